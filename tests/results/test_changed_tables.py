"""Saved tables that were cut short, sorted, edited or saved again by another program."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from xlsxwriter import Workbook

import marketsim
from marketsim.results.saved import opened
from tests.markets import refusal, scenario, unit

RELEASED = Path(__file__).parent / "format-1"


def on_rows(change):
    def changed(text):
        header, *rows = text.splitlines(keepends=True)
        return "".join([header, *change(rows)])

    return changed


DAMAGE = {
    "last row": (on_rows(lambda rows: rows[:-1]), "cut short"),
    "last interval": (on_rows(lambda rows: rows[:-2]), "cut short"),
    "every row": (on_rows(lambda rows: []), "cut short"),
    "last digit": (lambda text: text[:-2], "cut short"),
    "everything": (lambda text: "", "cut short"),
    "by resource": (on_rows(lambda rows: rows[::2] + rows[1::2]), "sorting"),
    "in an interval": (on_rows(lambda rows: [rows[1], rows[0], *rows[2:]]), "sorting"),
    "semicolons": (lambda text: text.replace(",", ";"), "spreadsheet"),
    "local dates": (
        lambda text: re.sub(r"2025-01-02 (..:..):00", r"1/2/2025 \1", text),
        "spreadsheet",
    ),
    "names as numbers": (lambda text: text.replace('"007"', "7"), "`dispatch`|spreadsheet"),
    "a column": (lambda text: text.replace("mw", "MW", 1), "header was changed"),
}


@pytest.fixture(scope="module")
def case():
    return scenario(
        time={"start": "2025-01-02 00:00"},
        demand=[50, 120, 155],
        resources={"007": unit(100, 20, 0), "B": unit(80, 50, 1)},
        reserves={"spin": {"requirement": 30, "shortage_cost": 100}},
        uncertainty={"demand_error": {"deviation": 1}},
    )


@pytest.fixture(scope="module")
def result(case):
    return marketsim.clear(case)


def edit(path, change):
    path.write_bytes(change(path.read_bytes().decode()).encode())


def as_an_earlier_release(folder):
    for manifest in folder.rglob("run.json"):
        info = json.loads(manifest.read_text())
        info.pop("checksums", None)
        manifest.write_text(json.dumps(info))


@pytest.fixture(params=["with checksums", "without"])
def save(request, tmp_path):
    def save(result, format="csv"):
        result.save(tmp_path / "out", format)
        if request.param == "without":
            as_an_earlier_release(tmp_path / "out")
        return tmp_path / "out"

    return save


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_file_and_the_cause_are_named(result, save, damage):
    out, (change, cause) = save(result), DAMAGE[damage]
    edit(out / "dispatch.csv", change)
    said = refusal(marketsim.load_result, out)
    assert re.search(cause, said)
    assert re.search(r"dispatch\.csv: |`dispatch`", said)


@pytest.mark.parametrize(
    "command", ["check", "explain", "summarize", "report", "plot", "explore", "compare"]
)
def test_every_command_checks_a_saved_run(cli, result, tmp_path, command):
    for name in ("whole", "sorted"):
        result.save(tmp_path / name)
    edit(tmp_path / "sorted/awards.csv", on_rows(reversed))
    ran = cli(command, *["whole"] * (command == "compare"), "sorted")
    assert (ran.status, ran.out) == (2, "")
    assert "awards.csv: its rows are in another order" in ran.err


def test_a_table_that_keeps_its_cells_still_opens(result, save):
    out = save(result)
    for path in out.glob("*.csv"):
        edit(path, lambda text: "\ufeff" + text.replace('"', "").replace("\n", "\r\n"))
    for name, table in marketsim.load_result(out).tables.items():
        pd.testing.assert_frame_equal(table, result.tables[name])


def test_an_edited_figure_is_refused_and_fails_the_check(result, tmp_path):
    result.save(tmp_path)
    edit(tmp_path / "dispatch.csv", lambda text: text.replace(",50,", ",51,", 1))
    assert "dispatch.csv: its figures were edited" in refusal(marketsim.load_result, tmp_path)
    first, *others = marketsim.check(tmp_path).failures
    assert "dispatch.csv: its figures were edited" in first
    assert any(failure.startswith("audit") for failure in others)


def test_a_parquet_file_is_checked(result, save):
    path = save(result, "parquet") / "prices.parquet"
    frame, whole = pd.read_parquet(path), path.read_bytes()
    frame.to_parquet(path, compression="gzip")
    assert marketsim.load_result(path.parent).prices.demand.tolist() == [50, 120, 155]
    frame[::-1].to_parquet(path, index=False)
    assert "prices.parquet: its rows are in another" in refusal(marketsim.load_result, path.parent)
    path.write_bytes(whole[:-50])
    assert "prices.parquet: it was cut short" in refusal(marketsim.load_result, path.parent)


def test_a_workbook_is_checked_sheet_by_sheet(result, save):
    path = save(result, "xlsx") / "results.xlsx"
    with CalamineWorkbook.from_path(path) as book:
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}

    def save_again(**changed):
        with Workbook(path, {"default_date_format": "d/m/yy h:mm"}) as book:
            for name, rows in (sheets | changed).items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)

    save_again(mine=[["my notes"]])
    assert marketsim.load_result(path.parent).prices.demand.tolist() == [50, 120, 155]
    header, *rows = sheets["prices"]
    save_again(prices=[header, *rows[::-1]])
    assert "sheet prices: its rows are in another" in refusal(marketsim.load_result, path.parent)


def test_the_day_ahead_market_is_checked_too(tmp_path):
    out = shutil.copytree(RELEASED / "with-inputs", tmp_path / "out")
    edit(out / "day_ahead/dispatch.csv", on_rows(lambda rows: rows[:-1]))
    said = refusal(marketsim.summarize, out)
    assert f"{out / 'day_ahead/dispatch.csv'}: it was cut short" in said


def test_studies_are_checked(case, save):
    for study, tables in (
        (marketsim.sweep(case, vary={"demand_scale": [1, 0.5]}), ["points", "awards"]),
        (marketsim.simulate(case, 2), ["draws", "summary"]),
        (marketsim.compare({"a": case, "b": case}, draws=2), ["draws", "summary"]),
    ):
        for table in tables:
            out = save(study)
            edit(out / f"{table}.csv", on_rows(lambda rows: rows[: len(rows) // 2]))
            assert f"{table}.csv: it was cut short" in refusal(marketsim.load_result, out)


def test_whole_results_with_uneven_rows_open(shipped, save):
    for study in (
        marketsim.sweep(shipped("two-markets"), vary={"surplus_cost": [1, -1, 5]}),
        marketsim.sweep(shipped("battery-shortage"), demand=[300, 0, 900]),
        marketsim.exact_sweep(shipped("pjm-case-1"), 0, 200),
        marketsim.clear(shipped("contingency")),
        marketsim.compare([shipped("pjm-case-1"), shipped("fuels")]),
    ):
        assert marketsim.load_result(save(study)).tables.keys() == study.tables.keys()


def test_a_result_that_is_replaced_while_it_is_read_is_not_mixed(result, shipped, tmp_path):
    result.save(tmp_path)
    first = opened(tmp_path)
    marketsim.clear(shipped("pjm-case-1")).save(tmp_path)
    assert "another result was saved here" in refusal(lambda: first.prices)
