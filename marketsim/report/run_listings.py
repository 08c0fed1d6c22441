"""Build the tables of a run's summary: intervals, buses, limits, requirements and resources."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from marketsim.names import listed
from marketsim.report.run_figures import by_interval, price_columns
from marketsim.report.sections import (
    PRICING_RUN_NOTE,
    Headings,
    Listing,
    has_pricing_run,
    label,
    listing,
    money_format,
)
from marketsim.results.headlines import tightest
from marketsim.results.result import Result
from marketsim.text import dollars, number, rent_arithmetic
from marketsim.tolerances import SAME_MW, SAME_PRICE, SHOWN

_EVERY_INTERVAL, _TIGHTEST, IN_FILE_ORDER = 24, 10, 20


def listings_of(result: Result, single: bool, most: int) -> list[Listing]:
    if single:
        listings = [*_buses(result, most), *_limits(result, most), *_requirements(result)]
    else:
        listings = [_intervals(result), *_limits(result, most)]
    return [*listings, _resources(result, single, most)]


def _intervals(result: Result) -> Listing:
    frame, title = by_interval(result), ""
    if result.day_ahead:
        expected = by_interval(result.day_ahead)["lmp"].to_numpy()
        frame["day_ahead"] = expected.repeat(len(frame) // len(expected))
    if len(frame) > _EVERY_INTERVAL:
        frame = frame.iloc[tightest(result._tables)[:_TIGHTEST]]
        title = f"The {_TIGHTEST} tightest intervals"
    note = "The parts of the LMP, and the reserve prices, are real time's." * bool(result.day_ahead)
    columns = {
        "interval": ("Interval", label),
        "demand": ("Demand MW", number),
        **({"day_ahead": ("Day-ahead LMP", dollars)} if result.day_ahead else {}),
        **price_columns(frame, bool(result.day_ahead)),
    }
    for column, heading in (("shortage", "Short MW"), ("unserved", "Unserved MW")):
        if frame[column].max() > SAME_MW:
            columns[column] = heading, number
    return listing(title, frame, columns, note=note)


def _buses(result: Result, most: int) -> Iterator[Listing]:
    frame, note = result.prices, ""
    if len(frame) == 1:
        return
    if len(frame) > most:
        note = f"The highest- and lowest-priced of {len(frame):,} buses."
        frame = frame.sort_values("lmp", ascending=False, kind="stable")
        frame = pd.concat([frame.head(most // 2), frame.tail(most // 2)])
    columns = {
        "bus": ("Bus", label),
        "marginal_unit": ("Marginal unit", label),
        "demand": ("Demand MW", number),
    }
    parts = {"congestion": ("Congestion", dollars)}
    if "loss" in frame and frame["loss"].any():
        parts["loss"] = "Loss", dollars
    prices = price_columns(frame, bool(result.day_ahead))
    yield listing("", frame, columns | prices | parts, 2, note)


def _limits(result: Result, most: int) -> Iterator[Listing]:
    if result.day_ahead:
        yield from _limits_in(result.day_ahead, most, " day-ahead")
    yield from _limits_in(result, most, " in real time" * bool(result.day_ahead))


def _limits_in(result: Result, most: int, market: str) -> Iterator[Listing]:
    """Yield the listings of the lines and constraints that bind in one market."""
    single, apart = len(result._tables["totals"]) == 1, has_pricing_run(result.info["settings"])
    for table, key, mw, heading in (
        ("flows", "line", "mw", "Flow MW"),
        ("constraints", "constraint", "value", "MW"),
    ):
        if (rows := result._tables.get(table)) is None:
            continue
        binds = pc.greater(rows["shadow_price"], 0)
        if "violation" in rows.column_names:
            binds = pc.or_(binds, pc.greater(rows["violation"], SAME_MW))
        binding = rows.filter(binds).to_pandas().astype({key: str})
        if binding.empty:
            continue
        frame = binding.groupby(key, sort=False).agg(
            mw=(mw, "mean"),
            count=(mw, "size"),
            price=("shadow_price", "mean"),
            weight=("shadow_price", "sum"),
        )
        title = key.capitalize() + " at its limit" * (not apart) + market
        columns: Headings = {key: (title, label)}
        if single:
            columns["mw"] = heading + " as dispatched" * apart, number
        else:
            columns["count"] = "Intervals", number
        if "violation" in binding and binding["violation"].any():
            frame["violation"] = binding.groupby(key, sort=False)["violation"].max()
            columns["violation"] = "Violated by MW" if single else "Violated by up to MW", number
        columns["price"] = ("Shadow price" if single else "Mean price when binding", dollars)
        shown = frame.nlargest(most // 2, "weight").reset_index()
        note = f"The top {len(shown)} of {len(frame):,} binding {key}s." * (len(shown) < len(frame))
        yield listing("", shown, columns, note=f"{note} {PRICING_RUN_NOTE * apart}".strip())


def _requirements(result: Result) -> Iterator[Listing]:
    columns = {
        "reserve": ("Requirement", label),
        "requirement": ("Required MW", number),
        "cleared": ("Cleared MW", number),
        "shortage": ("Short MW", number),
        "shadow_price": ("Real-time shadow price" if result.day_ahead else "Shadow price", dollars),
    }
    if len(frame := result.requirements):
        risks = {"risk": ("Set by", label)} if "risks" in result._tables else {}
        first = {"reserve": columns["reserve"]} | risks
        # Reserve beyond a requirement has a price only from a demand curve.
        priced = frame["shadow_price"] > SAME_PRICE
        beyond = priced & (frame["cleared"] > frame["requirement"] + SAME_MW)
        note = (
            f"{listed(frame['reserve'][beyond])}: the requirement is met, but the demand curve "
            "values reserve beyond it."
        )
        if has_pricing_run(result.info["settings"]):
            note, beyond = PRICING_RUN_NOTE, priced
        yield listing("", frame, first | columns, len(first), note * bool(beyond.any()))


def _rent_arithmetic(result: Result) -> list[str]:
    """Return each resource's scarcity rent as adder × MW terms, for a run of one interval."""
    adders = result.prices.set_index("bus")["scarcity_adder"]
    at_hubs = result.hub_prices.set_index("hub")["scarcity_adder"]
    of_reserve = result.reserve_prices.set_index(["product", "zone"])["scarcity_adder"].to_dict()
    fleet, hours = result.resources.set_index("resource"), result.info["settings"]["interval_hours"]
    at_nodes = fleet["bus"].map(adders).fillna(fleet["hub"].map(at_hubs).astype(float))
    terms = {
        r: [pair] for r, *pair in zip(fleet.index, at_nodes, result.dispatch["mw"], strict=True)
    }
    for name, product, mw in result.awards[["resource", "product", "mw"]].to_numpy():
        terms[name].append([of_reserve[product, fleet["zone"][name]], mw])
    return [rent_arithmetic(own, hours) for own in terms.values()]


def _resources(result: Result, single: bool, most: int) -> Listing:
    frame = result.settlement.set_index("resource")
    frame["revenue"] = frame["energy_revenue"] + frame["reserve_revenue"]
    columns: Headings = {"resource": ("Resource", label)}
    if single:
        frame["mw"] = result.dispatch.set_index("resource")["mw"]
        columns["mw"] = "Energy MW", number
        for product, awards in result.awards.groupby("product", sort=False):
            frame[f"award {product}"] = awards.set_index("resource")["mw"]
            columns[f"award {product}"] = f"{product} MW", number
    else:
        decimals = 0 if frame["energy_mwh"].max() > 1e4 else 2
        columns["energy_mwh"] = "Energy MWh", lambda mwh: number(mwh, decimals)
        if frame["reserve_mwh"].any():
            columns["reserve_mwh"] = "Reserve MWh", columns["energy_mwh"][1]
    show = money_format(frame["revenue"])
    if result.day_ahead:
        columns["day_ahead_revenue"] = "Day-ahead", show
        columns["balancing_revenue"] = "Balancing", show
    else:
        columns["revenue"] = "Revenue", show
    columns["profit"] = "Profit", show
    if "pricing" in result.info["settings"]:
        columns["make_whole"] = "Make-whole", show
        if not result.day_ahead and np.max(frame.get("lost_opportunity", 0)) >= SHOWN:
            columns["lost_opportunity"] = "Lost opportunity", show
    if single and not result.day_ahead and "resources" in result._tables:
        frame["sum"], columns["sum"] = _rent_arithmetic(result), ("Scarcity rent", str)
    else:
        columns["scarcity_rent"] = "Scarcity rent", show
    note = f"The {most} with most rent, of {len(frame):,} resources; --out DIR writes all."
    note *= len(frame) > most
    if len(frame) > IN_FILE_ORDER:
        frame = frame.nlargest(most, ["scarcity_rent", "revenue"])
    return listing("", frame.reset_index(), columns, note=note)
