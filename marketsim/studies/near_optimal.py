"""Clear a scenario on other day-ahead schedules, each of which the search could have returned."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from marketsim.clearing.diagnostics.swing import with_range_found
from marketsim.errors import Problem, ScenarioError
from marketsim.model.day_ahead import DayAhead
from marketsim.names import counted
from marketsim.results.tables import Tables
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.system import System
from marketsim.studies.executors.checkpoint import Done
from marketsim.studies.figures import figures_of_cleared, is_headline
from marketsim.studies.markets import Cleared, Markets, day_ahead_sets, handed_over, join_pieces
from marketsim.studies.packing import packed, unpacked
from marketsim.studies.yardstick import Yardstick

MOST_SCHEDULES = 1000
_TRIES = 2  # varied searches for each schedule that is wanted


def require_schedules(wanted: int | None, scenarios: Iterable[Scenario]) -> None:
    """Refuse a count of near-optimal schedules that is no count, or that no scenario can use."""
    if wanted is None:
        return
    is_whole = isinstance(wanted, int | np.integer) and not isinstance(wanted, bool)
    if not is_whole or not 1 <= wanted <= MOST_SCHEDULES:
        raise ScenarioError(
            f"--near-optimal: give a whole number of schedules from 1 to {MOST_SCHEDULES:,}"
        )
    scenarios = list(scenarios)
    if not any(scenario._system.has_commitment for scenario in scenarios):
        fault = (
            "--near-optimal varies the commitment schedule, but no resource has `commitment`, "
            "so the result depends on no schedule; leave it out"
        )
        raise ScenarioError(Problem(fault, scenarios[0]._origin.file if scenarios else None))


def once_sought(warnings: Iterable[str], found: int, wanted: int | None) -> list[str]:
    """Return a run's warnings as they stand once near-optimal schedules have been sought.

    A range that was found takes the place of the search's estimate, and a shortfall is told.
    """
    told = [with_range_found(warning) if found > 1 else warning for warning in warnings]
    few = f"the search found only {counted(found, 'distinct schedule')} within the gap"
    return told + [f"{few}, of the {wanted} asked for"] * (found < (wanted or 0))


def schedules_table(rows: Sequence[Mapping[str, float]]) -> pa.Table:
    """Return the table `schedules`, with the headlines of each in turn."""
    table = pa.Table.from_pylist([{k: row[k] for k in filter(is_headline, row)} for row in rows])
    return table.add_column(0, "schedule", pa.array(np.arange(1, len(rows) + 1)))


@dataclass(frozen=True, eq=False)
class OtherSchedules:
    """The schedules of a system besides that of its ordinary run, up to `wanted` in all.

    They come from varied searches in a fixed order, and so never depend on the number of workers.
    """

    markets: Markets  # its options, workers and checkpoint are used
    system: System
    ordinary: Tables  # of the ordinary run's first market
    wanted: int | None

    def figures(self, yardstick: Yardstick) -> list[dict[str, float]]:
        """Return the figures of a whole run on each schedule."""
        runs = self._distinct(_whole_run, yardstick)
        return [done.tables["figures"].to_pylist()[0] for done in runs]

    def day_ahead_markets(self) -> list[tuple[Cleared, DayAhead]]:
        """Return the day-ahead market on each schedule, with what real time inherits from it."""
        sets, found = day_ahead_sets(self.system), []
        for done in self._distinct(_day_ahead_market, Yardstick()):
            by_piece: dict[str, dict[str, pa.Table]] = {}
            for key, table in done.tables.items():
                place, _, name = key.partition("/")
                by_piece.setdefault(place, {})[name] = table
            pieces = [unpacked(tables) for place, tables in by_piece.items() if place.isdecimal()]
            cleared = join_pieces(sets, pieces, self.markets.options)
            found.append((cleared, handed_over(self.system, sets, pieces)))
        return found

    def _distinct(self, work: Callable[[_Variation], Done], yardstick: Yardstick) -> list[Done]:
        """Run varied searches, as many at once as schedules are lacking, and keep the new ones."""
        if not (self.wanted and self.system.has_commitment):
            return []
        markets, found = self.markets, list[Done]()
        known, numbers = {_digest(self.ordinary)}, iter(range(1, _TRIES * self.wanted + 1))
        while variations := list(islice(numbers, self.wanted - len(known))):
            answers: list[Done] = []
            alone = Markets(markets.options, split=markets.split)
            tasks = [
                _Variation(number, self.system, alone, frozenset(known), yardstick)
                for number in variations
            ]
            saved = markets.saved.part("schedules")
            saved.run(work, tasks, len(tasks), markets.jobs, markets.scheduler, answers.append)
            for done in sorted(answers, key=lambda done: done.index):
                if (digest := done.tables["schedule"]["digest"][0].as_py()) not in known:
                    known.add(digest)
                    found.append(done)
        return found


@dataclass(frozen=True, eq=False)
class _Variation:
    index: int
    system: System
    ordinary: Markets
    known: frozenset[str]  # the schedules that need no real time
    yardstick: Yardstick
    inputs: dict[str, str] = field(default_factory=dict)  # the checkpoint's identity holds them

    @property
    def markets(self) -> Markets:
        return replace(self.ordinary, options=replace(self.ordinary.options, variation=self.index))

    def done(self, first: Cleared, tables: Tables) -> Done:
        schedule = pa.table({"digest": [_digest(first.tables)]})
        return Done(self.index, {"schedule": schedule, **tables}, {}, [])


def _whole_run(task: _Variation) -> Done:
    system = task.system
    if system.day_ahead is None:
        first = cleared = task.markets.clear(system)
    else:
        first, handed_on = task.markets.day_ahead(system)
        if _digest(first.tables) in task.known:
            return task.done(first, {})
        cleared = task.ordinary.real_time(system, first, handed_on)
    figures = figures_of_cleared(system, cleared, task.yardstick)
    return task.done(first, {"figures": pa.Table.from_pylist([figures])})


def _day_ahead_market(task: _Variation) -> Done:
    first, pieces = task.markets.day_ahead_pieces(task.system, day_ahead_sets(task.system))
    tables = {
        f"{place}/{name}": table
        for place, piece in enumerate(pieces)
        for name, table in packed(piece).items()
    }
    return task.done(first, tables)


def _digest(tables: Tables) -> str:
    """Return a short text that is the same for two runs only if the same units are online."""
    online = tables["dispatch"]["online"].to_numpy() == 1
    return hashlib.sha256(np.packbits(online).tobytes()).hexdigest()
