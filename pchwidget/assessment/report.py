"""All that the widgets and the command line may know of an assessment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pchwidget.assessment.result import Assessment
from pchwidget.curves.base import middles
from pchwidget.data.base import WithoutRecords
from pchwidget.data.binning import Data
from pchwidget.drawing.panel import Panel
from pchwidget.models.spline.basis import bin_edges
from pchwidget.models.steps import exact


@dataclass(frozen=True)
class AssessmentReport:
    """The counterpart of `Report`."""

    found: Assessment
    level = 0.95
    figure_names = ("hazard",)

    @property
    def notes(self) -> list[str]:
        """The notes."""
        return list(self.found.notes)

    @property
    def fields(self) -> dict[str, object]:
        """The counts and the findings, as plain values."""
        found, table = self.found, self.found.fit._binned
        data: Any = found.fit.data
        return {
            "subjects": table.n,
            "events": float(table.events.sum()) if data._exact_times else data.n_events,
            "alpha": found._evidence.alpha,
            "seed": found._evidence.seed,
            **{name: getattr(found, name) for name in ("p_value", "shape", "verdict", "converged")},
            "scatter": found.scatter,
            "period": found.period,
        }

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, the cuts first."""
        bins = self.found.fit._binned.to_frame()
        if not self.found.fit.data._exact_times:  # its sums hold only what is certain
            bins = bins[["start", "end"]]
        limits = self.found.band.hazard(middles(bin_edges(self.found.fit._binned)))
        return self.found._tables() | {"band": bins.join(limits.reset_index(drop=True))}

    def text(self, reword: Callable[[str], str]) -> str:
        """Return the display, with its notes reworded."""
        return f"{self.found._text(reword)}\n"

    def figure(self, name: str) -> list[Panel]:
        """Return the one panel of a figure."""
        return [self.found._panel(name)]

    @property
    def data(self) -> Data:
        """The records; for an assessment that was loaded, their table."""
        fit = self.found.fit
        return fit._binned if isinstance(fit.data, WithoutRecords) else fit.data

    @property
    def _found_by_the_test_alone(self) -> bool:
        """Whether the exact fit at the calibrated price has just the supported cuts."""
        found, fit = self.found, self.found.fit
        if found.scatter or found.period or found._remarks:
            return False
        search = fit._procedure
        return isinstance(search, exact.BestSegmentation) and np.array_equal(
            fit.grid[search.search(fit._binned)], fit.cuts
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The settings under which the explorer shows the supported cuts."""
        evidence = self.found._evidence
        test = {"alpha": evidence.alpha, "seed": evidence.seed}
        if not self._found_by_the_test_alone:
            return {"cuts": self.found.fit.cuts.tolist(), **test}
        return {"estimator": exact.MODEL.name, "criterion": "calibrated", **test}
