"""Gradient tracking with push-sum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.methods.base import Method, Step
from addopt.networks.network import Network


class TrackingState(NamedTuple):
    X: Array
    y: Array
    Z: Array
    W: Array  # tracks the gradients: its column sums equal G's
    G: Array  # the last gradient, kept so that the very same value is subtracted


@dataclass(frozen=True)
class AddOpt(Method):
    """ADD-OPT (Xi, Xin, Khan).

        X' = A X - a W;   y' = A y;   Z' = X' / y';   W' = A W + G(Z') - G(Z)

    Every small enough step converges. It is slow where some agents hear far less than others,
    because their small y magnifies the step.
    """

    mixing = ("push",)

    def start(self, X: Array, network: Network, gradient: Callable[..., Array]) -> TrackingState:
        G = gradient(X)
        return TrackingState(X, np.ones_like(X[:, :1]), X, G, G)

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Callable[..., Array]
    ) -> TrackingState:
        X, y, W = self._mix_and_descend(state, a, network)
        Z = X / y
        G = gradient(Z)
        W += G - state.G
        return TrackingState(X, y, Z, W, G)

    def _mix_and_descend(self, state: TrackingState, a: Step, network: Network) -> list[Array]:
        X, y, W = network.push(state.X, state.y, state.W)
        X -= a * state.W
        return [X, y, W]

    def _two_step_form(self, A: Array) -> tuple[Array, Array]:
        return 2 * A, A @ A


@dataclass(frozen=True)
class PushDIGing(AddOpt):
    """Push-DIGing (Nedic, Olshevsky, Shi): ADD-OPT that descends before it mixes.

        X' = A (X - a W)

    It usually bears a larger step than ADD-OPT for the same traffic, and A may change with k.
    """

    def _mix_and_descend(self, state: TrackingState, a: Step, network: Network) -> list[Array]:
        return network.push(state.X - a * state.W, state.y, state.W)
