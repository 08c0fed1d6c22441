"""Clear one scenario."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from marketsim import defaults
from marketsim.clearing.commit import MipOptions
from marketsim.clearing.window import Clearing
from marketsim.files import PathLike
from marketsim.formulation.sets import Sets
from marketsim.results.provenance import provenance
from marketsim.results.result import Result
from marketsim.results.tables import Tables, build_tables, concatenate
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.scenario.system import System
from marketsim.studies.executors import executor_for, require_jobs
from marketsim.studies.pieces import Piece, clear_span, spans_of, summed

Progress = Callable[[int, int], None]  # told how much is done, and of how much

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
    """
    scenario, options = as_scenario(scenario), MipOptions(mip_gap, time_limit)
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
    gap = pieces[0].mip_gap
    reached = {"mip_gap_reached": gap, "rent_within_gap": pieces[0].rent_within_gap}
    reached = {} if gap is None else vars(options) | reached
    info = provenance(scenario, (w for piece in pieces for w in piece.warnings), **reached)
    return Result(joined(scenario._system, pieces), info, scenario)


def joined(system: System, pieces: Sequence[Piece]) -> Tables:
    settlement = build_tables(system, summed([p.settlement for p in pieces]), np.zeros(0, int))
    return concatenate(piece.tables for piece in pieces) | settlement


def _clear_task(task: tuple[System, range, MipOptions]) -> tuple[range, Piece]:
    system, span, options = task
    return span, clear_span(Clearing(Sets(system), options), span)
