import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import marketsim
from marketsim import lolp_curve, margin_adder, sloped_curve
from tests.markets import refusal

PJM_2018 = {
    "penalty": 218_840,
    "shortfall": 494,
    "response_rate": 0.753,
    "event_hours": 1.13,
    "period_hours": 7272,
}


def price_at(curve, levels):
    ends, prices = np.array(curve.steps).T
    return np.append(prices, 0)[np.searchsorted(ends, levels)]


@pytest.mark.parametrize("tolerance", [1, 25, 400])
def test_a_normal_error_is_cut_to_the_tolerance(tolerance):
    curve = lolp_curve(9000, 2000, mean=300, deviation=1100, energy_cost=40, tolerance=tolerance)
    levels = np.linspace(0, 12_000, 50_001)
    true = 8960 * np.where(levels <= 2000, 1, norm.sf(levels - 2000, 300, 1100))
    assert 0.9 * tolerance < abs(price_at(curve, levels) - true).max() <= tolerance + 1e-6


def test_observed_errors_are_cut_to_the_tolerance(write):
    errors = np.random.default_rng(1).gumbel(0, 400, 500).round(1)
    curve = lolp_curve(
        5000, 3000, errors=write("e.csv", "error\n" + "\n".join(map(str, errors))), tolerance=50
    )
    levels = np.arange(0.03, 7000, 1.0)
    true = 5000 * np.where(levels <= 3000, 1, (errors > (levels - 3000)[:, None]).mean(axis=1))
    assert abs(price_at(curve, levels) - true).max() <= 50 + 1e-6
    assert len(curve.steps) < 60


def test_a_sloped_curve_is_cut_and_its_flats_are_kept():
    curve = sloped_curve([(100, 500), (200, 500), (300, 100), (300, 40), (350, 40)], tolerance=100)
    assert curve.steps == ((200, 500), (250, 400), (300, 200), (350, 40))


def test_a_saved_curve_prices_the_market(shipped, tmp_path):
    sloped_curve([(0, 80), (40, 0)], tolerance=10).save(tmp_path)
    files = [marketsim.examples()["nyiso-shortage"], tmp_path / "curve.yaml"]
    case = marketsim.Scenario.from_dict({"extends": files, "demand": 175})
    assert marketsim.clear(case).reserve_prices.price.item() == 30


def test_the_margin_of_2018_is_two_cents():
    (row,) = margin_adder(**PJM_2018).itertuples()
    assert round(row.penalty_rate) == 443
    assert row.event_share == approx(0.0001554, abs=1e-7)
    assert (round(row.margin, 3), round(row.margin, 2)) == (0.017, 0.02)


def test_a_log_gives_a_margin_for_each_year():
    log = pd.DataFrame(
        [
            ("2023-03-01", 30, 100, 80, 4000),
            ("2023-07-09", 8, 100, 0, 0),
            ("2024-01-05", 12, 200, 100, 6000),
            ("2024-02-01", 60, 100, 100, 0),
        ],
        columns=["date", "minutes", "assigned_mw", "response_mw", "penalty"],
    )
    rows = margin_adder(events=log)
    assert rows.year.tolist() == [2023, 2024]
    assert rows.margin.tolist() == approx([400 * 0.2 * 0.5 / 8760, 300 / 3 * 1.2 / 8784])


def test_bad_settings_name_their_cause():
    assert "probability from 0 to 1" in refusal(margin_adder, **PJM_2018 | {"response_rate": 75.3})
    assert "no shortfall" in refusal(margin_adder, **PJM_2018 | {"shortfall": 0})
    assert "--period-hours" in refusal(margin_adder, **PJM_2018 | {"period_hours": None})
    assert "deviation" in refusal(lolp_curve, 9000, 2000, deviation=0)
    assert "tolerance" in refusal(lolp_curve, 9000, 2000, deviation=1, tolerance=1e-6)
    assert "must not rise" in refusal(sloped_curve, [(0, 10), (10, 20)])
