"""HiGHS, driven in arrays. No other module touches it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from marketsim.errors import SolverError
from marketsim.formulation.layout import Flags, Floats, Integers
from marketsim.solver.program import Program

_STATUS = highspy.HighsModelStatus
_LARGE_NETWORK = 2000  # buses
_NO_SOLUTION = (
    "no dispatch meets every hard limit; look for storage that cannot be charged to its "
    "`final_energy`, a negative capacity with no supply, or phase shifts that overload a line"
)


def _load(program: Program, cost: Floats, lower: Floats, upper: Floats, integer: Flags) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    matrix, n = program.matrix.tocsc(), program.columns
    highs.passModel(
        *(n, matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost[:n], lower[:n], upper[:n], lower[n:], upper[n:]),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        integer[:n].astype(np.int32),
    )
    return highs


class Simplex:
    """One program, re-solved from its last basis as bounds and costs change."""

    def __init__(self, program: Program) -> None:
        self.columns = program.columns
        self.cost, self.lower, self.upper = np.zeros((3, program.entries))
        self.highs = _load(program, self.cost, self.lower, self.upper, np.zeros(self.columns, bool))
        self._tolerate(1e-9)
        # Let HiGHS pick the primal simplex when only costs have changed.
        self.highs.setOptionValue("simplex_strategy", 0)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        # With no basis yet, a large network is quicker by interior point and crossover.
        if len(program.layout.buses) > _LARGE_NETWORK:
            self.highs.setOptionValue("solver", "ipx")

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        highs, n = self.highs, self.columns
        priced = np.flatnonzero(cost[:n] != self.cost[:n]).astype(np.int32)
        if len(priced):
            highs.changeColsCost(len(priced), priced, cost[priced])
        moved = np.flatnonzero((lower != self.lower) | (upper != self.upper)).astype(np.int32)
        columns, rows = moved[moved < n], moved[moved >= n]
        highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        highs.changeRowsBounds(len(rows), rows - n, lower[rows], upper[rows])
        self.cost, self.lower, self.upper = cost, lower, upper
        highs.run()
        highs.setOptionValue("solver", "simplex")
        # After a failure the old values remain, so the status is checked every time.
        for tolerance in (1e-9, 1e-7, 1e-6):
            if highs.getModelStatus() == _STATUS.kOptimal:
                return
            highs.clearSolver()
            self._tolerate(tolerance)
            highs.run()
            self._tolerate(1e-9)
        if highs.getModelStatus() != _STATUS.kOptimal:
            raise _failure(highs)

    def solution(self) -> tuple[Floats, Floats]:
        """The value and the reduced cost of each entry."""
        found = self.highs.getSolution()
        return np.array(found.col_value + found.row_value), np.array(
            found.col_dual + found.row_dual
        )

    def basic(self) -> Integers:
        status, found = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            raise SolverError("HiGHS gave no basis, so there are no prices")
        return np.sort(np.where(found >= 0, found, self.columns - 1 - found)).astype(np.int64)

    def _tolerate(self, tolerance: float) -> None:
        self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)


@dataclass(frozen=True, eq=False)
class Found:
    values: Floats
    cost: float
    bound: float  # no solution costs less


def solve_once(
    program: Program,
    data: tuple[Floats, Floats, Floats],
    offset: float,
    integer: Flags,
    start: Found | None = None,
    **options: float,
) -> Found | None:
    """Solve with costs, lower and upper bounds `data`. None if a limit came before a solution."""
    highs = _load(program, *data, integer)
    highs.changeObjectiveOffset(offset)
    if start is not None:
        highs.setSolution(
            len(start.values), np.arange(len(start.values), dtype=np.int32), start.values
        )
    # One thread, so that the schedule found does not depend on the machine.
    for name, value in (options | {"threads": 1, "mip_find_analytic_centre": False}).items():
        highs.setOptionValue(name, value)
    _run_interruptibly(highs)
    info, status = highs.getInfo(), highs.getModelStatus()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if not (feasible if integer.any() else status == _STATUS.kOptimal):
        if status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit):
            return None
        raise _failure(highs)
    cost = float(info.objective_function_value)
    bound = float(info.mip_dual_bound) if integer.any() else cost
    return Found(np.array(highs.getSolution().col_value), cost, bound)


def _run_interruptibly(highs: Any) -> None:
    """In a thread of its own, which hears Ctrl-C and has its own count of HiGHS threads."""
    stop = threading.Event()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    solving = threading.Thread(target=highs.run, daemon=True)
    solving.start()
    try:
        while solving.is_alive():
            solving.join(0.2)
    finally:
        stop.set()


def _failure(highs: Any) -> SolverError:
    status = highs.getModelStatus()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return SolverError(_NO_SOLUTION)
    return SolverError(f"HiGHS gave up: {highs.modelStatusToString(status)}")
