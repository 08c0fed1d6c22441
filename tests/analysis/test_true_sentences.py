"""What an explanation says in words must hold as it is read."""

import random
import re

import pytest
from pytest import approx

import marketsim
from marketsim.analysis.explanation.supply_demand import supply_demand_of
from marketsim.report.page import summary_of
from tests.markets import KINDS, random_market, scenario, unit

SAME_UNITS = "the same units online"
HALF_HOURS = {"time": {"interval": "30min"}}


def figure(text):
    return float(text.replace(",", "").replace("$", ""))


def assert_multiplies_out(steps):
    for step in steps:
        text = re.sub(r"\(\S+ of it for scarcity\)", "", step["text"])  # a part, and not a term
        amounts = [figure(d) for d in re.findall(r"\$[\d,]*\d(?:\.\d+)?", text)]
        if step["kind"] == "commitment":
            count = step["text"].partition("saves")[0].count("$")
            assert sum(amounts[:count]) - sum(amounts[count:]) == approx(step["cost"], abs=0.011)
        elif step["kind"] != "cap":
            size = figure(re.search(r"([\d,.]+) MW", step["text"])[1])
            assert size * sum(amounts) == approx(abs(step["cost"]), abs=0.011), step["text"]


def test_stored_energy_is_told_per_hour_in_a_shorter_interval():
    store = {"capacity": 80, "energy_capacity": 200, "initial_energy": 20, "efficiency": 0.8}
    case = scenario(
        demand=[50, 150],
        resources={"A": unit(100, 20), "B": unit(100, 60)},
        storage={"S": store | {"final_energy": 0}},
        real_time=HALF_HOURS | {"demand": [50, 50, 140, 140]},
    )
    data = marketsim.explain(case, 3).to_dict()
    assert data["lmp"] == approx(20 / 0.8)
    assert_multiplies_out(data["steps"])


def test_a_third_of_a_mw_at_a_high_price_has_enough_decimals():
    """The line loses a quarter, so each MW at the city takes 4/3 MW at $9,000."""
    line = {"from": "mine", "to": "city", "losses": [{"up_to": 200, "rate": 0.25}]}
    case = scenario(
        demand={"mine": 10, "city": 30},
        resources={"A": unit(100, 9000, bus="mine")},
        network={"buses": ["mine", "city"], "lines": {"L": line}},
        value_of_lost_load=20000,
    )
    data = marketsim.explain(case, bus="city").to_dict()
    assert data["lmp"] == approx(12000)
    assert_multiplies_out(data["steps"])


@pytest.mark.parametrize("kind", ["storage", "all", "all real"])
@pytest.mark.parametrize("seed", range(8))
def test_each_step_of_a_random_market_multiplies_out(kind, seed):
    data, rng = random_market(seed, **KINDS[kind], round_numbers=seed % 2), random.Random(seed)
    data["resources"]["hydro"] = unit(40, 5, energy_limit={"day": 50}) | {
        key: value for key, value in data["storage"]["battery"].items() if key in ("bus", "zone")
    }
    time = {"interval": rng.choice(["15min", "20min", "30min"])}
    result = marketsim.clear(scenario(**data, real_time={"time": time, "demand_scale": 1.07}))
    for interval in (1, 4):
        told = marketsim.explain(result, interval).to_dict()
        assert sum(step["cost"] for step in told["steps"]) == approx(told["lmp"], abs=1e-3)
        for story in (told, *told["reserves"]):
            assert_multiplies_out(story.get("steps", []))


@pytest.fixture(scope="module")
def started_for_reserve():
    """Mid runs only for reserve. With it online Base is marginal, at $20; without it, Peak."""
    return scenario(
        demand=[110, 110],
        resources={
            "Base": unit(100, 20, 0),
            "Mid": unit(60, 40, 0, minimum=40, commitment={"start_cost": 2000}),
            "Peak": unit(15, 100),
        },
        reserves={"spin": {"requirement": 60, "shortage_cost": 300}},
    )


def test_sentences_on_the_energy_only_run_say_that_it_keeps_the_units(started_for_reserve):
    result = marketsim.clear(started_for_reserve)
    told = [line for line in str(marketsim.explain(result)).splitlines() if "no reserve" in line]
    assert [SAME_UNITS in line for line in told] == [True, True]
    assert SAME_UNITS in supply_demand_of(result, 0).next_megawatt.without_reserve
    designs = {"a": started_for_reserve, "b": started_for_reserve}
    assert SAME_UNITS in str(summary_of(marketsim.compare(designs)))
    short = marketsim.clear(started_for_reserve.with_changes({"demand": [110, 200]}))
    dearer = started_for_reserve.with_changes({"reserves.spin.requirement": 100, "price_cap": 90})
    lines = [line for run in (short, marketsim.clear(dearer)) for line in summary_of(run).answer]
    assert {SAME_UNITS in line for line in lines if line.startswith("Reserves add")} == {True}


def test_without_commitment_they_speak_of_no_units(shipped):
    text = str(marketsim.explain(shipped("pjm-case-6")))
    assert "With no reserve requirements the LMP would be $100." in text
    assert SAME_UNITS not in text


def turbine(**rules):
    return unit(60, 70, minimum=20, commitment={"start_cost": 300} | rules)


@pytest.mark.parametrize(
    ("idle", "in_real_time", "reason"),
    [
        (turbine(fast_start=True, start_time="30min"), {}, "Ordered to start, but needs 30 min"),
        (turbine(fast_start=True, start_time="3h"), {}, "Offline, and needs 3 h to start"),
        (turbine(), {}, "Not scheduled, and too slow"),
        (turbine(fast_start=True, min_down="4h", in_state_for="1h"), {}, "down time of 4 h"),
        (turbine(fast_start=True), {"capacity": 0}, "Tripped"),
        (turbine(fast_start=True, start_cost=1e7), {}, "no cheaper schedule"),
        (unit(60, 70), {"capacity": 0}, "Unavailable"),
        (unit(60, 70, energy_limit={"day": 0}), {}, "Out of energy"),
    ],
)
def test_a_shortage_says_why_an_idle_unit_does_not_help(idle, in_real_time, reason):
    case = scenario(
        demand=[80, 80],
        resources={"Base": unit(100, 20), "CT": idle},
        real_time=HALF_HOURS | {"demand": [80, 140, 140, 140], "resources": {"CT": in_real_time}},
    )
    for subject in (case, marketsim.clear(case)):
        (line,) = (s for s in str(marketsim.explain(subject, 2)).splitlines() if ": CT." in s)
        assert reason in line
    assert "Offline" not in str(marketsim.explain(case, 1))


def test_a_stop_within_the_window_starts_the_minimum_down_time():
    """CT must stop for an outage, and cannot be back an hour later."""
    held = turbine(min_down="3h") | {"capacity": [60, 0, 60]}
    case = scenario(demand=[150, 80, 110], resources={"Base": unit(100, 20), "CT": held})
    assert "minimum down time of 3 h: CT." in str(marketsim.explain(case, 3))
