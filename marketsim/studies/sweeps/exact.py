"""Every demand at which a price or its split changes, by parametric analysis."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from marketsim import limits
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.errors import ScenarioError
from marketsim.files import PathLike
from marketsim.lp.problem import Flags, Floats
from marketsim.results.catalogue import PRICE, STORE_VALUES, UNITS
from marketsim.results.headlines import headlines
from marketsim.results.provenance import provenance
from marketsim.results.result import Sweep
from marketsim.results.tables import without_idle_components
from marketsim.scenario.scenario import Scenario, as_scenario
from marketsim.scenario.system import System
from marketsim.studies.focus import Focus
from marketsim.studies.markets import clearing_for
from marketsim.studies.sweeps.plan import held_curves
from marketsim.tolerances import SAME_PRICE

_RESOLUTION = 5e-8  # MW
_INSIDE = 1e-5  # MW from a range's ends, at which its adders are tested
_UNWATCHED = ("congestion", "loss", "value", "ramp_price", "water_value", *STORE_VALUES)
_GRID = "use a grid, as in --demand {:g}:{:g}:1"


class NotExactError(ScenarioError):
    """Prices are not piecewise constant in a way that an LP can tell."""


def exact_sweep(
    scenario: Scenario | PathLike, low: float, high: float, *, interval: object = None
) -> Sweep:
    """Find every total demand from `low` to `high` MW at which a price or its split changes.

    Each point of the result is a range of demand over which all prices hold. A scenario of
    several intervals needs `interval`, and one with commitment is refused.

    >>> swept = marketsim.exact_sweep(marketsim.examples()["pjm-case-1"], 120, 140)
    >>> swept.points[["demand_from", "demand_to", "lmp"]]
       demand_from  demand_to    lmp
    0        120.0      126.0  100.0
    1        126.0      132.0  107.0
    2        132.0      140.0  118.0
    """
    scenario = as_scenario(scenario)
    system = scenario._system
    if not 0 <= low < high <= limits.MAGNITUDE:
        raise ScenarioError("demand: give a range A:B in MW, with A at least 0 and B above it")
    _require_no_commitment(system, low, high)
    position = interval_to_sweep(system, interval)
    focus = Focus.on(clearing_for(system, MipOptions()), position)
    edges = exact_edges(focus, low, high)
    middles, points = (edges[:-1] + edges[1:]) / 2, range(1, len(edges))
    tables = without_idle_components(focus.tables(middles, points))
    segments = {
        "point": points,
        "demand_from": edges[:-1],
        "demand_to": edges[1:],
        "demand": middles,
    }
    table = pa.table(segments | headlines(tables, system.time.hours, len(points)))
    settings = {"demand": [low, high], "exact": True, "interval": str(system.time.labels[position])}
    return Sweep(
        {"points": table, **tables}, provenance(scenario, held_curves(system), **settings), scenario
    )


def interval_to_sweep(system: System, interval: object) -> int:
    if interval is None and system.time.count > 1:
        raise ScenarioError(
            f"the scenario has {system.time.count:,} intervals; pick one, as in "
            f"--interval '{system.time.labels[0]}'"
        )
    return 0 if interval is None else system.time.locate(interval)


def exact_edges(focus: Focus, low: float, high: float) -> Floats:
    """The two ends, and each demand between them at which a price or its split changes."""
    system = focus.data.sets.system
    _require_no_commitment(system, low, high)
    ends = focus.at(np.array([low, high], float))
    security, rows = focus.clearing.security, -1
    while rows < len(security.rows):
        rows, edges = len(security.rows), _critical_regions(focus, low, high)
        if system.contingencies:  # flows are linear between the edges, so only these are screened
            focus.clearing.attempt(focus.at(edges))

    if ends.sets.ramped or ends.sets.losses.paths:
        window = focus.clearing.clear(focus.at(np.union1d(edges, (edges[:-1] + edges[1:]) / 2)))
        if window.pricing.branched:
            raise NotExactError(
                "in this window a derate outruns a ramp, or it pays to overstate losses; neither "
                f"is linear, so the sweep cannot be exact; {_GRID.format(low, high)}"
            )
    return _where_prices_change(focus, edges).round(9)


def _critical_regions(focus: Focus, low: float, high: float) -> Floats:
    line, found = focus.at(np.array([0.0, 1.0])), []
    model = focus.clearing.model_for(line)
    for pricer in (model.energy_only, *([model.with_reserves] if line.sets.products else [])):
        found += pricer.solver.breakpoints(pricer.program.bind(line), low, high, _RESOLUTION)
    inner = [level for level in sorted(found) if low + _RESOLUTION < level < high - _RESOLUTION]
    edges = np.array([low, *inner, high], float)
    return edges[np.diff(edges, prepend=-np.inf) > _RESOLUTION]


def _require_no_commitment(system: System, low: float, high: float) -> None:
    if system.has_commitment:
        raise NotExactError(
            "with commitment a sweep cannot be exact: the schedule jumps as demand moves, and no "
            f"LP basis tells where; {_GRID.format(low, high)}"
        )


def _where_prices_change(focus: Focus, edges: Floats) -> Floats:
    """Join the ranges whose prices are equal, and part those within which an adder changes.

    Duals hold throughout a range. But the reserve adder, and the split of lost load, also depend
    on who runs and who holds reserve, and the sharing of a tie can change that on the way.
    """
    demands = (edges[:-1] + edges[1:]) / 2
    prices, scarce = _prices(focus, demands)
    scarce &= np.diff(edges) > 4 * _INSIDE
    probes = np.concatenate([edges[:-1][scarce] + _INSIDE, edges[1:][scarce] - _INSIDE])
    while True:
        if len(probes):
            demands = np.append(demands, probes)
            prices = np.vstack([prices, _prices(focus, probes)[0]])
            order = np.argsort(demands)
            demands, prices = demands[order], prices[order]
        ranges = np.searchsorted(edges, demands)
        changes = (abs(np.diff(prices, axis=0)) > SAME_PRICE).any(axis=1)
        within, between = ranges[1:] == ranges[:-1], (demands[1:] + demands[:-1]) / 2
        probes = between[changes & within & (np.diff(demands) > _RESOLUTION)]
        if not len(probes):
            inner = np.where(within, between.round(7), edges[ranges[:-1]])[changes]
            return np.unique([edges[0], *inner, edges[-1]])


def _prices(focus: Focus, demands: Floats) -> tuple[Floats, Flags]:
    """Every price and part at each demand, and whether reserve has a price or load is lost."""
    columns = focus.columns(demands)
    prices = [
        values
        for table in columns
        for name, values in columns[table].items()
        if table in UNITS and UNITS[table][name] == PRICE and name not in _UNWATCHED
    ]
    signs = (
        columns["requirements"]["shadow_price"],
        columns["prices"]["scarcity_adder"],
        columns["prices"]["unserved"],
    )
    return np.hstack(prices), np.asarray((abs(np.hstack(signs)) > 1e-7).any(axis=1))
