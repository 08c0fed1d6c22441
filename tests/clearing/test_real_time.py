"""Two markets: figures worked by hand, and properties of random ones."""

import copy
import os
import random

import numpy as np
import pandas as pd
import pytest

import marketsim
from tests.markets import (
    KINDS,
    assert_same_tables,
    by,
    cleared,
    random_fleet,
    random_market,
    refusal,
    scenario,
    unit,
)
from tests.oracle import Oracle

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "8")))


def of(result, resource, column="mw"):
    return result.dispatch.query("resource == @resource")[column].tolist()


def committed(capacity, offer, minimum, **rules):
    return unit(capacity, offer, minimum=minimum, commitment=rules)


def test_the_wind_drops_in_the_second_half(shipped):
    result = marketsim.clear(shipped("two-markets"))
    assert result.day_ahead.dispatch.mw.tolist() == [50, 100, 40, 0]
    assert result.dispatch.mw.tolist() == [60, 100, 30, 0, 30, 100, 65, 0]
    assert result.awards.mw.tolist() == [30, 15]
    assert result.prices.lmp.tolist() == [40, 68]
    assert result.totals.load_payment.sum() == 7600 + 170
    money = result.settlement.set_index("resource")
    assert money.loc["Wind", ["day_ahead_revenue", "balancing_revenue"]].tolist() == [2000, -480]
    mid = money.loc["Mid", ["energy_revenue", "reserve_revenue", "offer_cost", "make_whole"]]
    assert mid.tolist() == [1600 + 650, 60 - 225, 2245, 160]
    # Each adder is settled like a price: half an hour of $28 on departures from the day-ahead MW.
    assert money.scarcity_rent.tolist() == [14 * -20, 0, 14 * 25 + 14 * -15, 0]


def test_the_day_ahead_result_is_the_one_without_real_time(shipped):
    case = shipped("two-markets")
    alone = marketsim.clear(case.with_changes({"real_time": None}))
    assert_same_tables(marketsim.clear(case).day_ahead.tables, alone.tables, tolerance=0)
    assert alone.day_ahead is None


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_both_markets_are_stored_and_replaced_together(shipped, tmp_path, format):
    result = marketsim.clear(shipped("two-markets"))
    result.save(tmp_path, format)
    stored = marketsim.load_result(tmp_path)
    assert_same_tables(stored.tables, result.tables)
    for first in (stored.day_ahead, marketsim.load_result(tmp_path / "day_ahead")):
        assert_same_tables(first.tables, result.day_ahead.tables)
    result.day_ahead.save(tmp_path)
    assert marketsim.load_result(tmp_path).day_ahead is None
    assert not (tmp_path / "day_ahead").exists()


def surprise(rules, actual=(90, 120, 120, 120, 90, 90), **time):
    """Base can meet the forecast, and 20 MW more is lost unless the turbine starts."""
    return cleared(
        demand=90,
        resources={"Base": unit(100, 20), "CT": committed(50, 80, 10, start_cost=100, **rules)},
        real_time={"time": {"interval": "10min"} | time, "demand": list(actual)},
    )


@pytest.mark.parametrize(
    ("rules", "time", "online"),
    [
        ({}, {}, [0, 0, 0, 0, 0, 0]),
        ({"fast_start": True}, {}, [0, 1, 1, 1, 0, 0]),
        ({"fast_start": True, "min_up": "40min"}, {}, [0, 1, 1, 1, 1, 0]),
        ({"fast_start": True, "start_time": "20min"}, {}, [0, 0, 0, 1, 0, 0]),
        ({"fast_start": True, "start_time": "20min"}, {"lookahead": "20min"}, [0, 0, 1, 1, 0, 0]),
        ({"fast_start": True, "start_time": "10min"}, {"lookahead": "10min"}, [0, 1, 1, 1, 0, 0]),
    ],
)
def test_only_a_fast_unit_starts_and_only_after_its_start_time(rules, time, online):
    result = surprise(rules, **time)
    assert of(result, "CT", "online") == online
    assert result.prices.unserved.tolist() == [0, *(20 * (1 - on) for on in online[1:4]), 0, 0]
    assert result.info["settings"]["real_time_starts"] == any(online)


def test_an_ordered_start_goes_ahead_though_the_need_has_passed():
    result = surprise({"fast_start": True, "start_time": "20min"}, [120, 90, 90, 90, 90, 90])
    assert of(result, "CT") == [0, 0, 10, 0, 0, 0]
    # The start, and ten minutes at 10 MW that cost $60 more than they earn.
    assert by(result.settlement, "resource", "make_whole")["CT"] == pytest.approx(100 + 600 / 6)


def test_a_unit_that_started_early_waits_for_its_schedule_and_pays_one_start():
    turbine = committed(50, 80, 10, start_cost=100, fast_start=True, min_down="2h")
    result = cleared(
        demand=[90, 90, 120],
        resources={"Base": unit(100, 20), "CT": turbine},
        real_time={"demand": [120, 90, 120]},
    )
    assert of(result.day_ahead, "CT") == [0, 0, 20]
    assert of(result, "CT") == [20, 10, 20]
    assert by(result.settlement, "resource", "offer_cost")["CT"] == 100 + 50 * 80


def test_a_scheduled_unit_runs_though_it_is_not_needed():
    result = cleared(
        demand=120,
        resources={"Base": unit(100, 20), "CT": committed(50, 80, 10, fast_start=True)},
        real_time={"demand": 60},
    )
    assert result.dispatch.mw.tolist() == [50, 10]


def test_a_slow_unit_winds_down_to_its_scheduled_stop():
    slow = committed(60, 10, 20, initially_online=True, no_load_cost=1000, stop_limit=20)
    result = cleared(
        demand=[100, 100, 0],
        resources={"Slow": slow | {"ramp_rate": 1}, "Dear": unit(100, 90)},
        real_time={"time": {"interval": "20min"}},
    )
    assert of(result.day_ahead, "Slow") == [60, 20, 0]
    assert of(result, "Slow") == [60, 60, 60, 60, 40, 20, 0, 0, 0]


@pytest.mark.parametrize(
    ("rules", "online"),
    [
        ({}, [1, 0, 1, 1, 1]),
        ({"min_down": "2h"}, [1, 0, 0, 1, 1]),
        ({"start_time": "2h"}, [1, 0, 0, 0, 1]),
    ],
)
def test_a_unit_trips_and_returns_as_any_start_does(rules, online):
    coal = committed(100, 20, 40, initially_online=True, start_cost=500, **rules)
    result = cleared(
        demand=[80] * 5,
        resources={"Coal": coal, "Gas": unit(100, 50)},
        real_time={"resources": {"Coal": {"capacity": [100, 30, 100, 100, 100]}}},
    )
    assert of(result, "Coal", "online") == online
    money = result.settlement.set_index("resource").loc["Coal"]
    assert money.offer_cost == 500 + 80 * 20 * sum(online)
    assert money.balancing_revenue == -80 * 50 * online.count(0)


@pytest.mark.parametrize("time", [{"lookahead": "3h"}, {"horizon": "4h"}])
def test_a_trip_is_not_foreseen(time):
    resources = {
        "Coal": committed(100, 20, 40, initially_online=True),
        "Gas": unit(100, 50, ramp_rate=0.5, initial_output=0),
    }
    trip = {"Coal": {"capacity": [100, 100, 0, 0]}}
    result = cleared(
        demand=[80] * 4, resources=resources, real_time={"time": time, "resources": trip}
    )
    assert of(result, "Gas") == [0, 0, 30, 60]
    assert result.prices.lmp.tolist() == [20, 20, 10000, 10000]


def with_a_store(**real_time):
    """Day-ahead it buys 30 MWh at $20, and sells it at $50 in the last hour."""
    store = {"capacity": 40, "energy_capacity": 30, "efficiency": 1}
    fleet = {"Base": unit(100, 20), "Mid": unit(100, 50), "Peak": unit(100, 300)}
    return cleared(
        demand=[60, 100, 140], resources=fleet, storage={"Store": store}, real_time=real_time
    )


def test_a_store_follows_its_plan_where_nothing_has_changed():
    result = with_a_store(time={"interval": "15min"})
    assert of(result, "Store", "value_above_plan")[::4] == [20, 20, 50]
    assert of(result, "Store", "value_below_plan")[::4] == [50, 50, 50]
    assert of(result, "Store") == pytest.approx(np.repeat(of(result.day_ahead, "Store"), 4))
    assert result.settlement.balancing_revenue.abs().max() < 1e-6


def test_a_store_neither_dumps_nor_freezes():
    assert of(with_a_store(demand=[60, 80, 140]), "Store") == [-30, 0, 30]
    assert of(with_a_store(demand=[60, 240, 140]), "Store")[:2] == [-30, 30]


def test_a_store_that_would_just_run_dry_at_the_peak_keeps_its_energy_for_it():
    store = {"capacity": 10, "energy_capacity": 50, "initial_energy": 10, "final_energy": 0}
    result = cleared(
        demand=[50, 150],
        resources={"Base": unit(100, 20), "Peak": unit(100, 100)},
        storage={"Store": store | {"charge_capacity": 0}},
        real_time={"resources": {"Base": {"energy_offer": [60, 20]}}},
    )
    assert of(result, "Store") == [0, 10]


def test_a_stores_worth_is_a_step_of_the_explanation_and_no_cost():
    store = {"capacity": 40, "energy_capacity": 30, "initial_energy": 30, "final_energy": 0}
    case = scenario(
        demand=[90, 140],
        resources={"Base": unit(100, 20), "Mid": unit(100, 50)},
        storage={"Store": store},
        real_time={"demand": [110, 140], "resources": {"Mid": {"energy_offer": [70, 50]}}},
    )
    result = marketsim.clear(case)
    assert result.totals.total_cost.tolist() == [2000, 2000 + 20 * 50]
    story = marketsim.explain(case, 1)
    assert {step["kind"]: step["cost"] for step in story.to_dict()["steps"]} == {
        "energy": 0,
        "stored": 50,
    }
    assert "Store is left with 1 MWh less, which the day-ahead market valued at $50" in str(story)


def test_balancing_congestion_rent_can_be_negative():
    line = {"from": "a", "to": "b", "limit": 100}
    result = cleared(
        demand={"b": 150},
        resources={"A": unit(200, 20, bus="a"), "B": unit(200, 50, bus="b")},
        network={"buses": ["a", "b"], "lines": {"ab": line}},
        real_time={"network": {"lines": {"ab": {"limit": 60}}}},
    )
    totals = result.totals.iloc[0]
    assert (totals.congestion_rent, totals.balancing_congestion_rent) == (3000 - 1200, -40 * 30)


def test_a_product_that_real_time_drops_keeps_its_day_ahead_revenue():
    result = cleared(
        demand=50,
        resources={"A": unit(100, 20, spin=3)},
        reserves={"spin": {"requirement": 10, "shortage_cost": 100}},
        real_time={"reserves": None, "resources": {"A": {"reserve_offers": None}}},
    )
    assert result.awards.empty
    assert result.settlement.reserve_revenue.tolist() == [30]


def test_a_unit_too_slow_for_a_product_holds_none_of_it_offline():
    def award(start_time):
        turbine = committed(50, 80, 10, fast_start=True, start_cost=1e4, start_time=start_time)
        return cleared(
            demand=50,
            resources={"Base": unit(100, 20), "CT": turbine | {"reserve_offers": {"r": 1}}},
            products={"r": {"offline": True, "response_time": "10min"}},
            reserves={"r": {"requirement": 20, "shortage_cost": 100}},
        ).awards.mw.item()

    assert (award("10min"), award("11min")) == (20, 0)


def test_explain_sweep_and_report_cover_both_markets(cli, shipped, tmp_path):
    case = shipped("two-markets")
    assert "LMP $40 =" in str(marketsim.explain(case, day_ahead=True))
    assert "The day-ahead LMP was $40. In real time, demand is 5 MW above" in str(
        marketsim.explain(case)
    )
    swept = marketsim.sweep(case, vary={"real_time.reserves.spin.shortage_cost": [30, 40]})
    assert swept.prices.lmp.tolist() == [40, 68, 40, 78]
    assert swept.day_ahead.points.lmp.tolist() == [40, 40]
    for options in ({}, {"interval": 2}):
        swept = marketsim.sweep(case, [170, 215], **options)
        assert swept.prices.query("interval == 2").lmp.tolist() == [40, 90]
    marketsim.write_report(marketsim.clear(case), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "The tightest interval: 2" in page
    assert "Day-ahead: LMP $40 = $40 marginal cost" in page


def test_a_folder_keeps_the_day_ahead_markets_of_those_that_have_them(tmp_path):
    for name in ("two-markets", "pjm-case-1"):
        (tmp_path / f"{name}.yaml").write_bytes(marketsim.examples()[name].read_bytes())
    first = marketsim.clear(tmp_path).day_ahead.prices
    assert by(first, "scenario", "lmp") == {"two-markets": 40}


def test_dated_files_and_inherited_series(write):
    write("forecast.csv", "time,load\n2025-01-06 00:00,50\n2025-01-06 01:00,70\n")
    halves = pd.date_range("2025-01-05 23:30", periods=6, freq="30min")
    write("actual.csv", pd.DataFrame({"time": halves, "load": range(50, 56)}).to_csv(index=False))
    path = write(
        "case.yaml",
        """
        demand: {file: forecast.csv, column: load}
        resources: {A: {capacity: 100, energy_offer: [20, 30]}}
        Real Time: {Demand: {file: actual.csv}}
        """,
    )
    prices = marketsim.clear(path).prices
    assert prices.demand.tolist() == [51, 52, 53, 54]
    assert prices.lmp.tolist() == [20, 20, 30, 30]


@pytest.mark.parametrize(
    ("real_time", "message"),
    [
        ("{time: {interval: 25min}}", "25min do not divide the day-ahead ones of 1h"),
        ("{time: {interval: 2h}}", "2h do not divide"),
        ("{time: {start: 2025-01-06}}", "real_time.time.start: this holds for both markets"),
        ("{time: {interval: 30min}, demand: [1, 2]}", "2 values, but real time has 4 intervals"),
        ("{demand: {file: short.csv}}", "real_time.demand: column 'load' of"),
        ("{resources: {B: {capacity: 5, energy_offer: 1}}}", "real time cannot add 'B'"),
        ("{resources: {A: null, C: {capacity: 9}}}", "cannot remove a resource"),
        ("{resources: {A: {commitment: {}}}}", "`commitment` in both markets"),
        ("{resources: {A: {zone: x}}}", "the same bus and zone"),
        ("{resources: {A: {capasity: 5}}}", "did you mean 'capacity'"),
        ("{network: {buses: [other]}}", "bus 'other' is in only one market"),
    ],
)
def test_a_bad_second_market_is_refused_at_its_line(write, real_time, message):
    write("short.csv", "time,load\n2025-01-06 00:00,50\n2025-01-06 00:30,70\n")
    fleet = "{A: {capacity: 100, energy_offer: 20}, C: {capacity: 1, energy_offer: 1}}"
    text = (
        f"time: {{start: 2025-01-06}}\ndemand: [50, 60]\nresources: {fleet}\nreal_time: {real_time}"
    )
    found = refusal(marketsim.load, write("case.yaml", text))
    assert message in found
    assert "case.yaml:4" in found


def test_the_audit_sees_a_broken_schedule_and_a_wrong_settlement(shipped):
    case = shipped("two-markets").with_changes({"expect": None})
    for table, column, fault in (
        ("dispatch", "online", "Mid: is scheduled, but stands idle"),
        ("settlement", "balancing_revenue", "Wind: balancing_revenue"),
        ("totals", "balancing_load_payment", "totals: balancing_load_payment"),
    ):
        tables = marketsim.clear(case).tables
        tables[table][column] *= 0
        assert any(fault in failure for failure in marketsim.check(case, tables).failures)


def test_the_audit_sees_a_slow_unit_that_was_started():
    tables = surprise({"fast_start": True}).tables
    failures = marketsim.check(surprise({})._scenario, tables).failures
    assert any("CT: runs outside its schedule" in failure for failure in failures)


def market_of(kind, seed):
    if kind != "commitment":
        return random_market(seed, **KINDS[kind])
    pricing = ("fixed", "fast-start", "relaxed")[seed % 3]
    return random_fleet(seed, 6) | {"pricing": pricing, "time": {"horizon": f"{3 + seed % 2 * 3}h"}}


each_market = pytest.mark.parametrize(
    ("kind", "seed"),
    [*((k, s) for k in KINDS for s in SEEDS), *(("commitment", s) for s in range(4 * len(SEEDS)))],
)


@each_market
def test_with_actuals_equal_to_forecasts_nothing_is_left_to_balance(kind, seed):
    data = market_of(kind, seed)
    result = cleared(**data, real_time={"time": data.get("time", {"horizon": "24h"})})
    names = ("prices", "reserve_prices", "dispatch", "awards")
    assert_same_tables(*({n: r.tables[n] for n in names} for r in (result, result.day_ahead)))
    assert result.settlement.balancing_revenue.abs().max() < 1e-4
    alone = result.day_ahead.settlement.drop(columns="lost_opportunity")  # each market's own
    assert_same_tables(
        {"settlement": result.settlement[alone.columns]}, {"settlement": alone}, 1e-4
    )


def with_actuals(data, seed, parts):
    rng, data = random.Random(seed), copy.deepcopy(data)

    def actual(forecast):
        return [max(mw + rng.uniform(-25, 25), 0) for mw in forecast for _ in range(parts)]

    demand = data["demand"]
    demand = (
        {b: actual(mw) for b, mw in demand.items()} if isinstance(demand, dict) else actual(demand)
    )
    minutes = 60 // parts
    time = {"lookahead": rng.choice([0, 0, 2]), "horizon": rng.choice([1, 1, 2]), "interval": 1}
    data["real_time"] = {
        "time": {k: f"{n * minutes}min" for k, n in time.items()},
        "demand": demand,
    }
    for name, entry in data["resources"].items():
        if "commitment" in entry:
            entry["commitment"]["start_time"] = rng.choice(["0min", "20min", "45min"])
            entry["commitment"]["fast_start"] |= rng.random() < 0.3
            if rng.random() < 0.4:
                high = np.max(entry["capacity"])
                capacity = [high * (rng.random() < 0.9) for _ in demand]
                data["real_time"].setdefault("resources", {})[name] = {"capacity": capacity}
    return data


@each_market
def test_money_balances_across_both_markets(kind, seed):
    result = cleared(**with_actuals(market_of(kind, seed), seed, 3))
    totals, money = result.totals.sum(numeric_only=True), result.settlement.sum(numeric_only=True)
    received = money.energy_revenue + totals.congestion_rent + totals.loss_surplus
    assert totals.load_payment == pytest.approx(received, abs=1e-3)
    first = result.day_ahead.settlement.sum(numeric_only=True)
    assert money.day_ahead_revenue == pytest.approx(
        first.energy_revenue + first.reserve_revenue, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(2 * len(SEEDS)))
def test_real_time_on_the_day_ahead_schedule_costs_what_a_separate_lp_finds(seed):
    data, rng = random_fleet(seed, 4), random.Random(seed)
    for name in "gh":
        data["resources"][name]["commitment"] |= {"fast_start": False, "start_cost": 0}
    actual = [mw + rng.uniform(0, 40) for mw in data["demand"]]
    result = cleared(**data, real_time={"time": {"horizon": "4h"}, "demand": actual})
    online = {name: list(map(int, of(result.day_ahead, name, "online"))) for name in "gh"}
    base, more = (
        Oracle(data | {"demand": actual}, 4, online, extra_load={(1, "system"): mw}).solve()[
            "total"
        ]
        for mw in (0, 1e-3)
    )
    idling = sum(sum(online[n]) * data["resources"][n]["commitment"]["no_load_cost"] for n in "gh")
    assert result.totals.total_cost.sum() == pytest.approx(base + idling, abs=1e-4)
    assert result.prices.lmp[1] == pytest.approx((more - base) / 1e-3, abs=1e-3)


def test_draws_clear_when_a_trip_makes_a_ramp_able_to_bind():
    """Between 45 and 90 MW its ramp never binds, but from 0 MW it would."""
    steam = unit(90, 20, minimum=45, ramp_rate=1, commitment={"initially_online": True})
    resources = {"Steam": steam | {"mean_time_to_failure": "3h"}, "Gas": unit(90, 60)}
    draws = marketsim.simulate(scenario(demand=[70] * 4, resources=resources), draws=12).draws
    hours_out = (draws.production_cost - 4 * 70 * 20) / (70 * 40)
    assert {*hours_out.round(6)} <= {0, 1, 2, 3, 4}
    assert hours_out.nunique() > 1


def test_the_pricing_run_may_move_the_energy_of_a_unit_that_it_relaxes():
    """Hydro's 40 MWh run it at its minimum in hour 2. Partly online, it serves hour 1 as well."""
    hydro = unit(60, 5, minimum=40, commitment={}, energy_limit={"day": 40})
    result = cleared(
        demand=[110, 140],
        resources={"Base": unit(100, 20), "Oil": unit([100, 20], [200, 100]), "Hydro": hydro},
        pricing="relaxed",
        real_time={"time": {"horizon": "24h"}},
    )
    assert result.prices.lmp.tolist() == result.day_ahead.prices.lmp.tolist() == [100, 100]
