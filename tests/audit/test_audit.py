"""Wrong solutions fail the audit."""

import cProfile
import pstats

import pytest

import marketsim
from tests.markets import refusal, scenario, unit


def failures(case, tables):
    return "\n".join(marketsim.check(case.with_changes({"expect": {}}), tables).failures)


@pytest.mark.parametrize(
    ("name", "table", "column", "row", "change", "found"),
    [
        ("pjm-case-1", "dispatch", "mw", 0, 1, "exceed the capacity"),
        ("pjm-case-1", "dispatch", "mw", 1, -1, "supply is 140, not 141"),
        ("pjm-case-3", "awards", "mw", 0, 1, "outside its limit"),
        ("pjm-case-1", "prices", "scarcity_adder", 0, 0.01, "marginal cost + scarcity adder"),
        ("pjm-case-1", "prices", "shortage_part", 0, 0.01, "the adder's parts"),
        ("pjm-case-1", "prices", "lmp", 0, 5, "could earn $145.00 more"),
        ("pjm-case-1", "prices", "lmp", 0, float("nan"), "is nan"),
        ("pjm-case-3", "requirements", "shadow_price", 0, -1, "off the demand curve"),
        ("pjm-case-1", "reserve_prices", "price", 0, 1, "the price is 19, not 18"),
        ("pjm-case-1", "settlement", "scarcity_rent", 1, 0.02, "Resource 2: scarcity_rent"),
        ("pjm-case-1", "totals", "load_payment", 0, 1, "what load pays"),
        ("pjm-case-1", "prices", "marginal_cost", 0, 18, "above the energy-only price"),
        ("pjm-case-1", "prices", "energy_only_price", 0, -1, "energy-only price is 99, not 100"),
        ("pjm-case-1", "reserve_prices", "scarcity_adder", 0, -1, "scarcity adder is 17, not 18"),
        ("loop-flow", "prices", "congestion", 0, 1, "1: congestion"),
        ("loop-flow", "flows", "mw", 0, 1, "do not fit the reactances"),
        ("loop-flow", "flows", "mw", 2, 1, "exceeds the limit"),
        ("loop-flow", "flows", "shadow_price", 2, 1, "does not fit its neighbours"),
        ("ramp", "dispatch", "mw", 1, -1, "ramps up too fast"),
        ("ramp", "prices", "lmp", 1, 1, "Slow: could earn"),
        ("battery-shortage", "dispatch", "stored_mwh", 3, -5, "too little energy"),
        ("battery-shortage", "prices", "lmp", 0, 900, "Battery: could earn"),
        ("morning-ramp", "dispatch", "online", 9, -1, "exceed the capacity"),
        ("losses", "flows", "lost_mw", 0, 1, "the loss is 6.714"),
        ("losses", "prices", "lmp", 0, 1, "does not fit its neighbours"),
        ("losses", "prices", "congestion", 0, 1, "has congestion, though no limit binds"),
        ("losses", "totals", "loss_surplus", 0, 1, "what load pays"),
        ("losses", "hub_prices", "lmp", 0, 1, "hub Middle: lmp"),
        ("interface", "constraints", "shadow_price", 1, 5, "does not fit its value"),
        ("interface", "constraints", "shadow_price", 0, 5, "does not fit its neighbours"),
        ("interface", "flows", "mw", 3, 1, "exceeds the limit"),
        ("largest-risk", "requirements", "requirement", 1, -1, "requirement is 149, not 150"),
        ("largest-risk", "risks", "shadow_price", 1, -1, "A: could earn $250.00 more"),
        ("shared-reserve", "sharing", "lent", 0, 1, "south exports too much"),
        ("shared-reserve", "sharing", "flow_price", 0, 1, "do not fit what south exports"),
        ("stepped-offers", "awards", "mw", 0, 20, "outside its limit"),
        ("start-cost", "settlement", "make_whole", 1, -1, "make_whole"),
    ],
)
def test_one_wrong_figure_is_caught(shipped, name, table, column, row, change, found):
    case = shipped(name)
    tables = marketsim.clear(case).tables
    assert failures(case, tables) == ""
    tables[table].loc[row, column] += change
    assert found in failures(case, tables)


def test_a_consistent_answer_to_another_market_is_caught():
    """Every limit holds and the money balances, but the more expensive unit runs first."""
    case = scenario(demand=120, resources={"A": unit(100, 20), "B": unit(100, 50)})
    other = marketsim.clear(case.with_changes({"resources.A.energy_offer": 60}))
    assert "A: could earn $3,200.00 more" in failures(case, other.tables)


def test_a_broken_minimum_up_time_is_caught():
    case = scenario(
        demand=[150, 50],
        resources={"A": unit(100, 20), "B": unit(100, 50, minimum=30, commitment={})},
    )
    stricter = case.with_changes({"resources.B.commitment.min_up": "2h"})
    assert "minimum up or down time" in failures(stricter, marketsim.clear(case).tables)


@pytest.mark.parametrize(
    ("lenient", "found"),
    [
        ({"resources.T.commitment.min_down": "0h"}, "T: holds reserve, but may not start"),
        ({"resources.C.capacity": 50}, "C: is online in an outage"),
        ({"storage.S.charge_capacity": 10}, "S: the stored energy does not follow"),
    ],
)
def test_what_an_operator_would_refuse_is_caught(lenient, found):
    barred = {"fast_start": True, "min_down": "4h", "in_state_for": "1h"}
    case = scenario(
        demand=[60, 130],
        resources={
            "A": unit(100, 20),
            "C": unit([50, 0], 10, commitment={"initially_online": True}),
            "T": unit(
                50,
                900,
                minimum=40,
                reserve_offers={"slow": 0},
                commitment=barred | {"start_cost": 1e6},
            ),
        },
        storage={"S": {"capacity": [0, 10], "energy_capacity": 10}},
        products={"slow": {"offline": True}},
        reserves={"slow": {"requirement": 10, "shortage_cost": 300}},
    )
    assert found in failures(case, marketsim.clear(case.with_changes(lenient)).tables)


def test_surplus_from_another_bus_is_caught(shipped):
    case = shipped("loop-flow")
    tables = marketsim.clear(case).tables
    tables["prices"].loc[2, "surplus"] += 1
    assert "3: dumps more than it produces" in failures(case, tables)


@pytest.mark.parametrize("spin", [None, 0])
def test_the_work_of_a_check_grows_in_step_with_the_blocks(spin):
    def calls(blocks):
        offer = [{"up_to": k + 1, "price": k} for k in range(blocks)]
        case = scenario(demand=50.5, resources={"A": unit(blocks, offer, spin)})
        result, profile = marketsim.clear(case), cProfile.Profile()
        assert profile.runcall(marketsim.check, case, result).passed
        return pstats.Stats(profile).total_calls

    assert calls(400) < 4 * calls(100)


def test_a_missing_row_is_caught(shipped):
    case = shipped("pjm-case-1")
    tables = marketsim.clear(case).tables
    assert "Resource 2" in failures(case, tables | {"dispatch": tables["dispatch"].iloc[:1]})


def test_an_unmet_expectation_names_its_line_and_interval(write):
    path = write(
        "s.yaml",
        (
            "demand: [50, 60]\nresources: {A: {capacity: 100, energy_offer: 20}}\nexpect:\n"
            "  dispatch: {A: {mw: [50, 61]}}\n  prices: {lmp: 20.004}\n"
        ),
    )
    (failure,) = marketsim.check(path).failures
    assert failure.endswith("s.yaml:4: expect.dispatch.A.mw: expected 61, but got 60 at interval 2")


@pytest.mark.parametrize(
    ("expect", "fault"),
    [
        ({"price": {"lmp": 1}}, "did you mean 'prices'"),
        ({"prices": {"lpm": 1}}, "'lpm' is not a column"),
        ({"dispatch": {"Resource 3": {"mw": 1}}}, "no row 'Resource 3'"),
        ({"prices": {"lmp": [1, 2]}}, "a list of 1 value"),
        ({"flows": {"mw": 1}}, "has no rows"),
    ],
)
def test_an_expectation_that_matches_nothing_is_an_error(shipped, expect, fault):
    assert fault in refusal(marketsim.check, shipped("pjm-case-1").with_changes({"expect": expect}))
