"""Identifiers in files. As floating-point numbers, long ones would merge, as would 1.1 and 1.10."""

import re
from collections.abc import Sequence

from pchwidget.columns.column import folded

_USUAL_NAME = re.compile(
    r"(?i:(^|[\W_])(id|key)($|[\W_])|^(u?subj|pat|pt|p|u|rec)id$"
    r"|^(subject|patient|person|participant|customer|user|account|unit|case|serial)"
    r"[\W_]?(id|no|nr|number)?$)|[a-z]I[dD]$"
)
_LONG = re.compile(r"^\s*[+-]?\d{16,}\s*$", re.MULTILINE)
_RESPELLED = re.compile(r"^\s*(?:0\d+|\d*[.,eE]\d+)\s*$", re.MULTILINE)


def is_named(name: object, id_name: object) -> bool:
    """Tell whether a column was given as the id, or has a name that ids usually have."""
    given = id_name is not None and folded(name) == folded(id_name)
    return given or bool(_USUAL_NAME.search(str(name)))


def need_text(cells: Sequence[str], named: bool) -> bool:
    """Tell from a column's first cells whether reading it as numbers might merge values."""
    lines = "\n".join(cells)
    return bool(_LONG.search(lines) or (named and _RESPELLED.search(lines)))
