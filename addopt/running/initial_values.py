"""The agents' first estimates."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.randomness import Stream, generator
from addopt.readers.paths import is_file

Start: TypeAlias = str | PathLike[str] | ArrayLike  # zeros, random, a file, or the numbers


def start_file(start: Start) -> Path | None:
    named = isinstance(start, str | PathLike) and start not in ("zeros", "random")
    return Path(start).expanduser() if named else None  # type: ignore[arg-type]


def start_rows(start: Start, shape: tuple[int, int], seed: int) -> tuple[Array, list[str]]:
    """Return a row for each agent, and notes on how a file was read."""
    notes = []
    file = start_file(start)
    if file:
        from addopt.readers.number_files import read_numbers
        from addopt.readers.source import Source

        if not is_file(file):
            raise InputError(f"start must be zeros, random or a file, and there is no {file}.")
        start = read_numbers(Source(file, "start"))
        if min(shape) > 1 and start.shape == shape[::-1]:
            if start.shape == shape:
                notes.append("it is square, and was read as a row per agent")
            else:
                notes.append("read as a column per agent, since only that fits")
                start = np.ascontiguousarray(start.T)
    elif isinstance(start, str):
        if start == "zeros":
            return np.zeros(shape), notes
        return generator(seed, Stream.START).standard_normal(shape), notes
    X = np.asarray(start, dtype=float)
    if X.shape in ((1, shape[1]), (shape[1], 1)):  # a point, as MATLAB and text files hold it
        X = X.ravel()
    if X.shape not in (shape, shape[1:]) or not np.isfinite(X).all():
        raise InputError(
            f"start must be finite, and either one point of shape {shape[1:]} or a row per agent, "
            f"{shape}; got {X.shape}."
        )
    return np.array(np.broadcast_to(X, shape)), notes
