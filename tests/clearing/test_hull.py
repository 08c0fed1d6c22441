"""Convex hull prices and lost opportunity, against published examples and every on/off pattern."""

import os
import random

import pytest
from pytest import approx

import marketsim
from tests.markets import by, cleared, random_fleet, scenario, unit
from tests.oracle_hull import HullOracle

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "24")))
STEP = 1e-3


def slow(capacity, offer, ramp, start_limit):
    rules = {"no_load_cost": 600, "start_limit": start_limit, "stop_limit": capacity}
    return unit(capacity, offer, ramp_rate=f"{ramp} MW/h", commitment=rules)


HUA_AND_BALDICK = {
    "demand": [70, 100, 170],
    "resources": {"A": unit(100, 60), "B": slow(100, 56, 60, 60)},
}
NOT_RELAXED = {
    "demand": [122, 102, 82],
    "resources": {"A": unit(100, 10), "B": slow(60, 30, 10, 30), "C": unit(100, 100)},
}


@pytest.mark.parametrize(
    ("data", "cost", "prices", "lost"),
    [
        (HUA_AND_BALDICK, 20_960, [60, 60, 65.6], [168, 0]),
        (NOT_RELAXED, 4280, [50, 45, 10], [0, 160, 110]),
    ],
)
def test_the_worked_examples(data, cost, prices, lost):
    result = cleared(**data, pricing="convex-hull")
    assert result.totals.total_cost.sum() == approx(cost)
    assert result.prices.lmp.tolist() == approx(prices)
    assert result.settlement.lost_opportunity.tolist() == approx(lost)
    assert result.totals.hull_cost.sum() == approx(cost - sum(lost))


def test_relaxed_pricing_is_not_the_hull_and_the_audit_can_tell():
    relaxed = cleared(**NOT_RELAXED, pricing="relaxed")
    assert relaxed.prices.lmp.tolist() == approx([50, 40, 10])
    passed_off = relaxed.tables | {"totals": relaxed.totals.assign(hull_cost=4010 / 3)}
    (fault,) = marketsim.check(scenario(**NOT_RELAXED, pricing="convex-hull"), passed_off).failures
    assert "these are not its prices" in fault


@pytest.mark.parametrize("seed", SEEDS)
def test_the_hull_equals_one_of_every_pattern(seed):
    data, rng = random_fleet(seed, 3), random.Random(seed)
    data["demand"] = [rng.choice([15, 50, 90, 130, 170]) for _ in range(3)]
    data["resources"]["g"] |= {"ramp_rate": rng.choice([0.25, 0.5])}
    data["resources"]["h"]["commitment"]["stop_cost"] = 300 * (seed % 3 == 0)
    result, hair = cleared(**data, pricing="convex-hull"), {(t, "system"): STEP for t in range(3)}
    for column, reserves in (("lmp", True), ("energy_only_price", False)):
        base, more = (
            HullOracle(data, 3, extra_load=mw, reserves=reserves).solve()["total"]
            for mw in ({}, hair)
        )
        assert result.prices[column].sum() == approx((more - base) / STEP, abs=2e-3)
        assert not reserves or result.totals.hull_cost.sum() == approx(base, abs=1e-4)
    told = marketsim.explain(result).to_dict()
    assert sum(step["cost"] for step in told["steps"]) == approx(told["lmp"], abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_lost_opportunity_is_the_best_pattern_less_the_dispatch(seed):
    data, pricing = (
        random_fleet(seed, 3),
        ("fixed", "fast-start", "relaxed", "convex-hull")[seed // 2 % 4],
    )
    result = cleared(**data, pricing=pricing)
    prices = {p: own.price.tolist() for p, own in result.reserve_prices.groupby("product")}
    for name in ("g", "h"):
        best = HullOracle(data, 3).best_profit(name, result.prices.lmp.tolist(), prices)
        row = result.settlement.set_index("resource").loc[name]
        assert row.lost_opportunity == approx(best - row.profit, abs=1e-3)


def test_an_offline_unit_can_lose_an_opportunity():
    """B would make 100 × ($90 − $50) − $1,000 at a price that its own start would undo."""
    b = unit(100, 50, commitment={"start_cost": 1000})
    result = cleared(demand=110, resources={"A": unit(100, 20), "B": b, "C": unit(100, 90)})
    assert by(result.settlement, "resource", "lost_opportunity") == {"A": 0, "B": 3000, "C": 0}
    assert not result.settlement.make_whole.any()


def test_a_cap_or_a_constraint_costs_opportunity_with_no_commitment():
    resources = {"A": unit(100, 20), "B": unit(100, 50)}
    capped = cleared(demand=[80, 130], resources=resources, price_cap=40)
    assert capped.settlement.lost_opportunity.tolist() == [0, 30 * 10]
    held = cleared(
        demand=130, resources=resources, constraints={"c": {"outputs": ["A"], "at_most": 60}}
    )
    assert held.settlement.lost_opportunity.tolist() == [40 * 30, 0]


def test_a_time_limit_says_how_far_the_hull_may_be(monkeypatch):
    times = iter([0.0])
    monkeypatch.setattr(
        "marketsim.clearing.commitment.convex_hull.monotonic", lambda: next(times, 99.0)
    )
    result = marketsim.clear(scenario(**NOT_RELAXED, pricing="convex-hull"), time_limit=60)
    assert "time limit stopped the search for convex hull" in result.warnings[0]
    excess = result.settlement.lost_opportunity.sum() - 270
    assert 0 < excess <= result.info["settings"]["hull_gap"]
