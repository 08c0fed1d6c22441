"""How the time to clear grows with size, on invented markets that are full of ties."""

import math
from pathlib import Path

import yaml
from commands import run_of


def _load(hours, mean):
    """A daily cycle of ±30%, and a slower one of ±10%."""
    return [
        round(mean * (1 + 0.3 * math.sin(t * math.pi / 12) + 0.1 * math.sin(t / 53)), 2)
        for t in range(hours)
    ]


def _steps(size):
    return {
        f"Gas {price}": {"capacity": size, "energy_offer": price, "reserve_offers": {"spin": 0}}
        for price in (20, 30, 45, 70, 120)
    }


def equal_offers(units):
    """Units of many sizes at one price, of which half may hold the reserve that is short."""
    fleet = {f"U{i}": {"capacity": 50 + i % 37, "energy_offer": 30} for i in range(units)}
    for i, unit in enumerate(fleet.values()):
        unit |= {"reserve_offers": {"spin": {"price": 0, "limit": 5 + i % 23}}} if i % 2 else {}
    reserves = {"spin": {"requirement": 7 * units, "shortage_cost": 850}}
    return {"demand": _load(24, 48 * units), "resources": fleet, "reserves": reserves}


def batteries(count, hours=24):
    battery = {"capacity": 10, "energy_capacity": 40, "efficiency": 0.85}
    return {
        "time": {"horizon": f"{hours}h"},
        "demand": _load(hours, 100 * count),
        "resources": _steps(30 * count),
        "storage": {f"B{i}": dict(battery) for i in range(count)},
        "reserves": {"spin": {"requirement": 15 * count, "shortage_cost": 850}},
    }


def one_horizon(hours):
    return batteries(1, hours)


CASES = {equal_offers: (250, 2500), batteries: (25, 250), one_horizon: (336, 3360, 8760)}


def growth():
    for market, sizes in CASES.items():
        costs = []
        for size in sizes:
            Path("market.yaml").write_text(yaml.safe_dump(market(size)))
            costs.append(run_of("market.yaml"))
            print(f"{market.__name__}({size:,}): {costs[-1]}")
        print(f"  ten times the size takes {costs[1].seconds / costs[0].seconds:.1f} times as long")
