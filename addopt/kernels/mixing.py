"""A sparse matrix times every array of a packet, reading the graph from memory once."""

from collections.abc import Sequence

import numpy as np
from numba import njit, prange
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.kernels.simd import LANES, load, muladd, splat, store

_CHUNK_ROWS = 256  # their edges stay in cache from one array of the packet to the next


def compiled_product(matrix: sparse.csr_array, packet: Sequence[Array]) -> list[Array]:
    sources = tuple(
        np.require(array, float, ["C", "W"]).reshape(len(array), -1) for array in packet
    )
    results = tuple(np.empty((matrix.shape[0], source.shape[1])) for source in sources)
    _product(matrix.indptr, matrix.indices, matrix.data, sources, results)
    return [new.reshape(-1, *old.shape[1:]) for new, old in zip(results, packet, strict=True)]


@njit(cache=True)
def _rows(
    offsets: Indices, senders: Indices, weights: Array, first: int, X: Array, out: Array
) -> None:
    width = X.shape[1]
    for i in range(first, min(first + _CHUNK_ROWS, len(out))):
        for c in range(0, width, 2 * LANES):
            left = width - c
            low = high = splat(0.0)
            for edge in range(offsets[i], offsets[i + 1]):
                weight, at = splat(weights[edge]), senders[edge] * width + c
                low = muladd(weight, load(X, at, left), low)
                if left > LANES:
                    high = muladd(weight, load(X, at + LANES, left - LANES), high)
            store(out, i * width + c, left, low)
            if left > LANES:
                store(out, i * width + c + LANES, left - LANES, high)


@njit(cache=True, parallel=True)
def _product(
    offsets: Indices, senders: Indices, weights: Array,
    sources: tuple[Array, ...], results: tuple[Array, ...],
) -> None:  # fmt: skip
    for chunk in prange((len(offsets) - 2) // _CHUNK_ROWS + 1):
        for k in range(len(sources)):
            _rows(offsets, senders, weights, chunk * _CHUNK_ROWS, sources[k], results[k])
