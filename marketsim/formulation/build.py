"""The whole model, as a table of contents."""

from __future__ import annotations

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
from marketsim.model.builder import Model
from marketsim.model.data import WindowData


def build_model(data: WindowData) -> Model:
    """Minimise energy and reserve offers + reserve shortage + lost load + surplus + violations.

    The model serves every window of this length. The rows of contingencies join it as needed.
    """
    m = Model(data)
    energy.add_variables(m)
    surplus.add_variables(m)
    curtailment.add_variables(m)
    reserves.add_variables(m)
    network.add_variables(m)
    storage.add_variables(m)
    commitment.add_variables(m)
    losses.add_variables(m)
    constraints.add_variables(m)
    contingencies.add_variables(m)
    risks.add_variables(m)
    sharing.add_variables(m)
    end_state.add_variables(m)

    energy.add_balance(m)
    surplus.add_limits(m)
    curtailment.add_negative_capacities(m)
    network.add_power_flow(m)
    losses.add_segments(m)
    constraints.add_constraints(m)
    reserves.add_headroom_and_footroom(m)
    reserves.add_response_times(m)
    reserves.add_requirements(m)
    risks.add_risks(m)
    sharing.add_sharing(m)
    ramping.add_ramps(m)
    storage.add_state_of_charge(m)
    sustain.add_sustain(m)
    commitment.add_schedule(m)
    commitment.add_start_costs(m)
    committed_output.add_start_and_stop_limits(m)
    committed_output.add_ramps(m)
    committed_output.add_offline_reserve(m)
    end_state.add_end_state(m)
    wind_down.add_energy_to_wind_down(m)
    real_time.add_scheduled_stops(m)
    return m
