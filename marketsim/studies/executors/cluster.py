"""Run tasks on a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import pkgutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from marketsim.errors import ScenarioError, SolverError
from marketsim.version import __version__

Input = TypeVar("Input")
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30
_INSTALL = (
    f"install marketsim {__version__} on every worker, with "
    '`pip install ".[cluster]"` in the marketsim folder, and restart them'
)


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client

    def map(self, function: Callable[[Input], Answer], tasks: Iterable[Input]) -> Iterator[Answer]:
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
                try:
                    done, running = wait(running, timeout=5, return_when="FIRST_COMPLETED")
                except TimeoutError:
                    continue  # to see whether workers have come or gone
                for future in done:
                    if future.status == "error":
                        self._require_marketsim()
                    yield future.result()
        except ImportError as error:
            raise SolverError(
                f"a worker cannot import what it needs ({error}); {_INSTALL}"
            ) from None
        except (KilledWorker, CancelledError, OSError) as error:
            raise SolverError(f"the cluster failed: {str(error) or type(error).__name__}") from None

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

    def __init__(self, function: Callable[[Input], Any], task: Input) -> None:
        self.work = pickle.dumps((function, task))

    def __reduce__(self) -> tuple[Any, ...]:
        return _checked, (__version__, self.work)


def _checked(version: str, work: bytes) -> Any:
    if version != __version__:
        raise SolverError(f"a worker has marketsim {__version__}; install {version} on every one")
    function, task = pickle.loads(work)
    return function(task)


@contextmanager
def cluster_at(address: str) -> Iterator[_Cluster]:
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
        yield _Cluster(client)
