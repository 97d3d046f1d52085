"""The two products of a tile of dense rows with a few columns, such as one for each class.

BLAS would first copy the rows, which with so few columns costs as much as the product. Here ten
sums stay in registers: five columns by two rows, or by two vectors of features. The points and
the results are held transposed, with zeros up to a multiple of `GROUP` rows and `PAD` columns.
"""

from typing import Any

import numpy as np
from numba import njit

from addopt.arrays import Array, Indices
from addopt.kernels.compiling import kernel
from addopt.kernels.simd import NATIVE, item, muladd, prefetch, store, total
from addopt.kernels.simd import native_load as load
from addopt.kernels.simd import native_splat as splat

GROUP = 5  # columns; ten sums and their operands fill the 16 registers of AVX2
PAD = 2 * NATIVE  # the two vectors of features
_SPAN = 400  # features of a group's points that stay in the first-level cache


@njit(inline="always")
def _five(array: Array, at: int, stride: int) -> Any:
    return (
        load(array, at, NATIVE),
        load(array, at + stride, NATIVE),
        load(array, at + 2 * stride, NATIVE),
        load(array, at + 3 * stride, NATIVE),
        load(array, at + 4 * stride, NATIVE),
    )


@njit(inline="always")
def _store_five(array: Array, at: int, stride: int, five: Any) -> None:
    store(array, at, NATIVE, five[0])
    store(array, at + stride, NATIVE, five[1])
    store(array, at + 2 * stride, NATIVE, five[2])
    store(array, at + 3 * stride, NATIVE, five[3])
    store(array, at + 4 * stride, NATIVE, five[4])


@njit(inline="always")
def _add_products(x: Any, y: Any, five: Any, a: Any, b: Any) -> Any:
    """Return a + x * five, and b + y * five."""
    a0, b0 = muladd(x, five[0], a[0]), muladd(y, five[0], b[0])
    a1, b1 = muladd(x, five[1], a[1]), muladd(y, five[1], b[1])
    a2, b2 = muladd(x, five[2], a[2]), muladd(y, five[2], b[2])
    a3, b3 = muladd(x, five[3], a[3]), muladd(y, five[3], b[3])
    a4, b4 = muladd(x, five[4], a[4]), muladd(y, five[4], b[4])
    return (a0, a1, a2, a3, a4), (b0, b1, b2, b3, b4)


@njit(inline="always")
def _add_totals(scores: Array, j: int, k: int, five: Any) -> None:
    scores[j, k] += total(five[0])
    scores[j, k + 1] += total(five[1])
    scores[j, k + 2] += total(five[2])
    scores[j, k + 3] += total(five[3])
    scores[j, k + 4] += total(five[4])


@njit(inline="always")
def _five_slopes(slopes: Array, at: int) -> Any:
    return (
        splat(item(slopes, at)),
        splat(item(slopes, at + 1)),
        splat(item(slopes, at + 2)),
        splat(item(slopes, at + 3)),
        splat(item(slopes, at + 4)),
    )


# While they compute, both products fetch the rows `coming` from memory, at an even pace.
# `fetched` counts the floats of those rows that have been asked for.


@njit(inline="always")
def _next_to_fetch(coming: Indices, fetched: int, p: int) -> int:
    row = np.uint32(fetched) // np.uint32(p)
    return item(coming, min(row, len(coming) - 1)) * p + fetched - row * p


@kernel(error_model="numpy")
def panel_scores(C: Array, rows: Indices, points: Array, scores: Array, coming: Indices) -> int:
    """Set scores[j, k] = C[rows[j]] . points[k]. `scores` has room for an even number of rows."""
    p, count, width, zero = C.shape[1], len(rows), points.shape[1], splat(0.0)
    fetched, pace = 0, -(-NATIVE * GROUP // len(points))
    scores[:] = 0.0
    for left in range(0, p, _SPAN):
        right = min(left + _SPAN, p)
        steps = (right - left) // NATIVE
        whole = left + steps * NATIVE
        for k in range(0, len(points), GROUP):
            for j in range(0, count, 2):
                one, two = item(rows, j) * p, item(rows, min(j + 1, count - 1)) * p
                a = b = (zero, zero, zero, zero, zero)
                soon = _next_to_fetch(coming, fetched, p)
                for step in range(steps):
                    c = left + step * NATIVE
                    x, y = load(C, one + c, NATIVE), load(C, two + c, NATIVE)
                    a, b = _add_products(x, y, _five(points, k * width + c, width), a, b)
                    prefetch(C, soon + step * pace)
                if whole < right:
                    x, y = load(C, one + whole, p - whole), load(C, two + whole, p - whole)
                    a, b = _add_products(x, y, _five(points, k * width + whole, width), a, b)
                fetched += steps * pace
                _add_totals(scores, j, k, a)
                _add_totals(scores, j + 1, k, b)
    return fetched


@kernel(error_model="numpy")
def panel_sums(
    C: Array, rows: Indices, slopes: Array, sums: Array, coming: Indices, fetched: int
) -> None:
    """Add slopes[j, k] C[rows[j]] to sums[k], for all j."""
    p, count, (columns, width) = C.shape[1], len(rows), sums.shape
    pace = -(-(NATIVE if fetched else PAD) * GROUP // columns)
    whole = p - p % PAD
    for k in range(0, columns, GROUP):
        for c in range(0, whole, PAD):
            a, b = _five(sums, k * width + c, width), _five(sums, k * width + c + NATIVE, width)
            soon = _next_to_fetch(coming, fetched, p)
            for j in range(count):
                start = item(rows, j) * p + c
                x, y = load(C, start, NATIVE), load(C, start + NATIVE, NATIVE)
                a, b = _add_products(x, y, _five_slopes(slopes, j * columns + k), a, b)
                prefetch(C, soon + j * pace)
            fetched += count * pace
            _store_five(sums, k * width + c, width, a)
            _store_five(sums, k * width + c + NATIVE, width, b)
    for j in range(count):
        for k in range(columns):
            for c in range(whole, p):
                sums[k, c] += slopes[j, k] * C[rows[j], c]
