"""The step size that a run is asked to take: a number, one for each agent, or a rule."""

from dataclasses import dataclass
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError, require_number
from addopt.graphs.graph import Graph
from addopt.graphs.values import per_agent
from addopt.readers.paths import is_file

Alpha: TypeAlias = float | str | PathLike[str] | ArrayLike  # as a user may give it


class Rule(StrEnum):
    """By these rules addopt can choose a step size."""

    AUTO = "auto"
    CERTIFIED = "certified"
    THEORY = "theory"


@dataclass(frozen=True, eq=False)
class StepSize:
    """A step size has a `rule` or a `value`. With one `per_agent`, the value is the largest."""

    rule: Rule | None = None
    value: float | None = None
    per_agent: Array | None = None


def step_size_of(alpha: Any, graph: Graph) -> StepSize:
    require_alpha(alpha)
    if isinstance(alpha, str) and alpha in list(Rule):
        return StepSize(Rule(alpha))
    if not (step_file(alpha) or np.ndim(alpha)):
        return StepSize(value=float(alpha))
    steps = per_agent("alpha", step_file(alpha) or alpha, graph, "[0, inf)")
    if not steps.any():
        raise InputError("alpha: every agent's step size is 0. At least one must be positive.")
    return StepSize(value=float(steps.max()), per_agent=steps)


def step_file(alpha: Any) -> Path | None:
    named = isinstance(alpha, str | PathLike) and alpha not in list(Rule)
    return Path(alpha).expanduser() if named else None


def require_alpha(alpha: Any) -> None:
    """Refuse what can be no step size on any graph."""
    choices = f"a positive number, {', '.join(Rule)} or a file"
    file = step_file(alpha)
    if file and not is_file(file):
        raise InputError(f"alpha must be {choices}, and there is no file {file}.")
    if not isinstance(alpha, str | PathLike) and np.ndim(alpha) == 0:
        try:
            require_number("alpha", alpha, "(0, inf)")
        except InputError:
            raise InputError(f"alpha must be {choices}; got {alpha!r}.") from None
