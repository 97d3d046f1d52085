"""Methods that were published with their own estimate Gs(Z) of G(Z), from minibatches."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from addopt.arrays import Array
from addopt.declarations import key
from addopt.methods.addopt import TrackingState
from addopt.methods.base import UNTRACKED, Auto, Method, Step, atc_key, built_in
from addopt.methods.diminishing import PushSumState
from addopt.networks.network import Network
from addopt.problems.estimators import Estimator, Minibatch, Saga
from addopt.problems.gradient import Gradient


@dataclass(frozen=True)
class Stochastic(Method):
    """The stochastic methods have these keys in common."""

    batch_size: int = key(1, "samples per agent and iteration", within="[1, inf)")
    atc: bool = atc_key()

    exact = False
    mixing = ("push",)

    def _own_estimator(self) -> Estimator:
        return Minibatch(self.batch_size)


class SgpState(NamedTuple):
    X: Array
    y: Array
    Z: Array
    B: Array  # the momentum buffer


@built_in("sgp")
@dataclass(frozen=True)
class SGP(Stochastic):
    """Stochastic gradient push descends along the gradient of a minibatch.

        D = m B + Gs(Z);   X' = A X - a D;   y' = A y;   Z' = X' / y';   B' = D

    That is the order in Qureshi's code. With `atc`, X' = A (X - a D), which is the order of the
    method's authors (Assran, Loizou, Ballas, Rabbat). Quasi-global momentum (Lin, Karimireddy,
    Stich, Jaggi) follows how the estimate has moved, and not the agent's own gradients:

        B' = m B + (1 - m) (Z - Z') / a

    Parameters
    ----------
    batch_size : int, default 1
        The samples that each agent draws per iteration.
    atc : bool, default False
        Whether to adapt and then combine, so that every local update goes inside the mixing.
    momentum : float or "auto", default 0
        The momentum m, in [0, 1).
    quasi_global : bool, default False
        Whether the momentum is quasi-global, which suits agents with unlike data.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> method = addopt.methods.SGP(batch_size=5)
    >>> addopt.solve(graph, problem, method, 0.5).residual < 0.1
    True
    """

    momentum: float | Auto = key(
        0.0, "in [0, 1), or auto", within="[0, 1)", among=("auto",), kw_only=True
    )
    quasi_global: bool = key(
        False, "true builds the momentum from the estimate's moves, for unlike data", kw_only=True
    )

    title = "SGP"
    schedule = "sqrt"
    needs_equal_steps = UNTRACKED
    tunable: ClassVar = {"momentum": (0.0, 0.95)}
    exchanges = 1  # in either order
    _tuned_only_on_request = True  # the published method has no momentum

    def start(self, X: Array, network: Network, gradient: Gradient) -> PushSumState | SgpState:
        y = np.ones_like(X[:, :1])
        return SgpState(X, y, X, np.zeros_like(X)) if self.momentum else PushSumState(X, y, X)

    def step(
        self, state: Any, a: Step, network: Network, gradient: Gradient
    ) -> PushSumState | SgpState:
        m, Gs = cast(float, self.momentum), gradient.estimate(state.Z, self._own_estimator())
        D = m * state.B + Gs if m else Gs
        if self.atc:
            X, y = network.push(state.X - a * D, state.y)
        else:
            AX, y = network.push(state.X, state.y)
            X = AX - a * D
        Z = X / y
        if not m:
            return PushSumState(X, y, Z)
        B = m * state.B + (1 - m) * (state.Z - Z) / a if self.quasi_global else D
        return SgpState(X, y, Z, B)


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
