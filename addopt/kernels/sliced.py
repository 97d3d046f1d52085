"""G(Z) for sparse features, one output and one run.

A sparse row is too short to keep the processor busy, and its end is hard to predict. So rows of
about the same length are interleaved, four at a time (the sliced ELLPACK format). Each agent's
matrix is held twice, the second time transposed, so that neither product scatters.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange
from scipy import sparse

from addopt.arrays import Array, Indices, offsets_of
from addopt.kernels.compiling import kernel
from addopt.kernels.rules import apply_to_column
from addopt.kernels.simd import item


class Slices(NamedTuple):
    first: Indices  # each agent's first slice
    starts: Indices  # each slice's first entry
    rows: Indices  # four for each slice, counted within the agent; -1 is padding
    columns: Indices
    values: Array


def both_ways(features: sparse.csr_array, offsets: Indices) -> tuple[Slices, Slices]:
    entries, counts = features.tocoo(), np.diff(offsets)
    owners = np.repeat(np.arange(len(counts)), counts)[entries.row]
    within, width = entries.row - offsets[owners], features.shape[1]
    transposed = sparse.csr_array(
        (entries.data, (owners * width + entries.col, within)),
        shape=(len(counts) * width, counts.max()),
    )
    return _sliced(features, offsets), _sliced(transposed, np.arange(len(offsets)) * width)


def _sliced(matrix: sparse.csr_array, offsets: Indices) -> Slices:
    lengths, counts = np.diff(matrix.indptr), np.diff(offsets)
    owners, first = np.repeat(np.arange(len(counts)), counts), offsets_of(-(-counts // 4))
    within = np.arange(len(lengths)) - offsets[owners]
    place = np.empty_like(within)  # four times a row's slice, plus its lane
    place[np.lexsort((lengths, owners))] = 4 * first[owners] + within
    rows, longest = np.full(4 * first[-1], -1), np.zeros(4 * first[-1], dtype=int)
    rows[place], longest[place] = within, lengths
    starts = offsets_of(4 * longest.reshape(-1, 4).max(axis=1))
    at = np.repeat(starts[place // 4] + place % 4 - 4 * matrix.indptr[:-1].astype(int), lengths)
    at += 4 * np.arange(matrix.nnz)
    columns = np.zeros(starts[-1], np.uint32 if matrix.shape[1] > 2**16 else np.uint16)
    values = np.zeros(starts[-1])
    columns[at], values[at] = matrix.indices, matrix.data
    return Slices(first, starts, rows, columns, values)


@njit(inline="always")
def _put(out: Array, row: int, value: float) -> None:
    if row >= 0:
        out[np.uint64(row)] = value


@kernel(fastmath={"contract"})
def _product(slices: Slices, agent: int, x: Array, out: Array) -> None:
    first, starts, rows, columns, values = slices
    for s in range(first[agent], first[agent + 1]):
        a = b = c = d = 0.0
        for at in range(item(starts, s), item(starts, s + 1), 4):
            a += item(values, at) * item(x, item(columns, at))
            b += item(values, at + 1) * item(x, item(columns, at + 1))
            c += item(values, at + 2) * item(x, item(columns, at + 2))
            d += item(values, at + 3) * item(x, item(columns, at + 3))
        _put(out, item(rows, 4 * s), a)
        _put(out, item(rows, 4 * s + 1), b)
        _put(out, item(rows, 4 * s + 2), c)
        _put(out, item(rows, 4 * s + 3), d)


@kernel()
def run_pass(
    forth: Slices, back: Slices, given: Array, offsets: Indices, weights: Array, ridge: float,
    rule: int, first: int, last: int, Z: Array, out: Array,
) -> None:  # fmt: skip
    for i in range(first, last):
        slopes = np.empty(offsets[i + 1] - offsets[i])
        _product(forth, i, Z[i], slopes)
        apply_to_column(rule, slopes, given[offsets[i] : offsets[i + 1]])
        _product(back, i, slopes, out[i])
        for c in range(Z.shape[1]):
            out[i, c] = weights[i] * out[i, c] + ridge * Z[i, c]


@kernel(parallel=True)
def run_pass_in_threads(
    forth: Slices, back: Slices, given: Array, offsets: Indices, weights: Array, ridge: float,
    rule: int, chunks: Indices, Z: Array, out: Array,
) -> None:  # fmt: skip
    for k in prange(len(chunks)):
        run_pass(
            forth, back, given, offsets, weights, ridge, rule, chunks[k, 0], chunks[k, 1], Z, out
        )
