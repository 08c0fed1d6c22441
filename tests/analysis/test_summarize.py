"""A run by group."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import marketsim
from marketsim.analysis.summary import totals
from marketsim.results.catalogue import UNITS
from tests.markets import KINDS, by, cleared, random_market, refusal, unit

# The last evening of February is short of reserve, and the first of March loses 10 MW.
TWO_DAYS = {
    "time": {"start": "2025-02-28", "interval": "12h"},
    "demand": [50, 145, 50, 160],
    "resources": {
        "A": unit(100, 20, type="coal", owner="North"),
        "B": unit(50, 40, 0, type="gas", owner="North"),
    },
    "reserves": {"spin": {"requirement": 10, "shortage_cost": 100}},
}


def test_rent_by_month_and_type_by_hand():
    summary = marketsim.summarize(cleared(**TWO_DAYS), "month,type")
    frame = summary.summary
    assert frame[["month", "type"]].to_numpy().tolist() == [
        [2, "coal"],
        [2, "gas"],
        [3, "coal"],
        [3, "gas"],
    ]
    rents = 12 * np.array([100 * 100, 100 * 45 + 100 * 5, 9960 * 100, 9960 * 50])
    assert frame.scarcity_rent.tolist() == approx(rents)
    assert frame.rent_in_lost_load.tolist() == approx(rents * [0, 0, 1, 1])
    assert frame.scarcity_rent_per_mw_year.tolist() == approx(
        rents / [100, 50, 100, 50] * 8760 / 48
    )
    assert frame.annualised.all()
    february = summary.components.query("month == 2")
    assert by(february, "component", "value") == approx(
        {
            "other_offers": (50 * 20 + 145 * 40) / 195,
            "reserve_shortage": 14500 / 195,
            "lost_load": 0,
        }
    )
    assert summary.margin.share.tolist() == [0.5, 0.5, 0.5, 0]
    assert summary.reserves.to_numpy().tolist() == [
        ["winter", 0, "spin", 50],
        ["winter", 12, "spin", 5],
        ["spring", 0, "spin", 50],
        ["spring", 12, "spin", 0],
    ]


def test_a_whole_year_is_not_annualised():
    time = {"start": "2024-01-01", "interval": "183d"}
    result = cleared(
        time=time, demand=[150, 150], resources={"A": unit(100, 20), "B": unit(100, 50)}
    )
    frame = marketsim.summarize(result).summary
    assert frame.profit_per_mw_year.tolist() == approx([30 * 8784, 0])
    assert not frame.annualised.any()


def test_what_a_line_cost_and_when_it_set_the_price(shipped):
    summary = marketsim.summarize(shipped("fuels").with_changes({"demand.City": [450, 300]}))
    assert summary.limits.iloc[0].tolist() == ["line", "Mine-City", 1, 42 * 240]
    assert summary.limits.hours.tolist() == [1, 0, 0]
    assert summary.set_by.to_numpy().tolist() == [[1, "line", "Mine-City", 42, 54, 1]]


def test_the_hours_of_a_ramp_or_a_store_can_be_found(shipped):
    assert set(marketsim.summarize(shipped("ramp")).set_by.kind) == {"ramp"}
    result = cleared(
        demand=[20, 110],
        resources={"Base": unit(100, 10), "Peak": unit(100, 50)},
        storage={"Store": {"capacity": 50, "energy_capacity": 50, "efficiency": 0.5}},
    )
    found = marketsim.summarize(result).set_by[["interval", "kind", "name", "lmp"]]
    assert found.to_numpy().tolist() == [[2, "store", "Store", 20]]


def assert_adds_up(result):
    frame = marketsim.summarize(result, ["hour", "resource"]).summary
    sums, whole = frame.groupby("resource").sum(), result.settlement.set_index("resource")
    for column in {*UNITS["settlement"]} & {*whole} - {"owner", "lost_opportunity"}:
        assert sums[column][whole.index].tolist() == approx(whole[column].tolist(), abs=1e-3), (
            column
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [kind for kind in KINDS if "periods" in KINDS[kind]])
def test_groups_add_up_to_the_whole_in_two_markets(kind, seed, monkeypatch):
    monkeypatch.setattr(totals, "_AT_ONCE", 1)
    data = random_market(seed, **KINDS[kind])
    data.pop("constraints", None)
    second = {"real_time": {"time": {"interval": "30min"}, "demand_scale": 1.1}}
    assert_adds_up(marketsim.clear(marketsim.Scenario.from_dict(data | second)))


def test_lost_opportunity_is_grouped_by_resource_but_not_by_time(shipped):
    result = marketsim.clear(shipped("convex-hull"))
    assert marketsim.summarize(result).summary.lost_opportunity.tolist() == [0, 160, 110]
    by_hour = marketsim.summarize(result, "hour,resource").summary.lost_opportunity
    assert by_hour.isna().tolist() == [False, True, True] * 3


@pytest.mark.parametrize("name", ["morning-ramp-fast-start", "two-markets"])
def test_make_whole_adds_up_too(shipped, name):
    assert_adds_up(marketsim.clear(shipped(name)))


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_a_saved_run_is_summarised_like_its_result(cli, tmp_path, format):
    (result := cleared(**TWO_DAYS)).save("run", format)
    ran = cli("summarize", "run", "--by", "day,owner", "--out", "sums")
    assert "of the scarcity rent (99%) come from 12 h with lost load" in ran.out
    assert "marketsim's default" in ran.out
    assert pd.read_csv("sums/summary.csv").day.tolist() == ["2025-02-28", "2025-03-01"]
    saved = marketsim.load_result("sums").tables
    for name, table in marketsim.summarize(result, "day,owner").tables.items():
        pd.testing.assert_frame_equal(saved[name], table, check_dtype=False)


def test_bad_requests_are_named(cli, shipped, tmp_path):
    result = marketsim.clear(shipped("pjm-case-1"))
    assert "unknown key 'mnth'; did you mean 'month'?" in refusal(
        marketsim.summarize, result, "mnth"
    )
    assert "no dates, so no month" in refusal(marketsim.summarize, result, "month")
    assert "this folder is not a run" in cli("summarize", tmp_path).err
    result.save("run")
    assert "would replace this input" in cli("summarize", "run", "--out", "run").err
    assert len(marketsim.load_result("run").prices) == 1
    marketsim.summarize(result).save("sums")
    assert "the result of a summary" in cli("summarize", "sums").err
