"""What `assess` returns."""

import contextlib
import html
import os
import textwrap
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pchwidget._checks import one_of
from pchwidget._errors import InputError
from pchwidget._frozen import Frozen
from pchwidget._storable import storable
from pchwidget.assessment import page
from pchwidget.assessment.evidence import Evidence
from pchwidget.assessment.picture import hazard_panel
from pchwidget.assessment.verdict import MOST_SPELLED_OUT, Verdict, ratios
from pchwidget.data.survival_data import SurvivalData
from pchwidget.drawing import static
from pchwidget.drawing.panel import CURVES, Panel
from pchwidget.drawing.units import in_units
from pchwidget.engine.bootstrap import Progress
from pchwidget.io.replacing import replace_files
from pchwidget.models.spline.result import SplineFit
from pchwidget.results.bands import Bands
from pchwidget.results.display import (
    Displayed,
    noted,
    table_html,
    table_text,
    with_notes_html,
    with_notes_text,
)
from pchwidget.results.fit import Fit
from pchwidget.results.hazard import Hazard
from pchwidget.results.notes import GIVEN_CUTS_NOTE, NOT_CONVERGED
from pchwidget.results.pictures import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@storable("assessment", "shape fit spline band _evidence _warnings _loading _call")
class Assessment(Frozen, Displayed):
    """Whether, where and how a hazard changes, from `assess`.

    Attributes
    ----------
    p_value : float
        Against a constant hazard, allowing for the search. It is simulated, and never below 0.001
        at the default `alpha`.
    cuts : pandas.DataFrame
        A row for each supported cut: its time, the lower and upper end of a 95% interval for that
        time, the ratio of the rate after it to the rate before, and its p-value.
    shape : {"constant", "steps", "gradual", "unclear"}
        "constant" means that there is no evidence of a change. A change in interval data is
        always "unclear".
    verdict : str
        The findings in plain sentences.
    fit : Fit
        The steps on the supported cuts.
    spline : SplineFit or None
        The log hazard as straight lines, with the knots that the extended BIC keeps. None if
        fewer than two bins have events, and for interval data.
    band : Bands
        Draws of the hazard that allow for the unknown cuts.
    code : str
        Python that repeats the assessment.
    converged : bool
    notes : tuple of str
    """

    __module__ = "pchwidget"
    shape: str
    fit: Fit
    spline: SplineFit | None
    band: Bands
    _evidence: Evidence
    _warnings: tuple[str, ...]
    _loading: str | None
    _call: str

    def __init__(self) -> None:
        raise TypeError("An Assessment comes from assess.")

    @property
    def p_value(self) -> float:
        """The p-value against a constant hazard."""
        return self._evidence.p_value

    @property
    def cuts(self) -> pd.DataFrame:
        """The supported cuts."""
        found = self._evidence
        places = {"cut": self.fit.cuts, "lower": found.lower, "upper": found.upper}
        return pd.DataFrame(places | {"ratio": ratios(self.fit.rates), "p": found.cut_p})

    @property
    def converged(self) -> bool:
        """Whether all iterations settled."""
        return self.fit.converged and (self.spline is None or self.spline.converged)

    @property
    def _words(self) -> Verdict:
        return Verdict(self.fit, self._evidence, self.shape, self.band)

    @cached_property
    def _sentences(self) -> list[str]:
        return self._words.sentences

    @property
    def verdict(self) -> str:
        """The findings in plain sentences."""
        return " ".join(self._sentences)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the verdict should know."""
        of_steps = [note for note in self.fit.notes if note != GIVEN_CUTS_NOTE]
        failure = [NOT_CONVERGED] * (not self.converged)
        return tuple(dict.fromkeys([*self._warnings, *of_steps, *failure]))

    @property
    def code(self) -> str:
        """Python that repeats the assessment."""
        loading = f"data = {self._loading}" if self._loading else "# data is your data, as assessed"
        if loading.partition("(")[2].startswith("frame,"):
            loading = f"# frame is your data frame\n{loading}"
        return f"import pchwidget as pch\n\n{loading}\nfound = {self._call}\nprint(found)\n"

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the segments between the supported cuts.

        Parameters
        ----------
        level : float
            Of the interval for each rate, which holds given the cuts.

        Returns
        -------
        pandas.DataFrame
            As `Fit.summary` gives it.
        """
        given = [
            "The rates' intervals take the cuts as given. The band allows for not knowing them."
        ]
        return noted(self.fit.summary(level), [*given * bool(len(self.fit.cuts)), *self.notes])

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: Progress = True,
    ) -> Bands:
        """Repeat the search for the supported cuts on resamples, as `Fit.bootstrap` does.

        Parameters
        ----------
        n_resamples, seed, n_jobs, progress
            As in `Fit.bootstrap`.

        Returns
        -------
        Bands
        """
        return self.fit.bootstrap(n_resamples, seed=seed, n_jobs=n_jobs, progress=progress)

    def _panel(self, kind: str, *, log: bool = False) -> Panel:
        fit, (start, end) = self.fit, self.fit._span
        span = start, fit.data._focus if isinstance(fit.data, SurvivalData) else end
        span = start, max(span[1], min(1.1 * float(fit.cuts.max(initial=0)), end))
        trend = self.spline if self.shape in ("gradual", "unclear") else None
        gradual = trend is not None and self.shape == "gradual"
        if kind != "hazard":
            shown = trend if trend is not None and gradual else fit
            return shown._panel(kind, View(self.band, until=span[1]))
        curves: dict[str, Hazard] = {}
        if not gradual:
            curves["Supported steps" if len(fit.cuts) else "Overall rate"] = fit
        if trend is not None:
            curves["Gradual trend"] = trend
        windows = np.array([] if gradual else [self._evidence.lower, self._evidence.upper])
        panel = hazard_panel(fit, curves, self.band, windows, span, log=log)
        title = self._words.title
        return panel._replace(title=title[0].upper() + title[1:])

    def plot(
        self,
        kind: str = "hazard",
        *,
        ax: "Axes | None" = None,
        log: bool = False,
        per: float | str = 1,
        **style: Any,
    ) -> "Axes":
        """Draw the estimate, the band and the data with matplotlib.

        Parameters
        ----------
        kind : {"hazard", "survival", "cumulative_hazard"}
        ax : matplotlib.axes.Axes, optional
        log : bool
            Use a logarithmic scale for the hazard.
        per : float or str
            The time at risk that a rate refers to, such as 1000 or "1000 years".
        **style
            Passed to the line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        panel = self._panel(one_of(kind, "kind", list(CURVES)), log=log)
        return static.draw(in_units(panel, per), ax, style)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write one self-contained page: verdict, figures, tables, methods and code.

        It holds no record, runs no script and asks no server for anything.

        Parameters
        ----------
        path : path, optional
            Without one, the page is returned as text.

        Returns
        -------
        str or None

        Raises
        ------
        InputError
            If the file cannot be written. An older file of that name then stays as it was.
        """
        panels = [self._panel("hazard"), self._panel("survival")]
        text = page.whole(
            self._words, panels, self._tables(), self.summary().attrs["notes"], self.code
        )
        if path is None:
            return text
        try:
            replace_files({str(Path(path).expanduser()): text.encode()})
        except OSError as error:
            raise InputError(f"Could not write {path}: {error.strerror or error}.") from error
        return None

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"cuts": self.cuts, "segments": self.summary()}
        if self.spline is not None and self.shape == "gradual":
            tables["trend"] = self.spline.summary()
        return tables

    def _headline(self) -> str:
        return f"{self.fit.data._headline()}: {self._words.title}"

    def _display_table(self) -> pd.DataFrame:
        """Return what the sentences leave out."""
        if self.shape == "gradual" and self.spline is not None:
            return self.spline.summary()
        return self.cuts if len(self.fit.cuts) > MOST_SPELLED_OUT else self.summary()

    def __repr__(self) -> str:
        return self._text(str)

    def _text(self, reword: Callable[[str], str]) -> str:
        sentences = (textwrap.fill(each, 100, subsequent_indent="  ") for each in self._sentences)
        table = with_notes_text(
            table_text(self._display_table()), [*map(reword, self._display_notes)]
        )
        return "\n".join([self._headline(), *sentences, table])

    @property
    def _display_notes(self) -> list[str]:
        if self.shape == "gradual":
            return [page.TREND_CAPTION, *self.notes]
        notes: list[str] = self._display_table().attrs.get("notes", list(self.notes))
        return notes

    def _repr_html_(self) -> str:
        figure = ""
        with contextlib.suppress(ImportError):  # without matplotlib the words stand alone
            figure = page.image(self._panel("hazard"), self.verdict)
        table = with_notes_html(table_html(self._display_table()), self._display_notes)
        words = f"<p><b>{html.escape(self._headline())}</b></p>{page.bullets(self._sentences)}"
        return words + figure + table
