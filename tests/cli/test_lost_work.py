"""Output never costs the user a file, and two commands never share a folder."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import marketsim
from tests.conftest import ROOT
from tests.importers.samples import MATPOWER
from tests.markets import refusal

CASE = """
    demand: {file: %s}
    resources: {A: {capacity: 100, energy_offer: 20}}
    real_time: {}
    uncertainty: {demand_error: {deviation: 1}}
"""
COMMANDS = {
    "run": (["run", "cases/a.yaml"], "prices.csv"),
    "folder": (["run", "cases"], "prices.csv"),
    "sweep": (["sweep", "cases/a.yaml", "--demand", "10,20"], "points.csv"),
    "simulate": (["simulate", "cases/a.yaml", "--draws", "2"], "draws.csv"),
    "compare": (["compare", "cases/a.yaml", "cases/a.yaml"], "summary.csv"),
    "summarize": (["summarize", "cases/a.yaml"], "summary.csv"),
}
LOLP = ["curve", "lolp", "--voll", 900, "--minimum", 20, "--mean", 0, "--deviation", 10]


def contents(folder):
    return {path: path.is_dir() or path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(autouse=True)
def case(write):
    write("cases/load.csv", "mw\n50\n")
    return write("cases/a.yaml", CASE % "load.csv")


@pytest.fixture
def refused(cli, tmp_path, monkeypatch):
    """Run a command that must be refused before it solves anything, and change no file."""

    def refused(*arguments):
        before = contents(tmp_path)
        with monkeypatch.context() as patch:
            patch.setattr("highspy.Highs.run", lambda _: pytest.fail("the work began"))
            ran = cli(*arguments)
        assert (ran.status, contents(tmp_path)) == (2, before)
        return ran.err

    return refused


@pytest.mark.parametrize("command", COMMANDS)
def test_a_file_of_the_users_is_not_replaced(cli, refused, write, command):
    arguments, name = COMMANDS[command]
    for taken in (name, "run.json"):
        mine = write(f"out/{taken}", "mine")
        assert f"{taken}: this is not part of an earlier" in refused(*arguments, "--out", "out")
        mine.rename(mine.with_name("kept.csv"))
    assert [cli(*arguments, "--out", "out").status for _ in range(2)] == [0, 0]
    assert Path("out/kept.csv").read_text() == "mine"


def test_python_replaces_no_file_of_the_users_either(case, write):
    result = marketsim.clear(case)
    for name, format in (("day_ahead/totals.csv", "csv"), ("results.xlsx", "xlsx")):
        mine = write(f"{format}/{name}", "mine")
        assert str(mine) in refusal(result.save, case.parents[1] / format, format)
        assert mine.read_text() == "mine"


@pytest.mark.parametrize("command", COMMANDS)
def test_an_input_under_day_ahead_is_not_replaced(cli, refused, write, command):
    assert cli("run", "cases/a.yaml", "--out", "out").status == 0
    write("cases/a.yaml", CASE % "../out/day_ahead/prices.csv, column: demand")
    assert "would replace this input" in refused(*COMMANDS[command][0], "--out", "out")


def test_a_run_is_not_replaced_by_what_is_made_from_it(cli, refused):
    assert cli("run", "cases/a.yaml", "--out", "run").status == 0
    for arguments in (
        ["summarize", "run/day_ahead"],
        ["summarize", "run"],
        ["summarize", "run", "--set", "demand=5"],
        ["compare", "run/day_ahead", "cases/a.yaml"],
    ):
        assert "would replace this input" in refused(*arguments, "--out", "run")
    assert "day-ahead market of the run" in refused("summarize", "run", "--out", "run/day_ahead")
    summary = marketsim.summarize(marketsim.load_result("run").day_ahead)
    assert "would replace this input" in refusal(summary.save, "run")


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["import", "matpower", "case.m"], "scenario.yaml"),
        (LOLP, "curve.yaml"),
        (LOLP, "curve.csv"),
    ],
)
def test_writing_again_discards_no_edit(cli, refused, write, arguments, name):
    write("case.m", MATPOWER)
    other = ["--blocks", 3] if "import" in arguments else ["--tolerance", 50]
    assert [cli(*arguments, *more, "--out", "out").status for more in ([], other)] == [0, 0]
    path = Path("out", name)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))  # as Git may
    assert cli(*arguments, "--out", "out").status == 0
    path.write_text(path.read_text() + "# mine\n")
    assert f"{name}: this was edited" in refused(*arguments, "--out", "out")


def test_an_import_with_no_checksum_is_replaced_only_by_its_like(write, tmp_path):
    source = write("case.m", MATPOWER)
    path = marketsim.import_matpower(source, tmp_path / "out").scenario
    lines = [line for line in path.read_text().splitlines(True) if "Checksum" not in line]
    path.write_text("".join(lines))
    marketsim.import_matpower(source, path.parent)
    path.write_text("".join(lines) + "value_of_lost_load: 7\n")
    assert "work of your own" in refusal(marketsim.import_matpower, source, path.parent)
    assert path.read_text().endswith(": 7\n")


@pytest.mark.parametrize("exists", [True, False])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_second_command_is_kept_out_of_a_folder_in_use(cli, monkeypatch, command, exists):
    if exists:
        Path("out").mkdir()
    sweep, second = marketsim.sweep, []

    def meanwhile(*arguments, **options):
        result = sweep(*arguments, **options)
        monkeypatch.setattr(marketsim, "sweep", sweep)
        second.append(cli(*COMMANDS[command][0], "--out", Path("out").absolute()))
        return result

    monkeypatch.setattr(marketsim, "sweep", meanwhile)
    assert cli("sweep", "cases/a.yaml", "--demand", "30,40", "--out", "out").status == 0
    assert (second[0].status, "another run is writing here" in second[0].err) == (2, True)
    assert marketsim.load_result("out").prices.demand.tolist() == [30, 40]
    assert [*Path().rglob(".marketsim*"), *Path().rglob("*.partial")] == []


def test_python_calls_do_not_share_a_checkpoint(case, tmp_path):
    pieces, said = tmp_path / "pieces", []

    def meanwhile(*_):
        said.append(refusal(marketsim.clear, case, checkpoint=pieces, resume=True))
        said.append(refusal(marketsim.sweep, case, [1, 2], checkpoint=pieces))
        said.append(refusal(marketsim.simulate, case, 2, checkpoint=pieces))
        said.append(refusal(marketsim.compare, [case, case], draws=2, checkpoint=pieces))

    marketsim.sweep(case, [30, 40], checkpoint=pieces, progress=meanwhile)
    assert set(said) == {
        f"{pieces}: another run is writing here; wait for it, or choose another folder"
    }


def test_a_result_never_reads_the_pieces_of_a_later_run(case, tmp_path):
    first, where = marketsim.load(case), {"checkpoint": tmp_path / "pieces", "resume": True}
    result = marketsim.clear(first, **where)
    (tmp_path / "pieces").rename(tmp_path / "moved")
    marketsim.clear(first.with_changes({"demand": 70}), **where)
    assert "keep the checkpoint" in refusal(lambda: result.prices)


def test_discarding_pieces_spares_other_files(cli, write):
    mine = write("out.partial/plan.json", "{}")
    assert cli(*COMMANDS["sweep"][0], "--out", "out").status == 0
    assert mine.read_text() == "{}"


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_is_named(unbuffered):
    command = [sys.executable, "-m", "marketsim", "run", "scenarios/pjm-case-1.yaml", "--json"]
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with Path("/dev/full").open("w") as full:
        ran = subprocess.run(
            command, cwd=ROOT, env=environment, stdout=full, stderr=subprocess.PIPE, check=False
        )
    assert ran.returncode == 2
    (line,) = ran.stderr.decode().splitlines()
    assert line.startswith("error: cannot write the output: No space left on device")
