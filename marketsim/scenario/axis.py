"""The intervals that are cleared."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from marketsim.errors import ScenarioError
from marketsim.scenario.names import quoted
from marketsim.scenario.tables.moments import read_moment


@dataclass(frozen=True, eq=False)
class TimeAxis:
    count: int
    interval: timedelta
    starts: pd.DatetimeIndex | None  # on the market's own clock; none without dates
    horizon: int  # intervals cleared together
    lookahead: int  # further intervals that are solved and thrown away

    @property
    def hours(self) -> float:
        return self.interval / timedelta(hours=1)

    @property
    def labels(self) -> pd.Index[Any]:
        """The `interval` column of the result tables."""
        return pd.RangeIndex(1, self.count + 1) if self.starts is None else self.starts

    def locate(self, label: object) -> int:
        """The position of the interval with this number (from 1) or this start."""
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
