"""From a table to all that an assessment says: read, test, refine, shape and band."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pchwidget._errors import checkpoint, collect_warnings
from pchwidget._types import Floats
from pchwidget.assessment.band import band_stream, hazard_band, mixed_band
from pchwidget.assessment.counts import Counts, across_periods, calmest, of_rounded_censoring
from pchwidget.assessment.evidence import Evidence
from pchwidget.assessment.mixed import Mixed, TrendWithJumps
from pchwidget.assessment.places import Places, locate
from pchwidget.assessment.shape import Rivals
from pchwidget.assessment.steps import supported_steps
from pchwidget.data.bunching import Bunching
from pchwidget.data.event_table import EventTable
from pchwidget.data.interval_data import IntervalData
from pchwidget.data.survival_data import SurvivalData
from pchwidget.engine.calibration import Calibration
from pchwidget.models.interval.fit import IntervalProblem
from pchwidget.models.spline.fit import strict_lines
from pchwidget.models.spline.result import SplineFit
from pchwidget.models.steps.posterior import as_counts
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit


class Findings(NamedTuple):
    """The parts of an `Assessment`, and the test behind them."""

    shape: str
    fit: Fit
    band: Bands
    evidence: Evidence
    test: Calibration
    spline: SplineFit | None = None
    mixed: TrendWithJumps | None = None
    notes: tuple[str, ...] = ()
    converged: bool = True


def of_intervals(data: IntervalData, table: EventTable, alpha: float, seed: int) -> Findings:
    """Test intervals. They blur every change, so no shape, scatter or period is sought."""
    problem = IntervalProblem(data, table, seed)
    steps, test = problem.supported_fit(alpha), problem.calibration(alpha)
    steps._warn()
    band = hazard_band(test, as_counts(table, data), data, smooth=False)
    shape = "unclear" if len(steps.cuts) else "constant"
    return Findings(shape, steps, band, Evidence.of(test), test)


def _read(
    counts: Counts, bunching: Bunching | None, alpha: float, seed: int, *, on_grid: bool
) -> Counts:
    """Return the counts across any period, in the reading that gives the fewest cuts."""
    if bunching is None:
        return calmest(counts, of_rounded_censoring(counts), alpha, seed)
    readings = across_periods(counts, bunching, on_grid=on_grid)
    return calmest(next(readings), readings, alpha, seed)


def _lines(counts: Counts) -> SplineFit | None:
    checkpoint()
    if np.count_nonzero(counts.independent.events) < 2:
        return None
    with collect_warnings():  # `converged` tells all that matters here
        return strict_lines(counts.shown, counts.table, counts.dispersion)


def _sudden(cuts: Floats, rivals: Rivals) -> Floats:
    """Return the rows of the cuts that are nearest to the trend's jumps."""
    times = rivals.trends.starts[np.rint(rivals.trend.jumps).astype(np.intp)]
    return cuts.take(np.unique(np.abs(cuts[:, :1] - times).argmin(axis=0)), axis=0)


def of_exact_times(
    data: SurvivalData | EventTable,
    table: EventTable,
    bunching: Bunching | None,
    alpha: float,
    seed: int,
    *,
    on_grid: bool,
) -> Findings:
    """Judge a table. Cuts may leave its grid, unless they must stay `on_grid`."""
    counts = _read(Counts(data, table), bunching, alpha, seed, on_grid=on_grid)
    test = counts.test(alpha, seed)
    rivals = Rivals(counts, test)
    if (scattered := rivals.scattered) is not None:
        counts = counts.inflated(rivals.trends.inflation(scattered))
        test = counts.test(alpha, seed)
    lines = _lines(counts)
    shape, evidence = rivals.shape(test, lines), Evidence.of(test)

    # Scatter and bunches disturb the times within a bin too, so those say nothing more.
    finer = not on_grid and scattered is None and bunching is None
    mixed = None
    if shape == "mixed" or (shape == "unclear" and rivals.has_jumps):
        mixed = Mixed(counts, rivals.trends, rivals.trend, finer=finer)
    cuts = test.table.cuts[test.cuts]
    places = Places(cuts, evidence.lower, evidence.upper, np.arange(len(cuts)))
    if shape in ("steps", "unclear"):
        places = locate(counts, cuts, finer=finer, price=test.price)
    if mixed is not None:
        places = places.drawn_to(mixed.places, test.table.cuts)
    counts = counts.divided(places.cuts)
    steps = supported_steps(counts, test, places.cuts)
    evidence = replace(
        evidence,
        lower=places.lower,
        upper=places.upper,
        cut_p=np.minimum.reduceat(evidence.cut_p, places.first),
        scatter=scattered.scatter if scattered else 0.0,
        period=bunching.period if bunching else None,
    )

    if mixed is not None:
        p_values = rivals.search.p_values(rivals.trend).clip(test.least_p)
        evidence = replace(
            evidence, jumps=np.column_stack([*mixed.places[:3], mixed.ratios, p_values])
        )
    elif shape == "steps" and not rivals.all_jump(test):
        evidence = replace(evidence, jumps=_sudden(evidence.rows(steps), rivals))

    if mixed is not None and shape == "mixed":
        draws, course = mixed.draws(band_stream(seed))
        band = mixed_band(counts.independent, draws, data._time_label)
        evidence = replace(evidence, course=course)
    else:
        rival = None if mixed is None else mixed.draws(band_stream(seed))[0]
        band = hazard_band(test, counts.independent, data, rival, smooth=shape == "gradual")
    converged = shape == "constant" or not rivals.possible or rivals.trend.converged
    hazard = None if mixed is None else mixed.hazard
    return Findings(shape, steps, band, evidence, test, lines, hazard, counts.notes, converged)
