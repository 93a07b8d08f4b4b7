"""The library's messages, reworded for a page that has controls in place of arguments."""

from pchwidget._errors import InputError, as_note
from pchwidget._wording import in_a_row
from pchwidget.models.catalogue import OPTIONS, QUESTION_OPTIONS
from pchwidget.models.glossary import reworded

_LABELS = {name: each.label for name, each in (OPTIONS | QUESTION_OPTIONS).items() if each.label}
_LABELS["spacing"] = "Grid spacing"


def _as_control(name: str, value: str | list[str] | None) -> str:
    value = in_a_row(value) if isinstance(value, list) else value
    if (name, value) == ("missing", "drop"):
        return "“Drop rows with missing values”"
    label = f"“{_LABELS.get(name) or name.replace('_', ' ').capitalize()}”"
    return label if value is None else f"{label} set to {value}"


def on_page(message: str) -> str:
    """Word a message for the page: spacing=5 becomes “Grid spacing” set to 5."""
    return reworded(message, "page", _as_control)


def explain(error: BaseException) -> str:
    """Word an exception for the page."""
    if isinstance(error, InputError):
        return on_page(as_note(error))
    expected = isinstance(error, ImportError)
    return str(error) if expected else f"Unexpected {type(error).__name__}: {error}"
