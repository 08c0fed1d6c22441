"""Find the point of an optimal face that lies nearest a target: the general form of pro rata.

Many instances are solved as one block-diagonal problem. An interior-point solve finds which limits
bind, and a direct solve on those then makes the answer exact.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.errors import SolverError
from marketsim.lp.problem import Bounds, Flags, Floats, Integers
from marketsim.tolerances import AT_BOUND, FIXED_RANGE

_PLAINLY = 1e-7  # a limit this near is first guessed to bind
_FINE = 1e-4  # the unit of a magnified solve
_FAR = 5e4  # limits are first clipped to this distance
_SETTINGS: dict[str, Any] = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-14,
    "reg_lower_limit": 1e-8,
    "max_iter": 60,
}
# A face often has no interior, which now and then upsets the factorisation.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"iterative_refinement_always_enabled": True, "reg_lower_limit": 1e-10, "tau": 0.95},
    {"iterative_refinement_always_enabled": True, "preconditioner_iter": 0, "max_iter": 250}
    | {"eps_abs": 1e-7, "eps_duality_gap_abs": 1e-6, "eps_duality_gap_rel": 1e-11},
)


def nearest(matrix: Any, start: Floats, bounds: Bounds, weight: Floats, target: Floats) -> Floats:
    """For each instance, minimise Σ weight × (x − target)² within the bounds on x and on its rows.

    Arrays are instance × entry, columns before rows. `start` must be feasible.
    """
    n = matrix.shape[1]
    # In moves from the start, whatever is fixed is zero and drops out.
    down, up = np.minimum(bounds.lower - start, 0), np.maximum(bounds.upper - start, 0)
    free, rows = _movable(matrix, down, up, weight[:, :n] > 0)
    if not free.any():
        return start.copy()
    stacked = sparse.kron(sparse.eye_array(len(start)), matrix, format="csr")
    stacked = stacked[np.flatnonzero(rows)][:, np.flatnonzero(free)]

    def kept(values: Floats) -> Floats:
        return np.concatenate([values[:, :n][free], values[:, n:][rows]])

    weights, aims = weight[:, :n][free], (target - start)[:, :n][free]
    low, high = kept(down), kept(up)
    rough, side = _rough_answer(stacked, low, high, weights, aims)
    instance = np.concatenate([np.nonzero(free)[0], np.nonzero(rows)[0]])
    moves = np.zeros(free.shape)
    answer, crossed = _polished(stacked, low, high, weights, aims, rough, side)
    for failed in np.unique(instance[crossed]):
        entries = instance == failed
        own, own_rows = np.split(entries, [len(answer)])
        problem = stacked[own_rows][:, own], low[entries], high[entries], weights[own], aims[own]
        answer[own] = _magnified(*problem, rough[own])
    moves[free] = answer
    return start + np.hstack([moves, (matrix @ moves.T).T])


def by_size(size: Floats) -> Floats:
    """Return the weights under which least squares shares pro rata to these sizes."""
    return np.asarray(100 / np.maximum(size, 1e-4))


def _movable(matrix: Any, down: Floats, up: Floats, weighted: Flags) -> tuple[Flags, Flags]:
    """Return the columns that can move, and the rows that can stop them, as a presolve."""
    n = matrix.shape[1]
    pattern, positive, negative = (m.astype(float) for m in (matrix != 0, matrix > 0, matrix < 0))
    can_fall, can_rise = down[:, :n].T < -FIXED_RANGE, up[:, :n].T > FIXED_RANGE
    at_floor, at_ceiling = down[:, n:].T > -FIXED_RANGE, up[:, n:].T < FIXED_RANGE
    for _ in range(8):
        # A column can push a tight row outward only if another column can pull it back.
        raisers = positive @ can_rise + negative @ can_fall
        lowerers = positive @ can_fall + negative @ can_rise
        alone = pattern @ (can_fall | can_rise) == 1
        no_rise = at_ceiling & ((lowerers == 0) | alone)
        no_fall = at_floor & ((raisers == 0) | alone)
        rise = can_rise & (positive.T @ no_rise + negative.T @ no_fall == 0)
        fall = can_fall & (positive.T @ no_fall + negative.T @ no_rise == 0)
        if np.array_equal(rise, can_rise) and np.array_equal(fall, can_fall):
            break
        can_rise, can_fall = rise, fall
    free = (can_fall | can_rise).T
    free &= (free & weighted).any(axis=1, keepdims=True)
    rows = (pattern @ free.T > 0).T & (np.isfinite(down[:, n:]) | np.isfinite(up[:, n:]))
    return free, rows


def _rough_answer(
    matrix: Any, low: Floats, high: Floats, weight: Floats, target: Floats
) -> tuple[Floats, Integers]:
    """Return a near-optimal point, and the side that binds for each entry: −1, 0 or 1."""
    # Far limits ruin the scaling, and seldom matter.
    near_low, near_high = (np.where(np.isfinite(b), b.clip(-_FAR, _FAR), b) for b in (low, high))
    if found := _interior_point(matrix, near_low, near_high, weight, target):
        values = np.concatenate([found[0], matrix @ found[0]])
        if not (
            (values < 1 - _FAR) & (near_low > low) | (values > _FAR - 1) & (near_high < high)
        ).any():
            return found
    for unit in (1, 1e3, 1e5):
        if found := _interior_point(matrix, low / unit, high / unit, weight, target / unit):
            return found[0] * unit, found[1]
    raise SolverError("could not share a tie; look for extremely large or small numbers")


def _interior_point(
    matrix: Any, low: Floats, high: Floats, weight: Floats, target: Floats
) -> tuple[Floats, Integers] | None:
    """Return PIQP's solution and the sides that bind, or None if each attempt fails."""
    import piqp

    n = matrix.shape[1]
    equal = high[n:] - low[n:] <= 2 * FIXED_RANGE
    problem = (
        *(sparse.csc_matrix(sparse.diags_array(weight)), -weight * target),
        *(sparse.csc_matrix(matrix[equal]), (low[n:][equal] + high[n:][equal]) / 2),
        *(sparse.csc_matrix(matrix[~equal]), low[n:][~equal], high[n:][~equal]),
        *(low[:n], high[:n]),
    )
    for attempt in _ATTEMPTS:
        solver = piqp.SparseSolver()
        for name, value in (_SETTINGS | attempt).items():
            setattr(solver.settings, name, value)
        solver.setup(*problem)
        if solver.solve() == piqp.PIQP_SOLVED:
            break
    else:
        return None
    found = solver.result
    x = np.array(found.x)
    values = np.concatenate([x, matrix @ x])
    pull_up, pull_down = np.full((2, len(values)), np.inf)
    pull_up[:n], pull_up[n:][~equal] = found.z_bl, found.z_l
    pull_down[:n], pull_down[n:][~equal] = found.z_bu, found.z_u
    # Only limits that plainly bind. The direct solve adds any other that it then crosses.
    at_low = values - low < np.minimum(pull_up, _PLAINLY)
    at_high = high - values < np.minimum(pull_down, _PLAINLY)
    return x, np.where(at_low, -1, np.where(at_high, 1, 0))


def _polished(
    matrix: Any,
    low: Floats,
    high: Floats,
    weight: Floats,
    target: Floats,
    rough: Floats,
    side: Integers,
) -> tuple[Floats, Flags]:
    """Solve with the binding limits as equations. Return the point and the limits it crosses."""
    n = matrix.shape[1]
    for _ in range(10):
        bound = np.where(side < 0, low, np.where(side > 0, high, 0))
        loose, tight = side[:n] == 0, side[n:] != 0
        x = np.where(loose, rough, bound[:n])
        binding = matrix[tight]
        inner = binding[:, loose]
        if loose.any():
            # Regularised, since binding rows may repeat one another; refinement removes the bias.
            system = sparse.block_array(
                [
                    [sparse.diags_array(weight[loose] + 1e-7), inner.T],
                    [inner, -1e-9 * sparse.eye_array(inner.shape[0])],
                ],
                format="csc",
            )
            factors = splu(system, relax=1, panel_size=1)
            duals = np.zeros(inner.shape[0])
            for _ in range(4):
                gradient = (weight * (x - target))[loose] + inner.T @ duals
                step = factors.solve(np.concatenate([-gradient, bound[n:][tight] - binding @ x]))
                x[loose] += step[: loose.sum()]
                duals += step[loose.sum() :]
        values = np.concatenate([x, matrix @ x])
        beyond = np.where(values < low - AT_BOUND, -1, 1 * (values > high + AT_BOUND))
        if not beyond[side == 0].any():
            break
        side = np.where(side == 0, beyond, side)
    return x, beyond != 0


def _magnified(
    matrix: Any, low: Floats, high: Floats, weight: Floats, target: Floats, rough: Floats
) -> Floats:
    """Solve again near `rough` in smaller units, to tell apart limits that all but coincide."""
    centre = np.concatenate([rough, matrix @ rough])
    low, high = ((low - centre) / _FINE).clip(-100), ((high - centre) / _FINE).clip(None, 100)
    found = _interior_point(matrix, low, high, weight * _FINE, (target - rough) / _FINE)
    return rough if found is None else rough + _FINE * found[0]
