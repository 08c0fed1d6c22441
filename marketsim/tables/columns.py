"""Read one series from a table: its values, and the time for which each applies."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from marketsim.errors import ScenarioError
from marketsim.names import fold, listed, quoted
from marketsim.tables import moments
from marketsim.tables.clues import clue_in, names_hours
from marketsim.tables.instants import Seconds, spell_moment
from marketsim.tables.numbers import Numbers, numbers
from marketsim.tables.table import Table, Values
from marketsim.tables.time_columns import clock_cells, clock_columns, hour_columns
from marketsim.tables.timeline import Timeline
from marketsim.tables.units import Unit

_OR_FILL = ", or give a rule with `gaps`"
_LIKE_A_DATE = re.compile(
    r"(?i)^\d+[-/]\w|[^\d.,](19|20)\d\d$|^(19|20)\d\d[^\d.,]"
    rf"|\b({'|'.join(month[:3] for month in moments.MONTHS)})"
)
_SURELY_A_DATE = re.compile(
    r"^\D{0,3}\d{1,4}[-/.年년] ?\d\d?[-/.月월] ?\d{1,4}(?![\d.,])|^\d\d?\.?[ -][^\W\d]{3,}.* \d{4}"
    r"|^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?![\d.,])"
)
_PERIODS_IN_A_DAY = (48, 96, 288)


@dataclass(frozen=True, eq=False)
class Column:
    label: str
    values: Values  # in order of time
    timeline: Timeline | None = None
    cells: Numbers | None = None
    step: int | None = None  # of an undated table that shows clock times
    opens_at: tuple[int, ...] = ()  # the seconds into the day at which such a table may start
    order: Seconds | None = None  # the rows of an undated table

    @property
    def rows(self) -> Seconds | None:
        """Return the table's row index for each value."""
        return self.timeline.order if self.timeline else self.order

    def source(self, interval: int, edges: Seconds) -> str:
        """Return the file, row and column of an interval's value, for an error message.

        If the interval averages several rows, name the one farthest from their median.
        """
        if self.cells is None or self.rows is None:
            return ""
        at = interval * len(self.values) // (len(edges) - 1)
        if line := self.timeline:
            first = int(line.ends.searchsorted(edges[interval], "right"))
            last = line.starts.searchsorted(edges[interval + 1])
            own = np.nan_to_num(self.values[first : max(last, first + 1)])
            outlier = int(abs(own - np.median(own)).argmax()) if len(own) else 0
            at = min(first + outlier, len(self.values) - 1)
        table, row = self.cells.table, self.cells.table.rows[self.rows[at]]
        return f"{table.file}:{row}, row {row}, column {quoted(table.names[self.cells.column])}"

    def over(self, edges: Seconds) -> Values:
        """Return the time-weighted mean in each interval. Coarser data is held constant."""
        line = self.timeline
        assert line is not None
        line.require_sound(edges[0], edges[-1])
        first = max(int(np.searchsorted(line.starts, edges[0], "right")) - 1, 0)
        last = max(int(np.searchsorted(line.starts, edges[-1], "left")), 1)
        starts, ends = line.starts[first:last], line.ends[first:last]
        values = self.values[first:last]
        self._require_cover(starts, ends, edges, first)
        if np.isnan(values).any():
            row = first + int(np.isnan(values).argmax())
            if self.cells:
                raise self.cells.fault(int(line.order[row]), _OR_FILL)
            moment = spell_moment(starts[row - first], line.zone)
            raise ScenarioError(f"{self.label} has no usable number at {moment}; fill it in")
        if np.array_equal(starts, edges[:-1]):
            return values
        cuts = np.union1d(edges[:-1], starts[1:])
        pieces = values[np.searchsorted(starts, cuts, "right") - 1]
        groups = np.searchsorted(cuts, edges[:-1])
        # As departures from the first piece, so that a held value stays exactly what it was.
        base = pieces[groups]
        excess = pieces - np.repeat(base, np.diff(groups, append=len(cuts)))
        weighted = np.add.reduceat(excess * np.diff(cuts, append=edges[-1]), groups)
        return np.asarray(base + weighted / np.diff(edges))

    def _require_cover(self, starts: Seconds, ends: Seconds, edges: Seconds, first: int) -> None:
        """Check that the rows cover the whole span of `edges`, with no gap."""
        line = self.timeline
        assert line is not None

        def span(start: int, end: int) -> str:
            return f"{spell_moment(start, line.zone)} to {spell_moment(end, line.zone)}"

        if line.starts[0] > edges[0] or line.ends[-1] < edges[-1]:
            raise ScenarioError(
                f"{self.label} covers {span(line.starts[0], line.ends[-1])}, but the scenario runs "
                f"from {span(edges[0], edges[-1])}; extend it, or set `time.start` and `time.end`"
            )
        following = np.append(starts[1:], edges[-1])
        if (gaps := np.flatnonzero(ends < following)).size:
            at = first + int(gaps[0])
            lacking = span(line.ends[at], line.starts[at + 1])
            fault = f"a gap: no data from {lacking}; add the rows{_OR_FILL}"
            if line.zone is None and line.starts[at + 1] - line.ends[at] == moments.HOUR:
                fault += ", or set `time.timezone` if the clocks change there"
            if self.cells:
                raise self.cells.table.fault(int(line.order[at + 1]), self.cells.column, fault)
            raise ScenarioError(f"{self.label} has {fault}")


def read_column(
    table: Table, timeline: Timeline | None, name: str | None, unit: Unit, blanks: bool = False
) -> Column:
    """Return the named column as a series. With `blanks`, an undated table may have empty cells."""
    counter = None if timeline else find_counter(table, name)
    taken = timeline.columns if timeline else (counter,)
    others = [i for i in range(len(table.names)) if i not in taken]
    if name is None and len(others) != 1:
        choices = listed((table.names[i] for i in others), 12)
        raise table.header_fault(f"say which column to read, with `column`: {choices}")
    column = others[0] if name is None else table.index(name)
    header = table.names[column]
    cells = numbers(table, column, unit)
    label = f"column {quoted(header)} of {table.file}"
    if timeline:
        in_order = table.memo(("in order", cells, timeline), lambda _: cells.values[timeline.order])
        in_order.flags.writeable = False  # since every series from this column shares it
        return Column(label, in_order, timeline, cells)
    order, step, opens_at = (
        (np.arange(len(table)), None, ()) if counter is None else counted_rows(table, counter)
    )
    if (unread := np.isnan(cells.values) & ~(cells.gaps() & blanks)).any():
        raise cells.fault(int(unread.argmax()), _OR_FILL)
    return Column(label, cells.values[order], None, cells, step, opens_at, order)


def counted_rows(table: Table, counter: int) -> tuple[Seconds, int | None, tuple[int, ...]]:
    """Return the row order of an undated table, and the `step` and `opens_at` of its series."""
    order, step, first = _counted_order(table, counter)
    if step:
        return order, step, (first, first - step)
    if first > 1 and counter in hour_columns(table):
        return order, step, (first * moments.HOUR, (first - 1) * moments.HOUR)
    return order, step, ()


def find_counter(table: Table, value_column: str | None) -> int | None:
    """Return the column of an undated table that numbers intervals or gives times of day."""
    named = [
        i for i, n in enumerate(table.names) if re.search("^(interval|t)$|date|stamp", fold(n))
    ]
    clocks = [i for i in clock_columns(table) if _steps_evenly(table, i)]
    found = [i for i in (*named, *hour_columns(table), *clocks) if table.names[i] != value_column]
    return found[0] if found and len(table.names) > 1 else None


def _steps_evenly(table: Table, column: int) -> bool:
    try:
        return bool(_counted_order(table, column)[1])
    except ScenarioError:
        return False


def short_periods(table: Table) -> str | None:
    """Return the header of a column that numbers parts of a day shorter than hours, if any does."""
    for column, name in enumerate(table.names):
        if table.sample(column)[:3] != ["1", "2", "3"]:
            continue
        counts = numbers(table, column).values
        if counts.max() in _PERIODS_IN_A_DAY and (counts == 1).sum() > 1:
            return name
        whole_day = counts.max() in _PERIODS_IN_A_DAY and not clue_in(name).words
        if whole_day or (names_hours(name, "period") and clue_in(name).says("half hours")):
            return name
    return None


def unread_dates(table: Table) -> str | None:
    """Return the header of a column that looks like dates, in a table that was read as undated."""
    for column, name in enumerate(table.names):
        named = any(map(clue_in(name).says, ("time", "day", "month", "period")))
        form = _LIKE_A_DATE if named else _SURELY_A_DATE
        if (sample := table.sample(column)) and all(map(form.search, sample)):
            return name
    return None


def counter_marks(table: Table, column: int) -> Values:
    """Return each row's interval number, or its time of day in seconds."""
    cells = clock_cells(table, column)
    clocked = ":" in cells[0]
    marks = []
    for row, cell in enumerate(cells):
        try:
            marks.append(moments.read_clock(cell).seconds if clocked else int(float(cell[:15])))
        except (ValueError, OverflowError):
            fault = f"{quoted(cell)} is not a time; write 2025-01-13 16:00, or number the rows"
            raise table.fault(row, column, fault) from None
    return np.array(marks, dtype=float)


def _counted_order(table: Table, column: int) -> tuple[Seconds, int | None, int]:
    """Return the row order, the step in seconds if the cells are times, and the first mark."""
    cells, counts = clock_cells(table, column), counter_marks(table, column)
    clocked = ":" in cells[0]
    steps = np.diff(counts)
    cycle = moments.DAY if clocked else 24
    wraps = (steps < 0).any() and len(set(steps % cycle)) == 1 and counts.max() <= cycle
    # Hours of the day that start again each midnight are in order as they stand.
    order = (
        np.arange(len(counts)) if wraps and len(steps) > 1 else np.argsort(counts, kind="stable")
    )
    steps = np.diff(counts[order]) % cycle if wraps else np.diff(counts[order])
    step = int(steps.min()) if clocked and steps.size else 1
    if (uneven := np.flatnonzero((steps != step) | (steps == 0))).size:
        row = int(order[uneven[0] + 1])
        fault = (
            "is repeated; choose rows with `where`"
            if steps[uneven[0]] == 0
            else "follows a gap; add the rows"
        )
        raise table.fault(row, column, f"{quoted(cells[row])} {fault}")
    return order, step if clocked and steps.size else None, int(counts[order[0]])
