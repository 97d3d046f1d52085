"""Optima that the runs of a sweep share, whichever processes or machines they are on."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from addopt.arrays import Array
from addopt.storage.files import atomic
from addopt.storage.locks import exclusive


def solved_once(folder: Path, key: str, solve: Callable[[], Array]) -> Array:
    """Solve for an optimum, or load it. A run that asks while another is solving waits for it."""
    path = folder / f".optimum-{key[:32]}.npy"
    with exclusive(path.with_suffix(".lock"), wait=True):
        with suppress(OSError, ValueError, EOFError):
            return np.load(path, allow_pickle=False)
        optimum = solve()
        with atomic(path) as file:
            np.save(file, optimum, allow_pickle=False)
        return optimum


def forget_optima(folder: Path) -> None:
    for path in folder.glob(".optimum-*"):
        path.unlink(missing_ok=True)
