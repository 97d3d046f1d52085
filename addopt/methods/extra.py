"""EXTRA and its directed form, which correct gradient descent with a running sum."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, cast

import numpy as np

from addopt.arrays import Array
from addopt.declarations import key
from addopt.graphs.weights import Mixing
from addopt.methods.base import UNTRACKED, Auto, Method, Step, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class CorrectedState(NamedTuple):
    X: Array
    y: Array
    Z: Array
    S: Array


@built_in("dextra")
@dataclass(frozen=True)
class Dextra(Method):
    """DEXTRA (Xi, Khan) corrects push-sum descent; with theta = 1/2 it is ExtraPush (Zeng, Yin).

        X' = A X - a G(Z) + S;   S' = S + theta (A X - X);   y' = A y;   Z' = X' / y'

    This is the two-term recurrence, summed, which keeps rounding errors from piling up. It sends
    half of what ADD-OPT does, but a step size can be too small as well as too large, and on some
    graphs none is stable.

    Parameters
    ----------
    theta : float or "auto", default 0.5
        The weight of the correction, in (0, 1/2]. A smaller one widens the stable range.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.Dextra()
    >>> print(addopt.solve(graph, problem, method, "auto").status)
    converged
    """

    theta: float | Auto = key(0.5, "in (0, 1/2], or auto", within="(0, 0.5]", among=("auto",))

    title = "DEXTRA"
    mixing: ClassVar[tuple[Mixing, ...]] = ("push",)
    needs_reliable_links = "its correction S sums A X - X, which must vanish at the optimum"
    needs_equal_steps = UNTRACKED
    tunable: ClassVar = {"theta": (0.005, 0.5)}

    def start(self, X: Array, network: Network, gradient: Gradient) -> CorrectedState:
        return CorrectedState(X, np.ones_like(X[:, :1]), X, np.zeros_like(X))

    def step(
        self, state: CorrectedState, a: Step, network: Network, gradient: Gradient
    ) -> CorrectedState:
        AX, y = network.push(state.X, state.y)
        X = AX - a * gradient(state.Z) + state.S
        S = state.S + cast(float, self.theta) * (AX - state.X)
        return CorrectedState(X, y, X / y, S)

    def _two_step_form(self, A: Array) -> tuple[Array, Array]:
        identity, theta = np.eye(len(A)), cast(float, self.theta)
        return identity + A, theta * identity + (1 - theta) * A


@built_in("extra")
@dataclass(frozen=True)
class Extra(Dextra):
    """EXTRA (Shi, Ling, Wu, Yin) is DEXTRA with symmetric weights M, for undirected graphs only.

        X' = M X - a G(X) + S;   S' = S + theta (M X - X)

    Parameters
    ----------
    theta : float, default 0.5
        The weight of the correction, which the paper fixes at 1/2.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in().undirected()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.Extra()
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    title = "EXTRA"
    mixing = ("average",)
    tunable: ClassVar = {}  # theta = 1/2 is part of the method

    def step(
        self, state: CorrectedState, a: Step, network: Network, gradient: Gradient
    ) -> CorrectedState:
        MX = network.average(state.X)
        X = MX - a * gradient(state.X) + state.S
        S = state.S + cast(float, self.theta) * (MX - state.X)
        return CorrectedState(X, state.y, X, S)

    _two_step_form = Dextra._two_step_form
