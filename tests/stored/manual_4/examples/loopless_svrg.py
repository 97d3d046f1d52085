"""Gradient tracking with loopless SVRG: each agent moves its anchor at random. Run it with

addopt-run algo=examples/loopless_svrg.py:LooplessSvrg algo.chance=0.1
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from addopt import Gradient, Method, Network


class State(NamedTuple):
    X: np.ndarray
    W: np.ndarray  # tracks the mean of V
    V: np.ndarray  # the estimate of the gradient
    anchor: np.ndarray
    full: np.ndarray  # the gradient at the anchor


@dataclass(frozen=True)
class LooplessSvrg(Method):
    chance: float = 0.1  # that an anchor moves in an iteration
    batch_size: int = 1

    exchanges = 1

    def start(self, X: np.ndarray, network: Network, gradient: Gradient) -> State:
        G = gradient(X)
        return State(X, G, G, X, G)

    def step(self, state: State, a: Any, network: Network, gradient: Gradient) -> State:
        X = network.pull(state.X - a * state.W)
        batch = gradient.batch(self.batch_size)
        change = batch.scale * batch.sum(batch.slopes(X) - batch.slopes(state.anchor))
        V = change + gradient.ridge(X) - gradient.ridge(state.anchor) + state.full
        W = network.push(state.W) + V - state.V

        moves = network.uniform(1) < self.chance
        full = np.where(moves, gradient(X, where=moves), state.full)
        return State(X, W, V, np.where(moves, X, state.anchor), full)
