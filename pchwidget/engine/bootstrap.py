"""Runs resamples on threads, so that the result does not depend on how many there are."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator

from pchwidget._checks import MAX_RESAMPLED_RATES, MAX_RESAMPLES, seed_sequence, whole_number
from pchwidget._errors import ConvergenceWarning, InputError, checkpoint, warn
from pchwidget._threads import can_start_threads, cores, on_threads
from pchwidget._types import Bools, Floats

Drawn = TypeVar("Drawn")
Progress: TypeAlias = bool | Callable[[int, int], None]
Run: TypeAlias = tuple[int, int | None, int | None, Progress]  # the arguments of a bootstrap


class Refits(NamedTuple):
    """A row of estimates per resample, and whether each converged."""

    values: Floats
    converged: Bools

    @classmethod
    def of(cls, fits: Iterable[tuple[Floats, bool]]) -> "Refits":
        """Gather single fits."""
        values, converged = zip(*fits, strict=True)
        return cls(np.array(values), np.array(converged))


Sampler: TypeAlias = Callable[[Generator, int], Refits]
TableFitter: TypeAlias = Callable[[Floats, Floats], Refits]  # takes them by resample, fold and bin


def one_by_one(
    draw: Callable[[Generator, int], Iterable[Drawn]], refit: Callable[[Drawn], tuple[Floats, bool]]
) -> Sampler:
    """Return the sampler that fits each draw in turn."""

    def fits(rng: Generator, count: int) -> Iterator[tuple[Floats, bool]]:
        for drawn in draw(rng, count):
            checkpoint()
            yield refit(drawn)

    return lambda rng, count: Refits.of(fits(rng, count))


@contextmanager
def _reporter(
    progress: Progress, total: int, *, threaded: bool
) -> Iterator[Callable[[int, int], object]]:
    if callable(progress):
        yield progress
    elif not (progress and threaded):  # the bar has a thread of its own
        yield lambda done, total: None
    else:
        from tqdm.auto import tqdm

        with tqdm(total=total, desc="Bootstrap", unit=" resamples", delay=2, leave=False) as bar:
            yield lambda done, total: bar.update(done - bar.n)


def run_resamples(
    make_sampler: Callable[[], Sampler],
    width: int,
    batch: int,
    n_resamples: int,
    seed: int | None,
    n_jobs: int | None,
    progress: Progress,
) -> Refits:
    """Fit resamples in batches, each with a random stream of its own."""
    total = whole_number(n_resamples, "n_resamples", 1, MAX_RESAMPLES)
    if total * width > MAX_RESAMPLED_RATES:
        raise InputError(
            f"{total:,} resamples of {width:,} bins exceed the limit of {MAX_RESAMPLED_RATES:,} "
            "rates. Use fewer resamples or a wider spacing."
        )
    jobs = cores() if n_jobs in (None, -1) else whole_number(n_jobs, "n_jobs", 1, 1024)
    starts = range(0, total, batch)
    streams = seed_sequence(seed).spawn(len(starts))
    sampler = make_sampler()
    result = Refits(np.empty((total, width)), np.empty(total, dtype=bool))

    def run(start: int, stream: np.random.SeedSequence) -> int:
        rows = slice(start, min(start + batch, total))
        refits = sampler(np.random.default_rng(stream), rows.stop - start)
        result.values[rows], result.converged[rows] = refits
        return int(rows.stop)

    tasks = [partial(run, *task) for task in zip(starts, streams, strict=True)]
    threaded = can_start_threads()
    with _reporter(progress, total, threaded=threaded) as report:
        if threaded:
            on_threads(
                tasks, jobs, "bootstrap", lambda ends: report(ends[-1] if ends else 0, total)
            )
        else:
            for task in tasks:
                report(task(), total)
    if not result.converged.all():
        warn(
            f"{np.count_nonzero(~result.converged)} of {total} resamples did not converge. They "
            "are kept as they stood; a wider spacing or a simpler model usually helps.",
            ConvergenceWarning,
        )
    return result
