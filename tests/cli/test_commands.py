import hashlib
import json
import os
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

import marketsim
from tests.markets import EXAMPLES

CASE = EXAMPLES["pjm-case-1"]


def test_run_prints_the_slide(cli):
    ran = cli("run", CASE)
    assert (ran.status, ran.err) == (0, "")
    assert "LMP $118 = $100 marginal cost + $18 scarcity adder" in ran.out
    assert "Resource 1 91 29 $11,260 $2,160 $18 × 91 + $18 × 29 = $2,160" in " ".join(
        ran.out.split()
    )


def test_run_sums_up_many_intervals(cli):
    ran = cli("run", CASE, "--set", f"demand={list(range(100, 160))}")
    assert "60 intervals of 1h" in ran.out
    assert ran.out.split("tightest intervals")[1].splitlines()[3].split()[:3] == [
        "60",
        "159",
        "$150",
    ]


def test_run_writes_tables_and_provenance(cli, tmp_path):
    ran = cli(
        "run", CASE, "--set", "reserves.spin.demand_curve.1.price=20", "--out", "out", "--json"
    )
    assert json.loads(ran.out)["prices"][0]["lmp"] == 120
    assert pd.read_csv(tmp_path / "out/prices.csv").lmp.item() == 120
    info = json.loads((tmp_path / "out/run.json").read_text())
    assert info["inputs"] == {str(CASE): "sha256:" + hashlib.sha256(CASE.read_bytes()).hexdigest()}
    assert info["settings"]["changes"] == {"reserves.spin.demand_curve.1.price": "20"}
    assert info["versions"]["marketsim"] == marketsim.__version__


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (("run", "nowhere.yaml"), "no such file"),
        (("run", CASE, "--set", "demand"), "write it as in --set demand=150"),
        (("run", CASE, "--set", "demnd=1"), "did you mean 'demand'"),
        (("run", CASE, "--out", CASE), "this is a file"),
        (("run", CASE, "--out", "out", "--format", "xls"), "did you mean 'xlsx'"),
        (("run", CASE, "--jobs", "0"), "give 1 or more"),
        (("run", CASE, "--mip-gap", "5"), "0.01 or 1%"),
        (("run", CASE, "--plot", "x.gif"), ".svg or .png"),
        (("sweep", CASE), "nothing to sweep"),
        (("sweep", CASE, "--demand", "100:170"), "START:END:STEP"),
        (("sweep", CASE, "--demand", "100:170:0"), "must not be zero"),
        (("sweep", CASE, "--demand", "0:1e9:1e-3"), "too large"),
        (("sweep", CASE, "--demand", "1,000"), "thousands marks"),
        (("sweep", CASE, "--demand", "1:2:1", "--resume"), "same --out"),
        (("compare", CASE), "two or more"),
        (("check", "."), "no scenario"),
        (("curve", "lolp", "--voll", "$9,000", "--minimum", "1"), "--deviation"),
        (("import", "rts-gmlc", ".", "--out", "out"), "gen.csv"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(cli, tmp_path, arguments, fault):
    ran = cli(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert fault in ran.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("flag", "values"),
    [
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("170:150:10", [170, 160, 150]),
        ("0:10:4", [0, 4, 8, 10]),
        ("5,100:101:1", [5, 100, 101]),
    ],
)
def test_ranges_include_both_ends(cli, flag, values):
    assert [
        point["demand"]
        for point in json.loads(cli("sweep", CASE, "--demand", flag, "--json").out)["points"]
    ] == values


def test_a_sweep_keeps_the_good_points(cli, tmp_path):
    ran = cli(
        "sweep",
        CASE,
        "--vary",
        "price_cap=110,-1,null",
        "--vary",
        "scarcity_rule=energy-only",
        "--out",
        "out",
    )
    assert (ran.status, "point 2" in ran.err) == (1, True)
    assert pd.read_csv(tmp_path / "out/points.csv").lmp.fillna(0).tolist() == [110, 0, 118]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_output_never_replaces_an_input(cli, write):
    prices, points = write("prices.csv", "gas\n30\n"), write("curve.csv", "mw,price\n0,9\n5,0\n")
    write("s.yaml", "demand: 1\nresources: {A: {capacity: 2, energy_offer: {file: prices.csv}}}")
    for command in (("run", "s.yaml"), ("curve", "points", "curve.csv")):
        ran = cli(*command, "--out", ".")
        assert (ran.status, "would replace this input" in ran.err) == (2, True)
    assert (prices.read_text(), points.read_text()) == ("gas\n30\n", "mw,price\n0,9\n5,0\n")


def test_examples_then_check(cli, tmp_path):
    assert "pjm-case-6.yaml" in cli("examples").out
    assert cli("examples", "mine").status == 0
    assert f"{len(EXAMPLES)} of {len(EXAMPLES)} scenarios pass" in cli("validate", "mine").out
    edited = tmp_path / "mine/pjm-case-1.yaml"
    edited.write_text(edited.read_text().replace("lmp: 118", "lmp: 119"))
    failed = cli("check", edited, "mine/pjm-case-2.yaml")
    assert (failed.status, "expected 119, but got 118" in failed.out, "1 of 2" in failed.out) == (
        1,
        True,
        True,
    )
    assert cli("examples", "mine").status == 2
    assert "119" in edited.read_text()


def test_validate_shows_how_each_file_was_read(cli):
    out = cli("validate", EXAMPLES["week"]).out
    assert "separated by commas, 168 rows, time from 'time', each stamp starts 1h" in out
    assert "wind → resources.Wind.capacity" in out


def test_the_other_commands_print_their_answers(cli):
    margin = (
        "--penalty 218840 --shortfall 494 --response-rate 0.753 --event-hours 1.13 "
        "--period-hours 7272"
    )
    out = cli("margin-adder", *margin.split()).out
    assert all(figure in out for figure in ("$443", "24.7%", "0.01554%", "$0.02/MWh"))
    assert json.loads(cli("explain", CASE, "--json").out)["lmp"] == 118
    assert "-$13" in cli("compare", CASE, EXAMPLES["pjm-case-5"]).out
    assert "Under fast-start pricing" in cli("run", EXAMPLES["morning-ramp-fast-start"]).out
    assert "resources" in json.loads(cli("schema").out)["properties"]
    assert cli("--version").out == f"marketsim {marketsim.__version__}\n"


@pytest.mark.parametrize("command", ["run", "explain", "validate"])
def test_names_stay_text_in_a_terminal(cli, write, command):
    text = (
        'name: "[bold]x\\e[2J"\ndemand: 1\nresources: {"[red]A[/red]\\e]0;t\\a": {capacity: 2, '
        'energy_offer: 1, reserve_offers: {"\\e[1m": 0}}}'
    )
    ran = cli(command, write("s.yaml", text))
    assert ran.status == 0
    assert "\x1b" not in ran.out + ran.err and "\a" not in ran.out
    assert command == "validate" or "[red]A[/red]" in ran.out


@pytest.mark.parametrize("arguments", [("--help",), ("validate", CASE)])
def test_help_and_validate_load_no_solver(arguments):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "marketsim", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "marketsim.cli" in ran.stderr
    assert not any(name in ran.stderr for name in ("highspy", "pyomo", "scipy", "altair"))


def test_json_is_alone_on_standard_output_and_scipy_is_left_whole():
    program = (
        f"from marketsim.cli.main import run_command as r; r(['run', r'{EXAMPLES['start-cost']}', "
        "'--json']); import scipy.stats; scipy.stats.norm"
    )
    ran = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert json.loads(ran.stdout)["settlement"][1]["make_whole"] == 1000


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "marketsim", "run", EXAMPLES["ramp"]]
    terminal, shown = os.environ | {"TERM": "xterm", "COLUMNS": "100"}, b""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=terminal) as ran:
        os.close(theirs)
        # One read gives 4 kB at most, and a slow run draws more. Linux marks the end with an error.
        with suppress(OSError):
            while drawn := os.read(ours, 4096):
                shown += drawn
    os.close(ours)
    assert (ran.returncode, b"3/3" in shown) == (0, True)


def test_every_public_name_exists():
    assert all(getattr(marketsim, name) for name in marketsim.__all__)
