"""What a constraint family declares about itself, its variables and its rows.

Clearing and pricing read these declarations, and keep no lists of names of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import TYPE_CHECKING

import numpy as np

from marketsim.lp.problem import Flags, Floats, Integers

if TYPE_CHECKING:
    from marketsim.model.builder import Model
    from marketsim.model.data import WindowData
    from marketsim.model.sets import Sets

Values = float | Floats | Callable[["WindowData"], Floats | Flags]
# What the first index counts, such as "resource" or "bus", or else a function that names an item.
IndexedBy = str | Callable[[int], tuple[object, ...]]


class Cost(Enum):
    """The classes into which the cost of the next MW is split."""

    ENERGY = auto()
    RESERVE_OFFER = auto()
    SHORTAGE = auto()
    LOST_LOAD = auto()


class Ties(Enum):
    """The groups that share ties pro rata: energy first, and then flows and reserve."""

    ENERGY = auto()
    RESERVE = auto()
    FLOW = auto()


class Scope(Enum):
    """Whose limit a row is. A row may couple resources even if only one appears in it."""

    OWN = auto()  # one resource's limit, which it would keep as a price taker
    SYSTEM = auto()  # it couples resources or lines, and nobody is paid its dual
    MARKET = auto()  # it couples them, and its dual is a price that they are paid


class OnSchedule(Enum):
    """What becomes of a variable or a row once the commitment schedule is fixed."""

    STAYS = auto()
    SETTLED = auto()  # it leaves the LP
    BOUND = auto()  # a row that becomes the upper bound of its one remaining variable


class Reach(IntEnum):
    """How far a family's rows tie an interval to others."""

    NONE = 0
    PREVIOUS = 1  # to the interval before, by the same rows in every period
    WINDOW = 2  # further than that, or by rows that depend on the period


@dataclass(frozen=True, eq=False)
class Variable:
    """The declaration of a variable that exists for each period and item. Costs are in $/h."""

    by: IndexedBy
    lower: Values = 0.0
    upper: Values = np.inf
    cost: Values = 0.0
    cost_class: Cost = Cost.ENERGY
    cost_parts: Callable[[WindowData], Floats] | None = None  # if it falls in several classes
    component: str | None = None  # of the LMP, for a cost that is no resource's offer
    owner: Integers | Sequence[int] | None = None  # the resource whose offer cost this is
    integer: bool = False
    notional: bool = False  # its cost guides the dispatch, but nobody bears it
    switching: bool = False  # its cost is that of a start or a stop, and not of running
    margin_in: int | None = None  # a period in which it opens only to price the next MW
    for_reserves: bool = False  # as its family is
    on_schedule: OnSchedule = OnSchedule.STAYS
    ties: Ties | None = None
    size: Values = 1.0  # tied variables fill the same share of their size,
    taken: Values = 0.0  # counting what is taken before the variable starts
    # Per MW, between answers whose cost and split are the same. It may depend on the periods.
    tie_break_cost: float | Floats | Callable[[int], Floats] = 0.0


@dataclass(frozen=True, eq=False)
class Rows:
    """The declaration of a constraint that has a row for each period and item."""

    by: IndexedBy
    scope: Scope
    right: str | None = None  # what stands on the right-hand side, if the dual's sign matters
    where: Values | None = None  # a row is free in the periods for which this is zero
    closing: bool = False  # it has rows in a window's last period alone
    reported: bool = False  # its duals are kept for the result tables, in `Duals.of`
    ramp: bool = False  # its duals count in `ramp_price`
    sets_demand: bool = False  # it says how much reserve is wanted, and not who can hold it
    for_reserves: bool = False  # the energy-only run leaves it out
    on_schedule: OnSchedule = OnSchedule.STAYS


@dataclass(frozen=True, eq=False)
class Family:
    """One file of the formulation: the functions that add its variables and its rows."""

    variables: Callable[[Model], None] = lambda _: None
    rows: Sequence[Callable[[Model], None]] = ()
    reach: Callable[[Sets], Reach] = lambda _: Reach.NONE
    for_reserves: bool = False  # the energy-only run leaves all of it out


def reach_of(reach: Reach, subset: str) -> Callable[[Sets], Reach]:
    """Return a declaration that a family has this reach whenever the named set has members."""
    return lambda sets: reach if getattr(sets, subset) else Reach.NONE
