"""A finished run, from memory or from its folder."""

from __future__ import annotations

import math
import platform
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.inputs.user_code import as_keys, method_of, parameters_of
from addopt.methods import Method
from addopt.reports.runs import Run
from addopt.running.metrics import ALWAYS
from addopt.running.runner import Outcome
from addopt.running.setting import Setting
from addopt.running.verdict import Status
from addopt.storage.folder import RunFolder
from addopt.storage.records import Origin, Summary, Timing

if TYPE_CHECKING:
    import pandas as pd

_PACKAGES = ("addopt", "numpy", "scipy", "hydra", "numba", "sklearn", "networkx", "mpi4py", "torch")


@dataclass(frozen=True, eq=False)
class Result:
    """A result is a finished run, as `solve` and `load` return it.

    Attributes
    ----------
    alpha : float
        The step size that was used.
    status : Status
        How the run ended. `message` says why, and what to try.
    iterations, gradient_evaluations, floats_sent : int
        What the run cost. Gradients are counted by the sample, and floats over all edges. A
        compressed packet counts as the floats that have as many bits.
    residual : float
        The last distance from the optimum, relative to the start. NaN if no optimum is known.
    rate : float or None
        The measured factor by which the residual falls per iteration.
    metrics : dict
        The last value of each metric.
    solution : ndarray
        The mean of the agents' last estimates.
    estimates : ndarray
        A row per agent. It is None for a folder of format 1, which kept only their mean.
    buffers : ndarray or None
        A neural network's, such as BatchNorm's statistics: a row per agent, in the module's order.
    method : Method
        With its defaults and tuned parameters filled in. `load` gives None for a user's class.
    folder : Path or None
        Where the run is stored.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> result = addopt.solve(graph, problem, alpha=0.3, iterations=20)
    >>> result.estimates.shape, len(result.residuals)
    ((10, 3), 21)
    """

    alpha: float
    status: Status
    message: str
    iterations: int
    residual: float
    rate: float | None
    gradient_evaluations: int
    floats_sent: int
    metrics: dict[str, float]
    solution: Array = field(repr=False)
    estimates: Array = field(repr=False)
    method: Method
    folder: Path | None
    _summary: Summary = field(repr=False)
    _columns: dict[str, np.ndarray] = field(repr=False)
    buffers: Array | None = field(default=None, repr=False)

    @property
    def notes(self) -> list[str]:
        """What the run has noted of its inputs, or has warned of."""
        return self._summary.origin.notes

    @property
    def trial_iterations(self) -> int:
        """What tuning cost, summed over all that it tried."""
        return self._summary.origin.trial_iterations

    @property
    def tuned(self) -> dict[str, float]:
        """The values that were found for the parameters that were "auto"."""
        return dict(self._summary.origin.tuned)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """A row per recorded iteration, as in residuals.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)


def result_of(
    summary: Summary,
    columns: dict[str, np.ndarray],
    estimates: Array | None,
    buffers: Array | None,
    method: Method | None,
    folder: Path | None = None,
) -> Result:
    """Make a result.

    Its numbers come from the columns, since JSON has lost any that are not finite.
    """
    last = {name: column[-1].item() for name, column in columns.items()}
    return Result(
        alpha=summary.origin.alpha or math.nan,
        status=summary.status,
        message=summary.message,
        iterations=last["iteration"],
        residual=last["residual"],
        rate=summary.rate,
        gradient_evaluations=last["gradient_evaluations"],
        floats_sent=last["floats_sent"],
        metrics=_chosen_metrics(last),
        solution=np.array(summary.solution, dtype=float),
        estimates=estimates,  # type: ignore[arg-type]
        method=method,  # type: ignore[arg-type]
        folder=folder,
        _summary=summary,
        _columns=columns,
        buffers=buffers,
    )


def stored_result(
    folder: RunFolder, method: Method | None = None, summary: Summary | None = None
) -> Result:
    if not folder.summary.exists():
        if folder.origin.exists():
            raise InputError(f"{folder.path} has not ended: it is still running, or was killed.")
        raise InputError(f"{folder.path} is not a run's folder: it has no summary.json.")
    summary = summary or folder.read_summary()
    if summary.iterations is None:
        raise InputError(f"{folder.path} holds no result ({summary.status}): {summary.message}")
    if method is None:
        algo = folder.read_config()["algo"]
        method = None if "target" in algo else method_of(algo)  # loading never runs a user's file
    columns = folder.read_residuals(summary)
    estimates, buffers = folder.read_estimates(), folder.read_buffers()
    return result_of(summary, columns, estimates, buffers, method, folder.path)


def as_run(result: Result) -> Run:
    resolved = {"algo": as_keys(parameters_of(result.method))}
    return Run(result._summary, result.folder, lambda: result._columns, lambda: resolved)


def summary_of(outcome: Outcome, setting: Setting, origin: Origin, time: Timing) -> Summary:
    judge = setting.judge
    return Summary(
        status=outcome.status,
        message=outcome.message,
        origin=origin,
        iterations=outcome.iterations,
        residual=outcome.last["residual"],
        error=outcome.error,
        error_column=judge.monitor,
        relative_monitor=outcome.relative_monitor,
        consensus_error=outcome.last["consensus_error"],
        consensus_unit=None if judge.knows_optimum else judge.consensus_unit,
        rate=outcome.rate,
        gradient_evaluations=int(outcome.last["gradient_evaluations"]),
        floats_sent=int(outcome.last["floats_sent"]),
        metrics=dict(_chosen_metrics(outcome.last)),
        solution=outcome.solution,
        optimum=judge.optimum,
        time=time,
        versions=versions(),
    )


def versions() -> dict[str, str]:
    """List the versions of the packages that are in use."""
    loaded = {name: str(sys.modules[name].__version__) for name in _PACKAGES if name in sys.modules}
    return {"python": platform.python_version()} | loaded


def _chosen_metrics(row: dict[str, float]) -> dict[str, float]:
    return dict(list(row.items())[len(ALWAYS) :])
