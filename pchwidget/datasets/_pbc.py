"""The Mayo Clinic trial in primary biliary cirrhosis. See NOTICE for its source and terms."""

from importlib.resources import files

import pandas as pd

from pchwidget.data.survival_data import SurvivalData


def pbc_frame() -> pd.DataFrame:
    """Load the 418 patients of the PBC trial with their covariates.

    Returns
    -------
    pandas.DataFrame
        `time` is in days; `status` is 0 for censored, 1 for transplant and 2 for death.
    """
    with files("pchwidget.datasets").joinpath("pbc.csv").open("rb") as file:
        return pd.read_csv(file)


def pbc() -> SurvivalData:
    """Load the days to death in the PBC trial, with transplants counted as censored.

    Returns
    -------
    SurvivalData
    """
    return SurvivalData.from_frame(pbc_frame(), "time", "status", event_value=2, unit="days")
