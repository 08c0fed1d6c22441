"""Installed from a wheel and from a git URL, outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_examples_pass_in_a_new_environment(tmp_path, source):
    copy = tmp_path / "copy"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "out", "dist"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, copy)
        (target,) = tmp_path.glob("*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
        for command in (("init", "-q"), ("add", "."), (*identity, "commit", "-qm", "copy")):
            run("git", *command, cwd=copy)
        target = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "venv", tmp_path / "env")
    programs = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(programs / "python", "-m", "pip", "install", target)
    shutil.rmtree(copy)
    run(programs / "marketsim", "examples", "mine", cwd=tmp_path)
    count = len(list((ROOT / "scenarios").glob("*.yaml")))
    assert f"{count} of {count} scenarios pass" in run(
        programs / "marketsim", "check", "mine", cwd=tmp_path
    )
    run(programs / "marketsim", "report", "mine/pjm-case-1.yaml", cwd=tmp_path)
    assert list((tmp_path / "env").rglob("marketsim/py.typed"))
