"""Clear one scenario, or a folder of them."""

from __future__ import annotations

import os
from pathlib import Path

from marketsim import defaults
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.formulation.build import sets_of
from marketsim.results.provenance import fingerprint, plain, provenance
from marketsim.results.result import Result
from marketsim.scenario.scenario import Scenario, as_scenario, day_ahead_of
from marketsim.studies.executors import Progress, counting, require_jobs
from marketsim.studies.executors.checkpoint import Checkpoint, claims_checkpoint
from marketsim.studies.folder import clear_folder
from marketsim.studies.markets import Cleared, Markets, intervals_in
from marketsim.studies.pieces import spans_of
from marketsim.studies.splitting import Duration, Split


@claims_checkpoint
def clear(
    scenario: Scenario | PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    split: Duration | None = None,
    run_in: Duration | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Clear energy and reserves together, split each price into its parts, and settle the market.

    Independent intervals are spread over `jobs` processes, or over the Dask cluster at
    `scheduler`. `mip_gap` and `time_limit` (seconds) apply to each window with commitment.
    `progress(done, total)` is called as the work goes on.

    Linked intervals are spread too if they are `split` into pieces of that length, such as "30d".
    Each piece follows a warm-up of length `run_in`, which is discarded. Results then move a little.

    A long run keeps its finished pieces in the folder `checkpoint`, to `resume` from. The result
    then reads its tables from there, so keep the folder while the result is in use.

    Given a folder, it clears every scenario there, and each table has a leading `scenario`.
    Whole scenarios are then what is spread, and what `progress` counts.

    >>> result = marketsim.clear(marketsim.examples()["pjm-case-1"])
    >>> result.prices[["lmp", "marginal_cost", "scarcity_adder"]]
         lmp  marginal_cost  scarcity_adder
    0  118.0          100.0            18.0
    """
    options, pieces = MipOptions(mip_gap, time_limit), Split.of(split, run_in)
    if isinstance(scenario, str | os.PathLike) and os.path.isdir(scenario):  # noqa: PTH112 - never raises
        refuse_for_a_folder(split, resume)
        return clear_folder(Path(scenario), {}, options, jobs, scheduler, progress)
    scenario = as_scenario(scenario)
    require_jobs(jobs)
    system = scenario._system
    markets = [sets_of(market) for market in (system.day_ahead, system) if market]
    spans = [pieces.spans(s) if pieces and s.linked else spans_of(s) for s in markets]
    folder = checkpoint if resume or max(map(len, spans)) > 1 else None
    identity = plain([fingerprint(scenario), options, pieces]) if folder else None
    saved = Checkpoint(folder, identity, resume, "run")
    advance = counting(progress, intervals_in(system))
    cleared = Markets(options, advance, jobs, scheduler, pieces, saved).clear(system)
    cleared.warnings.extend(saved.notes)
    if pieces and not any(sets.linked for sets in markets):
        cleared.warnings.append("split: nothing links these intervals, so it changes nothing")
    return _result(scenario, cleared)


def refuse_for_a_folder(split: Duration | None, resume: bool) -> None:
    if split is not None or resume:
        raise ScenarioError(
            "--split and --resume are for one scenario, not a folder; give one of its files"
        )


def _result(scenario: Scenario, cleared: Cleared) -> Result:
    first = cleared.day_ahead and _result(day_ahead_of(scenario), cleared.day_ahead)
    info = provenance(scenario, cleared.warnings, **cleared.settings)
    return Result(cleared.tables, info, scenario, first, cleared.windows)
