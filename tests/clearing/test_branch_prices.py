"""The branch that a search takes on a ramp or a loss curve is no limit, and must set no price."""

import random

import pytest
from pytest import approx

from tests.markets import by, cleared, unit

RAMP = "30 MW/h"


def lossy(*segments):
    losses = [{"up_to": end, "rate": rate} for end, rate in segments]
    return {"buses": ["b", "c"], "lines": {"L": {"from": "b", "to": "c", "losses": losses}}}


def test_a_ramp_that_an_outage_would_overrule_has_no_price():
    """Only the station's limit keeps Slow at 30 MW, so the limit is worth 200 − 70.

    The negative price in the second hour would pay to burn power, which starts the search.
    """
    result = cleared(
        demand={"c": [120, 10], "b": [0, 10]},
        resources={
            "Slow": unit([60, 0], 70, ramp_rate=RAMP, bus="c"),
            "Wind": unit(60, -10, bus="c"),
            "Dear": unit(200, 200, bus="c"),
        },
        constraints={"station": {"outputs": ["Slow", "Wind"], "at_most": 90}},
        network=lossy((200, 0.02)),
    )
    assert result.tables["constraints"].shadow_price.tolist() == approx([130, 0])


def test_a_flow_at_a_breakpoint_is_priced_by_the_segment_that_the_next_mw_takes():
    """One more MW at b sends one less, and Wind makes up the 0.98 MW that would have arrived."""
    result = cleared(
        demand={"c": 35},
        resources={"Must": unit(20, 5, minimum=20, bus="b"), "Wind": unit(60, -10, bus="c")},
        network=lossy((20, 0.02), (200, 0.06)),
    )
    assert by(result.prices, "bus", "lmp") == approx({"b": -9.8, "c": -10})


@pytest.mark.parametrize(("cap", "lmp"), [(None, 50), (40, 40)])
def test_lost_opportunity_takes_in_running_high_until_a_derate(cap, lmp):
    """Slow runs 25 and 10 MW. At the prices it would run 100 MW, and be forced down to 20."""
    resources = {"Slow": unit([100, 20], 10, ramp_rate="15 MW/h"), "Dear": unit(200, 50)}
    result = cleared(demand=[60, 10], resources=resources, price_cap=cap)
    assert result.prices.lmp.tolist() == approx([lmp, -30])
    lost = by(result.settlement, "resource", "lost_opportunity")["Slow"]
    assert lost == approx((100 - 25) * (lmp - 10) + (20 - 10) * (-30 - 10))


@pytest.mark.parametrize("seed", range(10))
def test_lost_opportunity_beside_derates_is_what_enumeration_finds(seed):
    """Whole tens of MW suffice, since a ramp's corners lie on them."""
    rng = random.Random(seed)
    capacity = [rng.choice(mw) for mw in [(60, 80), (20, 30)] * 2]
    demand = [rng.choice(mw) for mw in [(40, 70), (0, 10, 30)] * 2]
    resources = {"Slow": unit(capacity, 10, ramp_rate="10 MW/h"), "Dear": unit(200, 50)}
    result = cleared(demand=demand, resources=resources, price_cap=rng.choice([None, 40]))
    best = {0: 0}
    for t, (most, lmp) in enumerate(zip(capacity, result.prices.lmp, strict=True)):
        best = {
            mw: max(profits) + (lmp - 10) * mw
            for mw in range(0, most + 1, 10)
            if (
                profits := [
                    p for was, p in best.items() if not t or abs(mw - was) <= 10 or mw == most < was
                ]
            )
        }
    slow = result.settlement.set_index("resource").loc["Slow"]
    assert slow.profit + slow.lost_opportunity == approx(max(best.values()), abs=1e-4)
