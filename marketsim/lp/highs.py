"""HiGHS, driven in arrays. No other module touches it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from marketsim.errors import SolverError
from marketsim.lp.problem import Bounds, Flags, Floats, Integers, Problem

_STATUS = highspy.HighsModelStatus
_LONG_SOLVE = 20_000  # entries, from which a solve may outlast a user's patience


class InfeasibleError(SolverError):
    """No point keeps every bound."""


def _load(matrix: Any, cost: Floats, bounds: Bounds, integer: Flags) -> Any:
    lower, upper = bounds
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    matrix, n = matrix.tocsc(), matrix.shape[1]
    highs.passModel(
        *(n, matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost[:n], lower[:n], upper[:n], lower[n:], upper[n:]),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        integer[:n].astype(np.int32),
    )
    return highs


class Simplex:
    """One problem, re-solved from its last basis as bounds and costs change."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.columns = problem, problem.columns
        self.cost, self.lower, self.upper = zeros = np.zeros((3, problem.entries))
        self.highs = _load(
            problem.matrix, self.cost, Bounds(*zeros[1:]), np.zeros(self.columns, bool)
        )
        self.run = _interruptible(self.highs) if problem.entries > _LONG_SOLVE else self.highs.run
        self._cold = True
        self._tolerate(1e-9)
        # Let HiGHS pick the primal simplex when only costs have changed.
        self.highs.setOptionValue("simplex_strategy", 0)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        # HiGHS's own perturbation would drown ours, at the price of thousands of pivots.
        self.highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)
        if problem.interior_point_first:
            self.highs.setOptionValue("solver", "ipx")

    def warm_up(self, cost: Floats, bounds: Bounds) -> None:
        """A large relaxed MIP is so degenerate that its first basis is best found unperturbed."""
        problem = self.problem
        if self._cold and problem.entries > _LONG_SOLVE and problem.integer.any():
            rough = Relaxation(problem.matrix, cost, bounds, 0, None)
            if rough.solve(np.inf):
                self._change(cost, bounds)
                self.highs.setOptionValue("solver", "simplex")
                self.highs.setBasis(rough.basis())
        self._cold = False

    def refine(self, cost: Floats, bounds: Bounds) -> bool:
        """A few more pivots. False if they do not reach an optimum."""
        self.highs.setOptionValue("simplex_iteration_limit", 200 + self.problem.entries // 50)
        self._change(cost, bounds)
        self.run()
        self.highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        return bool(self.highs.getModelStatus() == _STATUS.kOptimal)

    def _change(self, cost: Floats, bounds: Bounds) -> None:
        highs, n, (lower, upper) = self.highs, self.columns, bounds
        priced = np.flatnonzero(cost[:n] != self.cost[:n]).astype(np.int32)
        if len(priced):
            highs.changeColsCost(len(priced), priced, cost[priced])
        moved = np.flatnonzero((lower != self.lower) | (upper != self.upper)).astype(np.int32)
        columns, rows = moved[moved < n], moved[moved >= n]
        highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        highs.changeRowsBounds(len(rows), rows - n, lower[rows], upper[rows])
        self.cost, self.lower, self.upper = cost, lower, upper

    def solve(self, cost: Floats, bounds: Bounds) -> None:
        highs = self.highs
        self._change(cost, bounds)
        self.run()
        highs.setOptionValue("solver", "simplex")
        # After a failure the old values remain, so the status is checked every time.
        for tolerance in (1e-9, 1e-7, 1e-6):
            if highs.getModelStatus() == _STATUS.kOptimal:
                return
            highs.clearSolver()
            self._tolerate(tolerance)
            self.run()
            self._tolerate(1e-9)
        if highs.getModelStatus() != _STATUS.kOptimal:
            raise _failure(highs)

    @contextmanager
    def basis_kept_on_failure(self) -> Iterator[None]:
        basis = self.highs.getBasis()
        try:
            yield
        except SolverError:
            self.highs.setBasis(basis)
            raise

    def solution(self) -> tuple[Floats, Floats]:
        """The value and the reduced cost of each entry."""
        found = self.highs.getSolution()
        return np.array(found.col_value + found.row_value), np.array(
            found.col_dual + found.row_dual
        )

    def basic(self) -> Integers:
        status, found = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            raise SolverError("HiGHS gave no basis, so there are no duals")
        return np.sort(np.where(found >= 0, found, self.columns - 1 - found)).astype(np.int64)

    def _tolerate(self, tolerance: float) -> None:
        self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)


@dataclass(frozen=True, eq=False)
class Found:
    values: Floats
    cost: float
    bound: float  # no solution costs less


class Relaxation:
    """An LP with no rule for ties, re-solved from its last basis as some columns' bounds change."""

    def __init__(
        self, matrix: Any, cost: Floats, bounds: Bounds, offset: float, basis: Any
    ) -> None:
        self.highs = _load(matrix, cost, bounds, np.zeros(len(cost), bool))
        self.highs.changeObjectiveOffset(offset)
        if basis is not None:
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
            self.highs.setBasis(basis)
        self.run = _interruptible(self.highs) if len(cost) > _LONG_SOLVE else self.highs.run

    def limit(self, columns: Integers, bounds: Bounds) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)

    def solve(self, seconds: float) -> Found | None:
        """None if there is no solution, or no time to find it."""
        highs = self.highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        self.run()
        # Devex weights, since exact ones take longer to set up than a warm solve takes.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        if highs.getModelStatus() != _STATUS.kOptimal:
            return None
        least = float(highs.getInfo().objective_function_value)
        return Found(np.array(highs.getSolution().col_value), least, least)

    def basis(self) -> Any:
        return self.highs.getBasis()

    def row_duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)


def widened(basis: Any, rows: int, columns: int) -> Any:
    """For an LP that has grown to this shape. Its new rows are basic."""
    kinds, wider = highspy.HighsBasisStatus, highspy.HighsBasis()
    wider.col_status = (known := basis.col_status) + [kinds.kLower] * (columns - len(known))
    wider.row_status = (known := basis.row_status) + [kinds.kBasic] * (rows - len(known))
    wider.valid, wider.alien = True, False
    return wider


def solve_once(
    matrix: Any,
    cost: Floats,
    bounds: Bounds,
    integer: Flags,
    offset: float = 0,
    start: Found | None = None,
    **options: float,
) -> Found | None:
    """An LP or a MIP, with no rule for ties. None if a limit came before a solution."""
    highs = _load(matrix, cost, bounds, integer)
    highs.changeObjectiveOffset(offset)
    if start is not None:
        highs.setSolution(
            len(start.values), np.arange(len(start.values), dtype=np.int32), start.values
        )
    # One thread, so that the solution found does not depend on the machine.
    for name, value in (options | {"threads": 1, "mip_find_analytic_centre": False}).items():
        highs.setOptionValue(name, value)
    _interruptible(highs)()
    info, status = highs.getInfo(), highs.getModelStatus()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if not (feasible if integer.any() else status == _STATUS.kOptimal):
        if status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit):
            return None
        raise _failure(highs)
    least = float(info.objective_function_value)
    bound = float(info.mip_dual_bound) if integer.any() else least
    return Found(np.array(highs.getSolution().col_value), least, bound)


def _interruptible(highs: Any) -> Callable[[], None]:
    """Run in a thread of its own, which leaves this one to hear Ctrl-C.

    Such a thread also has its own count of HiGHS threads.
    """
    stop, done = threading.Event(), threading.Event()
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))

    def solve() -> None:
        try:
            highs.run()
        finally:
            done.set()

    def run() -> None:
        stop.clear()
        done.clear()
        solving = threading.Thread(target=solve)
        try:
            solving.start()
            while not done.wait(0.2):
                pass
        finally:
            # An interpreter that ends while HiGHS is running aborts.
            stop.set()
            while solving.ident is not None and not done.is_set():
                with suppress(KeyboardInterrupt):
                    done.wait(0.2)
            if done.is_set():
                solving.join()

    return run


def least_violation(matrix: Any, bounds: Bounds, integer: Flags, weights: Floats) -> Floats:
    """By how much each column of positive weight must pass its bounds for a solution to exist."""
    n, soft = matrix.shape[1], np.flatnonzero(weights)
    widened = sparse.hstack([matrix, matrix[:, soft], -matrix[:, soft]])
    added = np.zeros(2 * len(soft))
    cost = np.concatenate([np.zeros(n), weights[soft], weights[soft]])
    limits = Bounds(np.insert(bounds.lower, n, added), np.insert(bounds.upper, n, added + np.inf))
    found = solve_once(widened, cost, limits, np.insert(integer, n, added))
    assert found is not None
    violation = np.zeros(n)
    violation[soft] = found.values[n:].reshape(2, -1).sum(axis=0)
    return violation


def _failure(highs: Any) -> SolverError:
    status = highs.getModelStatus()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return InfeasibleError("no solution keeps every hard limit")
    return SolverError(f"HiGHS gave up: {highs.modelStatusToString(status)}")
