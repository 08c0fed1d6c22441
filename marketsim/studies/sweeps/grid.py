"""Many runs of one scenario: over demand, over any keys, or both crossed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from marketsim import defaults
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.results.result import Sweep
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.studies.executors import WORTH_PROCESSES, Progress, counting, require_jobs
from marketsim.studies.executors.checkpoint import Checkpoint, Done, claims_checkpoint
from marketsim.studies.sweeps.plan import SweepPlan
from marketsim.studies.sweeps.tasks import run_task

MOST_ROWS_IN_MEMORY = 250_000_000


@claims_checkpoint
def sweep(
    scenario: Scenario | PathLike,
    demand: Iterable[float] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    interval: object = None,
    points_only: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Clear a scenario at every combination of `demand` (total MW) and the values in `vary`.

    `vary` maps dotted keys to lists of values. With `interval`, only that interval is cleared.
    A point that fails is reported in the `error` column of `points`, and the rest are kept.
    Finished pieces are saved in the folder `checkpoint`, and used again if the inputs are the
    same. With `resume`, changed inputs are refused. `points_only` drops the other tables.

    >>> prices = {"reserves.spin.demand_curve.1.price": [10, 30]}
    >>> marketsim.sweep(marketsim.examples()["pjm-case-1"], vary=prices).points.lmp.tolist()
    [110.0, 130.0]
    """
    scenario, options = as_scenario(scenario), MipOptions(mip_gap, time_limit)
    require_jobs(jobs)
    plan = SweepPlan(scenario, demand, vary or {}, interval, options, points_only)
    if plan.rows > MOST_ROWS_IN_MEMORY and not (points_only or checkpoint):
        raise ScenarioError(
            f"the sweep is too large for memory, at {plan.rows:,} rows; write it to a folder "
            "(--out, or `checkpoint`), or keep `points_only`"
        )
    saved = Checkpoint(
        checkpoint if plan.tasks > 1 or resume else None, plan.identity(), resume, "sweep"
    )
    finished, advance = dict[int, Done](), counting(progress, plan.count)

    def record(done: Done) -> None:
        finished[done.index] = done
        advance(len(done.tables["points"]))

    workers = jobs if plan.seconds > WORTH_PROCESSES else 1
    saved.run(run_task, plan.build_tasks(), plan.tasks, workers, scheduler, record)
    return plan.assemble([finished[index] for index in sorted(finished)], saved.notes)
