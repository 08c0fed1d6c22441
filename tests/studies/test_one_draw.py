"""One draw of a simulation, cleared whole and saved like any run."""

import pytest

import marketsim
from marketsim.results.headlines import design_figures
from tests.markets import random_fleet, refusal, scenario, unit

FRAGILE = """
demand: [90, 90, 90, 90]
value_of_lost_load: 5000
resources:
  A: {capacity: 100, energy_offer: 20, mean_time_to_failure: 10h}
  B: {capacity: 40, energy_offer: 50}
"""


@pytest.mark.parametrize("seed", range(6))
def test_a_saved_draw_has_the_simulations_figures_and_explains_them(seed, tmp_path):
    data = random_fleet(seed, 6)
    for entry in data["resources"].values():
        entry["mean_time_to_failure"] = "8h"
    time = {"horizon": ("1h", "2h", "24h")[seed % 3], "lookahead": f"{seed % 2}h"}
    errors = {"demand_error": {"deviation": "5%", "persistence": "2h"}}
    case = scenario(**data, uncertainty=errors, real_time={"time": time})
    expected = marketsim.simulate(case, 2, seed).draws.iloc[1]
    marketsim.clear(case, draw=2, seed=seed).save(tmp_path / "out")
    saved = marketsim.load_result(tmp_path / "out")
    figures = design_figures(saved._tables, saved.info["settings"], saved.day_ahead._tables)
    assert figures == pytest.approx({key: expected[key] for key in figures}, abs=1e-5)
    assert marketsim.check(tmp_path / "out").failures == ()
    for row in saved.prices.itertuples():
        explained = marketsim.explain(saved, row.interval, row.bus).to_dict()
        assert explained["lmp"] == pytest.approx(row.lmp)


def test_the_worst_draw_opens_and_tells_why_it_went_short(cli, write):
    file = write("fragile.yaml", FRAGILE)
    told = cli("simulate", file, "--draws", 10, "--seed", 3, "--out", "draws").out
    draws = marketsim.load_result("draws").draws
    worst = draws.draw[draws.unserved_mwh.idxmax()]
    assert f"The worst draws are {worst}, " in told
    assert f"--draw {worst} --seed 3." in told
    ran = cli("run", file, "--draw", worst, "--seed", 3, "--out", "worst")
    assert f"draw {worst} of seed 3" in ran.out
    assert f"Lost load: {draws.unserved_mwh.max():g} MWh" in ran.out
    assert "Tripped: A." in cli("explain", "worst").out
    assert cli("report", "worst").status == 0
    assert f"Lost load: {draws.unserved_mwh.max():g} MWh" in cli("run", "worst").out
    assert "Lost load" not in cli("run", "worst", "--set", "resources.B.capacity=90").out
    assert "already draw" in cli("run", "worst", "--draw", 1).err
    assert "no scenario file holds" in cli("export", "worst", "--out", "worst.yaml").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draw": 0}, "draw: give a whole number from 1"),
        ({"draw": -3}, "draw: give a whole number from 1"),
        ({"seed": 1}, "add --draw N"),
        ({"draw": 1, "split": "2h"}, "leave out --split"),
    ],
)
def test_a_draw_that_cannot_be_cleared_is_refused(write, options, message):
    assert message in refusal(marketsim.clear, write("fragile.yaml", FRAGILE), **options)


def test_a_certain_scenario_has_no_draws():
    case = scenario(demand=50, resources={"A": unit(100, 20)})
    assert "nothing is uncertain" in refusal(marketsim.clear, case, draw=1)
