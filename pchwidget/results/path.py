"""The models along increasing penalties."""

import operator
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import counted
from pchwidget.drawing import static
from pchwidget.drawing.panel import Mark, Panel
from pchwidget.engine.criteria import CRITERION_NAMES, SCORE_NAMES, best_index
from pchwidget.engine.path import Trace
from pchwidget.results.display import Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Model = TypeVar("Model", covariant=True)
PATH_PANELS = ("path", "criterion", "map")
_VISIBLE_RISE = 30  # a model that scores worse by more is out of the question


class PathSource(Protocol[Model]):
    """What an estimator leaves behind to score and build the models of its path."""

    @property
    def grid(self) -> Floats:
        """The candidate cuts."""

    def scores(self, path: "Path[Any]", criterion: str) -> Floats:
        """Return a criterion at each penalty; lower is better."""

    def model(self, path: "Path[Any]", index: int, criterion: str | None) -> Model:
        """Build the model at one penalty, as chosen by a criterion or as given."""

    def rates(self, path: "Path[Any]", index: int) -> Floats:
        """Return the refitted rate of each bin at one penalty."""


@storable("path", "penalties n_cuts log_likelihoods criterion scores _kept _converged _source")
class Path(Frozen, Displayed, Generic[Model]):
    """The models along increasing penalties. ``path[i]`` is the one at ``penalties[i]``.

    Attributes
    ----------
    penalties, n_cuts, log_likelihoods : numpy.ndarray
    criterion : str
    scores : numpy.ndarray
        The criterion at each penalty; lower is better. For cross-validation it is minus the
        held-out log-likelihood.
    """

    __module__ = "pchwidget"
    penalties: Floats
    n_cuts: Indexes
    log_likelihoods: Floats
    criterion: str
    scores: Floats
    _kept: Bools
    _converged: Bools
    _source: PathSource[Model]

    @classmethod
    def _of(cls, source: PathSource[Model], criterion: str, trace: Trace) -> "Path[Model]":
        path, n_cuts = cls(), np.add.reduce(trace.kept.view(np.uint8), 1, np.int32).astype(np.intp)
        path._store(_source=source, criterion=criterion, penalties=trace.penalties)
        path._store(_kept=trace.kept, n_cuts=n_cuts, _converged=trace.converged)
        path._store(log_likelihoods=trace.log_likelihoods)
        path._store(scores=source.scores(path, criterion))
        return path

    def _scores(self, criterion: str) -> Floats:
        return self.scores if criterion == self.criterion else self._source.scores(self, criterion)

    def _changes(self) -> Indexes:
        """Return the first penalty of each run that keeps the same cuts."""
        return np.flatnonzero(np.append(True, (self._kept[1:] != self._kept[:-1]).any(axis=1)))

    def _best_cuts(self, criterion: str) -> Floats:
        return np.unique(self._source.grid[self._kept[best_index(self._scores(criterion))]])

    def _bin_rates(self, most: int) -> Floats:
        """Return the refitted rate of up to `most` bins (rows) at each penalty (columns)."""
        shown, changes = np.linspace(0, self._kept.shape[1], most).astype(int), self._changes()
        columns = np.unique([self._source.rates(self, i)[shown] for i in changes], axis=1)
        return np.repeat(columns, np.diff(changes, append=len(self)), axis=0).T

    @cached_property
    def _of_interest(self) -> Indexes:
        """The first penalties of the models with few enough cuts to be taken seriously."""
        changes, chosen = self._changes(), int(self.n_cuts[best_index(self.scores)])
        few = np.flatnonzero(self.n_cuts[changes] <= max(10, 2 * chosen + 4))
        return changes[max(min(few.min(initial=len(changes)), len(changes) - 4), 0) :]

    @cached_property
    def _stops(self) -> Indexes:
        """Those models, and two that show how a small penalty overfits."""
        crowded = self._changes()[: -len(self._of_interest)]
        return np.union1d(crowded[:: len(crowded) // 2 + 1], self._of_interest)

    def _lasting_cuts(self, shown: slice) -> Mark:
        """Return a level line for each stretch of penalties over which a cut is kept."""
        kept, x = self._kept[shown], self.penalties[shown]
        changes = np.diff(np.pad(kept.T, ((0, 0), (1, 1))).astype(np.int8))
        (cuts, first), (_, after) = np.nonzero(changes > 0), np.nonzero(changes < 0)
        ends = x[first], np.append(x[1:], x[-1] * 1.05)[after - 1], x[first]
        times = np.outer(self._source.grid[cuts], [1, 1, np.nan])
        return Mark("estimate", np.column_stack(ends).ravel(), times.ravel())

    def _panel(self, kind: str, penalty: float | None, criterion: str | None = None) -> Panel:
        """Return the rates, cuts or criterion against the penalty, with a mark at one penalty."""
        criterion = criterion or self.criterion
        scores = self._scores(criterion)
        best = int(best_index(scores))
        penalty = penalty or float(self.penalties[best])
        here = int(np.searchsorted(self.penalties, penalty))
        first = 0 if kind == "path" else min(int(self._of_interest[0]), here, best)
        last = int(self._changes()[-1])  # nothing happens after it
        shown = slice(first, max(last + max(5, (last - first) // 6), here + 1))
        x, scores = self.penalties[shown], scores[shown]
        if kind == "path":
            rates = self._bin_rates(500)[:, shown]
            top = 1.15 * max(np.quantile(rates[:, 0], 0.9), rates[:, -1].max())
            name, mark, limits = "Hazard of each bin", Mark("many", x, rates), (0.0, top or 1)
        elif kind == "map":
            name, mark = "Time of the cut", self._lasting_cuts(shown)
            limits = 0.0, 1.02 * float(self._source.grid.max(initial=0)) or 1.0
        else:
            least = float(scores.min())
            rise = max(min(1.1 * float(np.ptp(scores)), _VISIBLE_RISE), 1e-9 * abs(least), 1)
            name, mark = SCORE_NAMES[criterion], Mark("estimate", x, scores)
            limits = least - 0.08 * rise, least + rise
        marker = Mark("marker", np.full(2, penalty), np.array(limits), f"{penalty:.3g}")
        span = min(float(x[0]), penalty) / 1.05, max(float(x[-1]), penalty) * 1.05
        return Panel(name, [mark, marker], "Penalty", span, limits, log_x=True)

    def select(self, criterion: str) -> Model:
        """Return the model that a criterion picks, without tracing the path again.

        Parameters
        ----------
        criterion : {"bic", "ebic", "aic", "cv", "calibrated"}

        Returns
        -------
        The kind of result that the path belongs to.
        """
        criterion = one_of(criterion, "criterion", list(CRITERION_NAMES))
        return self._source.model(self, int(best_index(self._scores(criterion))), criterion)

    def plot(self, kind: str = "path", *, ax: "Axes | None" = None) -> "Axes":
        """Draw each bin's rate, the criterion, or a map of the kept cuts, against the penalty.

        Parameters
        ----------
        kind : {"path", "criterion", "map"}
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return static.draw(self._panel(one_of(kind, "kind", PATH_PANELS), None), ax)

    def __len__(self) -> int:
        return len(self.penalties)

    def __getitem__(self, index: int) -> Model:
        return self._source.model(self, range(len(self))[operator.index(index)], None)

    def __iter__(self) -> Iterator[Model]:
        return (self[index] for index in range(len(self)))

    def _headline(self) -> str:
        return f"Path of {counted(len(self._changes()), 'model')} over {len(self)} penalties"

    def _display_table(self) -> pd.DataFrame:
        table = pd.DataFrame(
            {"penalty": self.penalties, "n_cuts": self.n_cuts, self.criterion: self.scores}
        )
        return table.rename_axis("index").iloc[self._changes()]
