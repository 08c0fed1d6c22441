"""Find the columns of an offer table that hold the resource, the MW and the prices."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from marketsim.names import fold, listed, quoted, suggest
from marketsim.scenario import opening
from marketsim.scenario.schema import forms
from marketsim.scenario.sources import Sources
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.tables.table import Table, split_unit

Pairs = tuple[tuple[int, int], ...]  # the columns of MW and of price

_LABELS = ("bus", "hub", "zone", "type", "owner")
OPTIONAL = ("product", "block", "share_of_output", *_LABELS)
_KEYS = ("resource", "time", "up_to", "mw", "price", *OPTIONAL)
_OF_A_PAIR = re.compile(r"(mw|up_to|price)_?\d+")
_NAMES_RESOURCE = re.compile(r"(resource|unit|generator)(_?(name|code|id))?|name")
_QUANTITY_WORDS, _PRICE_WORDS = ("mw", "up_to", "quantity"), ("price", "bid", "offer")
_RATE = re.compile(r"(\$|usd)_?/_?mwh?")
# Words for a block that leave it open whether its MW are a width, and words that settle it.
_MAY_BE_WIDTH = re.compile(r"(?i)band|seg|block|step|tranche|width|size|incr|quantity|volume")
_IS_TOTAL = re.compile(r"(?i)up.?to|cumul|total|curve")


@dataclass(frozen=True)
class OfferColumns:
    """The position of each column that is read. A wide table has a row for a whole offer."""

    resource: int
    pairs: Pairs  # one in the long form
    wide: bool
    widths: bool  # the MW are those of each block, and not the total
    may_be_widths: bool  # the headers suggest widths, and the user has not said which
    product: int | None
    block: int | None
    share_of_output: int | None
    labels: dict[str, int]

    @property
    def used(self) -> set[int | None]:
        single = self.resource, self.product, self.block, self.share_of_output
        return {*single, *self.labels.values(), *(column for pair in self.pairs for column in pair)}


def each_table(given: object) -> dict[KeyPath, forms.OfferTable]:
    """Return each table under `offer_table` in its long form, by its key path."""
    tables: dict[KeyPath, object] = {("offer_table",): given}
    if isinstance(given, list):
        tables = {("offer_table", index): table for index, table in enumerate(given)}
    return {
        path: table if isinstance(table, forms.OfferTable) else forms.OfferTable(file=table)
        for path, table in tables.items()
        if isinstance(table, forms.OfferTable | Path)
    }


def open_table(given: forms.OfferTable, sources: Sources) -> tuple[Table, OfferColumns]:
    """Return the selected rows of an offer table, and the positions of its columns."""
    paired = [key for key in given.columns if _OF_A_PAIR.fullmatch(key)]
    opening.require_known(given.columns, (*_KEYS, *paired), "columns")
    opening.require_known(given.defaults, ("resource", "price", *OPTIONAL), "defaults")
    named = opening.headers_for(given, "resource", "resource_column")
    table = opening.chosen_rows(opening.chosen_table(given, sources, named or ()), given, sources)
    headers = {key: header for key, header in given.columns.items() if key != "time"}
    table = opening.with_keys(table, headers, given.defaults)
    total, width = table.key("up_to"), table.key("mw")
    in_long_form = headers.keys() & {"up_to", "mw"}
    titles = {table.required(key): key for key in paired} or dict(enumerate(table.names))
    pairs = () if in_long_form else _wide_pairs(table, titles, given.pairs)
    if not (pairs or in_long_form):
        total, width = table.find("up_to"), table.find("mw")
    if not pairs and (total is None) == (width is None):
        raise table.header_fault(
            "give one column of MW: `up_to` for the total at which each block ends, or `mw` for "
            "its width; or give a pair of columns for each block, as in mw1, price1, mw2, price2. "
            "Name other headers with `columns`, as in `columns: {mw: HEADER, price: HEADER}`",
        )
    said = " ".join(f"{titles[mw]} {table.names[mw]}" for mw, _ in pairs[:1])
    if given.widths and ("up_to" in _words(said) if pairs else total is not None):
        raise table.header_fault("`up_to` is total MW; remove `widths`, or name the column as `mw`")
    may_be_widths = bool(_MAY_BE_WIDTH.search(said) and not _IS_TOTAL.search(said))
    labels = {key: table.key(key) for key in _LABELS}
    quantity = "mw" if total is None else "up_to"
    return table, OfferColumns(
        resource=_resource_column(table, given.resource_column),
        pairs=pairs or ((table.required(quantity), table.required("price")),),
        wide=bool(pairs),
        widths=(not pairs and total is None) if given.widths is None else given.widths,
        may_be_widths=may_be_widths and given.widths is None,
        product=table.key("product"),
        block=None if pairs else table.key("block"),
        share_of_output=table.key("share_of_output"),
        labels={key: column for key, column in labels.items() if column is not None},
    )


def _resource_column(table: Table, chosen: str | None) -> int:
    if chosen:
        return table.index(chosen)
    if table.key("resource") is not None or table.find("resource") is not None:
        return table.required("resource")
    found = [name for name in table.names if _NAMES_RESOURCE.fullmatch(fold(name))]
    if len(found) != 1:
        choices = listed(found or table.names, 12)
        raise table.header_fault(
            f"say which column names the resource, with `resource_column`: {choices}"
        )
    return table.index(found[0])


def _wide_pairs(table: Table, titles: dict[int, str], chosen: str | None) -> Pairs:
    """Return the MW and price columns of each block of a wide table, or () for a long one.

    If the table has several families of numbered pairs, `chosen` says which to read.
    """
    families = _families(table, titles)
    firsts = {family: table.names[min(sides[0].items())[1]] for family, sides in families.items()}
    choices = listed(map(quoted, firsts.values()))
    if chosen:
        matches = (f for f in families if _words(chosen) in (list(f), _words(firsts[f])))
        if (family := next(matches, None)) is None:
            remedy = suggest(chosen, firsts.values())
            raise table.header_fault(f"no pairs of columns go by {quoted(chosen)}; {remedy}")
    elif not families:
        return ()
    elif len(families) > 1:
        fault = f"there are several families of pairs, which begin at {choices}"
        raise table.header_fault(
            f"{fault}; choose one, as with `pairs: {next(iter(firsts.values()))}`"
        )
    elif table.key("price") is not None and {table.key("up_to"), table.key("mw")} != {None}:
        fault = f"there is a column of prices, and also pairs of columns from {choices}"
        raise table.header_fault(f"{fault}; name that in `pairs`, or remove the pairs")
    else:
        (family,) = families
    quantities, prices = families[family]
    if lone := quantities.keys() ^ prices.keys():
        name = table.names[(quantities | prices)[min(lone)]]
        raise table.header_fault(
            f"column {quoted(name)} is half of a pair; add the other, or remove it"
        )
    return tuple((quantities[number], prices[number]) for number in sorted(quantities))


def _words(header: str) -> list[str]:
    """Return a header's words and numbers, with a unit such as $/MWh read as "price"."""
    title = fold(split_unit(header[:200])[0])
    title = _RATE.sub(" " if "price" in title else " price ", title)
    return re.findall(r"up_to|[^\W\d_]+|\d+", title)


def _families(
    table: Table, titles: dict[int, str]
) -> dict[tuple[str, ...], tuple[dict[int, int], dict[int, int]]]:
    """Return the MW columns and the price columns of each family, by block number.

    A family is the columns whose headers are the same apart from the number and the word for MW or
    price, such as "Energy MW 1" and "Energy Price 2".
    """
    found: dict[tuple[str, ...], tuple[dict[int, int], dict[int, int]]] = {}
    for column, header in titles.items():
        words = _words(header)
        numbers = [i for i, word in enumerate(words) if word.isdecimal()]
        roles = [i for i, word in enumerate(words) if word in (*_QUANTITY_WORDS, *_PRICE_WORDS)]
        if numbers and roles:
            family = tuple(w for i, w in enumerate(words) if i not in (numbers[-1], roles[-1]))
            side = found.setdefault(family, ({}, {}))[words[roles[-1]] in _PRICE_WORDS]
            if (other := side.setdefault(int(words[numbers[-1]]), column)) != column:
                names = f"{quoted(table.names[other])} and {quoted(header)}"
                raise table.header_fault(f"columns {names} say the same of one block; keep one")
    return {family: sides for family, sides in found.items() if sides[0].keys() & sides[1].keys()}
