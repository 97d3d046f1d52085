"""A pass over some dense rows of each agent, for any number of outputs and runs."""

import numpy as np
from numba import prange

from addopt.arrays import Array, Indices
from addopt.kernels.compiling import kernel
from addopt.kernels.panels import GROUP, PAD, panel_scores, panel_sums
from addopt.kernels.rules import SCORES_ONLY, SUM_ONLY, apply

_TILE_FLOATS = 25_000  # so that a tile and the next stay in the second-level cache
_MOST_ROWS = 64  # of a tile with few features, so that its scores stay in the first-level cache


@kernel()
def run_pass(
    C: Array, rows: Indices, offsets: Indices, slots: Indices, weights: Array, ridge: float,
    rule: int, given: Array, runs: int, first: int, last: int, Z: Array, out: Array,
) -> None:  # fmt: skip
    """Pass over agents `first` to `last`. `RowPass` says what the arguments are."""
    p, columns = Z.shape[1:]
    tile = max(2, min(_MOST_ROWS, _TILE_FLOATS // p // 2 * 2))
    shape = -(-columns // GROUP) * GROUP, -(-p // PAD) * PAD
    points, sums = np.zeros(shape), np.empty(shape)
    scores = np.zeros((tile, shape[0]))
    for i in range(first, last):
        if rule != SUM_ONLY:
            for c in range(p):
                for k in range(columns):
                    points[k, c] = Z[i, c, k]
        sums[:] = 0.0
        for top in range(offsets[i], offsets[i + 1], tile):
            bottom, slot = min(top + tile, offsets[i + 1]), slots[i] + top - offsets[i]
            here, own = rows[top:bottom], given[slot : slot + bottom - top]
            coming, fetched = rows[min(bottom, len(rows) - 1) :], 0
            if rule != SUM_ONLY:
                fetched = panel_scores(C, here, points, scores, coming)
            apply(rule, scores, own, runs)
            if rule != SCORES_ONLY:
                panel_sums(C, here, scores, sums, coming, fetched)
        if rule != SCORES_ONLY:
            for c in range(p):
                for k in range(columns):
                    out[i, c, k] = weights[i] * sums[k, c] + (ridge * Z[i, c, k] if ridge else 0.0)


@kernel(parallel=True)
def run_pass_in_threads(
    C: Array, rows: Indices, offsets: Indices, slots: Indices, weights: Array, ridge: float,
    rule: int, given: Array, runs: int, chunks: Indices, Z: Array, out: Array,
) -> None:  # fmt: skip
    for k in prange(len(chunks)):
        first, last = chunks[k, 0], chunks[k, 1]
        run_pass(C, rows, offsets, slots, weights, ridge, rule, given, runs, first, last, Z, out)
