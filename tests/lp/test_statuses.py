"""What HiGHS refuses is never passed over."""

import highspy
import numpy as np
import pytest
from scipy import sparse

from marketsim import SolverError
from marketsim.lp.highs import Relaxation, Simplex, solve_once
from marketsim.lp.problem import Bounds
from tests.lp.plain import problem

# The least of x + 2y, with x + y = 1 and each from 0 to 1, is 1.
MATRIX, COST = sparse.csc_array([[1.0, 1.0]]), np.array([1.0, 2, 0])
BOUNDS, WHOLE = Bounds(np.array([0.0, 0, 1]), np.ones(3)), np.ones(3, bool)


def test_a_refused_bound_does_not_leave_the_last_answer_standing():
    simplex = Simplex(problem(MATRIX))
    simplex.solve(COST, BOUNDS)
    with pytest.raises(SolverError, match="refused a bound"):
        simplex.solve(COST, Bounds(np.array([0, 0, np.nan]), np.array([0.0, 1, 1])))
    simplex.solve(COST, BOUNDS)
    assert simplex.solution()[0].tolist() == [1, 0, 1]
    with pytest.raises(SolverError, match="refused a bound"):
        Relaxation(MATRIX, COST, BOUNDS, 0, None).limit(np.arange(1), Bounds([np.nan], [1.0]))


def test_a_refused_model_or_option_is_named():
    with pytest.raises(SolverError, match="refused the model"):
        solve_once(MATRIX * 1e16, COST, BOUNDS, WHOLE)
    with pytest.raises(SolverError, match="refused the option mip_rel_gap = -1"):
        solve_once(MATRIX, COST, BOUNDS, WHOLE, mip_rel_gap=-1)
    assert solve_once(MATRIX, COST, BOUNDS, WHOLE, mip_rel_gap=np.float32(0.01)).cost == 1


def test_a_failed_solve_is_not_taken_for_the_last_optimum(monkeypatch):
    relaxation = Relaxation(MATRIX, COST, BOUNDS, 0, None)
    assert relaxation.solve(np.inf).cost == 1
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    assert relaxation.solve(np.inf) is None


def test_an_error_in_the_solvers_thread_reaches_the_caller(monkeypatch):
    def run(_):
        raise MemoryError

    monkeypatch.setattr(highspy.Highs, "run", run)
    with pytest.raises(MemoryError):
        solve_once(MATRIX, COST, BOUNDS, WHOLE)


def test_an_option_is_set_only_where_highs_has_it(monkeypatch):
    names = []

    class Oldest(highspy.Highs):
        def getOptionType(self, name):
            return super().getOptionType(name.replace("analytic_centre", "nothing"))

        def setOptionValue(self, name, value):
            names.append(name)
            return super().setOptionValue(name, value)

    monkeypatch.setattr(highspy, "Highs", Oldest)
    assert solve_once(MATRIX, COST, BOUNDS, WHOLE).cost == 1
    assert "threads" in names
    assert "mip_find_analytic_centre" not in names
