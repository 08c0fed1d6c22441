"""One way to run tasks: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any

from marketsim.errors import ScenarioError
from marketsim.studies.executors.cluster import cluster_at
from marketsim.studies.executors.processes import Processes

WORTH_PROCESSES = 3  # estimated seconds of work, below which starting workers does not pay
Progress = Callable[[int, int], None]  # told how much is done, and of how much
_started: ContextVar[Processes | None] = ContextVar("started", default=None)


def require_jobs(jobs: int) -> None:
    if not isinstance(jobs, int) or jobs < 1:
        raise ScenarioError(f"jobs: {jobs!r} is not a count of processes; give 1 or more")


def counting(progress: Progress | None, total: int) -> Callable[[int], None]:
    """A function to call with each amount that is newly done."""
    done = 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        if progress:
            progress(done, total)

    return advance


@contextmanager
def workers_ahead(jobs: int, module: str) -> Iterator[None]:
    """Local workers for all that is run inside, which start up while the input is being read."""
    with closing(Processes(min(jobs, os.cpu_count() or 1))) as pool:
        pool.start(module)
        token = _started.set(pool)
        try:
            yield
        finally:
            _started.reset(token)


@contextmanager
def executor_for(
    jobs: int, scheduler: str | None, tasks: int
) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` whose answers come as they finish. It draws tasks only as workers have room."""
    if not scheduler and (started := _started.get()):
        started.jobs = min(jobs, tasks)
        yield started.map
    elif scheduler or min(jobs, tasks) > 1:
        with cluster_at(scheduler) if scheduler else closing(Processes(min(jobs, tasks))) as pool:
            yield pool.map
    else:
        # The built-in `map` would take a task's StopIteration for the end of the tasks.
        yield lambda function, tasks: (function(task) for task in tasks)
