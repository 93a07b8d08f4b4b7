"""Zip files that hold one table, and the limit on what any packed file may unpack to."""

import shutil
import zipfile
from pathlib import Path, PurePosixPath

from pchwidget._errors import InputError
from pchwidget._wording import listed

MAX_UNPACKED = 1_000_000_000
_MOST_PACKED = 20  # real tables shrink less, so the size of their file is warning enough
_PAPERS = ("readme", "licen", "notice", "citation", "codebook")
_LITTER = (".", "thumbs.db", "desktop.ini", "~$")


def unpacked_limit(path: Path) -> int:
    """Return how many bytes a file may unpack to, if it is read whole."""
    return max(MAX_UNPACKED, _MOST_PACKED * path.stat().st_size)


def check_unpacked(path: Path, size: float, remedy: str) -> None:
    """Refuse a small file that would fill the memory."""
    if size > unpacked_limit(path):
        raise InputError(
            f"{path.name} unpacks to over {size / 1e9:.1f} GB, and the limit for a packed file "
            f"that is read whole is {MAX_UNPACKED / 1e9:g} GB. {remedy}"
        )


def stated_size(path: Path) -> int:
    """Return the size of all that a zip file holds."""
    with zipfile.ZipFile(path) as archive:
        return sum(each.file_size for each in archive.infolist())


def is_archive(path: Path) -> bool:
    """Tell a zip file from a workbook, which is zipped too."""
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return False
    with zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


def _table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    def is_table(path: PurePosixPath) -> bool:
        litter = path.name.lower().startswith(_LITTER) or "__MACOSX" in path.parts
        return not litter and path.suffix.lower() not in (".pdf", ".md", ".html", ".docx")

    def is_paper(path: PurePosixPath) -> bool:
        return path.name.lower().startswith(_PAPERS)

    files = [each for each in archive.infolist() if not each.is_dir()]
    paths = {each: path for each in files if is_table(path := PurePosixPath(each.filename))}
    # A name such as citations.csv is a paper's only if there is another table.
    tables = [each for each, path in paths.items() if not is_paper(path)]
    tables = tables or [x for x, path in paths.items() if path.suffix.lower() not in ("", ".txt")]
    tables = tables or [x for x, path in paths.items() if path.stem.lower() != "readme"]
    if len(tables) != 1:
        names = listed((repr(each.filename) for each in files), len(files)) or "nothing"
        raise InputError(f"{name} must hold one table, and holds {names}. Unzip it, and name one.")
    return tables[0]


def unzipped_size(path: Path) -> int:
    """Return the size of the table."""
    with zipfile.ZipFile(path) as archive:
        return _table(archive, path.name).file_size


def unzip(path: Path, folder: Path) -> Path:
    """Write the table into a folder, whatever folders its name has."""
    with zipfile.ZipFile(path) as archive:
        table = _table(archive, path.name)
        if table.file_size > shutil.disk_usage(folder).free:
            raise InputError(f"{path.name} is too large to unzip in {folder.parent}. Make room.")
        target = folder / PurePosixPath(table.filename.replace("\\", "/").replace(":", "_")).name
        with archive.open(table) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return target
