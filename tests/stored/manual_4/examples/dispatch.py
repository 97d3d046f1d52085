"""Economic dispatch: generators with private costs meet a total demand. Run it with

addopt-run problem=examples/dispatch.py:Dispatch metrics=examples/dispatch.py:violation

Generator i makes p_i in [0, capacity] at the cost a_i p_i^2 + b_i p_i. The agents agree on a price,
which is the dual variable of the constraint that the p_i add up to the demand.
"""

from typing import Any, Self

import numpy as np

from addopt import Graph, Objective

CAPACITY, DEMAND = 2.0, 1.0  # of each agent


def costs(n: int) -> tuple[np.ndarray, np.ndarray]:
    return np.linspace(0.5, 2, n), np.linspace(3, 1, n)


def power(prices: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return what generators do best to make, each at its own price."""
    return np.clip((prices - b) / (2 * a), 0, CAPACITY)


class Dispatch(Objective):
    """The negated dual function: f_i(price) = max_p (price p - cost_i(p)) - price demand_i."""

    a: np.ndarray
    b: np.ndarray
    dimension, convex = 1, True

    def fitted_to(self, graph: Graph) -> Self:
        ready = type(self)()
        ready.a, ready.b = costs(graph.n)
        return ready

    def value(self, i: int, z: np.ndarray) -> float:
        p = power(z[0], self.a[i], self.b[i])
        return float(z[0] * (p - DEMAND) - self.a[i] * p**2 - self.b[i] * p)

    def gradient(self, i: int, z: np.ndarray) -> np.ndarray:
        return power(z, self.a[i], self.b[i]) - DEMAND


def violation(z: np.ndarray, snapshot: Any) -> float:
    """Return the gap between supply and demand, where each generator goes by its own price."""
    prices = snapshot.estimates[:, 0]
    return float(abs(np.sum(power(prices, *costs(len(prices))) - DEMAND)))
