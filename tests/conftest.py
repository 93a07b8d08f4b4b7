import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import pchwidget as pch

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.register_profile("long", max_examples=1500, deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def pbc():
    return pch.datasets.pbc()


@pytest.fixture(scope="session")
def paper_grid():
    return np.arange(1.0, 4800, 10)


@pytest.fixture(scope="session")
def pbc_fit(pbc, paper_grid):
    return pch.fit(pbc, grid=paper_grid)


@pytest.fixture
def frame():
    return pch.datasets.pbc_frame()


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def reference():
    folder = Path(__file__).with_name("reference")
    return lambda name, kind="model": json.loads((folder / f"{kind}-{name}.json").read_text())


@pytest.fixture(scope="session")
def study():
    """Read simulated files, each of a kind that real studies have."""
    folder = Path(__file__).with_name("field")
    return lambda name: pd.read_csv(folder / f"study_{name}.csv")
