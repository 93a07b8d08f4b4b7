"""Writes that leave the old files whole if they fail."""

import os
import shutil
import uuid
from pathlib import Path

from pchwidget._errors import InputError


def replace_files(contents: dict[str, bytes]) -> None:
    """Write beside each file first, so that a failure leaves the old ones whole."""
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            if Path(name).exists() and not Path(name).is_file():  # a pipe or a device
                Path(name).write_bytes(content)
                continue
            path = Path(name).resolve()
            # Unlike mkstemp, this gives a new file the user's usual permissions.
            drafts[path] = draft = path.with_name(f".{uuid.uuid4().hex}.part")
            draft.write_bytes(content)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace one file, or say why that cannot be done."""
    try:
        replace_files({str(Path(path).expanduser()): text.encode()})
    except OSError as error:
        message = f"Could not write {path}: {error.strerror or error}."
        raise InputError(message, "cannot-write") from error
