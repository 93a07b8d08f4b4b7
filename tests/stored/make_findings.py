"""Store more of release 0.2.0: each shape of assessment, and hazard ratios with cuts of their own.

It was run once, with the code of commit dee1653 and the oldest supported libraries.
"""

import json
import os
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import pchwidget as pch

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from stored import make, make_saved  # noqa: E402

NAME = "0.2.0-findings"
TRIAL = {"time": "months", "event": "died"}
ASSESSED = [
    "x.cuts",
    "x.summary()",
    "x.p_value",
    "['constant', 'steps', 'gradual', 'unclear'].index(x.shape)",
    "x.band.hazard([5, 25])",
    "x.fit.survival([5, 25])",
    "x.spline.summary() if x.spline else 0",
    "len(x.code)",
]
COMMANDS = [
    "assess pbc.csv --time time --event status --event-value 2 --spacing 500",
    "assess pbc.csv --left seen --right found",
    "fit trial.csv --time months --event died --group arm --spacing 1",
]


def weighted():
    data = pch.datasets.simulate("steps", 300)
    weights = 0.5 + np.arange(300) % 3
    return pch.SurvivalData(data.time, data.event, entry=data.time / 5, weights=weights)


def results():
    simulate, trial = pch.datasets.simulate, pch.datasets.trial_frame()
    for name, found in {
        "constant": pch.assess(simulate("constant", 200), spacing=20),
        "steps": pch.assess(simulate("steps", 8000), spacing=5),
        "gradual": pch.assess(simulate("bathtub", 3000), spacing=9),
        "unclear": pch.assess(weighted(), spacing=20),
        "intervals": pch.assess(make_saved.visits(), spacing=1000),
        "empty": pch.assess(pch.SurvivalData([1, 2, 3], [0, 0, 0])),
    }.items():
        assert name in (found.shape, "intervals", "empty"), name
        yield f"assessment-{name}", found, ASSESSED
    groups = pch.compare(trial, "arm", **TRIAL, criterion="calibrated")
    yield "changing-comparison", groups, ["x.ratios.iloc[:, 1:]", "x.proportional_p"]
    varying = pch.fit_regression(trial, "arm", **TRIAL, varying="arm", penalties=[1, 10])
    yield "changing-effect", varying, ["x.coefficients", "x.baseline.rates"]
    wide = pch.EventTable([1, 2, 3, 4, 5], [0, 26, 371, 538, 846, 216], [60, 60, 51, 39, 27, 14])
    yield "wide-spline", pch.fit_spline(wide), ["answers(x)"]


def store():
    (HERE / NAME).mkdir()
    stored, answers = [], {}
    for name, result, codes in results():
        answers[name] = {code: make.value_of(code, result) for code in codes}
        stored.append((result, answers[name]))
        pch.save(result, HERE / NAME / f"{name}.json")
    (HERE / f"{NAME}.pickle").write_bytes(pickle.dumps(stored, 4))
    (HERE / f"{NAME}-answers.json").write_text(json.dumps(answers) + "\n")
    samples = sorted((HERE / NAME).iterdir())
    listing = (f"{NAME}/{path.name} {make.digest(path)}\n" for path in samples)
    (HERE / f"{NAME}-saved.txt").write_text("".join(listing))
    make.write_input()
    commands = [f"{command} --format {kind}" for command in COMMANDS for kind in ("csv", "json")]
    outputs = {command: make.printed(command) for command in commands}
    (HERE / f"{NAME}-commands.json").write_text(json.dumps(outputs, indent=1) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        store()
        os.chdir(HERE)
