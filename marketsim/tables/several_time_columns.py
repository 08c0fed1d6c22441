"""Read a table's time stamps, combining the columns if several give the time."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.errors import Problem, ScenarioError
from marketsim.names import quoted
from marketsim.tables.instants import Seconds, on_clock, usual_step
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.stamps import (
    Stamps,
    TimeOptions,
    completed,
    from_months,
    from_parts,
    read_dated,
)
from marketsim.tables.table import Table
from marketsim.tables.time_columns import own_periods, shows_only_days, time_columns

Instants = NDArray[np.float64]  # NaN where a clock change leaves one unknown
_SHORTEST_SEASON = 20 * DAY


class _Agreed(NamedTuple):
    """Two time columns that agree, each completed with what the other shows."""

    first: Stamps
    second: Stamps


def read_stamps(table: Table, options: TimeOptions) -> Stamps | None:
    """Return the time stamp of each row, or None if the table has no dates."""
    named = [table.index(name) for name in options.time_column or ()]
    if len(named) > 2:
        fault = "`time_column` takes one column, or a date column and an hour column"
        raise ScenarioError(Problem(fault, table.file))
    columns = list(dict.fromkeys([*named[:1], *time_columns(table)]))
    if not columns and (parts := from_parts(table)):
        return completed(table, parts, None, options)
    if months := from_months(table, named[:1] or ([] if columns else range(len(table.names)))):
        return months
    if not columns:
        return None
    # Of several dates, each may have its own time of day. Numbered periods leave the least doubt.
    if columns[1:] and not named[1:] and all(shows_only_days(table, c) for c in columns):
        for column in named or columns:
            if (periods := own_periods(table, column)) is not None:
                return completed(table, read_dated(table, column, options.dates), periods, options)
    stamps = read_dated(table, columns[0], options.dates)
    for column in () if named and stamps.dates_only else columns[1:]:
        try:
            other = read_dated(table, column, options.dates)
        except ScenarioError:
            if named or stamps.ending is False:
                continue
            raise
        agreed = _agreed(stamps, other, options)
        if agreed is None and not named:
            raise _disagreement(table, stamps, other)
        if agreed and named and options.own_zone:
            stamps.ending = agreed.first.ending
        elif agreed:
            # The market's own clock and an interval's start are the plainest, if either is free.
            plainest = min(agreed, key=lambda s: (_is_utc(s), bool(s.ending)))
            best = agreed.first if named else plainest
            used = dict.fromkeys([*best.columns, *stamps.columns, column])
            stamps = replace(best, columns=list(used))
    return completed(table, stamps, named[1] if named[1:] else None, options)


def _agreed(a: Stamps, b: Stamps, options: TimeOptions) -> _Agreed | None:
    """Return two time columns reconciled, or None if they describe different intervals."""
    step, (own, theirs) = usual_step(a.shown, options.interval), map(_instants, (a, b))
    if own is not None and theirs is not None and (same := _on_one_clock(a, b, theirs - own, step)):
        return _on_two_clocks(*same, step, options) or same
    if own is not None and theirs is not None:
        # `EST` often stands for the prevailing clock, which a column in UTC then shows.
        near = np.nanmax(abs(theirs - own), initial=0) <= HOUR
        return _on_two_clocks(a, b, step, options, trusted=False) if near else None
    if _is_utc(a) or _is_utc(b) or (a.offsets is None) != (b.offsets is None):
        return _on_two_clocks(a, b, step, options)
    if a.local != b.local and own is None and theirs is None and (a.shown != b.shown).any():
        a, b = (s if s.local else replace(s, zone=UTC) for s in (a, b))
        return _on_two_clocks(a, b, step, options)
    a, b = (replace(s, zone=a.zone or b.zone) for s in (a, b))
    return _on_one_clock(a, b, b.shown - a.shown + 0.0, step)


def _on_one_clock(a: Stamps, b: Stamps, gaps: Instants, step: int) -> _Agreed | None:
    """Reconcile two columns that show the same times, or each interval's start and end."""
    gaps = gaps[~np.isnan(gaps)]
    if not gaps.any():
        if None not in (a.ending, b.ending) and a.ending != b.ending and not a.dates_only:
            return None
        ending = b.ending if a.ending is None else a.ending
        return _Agreed(replace(a, ending=ending), replace(b, ending=ending))
    usual = float(np.median(gaps))
    early, late = (a, b) if usual > 0 else (b, a)
    unmarked = early.ending is None and late.ending is None
    if not usual or early.ending or late.ending is False or unmarked:
        return None
    if early.ending is None and not (abs(usual) <= step and abs(gaps - usual).max() <= HOUR):
        return None
    return _Agreed(replace(a, ending=a is late), replace(b, ending=b is late))


def _on_two_clocks(
    a: Stamps, b: Stamps, step: int, options: TimeOptions, trusted: bool = True
) -> _Agreed | None:
    """Reconcile two columns in different zones, deriving one's UTC offsets from the other."""
    known = [s for s in (a, b) if _is_utc(s)] or [s for s in (a, b) if s.offsets is not None]
    if not known or all(map(_is_utc, (a, b))):
        return None
    fixed = known[0]
    local = b if fixed is a else a
    instants = fixed.shown - (0 if fixed.offsets is None else fixed.offsets)
    readings = []
    for marks in _marks(fixed.ending, local.ending):
        moments = instants + step * (bool(marks[1]) - bool(marks[0]))
        if _is_a_clock(offsets := local.shown - moments, moments):
            fits = options.zone and np.mean(on_clock(local.shown, options.zone) == moments) > 0.5
            readings.append((not fits, marks, offsets))
    if not readings:
        return None
    unproven, marks, offsets = min(readings, key=lambda reading: reading[0])
    could_be_one_clock = len(readings) > 1 and not readings[1][2].any()
    if unproven and fixed.ending is None and not local.local and could_be_one_clock:
        # An hour between them may be that of the zone or of the interval.
        if options.zone is None and options.stamps is None:
            return None
        _, marks, offsets = readings[1]
    local = replace(local, offsets=offsets, zone=local.zone if trusted else None, ending=marks[1])
    both = replace(fixed, ending=marks[0]), local
    return _Agreed(*(both if fixed is a else both[::-1]))


def _marks(one: bool | None, other: bool | None) -> list[tuple[bool | None, bool | None]]:
    """Return the possible pairs of `ending` flags for two columns, the likeliest first."""
    if (one is None) == (other is None):
        return [(one, other)]
    said = other if one is None else one
    return [(said, said), (not said, said) if one is None else (said, not said)]


def _is_a_clock(offsets: Seconds, instants: Seconds) -> bool:
    """Return whether these UTC offsets could be those of a real time zone."""
    order = np.argsort(instants, kind="stable")
    changes = instants[order][1:][np.diff(offsets[order]) != 0]
    steady = np.ptp(offsets) in (0, HOUR) and (np.diff(changes) >= _SHORTEST_SEASON).all()
    return bool(steady and abs(offsets).max() <= 14 * HOUR and not (offsets % 900).any())


def _is_utc(stamps: Stamps) -> bool:
    return stamps.zone is UTC if stamps.offsets is None else not stamps.offsets.any()


def _instants(stamps: Stamps) -> Instants | None:
    if stamps.offsets is not None:
        return stamps.shown - stamps.offsets + 0.0
    return on_clock(stamps.shown, stamps.zone) if stamps.zone else None


def _disagreement(table: Table, a: Stamps, b: Stamps) -> ScenarioError:
    gaps, counts = np.unique(b.shown - a.shown, return_counts=True)
    rows = b.shown - a.shown != gaps[counts.argmax()]
    names = " and ".join(quoted(table.names[s.columns[0]]) for s in (a, b))
    if rows.any():
        fault = f"the times in {names} do not agree here; correct one, or choose with `time_column`"
        return table.faults(rows, b.columns[0], fault)
    fault = f"several columns hold times ({names}), and they differ; choose one with `time_column`"
    return table.header_fault(fault)
