"""Gradient-Push with clipped, noisy gradients, and the privacy that it has spent.

addopt-run algo=examples/privacy.py:PrivatePush metrics=examples/privacy.py:epsilon iterations=200
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from addopt import Gradient, Method, Network


class State(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    Z: np.ndarray


@dataclass(frozen=True)
class PrivatePush(Method):
    """X' = A (X - a (clip(G(Z)) + noise));   y' = A y;   Z' = X' / y'"""

    clip: float = 1.0  # the longest gradient
    sigma: float = 10.0  # the noise's deviation, over the most that other data change a gradient
    delta: float = 1e-5

    exact = False
    mixing = ("push",)

    def start(self, X: np.ndarray, network: Network, gradient: Gradient) -> State:
        return State(X, np.ones_like(X[:, :1]), X)

    def step(self, state: State, a: Any, network: Network, gradient: Gradient) -> State:
        G = gradient(state.Z)
        clipped = G / np.maximum(1, np.linalg.norm(G, axis=1, keepdims=True) / self.clip)
        noise = 2 * self.clip * self.sigma * network.normal(G.shape[1])
        X, y = network.push(state.X - a * (clipped + noise), state.y)
        return State(X, y, X / y)


def epsilon(z: np.ndarray, snapshot: Any) -> float:
    """Bound what is spent on an agent's whole data, by concentrated privacy (Bun and Steinke).

    It counts this run alone. A search for the step size also looks at the data.
    """
    rho = snapshot.iteration / (2 * snapshot.method.sigma**2)
    return rho + 2 * math.sqrt(rho * math.log(1 / snapshot.method.delta))
