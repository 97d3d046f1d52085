"""Seeing which files a user's code opens, through Python's audit hook.

A file counts for the module that opened it, if addopt has loaded that module. Otherwise it counts
for the run, as when an object from a script opens it.
"""

import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import source_from_cache
from types import FrameType
from typing import Any, Self

from addopt.spec.digests import ABSENT, Input, file_digest
from addopt.spec.libraries import is_installed, is_library
from addopt.spec.sources import sources

_EVENTS = ("open", "os.listdir", "os.scandir")
_NOT_INPUTS = ("/proc/", "/sys/", "/dev/")
_HOUSEKEEPERS = ("numba", "linecache")  # they read compiled kernels, and lines for a traceback


@dataclass
class Reads:
    """This is what one module, or the objects of one run, have used."""

    files: dict[str, Input] = field(default_factory=dict)  # by their absolute paths
    modules: set[str] = field(default_factory=set)  # the user's other modules
    libraries: set[str] = field(default_factory=set)  # by their top-level modules
    written: set[str] = field(default_factory=set)  # such as logs, which are no inputs


BY_MODULE: dict[str, Reads] = {}  # of each module that addopt has loaded
_watches: dict[FrameType, "Watch"] = {}  # by the frame in which each began
_paused = threading.local()


class Watch:
    """While it is open, a watch gathers what the user's objects read."""

    def __init__(self) -> None:
        self.reads = Reads()

    def __enter__(self) -> Self:
        listen()
        self._frame = sys._getframe(1)  # noqa: SLF001
        _watches[self._frame] = self
        return self

    def __exit__(self, *error: object) -> None:
        del _watches[self._frame], self._frame


@contextmanager
def unwatched() -> Iterator[None]:
    """Read addopt's own files, which are no inputs although a user's code may be on the stack."""
    before = getattr(_paused, "is_set", False)
    _paused.is_set = True
    try:
        yield
    finally:
        _paused.is_set = before


@cache  # a hook can never be removed, so it is added once, and only when there is code to watch
def listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or getattr(_paused, "is_set", False) or isinstance(arguments[0], int):
        return
    with unwatched():
        flags = arguments[2] if event == "open" else None
        for top in _stacks(sys._getframe(1)):  # noqa: SLF001
            reads = _reader(top, is_listing=flags is None)
            if reads is not None:
                _note(reads, os.fsdecode(arguments[0] or "."), flags)


def _stacks(top: FrameType) -> list[FrameType]:
    """Return this thread's frame. If it only helps, as in a pool, it may read for any other."""
    modules = [str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(top)]
    if any(module in BY_MODULE or module.startswith("addopt.") for module in modules):
        return [top]
    return list(sys._current_frames().values())  # noqa: SLF001


def _reader(top: FrameType, is_listing: bool) -> Reads | None:
    """Find whose code is reading. What a library reads for its own sake counts for nobody."""
    # importlib lists folders to find a module, but what it then opens is an input.
    housekeepers = (*_HOUSEKEEPERS, "importlib") if is_listing else _HOUSEKEEPERS
    has_users_code = False
    for frame, _ in traceback.walk_stack(top):
        module = str(frame.f_globals.get("__name__"))
        if module in BY_MODULE:
            return BY_MODULE[module]
        if not is_library(module):
            has_users_code = True
        elif module.startswith(housekeepers) or frame.f_code.co_name == "<module>":
            return None
        if frame in _watches:
            return _watches[frame].reads if has_users_code else None
    return None


def _note(reads: Reads, name: str, flags: int | None) -> None:
    """Record a file that is opened with these flags, or without any a folder that is listed."""
    with suppress(ValueError):  # it is no cached bytecode
        name = source_from_cache(name)
    path = os.path.abspath(name)
    if is_installed(path) or path.startswith(_NOT_INPUTS) or "__pycache__" in path:
        return
    if flags is not None and flags & (os.O_WRONLY | os.O_CREAT):
        if not path.endswith(".py"):  # code counts as it was run, whatever is done to it later
            reads.written.add(path)
    elif path not in reads.files and (flags is None or not os.path.isdir(path)):
        with suppress(OSError):  # the user's code is about to meet the same error
            digest = file_digest(path)
            if path.endswith(".py") and digest != ABSENT:  # it may be read to be run
                sources().admit(digest, path)
            reads.files[path] = Input(digest, None, path, None if os.path.isabs(name) else name)
