"""Kinks, ties, free reserve, lost load and caps, each worked by hand."""

import pytest
from pytest import approx

from tests.markets import by, cleared, unit

A_AND_B = {"A": unit(100, 20, 0), "B": unit(100, 50, 0)}
STEPS = {"spin": {"demand_curve": [{"up_to": 20, "price": 1000}, {"up_to": 40, "price": 300}]}}


def need(mw, cost=500, **more):
    return {"requirement": mw, "shortage_cost": cost, **more}


def test_at_a_kink_the_price_is_that_of_the_next_mw():
    demand = [0, 99.999999, 100, 159, 160, 180, 200, 210]
    result = cleared(demand=demand, resources=A_AND_B, reserves=STEPS, value_of_lost_load=9000)
    assert result.prices.lmp.tolist() == [20, 20, 50, 50, 350, 1050, 9000, 9000]
    assert result.reserve_prices.price.tolist() == [0, 0, 0, 0, 300, 1000, 1000, 1000]
    assert result.prices.scarcity_adder.tolist()[-1] == 8950
    assert result.prices.unserved.tolist()[-2:] == [0, 10]
    assert result.dispatch.mw.tolist()[4:6] == [100, 0]


def test_a_reserve_kink_takes_the_next_mw_of_reserve():
    resources = {"A": unit(300, 20, {"price": 3, "limit": 30}), "B": unit(100, 50, 8)}
    result = cleared(demand=50, resources=resources, reserves={"spin": need(30)})
    assert result.reserve_prices.price.item() == 8


def test_nested_products_add_their_shadow_prices():
    result = cleared(
        demand=10,
        resources={"A": unit(500, 20, reserve_offers={"spin": 8, "non-spin": 3})},
        reserves={"spin": need(20), "total": need(50, products=["spin", "non-spin"])},
    )
    assert by(result.requirements, "reserve", "shadow_price") == {"spin": 5, "total": 3}
    assert by(result.reserve_prices, "product", "price") == {"spin": 8, "non-spin": 3}


def test_lost_opportunity_without_scarcity_has_no_adder():
    resources = {"A": unit(100, 20, 0), "B": unit(100, 50, {"price": 0, "limit": 10})}
    result = cleared(demand=120, resources=resources, reserves={"spin": need(30)})
    assert result.dispatch.mw.tolist() == [80, 40]
    assert result.prices[["lmp", "scarcity_adder"]].values.tolist() == [[50, 0]]
    assert result.reserve_prices.values[0, -3:].tolist() == [30, 0, "A"]


def test_tied_offers_share_pro_rata_and_the_largest_is_marginal():
    result = cleared(
        demand=[0, 100, 400], resources={"A": unit(100, 20), "B": unit(300, 20), "C": unit(50, 30)}
    )
    assert result.dispatch.mw.tolist() == [0, 0, 0, 25, 75, 0, 100, 300, 0]
    assert result.prices.marginal_unit.tolist() == ["B", "B", "C"]


def test_a_minimum_limits_the_sharing_without_changing_the_shares():
    resources = {"A": unit(200, 20, minimum=80), "B": unit(100, 20)}
    result = cleared(demand=[100, 240], resources=resources)
    assert result.dispatch.mw.tolist() == [80, 20, 160, 80]
    assert result.prices.marginal_unit.tolist() == ["B", "A"]


def test_reserve_limits_the_sharing():
    resources = {"A": unit(300, 20, 0), "B": unit(100, 20)}
    result = cleared(demand=[100, 160, 200], resources=resources, reserves={"spin": need(180)})
    assert result.dispatch.mw.tolist() == approx([75, 25, 120, 40, 120, 80])
    assert result.prices.marginal_unit.tolist() == ["A", "B", "B"]


def test_a_line_limits_the_sharing():
    result = cleared(
        demand={"town": [100, 200]},
        resources={"far": unit(300, 0, bus="hill"), "near": unit(200, 0, bus="town")},
        network={
            "buses": ["hill", "town"],
            "lines": {"tie": {"from": "hill", "to": "town", "reactance": 0.1, "limit": 90}},
        },
    )
    assert result.dispatch.mw.tolist() == approx([60, 40, 90, 110])


def test_tied_reserve_offers_share_pro_rata_to_their_limits():
    resources = {
        "G": unit(100, 10),
        "A": unit(100, 90, {"price": 5, "limit": 20}),
        "B": unit(100, 95, {"price": 5, "limit": 60}),
    }
    assert cleared(
        demand=50, resources=resources, reserves={"spin": need(40)}
    ).awards.mw.tolist() == [10, 30]


def test_free_reserve_is_all_reported_and_goes_to_the_product_that_counts_most():
    result = cleared(
        demand=30,
        resources={
            "A": unit(100, 20, reserve_offers={"spin": {"price": 0, "limit": 50}, "slow": 0}),
            "B": unit(50, 40, 1),
        },
        reserves={"spin": need(10), "total": need(20, products=["spin", "slow"])},
    )
    assert result.awards.mw.tolist() == [50, 20, 0]
    assert by(result.requirements, "reserve", "cleared") == {"spin": 50, "total": 70}


def test_of_two_equal_ways_the_smaller_adder_is_taken():
    # The next MW costs $110 from B, or $100 + $10 of shortage from A.
    resources = {"A": unit(100, 100, 0), "B": unit(50, 110)}
    result = cleared(demand=[80, 130], resources=resources, reserves={"spin": need(30, 10)})
    assert result.prices.shortage_part.tolist() == [0, 10]
    assert result.requirements.shortage.tolist() == [0, 10]


def test_downward_reserve_holds_a_dear_unit_up():
    result = cleared(
        demand=100,
        resources={"A": unit(200, 20), "B": unit(100, 50, minimum=10, reserve_offers={"down": 2})},
        reserves={"down": need(25)},
        products={"down": {"direction": "down"}},
    )
    assert result.dispatch.mw.tolist() == [65, 35]
    assert result.reserve_prices.values[0, -3:].tolist() == [32, 0, "B"]


def test_awards_due_within_a_time_share_the_ramp():
    result = cleared(
        demand=10,
        resources={"A": unit(500, 20, ramp_rate=2, reserve_offers={"fast": 0, "slow": 0})},
        reserves={"fast": need(100, 900), "slow": need(100, 200)},
        products={"fast": {"response_time": "10min"}, "slow": {"response_time": "30min"}},
    )
    assert result.awards.mw.tolist() == [20, 40]


def test_surplus_sets_a_negative_price_and_is_settled():
    result = cleared(demand=30, resources={"A": unit(100, 20, minimum=50)})
    assert result.prices[["lmp", "surplus", "scarcity_adder"]].values.tolist() == [[-1000, 20, 0]]
    assert result.totals.load_payment.item() == result.settlement.energy_revenue.item() == -50_000


def test_a_negative_minimum_bids_to_consume():
    pump = unit(20, [{"up_to": 0, "price": 30}, {"up_to": 20, "price": 60}], minimum=-40)
    result = cleared(demand=[50, 80], resources={"A": unit(100, 20), "Pump": pump})
    assert result.dispatch.mw.tolist() == [90, -40, 100, -20]
    assert result.prices.lmp.tolist() == [20, 30]
    assert result.settlement.offer_cost.tolist() == [3800, -1800]


def test_a_requirement_that_nobody_can_meet_is_priced_at_its_curve():
    result = cleared(demand=50, resources={"A": unit(100, 20)}, reserves={"spin": need(30)})
    assert (result.prices.lmp.item(), result.reserve_prices.price.item()) == (20, 500)
    assert result.reserve_prices.marginal_resource.isna().all()


def test_shedding_all_load_for_dearer_reserve_prices_at_the_value_of_lost_load():
    result = cleared(
        demand=20, resources={"A": unit(100, 20, 0)}, reserves={"spin": need(150, 20_000)}
    )
    assert result.prices[["lmp", "unserved"]].values.tolist() == [[10_000, 20]]


@pytest.mark.parametrize(
    ("cap", "cap_part", "adder"), [(2000, 0, 1000), (600, -450, 550), (40, -1010, -10)]
)
def test_caps_act_on_prices_and_never_on_dispatch(cap, cap_part, adder):
    result = cleared(
        demand=190,
        resources=A_AND_B,
        reserves=STEPS,
        price_cap=cap,
        products={"spin": {"price_cap": 700}},
    )
    assert result.prices[["cap_part", "scarcity_adder", "marginal_cost"]].values.tolist() == [
        [cap_part, adder, 50]
    ]
    assert result.dispatch.mw.tolist() == [100, 90]
    assert result.requirements.shadow_price.item() == 1000
    assert result.reserve_prices[["price", "scarcity_adder"]].values.tolist() == [
        [700, max(min(700, adder), 0)]
    ]


@pytest.mark.parametrize(("cap", "price"), [(None, 10), (7.5, 8.5), (0.02, 1.02)])
def test_the_margin_is_capped(cap, price):
    resources = {"A": unit(200, 20, {"price": 1, "margin": 9})}
    result = cleared(
        demand=50,
        resources=resources,
        reserves={"spin": need(30)},
        products={"spin": {"margin_cap": cap}},
    )
    assert result.reserve_prices.price.item() == price


def test_offers_and_curves_may_vary_with_time():
    result = cleared(
        demand=95,
        resources={"A": unit(100, [20, 30, 20], 0)},
        reserves={"spin": need([10, 10, 2], [100, 200, 300])},
    )
    assert result.prices.lmp.tolist() == [120, 230, 20]


def test_in_a_tie_load_is_served_before_reserve_is_held():
    resources = {"A": unit(110, 20, 0), "Z": unit(0, 50)}
    result = cleared(
        demand=100, value_of_lost_load=1000, resources=resources, reserves={"spin": need(50, 980)}
    )
    assert result.prices.unserved.item() == 0
