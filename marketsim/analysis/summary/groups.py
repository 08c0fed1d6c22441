"""Group a run's intervals by the calendar, and its resources by their labels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from marketsim import defaults
from marketsim.errors import ScenarioError
from marketsim.names import fold, quoted, suggest
from marketsim.scenario.axis import TimeAxis

OF_TIME = ("year", "season", "month", "day", "hour")
OF_RESOURCES = ("resource", "type", "fuel", "owner", "zone", "bus")


def read_keys(by: str | Iterable[str]) -> list[str]:
    """Parse `by` into a list of distinct grouping keys. An unknown key is an error."""
    keys, known = by.split(",") if isinstance(by, str) else list(by), (*OF_TIME, *OF_RESOURCES)
    for key in keys:
        if fold(str(key)) not in known:
            hint = suggest(key, known)
            hint += "" if "year" in hint else f" The keys are {', '.join(known)}"
            raise ScenarioError(f"by: unknown key {quoted(key)}; {hint}")
    return list(dict.fromkeys(map(fold, keys)))


def calendar(time: TimeAxis, keys: Iterable[str]) -> pd.DataFrame:
    """Return each interval's calendar keys, from its start in the market's time zone."""
    if time.starts is None:
        day, hour = np.divmod((np.arange(time.count) * time.hours + 1e-9).astype(int), 24)
        known: dict[str, Any] = {"day": day + 1, "hour": hour}
    else:
        clock = time.starts.tz_localize(None)
        season = {month: name for name, months in defaults.SEASONS.items() for month in months}
        known = {
            "year": clock.year.astype(np.int64),
            "season": pd.Categorical(clock.month.map(season), list(defaults.SEASONS)),
            "month": clock.month.astype(np.int64),
            "day": np.datetime_as_string(clock.to_numpy(), "D"),
            "hour": clock.hour.astype(np.int64),
        }
    if lacking := [key for key in keys if key not in known]:
        raise ScenarioError(
            f"by: this run has no dates, so no {lacking[0]}; use day or hour, or give the "
            "scenario a `time.start`"
        )
    return pd.DataFrame({key: known[key] for key in keys}, pd.RangeIndex(time.count))


class Grouping:
    """The rows of a frame, grouped by all its columns. With no columns there is one group."""

    def __init__(self, frame: pd.DataFrame, sort: bool) -> None:
        self.of: Any = np.zeros(len(frame), np.int64)
        self.labels = frame.iloc[:1]
        if len(frame.columns):
            self.of = frame.groupby(list(frame), sort=sort, observed=True).ngroup().to_numpy()
            self.labels = frame.iloc[np.unique(self.of, return_index=True)[1]]
        self.labels = self.labels.reset_index(drop=True)
        self.labels = self.labels.astype({key: str for key in frame if key == "season"})
        rows = np.arange(len(frame))
        self._members = sparse.csc_array((np.ones(len(frame)), (self.of, rows)))

    def __len__(self) -> int:
        return len(self.labels)

    def sums(self, values: Any, rows: slice = slice(None)) -> Any:
        """Sum `values` by group. Their first axis corresponds to these `rows` of the frame."""
        return self._members[:, rows] @ values

    def crossed(self, other: pd.DataFrame) -> pd.DataFrame:
        """Return the cross product of the groups' labels and the rows of `other`."""
        own, theirs = np.divmod(np.arange(len(self) * len(other)), max(len(other), 1))
        parts = self.labels.iloc[own], other.iloc[theirs]
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
