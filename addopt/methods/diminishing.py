"""Methods without gradient tracking. They need a diminishing step, and converge sublinearly."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np
from scipy import sparse

from addopt.arrays import Array
from addopt.declarations import key
from addopt.graphs.graph import Graph
from addopt.graphs.spectrum import second_modulus
from addopt.graphs.weights import weight_matrix
from addopt.methods.base import UNTRACKED, Auto, Method, Step, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient
from addopt.scalar_search import zoom


class Diminishing(Method):
    exact = False
    schedule = "sqrt"
    needs_equal_steps = UNTRACKED


class PushSumState(NamedTuple):
    X: Array
    y: Array
    Z: Array


@built_in("gradient_push")
@dataclass(frozen=True)
class GradientPush(Diminishing):
    """Gradient-Push (Nedic, Olshevsky) is gradient descent on push-sum consensus.

        U = A X;   y' = A y;   Z' = U / y';   X' = U - a G(Z')

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.GradientPush()
    >>> addopt.solve(graph, problem, method, 0.5).residual < 0.1
    True
    """

    title = "Gradient-Push"
    mixing = ("push",)

    def start(self, X: Array, network: Network, gradient: Gradient) -> PushSumState:
        return PushSumState(X, np.ones_like(X[:, :1]), X)

    def step(
        self, state: PushSumState, a: Step, network: Network, gradient: Gradient
    ) -> PushSumState:
        U, y = network.push(state.X, state.y)
        Z = U / y
        return PushSumState(U - a * gradient(Z), y, Z)


class DualState(NamedTuple):
    X: Array
    y: Array
    S: Array


@built_in("dual_averaging")
@dataclass(frozen=True)
class DualAveraging(Diminishing):
    """Push-sum dual averaging, after Tsianos, Lawlor and Rabbat, mixes sums of all past gradients.

        S' = A S + G(X);   y' = A y;   X' = -a S' / y'

    Its proximal function is ||z||^2 / 2, so the start gives only the first gradient.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.DualAveraging()
    >>> addopt.solve(graph, problem, method, 2).residual < 0.1
    True
    """

    title = "Dual averaging"
    mixing = ("push",)
    needs_equal_steps = (
        "it weighs the gradients as they come, and scales their sum by the step size"
    )

    def start(self, X: Array, network: Network, gradient: Gradient) -> DualState:
        return DualState(X, np.ones_like(X[:, :1]), np.zeros_like(X))

    def step(self, state: DualState, a: Step, network: Network, gradient: Gradient) -> DualState:
        AS, y = network.push(state.S, state.y)
        S = AS + gradient(state.X)
        return DualState(-a * S / y, y, S)


class SurplusState(NamedTuple):
    X: Array
    S: Array


@built_in("d_dgd")
@dataclass(frozen=True)
class DDGD(Diminishing):
    """D-DGD (Xi, Wu, Khan) is gradient descent on surplus consensus.

        X' = prox_a(R X + eps S - a G(X));   S' = X - R X + A S - eps S

    With bounds, prox is the projection, and this is D-DPS (Xi, Khan).

    Parameters
    ----------
    eps : float, "auto" or None, default None
        The weight of the surplus. No constant is stable on all graphs, and long cycles force it
        to be tiny. None minimises the second largest eigenvalue modulus of
        [[R, eps I], [I - R, A - eps I]], and "auto" tunes it.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.DDGD()
    >>> addopt.solve(graph, problem, method, 0.5).residual < 0.1
    True
    """

    eps: float | Auto | None = key(
        None,
        "null takes the value that mixes fastest on the graph; auto tunes it",
        within="(0, inf)",
        among=("auto",),
    )

    title = "D-DGD"
    mixing = ("pull", "push")
    proximal = True
    tunable: ClassVar = {"eps": (1e-5, 1.0)}

    def fitted_to(self, graph: Graph) -> Self:
        if self.eps is not None:
            return self
        R, A = weight_matrix(graph, "pull"), weight_matrix(graph, "push")
        I = sparse.eye_array(graph.n)

        def modulus(eps: float) -> float:
            blocks = [[R, eps * I], [I - R, A - eps * I]]
            return second_modulus(sparse.block_array(blocks, format="csr"))

        tried, moduli = zoom(np.vectorize(modulus, "d"), np.geomspace(1e-7, 1, 15), rounds=4)
        return replace(self, eps=float(f"{tried[np.argmin(moduli)]:.3g}"))

    def start(self, X: Array, network: Network, gradient: Gradient) -> SurplusState:
        return SurplusState(X, np.zeros_like(X))

    def step(
        self, state: SurplusState, a: Step, network: Network, gradient: Gradient
    ) -> SurplusState:
        (X, S), eps = state, cast(float, self.eps)
        RX, AS = network.pull(X), network.push(S)
        return SurplusState(gradient.prox(RX + eps * S - a * gradient(X), a), X - RX + AS - eps * S)


class BalancingState(NamedTuple):
    X: Array
    w: Array


@built_in("weight_balancing")
@dataclass(frozen=True)
class WeightBalancing(Diminishing):
    """Gradient descent with weight balancing, after Makhdoumi and Ozdaglar, needs no A or R.

        X' = (1 - dout w) X + E (w X) - a G(X);   w' = w / 2 + (E w) / (2 dout)

    The start w = 1 / (n dout) is our choice: it keeps the diagonal positive on every graph. The
    sum of dout w is conserved, so mixing slows as n grows.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.WeightBalancing()
    >>> addopt.solve(graph, problem, method, 0.2).residual < 0.1
    True
    """

    title = "Weight balancing"
    mixing = ("collect",)
    needs_reliable_links = "its weights balance one fixed graph on which every packet arrives"

    def start(self, X: Array, network: Network, gradient: Gradient) -> BalancingState:
        dout = np.maximum(network.out_degree, 1)  # a lone agent has no links
        return BalancingState(X, np.ones_like(X[:, :1]) / (network.n * dout))

    def step(
        self, state: BalancingState, a: Step, network: Network, gradient: Gradient
    ) -> BalancingState:
        (X, w), dout = state, network.out_degree
        EwX, Ew = network.collect(w * X, w)
        return BalancingState(
            (1 - dout * w) * X + EwX - a * gradient(X), w / 2 + Ew / (2 * np.maximum(dout, 1))
        )


class PlainState(NamedTuple):
    X: Array


@built_in("dgd")
@dataclass(frozen=True)
class DGD(Diminishing):
    """Distributed gradient descent (Nedic, Ozdaglar) is for undirected graphs only.

        X' = M X - a G(X)

    Examples
    --------
    >>> graph = addopt.graphs.stand_in().undirected()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.DGD()
    >>> addopt.solve(graph, problem, method, 0.5).residual < 0.1
    True
    """

    title = "DGD"
    mixing = ("average",)
    needs_reliable_links = "its weights must stay symmetric, and links fail one way at a time"
    _suits_changing_graphs = True

    def start(self, X: Array, network: Network, gradient: Gradient) -> PlainState:
        return PlainState(X)

    def step(self, state: PlainState, a: Step, network: Network, gradient: Gradient) -> PlainState:
        return PlainState(network.average(state.X) - a * gradient(state.X))
