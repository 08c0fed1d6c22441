"""A program that is derived from another length is the one that Pyomo builds."""

import numpy as np
import pytest

import marketsim
from marketsim.clearing.commitment.scheduler import MipOptions
from marketsim.clearing.hydro.long_term_schedule import attach_water_schedule
from marketsim.formulation.build import build_model, sets_of
from marketsim.model.compiler import compile_model
from marketsim.model.data import State, WindowData
from marketsim.model.window_lengths import replicated, truncated
from marketsim.studies.markets import clearing_for
from tests.cli.test_every_feature_together import mixed_market
from tests.markets import scenario

UNIT = {"capacity": 50, "energy_offer": 9, "ramp_rate": 0.1}


@pytest.mark.parametrize("name", marketsim.examples())
def test_every_family_repeats_where_the_sets_say_so(name):
    scenario = marketsim.load(marketsim.examples()[name])
    first = scenario._system.resources[0]
    place = {"bus": next(iter(first.buses))} if scenario._system.lines else {}
    place |= {"zone": first.zone} if len(scenario._system.zones) > 1 else {}
    sets = sets_of(scenario.with_changes({"resources.Ramping": UNIT | place})._system)
    if not sets.repeats:
        assert sets.committed or sets.with_target
        return

    def window(periods):
        return WindowData(sets, np.zeros((1, periods), int), State.initial(sets))

    short = compile_model(build_model(window(2)))
    for periods in (1, 5):
        ours, theirs = replicated(short, periods), compile_model(build_model(window(periods)))
        assert ours.span == theirs.span
        assert (ours.matrix != theirs.matrix).nnz == 0
        for a, b in zip(*(p.bind(window(periods)).one() for p in (ours, theirs)), strict=True):
            assert np.array_equal(a, b)


@pytest.mark.parametrize("seed", range(32))
def test_a_truncated_program_is_the_shorter_one(seed):
    sets = clearing_for(scenario(**mixed_market(seed))._system, MipOptions()).sets
    attach_water_schedule(sets)

    def window(periods):
        return WindowData(sets, np.arange(periods)[None], State.initial(sets))

    long = compile_model(build_model(window(4)))
    for short in map(window, (1, 2, 3)):
        ours, theirs = (
            program.with_coefficients(short)
            for program in (truncated(long, short.periods), compile_model(build_model(short)))
        )
        assert ours.span == theirs.span
        (cost, bounds), expected = ours.bind(short).one(), theirs.bind(short).one()
        assert np.array_equal(cost, expected[0])
        assert np.allclose(bounds, expected[1])
        limiting = np.isfinite(bounds).any(axis=0)[ours.columns :]
        assert np.allclose(*(p.matrix.toarray()[limiting] for p in (ours, theirs)))
