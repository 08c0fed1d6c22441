"""Clear one scenario, or a folder of them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from marketsim import defaults
from marketsim.clearing.commit import MipOptions
from marketsim.clearing.window import Clearing
from marketsim.files import PathLike
from marketsim.formulation.sets import Sets
from marketsim.results.provenance import provenance
from marketsim.results.result import Result
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.scenario.system import System
from marketsim.studies.executors import Progress, executor_for, require_jobs
from marketsim.studies.folder import clear_folder
from marketsim.studies.pieces import Piece, clear_span, gap_settings, joined, spans_of

_WORTH_PROCESSES = 2_000_000  # intervals × resources; less is done before a worker has started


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
    system, done = scenario._system, 0

    def advance(intervals: int) -> None:
        nonlocal done
        done += intervals
        if progress:
            progress(done, system.time.count)

    clearing = Clearing(Sets(system), options)
    spans = spans_of(clearing.sets)
    large = len(spans) > 1 and system.time.count * len(system.resources) > _WORTH_PROCESSES
    if scheduler or (jobs > 1 and large):
        by_start = {}
        with executor_for(jobs, scheduler, len(spans)) as spread:
            for span, piece in spread(_clear_task, ((system, s, options) for s in spans)):
                by_start[span.start] = piece
                advance(len(span))
        pieces = [by_start[span.start] for span in spans]
    else:
        clearing.advance = advance
        pieces = [clear_span(clearing, span) for span in spans]
    return result_of(scenario, pieces, options)


def result_of(scenario: Scenario, pieces: Sequence[Piece], options: MipOptions) -> Result:
    reached = gap_settings(pieces, options)
    info = provenance(scenario, (w for piece in pieces for w in piece.warnings), **reached)
    return Result(joined(scenario._system, pieces), info, scenario)


def _clear_task(task: tuple[System, range, MipOptions]) -> tuple[range, Piece]:
    system, span, options = task
    return span, clear_span(Clearing(Sets(system), options), span)
