"""A run, as a slide would show it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from marketsim.names import counted, listed
from marketsim.report.lost_load import apart_from_reserves
from marketsim.report.sections import (
    PRICED_APART,
    Format,
    Listing,
    Summary,
    is_priced_apart,
    label,
    listing,
    money,
    money_format,
)
from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.headlines import (
    SHORT,
    Values,
    design_figures,
    grouped,
    mean_prices,
    tightest,
)
from marketsim.results.result import Result
from marketsim.tables.units import spell_duration
from marketsim.text import as_sum, dollars, number, price_as_sum, pricing_method, rent_arithmetic

_EVERY_INTERVAL, _TIGHTEST, _IN_FILE_ORDER = 24, 10, 20


def run_summary(result: Result, most: int = _IN_FILE_ORDER) -> Summary:
    """`most` bounds the rows of each listing of resources, buses or lines."""
    settings = result.info["settings"]
    single = settings["intervals"] == 1
    title = result.info["name"]
    if not single:
        times = result.totals["interval"]
        length = spell_duration(timedelta(hours=settings["interval_hours"]))
        title += f": {settings['intervals']:,} intervals of {length}"
        title += f" from {label(times.iloc[0])}" if isinstance(times.iloc[0], pd.Timestamp) else ""
    if single:
        listings = [*_buses(result, most), *_limits(result, most), *_requirements(result)]
    else:
        listings = [_intervals(result), *_limits(result, most)]
    return Summary(
        title, list(_answer(result, single)), [*listings, _resources(result, single, most)]
    )


def _answer(result: Result, single: bool) -> Iterator[str]:
    settings = result.info["settings"]
    figures = design_figures(result._tables, settings)
    one_price = len(result._tables["prices"]) == 1
    lead, ahead = "" if one_price else "Load-weighted ", result.day_ahead
    if ahead:
        first = {name: float(values[0]) for name, values in mean_prices(ahead._tables, 1).items()}
        yield f"Day-ahead: {lead.lower()}{price_as_sum(first['lmp'], first['marginal_cost'])}"
        lead = f"Real time: {lead.lower()}"
    yield lead + price_as_sum(figures["lmp"], figures["marginal_cost"])
    yield from _reserve_prices(result) if single else _mean_reserve_prices(figures)
    yield from apart_from_reserves(figures, settings)
    if one_price and isinstance(unit := result.prices["marginal_unit"].iloc[0], str):
        yield f"Marginal unit: {unit}"
    for column, noun in (("unserved", "Lost load"), ("surplus", "Surplus")):
        if (mw := result._tables["prices"][column].to_numpy().sum()) > SHORT:
            yield f"{noun}: " + (
                f"{number(mw)} MW" if single else f"{number(mw * settings['interval_hours'])} MWh"
            )
    if mwh := figures["violation_mwh"]:
        size = f"{number(mwh / settings['interval_hours'])} MW" if single else f"{number(mwh)} MWh"
        yield f"Overloads after outages, and violations of constraints: {size}"
    if (cut := result._tables["prices"]["cap_part"].to_numpy().min()) < 0:
        yield f"The price cap took {'' if one_price else 'up to '}{dollars(-cut)} off the LMP"
    if "lost_mw" in result._tables["flows"].column_names and (
        mw := result._tables["flows"]["lost_mw"].to_numpy().sum()
    ):
        lost = f"{number(mw)} MW" if single else f"{number(mw * settings['interval_hours'])} MWh"
        yield f"Losses: {lost}, with a loss surplus of {money(result.totals['loss_surplus'].sum())}"
    rent, doubtful = result.totals["congestion_rent"].sum(), settings.get("rent_within_gap", 0)
    yield (
        f"{'Over both markets, load' if ahead else 'Load'} pays {money(figures['cost_to_load'])}; "
        f"offers cost {money(figures['production_cost'])}; "
        f"scarcity rent is {money(figures['scarcity_rent'])}"
        + f" ({money(doubtful)} of it rests on shortages within the solver's gap)"
        * (doubtful >= 0.5)
        + (f"; congestion rent is {money(rent)}" if abs(rent) >= 0.005 else "")
    )
    if ahead:
        energy, congestion = result.totals[
            ["balancing_load_payment", "balancing_congestion_rent"]
        ].sum()
        yield (
            f"For energy, load pays {money(ahead.totals['load_payment'].sum())} day-ahead and "
            f"{money(energy)} in balancing"
            + f"; balancing congestion rent is {money(congestion)}"
            * (abs(congestion) >= 0.005)
        )
        yield from _two_settlements(result, ahead, figures)
    if settings.get("real_time_starts"):
        yield f"{counted(settings['real_time_starts'], 'start')} in real time, beyond the schedule"
    if "pricing" in settings:
        method = ahead.info["settings"]["pricing"] if ahead else settings["pricing"]
        if method != settings["pricing"]:
            yield f"Day-ahead, under {pricing_method(method)}"
        yield f"Under {pricing_method(settings['pricing'])}"
        gaps = (market.info["settings"]["mip_gap_reached"] for market in (result, ahead or result))
        yield (
            f"Make-whole {money(figures['make_whole'])}; "
            f"commitment solved to a gap of {max(gaps):.2%}"
        )
        if (forgone := figures.get("lost_opportunity", 0)) >= 0.005:
            yield f"Lost opportunity {money(forgone)}: what resources could gain at these prices"
    if split := settings.get("split") or (ahead and ahead.info["settings"].get("split")):
        yield (
            f"Split into {counted(split['pieces'], 'piece')} of {split['length']}, "
            f"each after a run-in of {split['run_in']}"
        )
    if settings["scarcity_rule"] != "marginal-unit":
        yield f"Scarcity rule: {settings['scarcity_rule']}"


def _two_settlements(result: Result, ahead: Result, figures: Mapping[str, float]) -> Iterator[str]:
    """With the line for energy, these add up to what load pays and to the rent."""

    def in_each(column: str) -> tuple[float, float]:
        first = ahead.totals[column].sum()
        return first, result.totals[column].sum() - first

    first, then = in_each("reserve_payment")
    if max(abs(first), abs(then)) >= 0.005:
        why = ", since resources buy back reserve that they sold day-ahead" * bool(then <= -0.005)
        yield f"For reserve, load pays {money(first)} day-ahead and {money(then)} in balancing{why}"
    if figures["make_whole"] >= 0.005:
        yield f"For make-whole, load pays {money(figures['make_whole'])}"
    first, then = in_each("scarcity_rent")
    if max(abs(first), abs(then), abs(figures["scarcity_adder"])) >= 0.005:
        yield (
            f"Scarcity rent is {money(first)} day-ahead and {money(then)} in balancing, where only "
            "departures from day-ahead MW earn the adder"
        )


def _reserve_prices(result: Result) -> Iterator[str]:
    free = []
    for product, zones in result.reserve_prices.groupby("product", sort=False):
        groups = zones.groupby(["price", "scarcity_adder"], sort=False)
        for _, alike in groups:
            price, adder = alike["price"].iloc[0], alike["scarcity_adder"].iloc[0]
            where = f" in {listed(alike['zone'])}" if len(groups) > 1 else ""
            if price:
                shown = as_sum(price, adder) if adder else dollars(price)
                yield f"{product} reserve{where} {shown}"
            else:
                free.append((str(product), where))
    if len(free) == 1:
        yield f"{free[0][0]} reserve{free[0][1]} $0"
    elif free:
        yield f"Reserve at $0: {'; '.join(f'{product}{where}' for product, where in free)}"


def _mean_reserve_prices(figures: Mapping[str, float]) -> Iterator[str]:
    means = {
        key.removeprefix(RESERVE_PRICE): dollars(value)
        for key, value in figures.items()
        if key.startswith(RESERVE_PRICE)
    }
    parts = [f"{product} {price}" for product, price in means.items() if price != "$0"]
    if free := [product for product, price in means.items() if price == "$0"]:
        parts.append(f"{listed(free, len(free))} $0")
    if parts:
        short = number(figures["hours_short"])
        yield f"Mean reserve price: {', '.join(parts)}; short for {short} h"


def by_interval(result: Result) -> pd.DataFrame:
    """System figures: prices weighted by load, and each product's price in its dearest zone."""
    count = len(result._tables["totals"])

    def rows(table: str, column: str) -> Values:
        return grouped(result._tables, table, column, count)

    return pd.DataFrame(
        {
            "interval": result.totals["interval"],
            "demand": rows("prices", "demand").sum(axis=1),
            **mean_prices(result._tables, count),
            # The largest, since nested requirements are short of the same MW.
            "shortage": rows("requirements", "shortage").max(axis=1, initial=0),
            "unserved": rows("prices", "unserved").sum(axis=1),
        }
    )


def by_month(result: Result) -> pd.DataFrame | None:
    """Prices weighted by load, and scarcity rent. None for a run with no dates."""
    frame = by_interval(result)
    if not isinstance(frame["interval"].iloc[0], pd.Timestamp):
        return None
    weights = frame["demand"].clip(lower=1e-9)
    sums = frame[["lmp", "marginal_cost", "scarcity_adder"]].mul(weights, axis=0)
    sums = sums.assign(weight=weights, scarcity_rent=result.totals["scarcity_rent"])
    sums = sums.groupby(frame["interval"].dt.tz_localize(None).dt.to_period("M")).sum()
    means = sums.div(sums.pop("weight"), axis=0).assign(scarcity_rent=sums["scarcity_rent"])
    return means.assign(month=[f"{month.start_time:%B %Y}" for month in means.index])


def price_columns(frame: pd.DataFrame) -> dict[str, tuple[str, Format]]:
    columns: dict[str, tuple[str, Format]] = {
        "lmp": ("LMP", dollars),
        "marginal_cost": ("Marginal cost", dollars),
        "scarcity_adder": ("Adder", dollars),
    }
    reserves = [column for column in frame.columns if column.startswith(RESERVE_PRICE)]
    return columns | {c: (f"{c.removeprefix(RESERVE_PRICE)} price", dollars) for c in reserves}


def _intervals(result: Result) -> Listing:
    frame, title = by_interval(result), ""
    if result.day_ahead:
        expected = by_interval(result.day_ahead)["lmp"].to_numpy()
        frame["day_ahead"] = expected.repeat(len(frame) // len(expected))
    if len(frame) > _EVERY_INTERVAL:
        frame = frame.iloc[tightest(result._tables)[:_TIGHTEST]]
        title = f"The {_TIGHTEST} tightest intervals"
    columns = {
        "interval": ("Interval", label),
        "demand": ("Demand MW", number),
        **({"day_ahead": ("Day-ahead LMP", dollars)} if result.day_ahead else {}),
        **price_columns(frame),
    }
    for column, heading in (("shortage", "Short MW"), ("unserved", "Lost MW")):
        if frame[column].max() > SHORT:
            columns[column] = heading, number
    return listing(title, frame, columns)


def _buses(result: Result, most: int) -> Iterator[Listing]:
    frame, note = result.prices, ""
    if len(frame) == 1:
        return
    if len(frame) > most:
        note = f"The dearest and cheapest of {len(frame):,} buses."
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
    yield listing("", frame, columns | price_columns(frame) | parts, 2, note)


def _limits(result: Result, most: int) -> Iterator[Listing]:
    single, apart = len(result._tables["totals"]) == 1, is_priced_apart(result.info["settings"])
    for table, key, mw, heading in (
        ("flows", "line", "mw", "Flow MW"),
        ("constraints", "constraint", "value", "MW"),
    ):
        if (rows := result._tables.get(table)) is None:
            continue
        told = pc.greater(rows["shadow_price"], 0)
        if "violation" in rows.column_names:
            told = pc.or_(told, pc.greater(rows["violation"], SHORT))
        binding = rows.filter(told).to_pandas().astype({key: str})
        if binding.empty:
            continue
        frame = binding.groupby(key, sort=False).agg(
            mw=(mw, "mean"),
            count=(mw, "size"),
            price=("shadow_price", "mean"),
            weight=("shadow_price", "sum"),
        )
        title = key.capitalize() + " at its limit" * (not apart)
        columns: dict[str, tuple[str, Format]] = {key: (title, label)}
        columns |= (
            {"mw": (heading + " as dispatched" * apart, number)}
            if single
            else {"count": ("Intervals", number)}
        )
        if "violation" in binding and binding["violation"].any():
            frame["violation"] = binding.groupby(key, sort=False)["violation"].max()
            columns["violation"] = "Violated by MW" if single else "Violated by up to MW", number
        columns["price"] = ("Shadow price" if single else "Mean shadow price then", dollars)
        shown = frame.nlargest(most // 2, "weight").reset_index()
        note = f"The dearest of {len(frame):,} {key}s that bind." if len(shown) < len(frame) else ""
        yield listing("", shown, columns, note=f"{note} {PRICED_APART * apart}".strip())


def _requirements(result: Result) -> Iterator[Listing]:
    columns = {
        "reserve": ("Requirement", label),
        "requirement": ("Required MW", number),
        "cleared": ("Cleared MW", number),
        "shortage": ("Short MW", number),
        "shadow_price": ("Shadow price", dollars),
    }
    if len(frame := result.requirements):
        risks = {"risk": ("Set by", label)} if "risks" in result._tables else {}
        first = {"reserve": columns["reserve"]} | risks
        # Reserve beyond a requirement has a price only from a demand curve.
        beyond = (frame["cleared"] > frame["requirement"] + SHORT) & (frame["shadow_price"] > SHORT)
        note = (
            f"{listed(frame['reserve'][beyond])}: the requirement is met, but the demand curve "
            "values reserve beyond it."
        )
        if is_priced_apart(result.info["settings"]):
            note, beyond = PRICED_APART, frame["shadow_price"] > SHORT
        yield listing("", frame, first | columns, len(first), note * bool(beyond.any()))


def _rent_arithmetic(result: Result) -> list[str]:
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
    return [rent_arithmetic(((a, mw) for a, mw in own), hours) for own in terms.values()]


def _resources(result: Result, single: bool, most: int) -> Listing:
    frame = result.settlement.set_index("resource")
    frame["revenue"] = frame["energy_revenue"] + frame["reserve_revenue"]
    columns: dict[str, tuple[str, Format]] = {"resource": ("Resource", label)}
    if single:
        frame["mw"], columns["mw"] = (
            result.dispatch.set_index("resource")["mw"],
            ("Energy MW", number),
        )
        for product, awards in result.awards.groupby("product", sort=False):
            frame[f"award {product}"] = awards.set_index("resource")["mw"]
            columns[f"award {product}"] = f"{product} MW", number
    else:
        columns["energy_mwh"] = (
            "Energy MWh",
            lambda mwh: number(mwh, 0 if frame["energy_mwh"].max() > 1e4 else 2),
        )
        if frame["reserve_mwh"].any():
            columns["reserve_mwh"] = "Reserve MWh", columns["energy_mwh"][1]
    show = money_format(frame["revenue"])
    if result.day_ahead:
        columns |= {
            "day_ahead_revenue": ("Day-ahead", show),
            "balancing_revenue": ("Balancing", show),
        }
    else:
        columns["revenue"] = "Revenue", show
    columns["profit"] = "Profit", show
    if "pricing" in result.info["settings"]:
        columns["make_whole"] = "Make-whole", show
        if not result.day_ahead and np.max(frame.get("lost_opportunity", 0)) >= 0.005:
            columns["lost_opportunity"] = "Lost opportunity", show
    if single and not result.day_ahead and "resources" in result._tables:
        frame["sum"], columns["sum"] = _rent_arithmetic(result), ("Scarcity rent", str)
    else:
        columns["scarcity_rent"] = "Scarcity rent", show
    note = ""
    if len(frame) > most:
        note = (
            f"The {most} with most rent, of {counted(len(frame), 'resource')}; "
            "--out DIR writes all."
        )
    if len(frame) > _IN_FILE_ORDER:
        frame = frame.nlargest(most, ["scarcity_rent", "revenue"])
    return listing("", frame.reset_index(), columns, note=note)
