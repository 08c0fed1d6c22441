"""Plain LPs, with no market in them."""

import numpy as np
from scipy import sparse

from marketsim.lp.instances import ByInstance, Instances
from marketsim.lp.problem import Bounds, LpStructure
from marketsim.lp.solver import Solver


def problem(matrix, equations=1, **rules):
    """The first rows are equations, whose right-hand sides are the inputs and are perturbed up."""
    matrix = sparse.csc_array(matrix, dtype=float)
    n, entries = matrix.shape[1], sum(matrix.shape)
    is_column, inputs = np.arange(entries) < n, n + np.arange(equations)
    rises = np.isin(np.arange(entries), inputs)
    defaults = {
        "equation": rises,
        "integer": np.zeros(entries, bool),
        "switchable": np.zeros(entries, bool),
        "perturbations": Bounds(rises[None] * 1.0, rises[None] * 1.0),
        "second_cost": np.zeros(entries, bool),
        "resistance": np.zeros(entries),
        "tie_break_cost": np.zeros(entries),
        "shared": [is_column],
        "left_to_fill": np.zeros(entries, bool),
        "cost_classes": [],
        "inputs": inputs,
        "inputs_at_once": equations,
        "outputs": is_column,
        "order": rises * 1.0,
    }
    return LpStructure(matrix, **defaults | rules)


def instances(cost, lower, upper):
    """A row for each instance, or one for all. Columns share ties by their upper bounds."""
    cost, lower, upper = (np.atleast_2d(np.array(a, float)) for a in (cost, lower, upper))
    cost = np.pad(cost, ((0, 0), (0, lower.shape[1] - cost.shape[1])))
    size, count = np.where(np.isinf(upper), 1, upper), max(len(cost), len(lower), len(upper))
    parts = lower, upper, cost, size, 0 * lower[:1].clip(0)
    return Instances(*(ByInstance.join([part], count) for part in parts))


def solved(lp, *data):
    """For each instance: its values, its duals, and the region that it lies in."""
    found = {}
    for region in Solver(lp).solve(instances(*data)):
        duals = np.broadcast_to(region.optimum.duals, region.values.shape)
        for instance, *answer in zip(region.instances, region.values, duals, strict=True):
            assert instance not in found
            found[instance] = *answer, region
    return [found[instance] for instance in range(len(found))]
