"""Sentences that a reader could take the wrong way."""

import json

import pytest

import marketsim
from tests.markets import EXAMPLES, scenario, unit

# Reserve is short in the second hour. The third sheds 5 MW, and the fourth 40 MW.
SHEDDING = {
    "demand": [50, 95, 105, 140],
    "resources": {"A": unit(100, 20, 0)},
    "reserves": {"spin": {"requirement": 10, "shortage_cost": 300}},
}


@pytest.fixture
def shedding(write):
    return write("shedding.yaml", json.dumps(SHEDDING))


def test_a_run_tells_lost_load_from_what_reserves_add(cli, shedding):
    told = cli("run", shedding).out
    assert (
        f"${9980 * 245 / 390:,.2f} of the adder and $1,996,000 of the scarcity rent (99%)" in told
    )
    assert "from 2 h with lost load, valued at $10,000/MWh, which is marketsim's default" in told
    assert f"Reserves add ${300 * 95 / 390:.2f} to the LMP" in told
    assert "default" not in cli("run", shedding, "--set", "value_of_lost_load=10000").out


@pytest.mark.parametrize(
    "command", [("sweep", "--vary", "demand_scale=1,2"), ("compare", EXAMPLES["pjm-case-1"])]
)
def test_other_summaries_do_too(cli, shedding, command):
    told = cli(command[0], shedding, *command[1:]).out
    assert "with lost load" in told
    assert "$1,996,000" in told
    assert "marketsim's default" in told


def test_the_worst_of_the_hours_tied_at_the_top_is_explained(shedding):
    explanation = marketsim.explain(shedding)
    assert explanation.to_dict()["unserved"] == 40
    told = str(explanation)
    assert "The adder is $9,980 from lost load." in told
    assert "spin reserve: $300, set by the demand curve" in told
    assert "No reserve is left, so no offer is marginal." in told


def test_a_met_requirement_is_not_called_short():
    told = str(marketsim.explain(EXAMPLES["pjm-case-1"]))
    assert "shortage" not in told
    assert "Resource 1: $18 × 91 + $18 × 29 = $2,160" in told


def test_the_rent_of_two_markets_is_worked_out_in_both():
    case = scenario(
        **SHEDDING | {"demand": 95, "real_time": {"time": {"interval": "30min"}, "demand": 50}}
    )
    assert "A: ($300 × 95 + $300 × 5) × 0.5 h = $15,000" in str(marketsim.explain(case, 1))


def test_free_products_share_one_line():
    offers = {"reserve_offers": {"spin": 0, "slow": 0}}
    needs = {name: {"requirement": 5, "shortage_cost": 9} for name in ("spin", "slow")}
    case = scenario(demand=10, resources={"A": unit(100, 20) | offers}, reserves=needs)
    assert str(marketsim.explain(case)).endswith("Reserve at $0: spin; slow.")


def test_storage_says_why_it_moves_more_than_a_megawatt():
    case = scenario(
        demand=[20, 110],
        resources={"Base": unit(100, 10), "Peak": unit(100, 50)},
        storage={"Store": {"capacity": 50, "energy_capacity": 50, "efficiency": 0.8}},
    )
    assert "Store moves 1.25 MW because its round-trip efficiency is 80%" in str(
        marketsim.explain(case, 2)
    )
