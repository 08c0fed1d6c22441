"""Whole-process time and peak memory of a command, on chosen cores. Linux only.

On one core the time is the processor's, which other work disturbs less than the clock's.
"""

import os
import resource
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __add__(self, other):
        """One command after another."""
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def measure(*command, cores=1, by_clock=False):
    """The median of three runs, or a single run if it takes over 15 s."""
    costs = [_once(command, cores, by_clock)]
    if costs[0].seconds < 15:
        costs += [_once(command, cores, by_clock) for _ in range(2)]
    seconds = statistics.median(cost.seconds for cost in costs)
    return Cost(seconds, max(cost.megabytes for cost in costs))


def _once(command, cores, by_clock):
    # From a fresh small process, since a child's peak memory starts at its parent's.
    launch = [sys.executable, __file__, str(cores), *map(str, command)]
    done = subprocess.run(
        launch, capture_output=True, text=True, env=os.environ | _ONE_THREAD, check=False
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-3000:]}")
    clock, processor, megabytes = map(float, done.stdout.split())
    return Cost(clock if by_clock or cores > 1 else processor, megabytes)


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-int(sys.argv[1]) :])
    started = time.perf_counter()
    status = subprocess.call(sys.argv[2:], stdout=subprocess.DEVNULL)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
    sys.exit(status)
