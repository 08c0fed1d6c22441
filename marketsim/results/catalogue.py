"""Every result table: its row keys, and its columns with their units."""

from __future__ import annotations

PRICE, POWER, ENERGY, MONEY, NAME = "$/MWh", "MW", "MWh", "$", "name"

KEYS: dict[str, tuple[str, ...]] = {
    "prices": ("interval", "bus"),
    "reserve_prices": ("interval", "product", "zone"),
    "requirements": ("interval", "reserve"),
    "dispatch": ("interval", "resource"),
    "awards": ("interval", "resource", "product"),
    "flows": ("interval", "line"),
    "totals": ("interval",),
    "settlement": ("resource",),
    "resources": ("resource",),
    "marginal_resources": ("interval", "resource"),
    "lmp_components": ("interval", "component"),
    "hub_prices": ("interval", "hub"),
    "constraints": ("interval", "constraint"),
    "risks": ("interval", "reserve", "risk"),
    "sharing": ("interval", "reserve", "zone"),
    "reserve_positions": ("interval", "resource", "product"),
}
# These are left out if they have no rows.
OPTIONAL = ("hub_prices", "constraints", "risks", "sharing", "reserve_positions")
SPARSE = ("marginal_resources", "lmp_components")  # a row that is left out is zero

# The components of the LMP that follow those of the fuels.
COMPONENTS = (
    *("variable_cost", "markup", "other_offers", "commitment", "violation", "surplus"),
    *("reserve_offers", "reserve_shortage", "lost_load", "cap"),
)
FUEL = "fuel."
STORE_VALUES = ("value_above_plan", "value_below_plan")

UNITS: dict[str, dict[str, str]] = {
    "prices": {
        **dict.fromkeys(("demand", "unserved", "surplus"), POWER),
        **dict.fromkeys(("lmp", "marginal_cost", "scarcity_adder"), PRICE),
        **dict.fromkeys(("displacement_part", "reserve_offer_part", "shortage_part"), PRICE),
        **dict.fromkeys(("cap_part", "energy_only_price", "congestion"), PRICE),
        "marginal_unit": NAME,
        "loss": PRICE,
        "lost_load_part": PRICE,
    },
    "reserve_prices": {"price": PRICE, "scarcity_adder": PRICE, "marginal_resource": NAME},
    "requirements": {
        **dict.fromkeys(("requirement", "cleared", "shortage"), POWER),
        "shadow_price": PRICE,
        "risk": NAME,
    },
    "dispatch": {
        "mw": POWER,
        "online": "1 or 0",
        "stored_mwh": ENERGY,
        **dict.fromkeys(STORE_VALUES, PRICE),
        **dict.fromkeys(("offer_cost", "make_whole"), MONEY),
        "ramp_price": PRICE,
        "spilled_mw": POWER,
        "water_value": PRICE,
    },
    "awards": {"mw": POWER},
    "reserve_positions": {"mw": POWER},
    "flows": {"mw": POWER, "shadow_price": PRICE, "congestion_rent": MONEY, "lost_mw": POWER},
    "totals": {
        **dict.fromkeys(("total_cost", "offer_cost", "load_payment", "reserve_payment"), MONEY),
        **dict.fromkeys(("scarcity_rent", "congestion_rent", "loss_surplus"), MONEY),
        **dict.fromkeys(("balancing_load_payment", "balancing_congestion_rent"), MONEY),
        **dict.fromkeys(("hull_cost", "payment_at_real_time_prices"), MONEY),
    },
    "settlement": {
        **dict.fromkeys(("energy_mwh", "reserve_mwh"), ENERGY),
        **dict.fromkeys(("energy_revenue", "reserve_revenue", "offer_cost", "profit"), MONEY),
        **dict.fromkeys(("energy_scarcity_rent", "reserve_scarcity_rent", "scarcity_rent"), MONEY),
        "make_whole": MONEY,
        **dict.fromkeys(("day_ahead_revenue", "balancing_revenue"), MONEY),
        **dict.fromkeys(("lost_opportunity", "markup", "profit_at_cost"), MONEY),
        "owner": NAME,
    },
    "resources": {
        **dict.fromkeys(("type", "fuel", "owner", "zone", "bus", "hub"), NAME),
        "capacity": POWER,
    },
    "marginal_resources": dict.fromkeys(("share", "in_other_intervals"), "MW/MW"),
    "lmp_components": {"value": PRICE},
    "hub_prices": dict.fromkeys(("lmp", "marginal_cost", "scarcity_adder"), PRICE),
    "constraints": {
        "value": POWER,
        "violation": POWER,
        "shadow_price": PRICE,
        "side": "1, 0 or -1",
        **dict.fromkeys(("line", "outage"), NAME),
    },
    "risks": {"mw": POWER, "shadow_price": PRICE},
    "sharing": {"lent": POWER, "counted": POWER, "shadow_price": PRICE, "flow_price": PRICE},
}

HEADLINES = {
    **dict.fromkeys(("lmp", "marginal_cost", "scarcity_adder"), PRICE),
    "hours_short": "h",
    "unserved_mwh": ENERGY,
    **dict.fromkeys(("cost_to_load", "production_cost", "total_cost"), MONEY),
    **dict.fromkeys(("scarcity_rent", "make_whole", "lost_opportunity"), MONEY),
    "hours_lost_load": "h",
    **dict.fromkeys(("day_ahead_hours_short", "day_ahead_hours_lost_load"), "h"),
    "violation_mwh": ENERGY,
    "adder_in_lost_load": PRICE,
    "rent_in_lost_load": MONEY,
    "added_by_reserves": PRICE,
    "cost_with_lost_load": MONEY,
    "real_time_starts": "starts",
    **dict.fromkeys(("day_ahead_lmp", "day_ahead_marginal_cost"), PRICE),
    "day_ahead_scarcity_adder": PRICE,
    **dict.fromkeys(("day_ahead_payment", "balancing_payment"), MONEY),
    **dict.fromkeys(("cost_to_load_at_real_time_prices", "cost_to_load_with_lost_load"), MONEY),
    **dict.fromkeys(("production_cost_at_cost", "cost_with_lost_load_at_cost"), MONEY),
    "hours_short_of_common": "h",
}
PAIRS = "pairs"  # not a table, but the rows of `constraints` for lines under contingencies
WINDOWS = "windows"  # a table that only `explain` reads
DAY_AHEAD = "day_ahead/"  # before the name of each of the day-ahead market's tables
RESERVE_PRICE = "reserve_price."  # followed by the product, among the headlines
RESERVE_HELD = "reserve_held."  # followed by the requirement
SCHEDULES = "schedules"  # the table of headlines on near-optimal schedules


def unit_of(table: str, column: str) -> str | None:
    if column.startswith(RESERVE_PRICE):
        return PRICE
    if column.startswith(RESERVE_HELD):
        return POWER
    swept = dict.fromkeys(("demand", "demand_from", "demand_to"), POWER)
    unit = UNITS.get(table, HEADLINES | swept).get(column)
    return None if unit == NAME else unit
