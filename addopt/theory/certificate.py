"""The proof that a step size is safe: a sector condition and a quadratic Lyapunov function."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

import numpy as np

from addopt.arrays import Array
from addopt.theory.systems import System

MARGIN = 1e-12  # of the inequality's largest term; rounding accounts for a hundredth of it


@dataclass(frozen=True, eq=False)
class Certificate:
    """The proof that one step size is safe.

    Measured from its fixed point, the method at this step is xi' = F xi + B u, e = C xi + E u.

    Each agent's gradient obeys (l e - u) (u - s e) >= 0, with u, s and l in multiples of `unit`.
    With U = [diag(l) C, diag(l) E - I] and V = [-diag(s) C, I - diag(s) E], if P > 0, D >= 0 and

        [F B]' P [F B] - rho^2 [I 0]' P [I 0] + U' diag(D) V + V' diag(D) U < 0,

    then xi' P xi shrinks by rho^2 in every step, from any start and for all such functions.

    If `alpha_min` is below `alpha`, s has been lowered by their ratio to cover the steps between.

    Attributes
    ----------
    alpha, alpha_min : float
        The step sizes that it covers.
    rho : float
        The proved rate.
    unit : float
        The unit of the gradients and of the curvatures.
    F, B, C, E, s, l, P, D : ndarray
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

    def holds(self) -> bool:
        """Check the inequality by its eigenvalues.

        Returns
        -------
        bool
            Whether each is clear of zero by a margin.
        """
        if not (np.isfinite(self.P).all() and np.all(self.D >= 0) and 0 < self.rho < 1):
            return False
        P, step = (self.P + self.P.T) / 2, np.hstack([self.F, self.B])
        sector = sector_matrix(System(self.F, self.B, self.C, self.E), self.s, self.l, self.D)
        after = step.T @ P @ step
        inequality = after + sector
        inequality[: len(P), : len(P)] -= self.rho**2 * P
        margin = MARGIN * max(np.linalg.norm(term, 2) for term in (after, P, sector))
        return bool(
            np.linalg.eigvalsh(P)[0] > margin > 0 > margin + np.linalg.eigvalsh(inequality)[-1]
        )


def arrays_of(certificate: Certificate) -> dict[str, Array]:
    return {spec.name: np.asarray(getattr(certificate, spec.name)) for spec in fields(certificate)}


def sector_matrix(system: System, s: Array, l: Array, D: Array) -> Array:
    points = np.hstack([system.C, system.E])
    u = np.eye(len(points), points.shape[1], len(system.F))
    half = (l[:, None] * points - u).T @ (D[:, None] * (u - s[:, None] * points))
    return half + half.T


def lyapunov_matrix(system: System, sector: Array, rho: float, slack: float) -> Array | None:
    """Solve a Riccati equation for the P that meets the inequality with `slack` to spare."""
    from scipy.linalg import solve_discrete_are

    size, weight = len(system.F), sector + slack * np.eye(len(sector))
    Q, S, R = weight[:size, :size], weight[:size, size:], weight[size:, size:]
    try:
        return solve_discrete_are(system.F / rho, system.B / rho, Q, R, s=S) / rho**2
    except (np.linalg.LinAlgError, ValueError):
        return None
