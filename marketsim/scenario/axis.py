"""The time axis: the intervals of a run, and how they group into horizons and days."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.errors import ScenarioError
from marketsim.names import quoted
from marketsim.tables.moments import read_moment

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_STAGE = 336  # intervals


@dataclass(frozen=True, eq=False)
class TimeAxis:
    count: int
    interval: timedelta
    starts: pd.DatetimeIndex | None  # on the market's own clock; none without dates
    horizon: int  # intervals cleared together, but for a change of the clock
    lookahead: int  # further intervals that are solved and thrown away
    breaks: tuple[int, ...] = ()  # where a trip cuts a horizon short

    @property
    def hours(self) -> float:
        return self.interval / _HOUR

    @cached_property
    def horizons(self) -> NDArray[np.int64]:
        """Return the first interval of each horizon, followed by the interval count."""
        return np.union1d(self.whole_horizons, np.array(self.breaks, np.int64))

    @cached_property
    def whole_horizons(self) -> NDArray[np.int64]:
        """Return the edges of the horizons, ignoring the breaks that trips add.

        A horizon that divides the day, or lasts whole days, keeps its local start time across a
        daylight saving change.
        """
        span = self.horizon * self.interval
        fits_the_day = not (span % _DAY and _DAY % span)
        if self.starts is None or not (fits_the_day and self.interval <= _HOUR < span):
            return _edges(np.arange(self.count) // self.horizon)
        clock = self.starts.tz_localize(None)
        return _edges(np.asarray((clock - clock[0]) // span))

    @cached_property
    def days(self) -> NDArray[np.int64]:
        """Return the first interval of each market day, followed by the interval count."""
        if self.starts is None:
            seconds = np.arange(self.count) * self.interval.total_seconds()
            return _edges(seconds // _DAY.total_seconds())
        clock = self.starts.tz_localize(None)
        return _edges(np.asarray((clock - clock[0].normalize()) // _DAY))

    @property
    def netting_periods(self) -> NDArray[np.int64]:
        """Return the edges of the periods over which make-whole nets losses against profits."""
        return self.whole_horizons if self.horizon * self.interval > _DAY else self.days

    def cut_every(self, length: timedelta, netting: bool) -> NDArray[np.int64]:
        """Return edges that split the run into pieces of about `length`.

        Each piece holds whole horizons and, with `netting`, whole netting periods.
        """
        edges = self.whole_horizons
        edges = (np.intersect1d(edges, self.netting_periods) if netting else edges)[:-1]
        if self.starts is None or self.interval > _HOUR:
            elapsed = edges * self.interval.total_seconds()
        else:
            clock = self.starts[edges].tz_localize(None)
            elapsed = (clock - clock[0]).total_seconds().to_numpy()
        return np.append(edges, self.count)[_edges(elapsed // length.total_seconds())]

    @cached_property
    def stages(self) -> NDArray[np.int64]:
        """Return the edges of the stages in which linked intervals are settled and saved."""
        return self.cut_every(min(_STAGE, self.count) * self.interval, netting=True)

    def horizon_of(self, interval: int) -> range:
        index = np.searchsorted(self.horizons, interval, side="right")
        return range(self.horizons[index - 1], self.horizons[index])

    def window_from(self, start: int) -> range:
        """Return the intervals from `start` to the end of its whole horizon's lookahead."""
        end = self.whole_horizons[np.searchsorted(self.whole_horizons, start, side="right")]
        return range(start, min(end + self.lookahead, self.count))

    @property
    def labels(self) -> pd.Index[Any]:
        """Return the values of the `interval` column in the result tables."""
        return pd.RangeIndex(1, self.count + 1) if self.starts is None else self.starts

    def locate(self, label: object) -> int:
        """Return the position of the interval with this number (from 1) or this start time."""
        text = str(label).strip()
        if text.isdecimal() and 1 <= int(text[:12]) <= self.count:
            return int(text) - 1
        choices = f"give a number from 1 to {self.count}"
        if self.starts is not None:
            choices += f", or a start from {self.starts[0]} to {self.starts[-1]}"
        if self.starts is not None and not text.isdecimal():
            try:
                moment = read_moment(text, self.starts.tz)
            except ValueError as error:
                raise ScenarioError(f"interval: {error}") from None
            if len(found := np.flatnonzero(self.starts == moment)):
                return int(found[0])
        raise ScenarioError(f"interval: there is no interval {quoted(text)}; {choices}")


def _edges(labels: NDArray[Any]) -> NDArray[np.int64]:
    """Return each position at which the label reaches a new high, with 0 and the length."""
    rises = np.flatnonzero(np.diff(np.maximum.accumulate(labels)))
    return np.concatenate([[0], rises + 1, [len(labels)]])
