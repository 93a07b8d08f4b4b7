"""Registered objects as plain JSON values, and back. A file names no class or module."""

import math
from datetime import date, datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, Note
from pchwidget._storable import CLASSES, NAMES, fields_of
from pchwidget._types import Array

Json: TypeAlias = dict[str, "Json"] | list["Json"] | str | float | None
_NUMBERS = {"f": "float", "i": "int", "u": "int", "b": "bool"}
_DTYPES = {"float": np.float64, "int": np.intp, "bool": np.bool_}


def _listed(values: Array) -> Json:
    """Return numbers as a list. JSON has no infinity, so that is written as text."""
    numbers: list[Any] = values.tolist()
    if np.isfinite(values).all():
        return numbers
    return [value if math.isfinite(value) else repr(value) for value in numbers]


def _array(array: Array) -> dict[str, Json]:
    values = array.ravel()
    about: dict[str, Json] = {
        "kind": "array",
        "of": _NUMBERS[array.dtype.kind],
        "shape": list(array.shape),
    }
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    if len(values) < 100 or 3 * len(starts) > len(values):
        return about | {"values": _listed(values)}
    return about | {
        "values": _listed(values[starts]),
        "repeats": _listed(np.diff(starts, append=len(values))),
    }


def _level(value: object) -> dict[str, Json] | None:
    """Return a date or a length of time, which can be the level of a covariate."""
    if isinstance(value, datetime):
        stamp = pd.Timestamp(value)
        return {"kind": "timestamp", "value": stamp.isoformat(), "zone": str(stamp.tz or "")}
    if isinstance(value, date):
        return {"kind": "date", "value": value.isoformat()}
    if isinstance(value, timedelta):
        return {"kind": "timedelta", "value": pd.Timedelta(value).isoformat()}
    if isinstance(value, pd.Period):
        return {"kind": "period", "value": str(value), "frequency": value.freqstr}
    return None


def count_values(value: Json) -> int:
    """Return how many numbers the arrays in a JSON value hold, once they are unpacked."""
    if isinstance(value, list):
        return sum(map(count_values, value))
    if not isinstance(value, dict):
        return 0
    if value.get("kind") != "array":
        return sum(map(count_values, value.values()))
    array: dict[str, Any] = value
    if "repeats" not in array:
        return len(array["values"])
    repeats = np.abs(np.array(array["repeats"], dtype=np.float64))
    return int(np.broadcast_to(repeats, np.size(array["values"])).sum())


class Encoder:
    """Writes each object once. Where it occurs again, the file points to its first place."""

    def __init__(self, *, grid_only: bool = False) -> None:
        self._places: dict[int, tuple[str, object]] = {}
        self._grid_only = grid_only

    def objects(self) -> list[object]:
        """List what has been written."""
        return [value for _, value in self._places.values()]

    def __call__(self, value: object, place: str) -> Json:
        """Return the JSON value of something that stands at a place such as "result/path"."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"kind": "number", "value": repr(value)}
        if isinstance(value, Note) and value.code:
            return {"kind": "note", "text": str(value), "code": value.code}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list):
            return [self(item, f"{place}/{i}") for i, item in enumerate(value)]
        if isinstance(value, tuple):
            return {"kind": "tuple", "items": self(list(value), place)}
        if isinstance(value, dict):
            return {"kind": "mapping", "items": self([list(item) for item in value.items()], place)}
        if isinstance(value, pd.Interval):
            ends = self([value.left, value.right], place)
            return {"kind": "interval", "ends": ends, "closed": value.closed}
        if level := _level(value):
            return level
        if id(value) in self._places:
            return {"kind": "same", "as": self._places[id(value)][0]}
        self._places[id(value)] = place, value  # holding it keeps its id from being used again
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
            return _array(value)
        saved = value._for_saving(self._grid_only) if hasattr(value, "_for_saving") else value
        if type(saved) not in NAMES:
            raise InputError(
                f"{value!r:.60} cannot be saved as JSON. If it is the level of a covariate, "
                "convert that column to text before fitting."
            )
        fields = fields_of(type(saved)).items()
        return {"kind": NAMES[type(saved)]} | {
            key: self(getattr(saved, name), f"{place}/{key}") for key, name in fields
        }


class Decoder:
    """Builds registered objects only, and calls nothing that a file names."""

    def __init__(self) -> None:
        self.places: dict[str, object] = {}

    def __call__(self, value: object, place: str) -> Any:
        """Return what a JSON value stands for."""
        if isinstance(value, list):
            return [self(item, f"{place}/{i}") for i, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        match value["kind"]:
            case "number":
                return float(value["value"])
            case "note":
                return Note(str(value["text"]), str(value["code"]))
            case "tuple":
                return tuple(self(value["items"], place))
            case "mapping":
                return dict(self(value["items"], place))
            case "interval":
                left, right = self(value["ends"], place)
                return pd.Interval(left, right, value["closed"])
            case "timestamp":
                stamp = pd.Timestamp(str(value["value"]))
                return stamp.tz_convert(value["zone"]) if value["zone"] else stamp
            case "date":
                return date.fromisoformat(value["value"])
            case "timedelta":
                return pd.Timedelta(value["value"])
            case "period":
                return pd.Period(value["value"], value["frequency"])
            case "same":
                return self.places[value["as"]]
            case "array":
                self.places[place] = self._array(value)
            case name:
                self.places[place] = self._object(CLASSES[name], value, place)
        return self.places[place]

    @staticmethod
    def _array(value: dict[str, Any]) -> Array:
        array: Array = np.array(value["values"], dtype=_DTYPES[value["of"]])
        if "repeats" in value:
            array = np.repeat(array, value["repeats"])
        array = array.reshape(value["shape"])
        array.flags.writeable = False
        return array

    def _object(self, kind: type, value: dict[str, object], place: str) -> object:
        loaded: Any = object.__new__(kind)
        for key, name in fields_of(kind).items():
            if key in value or not hasattr(kind, name):  # a field that is new has a default
                vars(loaded)[name] = self(value[key], f"{place}/{key}")
        if hasattr(kind, "_sound") and not loaded._sound():
            raise ValueError(f"{place} is inconsistent")
        return loaded
