"""Each agent's minimiser of f_i(z) + ||z - V_i||^2 / (2 t_i), to rounding.

It is the root of r(z) = t G(z) + z - V, whose Jacobian I + t H is at least I if f_i is convex.
All agents and runs advance together, and each goes by its own numbers alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Mask, Matrix, dense
from addopt.errors import InputError

Residual = Callable[[Array, Mask], Array]  # r(Z), told which agents still need it

_MOST_PAIRS = 128  # that L-BFGS remembers
_MEMORY = 2**27  # floats, beyond which it remembers fewer
_MOST_PASSES = 5000  # ends a solve that is too ill-conditioned, with a message
_ROUNDING = 2 * np.finfo(float).eps  # the relative error of a sum of two rounded numbers
_CLEAR_OF_ROUNDING = 1e-6  # a step of this relative length measures curvature, not rounding
_MOST_SHRINKAGE = 100  # of a Newton step's answer, before cancellation has cost too many digits
_MOST_OVERSHOOT = 1e4  # of a step along a direction whose curvature has not been measured


class ConstantHessians(NamedTuple):
    """A quadratic's Hessian Q diag(eigenvalues) Q' + ridge I is factored once, for every t."""

    Q: Array  # (agents, p, rank)
    eigenvalues: Array  # (agents, rank, 1)
    is_singular: Mask  # (agents, 1, 1): Q does not span all directions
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
            kept = np.count_nonzero(values > _ROUNDING * features.shape[1] * values[0])
            Q[i, :, :kept] = rows[:kept].T
            eigenvalues[i, :kept, 0] = weights[i] * values[:kept] ** 2
        ranks = np.count_nonzero(eigenvalues, axis=1, keepdims=True)
        return cls(Q, eigenvalues, ranks < features.shape[1], ridge)

    def root(self, residual: Residual, Z: Array, V: Array, t: float | Array) -> Array:
        """Find the root by a Newton step from Z, or from 0 where Z is too large to start from."""
        root = self._newton(Z, residual(Z, np.ones(len(Z), bool)), V, t)
        is_cancelled = _norm(Z) > _MOST_SHRINKAGE * _norm(root)
        if is_cancelled.any():
            zero, agents = np.zeros_like(Z), np.count_nonzero(is_cancelled, axis=(1, 2)) > 0
            again = self._newton(zero, residual(zero, agents), V, t)
            return np.where(is_cancelled, again, root)
        return root

    def _newton(self, Z: Array, r: Array, V: Array, t: float | Array) -> Array:
        Q, c = self.Q, 1 + t * self.ridge
        root = Z - Q @ (Q.mT @ r / (c + t * self.eigenvalues))
        if self.is_singular.any():
            # Outside Q's span the root is V / c. In r, that part is lost in the rounding of t G.
            outside = (V / c - Z) * self.is_singular
            for _ in range(2):  # the second projection removes the rounding error of the first
                outside -= Q @ (Q.mT @ outside)
            root += outside
        return root


class _InverseJacobian:
    """L-BFGS estimates this from the last steps S and the changes Y that they made.

    It starts at I over the least curvature, which is exact along all that the data do not see. It
    is the compact form (Byrd, Nocedal, Schnabel), with T the inverse of the triangle of S Y'.
    """

    def __init__(self, shape: tuple[int, ...], least_curvature: float | Array) -> None:
        agents, p, runs = shape
        self._S, self._Y, self._T, self._sy = (np.zeros((agents, runs, 0, w)) for w in (p, p, 0, 1))
        self._most = min(_MOST_PAIRS, max(8, _MEMORY // (2 * agents * runs * (p + _MOST_PAIRS))))
        self._count = 0
        self._scale = (np.ones((agents, 1, runs)) / least_curvature).mT[..., None]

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
        measured = (sy / _dot(y, y).mT)[..., None]
        if self._count > self._most:  # or steps along a steep, forgotten direction would overshoot
            scale = measured
        else:
            scale = np.minimum(self._scale, _MOST_OVERSHOOT * measured)
        self._scale = np.where(is_valid.mT[..., None], scale, self._scale)

    def _grow(self, pairs: int) -> None:
        def grown(old: Array, width: int) -> Array:
            new = np.zeros((*old.shape[:2], pairs, width))
            new[:, :, : old.shape[2], : old.shape[3]] = old
            return new

        self._S, self._Y, self._sy = (grown(a, a.shape[3]) for a in (self._S, self._Y, self._sy))
        self._T = grown(self._T, pairs)


def lbfgs_root(residual: Residual, Z: Array, V: Array, least_curvature: float | Array) -> Array:
    """Find the root by L-BFGS from Z. No eigenvalue of r's Jacobian is below `least_curvature`.

    No values of f_i are needed. A step that overshoots is not taken, but its curvature is learnt,
    and the next step is at most half as long.
    """
    r = residual(Z, np.ones(len(Z), bool))
    inverse = _InverseJacobian(Z.shape, least_curvature)
    is_open, radius = np.isfinite(_dot(r, r)), np.array(np.inf)
    Z, given, size = np.where(is_open, Z, np.nan), _norm(V), _norm(Z)
    for _ in range(_MOST_PASSES):
        s = -inverse.times(r)
        wanted = _norm(s)
        length = np.minimum(radius, wanted)
        # V grows with t, so it sets the rounding error of r, but not that of Z.
        is_open = is_open & (length > _ROUNDING * _norm(Z)) & (_norm(r) > _ROUNDING * given)
        is_open &= length > _ROUNDING**2 * size  # a root at 0 would be refined for ever
        if not is_open.any():
            return Z
        s = np.where(is_open, s * (length / wanted), 0)
        new = residual(Z + s, is_open.any(axis=(1, 2)))
        is_valid = is_open & np.isfinite(_dot(new, new))
        y = np.where(is_valid, new - r, 0)
        # With a convex f_i the curvature is at least 1, so less than that is rounding error.
        is_flat = is_valid & (_dot(s, y) < length**2 / 2)
        if is_flat.any():
            if np.any(is_flat & (length > _CLEAR_OF_ROUNDING * (1 + size + given))):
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


def _norm(X: Array) -> Array:
    return np.sqrt(_dot(X, X))
