import math
import os
import random

import pytest
from pytest import approx

import marketsim
from tests.markets import KINDS, by, cleared, random_market, scenario, unit
from tests.oracle import Oracle


def two_buses(lines, demand=150, **more):
    return cleared(
        demand={"b": demand},
        resources={"A": unit(500, 20, bus="a"), "B": unit(500, 50, bus="b")},
        network={
            "buses": ["a", "b"],
            "lines": {f"L{i}": {"from": "a", "to": "b"} | line for i, line in enumerate(lines)},
        },
        **more,
    )


def test_parallel_lines_share_by_reactance():
    result = two_buses([{"reactance": 0.1, "limit": 60}, {"reactance": 0.2}])
    assert result.flows.mw.tolist() == approx([60, 30])
    assert result.flows.shadow_price.tolist() == approx([45, 0])  # 1.5 MW get through for each
    assert result.totals.congestion_rent.item() == approx(90 * 30)
    assert result.prices.congestion.tolist() == [-30, 0]
    assert result.prices.scarcity_adder.tolist() == [0, 0]


def test_a_phase_shift_moves_flow():
    result = two_buses([{"reactance": 0.1, "phase_shift": 2}, {"reactance": 0.1}])
    circulating = 100 * math.radians(2) / 0.2
    assert result.flows.mw.tolist() == approx([75 - circulating, 75 + circulating])


def test_a_link_carries_what_is_wanted_and_nothing_in_circles():
    assert two_buses([{"reactance": 0.1, "limit": 60}, {"limit": 50}]).flows.mw.tolist() == [60, 50]
    assert two_buses([{"limit": 500}, {"limit": 500}]).flows.mw.tolist() == approx([75, 75])


def test_islands_have_prices_of_their_own():
    result = cleared(
        demand={"a": 10, "b": 10, "spill": -5},
        resources={"A": unit(50, 20, bus="a"), "B": unit(50, 50, bus="b")},
        network={"buses": ["a", "b", "empty", "spill"]},
    )
    assert by(result.prices, "bus", "lmp") == {"a": 20, "b": 50, "empty": 10_000, "spill": -1000}


def test_a_cap_keeps_the_money_in_balance():
    assert (
        two_buses([{"reactance": 0.1, "limit": 100}], price_cap=35).totals.congestion_rent.item()
        == 1500
    )


def ramping(**time):
    resources = {"Cheap": unit(500, 25), "Slow": unit(500, 30, ramp_rate="50 MW/h")}
    return cleared(demand=[420, 590, 590], resources=resources, time=time)


def test_a_horizon_of_one_interval_is_myopic():
    result = ramping(horizon="1h")
    assert result.prices.lmp.tolist() == [25, 10_000, 30]
    assert result.prices.unserved.tolist() == [0, 40, 0]


def test_a_lookahead_is_solved_and_thrown_away():
    result = ramping(horizon="1h", lookahead="1h")
    assert result.dispatch.mw[result.dispatch.resource == "Slow"].tolist() == [40, 90, 90]
    assert len(result.prices) == 3


@pytest.mark.parametrize("horizon", ["1h", "24h"])
def test_capacity_and_minimum_win_over_the_ramp(horizon):
    slow = unit(
        [100, 20, 100, 100], 10, minimum=[0, 0, 0, 90], ramp_rate="10 MW/h", initial_output=100
    )
    result = cleared(
        demand=100, resources={"Slow": slow, "Dear": unit(200, 50)}, time={"horizon": horizon}
    )
    assert result.dispatch.mw[result.dispatch.resource == "Slow"].tolist() == [100, 20, 30, 90]


def test_a_derate_that_forces_nothing_gives_no_extra_ramp():
    slow = unit([100, 60], 10, ramp_rate="10 MW/h")
    result = cleared(demand=[50, 10], resources={"Slow": slow, "Dear": unit(200, 50)})
    assert result.dispatch.mw.tolist() == [20, 30, 10, 0]
    assert result.prices.lmp.tolist() == [50, -30]


def test_reserve_may_share_the_ramp():
    result = cleared(
        demand=70,
        resources={"A": unit(200, 20, 0, ramp_rate="30 MW/h", initial_output=50)},
        reserves={"spin": {"requirement": 25, "shortage_cost": 100}},
        products={"spin": {"shares_ramp": True}},
    )
    assert (result.awards.mw.item(), result.prices.lmp.item()) == (10, 120)


def with_battery(demand, resources=None, time=None, **battery):
    resources = resources or {"Base": unit(100, 20), "Peak": unit(100, 80)}
    return cleared(
        demand=demand,
        resources=resources,
        time=time,
        storage={"S": {"capacity": 30, "energy_capacity": 100} | battery},
    )


def test_storage_loses_energy_on_charging_and_sets_the_price():
    result = with_battery([50, 110], efficiency=0.8)
    battery = result.dispatch[result.dispatch.resource == "S"]
    assert (battery.mw.tolist(), battery.stored_mwh.tolist()) == ([-12.5, 10], [10, 0])
    assert result.prices.lmp.tolist() == [20, 25]
    assert result.dispatch.stored_mwh[result.dispatch.resource == "Base"].isna().all()


def test_storage_is_idle_when_it_gains_nothing():
    assert with_battery([50, 80], initial_energy=40).settlement.energy_mwh.tolist() == [130, 0, 0]


def test_stored_energy_carries_from_one_horizon_to_the_next():
    result = with_battery(
        [120, 120, 120], time={"horizon": "1h"}, initial_energy=50, final_energy=5
    )
    assert result.dispatch.stored_mwh.dropna().tolist() == [20, 5, 5]


def test_charging_and_discharging_at_once_is_reported():
    result = with_battery([50], {"Wind": unit(100, -20)}, efficiency=0.5, energy_capacity=0)
    assert result.dispatch.mw.tolist() == [65, -15]
    assert "charges and discharges at once" in result.warnings[0]


def test_storage_that_cannot_be_charged_is_named():
    case = scenario(
        demand=0,
        resources={"A": unit(1, 20)},
        storage={"S": {"capacity": 30, "energy_capacity": 100, "final_energy": 20}},
    )
    with pytest.raises(marketsim.SolverError, match="final_energy"):
        marketsim.clear(case)


def test_the_cheaper_side_of_a_derate_is_taken():
    slow = unit([100, 20], 10, ramp_rate=0.25)
    result = cleared(demand=[60, 10], resources={"Slow": slow, "Dear": unit(200, 50)})
    assert result.dispatch.mw.tolist() == [25, 35, 10, 0]
    assert result.warnings == ()


def test_the_energy_only_run_settles_its_own_derates():
    result = cleared(
        demand=[60, 60],
        resources={"A": unit([100, 20], 10, 0, ramp_rate=0.25), "B": unit(200, 50)},
        reserves={"spin": {"requirement": 70, "shortage_cost": 500}},
    )
    assert result.prices[["lmp", "energy_only_price", "scarcity_adder"]].values[0].tolist() == [
        50,
        10,
        40,
    ]


@pytest.mark.parametrize("seed", range(40))
def test_derates_cost_what_enumeration_finds(seed):
    """Whole tens of MW suffice, since a ramp's corners lie on them."""
    rng = random.Random(seed)
    capacity, demand = ([rng.randrange(0, 70, 10) for _ in range(4)] for _ in range(2))
    best = {0: 0}
    for t, (most, load) in enumerate(zip(capacity, demand, strict=True)):
        best = {
            mw: min(costs) + 10 * mw + (50 * (load - mw) if mw <= load else 1000 * (mw - load))
            for mw in range(0, most + 1, 10)
            if (
                costs := [
                    c for was, c in best.items() if not t or abs(mw - was) <= 10 or mw == most < was
                ]
            )
        }
    resources = {"Slow": unit(capacity, 10, ramp_rate="10 MW/h"), "Dear": unit(200, 50)}
    assert cleared(demand=demand, resources=resources).totals.total_cost.sum() == approx(
        min(best.values())
    )


def test_what_is_only_approximate_about_a_derate_is_reported(monkeypatch):
    committed = unit(
        [100, 50], 10, ramp_rate=0.25, commitment={"must_run": True, "initially_online": True}
    )
    result = cleared(demand=[50, 10], resources={"A": committed, "B": unit(200, 50)})
    assert "moved faster than it had to: A" in result.warnings[0]
    known = cleared(
        demand=[50, 10], resources={"A": committed | {"initial_output": 50}, "B": unit(200, 50)}
    )
    assert (known.dispatch.mw[::2].tolist(), known.warnings) == ([35, 20], ())

    monkeypatch.setattr("marketsim.clearing.dispatch.dispatcher._BRANCHING_EFFORT", 0)
    result = cleared(
        demand=[60, 10], resources={"A": unit([100, 20], 10, ramp_rate=0.25), "B": unit(200, 50)}
    )
    assert "may not be the cheapest" in result.warnings[0]


def test_storage_with_a_lookahead_at_five_minutes():
    time = {"interval": "5min", "horizon": "5min", "lookahead": "5min"}
    result = with_battery([150, 150], {"A": unit(200, 20)}, time, initial_energy=20, final_energy=0)
    assert result.dispatch.stored_mwh.dropna().tolist() == [17.5, 15]


@pytest.mark.parametrize("backstop", [1e5, 1e6, 1e7, 1e9])
@pytest.mark.parametrize("seed", range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "10"))))
def test_a_vast_backstop_unit_still_clears(backstop, seed):
    data = random_market(seed, **KINDS["all"])
    offers = {product: {"price": 0} for product in data["products"]}
    big = unit(
        backstop,
        [{"up_to": backstop, "price": 20}],
        bus="bus 0",
        zone="east",
        reserve_offers=offers,
    )
    data["resources"]["Big"] = big
    result = marketsim.clear(scenario(**data))
    assert result.totals.total_cost.sum() == approx(Oracle(data, 3).solve()["total"], abs=1e-2)
