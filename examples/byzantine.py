"""Two attacks by the faulty agents, and a method that bounds the harm that they do.

addopt-run algo=examples/byzantine.py:TrimmedMean graph=complete \
    network=examples/byzantine.py:SignFlipping network.faulty=0,1
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from addopt import Gradient, InputError, Links, Method, Network


@dataclass(frozen=True)
class SignFlipping(Links):
    """A faulty agent sends its packet times minus `strength`."""

    strength: float = 1.0

    def carry(self, packets: np.ndarray, now: Any) -> np.ndarray:
        packets[now.faulty[now.senders]] *= -self.strength
        return super().carry(packets, now)


@dataclass(frozen=True)
class LittleIsEnough(Links):
    """A faulty agent sends the others' mean, less `z` deviations (Baruch, Baruch and Goldberg)."""

    z: float = 1.0

    def carry(self, packets: np.ndarray, now: Any) -> np.ndarray:
        senders, first_edges = np.unique(now.senders, return_index=True)
        honest = packets[first_edges[~now.faulty[senders]]]
        packets[now.faulty[now.senders]] = honest.mean(axis=0) - self.z * honest.std(axis=0)
        return super().carry(packets, now)


class State(NamedTuple):
    X: np.ndarray


@dataclass(frozen=True)
class TrimmedMean(Method):
    """BRIDGE (Fang, Yang and Bajwa) takes a trimmed mean, and then a gradient step.

    x_i' = mean(x_i, the x_j that i hears but for the `trim` least and greatest) - a g_i(x_i)
    """

    trim: int = 2

    exact = False
    schedule = "sqrt"

    def start(self, X: np.ndarray, network: Network, gradient: Gradient) -> State:
        if np.bincount(network.in_edges.rows, minlength=len(X)).min() < 2 * self.trim:
            raise InputError(f"To trim {self.trim}, each agent must hear {2 * self.trim} others.")
        return State(X)

    def step(self, state: State, a: Any, network: Network, gradient: Gradient) -> State:
        X, rows = state.X, network.in_edges.rows
        heard = network.send(X[network.out_edges.rows], otherwise=X[rows])
        mean = np.empty_like(X)
        for i, packets in enumerate(np.split(heard, np.searchsorted(rows, range(1, len(X))))):
            kept = np.sort(packets, axis=0)[self.trim : len(packets) - self.trim]
            mean[i] = (X[i] + kept.sum(axis=0)) / (1 + len(kept))
        return State(mean - a * gradient(X))
