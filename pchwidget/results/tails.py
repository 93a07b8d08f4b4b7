"""What a fit's data say of its hazard at the end of follow-up."""

import zlib

import numpy as np

from pchwidget._checks import seed_sequence, settled_seed
from pchwidget._types import Floats
from pchwidget._wording import number
from pchwidget.curves.tails import last_trends
from pchwidget.data.survival_data import SurvivalData
from pchwidget.results.bands import Resampled
from pchwidget.results.base import Result
from pchwidget.results.hazard import Hazard


def own_seed(fit: Result[Resampled], seed: int | None) -> int:
    """Return a seed that differs between data sets, so that two arms get independent draws."""
    table = fit._subject.table
    return settled_seed(seed) + zlib.crc32(
        f"{table.events.sum():.6g} {table.exposure.sum():.6g}".encode()
    )


def trends_of(fit: Result[Resampled], count: int, seed: int) -> Floats:
    """Return the best last trend of a fit's data, and then draws of it."""
    table, data, (start, end) = fit._subject.table, fit._data, fit._span
    if fit.method == "fixed" and isinstance(fit, Hazard) and isinstance(data, SurvivalData):
        table = data.tabulate(np.linspace(start, end, 61)[1:-1])  # given cuts are too few
    edges, weight = np.r_[start, table.cuts, end].clip(start, end), data._event_weight
    rng = np.random.default_rng(seed_sequence(seed).spawn(1)[0])
    return last_trends(edges, table.events / weight, table.exposure / weight, rng, count)


def describe_trend(trends: Floats) -> str:
    """Say how fast the best trend changes, and since when."""
    start, _, _, slope, power = trends[0]
    low, high = np.quantile(trends[1:, 3], [0.025, 0.975])
    way, pace = ("rises", "doubles") if slope > 0 else ("falls", "halves")
    since = f"from time {number(float(start), 3)}" if start else "over the whole follow-up"
    if not power and abs(slope) * trends[0, 1] < 0.02:
        return f"The hazard's last trend, {since}, is nearly flat."
    doubt = ", but the data do not settle its direction" * bool(low < 0 < high)
    speed = f"it {pace} in a time of {number(float(np.log(2) / abs(slope)), 2)}"
    speed = f"it grows as time to the power {number(float(slope), 2)}" if power else speed
    return f"The hazard's last trend, {since}, {way}: {speed}{doubt}."
