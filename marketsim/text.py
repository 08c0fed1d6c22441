"""Format numbers, prices, scenario keys and tables as plain text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from marketsim.tolerances import SAME_COST, SHOWN

_CONTROL = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def number(value: float, decimals: int = 2) -> str:
    """Format a number with thousands separators and no trailing zeros. NaN gives ""."""
    if math.isnan(value):
        return ""
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def to_cent(value: float) -> float:
    """Round to the nearest cent, with half a cent going up whatever the sign.

    Floating-point noise is removed first. Adding whole cents to a value therefore adds exactly as
    many to its rounded value.
    """
    return math.floor(round(value * 100, 4) + 0.5) / 100 if math.isfinite(value) else value


def shown_cost(price: float, adder: float) -> float:
    """Return the marginal cost to display: the rounded price less the rounded adder."""
    return to_cent(to_cent(price) - to_cent(adder))


def dollars(value: float) -> str:
    """Format an amount in dollars, with cents only if it has any: $118, $16.98, -$5."""
    if math.isnan(value):
        return ""
    value = to_cent(value)
    sign = "-" if value < 0 else ""
    return f"{sign}${abs(value):,.2f}".removesuffix(".00")


def short_dollars(value: float) -> str:
    """Format an amount in dollars, to three significant figures if it is large: $3.65bn, $176M."""
    size = float(f"{abs(value):.3g}")
    if abs(value) < 1e6:
        return dollars(round(value) if abs(value) >= 1000 else value)
    scale, mark = (1e9, "bn") if size >= 1e9 else (1e6, "M")
    decimals = 2 if size / scale < 10 else 1 if size / scale < 100 else 0
    return f"{'-' if value < 0 else ''}${size / scale:,.{decimals}f}{mark}"


def key_name(key: str) -> str:
    """Return a readable name for a scenario's dotted key, such as `spin: shortage cost`."""
    section, *rest = key.split(".")
    if section == "real_time" and rest:
        return f"{key_name('.'.join(rest))} in real time"
    if section not in ("resources", "storage", "bids", "reserves", "products", "fuels") or not rest:
        return key.replace("_", " ").replace(".", " ").capitalize()
    if rest[1:2] == ["reserve_offers"] and rest[2:]:
        rest[1:3] = [rest[2], "offer"]
    words = (f"step {int(w) + 1}" if w.isdecimal() else w.replace("_", " ") for w in rest[1:])
    return f"{rest[0]}: {' '.join(words)}".removesuffix(": ")


def unit_of_key(key: str) -> str:
    """Return the unit of a scenario's dotted key, judged by its last part, or "" if unknown."""
    *before, last = key.split(".")
    last = "price" if before[-1:] == ["reserve_offers"] else last
    units = {
        "start_cost|stop_cost": "$",
        "no_load_cost": "$/h",
        "price|cost|offer|margin|lost_load": "$/MMBtu" if "fuels." in key else "$/MWh",
        "energy$|energy_capacity": "MWh",
        "^demand$|capacity|minimum|requirement|limit|up_to|offset": "MW",
        "ramp": "MW/min",
    }
    return next((unit for words, unit in units.items() if re.search(words, last)), "")


def key_with_unit(key: str) -> str:
    return f"{key_name(key)} ({unit_of_key(key)})".removesuffix(" ()")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> str:
    """Lay out rows in aligned columns, without truncating any cell.

    The first `names` columns are aligned left, and the rest right.
    """
    from rich.cells import cell_len

    cells = [[printable(cell).replace("\n", r"\n") for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - cell_len(cell))
        return cell + padding if index < names else padding + cell

    return "\n".join("  ".join(padded(*c) for c in enumerate(row)).rstrip() for row in cells)


def in_cents(parts: Sequence[float], total: float) -> list[float]:
    """Round the parts so that they still add up to the rounded total."""
    cents = [round(to_cent(part) * 100) for part in parts]
    missing = round(to_cent(total) * 100) - sum(cents)
    sign = 1 if missing > 0 else -1
    # Correct only rounding, so that a real mismatch with the total stays visible.
    if abs(sum(parts) - total) < SHOWN:
        by_error = sorted(range(len(parts)), key=lambda i: sign * (cents[i] - parts[i] * 100))
        for i in by_error[: abs(missing)]:
            cents[i] += sign
    return [cent / 100 for cent in cents]


def as_sum(price: float, adder: float) -> str:
    """Format a price as its marginal cost plus its scarcity adder."""
    cost, adder = shown_cost(price, adder), to_cent(adder)
    sign = "-" if adder < 0 else "+"
    return (
        f"{dollars(price)} = {dollars(cost)} marginal cost {sign} {dollars(abs(adder))} "
        "scarcity adder"
    )


def price_as_sum(lmp: float, marginal_cost: float) -> str:
    return f"LMP {as_sum(lmp, lmp - marginal_cost)}"


def valued_at(value_of_lost_load: float, by_default: bool) -> str:
    """Return a clause that gives the value of lost load, and says if it is the default."""
    source = ", which is marketsim's default; set `value_of_lost_load`" * by_default
    return f"valued at {dollars(value_of_lost_load)}/MWh{source}"


def rent_arithmetic(terms: Iterable[Sequence[float]], hours: float) -> str:
    """Format a scarcity rent as a sum of adder × MW terms: $18 × 91 + $18 × 29 = $2,160."""
    kept = [(adder, mw) for adder, mw in terms if abs(adder * mw) >= SAME_COST]
    if not kept:
        return "$0"
    rent = sum(adder * mw for adder, mw in kept) * hours
    shown = sum(to_cent(adder) * round(mw, 3) for adder, mw in kept) * round(hours, 4)
    products = [
        f"{'-' if adder * mw < 0 else '+'} {dollars(abs(adder))} × {number(abs(mw), 3)}"
        for adder, mw in kept
    ]
    total = " ".join(products).removeprefix("+ ")
    total = total if hours == 1 else f"({total}) × {number(hours, 4)} h"
    return f"{total} {'=' if to_cent(shown) == to_cent(rent) else '≈'} {dollars(rent)}"


def component_name(component: str, among: Iterable[str] = ("markup",)) -> str:
    """Return the display name of a component of the LMP.

    `other_offers` is called "energy offers" if no fuel or markup is `among` the components.
    """
    if component == "other_offers" and not any("." in c or c == "markup" for c in among):
        return "energy offers"
    return component.removeprefix("fuel.") if "." in component else component.replace("_", " ")


def same_units(pricing: str | None) -> str:
    """Return the clause that says which commitment the energy-only run uses, or "" if none."""
    relaxed = ", except where the pricing run relaxes commitment" * (pricing != "fixed")
    return f" and the same units online{relaxed}" if pricing else ""


def pricing_method(pricing: str) -> str:
    """Return the name of a pricing method, with a short statement of what it does."""
    meanings = {
        "fixed": "commitment is fixed, so start and no-load costs set no price",
        "fast-start": "fast-start units that run may count as partly online",
        "relaxed": "every unit may count as partly online",
        "convex-hull": "every unit may count as a mix of its feasible schedules",
    }
    return f"{pricing} pricing: {meanings[pricing]}"
