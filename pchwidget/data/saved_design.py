"""A design as `save` keeps it: what was learnt from the first frame, without its rows."""

import ast
import re
from functools import cached_property
from typing import Any

import pandas as pd

from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget.data.design import Design

_HARMLESS = {"C", "Q", "center", "scale", "log", "log2", "log10", "exp"}
_HARMLESS |= {f"np.{name}" for name in ("log", "log2", "log10", "log1p", "sqrt", "exp")}


def _is_harmless(node: ast.expr) -> bool:
    """Tell whether Python is only a name, or a known function of something as harmless."""
    if isinstance(node, ast.Call):
        known = ast.unparse(node.func) in _HARMLESS and not node.keywords and len(node.args) == 1
        return known and _is_harmless(node.args[0])
    return isinstance(node, ast.Name | ast.Constant)


def _kind(column: "pd.Series[Any]") -> dict[str, object]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {"levels": column.cat.categories.tolist(), "ordered": bool(column.cat.ordered)}
    return {"type": {"b": "bool", "i": "int64", "f": "float64"}.get(column.dtype.kind, "object")}


@storable(
    "design",
    "formula _aliases _names _columns _transforms _levels _pooling _dates _eventless _idle",
)
class SavedDesign(Design):
    """Makes the matrix of new rows only."""

    _names: list[str]
    _columns: dict[str, dict[str, Any]]
    _transforms: dict[str, Any]
    _levels: dict[str, list[object]]
    _pooling: str | None
    _plain_terms = None

    def __init__(self, design: Design) -> None:
        levels = {
            factor: pd.Series(list(state["categories"])).tolist()
            for factor, (_, state) in design._spec.encoder_state.items()
            if "categories" in state
        }
        columns = {alias: _kind(column) for alias, column in design._training.items()}
        self._store(formula=design.formula, _aliases=design._aliases, _names=design._columns_made)
        self._store(_columns=columns, _transforms=design._spec.transform_state, _levels=levels)
        self._store(_pooling=design._pooling_term, _dates=design._dates)
        self._store(_eventless=list(design._eventless), _idle=list(design._idle))

    @property
    def is_code(self) -> bool:
        """Whether the formula does more than join columns and apply a few known functions."""
        from formulaic.parser import DefaultFormulaParser

        # The tokens are the factors, before their products are multiplied out.
        try:
            tokens = list(DefaultFormulaParser().get_tokens(self.formula))
            code = [each.token for each in tokens if getattr(each.kind, "value", "") == "python"]
            plain = (re.sub(r"`[\w. ]*`", "name", each) for each in code)
            return not all(_is_harmless(ast.parse(each, mode="eval").body) for each in plain)
        except Exception:  # what cannot be read cannot be cleared
            return True

    @property
    def _columns_made(self) -> list[str]:
        return self._names

    @cached_property
    def _pooling_term(self) -> str | None:
        return self._pooling

    @cached_property
    def _training(self) -> pd.DataFrame:  # type: ignore[override]
        """A frame with the kinds of the columns, and no rows."""
        kinds = {
            alias: kind.get("type") or pd.CategoricalDtype(kind["levels"], kind["ordered"])
            for alias, kind in self._columns.items()
        }
        return pd.DataFrame({alias: pd.Series([], dtype=kind) for alias, kind in kinds.items()})

    @property
    def _spec(self) -> Any:
        from formulaic import Formula, ModelSpec
        from formulaic.parser.types import Factor

        levels = {
            name: (Factor.Kind.CATEGORICAL, {"categories": values})
            for name, values in self._levels.items()
        }
        return ModelSpec(
            Formula(self.formula), na_action="ignore", output="numpy",
            transform_state=self._transforms, encoder_state=levels,
        )  # fmt: skip

    def _evaluate(self, rows: pd.DataFrame) -> Floats:
        matrix = super()._evaluate(rows)
        if matrix.shape[1] != len(self._names) + 1:
            raise InputError(
                f"The installed formulaic makes other columns of {self.formula!r} than the one "
                "that it was saved with. Fit the data again."
            )
        return matrix
