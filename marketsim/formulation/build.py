"""The whole model, as a table of contents.

It minimises energy and reserve offers + reserve shortage + lost load + surplus + violations.
"""

from __future__ import annotations

from collections.abc import Sequence

from marketsim.formulation import (
    commitment,
    committed_output,
    constraints,
    contingencies,
    curtailment,
    end_state,
    energy,
    losses,
    network,
    ramping,
    real_time,
    reserves,
    risks,
    sharing,
    storage,
    surplus,
    sustain,
    wind_down,
)
from marketsim.formulation.contingencies import MonitoredOutage
from marketsim.model.builder import Model
from marketsim.model.data import WindowData
from marketsim.model.day_ahead import DayAhead
from marketsim.model.sets import Sets
from marketsim.scenario.system import System

# Ties that no rule settles go by the order of rows and columns, so add a new family at the end.
FAMILIES = [
    energy.FAMILY,
    surplus.FAMILY,
    curtailment.FAMILY,
    network.FAMILY,
    losses.FAMILY,
    constraints.FAMILY,
    reserves.FAMILY,
    risks.FAMILY,
    sharing.FAMILY,
    ramping.FAMILY,
    storage.FAMILY,
    sustain.FAMILY,
    commitment.FAMILY,
    committed_output.FAMILY,
    end_state.FAMILY,
    wind_down.FAMILY,
    real_time.FAMILY,
]
_FIRST_COLUMNS = energy, surplus, curtailment, reserves, network, storage, commitment, losses
_NEXT_COLUMNS = constraints, contingencies


def sets_of(system: System, day_ahead: DayAhead | None = None) -> Sets:
    """Return the index sets of a market. For real time, give what it inherits."""
    return Sets(system, FAMILIES, day_ahead)


def build_model(data: WindowData, pairs: Sequence[MonitoredOutage] = ()) -> Model:
    """Return the Pyomo model that serves every window of this length.

    It has contingency rows only for `pairs`, since few are ever needed.
    """
    m, first = Model(data), [file.FAMILY for file in (*_FIRST_COLUMNS, *_NEXT_COLUMNS)]
    for m.family in dict.fromkeys([*first, *FAMILIES]):
        m.family.variables(m)
    for m.family in FAMILIES:
        for add_rows in m.family.rows:
            add_rows(m)
    m.family = contingencies.FAMILY
    contingencies.add_contingency_rows(m, pairs)
    return m
