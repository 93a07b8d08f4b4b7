"""Saving and loading."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pchwidget._errors import InputError
from pchwidget._storable import NAMES
from pchwidget.data.base import Counted
from pchwidget.data.event_table import EventTable
from pchwidget.data.saved_design import SavedDesign
from pchwidget.io.replacing import write_text
from pchwidget.results.display import Displayed
from pchwidget.storage.encoding import Decoder, Encoder, Json

FORMAT = 1


def _digest(content: Json) -> str:
    return hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()


def _text(value: Json, indent: str = "") -> str:
    """Write a field on each line, and numbers in a row."""
    inner = indent + " "
    if isinstance(value, dict) and value.get("kind") not in (
        "array",
        "same",
        "number",
        "tuple",
        "mapping",
    ):
        lines = (f"{inner}{json.dumps(key)}: {_text(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value, allow_nan=False)


def save(result: object, path: str | os.PathLike[str]) -> None:
    """Write a result as JSON, without the records that it was fitted to.

    The file holds the estimates, the events and exposure per bin, and the path. If writing
    fails, an older file of that name stays as it was.

    Parameters
    ----------
    result : any fit, regression, bands, path, Kaplan–Meier curve, hazard or `EventTable`
    path : path

    Raises
    ------
    InputError
        If `result` is none of those, or the file cannot be written.

    See Also
    --------
    load

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.save(pch.fit_fixed(pch.datasets.pbc(), [3000]), "fit.json")
    >>> pch.load("fit.json").cuts
    array([3000.])
    """
    if type(result) not in NAMES or not isinstance(result, Displayed | EventTable):
        remedy = (
            "Records are never saved."
            if isinstance(result, Counted)
            else "Call save(result, path)."
        )
        raise InputError(
            f"save takes a result, such as a fit, not a {type(result).__name__}. {remedy}"
        )
    write_text(path, saved_text(result))


def saved_text(result: Displayed | EventTable) -> str:
    """Return what `save` writes."""
    from importlib.metadata import version  # slow to import

    content = Encoder()(result, "result")
    document: dict[str, Json] = {
        "format": FORMAT,
        "pchwidget": version("pchwidget"),
        "model": getattr(result, "method", NAMES[type(result)]),
        "headline": result._headline(),
        "sha256": _digest(content),
        "result": content,
    }
    return f"{_text(document)}\n"


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror or error}.") from error
    if content.startswith(b"\x80"):
        raise InputError(f"{path.name} is a pickle. If you trust it, open it with pickle.load.")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(
            f"{path.name} is damaged, or is not JSON. Restore it, or save the result again."
        ) from None
    if not (
        isinstance(document, dict)
        and "pchwidget" in document
        and type(document.get("format")) is int
    ):
        raise InputError(f"{path.name} was not written by pchwidget.save, so load cannot read it.")
    if document["format"] > FORMAT:
        raise InputError(
            f"{path.name} has format {document['format']}, from pchwidget {document['pchwidget']}, "
            f"and this version reads up to format {FORMAT}. Install a newer pchwidget."
        )
    return document


def load(path: str | os.PathLike[str], *, trust: bool = False) -> Any:
    """Read a result that `save` wrote.

    It predicts, summarises and plots exactly as it did. What needs the records, such as the
    bootstrap, raises an error that says so.

    Parameters
    ----------
    path : path
    trust : bool
        Allow a regression formula that is code, such as ``"I(age ** 2)"``, to run when you
        predict. Plain columns, their interactions, and ``C``, ``center``, ``scale``, ``np.log`` or
        ``np.sqrt`` of a column need no trust.

    Returns
    -------
    The kind of result that was saved.

    Raises
    ------
    InputError
        If the file is damaged, comes from a newer pchwidget, or holds code without `trust`.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.save(pch.fit_fixed(pch.datasets.pbc(), [3000]), "fit.json")
    >>> pch.load("fit.json").cuts
    array([3000.])
    """
    path, decode = Path(path).expanduser(), Decoder()
    document = _read(path)
    try:
        if document["format"] < 1 or _digest(document["result"]) != document["sha256"]:
            raise ValueError("its checksum does not match")
        result = decode(document["result"], "result")
        designs = [each for each in decode.places.values() if isinstance(each, SavedDesign)]
        code = [design._named(design.formula) for design in designs if design.is_code]
        result._headline()
    except KeyError as error:
        raise InputError(
            f"{path.name} is damaged, or comes from a newer pchwidget ({document['pchwidget']}): "
            f"{error} is missing or unknown."
        ) from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(
            f"{path.name} is damaged: {error}. Restore it, or save the result again."
        ) from None
    if code and trust is not True:
        raise InputError(
            f"{path.name} holds the formula {code[0]!r}, which runs as code when you predict. "
            "If you trust the file, call load(path, trust=True)."
        )
    return result
