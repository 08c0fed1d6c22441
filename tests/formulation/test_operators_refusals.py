"""Dispatches that an operator would refuse. Every figure is by hand."""

import pandas as pd
import pytest
from pytest import approx

import marketsim
from tests.markets import by, cleared, refusal, scenario, unit


def mw(result, name, column="mw"):
    return result.dispatch[column][result.dispatch.resource == name].tolist()


def cost(result):
    return result.totals.total_cost.sum()


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)


def triangle(middle=None, storage=None, load_at_middle=0):
    """A third of what flows from west to east crosses the weak line, and load in the middle would
    push back on it."""
    line = {"reactance": 0.2}
    return cleared(
        demand={"east": 120, "middle": load_at_middle},
        resources={"G": unit(400, 15, bus="west")} | ({"M": middle} if middle else {}),
        storage=storage,
        network={
            "buses": ["west", "middle", "east"],
            "lines": {
                "wm": {"from": "west", "to": "middle"} | line,
                "we": {"from": "west", "to": "east"} | line,
                "weak": {"from": "middle", "to": "east", "limit": 20} | line,
            },
        },
    )


@pytest.mark.parametrize(
    "at_the_middle",
    [
        {},
        {"middle": unit(200, 500, bus="middle")},
        {"middle": unit(200, 0, bus="middle")},
        {"storage": {"S": {"capacity": 50, "energy_capacity": 0, "bus": "middle"}}},
    ],
)
def test_a_bus_dumps_no_power_from_elsewhere(at_the_middle):
    result = triangle(**at_the_middle)
    assert (result.prices.unserved.sum(), result.prices.surplus.sum()) == (60, 0)
    assert by(result.prices, "bus", "lmp") == approx({"west": 15, "middle": -9970, "east": 10_000})


def test_a_bid_that_can_also_produce_does_not_dump_what_it_takes():
    result = triangle(unit(100, 0, bus="middle", minimum=-10))
    assert (mw(result, "M"), result.prices.surplus.sum()) == ([-10], 0)
    assert result.prices.unserved.sum() == approx(50)


def test_a_bus_dumps_its_own_output_and_negative_demand():
    result = triangle(unit(30, 5, bus="middle", minimum=30), load_at_middle=-12)
    assert by(result.prices, "bus", "surplus")["middle"] == approx(42)
    assert result.prices.unserved.sum() == approx(60)


def standby(demand, spin=30, time=None, **rules):
    turbine = unit(60, 80, minimum=20, reserve_offers={"slow": 0})
    return cleared(
        demand=demand,
        time=time,
        resources={"A": unit(100, 20), "T": turbine | {"commitment": {"fast_start": True} | rules}},
        products={"slow": {"offline": True, "response_time": "10min"}},
        reserves={"slow": {"requirement": spin, "shortage_cost": 25}},
    )


def test_a_unit_within_its_minimum_down_time_holds_no_reserve():
    result = standby([50] * 3, min_down="3h", in_state_for="1h")
    assert result.awards.mw.tolist() == [0, 0, 60]
    assert result.reserve_prices.price.tolist() == [25, 25, 0]


@pytest.mark.parametrize("horizon", ["1h", "24h"])
def test_a_stop_bars_offline_reserve_until_the_unit_may_start(horizon):
    result = standby([140, 50, 50, 50], 10, {"horizon": horizon}, min_down="2h")
    assert result.awards.mw.tolist() == [20, 0, 0, 60]


def test_offline_reserve_is_no_more_than_a_start_can_give():
    assert standby([50], start_limit=24).requirements.shortage.tolist() == [6]


def with_outage(capacity, minimum=60, time=None, ramp_rate=None, **rules):
    rules = {"initially_online": True, "start_cost": 500} | rules
    steam = unit(capacity, 10, minimum=minimum, commitment=rules, ramp_rate=ramp_rate)
    resources = {"Steam": steam, "Gas": unit(300, 50)}
    return cleared(demand=[100] * len(capacity), resources=resources, time=time)


@pytest.mark.parametrize("horizon", ["1h", "24h"])
@pytest.mark.parametrize("must_run", [False, True])
@pytest.mark.parametrize(("low", "minimum"), [(0, 60), (40, 60), (0, 0), (0, [60, 0, 60, 60])])
def test_an_outage_is_a_stop(horizon, must_run, low, minimum):
    # Derated in the third hour, so that stopping an hour early would cost more.
    result = with_outage(
        [150, low, 90, 150], minimum, {"horizon": horizon}, min_down="2h", must_run=must_run
    )
    assert mw(result, "Steam", "online") == [1, 0, 0, 1]
    assert cost(result) == 2 * 1000 + 2 * 5000 + 500
    assert warned(result, "below the minimum in 1 interval") == bool(low)


@pytest.mark.parametrize("horizon", ["1h", "24h"])
def test_an_outage_overrules_the_minimum_up_time_the_stop_limit_and_the_ramp(horizon):
    rules = {"min_up": "8h", "in_state_for": "1h", "stop_limit": 60}
    result = with_outage([150, 0], time={"horizon": horizon}, ramp_rate=0.1, **rules)
    assert mw(result, "Steam") == [100, 0]


def test_two_numbers_that_contradict_are_no_outage():
    resources = {"A": unit(50, 20, minimum=80, commitment={})}
    assert "is above the capacity" in refusal(scenario, demand=10, resources=resources)


@pytest.mark.parametrize(("said", "total"), [({}, 2000), ({"initially_online": False}, 9000)])
def test_a_must_run_unit_is_online_unless_the_file_says_otherwise(said, total):
    rules = {"must_run": True, "start_cost": 7000} | said
    resources = {"N": unit(100, 10, minimum=50, commitment=rules)}
    assert cost(cleared(demand=[100, 100], resources=resources)) == total


def with_store(demand, time=None, **store):
    store = {"capacity": 30, "energy_capacity": 50} | store
    return cleared(demand=demand, time=time, resources={"A": unit(100, 20)}, storage={"S": store})


def test_the_default_end_state_binds_at_the_end_of_the_lookahead():
    result = with_store([120, 70, 70], {"horizon": "1h", "lookahead": "2h"}, initial_energy=50)
    assert (mw(result, "S")[0], cost(result), result.warnings) == (20, 260 * 20, ())


@pytest.mark.parametrize(
    ("time", "final"), [({"horizon": "1h"}, None), ({"horizon": "1h", "lookahead": "2h"}, 50)]
)
def test_a_store_that_is_still_frozen_is_named(time, final):
    result = with_store([120, 70, 70], time, initial_energy=50, final_energy=final)
    assert result.prices.unserved.tolist() == [20, 0, 0]
    assert warned(result, "storage.S", "can never use")
    assert warned(result, "load is lost while storage keeps energy", "S (1 interval)")


def test_a_store_that_ran_dry_is_not_called_frozen():
    result = with_store([140, 140, 50, 50], initial_energy=20)
    assert (result.prices.unserved.sum(), result.warnings) == (60, ())


@pytest.mark.parametrize(
    ("keys", "charged"),
    [
        ({"capacity": [0, 30]}, 0),
        ({"capacity": [10, 30]}, 10),
        ({"charge_capacity": [5, 30]}, 5),
        ({"capacity": [0, 30], "charge_capacity": 30}, 25),
    ],
)
def test_charging_follows_the_capacity_unless_it_is_given(keys, charged):
    result = with_store([50, 125], **keys)
    assert mw(result, "S") == [-charged, charged]
    assert warned(result, "can charge while its capacity is 0") == (charged == 25)


def test_an_empty_store_that_holds_priced_reserve_is_named():
    result = cleared(
        demand=50,
        resources={"A": unit(100, 20)},
        storage={"S": {"capacity": 30, "energy_capacity": 0, "reserve_offers": {"spin": 4}}},
        reserves={"spin": {"requirement": 10, "shortage_cost": 99}},
    )
    assert warned(result, "empty storage holds upward reserve")


MID = {
    "Base": unit(100, 20),
    "Mid": unit(100, 40, minimum=10, commitment={"start_cost": 900}),
    "Peak": unit(100, 200),
}


@pytest.mark.parametrize(
    ("time", "owed"),
    [
        ({"horizon": "1h"}, 0),
        ({"horizon": "1h", "start": "2025-06-01 22:00"}, 0),
        ({"horizon": "1h", "start": "2025-06-01 23:00"}, 900),
        ({"horizon": "24h", "start": "2025-06-01 23:00"}, 900),
        ({"horizon": "48h", "start": "2025-06-01 23:00"}, 0),
    ],
)
def test_make_whole_nets_the_market_day_or_a_longer_horizon(time, owed):
    result = cleared(demand=[140, 220], resources=MID, time=time)
    assert by(result.settlement, "resource", "make_whole")["Mid"] == owed


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("horizon", ["1d", "12h"])
def test_days_follow_the_clock(day, hours, horizon):
    """The store sees a dear last hour, and the unit's start falls on the day that repays it."""
    demand = [60] * (hours - 1) + [110, 140, 230]
    starts = pd.date_range(day, periods=len(demand), freq="1h", tz="Europe/Paris")
    result = cleared(
        demand=pd.Series(demand, starts),
        resources=MID,
        storage={"S": {"capacity": 10, "energy_capacity": 10}},
        time={"horizon": horizon},
    )
    assert mw(result, "S")[hours - 1 :] == [10, -10, 10]
    assert result.settlement.make_whole.sum() == 0


def test_any_unit_that_the_pricing_method_leaves_at_a_loss_is_made_whole():
    """Steam must stop for the dip. A MW more there would spare 1/40 of its $2,000 restart."""
    steam = unit(100, 10, minimum=40, commitment={"initially_online": True, "start_cost": 2000})
    resources = {"Steam": steam, "Gas": unit(100, 50), "Must take": unit(5, 90, minimum=5)}
    result = cleared(demand=[105, 25, 105], resources=resources, pricing="relaxed")
    assert result.prices.lmp.tolist() == [50, -40, 50]
    owed = by(result.settlement, "resource", "make_whole")
    assert owed == {"Steam": 0, "Gas": 20 * 90, "Must take": 5 * 90}


@pytest.mark.parametrize(
    "limits",
    [
        {"capacity": 0, "ramp_rate": 0.1},
        {
            "capacity": 20,
            "ramp_rate": 0.1,
            "energy_offer": [{"up_to": 0, "price": 45}, {"up_to": 20, "price": 45}],
        },
        {"capacity": -40},
        {"capacity": -40, "commitment": {"must_run": True}},
    ],
)
@pytest.mark.parametrize(("supply", "taken"), [(0, 0), (25, 15)])
def test_a_bid_is_cut_before_firm_load_is_shed(limits, supply, taken):
    pump = {"minimum": -40, "energy_offer": 45} | limits
    resources = {"G": unit([100, supply], 20), "Pump": pump}
    result = cleared(demand=[10, 10], resources=resources, time={"horizon": "1h"})
    assert mw(result, "Pump") == [-40, -taken]
    assert result.prices.unserved.tolist() == [0, 0 if supply else 10]
    assert result.prices.lmp.tolist() == [20, 10_000]
    assert warned(result, "a bid is cut", "Pump (1 interval)")


def failure(**data):
    with pytest.raises(marketsim.SolverError) as caught:
        marketsim.clear(scenario(**data))
    return str(caught.value)


@pytest.mark.parametrize("rules", [None, {"start_cost": 5}])
def test_a_store_that_cannot_be_charged_is_named_with_what_it_lacks(rules):
    stores = {
        "Near": {"bus": "a", "capacity": 9, "energy_capacity": 50, "final_energy": 9},
        "Far": {"bus": "b", "capacity": 9, "energy_capacity": 50, "final_energy": 15},
    }
    said = failure(
        demand={"a": [5, 5]},
        resources={"G": unit(100, 20, bus="a", commitment=rules)},
        storage=stores,
        network={"buses": ["a", "b"], "lines": {"L": {"from": "a", "to": "b", "limit": 4}}},
    )
    assert said.startswith("Far lacks 7 MWh of its `final_energy` at the end of interval 2")
    assert "Near" not in said


def test_a_line_that_a_phase_shift_overloads_is_named():
    line = {"from": "a", "to": "b", "reactance": 0.1}
    said = failure(
        demand={"b": [0, 0]},
        resources={"G": unit(100, 20, bus="a")},
        network={
            "buses": ["a", "b"],
            "lines": {"Shifter": line | {"phase_shift": 3}, "Plain": line | {"limit": 20}},
        },
    )
    # 100 × 3° in radians / 0.2 circulates.
    assert said.startswith("phase shifts drive line Plain 6.18 MW past its limit in interval 1")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"resources.A.energy_offer": -1200}, "run only to be dumped"),
        ({"resources.A.energy_offer": 12_000}, "load is shed first"),
        ({"price_cap": 10}, "may run at a loss"),
        ({"reserves.all.shortage_cost": 9500}, "$10,100 with all is above the value of lost load"),
        ({"products.spin.direction": "down"}, "output is dumped to hold reserve"),
    ],
)
def test_prices_that_ask_for_a_perverse_dispatch_are_named(keys, words):
    need = {"requirement": 10, "shortage_cost": 600, "products": "spin"}
    case = scenario(
        demand=50, resources={"A": unit(100, 20, 0)}, reserves={"spin": need, "all": need}
    )
    assert case.warnings == ()
    assert warned(case.with_changes(keys), words)
