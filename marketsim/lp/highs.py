"""The interface to HiGHS, in arrays. No other module calls highspy."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from marketsim.errors import SolverError
from marketsim.lp.problem import Bounds, Flags, Floats, Integers, LpStructure
from marketsim.tolerances import SOLVER_ACCURACY

_STATUS = highspy.HighsModelStatus
_LONG_SOLVE = 20_000  # entries, from which a solve may outlast a user's patience
_BRIEF = 100_000_000  # entries × pivots, which take about half a second


class InfeasibleError(SolverError):
    """The problem has no solution that keeps every bound."""


def _require(status: Any, what: str) -> None:
    """Raise if HiGHS refused a change. It would otherwise solve the problem as it was before."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            f"HiGHS refused {what}; look in the scenario for numbers of an extreme size"
        )


def _set(highs: Any, **options: float | str) -> None:
    for name, value in options.items():
        plain = value.item() if isinstance(value, np.generic) else value
        if highs.setOptionValue(name, plain) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS {highs.version()} refused the option {name} = {value}")


def _load(matrix: Any, cost: Floats, bounds: Bounds, integer: Flags) -> Any:
    lower, upper = bounds
    highs = highspy.Highs()
    _set(highs, output_flag=False)
    matrix, n = matrix.tocsc(), matrix.shape[1]
    status = highs.passModel(
        *(n, matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost[:n], lower[:n], upper[:n], lower[n:], upper[n:]),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        integer[:n].astype(np.int32),
    )
    _require(status, "the model")
    return highs


def _is_optimal(highs: Any, run: Any) -> bool:
    """Return whether a solve reached an optimum. A failed one can leave the last one's status."""
    return bool(run != highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kOptimal)


def _run(highs: Any, warm: bool, most_pivots: int = highspy.kHighsIInf) -> bool:
    """Solve an LP, and return whether it reached an optimum within so many pivots.

    A solve that may be long runs in a thread, which costs as much as a warm solve does. So a warm
    one moves there only once it has proved long.
    """
    entries = highs.getNumCol() + highs.getNumRow()
    brief = most_pivots if entries <= _LONG_SOLVE else min(warm * _BRIEF // entries, most_pivots)
    if brief:
        _set(highs, simplex_iteration_limit=brief)
        optimal = _is_optimal(highs, highs.run())
        if brief == most_pivots or highs.getModelStatus() != _STATUS.kIterationLimit:
            return optimal
    _set(highs, simplex_iteration_limit=most_pivots - brief)
    return _is_optimal(highs, _run_interruptibly(highs))


def _start_from(highs: Any, basis: Any) -> None:
    """Offer a first basis. It only saves time, so the solve starts cold if HiGHS refuses it."""
    if highs.setBasis(basis) == highspy.HighsStatus.kError:
        _require(highs.clearSolver(), "to start afresh")


class Simplex:
    """One LP in HiGHS, which is re-solved from its last basis as bounds and costs change."""

    def __init__(self, problem: LpStructure) -> None:
        self.problem, self.columns = problem, problem.columns
        self.cost, self.lower, self.upper = zeros = np.zeros((3, problem.entries))
        self.highs = _load(
            problem.matrix, self.cost, Bounds(*zeros[1:]), np.zeros(self.columns, bool)
        )
        self.cold = True
        self._tolerate(SOLVER_ACCURACY)
        # Let HiGHS pick the primal simplex when only costs have changed.
        _set(self.highs, simplex_strategy=0)
        _set(self.highs, simplex_dual_edge_weight_strategy=1)
        # HiGHS's own perturbation would drown ours, at the price of thousands of pivots.
        _set(self.highs, dual_simplex_cost_perturbation_multiplier=0.0)
        if problem.interior_point_first:
            _set(self.highs, solver="ipx")

    def warm_up(self, cost: Floats, bounds: Bounds) -> None:
        """Find a large relaxed MIP's first basis without perturbations, which is much quicker."""
        problem = self.problem
        if self.cold and problem.entries > _LONG_SOLVE and problem.integer.any():
            rough = Relaxation(problem.matrix, cost, bounds, 0, None)
            if rough.solve(np.inf):
                self._change(cost, bounds)
                _set(self.highs, solver="simplex")
                _start_from(self.highs, rough.basis())

    def refine(self, cost: Floats, bounds: Bounds) -> bool:
        """Re-solve with a limited number of pivots, and return whether they reach an optimum."""
        self._change(cost, bounds)
        return _run(self.highs, True, 200 + self.problem.entries // 5)

    def _change(self, cost: Floats, bounds: Bounds) -> None:
        highs, n, (lower, upper) = self.highs, self.columns, bounds
        priced = np.flatnonzero(cost[:n] != self.cost[:n]).astype(np.int32)
        if len(priced):
            _require(highs.changeColsCost(len(priced), priced, cost[priced]), "a cost")
        moved = np.flatnonzero((lower != self.lower) | (upper != self.upper)).astype(np.int32)
        columns, rows = moved[moved < n], moved[moved >= n]
        # Until HiGHS has taken them all, its bounds are unknown, and the next change sends each.
        self.cost, self.lower = cost, lower + np.nan
        status = highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        _require(status, "a bound")
        _require(highs.changeRowsBounds(len(rows), rows - n, lower[rows], upper[rows]), "a bound")
        self.lower, self.upper = lower, upper

    def solve(self, cost: Floats, bounds: Bounds) -> None:
        """Solve to optimality, starting afresh with looser tolerances if need be, or raise."""
        highs = self.highs
        self._change(cost, bounds)
        optimal = _run(highs, not self.cold)
        if self.cold:
            _set(highs, solver="simplex")
            self.cold = False
        for tolerance in (SOLVER_ACCURACY, 1e-7, 1e-6):
            if optimal:
                return
            _require(highs.clearSolver(), "to start afresh")
            self._tolerate(tolerance)
            optimal = _run(highs, False)
            self._tolerate(SOLVER_ACCURACY)
        if not optimal:
            raise _failure(highs)

    @contextmanager
    def basis_kept_on_failure(self) -> Iterator[None]:
        basis = self.highs.getBasis()
        try:
            yield
        except SolverError:
            _require(self.highs.setBasis(basis), "its earlier basis")
            raise

    def solution(self) -> tuple[Floats, Floats]:
        """Return the value and the reduced cost of each entry."""
        found = self.highs.getSolution()
        values, reduced = found.col_value + found.row_value, found.col_dual + found.row_dual
        return np.array(values), np.array(reduced)

    def basic(self) -> Integers:
        """Return the basic entries, in order."""
        status, found = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            raise SolverError("HiGHS gave no basis, so there are no duals")
        return np.sort(np.where(found >= 0, found, self.columns - 1 - found)).astype(np.int64)

    def _tolerate(self, tolerance: float) -> None:
        _set(self.highs, primal_feasibility_tolerance=tolerance)
        _set(self.highs, dual_feasibility_tolerance=tolerance)


@dataclass(frozen=True, eq=False)
class Found:
    """A solution's column values and cost, with a lower bound on the cost of any other."""

    values: Floats
    cost: float
    bound: float  # no solution costs less


class Relaxation:
    """An LP with no tie-breaking, re-solved from its last basis as some columns' bounds change."""

    def __init__(
        self, matrix: Any, cost: Floats, bounds: Bounds, offset: float, basis: Any
    ) -> None:
        self.highs = _load(matrix, cost, bounds, np.zeros(len(cost), bool))
        _require(self.highs.changeObjectiveOffset(offset), "a cost")
        self._warm = False
        if basis is not None:
            self.start_from(basis)

    def limit(self, columns: Integers, bounds: Bounds) -> None:
        status = self.highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)
        _require(status, "a bound")

    @contextmanager
    def holding(self, sums: Bounds) -> Iterator[None]:
        """Within this block, give bounds to the LP's last rows, which are otherwise free."""
        count = len(sums.lower)
        rows, free = (
            np.arange(-count, 0, dtype=np.int32) + self.highs.getNumRow(),
            np.full(count, np.inf),
        )
        _require(self.highs.changeRowsBounds(count, rows, *sums), "a bound")
        try:
            yield
        finally:
            _require(self.highs.changeRowsBounds(count, rows, -free, free), "a bound")

    def start_from(self, basis: Any) -> None:
        """Have the next solve start from this basis."""
        _set(self.highs, simplex_dual_edge_weight_strategy=1)
        _start_from(self.highs, basis)
        self._warm = True

    def solve(self, seconds: float, below: float = np.inf) -> Found | None:
        """Return an optimal solution, or None if there is none or the time runs out.

        The solve also stops once it is sure that no solution costs `below` this.
        """
        highs = self.highs
        _set(highs, time_limit=highs.getRunTime() + seconds, objective_bound=below)
        optimal, self._warm = _run(highs, self._warm), True
        # Devex weights, since exact ones take longer to set up than a warm solve takes.
        _set(highs, simplex_dual_edge_weight_strategy=1)
        if not optimal:
            return None
        least = float(highs.getInfo().objective_function_value)
        return Found(np.array(highs.getSolution().col_value), least, least)

    @property
    def has_none(self) -> bool:
        """Whether the last solve proved that there is no solution, or none cheap enough."""
        return self.highs.getModelStatus() in (_STATUS.kInfeasible, _STATUS.kObjectiveBound)

    def basis(self) -> Any:
        return self.highs.getBasis()

    def row_duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)


def widened(basis: Any, rows: int, columns: int) -> Any:
    """Return a basis extended to an LP that has grown to this shape. The new rows are basic."""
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
    """Solve an LP or a MIP with no tie-breaking. Return None if a limit came before a solution."""
    highs = _load(matrix, cost, bounds, integer)
    _require(highs.changeObjectiveOffset(offset), "a cost")
    if start is not None:
        # A start only saves time, so the search goes on if HiGHS refuses it.
        highs.setSolution(
            len(start.values), np.arange(len(start.values), dtype=np.int32), start.values
        )
    # One thread, so that the solution found does not depend on the machine.
    _set(highs, **options | {"threads": 1})
    if highs.getOptionType("mip_find_analytic_centre")[0] == highspy.HighsStatus.kOk:
        _set(highs, mip_find_analytic_centre=False)  # HiGHS 1.15 lacks it
    if _run_interruptibly(highs) == highspy.HighsStatus.kError:
        raise _failure(highs)
    info, status = highs.getInfo(), highs.getModelStatus()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if not (feasible if integer.any() else status == _STATUS.kOptimal):
        if status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit):
            return None
        raise _failure(highs)
    least = float(info.objective_function_value)
    bound = float(info.mip_dual_bound) if integer.any() else least
    return Found(np.array(highs.getSolution().col_value), least, bound)


def _run_interruptibly(highs: Any) -> Any:
    """Run HiGHS in another thread, so that this one hears Ctrl-C, and return its status.

    Such a thread also has its own count of HiGHS threads.
    """
    stop, done = threading.Event(), threading.Event()
    outcomes: list[Any] = []
    callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    for callback in callbacks:
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))

    def solve() -> None:
        try:
            outcomes.append(highs.run())
        except Exception as error:
            outcomes.append(error)
        finally:
            done.set()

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
    for callback in callbacks:
        callback.clear()
    if isinstance(outcome := outcomes.pop(), Exception):
        raise outcome
    return outcome


def least_violation(matrix: Any, bounds: Bounds, integer: Flags, weights: Floats) -> Floats:
    """Return how far each column of positive weight must pass its bounds for feasibility."""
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
