"""Turn bids and reserve offers into blocks, and check the order of any blocks."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import Block, ReserveBlock, Series
from marketsim.scenario.yaml.tree import KeyPath


def bid_blocks(
    bid: list[keys.Block], series: SeriesReader, path: KeyPath
) -> tuple[tuple[Block, ...], Series]:
    """Return a bid as an offer to consume less: its blocks, and its negative minimum output."""
    blocks = _in_order(bid, series, path, falling=True)
    series.forbid(blocks[0].up_to < 0, (*path, 0, "up_to"), "is negative", "give the MW to buy")
    ends = [np.zeros(1), *(-block.up_to for block in blocks)]
    return tuple(map(Block, ends[-2::-1], (block.price for block in blocks[::-1]))), ends[-1]


def reserve_blocks(
    offer: Any, product: keys.Product | None, series: SeriesReader, path: KeyPath
) -> tuple[ReserveBlock, ...]:
    """Return the blocks of a reserve offer, which may be a price, a map or a list of blocks."""
    if isinstance(offer, list) and isinstance(offer[0], keys.Block):
        blocks = _in_order(offer, series, path)
        series.forbid(blocks[0].up_to < 0, (*path, 0, "up_to"), "is negative", "give 0 MW or more")
        for index, entry in enumerate(offer):
            series.forbid_negative(entry, (*path, index), "share_of_output")
        starts = [np.zeros(1), *(block.up_to for block in blocks)]
        return tuple(
            ReserveBlock(block.price, block.up_to - start, entry.share_of_output)
            for block, start, entry in zip(blocks, starts, offer, strict=False)
        )
    if not isinstance(offer, keys.ReserveOffer):
        return (ReserveBlock(series(offer, *path), series(math.inf)),)
    limit = series.non_negative(offer.limit, *path, "limit")
    margin = series.non_negative(offer.margin, *path, "margin", remedy="$0 or more")
    series.forbid_negative(offer, path, "share_of_output")
    cap = math.inf if product is None or product.margin_cap is None else product.margin_cap
    price = series(offer.price, *path, "price") + np.minimum(margin, cap)
    return (ReserveBlock(price, limit, offer.share_of_output),)


def _in_order(
    entries: list[Any], series: SeriesReader, path: KeyPath, falling: bool = False
) -> tuple[Block, ...]:
    blocks = tuple(
        Block(series(b.up_to, *path, i, "up_to"), series(b.price, *path, i, "price"))
        for i, b in enumerate(entries)
    )
    check_order(blocks, series, path, falling)
    return blocks


def check_order(
    blocks: tuple[Block, ...], series: SeriesReader, path: KeyPath, falling: bool = False
) -> None:
    """Check that `up_to` rises, and that prices never fall (or, with `falling`, never rise)."""
    for index, (before, block) in enumerate(pairwise(blocks), 1):
        at = (*path, index, "up_to")
        if len(block.up_to) == len(before.up_to) == 1 and block.up_to[0] <= before.up_to[0]:
            fault = f"`up_to` is total MW, so give more than the {before.up_to[0]:g} before it"
            series.findings.error(at, fault)
        else:
            series.forbid(block.up_to < before.up_to, at, "falls", "`up_to` is total MW")
        wrong = block.price > before.price if falling else block.price < before.price
        fault, first = ("rises", "higher-priced") if falling else ("falls", "cheaper")
        series.forbid(wrong, (*path, index, "price"), fault, f"put the {first} block first")
