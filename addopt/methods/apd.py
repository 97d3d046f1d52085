"""Nesterov's acceleration on a directed graph."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, cast

import numpy as np

from addopt.arrays import Array
from addopt.declarations import key
from addopt.methods.base import Auto, Method, Step, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class ApdState(NamedTuple):
    X: Array
    U: Array
    y: Array
    Z: Array
    W: Array
    G: Array


@built_in("apd")
@dataclass(frozen=True)
class APD(Method):
    """APD, after Song, Shi, Pu and Yan, is Push-DIGing with Nesterov's acceleration.

        V' = A (X - a W);   U' = A ((1 - t) U + t X - a W / (4 t));   X' = (1 - t) V' + t U'
        y' = A y;   Z' = V' / y';   W' = A W + G(X' / y') - G(X / y)

    This is the strongly convex form. Tying its three constants to one t is our choice.

    Parameters
    ----------
    tau : float or "auto", default 0.1
        The coupling t, in (0, 1]. A smaller one accelerates more, but the rate is never better than
        about 1 - t. At 1/4 this is Push-DIGing. Unlike momentum, no value can break consensus.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.APD()
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    tau: float | Auto = key(
        0.1, "smaller accelerates more; auto tunes it", within="(0, 1]", among=("auto",)
    )

    title = "APD"
    mixing = ("push",)
    tunable: ClassVar = {"tau": (0.002, 0.25)}

    def start(self, X: Array, network: Network, gradient: Gradient) -> ApdState:
        G = gradient(X)
        return ApdState(X, X, np.ones_like(X[:, :1]), X, G, G)

    def step(self, state: ApdState, a: Step, network: Network, gradient: Gradient) -> ApdState:
        X, U, W, t = state.X, state.U, state.W, cast(float, self.tau)
        V, U, y, AW = network.push(X - a * W, (1 - t) * U + t * X - a * W / (4 * t), state.y, W)
        X = (1 - t) * V + t * U
        G = gradient(X / y)
        return ApdState(X, U, y, V / y, AW + (G - state.G), G)
