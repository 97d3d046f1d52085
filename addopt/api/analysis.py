"""Finding the stable step sizes from Python."""

from __future__ import annotations

from typing import Any

from addopt.api.arguments import Keys, spec_of
from addopt.methods import Method
from addopt.networks.links import Links
from addopt.problems.estimators import Estimator
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem
from addopt.running.schedules import ScheduleSpec
from addopt.spec.build import build
from addopt.spec.plans import plan_of
from addopt.spec.sources import frozen_sources
from addopt.tuning.analysis import Analysis, analyse, with_guarantee


def analyze(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method = "addopt",
    *,
    iterations: int = 1000,
    tolerance: float = 1e-12,
    schedule: ScheduleSpec = None,
    decay: Keys | None = None,
    warmup: int = 0,
    network: Links | None = None,
    seed: int = 0,
    estimator: str | Estimator = "full",
    certify: bool = False,
) -> Analysis:
    """Find the step sizes that are stable, and the best one.

    Parameters
    ----------
    graph : Graph, NetworkX graph, or list of them
        Who sends to whom. The graphs of a list take turns.
    problem : Problem or Objective
        What the agents minimise together.
    method : str or Method
        A name from `methods.METHODS`, or an object such as `methods.ABM(momentum=0.3)`.
    iterations : int, default 1000
        The length of run for which trial runs choose a step size.
    tolerance : float, default 1e-12
        The residual for which `iterations_best` is forecast.
    schedule : str or function, optional
        "constant", "sqrt", "harmonic", "step", "power", or a function of k = 1, 2, ... by which
        alpha is multiplied. The default is the method's own.
    decay : dict, optional
        `factor` with `every` or `at` for "step", and `power` and `offset` for "power".
    warmup : int, default 0
        The step size also has the factor min(1, k / warmup).
    network : Links, optional
        Impairments or compression. By default every packet arrives whole, and at once.
    seed : int, default 0
        Seeds the start, the minibatches and the links.
    estimator : str, Minibatch or Noisy, default "full"
        "full", "minibatch", "saga", "svrg", "noisy", or an object such as `Saga(batch_size=8)`.
    certify : bool, default False
        Whether to add, as `guarantee`, what can be proved from any start.

    Returns
    -------
    Analysis
        The stable interval, the best step size, and the curve that they come from.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> analysis = addopt.analyze(graph, problem)
    >>> 0.3 < analysis.alpha_best < analysis.stable_max < 1.5
    True
    """
    with frozen_sources():
        spec = spec_of(
            graph, problem, method, network, estimator, iterations=iterations, tolerance=tolerance,
            schedule=schedule, decay=decay, warmup=warmup, seed=seed,
        ).checked()  # fmt: skip
        plan, (setting, _, _) = plan_of(spec), build(spec)
    analysis = analyse(setting, plan)
    return with_guarantee(analysis, setting) if certify else analysis
