"""Parametric LP on plain problems, against hand arithmetic and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, milp

from marketsim.lp.directions import Directions
from marketsim.lp.highs import InfeasibleError, Simplex, least_violation
from marketsim.lp.nested_caps import Filler
from marketsim.lp.problem import Bounds
from marketsim.lp.solver import Solver
from tests.lp.plain import instances, problem, solved

INF = np.inf


def totals(limits, sums):
    """Bounds for x₁ + x₂ + … = each of `sums`."""
    return [[0] * len(limits) + [b] for b in sums], [[*limits, b] for b in sums]


def test_one_basis_solves_its_whole_critical_region(monkeypatch):
    solves, solve = [], Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda *given: solves.append(solve(*given)))
    sums = np.random.default_rng(0).permutation(np.arange(0, 12, 0.01))
    found = solved(problem([[1, 1, 1]]), [2, 5, 9], *totals([4, 4, 5], sums))
    assert [duals[3] for _, duals, _ in found] == np.select(
        [sums < 4, sums < 8], [2, 5], 9
    ).tolist()
    assert len(solves) == 3


def test_one_basis_serves_every_order_of_the_costs(monkeypatch):
    """Three columns of 4 meet a sum of 6, so the one of middle cost is basic."""
    solves, solve = [], Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda *given: solves.append(solve(*given)))
    costs = np.random.default_rng(0).uniform(1, 9, (300, 3))
    lp = problem([[1, 1, 1]], cost_classes=[np.arange(4) == 0])
    found = solved(lp, costs, *totals([4, 4, 4], [6]))
    rank = costs.argsort(axis=1).argsort(axis=1)
    assert np.array([values[:3] for values, _, _ in found]) == approx(4.0 - 2 * rank)
    assert [duals[3] for _, duals, _ in found] == approx(np.median(costs, axis=1))
    assert len(solves) == 3
    for region in {id(region): region for _, _, region in found}.values():
        of_first = (costs[:, 0] * (rank[:, 0] == 1))[region.instances]
        assert region.optimum.duals_by_class[0, ..., 3] == approx(of_first)


@pytest.mark.parametrize(("direction", "dual"), [(1, 5), (-1, 2)])
def test_at_a_degenerate_vertex_the_perturbation_picks_the_dual(direction, dual):
    way = np.array([[0, 0, direction]], float)
    lp = problem([[1, 1]], perturbations=Bounds(way, way))
    ((values, duals, _),) = solved(lp, [2, 5], *totals([4, 4], [4]))
    assert (values.tolist(), duals[2]) == ([4, 0, 4], dual)


@pytest.mark.parametrize(
    ("rules", "values"),
    [
        ({}, [1, 3]),
        ({"tie_break_cost": np.array([0, 1.0, 0])}, [2, 2]),
        (
            {"tie_break_cost": np.array([0, 1.0, 0]), "second_cost": np.array([1, 0, 0], bool)},
            [0, 4],
        ),
    ],
)
def test_tied_columns_go_by_the_later_costs_and_then_pro_rata(rules, values):
    ((found, _, _),) = solved(problem([[1, 1]], **rules), [3, 3], *totals([2, 6], [4]))
    assert found[:2] == approx(values)


@pytest.mark.parametrize(
    ("cap", "values", "moves"), [(9, [2, 2, 4], [0.25, 0.25, 0.5]), (2, [1, 1, 6], [0, 0, 1])]
)
def test_another_row_can_shape_a_tie_and_its_sensitivity(cap, values, moves):
    lp = problem([[1, 1, 1], [1, 1, 0]])
    ((found, _, region),) = solved(lp, [3, 3, 3], [0, 0, 0, 8, -INF], [5, 5, 10, 8, cap])
    ((entries, weights, response, _),) = region.sensitivities()
    assert found[:3] == approx(values)
    assert np.bincount(entries, weights[0] * response[:, 0], 3)[:3] == approx(moves, abs=1e-6)


def test_the_duals_of_any_number_of_cost_classes_add_up():
    """x + y = 5 and 2x + y ≥ 7 at costs of 7 and 4: one more of the sum is x − 1 and y + 2."""
    classes = [np.arange(5) == j for j in range(3)]
    lp = problem([[1, 1, 1], [2, 1, 0]], cost_classes=classes)
    ((_, duals, region),) = solved(lp, [7, 4, 99], [0, 0, 0, 5, 7], [9, 9, 9, 5, INF])
    assert (duals[3], region.optimum.duals_by_class[:, 3].tolist()) == (1, [-7, 8, 0])


def test_breakpoints_end_each_critical_region():
    line = instances([2, 5, 9], *totals([4, 1e-4, 5], [0, 1]))
    found = Solver(problem([[1, 1, 1]])).breakpoints(line, 0, 9, 1e-8)
    assert np.unique(np.round(found, 9)) == approx([0, 4, 4.0001, 9.0001])


def random_lp(seed):
    """Small whole numbers and a repeated row make nearly every vertex degenerate."""
    rng = np.random.default_rng(seed)
    matrix = np.vstack([np.ones(6), rng.integers(0, 3, (3, 6))])
    matrix[3] = matrix[2]
    matrix[1:, 5] = 0
    sums = rng.integers(0, 10, (25, 1))
    caps = np.repeat(rng.integers(2, 7, (25, 2)), [1, 2], axis=1)
    lower = np.hstack([np.zeros((25, 6)), sums, caps * -INF])
    upper = np.hstack([np.tile([*rng.integers(1, 4, 5), 20], (25, 1)), sums, caps])
    cost = np.column_stack([rng.integers(1, 4, (6, 5)), [9] * 6])[rng.integers(0, 6, 25)]
    return matrix, cost, lower, upper


@pytest.mark.parametrize("seed", range(8))
def test_degenerate_lps_have_scipys_cost_and_its_slope_as_the_dual(seed):
    matrix, *data = random_lp(seed)
    for (values, duals, _), cost, lower, upper in zip(
        solved(problem(matrix), *data), *data, strict=True
    ):
        least = [
            milp(
                cost,
                bounds=(lower[:6], upper[:6]),
                constraints=LinearConstraint(matrix, lower[6:] + step, upper[6:] + step),
            ).fun
            for step in (0, np.array([0.01, 0, 0, 0]))
        ]
        assert values[:6] @ cost == approx(least[0])
        assert np.maximum(lower - values, values - upper).max() < 1e-7
        assert duals[6] == approx((least[1] - least[0]) / 0.01)


@pytest.mark.parametrize("seed", range(8))
def test_an_instance_has_the_same_answer_alone_as_among_others(seed):
    matrix, *data = random_lp(seed)
    together = solved(problem(matrix), *data)
    for k in range(0, 25, 5):
        ((values, duals, _),) = solved(problem(matrix), *(part[k] for part in data))
        assert values == approx(together[k][0], abs=1e-6)
        assert duals == approx(together[k][1], abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_ties_are_shared_alike_along_directions_and_by_interior_point(seed, monkeypatch):
    matrix, *data = random_lp(seed)
    lp = problem(matrix, shared=[np.arange(10) < 4])
    dense = solved(lp, *data)
    monkeypatch.setattr(Directions, "nearest", lambda *_: None)
    for (values, _, _), (others, _, _) in zip(dense, solved(lp, *data), strict=True):
        assert values[:4] == approx(others[:4], abs=1e-5)


def test_an_infeasible_instance_is_refused_and_its_least_violation_found():
    lp, (lower, upper) = problem([[1, 2]]), totals([1, 2], [9])
    with pytest.raises(InfeasibleError):
        solved(lp, [1, 1], lower, upper)
    bounds = Bounds(np.array(lower[0], float), np.array(upper[0], float))
    assert least_violation(lp.matrix, bounds, lp.integer, np.ones(2)).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("rows", "caps", "filled"),
    [
        ([[1, 1, 0], [1, 1, 1]], [3, 7], [1, 2, 4]),
        ([[1, 1, 0], [0, 1, 1]], [3, 3], [7 / 3, 2 / 3, 7 / 3]),
    ],
)
def test_columns_are_filled_under_caps_that_nest_or_overlap(rows, caps, filled):
    sizes = np.array([[3.0, 6, 4]] if caps[1] == 7 else [[4.0, 4, 4]])
    filler = Filler(problem(rows).matrix, np.arange(3))
    bounds = Bounds(np.array([[0, 0, 0, -INF, -INF]]), np.hstack([sizes, [caps]]))
    assert filler.fill(np.zeros((1, 3)), bounds, sizes, np.zeros(3))[0] == approx(filled)


@pytest.mark.parametrize("seed", range(16))
def test_sensitivities_found_in_parts_equal_a_small_step_in_each_input(seed):
    """Three periods of four tied columns, whose first two share a cap, and whose last is linked."""
    rng = np.random.default_rng(seed)
    caps = np.kron(np.eye(3), [1, 1, 0, 0])
    links = np.kron(np.eye(2, 3) - np.eye(2, 3, 1), [0, 0, 0, 1])
    matrix = np.vstack([np.kron(np.eye(3), np.ones(4)), caps, links])
    sizes, loads = rng.uniform(5, 10, 12), rng.uniform(6, 12, 3)

    def at(loads, **rules):
        lower = [*np.zeros(12), *loads, *[-INF] * 3, -0.1, -0.1]
        upper = [*sizes, *loads, 3, 4, 5, 0.1, 0.1]
        ((found, _, region),) = solved(problem(matrix, 3, **rules), [3] * 12, lower, upper)
        return found[:12], region

    before, region = at(loads, inputs_at_once=2)
    moves = np.zeros((12, 3))
    for entries, _, response, first in region.sensitivities():
        moves[entries, first : first + response.shape[1]] = response
    steps = [(at(loads + step)[0] - before) / 1e-3 for step in 1e-3 * np.eye(3)]
    assert moves == approx(np.transpose(steps), abs=1e-5)
