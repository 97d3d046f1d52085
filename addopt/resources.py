"""What a job may ask of this machine: its memory and its BLAS threads."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from addopt.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> float:
    """Bytes of physical memory, or the container's limit if that is lower."""
    if not hasattr(os, "sysconf"):
        return float("inf")
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse, before anything is allocated, a job that needs `size` bytes and cannot have them."""
    if size > memory_limit():
        raise InputError(
            f"{what} would need about {size / 1e9:,.0f} GB of memory; "
            f"this machine has {memory_limit() / 1e9:,.0f} GB. {remedy}"
        )


def require_state_memory(n: int, dimension: int, where: str = "") -> None:
    # A tracking method holds four arrays, and as many again, plus temporaries, while it steps.
    require_memory(
        8.0 * 12 * n * dimension,
        f"{where}{dimension:,} unknowns at each of {n:,} agents",
        "Use fewer agents or fewer features.",
    )


@cache
def _blas(scipy_loaded: bool) -> ThreadpoolController:
    # SciPy brings a second BLAS, so the (slow) search is repeated once that has loaded.
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Run BLAS on one thread: its rounding depends on the thread count, and results must not."""
    with _blas("scipy.linalg" in sys.modules).limit(limits=1):
        yield
