import json

import pandas as pd
import pytest

import marketsim
from tests.markets import refusal
from tests.studies.test_executors import cluster

FLEET = """
resources:
  A: {capacity: 100, energy_offer: 20}
  B: {capacity: 100, energy_offer: 50}
products: {idle: {}}
"""
GRID = """
demand: {south: 40}
resources:
  C: {capacity: 100, energy_offer: 30, bus: north, owner: Acme}
network:
  buses: [north, south]
  lines: {link: {from: north, to: south, losses: [{up_to: 100, rate: 0.2}]}}
  hubs: {middle: [north, south]}
"""
DATED = "time: {start: 2025-01-27 10:00, interval: 30min}\n"


@pytest.fixture
def folder(write):
    write("cases/fleet.yaml", FLEET)
    write("cases/010.yaml", f"extends: fleet.yaml\ndemand: [80, 150]\n{DATED}")
    write("cases/grid.yaml", GRID + DATED)
    return write("cases/low.yml", f"demand: 10\n{DATED}{FLEET}").parent


def test_each_scenario_has_the_rows_of_its_own_run(folder):
    seen = []
    result = marketsim.clear(folder, progress=lambda *step: seen.append(step))
    assert seen == [(1, 3), (2, 3), (3, 3)]
    assert result.prices.scenario.tolist() == ["010", "010", "grid", "grid", "low"]
    assert result.prices.lmp.tolist() == [20, 50, 30, 37.5, 20]
    assert result.hub_prices[["scenario", "hub", "lmp"]].to_numpy().tolist() == [
        ["grid", "middle", 33.75]
    ]
    assert result.risks.columns[0] == "scenario"
    for name, alone in marketsim.clear(folder / "grid.yaml").tables.items():
        assert list(result.tables[name]) == ["scenario", *alone]
        own = result.tables[name].query("scenario == 'grid'").reset_index(drop=True)
        pd.testing.assert_frame_equal(own.drop(columns="scenario"), alone)


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("mixed", [False, True])
def test_the_tables_are_saved_and_opened(cli, folder, write, format, mixed):
    if mixed:
        write("cases/undated.yaml", GRID)
    assert cli("run", folder, "--out", "out", "--format", format).status == 0
    loaded, result = marketsim.load_result("out"), marketsim.clear(folder)
    assert json.loads(loaded.to_json()) == json.loads(result.to_json())
    assert loaded.info["settings"]["010"]["intervals"] == 2


def test_the_summary_has_a_row_for_each_and_says_a_warning_once(cli, folder, write):
    write("cases/010.yaml", f"demand: [50, 150]\n{DATED}{FLEET}")
    ran = cli("run", folder)
    assert [line.split()[:3] for line in ran.out.splitlines()[-3:]] == [
        ["010", "2", "$42.50"],
        ["grid", "1", "$37.50"],
        ["low", "1", "$20.00"],
    ]
    skipped, unused = ran.err.splitlines()
    assert "fleet.yaml: a fragment" in skipped
    assert "in 2 scenarios (010, low): products.idle: no requirement uses" in unused


def test_workers_apply_the_changes_to_every_scenario(cli, folder):
    ran = cli("run", folder, "--set", "demand_scale=0.5", "--jobs", 2, "--json")
    assert [row["demand"] for row in json.loads(ran.out)["prices"]] == [40, 75, 0, 20, 5]


def test_a_cluster_needs_no_sight_of_the_files(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers stand elsewhere, so the path means nothing to them
    with cluster(tmp_path, workers=("one",)) as (address, _):
        result = marketsim.clear("cases", scheduler=address)
    assert result.to_json() == marketsim.clear(folder).to_json()


def test_every_bad_file_is_named_and_earlier_results_stay(cli, folder, write, tmp_path):
    cli("run", folder, "--out", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    write("cases/bad.yaml", "demand: [")
    write("cases/worse.yaml", GRID.replace("bus: north", "bus: nroth"))
    ran = cli("run", folder, "--out", "out")
    assert ran.status == 2
    assert "bad.yaml:" in ran.err
    assert "worse.yaml:4" in ran.err
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_unlike_clocks_become_text_and_repeated_stems_paths(write):
    write("cases/a/scenario.yaml", GRID)
    write("cases/b/scenario.yaml", GRID + DATED)
    last = write("cases/c.yaml", GRID + DATED.replace("}", ", timezone: Pacific/Auckland}"))
    result = marketsim.clear(last.parent)
    assert result.totals[["scenario", "interval"]].to_numpy().tolist() == [
        ["a/scenario", "1"],
        ["b/scenario", "2025-01-27 10:00:00"],
        ["c", "2025-01-27 10:00:00+13:00"],
    ]
    assert "`interval` is text" in result.warnings[0]


def test_what_needs_one_scenario_refuses_a_folder(cli, folder, tmp_path):
    result = marketsim.clear(folder)
    assert "one scenario" in cli("run", folder, "--plot", "prices.svg").err
    assert "one scenario" in refusal(marketsim.plot, result)
    assert "one scenario" in refusal(marketsim.write_report, result, tmp_path / "page.html")
    assert "each file alone" in refusal(marketsim.check, folder / "grid.yaml", result)
    assert "of one run" in refusal(marketsim.tight_day_curve, result)
    (tmp_path / "empty").mkdir()
    assert "no scenario" in refusal(marketsim.clear, tmp_path / "empty")
