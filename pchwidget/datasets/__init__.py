"""Public clinical studies, and simulations whose true hazard is known."""

from pchwidget.datasets._churn import churn, churn_frame
from pchwidget.datasets._pumps import pumps_frame
from pchwidget.datasets._scenarios import SCENARIOS, Scenario, scenario, simulate
from pchwidget.datasets._studies import (
    colon,
    colon_frame,
    kidney_frame,
    mgus2,
    mgus2_frame,
    pbc,
    pbc_frame,
    pbc_visits,
    veteran,
    veteran_frame,
)
from pchwidget.datasets._trial import trial, trial_frame

__all__ = [
    "SCENARIOS",
    "Scenario",
    "churn",
    "churn_frame",
    "colon",
    "colon_frame",
    "kidney_frame",
    "mgus2",
    "mgus2_frame",
    "pbc",
    "pbc_frame",
    "pbc_visits",
    "pumps_frame",
    "scenario",
    "simulate",
    "trial",
    "trial_frame",
    "veteran",
    "veteran_frame",
]
