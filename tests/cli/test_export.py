"""An exported scenario and a saved run give the tables of the original, and replace no work."""

import json
import shutil
from datetime import timedelta

import highspy
import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim.scenario.export import write_yaml
from tests.conftest import ROOT
from tests.markets import EXAMPLES, refusal, scenario, unit

CASE = EXAMPLES["pjm-case-1"]
LONG = ("week", "winter")
FLEET = {"A": unit(100, 20), "B": unit(100, 50)}
HOURS = pd.date_range("2025-01-13", periods=4, freq="1h")
AUTUMN = pd.date_range("2025-11-02", periods=4, freq="1h", tz="America/New_York")


def assert_same_run(one, other):
    assert json.loads(one.to_json()) == json.loads(other.to_json())
    assert one.info["name"] == other.info["name"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in EXAMPLES]
)
def test_a_shipped_scenario_gives_the_same_tables_from_another_folder(name, cli, tmp_path):
    marketsim.copy_examples("inputs")
    assert cli("export", f"inputs/{name}.yaml", "--out", "one/case.yaml").status == 0
    shutil.rmtree("inputs")
    (tmp_path / "one").rename("two")
    result = marketsim.clear("two/case.yaml")
    assert_same_run(result, marketsim.clear(EXAMPLES[name]))
    assert marketsim.check("two/case.yaml", result).failures == ()


@pytest.fixture
def tables(write):
    write("in/fleet.csv", "name,capacity,energy_offer\nA,100,20\n007,100,50\nnull,5,1\nGone,9,1\n")
    write("in/late/fleet.csv", "name,capacity\nA,80\n")
    write("in/offers.csv", "resource,product,up_to,price\nC,energy,30,35\nC,spin,30,2\n")
    write("in/curve.csv", "additional_reserve,price\n20,300\n40,10\n")
    write("in/load.csv", "time,mw\n2025-01-13 00:00,100\n2025-01-13 01:00,200\n")
    write("in/late/load.csv", "time,mw\n2025-01-13 00:00,110\n2025-01-13 01:00,190\n")
    write(
        "in/base.yaml",
        """
        demand: {file: load.csv, column: mw}
        resource_table: fleet.csv
        offer_table: offers.csv
        price_cap: 900
        reserves: {spin: {requirement: 20, shortage_cost: 850, demand_curve: {table: curve.csv}}}
        """,
    )
    return write(
        "in/case.yaml",
        """
        extends: base.yaml
        real_time:
          demand: {file: late/load.csv}
          resource_table: late/fleet.csv
          price_cap: null
        """,
    )


@pytest.mark.parametrize("source", ["in/case.yaml", "run"])
def test_tables_changes_and_real_time_are_exported(source, tables, cli, tmp_path):
    changes = ("--set", "resources.007.energy_offer=60", "--set", "resources.Gone=null")
    original = cli("run", tables, *changes, "--json")
    assert cli("run", tables, "--out", "run").status == original.status == 0
    assert cli("export", source, *changes, "--out", "out/new.yaml").status == 0
    shutil.rmtree("in")
    shutil.rmtree("run")
    assert cli("run", "out/new.yaml", "--json").out == original.out
    # C is marginal at $35, and each MW more gives up reserve that is worth $300 and offered at $2.
    assert json.loads(original.out)["prices"][1]["lmp"] == 35 + 300 - 2
    assert marketsim.load("out/new.yaml").name == "case"
    assert sorted(path.name for path in (tmp_path / "out/new-data").iterdir()) == [
        *("curve.csv", "fleet.csv", "load-2.csv", "load.csv", "offers.csv")
    ]


SERIES = {
    "plain": {"demand": pd.Series([50, 1e-7, 0.1 + 0.2, 400 / 3], HOURS)},
    "from one o'clock": {
        "demand": pd.Series(50.0, pd.date_range("2025-01-13 01:00", "2025-01-14", freq="1h"))
    },
    "unsorted": {"demand": pd.Series([50, 60, 70, 180], HOURS[::-1])},
    "one row": {"demand": pd.Series([50], HOURS[:1])},
    "text": {"demand": pd.Series(["50", "160"], ["2025-01-13 00:00", "2025-01-13 00:30"])},
    "clock change": {"demand": pd.Series([50, 60, 70, 180], AUTUMN)},
    "UTC": {"demand": pd.Series([50, 60, 70, 180], HOURS.tz_localize("UTC"))},
    "offset": {"demand": pd.Series([50, 60, 70, 180], HOURS.tz_localize("+05:30"))},
    "the market's clock": {
        "time": {"timezone": "America/New_York"},
        "demand": pd.Series([50, 60, 70, 180], AUTUMN.tz_localize(None)),
    },
    "a gap outside the run": {
        "time": {"end": HOURS[2], "horizon": timedelta(hours=2)},
        "demand": pd.Series([50, 160, 70, np.nan], HOURS),
    },
    "months": {
        "demand": pd.Series([50, 60, 70, 180], HOURS),
        "resources": {
            "A": unit(200, pd.Series([20, 30], pd.period_range("2025-01", "2025-02", freq="M")))
        },
    },
    "arrays": {
        "demand": np.array([50, 160.5]),
        "resources": {1: unit(np.float64(200), 5, {"price": 0, "limit": np.inf})},
    },
    "real time": {
        "demand": pd.Series([50, 60, 70, 180], AUTUMN),
        "real_time": {
            "demand": pd.Series(
                90.0, pd.date_range("2025-11-02 04:00", periods=8, freq="30min", tz="UTC")
            )
        },
    },
}


@pytest.mark.parametrize("name", SERIES)
def test_series_from_python_become_files(name, tmp_path):
    case = scenario(**{"resources": FLEET} | SERIES[name])
    write_yaml(case, tmp_path / "case.yaml")
    assert_same_run(marketsim.clear(tmp_path / "case.yaml"), result := marketsim.clear(case))
    result.save(tmp_path / "run")
    write_yaml(marketsim.load_result(tmp_path / "run")._scenario, tmp_path / "saved.yaml")
    assert_same_run(marketsim.clear(tmp_path / "saved.yaml"), result)


def test_a_real_time_series_does_not_inherit_the_scale_of_a_day_ahead_file(write, tmp_path):
    load = write("load.csv", "time,mw\n2025-01-13 00:00,10\n2025-01-13 01:00,20\n")
    case = scenario(
        resources=FLEET,
        demand={"file": load, "column": "mw", "scale": 2},
        real_time={"demand": pd.Series([30, 50], HOURS[:2])},
    )
    write_yaml(case, tmp_path / "case.yaml")
    result = marketsim.clear(tmp_path / "case.yaml")
    assert result.day_ahead.dispatch.query("resource == 'A'").mw.tolist() == [20, 40]
    assert result.dispatch.query("resource == 'A'").mw.tolist() == [30, 50]


def test_a_change_that_a_file_cannot_express_is_refused(write, tmp_path):
    offers = write("offers.csv", "resource,product,up_to,price,owner\nC,energy,30,35,Acme\n")
    case = scenario(demand=10, offer_table=offers).with_changes({"resources.C.owner": None})
    assert "nothing was written" in refusal(write_yaml, case, tmp_path / "case.yaml")
    assert list(tmp_path.iterdir()) == [offers]


def test_only_an_unedited_export_is_replaced(tables, cli, write, tmp_path):
    assert cli("export", tables, "--out", "new.yaml").status == 0
    assert cli("export", tables, "--set", "price_cap=800", "--out", "new.yaml").status == 0
    assert "price_cap: 800\n" in (tmp_path / "new.yaml").read_text()
    assert cli("export", tables, "--out", "edited.yaml").status == 0
    write("edited.yaml", (tmp_path / "edited.yaml").read_text().replace("900", "700"))
    write("mine.yaml", "demand: 1\n")
    write("other-data/load.csv", "my own\n")
    before = contents(tmp_path)
    for source, out, fault in (
        (tables, tables, "would replace this input"),
        (tables, "in/base.yaml", "would replace this input"),
        ("new.yaml", "new.yaml", "would replace this input"),
        (tables, "mine.yaml", "mine.yaml: this is not an earlier export"),
        (tables, "edited.yaml", "edited.yaml: this was edited"),
        (tables, "other.yaml", "load.csv: this may hold work of your own"),
        (tables, "in", "not an ordinary file"),
        (tables, "new.json", ".yaml or .yml"),
        ("in", "folder.yaml", "this folder is not a run"),
    ):
        ran = cli("export", source, "--out", out)
        assert ran.status == 2 and fault in ran.err
    assert contents(tmp_path) == before


def test_a_saved_run_is_run_and_validated_without_its_inputs(tables, cli, tmp_path):
    first = cli("run", tables, "--set", "demand_scale=0.9", "--out", "run", "--json")
    shutil.rmtree("in")
    (tmp_path / "run/prices.csv").write_text("damaged")
    assert cli("run", "run", "--out", "again", "--json").out == first.out
    assert cli("run", "again", "--json").out == first.out
    assert "demand 99 to 171 MW" in cli("validate", "run").out
    assert "demand 55 to 95 MW" in cli("validate", "run", "--set", "demand_scale=0.5").out
    assert "demand 90 to 180 MW" in cli("validate", "run/day_ahead").out
    assert cli("run", "run", "--set", "demand_scale=0.1", "--out", "low").status == 0
    low = marketsim.load_result("low")
    assert (low.info["name"], low.prices.demand.tolist()) == ("case", pytest.approx([11, 19]))


def test_a_saved_run_is_not_replaced_by_its_own_rerun(tables, cli, tmp_path):
    cli("run", tables, "--out", "run")
    before = contents(tmp_path)
    for source in ("run", "run/day_ahead"):
        ran = cli("run", source, "--set", "demand_scale=0.5", "--out", "run")
        assert ran.status == 2 and "would replace this input" in ran.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", [("run",), ("validate",), ("export", "--out", "x.yaml")])
def test_a_folder_with_no_scenario_in_it_says_why(command, cli, tmp_path):
    released = next(
        p.parent
        for p in sorted((ROOT / "tests/results/format-1").rglob("run.json"))
        if json.loads(p.read_text())["kind"] == "run"
    )
    assert "saved without its scenario" in cli(*command, released).err
    cli("sweep", CASE, "--demand", "100,110", "--out", "sweep")
    assert "the result of a sweep" in cli(*command, "sweep").err
    cli("run", CASE, "--out", "run")
    (tmp_path / "run/run-inputs.zip").unlink()
    assert "run-inputs.zip: cannot read the run's scenario" in cli(*command, "run").err


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(path)
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("name", ["model.lp", "model.mps", "MODEL.LP"])
def test_the_command_writes_the_model_of_the_interval_and_market_asked_for(name, cli, write):
    write(
        "two.yaml",
        """
        demand: [50, 120]
        resources:
          A: {capacity: 100, energy_offer: 20}
          B: {capacity: 100, energy_offer: 50}
        real_time: {demand: [60, 130]}
        """,
    )
    assert cli("run", "two.yaml", "--out", "saved").status == 0
    for flags, cost in (
        ((), 60 * 20),
        (("--interval", "2"), 100 * 20 + 30 * 50),
        (("--interval", "2", "--day-ahead"), 100 * 20 + 20 * 50),
        (("--set", "resources.A.energy_offer=10"), 60 * 10),
    ):
        for subject in ("two.yaml", "saved"):
            assert cli("export", subject, "--out", name, *flags).status == 0
            assert optimum_of(name) == pytest.approx(cost)


def test_an_export_that_cannot_be_made_says_why_and_writes_nothing(cli, tmp_path):
    for arguments, words in (
        (("model.txt",), ".lp or .mps or .yaml"),
        (("case.yaml", "--interval", "1"), "whole scenario"),
        (("model.lp", "--interval", "9"), "interval"),
    ):
        done = cli("export", CASE, "--out", *arguments)
        assert done.status == 2 and words in done.err
    assert not list(tmp_path.iterdir())
