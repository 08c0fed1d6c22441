"""Inflows and energy limits, within a horizon and across them."""

import os
import random

import pytest
from pytest import approx

import marketsim
from tests.markets import by, cleared, random_market, refusal, scenario, unit
from tests.oracle import Oracle

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "16")))
THERMAL = {"Gas": unit(100, 40), "Peaker": unit(100, 90)}
CALM, TIGHT = [60] * 24, [130] * 24


def limited(**more):
    return THERMAL | {"Hydro": unit(50, 0, energy_limit={"week": 480}) | more}


def dam(**more):
    return {"Dam": {"capacity": 50, "charge_capacity": 0, "energy_capacity": 2000} | more}


def daily(result, name):
    mw = result.dispatch.query("resource == @name").mw.to_numpy()
    return mw.reshape(-1, 24).sum(1).round(6).tolist()


def test_a_weekly_limit_is_kept_for_the_day_that_needs_it():
    result = cleared(demand=CALM + TIGHT, resources=limited())
    assert daily(result, "Hydro") == [0, 480]
    assert result.totals.total_cost.sum() == 24 * (60 * 40 + 100 * 40 + 10 * 90)
    assert result.dispatch.water_value.dropna().iloc[-1] == 90


def test_where_every_day_is_alike_so_is_its_share():
    assert daily(cleared(demand=CALM * 4, resources=limited()), "Hydro") == [120] * 4


def test_the_value_of_water_sets_the_price_and_is_no_adder():
    case = {"demand": [20] * 24 + TIGHT, "resources": limited(energy_limit={"week": 600})}
    case["resources"]["Gas"] = unit([0] * 24 + [100] * 24, 40)
    case["resources"]["Peaker"] = unit([0] * 24 + [100] * 24, 90)
    first = cleared(**case).prices.iloc[0]
    assert (first.lmp, first.scarcity_adder, first.marginal_unit) == (90, 0, "Hydro")
    told = str(marketsim.explain(scenario(**case), 1))
    assert "which the long-term schedule values at $90/MWh" in told
    assert "left of its limit for the week. Its opportunity cost is $90/MWh" in told


def test_limits_are_renewed_by_the_day_and_the_month():
    resources = limited(energy_limit={"day": [100, 200]})
    assert daily(
        cleared(demand=CALM * 2, resources=resources, time={"horizon": "5h"}), "Hydro"
    ) == [100, 200]
    resources, time = (
        limited(energy_limit={"month": 300}),
        {"start": "2025-01-30", "lookahead": "6h"},
    )
    assert daily(cleared(demand=CALM + TIGHT + CALM, resources=resources, time=time), "Hydro") == [
        0,
        300,
        300,
    ]


def test_a_reservoir_carries_its_inflow_and_spills_only_when_full():
    storage = dam(inflow=[30] * 24 + [0] * 24)
    assert daily(cleared(demand=CALM + TIGHT, resources=THERMAL, storage=storage), "Dam") == [
        0,
        720,
    ]
    flood = cleared(demand=[10] * 3, resources=THERMAL, storage=dam(inflow=40, energy_capacity=50))
    own = flood.dispatch.query("resource == 'Dam'")
    assert (own.spilled_mw.tolist(), own.stored_mwh.tolist()) == ([0, 10, 30], [30, 50, 50])
    assert flood.prices.lmp.tolist() == [0, 0, 0]


def test_water_beyond_the_plan_is_released_before_load_is_lost():
    """The plan knows nothing of the minimum down time that keeps Gas off at first."""
    gas = unit(100, 40, commitment={"min_down": "24h", "in_state_for": "0h"})
    hydro = unit(50, 0, energy_limit={"week": 960})
    result = cleared(demand=[30] * 24 + [110] * 24, resources={"Gas": gas, "Hydro": hydro})
    assert daily(result, "Hydro") == [720, 240] and not result.prices.unserved.any()


@pytest.mark.parametrize(
    "real_time", [{"time": {"interval": "30min"}}, {"time": {"horizon": "2h"}}]
)
def test_real_time_keeps_the_water_too(real_time):
    time, demand = {"horizon": "2h"}, [60, 60, 130, 130]
    for supply in (
        {"resources": limited(energy_limit={"day": 50})},
        {"resources": THERMAL, "storage": dam(inflow=[25, 25, 0, 0])},
    ):
        result = cleared(demand=demand, time=time, real_time=real_time, **supply)
        assert by(result.settlement, "resource", "energy_mwh")["Peaker"] == approx(10)


def test_water_is_not_spent_on_a_shortage_that_the_plan_accepts():
    """Water frees $250 of reserve in either hour, but the second sheds load with under 30 MWh."""
    hydro = unit(100, 0, energy_limit={"day": 60})
    gas = unit(100, 40, reserve_offers={"spin": {"price": 0}})
    result = cleared(
        demand=[100, 130],
        resources={"Gas": gas, "Hydro": hydro},
        reserves={"spin": {"demand_curve": [{"up_to": 80, "price": 250}]}},
        time={"horizon": "1h"},
    )
    assert not result.prices.unserved.any()


def test_a_large_run_is_planned_on_means_and_says_so(monkeypatch):
    monkeypatch.setattr("marketsim.scenario.system._PLAN_SIZE", 200)
    result = cleared(demand=CALM + TIGHT + CALM, resources=limited(), storage=dam(inflow=2))
    assert "long-term schedule takes means of 3 h" in " ".join(result.warnings)
    assert (daily(result, "Hydro"), daily(result, "Dam")) == ([0, 480, 0], [0, 96, 48])


def test_a_split_run_follows_the_same_plan():
    result = marketsim.clear(scenario(demand=CALM * 3 + TIGHT, resources=limited()), split="1d")
    assert daily(result, "Hydro") == [0, 0, 0, 480]


@pytest.mark.parametrize("horizon", ["4h", "2h", "1h"])
@pytest.mark.parametrize("seed", SEEDS)
def test_any_horizon_costs_what_one_lp_of_the_whole_does(seed, horizon):
    data, rng = (
        random_market(seed, periods=4, buses=1 + seed % 3, storage=True),
        random.Random(seed),
    )
    store = data["storage"]["battery"]
    store |= {"inflow": [rng.randrange(0, 40, 10) for _ in range(4)]} | rng.choice(
        [{}, {"charge_capacity": 0}]
    )
    first = data["resources"]["unit 0"]
    data["resources"]["unit 0"] = first | {
        "minimum": 0,
        "energy_limit": {"day": rng.randrange(20, 120, 20)},
    }
    result, base = cleared(**data, time={"horizon": horizon}), Oracle(data, 4).solve()["total"]
    assert result.totals.total_cost.sum() == approx(base, abs=1e-3)
    if horizon == "4h":
        hair = dict.fromkeys(zip(result.prices.interval - 1, result.prices.bus, strict=True), 1e-3)
        slope = (Oracle(data, 4, extra_load=hair).solve()["total"] - base) / 1e-3
        assert result.prices.lmp.clip(upper=3000).sum() == approx(slope, abs=1e-3)
    told = marketsim.explain(result, 2).to_dict()
    assert sum(step["cost"] for step in told["steps"]) == approx(told["lmp"], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"resources": limited(minimum=30)}, "its minimum forces 720 MWh in the week"),
        ({"resources": limited(energy_limit=480)}, "energy_limit: {week: 5000}"),
        ({"resources": limited(energy_limit={"month": 5})}, "months need dates"),
        ({"resources": limited(energy_limit={"day": [1, 2]})}, "the run has 1 day"),
        ({"resources": THERMAL, "storage": dam(inflow=-1)}, "inflow: the value is negative"),
        ({"resources": THERMAL, "storage": dam(inflow=1, final_energy=30)}, "reaches only 24 MWh"),
    ],
)
def test_what_cannot_be_meant_is_refused(keys, fault):
    assert fault in refusal(scenario, demand=CALM, **keys)


def test_an_inflow_that_nothing_can_pass_is_named():
    (warning,) = scenario(demand=CALM, resources=THERMAL, storage=dam(inflow=550)).warnings
    assert "even at full output it overflows in interval 5" in warning


def test_a_stop_cost_keeps_a_unit_on_or_is_paid():
    def run(stop_cost):
        rules = {"no_load_cost": 100, "stop_cost": stop_cost, "initially_online": True}
        return cleared(
            demand=[150, 50, 50],
            resources={"A": unit(100, 20), "B": unit(100, 50, commitment=rules)},
        )

    assert run(300).dispatch.online.dropna().tolist() == [1, 1, 1]
    assert run(150).settlement.make_whole.tolist() == [0, 100 + 150]
