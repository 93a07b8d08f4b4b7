"""A step fit for each part of the data, such as a group or a cause."""

from collections.abc import Hashable, Mapping

import numpy as np

from pchwidget._errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    Note,
    code_of,
    collect_warnings,
    warn,
)
from pchwidget._types import Bools, Floats
from pchwidget._wording import counted, in_a_row, listed
from pchwidget.data.binning import Data
from pchwidget.engine.bootstrap import Refits, TableFitter
from pchwidget.grids.sums import segment_starts
from pchwidget.models.steps.adaptive import fit
from pchwidget.models.tuning import Tuning
from pchwidget.results.bands import Bands
from pchwidget.results.fit import Fit
from pchwidget.results.notes import NOT_CONVERGED


def fit_parts(parts: Mapping[Hashable, Data], noun: str, tuning: Tuning) -> dict[Hashable, Fit]:
    """Fit each part as `fit` or `fit_fixed` would. Errors and warnings name the part."""
    tuning.check()
    fits = {}
    for name, data in parts.items():
        try:
            with collect_warnings() as warnings:
                fits[name] = fit(data, **tuning._asdict())
        except InputError as error:
            raise InputError(f"For the {noun} {name!r}: {error}", error._code) from None
        for message in warnings:
            kind = ConvergenceWarning if code_of(message) == NOT_CONVERGED.code else DataWarning
            warn(f"For the {noun} {name!r}: {message}", kind)
    return fits


def doubts_of(fits: Mapping[Hashable, Fit], noun: str) -> list[Note]:
    """Say which of the cuts that BIC gave each part may be chance."""
    counts = [
        f"{len(doubts)} of {counted(len(fit.cuts), 'cut')} for the {noun} {name!r}"
        for name, fit in fits.items()
        if len(doubts := fit._doubted.doubts)
    ]
    named = in_a_row(counts or [""]) if len(counts) <= 4 else listed(counts, len(counts), 3)
    note = (
        f"BIC can invent cuts in each {noun}'s own hazard. A test that allows for the search does "
        f"not support {named}. criterion='calibrated' keeps only supported ones."
    )
    return [Note(note, "doubted-parts")] * bool(counts)


class SharedTables:
    """Repeats several fits on tables that were drawn on the union of their grids."""

    def __init__(self, fits: Mapping[Hashable, Fit], *further: Floats) -> None:
        self.fits, grids = fits, [fit.grid for fit in fits.values()]
        self.cuts = np.unique(np.concatenate([*grids, *further]))
        self._ends = np.cumsum([len(grid) + 1 for grid in grids])
        self.width = int(self._ends[-1])
        self.folds = 10 if next(iter(fits.values())).criterion == "cv" else 1

    def on(self, grid: Floats, sums: Floats) -> Floats:
        """Merge the last axis into the bins of one of the grids."""
        return np.add.reduceat(sums, segment_starts(np.isin(self.cuts, grid)), axis=-1)

    def fitter(self) -> TableFitter:
        """Return the function that takes a stack of tables for each fit, and joins their rates."""
        fitters = [(fit.grid, fit._procedure.table_fitter(fit)) for fit in self.fits.values()]

        def refit(events: Floats, exposure: Floats) -> Refits:
            found = [
                fitter(self.on(grid, events[i]), self.on(grid, exposure[i]))
                for i, (grid, fitter) in enumerate(fitters)
            ]
            values, converged = zip(*found, strict=True)
            return Refits(np.hstack(values), np.all(converged, axis=0))

        return refit

    def bands(self, values: Floats, converged: Bools) -> dict[Hashable, Bands]:
        """Return each fit's bands."""
        return {
            name: fit._bands(np.array(rates), fit._about(converged))
            for (name, fit), rates in zip(
                self.fits.items(), np.split(values, self._ends, axis=1), strict=False
            )
        }
