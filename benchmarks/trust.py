"""Whether `assess` can be believed. `study.py` runs its studies; by itself it times `assess`."""

from functools import partial

import numpy as np
from timing import ms, race, table, times

import pchwidget as pch

GRID = np.arange(1.0, 101)
FINE = np.arange(0.05, 100, 0.05)


def shaped(function):
    return pch.PiecewiseHazard(FINE, function(np.append(0, FINE) + 0.025))


TRUTHS = {
    "one step": pch.PiecewiseHazard([33.4], [0.02, 0.008]),
    "spike": pch.PiecewiseHazard([41.7, 48.2], [0.008, 0.04, 0.008]),
    "power": shaped(lambda t: 0.05 / np.sqrt(t + 1)),
    "wave": shaped(lambda t: 0.012 * np.exp(0.8 * np.sin(t / 9))),
    "steep logistic": shaped(lambda t: 0.005 + 0.025 / (1 + np.exp((40 - t) / 4))),
    "hump": shaped(lambda t: 0.002 + 0.025 * np.exp(-2 * np.log(t / 25) ** 2)),
    "plateau": shaped(lambda t: 0.003 + 0.02 * (1 - np.exp(-((t / 20) ** 2)))),
}
SHAPES = ("steps", "gradual", "mixed")
STEPPED = {"steps": (20, 40, 50, 70), "one step": (33.4,), "spike": (41.7, 48.2)}
NAMES = (
    *STEPPED,
    "weibull",
    "bathtub",
    "power",
    "wave",
    "steep logistic",
    "hump",
    "plateau",
    "constant",
)


def constant(kind, n, rng):
    """Draw from a constant hazard of 1."""
    time, end = rng.exponential(size=n), rng.uniform(0, 2, n)
    if kind == "uncensored":
        return pch.SurvivalData(time)
    if kind == "stopped early":
        return pch.SurvivalData(np.minimum(time, 0.35), time <= 0.35)
    if kind == "tied, in whole steps":
        time, end = np.ceil(10 * time), np.ceil(10 * end)
        return pch.SurvivalData(np.minimum(time, end), time <= end)
    if kind == "tied":
        return pch.SurvivalData(np.round(np.minimum(time, end) * 10), time <= end)
    entry = rng.uniform(0, 2, n) if kind == "late entry" else np.zeros(n)
    weights = rng.lognormal(0, 0.5, n) if kind == "sampling weights" else None
    return pch.SurvivalData(
        entry + np.minimum(time, end), time <= end, entry=entry, weights=weights
    )


def false_cut(kind, n, bins, seed):
    data = constant(kind, n, np.random.default_rng([seed, n, bins or 0, len(kind)]))
    grid = bins and np.linspace(0, data.time.max(), bins + 1)[1:-1]
    return len(pch.fit_exact(data, criterion="calibrated", grid=grid, seed=seed).cuts) > 0


def false_cuts(run, seeds):
    def row(label, kind, bins=None):
        found = (list(run(partial(false_cut, kind, n, bins), seeds)) for n in sizes)
        return label, *(f"{100 * np.mean(each):.1f}" for each in found)

    sizes = (10, 30, 300, 3000, 100_000)
    kinds = (
        "uncensored",
        "censored",
        "stopped early",
        "tied, in whole steps",
        "tied",
        "late entry",
        "sampling weights",
    )
    titles = {"tied": "Tied, with censoring rounded too"}
    rows = [row(titles.get(kind, kind.capitalize()), kind) for kind in kinds]
    rows += [row(f"Censored, {bins:,} bins", "censored", bins) for bins in (10, 1000)]
    table("% of samples with a false cut", ["Subjects", *(f"{n:,}" for n in sizes)], rows)


def sample(name, n, seed):
    if name not in TRUTHS:
        return pch.datasets.simulate(name, n, seed), pch.datasets.scenario(name)
    time, end = (
        TRUTHS[name].sample(n, seed=seed),
        np.random.default_rng([seed, 1]).uniform(70, 90, n),
    )
    return pch.SurvivalData(np.minimum(time, end), time <= end), TRUTHS[name]


def assessed(name, n, seed):
    data, truth = sample(name, n, seed)
    found, t = pch.assess(data, grid=GRID, seed=seed), np.arange(0.5, getattr(truth, "horizon", 80))
    lower, upper = found.band.hazard(t)[["lower", "upper"]].to_numpy().T
    cuts, true = found.cuts, np.array(STEPPED.get(name, ()))
    right = len(cuts) == len(true)
    result = {
        "shape": found.shape,
        "right number": right,
        "covered cuts": ((cuts["lower"] <= true) & (true <= cuts["upper"])).tolist()
        if right
        else [],
        "coverage": np.mean((lower <= truth.hazard(t)) & (truth.hazard(t) <= upper)),
    }
    if seed % 10 == 0:
        rival = pch.fit(data, grid=GRID).bootstrap(200, n_jobs=1, progress=False).hazard(t)
        result["widths"] = np.mean(upper - lower), np.mean(rival["upper"] - rival["lower"])
    return result


def findings(run, seeds):
    cuts, shapes, bands = [], [], []
    for name in NAMES:
        band = [name]
        for n in (100, 400, 1000, 4000):
            found = list(run(partial(assessed, name, n), seeds))

            def each(key, found=found):
                return [one[key] for one in found if key in one]

            if name in STEPPED:
                covered = np.concatenate(each("covered cuts"))
                share = f"{np.mean(covered):.1%}" if len(covered) >= 100 else "too few"
                cuts.append((name, n, f"{np.mean(each('right number')):.1%}", share))
            words = np.array(each("shape"))
            shapes.append([f"{np.mean(words == word):.1%}" for word in SHAPES])
            ours, theirs = np.mean(each("widths"), axis=0)
            band.append((f"{np.mean(each('coverage')):.1%}", f"{ours / theirs:.2f}"))
        bands.append(band)
    sizes = ["Subjects", "100", "400", "1,000", "4,000"]
    table("Cuts", ["Hazard", "Subjects", "The right number", "Then inside the interval"], cuts)
    for index, word in enumerate(SHAPES):
        rows = [
            (name, *(s[index] for s in shapes[4 * i : 4 * i + 4])) for i, name in enumerate(NAMES)
        ]
        table(f'Called "{word}"', sizes, rows)
    for index, title in enumerate(
        ("Mean coverage of the band", "Width over that of BIC's bootstrap")
    ):
        table(title, sizes, [(name, *(pair[index] for pair in pairs)) for name, *pairs in bands])


def speed():
    rows, seeds = [], iter(range(10**9))
    for name in ("steps", "weibull", "constant", "mixed"):
        data = pch.datasets.simulate(name, 1000)
        grid = np.linspace(0, data.time.max(), 101)[1:-1]
        seconds = race(
            10,
            fit=partial(pch.fit, data, grid=grid),
            # A new seed each time, since the simulation is cached.
            assess=lambda data=data, grid=grid: pch.assess(data, grid=grid, seed=next(seeds)),
        )
        rows.append((name, *map(ms, seconds.values()), times(seconds["assess"] / seconds["fit"])))
    table("1,000 subjects, 100 bins", ["", "`fit`", "`assess`", "Ratio"], rows)


def false_alarms(run, samples):
    false_cuts(run, range(700_000, 700_000 + samples))


def assess(run, samples):
    findings(run, range(800_000, 800_000 + samples))


if __name__ == "__main__":
    speed()
