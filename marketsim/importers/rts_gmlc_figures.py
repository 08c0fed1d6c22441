"""Derive scenario values from single records of RTS-GMLC."""

from __future__ import annotations

from typing import Any

from marketsim.importers.rts_gmlc_folder import Record


def link_resistance(link: Record) -> float:
    """Return a DC line's resistance, converted from ohms to per unit on 100 MVA."""
    if link["V Mag kV"] <= 0:
        raise link.fault("V Mag kV", "give the line's voltage, above 0")
    return link["R Line"] * 100 / link["V Mag kV"] ** 2


def volumes(reservoir: Record) -> dict[str, float]:
    return {
        "energy_capacity": reservoir["Max Volume GWh"] * 1000,
        "initial_energy": reservoir["Initial Volume GWh"] * 1000,
    }


def battery(unit: Record, reservoir: Record) -> dict[str, float]:
    return {
        "charge_capacity": unit["Pump Load MW"],
        **volumes(reservoir),
        "efficiency": unit["Storage Roundtrip Efficiency"] / 100,
    }


def start_costs(unit: Record) -> Any:
    """Return the hot, warm and cold start costs by time offline, or one cost if they are equal.

    Each state's start time stands in for the time offline. If two begin together, the colder
    applies.
    """
    steps: dict[float, float] = {}
    for state in ("Hot", "Warm", "Cold"):
        after = max(unit[f"Start Time {state} Hr"], unit["Min Down Time Hr"], *steps)
        fuel = unit[f"Start Heat {state} MBTU"] * unit["Fuel Price $/MMBTU"]
        steps[after] = round(fuel + unit["Non Fuel Start Cost $"], 6)
    if len({*steps.values()}) == 1:
        return next(iter(steps.values()))
    return [{"after": f"{after:g}h", "cost": cost} for after, cost in steps.items()]
