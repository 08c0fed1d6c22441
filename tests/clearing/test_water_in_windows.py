"""Water beside what its plan leaves out: commitment, ramps, contingencies and real time."""

import os
import random

import pytest
from pytest import approx

import marketsim
from tests.markets import by, cleared, scenario, unit

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "24")))
THERMAL = {"Gas": unit(100, 40), "Peaker": unit(200, 200)}


def hydro(mwh, period="day", capacity=100, **more):
    return {"Hydro": unit(capacity, 0, energy_limit={period: mwh}) | more}


def made(result):
    return by(result.settlement, "resource", "energy_mwh")


def test_a_start_cost_does_not_hoard_water_until_it_expires():
    resources = THERMAL | hydro(2400, "week", 50, commitment={"start_cost": 1})
    assert made(cleared(demand=[60] * 72, resources=resources))["Hydro"] == approx(2400)


def test_nor_does_it_shed_load_to_save_water():
    """Three days lack 20 MW for 12 hours each, and the water covers all but 60 MWh of that."""
    resources = {"Gas": unit(70, 40)} | hydro(660, "week", 50, commitment={"start_cost": 100})
    result = cleared(demand=([60] * 12 + [90] * 12) * 3, resources=resources)
    assert result.prices.unserved.sum() == approx(60)


@pytest.mark.parametrize("supply", ["limit", "reservoir"])
@pytest.mark.parametrize("gas", [39.99, 40.01])
def test_a_cent_in_real_time_neither_wastes_water_nor_spends_the_peak(gas, supply):
    dam = {"capacity": 50, "charge_capacity": 0, "energy_capacity": 300, "inflow": 0}
    result = cleared(
        demand=[80] * 10 + [115] * 2,
        resources=THERMAL | (hydro(300, capacity=50) if supply == "limit" else {}),
        storage={"Hydro": dam | {"initial_energy": 300, "final_energy": 0}}
        if supply == "reservoir"
        else {},
        real_time={"resources": {"Gas": {"energy_offer": gas}}},
    )
    assert (made(result)["Hydro"], made(result)["Peaker"]) == approx((300, 0))


def test_an_offer_with_no_capacity_does_not_price_the_water():
    gas = unit(200, 40, ramp_rate="20 MW/h", initial_output=10)
    resources = {"Gas": gas, "Mothballed": unit(0, 3000)} | hydro(200)
    result = cleared(demand=[100] * 4, resources=resources, time={"horizon": "1h"})
    assert result.prices.lmp.max() == 40


def test_water_is_kept_for_the_rest_of_a_minimum_up_time():
    """Four hours at the minimum take all 200 MWh, so the peak gets no more than 50 MW."""
    resources = THERMAL | hydro(200, minimum=50, commitment={"min_up": "4h"})
    result = cleared(demand=[80, 190, 190, 80, 80, 80], resources=resources, time={"horizon": "3h"})
    assert (made(result)["Hydro"], made(result)["Peaker"]) == approx((200, 2 * 40))


def test_water_is_kept_to_ramp_down():
    """90 + 60 + 30 MWh is the most that an hour's peak can draw on."""
    resources = THERMAL | hydro(180, ramp_rate="30 MW/h")
    result = cleared(demand=[200, 80, 80, 80], resources=resources, time={"horizon": "1h"})
    assert result.dispatch.query("resource == 'Hydro'").mw.tolist() == [90, 60, 30, 0]


def test_real_time_keeps_water_for_the_hours_that_are_scheduled():
    result = cleared(
        demand=[130] * 4,
        resources=THERMAL | hydro(130, minimum=30, commitment={}),
        real_time={"demand": [190, 130, 130, 130]},
    )
    assert result.dispatch.query("resource == 'Hydro'").mw.tolist() == [40, 30, 30, 30]


def test_a_limit_that_cannot_be_kept_gives_way_aloud():
    resources = THERMAL | hydro(50, ramp_rate="30 MW/h", initial_output=100)
    result = marketsim.clear(scenario(demand=[100] * 4, resources=resources))
    assert made(result)["Hydro"] == 70 + 40 + 10
    assert "passes its `energy_limit`" in " ".join(result.warnings)
    assert "Hydro: runs past its energy limit" in " ".join(marketsim.check(result).failures)


def test_the_plan_keeps_water_for_the_hours_that_an_outage_would_overload():
    line = {"from": 1, "to": 2, "reactance": 0.1, "limit": 100}
    result = cleared(
        demand={2: [80, 80, 150, 150]},
        network={"buses": [1, 2], "lines": {"a": line, "b": line}, "contingencies": "all"},
        resources={"Gas": unit(300, 40, bus=1)} | hydro(100, bus=2),
        time={"horizon": "2h"},
    )
    assert result.totals.total_cost.sum() == approx(40 * (460 - 100))


def test_water_that_expires_is_a_lost_opportunity():
    """At the capped price, each MWh of the 60 loses $10, and the last horizon need use none."""
    resources = {"Hydro": unit(80, 90, energy_limit={"day": 60})}
    result = cleared(demand=[30, 30], resources=resources, price_cap=80, time={"horizon": "1h"})
    assert result.settlement.lost_opportunity.tolist() == [30 * 10]


def test_most_of_a_month_is_told_that_it_gets_the_whole_limit():
    time = {"start": "2025-01-05", "end": "2025-02-01", "interval": "1d"}
    (warning,) = scenario(demand=50, resources=hydro(9, "month"), time=time).warnings
    assert "only 648 h of one month" in warning


@pytest.mark.parametrize("seed", SEEDS)
def test_every_window_clears_within_the_limit(seed):
    rng = random.Random(seed)
    more = {"ramp_rate": f"{rng.choice([20, 30, 60])} MW/h"} if seed % 3 else {}
    if seed % 3 != 1:
        rules = {"min_up": f"{rng.randint(1, 4)}h", "start_cost": rng.choice([0, 100])}
        more |= {"minimum": rng.choice([10, 20]), "commitment": rules}
    demand = [rng.randrange(60, 200, 10) for _ in range(8)]
    actual = [mw + rng.randrange(-20, 40, 10) for mw in demand]
    case = {"real_time": {"demand": actual}} if seed % 2 else {}
    mwh, time = rng.randrange(100, 400, 20), {"horizon": f"{rng.randint(1, 4)}h"}
    result = cleared(demand=demand, resources=THERMAL | hydro(mwh, **more), time=time, **case)
    assert made(result)["Hydro"] <= mwh + 1e-6
    told = marketsim.explain(result, 3).to_dict()
    assert sum(step["cost"] for step in told["steps"]) == approx(told["lmp"], abs=1e-5)
