"""The sums behind the residual, without temporaries the size of the state."""

import numpy as np
from numba import njit, prange

from addopt.arrays import Array
from addopt.kernels.simd import LANES, load, muladd, splat, store

_CHUNK_ROWS = 512


def column_sums(Z: Array, centres: Array, squared: bool) -> Array:
    """For each k, the column sums of Z[k] - centres[k], or of its squares."""
    count, rows, width = Z.shape
    partial = np.empty((count, (rows - 1) // _CHUNK_ROWS + 1, width))
    _chunk_sums(Z, centres, squared, partial)
    return partial.sum(axis=1)


@njit(cache=True, parallel=True)
def _chunk_sums(Z: Array, centres: Array, squared: bool, partial: Array) -> None:
    count, rows, width = Z.shape
    chunks = partial.shape[1]
    for job in prange(count * chunks):
        k, chunk = divmod(np.int64(job), chunks)
        for c in range(0, width, LANES):
            sums, centre = splat(0.0), load(centres, k * width + c, width - c)
            for i in range(chunk * _CHUNK_ROWS, min((chunk + 1) * _CHUNK_ROWS, rows)):
                gap = muladd(splat(-1.0), centre, load(Z, (k * rows + i) * width + c, width - c))
                sums = muladd(gap, gap if squared else splat(1.0), sums)
            store(partial, (k * chunks + chunk) * width + c, width - c, sums)
