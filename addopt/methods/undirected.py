"""References that need an undirected graph. H = (I + M) / 2, and d is the degree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.methods.base import UNTRACKED, Method, Step, built_in
from addopt.methods.diminishing import Diminishing
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class NidsState(NamedTuple):
    X: Array
    V: Array


@built_in("nids")
@dataclass(frozen=True)
class NIDS(Method):
    """NIDS (Li, Shi, Yan) allows the step sizes of centralized gradient descent, on any graph.

        V' = X - a G(X);   X' = H (V' + X - V)

    It is also known as Exact Diffusion and as D^2.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in().undirected()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.NIDS()
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    title = "NIDS"
    mixing = ("average",)
    needs_reliable_links = "it is stable only with one fixed, symmetric matrix"
    needs_equal_steps = UNTRACKED

    def start(self, X: Array, network: Network, gradient: Gradient) -> NidsState:
        return NidsState(X, X)

    def step(self, state: NidsState, a: Step, network: Network, gradient: Gradient) -> NidsState:
        V = state.X - a * gradient(state.X)
        U = state.X + (V - state.V)
        return NidsState((U + network.average(U)) / 2, V)


class AdmmState(NamedTuple):
    X: Array
    L: Array  # d X - E X
    D: Array  # the dual variable


@built_in("admm")
@dataclass(frozen=True)
class ADMM(Method):
    """Decentralized ADMM, after Shi, Ling, Yuan, Wu and Yin, solves a local problem per exchange.

        X' = argmin(X - L / (2 d) - t D, t);   L' = d X' - E X';   D' = D + L' / (2 a)

    Here t = a / d, and the paper's penalty c is 1 / (2 a). It converges for every a.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in().undirected()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.ADMM()
    >>> print(addopt.solve(graph, problem, method, 2).status)
    converged
    """

    title = "ADMM"
    mixing = ("collect", "average")  # E must be as symmetric as M is
    uses_argmin = True
    needs_reliable_links = "its dual variables belong to the edges of one fixed graph"
    needs_equal_steps = "its dual variables would not sum to zero, so it would miss the optimum"

    def start(self, X: Array, network: Network, gradient: Gradient) -> AdmmState:
        return AdmmState(X, network.out_degree * X - network.collect(X), np.zeros_like(X))

    def step(self, state: AdmmState, a: Step, network: Network, gradient: Gradient) -> AdmmState:
        d = np.maximum(network.out_degree, 1)  # a lone agent has no links
        X = gradient.argmin(state.X - state.L / (2 * d) - a / d * state.D, a / d)
        L = network.out_degree * X - network.collect(X)
        return AdmmState(X, L, state.D + L / (2 * a))


class NesterovState(NamedTuple):
    X: Array
    V: Array
    k: Array


@built_in("d_ng")
@dataclass(frozen=True)
class DNG(Diminishing):
    """D-NG, after Jakovetic, Xavier and Moura, is Nesterov's method with the step size a / k.

        X' = H V - a G(V);   V' = X' + (k - 1) / (k + 2) (X' - X)

    Examples
    --------
    >>> graph = addopt.graphs.stand_in().undirected()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.DNG()
    >>> addopt.solve(graph, problem, method, 0.5).residual < 0.1
    True
    """

    title = "D-NG"
    schedule = "harmonic"
    mixing = ("average",)
    needs_reliable_links = "its momentum is stable only with one fixed, symmetric matrix"

    def start(self, X: Array, network: Network, gradient: Gradient) -> NesterovState:
        return NesterovState(X, X, np.zeros_like(X[:, :1]))

    def step(
        self, state: NesterovState, a: Step, network: Network, gradient: Gradient
    ) -> NesterovState:
        V, k = state.V, state.k + 1
        X = (V + network.average(V)) / 2 - a * gradient(V)
        return NesterovState(X, X + (k - 1) / (k + 2) * (X - state.X), k)
