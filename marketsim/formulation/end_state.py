"""What the energy left at a window's end is worth to the windows after it.

Real time goes by the day-ahead market's levels and values, and water by the plan for the run.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from marketsim.formulation.data import WindowData, once_per_window
from marketsim.formulation.model import Model, Variable
from marketsim.formulation.sets import WaterPlan
from marketsim.lp.problem import Floats
from marketsim.results.catalogue import STORE_VALUES


@once_per_window
def targets(data: WindowData) -> WaterPlan:
    """For each steered resource."""
    sets = data.sets
    found = WaterPlan(*np.full((5, *data.intervals.shape, len(sets.steered)), np.inf))
    if sets.valued and (ahead := sets.day_ahead):
        own = np.isin(sets.steered, sets.valued)
        found.level[..., own] = ahead.stored(data.intervals)[
            ..., np.isin(sets.holders, sets.valued)
        ]
        for worth, column in zip(found[1:], STORE_VALUES, strict=False):
            worth[..., own] = ahead.at("dispatch", column, data.intervals)[..., sets.valued]
    for whole, planned in zip(found, sets.plan or (), strict=False):
        whole[..., np.isin(sets.steered, sets.watered)] = planned[data.intervals]
    return found


def add_worth_of_energy(m: Model) -> None:
    sets, last = m.sets, m.periods[-1]
    at_the_end = np.array(m.periods)[:, None] == last if sets.steered else np.zeros(1, bool)
    watered = np.isin(sets.steered, sets.watered)
    # Where it gains nothing either way, it follows the plan, though it spills nothing to do so.
    stores = (sets.resources[r].storage for r in sets.steered)
    following = np.array([2 / store.efficiency if store else 2 for store in stores])
    keeping = np.where(watered, 0.1, following)

    def for_need(data: WindowData) -> Floats:
        """Dear enough that every offer runs first."""
        offered = np.where(data.block_width > 0, data.block_price, -np.inf)
        dearest = np.minimum(offered.max((1, 2), keepdims=True), sets.system.value_of_lost_load)
        return np.asarray(np.maximum(targets(data).worth_of_less, dearest)[..., watered])

    # Each is in MW for one interval.
    above = Variable(
        upper=lambda d: np.where(at_the_end, targets(d).leeway_above / sets.hours, 0),
        cost=lambda d: -targets(d).worth_of_more,
        notional=True,
        tie_break_cost=keeping,
    )
    below = Variable(
        upper=lambda d: np.where(at_the_end, targets(d).leeway_below / sets.hours, 0),
        cost=lambda d: targets(d).worth_of_less,
        notional=True,
        tie_break_cost=following,
    )
    far_above = Variable(
        upper=np.where(at_the_end, np.inf, 0),
        cost=lambda d: np.maximum(-targets(d).worth_of_more, 0)[..., watered],
        notional=True,
        tie_break_cost=2 * keeping[watered],
    )
    far_below = Variable(
        upper=far_above.upper, cost=for_need, notional=True, tie_break_cost=2 * following[watered]
    )
    m.variable("above_plan", sets.steered, above)
    m.variable("below_plan", sets.steered, below)
    m.variable("far_above_plan", sets.watered, far_above)
    m.variable("far_below_plan", sets.watered, far_below)
    m.parameter("planned_energy", sets.steered, lambda d: targets(d).level)

    @m.constraint(sets.steered)
    def end_state(t: int, r: int) -> Any:
        """stored = the plan + what is above it − what is below"""
        departs = m.above_plan[t, r] + m.far_above_plan.get((t, r), 0)
        departs -= m.below_plan[t, r] + m.far_below_plan.get((t, r), 0)
        return (
            m.stored[t, r] == m.planned_energy[t, r] + sets.hours * departs if t == last else None
        )
