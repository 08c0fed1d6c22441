import csv
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import marketsim
from marketsim.results import store, workbook
from tests.markets import refusal, scenario, unit

NAMES = ["=1+1", "+x", "-x", "@x", "'=y", 'a,"b"', "007", "NA", "é\nz"]
STORED = Path(__file__).parent / "format-1"


@pytest.fixture(scope="module")
def awkward():
    time = {"start": "2025-11-02 00:00", "timezone": "America/New_York"}
    resources = {name: unit(10, -1 + index, 0) for index, name in enumerate(NAMES)}
    return scenario(
        time=time,
        demand=[5, 15, 95],
        resources=resources,
        reserves={"spin": {"requirement": 5, "shortage_cost": 9}},
    )


@pytest.mark.parametrize("format", store.FORMATS)
def test_what_is_saved_opens_whole(awkward, shipped, tmp_path, format):
    results = (
        marketsim.clear(awkward),
        marketsim.clear(shipped("morning-ramp")),
        marketsim.sweep(shipped("battery-shortage"), vary={"surplus_cost": [1, -1]}),
        marketsim.compare([shipped("pjm-case-1"), shipped("pjm-case-4")]),
    )
    for result in results:
        result.save(tmp_path, format)
        opened = marketsim.load_result(tmp_path)
        assert type(opened) is type(result)
        assert opened.tables.keys() == result.tables.keys()
        for name, table in result.tables.items():
            pd.testing.assert_frame_equal(opened.tables[name], table)
    assert len(list(tmp_path.iterdir())) == (2 if format == "xlsx" else len(result.tables) + 1)


@pytest.mark.parametrize("format", store.FORMATS)
def test_results_and_scenarios_stored_in_format_1_still_open(format):
    opened = marketsim.load_result(STORED / format)
    assert opened.prices.lmp.tolist() == [20, 150]
    assert marketsim.check(STORED / "scenario.yaml", opened).failures == ()
    assert marketsim.check(STORED / "scenario.yaml").failures == ()


OF_ANALYSIS = ("resources", "marginal_resources", "lmp_components")


def test_the_columns_are_those_of_the_contract(shipped):
    columns = {
        name: " ".join(table)
        for name, table in marketsim.clear(shipped("reserve-zone")).tables.items()
    }
    assert {name: columns[name] for name in columns if name not in OF_ANALYSIS} == {
        "prices": "interval bus demand unserved surplus lmp marginal_cost scarcity_adder "
        "displacement_part "
        "reserve_offer_part shortage_part cap_part energy_only_price congestion marginal_unit "
        "loss lost_load_part",
        "reserve_prices": "interval product zone price scarcity_adder marginal_resource",
        "requirements": "interval reserve requirement cleared shortage shadow_price risk",
        "dispatch": "interval resource mw offer_cost",
        "awards": "interval resource product mw",
        "flows": "interval line mw shadow_price congestion_rent lost_mw",
        "totals": (
            "interval total_cost offer_cost load_payment reserve_payment scarcity_rent "
            "congestion_rent loss_surplus"
        ),
        "settlement": "resource energy_mwh reserve_mwh energy_revenue reserve_revenue offer_cost "
        "profit "
        "energy_scarcity_rent reserve_scarcity_rent scarcity_rent make_whole lost_opportunity",
    }


def test_results_do_not_change(shipped):
    result = marketsim.clear(shipped("pjm-case-1"))
    prices = result.prices
    prices.loc[0, "lmp"] = 0
    result.info["settings"]["intervals"] = 9
    assert (result.prices.lmp.item(), result.info["settings"]["intervals"]) == (118, 1)


def test_names_are_never_formulas(awkward, tmp_path):
    result = marketsim.clear(awkward)
    result.save(tmp_path / "csv")
    with (tmp_path / "csv/settlement.csv").open(newline="", encoding="utf-8") as file:
        names = [row["resource"] for row in csv.DictReader(file)]
    assert names == ["'=1+1", "'+x", "'-x", "'@x", "''=y", *NAMES[5:]]
    result.save(tmp_path / "book", "xlsx")
    with zipfile.ZipFile(tmp_path / "book/results.xlsx") as archive:
        sheets = [
            archive.read(name)
            for name in archive.namelist()
            if name.startswith("xl/worksheets/sheet")
        ]
    assert len(sheets) == len(result.tables)
    assert all(b"<f>" not in sheet and b'state="frozen"' in sheet for sheet in sheets)
    rows = (
        CalamineWorkbook.from_path(tmp_path / "book/results.xlsx")
        .get_sheet_by_name("settlement")
        .to_python()
    )
    assert rows[0][:2] == ["resource", "energy_mwh (MWh)"]
    assert rows[1][0] == "=1+1"


def test_a_table_too_long_for_a_sheet_is_refused(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 27)
    assert "--format parquet" in refusal(marketsim.clear(awkward).save, tmp_path / "out", "xlsx")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("moment", ["writing", "moving"])
def test_an_interrupted_save_harms_no_earlier_one(shipped, tmp_path, monkeypatch, moment):
    marketsim.clear(shipped("pjm-case-1")).save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    owner, name, fails_at = (
        (store, "write_csv", 4) if moment == "writing" else (Path, "replace", 12)
    )
    calls, real = [], getattr(owner, name)

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == fails_at:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(owner, name, interrupted)
    with pytest.raises(KeyboardInterrupt):
        marketsim.clear(shipped("pjm-case-2")).save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_later_format_or_a_damaged_folder_is_refused(shipped, tmp_path):
    marketsim.clear(shipped("pjm-case-1")).save(tmp_path)
    (tmp_path / "flows.csv").unlink()
    assert "cannot read the results" in refusal(marketsim.load_result, tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({"format": 2}))
    assert "newer marketsim" in refusal(marketsim.load_result, tmp_path)
