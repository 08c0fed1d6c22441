"""Comparisons that would mislead if they showed one market, or each design's own yardstick."""

import pytest

import marketsim
from marketsim.report.comparison_summary import comparison_summary
from marketsim.report.draw_summaries import simulation_summary
from marketsim.report.run_summary import run_summary
from tests.markets import scenario, unit


def compared(base, changes, **options):
    """Return the comparison, its text, and its headlines as measure → each design's value."""
    comparison = marketsim.compare({"a": base, "b": base.with_changes(changes)}, **options)
    values = comparison.summary.groupby("measure")["value"].apply(list)
    return comparison, str(comparison_summary(comparison)), values


@pytest.fixture
def slack_real_time():
    """A holds 50 MW day-ahead, and 110 MW in real time."""
    return scenario(
        demand=150,
        resources={"A": unit(200, 30, 0)},
        reserves={"spin": {"requirement": 20, "shortage_cost": 850}},
        real_time={"demand": 90},
    )


WIDER = {"reserves.spin.demand_curve": [{"offset": 60, "price": 300}]}


def test_a_comparison_shows_both_markets(slack_real_time):
    _, text, values = compared(slack_real_time, WIDER)
    assert (values["lmp"], values["day_ahead_lmp"]) == ([30, 30], [30, 330])
    assert (values["day_ahead_marginal_cost"], values["day_ahead_scarcity_adder"]) == (
        [30, 30],
        [0, 300],
    )
    assert values["day_ahead_payment"] == [150 * 30, 150 * 330 + 50 * 300]
    assert values["balancing_payment"] == [-60 * 30] * 2
    assert values["cost_to_load_at_real_time_prices"] == [90 * 30] * 2
    assert "The LMP goes from $30 to $330 day-ahead, and stays at $30 in real time." in text
    assert "In b, the LMP is $330 day-ahead and $30 in real time, a gap that virtual" in text
    assert "In a, the LMP" not in text
    assert "\nReal-time LMP" in text and "\nLMP" not in text


@pytest.mark.parametrize(("price", "told"), [(35.9, False), (36.1, True), (23.9, True)])
def test_a_gap_of_more_than_a_fifth_is_told(slack_real_time, price, told):
    case = slack_real_time.with_changes({"real_time.resources.A.energy_offer": price})
    assert ("virtual bidders" in str(run_summary(marketsim.clear(case)))) == told


def test_real_time_prices_alone_pay_for_reserve_too(slack_real_time):
    """Real time is 10 MW short: 190 MW at $880, and 10 MW of reserve at $850."""
    case = slack_real_time.with_changes({"real_time.demand": 190})
    result = marketsim.clear(case)
    assert result.totals.payment_at_real_time_prices.item() == 190 * 880 + 10 * 850
    tables = result.tables
    tables["totals"]["payment_at_real_time_prices"] += 1
    assert marketsim.check(case, result).passed
    assert "payment_at_real_time_prices" in marketsim.check(case, tables).failures[0]


def test_charts_name_their_market_and_draw_either(slack_real_time):
    result = marketsim.clear(slack_real_time.with_changes(WIDER))
    then, first = (marketsim.plot(result, day_ahead=day).title.text for day in (False, True))
    assert ("$30" in then, then.endswith("(real time)")) == (True, True)
    assert ("$330" in first, first.endswith("(day-ahead)")) == (True, True)
    assert marketsim.plot(result, "revenue").title.text.endswith("(both markets)")
    with pytest.raises(marketsim.ScenarioError, match="none to pick"):
        marketsim.plot(result.day_ahead, day_ahead=True)


@pytest.mark.parametrize(
    ("actual", "heading"),
    [
        ([90, 90, 90], "The day-ahead interval that matters most: 3"),
        ([90, 210, 90], "The tightest interval: 2"),
    ],
)
def test_a_report_leads_with_the_market_that_matters(slack_real_time, tmp_path, actual, heading):
    """Day-ahead, hour 1 is the shorter of reserve, but hour 3 has the higher price and rent."""
    changes = {"demand": [195, 100, 190], "reserves.spin.shortage_cost": [100, 100, 850]}
    case = slack_real_time.with_changes(changes | {"real_time.demand": actual})
    marketsim.write_report(marketsim.clear(case), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert heading in page
    assert "LMP $880 = $30 marginal cost + $850 scarcity adder" in page


def test_reliability_is_judged_on_one_requirement():
    curve = {"shortage_cost": 850, "demand_curve": [{"offset": 20, "price": 300}]}
    reserves = {"spin": curve | {"requirement": 40}}
    base = scenario(demand=150, resources={"A": unit(200, 30, 0)}, reserves=reserves)
    _, text, values = compared(base, {"reserves.spin.requirement": 60})
    assert (values["hours_short"], values["hours_short_of_common"]) == ([0, 1], [1, 1])
    assert values["reserve_held.spin"] == [50, 50]
    assert "adds 1 h" not in text
    assert "held is the same, 50 MW. The requirement differs, going from 40 MW to 60 MW" in text


def test_a_design_without_the_requirement_is_held_to_it_too():
    """Only the requirement starts B, without which A's 10 MW are all the reserve there is."""
    idle = unit(100, 50, 0, minimum=10, commitment={"start_cost": 500})
    base = scenario(demand=[90, 90], resources={"A": unit(100, 20, 0), "B": idle})
    _, text, values = compared(
        base, {"reserves": {"spin": {"requirement": 90, "shortage_cost": 850}}}
    )
    assert (values["reserve_held.spin"], values["hours_short_of_common"]) == ([10, 110], [2, 0])
    assert "avoids 2 h of reserve shortage" in text


def test_a_markup_is_a_transfer():
    fleet = {
        name: {"owner": name, "capacity": 100, "fuel": "gas", "heat_rate": rate}
        for name, rate in (("Big", 10), ("Rival", 7))
    }
    base = scenario(demand=150, fuels={"gas": {"price": 3}}, resources=fleet)
    comparison, text, values = compared(base, {"resources.Big.energy_offer": 500})
    assert values["production_cost"] == [3600, 27_100]
    assert values["production_cost_at_cost"] == values["cost_with_lost_load_at_cost"] == [3600] * 2
    profits = comparison.profits.query("group == 'Big' and design == 'b'").set_index("measure")
    assert (profits.value["profit"], profits.value["profit_at_cost"]) == (0, 50 * (500 - 30))
    assert "production cost changes by nothing. Markups rise by $23,500" in text


def test_a_markup_follows_the_blocks_from_zero_mw():
    """Gas costs $30, then $60. It runs 50 MW at $35 and 20 MW at $50, and later 50 and 10."""
    blocks = [
        {"up_to": 50, "price": 35, "heat_rate": 10},
        {"up_to": 100, "price": 50, "heat_rate": 20},
    ]
    gas = {"capacity": 100, "minimum": 20, "fuel": "gas", "energy_offer": blocks}
    case = scenario(demand=[70, 60], fuels={"gas": {"price": 3}}, resources={"Gas": gas})
    result = marketsim.clear(case)
    assert result.settlement.markup.item() == 100 * 5 - 30 * 10
    assert marketsim.summarize(result).summary.markup.sum() == 200
    tables = result.tables
    tables["settlement"]["markup"] += 1
    assert marketsim.check(case, result).passed
    assert "Gas: markup" in marketsim.check(case, tables).failures[0]


@pytest.mark.parametrize("order", [1, -1])
def test_figures_per_mw_use_the_same_mw_in_every_design(order):
    offers = {"Big1": 20, "Big2": 30, "Rival1": 50, "Rival2": 55}
    fleet = {n: {"owner": n[:-1], "capacity": 100, "energy_offer": p} for n, p in offers.items()}
    base = scenario(demand=[250] * 24, resources=fleet)
    designs = [base, base.with_changes({"resources.Big2.capacity": 0})][::order]
    comparison, big = marketsim.compare(designs), "group == 'Big' and measure == 'profit'"
    assert comparison.profits.query(big).value.tolist() == [120_000, 84_000][::order]
    yearly = comparison.per_mw_year.query(big)
    assert yearly.capacity.tolist() == [200, 200]
    assert yearly.difference.iloc[1] == pytest.approx(-36_000 / 200 * 365 * order)


def test_blackouts_never_look_cheap():
    """Load sells its shed MW back at their value, so it is as well off in every draw: $7,200."""
    base = scenario(
        demand=[90] * 4,
        value_of_lost_load=5000,
        resources={
            "A": unit(100, 20, 0, mean_time_to_failure="10h"),
            "B": unit(100, 50, 0, minimum=10, commitment={"start_cost": 500}),
        },
        reserves={"spin": {"requirement": 0, "shortage_cost": 850}},
    )
    _, text, values = compared(base, {"reserves.spin.requirement": 90}, draws=12, seed=3)
    assert values["cost_to_load"][0] < -100_000
    assert values["cost_to_load_with_lost_load"][0] == pytest.approx(7200)
    verdict, counted = text.splitlines()[2:4]
    assert verdict.startswith("Against a, b leaves load $")
    assert counted.startswith("That counts shed load, valued at $5,000/MWh. Without it, what load")
    told = str(simulation_summary(marketsim.simulate(base, 12, 3)))
    assert "or $7,200 ± $0 counting the load that is shed at its value" in told


def test_a_low_value_of_lost_load_does_not_make_its_blackouts_cheap():
    """B sheds 50 MW that it values at $100, and pays $10,000. A pays $200 for all 150 MW."""
    fleet = {"Base": unit(100, 20), "Peaker": unit(100, 200)}
    base = scenario(demand=150, value_of_lost_load=5000, resources=fleet)
    _, text, _ = compared(base, {"value_of_lost_load": 100})
    assert "b leaves load $230,000 worse off (767%), and adds 50 MWh of lost load" in text


def test_a_verdict_uses_the_names_and_says_what_is_beyond_noise(write):
    noisy = "demand: 50\nuncertainty: {demand_error: {deviation: 1}}\n"
    files = [
        write(
            f"{price}.yaml",
            f"name: {name}\n{noisy}resources: {{A: {{capacity: 99, energy_offer: {price}}}}}",
        )
        for name, price in (("Today", 20), ("Reform", 30))
    ]
    comparison = marketsim.compare(files, draws=5)
    verdict = comparison_summary(comparison).answer[0]
    assert verdict.startswith('Against "Today", "Reform" costs load $')
    assert "more (50%, beyond noise)" in verdict
    assert comparison.summary.design.unique().tolist() == ["20", "30"]
