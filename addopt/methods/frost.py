"""Gradient tracking with row-stochastic weights alone."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from addopt.arrays import Array
from addopt.graphs.graph import Graph
from addopt.limits import require_memory
from addopt.methods.base import Method, Step, atc_key, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class FrostState(NamedTuple):
    X: Array
    Y: Array  # the same for every step size, so it has a single run
    W: Array
    G: Array  # G(X) / d


@built_in("frost")
@dataclass(frozen=True)
class Frost(Method):
    """FROST (Xin, Xi, Khan) tracks the gradients with row-stochastic weights alone.

        X' = R X - a W;   Y' = R Y;   W' = R W + G(X') / d' - G(X) / d

    Y starts as I, and d = diag(Y). With `atc`, the updates of X and W go inside R. No agent needs
    its out-degree, but each holds and sends n more numbers, so it is a poor choice for large
    graphs. W follows the sum of the gradients: a step size a / n matches ADD-OPT's a.

    Parameters
    ----------
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.Frost()
    >>> print(addopt.solve(graph, problem, method, 0.02).status)
    converged
    """

    atc: bool = atc_key()

    title = "FROST"
    mixing = ("pull",)
    needs_reliable_links = "it divides by the Perron vector of one fixed matrix R"

    def fitted_to(self, graph: Graph) -> Self:
        require_memory(
            (3, graph.n, graph.n),
            f"algo=frost, which holds an n-by-n matrix for n = {graph.n:,},",
            "Choose another method, such as algo=push_pull.",
        )
        return self

    def start(self, X: Array, network: Network, gradient: Gradient) -> FrostState:
        G = gradient(X)
        return FrostState(X, np.eye(len(X), network.n, network.agents.start)[:, :, None], G, G)

    def step(self, state: FrostState, a: Step, network: Network, gradient: Gradient) -> FrostState:
        if self.atc:
            X, Y = network.pull(state.X - a * state.W, state.Y)
            G = gradient(X) / _diagonal(Y, network)
            W = network.pull(state.W + (G - state.G))
        else:
            RX, Y, RW = network.pull(state.X, state.Y, state.W)
            X = RX - a * state.W
            G = gradient(X) / _diagonal(Y, network)
            W = RW + (G - state.G)
        return FrostState(X, Y, W, G)


def _diagonal(Y: Array, network: Network) -> Array:
    return Y[:, :, 0].diagonal(network.agents.start)[:, None, None]
