"""Summarize a run: its prices and payments, followed by its tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import timedelta

import pandas as pd

from marketsim.names import counted, listed
from marketsim.report.lost_load import lost_load_lines
from marketsim.report.market_gap import market_gap
from marketsim.report.run_listings import IN_FILE_ORDER, listings_of
from marketsim.report.schedule_ranges import range_line, range_listings, schedule_caution
from marketsim.report.sections import Summary, label, money, sentence
from marketsim.results.catalogue import RESERVE_PRICE
from marketsim.results.headlines import design_figures
from marketsim.results.result import Result
from marketsim.tables.units import spell_duration
from marketsim.text import as_sum, dollars, number, price_as_sum, pricing_method
from marketsim.tolerances import SAME_MW, SHOWN


def run_summary(result: Result, most: int = IN_FILE_ORDER) -> Summary:
    """Return a run's summary, with at most `most` resources, buses or lines in each listing."""
    settings = result.info["settings"]
    single = settings["intervals"] == 1
    title = result.info["name"]
    if not single:
        times = result.totals["interval"]
        length = spell_duration(timedelta(hours=settings["interval_hours"]))
        title += f": {settings['intervals']:,} intervals of {length}"
        title += f" from {label(times.iloc[0])}" if isinstance(times.iloc[0], pd.Timestamp) else ""
    if "draw" in settings:
        title += f"; draw {settings['draw']} of seed {settings['seed']}"
        title += f", on schedule {settings.get('schedule')}" * ("schedule" in settings)
    listings = [*range_listings(result), *listings_of(result, single, most)]
    return Summary(title, list(_answer(result, single)), listings)


def _answer(result: Result, single: bool) -> Iterator[str]:
    """Yield the lines that open the summary: prices, shortages, payments and the method."""
    settings = result.info["settings"]
    figures = design_figures(result._tables, settings, result._day_ahead_tables)
    one_price = len(result._tables["prices"]) == 1
    lead, ahead = "" if one_price else "Load-weighted ", result.day_ahead
    if ahead:
        first = price_as_sum(figures["day_ahead_lmp"], figures["day_ahead_marginal_cost"])
        yield f"Day-ahead: {lead.lower()}{first}"
        lead = f"Real time: {lead.lower()}"
    yield lead + price_as_sum(figures["lmp"], figures["marginal_cost"])
    if single:
        yield from (f"Day-ahead: {line}" for line in _reserve_prices(ahead)) if ahead else ()
        yield from ("Real time: " * bool(ahead) + line for line in _reserve_prices(result))
    else:
        yield from _mean_reserve_prices(figures)
    if hours := figures.get("day_ahead_hours_short"):
        yield f"Day-ahead, reserve is short for {number(hours)} h"
    yield from lost_load_lines(figures, settings)
    if one_price and isinstance(unit := result.prices["marginal_unit"].iloc[0], str):
        yield f"Marginal unit{' in real time' * bool(ahead)}: {unit}"

    def amount(mw: float) -> str:
        return f"{number(mw)} MW" if single else f"{number(mw * settings['interval_hours'])} MWh"

    for column, noun in (("unserved", "Lost load"), ("surplus", "Surplus")):
        if (mw := result._tables["prices"][column].to_numpy().sum()) > SAME_MW:
            yield f"{noun}: {amount(mw)}"
    if mwh := figures["violation_mwh"]:
        size = f"{number(mwh / settings['interval_hours'])} MW" if single else f"{number(mwh)} MWh"
        yield f"Overloads after outages, and violations of constraints: {size}"
    if (cut := result._tables["prices"]["cap_part"].to_numpy().min()) < 0:
        yield f"The price cap took {'' if one_price else 'up to '}{dollars(-cut)} off the LMP"
    flows = result._tables["flows"]
    if "lost_mw" in flows.column_names and (mw := flows["lost_mw"].to_numpy().sum()):
        surplus = money(result.totals["loss_surplus"].sum())
        yield f"Losses: {amount(mw)}, with a loss surplus of {surplus}"
    rent, within_gap = result.totals["congestion_rent"].sum(), settings.get("rent_within_gap", 0)
    yield (
        f"{'Over both markets, load' if ahead else 'Load'} pays {money(figures['cost_to_load'])}; "
        f"production cost is {money(figures['production_cost'])}; "
        f"scarcity rent is {money(figures['scarcity_rent'])}"
        + f" ({money(within_gap)} of it comes from shortages within the MIP gap)"
        * (within_gap >= 0.5)
        + (f"; congestion rent is {money(rent)}" if abs(rent) >= SHOWN else "")
    )
    yield from range_line(result)
    yield from map(sentence, schedule_caution(settings))
    if ahead:
        yield from _two_settlements(result, ahead, figures)
        yield from map(sentence, market_gap(figures))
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
        if (forgone := figures.get("lost_opportunity", 0)) >= SHOWN:
            yield f"Lost opportunity {money(forgone)}: the gain from self-scheduling"
    if split := settings.get("split") or (ahead and ahead.info["settings"].get("split")):
        yield (
            f"Split into {counted(split['pieces'], 'piece')} of {split['length']}, "
            f"each after a warm-up of {split['run_in']}"
        )
    if settings["scarcity_rule"] != "marginal-unit":
        yield f"Scarcity rule: {settings['scarcity_rule']}"


def _two_settlements(result: Result, ahead: Result, figures: Mapping[str, float]) -> Iterator[str]:
    """Yield lines that split load's payments and the scarcity rent between the two markets."""

    def in_each(column: str) -> tuple[float, float]:
        first = ahead.totals[column].sum()
        return first, result.totals[column].sum() - first

    energy, congestion = result.totals[
        ["balancing_load_payment", "balancing_congestion_rent"]
    ].sum()
    rent = f"; balancing congestion rent is {money(congestion)}" * (abs(congestion) >= SHOWN)
    first = ahead.totals["load_payment"].sum()
    yield f"For energy, load pays {money(first)} day-ahead and {money(energy)} in balancing{rent}"
    first, then = in_each("reserve_payment")
    if max(abs(first), abs(then)) >= SHOWN:
        why = ", since resources buy back reserve that they sold day-ahead" * bool(then <= -SHOWN)
        yield f"For reserve, load pays {money(first)} day-ahead and {money(then)} in balancing{why}"
    if figures["make_whole"] >= SHOWN:
        yield f"For make-whole, load pays {money(figures['make_whole'])}"
    first, then = in_each("scarcity_rent")
    if max(abs(first), abs(then), abs(figures["scarcity_adder"])) >= SHOWN:
        yield (
            f"Scarcity rent is {money(first)} day-ahead and {money(then)} in balancing, where only "
            "deviations from day-ahead MW earn the adder"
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
        market = " real-time" * ("day_ahead_hours_short" in figures)
        yield f"Mean{market} reserve price: {', '.join(parts)}; short for {short} h"
