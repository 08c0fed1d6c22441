import os
import random
from dataclasses import replace
from itertools import product

import pytest
from pytest import approx

import marketsim
from tests.markets import cleared, random_fleet, refusal, scenario, unit
from tests.oracle import Oracle
from tests.oracle_hull import cost_of_schedule

PERIODS = 3


@pytest.mark.parametrize(
    ("pricing", "lmp", "make_whole"),
    [("fixed", 50, 1000), ("fast-start", 50, 1000), ("relaxed", 60, 800)],
)
def test_the_start_cost_example(shipped, pricing, lmp, make_whole):
    result = marketsim.clear(shipped("start-cost").with_changes({"pricing": pricing}))
    assert result.prices.lmp.item() == lmp
    assert result.settlement.make_whole.tolist() == [0, make_whole]
    assert result.dispatch.mw.tolist() == [100, 20]
    assert result.info["settings"]["pricing"] == pricing


def test_a_fast_start_unit_sets_the_price_only_if_it_runs():
    peaker = unit(100, 50, commitment={"start_cost": 1000, "fast_start": True})
    resources = {"A": unit(100, 20), "B": peaker, "C": unit(100, 90)}
    prices = [
        cleared(demand=mw, resources=resources, pricing="fast-start").prices.lmp.item()
        for mw in (110, 150)
    ]
    assert prices == [90, 60]


@pytest.mark.parametrize("seed", range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "30"))))
def test_the_schedule_costs_what_enumeration_finds(seed):
    data = random_fleet(seed, PERIODS)
    data["resources"]["h"]["commitment"]["stop_cost"] = 700 * (seed % 2)
    choices = {}
    for name in ("g", "h"):
        costs = {
            s: cost_of_schedule(data["resources"][name], s) for s in product((0, 1), repeat=PERIODS)
        }
        choices[name] = [(schedule, cost) for schedule, cost in costs.items() if cost is not None]
    totals = []
    for (g, g_cost), (h, h_cost) in product(choices["g"], choices["h"]):
        if dispatch := Oracle(data, PERIODS, online={"g": g, "h": h}).solve():
            totals.append(dispatch["total"] + g_cost + h_cost)
    pricing = ("fixed", "fast-start", "relaxed")[seed % 3]
    assert cleared(**data, pricing=pricing).totals.total_cost.sum() == approx(min(totals), abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_state_carries_between_windows(seed):
    """The audit walks the whole schedule, so it sees a lost minimum time or start cost."""
    rng = random.Random(seed)
    data = random_fleet(seed, 7) | {"demand": [rng.choice([0, 10, 90, 170]) for _ in range(7)]}
    result = cleared(**data, time={"horizon": f"{1 + seed % 2}h", "lookahead": f"{seed % 3}h"})
    assert len(result.totals) == 7


def test_a_minimum_up_time_outlasts_the_window():
    resources = {"A": unit(100, 20), "B": unit(100, 50, minimum=30, commitment={"min_up": "3h"})}
    result = cleared(demand=[150, 50, 50, 50], resources=resources, time={"horizon": "1h"})
    assert result.dispatch.online.dropna().tolist() == [1, 1, 1, 0]
    assert result.settlement.make_whole.tolist() == [0, 2 * 30 * 30]


@pytest.mark.parametrize(("fast", "awards"), [(True, [0, 80]), (False, [0, 0])])
def test_only_a_fast_start_unit_holds_reserve_offline(fast, awards):
    idle = unit(
        80,
        90,
        minimum=40,
        reserve_offers={"spin": 0, "slow": 0},
        commitment={"start_cost": 1e6, "fast_start": fast},
    )
    result = cleared(
        demand=50,
        resources={"A": unit(100, 20), "B": idle},
        reserves={name: {"requirement": 30, "shortage_cost": 100} for name in ("spin", "slow")},
        products={"slow": {"offline": True}},
    )
    assert result.awards.mw.tolist() == awards


def test_without_commitment_no_integer_solve_is_made(monkeypatch, shipped):
    monkeypatch.setattr(
        "marketsim.clearing.commitment.scheduler.Scheduler.find",
        lambda *_: pytest.fail("a MIP was solved"),
    )
    assert "mip_gap" not in marketsim.clear(shipped("battery-shortage")).info["settings"]


def test_stopping_short_of_the_gap_is_a_warning(monkeypatch, shipped):
    from marketsim.clearing.commitment.scheduler import Scheduler

    find = Scheduler.find
    monkeypatch.setattr(Scheduler, "find", lambda *given: replace(find(*given), gap=0.04))
    result = marketsim.clear(shipped("start-cost"), time_limit=60)
    assert result.info["settings"]["mip_gap_reached"] == 0.04
    assert "gap of 4.00%, short of the 1.00%" in result.warnings[0]


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        (
            {"must_run": True, "initially_online": False, "min_down": "4h", "in_state_for": "1h"},
            "must_run: it must run, but `min_down` holds it offline for 3 h",
        ),
        ({"start_limit": 20}, "start_limit: the value is below the minimum"),
        ({"stop_limit": 20}, "stop_limit: the value is below the minimum"),
        (
            {"start_cost": [{"after": "1h", "cost": 9}, {"after": "4h", "cost": 5}]},
            "`cost` not falling",
        ),
    ],
)
def test_contradictions_are_named_before_the_solve(rules, fault):
    assert fault in refusal(
        scenario, demand=50, resources={"B": unit(100, 50, minimum=30, commitment=rules)}
    )


def test_a_unit_that_loses_nothing_by_staying_online_stays():
    idle = unit(100, 50, commitment={"initially_online": True, "start_cost": 500, "min_down": "4h"})
    result = cleared(
        demand=[100, 150], resources={"A": unit(100, 20), "B": idle}, time={"horizon": "1h"}
    )
    assert result.prices.lmp.tolist() == [50, 50]


@pytest.mark.parametrize("pricing", ["fast-start", "relaxed"])
def test_reserve_that_only_the_pricing_run_prices_is_paid_on_what_is_needed(pricing):
    block = unit(100, 50, minimum=100, commitment={"fast_start": True})
    result = cleared(
        demand=120,
        resources={"A": unit(100, 20, 0), "B": block},
        reserves={"spin": {"requirement": 1, "shortage_cost": 500}},
        pricing=pricing,
    )
    assert (result.awards.mw.item(), result.totals.reserve_payment.item()) == (1, 30)
