"""Clear one scenario, or a folder of them."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from marketsim import defaults
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.formulation.build import sets_of
from marketsim.results.catalogue import SCHEDULES
from marketsim.results.on_disk import with_table
from marketsim.results.provenance import fingerprint, plain, provenance
from marketsim.results.result import Result
from marketsim.scenario.draws import Draw
from marketsim.scenario.scenario import Scenario, as_scenario, day_ahead_of
from marketsim.studies.draws.experiment import ready_for_draws, require_draws
from marketsim.studies.draws.one_draw import clear_draw
from marketsim.studies.executors import Progress, counting, require_jobs
from marketsim.studies.executors.checkpoint import Checkpoint, claims_checkpoint
from marketsim.studies.figures import figures_of_cleared
from marketsim.studies.folder import clear_folder
from marketsim.studies.markets import Cleared, Markets, intervals_in
from marketsim.studies.near_optimal import (
    OtherSchedules,
    once_sought,
    require_schedules,
    schedules_table,
)
from marketsim.studies.pieces import spans_of
from marketsim.studies.splitting import Duration, Split
from marketsim.studies.yardstick import Yardstick


@claims_checkpoint
def clear(
    scenario: Scenario | PathLike,
    *,
    near_optimal: int | None = None,
    draw: int | None = None,
    seed: int = 0,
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

    With `near_optimal`, up to that many day-ahead schedules within the gap are priced and settled,
    and the table `schedules` has the headlines of each. With `draw` and `seed`, real time is
    that draw of `simulate`.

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
        refuse_for_a_folder(
            split=split, resume=resume or None, near_optimal=near_optimal, draw=draw
        )
        return clear_folder(Path(scenario), {}, options, jobs, scheduler, progress)
    scenario = as_scenario(scenario)
    require_jobs(jobs)
    require_schedules(near_optimal, [scenario])
    if (drawn := _drawn(draw, seed, pieces)) is not None:
        (scenario,) = ready_for_draws({scenario.name: scenario}).values()
    system = scenario._system
    sets = [sets_of(market) for market in (system.day_ahead, system) if market]
    spans = [pieces.spans(s) if pieces and s.linked else spans_of(s) for s in sets]
    folder = checkpoint if resume or near_optimal or max(map(len, spans)) > 1 else None
    identity = plain([fingerprint(scenario), options, pieces, drawn]) if folder else None
    saved = Checkpoint(folder, identity, resume, "run")
    advance = counting(progress, (total := intervals_in(system)) * (near_optimal or 1))
    markets = Markets(options, advance, jobs, scheduler, pieces, saved)
    if drawn:
        scenario, cleared, figures = clear_draw(scenario, drawn, markets, near_optimal)
        advance(system.time.count)
    else:
        cleared, figures = markets.clear(system), []
    if near_optimal:
        figures = figures or _on_each_schedule(markets, scenario, cleared, near_optimal)
        cleared = _with_schedules(cleared, figures, near_optimal)
        advance(total * (near_optimal - 1))
    cleared.warnings.extend(saved.notes)
    if pieces and not any(own.linked for own in sets):
        cleared.warnings.append("split: nothing links these intervals, so it changes nothing")
    return _result(scenario, cleared)


def refuse_for_a_folder(**options: object) -> None:
    """Refuse each of these options that is not None, since it is for one scenario."""
    if given := [f"--{key.replace('_', '-')}" for key, v in options.items() if v is not None]:
        verb = "are" if given[1:] else "is"
        raise ScenarioError(
            f"{' and '.join(given)} {verb} for one scenario, not a folder; give one of its files"
        )


def _drawn(number: int | None, seed: int, split: Split | None) -> Draw | None:
    """Return the draw that was asked for, if any."""
    if number is None:
        if seed:
            raise ScenarioError("--seed chooses the draws of a simulation; add --draw N")
        return None
    require_draws("draw", number, seed)
    if split:
        raise ScenarioError("a split would change a draw's figures; leave out --split")
    return Draw(int(seed), int(number))


def _on_each_schedule(
    markets: Markets, scenario: Scenario, ordinary: Cleared, wanted: int
) -> list[dict[str, float]]:
    """Return the figures of the ordinary run, and then those on each other schedule."""
    system, first = scenario._system, ordinary.day_ahead or ordinary
    others = OtherSchedules(markets, system, first.tables, wanted).figures(Yardstick())
    return [figures_of_cleared(system, ordinary, Yardstick()), *others]


def _with_schedules(cleared: Cleared, figures: list[dict[str, float]], wanted: int) -> Cleared:
    return replace(
        cleared,
        tables=with_table(cleared.tables, SCHEDULES, schedules_table(figures)),
        warnings=once_sought(cleared.warnings, len(figures), wanted),
        settings=cleared.settings | {"near_optimal": int(wanted), "schedules": len(figures)},
    )


def _result(scenario: Scenario, cleared: Cleared) -> Result:
    first = cleared.day_ahead and _result(day_ahead_of(scenario), cleared.day_ahead)
    info = provenance(scenario, cleared.warnings, **cleared.settings)
    return Result(cleared.tables, info, scenario, first, cleared.windows)
