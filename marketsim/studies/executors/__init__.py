"""One way to run tasks: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from marketsim.errors import ScenarioError
from marketsim.studies.executors.cluster import cluster_at
from marketsim.studies.executors.processes import Processes

Progress = Callable[[int, int], None]  # told how much is done, and of how much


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
def executor_for(
    jobs: int, scheduler: str | None, tasks: int
) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` whose answers come as they finish. It draws tasks only as workers have room."""
    if scheduler or min(jobs, tasks) > 1:
        with cluster_at(scheduler) if scheduler else closing(Processes(min(jobs, tasks))) as pool:
            yield pool.map
    else:
        yield map
