"""Oversized input is refused before it can use much memory or processor time."""

import subprocess
import sys
import zipfile

import pytest
import xlsxwriter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

# The cap is on data, since libraries reserve address space by the number of cores.
CAPPED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
runpy.run_module("marketsim", run_name="__main__")
"""
FLEET = "resources: {A: {capacity: 2, energy_offer: 1}}\n"


@pytest.fixture
def refused(write, tmp_path):
    def refused(text):
        command = [sys.executable, "-c", CAPPED, "run", write("s.yaml", text).name]
        ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (ran.returncode, ran.stdout) == (2, ""), ran.stderr
        return ran.stderr

    return refused


@pytest.mark.parametrize("form", ["[{}]", "{{<<: [{}]}}"], ids=["lists", "merges"])
def test_an_alias_bomb(refused, form):
    levels = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * 10)) for n in range(1, 11)]
    said = refused("\n".join(["a0: &a0 {x: 1}", *levels]))
    assert "s.yaml:7" in said and "passes the limit of 2,000,000 values" in said


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ("{a: ", "}")])
def test_deep_nesting(refused, opening, closing):
    said = refused(f"demand: {opening * 200_000}1{closing * 200_000}")
    assert "s.yaml:1" in said and "deeper than the limit of 30 levels" in said


def test_a_cycle_of_extends(refused, write):
    write("t.yaml", "extends: s.yaml")
    assert "a cycle: s.yaml extends t.yaml extends s.yaml" in refused("extends: t.yaml")


def test_a_huge_time_span(refused):
    said = refused(FLEET + "demand: 1\ntime: {start: 2000-01-01, end: 2100-01-01, interval: 1min}")
    assert "52,596,000 intervals" in said and "limit of 2,000,000 intervals" in said


def workbook(path, row=1, column=0):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "load")
        sheet.write(row, column, 1)
    return FLEET + f"demand: {{file: {path.name}, column: load}}"


def test_a_workbook_with_one_far_cell(refused, tmp_path):
    said = refused(workbook(tmp_path / "load.xlsx", 1_048_575, 16_383))
    assert "load.xlsx" in said and "pass the limit of 10,000,000 cells" in said


def test_a_workbook_that_unpacks_to_too_much(refused, tmp_path):
    text = workbook(tmp_path / "load.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "load.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(510):
            sheet.write(b" " * 10**6)
    said = refused(text)
    assert "load.xlsx" in said and "unpacks past the limit of 500 MB" in said
