"""Read the columns that give each time's zone, or that flag a repeated hour."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.names import fold
from marketsim.tables import clues, moments
from marketsim.tables.instants import Seconds
from marketsim.tables.moments import DAY, HOUR
from marketsim.tables.table import Table
from marketsim.tables.zones import zone_in_header

_PLAINLY_ZONES = re.compile(r"time_?zone|tz|utc_offset")


class ZoneColumn(NamedTuple):
    column: int
    offsets: Seconds | None = None
    zone: tzinfo | None = None  # neither, if its cells are not understood


def zone_column(table: Table, named: tzinfo | None, ending: bool) -> ZoneColumn | None:
    """Return the column of time zones, or None. `named` is the zone in the time column's header."""
    if named is UTC:
        return None
    for column, name in enumerate(table.names):
        clue, plain = clues.clue_in(name), bool(_PLAINLY_ZONES.fullmatch(fold(name)))
        pattern = clues.cells_of_zone_column(name)
        if not pattern or (named and not plain) or (clue.ending and not ending):
            continue
        spellings, codes = table.distinct(column)
        if not all(re.fullmatch(pattern, cell, re.IGNORECASE) for cell in spellings):
            continue
        offsets = [_offset(cell, "offset" in clue.words) for cell in spellings]
        if len(spellings) == 1 and not (plain and None not in offsets):
            with suppress(ValueError):
                zone = zone_in_header(spellings[0]) or moments.read_zone(spellings[0])
                return ZoneColumn(column, zone=zone)
        if None not in offsets:
            return ZoneColumn(column, np.array(offsets)[codes])
        if not plain:
            return ZoneColumn(column)
        row = int((codes == offsets.index(None)).argmax())
        fault = "unknown time zone; write an offset such as -05:00, or a name such as Europe/Oslo"
        raise table.fault(row, column, fault)
    return None


def _offset(cell: str, in_hours: bool) -> int | None:
    if in_hours and re.fullmatch(r"[-+]?(0?\d|1[0-4])(\.(0+|50?|75))?", cell):
        return round(float(cell) * HOUR)
    return moments.read_offset(cell)


def repeat_flags(table: Table, shown: Seconds) -> tuple[int, NDArray[np.bool_]] | None:
    """Return the column of daylight saving flags, and the rows in a repeated hour's second pass."""
    for column, name in enumerate(map(fold, table.names)):
        if re.fullmatch(r"dst_?flag|repeated_?hour_?flag", name):
            flags = np.array([cell.lower() in ("y", "true") for cell in table.text(column)])
            by_day = pd.Series(shown[flags]).groupby(shown[flags] // DAY)
            # A flag that stands for more than an hour marks summer time, which is the first pass.
            return column, ~flags if (by_day.max() - by_day.min() >= HOUR).any() else flags
    return None
