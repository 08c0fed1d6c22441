"""Run marketsim, an earlier release and its peers, each as a whole process."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import measure

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("MARKETSIM_TEST_DATA", ROOT.parent / "shared"))
CASES, DATA = SHARED / "cases" / "rts-gmlc", SHARED / "data"
PEER_PYTHON = Path(sys.argv[1]).absolute()
RELEASE = "037f989"


def ours(*arguments, **how):
    return measure(sys.executable, "-m", "marketsim", *arguments, **how)


def released(*arguments):
    return measure("env", f"PYTHONPATH={_release()}", sys.executable, "-m", "marketsim", *arguments)


@cache
def _release():
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "marketsim"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall("release", filter="data")
    compileall.compile_dir("release", quiet=1)
    return Path("release").absolute()


def run_of(scenario, *more, by=ours, **how):
    return by("run", scenario, "--out", "out", "--format", "parquet", *more, **how)


def rts_gmlc(start, end, *more, by=ours):
    """Import it as `case/scenario.yaml`."""
    shutil.rmtree("case", ignore_errors=True)
    dates = ("--start", start, "--end", end)
    return by("import", "rts-gmlc", DATA / "rts-gmlc", "--out", "case", *dates, *more)


def peer(script, *arguments):
    cost = measure(PEER_PYTHON, ROOT / "benchmarks" / "peers" / script, *arguments, "peer.npy")
    return cost, np.load("peer.npy").ravel()


def table(name, column):
    return pd.read_parquet(f"out/{name}.parquet", columns=[column])[column].to_numpy()
