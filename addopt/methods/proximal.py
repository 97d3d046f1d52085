"""Methods for an L1 term or bounds. prox_t is the proximal map of t times an agent's part."""

from dataclasses import dataclass
from typing import cast

from addopt.methods.addopt import AddOpt, TrackingState
from addopt.methods.base import Step, built_in
from addopt.methods.extra import CorrectedState, Dextra
from addopt.networks.network import Network
from addopt.problems.gradient import Gradient


@built_in("sonata")
@dataclass(frozen=True)
class Sonata(AddOpt):
    """SONATA, after Scutari and Sun, takes a proximal step on a linear surrogate.

        V = prox_a(Z - a W / y);   y' = A y;   Z' = A (y V) / y';   W' = A W + G(Z') - G(Z)

    The threshold is not divided by y: that would give a wrong limit. Without an L1 term or
    bounds, it is Push-DIGing.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph, l1=0.5)
    >>> method = addopt.methods.Sonata()
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    title = "SONATA"
    proximal = True
    _smooth_twin = "push_diging"

    def step(
        self, state: TrackingState, a: Step, network: Network, gradient: Gradient
    ) -> TrackingState:
        V = gradient.prox(state.Z - a * state.W / state.y, a)
        X, y, AW = network.push(state.y * V, state.y, state.W)
        Z = X / y
        G = gradient(Z)
        return TrackingState(X, y, Z, AW + (G - state.G), G)


@built_in("pg_extrapush")
@dataclass(frozen=True)
class PGExtraPush(Dextra):
    """PG-ExtraPush, after Zeng et al., is DEXTRA with a proximal step.

        V = A X - a G(Z) + S;   S' = S + theta (A X - X);   y' = A y
        Z' = prox_(a / y')(V / y');   X' = y' Z'

    Like DEXTRA, it has no stable step size on some graphs.

    Parameters
    ----------
    theta : float or "auto", default 0.5
        The weight of the correction, in (0, 1/2]. A smaller one widens the stable range.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph, l1=0.5)
    >>> method = addopt.methods.PGExtraPush()
    >>> print(addopt.solve(graph, problem, method, 0.3).status)
    converged
    """

    title = "PG-ExtraPush"
    proximal = True
    _smooth_twin = "dextra"

    def step(
        self, state: CorrectedState, a: Step, network: Network, gradient: Gradient
    ) -> CorrectedState:
        AX, y = network.push(state.X, state.y)
        V = AX - a * gradient(state.Z) + state.S
        S = state.S + cast(float, self.theta) * (AX - state.X)
        Z = gradient.prox(V / y, a / y)
        return CorrectedState(y * Z, y, Z, S)
