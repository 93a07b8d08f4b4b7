"""Covariates as a matrix: from a formula, or from column names that are never evaluated."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._types import Bools, Floats
from pchwidget.columns.column import EXACT_UP_TO, Column, as_pandas, find_column, holds_text
from pchwidget.columns.labels import as_covariate, as_measure
from pchwidget.columns.levels import listed_names
from pchwidget.columns.numbers import as_numbers, is_missing_text, is_no_measure, is_number
from pchwidget.columns.twins import misspelt, warn_of_twins
from pchwidget.data.date_covariates import as_years
from pchwidget.data.eventless import Level
from pchwidget.data.factors import MAX_LEVELS, Factor, check_size, evaluate_factors, plain_terms

_NAME = re.compile(
    r"`([^`]+)`|Q\(\s*[\"']([^\"']+)[\"']|(?<![\w.\"'])([^\W\d][\w.]*)(?![\w.]|\s*\(|\s*=[^=])"
)
_DIGITS = re.compile(r"\s*[+-]?\d{1,20}\s*")
_SPECIALS = {"strata": "strata", "cluster": "robust", "frailty": "cluster", "tt": "varying"}
_SPECIAL = re.compile(rf"(?:^|[+~*:])\s*({'|'.join(_SPECIALS)})\(([^()]*)\)")


def _plain(column: "pd.Series[Any]", *, levels: bool) -> "pd.Series[Any]":
    """Return a column in a dtype that formulaic reads in one way, and that cannot overflow."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype == np.float64:
        return column
    kind = pd.api.types.infer_dtype(column)
    if kind == "boolean":
        return column.astype(bool)
    if kind == "integer" and levels:
        return column.astype(np.int64) if column.max() < 2**63 else column.map(str).astype(object)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return column.astype(np.float64)
    return column.astype(object).map(str).astype(object)


def _rare_twins_last(column: "pd.Series[Any]", name: object) -> "pd.Series[Any]":
    """Warn of a label that is typed in two ways. Its rare spelling is never the reference."""
    if column.dtype.kind != "O" or len(counts := column.value_counts(sort=False)) > MAX_LEVELS:
        return column
    names, sizes = counts.index.tolist(), counts.tolist()
    warn_of_twins(f"Column {name!r} (covariate)", names, sizes)
    rare = [names[place] for place in misspelt(names, sizes)]
    if not holds_text(column) or min(names) not in rare:
        return column
    order = sorted(names, key=lambda label: (label in rare, label))
    return column.astype(pd.CategoricalDtype(pd.Index(order, dtype=object)))


def _like(column: "pd.Series[Any]", training: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return new values as the kind that the training values were: numbers, text or levels."""
    values = column.astype(object)
    if training.dtype.kind in "fiub":
        cells = Column(values.to_numpy(), "covariate", str(column.name), column.index)
        numbers = pd.Series(as_numbers(cells), column.index)
        if training.dtype.kind == "b":
            cells.refuse(~numbers.isin([0, 1]).to_numpy(), "is not True or False", "Correct it.")
            return numbers.astype(bool)
        if training.dtype.kind == "i" and numbers.abs().max() >= EXACT_UP_TO:
            return values.map(lambda cell: int(cell) if _DIGITS.fullmatch(str(cell)) else cell)
        return numbers
    if isinstance(training.dtype, pd.CategoricalDtype):
        return values
    return values.map(str).astype(object)


def _levels_are(name: object, levels: Iterable[object]) -> str:
    return f"The levels of {name!r} are {listed_names(pd.Series(list(levels)).tolist())}."


def _refuse_specials(formula: str) -> None:
    """Point from the terms of R's formulas to the arguments that do their work here."""
    for special, inside in _SPECIAL.findall(formula):
        names = [name.strip(" `") for name in inside.split(",")]
        value = names if len(names) > 1 else names[0]
        owner = " to fit_frailty()" * (special == "frailty")
        raise InputError(
            f"A formula has no {special}(). Take it out, and give {_SPECIALS[special]}={value!r}"
            f"{owner}."
        )


def used_columns(frame: pd.DataFrame, formula: str | Sequence[str]) -> list[Any]:
    """List the columns that a formula, or a list of names, draws on."""
    names = list(frame.columns)
    if not isinstance(formula, str):
        return list(dict.fromkeys(find_column(names, name, "covariate") for name in formula))
    _refuse_specials(formula)
    mentioned = {"".join(groups) for groups in _NAME.findall(formula)}
    mentioned |= {name.partition(".")[0] for name in mentioned}
    return [find_column(names, name, "covariate") for name in names if name in mentioned]


def covariate_column(frame: pd.DataFrame, name: object) -> tuple[Column, Any]:
    """Return a covariate for messages, and flags for its missing values."""
    series = frame[name]
    missing = as_measure(series).isna().to_numpy()
    try:
        cells = series.unique() if series.dtype.kind in "OSU" else ()
    except (TypeError, NotImplementedError):
        raise InputError(f"Column {name!r} has nested values. Give one value per row.") from None
    words = [cell for cell in cells if isinstance(cell, str)]
    # Among many numbers, "Unknown" is a gap. Among a few levels it may be one more.
    measured = len(cells) > 20 and all(is_number(word) or is_no_measure(word) for word in words)
    if markers := list(filter(is_no_measure if measured else is_missing_text, words)):
        missing = missing | series.isin(markers).to_numpy(dtype=bool)
    return Column(series.to_numpy(), "covariate", str(name), frame.index), missing


def _as_frame(columns: dict[str, "pd.Series[Any]"], index: "pd.Index[Any]") -> pd.DataFrame:
    frame = pd.DataFrame({alias: column.array for alias, column in columns.items()}, index=index)
    text = {alias: object for alias, column in columns.items() if holds_text(column)}
    return frame.astype(text) if text else frame


class Design(Frozen):
    """Turns frames into covariate matrices, in the way learnt from the first one.

    It stores that frame, not formulaic's state, so that a pickle outlives formulaic's version.
    """

    formula: str
    _training: pd.DataFrame
    _aliases: dict[Any, str]
    _dates: Mapping[Any, bool | None] = {}  # whether the day comes first in each column of dates
    _eventless: Sequence[Sequence[Any]] = ()  # the fields of each `Level` that the fit leaves out
    _idle: Sequence[int] = ()  # the columns that it then has no use for
    _omitted: Bools | None = None  # and the rows of the first frame

    def __init__(
        self, frame: pd.DataFrame, formula: str | Sequence[str], all_names: list[object]
    ) -> None:
        aliases = {name: name for name in frame.columns}
        if not isinstance(formula, str):
            aliases = {name: f"covariate{i}_" for i, name in enumerate(frame.columns)}
            formula = " + ".join(aliases.values())
        else:
            # formulaic makes `CD4+` and `CD4-` one name, and would give them one mean and scale.
            for i, name in enumerate(frame.columns):
                quoted = re.search(rf"Q\(\s*[\"']{re.escape(str(name))}[\"']", formula)
                if f"`{name}`" in formula and not str(name).isidentifier() and not quoted:
                    aliases[name] = f"covariate{i}_"
                    formula = formula.replace(f"`{name}`", aliases[name])
        self._store(formula=formula.strip() or "1", _aliases=aliases, _all_names=all_names)
        plain = {
            alias: _plain(as_covariate(frame[name]), levels=self._makes_levels(name))
            for name, alias in aliases.items()
        }
        for name, alias in aliases.items():
            plain[alias] = _rare_twins_last(plain[alias], name)
        self._store(_training=_as_frame(plain, frame.index))
        for name, alias in aliases.items():
            self._check_levels(name, self._training[alias])

    def _makes_levels(self, name: object) -> bool:
        alias = re.escape(str(self._aliases[name]))
        return bool(re.search(rf"\bC\(\s*`?{alias}`?\s*[,)]", self.formula))

    def _check_levels(self, name: object, column: "pd.Series[Any]") -> None:
        distinct = len(column.unique())
        if distinct < 2:
            raise InputError(
                f"The covariate {name!r} is constant, so it has no effect. Leave it out."
            )
        if holds_text(column) and distinct > 20 and not self._makes_levels(name):
            wordy = ~column.map(is_number).to_numpy(dtype=bool)
            if wordy.mean() < 0.5:
                Column(column.to_numpy(), "covariate", str(name), column.index).refuse(
                    wordy if wordy.any() else ~wordy,
                    "is text",
                    "Convert the column to numbers, or to a pandas category.",
                )
        if column.dtype.kind not in "fiub" and distinct > MAX_LEVELS:
            raise InputError(
                f"The covariate {name!r} has over {MAX_LEVELS} levels. Group them, or give it as "
                "strata=."
            )

    def _check_factors(self, formula: Any, rows: pd.DataFrame) -> None:
        names = {self._named(term): [each.expr for each in term.factors] for term in formula}
        factors = evaluate_factors({name for term in names.values() for name in term}, rows)
        terms = {k: [factors[x] for x in term if x in factors] for k, term in names.items()}
        check_size(terms, len(rows))
        for name, factor in factors.items():
            if factor.listed is not None:  # other values would join the reference
                self._as_column(name, factor, self._training.index).refuse(
                    ~pd.Series(factor.values).isin(factor.listed).to_numpy(),
                    "has a value that is not among its levels",
                    "List every value, the reference first, or leave these rows out.",
                )

    def _as_column(self, name: str, factor: Factor, index: "pd.Index[Any]") -> Column:
        values = pd.Series(factor.values).to_numpy()
        return Column(values, f"The term {self._named(name)!r}", None, index)

    def _named(self, text: object) -> str:
        names = {alias: str(name) for name, alias in self._aliases.items()}

        def written(match: re.Match[str]) -> str:
            before, name = match.string[: match.start()], names.get(match[0], match[0])
            in_code = before.count("(") > before.count(")") and name != match[0]
            return f"`{name}`" if in_code else name

        return re.sub(r"\bcovariate\d+_", written, str(text))

    @cached_property
    def _learnt(self) -> Any:
        from formulaic import Formula

        try:
            formula: Any = Formula(self.formula)
            if "~" in self.formula and hasattr(formula, "lhs"):
                raise InputError("Give only the right side of the formula; name time= and event=.")
            rows = self._training.reset_index(drop=True)
            self._check_factors(formula, rows)
            with np.errstate(all="ignore"):
                matrix = formula.get_model_matrix(
                    rows, context={}, na_action="ignore", output="numpy"
                )
            if matrix.model_spec.column_names[:1] != ("Intercept",):
                raise InputError(
                    "The model needs its intercept: remove the 0 or -1 from the formula."
                )
        except InputError:
            raise
        except Exception as error:  # a formula is code, and can fail in any way
            if unknown := re.search(r"[`']([^`']+)[`'] is not (present|defined)", str(error)):
                exact = find_column(vars(self)["_all_names"], unknown[1], "in the formula")
                raise InputError(f"In a formula, write {unknown[1]!r} as `{exact}`.") from None
            reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))
            formula = self._named(self.formula)
            raise InputError(f"The formula {formula!r} failed: {self._named(reason)}") from None
        return matrix

    @property
    def _spec(self) -> Any:
        return self._learnt.model_spec

    @cached_property
    def _plain_terms(self) -> dict[str, Floats] | None:
        return plain_terms(self.formula, self._training)

    @property
    def _columns_made(self) -> list[str]:
        """The name of each column that the formula makes."""
        return [self._named(name) for name in self._plain_terms or self._spec.column_names[1:]]

    @property
    def names(self) -> list[str]:
        """The name of each column of the matrix."""
        return [name for i, name in enumerate(self._columns_made) if i not in self._idle]

    @property
    def terms(self) -> dict[str, list[int]]:
        """The matrix columns of each term."""
        places = np.cumsum([i not in self._idle for i in range(len(self._columns_made))]) - 1
        terms = {
            term: [int(places[i]) for i in columns if i not in self._idle]
            for term, columns in self._terms_made.items()
        }
        return {term: columns for term, columns in terms.items() if columns}

    @property
    def levels(self) -> dict[str, list[object]]:
        """The levels of each factor that has any."""
        states = {} if self._plain_terms else self._spec.encoder_state
        return {
            self._named(factor): list(state["categories"])
            for factor, (_, state) in states.items()
            if "categories" in state
        }

    @property
    def fitted_rows(self) -> pd.DataFrame:
        """The rows of the first frame that the fit used."""
        return self._training if self._omitted is None else self._training[~self._omitted]

    def leave_out(self, levels: list[Level], rows: Bools, columns: list[int]) -> None:
        """Take note of levels that cannot be fitted, with their rows and their columns."""
        self._store(_eventless=[list(level) for level in levels], _omitted=rows, _idle=columns)

    @property
    def _terms_made(self) -> dict[str, list[int]]:
        if self._plain_terms:
            return {name: [i] for i, name in enumerate(self._columns_made)}
        indices = self._spec.term_indices
        return {
            self._named(term): [i - 1 for i in at] for term, at in indices.items() if 0 not in at
        }

    def _finite(self, values: object, index: "pd.Index[Any]") -> Floats:
        matrix = np.asarray(values, dtype=np.float64)[:, 1:]
        if not np.isfinite(matrix).all():
            for name, column in zip(self._columns_made, matrix.T, strict=True):
                Column(column, f"The term {name!r}", None, index).refuse(
                    ~np.isfinite(column), "is not finite", "Correct these rows, or the transform."
                )
        return matrix

    def training_matrix(self) -> Floats:
        """Return all that the formula makes of the first frame."""
        rows, terms = self._training.index, self._plain_terms
        matrix = np.column_stack([np.ones(len(rows)), *terms.values()]) if terms else self._learnt
        return self._finite(matrix, rows)

    def matrix(self, frame: object) -> Floats:
        """Return the matrix of new rows."""
        if self._pooling_term is not None:
            raise InputError(
                f"The term {self._pooling_term!r} depends on the other rows, so it would mean "
                "something else for new ones. Use center() or scale(), or add it as a column."
            )
        frame = as_pandas(frame)
        found = [find_column(list(frame.columns), name, "covariate") for name in self._aliases]
        frame, columns = frame[found].set_axis(list(self._aliases), axis=1), {}
        for name, alias in self._aliases.items():
            if name in self._dates:
                frame[name] = as_years(frame[name], self._dates[name])[0].to_numpy()
            column, missing = covariate_column(frame, name)
            column.refuse(missing, "is missing", "Fill in a value to predict for.", show=False)
            training = self._training[alias]
            values = _like(frame[name], training).rename(alias)
            if isinstance(training.dtype, pd.CategoricalDtype):
                codes = training.cat.categories.astype(object).get_indexer(
                    pd.Index(values, dtype=object)
                )
                remedy = _levels_are(name, training.cat.categories)
                column.refuse(codes < 0, "has a level that the fit has not seen", remedy)
                values = pd.Series(pd.Categorical.from_codes(codes, dtype=training.dtype))
            columns[alias] = values
        rows = _as_frame(columns, frame.index)
        self._refuse_unseen(rows)
        matrix = self._finite(self._evaluate(rows), frame.index)
        for level in (Level(*fields) for fields in self._eventless):
            Column(matrix[:, 0], f"The term {level.term!r}", None, frame.index).refuse(
                level.rows(matrix),
                "has a level without events, which the fit left out,",
                "Merge that level with another and fit again, or leave these rows out.",
                show=False,
            )
        return np.delete(matrix, list(self._idle), axis=1) if self._idle else matrix

    def _evaluate(self, rows: pd.DataFrame) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = self._spec.get_model_matrix(rows.reset_index(drop=True), context={})
            except Exception as error:
                raise InputError(
                    f"The new rows do not suit {self._named(self.formula)!r}: {self._named(error)}"
                ) from None
        return np.asarray(values, dtype=np.float64)

    @cached_property
    def _pooling_term(self) -> str | None:
        """A term, such as I(age - age.mean()), whose value changes when its row stands alone."""
        if not re.search(r"[({]", self.formula):
            return None
        matrix = self.training_matrix()
        slack = 1e-9 * np.ptp(matrix, axis=0)
        probed = [at[0] for at in self._terms_made.values() if at]
        extremes = {*matrix[:, probed].argmin(axis=0), *matrix[:, probed].argmax(axis=0)}
        for row in sorted(extremes):
            alone = self._evaluate(self._training.iloc[[row]])[0, 1:]
            for i in np.flatnonzero(~np.isclose(alone, matrix[row], rtol=1e-9, atol=slack)):
                return self._columns_made[int(i)]
        return None

    def _refuse_unseen(self, rows: pd.DataFrame) -> None:
        """Refuse new levels. formulaic would only warn of them, and take them as the reference."""
        spec = self._spec
        states = {k: state for k, (_, state) in spec.encoder_state.items() if "categories" in state}
        for name, factor in evaluate_factors(states, rows, spec.transform_state).items():
            levels = list(states[name]["categories"])
            self._as_column(name, factor, rows.index).refuse(
                ~pd.Series(factor.values).astype(object).isin(levels).to_numpy(),
                "has a level that the fit has not seen",
                _levels_are(self._named(re.sub(r"^C\((\w+).*", r"\1", name)), levels),
            )
