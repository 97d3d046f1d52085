"""Gradient tracking with push-sum."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.methods.base import Method, Step, atc_key, built_in
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


class TrackingState(NamedTuple):
    X: Array
    y: Array
    Z: Array
    W: Array  # tracks the gradients: its column sums equal G's
    G: Array  # the last gradient, kept so that the very same value is subtracted


@built_in("addopt")
@dataclass(frozen=True)
class AddOpt(Method):
    """ADD-OPT (Xi, Xin, Khan) tracks the gradients, and divides by push-sum's y.

        X' = A X - a W;   y' = A y;   Z' = X' / y';   W' = A W + G(Z') - G(Z)

    Every small enough step size converges. It is slow where some agents hear far less than
    others, because their small y magnifies the step size.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.AddOpt()
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    title = "ADD-OPT"
    mixing = ("push",)
    _alternative = "push_pull"
    _has_papers_theorem = True

    def start(self, X: Array, network: Network, gradient: Gradient) -> TrackingState:
        G = gradient(X)
        return TrackingState(X, np.ones_like(X[:, :1]), X, G, G)

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Gradient
    ) -> TrackingState:
        AX, y, AW = network.push(state.X, state.y, state.W)
        X = AX - a * state.W
        Z = X / y
        G = gradient(Z)
        return TrackingState(X, y, Z, AW + (G - state.G), G)

    def _two_step_form(self, A: Array) -> tuple[Array, Array]:
        return 2 * A, A @ A


@built_in("push_diging")
@dataclass(frozen=True)
class PushDIGing(AddOpt):
    """Push-DIGing (Nedic, Olshevsky, Shi) is ADD-OPT that descends before it mixes.

        X' = A (X - a W);   y' = A y;   Z' = X' / y';   W' = A W + G(Z') - G(Z)

    With `atc`, W' = A (W + G(Z') - G(Z)). It usually bears a larger step size than ADD-OPT for
    the same traffic, and A may change with k.

    Parameters
    ----------
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.PushDIGing(atc=True)
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    atc: bool = atc_key()

    title = "Push-DIGing"

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Gradient
    ) -> TrackingState:
        if self.atc:
            X, y = network.push(state.X - a * state.W, state.y)
            Z = X / y
            G = gradient(Z)
            W = network.push(state.W + (G - state.G))
        else:
            X, y, AW = network.push(state.X - a * state.W, state.y, state.W)
            Z = X / y
            G = gradient(Z)
            W = AW + (G - state.G)
        return TrackingState(X, y, Z, W, G)
