"""Tables that hold several reserve demand curves."""

import pytest

import marketsim
from tests.markets import refusal

TWO_HOURS = {"start": "2026-07-14 00:00", "end": "2026-07-14 02:00"}
COLUMNS = {"additional_reserve": "MW", "price": "Price"}


@pytest.fixture
def prices(write):
    """Return the prices of 50 MW of reserve, and the warnings."""

    def prices(rows, time=TWO_HOURS, **keys):
        table = {"file": write("curves.csv", rows.replace("|", "\n")), "columns": COLUMNS} | keys
        unit = {"capacity": 100, "energy_offer": 20, "reserve_offers": {"spin": 0}}
        spin = {"requirement": 0, "demand_curve": {"table": table}}
        case = marketsim.Scenario.from_dict(
            {"time": time, "demand": 50, "resources": {"G": unit}, "reserves": {"spin": spin}}
        )
        return marketsim.clear(case).reserve_prices.price.tolist(), " ".join(case.warnings)

    return prices


def two_curves(header, first, second):
    """Return curves on which the 50th MW is worth $100 and $300. They cross."""
    return f"{header},MW,Price|{first},40,900|{first},80,100|{second},40,500|{second},60,300"


@pytest.mark.parametrize(
    "labels",
    [
        ("DeliveryDate,HourEnding", "07/14/2026,01:00", "07/14/2026,02:00"),
        ("time", "2026-07-14 00:00", "2026-07-14 01:00"),
        ("Date,Hour", "2026-07-14,0", "2026-07-14,1"),
    ],
)
def test_each_dated_curve_holds_at_its_own_time(prices, labels):
    assert prices(two_curves(*labels)) == ([100, 300], "")
    assert prices(two_curves(*labels), TWO_HOURS | {"interval": "30min"})[0] == [100, 100, 300, 300]


def test_a_curve_for_each_day_under_our_own_headers(prices):
    rows = two_curves("date", "2026-07-13", "2026-07-14").replace("MW", "additional_reserve")
    time = {"start": "2026-07-13 23:00", "end": "2026-07-14 01:00"}
    assert prices(rows, time, columns={}) == ([100, 300], "")


def test_dated_curves_must_fit_the_run(prices):
    rows = two_curves("time", "2026-07-14 00:00", "2026-07-14 01:00")
    assert "set `time.start`" in refusal(prices, rows, {})
    assert "set `time.interval`" in refusal(prices, rows, TWO_HOURS | {"interval": "2h"})
    assert "dated within the run" in refusal(prices, rows, {"start": "2027-01-01"})
    found, warnings = prices(rows, TWO_HOURS | {"end": "2026-07-14 03:00"})
    assert found == [100, 300, 0] and "covers 1 of 3 intervals" in warnings


def test_one_date_or_dates_of_revision_do_not_limit_a_curve(prices):
    assert prices("Date,MW,Price|2020-01-01,40,900|2020-01-01,80,100") == ([100, 100], "")
    assert prices("Updated,MW,Price|2020-01-01,40,900|2021-01-01,80,100") == ([100, 100], "")
    assert "throughout" in prices("time,MW,Price|2026-07-14 01:00,80,100")[1]


def test_curves_that_another_column_parts_are_not_merged(prices):
    rows = two_curves("Product", "fast", "slow")
    assert "`where: {Product: fast}`" in refusal(prices, rows)
    assert prices(rows, where={"Product": "slow"}) == ([300, 300], "")
    assert "`where: {P: a}`" in prices("P,MW,Price|a,10,9|a,60,7|b,20,8|b,70,6")[1]
    assert not prices("Tier,MW,Price|a,10,9|a,20,8|b,60,7|b,70,6")[1]


def test_an_unknown_unit_of_a_curve_can_be_stated(prices):
    rows = "Size (MU),Price|0.08,100"
    assert "HEADER (UNIT)" in refusal(
        prices, rows, columns=COLUMNS | {"additional_reserve": "Size"}
    )
    stated = COLUMNS | {"additional_reserve": "Size (MU) (GW)"}
    assert prices(rows, columns=stated) == ([100, 100], "")
