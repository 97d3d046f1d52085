"""The sums behind the residual, without temporaries the size of the state."""

import numpy as np

from addopt.arrays import Array
from addopt.kernels.compiling import kernel
from addopt.kernels.simd import LANES, load, muladd, splat, store

_CHUNK_ROWS = 256  # summed apart, for accuracy and to stay in cache from column to column


@kernel()
def column_sums(Z: Array, centres: Array, squared: bool) -> Array:
    """Return, for each k, the column sums of Z[k] - centres[k], or of its squares."""
    count, rows, width = Z.shape
    totals, one, minus_one = np.zeros((count, width)), splat(1.0), splat(-1.0)
    for k in range(count):
        for top in range(0, rows, _CHUNK_ROWS):
            for c in range(0, width, LANES):
                at, left = k * width + c, width - c
                sums, centre = splat(0.0), load(centres, at, left)
                for i in range(k * rows + top, k * rows + min(top + _CHUNK_ROWS, rows)):
                    gap = muladd(minus_one, centre, load(Z, i * width + c, left))
                    sums = muladd(gap, gap if squared else one, sums)
                store(totals, at, left, muladd(sums, one, load(totals, at, left)))
    return totals
