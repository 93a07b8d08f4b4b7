"""The base of every immutable object."""

import copy
from functools import cached_property
from typing import TypeVar

import numpy as np

Same = TypeVar("Same", bound="Frozen")


class Outdated:
    """A part of an old pickle whose class is gone."""

    def renewed(self, owner: dict[str, object]) -> object:
        """Return what takes its place, given the stored fields of the object that held it."""
        raise NotImplementedError


class Frozen:
    """Refuses assignment and makes its arrays read-only, also after unpickling."""

    def _store(self, **fields: object) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(fields)

    def _with(self: Same, **fields: object) -> Same:
        """Return a copy in which some fields differ."""
        other = copy.copy(self)
        other._store(**fields)
        return other

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot set {name!r}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot delete {name!r}.")

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            self._store(**{name: value.renewed(state) if isinstance(value, Outdated) else value})
