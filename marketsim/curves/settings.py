"""What makes a day tight, and how days are grouped."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

from marketsim import defaults
from marketsim.errors import ScenarioError
from marketsim.names import suggest
from marketsim.tables import units

DAILY = ("additional_reserve", "tight", "peak_lmp")
COLUMNS = ("time", "load", "reserves", "requirement", "lmp", *DAILY)
TESTS = ("original", "revised")


@dataclass(frozen=True, kw_only=True)
class TightDaySettings:
    """The rules by which `tight_day_curve` reads history, finds tight days and groups them.

    The default thresholds and load bands are Monitoring Analytics'; the other defaults are ours.
    The manual's Curves page describes each setting.

    >>> marketsim.TightDaySettings(test="revised", peak_hours=[16, 17]).within
    150
    """

    test: str = "original"  # or "revised"
    within: float = 150  # MW above the requirement
    tight_for: str | timedelta = "3h"  # 36 five-minute intervals
    peak_hours: Sequence[int] = tuple(range(7, 23))  # by their start
    morning_hours: int = 1  # that the revised test adds before the first peak hour
    load_change: float = 2500  # MW
    load_change_for: str | timedelta = "1h"  # 12 five-minute intervals, which must be exceeded
    load_change_span: str | timedelta = "1h"
    seasons: Mapping[str, Sequence[int]] = field(default_factory=lambda: dict(defaults.SEASONS))
    bands: Sequence[float] = (85_000, 100_000, 125_000)  # MW of daily peak load
    thin_below: int = 30  # days
    reserve: str | None = None  # the requirement to read from a run, and to name in the fragment
    columns: Mapping[str, str] = field(default_factory=dict)  # from COLUMNS to the file's headers
    timezone: str | None = None
    stamps: str | None = None
    dates: str | None = None
    sheet: str | None = None
    requirement: float | None = None  # MW, for a history with no such column
    where: Mapping[str, str] = field(default_factory=dict)  # the rows to read, by header
    hour_25: str | None = None

    def __post_init__(self) -> None:
        months = [month for season in self.seasons.values() for month in season]
        rules = [
            (self.test in TESTS, "test: give original or revised"),
            (0 <= self.within < 1e9, "within: give 0 MW or more"),
            (0 <= (self.requirement or 0) < 1e9, "requirement: give 0 MW or more"),
            (
                self.requirement is None or "requirement" not in self.columns,
                "requirement: give a constant or a column, not both",
            ),
            (0 <= self.load_change < 1e9, "load change: give 0 MW or more"),
            (
                bool(self.peak_hours) and {*self.peak_hours} <= {*range(24)},
                "peak hours: give hours from 0 to 23",
            ),
            (0 <= self.morning_hours < 24, "morning hours: give a count from 0 to 23"),
            (bool(months) and {*months} <= {*range(1, 13)}, "seasons: give months from 1 to 12"),
            (len(months) == len({*months}), "seasons: a month stands in two seasons; keep one"),
            (
                not isinstance(self.bands, str)
                and all(a < b for a, b in pairwise((0, *self.bands))),
                "bands: give rising MW above 0",
            ),
            (self.hour_25 in (None, "last", "repeated"), "hour 25: give last or repeated"),
            (self.stamps in (None, "start", "end"), "stamps: give start or end"),
            (
                self.dates in (None, "day-first", "month-first"),
                "dates: give day-first or month-first",
            ),
            *(
                (key in COLUMNS, f"column: unknown role {key!r}; {suggest(key, COLUMNS)}")
                for key in self.columns
            ),
        ]
        faults = [fault for holds, fault in rules if not holds]
        for name in ("tight_for", "load_change_for", "load_change_span"):
            try:
                if not self.seconds(name) and name != "load_change_for":
                    raise ValueError("give a duration above zero")
            except ValueError as error:
                faults.append(f"{name.replace('_', ' ')}: {error}")
        if faults:
            raise ScenarioError(*faults)

    def seconds(self, name: str) -> float:
        """Return one of the settings that are durations, in seconds.

        >>> marketsim.TightDaySettings(tight_for="2h").seconds("tight_for")
        7200.0
        """
        return units.duration(getattr(self, name)).total_seconds()

    @property
    def tested_hours(self) -> list[int]:
        """Return the peak hours, with the morning hours that the revised test adds before them.

        >>> marketsim.TightDaySettings(test="revised", peak_hours=[7, 8]).tested_hours
        [6, 7, 8]
        """
        first, earlier = min(self.peak_hours), self.morning_hours * (self.test == "revised")
        return sorted({*self.peak_hours, *range(max(first - earlier, 0), first)})
