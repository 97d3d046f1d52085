"""Running and analysing from Python."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from addopt.errors import require_number
from addopt.methods import Method
from addopt.networks.links import Links
from addopt.problems.problem import Problem
from addopt.running.metrics import Rows
from addopt.running.runner import Outcome, Runner, batches, require_length
from addopt.running.setting import Setting, assemble
from addopt.steps.analysis import Analysis, analyse
from addopt.steps.auto import choose

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result(Outcome):
    """A finished run. `method` has its graph-dependent defaults filled in."""

    method: Method
    _columns: dict[str, np.ndarray] = field(repr=False)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """A row an iteration, as in residuals.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)


def solve(
    graph: Any,
    problem: Problem,
    method: str | Method = "addopt",
    alpha: float | str = "auto",
    *,
    iterations: int = 1000,
    tolerance: float = 1e-12,
    schedule: str | None = None,
    network: Links | None = None,
    start: str | ArrayLike = "zeros",
    seed: int = 0,
    objective_gap: bool = False,
) -> Result:
    """Run one method on an addopt or NetworkX graph. The arguments are the command's keys.

    `start` may also be an array: one point for all agents, or a row for each.
    """
    require_length(iterations, tolerance)
    setting = assemble(graph, problem, method, network, schedule, start, seed)
    step = choose(setting, alpha, iterations).alpha
    return _results(setting, np.array([step]), iterations, tolerance, objective_gap)[0]


def solve_many(
    graph: Any,
    problem: Problem,
    method: str | Method,
    alphas: Iterable[float],
    *,
    iterations: int = 1000,
    tolerance: float = 1e-12,
    schedule: str | None = None,
    network: Links | None = None,
    start: str | ArrayLike = "zeros",
    seed: int = 0,
) -> list[Result]:
    """As `solve` for each step size, but faster: the steps advance together."""
    require_length(iterations, tolerance)
    for alpha in (steps := list(alphas)):
        require_number("alpha", alpha, "(0, inf)")
    setting = assemble(graph, problem, method, network, schedule, start, seed)
    groups = batches(setting, np.array(steps, dtype=float))
    return [
        result for group in groups for result in _results(setting, group, iterations, tolerance)
    ]


def analyze(
    graph: Any,
    problem: Problem,
    method: str | Method = "addopt",
    *,
    iterations: int = 1000,
    tolerance: float = 1e-12,
    schedule: str | None = None,
    network: Links | None = None,
    seed: int = 0,
) -> Analysis:
    """Find the stable steps and the best one."""
    require_length(iterations, tolerance)
    setting = assemble(graph, problem, method, network, schedule, seed=seed)
    return analyse(setting, iterations, tolerance)


def _results(
    setting: Setting, alphas: np.ndarray, iterations: int, tolerance: float, gap: bool = False
) -> list[Result]:
    blocks: list[Rows] = []
    outcomes = Runner(setting, alphas, objective_gap=gap).run(iterations, tolerance, blocks.append)
    rows = Rows._make(
        None if parts[0] is None else np.concatenate(parts) for parts in zip(*blocks, strict=True)
    )
    return [
        Result(**vars(end), method=setting.method, _columns=rows.columns(run, end.iterations + 1))
        for run, end in enumerate(outcomes)
    ]
