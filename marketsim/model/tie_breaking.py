"""The market's rules for breaking ties, stated as perturbations of its LP."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marketsim.lp.problem import Bounds, Flags, Floats, LpStructure
from marketsim.model.families import Cost, Ties, Variable
from marketsim.model.program import Program

SPLIT = Cost.ENERGY, Cost.RESERVE_OFFER  # the classes whose duals are kept; shortage is the rest
_KEEPING_TO_TARGET = 100  # times the value of the energy
_PERIODS_AT_ONCE = 100
_LARGE_NETWORK = 2000  # buses, from which a first solve is quicker by interior point


def tie_broken_lp(program: Program, idle_risks: Sequence[int] = ()) -> LpStructure:
    """Return the program's LP, with the rules that pick one dispatch and one set of prices.

    `idle_risks` are rows among the risks', which ease as the curves widen so that they set no
    price.
    """

    def where(trait: str, value: object) -> Flags:
        return np.asarray(program.trait(lambda v: getattr(v, trait) is value, False))

    def tie_break_cost(variable: Variable) -> float | Floats:
        cost = variable.tie_break_cost
        return cost(program.periods) if callable(cost) else cost

    net_load = -np.sign(program.output)
    net_load[program.span["balance"]] = 1
    costly = program.variables_where(
        lambda v: v.component or v.cost_parts or v.cost_class is Cost.LOST_LOAD
    )
    # Of the lookahead, nobody asks where the power flows or who would serve the next MW.
    kept = program.kept_periods
    ties = [where("ties", Ties.ENERGY), where("ties", Ties.FLOW) & (program.period < kept)]
    if program.sets.committed:
        ties[0] &= program.period < kept  # sharing the lookahead's too would double the time
    # First every load rises, and then each curve's first step widens.
    load = _with_margins(program, more_load(program, np.ones(len(program.indices("balance")))))
    # In a tie, storage keeps to its target, since a smaller adder now would only come later.
    planned = _KEEPING_TO_TARGET * program.flags(program.variables_where(lambda v: v.cost_parts))
    return LpStructure(
        matrix=program.matrix,
        equation=np.pad(program.row_lower == program.row_upper, (program.columns, 0)),
        integer=program.integer,
        switchable=np.isin(program.owner, program.sets.committed),
        perturbations=Bounds(*np.stack([load, _wider_curves(program, idle_risks)], axis=1)),
        second_cost=(~where("cost_class", Cost.ENERGY)).astype(float),
        resistance=planned.astype(float),
        tie_break_cost=program.trait(tie_break_cost, 0.0),
        shared=ties,
        left_to_fill=where("ties", Ties.RESERVE),
        cost_classes=[where("cost_class", kind) for kind in SPLIT],
        inputs=program.indices("balance")[: kept * len(program.sets.buses)],
        inputs_at_once=_PERIODS_AT_ONCE * len(program.sets.buses),
        outputs=(program.output != 0) | program.flags(costly),
        order=net_load,
        added_rows=program.added_rows,
        interior_point_first=len(program.sets.buses) > _LARGE_NETWORK,
    )


def _with_margins(program: Program, load: Bounds) -> Bounds:
    """Open the margins of scheduled storage wide enough to serve all of the added load."""
    sets = program.sets
    longest = max((product.sustain for product in sets.products), default=0)
    width = 2 * len(program.indices("balance")) * (1 + longest / sets.hours)
    for name, (variable, _) in program.variables.items():
        if variable.margin_in is not None:
            program.part(load.lower, name)[variable.margin_in] = -width
            program.part(load.upper, name)[variable.margin_in] = width
    return load


def more_load(program: Program, load: Floats) -> Bounds:
    """Return how the bounds move with `load`, which is given for each period and bus."""
    lower, upper = np.zeros((2, program.entries))
    span = program.span
    lower[span["balance"]] = upper[span["balance"]] = upper[span["unserved"]] = load.ravel()
    return Bounds(lower, upper)


def _wider_curves(program: Program, idle_risks: Sequence[int]) -> Bounds:
    """Return how the bounds move as the first step of each demand curve widens."""
    lower, upper = np.zeros((2, program.entries))
    if "requirement" in program.span:
        lower[program.span["requirement"]] = 1
        lower[program.indices("risk")[list(idle_risks)]] = -2
        program.part(upper, "shortage")[:, [steps[0] for steps in program.sets.steps_of]] = 2
    # Limits that only say "at most all of it" ease faster, so that they add to no price.
    upper[program.span["unserved"]] = upper[program.span["surplus_limit"]] = 1
    return Bounds(lower, upper)
