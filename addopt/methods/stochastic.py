"""Methods that were published with their own estimate Gs(Z) of G(Z), from minibatches."""

from dataclasses import dataclass

import numpy as np

from addopt.arrays import Array
from addopt.declarations import key
from addopt.methods.addopt import TrackingState
from addopt.methods.base import UNTRACKED, Method, Step, atc_key, built_in
from addopt.methods.diminishing import PushSumState
from addopt.networks.network import Network
from addopt.problems.estimators import Estimator, Minibatch, Saga
from addopt.problems.gradient import Gradient


@dataclass(frozen=True)
class Stochastic(Method):
    """The keys that these methods have in common."""

    batch_size: int = key(1, "samples per agent and iteration", within="[1, inf)")
    atc: bool = atc_key()

    exact = False
    mixing = ("push",)

    def _own_estimator(self) -> Estimator:
        return Minibatch(self.batch_size)


@built_in("sgp")
@dataclass(frozen=True)
class SGP(Stochastic):
    """Stochastic gradient push descends along the gradient of a minibatch.

        X' = A X - a Gs(Z);   y' = A y;   Z' = X' / y'

    That is the order in Qureshi's code. With `atc`, X' = A (X - a Gs(Z)), which is the order of
    the method's authors (Assran, Loizou, Ballas, Rabbat).

    Parameters
    ----------
    batch_size : int, default 1
        The samples that each agent draws per iteration.
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.SGP(batch_size=5)
    >>> addopt.solve(graph, problem, method, 0.5).residual < 0.1
    True
    """

    title = "SGP"
    schedule = "sqrt"
    needs_equal_steps = UNTRACKED

    def start(self, X: Array, network: Network, gradient: Gradient) -> PushSumState:
        return PushSumState(X, np.ones_like(X[:, :1]), X)

    def step(
        self, state: PushSumState, a: Step, network: Network, gradient: Gradient
    ) -> PushSumState:
        Gs = gradient.estimate(state.Z, self._own_estimator())
        if self.atc:
            X, y = network.push(state.X - a * Gs, state.y)
        else:
            AX, y = network.push(state.X, state.y)
            X = AX - a * Gs
        return PushSumState(X, y, X / y)


class StochasticTracking(Stochastic):
    """ADD-OPT's recurrence with Gs in place of G."""

    def start(self, X: Array, network: Network, gradient: Gradient) -> TrackingState:
        Gs = gradient.estimate(X, self._own_estimator())
        return TrackingState(X, np.ones_like(X[:, :1]), X, Gs, Gs)

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Gradient
    ) -> TrackingState:
        if self.atc:
            X, y = network.push(state.X - a * state.W, state.y)
            Z = X / y
            Gs = gradient.estimate(Z, self._own_estimator())
            W = network.push(state.W + (Gs - state.G))
        else:
            AX, y, AW = network.push(state.X, state.y, state.W)
            X = AX - a * state.W
            Z = X / y
            Gs = gradient.estimate(Z, self._own_estimator())
            W = AW + (Gs - state.G)
        return TrackingState(X, y, Z, W, Gs)


@built_in("s_addopt")
@dataclass(frozen=True)
class SAddOpt(StochasticTracking):
    """S-ADDOPT (Qureshi, Xin, Kar, Khan) is ADD-OPT with the gradient of a minibatch.

        X' = A X - a W;   y' = A y;   Z' = X' / y';   W' = A W + Gs(Z') - Gs(Z)

    A constant step size reaches only a neighbourhood of the optimum; a diminishing one goes on.

    Parameters
    ----------
    batch_size : int, default 1
        The samples that each agent draws per iteration.
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.SAddOpt(batch_size=5)
    >>> addopt.solve(graph, problem, method, 0.02).residual < 0.1
    True
    """

    title = "S-ADDOPT"


@built_in("push_saga")
@dataclass(frozen=True)
class PushSaga(StochasticTracking):
    """Push-SAGA (Qureshi, Xin, Kar, Khan) is S-ADDOPT with SAGA's estimate as Gs.

    It is exact with a constant step size and frugal with gradients, but takes more iterations,
    and so more traffic, than ADD-OPT. Its authors' code has the order of `atc`.

    Parameters
    ----------
    batch_size : int, default 1
        The samples that each agent draws per iteration.
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.PushSaga(batch_size=2)
    >>> print(addopt.solve(graph, problem, method, 0.15).status)
    converged
    """

    title = "Push-SAGA"
    exact = True

    def _own_estimator(self) -> Estimator:
        return Saga(self.batch_size)
