"""Each agent's minimiser of f_i(z) + ||z - V_i||^2 / (2 t_i), to rounding.

It is the root of r(z) = t G(z) + z - V, whose Jacobian I + t H is at least I if f_i is convex.
All agents and runs advance together, and each goes by its own numbers alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Mask, Matrix, dense
from addopt.errors import InputError

_MOST_PAIRS = 128  # that L-BFGS remembers
_MEMORY = 2**27  # floats, beyond which it remembers fewer
_MOST_PASSES = 5000
_ROUNDING = 2 * np.finfo(float).eps
_CLEAR_OF_ROUNDING = 1e-6


class ConstantHessians(NamedTuple):
    """A quadratic's Hessian Q diag(eigenvalues) Q' + ridge I is factored once, for every t."""

    Q: Array  # (agents, p, rank)
    eigenvalues: Array  # (agents, rank, 1)
    ridge: float

    @classmethod
    def of(
        cls, features: Matrix, offsets: Indices, weights: Array, ridge: float, rank: int
    ) -> "ConstantHessians":
        """Factor each agent's least-squares Hessian, by the singular values of its rows."""
        Q = np.zeros((len(weights), features.shape[1], rank))
        eigenvalues = np.zeros((len(weights), rank, 1))
        for i in np.flatnonzero(np.diff(offsets)):
            R = np.linalg.qr(dense(features[offsets[i] : offsets[i + 1]]), mode="r")
            _, values, rows = np.linalg.svd(R, full_matrices=False)
            Q[i, :, : len(values)] = rows.T
            eigenvalues[i, : len(values), 0] = weights[i] * values**2
        return cls(Q, eigenvalues, ridge)

    def solve(self, r: Array, t: float | Array) -> Array:
        """Return the solution x of (I + t H) x = r."""
        c, inside = 1 + t * self.ridge, self.Q.mT @ r
        return self.Q @ (inside / (c + t * self.eigenvalues)) + (r - self.Q @ inside) / c


class _InverseJacobian:
    """L-BFGS estimates this from the last steps S and the changes Y that they made, starting at I.

    It is the compact form (Byrd, Nocedal, Schnabel), with T the inverse of the triangle of S Y'.
    """

    def __init__(self, agents: int, p: int, runs: int) -> None:
        self._S, self._Y, self._T, self._sy = (np.zeros((agents, runs, 0, w)) for w in (p, p, 0, 1))
        self._most = min(_MOST_PAIRS, max(8, _MEMORY // (2 * agents * runs * (p + _MOST_PAIRS))))
        self._count, self._scale = 0, np.ones((agents, runs, 1, 1))

    def times(self, r: Array) -> Array:
        used, r = slice(self._count), r.mT[..., None]
        S, Y, T = self._S[:, :, used], self._Y[:, :, used], self._T[:, :, used, used]
        w = T @ (S @ r)
        q = self._scale * (r - Y.mT @ w)
        return (q + S.mT @ (T.mT @ (self._sy[:, :, used] * w - Y @ q)))[..., 0].mT

    def learn(self, s: Array, y: Array, is_valid: Mask) -> None:
        """Add a pair, if need be in place of the oldest. One that is not valid has no effect."""
        if self._count == self._T.shape[2] < self._most:
            self._grow(min(self._most, max(16, 2 * self._count)))
        j, used, sy = self._count % self._most, slice(self._count + 1), _dot(s, y).mT
        rho, T = 1 / np.where(is_valid.mT, sy, np.inf), self._T[:, :, used, used]
        self._S[:, :, j], self._Y[:, :, j], self._sy[:, :, j], T[:, :, j] = s.mT, y.mT, sy, 0
        T[..., j] = -rho * (T @ (self._S[:, :, used] @ y.mT[..., None]))[..., 0]
        T[..., j, j], self._count = rho[..., 0], self._count + 1
        if self._count > self._most:  # or steps along a steep, forgotten direction would overshoot
            self._scale[is_valid[:, 0], 0, 0] = (sy / _dot(y, y).mT)[is_valid[:, 0], 0]

    def _grow(self, pairs: int) -> None:
        def grown(old: Array, width: int) -> Array:
            new = np.zeros((*old.shape[:2], pairs, width))
            new[:, :, : old.shape[2], : old.shape[3]] = old
            return new

        self._S, self._Y, self._sy = (grown(a, a.shape[3]) for a in (self._S, self._Y, self._sy))
        self._T = grown(self._T, pairs)


def lbfgs_root(residual: Callable[[Array, Mask], Array], Z: Array, V: Array) -> Array:
    """Find the root by L-BFGS from Z. `residual` gives r, and is told which agents still need it.

    No values of f_i are needed. A step that overshoots is not taken, but its curvature is learnt,
    and the next step is at most half as long.
    """
    r, inverse = residual(Z, np.ones(len(Z), bool)), _InverseJacobian(*Z.shape)
    is_open, radius = np.isfinite(_dot(r, r)), np.array(np.inf)
    Z, size = np.where(is_open, Z, np.nan), np.sqrt(_dot(Z, Z) + _dot(V, V))
    for _ in range(_MOST_PASSES):
        s = -inverse.times(r)
        length = np.minimum(radius, wanted := np.sqrt(_dot(s, s)))
        if not (is_open := is_open & (length > _ROUNDING * size)).any():
            return Z
        s = np.where(is_open, s * (length / wanted), 0)
        new = residual(Z + s, is_open.any(axis=(1, 2)))
        is_valid = is_open & np.isfinite(_dot(new, new))
        y = np.where(is_valid, new - r, 0)
        # With a convex f_i the curvature is at least 1, so less than that is rounding error.
        if (is_flat := is_valid & (_dot(s, y) < length**2 / 2)).any():
            if np.any(is_flat & (length > _CLEAR_OF_ROUNDING * (1 + size))):
                raise InputError("gradient.argmin needs convex functions, and an agent's is not.")
            is_open, is_valid = is_open & ~is_flat, is_valid & ~is_flat
        inverse.learn(s, y, is_valid)
        is_taken = is_valid & (_dot(s, new + r / 2) <= 0)
        Z, r = np.where(is_taken, Z + s, Z), np.where(is_taken, new, r)
        radius, size = np.where(is_taken, np.inf, length / 2), np.maximum(size, is_taken * length)
    raise InputError(
        f"gradient.argmin did not reach rounding error in {_MOST_PASSES:,} passes over the data. "
        "Use a smaller alpha, or dataset.standardize=true."
    )


def _dot(X: Array, Y: Array) -> Array:
    return np.vecdot(X.mT, Y.mT)[:, None]
