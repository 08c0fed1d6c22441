"""What a comparison says of designs that are not alike."""

from pytest import approx

import marketsim
from marketsim.report.comparison_summary import comparison_summary
from marketsim.report.group_summary import group_summary
from tests.markets import EXAMPLES, scenario, unit

# 10 and 50 MW are lost, and reserve is short in all three hours.
SHEDDING = scenario(
    demand=[90, 110, 150],
    resources={"G": unit(100, 30, 0)},
    reserves={"spin": {"requirement": 20, "shortage_cost": 850}},
)
# P runs at its minimum for 2 h, at $20 where it costs $40, and starts for $1,000.
COMMITTED = scenario(
    demand=[150, 150],
    resources={
        "G": unit(100, 20, type="base"),
        "P": unit(100, 40, type="peak", minimum=60, commitment={"start_cost": 1000}),
    },
)


def told(base, **changes):
    return words(
        comparison_summary(marketsim.compare({"a": base, "b": base.with_changes(changes)}))
    )


def words(summary):
    return " ".join(str(summary).split())


def test_a_verb_is_said_once():
    text = told(SHEDDING, demand=[50, 50, 50])
    assert ", and avoids 60 MWh of lost load and 3 h of reserve shortage." in text
    text = told(SHEDDING, demand=[50, 50, 200])
    assert ", adds 40 MWh of lost load, and avoids 2 h of reserve shortage." in text


def test_each_value_of_lost_load_is_told_with_its_design():
    text = told(SHEDDING, value_of_lost_load=5000)
    assert "Load is lost in a, valued at $10,000/MWh, which is marketsim's default" in text
    assert "Load is lost in b, valued at $5,000/MWh." in text
    assert "Production cost plus lost load $608,700 $308,700 n/a" in text
    assert "Load is lost in b" not in told(SHEDDING, demand=[50, 50, 50])


def test_totals_of_different_lengths_are_not_set_against_each_other():
    text = told(SHEDDING, demand=[50, 50])
    assert "b covers 2 h and a 3 h, so their totals do not compare." in text
    assert "saves" not in text and "avoids" not in text
    assert "Unserved MWh 60 0 n/a" in text
    assert "Annualised from 3 h for a and 2 h for b." in text


def test_profit_is_given_before_and_after_make_whole():
    loss = (2 * 60 * 20 + 1000) / 100 * 8760 / 2
    run = marketsim.summarize(COMMITTED)
    peak = run.summary.set_index("type").loc["peak"]
    assert (peak.profit_per_mw_year, peak.profit_after_make_whole_per_mw_year) == approx((-loss, 0))
    assert "-$148,920 $0 $0 Profit leaves out make-whole" in words(group_summary(run))
    before, after = told(COMMITTED, demand=[50, 50]).split("Profit after make-whole by type")
    assert "Profit before make-whole by type" in before and "peak -$148,920 $0 +$148,920" in before
    assert "peak $0 $0 Annualised" in after


def test_overloads_are_shown_and_a_design_without_limits_is_not_called_free_of_them():
    """Without 1-3, all 150 MW pass lines that may take 130 and 120."""
    secure = marketsim.load(EXAMPLES["contingency"])
    cheap = secure.with_changes({"network.violation_cost": 10})
    designs = {"a": secure, "b": cheap, "c": secure.with_changes({"network.contingencies": None})}
    text = words(comparison_summary(marketsim.compare(designs)))
    assert "come to 0 MWh in a, 50 MWh in b; they are not checked in c." in text
    assert "Overloads and violations, MWh 0 50 +50 not checked" in text


def test_a_violated_constraint_is_shown_over_draws_too():
    case = scenario(
        demand=80,
        resources={"G": unit(100, 20)},
        constraints={"cap": {"outputs": {"G": 1}, "at_most": 50, "violation_cost": 10}},
        uncertainty={"demand_error": {"deviation": 1e-6}},
    )
    eased = case.with_changes({"constraints.cap.at_most": 70})
    text = words(comparison_summary(marketsim.compare({"a": case, "b": eased}, draws=2)))
    assert "Overloads and violations, MWh 30 ± 0 10 ± 0 -20 ± 0" in text
