"""How the events of each row compare with those that its model expects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget._types import Floats, Indexes
from pchwidget.columns.column import find_column
from pchwidget.columns.outcomes import TOLERANCE, Records
from pchwidget.data.base import WithoutRecords
from pchwidget.data.product_limit import risk_sets
from pchwidget.drawing.panel import Mark, Panel, band_mark
from pchwidget.models.proportional.contract import CovariateModel
from pchwidget.results.bands import Resampled
from pchwidget.results.observed import poisson_limits
from pchwidget.results.ratios import normal_reach

KINDS = ("martingale", "deviance", "cox-snell")
_MOST_GROUPS, _EVENTS_PER_GROUP = 10, 10


class Check(NamedTuple):
    """A model, with its cumulative hazard at each row's entry and exit."""

    model: CovariateModel[Resampled]
    at_entry: Floats
    at_exit: Floats

    @classmethod
    def of(cls, model: CovariateModel[Resampled]) -> "Check":
        """Evaluate a model on its own rows."""
        data = model._subjects.data
        if isinstance(data, WithoutRecords):
            data.refuse()
        if not data._times_known:
            raise InputError("Residuals need a row for each subject, not a table of person-years.")
        times = np.array([np.zeros(len(data)) if data.entry is None else data.entry, data.time])
        rows, size, totals = (
            model._own_rows(new=False),
            model._rows_at_once(2),
            np.empty(times.shape),
        )
        for at in (slice(start, start + size) for start in range(0, len(rows), size)):
            totals[:, at] = [model._accumulated(rows[at], t[:, None])[:, 0] for t in times[:, at]]
        return cls(model, totals[0], totals[1])

    @property
    def expected(self) -> Floats:
        """The events that each row should have had in its time at risk."""
        return np.maximum(self.at_exit - self.at_entry, 0)

    def residuals(self, kind: str) -> "pd.Series[float]":
        """Return one of the `KINDS`, by the labels of the rows."""
        spelt = kind.lower().replace("_", "-").replace("–", "-") if isinstance(kind, str) else kind
        kind = one_of("cox-snell" if spelt == "coxsnell" else spelt, "kind", KINDS)
        subjects, expected = self.model._subjects, self.expected
        event = subjects.data.event
        values = expected if kind == "cox-snell" else event - expected
        if kind == "deviance":
            with np.errstate(divide="ignore"):
                halves = -values - np.log(np.where(event, expected, 1))
            values = np.sign(values) * np.sqrt(2 * halves.clip(0))
        return pd.Series(values, subjects.design.fitted_rows.index, name=kind)

    def overall_panel(self, level: float) -> Panel:
        """Draw the Cox–Snell residuals' cumulative hazard, which should follow the diagonal."""
        data = self.model._subjects.data
        rows = Records(self.at_exit, data.event, self.at_entry, data.weights, TOLERANCE)
        times, events, at_risk, _ = risk_sets(rows, TOLERANCE)
        # Where few are left, the curve is noise, and would show single records.
        enough = at_risk >= min(10 * data._event_weight, at_risk.max() / 2)
        last = int(np.flatnonzero(enough)[-1])
        shown = np.unique(np.linspace(0, last, min(last // 5 + 2, 60)).astype(np.intp))
        seen = np.append(0, np.cumsum(events / at_risk)[shown])
        variances = np.append(0, np.cumsum(events / at_risk**2)[shown]) * data._event_weight
        x, reach = np.append(0, times[shown]), normal_reach(level) * np.sqrt(variances)
        marks = [
            Mark("estimate", x, seen, "Observed"),
            band_mark(x, np.maximum(seen - reach, 0), seen + reach, level),
            Mark("level", x[[0, -1]], x[[0, -1]], "If the model is right"),
        ]
        spans = (0, float(x[-1]) or 1), (0, 1.05 * float(max(x[-1], (seen + reach).max())))
        return Panel(
            "Cumulative hazard of the residuals", marks, "Cox–Snell residual", *spans,
            title="The fit as a whole",
        )  # fmt: skip

    @property
    def measured(self) -> dict[str, Floats]:
        """The covariates that are numbers with more than two values, by name."""
        design = self.model._subjects.design
        columns = {str(name): design.fitted_rows[alias] for name, alias in design._aliases.items()}
        levelled = {str(name) for name in design._aliases if design._makes_levels(name)}
        return {
            name: column.to_numpy(np.float64)
            for name, column in columns.items()
            if column.dtype.kind == "f" and column.nunique() > 2 and name not in levelled
        }

    def _groups(self, values: Floats) -> Indexes:
        """Sort the rows into ranges of a covariate that have about as many events each."""
        data = self.model._subjects.data
        count = np.clip(np.count_nonzero(data.event) // _EVENTS_PER_GROUP, 2, _MOST_GROUPS)
        if len(distinct := np.unique(values)) <= _MOST_GROUPS:
            return np.searchsorted(distinct, values)
        limits = np.quantile(values[data.event], np.arange(1, count) / count)
        return np.unique(np.searchsorted(limits, values), return_inverse=True)[1]

    def table(self, name: str, level: float) -> pd.DataFrame:
        """Compare the observed with the expected events, in ranges of a covariate."""
        subjects, values = self.model._subjects, self.measured[name]
        group, weights, weight = self._groups(values), subjects.weights, subjects.data._event_weight
        sizes, middle, observed, expected = (
            np.bincount(group, weights * each).astype(np.float64)
            for each in (1, values, subjects.data.event, self.expected)
        )
        used = expected > 0
        observed, expected = observed[used], expected[used]
        lower, upper = poisson_limits(observed / weight, expected / weight, level)
        columns = {"mean": middle[used] / sizes[used], "observed": observed, "expected": expected}
        return pd.DataFrame(
            columns | {"ratio": observed / expected, "lower": lower, "upper": upper}
        )

    def _fitted_effect(self, name: str, at: Floats) -> Floats:
        """Return the log hazard ratio along a covariate, for a row that is typical otherwise."""
        model, design = self.model, self.model._subjects.design
        rows, (term, start, end) = design.fitted_rows, model._pieces
        typical = int(np.abs(model._subjects.covariates).sum(axis=0).argmin())
        alias = next(alias for key, alias in design._aliases.items() if str(key) == name)
        varied = rows.iloc[np.full(len(at), typical)].assign(**{alias: at})
        matrix = np.delete(design._evaluate(varied)[:, 1:], list(design._idle), axis=1)
        # An effect that changes with time counts by the events of each stretch.
        passed = np.append(0, np.cumsum(model._binned.events))
        coefficients = model._beta[: len(term)] / model._scales * (passed[end] - passed[start])
        effect: Floats = matrix @ np.bincount(term, coefficients / passed[-1], matrix.shape[1])
        return effect

    def panels(self, level: float, most: int = 6) -> dict[str, Panel]:
        """Return the fit as a whole, and then the effects of the first measured covariates."""
        effects = {
            f"effect of {x}": self.effect_panel(x, level) for x in list(self.measured)[: most - 1]
        }
        if effects and len(self.measured) > len(effects):
            name, panel = effects.popitem()
            count = f" ({len(effects) + 1} of {len(self.measured)} are drawn)"
            effects[name] = panel._replace(title=panel.title + count)
        return {"residuals": self.overall_panel(level), **effects}

    def effect_panel(self, wanted: str, level: float) -> Panel:
        """Draw a covariate's fitted effect, and the effect that the events show in its ranges."""
        measured = self.measured
        if not measured:
            raise InputError("The model has no covariate that is a measurement. Leave out term=.")
        name = find_column(list(measured), wanted, "term, among the measured covariates")
        table, values = self.table(name, level), measured[name]
        x = table["mean"].to_numpy()
        ends = np.quantile(values, [0.02, 0.98])
        line = np.linspace(min(ends[0], x[0]), max(ends[1], x[-1]), 60)
        logs = self._fitted_effect(name, np.r_[line, x, np.median(values)])
        curve, at_means = np.split(np.exp((logs[:-1] - logs[-1]).clip(-30, 30)), [len(line)])
        points = table[["ratio", "lower", "upper"]].to_numpy().T * at_means
        shown = np.r_[curve, points[points > 0], 1]
        span = float(shown.min()) / 1.15, float(shown.max()) * 1.15
        marks = [
            Mark("estimate", line, curve, "Fitted effect"),
            Mark(
                "rates",
                np.array([x, x, x]),
                points.clip(span[0]),
                f"Observed, {level * 100:g}% interval",
            ),
            Mark("level", line[[0, -1]], np.ones(2)),
        ]
        margin = 0.04 * float(line[-1] - line[0])
        return Panel(
            "Hazard ratio against the median", marks, name, (line[0] - margin, line[-1] + margin),
            span, log_y=True, title=f"The effect of {name}",
        )  # fmt: skip
