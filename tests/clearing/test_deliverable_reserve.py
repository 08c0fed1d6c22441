"""A resource holds only the reserve that it could deliver, and all of that."""

import pytest

from tests.markets import by, cleared, unit


def short_by(result):
    return result.requirements.shortage.tolist()


@pytest.mark.parametrize(
    ("minimum", "start_time", "reach"),
    [(35, "4min", 35 + 6 * 1.5), (5, "8min", 5 + 2 * 1.5), (20, "10min", 20), (20, "11min", 0)],
)
def test_an_offline_unit_gives_its_minimum_and_the_ramp_in_the_time_left(
    minimum, start_time, reach
):
    rules = {"fast_start": True, "start_time": start_time, "start_cost": 1e6}
    turbine = unit(70, 95, minimum=minimum, ramp_rate=1.5, commitment=rules)
    result = cleared(
        demand=50,
        resources={"Base": unit(60, 20), "Turbine": turbine | {"reserve_offers": {"cold": 2}}},
        products={"cold": {"offline": True, "response_time": "10min"}},
        reserves={"cold": {"requirement": 60, "shortage_cost": 250}},
    )
    assert short_by(result) == pytest.approx([60 - reach])


def with_storage(requirement, sustain, direction="up", **store):
    return cleared(
        demand=60,
        resources={"Coal": unit(300, 20)},
        storage={"Store": {"reserve_offers": {"spin": 3}, **store}},
        products={"spin": {"sustain": sustain, "direction": direction}},
        reserves={"spin": {"requirement": requirement, "shortage_cost": 450}},
    )


def test_an_empty_battery_holds_only_the_charging_that_it_can_cease():
    result = with_storage(30, "15min", capacity=50, charge_capacity=8, energy_capacity=90)
    assert short_by(result) == [22]


def test_a_full_battery_holds_only_the_discharge_that_it_can_cease():
    full = {"energy_capacity": 90, "initial_energy": 90, "final_energy": 0}
    result = with_storage(30, "15min", "down", capacity=8, charge_capacity=50, **full)
    assert short_by(result) == [22]


@pytest.mark.parametrize("sustain", ["30min", "1h", "4h"])
def test_stopping_a_pump_needs_no_water(sustain):
    pump = {"capacity": 80, "energy_capacity": 600, "efficiency": 0.7, "final_energy": 56}
    result = with_storage(75, sustain, **pump)
    assert (short_by(result), result.reserve_prices.price.tolist()) == ([0], [3])


def test_sustain_binds_an_energy_limit():
    """Load takes 20 of the 50 MWh, and the rest sustains 15 MW for two hours."""
    result = cleared(
        demand=120,
        resources={"Gas": unit(100, 40), "Hydro": unit(90, 0, 0, energy_limit={"day": 50})},
        products={"spin": {"sustain": "2h"}},
        reserves={"spin": {"requirement": 40, "shortage_cost": 700}},
    )
    assert short_by(result) == [25]
    # A MW of load takes a MWh, which sustained half a MW of reserve.
    assert result.prices.lmp.tolist() == [350]


@pytest.mark.parametrize(("lost_load", "shed", "short"), [(10_000, 20, 0), (30_000, 15, 60)])
def test_load_that_is_shed_to_keep_energy_for_reserve_draws_a_warning(lost_load, shed, short):
    """A MWh that is kept sustains a MW for 24 h, which spares 24 × $900 of shortage."""
    result = cleared(
        time={"interval": "12h"},
        demand=[130, 100],
        resources={"Gas": unit(100, 40), "Hydro": unit(90, 0, 0, energy_limit={"day": 180})},
        products={"spin": {"sustain": "1h"}},
        reserves={"spin": {"requirement": 60, "shortage_cost": 900}},
        value_of_lost_load=lost_load,
    )
    assert result.prices.unserved.tolist() == [shed, 0]
    assert short_by(result) == [short, short]
    assert any("shed so that stored energy" in told for told in result.warnings) == (not short)


def test_a_reserve_adder_comes_through_a_constraint_as_through_capacity():
    def market(capacity, **more):
        return cleared(
            demand=130,
            resources={"A": unit(capacity, 70, 0), "B": unit(40, 30)},
            reserves={"spin": {"requirement": 25, "shortage_cost": 90}},
            **more,
        )

    station = {"outputs": ["A"], "awards": {"A": {"spin": 1}}, "at_most": 105}
    for result in (market(105), market(150, constraints={"Station": station})):
        assert result.reserve_prices.scarcity_adder.tolist() == [90]
        assert by(result.settlement, "resource", "scarcity_rent") == {"A": 90 * 105, "B": 90 * 40}


def test_a_reserve_adder_comes_through_another_product():
    """B can ramp 30 MW in time. Each MW of flex is a MW less of spin, whose price is all adder."""
    both = {"reserve_offers": {"spin": 0, "flex": 0}}
    result = cleared(
        demand=75,
        resources={"A": unit(80, 20, 0), "B": unit(100, 3000, ramp_rate=3) | both},
        products={name: {"response_time": "10min"} for name in ("spin", "flex")},
        reserves={
            "spin": {"requirement": 50, "shortage_cost": 600},
            "flex": {"requirement": 8, "shortage_cost": 900},
        },
    )
    flex = result.reserve_prices.set_index("product").loc["flex"]
    assert (flex.price, flex.scarcity_adder, flex.marginal_resource) == (600, 600, "B")
    assert by(result.settlement, "resource", "scarcity_rent")["B"] == 600 * 30
