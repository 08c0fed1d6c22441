"""A line's rating must not silently change what it loses."""

import pytest
from pytest import approx

import marketsim
from tests.markets import refusal, scenario, unit


def feeder(demand, resistance, limit, real_time=None, **line):
    line |= {"from": "W", "to": "E", "reactance": 0.1, "resistance": resistance, "limit": limit}
    changes = {"real_time": {"network": {"lines": {"L": real_time}}}} if real_time else {}
    return scenario(
        demand={"E": demand},
        resources={"Cheap": unit(900, 30, bus="W")},
        network={"buses": ["W", "E"], "loss_segments": 4, "lines": {"L": line}},
        **changes,
    )


@pytest.mark.parametrize("limit", [200, 800, 1100])
def test_a_limit_that_does_not_bind_in_real_time_changes_nothing(limit):
    """The first chord ends at 200 MW, and so loses 0.04 × 200 / 100 = 8%."""
    result = marketsim.clear(feeder(120, 0.04, 800, {"limit": limit}))
    for market in (result, result.day_ahead):
        assert market.flows.lost_mw.tolist() == approx([120 / 0.92 - 120])
        assert market.prices.lmp.tolist() == approx([30, 30 / 0.92])
    assert result.settlement.balancing_revenue.tolist() == approx([0], abs=1e-5)
    assert marketsim.check(result).passed
    assert not result.warnings


def test_real_time_adds_chords_beyond_the_day_ahead_limit():
    """The chord from 100 to 200 MW starts at a loss of 4 MW, and loses 12%."""
    case = feeder(50, 0.04, 100, {"limit": 400}).with_changes({"real_time.demand.E": 140})
    assert marketsim.clear(case).flows.mw.tolist() == approx([100 + (140 - 96) / 0.88])


def test_another_resistance_in_real_time_keeps_the_breakpoints():
    result = marketsim.clear(feeder(120, 0.04, 800, {"limit": 200, "resistance": 0.05}))
    assert result.prices.lmp.tolist() == approx([30, 30 / 0.9])
    assert "would lose all" in refusal(feeder, 120, 0.04, 800, {"limit": 200, "resistance": 0.1})


@pytest.mark.parametrize(("limit", "warned"), [(9900, True), (400, False)])
def test_a_placeholder_limit_is_named(limit, warned):
    told = " ".join(marketsim.clear(feeder([100, 100], 0.005, limit)).warnings)
    assert ("L (2 intervals); lower the line's `limit`" in told) == warned


def test_a_lines_own_losses_draw_no_warning():
    case = feeder(100, 0.005, 9900, losses=[{"up_to": 9900, "rate": 0.2}])
    assert not marketsim.clear(case).warnings


def test_designs_that_differ_in_a_limit_are_told_that_losses_differ():
    wide, narrow = feeder(120, 0.04, 800), feeder(120, 0.04, 200)
    swept = marketsim.sweep(wide, vary={"network.lines.L.limit": [200, 800]})
    for study in (marketsim.compare({"a": wide, "b": narrow}), swept):
        assert "changing the limit of L changes its losses" in " ".join(study.warnings)
    assert not marketsim.compare({"a": wide, "b": feeder(130, 0.04, 800)}).warnings
