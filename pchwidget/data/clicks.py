"""From clicked points to a survival curve that never rises, without the noise of the clicks."""

from typing import NamedTuple

import numpy as np

from pchwidget._errors import InputError
from pchwidget._types import Bools, Floats
from pchwidget.columns.column import Column

_SLIP = 0.03  # of an axis: a click that is further off than this is no slip of the hand
_MOST_NOISE, _MOST_POINTS = 0.005, 1500


class Clicks(NamedTuple):
    """Shares without the event, in the order of their times, and how they were given."""

    times: Floats
    shares: Floats
    reading: str


def _strays(times: Floats, shares: Floats) -> Bools:
    """Flag the points that lie well above an earlier one or below a later one, if that is rarer."""
    reach = _SLIP * times[-1]
    before, after = np.searchsorted(times, times - reach), np.searchsorted(times, times + reach)
    high = shares > np.append(np.inf, np.minimum.accumulate(shares))[before] + _SLIP
    low = shares < np.append(np.maximum.accumulate(shares[::-1])[::-1], 0)[after] - _SLIP
    flags: Bools = high if 0 < high.sum() <= low.sum() or not low.any() else low
    return flags


def checked_clicks(time: Column, height: Column) -> Clicks:
    """Put points in order, as shares that fall. Refuse those that cannot be on one curve."""
    if len(time.values) < 2 or not time.values.max() > 0:
        raise InputError("A curve needs at least two points, and a time above 0.")
    remedy = "Delete that point, or calibrate the digitiser's axes again."
    time.refuse(time.values < -_SLIP * time.values.max(), "is negative", remedy)
    above = int((height.values > 1 + _SLIP).sum())  # one alone is more likely a stray click
    whole = 100 if above > (len(time.values) > 2) else 1
    shares = height.values / whole
    height.refuse(np.abs(shares - 0.5) > 0.5 + _SLIP, f"is not from 0 to {whole}", remedy)
    times = time.values.clip(0)
    rising = bool((times - times.mean()) @ (shares - shares.mean()) > 0)
    rising &= bool(shares[times.argmin()] < 1 - _SLIP)
    shares = 1 - shares if rising else shares
    order = np.lexsort((-shares, times))
    strays = np.zeros(len(order), dtype=bool)
    strays[order] = _strays(times[order], shares[order])
    height.refuse(
        strays,
        f"is off the curve, which can only {'rise' if rising else 'fall'},",
        "Delete stray points, and give each arm a file of its own.",
    )
    early = times < 0.01 * times.max()
    if shares.max() < 0.5 or (early.any() and shares[early].max() < 0.7):
        raise InputError(
            f"The curve starts at {height.values[order[0]]:g}, and survival starts at 1 or 100. "
            "Give the times first, and calibrate the digitiser's axes again."
        )
    reading = "the {} {} the event".format(
        "percentage" if whole > 1 else "share", "with" if rising else "without"
    )
    return Clicks(times[order], shares[order], reading)


def _noise(x: Floats, y: Floats, step: float) -> Floats:
    """Estimate how far off each click's height is, on axes that run from 0 to 1.

    A point strays from the line between its neighbours by that, and by the chance in the events.
    """
    ahead, behind = (np.interp(x + shift, x, y) for shift in (0.04, -0.04))
    steep = 1 + ((behind - ahead) / (np.minimum(x + 0.04, 1) - np.maximum(x - 0.04, 0))) ** 2
    if len(x) < 6:
        return 0 * x
    w = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]).clip(1e-12)
    squares = (y[1:-1] - (1 - w) * y[:-2] - w * y[2:]) ** 2
    squares -= w * (1 - w) * np.abs(y[:-2] - y[2:]) * step
    variance = np.minimum(squares / (2 * (1 - w + w**2) * steep[1:-1]), (3 * _MOST_NOISE) ** 2)
    noise: Floats = np.sqrt(np.clip(variance.mean(), 0, _MOST_NOISE**2) * steep)
    return noise


def taut_string(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the shortest line between two bounds that meet at both ends. It bends least."""
    corners, heights = [0], [float(lower[0])]
    while (at := corners[-1]) < len(x) - 1:
        least, most = (
            (each[at + 1 :] - heights[-1]) / (x[at + 1 :] - x[at]) for each in (lower, upper)
        )
        floor, ceiling = np.maximum.accumulate(least), np.minimum.accumulate(most)
        stop = int(np.argmax(np.append(floor > ceiling, True)))
        if stop == len(least):
            step, bound = stop, lower
        elif least[stop] > ceiling[stop - 1]:
            step, bound = int(most[:stop].argmin()) + 1, upper
        else:
            step, bound = int(least[:stop].argmax()) + 1, lower
        corners.append(at + step)
        heights.append(float(bound[at + step]))
    return np.asarray(np.interp(x, x[corners], heights))


def cleaned(clicks: Clicks, n: int) -> tuple[Floats, Floats]:
    """Return points from (0, 1) on, whose times rise and whose shares never do.

    Sorting the heights by themselves puts the two corners of a step in order. Where one subject's
    step is smaller than the clicks' noise, the curve is pulled as straight as that noise allows.
    """
    end = clicks.times[-1]
    slack = 2 * _noise(clicks.times / end, clicks.shares, 1 / n) - 1.5 / n
    x, y = np.append(0, clicks.times), np.append(1, np.sort(clicks.shares.clip(0, 1))[::-1])
    x = x + 1e-9 * end * np.linspace(0, 1, len(x)) * len(x) ** 0.5
    kept = np.unique(np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).round().astype(int))
    x, y, slack = x[kept], y[kept], np.r_[0, slack[:-1], 0].clip(0)[kept]
    if slack.any():
        lower, upper = (np.log((y + sign * slack).clip(1e-6, 1)) for sign in (-1, 1))
        y = np.minimum.accumulate(np.exp(taut_string(x, lower, upper))) * (y > 0)
    return x, y
