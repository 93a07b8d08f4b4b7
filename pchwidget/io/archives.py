"""Zip files that hold one table."""

import shutil
import zipfile
from pathlib import Path, PurePosixPath

from pchwidget._errors import InputError
from pchwidget._wording import listed

_PAPERS = ("readme", "licen", "notice", "citation", "codebook", ".")


def is_archive(path: Path) -> bool:
    """Tell a zip file from a workbook, which is zipped too."""
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return False
    with zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


def _table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    def is_table(path: PurePosixPath) -> bool:
        paper = path.name.lower().startswith(_PAPERS) or "__MACOSX" in path.parts
        return not paper and path.suffix.lower() not in (".pdf", ".md", ".html", ".docx")

    files = [each for each in archive.infolist() if not each.is_dir()]
    tables = [each for each in files if is_table(PurePosixPath(each.filename))]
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
