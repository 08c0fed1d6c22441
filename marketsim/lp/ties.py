"""Share the ties that plain pro rata cannot, because some other limit is in the way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from marketsim.lp.instances import Instances
from marketsim.lp.least_squares import by_size, nearest
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import AT_BOUND, Bounds, Flags, Floats, Problem
from marketsim.lp.regions import Region
from marketsim.lp.swaps import Sensitivity

_STEP = 1e-3  # along the first perturbation, to see which entries leave their bounds
_FIRM = 1e5  # the weight that holds an entry at its bound
_MOST_AT_ONCE = 100_000  # entries × instances, in one least-squares problem


def with_ties_shared(
    problem: Problem, instances: Instances, regions: Iterable[Region]
) -> Iterator[Region]:
    """Instances with open ties are gathered, and shared many at a time."""
    waiting: list[Region] = []
    most = max(1, _MOST_AT_ONCE // problem.entries)
    for region in regions:
        if not any(_is_open(region, group) for group in range(len(problem.shared))):
            yield region
            continue
        for start in range(0, len(region.instances), most):
            part = slice(start, start + most)
            shares = None if region.shares is None else region.shares[part]
            waiting.append(
                Region(region.optimum, region.instances[part], region.values[part], shares)
            )
            if sum(len(r.instances) for r in waiting) >= most:
                yield from _shared_together(problem, instances, waiting)
                waiting = []
    if waiting:
        yield from _shared_together(problem, instances, waiting)


def _is_open(region: Region, group: int) -> bool:
    return (group > 0 or region.shares is None) and len(region.optimum.tied(group)) > 0


def _shared_together(
    problem: Problem, instances: Instances, waiting: list[Region]
) -> Iterator[Region]:
    counts = [len(region.instances) for region in waiting]
    chosen = np.concatenate([region.instances for region in waiting])
    parts = list(
        zip(waiting, np.split(np.arange(len(chosen)), np.cumsum(counts)[:-1]), strict=True)
    )
    bounds, size, taken = (
        instances.bounds(chosen),
        instances.size.at(chosen),
        instances.taken.at(chosen),
    )

    def shared(group: int, point: Floats, face: Bounds) -> Floats:
        """Minimise Σ (taken + x)² / size over the face. Earlier groups stay where they are."""
        result, i = point.copy(), np.repeat([_is_open(region, group) for region in waiting], counts)
        if i.any():
            settled = np.any([*problem.shared[:group], problem.left_to_fill & bool(group)], axis=0)
            limits = Bounds(*(np.where(settled, point[i], side[i]) for side in face))
            weight = by_size(size[i]) * problem.shared[group]
            result[i] = nearest(problem.matrix, point[i], limits, weight, -taken[i])
        return result

    face = Bounds(*np.hstack([region.optimum.face(bounds.take(i)) for region, i in parts]))
    values = shared(0, np.vstack([region.values for region in waiting]), face)

    # An entry is stuck if it rests on a bound both here and a little way on.
    later, later_face = values.copy(), Bounds(*np.array(face))
    direction = problem.perturbations.take(0)
    for region, i in (part for part in parts if _is_open(part[0], 0)):
        drift = region.optimum.vertex(direction)[0]
        step = feasible_step(region.values, bounds.take(i), drift, direction)
        later[i] = region.values + step * drift
        moved = region.optimum.face(bounds.take(i).plus(step, direction))
        later_face.lower[i], later_face.upper[i] = moved
    stuck = _at_bound(values, face) & _at_bound(shared(0, later, later_face), later_face)

    for group in range(1, len(problem.shared)):
        values = shared(group, values, face)
    for region, i in parts:
        if not _is_open(region, 0):
            yield Region(region.optimum, region.instances, values[i], region.shares)
            continue
        alike: dict[bytes, list[int]] = {}
        columns = np.concatenate([region.optimum.marginal, region.optimum.tied(0)])
        for k in i.tolist():
            alike.setdefault(stuck[k].tobytes() + size[k, columns].tobytes(), []).append(k)
        for same in alike.values():
            moves = _tied_moves(region.optimum, stuck[same[0]], size[same[0]])
            yield Region(region.optimum, chosen[same], values[same], tied_moves=moves)


def feasible_step(values: Floats, bounds: Bounds, drift: Floats, direction: Bounds) -> Floats:
    """For each instance, a small step that stays feasible as the values and bounds both move."""
    closing = np.concatenate([direction.lower - drift, drift - direction.upper])
    room = np.hstack([values - bounds.lower, bounds.upper - values])[:, closing > AT_BOUND]
    most = (room / closing[closing > AT_BOUND]).min(axis=1, initial=1, keepdims=True)
    return np.asarray(np.clip(most / 2, 0, _STEP))


def _at_bound(values: Floats, bounds: Bounds) -> Flags:
    return np.asarray(np.minimum(values - bounds.lower, bounds.upper - values) < 10 * AT_BOUND)


def _tied_moves(optimum: Optimum, stuck: Flags, size: Floats) -> Sensitivity | None:
    """The basis's response to each input, corrected along the ties.

    The correction keeps Σ x² / size least, and leaves each entry that is `stuck` at its bound.
    """
    problem, marginal, ties = optimum.problem, optimum.marginal, optimum.tied(0)
    if not len(ties := ties[~stuck[ties]]):
        return None
    limits = np.setdiff1d(np.flatnonzero(stuck & optimum.moved_by(ties)), marginal)
    of_limits = optimum.basis.response(limits, np.concatenate([ties, problem.inputs]))
    along = np.vstack([optimum.response(ties), np.eye(len(ties)), of_limits[:, : len(ties)]])
    unmoved = np.zeros((len(ties), len(problem.inputs)))
    plain = np.vstack([optimum.response_to_inputs, unmoved, of_limits[:, len(ties) :]])
    entries = np.concatenate([marginal, ties, limits])
    weight = problem.shared[0][entries] / np.sqrt(np.maximum(size[entries], 1e-4))
    weight = np.where(stuck[entries], _FIRM, weight)[:, None]
    correction = np.linalg.pinv(weight * along, 1e-13) @ (weight * plain)
    kept = len(marginal) + len(ties)
    moves = (plain[:kept] - along[:kept] @ correction).round(9)
    return Sensitivity(entries[:kept], np.ones((1, kept)), moves)
