import _thread
import signal
import threading

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solveh_banded

import pchwidget as pch
from pchwidget import core

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(2, 60), st.integers(0, 8), st.sampled_from([(), (1,), (3,)]))
def test_banded_solver_agrees_with_scipy(seed, size, width, sides):
    rng = np.random.default_rng(seed)
    bands = rng.uniform(-1, 1, (min(width, size - 1) + 1, size))
    bands[0] = 2 * width + rng.uniform(0.1, 1, size)
    rhs = rng.normal(size=(size, *sides))
    before = bands.copy(), rhs.copy()
    solution = core.solve_banded_ldl(bands, rhs)
    assert_allclose(solution, solveh_banded(bands, rhs, lower=True), rtol=1e-10, atol=1e-13)
    assert_array_equal(bands, before[0])
    assert_array_equal(rhs, before[1])


def test_any_strides_and_dtypes_are_copied():
    bands = np.asfortranarray([[4, 0, 4, 0, 4, 0], [1, 0, 1, 0, 9, 0]], dtype=">i2")[:, ::2]
    assert_allclose(core.solve_banded_ldl(bands, np.float32([5, 6, 5])[::-1]), 1)
    assert_allclose(core.solve_banded_ldl([[2.0], [np.nan], [7]], [4]), [2])


@pytest.mark.parametrize("bands", [[[1, 1], [2, 0]], [[0, 1]], [[-1.0, 1]]])
def test_indefinite_matrix_is_an_error(bands):
    with pytest.raises(pch.InputError, match="not positive definite") as caught:
        core.solve_banded_ldl(bands, [1, 1])
    assert isinstance(caught.value, np.linalg.LinAlgError)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (core.solve_banded_ldl, ([1, 2], [1, 2])),
        (core.solve_banded_ldl, ([[1, 2]], [1])),
        (core.solve_banded_ldl, ([[1, np.nan]], [1, 1])),
        (core.solve_banded_ldl, ([[1, 1]], [1, np.inf])),
        (core.solve_banded_ldl, ([[1j, 1]], [1, 1])),
        (core.solve_banded_ldl, (np.empty((1, 0)), [])),
        (core.solve_difference_penalty, ([], [], [])),
        (core.solve_difference_penalty, ([0, 0], [1], [1, 1])),
        (core.adaptive_ridge_path, ([], [], [1])),
        (core.adaptive_ridge_path, ([1, 2], [1], [1])),
        (core.adaptive_ridge_path, ([1, -2], [1, 1], [1])),
        (core.adaptive_ridge_path, ([1, 2], [1, np.nan], [1])),
        (core.adaptive_ridge_path, ([[1, 2]], [[1, 1]], [1])),
        (core.adaptive_ridge_path, (["a", "b"], [1, 1], [1])),
        (core.adaptive_ridge_path, ([1, 2], [0, 0], [1])),
        (core.adaptive_ridge_path, ([1, 2], [1, 1], [])),
        (core.adaptive_ridge_path, ([1, 2], [1, 1], [2, 1])),
        (core.adaptive_ridge_path, ([1, 2], [1, 1], [0])),
        (core.tabulate, ([1, 2], [1, 1], [2, 1])),
    ],
)
def test_bad_arguments_never_reach_c(function, arguments):
    with pytest.raises(pch.InputError):
        function(*arguments)


def test_tridiagonal_form_keeps_a_tiny_diagonal():
    # At this stiffness all values are equal, to sum(rhs) / sum(diagonal).
    solution = core.solve_difference_penalty([1e-6, 2e-6, 3e-6], [1e15, 1e15], [1, 1, 1])
    assert_allclose(solution, 5e5, rtol=1e-12)


@given(seeds, st.integers(1, 40))
def test_tridiagonal_form_agrees_with_a_dense_solve(seed, size):
    rng = np.random.default_rng(seed)
    diagonal, stiffness = rng.uniform(0.1, 5, size), 10 ** rng.uniform(-3, 3, size - 1)
    differences, rhs = np.diff(np.eye(size), axis=0), rng.normal(size=(size, 2))
    matrix = np.diag(diagonal) + differences.T * stiffness @ differences
    solution = core.solve_difference_penalty(diagonal, stiffness, rhs)
    assert_allclose(solution, np.linalg.solve(matrix, rhs), atol=1e-10)


@given(seeds, st.booleans())
def test_tabulation_agrees_with_numpy(seed, tied):
    rng = np.random.default_rng(seed)
    entry, time = np.sort(
        rng.integers(0, 12, (2, 50)) if tied else rng.random((2, 50)) * 12, axis=0
    )
    event, weights = rng.random(50) < 0.6, rng.integers(0, 4, 50) * 0.7
    cuts = np.unique(rng.integers(1, 14, 6)).astype(float)
    ours = core.tabulate(time, event, cuts, entry=entry, weights=weights)
    assert_allclose(ours, plain.tabulate(time, event, cuts, entry, weights), rtol=1e-12)


@pytest.mark.parametrize("bins", [2, 23, 24, 25, 31, 32, 33, 64, 97])
def test_path_agrees_with_full_newton(bins):
    rng = np.random.default_rng(bins)
    exposure, rates = rng.uniform(20, 60, bins), rng.uniform(0.02, 0.5, 3)
    events = rng.poisson(exposure * rates[np.arange(bins) * 3 // bins]).astype(float)
    path = core.adaptive_ridge_path(events, exposure, plain.PENALTIES, n=500)
    kept, levels = plain.path(events, exposure)
    assert_array_equal(path.kept, kept)
    assert_allclose(path.penalised_log_rates, levels, atol=1e-4)
    likelihoods = np.array([plain.refit(events, exposure, flags)[1] for flags in kept])
    assert_allclose(path.bic, (kept.sum(axis=1) + 1) * np.log(500) - 2 * likelihoods)


def test_a_bin_without_exposure_shares_the_rate_before():
    path = core.adaptive_ridge_path([0, 10, 0, 90], [0, 100, 0, 100], [1])
    assert_allclose(path.rates, [[0.1, 0.1, 0.1, 0.9]])


@pytest.fixture
def listening_for_ctrl_c():
    """Install Python's own handler, which a shell takes away from a command in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("listening_for_ctrl_c")
def test_ctrl_c_reaches_a_long_call(rng):
    table = pch.EventTable(np.arange(1, 10_000), rng.poisson(5, 10_000), np.ones(10_000))
    timer = threading.Timer(0.1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        pch.fit_exact(table, n_cuts=1000)
    timer.join()
    assert any(str(entry.path).endswith(".pyx") for entry in caught.traceback)
