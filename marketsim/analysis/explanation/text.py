"""An explanation's data, told in plain lines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from marketsim.names import listed
from marketsim.text import dollars, in_cents, number, price_as_sum, pricing_method, printable

Data = Mapping[str, Any]

_PARTS = {
    "shortage_part": "shortage",
    "reserve_offer_part": "reserve offers",
    "displacement_part": "a dearer unit running while a cheaper one holds reserve",
    "cap_part": "the price cap",
}
_MOST_STEPS, _MOST_LIMITS = 14, 5


def tell(data: Data) -> str:
    lines = [*_energy(data)]
    for story in data["reserves"]:
        several = sum(other["product"] == story["product"] for other in data["reserves"]) > 1
        lines += ["", *_reserve(story, several)]
    return printable("\n".join(line.replace("\n", r"\n") for line in lines))


def _energy(data: Data) -> Iterator[str]:
    place = [f"interval {data['interval']}"] * (data["intervals"] > 1)
    place += [f"bus {data['bus']}"] * (data["buses"] > 1)
    yield ", ".join([data["scenario"], *filter(None, [data.get("market")]), *place])
    if data["pricing"]:
        yield f"Under {pricing_method(data['pricing'])}."
    yield ""
    yield price_as_sum(data["lmp"], data["marginal_cost"])
    yield ""
    yield "To serve the next MW:"
    yield from _added_up(data["steps"], data["lmp"], "the LMP")
    yield ""
    if "since_day_ahead" in data:
        yield from _surprises(data["since_day_ahead"], data["lmp"])
    yield from _notes(data)


def _surprises(since: Data, lmp: float) -> Iterator[str]:
    misses = [
        f"{what} is {number(abs(mw))} MW {'above' if mw > 0 else 'below'}"
        for what, mw in (("demand", since["demand"]), ("running capacity", since["capacity"]))
        if abs(mw) >= 0.005
    ]
    against = f" Against its forecast, {' and '.join(misses)}." * bool(misses)
    yield f"The day-ahead LMP was {dollars(since['lmp'])}.{against}"
    if since["tripped"]:
        yield f"Tripped: {listed(since['tripped'])}."
    if since["started"]:
        yield f"Online, though not scheduled: {listed(since['started'])}."
    if since["cannot_start"] and lmp > since["lmp"] + 0.005:
        yield f"Not scheduled, and too slow to start now: {listed(since['cannot_start'])}."


def _added_up(moves: list[Data], total: float, what: str) -> Iterator[str]:
    steps = [(step["text"], step["cost"]) for step in moves]
    if len(steps) > _MOST_STEPS:
        largest = sorted(range(len(steps)), key=lambda i: -abs(steps[i][1]))[: _MOST_STEPS - 1]
        rest = [cost for i, (_, cost) in enumerate(steps) if i not in largest]
        steps = [*(steps[i] for i in sorted(largest)), (f"{len(rest)} smaller moves", sum(rest))]
    costs = in_cents([cost for _, cost in steps], total)
    width = max(len(dollars(cost)) for cost in (*costs, total))
    for index, ((text, _), cost) in enumerate(zip(steps, costs, strict=True)):
        sign = "-" if cost < 0 else "+" if index else " "
        yield f"  {sign} {dollars(abs(cost)):>{width}}  {text}"
    yield f"  = {dollars(total):>{width}}  {what}"


def _notes(data: Data) -> Iterator[str]:
    limits = sorted(data["limits"], key=lambda limit: not limit.get("moves", True))
    yield from (f"{limit['text']}." for limit in limits[:_MOST_LIMITS])
    if len(limits) > _MOST_LIMITS:
        yield (f"Limits also bind at {listed(limit['name'] for limit in limits[_MOST_LIMITS:])}.")
    if abs(data["loss"]) >= 0.005:
        yield (
            f"Against the load-weighted mean, losses make {dollars(data['loss'])} of the LMP here, "
            f"and congestion {dollars(data['congestion'])}."
        )
    if data["at_minimum"]:
        yield f"Online, and at the minimum: {listed(data['at_minimum'])}."
    if data["at_kink"]:
        yield (
            f"Demand stands at a kink: the last MW cost {dollars(data['last_mw_price'])}, "
            "and the price is that of the next."
        )
    if abs(data["next_mw_price"] - data["lmp"]) > 0.005:
        yield (
            "The LMP holds when all loads rise together; this one alone would pay "
            f"{dollars(data['next_mw_price'])} for its next MW."
        )
    if data["marginal_unit"]:
        displaced = abs(data["displacement_part"]) > 1e-6 or (
            data["scarcity_rule"] == "energy-only" and any(r["price"] for r in data["reserves"])
        )
        without = ", which would serve the next MW if no reserve were held" * displaced
        yield f"The marginal unit is {data['marginal_unit']}{without}."
    elif any(step["kind"] == "unserved" for step in data["steps"]):
        yield "Lost load counts as marginal cost up to the dearest offer that runs."
    shares = in_cents([data[key] for key in _PARTS], data["scarcity_adder"])
    parts = [
        f"{dollars(share)} from {cause}"
        for share, cause in zip(shares, _PARTS.values(), strict=True)
        if share
    ]
    if parts:
        yield f"The adder is {' and '.join(parts)}."
    if abs(data["energy_only_price"] - data["lmp"]) >= 0.005:
        yield f"With no reserve requirements the LMP would be {dollars(data['energy_only_price'])}."


def _reserve(story: Data, name_zones: bool) -> Iterator[str]:
    zones = f" in {listed(story['zones'])}" if name_zones else ""
    scarcity = (
        f", of which {dollars(story['scarcity_adder'])} is scarcity adder" if story["price"] else ""
    )
    yield f"{story['product']} reserve{zones}: {dollars(story['price'])}{scarcity}"
    needs = story["shadow_prices"]
    if not needs:
        yield "  It counts toward no requirement."
    if len(needs) > _MOST_LIMITS:
        needs = [need for need in needs if need["shadow_price"] > 1e-7] or needs[:1]
    capped = [f"{dollars(story['cap_part'])} price cap"] if story["cap_part"] < 0 else []
    if needs:
        prices = in_cents(
            [need["shadow_price"] for need in needs], story["price"] - story["cap_part"]
        )
        terms = [
            f"{dollars(p)} {'lent to ' * ('lent' in need)}{need['reserve']}"
            for p, need in zip(prices, needs, strict=True)
        ]
        yield f"  = {' + '.join(terms + capped)} (shadow price{'s' * (len(needs) > 1)})"
    if story.get("steps"):
        yield "  It equals no one offer. To meet one more MW of requirement:"
        uncapped = story["price"] - story["cap_part"]
        yield from (
            f"  {line}"
            for line in _added_up(
                story["steps"], uncapped, "the price" + " before its cap" * bool(capped)
            )
        )
    elif story["price"] and not story["resource"]:
        yield "  No offer is marginal, so the price comes from the requirements alone."
    elif story["price"]:
        offer, forgone = in_cents(
            [story["offer"], story["lost_opportunity_cost"]], story["price"] - story["cap_part"]
        )
        terms = [f"{dollars(offer)} offer", f"{dollars(forgone)} lost opportunity cost", *capped]
        held = f", held by {' and '.join(story['held_by'])}" if story["held_by"] else ""
        yield f"  = {' + '.join(terms)}, at {story['resource']}{held}"
    for need in needs:
        if "lent" in need:
            if need["lent"]:
                lent, counted = number(need["lent"]), number(need["counted"])
                yield f"  {lent} MW is lent to {need['reserve']}, and counts there as {counted} MW."
            continue
        borrowed = f" ({number(need['borrowed'])} MW of it borrowed)" * bool(need["borrowed"])
        state = (
            f"{need['reserve']} has {number(need['cleared'])} MW{borrowed} against a "
            f"requirement of {number(need['requirement'])} MW"
        )
        if need["risk"]:
            state += f", set by the loss of {need['risk']}"
        if need["curve_step_to"] is not None:
            step = f"{dollars(need['shadow_price'])} step (to {number(need['curve_step_to'])} MW)"
            state += f", on the curve's {step}"
        yield f"  {state}."
    if story["last_mw_price"] is not None:
        yield (
            f"  It stands at a kink: the last MW of reserve cost {dollars(story['last_mw_price'])}."
        )
