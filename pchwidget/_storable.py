"""The register of what `save` may write. Its names are part of the file format, for ever."""

from collections.abc import Callable
from typing import TypeVar

Kind = TypeVar("Kind", bound=type)

CLASSES: dict[str, type] = {}
NAMES: dict[type, str] = {}
_FIELDS: dict[type, list[str]] = {}


def storable(name: str | None, fields: str = "") -> Callable[[Kind], Kind]:
    """Register a class under a name, with the attributes that it adds to those of its bases.

    A base that is never saved itself has no name. A file spells each attribute without its
    underscore. The class may define `_for_saving(grid_only)`, to be saved as another object, and
    `_sound`, to tell whether what was loaded is fit for the compiled code. With `_saved_apart`,
    the attributes of its bases are left out.
    """

    def register(kind: Kind) -> Kind:
        _FIELDS[kind] = fields.split()
        if name is not None:
            CLASSES[name], NAMES[kind] = kind, name
        return kind

    return register


def fields_of(kind: type) -> dict[str, str]:
    """Return the saved attributes of a class, by their keys in a file."""
    bases = [kind] if hasattr(kind, "_saved_apart") else reversed(kind.__mro__)
    names = (name for base in bases for name in _FIELDS.get(base, ()))
    return {name.lstrip("_"): name for name in names}
