"""The data of a window, which the constraint families read, for any number of windows at once.

Each array is window × period × item. An axis along which nothing varies may have length one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from marketsim.lp.problem import Bounds, Flags, Floats, Integers
from marketsim.model.sets import Sets, total_by
from marketsim.scenario.system import Resource, Series

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class State:
    """The state of each resource at the start of a window."""

    output: Floats  # NaN if unknown, which leaves the first interval free
    promised: Floats  # output plus the upward awards that share its ramp
    stored: Floats
    online: Flags
    in_state_for: Floats  # hours
    due: Floats  # the period of a start that real time has ordered; infinite if none

    @staticmethod
    def initial(sets: Sets) -> State:
        """Return the state before the scenario's first interval."""
        resources = sets.resources
        online = np.array([not r.commitment or r.commitment.initially_online for r in resources])
        output = np.where(online, np.array([r.initial_output for r in resources], dtype=float), 0)
        stored = np.array([r.storage.initial_energy if r.storage else 0.0 for r in resources])
        stored += [r.energy_limit.mwh[0] if r.energy_limit else 0.0 for r in resources]
        hours = np.array([r.commitment.in_state_for if r.commitment else np.inf for r in resources])
        return State(output, output, stored, online, hours, np.full(len(resources), np.inf))


@dataclass(frozen=True, eq=False)
class WindowData:
    """The intervals, the starting state and the inputs of one or more windows of equal length."""

    sets: Sets
    intervals: Integers  # window × period: which of the scenario's intervals each is
    state: State
    swept_demand: Floats | None = None  # in place of the scenario's
    online_bounds: Bounds | None = None  # once a schedule is known
    branches: Integers | None = None  # of one window: where capacity or minimum wins over a ramp
    flow_ranges: Bounds | None = None  # of one window: for each path whose losses must be physical
    foreseen: Sequence[Resource] | None = None  # the resources, if a trip lies unseen ahead
    may_overrun: bool = False  # an energy limit, since nothing else would let the window clear
    energy_only: bool = False  # storage follows the schedule and values of the energy-only run
    release_price: Floats | None = None  # by window: the highest offer that is known to run
    sustain_modes: Integers | None = None  # once a dispatch shows which way storage runs
    headlines_only: bool = False  # nobody asks who serves the next MW, or for lost opportunity
    _derived: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def resources(self) -> Sequence[Resource]:
        return self.foreseen or self.sets.resources

    @property
    def periods(self) -> int:
        return int(self.intervals.shape[1])

    @property
    def period(self) -> Integers:
        """The number of each period, from 0, as period × 1."""
        return np.arange(self.periods)[:, None]

    def derived(self, work: Callable[[WindowData], T]) -> T:
        """Return `work(self)`, which is computed only once however many bounds share it."""
        if work not in self._derived:
            self._derived[work] = work(self)
        found: T = self._derived[work]
        return found

    def of_windows(self, windows: Integers) -> WindowData:
        """Return the data of only these windows."""
        if len(windows) == len(self.intervals):
            return self
        names = "intervals", "swept_demand", "release_price", "sustain_modes"
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{name: a[windows] for name, a in arrays.items() if a is not None})

    def padded(self, periods: int) -> WindowData:
        """Return the data with its last interval repeated, up to this many periods."""
        if periods <= self.periods:
            return self
        more = (0, 0), (0, periods - self.periods)
        return replace(self, intervals=np.pad(self.intervals, more, "edge"))

    def series(self, items: Iterable[Series], name: str | None = None) -> Floats:
        """Return these series in the windows' intervals, as window × period × item.

        Given a `name`, the items are read only the first time, and kept for later windows.
        """
        stacks = self.sets.stacks if name and not self.foreseen else {}
        if name not in stacks:
            columns = list(items)
            first = np.array([column[0] for column in columns], dtype=float)
            first.flags.writeable = False
            stacks[name] = first, {i: s for i, s in enumerate(columns) if len(s) > 1}
        first, varying = stacks[name]
        if not varying:
            return np.asarray(first[None, None])
        values = np.empty((len(first), *self.intervals.shape))
        values[...] = first[:, None, None]
        for i, column in varying.items():
            values[i] = column[self.intervals]
        return values.transpose(1, 2, 0)

    def spread(self, values: Floats) -> Floats:
        """Return the values with every axis at its full length."""
        return np.broadcast_to(values, (*self.intervals.shape, values.shape[-1]))

    @cached_property
    def demand(self) -> Floats:
        if self.swept_demand is not None:
            return self.swept_demand
        return self.series((self.sets.system.demand[bus] for bus in self.sets.buses), "demand")

    @cached_property
    def load_shares(self) -> Floats:
        """Each bus's share of the positive demand; equal shares where there is none."""
        demand = np.maximum(self.spread(self.demand), 0)
        total = demand.sum(axis=-1, keepdims=True)
        return np.where(total > 0, demand / np.where(total > 0, total, 1), 1 / demand.shape[-1])

    @cached_property
    def capacity(self) -> Floats:
        return self.series((r.capacity for r in self.resources), "capacity")

    @cached_property
    def maximum(self) -> Floats:
        if self.sets.all_capacity_is_energy:
            return self.capacity
        return self.series((r.maximum for r in self.resources), "maximum")

    @cached_property
    def line_limits(self) -> Bounds:
        lines = self.sets.lines
        return Bounds(
            -self.series((k.reverse_limit for k in lines), "reverse_limit"),
            self.series((k.limit for k in lines), "limit"),
        )

    @cached_property
    def block_span(self) -> Bounds:
        """The MW at which each block starts and ends. The first and last are open-ended."""
        far = np.full(1, np.inf)
        inner = ([block.up_to for block in r.blocks[:-1]] for r in self.sets.resources)
        ends = self.series((end for blocks in inner for end in (*blocks, far)), "block_end")
        starts = np.roll(ends, 1, axis=-1)
        return Bounds(np.where(np.isinf(starts), -np.inf, starts), ends)

    @cached_property
    def minimum(self) -> Floats:
        return self.series((r.minimum for r in self.resources), "minimum")

    @cached_property
    def charge_capacity(self) -> Floats:
        none = np.zeros(1)
        storages = (r.storage for r in self.resources)
        return self.series(
            (storage.charge_capacity if storage else none for storage in storages),
            "charge_capacity",
        )

    @cached_property
    def outage(self) -> Flags:
        """Whether each resource is a committed unit that cannot be online."""
        committed = np.zeros(len(self.resources), bool)
        committed[self.sets.committed] = True
        return np.asarray((self.spread(self.capacity) == 0) & (self.minimum == 0) & committed)

    @cached_property
    def block_price(self) -> Floats:
        return self.series((block.price for block in self.sets.blocks), "block_price")

    def along_blocks(self, output: Floats) -> Floats:
        """Return each resource's output, clipped to the span of each of its blocks."""
        return np.clip(output[..., self.sets.block_owner], *self.block_span)

    @cached_property
    def block_floor(self) -> Floats:
        return self.along_blocks(self.minimum)

    @cached_property
    def block_width(self) -> Floats:
        """The part of each block that lies between the minimum and the maximum.

        Blocks reach 0 MW even if the capacity is negative, since consumption can be curtailed.
        """
        return self.along_blocks(np.maximum(self.maximum, 0)) - self.block_floor

    @cached_property
    def block_taken(self) -> Floats:
        """The part of each block that the minimum has already taken."""
        return self.block_floor - self.along_blocks(np.minimum(self.minimum, 0))

    @cached_property
    def cost_at_minimum(self) -> Floats:
        """The $/h of each resource's minimum output, which is negative if it consumes."""
        run = self.block_floor - self.along_blocks(np.zeros(len(self.sets.resources)))
        return total_by(run * self.block_price, self.sets.block_owner, len(self.sets.resources))

    @cached_property
    def offer_price(self) -> Floats:
        return self.series((offer.price for offer in self.sets.offers), "offer_price")

    @cached_property
    def offer_size(self) -> Floats:
        """An offer's size, or the resource's whole range if that is less."""
        sets, owner = self.sets, self.sets.offer_owner
        minimum = self.minimum[..., owner]
        lowest = np.where(sets.held_offline, np.minimum(minimum, 0), minimum)
        lowest = lowest - self.charge_capacity[..., owner]
        room = np.maximum(self.capacity[..., owner] - lowest, 0)
        return np.minimum(self.series((offer.size for offer in sets.offers), "offer_size"), room)

    @cached_property
    def step_price(self) -> Floats:
        return self.series((step.price for step in self.sets.steps), "step_price")

    @cached_property
    def step_end(self) -> Floats:
        return self.series((step.end for step in self.sets.steps), "step_end")

    @cached_property
    def step_width(self) -> Floats:
        widths = np.diff(self.step_end, prepend=0)
        first = [steps[0] for steps in self.sets.steps_of]
        widths[..., first] = self.step_end[..., first]
        widths[..., [first[q] for q in self.sets.set_by_risk]] = np.inf
        return widths

    @cached_property
    def curve_end(self) -> Floats:
        return self.step_end[..., [steps[-1] for steps in self.sets.steps_of]]

    @cached_property
    def wants_reserve(self) -> Flags:
        """Whether each requirement wants any MW. One of 0 MW with no steps or risks does not."""
        by_risk = np.isin(np.arange(len(self.sets.requirements)), self.sets.set_by_risk)
        return np.asarray((self.curve_end > 0) | by_risk)


def once_per_window(work: Callable[[WindowData], T]) -> Callable[[WindowData], T]:
    """Decorate a function of the window's data so that it is computed only once."""
    return wraps(work)(lambda data: data.derived(work))
