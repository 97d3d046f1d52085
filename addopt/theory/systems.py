"""A linear system in feedback with the gradients, and how to make it smaller."""

from typing import NamedTuple

import numpy as np

from addopt.arrays import Array

_ROUNDING = 1e-12  # a singular value this small, beside the largest, is zero


class System(NamedTuple):
    """The system is xi' = F xi + B u, where u are the gradients at the points e = C xi + E u.

    E is zero unless a step takes several gradients in turn.
    """

    F: Array
    B: Array
    C: Array
    E: Array

    def closed(self, curvatures: Array) -> "System":
        """Close the loop with u = curvatures * e + w, so that w is the input."""
        through = np.linalg.inv(np.eye(len(self.E)) - self.E * curvatures)
        C, E = through @ self.C, through @ self.E
        return System(self.F + self.B * curvatures @ C, self.B + self.B * curvatures @ E, C, E)

    def on(self, basis: Array) -> "System":
        return System(basis.T @ self.F @ basis, basis.T @ self.B, self.C @ basis, self.E)


def conserved_sums(system: System) -> Array:
    """Find rows L with L F = L and L B = 0."""
    F, B = system[:2]
    return _split(np.hstack([F - np.eye(len(F)), B]).T)[1].T


def reduced(system: System, conserved: Array) -> System:
    """Restrict the system to zero conserved sums, and drop what no later step reads."""
    system = system.on(_split(conserved)[1]) if len(conserved) else system
    read, unread = _split(np.vstack([system.F, system.C]))
    return system.on(read) if unread.size else system


def _split(matrix: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of its row space and of its null space."""
    if len(matrix) > matrix.shape[1]:
        matrix = np.asarray(np.linalg.qr(matrix, mode="r"))
    _, values, rows = np.linalg.svd(matrix)
    rank = int(np.sum(values > _ROUNDING * max(1, values[0])))
    return rows[:rank].T, rows[rank:].T
