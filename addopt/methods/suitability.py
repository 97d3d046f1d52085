"""Whether a method can be right in a setting. Each refusal gives the reason."""

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError, some_of
from addopt.graphs.connectivity import common_roots, require_connected
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, check_weights, layers, weights
from addopt.methods.base import Method
from addopt.methods.parameters import auto_parameters, first_guess, search_range, with_parameters
from addopt.methods.traits import traits_of
from addopt.networks.links import Links, has_own
from addopt.networks.transport import NOT_REPEATABLE
from addopt.problems.estimators import Estimator, obstacle_to
from addopt.problems.gradient import obstacle_to_argmin, require_no_rival
from addopt.problems.local_objectives import LocalObjectives


def suited(
    method: Method,
    graph: Graph,
    links: Links,
    objectives: LocalObjectives,
    estimator: Estimator,
    steps: Array | None,
    is_asynchronous: bool,
) -> Method:
    """Check the method, fill in its defaults, and give it first guesses for what is to be tuned."""
    require_suits_network(method, graph, links, is_asynchronous)
    _check_problem(method, objectives, estimator)
    _check_steps(method, graph, steps)
    guesses = {name: first_guess(type(method), name) for name in auto_parameters(method)}
    method = with_parameters(method, guesses).fitted_to(graph)
    unset = [name for name in guesses if getattr(method, name) is None]
    return with_parameters(method, {name: search_range(type(method), name)[0] for name in unset})


def require_suits_network(
    method: Method, graph: Graph, links: Links, is_asynchronous: bool = False
) -> None:
    if not traits_of(method).is_decentralized:
        return
    name, reason = type(method).__name__, method.needs_reliable_links
    if reason and is_asynchronous:
        raise InputError(
            f"{name} cannot be right with clock.asynchronous, where packets come late and out of "
            f"step: {reason}. Use a method such as algo=push_pull."
        )
    if reason and not links.reliable:
        raise InputError(
            f"{name} cannot be right {_impairment(links)}: {reason}. Use network=ideal, or a "
            "method such as algo=push_pull."
        )
    if reason and graph.phases and not traits_of(method).suits_changing_graphs:
        raise InputError(
            f"{name} cannot be right on a sequence of graphs: {reason}. Use one fixed graph, or a "
            "method such as algo=push_diging."
        )
    if method.needs_equal_steps and np.ptp(links.awake) > 0:
        raise InputError(
            f"{name} cannot be right if some agents are awake more often than others: "
            f"{method.needs_equal_steps}. Give network.awake one number, or use algo=push_pull."
        )
    if links.rounds > 1 and "collect" in method.mixing:
        raise InputError(NOT_REPEATABLE)
    for mixing in method.mixing:
        check_weights(graph, mixing)
    if method.mixing in (("push",), ("pull",)) and not graph.phases:
        _check_single_matrix(name, graph, method.mixing[0], links.reliable and not is_asynchronous)


def _impairment(links: Links) -> str:
    if has_own(links, "events"):
        return "on links with events of their own"
    kinds = {"lossy": links.loss, "delayed": links.max_delay, "switching": links.uptime < 1}
    return next((f"on a {k} network" for k, on in kinds.items() if on), "with sleeping agents")


def _check_single_matrix(name: str, graph: Graph, mixing: Mixing, is_punctual: bool) -> None:
    """Check a method that divides by a Perron vector, or by the diagonal of a matrix's powers."""
    matrix, remedy = "A" if mixing == "push" else "R", "Use a method such as algo=push_pull."
    (layer,) = layers(graph, mixing)
    if graph.pair:
        require_connected(layer, f"{name} uses only {matrix}, whose graph", remedy)
    # Push-sum's y stays positive without a diagonal, unless an agent's packets can fail to come.
    own = weights(layer, mixing).own
    if not own.all() and (mixing == "pull" or not is_punctual):
        raise InputError(
            f"{name} needs a positive diagonal in {matrix}, but node "
            f"{layer.names[int(np.argmin(own))]} has no weight for itself. {remedy}"
        )


def _check_problem(method: Method, objectives: LocalObjectives, estimator: Estimator) -> None:
    own = traits_of(method).own_estimator
    if own:
        require_no_rival(estimator, own)
    has_own_prox = objectives.terms.smooth and not objectives.is_smooth
    if not (objectives.is_smooth or method.proximal):
        what = (
            "the objective's prox"
            if has_own_prox
            else "problem.l1, problem.lower and problem.upper"
        )
        raise InputError(
            f"{type(method).__name__} has no proximal step, so it would ignore {what}. Use "
            "algo=sonata or algo=pg_extrapush."
        )
    if has_own_prox and not traits_of(method).is_decentralized:
        raise InputError(
            "The centralized reference needs the proximal map of the agents' sum, and the "
            "objective has only each agent's. Use algo=pg_extrapush."
        )
    obstacle = obstacle_to_argmin(objectives, estimator) if method.uses_argmin else None
    obstacle = obstacle or obstacle_to(own or estimator, objectives)
    if obstacle:
        raise InputError(obstacle)


def _check_steps(method: Method, graph: Graph, steps: Array | None) -> None:
    if method.needs_equal_steps and steps is not None and steps.min() < steps.max():
        raise InputError(
            f"{type(method).__name__} cannot be right with a step size for each agent: "
            f"{method.needs_equal_steps}. Give alpha one number, or use a method such as algo=ab."
        )
    if steps is None or not graph.pair:
        return
    roots = common_roots(graph.pair)
    if not steps[roots].any():
        raise InputError(
            "alpha: a common root of A and R needs a positive step size, or nothing descends. "
            f"The common roots are {some_of([graph.names[i] for i in roots])}."
        )
