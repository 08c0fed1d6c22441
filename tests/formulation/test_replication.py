"""A program that is stretched from two periods is the one that Pyomo builds at full length."""

import numpy as np
import pytest

import marketsim
from marketsim.formulation.build import build_model, sets_of
from marketsim.model.compiler import compile_model
from marketsim.model.data import State, WindowData
from marketsim.model.replication import replicated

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
