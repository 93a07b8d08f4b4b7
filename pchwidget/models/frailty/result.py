"""A fitted model with a shared frailty."""

from collections.abc import Hashable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pchwidget._checks import amounts, tail_share
from pchwidget._errors import InputError
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.curves.base import Curves
from pchwidget.curves.mixtures import GammaMixed
from pchwidget.curves.steps import Steps
from pchwidget.data.base import WithoutRecords
from pchwidget.drawing.panel import CURVES, Panel
from pchwidget.drawing.units import RateUnit
from pchwidget.engine.path import Estimate
from pchwidget.models.frailty.profile import Profile
from pchwidget.models.latent.result import LatentRegression
from pchwidget.models.search import Search
from pchwidget.results.display import noted
from pchwidget.results.notes import describe_p

_WITHIN = "Hazard ratios compare subjects of equal frailty, such as members of one cluster."
_NONE = "The clusters differ no more than chance would have them, so the variance is 0."


@storable(
    "frailty", "_clusters _events _loads _entry_notes _doubts _identified _limits p_value _withheld"
)
class FrailtyModel(LatentRegression):
    """Proportional hazards with a shared gamma frailty, from `fit_frailty`.

    It has all that a `Regression` has. The baseline is that of a cluster with frailty 1.
    Predictions average over the frailties of new clusters, unless they are given ``frailty=``:
    one number, or one for each row.

    Attributes
    ----------
    variance : float
        That of the frailties, whose mean is 1.
    p_value : float
        Of the likelihood ratio test that the variance is 0.
    frailties : pandas.Series
        Each cluster's expected frailty, given its events.
    """

    __module__ = "pchwidget"
    _always_banded = True
    _latent_name = "frailty"
    _clusters: list[Any]
    _events: Floats
    _loads: Floats
    _entry_notes: list[str]
    _doubts: list[str]
    _identified: bool  # whether the rows were told apart by subject
    _estimate: Estimate
    _withheld = 0  # the clusters that a saved model leaves out

    def _complete(
        self,
        estimate: Estimate,
        clusters: list[Hashable],
        events: Floats,
        loads: Floats,
        entry_notes: list[str],
        doubts: list[str],
    ) -> None:
        self._store(_estimate=estimate, _clusters=clusters, _events=events, _loads=loads)
        self._store(_entry_notes=entry_notes, _doubts=doubts)
        self._store(_identified=self._subjects.subject is not None)

    def _for_saving(self, grid_only: bool) -> "FrailtyModel":
        """Leave out the clusters of one subject, whose events and load are that subject's row."""
        loaded = isinstance(self._data, WithoutRecords)
        shown = np.full(len(self._clusters), not grid_only)
        shown &= True if loaded else self._problem.has_several_subjects()
        if shown.all():
            return self
        return self._with(
            _clusters=list(compress(self._clusters, shown)),
            _events=self._events[shown],
            _loads=self._loads[shown],
            _withheld=self._withheld + int((~shown).sum()),
        )

    @property
    def variance(self) -> float:
        """The variance of the frailties."""
        return float(self._beta[-1])

    @property
    def _problem(self) -> Any:
        assert isinstance(self._procedure, Search)
        return self._procedure.problem

    def _profile(self) -> Profile:
        return Profile(self._problem.likelihood(), self._estimate)

    @property
    def p_value(self) -> float:
        """The p-value against a variance of 0."""
        if "p_value" not in vars(self):
            vars(self)["p_value"] = self._profile().p_value()
        return float(vars(self)["p_value"])

    @property
    def _limits(self) -> tuple[float, float]:
        """The 95% limits of the variance. They are stored, since they need the records."""
        if "_limits" not in vars(self):
            vars(self)["_limits"] = self._profile().limits(0.95)
        lower, upper = vars(self)["_limits"]
        return lower, upper

    def variance_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the profile likelihood interval of the variance, given the cuts.

        A model that was loaded from a file has it at the level 0.95 only.
        """
        return self._limits if level == 0.95 else self._profile().limits(level)

    def clusters(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the clusters.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            The `events` of each, those `expected` at a frailty of 1, and its `frailty` with a
            `lower` and an `upper` limit. The limits take the fitted model as true.
        """
        from scipy.special import gammaincinv

        tail, shape = tail_share(level), 1 / max(self.variance, 1e-12)
        lower, upper = (
            gammaincinv(shape + self._events, share) / (shape + self._loads)
            for share in (tail, 1 - tail)
        )
        columns = {"events": self._events, "expected": self._loads, "frailty": self.frailties}
        table = pd.DataFrame(columns | {"lower": lower, "upper": upper})
        left_out = f"The saved file leaves out {counted(self._withheld, 'cluster')}, for privacy."
        return noted(table, [left_out]) if self._withheld else table

    @property
    def frailties(self) -> "pd.Series[float]":
        """Each cluster's expected frailty."""
        means = (1 + self.variance * self._events) / (1 + self.variance * self._loads)
        return pd.Series(means, pd.Index(self._clusters, name="cluster"), name="frailty")

    def _possible(self, betas: Floats) -> Floats:
        return np.column_stack([betas[:, :-1], betas[:, -1].clip(0)])

    def _latent_draws(self, betas: Floats) -> tuple[list[str], Floats]:
        return ["variance"], betas[:, -1:]

    def _latent_table(self, level: float) -> pd.DataFrame:
        (se,), limits = self._standard_errors(np.eye(len(self._beta))[-1:]), self.variance_interval
        row = self.variance, se if self.variance else np.nan, *limits(level), self.p_value
        index = pd.Index(["variance"], name="term", dtype=object)
        return pd.DataFrame([row], index, ["estimate", "se", "lower", "upper", "p"])

    def _tables(self, bands: Any, level: float) -> dict[str, pd.DataFrame]:
        return super()._tables(bands, level) | {"clusters": self.clusters(level)}

    def _rows(self, frame: pd.DataFrame, known: Mapping[str, Any]) -> Floats:
        """Add a column with the frailty, if that is known."""
        rest = dict(known)
        frailty, rows = rest.pop("frailty", None), super()._rows(frame, rest)
        if frailty is None:
            return rows
        values = amounts(frailty, "frailty")
        if len(values) not in (1, len(rows)):
            raise InputError(f"Give one frailty, or one for each row, not {len(values):,}.")
        return np.column_stack([rows, values + np.zeros(len(rows))])

    def _curves_for(self, rows: Floats, base: Steps, betas: Floats) -> Curves:
        hazards = self._hazards(rows, base, betas)
        if rows.shape[1] == len(self._terms) + 2:  # the events and the load of a fitted cluster
            events, loads = rows[:, -2:-1] * betas[:, -1:], rows[:, -1:] * betas[:, -1:]
            return GammaMixed(
                hazards.scaled((1 + events) / (1 + loads)), betas[:, -1:] / (1 + events)
            )
        if rows.shape[1] > len(self._terms):
            return hazards.scaled(rows[:, -1:])
        return GammaMixed(hazards, betas[:, -1:])

    def _own_rows(self, *, new: bool) -> Floats:
        """Add what is known of each row's cluster, unless the subjects are new."""
        rows, cluster = super()._own_rows(new=new), self._problem.clusters.codes
        return rows if new else np.column_stack([rows, self._events[cluster], self._loads[cluster]])

    def _accumulated(self, rows: Floats, times: Floats) -> Floats:
        """Take each cluster's frailty as the one that is expected of it."""
        events, loads = 1 + self.variance * rows[:, -2:].T
        totals: Floats = super()._accumulated(rows, times) * (events / loads)[:, None]
        return totals

    @property
    def _mean_row(self) -> Floats:
        return np.zeros((1, len(self._terms)))

    @property
    def _main_figure(self) -> str:
        return "hazard"

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "hazard", "survival"

    def _own_figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        if kind not in CURVES:
            return super()._own_figure(kind, bands, level)
        population = self._population_panel(kind, bands, level)._replace(
            label="All clusters together"
        )
        (one,) = super()._own_figure(kind, bands, level)
        return [one._replace(label="Within a typical cluster", name=population.name), population]

    def _cautions(self) -> list[str]:
        return self._doubts or super()._cautions()

    def _method_notes(self) -> list[str]:
        own = [_WITHIN] * bool(self._terms) + [_NONE] * (not self.variance) + self._entry_notes
        return [*own, *super()._method_notes()]

    def _fields(self) -> dict[str, object]:
        return super()._fields() | {"variance": self.variance, "p_value": self.p_value}

    def _findings(self, unit: RateUnit) -> list[str]:
        lower, upper = (number(each, 3) for each in self._limits)
        differ = "differ in risk" if self.p_value <= 0.05 else "are not shown to differ in risk"
        return [
            f"The clusters {differ} ({describe_p(self.p_value, 0.001)}): the variance of their "
            f"frailties is {number(self.variance, 3)} (95% interval {lower} to {upper}).",
            *super()._findings(unit),
        ]

    def _counts(self) -> str:
        return self._subjects.headline("subject" if self._identified else "row")

    def _headline(self) -> str:
        lower, upper = (number(each, 3) for each in self._limits)
        return (
            f"{super()._headline()}. Frailty variance {number(self.variance, 3)} (95% interval "
            f"{lower} to {upper}; p = {self.p_value:.2g}) among "
            f"{counted(len(self._clusters) + self._withheld, 'cluster')}"
        )
