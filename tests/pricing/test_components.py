"""What the LMP is made of, by hand and against finite differences in the oracle."""

import random
from collections import defaultdict

import numpy as np
import pytest
from pytest import approx

import marketsim
from tests.markets import KINDS, by, cleared, random_market, refusal, scenario, unit
from tests.oracle import Oracle, at

STEP = 1e-3


def components(result):
    return by(result.lmp_components, "component", "value")


def test_a_shortage_adds_to_the_triangles_price(shipped):
    changes = {
        "resources.Gas.reserve_offers": {"spin": 0},
        "reserves.spin": {"requirement": 50, "shortage_cost": 18},
    }
    result = marketsim.clear(shipped("fuels").with_changes(changes))
    assert components(result) == approx(
        {"fuel.coal": -20, "fuel.gas": 56, "variable_cost": 1, "markup": 17, "reserve_shortage": 36}
    )
    assert by(result.prices, "bus", "lmp")["City"] == approx(90)


def test_lost_load_and_the_cap_stand_apart_from_reserve():
    result = cleared(
        demand=[95, 120],
        price_cap=2000,
        resources={"A": unit(100, 20, 0)},
        reserves={"spin": {"requirement": 10, "shortage_cost": 300}},
    )
    wide = result.lmp_components.pivot(index="interval", columns="component", values="value")
    assert wide.to_dict("list") == {
        "cap": [0, -8000],
        "lost_load": [0, 10000],
        "other_offers": [20, 0],
        "reserve_shortage": [300, 0],
    }
    assert result.prices.lost_load_part.tolist() == [0, 9980]
    assert result.marginal_resources.interval.tolist() == [1]


def test_a_store_passes_the_next_mw_to_another_interval():
    """It gives back half, so 1 MW in the evening takes 2 MW at night."""
    result = cleared(
        demand=[20, 110],
        resources={"Base": unit(100, 10), "Peak": unit(100, 50)},
        storage={"Store": {"capacity": 50, "energy_capacity": 50, "efficiency": 0.5}},
    )
    evening = result.marginal_resources.query("interval == 2").set_index("resource")
    assert evening.share.to_dict() == approx({"Base": 2, "Store": -1})
    assert evening.in_other_intervals.to_dict() == approx({"Base": 2, "Store": -2})


def test_relaxed_pricing_shows_the_start_cost(shipped):
    result = marketsim.clear(shipped("start-cost").with_changes({"pricing": "relaxed"}))
    assert result.lmp_components.value.sum() == approx(60)
    assert components(result)["commitment"] >= 10 - 1e-6


def test_a_ramp_adds_what_it_holds_back():
    ramping = unit(200, 20, ramp_rate="30 MW/h", initial_output=50)
    result = cleared(demand=100, resources={"Slow": ramping, "Fast": unit(100, 50)})
    assert result.dispatch.ramp_price.tolist() == approx([30, np.nan], nan_ok=True)


def with_fuels(data, seed, periods):
    rng = random.Random(seed)
    data["fuels"] = {f: {"price": [rng.uniform(1, 5) for _ in range(periods)]} for f in "ab"}
    for entry in data["resources"].values():
        if rng.random() < 0.7 and np.min(entry.get("minimum", 0)) >= 0:
            entry |= {"fuel": rng.choice("ab"), "variable_cost": rng.uniform(0, 4)}
            for block in entry["energy_offer"]:
                block["heat_rate"] = rng.uniform(6, 12)
    return data


def spent_on(data, periods, extra_load):
    """$ by component, and MW by resource."""
    oracle = Oracle(data, periods, extra_load=extra_load)
    costs, spent, mw = oracle.solve(), defaultdict(float), defaultdict(float)
    for (kind, t, name, *_), value in oracle.values.items():
        entry = data["resources"].get(name, {})
        cost = value * next(
            c[kind, t, name, *_] for c in oracle.costs.values() if (kind, t, name, *_) in c
        )
        spent[{"spill": "surplus", "past": "violation", "cut": "lost_load"}.get(kind)] += cost
        mw[name] += value * (kind == "mw")
        if "fuel" in entry and kind == "area":
            spent["markup"] += value
        if "fuel" in entry and kind == "mw":
            ends = [0, *(at(block["up_to"], t) for block in entry["energy_offer"])]
            rates = [block["heat_rate"] for block in entry["energy_offer"]]
            fuel = (
                np.diff(np.minimum(ends, value)) @ rates * data["fuels"][entry["fuel"]]["price"][t]
            )
            spent[f"fuel.{entry['fuel']}"] += fuel
            spent["variable_cost"] += value * entry["variable_cost"]
            spent["markup"] -= fuel + value * entry["variable_cost"]
    del spent[None]
    cut = spent.pop("lost_load", 0)
    spent["other_offers"] = costs["energy"] - sum(spent.values())
    spent |= {"reserve_offers": costs["reserve"], "reserve_shortage": costs["short"] - cut}
    return spent | {"lost_load": costs["lost"] + cut}, mw


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_each_component_and_share_is_a_finite_difference(kind, seed):
    periods = KINDS[kind].get("periods", 1)
    data = with_fuels(random_market(seed, round_numbers=False, **KINDS[kind]), seed, periods)
    if Oracle(data, periods).solve() is None:
        pytest.skip("its hard limits conflict")
    result = cleared(**data)
    before, output = spent_on(data, periods, {})
    for t, prices in result.prices.groupby("interval"):
        # Where a bus's load is all shed, the next MW is shed too, whatever power is worth there.
        if prices.demand.min() <= 0 or (prices.lmp > data["value_of_lost_load"] + 1e-6).any():
            continue
        shares = prices.demand / prices.demand.sum()
        after, more = spent_on(
            data, periods, {(t - 1, b): STEP * s for b, s in zip(prices.bus, shares, strict=True)}
        )
        found = by(result.lmp_components.query("interval == @t"), "component", "value")
        for name in {*found, *after}:
            assert found.get(name, 0) == approx((after[name] - before[name]) / STEP, abs=2e-3), name
        found = by(result.marginal_resources.query("interval == @t"), "resource", "share")
        for name in result.resources.resource:
            assert found.get(name, 0) == approx((more[name] - output[name]) / STEP, abs=1e-4), name


GAS = {"fuels": {"gas": {"price": [3, 4]}}, "demand": [50, 150]}


@pytest.mark.parametrize(
    ("entry", "lmp", "markup"),
    [
        ({"capacity": 200, "heat_rate": "8000 Btu/kWh", "variable_cost": 2}, [26, 34], None),
        (
            {"energy_offer": [{"up_to": 100, "heat_rate": 7}, {"up_to": 200, "heat_rate": 9}]},
            [21, 36],
            None,
        ),
        (
            {"heat_rate": [7, 9], "energy_offer": [{"up_to": 100}, {"up_to": 200, "price": 50}]},
            [21, 50],
            [0, 14],
        ),
    ],
)
def test_with_no_price_a_block_offers_its_cost(entry, lmp, markup):
    result = cleared(**GAS, resources={"A": {"fuel": "gas", **entry}})
    assert result.prices.lmp.tolist() == approx(lmp)
    assert result.lmp_components.query("component == 'markup'").value.tolist() == (markup or [])


def test_a_table_gives_heat_rates_by_block_or_by_resource(write):
    table = write(
        "fleet.csv",
        """\
        name,fuel,up_to,Heat rate (Btu/kWh),variable_cost,capacity
        A,gas,60,7000,1,
        A,gas,100,9000,,
        B,gas,,10000,,100
        """,
    )
    assert cleared(**GAS, resource_table=table).prices.lmp.tolist() == approx([22, 40])


@pytest.mark.parametrize(
    ("entry", "fault"),
    [
        ({"heat_rate": 7}, "resources.A.heat_rate: a heat rate needs a fuel; add `fuel: NAME`"),
        ({"heat_rate": 7, "fuel": "gass"}, "'gass' has no price"),
        ({"heat_rate": 7000, "fuel": "gas"}, "9500 Btu/kWh"),
        ({"heat_rate": [7, 8], "fuel": "gas"}, "the offer has 1 block"),
        ({"energy_offer": [{"up_to": 200}]}, "or a `heat_rate`"),
        (
            {"fuel": "gas", "energy_offer": [{"up_to": 9, "heat_rate": 7}, {"up_to": 200}]},
            "only some",
        ),
    ],
)
def test_a_cost_that_cannot_be_worked_out_is_refused(entry, fault):
    assert fault in refusal(scenario, **GAS, resources={"A": {"capacity": 200, **entry}})


def test_tied_units_that_are_full_share_a_fall():
    """The line is full, so the next MW at bus 3 takes 2 MW more of B and 1 MW less at bus 1."""
    lines = {a + b: {"from": a, "to": b, "reactance": 0.1} for a, b in ("12", "23", "13")}
    lines["13"]["limit"] = 80
    result = marketsim.clear(
        scenario(
            demand={"3": 180},
            network={"buses": ["1", "2", "3"], "lines": lines},
            resources={
                "A1": unit(20, 20, bus="1"),
                "A2": unit(40, 20, bus="1"),
                "B": unit(300, 50, bus="2"),
            },
        )
    )
    assert result.marginal_resources.share.tolist() == pytest.approx([-1 / 3, -2 / 3, 2])
