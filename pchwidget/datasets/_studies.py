"""Public data from clinical studies. See NOTICE for their sources and terms."""

from importlib.resources import files

import pandas as pd

from pchwidget.data.survival_data import SurvivalData


def _frame(name: str) -> pd.DataFrame:
    with files("pchwidget.datasets").joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def pbc_frame() -> pd.DataFrame:
    """Load the 418 patients of the PBC trial with their covariates.

    Returns
    -------
    pandas.DataFrame
        `time` is in days; `status` is 0 for censored, 1 for transplant and 2 for death.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.pbc_frame().shape
    (418, 20)
    """
    return _frame("pbc")


def pbc() -> SurvivalData:
    """Load the days to death in the PBC trial, with transplants counted as censored.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.pbc()
    <SurvivalData: 418 subjects, 161 events>
    """
    data = SurvivalData.from_frame(pbc_frame(), "time", "status", event_value=2, unit="days")
    return data._loaded_by("pch.datasets.pbc()")


def colon_frame() -> pd.DataFrame:
    """Load a trial of chemotherapy after surgery for colon cancer, in 929 patients.

    Returns
    -------
    pandas.DataFrame
        Two rows for each patient: `etype` is 1 for recurrence and 2 for death. `time` is in
        days, `status` is 1 for the event, and `rx` is the treatment.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.colon_frame().shape
    (1858, 15)
    """
    return _frame("colon")


def colon() -> SurvivalData:
    """Load the days to recurrence in the colon cancer trial, with deaths counted as censored.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.colon()
    <SurvivalData: 929 subjects, 468 events>
    """
    data = SurvivalData.from_frame(colon_frame().query("etype == 1"), "time", "status", unit="days")
    return data._loaded_by("pch.datasets.colon()")


def veteran_frame() -> pd.DataFrame:
    """Load the Veterans' Administration trial in lung cancer, with 137 patients.

    Returns
    -------
    pandas.DataFrame
        `time` is in days, `status` is 1 for death, `trt` is the treatment, and `karno` is the
        Karnofsky performance score.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.veteran_frame().shape
    (137, 8)
    """
    return _frame("veteran")


def veteran() -> SurvivalData:
    """Load the days to death in the Veterans' Administration trial.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.veteran()
    <SurvivalData: 137 subjects, 128 events>
    """
    data = SurvivalData.from_frame(veteran_frame(), "time", "status", unit="days")
    return data._loaded_by("pch.datasets.veteran()")


def mgus2_frame() -> pd.DataFrame:
    """Load 1,384 patients with a monoclonal gammopathy of undetermined significance (MGUS).

    Returns
    -------
    pandas.DataFrame
        `futime` is the months to death, if `death` is 1, or to the last contact. `ptime` and
        `pstat` say the same of progression to a plasma cell cancer.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.mgus2_frame().shape
    (1384, 11)
    """
    return _frame("mgus2")


def mgus2() -> SurvivalData:
    """Load the months from the diagnosis of MGUS to death.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.mgus2()
    <SurvivalData: 1,384 subjects, 963 events>
    """
    data = SurvivalData.from_frame(mgus2_frame(), "futime", "death", unit="months")
    return data._loaded_by("pch.datasets.mgus2()")


def kidney_frame() -> pd.DataFrame:
    """Load two times to an infection at the catheter, for each of 38 patients on dialysis.

    Returns
    -------
    pandas.DataFrame
        Columns patient, days, infected, female and age.

    Examples
    --------
    >>> import pchwidget as pch
    >>> pch.datasets.kidney_frame().shape
    (76, 5)
    """
    return _frame("kidney")


def pbc_visits() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Load the 312 randomised patients of the PBC trial, and their 1,945 visits.

    Returns
    -------
    patients : pandas.DataFrame
        Columns id, years, died and treated.
    visits : pandas.DataFrame
        Columns id, year and log_bilirubin.

    Examples
    --------
    >>> import pchwidget as pch
    >>> patients, visits = pch.datasets.pbc_visits()
    >>> len(patients), len(visits)
    (312, 1945)
    """
    return _frame("pbc_patients"), _frame("pbc_visits")
