"""What an operator would refuse of a real-time market."""

import pytest
from pytest import approx

import marketsim
from tests.markets import by, cleared, scenario, unit


def committed(capacity, offer, minimum, **rules):
    return unit(capacity, offer, minimum=minimum, commitment=rules)


def owed(result):
    return by(result.settlement, "resource", "make_whole")


@pytest.mark.parametrize("pricing", ["relaxed", "convex-hull"])
def test_a_unit_that_cannot_start_does_not_price_lost_load(pricing):
    resources = {"Base": unit(130, 10), "Slow": committed(50, 50, 5, start_cost=100)}
    result = cleared(demand=[100], resources=resources, pricing=pricing, real_time={"demand": 140})
    assert (result.prices.unserved[0], result.prices.lmp[0]) == (10, 10_000)


@pytest.mark.parametrize("capacity", [[150, 0], [150, 30]])
def test_a_unit_bears_the_cost_of_buying_back_its_own_outage(capacity):
    """It sold 60 MW at its $40 offer. The MW that it lacks are bought back at $90."""
    resources = {"Base": unit(100, 10), "Peaker": unit(100, 90)}
    result = cleared(
        demand=[160, 160],
        resources=resources | {"Mid": committed(150, 40, 20, start_cost=100)},
        real_time={"resources": {"Mid": {"capacity": capacity}}},
    )
    profit = by(result.settlement, "resource", "profit")["Mid"]
    assert profit == -100 - (60 - capacity[1]) * (90 - 40)
    assert owed(result)["Mid"] == approx(100)


def test_finer_intervals_alone_lose_no_load():
    mid = committed(150, 40, 30, start_cost=100) | {"ramp_rate": 2}
    result = cleared(
        demand=[100, 210, 210, 100],
        resources={"Base": unit(110, 20), "Mid": mid},
        real_time={"time": {"interval": "15min"}},
    )
    assert not result.prices.unserved.any() and result.prices.lmp.max() == 40


@pytest.mark.parametrize(("requirement", "offer"), [(20, 50), (30, 50), (30, 5)])
def test_a_full_store_that_holds_reserve_is_not_drained(requirement, offer):
    store = {"capacity": 20, "energy_capacity": 20, "initial_energy": 20, "efficiency": 0.8}
    result = cleared(
        demand=[100, 100],
        resources={"Base": unit(150, 10, reserve_offers={"spin": offer})},
        storage={"Store": store | {"reserve_offers": {"spin": 0}}},
        products={"spin": {"sustain": "1h"}},
        reserves={"spin": {"requirement": requirement, "shortage_cost": 500}},
        real_time={"time": {"interval": "15min"}},
    )
    assert result.totals.total_cost.sum() == approx(2 * (1000 + offer * (requirement - 20)))
    assert not result.warnings


def test_a_stop_cost_does_not_keep_a_fast_unit_on_for_ever():
    resources = {
        "Base": unit(100, 10),
        "CT": committed(100, 30, 20, stop_cost=500, fast_start=True),
    }
    result = cleared(demand=[90] * 4, resources=resources, real_time={"demand": [120, 90, 90, 90]})
    assert owed(result)["CT"] == 500


@pytest.mark.parametrize(("lookahead", "told"), [("0min", True), ("55min", False)])
def test_a_shortage_that_only_the_short_window_leaves_is_told(lookahead, told):
    spin = {"reserve_offers": {"spin": 0}}
    turbine = committed(50, 50, 5, fast_start=True, start_cost=1000) | spin
    result = cleared(
        demand=[100],
        resources={"Base": unit(130, 10) | spin, "CT": turbine},
        reserves={"spin": {"requirement": 30, "shortage_cost": 850}},
        real_time={"time": {"interval": "5min", "lookahead": lookahead}, "demand": 110},
    )
    assert result.requirements.shortage.max() == 10 * told
    assert ("stands idle" in " ".join(result.warnings)) == told


@pytest.mark.parametrize(
    ("second", "told"),
    [
        ({}, False),
        ({"uncertainty": {"demand_error": {"deviation": 5}}}, True),
        ({"real_time": {"demand": 95}}, True),
        ({"real_time": {"time": {"interval": "10min"}}}, False),
    ],
)
def test_a_start_time_far_below_the_interval_is_told(second, told):
    turbine = committed(50, 90, 5, fast_start=True, start_time="10min")
    case = scenario(demand=[90, 90], resources={"Base": unit(100, 20), "CT": turbine}, **second)
    assert ("rounds this up to a whole interval of 1h" in " ".join(case.warnings)) == told


def test_an_error_that_can_only_lower_a_capacity_is_told():
    errors = {"capacity_errors": {"Wind": {"deviation": 10}}}
    (warning,) = scenario(
        demand=[40] * 2, resources={"Wind": unit(50, 0)}, uncertainty=errors
    ).warnings
    assert "errors can only lower it; give `at_most`" in warning


def test_a_failure_names_its_market():
    case = scenario(
        demand=[100, 100],
        resources={"A": unit(200, 10), "B": unit(200, 30)},
        constraints={"K": {"outputs": ["B"], "at_least": 40}},
        real_time={"resources": {"B": {"capacity": [200, 0]}}},
    )
    with pytest.raises(marketsim.SolverError, match="in real time: constraint K is missed by 40"):
        marketsim.clear(case)
