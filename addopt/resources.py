"""What a job may ask of this machine: its memory, its cores and its BLAS threads."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_MOST_ON_WINDOWS = 61  # workers that a process pool takes there
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


@cache
def memory_limit() -> float:
    """Return the bytes of physical memory, or the limit of the container or batch job if lower."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # as on Windows
        import psutil

        physical = psutil.virtual_memory().total
    return min([physical, *_group_limits("memory", _memory_of)])


@cache
def cpu_quota() -> float:
    """Return the cores' worth of time that the container or batch job may use, rounded up."""
    return min(map(math.ceil, _group_limits("cpu", _quota_of)), default=math.inf)


def _memory_of(group: Path, version: int) -> float:
    return int((group / ("memory.max" if version == 2 else "memory.limit_in_bytes")).read_text())


def _quota_of(group: Path, version: int) -> float:
    names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    quota, period = " ".join((group / name).read_text() for name in names).split()
    return int(quota) / int(period)


def _group_limits(controller: str, limit_of: Callable[[Path, int], float]) -> list[float]:
    """List the limits of this process's control group and those above it, which SLURM nests."""
    places = {"": "/", controller: "/"}  # in version 2, and in version 1
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            places |= {name: place for name in controllers.split(",") if name in places}
    limits = []
    for folder, place in places.items():
        own = Path(place.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(limit_of(_GROUPS / folder / group, 1 if folder else 2))
    return [limit for limit in limits if limit > 0]  # -1 is no limit


@cache
def keep_freed_memory() -> None:
    """Have the C library reuse a step's temporaries, and not ask the system for new pages.

    glibc keeps up to twice the size of the largest block that it has seen freed, if that is below
    32 MiB. This block is never touched, so it costs nothing, there or elsewhere.
    """
    np.empty(31 * 2**20, np.uint8)


def cores() -> int:
    """Count the cores that this job may use, under its affinity and its container's quota.

    The variable that limits the kernels' threads sets this number too.
    """
    from joblib import cpu_count

    count = int(os.environ.get("NUMBA_NUM_THREADS") or min(cpu_count(), cpu_quota()))
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


@cache
def _blas(scipy_loaded: bool) -> ThreadpoolController:
    # SciPy brings a second BLAS, so the (slow) search is repeated once that has loaded.
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """The limit is the whole process's, so it is lifted only when its last user is done."""

    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._guard, self._users = threading.Lock(), 0
        self._limits: dict[bool, Any] = {}

    @contextmanager
    def held(self) -> Iterator[None]:
        """Run BLAS on one thread: its rounding depends on their number, and results must not.

        Apple's Accelerate cannot be limited once it has loaded. VECLIB_MAXIMUM_THREADS=1 does it.
        """
        with self._guard:
            self._users += 1
            loaded = "scipy.linalg" in sys.modules
            if loaded not in self._limits:
                self._limits[loaded] = _blas(loaded).limit(limits=1)
        try:
            yield
        finally:
            with self._guard:
                self._users = max(0, self._users - 1)
                while self._limits and not self._users:
                    self._limits.popitem()[1].restore_original_limits()


serial_blas = _SerialBlas().held
