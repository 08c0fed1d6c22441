"""Find the stretches of a file in which the rows are closer together than its usual step."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from marketsim.tables.instants import USUAL_STEPS, Seconds


def finer_stretches(gaps: Seconds, step: int) -> Iterator[tuple[int, int, int]]:
    """Yield each finer stretch as its first index in `gaps`, its end index and its step.

    A stretch must fill a whole usual step, so a few irregular stamps do not make one. It continues
    across missing rows.
    """
    for fine in (size for size in USUAL_STEPS if size < step and step % size == 0):
        if not (even := gaps == fine).any():
            continue
        for first, last in _runs((gaps % fine == 0) & (gaps < step)):
            own = np.flatnonzero(even[first:last]) + first
            if not own.size:
                continue
            first, last = int(own[0]), int(own[-1]) + 1
            # The row at an end of the file has no gap of its own.
            rows = len(own) + (first == 0 or last == len(gaps))
            if rows * fine >= step and len(own) > (last - first) / 2:
                yield first, last, fine


def _runs(marked: NDArray[np.bool_]) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
