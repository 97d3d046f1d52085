"""The checks that every built-in method and loss passes, to run on your own."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from addopt import datasets, graphs
from addopt.api import solve
from addopt.arrays import Array
from addopt.errors import InputError
from addopt.methods import Method
from addopt.methods.parameters import auto_parameters
from addopt.methods.traits import traits_of
from addopt.problems.losses import LOSSES, Loss
from addopt.problems.objective import Objective, UserObjectives, has_samples, stated_point
from addopt.problems.problem import Problem, objectives_of
from addopt.running.method_rules import changed_state, mixed_runs, unrepeatable, unresumable
from addopt.running.setting import Setting, assemble
from addopt.running.simulation import Simulation
from addopt.running.stand_in import SMALL_STEP, estimate_after

_ITERATIONS = 4000  # in which every built-in method meets its limit
_PROBED_ENTRIES = 50  # of z, along which an operator is tried
_SAMPLE_COUNTS = [3, 12, 0, 7, 20, 6]  # unequal, one of them empty


def check_method(method: Method, *, undirected: bool | None = None) -> None:
    """Check that a method keeps to the rules, and reaches the optimum.

    It must step purely, keep all that changes in its state, hear other agents only through the
    network, and treat step sizes that advance together apart. With `alpha="auto"` it must reach the
    optimum of each built-in loss on an unbalanced digraph with unlike local data: to 1e-10 if it is
    `exact`, and else to 0.05 with a diminishing step size.

    Parameters
    ----------
    method : Method
        The method, with its parameters.
    undirected : bool, optional
        Whether to test on an undirected graph. By default, only if `mixing` has "average", or
        `fitted_to` refuses a directed one.

    Raises
    ------
    AssertionError
        If it does not conform. The message says what is wrong.

    Examples
    --------
    >>> addopt.check_method(addopt.methods.PushPull())
    """
    graph = graphs.random(len(_SAMPLE_COUNTS), 13, seed=1)
    if _needs_undirected(method, graph) if undirected is None else undirected:
        graph = graph.undirected()
    setting = assemble(graph, _heterogeneous_problem("logistic"), method, start="random")
    try:
        _check_state(setting)
    except InputError as error:
        raise AssertionError(str(error)) from None
    if traits_of(method).is_decentralized:
        _check_locality(method)
    limit = 1e-10 if method.exact else 0.05
    problems = {f"{loss} loss": _heterogeneous_problem(loss) for loss in LOSSES}
    if method.proximal:
        problems["L1 term and bounds"] = _heterogeneous_problem("least_squares", l1=1.0, lower=-0.1)
    for name, problem in problems.items():
        try:
            residual = _final_residual(graph, problem, method, limit)
        except InputError as error:
            raise AssertionError(f"With the {name}: {error}") from None
        _expect(
            residual <= limit,
            f"With the {name} the residual ends at {residual:.2g}, above {limit:g}.",
        )


def check_loss(loss: Loss, labels: ArrayLike) -> None:
    """Check that a loss is convex, and that its derivatives match its value.

    It must also be finite at large scores, and keep to its `max_curvature`.

    Parameters
    ----------
    loss : Loss
        The loss.
    labels : array
        A few labels of the kind that it takes.

    Raises
    ------
    AssertionError
        If it does not conform. The message says what is wrong.

    Examples
    --------
    >>> problem = addopt.datasets.paper().problem(addopt.graphs.ring(10))
    >>> addopt.check_loss(problem.loss, labels=[0, 1, 1])
    """
    labels = np.asarray(labels)
    targets = np.asarray(loss.encode(labels), dtype=float).reshape(len(labels), -1, 1)
    scores, direction = np.random.default_rng(0).standard_normal((2, *targets.shape[:2], 50))
    h = 1e-6

    def along(values: Array) -> Array:
        return (values * direction).sum(axis=1)

    def change(function: Callable[[Array, Array], Array]) -> Array:
        ahead, behind = (function(scores + step * direction, targets) for step in (h, -h))
        return (ahead - behind) / (2 * h)

    slope = loss.slope(scores, targets)
    _expect(slope.shape == scores.shape, "slope must have the shape of the scores.")
    _expect(
        np.allclose(change(loss.value).sum(axis=1), along(slope), rtol=1e-4, atol=1e-5),
        "slope is not the derivative of value.",
    )
    second = loss.curvature(scores, targets)(direction)
    _expect(
        np.allclose(change(loss.slope), second, rtol=1e-3, atol=1e-5),
        "curvature is not the derivative of slope.",
    )
    curvature = along(second) / along(direction)
    _expect(curvature.min() >= -1e-6, "The loss is not convex.")
    _expect(curvature.max() <= (loss.max_curvature or np.inf) + 1e-6, "max_curvature is too low.")
    with np.errstate(all="ignore"):
        far = [function(1e4 * scores, targets) for function in (loss.value, loss.slope)]
    _expect(all(np.isfinite(values).all() for values in far), "The loss overflows at large scores.")


def check_objective(objective: Objective, graph: Any) -> None:
    """Check that an objective's gradients match the differences of its values.

    Its `gradients` and `sample_gradient` must also agree with `gradient`,
    and a stated `optimum` must be stationary.

    Parameters
    ----------
    objective : Objective
        The objective.
    graph : Graph or NetworkX graph
        The agents for which it is checked.

    Raises
    ------
    AssertionError
        If it does not conform. The message says what is wrong.

    Examples
    --------
    >>> class Near(addopt.Objective):
    ...     dimension = 1
    ...     def value(self, i, z):
    ...         return (z[0] - i) ** 2 / 2
    ...     def gradient(self, i, z):
    ...         return z - i
    >>> addopt.check_objective(Near(), addopt.graphs.ring(3))
    """
    try:
        _check_own(cast(UserObjectives, objectives_of(Problem.from_objective(objective, graph))))
    except InputError as error:
        raise AssertionError(str(error)) from error


def _check_own(objectives: UserObjectives) -> None:
    objective, rng = objectives.objective, np.random.default_rng(0)
    name, start = type(objective).__name__, objectives.default_start(0)
    for _ in range(3):
        Z, directions = rng.standard_normal((2, len(objectives.counts), objectives.dimension))
        Z = Z if start is None else start + Z / 10
        objectives.checked_gradients(Z)
        G = Objective.gradients(objective, slice(0, len(Z)), Z)
        is_right = objectives.is_derivative(Z, directions)
        _expect(
            is_right.all() or _is_monotone_operator(objectives, Z),
            f"{name}.gradient is not the derivative of {name}.value, for agent "
            f"{np.argmin(is_right)}. Nor is it a monotone operator with a saddle's value, or 0.",
        )
        for agents in (slice(0, len(Z)), slice(len(Z) // 2, len(Z))):  # as an MPI rank would ask
            whole = objectives.block(range(len(Z))[agents]).gradient(1)(Z[agents, :, None])[:, :, 0]
            _expect(
                np.allclose(whole, G[agents], rtol=1e-9, atol=1e-12 * abs(G).max()),
                f"{name}.gradients differs from {name}.gradient.",
            )
    if has_samples(objective):
        for i, rows in enumerate(map(np.arange, objectives.counts)):
            halves = [part for part in (rows[::2], rows[1::2]) if len(part)]
            total = sum(objectives.sample_gradient(i, Z[i], half) for half in halves)
            _expect(
                np.allclose(total, G[i], rtol=1e-9, atol=1e-12 * abs(G).max()),
                f"{name}.sample_gradient does not add up to {name}.gradient, for agent {i}.",
            )
    optimum = stated_point(objective, "optimum")
    if optimum is not None:
        gap = objectives.proximal_gap(optimum, objectives.total_gradient(optimum))
        _expect(
            np.linalg.norm(gap) <= 1e-7 * np.linalg.norm(G),
            f"The gradients do not sum to zero at {name}.optimum.",
        )


def _is_monotone_operator(objectives: UserObjectives, Z: Array) -> bool:
    """Accept the derivative with some entries negated, or any operator whose value is 0.

    Neither may turn against a step, as a gradient with a wrong sign would.
    """
    rng, gradient = np.random.default_rng(1), objectives.gradient(1)
    entries = rng.permutation(Z.shape[1])[:_PROBED_ENTRIES]
    units = [np.broadcast_to(np.arange(Z.shape[1]) == j, Z.shape) * 1.0 for j in entries]
    has_value = objectives.values(Z[:, :, None]).any()
    for unit in units if has_value else ():
        if not (
            objectives.is_derivative(Z, unit).all() or objectives.is_derivative(Z, unit, -1).all()
        ):
            return False
    z = np.broadcast_to(Z[0], Z.shape)[:, :, None]
    for step in [*(unit[0] for unit in units), *rng.standard_normal((10, Z.shape[1]))]:
        change = (gradient(z + 1e-3 * step[:, None]) - gradient(z)).sum(axis=0)[:, 0]
        if change @ step < -1e-6 * np.linalg.norm(change) * np.linalg.norm(step):
            return False
    return True


def _needs_undirected(method: Method, directed: graphs.Graph) -> bool:
    try:
        method.fitted_to(directed)
    except InputError:
        return True
    return "average" in method.mixing


def _heterogeneous_problem(loss: str, **terms: Any) -> Problem:
    data = datasets.synthetic(1, sum(_SAMPLE_COUNTS), 3, loss=loss)
    order = np.argsort(data.labels, kind="stable")
    owners = np.repeat(np.arange(len(_SAMPLE_COUNTS)), _SAMPLE_COUNTS)
    return Problem(2 * data.features[order], data.labels[order], owners, loss=loss, **terms)


def _final_residual(graph: graphs.Graph, problem: Problem, method: Method, limit: float) -> float:
    run = partial(solve, graph, problem, method, schedule=None if method.exact else "sqrt")
    # An inexact method's trials last as long as its run, and a shorter run's step size often does.
    if not (method.exact or auto_parameters(method)):
        with suppress(InputError):
            residual = run(run(iterations=_ITERATIONS // 8).alpha, iterations=_ITERATIONS).residual
            if residual <= limit:
                return residual
    return run(iterations=_ITERATIONS).residual


def _check_state(setting: Setting) -> None:
    for name, part in Simulation(setting, [SMALL_STEP]).state._asdict().items():
        _expect(np.asarray(part).dtype.kind in "biuf", f"state.{name} must be an array of numbers.")
    for rule in (changed_state, unrepeatable, unresumable, mixed_runs):
        fault = rule(setting)
        _expect(fault is None, str(fault))


def _check_locality(method: Method) -> None:
    """Check that two iterations cannot carry a change half-way round a long cycle."""
    graph = graphs.ring(60).undirected()
    setting = assemble(graph, datasets.synthetic(60, 4, 3).problem(graph), method, start="random")
    moved = setting.start.copy()
    moved[0] += 1
    first, second = (
        estimate_after(Simulation(setting.starting_at(start), [SMALL_STEP]), 2)[30]
        for start in (setting.start, moved)
    )
    _expect(
        np.array_equal(first, second),
        "An agent is affected by one that it cannot have heard from; use only the network.",
    )


def _expect(holds: object, message: str) -> None:
    if not holds:
        raise AssertionError(message)
