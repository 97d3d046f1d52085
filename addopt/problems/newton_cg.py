"""Newton's equation for large problems, by preconditioned conjugate gradients."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices, Matrix, dense, even_counts, offsets_of
from addopt.kernels import dispatch
from addopt.problems.linear_objectives import LinearObjectives
from addopt.problems.losses import Softmax, curvature_rule
from addopt.problems.pooled import CHUNK, Pooled
from addopt.resources import cores, serial_blas

_BLOCK_WIDTH = 2500  # features up to which each output's block of the Hessian is factored
_BLOCK_FLOATS = 2**26  # in all those factors
_ROWS_PER_FEATURE = 4  # in the sample from which a block is estimated
_BLOCK_WORK = 10**9  # multiply-adds that a block may take in any case
_FEW_PRODUCTS = 6  # a preconditioner that needs no more than these is kept for the next step
_MOST_PRODUCTS = 5000  # a guard; with its preconditioner a step takes a few dozen


class LargePooled(Pooled):
    """Kernels take the products, over the rows in the order in which they were given.

    So the optimum has the same digits however the rows are shared out, and a sweep can reuse it.
    """

    exact_steps = False

    def __init__(self, objectives: LinearObjectives, beta: float, order: Indices | None) -> None:
        super().__init__(objectives, beta)
        count = len(self._targets)
        self._order = np.arange(count) if order is None else np.argsort(order)
        self._targets = self._targets[self._order]
        self._weights = None if self._weights is None else self._weights[self._order]
        # Each part has its own sum, which must cost little beside its rows.
        self._parts = max(1, min(16, self._C.size // (4 * self._shape[0])))
        self._row_pass = self._compiled() if count and dispatch.available() else None
        self._last: tuple[Array, Array] | None = None  # a point and its scores
        self._first_gradient = 0.0
        self._inverse: Callable[[Array], Array] | None = None

    def newton_step(self, z: Array, gradient: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        size = float(np.linalg.norm(gradient))
        self._first_gradient = self._first_gradient or size
        if size == 0:
            return np.zeros_like(z)
        # Far from the optimum a rough step will do, and at the end rounding allows no better.
        left = size / self._first_gradient
        tolerance = max(min(0.3, math.sqrt(left)), min(0.1, 1e-16 / left))
        square, products = (self.dimension,) * 2, []
        with serial_blas():  # SciPy's own may have loaded only now
            inverse = self._inverse or self._preconditioner(z)
            step, _ = cg(
                LinearOperator(square, self.hessian_product(z), dtype=float),
                -self._centred(gradient),
                rtol=tolerance,
                maxiter=_MOST_PRODUCTS,
                M=LinearOperator(square, inverse, dtype=float),
                callback=lambda _: products.append(1),
            )
        self._inverse = inverse if len(products) <= _FEW_PRODUCTS or left < 1e-5 else None
        return step

    def _compiled(self) -> Any:
        from addopt.kernels.row_pass import RowPass

        offsets = offsets_of(even_counts(len(self._targets), self._parts))
        whole = RowPass.over(self._C, offsets, offsets, np.ones(self._parts))
        return whole.of_rows(self._order, offsets)

    def _centred(self, v: Array) -> Array:
        """Remove a shift common to all classes, which softmax ignores and z* does not have.

        The preconditioner would see curvature in that direction, at many times the products.
        """
        V = v.reshape(self._shape)
        return (V - V.mean(axis=1, keepdims=True) if type(self._loss) is Softmax else V).ravel()

    def _everywhere(self, z: Array) -> Array:
        return np.repeat(z[None, :, None], self._parts, axis=0)

    def _scores(self, z: Array) -> Array:
        if self._row_pass is None:
            return super()._scores(z)[self._order]
        if self._last is None or not np.array_equal(self._last[0], z):
            self._last = z.copy(), self._row_pass.scores(self._everywhere(z), len(self._targets))
        return self._last[1]

    def _sums(self, slopes: Array) -> Array:
        if self._row_pass is None:
            return super()._sums(slopes[np.argsort(self._order)])
        return self._communicator.total(self._row_pass.sums(slopes).sum(axis=0)[:, 0])

    def _rows(self, rows: slice | Indices) -> Matrix:
        return self._C[self._order[rows]]

    def hessian_product(self, z: Array) -> Callable[[Array], Array]:
        scores, row_pass = self._scores(z), self._row_pass
        rule = curvature_rule(self._loss, scores, self._targets[:, :, 0]) if row_pass else None
        if row_pass and rule:
            given = self._weighed(rule[1][:, :, None])[:, :, 0]
            products = partial(row_pass.both, rule[0], given, 0.0)
            total = self._communicator.total
            return lambda v: total(products(self._everywhere(v)).sum(axis=0)[:, 0]) + self._beta * v
        return super().hessian_product(z)

    def _preconditioner(self, z: Array) -> Callable[[Array], Array]:
        """Invert the Hessian roughly, leaving out what couples one output to another."""
        from scipy.linalg import cho_solve

        (width, outputs), scores = self._shape, self._scores(z)
        curvature = self._loss.curvature(scores, self._targets)
        units = (np.broadcast_to(unit[:, None], scores.shape) for unit in np.eye(outputs))
        seconds = np.hstack([self._weighed(curvature(u))[:, k] for k, u in enumerate(units)])
        seconds = np.maximum(seconds, 0)
        squares = ((C**2).T @ seconds[rows] for rows, C in self._pieces())
        diagonal = self._communicator.total(sum(squares, np.zeros(self._shape))) + self._beta
        factors = None
        if width <= _BLOCK_WIDTH and outputs * width**2 <= _BLOCK_FLOATS:
            with ThreadPoolExecutor(min(4, cores())) as threads:
                blocks = map(self._communicator.total, threads.map(self._block, seconds.T))
                factors = list(threads.map(self._factor, blocks, diagonal.T))

        def inverse(v: Array) -> Array:
            V = self._centred(v).reshape(self._shape)
            if factors is None:
                return self._centred(V / np.maximum(diagonal, 1e-300))
            pairs = zip(factors, V.T, strict=True)
            solved = [cho_solve((L.T, False), part, check_finite=False) for L, part in pairs]
            return self._centred(np.column_stack(solved))

        return inverse

    def _block(self, second: Array) -> Array:
        """Estimate one output's block of the Hessian from the rows that curve most."""
        width = self._shape[0]
        wanted = max(_ROWS_PER_FEATURE * width, _BLOCK_WORK // width**2)
        chance = (second > 0).astype(float)
        if wanted < len(second):
            chance = np.minimum(1, wanted * second / (second.sum() or 1))
        taken = np.flatnonzero(np.diff(np.floor(np.cumsum(chance)), prepend=0))
        block = np.zeros((width, width))
        for rows in np.array_split(taken, 1 + len(taken) * width // CHUNK):
            C = dense(self._rows(rows)) * np.sqrt(second[rows] / chance[rows])[:, None]
            block += C.T @ C
        return block

    def _factor(self, block: Array, diagonal: Array) -> Array:
        # A rare feature may be missing from the sample, but never from the diagonal.
        np.fill_diagonal(block, np.maximum(block.diagonal() + self._beta, diagonal) * (1 + 1e-11))
        return np.linalg.cholesky(block + 1e-300 * np.eye(len(block)))
