"""The theory, evaluated on a graph and a problem."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.limits import require_memory
from addopt.methods import Method
from addopt.problems.problem import Problem
from addopt.resources import serial_blas
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation
from addopt.theory.bounds import Constants
from addopt.theory.eigenvalues import exact_rate_of


def constants(graph: Any, problem: Problem) -> Constants:
    """Compute the constants of the paper's theorem.

    Parameters
    ----------
    graph : Graph or NetworkX graph
        One fixed graph.
    problem : Problem
        A smooth, convex loss of a linear model.

    Returns
    -------
    Constants
        They give the matrices G and H, and the bound on the step size.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> round(addopt.theory.constants(graph, problem).l, 6)
    1.0
    """
    # A plain run does without scipy.linalg, which this imports.
    from addopt.theory.measure import constants_of, convex_objectives

    setting = assemble(graph, problem)
    return constants_of(setting.graph, convex_objectives(setting))


def error_vectors(
    graph: Any, problem: Problem, alpha: float, iterations: int, *, start: str | ArrayLike = "zeros"
) -> tuple[Array, Array]:
    """Measure the paper's t_k and s_k along a run of ADD-OPT.

    Parameters
    ----------
    graph : Graph or NetworkX graph
        One fixed graph.
    problem : Problem
        A smooth, convex loss of a linear model.
    alpha : float
        The step size.
    iterations : int
        The length of the run.
    start : str, path or array, default "zeros"
        "zeros", "random", or a file or an array with one point or a row per agent.

    Returns
    -------
    t, s : ndarray of shape (iterations + 1, 3)
        t_k holds the distances from consensus, of the mean from z*, and of W from the mean
        gradient.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> t, s = addopt.theory.error_vectors(graph, problem, 0.3, iterations=5)
    >>> t.shape
    (6, 3)
    """
    setting = assemble(graph, problem, start=start)
    y_inf = constants(graph, problem).y_inf[:, None]
    simulation = Simulation(setting, [alpha])
    t, s = np.zeros((2, iterations + 1, 3))
    for k in range(iterations + 1):
        X, W, G = (getattr(simulation.state, name)[:, :, 0] for name in "XWG")
        t[k] = (
            np.linalg.norm((X - y_inf * X.mean(axis=0)) / np.sqrt(y_inf)),
            np.linalg.norm(X.mean(axis=0) - problem.optimum) * np.sqrt(problem.n),
            np.linalg.norm((W - y_inf * G.mean(axis=0)) / np.sqrt(y_inf)),
        )
        s[k, 0] = np.linalg.norm(X)
        simulation.step()
    return t, s


@serial_blas()
def exact_rate(
    graph: Any, problem: Problem, alphas: ArrayLike, method: str | Method = "addopt"
) -> Array:
    """Compute the asymptotic rate of a method from eigenvalues.

    It is exact for least squares, and holds near the optimum otherwise.

    Parameters
    ----------
    graph : Graph or NetworkX graph
        One fixed graph.
    problem : Problem
        A smooth, convex loss of a linear model.
    alphas : float or array
        The step sizes.
    method : str or Method, default "addopt"
        ADD-OPT, DEXTRA or EXTRA.

    Returns
    -------
    ndarray
        The rate at each step size, which is stable if that is below 1.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> addopt.theory.exact_rate(graph, problem, [0.3]).round(3)
    array([0.919])
    """
    setting = assemble(graph, problem, method)
    require_memory(
        (30, setting.start.size**2), "The exact rate", "addopt.analyze estimates it instead."
    )
    rate = exact_rate_of(setting, np.inf)
    if rate is None:
        raise InputError(
            "The exact rate is known only for addopt, dextra and extra, on a smooth, convex loss."
        )
    steps = np.asarray(alphas, dtype=float)
    return rate(steps.ravel()).reshape(steps.shape)
