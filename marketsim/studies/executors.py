"""One way to run tasks: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import pickle
import pkgutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import cycle, islice
from multiprocessing import connection, resource_tracker
from multiprocessing.process import BaseProcess
from typing import Any, Protocol, TypeVar

from marketsim.errors import ScenarioError, SolverError
from marketsim.version import __version__

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30
_EXIT_SECONDS = 5
_MOST_PIPES = 60  # in one wait; before Python 3.13, Windows refuses more than 63
_RESTARTS = 2  # for each worker
_INSTALL = (
    f"install marketsim {__version__} on every worker, with "
    '`pip install ".[cluster]"` in the marketsim folder, and restart them'
)
_DYING = (
    "worker processes keep dying; use fewer jobs if memory is short, and in a script put "
    'the call under `if __name__ == "__main__":`'
)


class Executor(Protocol):
    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """Yield the answers as they finish. Tasks are drawn only as workers have room for them."""
        ...


def require_jobs(jobs: int) -> None:
    if not isinstance(jobs, int) or jobs < 1:
        raise ScenarioError(f"jobs: {jobs!r} is not a count of processes; give 1 or more")


@contextmanager
def executor_for(jobs: int, scheduler: str | None, tasks: int) -> Iterator[Executor]:
    if scheduler:
        with _cluster(scheduler) as client:
            yield _Cluster(client)
    elif min(jobs, tasks) > 1:
        with closing(_Processes(min(jobs, tasks))) as processes:
            yield processes
    else:
        yield _Here()


class _Here:
    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        return map(function, tasks)


class _Processes:
    """A pipe to each worker: a shared queue, even loky's, hangs if one dies in mid-answer."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self.workers: dict[Any, BaseProcess] = {}
        self.busy: dict[Any, Any] = {}  # pipe → task

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        waiting = iter(tasks)
        ready: list[Task] = []
        busy, deaths = self.busy, 0

        def hand_out() -> None:
            idle = [pipe for pipe in self.workers if pipe not in busy]
            # One task more is drawn, so that it is at hand when a worker finishes.
            ready.extend(islice(waiting, max(len(idle) + 1 - len(ready), 0)))
            for pipe in idle[: len(ready)]:
                busy[pipe] = ready.pop(0)
                with suppress(OSError):  # a dead worker shows when its answer is read
                    pipe.send((function, busy[pipe]))

        for _ in range(self.jobs):
            self._start()
        hand_out()
        while busy:
            pipe = _first_to_answer(list(busy))
            try:
                answer, error = pipe.recv()
            except (EOFError, OSError):
                if (deaths := deaths + 1) > _RESTARTS * self.jobs:
                    raise SolverError(_DYING) from None
                self.workers.pop(pipe).join()
                pipe.close()
                ready.insert(0, busy.pop(pipe))
                self._start()
                hand_out()
                continue
            del busy[pipe]
            if error:
                raise error
            hand_out()
            yield answer

    def _start(self) -> None:
        # Spawned, since a fork after a threaded solve can hang.
        context = multiprocessing.get_context("spawn")
        try:
            ours, theirs = context.Pipe()
            process = context.Process(target=_work, args=(theirs,), daemon=True)
            with theirs, _ctrl_c_held():
                process.start()
                self.workers[ours] = process
        except OSError as error:
            raise SolverError(f"cannot start a worker ({error}); use fewer jobs") from None

    def close(self) -> None:
        """An idle worker ends by itself once its pipe closes, and so clears up after itself."""
        for pipe, process in self.workers.items():
            if pipe in self.busy:
                process.kill()
            pipe.close()
        for process in self.workers.values():
            process.join(_EXIT_SECONDS)
            process.kill()
            process.join()


def _first_to_answer(pipes: list[Any]) -> Any:
    groups = [pipes[at : at + _MOST_PIPES] for at in range(0, len(pipes), _MOST_PIPES)]
    patience = None if len(groups) == 1 else 0.01
    return next(pipe for group in cycle(groups) for pipe in connection.wait(group, patience))


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A worker inherits the block, which covers it until it can ignore the signal."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # first, since starting it lifts the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work(pipe: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        # Nothing is forked. Pyomo makes a lock, which would otherwise be a named semaphore that
        # outlives a killed worker.
        multiprocessing.set_start_method("fork", force=True)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            function, task = pipe.recv()
            try:
                outcome: tuple[Any, Any] = function(task), None
            except Exception as error:
                outcome = None, error
            pipe.send(outcome)


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, wait

        waiting = iter(tasks)
        running: set[Any] = set()
        try:
            while True:
                room = 2 * self._threads() - len(running)
                for task in islice(waiting, max(room, 0)):
                    call = pickle.dumps(_Call(function, task))
                    running.add(self.client.submit(pickle.loads, call, pure=False))
                if not running:
                    return
                with suppress(TimeoutError):
                    done, running = wait(running, timeout=5, return_when="FIRST_COMPLETED")
                    for future in done:
                        if future.status == "error":
                            self._require_marketsim()
                        yield future.result()
        except ImportError as error:
            raise SolverError(
                f"a worker cannot import what it needs ({error}); {_INSTALL}"
            ) from None
        except (KilledWorker, CancelledError, OSError) as error:
            raise SolverError(f"the cluster failed: {error}") from None

    def _require_marketsim(self) -> None:
        found = self.client.run(pkgutil.resolve_name, "marketsim:__version__", on_error="return")
        for address, version in found.items():
            if isinstance(version, ImportError | AttributeError):
                raise SolverError(f"the worker at {address} has no marketsim; {_INSTALL}")
            if isinstance(version, str) and version != __version__:
                raise SolverError(f"the worker at {address} has marketsim {version}; {_INSTALL}")

    def _threads(self) -> int:
        try:
            self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            fault = f"the scheduler has had no worker for {_WORKER_SECONDS} s; start `dask worker`"
            raise SolverError(fault) from None
        return max(int(sum(self.client.nthreads().values())), 1)


class _Call:
    """Runs as it is unpickled, so that Dask handles only bytes.

    The scheduler then needs no marketsim, and a worker without it fails the task and lives.
    """

    def __init__(self, function: Callable[[Task], Any], task: Task) -> None:
        self.work = pickle.dumps((function, task))

    def __reduce__(self) -> tuple[Any, ...]:
        return _checked, (__version__, self.work)


def _checked(version: str, work: bytes) -> Any:
    if version != __version__:
        raise SolverError(f"a worker has marketsim {__version__}; install {version} on every one")
    function, task = pickle.loads(work)
    return function(task)


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        remedy = 'install the extra, with `pip install ".[cluster]"` in the marketsim folder'
        raise ScenarioError(f"scheduler: Dask is not installed; {remedy}") from None
    # Dask logs a traceback for each lost connection, which the errors here already tell of.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError):
        raise ScenarioError(
            f"scheduler: no Dask scheduler answers at {address}; check the address, "
            "as in tcp://127.0.0.1:8786, and that `dask scheduler` is running"
        ) from None
    with client, client.as_current():
        yield client
