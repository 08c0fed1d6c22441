"""Convert between seconds since 1970, pandas times and local clock times."""

from __future__ import annotations

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.tables.moments import DAY, HOUR

Seconds = NDArray[np.int64]
USUAL_STEPS = (60, 300, 600, 900, 1800, HOUR, DAY)


def as_index(seconds: Seconds, zone: tzinfo | None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(np.asarray(seconds).astype("datetime64[s]")).as_unit("us")
    return index.tz_localize(UTC).tz_convert(zone) if zone else index


def as_seconds(index: pd.DatetimeIndex) -> Seconds:
    plain = index.tz_convert(None) if index.tz else index
    return plain.to_numpy().astype("datetime64[s]").astype(np.int64)


def local_times(instants: Seconds, zone: tzinfo) -> Seconds:
    """Return the times that the zone's clock shows at these instants."""
    return as_seconds(as_index(instants, zone).tz_localize(None))


def spell_moment(seconds: int, zone: tzinfo | None) -> str:
    return as_index(np.array([seconds]), zone)[0].isoformat(" ", "minutes")


def on_clock(shown: Seconds, zone: tzinfo, first_pass: bool | None = None) -> NDArray[np.float64]:
    """Return local times as UTC seconds, with NaN for a time that the zone skips.

    A time that the zone repeats is NaN too, unless `first_pass` chooses which one is meant.
    """
    index = as_index(shown, None).tz_localize(
        zone, "NaT" if first_pass is None else np.full(len(shown), first_pass), "NaT"
    )
    return np.where(index.isna(), np.nan, as_seconds(index))


def is_repeated(shown: Seconds, zone: tzinfo) -> NDArray[np.bool_]:
    """Return whether each local time occurs twice, as at the end of daylight saving."""
    return on_clock(shown, zone, False) > on_clock(shown, zone, True)


def midnights(days: Seconds, zone: tzinfo) -> Seconds:
    index = as_index(days, None).tz_localize(zone, np.ones(len(days), bool), "shift_forward")
    return as_seconds(index)


def usual_step(instants: Seconds, interval: int | None) -> int:
    """Return the most common number of seconds between the instants, preferring standard steps."""
    gaps, counts = np.unique(np.diff(np.unique(instants)), return_counts=True)
    if not gaps.size:
        return interval or HOUR
    usual = np.isin(gaps, (*USUAL_STEPS, interval or 0))
    # Off-grid stamps make odd gaps, which must not outvote a step that takes up as much time.
    likely = usual & (gaps * counts >= gaps[counts.argmax()] * counts.max() / 2)
    if likely.any():
        gaps, counts = gaps[likely], counts[likely]
    best = gaps[counts == counts.max()]
    return int(interval if interval and interval in best else best[0])
