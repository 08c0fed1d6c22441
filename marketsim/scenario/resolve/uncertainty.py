"""Resolve the forecast errors that a simulation's draws add to the real-time series."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.errors import ScenarioError
from marketsim.names import quoted, suggest
from marketsim.scenario.resolve.series import SeriesReader
from marketsim.scenario.schema import forms, keys
from marketsim.scenario.schema.values import Amount
from marketsim.scenario.system import ForecastError, System
from marketsim.scenario.yaml.tree import KeyPath, dotted
from marketsim.tables.instants import as_index, as_seconds
from marketsim.tables.moments import DAY


def resolve_errors(
    entry: keys.Uncertainty, system: System, series: SeriesReader
) -> Iterator[ForecastError]:
    if entry.demand_error:
        yield _error(entry.demand_error, (), ("uncertainty", "demand_error"), series)
    supply = [r for r in system.resources if r.section != "bids"]
    covered: dict[str, str] = {}
    for name, given in entry.capacity_errors.items():
        path = ("uncertainty", "capacity_errors", name)
        named, typed = ([r for r in supply if getattr(r, key) == name] for key in ("name", "type"))
        if not (chosen := named or typed):
            known = {*(r.name for r in supply), *(r.type for r in supply if r.type)}
            fault = (
                f"no resource has the name or type {quoted(name)}; {suggest(name, sorted(known))}"
            )
            series.findings.error(path, fault)
        elif named and typed and named != typed:
            series.findings.error(path, "this is a resource and also a type; rename one")
        for resource in chosen:
            if (first := covered.setdefault(resource.name, name)) != name:
                fault = f"{quoted(resource.name)} has an error under {quoted(first)} too; keep one"
                series.findings.error(path, fault)
        peak = sum(r.capacity.max() for r in chosen)
        if given.at_most is not None and given.at_most < peak - 1e-9:
            fault = f"the capacity itself reaches {peak:g} MW; give that or more"
            series.findings.error((*path, "at_most"), fault)
        elif given.at_most is None and chosen and not any(np.ptp(r.capacity) for r in chosen):
            series.findings.warn(
                path,
                f"the capacity is {peak:g} MW throughout, and is taken as all that is installed, "
                "so errors can only lower it; give `at_most` to let it rise",
            )
        yield _error(given, tuple(r.name for r in chosen), path, series)


def _error(
    entry: keys.ForecastError, resources: tuple[str, ...], path: KeyPath, series: SeriesReader
) -> ForecastError:
    error, observed = series.findings.error, None
    deviation = entry.deviation or Amount(0.0, False)
    mean = entry.mean or Amount(0.0, deviation.relative)
    if (entry.deviation is None) == (entry.observed is None):
        error(path, "give either a `deviation`, in MW or per cent, or a file of `observed` errors")
    elif entry.observed and (entry.mean or entry.persistence is not None):
        error(path, "observed days have a mean and a persistence of their own; remove these")
    elif deviation.size < 0:
        error((*path, "deviation"), "the value is negative; give 0 or more")
    elif mean.size and mean.relative != deviation.relative:
        error((*path, "mean"), "give it as the deviation is given: in MW, or in per cent")
    if entry.observed and series.settled:
        with series.findings.at(*path, "observed"):
            observed = _whole_days(entry.observed, (*path, "observed"), series)
    return ForecastError(
        name=dotted(path[1:]),
        resources=resources,
        mean=mean.size,
        deviation=deviation.size,
        relative=deviation.relative,
        persistence=(entry.persistence or timedelta(0)) / timedelta(hours=1),
        observed=observed,
        at_most=getattr(entry, "at_most", None),
    )


def _whole_days(
    given: forms.FileSeries, path: KeyPath, series: SeriesReader
) -> NDArray[np.float64]:
    """Return the observed errors as day × interval, without the days that are incomplete."""
    column, scale = series.with_rules(series.read(path, given), path, None)
    step = round(series.axis.interval.total_seconds())
    if (line := column.timeline) is None:
        raise ValueError(f"{column.label} has no dates; add them, so that whole days can be drawn")
    if DAY % step:
        raise ValueError("whole days need an interval that divides 24h; change it")
    first, last = as_index(np.array([line.starts[0], line.ends[-1] - 1]), line.zone)
    dates = pd.date_range(first.date(), last.date() + timedelta(days=1))
    local = dates.tz_localize(
        line.zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"
    )
    midnights, days = as_seconds(local), []
    for start in midnights[:-1][np.diff(midnights) == DAY]:
        with suppress(ScenarioError):
            days.append(column.over(start + np.arange(0, DAY + 1, step)))
    if not days:
        raise ValueError(f"{column.label} has no whole day; give at least one, from midnight")
    if left := len(midnights) - 1 - len(days):
        fault = "have gaps, blanks or a clock change, and are never drawn"
        series.findings.warn(
            path, f"{left:,} of the {len(midnights) - 1:,} days in {column.label} {fault}"
        )
    return np.array(days) * scale
