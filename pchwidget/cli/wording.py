"""The library's messages, reworded so that their remedies can be pasted into a shell."""

import shlex

from pchwidget.cli.options import flag
from pchwidget.models.glossary import reworded


def _as_flag(name: str, value: str | list[str] | None) -> str:
    if isinstance(value, list):
        return " ".join(_as_flag(name, each) for each in value)
    name = flag("subjects" if name == "n" else name)
    if value == "False":
        return f"--no-{name[2:]}"
    if value is None or value == "True":
        return name
    return f"{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def in_flags(message: str) -> str:
    """Word a message for the shell: event_value=2 becomes --event-value 2."""
    return reworded(message, "shell", _as_flag)
