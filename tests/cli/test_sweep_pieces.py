"""Where `sweep --out` keeps its pieces."""

import os
import shutil
import subprocess
import sys

import pytest

import marketsim
from marketsim.studies.executors import checkpoint
from marketsim.studies.sweeps import grid as sweeps
from tests.markets import EXAMPLES

SWEEP = ["sweep", EXAMPLES["pjm-case-1"], "--vary", "price_cap=101:130:1", "--out", "out"]


@pytest.fixture
def unprivileged():
    """A prefix for commands, under which permissions bind even root."""
    if os.name != "posix" or (os.geteuid() == 0 and not shutil.which("setpriv")):
        pytest.skip("needs POSIX permissions, and for root also setpriv")
    return ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture
def cut_short(cli, monkeypatch):
    """Stop a sweep after its first piece, and give the pieces that are cleared from then on."""

    def cut_short():
        ran, run_task = [], sweeps.run_task
        monkeypatch.setattr(sweeps, "run_task", lambda t: sys.exit(9) if t.index else run_task(t))
        assert "for --resume" in cli(*SWEEP).err
        monkeypatch.setattr(sweeps, "run_task", lambda t: ran.append(t.index) or run_task(t))
        return ran

    return cut_short


def test_the_parent_of_an_existing_folder_may_be_read_only(tmp_path, unprivileged):
    (tmp_path / "out").mkdir()
    tmp_path.chmod(0o555)
    try:
        refused, ran = (
            subprocess.run([*unprivileged, *command], cwd=tmp_path, capture_output=True, text=True)
            for command in (["mkdir", "other"], [sys.executable, "-m", "marketsim", *SWEEP])
        )
    finally:
        tmp_path.chmod(0o755)
    assert (refused.returncode, ran.returncode, ran.stderr) == (1, 0, "Wrote out\n")
    assert len(marketsim.load_result(tmp_path / "out").points) == 30


def test_pieces_inside_the_folder_resume_and_go(cli, tmp_path, cut_short):
    (tmp_path / "out").mkdir()
    ran = cut_short()
    assert (tmp_path / "out/sweep.partial/piece-0").is_dir()
    assert (cli(*SWEEP, "--resume").status, ran) == (0, [1])
    assert not list(tmp_path.rglob("*.partial"))


def test_pieces_beside_the_folder_resume_but_only_in_their_own_release(
    cli, tmp_path, cut_short, monkeypatch
):
    ran = cut_short()
    assert (tmp_path / "out.partial/piece-0").is_dir()
    (tmp_path / "out").mkdir()
    with monkeypatch.context() as later:
        later.setattr(checkpoint, "__version__", "99")
        assert "or marketsim has" in cli(*SWEEP, "--resume").err
    assert (cli(*SWEEP, "--resume").status, ran) == (0, [1])
    assert not list(tmp_path.rglob("*.partial"))


def test_pieces_hold_both_markets(cli):
    assert cli("sweep", EXAMPLES["two-markets"], "--demand", "150,190", "--out", "out").status == 0
    assert marketsim.load_result("out").prices.lmp.tolist() == [20, 40, 40, 68]
