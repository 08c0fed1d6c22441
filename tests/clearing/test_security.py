"""N-1, against hand arithmetic, published cases and an LP with every row."""

import os
import random

import pandas as pd
import pytest
from pytest import approx

import marketsim
from tests.markets import assert_same_tables, by, cleared, random_market, refusal, scenario, unit
from tests.oracle_security import SecureOracle

SEEDS = range(int(os.environ.get("MARKETSIM_TEST_SEEDS", "16")))
STEP = 1e-3


def triangle(demand=180, b=None, **network):
    limits = {"reactance": 0.1, "limit": 100, "emergency_limit": 120}
    lines = {f"{a}-{z}": {"from": a, "to": z} | limits for a, z in ("12", "23", "13")}
    return {
        "demand": {"3": demand},
        "resources": {"A": unit(300, 20, bus="1"), "B": b or unit(300, 50, bus="3")},
        "network": {"buses": ["1", "2", "3"], "lines": lines} | network,
    }


@pytest.mark.parametrize(
    ("network", "output", "cost"),
    [
        ({}, [150, 30], 4500),
        ({"contingencies": ["1-3"]}, [120, 60], 5400),
        ({"contingencies": "all"}, [120, 60], 5400),
    ],
)
def test_the_triangle(network, output, cost):
    result = cleared(**triangle(**network))
    assert (result.dispatch.mw.tolist(), result.totals.total_cost.item()) == (output, cost)


def test_a_line_pays_once_for_all_its_outages():
    """1-3 takes all the flow when either other line is lost, and each of those when 1-3 is."""
    data = triangle(contingencies="all", violation_cost=5)
    result = cleared(**data)
    assert result.dispatch.mw.tolist() == [150, 30]
    assert result.totals.total_cost.item() == 4500 + 3 * 30 * 5
    assert set(result.constraints.violation) == {30}
    told = str(marketsim.explain(scenario(**triangle(140, contingencies="all", violation_cost=5))))
    assert "+  $5  after an outage, 1-3 is overloaded by 1 MW more" in told and "= $35" in told


def test_a_pair_that_just_binds_prices_the_next_mw():
    assert by(cleared(**triangle(120, contingencies=["1-3"])).prices, "bus", "lmp")["3"] == 50


def test_the_pair_is_named_in_tables_explanations_and_summaries(shipped, tmp_path):
    marketsim.clear(shipped("contingency").with_changes({"demand.3": [60, 180]})).save(tmp_path)
    (row,) = marketsim.load_result(tmp_path).constraints.itertuples()
    assert (row.interval, row.line, row.outage, row.value, row.shadow_price) == (
        2,
        "2-3",
        "1-3",
        120,
        30,
    )
    assert "If line 1-3 were lost, line 2-3 would be at" in str(marketsim.explain(tmp_path))
    limits = marketsim.summarize(tmp_path).limits
    assert by(limits, "name", "cost")["2-3 after loss of 1-3"] == 30 * 120


def test_the_exact_sweep_finds_where_a_pair_begins_to_bind(shipped):
    points = marketsim.exact_sweep(shipped("contingency"), 0, 300).points
    assert (points.demand_from.tolist(), points.lmp.tolist()) == ([0, 120], [20, 50])


@pytest.mark.parametrize("pricing", ["fixed", "relaxed", "convex-hull"])
def test_a_unit_is_committed_for_security(pricing):
    b = unit(100, 50, bus="3", commitment={"start_cost": 1000})
    result = cleared(**triangle(140, b, contingencies="all"), pricing=pricing)
    assert result.dispatch.mw.tolist() == [120, 20]
    assert by(result.prices, "bus", "lmp")["3"] == (50 if pricing == "fixed" else 60)


def test_real_time_is_secure_too():
    result = cleared(**triangle(100, contingencies="all"), real_time={"demand": {"3": 150}})
    assert (result.day_ahead.dispatch.mw.tolist(), result.dispatch.mw.tolist()) == (
        [100, 0],
        [120, 30],
    )


def test_what_splits_the_grid_is_skipped_aloud_but_not_a_parallel_circuit():
    ends = {"a": "12", "b": "12", "spur": "23"}
    lines = {n: {"from": a, "to": z, "reactance": 0.1, "limit": 100} for n, (a, z) in ends.items()}
    data = triangle(contingencies="all", lines=lines) | {"demand": {"2": 150}}
    assert "1 outage skipped, since each splits the grid: spur" in scenario(**data).warnings[0]
    assert cleared(**data).dispatch.mw.tolist() == [100, 50]
    assert "unknown line '1-4'" in refusal(scenario, **triangle(contingencies=["1-4"]))


def secured(seed, **kind):
    data, rng = random_market(seed, buses=4, **kind), random.Random(seed)
    network = data["network"]
    for a, z in zip(network["buses"], [*network["buses"][1:], network["buses"][0]], strict=True):
        network["lines"][f"ring {a}"] = {"from": a, "to": z, "reactance": 0.2, "limit": 50}
    for line in network["lines"].values():
        line |= rng.choice([{}, {"emergency_limit": rng.randrange(20, 70, 10)}])
    network["lines"]["ring bus 0"]["in_service"] = [
        rng.choice([0, 1]) for _ in range(kind["periods"])
    ]
    network |= {"contingencies": "all", "violation_cost": rng.choice([40, 2000])}
    return data


@pytest.mark.parametrize("kind", [{"periods": 3}, {"periods": 2, "ramps": True, "storage": True}])
@pytest.mark.parametrize("seed", SEEDS)
def test_cost_and_prices_equal_those_of_every_row(seed, kind):
    data, periods = secured(seed, **kind), kind["periods"]
    result = cleared(**data)
    hair = dict.fromkeys(zip(result.prices.interval - 1, result.prices.bus, strict=True), STEP)
    for column, reserves in (("lmp", True), ("energy_only_price", False)):
        base, more = (
            SecureOracle(data, periods, extra_load=load, reserves=reserves).solve()["total"]
            for load in ({}, hair)
        )
        assert result.prices[column].clip(upper=3000).sum() == approx(
            (more - base) / STEP, abs=2e-3
        )
        assert not reserves or result.totals.total_cost.sum() == approx(base, abs=1e-4)
    steps = marketsim.explain(result).to_dict()
    assert sum(step["cost"] for step in steps["steps"]) == approx(steps["lmp"], abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_rows_kept_from_other_intervals_change_nothing(seed):
    case = scenario(**secured(seed, periods=1))
    levels = list(range(10, 400, 30))
    whole, part = (marketsim.sweep(case, chosen).tables for chosen in (levels, levels[:5]))
    assert_same_tables(
        {n: t[t.point <= 5] for n, t in whole.items() if n != "points"},
        {n: t for n, t in part.items() if n != "points"},
    )


@pytest.mark.parametrize(
    ("name", "skipped", "cost"),
    [
        ("case5_pjm", 0, 22_869.60),
        ("case30_ieee", 3, 301_926.65),
        ("case73_ieee_rts", 2, 150_873.47),
    ],
)
def test_pglib_cases_match_a_separate_lp(shared, tmp_path, name, skipped, cost):
    imported = marketsim.import_matpower(shared / f"data/pglib-opf/pglib_opf_{name}.m", tmp_path)
    case = marketsim.load(imported.scenario).with_changes({"network.contingencies": "all"})
    result = marketsim.clear(case)
    assert result.totals.total_cost.item() == approx(cost, abs=0.005)
    assert (f"{skipped} outages skipped" in " ".join(case.warnings)) == bool(skipped)
    reference = pd.read_csv(shared / "data/dcopf-reference/n-1.csv").query("case == @name")
    lmp = result.prices.set_index("bus").lmp[reference.bus.astype(str)]
    assert lmp.tolist() == approx(reference.lmp.tolist(), abs=0.01)
    assert marketsim.check(case, result).failures == ()


def test_the_audit_finds_a_dispatch_that_is_not_secure(shipped):
    case = shipped("contingency").with_changes({"expect": {}})
    loose = marketsim.clear(case.with_changes({"network.contingencies": None})).tables
    failures = " ".join(marketsim.check(case, loose).failures)
    assert "2-3: its overload after an outage is 0, not 30" in failures


@pytest.mark.parametrize("in_service", [[True, False], False])
@pytest.mark.parametrize("more", [{}, {"reactance": None}, {"resistance": 0.01}])
def test_the_audit_passes_with_no_line_in_service(in_service, more):
    line = {"from": "Mine", "to": "City", "reactance": 0.1, "limit": 60, "in_service": in_service}
    network = {"buses": ["Mine", "City"], "contingencies": "all", "loss_segments": 2}
    case = scenario(
        demand={"City": [50, 50]},
        resources={"A": unit(100, 20, bus="Mine"), "B": unit(100, 50, bus="City")},
        network=network | {"lines": {"L": line | more}},
        real_time={},
    )
    assert marketsim.clear(case).prices.lmp.iloc[-1] == 50
    assert marketsim.check(case).passed
