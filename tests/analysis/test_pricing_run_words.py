"""Prices that come from another run than the dispatch."""

import pytest

import marketsim
from marketsim.report.group_summary import group_summary
from marketsim.report.run_summary import run_summary
from tests.markets import scenario, unit

# A may give 100 MW of 150. B's minimum leaves it 70, but the pricing run takes just 50 from B,
# at $50 + $900 / 300 MW = $53, which is $33 above A.
A, B = unit(300, 20), unit(300, 50, minimum=80, commitment={"start_cost": 900, "fast_start": True})
LINE = {"from": 1, "to": 2, "reactance": 0.1, "limit": 100}
GRID = {"demand": {2: 150}, "resources": {"A": A | {"bus": 1}, "B": B | {"bus": 2}}}
LIMITS = {
    "line": (
        GRID | {"network": {"buses": [1, 2], "lines": {"p": LINE}}},
        "line p is at its limit of 100 MW from 1 to 2",
        "it carries 70 MW",
    ),
    "contingency": (
        GRID
        | {"network": {"buses": [1, 2], "lines": {"p": LINE, "q": LINE}, "contingencies": "q"}},
        "if line q were lost, line p would be at its emergency limit of 100 MW",
        "it would carry 70 MW",
    ),
    "constraint": (
        {
            "demand": 150,
            "resources": {"A": A, "B": B},
            "constraints": {"cap": {"outputs": {"A": 1}, "at_most": 100}},
        },
        "constraint cap is at its upper limit of 100 MW",
        "its value is 70 MW",
    ),
}


@pytest.mark.parametrize(
    ("kind", "pricing"),
    [("line", "fast-start"), ("contingency", "convex-hull"), ("constraint", "relaxed")],
)
def test_a_limit_that_binds_only_in_the_pricing_run_says_so(kind, pricing):
    data, priced, dispatched = LIMITS[kind]
    result = marketsim.clear(scenario(**data, pricing=pricing))
    assert (
        f"In the pricing run, {priced}; its shadow price is $33. As dispatched, {dispatched}."
        in str(marketsim.explain(result))
    )
    for summary in (run_summary(result), group_summary(marketsim.summarize(result))):
        assert "at its limit" not in str(summary)
        assert "Shadow prices come from the pricing run." in str(summary)


def test_reserve_that_is_short_only_in_the_pricing_run_says_so():
    """There, a MW of B's room costs $900 / 100 MW, which is more than the shortage."""
    case = scenario(
        demand=105,
        pricing="relaxed",
        resources={
            "A": unit(100, 20, 0),
            "B": unit(100, 50, 0, minimum=30, commitment={"start_cost": 900}),
        },
        reserves={"spin": {"requirement": 20, "shortage_cost": 8}},
    )
    told = str(marketsim.explain(case))
    assert "20 MW against a requirement of 20 MW. In the pricing run it has 0 MW, on the" in told


def test_a_stop_that_is_avoided_is_named():
    stopping = {"stop_cost": 500, "initially_online": True}
    case = scenario(
        demand=120,
        pricing="convex-hull",
        resources={"A": unit(100, 10), "B": unit(100, 30, minimum=50, commitment=stopping)},
    )
    assert (
        "$20  B is committed slightly more (1 MW more): it pays $30 for its minimum output "
        "and saves $10 of stop cost\n"
    ) in str(marketsim.explain(case))


def test_fuel_at_the_minimum_is_said_to_be_commitment():
    """Of each MW at $40 of gas, 0.6 is minimum output. A start is $10 a MW, and no-load $1."""
    terms = {"start_cost": 1000, "no_load_cost": 100, "fast_start": True}
    peaker = {"capacity": 100, "minimum": 60, "fuel": "gas", "heat_rate": 20, "commitment": terms}
    case = scenario(
        demand=150,
        pricing="fast-start",
        fuels={"gas": {"price": 2}},
        resources={"G": unit(100, 20), "P": peaker},
    )
    told = str(marketsim.explain(case))
    assert "pays $24 for its minimum output + $1 of no-load cost + $10 of start cost" in told
    assert "gas $16 + commitment $35.\nCommitment covers" in told
    assert "fuel included" in str(group_summary(marketsim.summarize(case)))
