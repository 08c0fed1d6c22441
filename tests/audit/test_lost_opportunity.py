"""The audit accepts each resource's true lost opportunity, and refuses a dollar more."""

import pytest
from pytest import approx

import marketsim
from tests.markets import random_fleet, scenario, unit


def audited(**data):
    """Return the lost opportunities, and the resources for which a dollar more is caught."""
    case = scenario(**data)
    tables = marketsim.clear(case).tables
    assert marketsim.check(case, tables).failures == ()
    settlement = tables["settlement"]
    raised = settlement.assign(lost_opportunity=settlement.lost_opportunity + 1)
    failures = "\n".join(marketsim.check(case, tables | {"settlement": raised}).failures)
    lost = dict(zip(settlement.resource, settlement.lost_opportunity, strict=True))
    return lost, {name for name in lost if f" {name}: lost_opportunity is" in failures}


def test_units_that_would_start_or_stop_and_one_that_would_not():
    """B sets $50 and loses its start cost. Big would earn 200 × (50 − 30) − 100 if it could run."""
    resources = {
        "A": unit(100, 20, commitment={"start_cost": 100}),
        "B": unit(100, 50, commitment={"start_cost": 1000}),
        "Big": unit(200, 30, minimum=200, commitment={"start_cost": 100}),
        "Costly": unit(100, 200, minimum=10, commitment={"start_cost": 100}),
    }
    lost, caught = audited(demand=120, resources=resources)
    assert lost == approx({"A": 0, "B": 1000, "Big": 3900, "Costly": 0})
    assert caught == {*resources}


def test_each_horizon_starts_from_the_state_that_the_unit_was_in():
    """Big never ran, so it would pay for a start in each of the two horizons."""
    resources = {
        "A": unit(100, 50),
        "Big": unit(200, 30, minimum=200, commitment={"start_cost": 1000}),
    }
    lost, caught = audited(demand=[50] * 4, time={"horizon": "2h"}, resources=resources)
    assert lost == approx({"A": 0, "Big": 2 * (2 * 200 * 20 - 1000)})
    assert caught == {*resources}


def test_a_ramped_and_a_consuming_resource():
    """At a capped price of $40, Slow would fall to 70 MW, not 90, and Pump would take all 20."""
    resources = {
        "Slow": unit(200, 60, ramp_rate=0.5, initial_output=100),
        "Pump": {"capacity": 0, "minimum": -20, "energy_offer": 45},
    }
    lost, caught = audited(demand=90, price_cap=40, resources=resources)
    assert lost == approx({"Slow": 20 * (60 - 40), "Pump": 20 * (45 - 40)})
    assert caught == {*resources}


def test_with_a_lookahead_a_unit_may_be_ahead_by_no_more_than_a_start():
    resources = {
        "A": unit(100, 50),
        "Big": unit(200, 30, minimum=200, commitment={"start_cost": 1000}),
    }
    case = scenario(demand=[50] * 2, time={"horizon": "1h", "lookahead": "1h"}, resources=resources)
    tables = marketsim.clear(case).tables
    assert marketsim.check(case, tables).failures == ()
    tables["settlement"].loc[1, "lost_opportunity"] = 2 * (200 * 20 - 1000) + 1000 + 1
    (failure,) = marketsim.check(case, tables).failures
    assert "Big: lost_opportunity is 7,001, not 7,000" in failure


@pytest.mark.parametrize("pricing", ["fixed", "fast-start", "relaxed", "convex-hull"])
@pytest.mark.parametrize("seed", range(12))
def test_a_dollar_more_is_caught_for_each_unit_of_a_random_fleet(seed, pricing):
    time = {"horizon": ["3h", "6h", "2h"][seed % 3]}
    lost, caught = audited(**random_fleet(seed, 6), time=time, pricing=pricing)
    assert caught == {*lost}
