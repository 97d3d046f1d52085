"""Gradient tracking with several local steps per exchange."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.declarations import key
from addopt.methods.base import Method, Step, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class LocalState(NamedTuple):
    X: Array
    C: Array  # corrects each agent's drift towards its own optimum


@built_in("kgt")
@dataclass(frozen=True)
class KGT(Method):
    """K-GT, after Liu, Lin, Koloskova and Stich, takes K corrected local steps per exchange.

        V = X, and then K times V = V - a (G(V) + C);   X' = R V;   C' = C + A T - T

    T is the mean of the K directions. The published method has M for both R and A.

    Parameters
    ----------
    local_steps : int, default 4
        The number K of local steps.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.KGT()
    >>> print(addopt.solve(graph, problem, method, 0.05).status)
    converged
    """

    local_steps: int = key(4, "gradient steps per exchange", within="[1, 1e6]")

    title = "K-GT"
    mixing = ("pull", "push")

    def start(self, X: Array, network: Network, gradient: Gradient) -> LocalState:
        return LocalState(X, np.zeros_like(X))

    def step(self, state: LocalState, a: Step, network: Network, gradient: Gradient) -> LocalState:
        (V, C), T = state, np.zeros_like(state.X)
        for _ in range(self.local_steps):
            direction = gradient(V) + C
            V, T = V - a * direction, T + direction / self.local_steps
        return LocalState(network.pull(V), C + (network.push(T) - T))
