"""Labels that are probably one label typed in two ways."""

import unicodedata
from collections.abc import Sequence

from pchwidget._errors import warn
from pchwidget._wording import counted, in_a_row, listed

_RARE = 0.1  # of the usual spelling's rows


def _bare(label: str) -> str:
    """Return a label without its case, width, encoding of accents, spacing and final full stop."""
    text = unicodedata.normalize("NFKC", label).casefold()
    visible = "".join(each for each in text if unicodedata.category(each) != "Cf")
    return " ".join(visible.split()).removesuffix(".").rstrip()


def _twins(names: Sequence[object]) -> list[list[int]]:
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if isinstance(name, str):
            places.setdefault(_bare(name), []).append(place)
    return [each for each in places.values() if len(each) > 1]


def misspelt(names: Sequence[object], counts: Sequence[int]) -> list[int]:
    """Return the places of the labels that are a rare spelling of another."""
    return [
        place
        for each in _twins(names)
        for place in each
        if counts[place] <= max(_RARE * (most := max(counts[i] for i in each)), 1) < most
    ]


def warn_of_twins(label: str, names: Sequence[object], counts: Sequence[int]) -> None:
    """Name the labels that differ only in how they were typed."""

    def spelt(places: list[int]) -> str:
        # Escapes show a difference that the eye cannot see.
        alike = len({unicodedata.normalize("NFC", str(names[i])) for i in places}) < len(places)
        written = ascii if alike else repr
        return in_a_row(f"{written(names[i])} ({counted(counts[i], 'row')})" for i in places)

    if found := _twins(names):
        warn(
            f"{label} has labels that differ only in how they are typed, and were kept apart: "
            f"{listed(map(spelt, found), len(found), 3)}. If they mean the same, spell them alike."
        )
