"""A fitted joint model."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pchwidget._errors import InputError, Unavailable
from pchwidget._ext.latent import Joint
from pchwidget._storable import storable
from pchwidget._types import Floats
from pchwidget._wording import counted, number
from pchwidget.columns.column import as_column, find_column
from pchwidget.curves.base import middles
from pchwidget.curves.log_polynomials import LogPolynomials
from pchwidget.curves.steps import Steps
from pchwidget.drawing.panel import Panel
from pchwidget.drawing.units import RateUnit
from pchwidget.models.joint import likelihood as at
from pchwidget.models.joint.visits import SUMS, Marker, id_keys
from pchwidget.models.latent.result import LatentRegression
from pchwidget.results.answer import Refused
from pchwidget.results.ratios import wald_table

# Where predictions compute the hazard, in units of the follow-up. It is constant beyond them.
_MESH = np.append(np.linspace(0, 1, 41), np.geomspace(1, 16, 41)[1:])


@storable("joint", "_marker _n_visits _n_unseen _last_visit")
class JointModel(LatentRegression):
    """A joint model of a marker and an event, from `fit_joint`.

    It has all that a `Regression` has, and `coefficients` ends with the row "association": the
    log hazard ratio for one unit of the marker's true current value.

    Predictions take ``visits=``, a frame like the one that was fitted. Each row's curves then
    follow that subject's own marker, and are for someone who was free of the event at their last
    visit, or at a later time that is `given`. Without visits, they are those of a new subject.

    Attributes
    ----------
    marker_coefficients : pandas.DataFrame
        The `marker_summary` at the level 0.95.
    marker_sd : float
        The standard deviation of a measurement around the subject's line.
    random_covariance : pandas.DataFrame
        The covariance of the subjects' intercepts and slopes.
    """

    __module__ = "pchwidget"
    _latent_name = "marker_coefficients"
    _marker: Marker
    _n_visits: float
    _last_visit: float
    _n_unseen: float  # subjects without a visit
    forecast = Refused(  # type: ignore[assignment]
        "A joint model has no forecast of counts. For each subject's own outlook, use "
        "predict(rows, visits=visits).survival(t)."
    )

    def _complete(self, marker: Marker, n_visits: float, n_unseen: float, last: float) -> None:
        self._store(_marker=marker, _n_visits=n_visits, _n_unseen=n_unseen, _last_visit=last)

    @property
    def _labels(self) -> list[str]:
        return [*self._terms, "association"]

    @property
    def _scales(self) -> Floats:
        return np.append(self._subjects.scale, self._marker.scale)

    def _coefficient_draws(self, betas: Floats) -> Floats:
        return betas[:, : len(self._scales)] / self._scales

    @property
    def _zero_row(self) -> Floats:
        return np.append(super()._zero_row, -self._marker.centre / self._marker.scale)

    def _log_ratios(self, rows: Floats, betas: Floats) -> Floats:
        return rows @ betas[:, : rows.shape[1]].T

    @property
    def _line_names(self) -> list[str]:
        return ["Intercept", str(self._marker.visit_time)]

    @property
    def _line_scales(self) -> Floats:
        return np.array([self._marker.scale, self._marker.scale / self._marker.unit])

    def _latent_draws(self, betas: Floats) -> tuple[list[str], Floats]:
        own, scales = betas[:, -at.OWN :], self._line_scales
        line = own[:, [at.LEVEL, at.SLOPE]] * scales + [self._marker.centre, 0]
        noise = np.exp(own[:, [at.LOG_NOISE_SD]]) * self._marker.scale
        return [*self._line_names, "marker_sd"], np.hstack([line, noise])

    def marker_summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the marker's mean line: its value at time 0, and its slope.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            Columns coef, se, lower, upper and p.
        """
        names, (values,) = self._latent_draws(self._own_draw)
        slopes = np.eye(len(self._beta))[-at.OWN :][[at.LEVEL, at.SLOPE]]
        se = self._standard_errors(slopes) * self._line_scales
        return wald_table(values[:2], se, level, names[:2], None)

    @property
    def marker_coefficients(self) -> pd.DataFrame:
        """The `marker_summary` at the level 0.95."""
        return self.marker_summary()

    def _latent_table(self, level: float) -> pd.DataFrame:
        return self.marker_summary(level)

    @property
    def marker_sd(self) -> float:
        """The standard deviation of a measurement around the subject's line."""
        return float(self._latent_draws(self._own_draw)[1][0, -1])

    @property
    def random_covariance(self) -> pd.DataFrame:
        """The covariance of the subjects' intercepts and slopes."""
        own = self._beta[-at.OWN :]
        level, slope = np.exp(own[[at.LOG_LEVEL_SD, at.LOG_SLOPE_SD]])
        root = np.array([[level, 0], [own[at.LEAN] * level, slope]]) * self._line_scales[:, None]
        return pd.DataFrame(root @ root.T, self._line_names, self._line_names)

    def _rows(self, frame: pd.DataFrame, known: Mapping[str, object]) -> Floats:
        """Add the sums of each row's visits, and the time of the last."""
        rest, marker = dict(known), self._marker
        source, rows = rest.pop("visits", None), super()._rows(frame, rest)
        if source is None:
            return np.pad(rows, ((0, 0), (0, SUMS + 1)))
        ids = as_column(frame[find_column(list(frame.columns), marker.id, "id")], "id")
        codes, distinct = pd.factorize(id_keys(ids.values))
        visits, last = marker.read(source, distinct, None, {}), np.zeros(len(distinct))
        if len(frame) and not len(visits.time):
            raise InputError(
                f"No visit has the {marker.id!r} of any row. Check the ids, or leave out visits=."
            )
        np.maximum.at(last, visits.subject, visits.time)
        return np.column_stack([rows, marker.sums(visits, len(distinct))[codes], last[codes]])

    def _accumulated(self, rows: Floats, times: Floats) -> NoReturn:
        raise Unavailable(
            "A joint model has no residuals, since each hazard follows a marker that is not seen. "
            "To check the covariates, use fit_regression.",
            "no-meaning",
        )

    def _survived(self, rows: Floats, given: Floats | None) -> Floats:
        if given is not None and (given < rows[:, -1] * (1 - 1e-9)).any():
            raise InputError(
                "given is before a subject's last visit, when they were still without the event. "
                "Pass only the visits up to that time, or leave out given=."
            )
        return rows[:, -1] if given is None else given

    def _rows_at_once(self, points: int) -> int:
        return 1

    def _curves_for(self, rows: Floats, base: Steps, betas: Floats) -> LogPolynomials:
        """Return one row's hazard under each draw: the baseline times the mean hazard ratio.

        That mean is over the lines that the visits, and survival so far, leave possible. Its
        logarithm is taken to be a parabola within each piece of a mesh.
        """
        (row,), unit, terms = rows, self._marker.unit, len(self._terms)
        ends = np.union1d(_MESH * unit, base.breaks)
        times = np.append(ends, middles(ends)) / unit
        records = np.column_stack([times, 0 * times, np.tile(row[terms:-1], (len(times), 1))])
        covariates, logs = np.tile(row[:terms], (len(times), 1)), []
        for rates, others in zip(base.rates, betas, strict=True):
            kept = np.diff(rates) != 0
            courses = at.Courses.without_events(records, covariates, base.breaks[kept] / unit)
            theta = np.append(others, rates[np.append(True, kept)] * unit)
            logs.append(np.log(np.maximum(Joint(courses).posterior(theta, times)[1], 1e-300)))
        outer, middle = np.split(np.array(logs), [len(ends)], axis=1)
        first, last = outer[:, :-1], outer[:, 1:]
        with np.errstate(divide="ignore"):  # exp(-1e4) is exactly 0, and spoils no sum
            level = first + np.maximum(np.log(base.hazard(middles(ends))), -1e4)
        powers = level, 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
        return LogPolynomials(ends, np.stack(powers, axis=2), base.breaks)

    @property
    def _mean_row(self) -> Floats:
        return np.zeros((1, len(self._terms) + SUMS + 1))

    @property
    def _figure_names(self) -> tuple[str, ...]:
        return "hazard", "survival", "effects"

    def _findings(self, unit: RateUnit) -> list[str]:
        ratio, lower, upper = (
            number(x, 3)
            for x in self.summary()[["hazard_ratio", "lower", "upper"]].to_numpy()[len(self._terms)]
        )
        title = (
            f"One unit more of {self._marker.name} multiplies the hazard by {ratio} (95% interval "
            f"{lower} to {upper})."
        )
        return [title, *super()._findings(unit)[not self._terms :]]

    def _figure(self, kind: str, bands: Any, level: float) -> list[Panel]:
        if kind in ("survival", "cumulative_hazard"):
            return [self._population_panel(kind, bands, level)]
        (panel,) = super()._figure(kind, bands, level)
        name = f"Hazard while {self._marker.name} is {self._marker.centre:.3g}"
        return [panel._replace(name=name) if kind == "hazard" else panel]

    def _cautions(self) -> list[str]:
        message = (
            "The association has no finite estimate: the subjects' markers differ too little, or "
            "they separate the events from the rest. Check the marker, or use fit_regression."
        )
        (se,) = self._standard_errors(np.eye(len(self._beta))[[len(self._terms)]])
        cautions = [message] if np.isinf(se) else super()._cautions()
        if self._last_visit < self._marker.unit / 4:
            cautions.append(
                f"The last visit is at {number(self._last_visit)}, but follow-up runs to "
                f"{number(self._marker.unit)}, so the marker's lines are carried far beyond their "
                "data. Check that both frames use one unit of time."
            )
        return cautions

    def _method_notes(self) -> list[str]:
        name = self._marker.name
        notes = [
            f"The association is the effect of one unit of the true current {name!r}. The baseline "
            f"at the means holds that at {number(self._marker.centre, 3)}."
        ]
        if self._n_unseen:
            notes.append(
                f"{counted(self._n_unseen, 'subject')} without a visit still count, with a marker "
                "that is known only as that of any subject."
            )
        return [*notes, *super()._method_notes()]

    def _fields(self) -> dict[str, object]:
        covariance = self.random_covariance.to_numpy().tolist()
        return super()._fields() | {"marker_sd": self.marker_sd, "random_covariance": covariance}

    def _headline(self) -> str:
        return f"{super()._headline()}. The marker has {counted(self._n_visits, 'visit')}"
