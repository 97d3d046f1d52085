"""Methods that use a minibatch at each agent. Gs(Z) is its unbiased estimate of G(Z)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import require_whole
from addopt.methods.addopt import AddOpt, TrackingState
from addopt.methods.base import Method, Step
from addopt.methods.diminishing import PushSumState
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient

_ADDOPT = AddOpt()


@dataclass(frozen=True)
class Stochastic(Method):
    batch_size: int = 1

    exact = False
    mixing = ("push",)

    def __post_init__(self) -> None:
        require_whole("algo.batch_size", self.batch_size, 1)


@dataclass(frozen=True)
class SGP(Stochastic):
    """Stochastic gradient push (Assran, Loizou, Ballas, Rabbat).

    X' = A X - a Gs(Z);   y' = A y;   Z' = X' / y'
    """

    schedule = "sqrt"

    def start(self, X: Array, network: Network, gradient: Gradient) -> PushSumState:
        return PushSumState(X, np.ones_like(X[:, :1]), X)

    def step(
        self, state: PushSumState, a: Step, network: Network, gradient: Gradient
    ) -> PushSumState:
        AX, y = network.push(state.X, state.y)
        X = AX - a * gradient.sample(state.Z, self.batch_size)
        return PushSumState(X, y, X / y)


@dataclass(frozen=True)
class SAddOpt(Stochastic):
    """S-ADDOPT (Qureshi, Xin, Kar, Khan): ADD-OPT with Gs for G.

    A constant step reaches only a neighbourhood of the optimum; a diminishing one goes on.
    """

    def start(self, X: Array, network: Network, gradient: Gradient) -> TrackingState:
        return _ADDOPT.start(X, network, partial(gradient.sample, size=self.batch_size))

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Gradient
    ) -> TrackingState:
        return _ADDOPT.step(state, a, network, partial(gradient.sample, size=self.batch_size))


class SagaState(NamedTuple):
    X: Array
    y: Array
    Z: Array
    W: Array
    G: Array
    table: Array  # each sample's last slope: its gradient is that times its features
    total: Array  # the sum of the gradients in the table


@dataclass(frozen=True)
class PushSaga(Stochastic):
    """Push-SAGA (Qureshi, Xin, Kar, Khan): ADD-OPT with, for G, the SAGA estimate

        m_i / batch size * (the batch's new gradients - its stored ones) + the table's sum

    plus the exact ridge term. It is exact with a constant step and frugal with gradients, but
    takes more iterations, and so more traffic, than ADD-OPT.
    """

    exact = True

    def start(self, X: Array, network: Network, gradient: Gradient) -> SagaState:
        everything = gradient.batch()
        table = everything.slopes(X)
        total = everything.sum(table)
        return SagaState(
            *_ADDOPT.start(X, network, lambda Z: total + gradient.ridge(Z)), table, total
        )

    def step(self, state: SagaState, a: Step, network: Network, gradient: Gradient) -> SagaState:
        table, total = state.table.copy(), state.total.copy()

        def saga(Z: Array) -> Array:
            batch = gradient.batch(self.batch_size)
            fresh = batch.slopes(Z)
            change = batch.sum(fresh - table[batch.slots])
            table[batch.slots] = fresh
            total[:] += change
            return batch.scale * change + state.total + gradient.ridge(Z)

        tracking = _ADDOPT.step(TrackingState(*state[:5]), a, network, saga)
        return SagaState(*tracking, table, total)
