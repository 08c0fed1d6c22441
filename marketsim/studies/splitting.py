"""Clear linked intervals in pieces that stand apart, each after a run-in that is thrown away."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from marketsim.clearing.hydro.long_term_schedule import attach_water_schedule
from marketsim.clearing.rolling import in_sequence, state_after
from marketsim.clearing.window import Clearing
from marketsim.errors import ScenarioError
from marketsim.model.data import State
from marketsim.model.sets import Sets
from marketsim.names import counted
from marketsim.studies.pieces import Piece
from marketsim.tables.units import duration, spell_duration
from marketsim.text import number

Duration = str | timedelta
_WARM_UP = 24  # horizons, by default, though no more than a day
_JUMP = 0.01  # MW or MWh; a smaller difference across a join is not reported


@dataclass(frozen=True)
class Split:
    length: timedelta
    run_in: timedelta | None

    @staticmethod
    def of(length: Duration | None, run_in: Duration | None) -> Split | None:
        if length is None and run_in is not None:
            raise ScenarioError("run-in: this is for a run that is split; add --split DURATION")
        if length is None:
            return None
        if not (span := _duration("split", length)):
            raise ScenarioError("split: give a length above zero, such as 30d")
        return Split(span, None if run_in is None else _duration("run-in", run_in))

    def spans(self, sets: Sets) -> list[range]:
        time = sets.system.time
        least, what = time.horizon * time.interval, "a horizon"
        if sets.committed and least < timedelta(days=1):
            least, what = timedelta(days=1), "the day over which make-whole is netted"
        if self.length < least:
            raise ScenarioError(
                f"split: {_spelt(self.length)} is shorter than {what}; give {_spelt(least)} or more"
            )
        edges = time.cut_every(self.length, netting=bool(sets.committed))
        return [range(*pair) for pair in pairwise(edges.tolist())]

    def run_in_for(self, sets: Sets) -> timedelta:
        """In whole horizons."""
        horizon = sets.system.time.horizon * sets.system.time.interval
        asked = min(_WARM_UP * horizon, timedelta(days=1)) if self.run_in is None else self.run_in
        return -(-asked // horizon) * horizon

    def state_at(self, clearing: Clearing, start: int) -> State:
        """What the run-in leaves."""
        sets, time = clearing.sets, clearing.sets.system.time
        horizons = self.run_in_for(sets) // (time.horizon * time.interval)
        first = time.whole_horizons[max(int(time.whole_horizons.searchsorted(start)) - horizons, 0)]
        state = _guess(sets, first)
        for window in in_sequence(clearing, range(first, start), state):
            state = state_after(window)
        return state

    def report(self, sets: Sets, pieces: Sequence[Piece]) -> tuple[dict[str, Any], list[str]]:
        """The settings to record, and a warning if a piece does not start where the last ended."""
        jumps = np.array([_jump(sets, a.ends[1], b.ends[0]) for a, b in pairwise(pieces)])
        broken = int((jumps > _JUMP).any(axis=-1).sum())
        settings = {
            "length": _spelt(self.length),
            "run_in": _spelt(self.run_in_for(sets)),
            "pieces": len(pieces),
            "joins_that_jump": broken,
        }
        if not broken:
            return settings, []
        mwh, mw, units, timers = jumps.max(axis=0)
        parts = [f"{number(mwh)} MWh of what is stored or left of an energy limit"] * bool(
            mwh > _JUMP
        )
        parts += [f"{number(mw)} MW of a ramping unit's output"] * bool(mw > _JUMP)
        parts += [f"{counted(int(units), 'unit')} online or not"] * bool(units)
        timed = "whose time online or offline, or next start or stop, differs"
        parts += [f"{counted(int(timers), 'unit')} {timed}"] * bool(timers)
        return settings, [
            f"the run is split, and at {broken:,} of {counted(len(jumps), 'join')} a piece does "
            f"not start where the last ended, by up to {' and '.join(parts)}; limits that link "
            "intervals may be broken there, so lengthen --run-in, or leave out --split"
        ]


def _duration(name: str, given: Duration) -> timedelta:
    try:
        return duration(given)
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None


def _spelt(span: timedelta) -> str:
    return f"{span.days}d" if span.days and not span.seconds else spell_duration(span)


def _guess(sets: Sets, interval: int) -> State:
    """Part way through, nothing is held to its past. Real time starts from the day-ahead plan."""
    state = State.initial(sets)
    if not interval:
        return state
    online, stored = state.online.copy(), state.stored.copy()
    output = np.where(online, np.nan, 0)
    if ahead := sets.day_ahead:
        before = np.array([interval - 1])
        output = ahead.at("dispatch", "mw", before)[0]
        if sets.committed:
            online[sets.committed] = ahead.until_scheduled(before)[0] == 0
        if sets.energy_holders:
            stored[sets.energy_holders] = ahead.stored(before)[0]
    attach_water_schedule(sets)
    if sets.plan:
        stored[sets.hydro] = sets.plan.level[interval - 1]
    free = np.full(len(online), np.inf)
    return replace(
        state, output=output, promised=output, stored=stored, online=online, in_state_for=free
    )


def _jump(sets: Sets, left: State, found: State) -> tuple[float, float, int, int]:
    """Return how far two states differ: in MWh, in MW, in units online, and in units' timers."""
    output = np.nan_to_num(abs(left.output - found.output))[sets.ramped].max(initial=0)
    same = left.online == found.online
    timers = sum(
        _timers(sets, left, r) != _timers(sets, found, r) for r in sets.committed if same[r]
    )
    return abs(left.stored - found.stored).max(), output, (~same).sum(), timers


def _timers(sets: Sets, state: State, r: int) -> tuple[float, float, bool]:
    """Return a unit's hours in its state that count, its ordered start, and if it cannot stop."""
    unit = sets.resources[r].commitment
    assert unit is not None
    counts_for = unit.min_up if state.online[r] else max(unit.min_down, unit.start_costs[-1].after)
    too_high = bool(unit.stop_limit is not None and state.promised[r] > unit.stop_limit + _JUMP)
    return round(min(state.in_state_for[r], counts_for), 6), state.due[r], too_high
