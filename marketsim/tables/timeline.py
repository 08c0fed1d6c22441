"""Work out the span of time for which each row of a table applies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import listed, quoted
from marketsim.tables.calendar_periods import PERIOD_NAMES, in_calendar_periods, months_later
from marketsim.tables.clock_changes import NO_SUCH_TIME, localized, zone_of
from marketsim.tables.instants import (
    Seconds,
    local_times,
    midnights,
    on_clock,
    spell_moment,
    usual_step,
)
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.several_time_columns import read_stamps
from marketsim.tables.stamps import Stamps, TimeOptions
from marketsim.tables.step_changes import finer_stretches
from marketsim.tables.table import RowsError, Table
from marketsim.tables.units import spell_seconds
from marketsim.tables.zones import is_own_name, unrecognized_zone, zone_in_title

_MOST_KINDS = 6  # of fault that are set aside


class UnplacedRows(NamedTuple):
    """Rows whose times could not be read, and the span in which they probably belong."""

    start: int
    end: int
    problem: Problem


@dataclass(frozen=True, eq=False)
class Timeline:
    """The start and end of each row in time order, with how the times were read."""

    order: Seconds  # the rows, earliest first
    starts: Seconds  # from 1970: in UTC if there is a zone, or else on the file's clock
    ends: Seconds
    step: int
    zone: tzinfo | None
    columns: tuple[int, ...] = ()
    reading: str = ""
    warnings: tuple[str, ...] = ()
    inferred: bool = False  # the reading rests on more than the user said and the file's plain form
    ending: bool = False
    monthly: bool = False  # the rows name months, and no days
    zone_named: bool = False  # by a header or a column, and not by offsets
    flaws: tuple[UnplacedRows, ...] = ()

    @property
    def reach(self) -> tuple[int, int]:
        """Return the first start and the last end, including the rows that could not be read."""
        starts, ends = [int(self.starts[0])], [int(self.ends[-1])]
        return min(starts + [f.start for f in self.flaws]), max(ends + [f.end for f in self.flaws])

    def row_steps(self) -> Seconds:
        """Return each row's step, which is the usual one unless the file changes its step."""
        stamps = self.ends if self.ending else self.starts
        return _row_steps(np.diff(stamps), self.step, self.ending)

    def step_between(self, start: float, end: float) -> int:
        """Return the finest step of the rows that hold in this span."""
        if (self.ends - self.starts).min() >= self.step:
            return self.step
        used = (self.ends > start) & (self.starts < end)
        return int(self.row_steps()[used].min(initial=self.step))

    def rows_at(self, moments: Seconds) -> Seconds:
        """Return the position of the row that holds at each moment, or −1 where none does."""
        found = np.searchsorted(self.starts, moments, "right") - 1
        return np.where(moments < self.ends[found], found, -1)

    def changes_within(self, edges: Seconds) -> bool:
        """Return whether a row starts inside one of the intervals between these edges."""
        inside = (self.starts > edges[0]) & (self.starts < edges[-1])
        return not np.isin(self.starts[inside], edges).all()

    def require_sound(self, start: float = -np.inf, end: float = np.inf) -> None:
        """Check that no row with an unreadable time belongs in this span."""
        for flaw in self.flaws:
            if flaw.start < end and flaw.end > start:
                raise ScenarioError(flaw.problem)


def read_timeline(table: Table, options: TimeOptions) -> Timeline | None:
    """Return the table's timeline, or None if it has no dates.

    A few rows with faulty times are set aside, and are an error only if the run needs them.
    """
    kept, aside = np.arange(len(table)), list[tuple[Seconds, Problem]]()
    while True:
        own = table.pick(kept) if aside else table
        try:
            read = read_stamps(own.whole(), options)
            line = timeline_of(own, read, options, len(table) - len(kept)) if read else None
            break
        except ScenarioError as error:
            first = ScenarioError(aside[0][1]) if aside else ScenarioError(*error.problems)
            if not isinstance(error, RowsError) or len(aside) == _MOST_KINDS:
                raise first from None
            aside.append((kept[error.rows], error.problems[0]))
            kept = kept[~error.rows]
            if len(kept) < 2 or len(table) - len(kept) > max(4, len(table) // 10):
                raise first from None
    if not aside:
        return line
    if line is None:
        raise ScenarioError(aside[0][1])
    line = replace(line, order=kept[line.order])
    flaws = (flaw for rows, fault in aside for flaw in _flaws(table, line, rows, fault))
    return replace(line, flaws=tuple(flaws))


def _flaws(table: Table, line: Timeline, rows: Seconds, first: Problem) -> Iterator[UnplacedRows]:
    """Yield the likely span of each run of unreadable rows, between or beside its neighbours."""
    by_row = np.argsort(line.order)
    placed, starts, ends = line.order[by_row], line.starts[by_row], line.ends[by_row]
    forward = np.median(np.diff(starts)) > 0
    after, firsts, counts = np.unique(
        placed.searchsorted(rows), return_index=True, return_counts=True
    )
    for at, row, count in zip(after.tolist(), rows[firsts].tolist(), counts.tolist(), strict=True):
        problem, length = first, count * line.step
        if row != rows[0]:
            fault = f"this row's time cannot be read, as on row {first.line}: {first.message}"
            problem = Problem(fault, table.file, int(table.rows[row]))
        earlier, later = (at - 1, at) if forward else (at, at - 1)
        near = [i for i in (earlier, later) if 0 <= i < len(placed)]
        if len(near) == 2 and 0 <= starts[later] - ends[earlier] <= length + HOUR:
            yield UnplacedRows(int(ends[earlier]), int(starts[later]), problem)
            continue
        if earlier in near:
            yield UnplacedRows(int(ends[earlier]), int(ends[earlier]) + length, problem)
        if later in near:
            yield UnplacedRows(int(starts[later]) - length, int(starts[later]), problem)


def timeline_of(table: Table, read: Stamps, options: TimeOptions, set_aside: int = 0) -> Timeline:
    """Return the timeline of these stamps, in UTC if a zone is known, and refuse repeated times."""
    read = in_calendar_periods(table, read, options)
    stated = options.stamps is not None and not read.spans
    ending, warnings = options.stamps == "end" if stated else read.ending, read.warnings
    if ending is None and read.hours is not None:
        remedy = "add `stamps: end` if hour 1 ends at 01:00, or `stamps: start` if it starts then"
        raise table.fault(0, read.columns[-1], f"the hours could count from 0 or 1; {remedy}")
    named, zone = read.zone, options.zone
    read.zone = options.own_zone or _stated_zone(table, read, zone)
    plain = read.shown.min() % DAY == 0
    if ending is None or (read.hours is not None and not (stated or ending or read.spans)):
        by_span = ending is None and not options.excerpt
        ending = _ends_by_shape(table, read, options, set_aside, by_span)
    inferred = not (stated or (plain and not ending and not read.spans))
    inferred |= bool(read.notes and not options.dates)
    inferred |= not options.own_zone and bool(named or read.zone)
    if read.within is not None and read.hours is not None:
        read.shown += read.within - HOUR * bool(ending)
        read.since_midnight = (read.hours - bool(ending)) * HOUR + read.within
        read.hours, ending = None, False
    if ending:
        read.shown += DAY * _closing_midnights(read.shown)
    if read.offsets is not None:
        instants, clock = read.shown - read.offsets, "at their own offsets"
        zone = zone or read.zone or zone_of(instants, read.offsets)
        if zone is UTC and read.offsets.any() and not (read.zone or options.zone):
            warnings.append(f"{table.file}: times are shown in UTC; set `time.timezone`")
    elif zone := read.zone or zone:
        instants, clock = localized(table, read, zone, bool(ending), options), f"in {zone}"
    else:
        instants, clock, elapsed = read.shown, "", read.since_midnight
        if read.period and elapsed is not None and (late := elapsed >= DAY).any():
            fault = "a day has this many periods only if the clocks change; set `time.timezone`"
            raise table.faults(late, read.columns[-1], fault)
    order = np.argsort(instants, kind="stable")
    order = order[instants[order] != NO_SUCH_TIME]
    if (repeats := np.flatnonzero(np.diff(instants[order]) == 0)).size:
        raise _repeated(table, read, order[repeats], order[repeats + 1], zone)
    starts, ends, step = spans(instants[order], bool(ending), options.interval)
    length = spell_seconds(step)
    if read.months:
        ends = months_later(read.shown[order], read.months)
        if read.offsets is not None:
            ends -= np.append(read.offsets[order][1:], read.offsets[order][-1])
        elif zone:
            ends = midnights(ends, zone)
        step, length = min(step, 31 * DAY * read.months), f"a {PERIOD_NAMES[read.months]}"
    headers = listed(quoted(table.names[column]) for column in read.columns)
    reading = [
        f"time from {headers} {clock}".strip(),
        *read.notes,
        f"each stamp {'ends' if ending else 'starts'} {length}",
        f"{spell_moment(starts[0], zone)} to {spell_moment(ends[-1], zone)}",
    ]
    how = tuple(read.columns), ", ".join(reading), tuple(warnings), bool(inferred), bool(ending)
    return Timeline(order, starts, ends, step, zone, *how, read.monthly, bool(named))


def _stated_zone(table: Table, read: Stamps, market: tzinfo | None) -> tzinfo | None:
    """Return the time zone that the file names. A title counts only if the market has a zone."""
    if market is None:
        return read.zone
    headers = " ".join(table.names[column] for column in read.columns)
    zone = read.zone or zone_in_title(table.preamble)
    if is_own_name(table.preamble if zone and not read.zone else headers, zone, market):
        return None
    unplaced = zone is None and read.offsets is None
    if unplaced and (name := unrecognized_zone(headers, table.preamble, market)):
        read.warnings.append(
            f"{table.file}: it speaks of {quoted(name)}, but its times are read in {market}; "
            "give the file's clock with `timezone`"
        )
    return zone


def _ends_by_shape(
    table: Table, read: Stamps, options: TimeOptions, set_aside: int, by_span: bool
) -> bool:
    """Return whether unlabelled stamps end their intervals, and warn if that is uncertain."""
    if _days_close_at_midnight(read) or (
        by_span and _runs_to_midnight(table, read, options, set_aside)
    ):
        read.warnings.append(
            f"{table.file}: the times run from one step past midnight to midnight, so each is read "
            "as the end of its interval; add `stamps: end` to be sure, or `stamps: start`"
        )
        return True
    step, first, last = usual_step(read.shown, options.interval), read.shown.min(), read.shown.max()
    past_the_hour = first % HOUR == step and last % HOUR == 0
    if by_span and not set_aside and first < last and (first % DAY == step or past_the_hour):
        read.warnings.append(
            f"{table.file}: the first time, {spell_moment(first, None)}, is read as the start of "
            "its interval, but could be its end; add `stamps: start` to be sure, or `stamps: end`"
        )
    return False


def _days_close_at_midnight(read: Stamps) -> bool:
    """Return whether each 00:00 is the last row of its date, and so means hour 24."""
    shown = read.shown if read.again is None else read.shown[~read.again]
    midnight, last = shown % DAY == 0, np.append(np.diff(shown // DAY) != 0, True)
    return bool(midnight.any() and (_closing_midnights(shown) & last)[midnight].all())


def _runs_to_midnight(table: Table, read: Stamps, options: TimeOptions, set_aside: int) -> bool:
    """Return whether the stamps run from one step past midnight up to midnight.

    The market's time zone is tried first, and then the file's.
    """
    if (step := usual_step(read.shown, options.interval)) >= DAY or np.ptp(read.shown) == 0:
        return False
    clocks = [read.shown]
    if options.zone and (read.offsets is not None or read.zone):
        instants = (
            on_clock(read.shown, read.zone or UTC)
            if read.offsets is None
            else read.shown - read.offsets
        )
        known = instants[~np.isnan(instants)].astype(np.int64)
        clocks.insert(0, local_times(known, options.zone))
    for shown in filter(len, clocks):
        lead, lag = shown.min() % DAY / step, -shown.max() % DAY / step
        as_ends = lead >= 1 and lead - 1 + lag <= set_aside
        as_starts = lag >= 1 and lead + lag - 1 <= set_aside
        if as_ends and as_starts:
            raise table.fault(0, read.columns[0], "the first or the last time is missing")
        if as_ends or as_starts:
            return bool(as_ends)
    return False


def _closing_midnights(shown: Seconds) -> NDArray[np.bool_]:
    """Return which stamps of 00:00 mean hour 24, as they follow that date's other hours."""
    midnight, fall = shown % DAY == 0, -np.diff(shown, prepend=shown[:1])
    same_day = np.diff(shown // DAY, prepend=shown[:1] // DAY) == 0
    in_order = bool(midnight[(fall > HOUR) & same_day].all())
    return np.asarray(midnight & (fall >= DAY - HOUR) & (fall < DAY) & in_order)


def spans(instants: Seconds, ending: bool, interval: int | None) -> tuple[Seconds, Seconds, int]:
    """Return each row's start and end, and the usual step.

    A row lasts until the next one, but never across a gap.
    """
    step = usual_step(instants, interval)
    # Days and months are not all of one length.
    longest = 31 * DAY + HOUR if 28 * DAY <= step <= 31 * DAY else step + HOUR * (step >= DAY)
    gaps = np.diff(instants)
    own = _row_steps(gaps, step, ending)
    lengths = np.where(gaps <= longest, gaps, step)
    between = own[1:] if ending else own[:-1]
    lengths = np.where(between < step, between, lengths)
    if ending:
        return instants - np.append(own[0], lengths), instants, step
    past_grid = (instants[-1] - instants[0]) % step if longest == step else 0
    last = step - past_grid if gaps.size and gaps[-1] < step else step
    last = longest - HOUR if longest > 28 * DAY else last
    return instants, instants + np.append(lengths, own[-1] if own[-1] < step else last), step


def _row_steps(gaps: Seconds, step: int, ending: bool) -> Seconds:
    steps = np.full(len(gaps), step)
    for first, last, fine in finer_stretches(gaps, step):
        steps[first:last] = np.minimum(steps[first:last], np.minimum(gaps[first:last], fine))
    if not gaps.size:
        return np.array([step])
    return np.append(steps[0], steps) if ending else np.append(steps, steps[-1])


def _repeated(
    table: Table, read: Stamps, first: Seconds, second: Seconds, zone: tzinfo | None
) -> ScenarioError:
    """Return the error for rows with the same time, with the likeliest remedy."""
    a, b = int(first[0]), int(second[0])
    cells = {name: table.cells(i) for i, name in enumerate(table.names) if i not in read.columns}
    labels = [
        f"`where: {{{name}: {column[a]}}}`"
        for name, column in cells.items()
        if column[a] != column[b] and len(column.unique()) <= max(2, len(table) // 2)
    ]
    if labels and len(first) > len(table) / 4:
        remedy = f"if the file holds several series, choose one, as with {labels[0]}"
        remedy += "; if a column gives the hour, name it in `time_column`" * read.dates_only
    else:
        remedy = "set `time.timezone` if the clocks change there, " * (zone is None)
        remedy += "choose rows with `where`, or remove one"
    if read.dates_only and len(first) > len(table) / 4 and "time_column" not in remedy:
        date = table.names[read.columns[0]]
        remedy = (
            f"if a column gives the time of day, add `time_column: [{date}, HEADER]`; or {remedy}"
        )
    moment = quoted(" ".join(str(table.cells(column)[a]) for column in read.columns))
    others = f" (and {len(first) - 1:,} more repeats)" if len(first) > 1 else ""
    fault = f"the time stamp {moment} is repeated on rows {table.rows[a]} and {table.rows[b]}"
    error = table.faults(np.arange(len(table)) == b, read.columns[0], f"{fault}{others}; {remedy}")
    error.rows = np.isin(np.arange(len(table)), [first, second])
    return error
