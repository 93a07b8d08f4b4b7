"""The models along increasing penalties."""

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._frozen import Frozen
from pchwidget._types import Bools, Floats, Indexes
from pchwidget._wording import counted
from pchwidget.results.display import Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Model = TypeVar("Model", covariant=True)

CRITERION_NAMES = {"bic": "BIC", "ebic": "extended BIC", "aic": "AIC", "cv": "cross-validation"}

SCORE_NAMES = {"bic": "BIC", "ebic": "Extended BIC", "aic": "AIC", "cv": "Cross-validated loss"}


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
        """Return the refitted rate of each segment at one penalty."""


def best_index(scores: Floats) -> Indexes:
    """Return where the last axis is least; scores equal but for rounding go to the first."""
    least = scores.min(axis=-1, keepdims=True)
    best: Indexes = np.argmax(scores <= least + 1e-13 * np.abs(least), axis=-1)
    return best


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
    def _of(
        cls,
        source: PathSource[Model],
        criterion: str,
        penalties: Floats,
        kept: Bools,
        log_likelihoods: Floats,
        converged: Bools,
    ) -> "Path[Model]":
        path = cls()
        path._store(_source=source, criterion=criterion, penalties=penalties, _kept=kept)
        path._store(n_cuts=kept.sum(axis=1), log_likelihoods=log_likelihoods, _converged=converged)
        path._store(scores=source.scores(path, criterion))
        return path

    def _scores(self, criterion: str) -> Floats:
        return self.scores if criterion == self.criterion else self._source.scores(self, criterion)

    def _changes(self) -> Indexes:
        """Return the first penalty of each run that keeps the same cuts."""
        return np.flatnonzero(np.append(True, (self._kept[1:] != self._kept[:-1]).any(axis=1)))

    def _best_cuts(self, criterion: str) -> Floats:
        cuts: Floats = self._source.grid[self._kept[best_index(self._scores(criterion))]]
        return cuts

    def _fields(self, index: int, criterion: str | None) -> dict[str, Any]:
        """Return what a model takes over from its place on the path."""
        relied_on = self._converged if criterion else self._converged[: index + 1]
        penalty, converged = float(self.penalties[index]), bool(relied_on.all())
        return {"path": self, "criterion": criterion, "penalty": penalty, "converged": converged}

    def select(self, criterion: str) -> Model:
        """Return the model that a criterion picks, without tracing the path again.

        Parameters
        ----------
        criterion : {"bic", "ebic", "aic", "cv"}

        Returns
        -------
        Fit or Regression
        """
        criterion = one_of(criterion, "criterion", list(CRITERION_NAMES))
        return self._source.model(self, int(best_index(self._scores(criterion))), criterion)

    def plot(self, kind: str = "path", *, ax: "Axes | None" = None) -> "Axes":
        """Draw each bin's rate, or the criterion, against the penalty.

        Parameters
        ----------
        kind : {"path", "criterion"}
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from pchwidget.drawing import static

        return static.path_figure(self, kind, ax)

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
