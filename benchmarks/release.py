"""The checkout beside version 0.1.0, which is built from the git history in a temporary folder.

Each version runs in a process of its own, and the two take turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import PAPER_GRID, ms, race, table, times
from visits import STEPS, visited

import pchwidget as pch

RELEASE = "a72e1f0"
TERMS = "age + np.log(bili) + albumin + edema"


def workloads():
    """Return, by name, a function and how many pieces of work one call of it does."""
    visits = visited(STEPS, 1000, 5, 1)
    frame, many = pch.datasets.pbc_frame(), pch.datasets.simulate("steps", 10_000)
    flat = pch.datasets.simulate("constant", 10_000)

    def intervals():
        return pch.fit(visits, grid=np.linspace(0, visits.left.max(), 101)[1:-1])

    def regression():
        return pch.fit_regression(frame, TERMS, time="time", event="status", event_value=2)

    def plain():
        return pch.fit(pch.datasets.pbc(), grid=PAPER_GRID)

    def resamples(fit, count):
        return lambda: fit.bootstrap(count, n_jobs=2, progress=False), count

    def average(data):
        return lambda: pch.fit_average(data, spacing=data.time.max() / 9999.5), 1

    return {
        "Interval fit: 1,000 subjects, 100 bins": (intervals, 1),
        "One resample of it": resamples(intervals(), 16),
        "Regression on PBC, four terms": (regression, 1),
        "One resample of that": resamples(regression(), 64),
        "`fit_average`, 10,000 bins, steps": average(many),
        "`fit_average`, 10,000 bins, constant hazard": average(flat),
        "One resample of the plain PBC fit": resamples(plain(), 512),
    }


def time_each():
    for name, (work, count) in workloads().items():
        print(name, race(1, work=work)["work"] / count, sep="\t")


def run(code, folder=""):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.check_output(
        [sys.executable, "-c", code], env=environment, text=True, cwd=Path(__file__).parent
    )


def build_release(folder):
    archive = Path(folder, "release.tar.gz")
    root = Path(__file__).parents[1]
    subprocess.check_call(["git", "archive", "--prefix=release/", "-o", archive, RELEASE], cwd=root)
    subprocess.check_call([sys.executable, "-m", "venv", Path(folder, "tools")])
    pip = [Path(folder, "tools/bin/pip"), "install", "--quiet", "--no-deps", "--target"]
    subprocess.check_call([*pip, Path(folder, "site"), archive])
    return Path(folder, "site")


def imports(site):
    first_fit = "import pchwidget as pch; pch.fit(pch.SurvivalData([1, 2, 3, 5, 8]))"
    rivals = {
        "`import pandas`": ("import pandas",),
        "`import pchwidget`": ("import pchwidget",),
        "The same, and a first fit": (first_fit,),
        "`import pchwidget`, version 0.1.0": ("import pchwidget", site),
    }
    seconds = {name: [] for name in rivals}
    for _ in range(15):
        for name, arguments in rivals.items():
            start = time.perf_counter()
            run(*arguments)
            seconds[name].append(time.perf_counter() - start)
    medians = np.median(list(seconds.values()), axis=1)
    rows = [(a, ms(b), f"{b / medians[0]:.2f}×") for a, b in zip(rivals, medians, strict=True)]
    table("Starting Python", ["", "Time", "Beside pandas"], rows)


def main():
    with tempfile.TemporaryDirectory() as folder:
        site, seconds = sys.argv[1] if len(sys.argv) > 1 else build_release(folder), {}
        for _ in range(3):
            for version, where in enumerate((site, "")):
                for line in run("import release; release.time_each()", where).splitlines():
                    name, value = line.split("\t")
                    seconds.setdefault(name, ([], []))[version].append(float(value))
        rows = []
        for name, pair in seconds.items():
            old, new = np.median(pair, axis=1)
            rows.append((name, ms(old), ms(new), times(old / new)))
        table("Beside version 0.1.0", ["", "Version 0.1.0", "Now", "Faster"], rows)
        imports(site)


if __name__ == "__main__":
    main()
