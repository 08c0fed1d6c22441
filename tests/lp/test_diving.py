"""Rounding a relaxation, on a problem small enough to list."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from marketsim.lp.diving import dive
from marketsim.lp.highs import Relaxation
from marketsim.lp.problem import Bounds

SIZES, COSTS = np.array([100.0, 60, 30]), np.array([100.0, 70, 40])


def dived(need, give_up=np.inf):
    free, columns = Bounds(np.zeros(3), np.ones(3)), np.arange(3)
    bounds = Bounds(np.append(free.lower, need), np.append(free.upper, np.inf))
    relaxation = Relaxation(sparse.csc_array(SIZES[None]), np.append(COSTS, 0), bounds, 0, None)

    def solve(limits):
        relaxation.limit(columns, limits)
        return relaxation.solve(10)

    return dive(solve, solve(free), columns[None], free, SIZES, give_up)


@pytest.mark.parametrize("need", [20, 100, 110, 150])
def test_a_smaller_unit_takes_the_place_of_one_that_is_rounded_away(need):
    least = min(COSTS @ on for on in product((0, 1), repeat=3) if SIZES @ on >= need)
    assert dived(need).cost == pytest.approx(least)


def test_it_gives_up_above_the_cost_given():
    assert dived(20, give_up=39) is None
