"""Clear one scenario, or a folder of them."""

from __future__ import annotations

import os
from pathlib import Path

from marketsim import defaults
from marketsim.clearing.commit import MipOptions
from marketsim.files import PathLike
from marketsim.results.provenance import provenance
from marketsim.results.result import Result
from marketsim.scenario.scenario import Scenario, as_scenario, day_ahead_of
from marketsim.studies.executors import Progress, counting, require_jobs
from marketsim.studies.folder import clear_folder
from marketsim.studies.markets import Cleared, Markets, intervals_in


def clear(
    scenario: Scenario | PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Clear the market, split its prices and settle it.

    Independent intervals are spread over `jobs` processes, or over the Dask cluster at
    `scheduler`. `mip_gap` and `time_limit` (seconds) apply to each window with commitment.

    Given a folder, it clears every scenario there, and each table has a leading `scenario`.
    Whole scenarios are then what is spread, and what `progress` counts.
    """
    options = MipOptions(mip_gap, time_limit)
    if isinstance(scenario, str | os.PathLike) and os.path.isdir(scenario):  # noqa: PTH112 - never raises
        return clear_folder(Path(scenario), {}, options, jobs, scheduler, progress)
    scenario = as_scenario(scenario)
    require_jobs(jobs)
    advance = counting(progress, intervals_in(scenario._system))
    return _result(scenario, Markets(options, advance, jobs, scheduler).clear(scenario._system))


def _result(scenario: Scenario, cleared: Cleared) -> Result:
    first = cleared.day_ahead and _result(day_ahead_of(scenario), cleared.day_ahead)
    info = provenance(scenario, cleared.warnings, **cleared.settings)
    return Result(cleared.tables, info, scenario, first)
