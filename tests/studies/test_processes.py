"""The pool of local processes, under deaths, interrupts and the limits of the system."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
from multiprocessing import connection

import pytest

import marketsim
from marketsim.studies import executors

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def run_script(folder, top, body):
    """Workers run `top` as they start. The output ends only when every process has."""
    script = folder / "script.py"
    script.write_text(
        "import multiprocessing, os, signal, sys, threading, time\n"
        "from marketsim.studies.executors import executor_for\n"
        f"{textwrap.dedent(top)}\n"
        "if __name__ == '__main__':\n"
        "    with executor_for(2, None, 2) as pool:\n"
        f"        {body}\n"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=120
    )
    return done.stdout.strip(), done.stderr


def test_workers_leak_no_semaphore_that_the_script_made(tmp_path):
    top = "lock = multiprocessing.get_context('spawn').Lock()  # as importing Pyomo does on macOS"
    assert run_script(tmp_path, top, "print(sum(pool(abs, [-1, -2])))") == ("3", "")


@posix
def test_a_worker_killed_in_mid_answer_loses_nothing_and_leaks_nothing(tmp_path):
    top = """
        def answer(task):
            global lock
            lock = multiprocessing.Lock()  # as importing Pyomo does
            if task == 0 and not os.path.exists("died"):
                def send_half(pipe, data):
                    if len(data) > 1000:
                        open("died", "x").close()
                        send(pipe, data[: len(data) // 2])
                        os.kill(os.getpid(), signal.SIGKILL)
                    send(pipe, data)
                pipes = multiprocessing.connection.Connection
                send, pipes._send = pipes._send, send_half
            return bytes(5_000_000)
    """
    said = run_script(tmp_path, top, "print(sum(map(len, pool(answer, range(3)))))")
    assert said == ("15000000", "")
    assert (tmp_path / "died").exists()


@posix
def test_a_worker_that_is_still_starting_leaves_ctrl_c_to_the_parent(tmp_path):
    top = """
        if __name__ != "__main__":
            os.kill(os.getpid(), signal.SIGINT)
    """
    assert run_script(tmp_path, top, "print(sum(pool(abs, [-1, -2])))") == ("3", "")


def test_more_jobs_than_windows_can_wait_for_at_once(monkeypatch):
    wait = connection.wait

    def as_on_windows(handles, timeout=None):
        assert len(handles) <= 63
        return wait(handles, timeout)

    def start(pool, _=None):  # in place of a process, a pipe that holds its answer already
        ours, theirs = multiprocessing.Pipe()
        theirs.send((len(ends), None))
        ends.append(theirs)
        pool.workers[ours] = None

    ends = []
    monkeypatch.setattr(connection, "wait", as_on_windows)
    monkeypatch.setattr(executors.Processes, "_start", start)
    assert sorted(executors.Processes(70).map(abs, range(70))) == list(range(70))


def test_more_jobs_than_the_system_allows_is_a_clear_error(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(connection, "Pipe", refuse)
    with (
        pytest.raises(marketsim.SolverError, match=r"Too many open files.*use fewer jobs"),
        executors.executor_for(2, None, 2) as pool,
    ):
        list(pool(abs, [1, 2]))


@posix
def test_starting_workers_does_not_deafen_the_parent_to_ctrl_c():
    with executors.executor_for(2, None, 2) as pool:
        assert sorted(pool(abs, [-1, -2])) == [1, 2]
        assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
