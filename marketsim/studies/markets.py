"""Clear a system's single market, or its day-ahead and real-time markets in turn."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.clearing.diagnostics.run_warnings import RunWarnings
from marketsim.clearing.diagnostics.swing import SCHEDULE_REMEDY, depends_on_schedule, notable_swing
from marketsim.clearing.dispatch.dispatcher import Dispatcher
from marketsim.clearing.hand_over import inherited
from marketsim.clearing.window import Clearing
from marketsim.formulation.build import sets_of
from marketsim.model.day_ahead import DayAhead
from marketsim.model.sets import Sets
from marketsim.results.catalogue import DAY_AHEAD, KEYS, WINDOWS
from marketsim.results.headlines import cost_to_load, real_time_starts
from marketsim.results.on_disk import OnDisk
from marketsim.results.tables import (
    Tables,
    build_tables,
    concatenate,
    resource_table,
    without_idle_components,
)
from marketsim.scenario.system import System
from marketsim.studies.executors.checkpoint import Checkpoint, Done
from marketsim.studies.packing import packed, unpacked
from marketsim.studies.pieces import Piece, clear_span, spans_of
from marketsim.studies.splitting import Split

_LARGE_ENOUGH_FOR_WORKERS = 2_000_000  # intervals × resources; less is done before they start
_worker = threading.local()  # keeps its compiled models from one task to the next


@dataclass(frozen=True, eq=False)
class Cleared:
    """The tables, warnings and settings of a cleared market, and of its day-ahead market."""

    tables: Tables
    warnings: list[str]
    settings: dict[str, Any]
    windows: Tables
    day_ahead: Cleared | None = None

    @property
    def both_markets(self) -> dict[str, Any]:
        """The tables that a sweep keeps, with a prefix on the names of the day-ahead ones."""
        markets = {"": self, **({DAY_AHEAD: self.day_ahead} if self.day_ahead else {})}
        return {
            prefix + name: table
            for prefix, market in markets.items()
            for name, table in market.tables.items()
            if name != "resources"
        }


def _ignore(intervals: int) -> None:
    """Take no note of progress. Unlike a lambda, this can be sent to a worker."""


@dataclass(frozen=True)
class Markets:
    """Clears whole markets piece by piece, in this process or in workers, with checkpoints."""

    options: MipOptions
    advance: Callable[[int], None] = _ignore  # told of intervals as they are cleared
    jobs: int = 1
    scheduler: str | None = None
    split: Split | None = None
    saved: Checkpoint = field(default_factory=lambda: Checkpoint(None, None, False, "run"))

    def clear(self, system: System) -> Cleared:
        if system.day_ahead is None:
            return self._cleared(sets_of(system))[0]
        return self.real_time(system, *self.day_ahead(system))

    def day_ahead(self, real_time: System) -> tuple[Cleared, DayAhead]:
        """Clear the day-ahead market, and return its results and what real time inherits."""
        cleared, pieces = self.day_ahead_pieces(real_time, sets := day_ahead_sets(real_time))
        return cleared, handed_over(real_time, sets, pieces)

    def day_ahead_pieces(self, real_time: System, sets: Sets) -> tuple[Cleared, list[Piece]]:
        """Clear the day-ahead market, with pieces that hold what real time inherits."""
        return self._cleared(sets, hand_on=real_time.time.count // sets.system.time.count)

    def real_time(self, system: System, first: Cleared, handed_on: DayAhead) -> Cleared:
        """Clear real time after this day-ahead market, and return the results of both."""
        return with_day_ahead(first, system, self._cleared(sets_of(system, handed_on))[0])

    def _cleared(self, sets: Sets, hand_on: int = 0) -> tuple[Cleared, list[Piece]]:
        """Clear one market, and return its joined results and its pieces."""
        split, market = self.split if sets.linked else None, uuid4().hex
        real_time = bool(sets.day_ahead)
        tasks = [
            _PieceTask(2 * place + real_time, market, sets, span, self.options, hand_on, split)
            for place, span in enumerate(split.spans(sets) if split else spans_of(sets))
        ]
        large = sets.system.time.count * len(sets.resources) > _LARGE_ENOUGH_FOR_WORKERS
        in_workers = split or (not sets.linked and (self.scheduler or (self.jobs > 1 and large)))
        by_index, folders = {}, [f for task in tasks if (f := self.saved.place_of(task.index))]
        names: list[str] = []

        def record(index: int, piece: Piece) -> None:
            names[:] = piece.tables
            held = {"lmp_components": piece.tables["lmp_components"]}
            by_index[index] = replace(piece, tables=held) if folders else piece

        if in_workers:

            def finished(done: Done) -> None:
                record(done.index, piece := unpacked(done.tables))
                self.advance(len(piece.tables["totals"]))

            self.saved.run(_clear_in_worker, tasks, len(tasks), self.jobs, self.scheduler, finished)
            forget_compiled()
        else:
            for index, piece in self._in_turn(tasks):
                record(index, piece)
        pieces = [by_index[task.index] for task in tasks]
        cleared = join_pieces(sets, pieces, self.options, folders, names)
        if split:
            cleared.settings["split"], warnings = split.report(sets, pieces)
            cleared.warnings.extend(warnings)
        return cleared, pieces

    def _in_turn(self, tasks: list[_PieceTask]) -> Iterator[tuple[int, Piece]]:
        """Yield each task's index and piece in order, from the checkpoint or newly cleared."""
        clearing, state = Clearing(tasks[0].sets, self.options, self.advance), None
        for task in tasks:
            if done := self.saved.load(task):
                piece = unpacked(done.tables)
                self.advance(len(task.span))
            else:
                piece = clear_span(clearing, task.span, state, hand_on=task.hand_on)
                if self.saved.folder:
                    self.saved.keep(Done(task.index, packed(piece), {}, []))
            state = piece.ends[-1] if piece.ends else None
            yield task.index, piece


def day_ahead_sets(real_time: System) -> Sets:
    assert real_time.day_ahead is not None
    return sets_of(real_time.day_ahead)


def handed_over(real_time: System, sets: Sets, pieces: Sequence[Piece]) -> DayAhead:
    """Return what real time inherits from these pieces of the day-ahead market."""
    ratio = real_time.time.count // sets.system.time.count
    return inherited(sets, [piece.handed_on for piece in pieces], ratio)


def clearing_for(system: System, options: MipOptions) -> Clearing:
    """Return a `Clearing` for the system, having first cleared its day-ahead market, if any."""
    day_ahead = Markets(options).day_ahead(system)[1] if system.day_ahead else None
    return Clearing(sets_of(system, day_ahead), options)


def join_pieces(
    sets: Sets,
    pieces: Sequence[Piece],
    options: MipOptions,
    folders: Sequence[Path] = (),
    names: Sequence[str] = (),
) -> Cleared:
    """Join the pieces into one market's results. Tables that are in `folders` stay on disk."""
    warnings = RunWarnings()
    for piece in pieces:
        warnings.add(piece.warnings)
    sums = {c: np.sum([p.settlement[c] for p in pieces], axis=0) for c in pieces[0].settlement}
    settlement = build_tables(sets.system, {"settlement": sums}, np.zeros(0, int))
    tables = without_idle_components(concatenate(piece.tables for piece in pieces))
    tables |= {**settlement, "resources": resource_table(sets.system)}

    def named(*wanted: str) -> Tables:
        held = {name: tables[name] for name in wanted if name in tables}
        listed = [name for name in wanted if name in (*names, *tables)]
        return OnDisk(folders, listed, held) if folders else held

    reached: dict[str, Any]
    reached = {"mip_gap_reached": warnings.gap, "rent_within_gap": warnings.rent_within_gap}
    reached |= {"hull_gap": warnings.hull_gap} if sets.system.pricing == "convex-hull" else {}
    told = list(warnings.messages(sets, options.mip_gap))
    if warnings.gap is None:
        return Cleared(named(*KEYS), told, {}, named(WINDOWS))
    paid = cost_to_load(named("totals", "settlement"))[0]
    if swing := notable_swing(warnings, paid):
        reached["schedule_swing"] = swing
        told.append(f"{depends_on_schedule(swing)}; {SCHEDULE_REMEDY}")
    return Cleared(named(*KEYS), told, options.limits | reached, named(WINDOWS))


def with_day_ahead(first: Cleared, system: System, own: Cleared) -> Cleared:
    """Return the real-time results `own`, with the day-ahead results `first` attached."""
    if system.has_commitment:
        own.settings["real_time_starts"] = real_time_starts(system, own.tables, first.tables)
    if swing := first.settings.get("schedule_swing"):
        own.settings["schedule_swing"] = swing
    warnings = [*(f"day-ahead: {warning}" for warning in first.warnings), *own.warnings]
    return replace(own, warnings=warnings, day_ahead=first)


def intervals_in(system: System) -> int:
    """Count the intervals to clear, over both markets."""
    return system.time.count + (system.day_ahead.time.count if system.day_ahead else 0)


@dataclass(frozen=True, eq=False)
class _PieceTask:
    index: int  # odd in real time
    market: str
    sets: Sets
    span: range
    options: MipOptions
    hand_on: int
    split: Split | None
    inputs: dict[str, str] = field(default_factory=dict)  # the checkpoint's identity holds them


def compiled_for(work: str, design: object = None) -> dict[object, Dispatcher]:
    """Return the models that this worker has compiled for a design, in earlier tasks of `work`."""
    if getattr(_worker, "work", None) != work:
        _worker.work, _worker.compiled = work, {}
    compiled: dict[object, Dispatcher] = _worker.compiled.setdefault(design, {})
    return compiled


def forget_compiled() -> None:
    """Free the models that tasks have left in this process."""
    vars(_worker).clear()


def _clear_in_worker(task: _PieceTask) -> Done:
    """Clear one piece in a worker, reusing the models that it compiled for the same market."""
    clearing = Clearing(task.sets, task.options, compiled=compiled_for(task.market))
    state = task.split.state_at(clearing, task.span.start) if task.split else None
    piece = clear_span(clearing, task.span, state, hand_on=task.hand_on)
    return Done(task.index, packed(piece), {}, [])
