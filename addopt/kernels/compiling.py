"""Compiling kernels, and running them in threads only where that is safe."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba import njit


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile as `njit` does, with a cache on disk if there is any place for one."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:
            return njit(**options)(function)

    return compiled


class _Pool:
    """This guards numba's threads: OpenMP hangs after a fork, and workqueue aborts if shared."""

    def __init__(self) -> None:
        self._free, self._used = threading.Lock(), False
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forked)

    @contextmanager
    def borrowed(self) -> Iterator[bool]:
        """Say whether the caller may use threads.

        If not, a serial kernel gives the same numbers.
        """
        if not self._free.acquire(blocking=False):
            yield False
            return
        self._used = True
        try:
            yield True
        finally:
            self._free.release()

    def _forked(self) -> None:
        if self._used:
            self._free.acquire(blocking=False)  # and it is never given back


threads = _Pool().borrowed
