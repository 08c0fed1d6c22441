"""Every question can be put to a saved run, wherever its inputs have gone."""

import json
import shutil
import zipfile
from datetime import timedelta

import pandas as pd
import pytest
from pytest import approx

import marketsim
from marketsim.clearing.commitment.scheduler import Scheduler
from marketsim.clearing.window import Clearing
from tests.conftest import ROOT
from tests.markets import EXAMPLES, assert_same_tables, refusal, scenario, unit

RELEASED = ROOT / "tests/results/format-1"


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name not in ("winter", "week")])
def test_a_saved_run_explains_and_checks_as_its_scenario_does(name, tmp_path, monkeypatch):
    marketsim.copy_examples(tmp_path / "inputs")
    path = tmp_path / "inputs" / f"{name}.yaml"
    (result := marketsim.clear(path)).save(tmp_path / "run")
    last = len(result.totals)
    told = marketsim.explain(path, last).to_dict()
    shutil.rmtree(tmp_path / "inputs")

    windows, attempt = [], Clearing.attempt
    monkeypatch.setattr(Clearing, "attempt", lambda *a: windows.append(1) or attempt(*a))
    monkeypatch.setattr(Scheduler, "find", None)
    again = marketsim.explain(tmp_path / "run", last).to_dict()
    assert again | {"warnings": None} == told | {"warnings": None}
    assert marketsim.check(tmp_path / "run").failures == ()
    assert len(windows) == 1


def test_each_real_time_interval_is_explained_at_the_price_that_was_saved(shipped, tmp_path):
    second = {"time": {"interval": "30min", "lookahead": "1h"}, "demand_scale": 1.05}
    case = shipped("week").with_changes({"time.end": "2025-07-14 20:00", "real_time": second})
    (result := marketsim.clear(case)).save(tmp_path, "parquet")
    for interval in range(1, 41, 3):
        told, row = (
            marketsim.explain(tmp_path, interval).to_dict(),
            result.prices.iloc[interval - 1],
        )
        assert (told["lmp"], told["marginal_cost"]) == approx((row.lmp, row.marginal_cost))
    first = marketsim.explain(tmp_path, 19, day_ahead=True).to_dict()
    assert first["lmp"] == marketsim.explain(tmp_path / "day_ahead", 19).to_dict()["lmp"]
    assert first["lmp"] == approx(result.day_ahead.prices.lmp[18])


def test_a_scenario_from_python_is_kept_as_data(tmp_path, write):
    times = pd.date_range("2025-11-02", periods=4, freq="1h", tz="US/Eastern")
    case = scenario(
        time={"horizon": timedelta(hours=2)},
        demand=pd.Series([50.0, 60, 70, 80], times),
        resources={"A": unit(100, 20, {"price": 0, "limit": float("inf")})},
    ).with_changes({"resource_table": write("more.csv", "name,capacity,energy_offer\nB,10,5\n")})
    (result := marketsim.clear(case)).save(tmp_path / "one")
    (tmp_path / "more.csv").unlink()
    loaded = marketsim.load_result(tmp_path / "one")
    shutil.rmtree(tmp_path / "one")
    loaded.save(tmp_path / "two", "parquet")
    with zipfile.ZipFile(tmp_path / "two/run-inputs.zip") as archive:
        assert archive.namelist() == ["scenario.json", "1/more.csv"]
        assert str(tmp_path) not in json.dumps(json.loads(archive.read("scenario.json")))
    again = marketsim.clear(marketsim.load_result(tmp_path / "two")._scenario)
    assert_same_tables(again.tables, result.tables)


def test_the_commands_take_a_folder(cli, tmp_path):
    for name, flags in (
        ("base", ()),
        ("wider", ("--set", "reserves.spin.demand_curve.1.price=30")),
    ):
        cli("run", EXAMPLES["pjm-case-1"], *flags, "--out", name)
    assert "LMP $130" in cli("report", "wider").out
    assert "turns 1 MW of spin reserve into energy" in (tmp_path / "report.html").read_text()
    assert cli("plot", "base", "--kind", "demand-curve").status == 0
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    assert "LMP $100" in cli("explain", "base", "--set", "demand=120").out
    told = cli("compare", "base", "wider").out
    assert (
        f"wider costs load ${12 * (141 + 29):,} more (12%), and changes neither lost load" in told
    )
    assert "reserves.spin.demand_curve" in told
    assert "would replace this input" in cli("compare", "base", "wider", "--out", "base").err


def test_check_finds_a_saved_figure_that_was_changed(cli, tmp_path):
    cli("run", EXAMPLES["fuels"], "--out", "run")
    assert cli("check", "run").status == 0
    path = tmp_path / "run/lmp_components.csv"
    path.write_text(path.read_text().replace('"markup",17', '"markup",18'))
    ran = cli("check", "run")
    assert ran.status == 1
    assert "the load-weighted LMP is 54, but its parts add up to 55" in ran.out


def test_a_damaged_archive_spares_the_tables(tmp_path):
    marketsim.clear(EXAMPLES["ramp"]).save(tmp_path)
    (tmp_path / "run-inputs.zip").write_bytes(b"PK")
    assert len(marketsim.summarize(tmp_path).summary)
    assert "run-inputs.zip: cannot read the run's scenario" in refusal(marketsim.explain, tmp_path)


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_a_folder_from_the_first_release_gives_what_it_can(cli, format):
    folder = RELEASED / format
    for command in (("explain",), ("check",), ("summarize",), ("compare", folder)):
        ran = cli(command[0], folder, *command[1:])
        assert ran.status == 0, ran.err
        assert "saved without its scenario" in ran.out + ran.err
    assert "saved without its scenario" in cli("plot", folder, "--kind", "slide").err
    result = marketsim.load_result(folder)
    by_hour = marketsim.summarize(folder, "hour").summary
    assert by_hour.profit.sum() == approx(result.settlement.profit.sum())
    assert marketsim.summarize(folder).summary.profit.tolist() == approx(
        result.settlement.profit.tolist()
    )


def test_a_run_that_release_0_2_saved_is_still_explained_and_audited():
    assert marketsim.check(RELEASED / "with-inputs").failures == ()
    result = marketsim.load_result(RELEASED / "with-inputs")
    assert marketsim.explain(result).to_dict()["lmp"] == result.prices.lmp.max()


def test_a_comparison_gives_what_a_capacity_market_would_net_off():
    """In one hour of two, a curve of $100 in place of $40 adds $60 on every MW that is there."""
    base = scenario(
        demand=[50, 145],
        resources={"A": unit(100, 20, owner="North"), "B": unit(50, 40, 0, owner="South")},
        reserves={"spin": {"requirement": 10, "shortage_cost": 40}},
    )
    wider = base.with_changes({"reserves.spin.shortage_cost": 100})
    comparison = marketsim.compare({"base": base, "wider": marketsim.clear(wider)})
    changes = comparison.per_mw_year.query("design == 'wider'")
    assert changes.group.tolist() == ["(no type)"] * 2 + ["North"] * 2 + ["South"] * 2
    assert changes.difference.tolist() == approx([60 * 8760 / 2] * 6)
    assert comparison.differences.to_numpy().tolist() == [
        ["reserves.spin.shortage_cost", "base", "40"],
        ["reserves.spin.shortage_cost", "wider", "100"],
    ]
