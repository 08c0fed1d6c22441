"""What a design does on average, when forecasts are wrong and units fail."""

from __future__ import annotations

import pyarrow as pa

from marketsim import defaults
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.files import PathLike
from marketsim.results.catalogue import SCHEDULES, unit_of
from marketsim.results.result import Simulation
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.studies.draws.experiment import Experiment
from marketsim.studies.executors import Progress
from marketsim.studies.executors.checkpoint import claims_checkpoint


@claims_checkpoint
def simulate(
    scenario: Scenario | PathLike,
    draws: int = defaults.DRAWS,
    seed: int = 0,
    *,
    near_optimal: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    mip_gap: float = defaults.MIP_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Clear the day-ahead market once, and real time for each draw of errors and outages.

    The same `seed` gives the same draws. `jobs`, `scheduler`, `checkpoint` and `resume` are as
    for `sweep`, and change no result. With `near_optimal`, the draws are dealt in turn across up
    to that many day-ahead schedules, and the table `schedules` has the means on each.

    >>> simulation = marketsim.simulate(marketsim.examples()["forecast-error"], draws=3, seed=1)
    >>> simulation.draws.draw.tolist()
    [1, 2, 3]
    """
    options = MipOptions(mip_gap, time_limit)
    work = near_optimal, options, jobs, scheduler, checkpoint, resume, progress
    experiment = Experiment(*work, draws, seed)
    scenario = as_scenario(scenario)
    name = scenario.name
    statistics = experiment.run({name: scenario})
    table, moments, info = statistics.draws(name), statistics.values[name], statistics.infos[name]
    measures = [column for column in table.column_names if column not in ("draw", "schedule")]
    summary = {
        "measure": measures,
        "unit": [unit_of("points", measure) for measure in measures],
        "mean": moments.mean[measures].round(9).to_numpy() + 0.0,
        "standard_error": pa.array(moments.standard_error[measures], pa.float64()),
    }
    info["warnings"] += statistics.warnings
    schedules = {SCHEDULES: statistics.schedules(name)} if near_optimal else {}
    return Simulation({"draws": table, "summary": pa.table(summary), **schedules}, info, scenario)
