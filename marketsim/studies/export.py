"""Hand one window's model to the user, as a Pyomo object or as a file."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pyomo.core import ConcreteModel
from pyomo.core.base.component import ComponentData
from pyomo.core.base.label import LPFileLabeler, ShortNameLabeler
from pyomo.opt import WriterFactory

from marketsim import defaults
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError, SolverError
from marketsim.files import PathLike, staged_file
from marketsim.formulation.build import build_model
from marketsim.model.export import complete_model
from marketsim.results.result import Result
from marketsim.results.saved import NO_SCENARIO, as_run
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.studies.focus import Focus
from marketsim.studies.markets import clearing_for
from marketsim.studies.windows import saved_window

_LONGEST_NAME = 240  # the LP format allows 255, and Pyomo adds a prefix and a suffix to a row's


def to_pyomo(
    scenario: Scenario | Result | PathLike,
    interval: object = None,
    *,
    day_ahead: bool = False,
    mip_gap: float = defaults.MIP_GAP,
) -> ConcreteModel:
    """Return the Pyomo model of the window that holds `interval`, by default the first.

    Components are indexed by the interval and the scenario's own names. The objective is in
    dollars, and the duals of `balance` and `requirement` are prices. Of two markets this is real
    time's model, or with `day_ahead` the first's. Earlier windows are cleared to find the state
    that this one starts from, unless a result or its folder is given.

    >>> import marketsim
    >>> model = marketsim.to_pyomo(marketsim.examples()["pjm-case-1"])
    >>> print(model.headroom[1, "Resource 1"].expr)
    block[1,Resource 1,1] + award[1,Resource 1,spin,1]  <=  120.0
    """
    options = MipOptions(mip_gap)
    if result := as_run(scenario):
        result = (day_ahead and result.day_ahead) or result
        if (known := result._scenario) is None:
            raise ScenarioError(f"{NO_SCENARIO}; give the scenario's file")
    else:
        known = as_scenario(scenario)  # type: ignore[arg-type]
    system = (day_ahead and known._system.day_ahead) or known._system
    position = 0 if interval is None else system.time.locate(interval)
    if result:
        clearing, data, _ = saved_window(result, system, position, options)
    else:
        data = Focus.on(clearing := clearing_for(system, options), position).data

    # Only a dispatch shows which contingencies need rows, and which side of an either-or rule
    # holds. A window that cannot be cleared is given as it stands, so that the cause can be sought.
    clearing.model_for(data)
    sets = data.sets
    if sets.monitored or sets.ramped or sets.losses.paths or sets.energy_holders:
        with suppress(SolverError):
            data = replace(clearing.attempt(data).dispatch.with_reserves.data, online_bounds=None)
    return complete_model(build_model(data, tuple(clearing.security.rows)), known.name)


def write_model(
    scenario: Scenario | Result | PathLike,
    path: Path,
    interval: object = None,
    day_ahead: bool = False,
    mip_gap: float = defaults.MIP_GAP,
) -> None:
    """Write the model that `to_pyomo` gives as an .lp or an .mps file."""
    import pyomo.environ  # noqa: F401 - registers the writers

    model = to_pyomo(scenario, interval, day_ahead=day_ahead, mip_gap=mip_gap)
    # These formats allow few characters, so two names may come out alike and need a number.
    labeler = ShortNameLabeler(_LONGEST_NAME, "_", labeler=_label, prefix="x")
    writer = WriterFactory(path.suffix.lower().removeprefix("."))
    with staged_file(path) as staged:
        writer(model, str(staged), lambda _: True, {"labeler": labeler})


def _label(item: ComponentData) -> str:
    """Return a name for the file. Some readers take one that starts with "inf" for a number."""
    return re.sub(r"(?i)^(?=inf|nan)", "_", LPFileLabeler()(item))
