"""Share the ties that plain pro rata cannot, because some other limit is in the way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from marketsim.lp.directions import Directions
from marketsim.lp.instances import Instances
from marketsim.lp.least_squares import by_size, nearest
from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import Bounds, Flags, Floats
from marketsim.lp.regions import Region
from marketsim.tolerances import AT_BOUND

_STEP = 1e-3  # along the first perturbation, to see which entries leave their bounds
_MOST_AT_ONCE = 100_000  # entries × instances


def with_ties_shared(instances: Instances, regions: Iterable[Region]) -> Iterator[Region]:
    """Yield the regions, with the ties that are still open shared by least squares."""
    for region in regions:
        problem = region.optimum.problem
        if not any(_is_open(region, group) for group in range(len(problem.shared))):
            yield region
            continue
        most = max(1, _MOST_AT_ONCE // problem.entries)
        for start in range(0, len(region.instances), most):
            yield from _shared(instances, region.take(slice(start, start + most)))


def _is_open(region: Region, group: int) -> bool:
    """Return whether a group has ties in this region that pro rata has not settled."""
    return (group > 0 or region.shares is None) and len(region.optimum.tied(group)) > 0


def _shared(instances: Instances, region: Region) -> Iterator[Region]:
    """Share a region's ties, and yield it in parts that each have the same sensitivities."""
    optimum, chosen, values = region.optimum, region.instances, region.values
    problem, bounds, count = optimum.problem, instances.bounds(chosen), len(chosen)
    size, taken, face = instances.size.at(chosen), instances.taken.at(chosen), optimum.face(bounds)
    stuck = None
    if _is_open(region, 0):
        # An entry is stuck if it rests on a bound both here and a little way on.
        direction = problem.perturbations.take(0)
        drift = optimum.vertex(direction) if optimum.at_upper.ndim > 1 else optimum.drift[:1]
        step = feasible_step(values, bounds, drift, direction)
        both = Bounds(*np.concatenate([face, optimum.face(bounds.plus(step, direction))], axis=1))
        points = np.vstack([values, values + step * drift]), both
        found, held = _share(optimum, 0, *points, np.vstack([size] * 2), np.vstack([taken] * 2))
        resting = _at_bound(found, both)
        values, stuck = found[:count], resting[:count] & resting[count:] & held[count:]
    for group in range(1, len(problem.shared)):
        if _is_open(region, group):
            values = _share(optimum, group, values, face, size, taken)[0]
    region = replace(region, values=values)
    if stuck is None:
        yield region
        return
    alike: dict[bytes, list[int]] = {}
    columns = np.concatenate([optimum.marginal, optimum.tied(0)])
    for k in range(count):
        alike.setdefault(stuck[k].tobytes() + size[k, columns].tobytes(), []).append(k)
    for same in alike.values():
        yield replace(region.take(np.array(same)), stuck=stuck[same[0]], size=size[same[0]])


def _share(
    optimum: Optimum, group: int, point: Floats, face: Bounds, size: Floats, taken: Floats
) -> tuple[Floats, Flags]:
    """Minimise Σ (taken + x)² / size over the face. Earlier groups stay where they are.

    The flags are false where an entry may rest on a bound by chance, with nothing to hold it there.
    """
    problem, weighted = optimum.problem, optimum.problem.shared[group]
    if group:
        settled = np.any([*problem.shared[:group], problem.left_to_fill], axis=0)
        face = Bounds(*(np.where(settled, point, side) for side in face))
    free = optimum.nonbasic & (face.upper > face.lower).any(axis=0)
    directions, weight = Directions(optimum, free.nonzero()[0], group), by_size(size) * weighted
    if found := directions.nearest(point, face, weight, -taken):
        return found[0], found[1] if group else found[1] | ~directions.loose()
    return nearest(problem.matrix, point, face, weight, -taken), np.ones(point.shape, bool)


def feasible_step(values: Floats, bounds: Bounds, drift: Floats, direction: Bounds) -> Floats:
    """Return, for each instance, a small step that stays feasible as values and bounds move."""
    closing = np.hstack([direction.lower - drift, drift - direction.upper])
    room = np.hstack([values - bounds.lower, bounds.upper - values])
    reach = np.divide(room, closing, out=np.ones(room.shape), where=closing > AT_BOUND)
    most = reach.min(axis=1, keepdims=True)
    return np.asarray(np.clip(most / 2, 0, _STEP))


def _at_bound(values: Floats, bounds: Bounds) -> Flags:
    return np.asarray(np.minimum(values - bounds.lower, bounds.upper - values) < 10 * AT_BOUND)
