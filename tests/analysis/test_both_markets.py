"""Summaries cover the day-ahead market too, and negative demand weighs nothing in a mean."""

import pytest
from pytest import approx

import marketsim
from marketsim.analysis.explanation.supply_demand import supply_demand_of
from marketsim.report.findings import findings
from marketsim.report.group_summary import group_summary
from marketsim.report.page import summary_of
from marketsim.report.run_figures import by_month
from tests.markets import scenario, unit

HALF_HOURS = {"time": {"interval": "30min"}}


def two_buses(demand, limit=100, **more):
    line = {"from": "W", "to": "E", "reactance": 0.1, "limit": limit}
    return scenario(
        demand=demand,
        resources={"A": unit(400, 20, bus="W"), "B": unit(400, 70, bus="E")},
        network={"buses": ["W", "E"], "lines": {"L": line}},
        **more,
    )


@pytest.mark.parametrize(("west", "east"), [(-90, 100), (-95, 96), (-1, 300)])
def test_negative_demand_has_no_weight(west, east):
    case = two_buses({"W": west, "E": east}, 95)
    result = marketsim.clear(case)
    assert result.prices.lmp.tolist() == [20, 70]
    assert result.prices.congestion.tolist() == [-50, 0]
    assert result.lmp_components.value.sum() == approx(70)
    assert summary_of(result).answer[0].startswith("Load-weighted LMP $70 ")
    assert marketsim.summarize(result).info["figures"]["lmp"] == approx(70)
    assert supply_demand_of(result, 0).lmp == approx(70)
    assert marketsim.check(result).passed


def test_intervals_are_weighted_by_their_positive_demand():
    """100 MW pays $70 and then 50 MW pays $20, though the net demand is 10 MW and 50 MW."""
    time = {"start": "2025-01-01", "interval": "1h"}
    result = marketsim.clear(two_buses({"W": [-90, 0], "E": [100, 50]}, 95, time=time))
    summary = marketsim.summarize(result)
    compared = marketsim.compare({"a": result, "b": result}).summary.query("measure == 'lmp'")
    means = summary.info["figures"]["lmp"], summary.components.value.sum(), *compared.value
    assert [*means, by_month(result).lmp.iloc[0]] == approx([8000 / 150] * 5)


@pytest.mark.parametrize(
    ("actual", "balancing"),
    [([90, 90, 130, 130, 95, 95], 0), ([90, 130, 95, 95, 95, 95], 9980 * 10 / 2), ([90] * 6, 0)],
)
def test_each_markets_rent_goes_by_its_own_lost_load(actual, balancing, tmp_path):
    case = scenario(
        demand=[90, 130, 130],
        resources={"A": unit(100, 20)},
        real_time=HALF_HOURS | {"demand": actual},
    )
    result, rent = marketsim.clear(case), 2 * 100 * 9980 + balancing
    result.save(tmp_path)
    for subject in (result, tmp_path):
        summary = marketsim.summarize(subject)
        assert summary.summary.rent_in_lost_load.tolist() == approx([rent])
        assert summary.info["figures"]["rent_in_lost_load"] == approx(rent)
    compared = marketsim.compare({"a": case, "b": result})
    assert compared.summary.query("measure == 'rent_in_lost_load'").value.tolist() == [rent] * 2
    swept = marketsim.sweep(case, vary={"resources.A.capacity": [100]})
    assert swept.points.rent_in_lost_load.tolist() == [rent]
    drawn = marketsim.simulate(case.with_changes({"resources.A.mean_time_to_failure": "36000d"}), 2)
    assert drawn.draws.rent_in_lost_load.tolist() == [rent] * 2
    for told in (summary_of(result), group_summary(summary)):
        assert "(100%) come from lost load, in 2 h day-ahead" in str(told)
    for told in (compared, drawn):
        assert "Rent in intervals with lost load" in str(summary_of(told))


def test_a_day_ahead_reserve_shortage_is_told():
    result = marketsim.clear(
        scenario(
            demand=[95, 50],
            resources={"A": unit(100, 20, 0)},
            reserves={"spin": {"requirement": 10, "shortage_cost": 300}},
            real_time={"demand": [50, 50]},
        )
    )
    assert "Day-ahead, reserve is short for 1 h" in summary_of(result).answer
    told = " ".join(findings(result, marketsim.summarize(result)))
    assert "reserve is short for 1 h day-ahead and 0 h in real time" in told


def derated(mw):
    return {"network": {"lines": {"L": {"limit": mw}}}}


REVERSED = {"demand": {"W": 50}, "resources": {"A": {"energy_offer": 100}}}


@pytest.mark.parametrize(
    ("forecast", "real_time", "hours", "costs"),
    [
        (150, {"demand": {"E": 90}}, [2, 2, 0], [2 * 100 * 50, 0]),
        (150, {}, [2, 2, 2], [2 * 100 * 50, 0]),
        (90, {"demand": {"E": [90, 150, 90, 90]}}, [0.5, 0, 0.5], [0, 10 * 50 / 2]),
        (150, derated(60), [2, 2, 2], [2 * 100 * 50, -2 * 40 * 50]),
        (150, derated(0), [2, 2, 2], [2 * 100 * 50, -2 * 100 * 50]),
        (150, derated(0) | REVERSED, [2, 2, 2], [2 * 100 * 50, 2 * 100 * 30]),
    ],
)
def test_a_line_costs_the_congestion_rent_of_both_markets(forecast, real_time, hours, costs):
    result = marketsim.clear(two_buses({"E": [forecast] * 2}, real_time=HALF_HOURS | real_time))
    summary = marketsim.summarize(result)
    (row,) = summary.limits.itertuples()
    assert row.cost == approx(sum(costs)) == result.totals.congestion_rent.sum()
    assert [row.hours, row.day_ahead_hours, row.real_time_hours] == hours
    assert [row.day_ahead_cost, row.balancing_cost] == approx(costs)
    assert "Shadow price × flow" in str(group_summary(summary))
    assert ("Line at its limit day-ahead" in str(summary_of(result))) == bool(hours[1])


PARALLEL = {"from": "W", "to": "E", "reactance": 0.1, "limit": 300}


@pytest.mark.parametrize(
    "limit",
    [
        {"network.lines.L.limit": 300, "constraints": {"K": {"flows": ["L"], "at_most": 100}}},
        {"network.lines.M": PARALLEL, "network.contingencies": ["M"]},
    ],
)
@pytest.mark.parametrize("saved", [False, True])
def test_a_constraint_or_contingency_is_settled_on_the_change_in_flow(limit, saved, tmp_path):
    """The first hour binds in real time only, 10 MW above its schedule, and the second in both."""
    case = two_buses({"E": [90, 150]}, real_time=HALF_HOURS | {"demand": {"E": 150}})
    result = marketsim.clear(case.with_changes(limit))
    result.save(tmp_path)
    (row,) = (
        marketsim.summarize(tmp_path if saved else result).limits.query("hours > 0").itertuples()
    )
    assert [row.hours, row.day_ahead_cost, row.balancing_cost] == approx([2, 100 * 50, 10 * 50])
