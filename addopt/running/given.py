"""Numbers that a user gives for the agents: their start, and their step sizes."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError, require_number
from addopt.graphs.graph import Graph
from addopt.graphs.values import per_agent
from addopt.randomness import Stream, generator
from addopt.readers.paths import is_file

Start: TypeAlias = str | PathLike[str] | ArrayLike  # zeros, random, a file, or the numbers
Alpha: TypeAlias = float | str | PathLike[str] | ArrayLike

STEP_RULES = ("auto", "certified", "theory")


def step_file(alpha: Any) -> Path | None:
    named = isinstance(alpha, str | PathLike) and alpha not in STEP_RULES
    return Path(alpha).expanduser() if named else None


def require_alpha(alpha: Any) -> None:
    if isinstance(alpha, str) and alpha in STEP_RULES:
        return
    choices = f"a positive number, {', '.join(STEP_RULES)} or a file"
    if file := step_file(alpha):
        if not is_file(file):
            raise InputError(f"alpha must be {choices}, and there is no file {file}.")
    elif np.ndim(alpha) == 0:
        try:
            require_number("alpha", alpha, "(0, inf)")
        except InputError:
            raise InputError(f"alpha must be {choices}; got {alpha!r}.") from None


def agent_steps(alpha: Any, graph: Graph) -> Array | None:
    """None unless `alpha` is a file or an array."""
    if not (step_file(alpha) or np.ndim(alpha)):
        return None
    steps = per_agent("alpha", step_file(alpha) or alpha, graph, "[0, inf)")
    if not steps.any():
        raise InputError("alpha: every agent's step size is 0. At least one must be positive.")
    return steps


def start_file(start: Start) -> Path | None:
    named = isinstance(start, str | PathLike) and start not in ("zeros", "random")
    return Path(start).expanduser() if named else None  # type: ignore[arg-type]


def start_rows(start: Start, shape: tuple[int, int], seed: int) -> Array:
    if file := start_file(start):
        from addopt.readers.points import read_numbers
        from addopt.readers.source import Source

        if not is_file(file):
            raise InputError(f"start must be zeros, random or a file, and there is no {file}.")
        start = read_numbers(Source(file, "start"))
    elif isinstance(start, str):
        if start == "zeros":
            return np.zeros(shape)
        return generator(seed, Stream.START).standard_normal(shape)
    X = np.asarray(start, dtype=float)
    if X.shape in ((1, shape[1]), (shape[1], 1)):  # a point, as MATLAB and text files hold it
        X = X.ravel()
    if X.shape not in (shape, shape[1:]) or not np.isfinite(X).all():
        raise InputError(
            f"start must be finite, and either one point of shape {shape[1:]} or a row per agent, "
            f"{shape}; got {X.shape}."
        )
    return np.array(np.broadcast_to(X, shape))
