"""Clear a scenario at every position of an explore page's sliders."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from marketsim import limits
from marketsim.analysis.explanation.supply_demand import (
    PriceExplanation,
    SupplyDemand,
    next_megawatt,
    supply_demand_at,
)
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError
from marketsim.lp.problem import Floats
from marketsim.names import fold
from marketsim.pricing.settlement import settle
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import System
from marketsim.studies.executors import Progress, counting
from marketsim.studies.focus import Focus
from marketsim.studies.markets import clearing_for
from marketsim.studies.sweeps.exact import NotExactError, exact_edges, interval_to_sweep
from marketsim.studies.sweeps.plan import held_curves, values_to_sweep
from marketsim.tolerances import MW_NOISE

_MOST_STOPS, _FEWEST_STOPS = 250, 40  # of the demand slider, besides the changes of price
_MOST_VIEWS, _MOST_SCHEDULES = 10_000, 1_000
_MOST_BLOCKS = 2_000_000  # in all the views together
_LARGE = 300  # resources and buses, past which only demands near the scenario's are explored
_NUDGE = 1e-3  # MW


@dataclass(frozen=True, eq=False)
class DemandSweep:
    """The views at each stop of the demand slider, for one setting of the other sliders."""

    edges: Floats | None  # of the ranges of demand over which prices hold, if they are known
    views: list[SupplyDemand]


class Exploration:
    """The cases that an explore page shows.

    The constructor refuses too many combinations. `designs` clears them, one at a time.
    """

    def __init__(
        self,
        scenario: Scenario,
        demand: tuple[float, float] | None,
        vary: Mapping[str, Iterable[Any]],
        interval: object,
        options: MipOptions,
    ) -> None:
        system, self.options, self.interval = scenario._system, options, interval
        if keys := [
            key for key in vary if fold(key.partition(".")[0]) in ("demand", "demand_scale")
        ]:
            raise ScenarioError(f"{keys[0]}: demand is always a slider; bound it with --demand A:B")
        self.position = interval_to_sweep(system, interval)
        self.vary = {key: values_to_sweep(key, values) for key, values in vary.items()}
        own = float(system.total_demand()[self.position])
        low, high = demand or _range_of(system, self.position, own)
        if not 0 <= low < high <= limits.MAGNITUDE:
            raise ScenarioError("demand: give a range A:B in MW, with A at least 0 and B above it")
        self.count = math.prod(map(len, self.vary.values()))
        step = _round_step((high - low) / self._stops(system))
        self.start = min(max(own, low), high)
        marks = np.arange(math.ceil(low / step), high / step) * step
        self.grid = np.unique(np.round([low, *marks, self.start, high], 9))
        self.scenarios = [
            scenario.with_changes(dict(zip(self.vary, values, strict=True))) if values else scenario
            for values in product(*self.vary.values())
        ]
        self.warnings = dict.fromkeys(
            [*(w for s in self.scenarios for w in s.warnings), *held_curves(system)]
        )

    def _stops(self, system: System) -> int:
        """Return the number of stops on the demand slider, or raise if the page is too large."""
        blocks = sum(len(r.blocks) + len(r.reserve_offers) for r in system.resources)
        views = _MOST_SCHEDULES if system.has_commitment else _MOST_VIEWS
        views = max(min(views, _MOST_BLOCKS // blocks), _FEWEST_STOPS)
        if self.count > (most := views // _FEWEST_STOPS):
            raise ScenarioError(
                f"too many combinations: --vary gives {self.count:,}, and a page of this scenario "
                f"holds {most:,}; give fewer values or keys, or use `sweep`"
            )
        return _FEWEST_STOPS if system.has_commitment else min(views // self.count, _MOST_STOPS)

    def designs(self, progress: Progress | None) -> Iterator[DemandSweep]:
        advance = counting(progress, self.count)
        for scenario in self.scenarios:
            clearing = clearing_for(scenario._system, self.options)
            focus = Focus.on(clearing, interval_to_sweep(scenario._system, self.interval))
            try:
                yield self._exact(focus)
            except NotExactError:
                yield DemandSweep(None, [_cleared_alone(focus, demand) for demand in self.grid])
            self.warnings |= dict.fromkeys(clearing.warnings())
            advance(1)

    def _exact(self, focus: Focus) -> DemandSweep:
        """Return a view at each grid point, and at each demand at which prices change."""
        edges = exact_edges(focus, self.grid[0], self.grid[-1])
        apart = abs(edges[:, None] - self.grid).min(axis=1) > MW_NOISE
        stops = np.union1d(self.grid, edges[apart])
        here, nudged = focus.columns(stops), focus.columns(stops + _NUDGE)
        # An explanation is slow to compute, and holds wherever prices and moves are the same.
        moves = [(nudged[t]["mw"] - here[t]["mw"]) / _NUDGE for t in ("dispatch", "awards")]
        prices = [here["prices"][name] for name in ("lmp", "marginal_unit")]
        kinds = np.hstack([edges.searchsorted(stops, "right")[:, None], *moves, *prices]).round(3)
        explanations: dict[bytes, PriceExplanation] = {}
        views = []
        for row, demand in enumerate(stops):
            if (kind := (kinds[row] + 0.0).tobytes()) not in explanations:
                explanations[kind] = _cleared_alone(focus, demand).next_megawatt
            views.append(supply_demand_at(focus.data, focus.period, here, row, explanations[kind]))
        return DemandSweep(edges, views)


def _cleared_alone(focus: Focus, demand: float) -> SupplyDemand:
    window = focus.clearing.clear(focus.at(np.array([demand])))
    columns = settle(window.data, window.outcome)
    explanation = next_megawatt(window, focus.period, columns)
    return supply_demand_at(window.data, focus.period, columns, focus.period, explanation)


def _range_of(system: System, position: int, demand: float) -> tuple[float, float]:
    """Return the default range of demand: from 0 to 5% past capacity, or ±5% on a large system."""
    capacity = sum(float(r.maximum[position % len(r.maximum)]) for r in system.resources)
    low, high = 0.0, 1.05 * max(capacity, demand, 1)
    if len(system.resources) + len(system.buses) > _LARGE and demand > 0:
        low, high = 0.95 * demand, 1.05 * demand
    step = _round_step((high - low) / 20)
    return step * math.floor(low / step), step * math.ceil(high / step)


def _round_step(least: float) -> float:
    """Return the smallest step of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
