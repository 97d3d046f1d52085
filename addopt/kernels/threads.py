"""Running kernels in threads only where that is safe, and only on cores that are free."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numba
import psutil

from addopt.resources import cpu_quota

_WINDOW = 0.25  # seconds between looks at the load, which systems count in steps of about 10 ms


class Load(NamedTuple):
    """A reading of the cores on which this process may run."""

    at: float
    cores: int
    others_seconds: float  # that other processes have spent on them so far

    def free_cores_since(self, earlier: "Load") -> int:
        taken = (self.others_seconds - earlier.others_seconds) / (self.at - earlier.at)
        return max(1, round(self.cores - taken))


def read_load() -> Load:
    times = psutil.cpu_times(percpu=True)
    if hasattr(os, "sched_getaffinity"):
        allowed = os.sched_getaffinity(0)
        times = [each for core, each in enumerate(times) if core in allowed] or times
    busy = sum(each.user + each.system for each in times)  # a niced process would give way
    return Load(time.monotonic(), len(times), busy - time.process_time())


class Pool:
    """A guard for numba's threads: OpenMP hangs after a fork, and workqueue aborts if shared.

    A thread that waits for the others spins. With more threads than free cores, that keeps those
    others from running, and a run can take ten times as long.
    """

    def __init__(self) -> None:
        self._lock, self._used = threading.Lock(), False
        self._load = read_load()
        self._free_cores = self._load.cores
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forked)

    @contextmanager
    def borrowed(self) -> Iterator[bool]:
        """Say whether the caller may use threads.

        If not, a serial kernel gives the same numbers.
        """
        cores = self._count_free_cores()
        if cores == 1 or not self._lock.acquire(blocking=False):
            yield False
            return
        self._used, most = True, numba.get_num_threads()
        numba.set_num_threads(min(most, cores))
        try:
            yield True
        finally:
            numba.set_num_threads(most)  # the caller's own kernels go by it too
            self._lock.release()

    def _count_free_cores(self) -> int:
        if time.monotonic() - self._load.at >= _WINDOW:
            earlier, self._load = self._load, read_load()
            self._free_cores = self._load.free_cores_since(earlier)
        return int(min(self._free_cores, cpu_quota()))

    def _forked(self) -> None:
        self._load = read_load()  # a child's own time starts at 0
        if self._used:
            self._lock.acquire(blocking=False)  # and it is never given back


threads = Pool().borrowed
