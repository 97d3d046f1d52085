"""Gradient tracking in which an agent sends only once its values have moved. Run it with

addopt-run algo=examples/event_triggered.py:EventTriggered graph.undirected=true
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from addopt import Gradient, Graph, InputError, Method, Network


class State(NamedTuple):
    X: np.ndarray
    W: np.ndarray  # tracks the mean gradient
    G: np.ndarray
    told: np.ndarray  # X and W side by side, as each agent last sent them
    heard: np.ndarray  # the same, as each in-edge last brought them
    weights: np.ndarray  # of the in-edges


@dataclass(frozen=True)
class EventTriggered(Method):
    threshold: float = 1.0  # times the pull of an agent's neighbours

    needs_reliable_links = "a neighbour would go on with a stale value, and the sum of W be lost"
    exchanges = 1

    def fitted_to(self, graph: Graph) -> Self:
        if graph.undirected().edges != graph.edges:
            raise InputError("EventTriggered needs an undirected graph.")
        return self

    def start(self, X: np.ndarray, network: Network, gradient: Gradient) -> State:
        G, rows = gradient(X), network.out_edges.rows
        told, degrees = np.hstack([X, G]), network.out_degree[rows]
        weights = 0.5 / (1 + np.maximum(degrees, network.send(degrees)))  # lazy Metropolis
        return State(X, G, G, told, network.send(told[rows]), weights)

    def step(self, state: State, a: Any, network: Network, gradient: Gradient) -> State:
        rows = network.out_edges.rows
        pull = network.gather(state.weights * (state.heard - state.told[rows]))
        pull_X, pull_W = np.hsplit(pull, 2)
        X = state.X + pull_X - a * state.W
        G = gradient(X)
        W = state.W + pull_W + G - state.G

        now = np.hstack([X, W])
        fires = _norm(now - state.told) > self.threshold * _norm(pull)
        heard = network.send(now[rows], where=fires[rows], otherwise=state.heard)
        return State(X, W, G, np.where(fires, now, state.told), heard, state.weights)


def _norm(V: np.ndarray) -> np.ndarray:
    return np.linalg.norm(V, axis=1, keepdims=True)
