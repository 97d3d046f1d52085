"""Carrying a packet along each edge."""

import numpy as np
from numba import prange

from addopt.arrays import Array, Indices, Mask
from addopt.kernels.compiling import kernel
from addopt.kernels.dispatch import THREADED_WORK
from addopt.kernels.simd import LANES, item, load, prefetch, store
from addopt.kernels.threads import threads

_CHUNK_ROWS = 4096  # edges in a thread's task; copying fewer would not repay handing it out
_LOOK_AHEAD = 24  # edges; their packets are scattered, so the processor cannot guess them


def carried(M: Array, sources: Indices, arrives: Mask, otherwise: Array) -> Array:
    """Return the rows `sources` of M, and those of `otherwise` where nothing arrives.

    `otherwise` has a row for each edge, or one for all.
    """
    out = np.empty(M.shape)
    parts = np.ascontiguousarray(M), sources, arrives, np.ascontiguousarray(otherwise, float), out
    if M.size >= THREADED_WORK:
        with threads() as allowed:
            if allowed:
                _all_rows(*parts)
                return out
    _rows(*parts, 0, len(out))
    return out


@kernel(_nrt=False)
def _rows(
    M: Array, sources: Indices, arrives: Mask, otherwise: Array, out: Array, first: int, last: int
) -> None:
    width = M.shape[1] * M.shape[2]
    for edge in range(first, last):
        soon = item(sources, min(edge + _LOOK_AHEAD, last - 1)) * width
        prefetch(M, soon)
        prefetch(M, soon + width - 1)
        packet, stand_in = item(sources, edge) * width, min(edge, len(otherwise) - 1) * width
        for c in range(0, width, LANES):
            if arrives[edge]:
                values = load(M, packet + c, width - c)
            else:
                values = load(otherwise, stand_in + c, width - c)
            store(out, edge * width + c, width - c, values)


@kernel(parallel=True)
def _all_rows(M: Array, sources: Indices, arrives: Mask, otherwise: Array, out: Array) -> None:
    for chunk in prange((len(out) - 1) // _CHUNK_ROWS + 1):
        first = chunk * _CHUNK_ROWS
        _rows(M, sources, arrives, otherwise, out, first, min(first + _CHUNK_ROWS, len(out)))
