"""Saving and loading."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pchwidget._errors import InputError, warn
from pchwidget._storable import NAMES
from pchwidget._version import __version__
from pchwidget.data.base import Counted
from pchwidget.data.event_table import EventTable
from pchwidget.data.saved_design import SavedDesign
from pchwidget.io.replacing import write_text
from pchwidget.results.display import Displayed
from pchwidget.results.kaplan_meier import KaplanMeier
from pchwidget.storage.encoding import Decoder, Encoder, Json, count_values

FORMAT = 1
MAX_BYTES, MAX_VALUES = 400_000_000, 100_000_000
TO_LIFT = "If you trust the file and have the memory, call load(path, trust=True)."
_GLANCE = 1 << 16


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


def save(result: object, path: str | os.PathLike[str], *, grid_only: bool = False) -> None:
    """Write a result as JSON, without the records that it was fitted to.

    The file holds the estimates, the events and exposure per bin, and the path. If writing
    fails, an older file of that name stays as it was.

    Parameters
    ----------
    result : any fit, regression, bands, path, Kaplan–Meier curve, hazard or `EventTable`
    path : path
    grid_only : bool
        Leave out all that is finer than the grid: the times of events, the ages of those at risk,
        and the clusters of a frailty model. Use it with a coarse grid to hide small counts.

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
    write_text(path, saved_text(result, grid_only=grid_only))


def saved_text(result: Displayed | EventTable, *, grid_only: bool = False) -> str:
    """Return what `save` writes."""
    if grid_only and isinstance(result, KaplanMeier):
        raise InputError("Kaplan–Meier has no grid. Save fit(data, cuts=...) in its place.")
    encode = Encoder(grid_only=grid_only)
    content = encode(result, "result")
    tables = (each for each in encode.objects() if isinstance(each, EventTable))
    if grid_only and any((table.events == 1).any() for table in tables):
        warn(
            "Some bins hold a single event, whose time can be worked out from the saved sums. To "
            "hide it, fit with a wider spacing."
        )
    document: dict[str, Json] = {
        "format": FORMAT,
        "pchwidget": __version__,
        "model": getattr(result, "method", NAMES[type(result)]),
        "headline": result._headline(),
        "sha256": _digest(content),
        "result": content,
    }
    return f"{_text(document)}\n"


def _not_ours(path: Path) -> InputError:
    return InputError(f"{path.name} was not written by pchwidget.save, so load cannot read it.")


def _content(path: Path, trust: bool) -> bytes:
    """Read a file, unless its start or its size speaks against that."""
    try:
        with path.open("rb") as file:
            head, size = file.read(_GLANCE), path.stat().st_size
            if head.startswith(b"\x80"):
                advice = "If you trust it, open it with pickle.load."
                raise InputError(f"{path.name} is a pickle. {advice}")
            if size > 16 * _GLANCE and b'"pchwidget"' not in head.replace(b"\0", b""):
                raise _not_ours(path)
            if size > MAX_BYTES and not trust:
                raise InputError(
                    f"{path.name} has {size / 1e6:,.0f} MB, and the limit is "
                    f"{MAX_BYTES / 1e6:g} MB. {TO_LIFT}"
                )
            return head + file.read()
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror or error}.") from error


def _change_in(document: dict[str, Any]) -> str:
    content = document["result"]
    if document["format"] >= 1 and _digest(content) == document["sha256"]:
        return ""
    is_sorted = isinstance(content, dict) and list(content) == sorted(content)
    cause = "by a program that sorted its keys" if is_sorted else "or is damaged"
    return (
        f"was changed after it was saved, {cause}: its checksum does not match. Restore it, or "
        "save the result again."
    )


def _excess_in(document: dict[str, Any]) -> str:
    count = count_values(document["result"])
    excess = f"unpacks to {count:,} numbers, and the limit is {MAX_VALUES:,}. {TO_LIFT}"
    return excess * (count > MAX_VALUES)


def _read(path: Path, trust: bool) -> dict[str, Any]:
    content = _content(path, trust)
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
        raise _not_ours(path)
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
        ``np.sqrt`` of a column need no trust. It also lifts the limits on the size of the file.

    Returns
    -------
    The kind of result that was saved.

    Raises
    ------
    InputError
        If the file was changed or comes from a newer pchwidget; or, without `trust`, if it holds
        code, or has over 400 MB or 100 million numbers.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.save(pch.fit_fixed(pch.datasets.pbc(), [3000]), "fit.json")
    >>> pch.load("fit.json").cuts
    array([3000.])
    """
    path, decode = Path(path).expanduser(), Decoder()
    document = _read(path, trust is True)
    try:
        refusal = _change_in(document) or ("" if trust is True else _excess_in(document))
        if refusal:
            raise InputError(f"{path.name} {refusal}", "refused")
        result = decode(document["result"], "result")
        designs = [each for each in decode.places.values() if isinstance(each, SavedDesign)]
        code = [design._named(design.formula) for design in designs if design.is_code]
        repr(result)
    except KeyError as error:
        raise InputError(
            f"{path.name} is damaged, or comes from a newer pchwidget ({document['pchwidget']}): "
            f"{error} is missing or unknown."
        ) from None
    except Exception as error:  # any field may hold anything
        if isinstance(error, InputError) and error._code == "refused":
            raise
        raise InputError(
            f"{path.name} is damaged: {error}. Restore it, or save the result again."
        ) from None
    if code and trust is not True:
        raise InputError(
            f"{path.name} holds the formula {code[0]!r}, which runs as code when you predict. "
            "If you trust the file, call load(path, trust=True)."
        )
    return result
