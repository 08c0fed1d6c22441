"""Group the rows of an offer table into blocks, by resource, product and time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from marketsim import limits
from marketsim.errors import Problem, ScenarioError
from marketsim.names import fold, quoted
from marketsim.scenario.offer_tables.columns import OfferColumns
from marketsim.tables import units
from marketsim.tables.instants import spell_moment
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.numbers import in_unit, numbers, unit_warnings
from marketsim.tables.shared_times import SharedTimes, read_shared_times
from marketsim.tables.stamps import TimeOptions
from marketsim.tables.table import Indices, Table, Values, split_unit

_MOST_FAULTS = 10


@dataclass(frozen=True, eq=False)
class Offer:
    """One resource's offer of one product over time, padded with zero-width blocks."""

    resource: str
    product: str | None  # none for energy
    line: int  # of its first row
    times: Indices  # those of the table's times at which it has a block, rising
    lines: Indices  # of the first block at each
    up_to: Values  # by block and time
    price: Values
    shares: tuple[float | None, ...]


@dataclass(frozen=True, eq=False)
class OfferRows:
    offers: tuple[Offer, ...]
    times: SharedTimes
    warnings: tuple[str, ...]


def read_offer_rows(
    table: Table, columns: OfferColumns, options: TimeOptions, products: list[str]
) -> OfferRows:
    """Return every offer in the table. Product names take the spelling in `products`."""
    names, resources = table.whole().distinct(columns.resource)
    if "" in names:
        row = int((resources == names.index("")).argmax())
        raise table.fault(row, columns.resource, "the name is blank; give one on each row")
    kinds, kind_of_row = _products(table, columns.product, products)
    subjects = resources * len(kinds) + kind_of_row
    reader = _OfferReader(table, columns, options, subjects)
    order = reader.order
    offers: list[Offer] = []
    problems: list[Problem] = []
    for rows in np.split(order, np.flatnonzero(np.diff(subjects[order])) + 1):
        try:
            offers.append(
                reader.offer(rows, names[resources[rows[0]]], kinds[kind_of_row[rows[0]]])
            )
        except ScenarioError as error:
            problems += error.problems
        if len(problems) == _MOST_FAULTS:
            break
    if problems:
        raise ScenarioError(*problems)
    return OfferRows(tuple(offers), reader.times, (*reader.warnings[:1], *reader.unit_warnings))


def _products(
    table: Table, column: int | None, known: list[str]
) -> tuple[list[str | None], Indices]:
    """Return the table's products, with None for energy, and each row's index among them."""
    if column is None:
        return [None], np.zeros(len(table), np.int64)
    cells, codes = table.distinct(column)
    spellings: dict[str, str | None] = {fold(name): name for name in (*cells[::-1], *known)}
    spellings |= {"": None, "energy": None}
    meant = [c if c in known and spellings[fold(c)] else spellings[fold(c)] for c in cells]
    places = {product: place for place, product in enumerate(dict.fromkeys(meant))}
    return list(places), np.array([places[product] for product in meant])[codes]


class _OfferReader:
    def __init__(
        self, table: Table, columns: OfferColumns, options: TimeOptions, subjects: Indices
    ) -> None:
        self.table, self.columns = table, columns
        self.warnings: list[str] = []
        self.size = 0
        self.mw, self.price = (
            np.column_stack([in_unit(table, column, unit, columns.wide) for column in side])
            for side, unit in zip(
                zip(*columns.pairs, strict=True), (units.POWER, units.PRICE), strict=True
            )
        )
        mw, price = columns.pairs[0]
        self.unit_warnings = [
            *unit_warnings(table, mw, units.POWER),
            *unit_warnings(table, price, units.PRICE),
        ]
        self.used = self._used_pairs() if columns.wide else np.ones(self.mw.shape, bool)
        self.shares = self._shares()
        # What orders the rows of an offer at one time, and so may not be the same on two.
        if columns.block is not None:
            self.rank = numbers(table, columns.block).complete()
        elif columns.widths and not columns.wide:
            self.rank = np.arange(len(table), dtype=float)
        else:
            self.rank = np.zeros(len(table)) if columns.wide else self.mw[:, 0]
        self.in_file_order = columns.widths and not columns.wide and columns.block is None
        rising = self.price[:, 0] if self.in_file_order else self.rank
        self.times = read_shared_times(table, options, subjects, rising)
        order = np.lexsort((self.rank, self.times.of_row, subjects))
        self.order = order[self.times.of_row[order] >= 0]
        if self.in_file_order:
            self._warn_of_doubled_hour()
        if columns.may_be_widths and self.used.sum(axis=1).max() > 1:
            self.warnings.append(
                f"{table.file}: {quoted(table.names[columns.pairs[0][0]])} and the like are read "
                "as the total MW at which each block ends; add `widths: true` if each is the "
                "block's own MW, or `widths: false`"
            )

    def offer(self, rows: Indices, resource: str, product: str | None) -> Offer:
        """Return the offer that these rows make. They are sorted by time and then by block."""
        self._forbid_repeats(rows, resource)
        line = int(self.table.rows[rows.min()])
        place, pair = np.nonzero(self.used[rows])
        rows = rows[place]
        times, firsts, counts = np.unique(
            self.times.of_row[rows], return_index=True, return_counts=True
        )
        most = int(counts.max(initial=1))
        self.size += most * len(times)
        check_size(self.size, self.table.file)
        # By block and time: which cell gives it. Past a time's last block, that one again.
        blocks = np.arange(most)[:, None]
        cell, real = firsts + np.minimum(blocks, counts - 1), blocks < counts
        rows, pair = rows[cell], pair[cell]
        mw, price = self.mw[rows, pair], self.price[rows, pair]
        if (product or self.columns.widths) and (mw < 0).any():
            at = _first(mw < 0)
            column = self.columns.pairs[pair[at]][0]
            raise self.table.fault(rows[at], column, "the value is negative; give 0 MW or more")
        up_to = np.cumsum(mw * real, axis=0).round(9) if self.columns.widths else mw
        for side, values in enumerate((up_to, price)):
            self._forbid_falls(values, side, rows, pair, resource)
        shares = self._shares_of_blocks(rows, real, product)
        return Offer(resource, product, line, times, self.table.rows[rows[0]], up_to, price, shares)

    def _used_pairs(self) -> NDArray[np.bool_]:
        """Return which pairs of MW and price are blocks, and not blanks or padding zeros."""
        no_mw, no_price = np.isnan(self.mw), np.isnan(self.price)
        used = ~((no_mw | (self.mw == 0)) & (no_price | (self.price == 0)))
        # Zeros are a block where they end a run of consumption, or are all that the row has.
        zeros = (self.mw == 0) & ~no_price
        used[:, 1:] |= zeros[:, 1:] & (self.mw[:, :-1] < 0) & (self.price[:, :-1] <= 0)
        used[:, 0] |= zeros[:, 0] & ~used.any(axis=1)
        if (half := used & (no_mw | no_price)).any():
            row, pair = _first(half)
            fault = "the cell is blank, but the other of its pair is not; fill in both, or neither"
            raise self.table.fault(row, self.columns.pairs[pair][int(no_price[row, pair])], fault)
        return np.asarray(used)

    def _shares(self) -> Values | None:
        column = self.columns.share_of_output
        if column is None:
            return None
        shares = numbers(self.table, column, units.SHARE).complete(blanks=True)
        if split_unit(self.table.names[column])[1] == "%":
            marked = np.array(["%" in cell for cell in self.table.text(column)])
            shares = np.where(marked, shares, shares / 100)
        if (shares < 0).any():
            fault = "the value is negative; give 0 or more"
            raise self.table.fault(int((shares < 0).argmax()), column, fault)
        return shares

    def _shares_of_blocks(
        self, rows: Indices, real: NDArray[np.bool_], product: str | None
    ) -> tuple[float | None, ...]:
        """Return each block's `share_of_output`, and check that it is the same at all times."""
        column = self.columns.share_of_output
        if column is None or self.shares is None or not rows.size:
            return (None,) * len(rows)
        shares = np.nan_to_num(self.shares[rows], nan=-1)
        if product is None and (shares >= 0).any():
            fault = "only reserve has a share of output; name the `product`, or leave this blank"
            raise self.table.fault(rows[_first(shares >= 0)], column, fault)
        firsts = np.arange(len(rows)), real.argmax(axis=1)
        if (differs := real & (shares != shares[firsts][:, None])).any():
            block, time = _first(differs)
            fault = (
                f"block {block + 1} of this offer has another share on row "
                f"{self.table.rows[rows[firsts][block]]}; give it one share throughout"
            )
            raise self.table.fault(rows[block, time], column, fault)
        return tuple(None if share < 0 else share for share in shares[firsts].tolist())

    def _forbid_repeats(self, rows: Indices, resource: str) -> None:
        columns, lines = self.columns, self.table.rows[rows]
        same_time = np.diff(self.times.of_row[rows]) == 0
        if (repeats := same_time & (np.diff(self.rank[rows]) == 0)).any():
            at = int(repeats.argmax())
            what = "an offer" if columns.wide else "this block"
            remedy = "remove one, or choose rows with `where`"
            if not self.times.columns:
                remedy += "; if a column tells the time, name it in `time_column`"
            elif (times := self.times.times) and times.timeline and not times.timeline.zone:
                remedy += "; if the clocks change there, set `time.timezone`"
            fault = f"{quoted(resource)} has {what} for the same time on row {lines[at]}; {remedy}"
            raise self.table.fault(rows[at + 1], columns.resource, fault)
        if self.in_file_order:
            twins = same_time & (np.diff(self.mw[rows, 0]) == 0) & (self.mw[rows[1:], 0] > 0)
            if (twins := twins & (np.diff(self.price[rows, 0]) == 0)).any():
                at = int(twins.argmax())
                self.warnings.append(
                    f"{self.table.file}: rows {lines[at]} and {lines[at + 1]} are alike, and both "
                    "count; if that is meant, number the blocks in a `block` column"
                )

    def _warn_of_doubled_hour(self) -> None:
        """Warn if a night hour has twice the usual rows, as at the end of daylight saving.

        Blocks given as unnumbered widths would otherwise be added together with no error.
        """
        line = self.times.times.timeline if self.times.times else None
        if line is None or line.zone or line.step > HOUR:
            return
        counts = np.bincount(self.times.of_row)
        doubled = (counts == 2 * np.median(counts)) & (line.starts % DAY < 4 * HOUR)
        if doubled.any() and doubled.sum() * line.step <= HOUR:
            moment = spell_moment(line.starts[doubled.argmax()], None)
            self.warnings.append(
                f"{self.table.file}: {moment} has twice the usual rows, and all count; if the "
                "clocks change there, set `time.timezone`"
            )

    def _forbid_falls(
        self, values: Values, side: int, rows: Indices, pair: Indices, resource: str
    ) -> None:
        """Check that the MW (`side` 0) or the prices (`side` 1) never fall from block to block."""
        if not (falls := np.diff(values, axis=0) < 0).any():
            return
        time, block = _first(falls.T)
        before, at = (block, time), (block + 1, time)
        columns, table = self.columns, self.table
        source = (
            f"in {quoted(table.names[columns.pairs[pair[before]][side]])}"
            if columns.wide
            else f"on row {table.rows[rows[before]]}"
        )
        if side == 0:
            remedy = "give the total MW at which each block ends"
            remedy += ", or add `widths: true` if each is the block's own MW" * columns.wide
        elif columns.wide or columns.widths:
            remedy = "put the cheaper block first"
        else:
            remedy = "`up_to` is total MW, so give the higher-priced block the larger one"
        fault = (
            f"the {('MW', 'price')[side]} of {quoted(resource)} falls to {values[at]:g} from "
            f"{values[before]:g} {source}; {remedy}"
        )
        raise table.fault(rows[at], columns.pairs[pair[at]][side], fault)


def check_size(size: int, file: str) -> None:
    if size > limits.INTERVALS_BY_BLOCKS:
        fault = f"blocks times intervals pass the limit of {limits.INTERVALS_BY_BLOCKS:,}"
        raise ScenarioError(Problem(f"{fault}; shorten the span, or merge blocks", file, 1))


def _first(found: NDArray[np.bool_]) -> tuple[int, int]:
    """Return the row and column of the first true value."""
    return divmod(int(found.argmax()), int(found.shape[1]))
