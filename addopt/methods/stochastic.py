"""Methods that were published with their own estimate of G(Z), from a minibatch at each agent."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from addopt.arrays import Array
from addopt.errors import require_whole
from addopt.methods.addopt import AddOpt, TrackingState
from addopt.methods.base import Method, Step
from addopt.methods.diminishing import PushSumState
from addopt.networks.network import Network
from addopt.problems.estimators import Estimator, Minibatch, Saga
from addopt.problems.gradient import Gradient

_ADDOPT = AddOpt()


@dataclass(frozen=True)
class Stochastic(Method):
    batch_size: int = 1

    exact = False
    mixing = ("push",)
    _kind: ClassVar[type[Minibatch]] = Minibatch

    def __post_init__(self) -> None:
        require_whole("algo.batch_size", self.batch_size, 1)

    def _estimate(self, gradient: Gradient) -> Callable[[Array], Array]:
        return partial(gradient.estimate, estimator=self._kind(self.batch_size))


def own_estimator(method: Method) -> Estimator | None:
    return method._kind(method.batch_size) if isinstance(method, Stochastic) else None


@dataclass(frozen=True)
class SGP(Stochastic):
    """Stochastic gradient push (Assran, Loizou, Ballas, Rabbat), with Gs from a minibatch.

    X' = A X - a Gs(Z);   y' = A y;   Z' = X' / y'
    """

    schedule = "sqrt"

    def start(self, X: Array, network: Network, gradient: Gradient) -> PushSumState:
        return PushSumState(X, np.ones_like(X[:, :1]), X)

    def step(
        self, state: PushSumState, a: Step, network: Network, gradient: Gradient
    ) -> PushSumState:
        AX, y = network.push(state.X, state.y)
        X = AX - a * self._estimate(gradient)(state.Z)
        return PushSumState(X, y, X / y)


class StochasticAddOpt(Stochastic):
    def start(self, X: Array, network: Network, gradient: Gradient) -> TrackingState:
        return _ADDOPT.start(X, network, self._estimate(gradient))

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Gradient
    ) -> TrackingState:
        return _ADDOPT.step(state, a, network, self._estimate(gradient))


@dataclass(frozen=True)
class SAddOpt(StochasticAddOpt):
    """S-ADDOPT (Qureshi, Xin, Kar, Khan): ADD-OPT with the minibatch estimator.

    A constant step reaches only a neighbourhood of the optimum; a diminishing one goes on.
    """


@dataclass(frozen=True)
class PushSaga(StochasticAddOpt):
    """Push-SAGA (Qureshi, Xin, Kar, Khan): ADD-OPT with the SAGA estimator.

    It is exact with a constant step and frugal with gradients, but takes more iterations, and so
    more traffic, than ADD-OPT.
    """

    exact = True
    _kind = Saga
