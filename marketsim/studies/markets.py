"""Clear a system's one market, or its two in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from marketsim.clearing.commit import MipOptions
from marketsim.clearing.window import Clearing
from marketsim.formulation.day_ahead import DayAhead
from marketsim.formulation.sets import Sets
from marketsim.results.catalogue import DAY_AHEAD
from marketsim.results.headlines import real_time_starts
from marketsim.results.tables import Tables
from marketsim.scenario.system import System
from marketsim.studies.executors import executor_for
from marketsim.studies.pieces import Piece, clear_span, gap_settings, joined, spans_of

_WORTH_PROCESSES = 2_000_000  # intervals × resources; less is done before a worker has started


@dataclass(frozen=True, eq=False)
class Cleared:
    tables: Tables
    warnings: list[str]
    settings: dict[str, Any]
    day_ahead: Cleared | None = None

    @property
    def both_markets(self) -> Tables:
        ahead = self.day_ahead.tables if self.day_ahead else {}
        return self.tables | {DAY_AHEAD + name: table for name, table in ahead.items()}


@dataclass(frozen=True)
class Markets:
    options: MipOptions
    advance: Callable[[int], None] = lambda _: None  # told of intervals as they are cleared
    jobs: int = 1
    scheduler: str | None = None

    def clear(self, system: System) -> Cleared:
        if system.day_ahead is None:
            return gathered(system, self._pieces(Sets(system)), self.options)
        first, handed_on = self.day_ahead(system)
        return after(first, system, self._pieces(Sets(system, handed_on)), self.options)

    def day_ahead(self, real_time: System) -> tuple[Cleared, DayAhead]:
        system = real_time.day_ahead
        assert system is not None
        pieces = self._pieces(sets := Sets(system), hand_on=True)
        parts = [piece.handed_on for piece in pieces if piece.handed_on]
        columns = {
            t: {c: np.concatenate([p[t][c] for p in parts]) for c in parts[0][t]} for t in parts[0]
        }
        ratio = real_time.time.count // system.time.count
        return gathered(system, pieces, self.options), DayAhead(sets, columns, ratio)

    def _pieces(self, sets: Sets, hand_on: bool = False) -> list[Piece]:
        spans = spans_of(sets)
        large = len(spans) > 1 and sets.system.time.count * len(sets.resources) > _WORTH_PROCESSES
        if not (self.scheduler or (self.jobs > 1 and large)):
            clearing = Clearing(sets, self.options, self.advance)
            return [clear_span(clearing, span, hand_on=hand_on) for span in spans]
        by_start = {}
        with executor_for(self.jobs, self.scheduler, len(spans)) as spread:
            for span, piece in spread(
                _clear_task, ((sets, s, self.options, hand_on) for s in spans)
            ):
                by_start[span.start] = piece
                self.advance(len(span))
        return [by_start[span.start] for span in spans]


def clearing_for(system: System, options: MipOptions) -> Clearing:
    """Ready to clear any window. For real time, that takes the day-ahead market first."""
    day_ahead = Markets(options).day_ahead(system)[1] if system.day_ahead else None
    return Clearing(Sets(system, day_ahead), options)


def gathered(system: System, pieces: list[Piece], options: MipOptions) -> Cleared:
    warnings = [warning for piece in pieces for warning in piece.warnings]
    return Cleared(joined(system, pieces), warnings, gap_settings(pieces, options))


def after(first: Cleared, system: System, pieces: list[Piece], options: MipOptions) -> Cleared:
    own = gathered(system, pieces, options)
    if system.has_commitment:
        own.settings["real_time_starts"] = real_time_starts(system, own.tables, first.tables)
    warnings = [*(f"day-ahead: {warning}" for warning in first.warnings), *own.warnings]
    return replace(own, warnings=warnings, day_ahead=first)


def intervals_in(system: System) -> int:
    return system.time.count + (system.day_ahead.time.count if system.day_ahead else 0)


def _clear_task(task: tuple[Sets, range, MipOptions, bool]) -> tuple[range, Piece]:
    sets, span, options, hand_on = task
    return span, clear_span(Clearing(sets, options), span, hand_on=hand_on)
