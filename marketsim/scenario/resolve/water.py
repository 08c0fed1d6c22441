"""Resolve and check reservoir inflows and energy limits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from marketsim.names import counted
from marketsim.scenario.axis import TimeAxis
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import keys
from marketsim.scenario.system import EnergyLimit, Resource, Series
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.text import number
from marketsim.tolerances import SAME_MW


def resolve_inflow(
    entry: keys.Storage, capacity: Series, series: SeriesReader, path: KeyPath
) -> Series | None:
    if entry.inflow is None:
        return None
    inflow = series.non_negative(entry.inflow, *path, remedy="the MW that flow in, 0 or more")
    time = series.axis
    # The level at full output, if nothing were spilled.
    surplus = np.broadcast_to(inflow - capacity, time.count)
    level = entry.initial_energy + np.cumsum(surplus) * time.hours
    over = level - np.minimum.accumulate(np.minimum(level, 0)) > entry.energy_capacity + 1e-9
    if over.any():
        series.findings.warn(
            path,
            f"more flows in than the reservoir can pass: even at full output it overflows in "
            f"interval {time.labels[int(over.argmax())]}, and spills; if that is not meant, check "
            "that the inflow is in MW, or raise `capacity` or `energy_capacity`",
        )
    return inflow


def resolve_energy_limit(
    entry: keys.EnergyLimit | None, series: SeriesReader, path: KeyPath
) -> EnergyLimit | None:
    if entry is None or not series.settled:
        return None
    given, error = {k: v for k, v in vars(entry).items() if v is not None}, series.findings.error
    if len(given) != 1:
        error(path, "give the MWh for one of `day`, `week` and `month`")
        return None
    ((period, mwh),), time = given.items(), series.axis
    if period == "month" and time.starts is None:
        error((*path, period), "months need dates; set `time.start`")
        return None
    edges = _periods(time, period)
    values = mwh if isinstance(mwh, tuple) else (mwh,) * (len(edges) - 1)
    if len(values) != len(edges) - 1:
        fault = f"the run has {counted(len(edges) - 1, period)}; give one for each, or one number"
        error((*path, period), fault)
        return None
    if min(values) < 0:
        error((*path, period), "the value is negative; give 0 MWh or more")
    hours, days = np.diff(edges) * time.hours, np.full(len(values), 7 if period == "week" else 1)
    if period == "month" and time.starts is not None:
        days = np.array(time.starts[edges[:-1]].days_in_month)
    if len(partial := hours[hours < 24 * days - 1]):  # a change of the clock takes an hour
        fault = f"the run has only {number(partial.min())} h of one {period}"
        series.findings.warn(path, f"{fault}, which gets the whole limit")
    return EnergyLimit(period, edges, values)


def _periods(time: TimeAxis, period: str) -> NDArray[np.int64]:
    """Return the first interval of each day, week or month, followed by the interval count.

    Days and months follow the market's local time. Weeks count from the run's first day.
    """
    if period == "month" and time.starts is not None:
        return np.union1d(np.flatnonzero(np.diff(time.starts.month)) + 1, [0, time.count])
    return time.days if period == "day" else np.union1d(time.days[::7], [time.count])


def check_energy_limit(resource: Resource, series: SeriesReader, path: KeyPath) -> None:
    """Check that the resource never consumes, and that its minimum output fits the limit."""
    if (limit := resource.energy_limit) is None:
        return
    time = series.axis
    if resource.minimum.min() < 0:
        series.findings.error(path, "this needs a resource that never consumes; use `storage`")
    forced = np.add.reduceat(np.broadcast_to(resource.forced_output, time.count), limit.edges[:-1])
    if (over := forced * time.hours > np.maximum(limit.mwh, 0) + SAME_MW).any():
        at = int(over.argmax())
        series.findings.error(
            path,
            f"its minimum forces {number(forced[at] * time.hours)} MWh in the {limit.period} from "
            f"interval {time.labels[limit.edges[at]]}, above the limit of {number(limit.mwh[at])}; "
            "raise the limit, or lower the minimum",
        )
