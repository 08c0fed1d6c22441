"""Saving what a format has no room for: infinities, long text, and anything on a full disk."""

import json
import math
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import marketsim
from marketsim.results import store
from tests.markets import refusal, scenario, unit

LIMIT = "network.lines.1-3.limit"


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture(scope="module")
def unlimited(shipped):
    case = shipped("loop-flow").with_changes({"network.lines.1-2.limit": math.inf})
    return marketsim.sweep(case, vary={LIMIT: [80, math.inf, -math.inf, math.nan]})


@pytest.mark.parametrize("format", store.FORMATS)
def test_values_that_are_not_finite_are_saved_and_opened(unlimited, tmp_path, format):
    unlimited.save(tmp_path, format)
    opened = marketsim.load_result(tmp_path)
    assert opened.points[LIMIT].tolist()[:3] == [80, math.inf, -math.inf]
    pd.testing.assert_frame_equal(opened.points, unlimited.points)
    manifest = strict_json((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert manifest["settings"]["changes"] == {"network.lines.1-2.limit": "inf"}
    assert opened.info["settings"] == unlimited.info["settings"]


def test_json_spells_them_as_text(unlimited):
    points = strict_json(unlimited.to_json())["points"]
    assert [row[LIMIT] for row in points] == [80, "inf", "-inf", "nan"]


def named(name):
    return marketsim.clear(scenario(demand=5, resources={name: unit(10, 1)}))


@pytest.mark.parametrize("name", ["x" * 32_768, "😀" * 16_384], ids=["letters", "pairs"])
def test_text_too_long_for_a_cell_is_refused(tmp_path, name):
    said = refusal(named(name).save, tmp_path / "out", "xlsx")
    assert "the table prices, column marginal_unit, row 1 has 32,768 characters" in said
    assert "--format csv" in said
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["x" * 32_767, "<r>&</r>", "a_x0041_b", "inf"], ids=range(4))
def test_text_in_a_workbook_comes_back_whole(tmp_path, name):
    named(name).save(tmp_path, "xlsx")
    assert marketsim.load_result(tmp_path).settlement.resource.tolist() == [name]


def test_an_interrupted_workbook_is_not_packed_first(unlimited, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    packed = []
    monkeypatch.setattr("xlsxwriter.worksheet.Worksheet.write_number", interrupt)
    monkeypatch.setattr(zipfile.ZipFile, "write", lambda _, *names: packed.append(names))
    with pytest.raises(KeyboardInterrupt):
        unlimited.save(tmp_path / "out", "xlsx")
    assert (packed, list(tmp_path.iterdir())) == ([], [])


FULL_DISK = """
import resource, marketsim
for name, sizes in ("pjm-case-1", (0, 500, 3000, 8000)), ("week", (20_000,)):
    result = marketsim.clear(marketsim.examples()[name])
    for size in sizes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        try:
            result.save("out", "xlsx")
        except marketsim.ScenarioError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_a_clear_error_at_every_stage_of_a_workbook(tmp_path):
    done = subprocess.run(
        [sys.executable, "-B", "-c", FULL_DISK], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr == ""
    assert done.stdout.count("out: cannot write here (File too large)") == 5
    assert list(tmp_path.iterdir()) == []
