"""Run tasks in local processes."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import cycle, islice
from multiprocessing import connection, resource_tracker
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from marketsim.errors import SolverError

Input = TypeVar("Input")
Answer = TypeVar("Answer")

_EXIT_SECONDS = 5
_MOST_PIPES = 60  # in one wait; before Python 3.13, Windows refuses more than 63
_RESTARTS = 2  # for each worker
_DYING = (
    "worker processes keep dying; use fewer jobs if memory is short, and in a script put "
    'the call under `if __name__ == "__main__":`'
)


class Processes:
    """A pipe to each worker: a shared queue, even loky's, hangs if one dies in mid-answer."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self.workers: dict[Any, BaseProcess] = {}
        self.busy: dict[Any, Any] = {}  # pipe → task

    def start(self, module: str | None = None) -> None:
        """Each worker imports the module while it waits for its first task."""
        while len(self.workers) < self.jobs:
            self._start(module)

    def map(self, function: Callable[[Input], Answer], tasks: Iterable[Input]) -> Iterator[Answer]:
        waiting = iter(tasks)
        ready: list[Input] = []
        busy, deaths = self.busy, 0

        def hand_out() -> None:
            idle = [pipe for pipe in self.workers if pipe not in busy]
            # One task more is drawn, so that it is at hand when a worker finishes.
            ready.extend(islice(waiting, max(len(idle) + 1 - len(ready), 0)))
            for pipe in idle[: len(ready)]:
                busy[pipe] = ready.pop(0)
                call = pickle.dumps((function, busy[pipe]))
                with suppress(OSError):  # a dead worker shows when its answer is read
                    pipe.send_bytes(call)

        self.start()
        hand_out()
        while busy:
            pipe = _first_to_answer(list(busy))
            try:
                outcome = pipe.recv_bytes()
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
            answer, error = pickle.loads(outcome)
            if error is not None:
                raise error
            hand_out()
            yield answer

    def _start(self, module: str | None = None) -> None:
        # Spawned, since a fork after a threaded solve can hang.
        context = multiprocessing.get_context("spawn")
        try:
            ours, theirs = context.Pipe()
            process = context.Process(target=_work, args=(theirs, module), daemon=True)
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


def _work(pipe: Any, module: str | None) -> None:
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
    if module:
        import_module(module)
    with suppress(EOFError, OSError):
        while True:
            function, task = pipe.recv()
            try:
                outcome: tuple[Any, Any] = function(task), None
            except Exception as error:
                outcome = None, error
            pipe.send(outcome)
