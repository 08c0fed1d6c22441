import os
import re
from collections import Counter

import pytest
from pytest import approx

import marketsim
from tests.markets import EXAMPLES, KINDS, random_market, refusal, scenario, unit


def assert_adds_up(explanation, result):
    data = explanation.to_dict()
    prices = result.prices
    row = prices[
        (prices.interval.astype(str) == str(data["interval"])) & (prices.bus == data["bus"])
    ]
    assert data["lmp"] == approx(row.lmp.item(), abs=1e-6)
    assert sum(step["cost"] for step in data["steps"]) == approx(row.lmp.item(), abs=1e-3)
    shown = re.findall(r"(?m)^  ([-+ ]) +\$([\d,.]+)  ", str(explanation).split("  the LMP")[0])
    assert sum(float(sign.strip() + sum_.replace(",", "")) for sign, sum_ in shown) == approx(
        row.lmp.item(), abs=0.0051
    )
    supplied = Counter()
    for step in data["steps"]:
        if (
            step["kind"] in ("energy", "charge", "commitment")
            and step["interval"] == data["interval"]
        ):
            supplied[step["name"]] += step["mw"]
    if not data["displacement_part"] and max(supplied.values(), default=0) > 1e-4:
        assert supplied[row.marginal_unit.item()] == approx(max(supplied.values()), abs=1e-4)
    for reserve in data["reserves"]:
        uncapped = reserve["price"] - reserve["cap_part"]
        assert sum(need["shadow_price"] for need in reserve["shadow_prices"]) == approx(
            uncapped, abs=1e-6
        )
        if "steps" in reserve:
            assert sum(step["cost"] for step in reserve["steps"]) == approx(uncapped, abs=1e-3)
        if reserve["resource"]:
            assert reserve["offer"] + reserve["lost_opportunity_cost"] == approx(uncapped, abs=1e-5)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_explanation_of_a_shipped_scenario_adds_up(shipped, name):
    case = shipped(name)
    result = marketsim.clear(case)
    dearest, prices = marketsim.explain(case), result.prices
    if not (prices.scarcity_adder.any() or result.requirements.shortage.any()):
        assert dearest.to_dict()["lmp"] == prices.lmp.max()
    assert_adds_up(dearest, result)
    for row in result.prices[:6].itertuples():
        assert_adds_up(marketsim.explain(case, row.interval, row.bus), result)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "10"))))
def test_explanations_of_random_markets_add_up(kind, seed):
    case = scenario(**random_market(seed, **KINDS[kind]), price_cap=2000)
    assert_adds_up(marketsim.explain(case), marketsim.clear(case))


def test_the_nyiso_shortage_reads_like_the_slide(shipped):
    text = str(marketsim.explain(shipped("nyiso-shortage")))
    assert "$150  Unit 2 turns 1 MW of spin reserve into energy at $150" in text
    assert "+ $500  spin incurs 1 MW of shortage" in text
    assert "= $650  the LMP" in text
    assert "breakpoint" not in text


def test_a_breakpoint_gives_the_last_mw_too(shipped):
    explanation = marketsim.explain(shipped("pjm-case-1").with_changes({"demand": 132}))
    data = explanation.to_dict()
    assert (data["at_kink"], data["last_mw_price"], data["lmp"]) == (True, 107, 118)
    assert "breakpoint: the last MW cost $107" in str(explanation)


def test_a_reserve_breakpoint_gives_the_last_mw_too():
    resources = {"A": unit(300, 20, {"price": 3, "limit": 30}), "B": unit(100, 50, 8)}
    case = scenario(
        demand=50, resources=resources, reserves={"spin": {"requirement": 30, "shortage_cost": 99}}
    )
    (spin,) = marketsim.explain(case).to_dict()["reserves"]
    assert (spin["price"], spin["last_mw_price"]) == (8, 3)


def test_lines_and_ramps_are_named(shipped):
    loop = marketsim.explain(shipped("loop-flow")).to_dict()
    assert {step["name"]: step["mw"] for step in loop["steps"]} == {"B": 2, "A": -1}
    assert [(limit["kind"], limit["name"]) for limit in loop["limits"]] == [("line", "1-3")]
    ramp = marketsim.explain(shipped("ramp")).to_dict()
    assert [(s["name"], s["interval"], s["mw"]) for s in ramp["steps"]] == [
        ("Slow", 2, 1),
        ("Slow", 1, 1),
        ("Cheap", 1, -1),
    ]
    assert [(limit["kind"], limit["name"]) for limit in ramp["limits"]] == [("ramp", "Slow")]


def test_tied_offers_share_the_next_mw():
    case = scenario(demand=100, resources={"A": unit(100, 20), "B": unit(300, 20)})
    assert {s["name"]: s["mw"] for s in marketsim.explain(case).to_dict()["steps"]} == approx(
        {"A": 0.25, "B": 0.75}
    )


def test_a_tie_across_time_names_the_unit_that_moves():
    """The store empties into two hours of one price, so the shares of G stay level."""
    store = {"capacity": 50, "energy_capacity": 40, "initial_energy": 40, "final_energy": 0}
    case = scenario(demand=[80, 80], resources={"G": unit(400, 30)}, storage={"S": store})
    more = marketsim.clear(case.with_changes({"demand": [80.01, 80]})).dispatch.mw
    result = marketsim.clear(case)
    moves = ((more - result.dispatch.mw) / 0.01).tolist()
    steps = marketsim.explain(case, 1).to_dict()["steps"]
    assert [step["mw"] for step in steps] == approx(moves, abs=1e-4)
    assert result.prices.marginal_unit.tolist() == ["G", "G"]


def test_the_marginal_unit_of_a_real_day_is_the_one_in_the_story(shared, tmp_path):
    dates = {"start": "2020-07-20", "end": "2020-07-21"}
    case = marketsim.import_rts_gmlc(shared / "data/rts-gmlc", tmp_path, **dates).scenario
    data = marketsim.explain(case, "2020-07-20 19:00").to_dict()
    assert [step["name"] for step in data["steps"]] == [data["marginal_unit"]] == ["107_CC_1"]


def test_an_unknown_interval_or_bus_is_refused(shipped):
    assert "from 1 to 3" in refusal(marketsim.explain, shipped("ramp"), 4)
    assert "did you mean 'city'" in refusal(marketsim.explain, shipped("reserve-zone"), bus="citi")


def test_a_negative_reserve_offer_is_part_of_the_story():
    case = scenario(
        demand=50,
        resources={"A": unit(100, 20, -2)},
        reserves={"spin": {"requirement": 10, "shortage_cost": 500}},
    )
    data = marketsim.explain(case).to_dict()
    assert ([step["cost"] for step in data["steps"]], data["lmp"], data["at_kink"]) == (
        [20, 2],
        22,
        False,
    )


def test_a_hub_is_explained_at_its_one_bus(shipped):
    case = shipped("losses")
    with pytest.raises(marketsim.ScenarioError, match="'Middle' is a hub of"):
        marketsim.explain(case, bus="Middle")
    bus = case._system.buses[0]
    case = case.with_changes({"network.hubs.Node": [bus]})
    assert marketsim.explain(case, bus="Node").to_dict()["bus"] == bus
