"""The verdict of `assess` in the worlds of `worlds.py`, on the default grid. `study.py` runs it."""

import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
import worlds
from timing import table

import pchwidget as pch

FIRST_SEED = 2_500_000
TABLES = {
    "40 years of 10,000 events, 2% scatter": (10_000, 0.02, 40),
    "15 years of 10,000 events, 5% scatter": (10_000, 0.05, 15),
    "40 years of 200 events, 10% scatter": (200, 0.1, 40),
    "40 years of 200 events, 5% scatter": (200, 0.05, 40),
    "40 years of 50 events, 30% scatter": (50, 0.3, 40),
    "40 years of 200 events, no scatter": (200, 0, 40),
}
WORLDS = {
    "steps": lambda rng: worlds.steps(rng.integers(1, 4), rng),
    **{name: partial(worlds.smooth, name) for name in worlds.SMOOTH},
    **worlds.MIXED,
}


def stream(*keys):
    return np.random.default_rng(zlib.crc32(repr(keys).encode()))


def assess(data, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pch.DataWarning)
        return pch.assess(data, seed=seed)


def covered(found, times, truth):
    band = found.band.hazard(times)
    return np.mean((band["lower"] <= truth) & (truth <= band["upper"]))


def against(found, true):
    """Compare the jumps that were found with the true ones."""
    jumps, true = found.jumps, np.array(true)
    right = len(jumps) == len(true) and bool((np.abs(jumps["cut"] - true) < 4).all())
    result = {"right": right, "any": len(jumps) > 0, "mixed": found.shape == "mixed"}
    if right and len(true):
        result["inside"] = np.mean((jumps["lower"] <= true) & (true <= jumps["upper"]))
        result["width"] = np.median(jumps["upper"] - jumps["lower"])
    return result | {"scatter": found.scatter > 0, "period": found.period is not None}


def of_records(name, n, seed):
    rng = stream(name, n, seed)
    world = WORLDS[name](rng)
    found, times = assess(world.sample(n, rng), seed), rng.uniform(0, 80, 50)
    return against(found, world.jumps) | {"band": covered(found, times, world.hazard(times))}


def of_table(name, changing, seed):
    """Assess a table that is constant, or has a trend and a jump of six times its yearly noise."""
    rng, (events, scatter, years) = stream(name, changing, seed), TABLES[name]
    noise, cut = np.hypot(scatter, events**-0.5), rng.integers(years // 4, 3 * years // 4)
    slope, size = changing * rng.choice([-1, 1], 2) * [10 * noise / years, 6 * noise]
    data, rates = worlds.yearly(rng, events, scatter, years, lambda t: slope * t + size * (t > cut))
    found = assess(data, seed)
    band = covered(found, np.arange(years) + 0.5, rates)
    return against(found, [cut] * changing) | {"band": band, "change": found.shape != "constant"}


def of_recording(name, n, seed):
    found = assess(worlds.RECORDED[name](n, stream(name, n, seed)), seed)
    return {"change": found.shape != "constant", "period": found.period is not None}


def of_heaped_step(n, seed):
    """Halve the hazard at some time, and round a third of the times to a multiple of 6."""
    rng = stream("heaped step", n, seed)
    cut = rng.uniform(20, 50)
    data = worlds.scaled(lambda t: 1 + (t <= cut), rng, [cut]).sample(n, rng)
    heaped = data.event & (rng.random(n) < 1 / 3) & (data.time > 3)
    time = np.where(heaped, np.round(data.time / 6) * 6, data.time)
    found = assess(pch.SurvivalData(time, data.event), seed)
    near = (found.cuts["lower"] <= cut) & (cut <= found.cuts["upper"])
    return {"period": found.period == 6, "right": near.tolist() == [True]}


def of_ratio(n, seed):
    """Two arms on any trend, whose ratio triples or falls to a third at some time."""
    rng = stream("ratio", n, seed)
    control, cut = worlds.smooth("gompertz", rng), rng.uniform(15, 45)
    ratio = rng.choice([1 / 3, 3])
    treated = worlds.World(
        lambda t: control.hazard(t) * ratio ** np.where(t > cut, 0.5, -0.5), (cut,)
    )
    arms = [world.sample(n // 2, rng) for world in (control, treated)]
    frame = {
        name: np.concatenate([getattr(arm, name) for arm in arms]) for name in ("time", "event")
    }
    found = pch.compare(
        frame | {"arm": np.arange(n) // (n // 2)}, "arm", time="time", event="event"
    )
    if len(found.ratios) != 2:
        return {"right": False}
    limits = found.notes[1].partition("interval ")[2].rstrip(").").split(" to ")
    lower, upper = map(float, limits)
    return {"right": True, "inside": lower <= cut <= upper, "width": upper - lower}


def verdicts(run, samples):
    def measured(function, *arguments, share=1):
        seeds = range(FIRST_SEED, FIRST_SEED + samples // share)
        rows = pd.DataFrame(run(partial(function, *arguments), seeds)).astype(float)
        return rows.mean().to_dict() | {"width": rows["width"].median() if "width" in rows else 0}

    def cells(found, keys):
        return [f"{found[k]:.2g}" if k == "width" else f"{found[k]:.1%}" for k in keys.split()]

    placed = ["Exactly the true jumps", "Then inside the interval", "Its median width"]
    rows = [
        (f"{n:,}", *cells(measured(of_records, "steps", n), "right inside width band"))
        for n in (2000, 10_000, 100_000, 1_000_000)
    ]
    table("One to three clear jumps", ["Subjects", *placed, "Band"], rows)
    rows = [
        (name, f"{n:,}", *cells(measured(of_records, name, n), "right inside width mixed band"))
        for name in worlds.MIXED
        for n in (3000, 30_000)
    ]
    table("Jumps on a trend", ["Hazard", "Subjects", *placed, 'Called "mixed"', "Band"], rows)
    sizes = (100, 1000, 10_000, 100_000)
    found = {
        name: [measured(of_records, name, n, share=2) for n in sizes] for name in worlds.SMOOTH
    }
    found["all"] = [pd.DataFrame(each).mean() for each in zip(*found.values(), strict=True)]
    rows = [(name, *(cells(one, "any")[0] for one in each)) for name, each in found.items()]
    rows += [
        (f"all: {key}", *(cells(one, key)[0] for one in found["all"]))
        for key in ("scatter", "period", "band")
    ]
    table("A jump on a smooth hazard", ["Hazard", *(f"{n:,} subjects" for n in sizes)], rows)
    rows = [
        (
            name,
            *cells(measured(of_table, name, False), "change scatter band"),
            *cells(measured(of_table, name, True), "right band"),
        )
        for name in TABLES
    ]
    names = ["Constant: a change", "Scatter", "Band", "Jump on a trend: exactly that", "Band"]
    table("Yearly tables", ["Table", *names], rows)
    sizes = (100, 300, 3000, 100_000)
    rows = [
        (
            name,
            *(
                " (".join(cells(measured(of_recording, name, n), "change period")) + ")"
                for n in sizes
            ),
        )
        for name in worlds.RECORDED
    ]
    table(
        "A change in a constant hazard (a period)",
        ["Times", *(f"{n:,} subjects" for n in sizes)],
        rows,
    )
    rows = [(f"{n:,}", *cells(measured(of_heaped_step, n), "period right")) for n in (1000, 10_000)]
    table("A halving under heaps", ["Subjects", "The period", "One cut, around the truth"], rows)
    rows = [
        (f"{n:,}", *cells(measured(of_ratio, n), "right inside width"))
        for n in (2000, 20_000, 200_000)
    ]
    table("A jump in a hazard ratio", ["Subjects", "Exactly one cut", *placed[1:]], rows)
