"""AB with momentum."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np

from addopt.arrays import Array
from addopt.declarations import key
from addopt.graphs.graph import Graph
from addopt.graphs.spectrum import DENSE_SPECTRUM, other_eigenvalues, second_modulus
from addopt.graphs.weights import weight_matrix
from addopt.methods.base import Auto, Method, Step, atc_key, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class MomentumState(NamedTuple):
    X: Array
    W: Array
    G: Array
    V: Array  # the earlier point from which momentum is measured


@dataclass(frozen=True)
class WithMomentum(Method):
    """ABm and ABN have these keys, this start and this default momentum in common."""

    momentum: float | Auto | None = key(
        None,
        "null takes half of what the graph tolerates; auto tunes it",
        within="[0, 1)",
        among=("auto",),
    )
    atc: bool = atc_key()

    mixing = ("pull", "push")
    tunable: ClassVar = {"momentum": (0.0, 0.95)}

    def start(self, X: Array, network: Network, gradient: Gradient) -> MomentumState:
        G = gradient(X)
        return MomentumState(X, G, G, X)

    def fitted_to(self, graph: Graph) -> Self:
        if self.momentum is not None:
            return self
        return replace(self, momentum=float(f"{self._limit(graph) / 2:.3g}"))

    def _limit(self, graph: Graph) -> float:
        """Find the momentum up to which every mode of R still decays."""
        R = weight_matrix(graph, "pull")
        if graph.n > DENSE_SPECTRUM:
            return max(0.0, 1 - second_modulus(R)) / 2  # enough for any spectrum of that radius
        m = np.geomspace(1e-6, 0.999, 2000)[:, None]
        b, c = self._consensus_recurrence(other_eigenvalues(R).astype(complex), m)
        root = np.sqrt(b * b - 4 * c)
        grows = (np.maximum(abs(b + root), abs(b - root)) >= 2).any(axis=1)
        return float(m[np.argmax(grows), 0]) if grows.any() else 1.0

    @abstractmethod
    def _consensus_recurrence(self, mode: np.ndarray, m: Array) -> tuple[Array, Array]:
        """Return b and c in x' = b x - c x_old, which an eigenvalue of R follows at a = 0."""


@built_in("abm")
@dataclass(frozen=True)
class ABM(WithMomentum):
    """ABm, after Xin and Khan, is AB with heavy-ball momentum.

        X' = R X - a W + m (X - X_old);   W' = A W + G(X') - G(X)

    With `atc`, R X - a W becomes R (X - a W), and the new gradient goes inside A.

    Parameters
    ----------
    momentum : float, "auto" or None, default None
        The momentum m, in [0, 1). Too much breaks consensus at any step size, so None takes half
        of what the graph tolerates. "auto" tunes it.
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.ABM(momentum=0.2)
    >>> print(addopt.solve(graph, problem, method, 0.2).status)
    converged
    """

    title = "ABm"

    def step(
        self, state: MomentumState, a: Step, network: Network, gradient: Gradient
    ) -> MomentumState:
        X_old, m = state.V, cast(float, self.momentum)
        if self.atc:
            X = network.pull(state.X - a * state.W) + m * (state.X - X_old)
            G = gradient(X)
            W = network.push(state.W + (G - state.G))
        else:
            X = network.pull(state.X) - a * state.W + m * (state.X - X_old)
            AW = network.push(state.W)
            G = gradient(X)
            W = AW + (G - state.G)
        return MomentumState(X, W, G, state.X)

    def _consensus_recurrence(self, mode: np.ndarray, m: Array) -> tuple[Array, Array]:
        return mode + m, m


@built_in("abn")
@dataclass(frozen=True)
class ABN(WithMomentum):
    """ABN, after Xin, Jakovetic and Khan, is AB with Nesterov's momentum.

        V' = R X - a W;   X' = V' + m (V' - V);   W' = A W + G(X') - G(X)

    With `atc`, R X - a W becomes R (X - a W), and the new gradient goes inside A.

    Parameters
    ----------
    momentum : float, "auto" or None, default None
        The momentum m, in [0, 1). Too much breaks consensus at any step size, so None takes half
        of what the graph tolerates. "auto" tunes it.
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.ABN(momentum=0.2)
    >>> print(addopt.solve(graph, problem, method, 0.2).status)
    converged
    """

    title = "ABN"

    def step(
        self, state: MomentumState, a: Step, network: Network, gradient: Gradient
    ) -> MomentumState:
        m = cast(float, self.momentum)
        if self.atc:
            V = network.pull(state.X - a * state.W)
            X = V + m * (V - state.V)
            G = gradient(X)
            W = network.push(state.W + (G - state.G))
        else:
            V = network.pull(state.X) - a * state.W
            X = V + m * (V - state.V)
            AW = network.push(state.W)
            G = gradient(X)
            W = AW + (G - state.G)
        return MomentumState(X, W, G, V)

    def _consensus_recurrence(self, mode: np.ndarray, m: Array) -> tuple[Array, Array]:
        return (1 + m) * mode, m * mode
