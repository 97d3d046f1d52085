"""The proof that a step size is safe: multipliers, and a quadratic Lyapunov function."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.theory.systems import System

MARGIN = 1e-12  # of the inequality's largest term; rounding accounts for a hundredth of it
_AUXILIARY_INPUT = 0.03  # its gain, over the root of the slack


class Multipliers(NamedTuple):
    """Each sector condition has the weight D, and its two conditions with memory have D k."""

    D: Array
    memory: Array  # k, in two rows

    @classmethod
    def without_memory(cls, D: Array) -> Multipliers:
        return cls(D, np.zeros((2, len(D))))

    @property
    def has_memory(self) -> bool:
        return bool(self.memory.any())

    @property
    def D_memory(self) -> Array:
        """It has no rows if there is no memory, so that the state need not grow."""
        return self.D * self.memory if self.has_memory else self.memory[:0]


@dataclass(frozen=True, eq=False)
class Certificate:
    """A certificate proves that one step size is safe.

    Measured from its fixed point, the method at this step is xi' = F xi + B u, e = C xi + E u.

    Let p = l e - u and q = u - s e, with u, s and l in multiples of `unit`. Let x be xi,
    followed by the last iteration's p and q, and D1 and D2 the rows of `D_memory`. Suppose that D,
    D1, D2 >= 0, that x' P x + 2 p_old' min(D1, D2) q_old > 0, and that for all x and u

        x_new' P x_new - rho^2 x' P x
            + 2 p' D q + 2 q' D1 (p - rho^2 p_old) + 2 p' D2 (q - rho^2 q_old) < 0.

    Then the error shrinks at the rate rho, from any start and for all such functions. If `D_memory`
    has no rows, x is xi alone.

    If `alpha_min` is below `alpha`, s has been lowered by their ratio to cover the steps between.

    Attributes
    ----------
    alpha, alpha_min : float
        The step sizes that it covers.
    rho : float
        The proved rate.
    unit : float
        The unit of the gradients and of the curvatures.
    F, B, C, E, s, l, P, D, D_memory : ndarray
        The terms of the inequality.

    Examples
    --------
    >>> guarantee = addopt.theory.certify(addopt.graphs.ring(3), "ab", s=0.5, l=1)
    >>> guarantee.best.holds()
    True
    """

    alpha: float
    alpha_min: float
    rho: float
    unit: float
    F: Array = field(repr=False)
    B: Array = field(repr=False)
    C: Array = field(repr=False)
    E: Array = field(repr=False)
    s: Array = field(repr=False)
    l: Array = field(repr=False)
    P: Array = field(repr=False)
    D: Array = field(repr=False)
    D_memory: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)

    def holds(self) -> bool:
        """Check the inequality by its eigenvalues.

        Returns
        -------
        bool
            Whether each is clear of zero by a margin.
        """
        weights = np.r_[self.D, self.D_memory.ravel()]
        if not (np.isfinite(self.P).all() and np.all(weights >= 0) and 0 < self.rho < 1):
            return False
        system, P = System(self.F, self.B, self.C, self.E), (self.P + self.P.T) / 2
        step, supply = step_and_supply(system, self.s, self.l, self.D, self.D_memory, self.rho)
        after = step.T @ P @ step
        inequality = after + supply
        inequality[: len(P), : len(P)] -= self.rho**2 * P
        margin = MARGIN * max(np.linalg.norm(term, 2) for term in (after, P, supply))
        storage = P.copy()
        if self.D_memory.size:
            cross = np.kron([[0, 1], [1, 0]], np.diag(self.D_memory.min(axis=0)))
            storage[len(self.F) :, len(self.F) :] += cross
        least, most = np.linalg.eigvalsh(storage)[0], np.linalg.eigvalsh(inequality)[-1]
        return bool(least > margin > 0 > margin + most)


def arrays_of(certificate: Certificate) -> dict[str, Array]:
    return {spec.name: np.asarray(getattr(certificate, spec.name)) for spec in fields(certificate)}


def step_and_supply(
    system: System, s: Array, l: Array, D: Array, D_memory: Array, rho: float
) -> tuple[Array, Array]:
    """Return the map from (x, u) to the next x, and the multipliers' quadratic form in (x, u)."""
    (F, B, C, E), remembered = system, D_memory.size
    xi, old, u = np.split(np.eye(len(F) + remembered + len(E)), [len(F), len(F) + remembered])
    e = C @ xi + E @ u
    p, q = l[:, None] * e - u, u - s[:, None] * e
    pq, qp = np.vstack([p, q])[:remembered], np.vstack([q, p])[:remembered]
    half = p.T * D @ q + qp.T * D_memory.ravel() @ (pq - rho**2 * old)
    return np.vstack([F @ xi + B @ u, pq]), half + half.T


def lyapunov_matrix(
    step: Array, supply: Array, rho: float, slack: float, largest: bool
) -> Array | None:
    """Solve a Riccati equation for a P that meets the inequality with `slack` to spare.

    With memory the least such P is seldom positive. The `largest` is the least one with time
    reversed, which needs every state to be reachable, so each gets a weak auxiliary input.
    """
    from scipy.linalg import block_diag, null_space, solve_discrete_are

    size, weight, ahead = len(step), supply + slack * np.eye(len(supply)), step / rho
    if largest:
        reaching = np.hstack([ahead, _AUXILIARY_INPUT * slack**0.5 * np.eye(size)])
        back = np.hstack([np.linalg.pinv(reaching), null_space(reaching)])
        weight, ahead = back.T @ block_diag(weight, -np.eye(size)) @ back, back[:size]
        weight = (weight + weight.T) / 2
    Q, S, R = weight[:size, :size], weight[:size, size:], weight[size:, size:]
    try:
        P = solve_discrete_are(ahead[:, :size], ahead[:, size:], Q, R, s=S) / rho**2
    except (np.linalg.LinAlgError, ValueError):
        return None
    return -P if largest else P
