"""A sparse matrix times the arrays of a packet."""

from collections.abc import Sequence

import numpy as np
from numba import prange
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.kernels.compiling import kernel
from addopt.kernels.dispatch import THREADED_WORK
from addopt.kernels.simd import LANES, item, load, muladd, prefetch, splat, store
from addopt.kernels.threads import threads

_CHUNK_ROWS = 256  # in a thread's task; so few that sorting them keeps the writes close together
_WIDE = 4 * LANES  # four sums at once hide the latency of a multiply-add
_LOOK_AHEAD = 24  # edges; senders are scattered, so the processor cannot guess them


class CompiledMatrix:
    """A sparse weight matrix, rearranged for the kernel."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        # Within a chunk, rows go by their length, so that the end of each is predictable.
        self._rows, self._entries = matrix.shape[0], matrix.nnz
        order = np.lexsort((np.diff(matrix.indptr), np.arange(self._rows) // _CHUNK_ROWS))
        matrix = matrix[order]
        senders = np.pad(matrix.indices, (0, _LOOK_AHEAD)).astype(np.int32)
        self._parts = order, matrix.indptr.astype(np.int64), senders, matrix.data

    def times(self, packet: Sequence[Array]) -> list[Array]:
        results = []
        for X in packet:
            X, out = np.ascontiguousarray(X, float), np.empty((self._rows, *X.shape[1:]))
            if self._rows > _CHUNK_ROWS and self._entries * X[0].size >= THREADED_WORK:
                self._in_threads(X, out)
            else:
                _rows(*self._parts, 0, self._rows, X, out)
            results.append(out)
        return results

    def _in_threads(self, X: Array, out: Array) -> None:
        with threads() as allowed:
            if allowed:
                _all_rows(*self._parts, X, out)
            else:
                _rows(*self._parts, 0, self._rows, X, out)


@kernel()
def _rows(
    order: Indices, offsets: Indices, senders: Indices, weights: Array,
    first: int, last: int, X: Array, out: Array,
) -> None:  # fmt: skip
    width = X.shape[1] * X.shape[2]
    if width == 1:  # such as y, which needs neither lanes nor prefetching
        for i in range(first, last):
            single = 0.0
            for edge in range(item(offsets, i), item(offsets, i + 1)):
                single += item(weights, edge) * item(X, item(senders, edge))
            out[item(order, i), 0, 0] = single
        return
    whole = width - width % _WIDE if width >= 4 * _WIDE else 0
    for i in range(first, last if whole else first):  # long rows need no masks or prefetching
        for c in range(0, whole, _WIDE):
            s0 = s1 = s2 = s3 = splat(0.0)
            for edge in range(item(offsets, i), item(offsets, i + 1)):
                weight, at = splat(item(weights, edge)), item(senders, edge) * width + c
                s0 = muladd(weight, load(X, at, LANES), s0)
                s1 = muladd(weight, load(X, at + LANES, LANES), s1)
                s2 = muladd(weight, load(X, at + 2 * LANES, LANES), s2)
                s3 = muladd(weight, load(X, at + 3 * LANES, LANES), s3)
            at = item(order, i) * width + c
            store(out, at, LANES, s0)
            store(out, at + LANES, LANES, s1)
            store(out, at + 2 * LANES, LANES, s2)
            store(out, at + 3 * LANES, LANES, s3)
    for c in range(whole, width, 2 * LANES):
        left = min(width - c, 2 * LANES)
        for i in range(first, last):
            low = high = splat(0.0)
            for edge in range(item(offsets, i), item(offsets, i + 1)):
                soon = item(senders, edge + _LOOK_AHEAD) * width + c
                prefetch(X, soon)
                prefetch(X, soon + left - 1)
                weight, at = splat(item(weights, edge)), item(senders, edge) * width + c
                low = muladd(weight, load(X, at, left), low)
                high = muladd(weight, load(X, at + LANES, left - LANES), high)
            store(out, item(order, i) * width + c, left, low)
            store(out, item(order, i) * width + c + LANES, left - LANES, high)


@kernel(parallel=True)
def _all_rows(
    order: Indices, offsets: Indices, senders: Indices, weights: Array, X: Array, out: Array
) -> None:
    for chunk in prange((len(order) - 1) // _CHUNK_ROWS + 1):
        first = chunk * _CHUNK_ROWS
        _rows(order, offsets, senders, weights, first, min(first + _CHUNK_ROWS, len(order)), X, out)
