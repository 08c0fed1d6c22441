"""Demand curves for additional reserves, by Monitoring Analytics' tight-day method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketsim import defaults
from marketsim.curves import history
from marketsim.curves.days import classify
from marketsim.curves.flags import in_terms_of_flags
from marketsim.curves.fragment import save_curve
from marketsim.curves.settings import COLUMNS, DAILY, TESTS, TightDaySettings
from marketsim.errors import Problem, ScenarioError
from marketsim.files import PathLike
from marketsim.names import counted, listed
from marketsim.results.result import Result
from marketsim.tables import units
from marketsim.tables.numbers import in_unit
from marketsim.tables.reader import table_from
from marketsim.tables.table import Table


@dataclass(frozen=True, eq=False)
class TightDayCurves:
    """Demand curves for reserve beyond the requirement, as `tight_day_curve` returns them.

    `reserve` names the requirement that they are for, and `warnings` tells of thin samples.

    >>> marketsim.copy_examples("scenarios")
    >>> marketsim.tight_day_curve("scenarios/data/tight-days.csv").reserve
    'spin'
    """

    reserve: str
    warnings: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame] = field(repr=False)
    _source: str | None = field(default=None, repr=False)
    _test: str = field(default="original", repr=False)

    @property
    def curve(self) -> pd.DataFrame:
        """Return the curves as a DataFrame, in which a price holds up to its row's reserve.

        From interval history there is a curve for each season, hour and band of peak load.

        >>> marketsim.copy_examples("scenarios")
        >>> marketsim.tight_day_curve("scenarios/data/tight-days.csv").curve.price.max().item()
        56.0
        """
        return self._tables["curve"].copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the table `curve`, and from interval history also `counts` and `days`.

        >>> marketsim.copy_examples("scenarios")
        >>> list(marketsim.tight_day_curve("scenarios/data/tight-days.csv").tables)
        ['curve']
        """
        return {name: frame.copy() for name, frame in self._tables.items()}

    def save(self, folder: PathLike) -> None:
        """Write the tables as CSV files, with a `curve.yaml` that a scenario can extend.

        >>> marketsim.copy_examples("scenarios")
        >>> marketsim.tight_day_curve("scenarios/data/tight-days.csv").save("curve")
        """
        keys = {"demand_curve": {"table": "curve.csv"}}
        about = "Tight-day demand for additional reserves."
        save_curve(folder, self._tables, self.reserve, keys, about, self._source)


def tight_day_curve(
    source: PathLike | pd.DataFrame | Result, settings: TightDaySettings | None = None
) -> TightDayCurves:
    """Derive demand curves for additional reserve by Monitoring Analytics' tight-day method.

    The price at x MW is the peak LMP × (the tight share of the days with at most x MW − the tight
    share of all days). `source` is a daily table, interval history, a result or a result's folder.

    >>> import pandas as pd
    >>> days = pd.DataFrame({"additional_reserve": [10, 50], "tight": [1, 0], "peak_lmp": 80})
    >>> marketsim.tight_day_curve(days).curve.price.tolist()
    [40.0, 0.0]
    """
    settings = settings or TightDaySettings()
    given = source if isinstance(source, pd.DataFrame | Result) else Path(source)
    if isinstance(given, Result) or (isinstance(given, Path) and given.is_dir()):
        return _from_history(history.from_run(given, settings), settings)
    with in_terms_of_flags():
        table = table_from(given, COLUMNS, settings.columns, settings.sheet)
        table = table.where({header: [value] for header, value in settings.where.items()})
        if any(table.key(name) is not None for name in DAILY):
            curves = _from_daily(table, settings)
        else:
            curves = _from_history(history.from_table(table, settings), settings)
        return replace(curves, _source=table.file)


def _curve(additional: Any, tight: Any, peak_lmp: float) -> dict[str, Any]:
    """price(x) = (tight share of days with at most x MW − tight share of all) × the peak LMP"""
    levels, level_of = np.unique(additional, return_inverse=True)
    days = np.cumsum(np.bincount(level_of))
    share = np.cumsum(np.bincount(level_of, tight)) / days
    difference = share - share[-1]
    # A curve must not rise, so each price is the highest at that level or beyond.
    price = np.maximum.accumulate((difference * max(peak_lmp, 0))[::-1])[::-1]
    return {
        "additional_reserve": levels,
        "days": days,
        "tight_share": share.round(9),
        "difference": difference.round(9),
        "peak_lmp": np.full(len(levels), round(peak_lmp, 6)),
        "price": price.round(6) + 0.0,
    }


def _from_daily(table: Table, settings: TightDaySettings) -> TightDayCurves:
    level_column, tight_column, lmp_column = map(table.required, DAILY)
    tight = []
    for row, cell in enumerate(table.text(tight_column)):
        try:
            tight.append(units.switch(cell))
        except ValueError as error:
            raise table.fault(row, tight_column, str(error)) from None
    if not any(tight):
        raise ScenarioError(
            Problem("there are no tight days, so no curve; give a longer history", table.file)
        )
    peak_lmp = float(in_unit(table, lmp_column, units.PRICE).mean())
    curve = pd.DataFrame(_curve(in_unit(table, level_column, units.POWER), tight, peak_lmp))
    warnings = [f"a thin sample: only {counted(len(table), 'day')}"] * (
        len(table) < settings.thin_below
    )
    return _finished({"curve": curve}, settings.reserve, warnings, "original")


def _from_history(past: history.History, settings: TightDaySettings) -> TightDayCurves:
    classified, warnings = classify(past, settings), list(past.notes)
    days, missing = classified.complete, classified.incomplete
    for test in TESTS:
        own = classified if test == settings.test else classify(past, replace(settings, test=test))
        days[f"tight_{test}"] = own.complete["tight"]
    if days.empty:
        raise ScenarioError("the history has no complete day; give whole days, with no blanks")
    if len(missing):
        dates = listed(missing.strftime("%Y-%m-%d"))
        warnings.append(f"{counted(len(missing), 'incomplete day')} left out: {dates}")
    season_of = {month: name for name, months in settings.seasons.items() for month in months}
    edges = np.array([-np.inf, *settings.bands, np.inf])
    band = np.searchsorted(edges, days["peak_load"], "right") - 1
    days.insert(1, "season", days["date"].dt.month.map(season_of))
    if outside := int(days["season"].isna().sum()):
        warnings.append(f"{counted(outside, 'day')} in no season left out")
    if not (days["tight"] & days["season"].notna()).any():
        raise ScenarioError(
            f"there are no tight days among {counted(len(days), 'complete day')} by the "
            f"{settings.test} test, so no curve; widen --within, shorten --tight-for"
            + (", or lower --load-change" if settings.test == "revised" else ""),
            *warnings,
        )

    curves, counts = [], []
    for season, months in settings.seasons.items():
        for index in np.unique(band[days["season"] == season]):
            chosen = ((days["season"] == season) & (band == index)).to_numpy()
            sample = days[chosen]
            tight, peak_lmp = sample["tight"].to_numpy(), float(sample["peak_lmp"].mean())
            low, high = np.where(np.isinf(edges), np.nan, edges)[index : index + 2]
            group = {"season": season, "load_from": low, "load_to": high}
            counts.append(
                group
                | {"days": len(tight), "tight_days": tight.sum(), "peak_lmp": peak_lmp}
                | {"thin": len(tight) < settings.thin_below}
                | {f"tight_{test}": sample[f"tight_{test}"].sum() for test in TESTS}
                | {f"share_{test}": sample[f"tight_{test}"].mean().round(9) for test in TESTS}
            )
            when = {"season": season, "months": " ".join(map(str, months))}
            for hour, additional in enumerate(classified.additional[chosen].T):
                if (known := ~np.isnan(additional)).any():
                    curve = _curve(additional[known], tight[known], peak_lmp)
                    curves.append(pd.DataFrame(when | {"hour": hour} | group | curve))
    thin_groups = [
        f"{c['season']} {band_name(c['load_from'], c['load_to'])} ({c['days']})"
        for c in counts
        if c["thin"]
    ]
    if thin_groups:
        warnings.append(
            f"thin samples, of under {settings.thin_below} days: {listed(thin_groups, 16)}"
        )
    days["date"] = days["date"].dt.strftime("%Y-%m-%d")
    tables = {
        "curve": pd.concat(curves, ignore_index=True),
        "counts": pd.DataFrame(counts),
        "days": days,
    }
    return _finished(tables, settings.reserve or past.reserve, warnings, settings.test)


def _finished(
    tables: dict[str, pd.DataFrame], reserve: str | None, warnings: list[str], test: str
) -> TightDayCurves:
    if not tables["curve"]["price"].any():
        warnings.append("every price is $0: days with less reserve were no tighter than the rest")
    return TightDayCurves(reserve or defaults.RESERVE, tuple(warnings), tables, None, test)


def band_name(low: float, high: float) -> str:
    if np.isnan(low):
        return "at any load" if np.isnan(high) else f"under {high:,g} MW"
    return f"from {low:,g} MW" if np.isnan(high) else f"{low:,g}–{high:,g} MW"
