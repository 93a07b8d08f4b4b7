"""The checkout beside the last release, which is built from the git history.

Each version runs in a process of its own, and the two take turns. To save the builds, give the
folder in which that release is installed.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from latent import OUTCOME, VISITS, marked
from timing import PAPER_GRID, ms, race, table, times
from visits import STEPS, visited

import pchwidget as pch

RELEASE, ROOT = "dee1653", Path(__file__).parents[1]
SEEDS = itertools.count()  # a new seed each time, or the simulated test would be remembered


def verdict(scenario, n, bins):
    data = pch.datasets.simulate(scenario, n)
    grid = np.linspace(0, data.time.max(), bins + 1)[1:-1]
    return lambda: pch.assess(data, grid=grid, seed=next(SEEDS))


def on_intervals(n, *, assessed):
    data = visited(STEPS, n, 5, 1)
    grid = np.linspace(0, data.left.max(), 101)[1:-1]
    if assessed:
        return lambda: pch.assess(data, grid=grid, seed=next(SEEDS))
    return lambda: pch.fit(data, grid=grid)


def joint(n):
    frame, visits = marked(n, 0.8, 0)
    return lambda: pch.fit_joint(frame, "x", visits=visits, **VISITS, **OUTCOME)


def pbc():
    data = pch.datasets.pbc()
    return lambda: pch.fit(pch.SurvivalData(data.time, data.event), grid=PAPER_GRID)


WORK = {
    "`assess`, 1,000 subjects, 100 bins, steps": lambda: verdict("steps", 1000, 100),
    "The same, constant hazard": lambda: verdict("constant", 1000, 100),
    "`assess`, 10,000 subjects, 900 bins, steps": lambda: verdict("steps", 10_000, 900),
    "Those, constant hazard": lambda: verdict("constant", 10_000, 900),
    "`assess`, 1,000 intervals": lambda: on_intervals(1000, assessed=True),
    "`assess`, 10,000 intervals": lambda: on_intervals(10_000, assessed=True),
    "`fit`, 1,000 intervals": lambda: on_intervals(1000, assessed=False),
    "`fit`, 10,000 intervals": lambda: on_intervals(10_000, assessed=False),
    "`fit_joint`, 10,000 subjects": lambda: joint(10_000),
    "`fit_joint`, 100,000 subjects": lambda: joint(100_000),
    "The PBC fit": pbc,
}


def measure_each():
    """Print each work's time, and the peak of the memory that Python and NumPy give it."""
    pbc()()
    for name, prepare in WORK.items():
        work, heavy = prepare(), "joint" in name
        if not heavy:
            work()
        seconds = race(1 if heavy else 3, work=work)["work"]
        if heavy and len(sys.argv) == 1:
            print(name, seconds, np.nan, sep="\t")
            continue
        tracemalloc.start()
        work()
        print(name, seconds, tracemalloc.get_traced_memory()[1], sep="\t")
        tracemalloc.stop()


def run(code, folder="", *arguments):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-W", "ignore", "-c", code, *arguments]
    return subprocess.check_output(command, env=environment, text=True, cwd=Path(__file__).parent)


def build(commit, folder):
    """Install a commit from its source. Returns where, and the seconds that it took."""
    archive, site = Path(folder, f"{commit}.tar.gz"), Path(folder, commit)
    subprocess.check_call(["git", "archive", "--prefix=source/", "-o", archive, commit], cwd=ROOT)
    start = time.perf_counter()
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-cache-dir"]
    subprocess.check_call([*pip, "--target", site, archive])
    return site, time.perf_counter() - start


def imports():
    rivals = {"`import pandas`": "import pandas", "`import pchwidget`": "import pchwidget"}
    seconds = race(9, **{name: lambda code=code: run(code) for name, code in rivals.items()})
    rows = [(a, ms(b), f"{b / seconds['`import pandas`']:.2f}×") for a, b in seconds.items()]
    table("Starting Python", ["", "Time", "Beside pandas"], rows)


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows, found = [], {name: ([], []) for name in WORK}
        if len(sys.argv) > 1:
            site = sys.argv[1]
        else:
            (site, old), (_, new) = build(RELEASE, folder), build("HEAD", folder)
            rows.append(
                ("Installing from source", f"{old:.0f} s", f"{new:.0f} s", times(old / new), "")
            )
        for version, where in enumerate((site, "")):
            code = "import release; release.measure_each()"
            for line in run(code, where, *["memory"] * version).splitlines():
                name, *values = line.split("\t")
                found[name][version].extend(map(float, values))
        for name, ((old, _), (new, memory)) in found.items():
            rows.append((name, ms(old), ms(new), times(old / new), f"{memory / 1e6:.2g} MB"))
        table("Beside version 0.2.0", ["", "Version 0.2.0", "Now", "Faster", "Memory"], rows)
        imports()


if __name__ == "__main__":
    main()
