"""One job, two jobs and a Dask cluster give the same tables. Everything stays on 127.0.0.1."""

import json
import math
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

import marketsim
from marketsim.studies.executors import executor_for
from tests.conftest import ROOT
from tests.markets import random_market, refusal, scenario

VARY = {"value_of_lost_load": list(range(2000, 2012))}


@pytest.fixture(scope="module")
def long_case():
    data = random_market(3, periods=1, buses=3)
    data["demand"] = {
        bus: [round(mw[0] * (1 + math.sin(t / 7)), 1) for t in range(21_000)]
        for bus, mw in data["demand"].items()
    }
    for entry in data["resources"].values():
        entry["capacity"] = entry["energy_offer"][-1]["up_to"]
    data["reserves"] = {}
    return data, marketsim.sweep(scenario(**data), vary=VARY)


def assert_equal(left, right):
    assert left.tables.keys() == right.tables.keys()
    for name, table in left.tables.items():
        pd.testing.assert_frame_equal(table, right.tables[name], check_exact=True)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_two_jobs_equal_one_even_if_a_worker_is_killed(long_case):
    data, expected = long_case
    killed = []

    def kill_a_worker(done, total):
        if not killed:
            killed.extend(multiprocessing.active_children())
            killed[0].kill()

    assert_equal(
        marketsim.sweep(scenario(**data), vary=VARY, jobs=2, progress=kill_a_worker), expected
    )
    assert len(killed) == 2


@pytest.mark.slow
def test_intervals_spread_over_jobs(long_case, monkeypatch):
    monkeypatch.setattr("marketsim.studies.markets._LARGE_ENOUGH_FOR_WORKERS", 0)
    case, workers = scenario(**long_case[0]), set()
    spread = marketsim.clear(
        case, jobs=2, progress=lambda *_: workers.update(multiprocessing.active_children())
    )
    assert_equal(spread, marketsim.clear(case))
    assert len(workers) == 2


def test_a_small_job_stays_in_one_process(shipped):
    workers = []
    marketsim.sweep(
        shipped("pjm-case-1"),
        vary=VARY,
        jobs=2,
        progress=lambda *_: workers.extend(multiprocessing.active_children()),
    )
    assert workers == []


@contextmanager
def cluster(folder, workers=("one", "two")):
    """A scheduler and its workers, each in a folder of its own."""
    processes = []

    def start(name, *arguments):
        (folder / name).mkdir(exist_ok=True)
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder / name, stderr=subprocess.DEVNULL))

    try:
        file = folder / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for name in workers:
            start(name, "worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(len(workers), timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_cluster_equals_one_job_even_if_a_worker_is_killed(long_case, tmp_path):
    data, expected = long_case
    pd.DataFrame(data["demand"]).to_csv(tmp_path / "load.csv", index=False)
    case = scenario(
        **data
        | {
            "demand": {
                bus: {"file": tmp_path / "load.csv", "column": bus} for bus in data["demand"]
            }
        }
    )
    (tmp_path / "load.csv").unlink()  # so that no worker could read it
    with cluster(tmp_path) as (address, workers):
        assert_equal(marketsim.clear(case, scheduler=address), marketsim.clear(case))
        swept = marketsim.sweep(
            case,
            vary=VARY,
            scheduler=address,
            progress=lambda done, _: done > 3 and workers[0].kill(),
        )
        assert workers[0].poll() is not None
    assert_equal(swept, expected)


@pytest.mark.slow
def test_a_task_that_times_out_on_dask_is_an_error_and_not_a_missing_answer(tmp_path):
    tasks = ["1", "(_ for _ in ()).throw(TimeoutError('the disk is slow'))", "3"]
    with (
        cluster(tmp_path, ["one"]) as (address, _),
        executor_for(1, address, len(tasks)) as spread,
        pytest.raises(marketsim.SolverError, match="the disk is slow"),
    ):
        list(spread(eval, tasks))


def test_a_task_that_raises_stop_iteration_does_not_end_the_tasks_quietly():
    with executor_for(1, None, 2) as spread, pytest.raises(RuntimeError):
        list(spread(next, [iter([1]), iter([])]))


ABSENT = "raise ModuleNotFoundError(\"No module named 'marketsim'\", name='marketsim')"


def test_the_scheduler_needs_no_marketsim(shipped, write, tmp_path):
    write("scheduler/marketsim.py", ABSENT)  # the working folder comes first on the path
    case = shipped("pjm-case-1")
    with cluster(tmp_path, ["one"]) as (address, _):
        assert_equal(marketsim.clear(case, scheduler=address), marketsim.clear(case))


@pytest.mark.parametrize(
    ("module", "text", "fault"),
    [
        ("marketsim", ABSENT, "has no marketsim"),
        ("marketsim", "__version__ = '0.0.1'", "has marketsim 0.0.1"),
        ("highspy", "raise ImportError('no highspy')", "cannot import what it needs (no highspy)"),
    ],
    ids=["absent", "another version", "incomplete"],
)
def test_a_worker_without_this_marketsim_is_a_clear_error(
    cli, write, tmp_path, module, text, fault
):
    write(f"one/{module}.py", text)
    with cluster(tmp_path, ["one"]) as (address, workers):
        done = cli("run", ROOT / "scenarios/pjm-case-1.yaml", "--scheduler", address)
        assert workers[0].poll() is None
    assert done.status == 1
    assert f"{fault}; install marketsim {marketsim.__version__} on every worker" in done.err


def test_an_unreachable_scheduler_is_a_clear_error(shipped):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in refusal(
            marketsim.sweep, shipped("pjm-case-1"), [1, 2], scheduler=address
        )


@pytest.mark.slow
def test_a_killed_sweep_resumes_unless_its_inputs_changed(long_case, tmp_path, cli, monkeypatch):
    data, expected = long_case
    text = json.dumps(data, indent=1)
    (tmp_path / "case.yaml").write_text(text)
    arguments = [
        "sweep",
        "case.yaml",
        "--vary",
        "value_of_lost_load=2000:2011:1",
        "--out",
        "out",
        "--format",
        "parquet",
    ]
    with subprocess.Popen([sys.executable, "-m", "marketsim", *arguments], cwd=tmp_path) as process:
        wait_for(lambda: (tmp_path / "out.partial/piece-1").exists())
        process.kill()
    assert not (tmp_path / "out").exists()

    (tmp_path / "case.yaml").write_text(text.replace("{", '{"surplus_cost": 900,', 1))
    refused = cli(*arguments, "--resume")
    assert (refused.status, "inputs have changed" in refused.err) == (2, True)

    (tmp_path / "case.yaml").write_text(text)
    ran, run_task = [], marketsim.studies.sweeps.grid.run_task
    monkeypatch.setattr(
        "marketsim.studies.sweeps.grid.run_task",
        lambda task: ran.append(task.index) or run_task(task),
    )
    assert cli(*arguments, "--resume").status == 0
    assert ran and not {0, 1} & {*ran}
    assert_equal(marketsim.load_result(tmp_path / "out"), expected)
    assert not (tmp_path / "out.partial").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.slow
def test_ctrl_c_stops_a_sweep_on_two_jobs_and_keeps_its_pieces(long_case, tmp_path):
    (tmp_path / "case.yaml").write_text(json.dumps(long_case[0], indent=1))
    command = [sys.executable, "-m", "marketsim", "sweep", "case.yaml", "--jobs", "2"]
    process = subprocess.Popen(
        [*command, "--vary", "value_of_lost_load=2000:2100:1", "--out", "out"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_for(lambda: (tmp_path / "out.partial/piece-2").exists())
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, "for --resume" in said, "Traceback" in said) == (130, True, False)
    assert "leaked" not in said
    assert not (tmp_path / "out").exists()
