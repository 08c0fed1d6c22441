"""Screen flows against every contingency, and keep the contingency rows that are needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from marketsim.clearing.dispatch.dispatcher import Dispatch
from marketsim.formulation.contingencies import MonitoredOutage, outage_factors
from marketsim.lp.problem import Floats, Integers
from marketsim.lp.solver import Solver
from marketsim.model.data import WindowData
from marketsim.model.program import Program
from marketsim.model.sets import Sets
from marketsim.model.tie_breaking import tie_broken_lp
from marketsim.tolerances import MW_NOISE

_NO_EFFECT = 1e-9  # a smaller outage factor is zero
_MOST_KEPT = 30_000_000  # outage factors in the cache
_AT_ONCE = 2_000_000  # post-contingency flows in memory
_SAMPLE = 100  # windows


class Security:
    """The contingency rows found so far, each for one monitored line and one outage."""

    def __init__(self) -> None:
        self.rows: dict[MonitoredOutage, None] = {}
        self._prepared = False
        self._factors: dict[int, list[tuple[Integers, Floats]]] = {}  # by topology

    def prepare(self, data: WindowData, program_for: Callable[[WindowData], Program]) -> None:
        """Find most of the rows on a sample of windows, solved quickly without tie-breaking."""
        sets = data.sets
        if sets.committed and data.intervals[0, 0] in sets.system.time.stages:
            # Known rows affect the commitment search, so forget them as a resumed run would.
            self.rows, self._prepared = {}, False
        if self._prepared or not sets.monitored:
            return
        self._prepared, count = True, len(data.intervals)
        data = data.of_windows(np.unique(np.linspace(0, count - 1, _SAMPLE).astype(np.int64)))
        while True:
            program = program_for(data).with_coefficients(data)
            solver, instances = Solver(tie_broken_lp(program)), program.bind(data)
            values = np.array([solver.any_answer(*instances.one(i)) for i in range(len(instances))])
            if not self.needs_rows(program, data, values):
                return

    def needs_rows(self, program: Program, data: WindowData, values: Floats) -> bool:
        """Screen the flows in these column values, and return whether that added a row."""
        flows, overload = (program.part(values, name) for name in ("flow", "overload"))
        return bool(data.sets.monitored and len(self._screen(data, [(flows, overload)])))

    def screen(self, dispatch: Dispatch) -> Integers:
        """Add a row for each line's worst contingency, and return the windows that lacked one."""
        if not (data := dispatch.with_reserves.data).sets.monitored:
            return np.zeros(0, np.int64)
        runs = {id(run.quantities): run.quantities for run in dispatch[:2]}
        return self._screen(data, [(own.flows, own.overload) for own in runs.values()])

    def _screen(self, data: WindowData, runs: Iterable[tuple[Floats, Floats]]) -> Integers:
        """Screen each run's flows and overloads, and return the windows that lacked a row."""
        sets, terms = data.sets, data.sets.system.contingencies
        assert terms is not None
        ratings = [sets.lines[k].emergency_limits for k in sets.monitored]
        limits = [
            data.series((both[way] for both in ratings), f"emergency {way}") for way in (0, 1)
        ]
        topologies, known, insecure = terms.topology[data.intervals], [*self.rows], set[int]()
        for flows, overload in runs:
            for topology in np.unique(topologies).tolist():
                own = topologies == topology
                allowed = [(limit + overload)[own] for limit in limits]
                overloads = self._overloads(sets, topology, flows[own], allowed, known)
                period, line, outage, side, lodf, excess = np.hstack([np.zeros((6, 0)), *overloads])
                _, group = np.unique(period * len(sets.lines) + line, return_inverse=True)
                np.maximum.at(worst := np.full(len(group), -np.inf), group, excess)
                chosen = np.array([line, outage, side, lodf]).T[excess >= worst[group] - MW_NOISE]
                for *places, factor in np.unique(chosen, axis=0).tolist():
                    self.rows[MonitoredOutage(topology, *map(int, places), factor)] = None  # type: ignore[call-arg]
                insecure.update(np.nonzero(own)[0][period.astype(np.int64)].tolist())
        return np.array(sorted(insecure), np.int64)

    def _overloads(
        self,
        sets: Sets,
        topology: int,
        flows: Floats,
        allowed: list[Floats],
        known: list[MonitoredOutage],
    ) -> Iterator[Floats]:
        """Yield the post-contingency flows that reach their limits and have no row yet.

        Each array has six rows: the period, line, outage, side, LODF and excess MW.
        """
        lines, peak = np.array(sets.monitored), abs(flows).max(axis=0)
        spare = np.minimum(*allowed).min(axis=0) - peak[lines] - MW_NOISE
        # An outage that does not reach a line matters only if its emergency limit is the lower.
        lower = [
            (k.emergency_limits[0] < k.limit).any()
            or (k.emergency_limits[1] < k.reverse_limit).any()
            for k in map(sets.lines.__getitem__, lines)
        ]
        count = len(sets.lines)
        present = [
            p.side * (1 + p.line * count + p.outage) for p in known if p.topology == topology
        ]
        for lost, factors in self._factors_in(sets, topology):
            others, reaches = lines[:, None] != lost, abs(factors) > _NO_EFFECT
            idle = others & ~reaches
            first_idle = idle & (idle.cumsum(axis=1) == 1) & np.array(lower)[:, None]
            near = (abs(factors) * peak[lost] >= spare[:, None]) & ((others & reaches) | first_idle)
            places = np.argwhere(near)
            for i, k in np.array_split(places.T, 1 + len(places) * len(flows) // _AT_ONCE, axis=1):
                lodf = (factors[i, k] * reaches[i, k]).round(12)
                after = flows[:, lines[i]] + lodf * flows[:, lost[k]]
                for side, limit in zip((1, -1), allowed, strict=True):
                    excess = side * after - limit[:, i]
                    absent = ~np.isin(side * (1 + lines[i] * count + lost[k]), present)
                    t, c = np.nonzero((excess >= -MW_NOISE) & absent)
                    yield np.array(
                        [t, lines[i[c]], lost[k[c]], side + 0 * t, lodf[c], excess[t, c]]
                    )

    def _factors_in(self, sets: Sets, topology: int) -> Iterable[tuple[Integers, Floats]]:
        """Return a topology's outage factors in batches, which are cached while memory allows."""
        size = len(sets.monitored) * len(sets.lines)
        if topology not in self._factors and size * (len(self._factors) + 1) <= _MOST_KEPT:
            self._factors[topology] = list(outage_factors(sets, topology))
        return self._factors.get(topology) or outage_factors(sets, topology)
