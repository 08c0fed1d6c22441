"""The value of stored energy keeps its cost classes, in real time and across horizons."""

import random

import numpy as np
import pytest

import marketsim
from tests.markets import cleared, scenario, unit

SPLIT = ["lmp", "marginal_cost", "scarcity_adder"]


def battery(capacity, energy_capacity, **more):
    return {"capacity": capacity, "energy_capacity": energy_capacity, **more}


def test_real_time_splits_a_price_from_later_lost_load_as_the_day_ahead_market_does():
    """Hour 3 lacks 30 MWh, and the battery has 20 for it. Coal is the highest offer that runs."""
    result = cleared(
        demand=[80, 80, 110],
        value_of_lost_load=4000,
        resources={"Coal": unit(80, 25)},
        storage={"Battery": battery(40, 60, initial_energy=20, final_energy=0)},
        real_time={},
    )
    for market in (result, result.day_ahead):
        assert market.prices[SPLIT].to_numpy().tolist() == [[4000, 25, 3975]] * 3


@pytest.mark.parametrize("horizon", ["24h", "48h"])
def test_water_kept_for_a_later_reserve_shortage_carries_its_adder(horizon):
    """Day 1 takes 240 of the dam's 720 MWh. The rest leaves day 2 five MW short of reserve."""
    result = cleared(
        time={"interval": "12h", "horizon": horizon},
        demand=[110, 110, 90, 90],
        resources={"Gas": unit(100, 30, 0)},
        storage={"Dam": battery(50, 3000, charge_capacity=0, inflow=[60, 0, 0, 0])},
        reserves={"spin": {"requirement": [0, 0, 35, 35], "shortage_cost": 600}},
    )
    assert result.prices[[*SPLIT, "energy_only_price"]].to_numpy() == pytest.approx(
        np.array([[630, 30, 600, 30]] * 4)
    )
    # The adder is paid on all 4,800 MWh of load, and on day 2's 30 MW of reserve.
    assert result.settlement.scarcity_rent.sum() == pytest.approx(600 * (4800 + 30 * 24))


def test_a_battery_does_not_spend_its_hour_early_and_cause_a_shortage():
    """In hour 2 it must keep 10 MWh for reserve, so it gives 20 MW and Oil the last 10."""
    result = cleared(
        demand=[40, 130, 40],
        resources={"Base": unit(80, 15), "Mid": unit(20, 50), "Oil": unit(25, 180)},
        storage={"Battery": battery(60, 30, initial_energy=15, reserve_offers={"spin": 0})},
        products={"spin": {"sustain": "1h"}},
        reserves={"spin": {"requirement": 10, "shortage_cost": 700}},
        real_time={"time": {"interval": "15min"}},
    )
    assert result.requirements.shortage.sum() == 0
    assert result.prices.lmp.tolist() == pytest.approx([15] * 4 + [180] * 4 + [15] * 4)


def ends_empty():
    return {
        "demand": [52.7, 61.1, 97.3],
        "resources": {"Coal": unit(85, 24)},
        "storage": {"Battery": battery(30, 90, efficiency=0.75)},
        "real_time": {},
    }


def test_a_battery_that_ends_exactly_empty_is_not_scarce():
    """Its energy was bought at $24, and a quarter of it was lost."""
    assert cleared(**ends_empty()).prices[SPLIT].iloc[2].tolist() == pytest.approx([32, 32, 0])


def test_the_explanation_says_why_an_empty_battery_still_sets_the_price():
    story = str(marketsim.explain(scenario(**ends_empty()), 3))
    assert "which the day-ahead market valued at $32/MWh" in story
    assert "The schedule leaves Battery exactly on a limit" in story
    assert "With that limit enforced, the next MW would cost $10,000." in story


def test_the_explanation_names_the_scarcity_in_stored_energy():
    case = scenario(
        time={"interval": "12h"},
        demand=[110, 110, 90, 90],
        resources={"Gas": unit(100, 30, 0)},
        storage={"Dam": battery(50, 3000, charge_capacity=0, inflow=[60, 0, 0, 0])},
        reserves={"spin": {"requirement": [0, 0, 35, 35], "shortage_cost": 600}},
    )
    story = str(marketsim.explain(case, 1))
    assert "values at $630/MWh ($600 of it for scarcity)" in story
    assert "Stored energy carries $600 of scarcity here from other intervals." in story


@pytest.mark.parametrize(
    "idle",
    [
        {"minimum": 5, "commitment": {"start_cost": 500}},
        {"maximum": 0},
        {"energy_limit": {"day": 0}},
    ],
)
def test_water_is_not_priced_at_an_offer_that_cannot_run(idle):
    """The water that interval 2 takes would later have displaced Gas."""
    result = cleared(
        time={"interval": "6h"},
        demand=[80] * 4,
        resources={
            "Gas": unit(80, 35),
            "Old": unit(15, 1900, **idle),
            "Hydro": unit(90, 0, energy_limit={"day": 360}),
        },
        real_time={"demand": [80, 115, 80, 80]},
    )
    assert result.prices.lmp.tolist() == pytest.approx([35] * 4)


def test_spent_water_is_worth_the_lost_load_that_it_would_save():
    result = cleared(
        time={"interval": "12h"},
        demand=[90, 90],
        value_of_lost_load=6000,
        resources={"Gas": unit(75, 40), "Hydro": unit(70, 4, energy_limit={"day": 400})},
        real_time={"demand": [120, 120]},
    )
    assert result.dispatch.water_value.dropna().tolist() == pytest.approx([5996, 5996])


def tight_market(seed):
    """Two days of four intervals, with load near capacity and some energy to place."""
    rng = random.Random(seed)

    def pick(low, high):
        return round(rng.uniform(low, high), 2)

    def spin():
        return rng.choice([None, 0, 0, pick(1, 9)])

    resources = {f"unit {i}": unit(pick(30, 80), pick(10, 90), spin()) for i in range(3)}
    fleet, power = sum(r["capacity"] for r in resources.values()), pick(15, 40)
    holder, data = unit(power, rng.choice([0, pick(1, 5)]), spin()), {}
    if seed % 3 == 0:
        size = power * pick(6, 15)
        holder |= {"energy_capacity": size, "initial_energy": size * pick(0, 0.6)}
        data["storage"] = {"holder": holder | {"efficiency": rng.choice([1, 0.85])}}
    elif seed % 3 == 1:
        inflow = [pick(0, power) * (t < 3) for t in range(8)]
        holder |= {"energy_capacity": 50 * power, "charge_capacity": 0, "inflow": inflow}
        data["storage"] = {"holder": holder}
    else:
        resources["holder"] = holder | {"energy_limit": {"day": power * pick(2, 10)}}
    return data | {
        "time": {"interval": "6h"},
        "demand": [fleet * pick(0.85, 1.15) for _ in range(8)],
        "resources": resources,
        "products": {"spin": {"sustain": rng.choice(["0min", "1h"])}},
        "reserves": {"spin": {"requirement": pick(5, 30), "shortage_cost": pick(300, 900)}},
    }


def assert_equal_prices_split_alike(left, right, ratio=1):
    a, b = left.prices[SPLIT].to_numpy(), right.prices[SPLIT].to_numpy().repeat(ratio, axis=0)
    same = abs(a[:, 0] - b[:, 0]) < 1e-6
    assert same.any()
    assert a[same] == pytest.approx(b[same], abs=1e-5)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("ratio", [1, 2])
def test_the_split_does_not_depend_on_the_market(seed, ratio):
    result = cleared(**tight_market(seed), real_time={"time": {"interval": f"{6 // ratio}h"}})
    assert_equal_prices_split_alike(result, result.day_ahead, ratio)


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed % 3])
def test_the_split_does_not_depend_on_the_horizon(seed):
    data = tight_market(seed)
    short, whole = (
        cleared(**data | {"time": data["time"] | {"horizon": horizon}})
        for horizon in ("12h", "48h")
    )
    assert_equal_prices_split_alike(short, whole)


def with_surprises(data, seed):
    rng = random.Random(seed)
    return data | {"real_time": {"demand": [mw * rng.uniform(0.9, 1.12) for mw in data["demand"]]}}


@pytest.mark.parametrize("seed", range(60))
def test_no_marginal_cost_passes_what_offers_and_storage_losses_explain(seed):
    data = with_surprises(tight_market(seed), seed)
    holder = data.get("storage", data["resources"])["holder"]
    highest = max(resource["energy_offer"] for resource in data["resources"].values())
    result = cleared(**data)
    for market in (result, result.day_ahead):
        most = highest / holder.get("efficiency", 1) + holder["energy_offer"]
        assert market.prices.marginal_cost.max() <= most + 1e-6
