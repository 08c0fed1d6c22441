"""The RTS-GMLC year against reference prices from a separate LP."""

import pandas as pd
import pytest

import marketsim


def wide(frame, key, column, prefix):
    return frame.pivot(index="interval", columns=key, values=column).add_prefix(prefix)


def largest_difference(ours, reference):
    assert len(ours) == 8784
    return (ours - reference[ours.columns]).abs().to_numpy().max()


def reference(shared, name):
    return pd.read_csv(shared / "cases/rts-gmlc" / name, index_col="time", parse_dates=True)


def test_the_one_bus_year(shared, copperplate):
    expected = reference(shared, "copperplate-reference.csv")
    assert largest_difference(wide(copperplate.prices, "bus", "lmp", "lmp_"), expected) < 0.01
    assert (
        largest_difference(
            wide(copperplate.reserve_prices, "product", "price", "shadow_"), expected
        )
        < 0.01
    )
    assert copperplate.totals.total_cost.sum() == pytest.approx(966_105_490, abs=1)
    assert (copperplate.prices.unserved > 0).sum() == 83


def test_the_network_year(shared):
    result = marketsim.clear(shared / "cases/rts-gmlc/network.yaml")
    expected = reference(shared, "network-reference.csv.gz")
    assert largest_difference(wide(result.prices, "bus", "lmp", "lmp_"), expected) < 0.01
    assert largest_difference(result.totals.set_index("interval")[["total_cost"]], expected) < 0.01
    # In a zone with no reserve left any dual from the curve's top upward is optimal. The rule
    # takes the top, and the reference whichever its solver gave.
    empty = wide(result.requirements, "reserve", "cleared", "shadow_") == 0
    zones = [column for column in empty if "area" in column]
    expected[zones] = expected[zones].mask(empty[zones], expected[zones].clip(upper=400))
    assert (
        largest_difference(
            wide(result.requirements, "reserve", "shadow_price", "shadow_"), expected
        )
        < 0.01
    )


def test_moving_fuel_prices_give_each_hour_the_answer_that_it_has_alone(shared):
    year = marketsim.load(shared / "cases/rts-gmlc/network-gas.yaml")
    summer = year.with_changes({"time.start": "2020-07-01", "time.end": "2020-08-01"})
    result = marketsim.clear(summer)
    for interval in range(7, 744, 61):
        told = marketsim.explain(summer, interval, "b309").to_dict()
        row = result.prices.query("bus == 'b309'").iloc[interval - 1]
        assert (told["lmp"], told["marginal_cost"]) == pytest.approx((row.lmp, row.marginal_cost))
        assert told["marginal_unit"] == (None if pd.isna(row.marginal_unit) else row.marginal_unit)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["copperplate", "network", "copperplate-gas", "network-gas"])
def test_the_year_passes_the_audit(shared, name):
    """That takes in the components of each hour's LMP."""
    assert marketsim.check(shared / f"cases/rts-gmlc/{name}.yaml").failures == ()
