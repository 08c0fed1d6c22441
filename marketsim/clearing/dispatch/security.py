"""Screen flows against every outage, and keep the pairs whose rows are needed."""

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

_NO_EFFECT = 1e-9
_MOST_KEPT, _AT_ONCE = 30_000_000, 2_000_000  # factors; and flows after outages
_SAMPLE = 100  # windows


class Security:
    def __init__(self) -> None:
        self.pairs: dict[MonitoredOutage, None] = {}
        self._prepared = False
        self._factors: dict[int, list[tuple[Integers, Floats]]] = {}  # by topology

    def prepare(self, data: WindowData, program_for: Callable[[WindowData], Program]) -> None:
        """Find most pairs on a few windows, with no rule for ties, which is far quicker."""
        sets = data.sets
        if sets.committed and data.intervals[0, 0] in sets.system.time.stages:
            # Rows sway the search for a schedule, which must go as in a run that resumes here.
            self.pairs, self._prepared = {}, False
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
        """Screen each window's columns, and say whether that added a pair."""
        flows, overload = (program.part(values, name) for name in ("flow", "overload"))
        return bool(data.sets.monitored and len(self._screen(data, [(flows, overload)])))

    def screen(self, dispatch: Dispatch) -> Integers:
        """Add each line's worst pairs. Return the windows that had a pair without a row."""
        if not (data := dispatch.with_reserves.data).sets.monitored:
            return np.zeros(0, np.int64)
        runs = {id(run.quantities): run.quantities for run in dispatch[:2]}
        return self._screen(data, [(own.flows, own.overload) for own in runs.values()])

    def _screen(self, data: WindowData, runs: Iterable[tuple[Floats, Floats]]) -> Integers:
        sets, terms = data.sets, data.sets.system.contingencies
        assert terms is not None
        limits = [
            data.spread(
                data.series(
                    (sets.lines[k].emergency_limits[way] for k in sets.monitored),
                    f"emergency {way}",
                )
            )
            for way in (0, 1)
        ]
        topologies, known, insecure = terms.topology[data.intervals], [*self.pairs], set[int]()
        for flows, overload in runs:
            for topology in np.unique(topologies).tolist():
                own = topologies == topology
                room = [(limit + overload)[own] for limit in limits]
                hits = self._hits(sets, topology, flows[own], room, known)
                period, line, outage, side, lodf, excess = np.hstack([np.zeros((6, 0)), *hits])
                _, group = np.unique(period * len(sets.lines) + line, return_inverse=True)
                np.maximum.at(worst := np.full(len(group), -np.inf), group, excess)
                chosen = np.array([line, outage, side, lodf]).T[excess >= worst[group] - MW_NOISE]
                for *places, factor in np.unique(chosen, axis=0).tolist():
                    self.pairs[MonitoredOutage(topology, *map(int, places), factor)] = None  # type: ignore[call-arg]
                insecure.update(np.nonzero(own)[0][period.astype(np.int64)].tolist())
        return np.array(sorted(insecure), np.int64)

    def _hits(
        self,
        sets: Sets,
        topology: int,
        flows: Floats,
        room: list[Floats],
        known: list[MonitoredOutage],
    ) -> Iterator[Floats]:
        """As columns: the period, line, outage, side, LODF and excess of each that has no row."""
        lines, peak = np.array(sets.monitored), abs(flows).max(axis=0)
        spare = np.minimum(*room).min(axis=0) - peak[lines] - MW_NOISE
        # An outage that does not reach a line matters only if its emergency limit is the lower.
        lower = [
            any(
                (a < b).any()
                for a, b in zip(k.emergency_limits, (k.limit, k.reverse_limit), strict=True)
            )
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
            for i, k in (
                part.T for part in np.array_split(places, 1 + len(places) * len(flows) // _AT_ONCE)
            ):
                lodf = (factors[i, k] * reaches[i, k]).round(12)
                after = flows[:, lines[i]] + lodf * flows[:, lost[k]]
                for side, limit in zip((1, -1), room, strict=True):
                    excess = side * after - limit[:, i]
                    absent = ~np.isin(side * (1 + lines[i] * count + lost[k]), present)
                    t, c = np.nonzero((excess >= -MW_NOISE) & absent)
                    yield np.array(
                        [t, lines[i[c]], lost[k[c]], side + 0 * t, lodf[c], excess[t, c]]
                    )

    def _factors_in(self, sets: Sets, topology: int) -> Iterable[tuple[Integers, Floats]]:
        size = len(sets.monitored) * len(sets.lines)
        if topology not in self._factors and size * (len(self._factors) + 1) <= _MOST_KEPT:
            self._factors[topology] = list(outage_factors(sets, topology))
        return self._factors.get(topology) or outage_factors(sets, topology)
