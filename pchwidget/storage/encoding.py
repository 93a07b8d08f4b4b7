"""Registered objects as plain JSON values, and back. A file names no class or module."""

import math
from typing import Any, TypeAlias

import numpy as np

from pchwidget._errors import InputError, Note
from pchwidget._storable import CLASSES, NAMES, fields_of
from pchwidget._types import Array

Json: TypeAlias = dict[str, "Json"] | list["Json"] | str | float | None
_NUMBERS = {"f": "float", "i": "int", "u": "int", "b": "bool"}
_DTYPES = {"float": np.float64, "int": np.intp, "bool": np.bool_}
_MOST_VALUES = 1_000_000_000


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


class Encoder:
    """Writes each object once. Where it occurs again, the file points to its first place."""

    def __init__(self) -> None:
        self._places: dict[int, tuple[str, object]] = {}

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
        if id(value) in self._places:
            return {"kind": "same", "as": self._places[id(value)][0]}
        self._places[id(value)] = place, value  # holding it keeps its id from being used again
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
            return _array(value)
        saved = value._for_saving() if hasattr(value, "_for_saving") else value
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
            if sum(value["repeats"]) > _MOST_VALUES:
                raise ValueError("an array is too large")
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
