"""The one way in: every public estimator takes data, a frame or a path, with the same options."""

import difflib
import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from typing import ParamSpec, TypeVar

import pandas as pd

from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget.columns.column import is_frame
from pchwidget.data.base import Described, WithoutRecords
from pchwidget.data.binning import Data
from pchwidget.data.reading import (
    RECORD_OPTIONS,
    TABLE_OPTIONS,
    constructor,
    frame_for,
    from_frame,
    read,
)
from pchwidget.io.files import FILE_OPTIONS, is_file, load_frame
from pchwidget.io.python_text import Name, base_name, call, file_name

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")
_OWNERS = dict.fromkeys(["strata", "robust", "varying", "means"], "fit_regression") | {
    "group": "compare",
    "cluster": "fit_frailty",
    "cure": "fit_cure",
    "visits": "fit_joint",
    "population": "fit_excess",
}
_TIMES = {"time", "start", "end", "left", "right", *TABLE_OPTIONS}


def as_data(source: object, columns: Mapping[str, object]) -> Data:
    """Return data as they are, or those in the named columns of a frame or a file."""
    given = {name: value for name, value in columns.items() if value is not None}
    if isinstance(source, WithoutRecords):
        source.refuse()
    if isinstance(source, Data):
        for name in given:
            raise InputError(
                f"{name}= applies to a frame or a file, and these data are already read. Give it "
                "where you read them.",
                "already-read",
            )
        return source
    if not (is_file(source) or is_frame(source)):
        raise InputError(
            f"Expected data, a frame or a path, not a {type(source).__name__}. For plain arrays, "
            "use SurvivalData(time, event).",
            "not-data",
        )
    if not _TIMES & set(given):
        raise InputError("Name the columns, as in time='days', event='died'.", "columns-not-named")
    layout = {name: given.pop(name) for name in FILE_OPTIONS if name in given}
    if layout and not is_file(source):
        raise InputError(f"{min(layout)}= applies only to a file. Leave it out.", "not-a-file")
    if set(given) & set(TABLE_OPTIONS):
        make, arguments = constructor(given)
        return make(source, **arguments, **layout)
    if is_file(source):
        return read(source, **given, **layout)  # type: ignore[call-overload,no-any-return]
    return from_frame(source, **given)


def as_frame(source: object, options: dict[str, object]) -> object:
    """Return a frame as it is, or read a file. The options of its layout are taken out."""
    layout = {name: options.pop(name) for name in FILE_OPTIONS if name in options}
    if is_file(source):
        return frame_for(source, options, layout)  # type: ignore[arg-type]
    if layout:
        raise InputError(f"{min(layout)}= applies only to a file. Leave it out.", "not-a-file")
    return source


def _refuse_unknown(function: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name in _OWNERS and name not in known:
            raise TypeError(f"{function} does not take {name}=. That belongs to {_OWNERS[name]}.")
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {near[0]!r}?" if near else f"They are {', '.join(known)}."
            raise TypeError(f"{name!r} is no option of {function}. {hint}")


def _origin(name: str, source: object, arguments: dict[str, object]) -> dict[str, str | None]:
    """Return the Python that makes a result, and the name of its file."""
    for key, value in arguments.items():
        if key in ("visits", "population") and not is_file(value):
            arguments[key] = Name(key)
        elif key in ("visits", "population"):
            arguments[key] = base_name(value)
        elif isinstance(value, pd.Index | pd.Series):
            arguments[key] = value.tolist()
    if isinstance(source, Described):
        made = call(name, "data", arguments)
        return {"_call": made, "_loading": source._loading, "_file": source._file}
    if is_file(source):
        return {"_call": call(name, file_name(source), arguments), "_file": base_name(source)}
    return {"_call": call(name, "frame", arguments)}


def _listing(docstring: str, entry: str, names: Collection[str]) -> str:
    """End a docstring's entry for ``**entry`` with the names that it stands for."""

    def extended(found: re.Match[str]) -> str:
        indent = f"{found[1]}    "
        lines = textwrap.wrap(f"They are {', '.join(names)}.", 88)
        return found[0] + "".join(f"{indent}{line}\n" for line in lines)

    return re.sub(rf"(?m)^( *)\*\*{entry}\n(?:\1 .*\n)+", extended, docstring)


def estimator(
    *, tables: bool = False, intervals: bool = False, cells: bool = False
) -> Callable[[Callable[Arguments, Made]], Callable[Arguments, Made]]:
    """Give a function the options for reading as named arguments, and its result its code.

    The function's first argument is the source, and its last gathers those options.
    """

    def decorate(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        reading = [
            *RECORD_OPTIONS,
            *TABLE_OPTIONS * tables,
            *("events", "exposure") * cells,
            *FILE_OPTIONS,
        ]
        further = [name for name in dict.fromkeys(reading) if name not in signature.parameters]
        known, unset = (
            [*(each.name for each in own), *further],
            {each.name: each.default for each in own},
        )

        @functools.wraps(function)
        def enter(*first: Arguments.args, **named: Arguments.kwargs) -> Made:
            _refuse_unknown(function.__name__, named, known)
            for name in [name for name in further if name in named and named[name] is None]:
                del named[name]
            result = function(*first, **named)
            if isinstance(result, Frozen) and not hasattr(type(result), "code"):
                given = dict(zip(known, first, strict=False)) | named
                source = given.pop(known[0])
                chosen = {k: v for k, v in given.items() if v is not unset.get(k)}
                result._store(**_origin(function.__name__, source, chosen))
            return result

        shown = [name for name in further if intervals or name not in ("left", "right")]
        added = [inspect.Parameter(name, rest.KEYWORD_ONLY, default=None) for name in shown]
        vars(enter)["__signature__"] = signature.replace(parameters=[*own, *added, rest])
        enter.__doc__ = _listing(function.__doc__ or "", rest.name, shown)
        return enter

    return decorate


def visits_frame(source: object) -> object:
    """Return a frame as it is, or read a file in its own layout."""
    return load_frame(source) if is_file(source) else source
