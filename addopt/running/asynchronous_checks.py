"""What an asynchronous run refuses, and what it warns of."""

import numpy as np

from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.keys.schema import Hardware
from addopt.methods.base import Method
from addopt.methods.traits import traits_of
from addopt.networks.links import Links, alters_packets, has_own
from addopt.problems.estimators import NO_ASYNCHRONOUS_SVRG, Estimator, Svrg
from addopt.running.clock import seconds_per_gradient


def require_suits_asynchrony(
    graph: Graph, links: Links, estimator: Estimator, communicator: Communicator, changes: bool
) -> None:
    obstacles = {
        "is simulated in one process. Drop engine=mpi": communicator.size > 1,
        "has no rounds in which graphs could take turns. Use one fixed graph": graph.phases,
        "has no rounds in which an edge could be down. Use network.loss": links.uptime < 1,
        "has no rounds by which to count network.max_delay. Use clock.latency": links.max_delay,
        "has no rounds that network.rounds could repeat. Drop that key": links.rounds > 1,
        "has no rounds to sleep through. Give those agents a larger clock.gradient in place of "
        "network.awake": links.sleeps,
        "lets a receiver's copy lag behind its sender's, which compression cannot bear. Drop "
        "network.compress": links.compress,
        "has no rounds for links of your own, or for network.noise. Drop them": (
            has_own(links, "events") or alters_packets(links)
        ),
        "has no iteration k that all agents share, which a changing objective needs": changes,
    }
    for reason, is_in_the_way in obstacles.items():
        if is_in_the_way:
            raise InputError(f"clock.asynchronous: an asynchronous run {reason}.")
    if isinstance(estimator, Svrg):
        raise InputError(NO_ASYNCHRONOUS_SVRG)


def bias_warning(
    method: Method, hardware: Hardware, graph: Graph, samples: np.ndarray
) -> str | None:
    """Warn if a method may miss the optimum, since some agents step more often than others.

    `samples` are those that each agent uses for a gradient.
    """
    reason = method.needs_equal_steps
    if not (reason or method.exact or traits_of(method).is_published):
        reason = "without gradient tracking, it would reach the optimum of a weighted sum"
    if not (reason and speeds_differ(hardware, graph, samples)):
        return None
    return (
        f"{type(method).__name__} may be biased towards the agents that step more often: {reason}. "
        "A method such as algo=push_pull is not."
    )


def speeds_differ(hardware: Hardware, graph: Graph, samples: np.ndarray) -> bool:
    """Say whether some agents' steps take longer on average than others'."""
    computing = seconds_per_gradient(hardware, graph.n) * samples
    sends_alike = not hardware.bandwidth or np.ptp(graph.out_degree) == 0
    return not (np.allclose(computing, computing[0], atol=0) and sends_alike)
