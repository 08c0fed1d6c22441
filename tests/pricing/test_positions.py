"""A day-ahead reserve position is what the curves buy, so unneeded reserve moves no money."""

import copy

import pytest

import marketsim
from tests.markets import by, cleared, unit
from tests.pricing.test_stored_scarcity import tight_market, with_surprises

MONEY = ["energy_revenue", "reserve_revenue", "scarcity_rent", "profit", "make_whole"]


def surprised(requirement, **resources):
    return cleared(
        demand=120,
        resources=resources or {"A": unit(400, 25, 0)},
        reserves={"spin": {"requirement": requirement, "shortage_cost": 600}},
        real_time={"demand": 385},
    )


def test_spare_capacity_is_not_bought_back_in_a_shortage():
    """A sold 30 MW of reserve and holds 15. It sells 265 MW more energy at $25 + $600."""
    result = surprised(30)
    assert result.day_ahead.awards.mw.tolist() == [280]
    assert result.reserve_positions.mw.tolist() == [30]
    money = result.settlement.iloc[0]
    assert (money.scarcity_rent, money.balancing_revenue) == (600 * 250, 625 * 265 - 600 * 15)


def test_free_offers_share_the_position_by_their_size():
    result = surprised(30, A=unit(300, 25, 0), B=unit(100, 40, {"price": 0, "limit": 60}))
    assert by(result.reserve_positions, "resource", "mw") == pytest.approx({"A": 25, "B": 5})


def test_a_summary_and_an_explanation_settle_the_position():
    result = surprised(30)
    assert marketsim.summarize(result).summary.scarcity_rent.tolist() == [150_000]
    assert marketsim.explain(result).to_dict()["rents"][0]["rent"] == 150_000


def test_a_requirement_of_nothing_has_no_price_even_when_load_is_lost():
    result = cleared(
        demand=150,
        resources={"A": unit(100, 25, 0)},
        reserves={"spin": {"requirement": 0, "shortage_cost": 600}},
    )
    assert result.reserve_prices.price.tolist() == [0]


@pytest.mark.parametrize("seed", range(60))
def test_a_product_that_nobody_needs_moves_no_money(seed):
    data = with_surprises(tight_market(seed), seed)
    if seed % 2:
        data["resources"]["unit 0"] |= {"ramp_rate": 0.05}
        data["resources"]["unit 1"] |= {"minimum": 10, "commitment": {"start_cost": 900}}
    more = copy.deepcopy(data)
    more["products"]["idle"] = {"sustain": "2h", "shares_ramp": seed % 4 == 1}
    more["reserves"]["idle"] = {"requirement": 0, "shortage_cost": 2000}
    for resource in (more["resources"] | more.get("storage", {})).values():
        resource["reserve_offers"] = resource.get("reserve_offers", {}) | {"idle": 0}
    without, with_it = cleared(**data), cleared(**more)
    assert with_it.prices.lmp.tolist() == pytest.approx(without.prices.lmp.tolist(), abs=1e-6)
    assert with_it.settlement[MONEY].to_numpy() == pytest.approx(
        without.settlement[MONEY].to_numpy(), abs=1e-3
    )
