"""Schedules of almost the same cost, with very different prices."""

import pandas as pd
import pytest

import marketsim
from marketsim.clearing.commitment import mip
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.report.comparison_summary import comparison_summary
from marketsim.report.draw_summaries import simulation_summary
from marketsim.report.run_summary import run_summary
from marketsim.studies import near_optimal
from marketsim.studies.markets import Markets
from marketsim.studies.run import _result
from tests.markets import random_fleet, refusal, scenario, unit

ERROR = {"demand_error": {"deviation": 0.1}}


@pytest.fixture
def knife_edge():
    """The last hour is 1 MW short, which costs $850. The turbine would cure that for $1,200.

    So it costs $379,020 + $850 with an adder of $850 on 1,000 MW, or $380,220 with no rent.
    """
    turbine = unit(40, 70, 0, minimum=10, commitment={"start_cost": 600, "no_load_cost": 100})
    return scenario(
        demand=[900] * 20 + [951],
        resources={"Base": unit(1000, 20, 0), "Turbine": turbine},
        reserves={"spin": {"requirement": 50, "shortage_cost": 850}},
    )


def test_a_run_warns_beside_its_headline(knife_edge, tmp_path):
    result, told = marketsim.clear(knife_edge), "schedule, load could pay about $850,000 less"
    (warning,) = result.warnings
    assert told in warning and "--near-optimal" in warning and "mip-gap" not in warning
    lines = run_summary(result).answer
    assert told in lines[1 + next(i for i, line in enumerate(lines) if "Load pays" in line)]
    marketsim.write_report(result, tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text().count(told) >= 2


@pytest.mark.parametrize(
    "changes",
    [{"demand": [900] * 21}, {"demand": [900] * 20 + [980]}, {"pricing": "relaxed"}],
    ids=["calm", "a start that plainly pays", "prices that ignore the schedule"],
)
def test_no_warning_where_the_schedule_does_not_matter(knife_edge, changes):
    assert marketsim.clear(knife_edge.with_changes(changes)).warnings == ()


def test_the_range_has_both_schedules_and_the_first_is_the_ordinary_run(knife_edge, tmp_path):
    result, ordinary = marketsim.clear(knife_edge, near_optimal=2), marketsim.clear(knife_edge)
    assert result.schedules[["schedule", "total_cost", "scarcity_rent"]].to_numpy().tolist() == [
        [1, 379_870, 850_000],
        [2, 380_220, 0],
    ]
    for name, table in ordinary.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table)
    assert (
        "scarcity rent is $0 to $850,000. This is a range that was found, and not a bound"
        in str(run_summary(result))
    )
    assert result.warnings[0].endswith("so quote its range")
    result.save(tmp_path / "out")
    assert marketsim.check(tmp_path / "out").passed
    assert "near-optimal schedules" in marketsim.plot(tmp_path / "out").title.text


def test_fewer_schedules_than_were_asked_for_are_told(knife_edge):
    result = marketsim.clear(knife_edge, near_optimal=3, mip_gap=0)
    assert len(result.schedules) == 1
    assert (
        "found only 1 distinct schedule within the gap, of the 3 asked for" in result.warnings[-1]
    )


def test_a_verdict_gives_the_range_and_says_when_its_sign_is_in_doubt(knife_edge):
    """At $800 the rent is $800,000 or nothing, against $850,000 or nothing."""
    designs = {"a": knife_edge, "b": knife_edge.with_changes({"reserves.spin.shortage_cost": 800})}
    assert "In b, on another near-optimal" in str(comparison_summary(marketsim.compare(designs)))
    comparison = marketsim.compare(designs | {"a": marketsim.clear(knife_edge)}, near_optimal=2)
    assert comparison.schedules.design.tolist() == ["a", "a", "b", "b"]
    told = "the change in scarcity rent is -$850,000 to +$800,000, so its sign depends on the"
    assert told in str(comparison_summary(comparison))
    dearer = knife_edge.with_changes({"resources.Base.energy_offer": 69, "pricing": "relaxed"})
    steady = marketsim.compare(
        {"a": dearer, "b": dearer.with_changes({"demand_scale": 0.5})}, near_optimal=2
    )
    assert "its sign" not in str(comparison_summary(steady))


def test_draws_are_dealt_across_the_schedules(knife_edge):
    case = knife_edge.with_changes({"uncertainty": ERROR, "real_time.time.horizon": "21h"})
    alone, dealt = marketsim.simulate(case, 4), marketsim.simulate(case, 4, near_optimal=2)
    assert dealt.draws.schedule.tolist() == [1, 2, 1, 2]
    assert dealt.draws.scarcity_rent.tolist() == pytest.approx([850_000, 0] * 2)
    assert dealt.draws.total_cost[::2].tolist() == alone.draws.total_cost[::2].tolist()
    assert dealt.schedules[["draws", "scarcity_rent"]].round().to_numpy().tolist() == [
        [2, 850_000],
        [2, 0],
    ]
    assert "from the draws alone, on one day-ahead schedule" in str(simulation_summary(alone))
    assert "dealt across the schedules" in str(simulation_summary(dealt))
    second = marketsim.clear(case, draw=2, near_optimal=2)
    assert second.totals.total_cost.sum() == pytest.approx(dealt.draws.total_cost[1])
    assert marketsim.check(second).passed


@pytest.mark.parametrize("command", ["run", "simulate", "compare"])
def test_finished_schedules_are_resumed(knife_edge, tmp_path, monkeypatch, command):
    case = knife_edge.with_changes({"uncertainty": ERROR, "real_time.time.horizon": "21h"})
    work = {
        "run": lambda **how: marketsim.clear(case, **how),
        "simulate": lambda **how: marketsim.simulate(case, 2, **how),
        "compare": lambda **how: marketsim.compare([case, case], **how),
    }[command]
    first = work(near_optimal=2, checkpoint=tmp_path / "part").schedules
    for name in ("_whole_run", "_day_ahead_market"):
        monkeypatch.setattr(near_optimal, name, None)
    again = work(near_optimal=2, checkpoint=tmp_path / "part", resume=True)
    pd.testing.assert_frame_equal(again.schedules, first)


def test_workers_find_the_same_schedules(knife_edge):
    alone, spread = (marketsim.clear(knife_edge, near_optimal=4, jobs=n).schedules for n in (1, 2))
    pd.testing.assert_frame_equal(alone, spread)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_schedule_is_within_the_gap_and_passes_the_audit(seed, large, monkeypatch):
    case = scenario(**random_fleet(seed, 6))
    least = marketsim.clear(case, mip_gap=0).totals.total_cost.sum()
    if large:
        monkeypatch.setattr(mip, "_LARGE", 1)
    for variation in range(4):
        result = _result(case, Markets(MipOptions(0.02, None, variation)).clear(case._system))
        cost = result.totals.total_cost.sum()
        assert -1e-4 <= cost - least <= 0.02 * abs(cost) + 1e-4
        assert marketsim.check(case, result).failures == ()


def test_a_comparison_records_the_largest_gap_of_either_market(knife_edge, monkeypatch):
    monkeypatch.setattr(mip, "_LARGE", 1)
    case = knife_edge.with_changes({"uncertainty": ERROR, "real_time.time.horizon": "21h"})
    case = case.with_changes({"demand": [900] * 20 + [980]})
    result = marketsim.clear(case)
    first, then = (own.info["settings"]["mip_gap_reached"] for own in (result.day_ahead, result))
    assert first > then
    for draws in (None, 2):
        settings = marketsim.compare({"a": case, "b": result}, draws=draws).info["settings"]
        assert [own["mip_gap_reached"] for own in settings.values()] == [first, first]


def test_what_has_no_schedules_is_refused(knife_edge, shipped, tmp_path):
    slide = shipped("pjm-case-1")
    assert "no resource has `commitment`" in refusal(marketsim.clear, slide, near_optimal=3)
    assert "no resource has" in refusal(marketsim.compare, [slide, slide], near_optimal=3)
    for count in (0, -1, 2.5, True):
        assert "from 1 to" in refusal(marketsim.clear, knife_edge, near_optimal=count)
    assert "not a folder" in refusal(marketsim.clear, tmp_path, near_optimal=2)


TIGHT_DAY = """
extends: rts/scenario.yaml
demand_scale: 1.2
value_of_lost_load: 9000
reserves:
  OR:
    products: [Spin_Up, Flex_Up, Reg_Up]
    requirement: 400
    shortage_cost: 850
    demand_curve: [{offset: 190, price: 300}]
"""


@pytest.mark.slow
def test_a_tight_day_of_rts_gmlc_warns_and_is_near_the_best_known_cost(shared, cli, write):
    """HiGHS alone, at a gap of 0.05%, finds $3,366,264."""
    days = "--start", "2020-08-26", "--end", "2020-08-27"
    cli("import", "rts-gmlc", shared / "data/rts-gmlc", "--commitment", *days, "--out", "rts")
    result = marketsim.clear(write("tight.yaml", TIGHT_DAY), near_optimal=4, jobs=2)
    assert any("near-optimal schedule" in warning for warning in result.warnings)
    costs, rents = result.schedules.total_cost, result.schedules.scarcity_rent
    assert costs[0] < 3_366_264 * 1.0004 and costs.max() < 3_366_264 * 1.01
    assert rents.min() < 500_000 and rents.max() > 5_000_000
