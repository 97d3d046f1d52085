"""PDMM, with a dual variable on each edge. A lost packet does it no harm. Run it with

addopt-run algo=examples/pdmm.py:Pdmm graph.undirected=true network=lossy

Each edge has the constraint s_ij x_i + s_ji x_j = 0, where s_ij is 1 if i < j, and else -1. The
penalty is c = 1 / alpha, and with theta = 1/2 this is ADMM.

    x_i  = argmin f_i(x) + sum_j (s_ij z_ij' x + c / 2 |x|^2)
    z_ji = (1 - theta) z_ji + theta (z_ij + 2 c s_ij x_i)
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from addopt import Gradient, Graph, InputError, Method, Network


class State(NamedTuple):
    X: np.ndarray
    duals: np.ndarray  # z, with a row per edge


@dataclass(frozen=True)
class Pdmm(Method):
    theta: float = 0.9

    uses_argmin = True
    needs_equal_steps = "both ends of an edge must have the same penalty"

    def fitted_to(self, graph: Graph) -> Self:
        if graph.undirected().edges != graph.edges or graph.phases:
            raise InputError("Pdmm needs one undirected graph.")
        return self

    def start(self, X: np.ndarray, network: Network, gradient: Gradient) -> State:
        return State(X, np.zeros_like(X[network.out_edges.rows]))

    def step(self, state: State, a: Any, network: Network, gradient: Gradient) -> State:
        rows, neighbours = network.out_edges
        signs = np.sign(neighbours - (network.agents.start + rows))[:, None, None]
        t = a / network.out_degree
        X = gradient.argmin(-t * network.gather(signs * state.duals), t)
        heard = network.send(state.duals + 2 / a * signs * X[rows], otherwise=state.duals)
        return State(X, (1 - self.theta) * state.duals + self.theta * heard)
