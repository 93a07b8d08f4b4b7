"""The bundled data sets, as the page offers them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from pchwidget import datasets


class Bundled(NamedTuple):
    """A frame, with the options of its usual outcome."""

    title: str
    frame: Callable[[], pd.DataFrame]
    options: dict[str, object]
    preparation: str = ""  # the Python that `frame` stands for, if it is not one public call
    causes: Mapping[int, str] = {}  # what the numbers of its status mean

    @property
    def loading(self) -> str:
        """The Python that gets the frame."""
        return self.preparation or f"frame = pch.datasets.{self.frame.__name__}()"


_FIRST_EVENT = """frame = pch.datasets.mgus2_frame()
frame['months'] = frame['ptime'].where(frame['pstat'] == 1, frame['futime'])
ends = frame['death'].map({0: 'alive', 1: 'death'})
frame['outcome'] = ends.mask(frame['pstat'] == 1, 'cancer')"""
_LONG_FILE = """patients, visits = pch.datasets.pbc_visits()
frame = patients.merge(visits, on='id')"""


def _first_event() -> pd.DataFrame:
    frame = datasets.mgus2_frame()
    progressed, ends = frame["pstat"] == 1, frame["death"].map({0: "alive", 1: "death"})
    months = frame["ptime"].where(progressed, frame["futime"])
    return frame.assign(months=months, outcome=ends.mask(progressed, "cancer"))


def _long_file() -> pd.DataFrame:
    patients, visits = datasets.pbc_visits()
    return patients.merge(visits, on="id")


_DAYS: dict[str, object] = {"time": "time", "event": "status", "unit": "days"}
BUNDLED = {
    "churn": Bundled(
        "Subscriptions (simulated)",
        datasets.churn_frame,
        {"start": "signup", "end": "cancelled", "closing_date": "2024-12-31"},
    ),
    "pbc": Bundled(
        "Liver disease (PBC): death",
        datasets.pbc_frame,
        _DAYS | {"event_value": 2},
        causes={0: "alive", 1: "transplant", 2: "death"},
    ),
    "visits": Bundled(
        "Liver disease, with visits",
        _long_file,
        {"time": "years", "event": "died", "id": "id", "where": {"year": 0}},
        _LONG_FILE,
    ),
    "colon": Bundled(
        "Colon cancer: recurrence", datasets.colon_frame, _DAYS | {"where": {"etype": 1}}
    ),
    "veteran": Bundled("Lung cancer: death", datasets.veteran_frame, _DAYS),
    "mgus2": Bundled(
        "MGUS: cancer or death",
        _first_event,
        {"time": "months", "event": "outcome", "event_value": ["cancer", "death"]},
        _FIRST_EVENT,
    ),
    "mgus2-deaths": Bundled(
        "MGUS: death", datasets.mgus2_frame, {"time": "futime", "event": "death", "unit": "months"}
    ),
    "kidney": Bundled(
        "Dialysis: two infections each",
        datasets.kidney_frame,
        {"time": "days", "event": "infected"},
    ),
    "trial": Bundled(
        "Delayed effect (simulated)", datasets.trial_frame, {"time": "months", "event": "died"}
    ),
}
