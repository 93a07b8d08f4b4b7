"""The search for cuts under a likelihood that is too costly to reweight directly.

The adaptive ridge runs on a simpler likelihood, in which the unseen part is held at its expected
value. That only proposes sets of cuts. Each set is then refitted, and scored, on the exact one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from pchwidget._ext.latent import Climber
from pchwidget._threads import side_by_side
from pchwidget._types import Bools, Floats
from pchwidget.engine import criteria, kernel
from pchwidget.engine.path import Estimate, Trace
from pchwidget.engine.schedule import Schedule, make_schedule
from pchwidget.grids.sums import exposed_cuts, segment_starts

_ROUGH = 1e-3  # the gain at which a refit on the path stops, for 100 events or more
_MOST_FAILURES, _HASTY_STEPS = 2, 12  # a search that will be reported as unsettled hurries on
_ANCHOR_ROUNDS = 4
_MANY_EVENTS = 2000
_WILDEST_START = 4.0  # a parameter that ran off under some cuts must be free to return


class Latent(ABC):
    """Theta holds `terms` coefficients, the model's own parameters, and a rate per segment."""

    precision = 1e-12  # the gain per event at which the last refit stops

    last_gain = _ROUGH  # that at which a refit on the path stops, among many events
    failures = 0

    def __init__(self, exposure: Floats, n_events: float, terms: int) -> None:
        self.n_candidates, self.usable = len(exposure) - 1, exposed_cuts(exposure)
        self.exposure, self.n_events, self.terms = exposure, n_events, terms

    @abstractmethod
    def climber(self, kept: Bools) -> Climber:
        """Return the exact likelihood on some of the candidates."""

    @abstractmethod
    def starts(self, kept: Bools) -> list[Floats]:
        """Return the thetas from which to climb, when no fit is at hand."""

    @abstractmethod
    def proposals(self, schedule: Schedule) -> tuple[Trace, Callable[[int], Floats]]:
        """Return the path on the usable candidates, and a start for each of its refits."""

    @abstractmethod
    def completed(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """Return each bin's expected events, and its time at risk weighted by relative hazards."""

    def climbed(self, kept: Bools, start: Floats, *, finely: bool = False) -> Estimate:
        """Maximise from a start."""
        rough = _ROUGH * min(self.n_events / 100, 1)
        tolerance = self.precision * self.n_events if finely else rough
        steps = _HASTY_STEPS if self.failures >= _MOST_FAILURES and not finely else kernel.MAX_STEPS
        found = Estimate(kept, *self.climber(kept).climb(start, tolerance, steps))
        self.failures += not (found.converged or finely)
        return found

    def refit(self, kept: Bools) -> Estimate:
        """Maximise between the kept cuts."""
        kept = kept & self.usable
        found = (self.climbed(kept, start) for start in self.starts(kept))
        return max(found, key=lambda each: each.log_likelihood)

    def on_grid(self, flags: Bools) -> Bools:
        """Return flags on the usable candidates as flags on all."""
        kept = np.zeros(self.n_candidates, dtype=bool)
        kept[self.usable] = flags
        return kept

    def _all_climbed(self, asked: list[tuple[Bools, Floats]]) -> list[Estimate]:
        """Climb from each start. Large data share them among the cores."""
        if self.n_events < _MANY_EVENTS:
            return [self.climbed(*each) for each in asked]

        def climb(kept: Bools, start: Floats) -> Estimate:
            return Estimate(kept, *self.climber(kept).climb(start, self.last_gain, steps))

        steps = _HASTY_STEPS if self.failures >= _MOST_FAILURES else kernel.MAX_STEPS
        return side_by_side(partial(climb, *each) for each in asked)

    def trace(self, schedule: Schedule) -> Trace:
        """Refit each set of cuts that is proposed."""
        proposed, start_at = self.proposals(schedule)
        firsts: dict[bytes, int] = {}
        for index, flags in enumerate(proposed.kept):
            firsts.setdefault(flags.tobytes(), index)
        asked = [(self.on_grid(proposed.kept[i]), start_at(i)) for i in firsts.values()]
        known = dict(zip(firsts, self._all_climbed(asked), strict=True))
        estimates = [known[flags.tobytes()] for flags in proposed.kept]
        return Trace.of(proposed.penalties, estimates, proposed.converged)


class FactorLikelihood(Latent):
    """A likelihood of exact times, in which the unseen part multiplies the hazard."""

    def __init__(
        self, events: Floats, exposure: Floats, terms: int, own: Floats, price: float
    ) -> None:
        """Take the first guess of the model's `own` parameters, and BIC's `price` of a cut."""
        super().__init__(exposure, float(events.sum()), terms)
        self.events, self.price = events, price
        self.guesses = [(np.append(np.zeros(terms), own), exposure)]

    def _start(self, kept: Bools, others: Floats, exposure: Floats) -> Floats:
        bins = segment_starts(kept)
        return np.append(
            others, np.add.reduceat(self.events, bins) / np.add.reduceat(exposure, bins)
        )

    def starts(self, kept: Bools) -> list[Floats]:
        """Return a start for each guess."""
        return [self._start(kept, *guess) for guess in self.guesses]

    def _guess_from(self, estimate: Estimate) -> tuple[Floats, Floats]:
        others = estimate.theta[: len(self.guesses[0][0])].copy()
        others[self.terms :] = others[self.terms :].clip(-_WILDEST_START, _WILDEST_START)
        with np.errstate(over="ignore", invalid="ignore"):
            exposure = np.nan_to_num(self.completed(estimate)[1], posinf=0)
        return others, np.clip(exposure, 1e-9 * self.exposure, 1e30 * self.exposure)

    def _path(self, exposure: Floats, schedule: Schedule) -> Trace:
        bins = segment_starts(self.usable)
        events, exposure = (np.add.reduceat(each, bins) for each in (self.events, exposure))
        return kernel.trace_table(events, exposure, schedule)

    def _anchor(self, guess: tuple[Floats, Floats]) -> tuple[float, tuple[Floats, Floats]]:
        """Alternate between BIC's cuts and the unseen part. Returns the best BIC, and its guess."""
        schedule, seen = make_schedule(self.n_events, "bic", None, None), dict[bytes, float]()
        best = np.inf, guess
        for _ in range(_ANCHOR_ROUNDS):
            path = self._path(guess[1], schedule)
            scores = self.price * path.kept.sum(axis=1) - 2 * path.log_likelihoods
            kept = self.on_grid(path.kept[criteria.best_index(scores)])
            if kept.tobytes() in seen:
                break
            found = self.climbed(kept, self._start(kept, *guess))
            score = seen[kept.tobytes()] = self.price * kept.sum() - 2 * found.log_likelihood
            guess = self._guess_from(found)
            best = (score, guess) if score < best[0] else best
        return best

    def proposals(self, schedule: Schedule) -> tuple[Trace, Callable[[int], Floats]]:
        """Trace the table that the best anchor implies."""
        _, guess = min(map(self._anchor, self.guesses), key=lambda each: each[0])
        path = self._path(guess[1], schedule)
        return path, lambda index: self._start(self.on_grid(path.kept[index]), *guess)
