"""Ctrl-C stops a solve, and leaves no thread running in HiGHS."""

import signal
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import sparse

from marketsim.lp.highs import Simplex, solve_once
from marketsim.lp.problem import Bounds
from tests.lp.plain import problem


@contextmanager
def interrupted():
    before = set(threading.enumerate())
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert set(threading.enumerate()) == before


def test_a_mixed_integer_solve_is_stopped_and_joined():
    """Splitting 50 items evenly in six respects at once takes a search of hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = weights.sum(axis=1) // 2
    lower, upper = np.append(np.zeros(50), half), np.append(np.ones(50), half)
    with interrupted():
        solve_once(
            sparse.csc_array(weights * 1.0), lower * 0, Bounds(lower, upper), np.ones(50, bool)
        )


def test_a_long_linear_solve_is_stopped():
    rng, size = np.random.default_rng(0), 12_000
    places = np.repeat(np.arange(size), 8), rng.integers(0, size, 8 * size)
    matrix = sparse.csc_array((rng.random(8 * size), places))
    simplex = Simplex(problem(matrix))
    with interrupted():
        simplex.solve(-rng.random(2 * size), Bounds(np.zeros(2 * size), np.ones(2 * size)))
    assert "Interrupt" in str(simplex.highs.getModelStatus())
