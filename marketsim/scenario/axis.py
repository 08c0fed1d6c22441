"""The intervals that are cleared."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import pandas as pd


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
