"""Turn an explanation's data into lines of text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from marketsim.names import counted, listed
from marketsim.text import (
    component_name,
    dollars,
    in_cents,
    number,
    price_as_sum,
    pricing_method,
    printable,
    rent_arithmetic,
    same_units,
    valued_at,
)
from marketsim.tolerances import NO_COST, SAME_MW, SAME_PRICE, SHOWN

Data = Mapping[str, Any]

_PARTS = {
    "shortage_part": "shortage",
    "lost_load_part": "lost load",
    "reserve_offer_part": "reserve offers",
    "displacement_part": "a more expensive unit running while a cheaper one holds reserve",
    "cap_part": "the price cap",
}
TWO_SETTLEMENTS = (
    "MW sold day-ahead earn the day-ahead adder. Only deviations earn the real-time adder."
)
COMMITMENT = "Commitment covers start, stop, no-load and minimum-output costs, fuel included."
_MOST_STEPS, _MOST_LIMITS, _MOST_RENTS = 14, 5, 5


def as_text(data: Data) -> str:
    """Return the whole explanation as text for a terminal."""
    if "missing" in data:
        lines = [*_heading(data), *_adder(data), f"For the rest, {data['missing']}."]
    else:
        lines = [*_heading(data), *_energy(data), *reserves(data["reserves"]), *rents(data)]
    return printable("\n".join(line.replace("\n", r"\n") for line in lines))


def _heading(data: Data) -> Iterator[str]:
    place = [f"interval {data['interval']}"] * (data["intervals"] > 1)
    place += [f"bus {data['bus']}"] * (data["buses"] > 1)
    yield ", ".join([data["scenario"], *filter(None, [data.get("market")]), *place])
    if data.get("pricing"):
        yield f"Under {pricing_method(data['pricing'])}."
    yield ""
    yield price_as_sum(data["lmp"], data["marginal_cost"])
    yield ""


def _energy(data: Data) -> Iterator[str]:
    relaxed = data.get("pricing") not in (None, "fixed")
    yield f"To serve the next MW{', in the pricing run' * relaxed}:"
    yield from _added_up(data["steps"], data["lmp"], "the LMP")
    yield ""
    yield from notes(data)


def _deviations(since: Data, lmp: float, idle_are_listed: bool) -> Iterator[str]:
    """Yield the sentences on how real time deviates from the day-ahead market."""
    misses = [
        f"{what} is {number(abs(mw))} MW {'above' if mw > 0 else 'below'}"
        for what, mw in (("demand", since["demand"]), ("running capacity", since["capacity"]))
        if abs(mw) >= SHOWN
    ]
    against = f" In real time, {' and '.join(misses)} the forecast." * bool(misses)
    yield f"The day-ahead LMP was {dollars(since['lmp'])}.{against}"
    if since["tripped"] and not idle_are_listed:
        yield f"Tripped: {listed(since['tripped'])}."
    if since["started"]:
        yield f"Online, though not scheduled: {listed(since['started'])}."
    if since["cannot_start"] and lmp > since["lmp"] + SHOWN and not idle_are_listed:
        yield f"Not scheduled, and too slow to start now: {listed(since['cannot_start'])}."


def _idle(resources: Sequence[Data]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for resource in resources:
        by_reason.setdefault(resource["reason"], []).append(resource["name"])
    yield from (f"{reason}: {listed(names)}." for reason, names in sorted(by_reason.items()))


def as_terms(
    moves: Sequence[Data], total: float, most: int = _MOST_STEPS
) -> list[tuple[str, str, str]]:
    """Return each move's sign, dollars and text, rounded so that they add up to the total.

    If there are more than `most` moves, the smallest are merged into one.
    """
    steps = [(step["text"], step["cost"]) for step in moves]
    if len(steps) > most:
        largest = sorted(range(len(steps)), key=lambda i: -abs(steps[i][1]))[: most - 1]
        rest = [cost for i, (_, cost) in enumerate(steps) if i not in largest]
        steps = [*(steps[i] for i in sorted(largest)), (f"{len(rest)} smaller moves", sum(rest))]
    costs = in_cents([cost for _, cost in steps], total)
    return [
        ("-" if cost < 0 else "+" if index else " ", dollars(abs(cost)), text)
        for index, ((text, _), cost) in enumerate(zip(steps, costs, strict=True))
    ]


def as_equation(
    moves: Sequence[Data], total: float, what: str = "the LMP"
) -> list[tuple[str, str, str]]:
    """Return the rows of `as_terms`, and a last row with their total."""
    return [*as_terms(moves, total), ("=", dollars(total), what)]


def _added_up(moves: list[Data], total: float, what: str) -> Iterator[str]:
    terms = as_equation(moves, total, what)
    width = max(len(cost) for _, cost, _ in terms)
    yield from (f"  {sign} {cost:>{width}}  {text}" for sign, cost, text in terms)


def notes(data: Data) -> Iterator[str]:
    """Yield the sentences that follow the redispatch: limits, the marginal unit and the adder."""
    if "since_day_ahead" in data:
        yield from _deviations(data["since_day_ahead"], data["lmp"], bool(data["idle"]))
    yield from _idle(data["idle"])
    limits = sorted(data["limits"], key=lambda limit: not limit.get("moves", True))
    yield from (f"{limit['text']}." for limit in limits[:_MOST_LIMITS])
    if len(limits) > _MOST_LIMITS:
        yield f"Limits also bind at {listed(limit['name'] for limit in limits[_MOST_LIMITS:])}."
    yield from (_storage_move(unit, data) for unit in data["stores"])
    if abs(data["loss"]) >= SHOWN:
        yield (
            f"The LMP here has a loss component of {dollars(data['loss'])} and a congestion "
            f"component of {dollars(data['congestion'])}, measured from the load-weighted mean."
        )
    if data["at_minimum"]:
        yield f"Online at minimum output: {listed(data['at_minimum'])}."
    yield from _breakpoint(data)
    sheds_load = any(step["kind"] == "unserved" for step in data["steps"])
    if data["marginal_unit"]:
        displaced = abs(data["displacement_part"]) > SAME_PRICE or (
            data["scarcity_rule"] == "energy-only" and any(r["price"] for r in data["reserves"])
        )
        without = f", which would serve the next MW {without_reserve(data['pricing'])}"
        yield f"The marginal unit is {data['marginal_unit']}{without * displaced}."
    elif sheds_load:
        yield "Lost load counts as marginal cost up to the highest dispatched offer."
    if sheds_load:
        value = valued_at(data["value_of_lost_load"], data["lost_load_is_valued_by_default"])
        yield f"Lost load is {value}."
    yield from _adder(data)
    yield from _components(data)


def _breakpoint(data: Data) -> Iterator[str]:
    """Yield the sentences on a breakpoint, where the last MW and the next differ in cost."""
    differs = abs(data["next_mw_price"] - data["lmp"]) > SHOWN
    alone = dollars(data["next_mw_price"])
    if scheduled := {step["name"] for step in data["steps"] if step.get("on_a_limit")}:
        held = f" With that limit enforced, the next MW would cost {alone}." * differs
        yield (
            f"The schedule leaves {listed(sorted(scheduled))} exactly on a limit. That is not "
            f"scarcity, so the stored energy keeps the value that the schedule gave it.{held}"
        )
        return
    if data["at_kink"]:
        yield (
            f"Demand is at a breakpoint: the last MW cost {dollars(data['last_mw_price'])}, "
            "and the LMP is the cost of the next MW."
        )
    if differs:
        yield (
            "The LMP is the cost of the next MW when all loads rise together. If only this load "
            f"rose, its next MW would cost {alone}."
        )


def _storage_move(unit: Data, data: Data) -> str:
    """Return the sentence on why a storage unit moves more than 1 MW."""
    reasons = []
    if share := unit["efficiency"]:
        reasons.append(
            f"its round-trip efficiency is {number(100 * share)}%, so each MW discharged needs "
            f"{number(1 / share, 3)} MW of charging"
        )
    if unit["beyond_losses"]:
        kinds = {limit["kind"] for limit in data["limits"]} | {s["kind"] for s in data["steps"]}
        causes = {"line": "a congested line", "constraint": "a constraint", "ramp": "a ramp limit"}
        causes |= {"losses": "line losses", "reserve": "reserve requirements"}
        found = " and ".join(c for kind, c in causes.items() if kind in kinds) or "other limits"
        reasons.append(f"it offsets other redispatch, caused by {found}")
    return f"{unit['name']} moves {number(unit['mw'], 3)} MW because {', and '.join(reasons)}."


def _adder(data: Data) -> Iterator[str]:
    """Yield the sentences on the parts of the scarcity adder, and on the energy-only price."""
    values, causes = {key: data.get(key, 0) for key in _PARTS}, dict(_PARTS)
    values["shortage_part"] -= values["lost_load_part"]
    needs = [need for entry in data.get("reserves", ()) for need in entry["shadow_prices"]]
    priced = [need for need in needs if need.get("curve_step_to")]
    if priced and all(_as_priced(need) > need["requirement"] + SAME_MW for need in priced):
        causes["shortage_part"] = "the demand curve, which values reserve beyond the requirement"
    shares = in_cents(list(values.values()), data["scarcity_adder"])
    parts = [f"{dollars(s)} from {c}" for s, c in zip(shares, causes.values(), strict=True) if s]
    if parts:
        yield f"The adder is {' and '.join(parts)}."
        if abs(carried := sum(step.get("scarcity", 0) for step in data.get("steps", ()))) >= SHOWN:
            yield f"Stored energy carries {dollars(carried)} of scarcity here from other intervals."
    if abs(data["energy_only_price"] - data["lmp"]) >= SHOWN:
        units, price = same_units(data["pricing"]), dollars(data["energy_only_price"])
        yield f"With no reserve requirements{units}{',' * bool(units)} the LMP would be {price}."


def without_reserve(pricing: str | None) -> str:
    """Return the condition under which the energy-only run holds, as a clause."""
    return f"with no reserve held{same_units(pricing)}" if pricing else "if no reserve were held"


def _as_priced(need: Data) -> float:
    """Return the MW of a requirement or a reserve export in the pricing run."""
    return float(need.get("cleared_in_pricing_run", need.get("cleared", need.get("lent"))))


def _components(data: Data) -> Iterator[str]:
    """Yield the LMP as a sum of its components, if any offer is built from costs."""
    parts = data["components"]
    if any("." in name or name in ("variable_cost", "markup") for name in parts):
        total = sum(parts.values())
        terms = (
            f"{'-' if value < 0 else '+'} {component_name(name)} {dollars(abs(value))}"
            for name, value in zip(parts, in_cents(list(parts.values()), total), strict=True)
        )
        which = "The load-weighted LMP" if data["buses"] > 1 else "The LMP"
        yield f"{which} of {dollars(total)} is {' '.join(terms).removeprefix('+ ')}."
        yield from [COMMITMENT] * ("commitment" in parts)


def rents(data: Data) -> Iterator[str]:
    if paid := data["rents"]:
        yield ""
        yield "Scarcity rent, as each adder times the MW that it is paid on:"
        for rent in paid[:_MOST_RENTS]:
            yield f"  {rent['resource']}: {rent_arithmetic(rent['terms'], data['interval_hours'])}"
            if "text" in rent:
                yield f"    {rent['text']}"
        if rest := paid[_MOST_RENTS:]:
            yield f"  {counted(len(rest), 'other')}: {dollars(sum(r['rent'] for r in rest))}"
    if "since_day_ahead" in data and (paid or abs(data["scarcity_adder"]) >= SHOWN):
        yield from [""] * (not paid)
        yield TWO_SETTLEMENTS


def reserves(entries: list[Data]) -> Iterator[str]:
    """Yield the lines on reserve prices, merging zones with the same price and explanation."""

    def in_zones(*alike: Data) -> str:
        others = sum(entry["product"] == alike[0]["product"] for entry in entries) > len(alike)
        return f" in {listed(zone for entry in alike for zone in entry['zones'])}" * others

    free = [s for s in entries if not (s["price"] or s["cap_part"] or s["last_mw_price"])]
    free = free if len(free) > 1 else []
    groups: dict[object, list[Data]] = {}
    for index, entry in enumerate(s for s in entries if s not in free):
        heading = next(_reserve(entry, ""))
        groups.setdefault(index if entry.get("steps") else heading, []).append(entry)
    for alike in groups.values():
        blocks = [list(_reserve(entry, in_zones(*alike))) for entry in alike]
        lines = [
            f"{line}, in {listed(entry['zones'])}"
            if line.startswith("  =") and not all(line in other for other in blocks)
            else line
            for entry, own in zip(alike, blocks, strict=True)
            for line in own[1:]
        ]
        yield from ("", blocks[0][0])
        yield from sorted(dict.fromkeys(lines), key=lambda s: s[2] != "=") if blocks[1:] else lines
    if free:
        priced = {entry["product"] for entry in entries if entry not in free}
        names = (s["product"] + in_zones(s) * (s["product"] in priced) for s in free)
        yield ""
        yield f"Reserve at $0: {'; '.join(dict.fromkeys(names))}."


def _reserve(entry: Data, zones: str) -> Iterator[str]:
    """Yield the heading for one reserve price, and then the lines that explain it."""
    by_curve = entry["price"] and not (entry["resource"] or entry.get("steps"))
    scarcity = (
        f", of which {dollars(entry['scarcity_adder'])} is scarcity adder" if entry["price"] else ""
    )
    scarcity = ", set by the demand curve" if by_curve else scarcity
    yield f"{entry['product']} reserve{zones}: {dollars(entry['price'])}{scarcity}"
    needs = entry["shadow_prices"]
    if not needs:
        yield "  It counts toward no requirement."
    if len(needs) > _MOST_LIMITS:
        needs = [need for need in needs if need["shadow_price"] > NO_COST] or needs[:1]
    capped = [f"{dollars(entry['cap_part'])} price cap"] if entry["cap_part"] < 0 else []
    uncapped = entry["price"] - entry["cap_part"]
    if needs:
        prices = in_cents([need["shadow_price"] for need in needs], uncapped)
        terms = [
            f"{dollars(p)} {'export to ' * ('lent' in need)}{need['reserve']}"
            for p, need in zip(prices, needs, strict=True)
        ]
        yield f"  = {' + '.join(terms + capped)} (shadow price{'s' * (len(needs) > 1)})"
    if entry.get("steps"):
        yield "  No single offer sets it. To meet one more MW of requirement:"
        what = "the price" + " before its cap" * bool(capped)
        yield from (f"  {line}" for line in _added_up(entry["steps"], uncapped, what))
    elif by_curve:
        some = any(_as_priced(need) > SAME_MW for need in needs)
        why = "Its suppliers can provide no more" if some else "No reserve is left"
        where = " in the pricing run" * any("cleared_in_pricing_run" in need for need in needs)
        yield f"  {why}{where}, so no offer is marginal."
        yield (
            "  Its scarcity adder is $0. That adder is the scarcity rent that a marginal supplier "
            "forgoes on other sales, and no supplier is marginal."
        )
    elif entry["price"]:
        offer, forgone = in_cents([entry["offer"], entry["lost_opportunity_cost"]], uncapped)
        terms = [f"{dollars(offer)} offer", f"{dollars(forgone)} lost opportunity cost", *capped]
        held = f", limited by {' and '.join(entry['held_by'])}" if entry["held_by"] else ""
        yield f"  = {' + '.join(terms)}, at {entry['resource']}{held}"
    for need in needs:
        if "lent" in need:
            if need["lent"]:
                lent, counted = number(need["lent"]), number(need["counted"])
                yield f"  {lent} MW is exported to {need['reserve']}, and counts as {counted} MW."
            continue
        imported = f" ({number(need['borrowed'])} MW of it imported)" * bool(need["borrowed"])
        state = (
            f"{need['reserve']} has {number(need['cleared'])} MW{imported} against a "
            f"requirement of {number(need['requirement'])} MW"
        )
        if need["risk"]:
            state += f", set by the loss of {need['risk']}"
        if need["curve_step_to"] is not None:
            step = f"{dollars(need['shadow_price'])} step (to {number(need['curve_step_to'])} MW)"
            if (mw := need.get("cleared_in_pricing_run")) is not None:
                state += f". In the pricing run it has {number(mw)} MW"
            state += f", on the curve's {step}"
        yield f"  {state}."
    if entry["last_mw_price"] is not None:
        yield (f"  Reserve is at a breakpoint: its last MW cost {dollars(entry['last_mw_price'])}.")
