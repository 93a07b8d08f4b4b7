"""A fitted excess hazard."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pchwidget._errors import InputError, Note
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted, led_by, number
from pchwidget.curves.base import as_times
from pchwidget.drawing.panel import Mark, Panel, band_mark, curve_panel, stairs, ticks
from pchwidget.drawing.units import RateUnit, rate_unit
from pchwidget.grids.sums import segment_starts
from pchwidget.models.latent.result import LatentRegression
from pchwidget.results import methods
from pchwidget.results.answer import Refused
from pchwidget.results.display import noted
from pchwidget.results.observed import pooled_rates
from pchwidget.results.ratios import normal_reach

_MOST_CLASSES, _LEAST_IN_A_CLASS = 100, 5
_NET = (
    "The baseline and the hazard ratios are those of the excess. Predictions are net survival: "
    "what survival would be if the population's hazard were taken away."
)


@storable("excess", "_expected _natural_covariance _classes _table_notes")
class ExcessModel(LatentRegression):
    """An excess hazard over a population's, from `fit_excess`.

    It has the `coefficients`, `baseline`, `predict`, `plot` and `bootstrap` of a `Regression`. All
    are about the excess, so the survival that it predicts is net survival.

    Attributes
    ----------
    no_excess_from : float or None
        The first cut after which no excess can be shown, or None if one remains to the end.
    """

    __module__ = "pchwidget"
    _expected: Floats  # the deaths that the population's rates give in each bin
    _natural_covariance: Floats  # of the coefficients and the rates themselves
    _classes: Floats  # a row for each class of like patients: its share, and its mean terms
    _table_notes: list[str]
    forecast = Refused(  # type: ignore[assignment]
        "An excess hazard is only part of all deaths. To forecast those, use fit_regression."
    )

    def _complete(self, expected: Floats, covariance: Floats, notes: list[str]) -> None:
        rows, weights = self._subjects.covariates, self._subjects.weights
        risks, count = self._beta @ rows, min(_MOST_CLASSES, len(weights) // _LEAST_IN_A_CLASS) or 1
        limits = np.unique(np.quantile(risks, np.arange(1, count) / count, method="lower"))
        place = np.searchsorted(limits, risks)
        sums = np.array([np.bincount(place, weights * each) for each in (1, *rows)])
        sums = sums[:, sums[0] > 0]
        classes = np.vstack([sums[0] / weights.sum(), sums[1:] / sums[0]]).T
        self._store(_expected=expected, _natural_covariance=covariance, _classes=classes)
        self._store(_table_notes=notes)

    def _by_segment(self) -> Floats:
        """Return the deaths, those expected, and the adjusted time at risk of each segment."""
        sums = [self._binned.events, self._expected, self._adjusted_exposure]
        return np.add.reduceat(sums, segment_starts(np.isin(self.grid, self.cuts)), axis=1)

    def _rate_errors(self) -> Floats:
        """Return the standard error of each rate. That of a rate of 0 comes from chance alone."""
        (_, expected, exposure), rates = self._by_segment(), self.baseline_at_mean.rates
        by_chance = np.sqrt(np.maximum(expected, 1) * self._data._event_weight) / exposure
        return np.where(
            rates > 0, np.sqrt(np.diag(self._natural_covariance)[-len(rates) :]), by_chance
        )

    def _rate_limits(self, level: float) -> Floats:
        """Return limits on the scale of the root of the whole hazard, where errors are even."""
        (_, expected, exposure), rates = self._by_segment(), self.baseline_at_mean.rates
        floor = expected / exposure
        root = np.sqrt(rates + floor).clip(1e-150)
        reach = normal_reach(level) * np.minimum(self._rate_errors() / (2 * root), 1e100)
        limits: Floats = np.maximum(root + np.outer([-1, 1], reach), 0) ** 2 - floor
        return limits.clip(0)

    def segments(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the excess between the cuts, with every term at its mean.

        Parameters
        ----------
        level : float
            Of the intervals, which take the cuts as given.

        Returns
        -------
        pandas.DataFrame
            Columns start, end, deaths, expected, rate, lower and upper.
        """
        table, (deaths, expected, _) = self.baseline_at_mean._display_table(), self._by_segment()
        table.insert(2, "deaths", deaths)
        table.insert(3, "expected", expected)
        lower, upper = self._rate_limits(level)
        return table.assign(lower=lower, upper=upper)

    @property
    def no_excess_from(self) -> float | None:
        """The first cut after which no excess can be shown; 0 if none can at all."""
        deaths, expected, _ = self._by_segment()
        # Neither a later segment alone, nor all of them together, may have too many deaths.
        surplus, spread = (np.cumsum(each[::-1])[::-1] for each in (deaths - expected, expected))
        shown = surplus > normal_reach(0.95) * np.sqrt(spread * self._data._event_weight)
        shown |= self._rate_limits(0.95)[0] > 0
        last = int(np.flatnonzero(shown).max(initial=-1))
        return None if shown[-1] else float(np.append(0, self.cuts)[last + 1])

    def net_survival(self, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the patients' mean survival if only the excess hazard acted.

        Parameters
        ----------
        t : float or array-like
        level : float
            Of the intervals, which take the cuts as given.

        Returns
        -------
        pandas.DataFrame
            A row per time, with the columns survival, lower and upper.
        """
        times, rates = np.minimum(as_times(t).ravel(), 1e300), self.baseline_at_mean.rates
        spent = np.diff(np.minimum(np.r_[0, self.cuts, np.inf], times[:, None]))
        shares, terms = self._classes[:, 0], self._classes[:, 1:]
        risks, totals = np.exp(terms @ self._beta), spent @ rates
        parts = shares * np.exp(-np.outer(totals, risks))
        survival = np.minimum(parts.sum(axis=1), 1)
        slopes = np.c_[totals[:, None] * (parts * risks @ terms), spent * (parts @ risks)[:, None]]
        idle = np.append(0 * self._beta, self._rate_errors() * (rates == 0))
        variances = (slopes @ (self._natural_covariance + np.diag(idle**2)) * slopes).sum(axis=1)
        reach = normal_reach(level) * np.sqrt(variances.clip(0)) / survival.clip(1e-300)
        limits = {
            "lower": survival * np.exp(-reach),
            "upper": np.minimum(survival * np.exp(reach.clip(max=700)), 1),
        }
        return pd.DataFrame(
            {"survival": survival, **limits}, pd.Index(as_times(t).ravel(), name="t")
        )

    def _adjusted_data(self) -> NoReturn:
        raise InputError(
            "An excess has no events of its own to assess. For tested cuts, fit it with "
            "criterion='calibrated'.",
            "no-meaning",
        )

    def _accumulated(self, rows: Floats, times: Floats) -> NoReturn:
        raise InputError(
            "An excess hazard has no residuals. Compare its deaths with those expected."
        )

    def _observed_excess(self) -> Mark:
        """Return the rates of all deaths, less the population's, in pools."""
        table = self._subject.table
        mark = pooled_rates(table, self._data._event_weight, self._span, self.cuts)
        first = np.searchsorted(self.grid, mark.x[1], "right")
        floor = np.add.reduceat(self._expected, first) / np.add.reduceat(table.exposure, first)
        return mark._replace(y=mark.y - floor, label="Observed less expected, 95% interval")

    def _own_figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        if kind == "survival":
            times = np.union1d(np.linspace(*self._span, 100), self.cuts)
            survival, lower, upper = self.net_survival(times, level).to_numpy().T
            marks = [
                Mark("estimate", times, survival, "Fit"),
                band_mark(times, lower, upper, level),
            ]
            panel = curve_panel(kind, marks, self._span, self._data._time_label)
            return [panel._replace(name="Net survival")]
        if kind != "hazard":
            return super()._own_figure(kind, bands, level)
        (panel,), observed = super()._own_figure(kind, bands, level), self._observed_excess()
        marks = [mark for mark in panel.marks if mark.role not in ("rates", "rug")]
        x, (lower, upper) = stairs(
            np.r_[self._span[0], self.cuts, self._span[1]], self._rate_limits(level)
        )
        marks += [observed, *[band_mark(x, lower, upper, level)] * (bands is None)]
        marks.append(Mark("level", np.array(self._span), np.zeros(2)))
        top = 1.2 * float(max(np.quantile(np.r_[upper, observed.y[2]], 0.7), observed.y[0].max()))
        name = "Excess hazard" + " at the covariates' means" * bool(self._terms)
        low = max(min(float(observed.y[1].min()), 0), -top / 3)
        return [panel._replace(name=name, marks=marks, y_span=(low, top))]

    @property
    def _main_figure(self) -> str:
        return "hazard"

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "hazard", "survival", *["effects"] * bool(self._terms)

    def _cautions(self) -> list[str]:
        deaths, expected = float(self._binned.events.sum()), float(self._expected.sum())
        few = deaths < 0.8 * expected - 3 * np.sqrt(expected * self._data._event_weight)
        doubt = (
            f"The patients have {counted(deaths, 'death')}, and the population's rates give "
            f"{expected:,.0f}. Check that unit= is that of the times, that the event is death from "
            "any cause, and that the table is of their population."
        )
        return [*([doubt] if few else self._unexplained()), *super()._cautions()]

    def _unexplained(self) -> list[str]:
        """Say if the fit misses the crude excess. It leans on those with the lowest background."""
        rates = self.baseline_at_mean.rates
        deaths, expected, exposure = self._by_segment()[:, rates > 0]
        crude, fitted = float((deaths - expected).sum()), float(rates[rates > 0] @ exposure)
        if abs(crude - fitted) <= 2 * np.sqrt(deaths.sum() * self._data._event_weight):
            return []
        return [
            f"The model gives {fitted:,.0f} excess deaths, but those seen less those expected are "
            f"{crude:,.0f}. That happens when the excess differs by age, and it biases net "
            "survival. Add age to the covariates."
        ]

    @property
    def _support_notes(self) -> list[str]:
        return [Note(x.removesuffix(" See assess()."), "support") for x in super()._support_notes]

    def _method_notes(self) -> list[str]:
        return [_NET, *self._table_notes, *super()._method_notes()]

    def _methods(self) -> str:
        return methods.of_excess(self.criterion, self.penalty, len(self.grid) + 1)

    def _lasting(self, unit: RateUnit) -> str:
        start, (_, upper) = self.no_excess_from, self._rate_limits(0.95)
        if start is None:
            since = f" after {unit.time(float(self.cuts[-1]))}" if len(self.cuts) else ""
            rate = number(float(self.baseline_at_mean.rates[-1]) * unit.factor, 3)
            return f"An excess hazard remains{since}, of {rate} deaths {unit.label} on average."
        most = float(upper[np.append(0, self.cuts) >= start].max()) * unit.factor
        since = f"After {unit.time(start)}, no" if start else "No"
        bound = f"it may be as high as {number(most, 2)} deaths {unit.label}"
        return f"{since} excess can be shown; {bound}."

    def _findings(self, unit: RateUnit) -> list[str]:
        # A round time that enough patients reach: a tenth of all time at risk is still to come.
        passed = np.cumsum(self._binned.exposure) / self._binned.exposure.sum()
        late = np.append(self.grid, self._span[1])[np.searchsorted(passed, 0.9)]
        time = float(ticks((self._span[0], late), 3)[-1])
        survival, lower, upper = self.net_survival(time).iloc[0]
        limits = f"95% interval {lower:.1%} to {upper:.1%}"
        net = f"Net survival at {unit.time(time)} is {survival:.1%} ({limits})."
        return [
            self._lasting(unit),
            net,
            *(led_by("For the excess", x) for x in super()._findings(unit)),
        ]

    def _tables(self, bands: Any, level: float) -> dict[str, pd.DataFrame]:
        ratios = (
            {"coefficients": super()._tables(bands, level)["coefficients"]} if self._terms else {}
        )
        net = self.net_survival(ticks(self._span)[1:], level)
        return ratios | {"excess": self.segments(level), "net_survival": net}

    def _display_table(self) -> pd.DataFrame:
        said = Note(" ".join(self._findings(rate_unit(1, self._data._time_label))[:2]), "verdict")
        return noted(self.summary() if self._terms else self.segments(), [said, *self.notes])

    def _fields(self) -> dict[str, object]:
        own = {"expected": float(self._expected.sum()), "no_excess_from": self.no_excess_from}
        return super()._fields() | own

    def _counts(self) -> str:
        return f"{super()._counts()} ({self._expected.sum():,.0f} expected)"
