"""Seeded random markets. Round numbers land on kinks and ties; the others almost never do."""

import random

import pandas as pd
import pytest

import marketsim

PRODUCTS = {
    "spin": {"response_time": "10min", "sustain": "60min"},
    "slow": {"response_time": "30min", "offline": True},
    "down": {"direction": "down", "response_time": "10min", "sustain": "30min"},
}


def random_market(
    seed, periods=1, buses=1, ramps=False, storage=False, real=False, round_numbers=True
):
    rng = random.Random(seed)

    def pick(low, high, step=10):
        return (
            rng.randrange(low, high + 1, step)
            if round_numbers
            else round(rng.uniform(low, high), 3)
        )

    def offers():
        chosen = [product for product in PRODUCTS if rng.random() < 0.55]
        limits = [{"limit": pick(10, 40)} if rng.random() < 0.5 else {} for _ in chosen]
        prices = [rng.choice([0, pick(0, 10, 5)]) if round_numbers else pick(1, 10) for _ in chosen]
        return {
            p: {"price": price} | limit
            for p, price, limit in zip(chosen, prices, limits, strict=True)
        }

    names = [f"bus {i}" for i in range(buses)]

    def place():
        return {"zone": rng.choice(["east", "west"])} | (
            {"bus": rng.choice(names)} if buses > 1 else {}
        )

    resources = {}
    for index in range(rng.randint(2, 6)):
        ends = sorted({pick(20, 120) for _ in range(rng.randint(1, 3))})
        prices = sorted(pick(-10, 80) for _ in ends)
        unit = {
            "capacity": ends[-1],
            "energy_offer": [{"up_to": e, "price": p} for e, p in zip(ends, prices, strict=True)],
            "reserve_offers": offers(),
            **place(),
        }
        if rng.random() < 0.3:
            unit["minimum"] = pick(-20, 10)
        if ramps and rng.random() < 0.7:
            unit["ramp_rate"] = pick(10, 60) / 60 if rng.random() < 0.6 else pick(1, 3, 1)
            if rng.random() < 0.5:
                unit["initial_output"] = pick(10, 20)
        elif rng.random() < 0.3:
            unit["capacity"] = [min(pick(10, 120), ends[-1]) for _ in range(periods)]
        resources[f"unit {index}"] = unit
        if round_numbers and rng.random() < 0.25:
            resources[f"unit {index} twin"] = unit

    def curve():
        first, price = pick(10, 50), pick(50, 300)
        steps = [
            {"up_to": first, "price": price},
            {"up_to": first + pick(10, 30), "price": pick(10, 50)},
        ]
        return {"demand_curve": steps[: rng.randint(1, 2)]}

    needs = {
        "spin": {"products": ["spin"]},
        "total": {"products": ["spin", "slow"]},
        "local": {"products": ["spin", "slow"], "zones": ["east"]},
        "down": {"products": ["down"]},
    }
    fleet = int(sum(unit["energy_offer"][-1]["up_to"] for unit in resources.values()))
    loads = {bus: [pick(0, int(1.15 * fleet / buses)) for _ in range(periods)] for bus in names}
    data = {
        "demand": loads if buses > 1 else loads[names[0]],
        "value_of_lost_load": 3000,
        "resources": resources,
        "products": {
            p: traits | {"shares_ramp": ramps and p != "slow" and seed % 3 == 0}
            for p, traits in PRODUCTS.items()
        },
        "reserves": {name: need | curve() for name, need in needs.items() if rng.random() < 0.6},
    }
    if storage:
        data["storage"] = {
            "battery": {
                "capacity": pick(10, 40),
                "energy_capacity": pick(30, 80),
                "initial_energy": pick(0, 30),
                "efficiency": rng.choice([1, 0.8]) if round_numbers else 0.83,
                "energy_offer": pick(0, 5, 5),
                "reserve_offers": offers(),
                **place(),
            }
        }
    if buses > 1:
        lines = {}
        for index in range(rng.randint(buses - 1, buses + 2)):
            line = dict(zip(("from", "to"), rng.sample(names, 2), strict=True))
            if rng.random() < 0.85:
                line["reactance"] = pick(1, 3, 1) / 10
                line["phase_shift"] = 0.5 if rng.random() < 0.15 else 0
            if rng.random() < 0.75:
                line["limit"] = pick(20, 80)
            lines[f"line {index}"] = line
        data["network"] = {"buses": names, "lines": lines}
    if storage and seed % 3 == 1:
        data["storage"]["battery"]["capacity"] = [pick(0, 40, 20) for _ in range(periods)]
    if ramps and seed % 3 == 2:
        resources["pump"] = {
            "capacity": 0,
            "minimum": -60,
            "energy_offer": [{"up_to": 0, "price": pick(20, 90)}],
            "ramp_rate": pick(10, 20) / 60,
            "initial_output": -60,
            **place(),
        }
    if real:
        add_real_offers(data, rng, pick, periods, place)
        add_real_limits(data, rng, pick, periods)
    return data


def add_real_offers(data, rng, pick, periods, place):
    data["products"]["slow"] |= {"headroom": "later"} if rng.random() < 0.5 else {}
    for name, unit in data["resources"].items():
        if name.endswith("twin") or name == "pump":
            continue
        first, *rest = unit["energy_offer"]
        if rest and rng.random() < 0.5:
            first["up_to"] = [min(pick(0, 60), rest[0]["up_to"] - 10) for _ in range(periods)]
        if "ramp_rate" not in unit and rng.random() < 0.25:
            unit["maximum"] = pick(10, 60)
        for product, offer in unit["reserve_offers"].items():
            shares = [{"share_of_output": rng.choice([0.25, 0.5])}, {}]
            if unit.get("minimum", 0) >= 0 and rng.random() < 0.5:
                unit["reserve_offers"][product] = [
                    {"up_to": pick(10, 20), "price": offer["price"]} | rng.choice(shares),
                    {"up_to": pick(30, 50), "price": offer["price"] + pick(5, 20, 5)}
                    | rng.choice(shares),
                ]
    blocks = [
        {"up_to": pick(10, 20), "price": pick(50, 200)},
        {"up_to": pick(30, 40), "price": pick(10, 40)},
    ]
    data["bids"] = {
        "mill": {"blocks": blocks, "reserve_offers": {"slow": {"price": pick(5, 10, 5)}}, **place()}
    }


def add_real_limits(data, rng, pick, periods):
    """Twins are left out of each, so that they stay alike."""
    resources, lines = data["resources"], data.get("network", {}).get("lines", {})
    single = [n for n in resources if not n.endswith("twin") and f"{n} twin" not in resources]

    def losses():
        return [
            {"up_to": pick(10, 30), "rate": pick(1, 3, 1) / 100},
            {"up_to": 200, "rate": pick(5, 10, 5) / 100},
        ]

    for index, line in enumerate(lines.values()):
        line.pop("phase_shift", None)
        extras = (
            {"losses": losses()} if index < 2 else {},
            {"reverse_losses": losses()} if "losses" in line else {},
            {"limit": [pick(20, 80) for _ in range(periods)]},
            {"reverse_limit": pick(0, 40)},
            {"in_service": [rng.random() < 0.6 for _ in range(periods)]},
            {"reactance": 0},
        )
        for keys, chance in zip(extras, (0.7, 0.3, 0.3, 0.3, 0.25, 0.15), strict=True):
            line |= keys if rng.random() < chance else {}
    if lines:
        data["network"]["hubs"] = {"hub": {"bus 0": 1, "bus 1": 3}}
        for name in single[:1]:
            resources[name].pop("bus")
            resources[name]["hub"] = "hub"

    def some(names, factors=(1,)):
        return {
            n: rng.choice(factors)
            for n in rng.sample(list(names), min(len(names), rng.randint(1, 2)))
        }

    held = {
        n: some(resources[n]["reserve_offers"])
        for n in some(single)
        if resources[n].get("reserve_offers")
    }
    soft = {"violation_cost": pick(100, 400)}
    limits = {
        "interface": {"flows": some(lines, (1, -1)), "at_most": pick(10, 40)} | soft,
        "station": {
            "outputs": some(single),
            "awards": held,
            "at_most": [pick(30, 90) for _ in range(periods)],
        }
        | soft,
        "floor": {"outputs": some(single, (1, 0.5)), "awards": held, "at_least": pick(10, 40)}
        | soft,
        "cap": {"awards": held, "at_most": pick(10, 20)},
    }
    data["constraints"] = {
        name: limit
        for name, limit in limits.items()
        if next(iter(limit.values())) and rng.random() < 0.4
    }
    for name, need in data["reserves"].items():
        if name != "down" and single and rng.random() < 0.6:
            need["risks"] = {n: {"resources": {n: 1}} for n in some(single)}
            need["risks"]["import"] = {"flows": some(lines, (1, -1)), "offset": pick(-10, 20)}
            need["requirement"] = pick(0, 20)
            for step, offset in zip(
                need["demand_curve"], (pick(-10, 0), pick(10, 20)), strict=False
            ):
                step["offset"] = offset
                del step["up_to"]
        if name == "local" and any(unit["zone"] == "west" for unit in resources.values()):
            need["sharing"] = {
                "zone": "west",
                "limit": pick(10, 40),
                "effectiveness": rng.choice([0.8, 1]),
                "free": pick(0, 10),
            }
            if limited := [n for n, line in lines.items() if "limit" in line]:
                need["sharing"]["lines"] = some(limited[:1], (1, -1))
                need["sharing"] |= {"losses": losses()} if rng.random() < 0.5 else {}


def random_fleet(seed, periods):
    rng = random.Random(seed)
    resources = {"dear": unit(300, [{"up_to": 300, "price": 150}], zone="z")}
    for name in ("g", "h"):
        low, high, first = rng.choice([0, 20, 40]), rng.choice([60, 100]), rng.choice([10, 20, 30])
        cold = rng.choice([0, 300, 1500])
        rules = {
            "start_cost": rng.choice(
                [cold, [{"after": "1h", "cost": cold / 3}, {"after": "2h", "cost": cold}]]
            ),
            "no_load_cost": rng.choice([0, 200, 900]),
            "min_up": f"{rng.randint(0, 3)}h",
            "min_down": f"{rng.randint(0, 2)}h",
            "initially_online": rng.random() < 0.5,
            "in_state_for": f"{rng.randint(1, 3)}h",
            "fast_start": rng.random() < 0.4,
        }
        rules |= {
            key: low + rng.choice([0, 15])
            for key in ("start_limit", "stop_limit")
            if rng.random() < 0.4
        }
        offer = [{"up_to": 50, "price": first}, {"up_to": high, "price": first + 15}]
        offers = {"spin": {"price": 1}, "slow": {"price": 0, "limit": 30}}
        resources[name] = unit(
            high, offer, minimum=low, commitment=rules, zone="z", reserve_offers=offers
        )
        if rng.random() < 0.5:
            resources[name]["ramp_rate"] = rng.choice([0.5, 0.75])
    if seed % 4 == 3:
        high = resources["g"]["capacity"]
        resources["g"]["capacity"] = [rng.choice([0, high, high]) for _ in range(periods)]
    curve = [{"up_to": rng.choice([10, 30]), "price": 200}]
    return {
        "demand": [rng.choice([0, 10, 50, 90, 170]) for _ in range(periods)],
        "resources": resources,
        "products": {"spin": {"shares_ramp": seed % 2 == 0}, "slow": {"offline": True}},
        "reserves": {
            "spin": {"products": ["spin"], "demand_curve": curve},
            "all": {"products": ["spin", "slow"], "demand_curve": curve},
        },
    }


KINDS = {
    "one bus": {},
    "network": {"buses": 4},
    "ramps": {"periods": 3, "ramps": True},
    "storage": {"periods": 3, "storage": True},
    "all": {"periods": 3, "buses": 3, "ramps": True, "storage": True},
    "real offers": {"periods": 2, "real": True},
    "real network": {"buses": 4, "real": True},
    "all real": {"periods": 2, "buses": 3, "ramps": True, "storage": True, "real": True},
}


def scenario(**data):
    return marketsim.Scenario.from_dict(data)


def cleared(**data):
    """The result, which must also pass the audit and any `expect`."""
    case = scenario(**data)
    result = marketsim.clear(case, mip_gap=0)
    assert marketsim.check(case, result).failures == ()
    return result


def by(frame, key, column):
    return dict(zip(frame[key], frame[column], strict=True))


def assert_same_tables(left, right, tolerance=1e-6):
    """Whatever the order of the rows."""
    assert left.keys() == right.keys()
    if (name := "lmp_components") in left:  # it has a row for all that is in any interval's LMP
        left, right = (t | {name: t[name].query("abs(value) > 1e-5")} for t in (left, right))
    for name in left:
        keys = [
            c
            for c in (
                "point",
                "interval",
                "bus",
                "resource",
                "product",
                "zone",
                "reserve",
                "line",
                "component",
                "hub",
                "constraint",
                "component",
            )
            if c in left[name]
        ] + ["risk"] * (name == "risks")
        a, b = (side[name].sort_values(keys).reset_index(drop=True) for side in (left, right))
        pd.testing.assert_frame_equal(a, b, check_exact=False, rtol=1e-9, atol=tolerance, obj=name)


def unit(capacity, offer, spin=None, **more):
    offers = {} if spin is None else {"reserve_offers": {"spin": spin}}
    return {"capacity": capacity, "energy_offer": offer, **offers, **more}


def refusal(call, *arguments, **options):
    with pytest.raises(marketsim.ScenarioError) as caught:
        call(*arguments, **options)
    return str(caught.value)


EXAMPLES = marketsim.examples()
