"""Push-DIGing with several rounds of mixing per iteration. Run it with

addopt-run algo=examples/my_method.py:MultiMix algo.rounds=3
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from addopt import Gradient, Method, Network


class State(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    Z: np.ndarray  # the estimate
    W: np.ndarray
    G: np.ndarray


@dataclass(frozen=True)
class MultiMix(Method):
    rounds: int = 2

    def start(self, X: np.ndarray, network: Network, gradient: Gradient) -> State:
        G = gradient(X)
        return State(X, np.ones_like(X[:, :1]), X, G, G)

    def step(self, state: State, a: Any, network: Network, gradient: Gradient) -> State:
        X, y, W = state.X - a * state.W, state.y, state.W
        for _ in range(self.rounds):
            X, y, W = network.push(X, y, W)
        G = gradient(X / y)
        return State(X, y, X / y, W + G - state.G, G)
