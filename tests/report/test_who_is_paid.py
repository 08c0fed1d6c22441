"""Rent on a network and in two markets, and which interval stands for a run."""

import pytest

import marketsim
from marketsim.analysis.explanation.supply_demand import supply_demand_of
from marketsim.report.charts.supply_demand import stack_rows
from marketsim.report.findings import findings
from marketsim.report.group_summary import group_summary
from marketsim.report.run_summary import run_summary
from tests.markets import EXAMPLES, scenario, unit

# P sells 50 MW and 30 of reserve day-ahead. In real time it gives 100 MW at $10,000, and buys its
# reserve back at $850.
TWO_MARKETS = scenario(
    demand=[150, 150],
    resources={"G": unit(100, 20, 0), "P": unit(100, 50, 0)},
    reserves={"spin": {"requirement": 30, "shortage_cost": 850}},
    real_time={"demand": [150, 210]},
)
# A line of 50 MW and 50 MW in the city: 10, 40 and 20 MW are lost, all at one price.
TIED = scenario(
    demand={"City": [110, 140, 120]},
    resources={"A": unit(200, 20, bus="Mine"), "B": unit(50, 40, bus="City")},
    network={
        "buses": ["Mine", "City"],
        "lines": {"L": {"from": "Mine", "to": "City", "reactance": 0.1, "limit": 50}},
    },
)


@pytest.fixture(scope="module")
def two():
    return marketsim.clear(TWO_MARKETS)


def shaded(result, interval):
    bars = stack_rows(supply_demand_of(result, interval))["bars"]
    return [(b["x"], b["x2"], b["y"], b["y2"]) for b in bars if b["part"] == "Scarcity adder"]


def test_the_adder_is_shaded_only_where_it_is_paid():
    """Coal's 270 MW get their offer, and gas's 180 MW its offer and the $18 of shortage."""
    case = marketsim.load(EXAMPLES["fuels"]).with_changes(
        {
            "resources.Gas.reserve_offers": {"spin": 0},
            "reserves": {"spin": {"requirement": 50, "shortage_cost": 18}},
        }
    )
    assert shaded(marketsim.clear(case), 0) == [(270, 450, 40, 58)]


def test_in_real_time_only_the_departure_is_shaded(two):
    assert [bar[:3] for bar in shaded(two, 1)] == [(150, 200, 50)]


def test_what_load_pays_in_two_markets_adds_up(two):
    told = str(run_summary(two))
    assert "load pays $489,500;" in told
    assert "For energy, load pays $15,000 day-ahead and $500,000 in balancing" in told
    assert "For reserve, load pays $0 day-ahead and -$25,500 in balancing, since" in told
    assert "Scarcity rent is $0 day-ahead and $497,500 in balancing" in told
    assert "net of $25,500 of reserve" in findings(two, marketsim.summarize(two))[0]


def test_rent_is_not_called_a_share_of_a_smaller_sum(two):
    assert marketsim.plot(two, "revenue").title.subtitle[:2] == [
        "Revenue is $489,500: $515,000 for energy and -$25,500 for reserve",
        "Rent is $497,500: $497,500 for energy and $0 for reserve",
    ]


def test_a_rent_in_real_time_is_set_against_the_day_ahead_sale(two):
    told = str(marketsim.explain(two))
    assert "P: $9,950 × 50 = $497,500\n    energy 100 MW, against 50 day-ahead" in told
    assert "Only deviations" in told and "Only deviations" in str(
        group_summary(marketsim.summarize(two))
    )


def test_a_saved_run_is_explored_in_its_tightest_interval(two, cli, visit, tmp_path):
    two.save("run")
    assert cli("explore", "run", "--demand", "209:211", "--out", "p.html").status == 0
    page = visit(tmp_path / "p.html", 380)
    page.locator("body[aria-busy=false]").wait_for()
    text = " ".join(page.inner_text("body").split())
    assert "Interval 2;" in text and "In brackets is what was sold day-ahead." in text
    assert "G 100 (100) 0 (0) $0 P 100 (50) 0 (30) $9,950 × 50 = $497,500" in text
    assert "this is a saved result" in cli("sweep", "run", "--demand", "1,2").err


def test_of_tied_intervals_the_tightest_is_shown():
    result = marketsim.clear(TIED)
    assert marketsim.plot(result, "nodal").title.subtitle[0].startswith("Interval 2,")
    summary = marketsim.summarize(result)
    assert summary.set_by.tightness_rank.tolist() == [3, 1, 2]
    assert "a line L 2 $10,000" in " ".join(str(group_summary(summary)).split())
