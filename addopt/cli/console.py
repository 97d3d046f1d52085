"""What the commands show on a terminal, and how they report errors."""

import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from addopt.errors import InputError

_QUIET_SECONDS = 1.0  # anything shorter needs no progress bar, nor the import of one


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    with suppress(BrokenPipeError):  # a reader such as `head` must not end the run
        print(text, flush=True)


def warn(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def short(path: Path) -> str:
    inside = path.is_absolute() and path.is_relative_to(Path.cwd())
    return str(path.relative_to(Path.cwd()) if inside else path)


def describe(error: BaseException) -> str:
    """One or two lines. A fault in code says where it was, in the user's own file if possible."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}"
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}."
    if os.environ.get("ADDOPT_TRACEBACK"):
        return "".join(traceback.format_exception(error))
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [at for at in frames if at[0].f_globals.get("__name__", "").startswith("_addopt_user_")]
    frame, line = (own or frames)[-1]
    return (
        f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}: {error}\n"
        "Set ADDOPT_TRACEBACK=1 to see the traceback."
    )


@contextmanager
def progress(title: str, total: int | None, shown: bool) -> Iterator[Callable[[int, float], None]]:
    """A bar (or, with no total, a pulse) on a terminal. Yields a function that moves it."""
    live: list[Any] = []

    def appear() -> None:
        from rich import progress as bars
        from rich.console import Console

        clock = bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn()
        columns: list[Any] = [title, bars.BarColumn(), "{task.description}", clock]
        bar = bars.Progress(*columns, console=Console(stderr=True), transient=True)
        live.append((bar, bar.add_task("", total=total)))
        bar.start()

    def move(k: int, residual: float) -> None:
        for bar, task in live:
            bar.update(task, completed=k, description=f"{k:,}/{total:,}  residual {residual:.1e}")

    timer = threading.Timer(_QUIET_SECONDS, appear)
    if shown and sys.stderr.isatty():
        timer.start()
    try:
        yield move
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        for bar, _ in live:
            bar.stop()
