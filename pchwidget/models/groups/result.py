"""What a comparison of groups found."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pchwidget._checks import positive_number, tail_share
from pchwidget._errors import InputError, Note
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted, in_a_row, listed, number
from pchwidget.columns.levels import plain_value
from pchwidget.curves.steps import Steps
from pchwidget.data.base import Described
from pchwidget.data.cells import Cells
from pchwidget.data.event_table import EventTable
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing.panel import CURVES, Mark, Panel, largest, with_shortfall
from pchwidget.drawing.units import RateUnit
from pchwidget.engine.bootstrap import Progress
from pchwidget.models.groups.arms import Arms
from pchwidget.models.groups.bands import ComparisonBands, RatioSearch, few_events, resample_groups
from pchwidget.models.groups.ratios import Ratio
from pchwidget.models.steps.parts import doubts_of
from pchwidget.results import methods
from pchwidget.results.answer import Answer, Refused, stacked
from pchwidget.results.display import noted
from pchwidget.results.fit import Fit
from pchwidget.results.kaplan_meier import KaplanMeier, kaplan_meier
from pchwidget.results.notes import NOT_CONVERGED, data_notes, describe_p
from pchwidget.results.pictures import View
from pchwidget.results.ratios import normal_p, normal_reach, ratio_panel, wald_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_BANDS = 5  # with more groups, the bands would hide each other


def _curve_of(data: SurvivalData) -> KaplanMeier:
    return (
        KaplanMeier._of(data, data.risk_sets()) if isinstance(data, Cells) else kaplan_meier(data)
    )


def _stretch(start: float, end: float) -> str:
    if end == np.inf:
        return f"after {number(start)}" if start else "throughout"
    return f"from {number(start)} to {number(end)}" if start else f"until {number(end)}"


def _size(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < np.inf else "without an upper limit"


@storable(
    "comparison",
    "fits reference logrank_p proportional_p converged _group _alpha _data _table _curves "
    "_overall _pieces _prices _expected _remarks _unbounded _stratified _robust",
)
class Comparison(Answer):
    """Groups side by side, from `compare`.

    Attributes
    ----------
    fits : dict
        Each group's `Fit`, by its value.
    reference
        The group that the others are compared with.
    logrank_p : float
        The log-rank test's p-value against equal hazards.
    proportional_p : float
        The p-value against constant hazard ratios. It allows for the search for cuts, and is at
        least 0.001.
    converged : bool
    """

    __module__ = "pchwidget"
    method = "compare"
    fits: dict[Hashable, Fit]
    reference: object
    logrank_p: float
    proportional_p: float
    _group: str
    _alpha: float
    _data: SurvivalData
    _table: EventTable  # of all groups together
    _curves: list[KaplanMeier]
    _overall: Floats  # a row for each ratio: group, start, end, logarithm, standard error
    _pieces: Floats
    _prices: dict[int, float]
    _expected: Floats
    _remarks: tuple[str, ...] = ()
    _unbounded: Sequence[Sequence[float]] = ()  # for each infinite piece, as in `Ratio`
    _arms: Arms | None = None
    _stratified = False
    _robust = False

    predict = Refused("Each group has its own curves: use fits[group].survival(t).")
    extrapolate = Refused("Each group has its own tail: use fits[group].extrapolate().")
    forecast = Refused("Each group has its own forecast: use fits[group].forecast().")

    @classmethod
    def _of(
        cls,
        arms: Arms,
        table: EventTable,
        fits: dict[Hashable, Fit],
        ratios: dict[int, Ratio],
        *,
        group: str,
        alpha: float,
        logrank: tuple[float, Floats],
        remarks: tuple[str, ...],
    ) -> "Comparison":
        def rows(name: str) -> Floats:
            own = [[k, *row] for k, each in ratios.items() for row in getattr(each, name)]
            return np.reshape(own, (-1, 5)).astype(np.float64)

        found, cuts = cls(), rows("pieces")[:, 1]
        if not np.isin(cuts := cuts[cuts > 0], table.cuts).all():
            table = arms.data.tabulate(np.union1d(table.cuts, cuts))
        found._store(_data=arms.data, _arms=arms, _table=table, fits=fits, _group=group)
        found._store(reference=list(fits)[arms.reference], _alpha=alpha, _remarks=remarks)
        found._store(logrank_p=logrank[0], _expected=logrank[1])
        found._store(proportional_p=min((each.p_value for each in ratios.values()), default=1.0))
        found._store(_overall=rows("overall"), _pieces=rows("pieces"))
        found._store(_unbounded=[row.tolist() for x in ratios.values() for row in x.unbounded])
        found._store(_prices={k: float(each.price) for k, each in ratios.items()})
        found._store(_curves=[_curve_of(data) for data in arms.parts])
        found._store(_stratified=arms.strata is not None, _robust=arms.units is not None)
        found._store(converged=all(each.converged for each in fits.values()))
        return found

    def _for_saving(self, grid_only: bool) -> "Comparison":
        if not grid_only:
            return self
        return self._with(_curves=[curve._in_bins(self._table.cuts) for curve in self._curves])

    @property
    def _parts(self) -> dict[Hashable, Fit]:
        return self.fits

    @property
    def _described(self) -> SurvivalData:
        return self._data

    @property
    def _place(self) -> int:
        return list(self.fits).index(self.reference)

    def _ratio_table(self, rows: Floats, level: float) -> pd.DataFrame:
        group, start, end, coef, se = rows.T
        finite = np.isfinite(coef)
        limits = np.full((len(rows), 3), np.inf)
        limits[finite] = wald_table(coef[finite], se[finite], level, [""] * finite.sum()).iloc[
            :, 2:5
        ]
        for row, (events, odds) in zip(np.flatnonzero(~finite), self._unbounded, strict=False):
            # The exact limit at which all these events could well fall in the group by chance.
            limits[row, 1] = odds / np.expm1(-np.log(tail_share(level)) / events)
        rows = np.column_stack([group, start, end, limits])
        counts = np.array([fit._binned.events.sum() for fit in self.fits.values()])
        for empty in np.flatnonzero(counts == 0):
            # Its exact Poisson limit, against the events that the reference's hazard would give.
            expected = self._expected[empty] * counts[self._place] / self._expected[self._place]
            with np.errstate(divide="ignore"):
                upper = -np.log(tail_share(level)) * self._data._event_weight / expected
            rows = np.vstack([rows, [empty, 0, np.inf, 0, 0, upper]])
        for unclear in np.setdiff1d(range(len(counts)), [*rows[:, 0], self._place]):
            rows = np.vstack([rows, [unclear, 0, np.inf, np.nan, 0, np.inf]])
        rows, names = rows[np.argsort(rows[:, 0], kind="stable")], list(self.fits)
        table = pd.DataFrame(
            rows[:, 1:], columns=["start", "end", "hazard_ratio", "lower", "upper"]
        )
        table.insert(0, "group", [names[int(place)] for place in rows[:, 0]])
        return table

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each group's hazard ratio against the reference, between its cuts.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            Columns group, start, end, hazard_ratio, lower and upper.
        """
        return noted(self._ratio_table(self._pieces, level), self.notes)

    @property
    def ratios(self) -> pd.DataFrame:
        """The `summary` at the level 0.95."""
        return self.summary()

    @property
    def constant_ratios(self) -> pd.DataFrame:
        """The one hazard ratio of each group, as under proportional hazards."""
        return self._ratio_table(self._overall, 0.95).drop(columns=["start", "end"])

    @property
    def _horizon(self) -> float:
        """The last time at which every group's Kaplan–Meier curve is known."""
        ends = [curve._data._end for curve in self._curves if curve._survival[-1] > 0]
        return min(ends, default=self._data._end)

    def rmst(self, t: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Compare the restricted mean survival times, which need no proportional hazards.

        Parameters
        ----------
        t : float, optional
            The areas under the Kaplan–Meier curves run up to this time. By default it is the last
            at which all are known.
        level : float

        Returns
        -------
        pandas.DataFrame
            A row per group: rmst and its se; the difference from the reference, with its lower
            and upper limit and p.

        Raises
        ------
        InputError
            If `t` lies past some group's follow-up.
        """
        t = self._horizon if t is None else positive_number(t, "t")
        if t > self._horizon * (1 + 1e-9) and any(each._survival[-1] for each in self._curves):
            raise InputError(
                f"One group's follow-up ends at {number(self._horizon)}, so its Kaplan–Meier curve "
                f"is unknown at {number(t)}. Use an earlier t, or extrapolate with fits[...].rmst."
            )
        means, variances = np.array([curve._restricted_mean(t) for curve in self._curves]).T
        difference, se = means - means[self._place], np.sqrt(variances + variances[self._place])
        se[self._place] = np.nan
        reach = normal_reach(level) * se
        columns = {"rmst": means, "se": np.sqrt(variances), "difference": difference}
        columns |= {"lower": difference - reach, "upper": difference + reach}
        table = pd.DataFrame(
            columns | {"p": normal_p(difference, se)}, pd.Index(list(self.fits), name="group")
        )
        return noted(table, [f"The restricted means run up to {number(t)}."])

    def _verdict(self) -> str:
        p, table = describe_p(self.proportional_p, 0.001), self._ratio_table(self._pieces, 0.95)
        changing = table[table["group"].duplicated(keep=False)]
        if changing.empty and self.proportional_p <= self._alpha:
            return f"A hazard ratio seems to change with time ({p}), but no cut is clear."
        if changing.empty:
            return (
                f"One constant hazard ratio will do: the data show no change in it ({p}). With few "
                "events, a real change can go unseen."
            )
        sentences = [f"One constant hazard ratio will not do ({p})."]
        for name, rows in changing.groupby("group", sort=False):
            values = rows[["start", "end", "hazard_ratio"]].to_numpy()
            parts = (f"{_size(ratio)} {_stretch(start, end)}" for start, end, ratio in values)
            sentences.append(f"For {plain_value(name)!r} it is {', then '.join(parts)}.")
        others = f" The table has {len(sentences) - 5} more that change." * (len(sentences) > 5)
        return " ".join(sentences[:5]) + others

    @property
    def notes(self) -> tuple[str, ...]:
        """The verdict on the hazard ratios, and what else a reader should know."""
        notes: list[str] = [Note(self._verdict(), "verdict")] * bool(len(self._pieces))
        notes += [*self._remarks, *doubts_of(self.fits, "group")]
        if len(self._pieces) > len(self._overall):
            notes.append(
                "The intervals take the cuts as given. bootstrap() allows for their choice."
            )
        notes += [
            f"The group {name!r} has no events, so its hazard ratio is 0, with an upper limit only."
            for name, fit in self.fits.items()
            if not fit._binned.events.any()
        ]
        if self._unbounded:
            notes.append(
                f"Where a ratio is infinite, the reference {self.reference!r} was at risk but had "
                "no events. The data then give a lower limit only."
            )
        if few := few_events(self.fits, self._data._event_weight, or_none=False):
            notes.append(
                f"These groups have fewer than 5 events, so their intervals are rough: {few}."
            )
        start = max(curve._data._start for curve in self._curves)
        notes += data_notes(self._data, 0)
        if start > 0:
            notes.append(
                f"Some group had nobody at risk before {number(start)}. Restricted means count "
                "no events before a group's first entry, so compare them with care."
            )
        return (*notes, *[NOT_CONVERGED] * (not self.converged))

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> ComparisonBands:
        """Repeat the fits and the search for the ratios' cuts, on resamples within each group.

        Parameters
        ----------
        n_resamples, seed, n_jobs, progress
            As in `Fit.bootstrap`.

        Returns
        -------
        ComparisonBands
        """
        infinite, weight = self._pieces[self._pieces[:, 3] == np.inf, :3], self._data._event_weight
        plan = RatioSearch(
            self._place, self._table.cuts, self._prices, weight, infinite, self._arms
        )
        return resample_groups(self.fits, plan, (n_resamples, seed, n_jobs, progress))

    def plot(
        self,
        kind: str = "ratio",
        *,
        ax: "Axes | None" = None,
        bands: ComparisonBands | None = None,
        level: float = 0.95,
        log: bool = False,
        per: float | str = 1,
        at_risk: bool = False,
    ) -> "Axes":
        """Draw the hazard ratios against time, or each group's curve, with matplotlib.

        Parameters
        ----------
        kind : {"ratio", "hazard", "survival", "cumulative_hazard"}
        ax : matplotlib.axes.Axes, optional
        bands : ComparisonBands, optional
            Without them, a ratio's band takes its cuts as given.
        level : float
        log, per : optional
            The scale and the unit of a hazard, as in `Fit.plot`.
        at_risk : bool
            Write the numbers at risk beneath the axis, and mark the censorings on Kaplan–Meier.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(
            kind, ["ratio", *CURVES], ax, bands, level, log=log, per=per, at_risk=at_risk
        )

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "ratio", "survival"

    def _subjects_by_label(self) -> dict[str, Described]:
        return {f"{self._group}: {name}": fit.data for name, fit in self.fits.items()}

    def _survival_marks(self, place: int, level: float | None, *, first: bool) -> list[Mark]:
        """Return the band of a group's Kaplan–Meier curve, and with the first group the test."""
        test = f"{'Stratified log' if self._stratified else 'Log'}-rank "
        test += describe_p(self.logrank_p, 0.0001)
        marks = [Mark("remark", np.empty(0), np.empty(0), test)] * first
        for band in self._curves[place]._panel(level).marks[1:] if level else ():
            marks.append(
                band._replace(
                    label=f"{'Its ' * self._data._times_known}{100 * (level or 0):g}% band"
                )
            )
        return marks

    def _figure(self, kind: str, bands: ComparisonBands | None, level: float) -> list[Panel]:
        panels, table = [], self._ratio_table(self._pieces, level)
        sizes = np.array([fit._binned._size for fit in self.fits.values()])
        sizes[self._place] = np.inf
        shown, parts = largest(sizes), list(self.fits.items())
        for colour, place in enumerate(shown):
            name, fit = parts[place]
            label = f"{self._group}: {name}"
            if kind != "ratio":
                view = View(
                    None if bands is None else bands.groups[name],
                    level,
                    observed=kind == "survival",
                )
                panel = fit._with_doubts(fit._panel(kind, view))
                if kind == "survival":
                    banded = bands is None and len(shown) <= _MOST_BANDS
                    marks = self._survival_marks(place, level if banded else None, first=not colour)
                    panel = panel._replace(marks=[*panel.marks, *marks])
                panels.append(panel._replace(label=label, colour=colour))
            elif place != self._place:
                draws = None if bands is None else Steps(bands._grid, bands._ratios[:, place])
                span = self._data._start, min(fit._span[1], self.fits[self.reference]._span[1])
                rows = table[table["group"] == name]
                panel = ratio_panel(rows, draws, level, span, self._data._time_label, label)
                if len(shown) > _MOST_BANDS:
                    panel = panel._replace(marks=[x for x in panel.marks if x.role != "band"])
                title = f"Against {self._group}: {self.reference}"
                panels.append(panel._replace(title=title, colour=colour))
        return with_shortfall(panels, len(shown), len(sizes))

    def _document(self) -> dict[str, object]:
        names = "reference", "logrank_p", "proportional_p", "converged"
        counts = self._data._counts(self._data.n, self._data.n_events)
        return counts | {name: getattr(self, name) for name in names}

    def _tables(self, bands: ComparisonBands | None, level: float) -> dict[str, pd.DataFrame]:
        ratios = self.summary(level)
        if bands is not None:
            ratios = bands._beside(ratios, self._table, level)
        segments = stacked(
            {name: fit._segment_table(level) for name, fit in self.fits.items()}, "group"
        )
        means = self.rmst(level=level).assign(until=self._horizon)
        return {"ratios": ratios, "restricted_means": means, "segments": segments}

    def _findings(self, unit: RateUnit) -> list[str]:
        differ = "differ" if self.logrank_p <= 0.05 else "are not shown to differ"
        ratios = [
            f"{number(row.hazard_ratio, 3)} ({number(row.lower, 3)} to {number(row.upper, 3)}) for "
            f"{row.group!r}"
            for _, row in self.constant_ratios.iterrows()
        ]
        said = [f"The groups {differ} (log-rank {describe_p(self.logrank_p, 0.001)})."]
        if len(self._pieces) > len(self._overall):
            return [said[0].removesuffix(".") + ", and a hazard ratio changes with time."]
        named = in_a_row(ratios) if len(ratios) <= 4 else listed(ratios, len(ratios), 3)
        return [*said, f"Against {self.reference!r}, the hazard ratio is {named}."]

    def _methods(self) -> str:
        own = self.fits[self.reference]._methods()
        how = [*[methods.CONDITIONAL] * self._stratified, *[methods.ROBUST] * self._robust]
        return " ".join(
            [
                methods.COMPARISON,
                *how,
                methods.CHANGES,
                "Each group also has a fit of its own.",
                own,
            ]
        )

    def _headline(self) -> str:
        return (
            f"{self._data._headline()}, in {counted(len(self.fits), 'group')} by {self._group}: "
            f"{'stratified ' * self._stratified}log-rank {describe_p(self.logrank_p, 1e-300)}; "
            f"hazard ratios against {self.reference!r}"
        )
