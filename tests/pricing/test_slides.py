"""Every figure of the founding slides, as Monitoring Analytics and NYISO printed them."""

import pytest
from pytest import approx

import marketsim
from tests.markets import EXAMPLES, by

# LMP, reserve price, the two adders, and energy, reserve and rent by resource.
PJM = {
    1: (118, 18, 18, 18, [91, 50], [29, 0], [2160, 900]),
    2: (113, 18, 13, 13, [91, 50], [29, 0], [1560, 650]),
    3: (100, 50, 0, 0, [91, 50], [10, 0], [0, 0]),
    4: (100, 0, 0, 0, [91, 50, 0], [29, 0, 40], [0, 0, 0]),
    5: (105, 5, 5, 0, [91, 50, 0], [29, 0, 15], [455, 250, 0]),
    6: (110, 10, 10, 10, [82, 50, 9], [38, 0, 0], [1200, 500, 90]),
}


@pytest.mark.parametrize("case", PJM)
def test_pjm(shipped, case):
    lmp, reserve_price, adder, reserve_adder, energy, reserve, rents = PJM[case]
    result = marketsim.clear(shipped(f"pjm-case-{case}"))
    assert result.prices[["lmp", "scarcity_adder"]].values.tolist() == [[lmp, adder]]
    assert result.reserve_prices[["price", "scarcity_adder"]].values.tolist() == [
        [reserve_price, reserve_adder]
    ]
    assert result.dispatch.mw.tolist() == energy
    assert result.settlement.reserve_mwh.tolist() == reserve
    assert result.settlement.scarcity_rent.tolist() == rents


@pytest.mark.parametrize(
    ("name", "lmp", "reserve_price", "marginal", "adder", "energy_only_adder"),
    [("before-shortage", 649, 499, "Unit 1", 0, 0), ("shortage", 650, 500, "Unit 2", 500, 1)],
)
def test_nyiso(shipped, name, lmp, reserve_price, marginal, adder, energy_only_adder):
    scenario = shipped(f"nyiso-{name}")
    result = marketsim.clear(scenario)
    row = result.prices.iloc[0]
    assert (row.lmp, row.marginal_unit, row.scarcity_adder) == (lmp, marginal, adder)
    assert result.reserve_prices.price.item() == reserve_price
    other = marketsim.clear(scenario.with_changes({"scarcity_rule": "energy-only"})).prices.iloc[0]
    assert (other.lmp, other.scarcity_adder, other.marginal_unit) == (
        lmp,
        energy_only_adder,
        "Unit 1",
    )


def test_the_parts_of_the_adder(shipped):
    columns = ["displacement_part", "reserve_offer_part", "shortage_part"]
    parts = {
        n: marketsim.clear(shipped(f"pjm-case-{n}")).prices[columns].values[0].tolist()
        for n in (2, 5, 6)
    }
    assert parts == {2: [0, -5, 18], 5: [0, 5, 0], 6: [10, 0, 0]}


def test_settlement_by_hand(shipped):
    result = marketsim.clear(shipped("pjm-case-2").with_changes({"time.interval": "30min"}))
    first = result.settlement.iloc[0]
    assert first.energy_revenue == approx(113 * 91 / 2)
    assert first.reserve_revenue == approx(18 * 29 / 2)
    assert first.offer_cost == approx((100 * 91 + 5 * 29) / 2)
    assert by(result.settlement, "resource", "profit") == {
        "Resource 1": 780,
        "Resource 2": 63 * 50 / 2,
    }
    # 9 MW are short on the $18 step, and 6 MW on the $7 step.
    assert result.totals.total_cost.item() == approx((9100 + 145 + 2500 + 9 * 18 + 6 * 7) / 2)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_shipped_scenario_meets_its_expect_and_the_audit(name):
    outcome = marketsim.check(EXAMPLES[name])
    assert outcome.failures == ()
    assert outcome.expectations > 0
