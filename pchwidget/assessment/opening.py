"""An assessment as the explorer opens it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pchwidget.assessment.result import Assessment
from pchwidget.data.base import WithoutRecords
from pchwidget.data.binning import Data
from pchwidget.models.steps import exact


@dataclass(frozen=True)
class Opening:
    """The data and the settings that show an assessment's cuts."""

    found: Assessment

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
