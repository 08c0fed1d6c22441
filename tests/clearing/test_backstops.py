"""A vast unit must start to supply a sliver of its size, which a solver could round away."""

import pytest
from pytest import approx

from tests.markets import cleared, unit

SIZES = pytest.mark.parametrize(("size", "sliver"), [(50_000, 0.04), (1e7, 3)])


def fleet(size, start_cost=2, spin=None):
    rules = {"start_cost": start_cost, "no_load_cost": 1, "fast_start": True}
    return {"Base": unit(80, 25, spin), "Backstop": unit(size, 60, spin, commitment=rules)}


@SIZES
@pytest.mark.parametrize("count", [80, 576])  # the longer rounds its relaxation first
def test_a_backstop_starts_for_a_sliver_of_load(size, sliver, count):
    time = {"interval": "5min", "horizon": "48h"}
    result = cleared(time=time, demand=[80 + sliver] * count, resources=fleet(size))
    assert result.prices.lmp.tolist() == approx([60] * count)
    assert result.totals.total_cost.sum() == approx(2 + (80 * 25 + sliver * 60 + 1) * count / 12)


@SIZES
def test_a_backstop_starts_for_a_sliver_of_reserve(size, sliver):
    need = {"spin": {"requirement": 10 + sliver, "shortage_cost": 5000}}
    result = cleared(demand=70, resources=fleet(size, spin=0), reserves=need)
    assert result.prices.lmp.tolist() == approx([25])
    assert result.totals.total_cost.sum() == approx(70 * 25 + 2 + 1)


@SIZES
def test_a_backstop_starts_for_a_sliver_in_real_time(size, sliver):
    result = cleared(demand=[70, 70], resources=fleet(size), real_time={"demand": 80 + sliver})
    assert result.prices.lmp.tolist() == approx([60, 60])


def test_a_backstop_stays_off_if_its_start_costs_more_than_the_lost_load():
    """Shedding 0.04 MW costs $400."""
    result = cleared(demand=80.04, resources=fleet(50_000, start_cost=500))
    assert result.totals.total_cost.sum() == approx(80 * 25 + 400)


def test_a_small_unit_starts_where_a_backstop_only_seemed_cheaper():
    resources = fleet(50_000, start_cost=300)
    resources["Small"] = unit(5, 70, commitment={"start_cost": 100})
    result = cleared(demand=[80.04] * 3, resources=resources)
    assert result.totals.total_cost.sum() == approx(100 + 3 * (80 * 25 + 0.04 * 70))
