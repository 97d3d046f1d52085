"""A pass over some rows of each agent, one row at a time: for sparse data, and for minibatches."""

from typing import Any

import numpy as np
from numba import prange, types
from numba.extending import overload

from addopt.arrays import Array, Indices
from addopt.kernels.compiling import kernel
from addopt.kernels.rules import SCORES_ONLY, SUM_ONLY, apply
from addopt.kernels.simd import LANES, item, prefetch

_TILE = 128  # rows whose scores wait in the cache for the second product
_ANY_ORDER = {"contract", "reassoc"}  # the compiler's order, the same in every run


# C is a dense matrix, or the (data, indices, indptr) of a sparse one.


def _entries(C: Any, row: int) -> tuple[int, int]:
    """Return the range of a row's entries."""
    raise NotImplementedError


def _values(C: Any) -> Array:
    raise NotImplementedError


def _entry(C: Any, at: int, first: int) -> tuple[int, float]:
    """Return the feature and value of an entry, in the row whose range starts at `first`."""
    raise NotImplementedError


@overload(_entries, inline="always", strict=False)
def _compiled_entries(C: Any, row: Any) -> Any:
    if isinstance(C, types.Array):
        return lambda C, row: (row * C.shape[1], (row + 1) * C.shape[1])
    return lambda C, row: (item(C[2], row), item(C[2], row + 1))


@overload(_values, inline="always", strict=False)
def _compiled_values(C: Any) -> Any:
    return (lambda C: C) if isinstance(C, types.Array) else (lambda C: C[0])


@overload(_entry, inline="always", strict=False)
def _compiled_entry(C: Any, at: Any, first: Any) -> Any:
    if isinstance(C, types.Array):
        return lambda C, at, first: (np.uint64(at - first), item(C, at))
    return lambda C, at, first: (np.uint64(item(C[1], at)), item(C[0], at))


@kernel(fastmath=_ANY_ORDER)
def _scores(C: Any, rows: Indices, point: Array, scores: Array) -> None:
    columns = point.shape[1]
    for j in range(len(rows)):
        first, last = _entries(C, item(rows, j))
        if columns == 1:
            dot = 0.0
            for at in range(first, last):
                c, value = _entry(C, at, first)
                dot += value * item(point, c)
            scores[j, 0] = dot
        else:
            for k in range(columns):
                scores[j, k] = 0.0
            for at in range(first, last):
                c, value = _entry(C, at, first)
                for k in range(columns):
                    scores[j, k] += value * point[c, k]


@kernel(fastmath=_ANY_ORDER)
def _add_sums(C: Any, rows: Indices, slopes: Array, weight: float, sums: Array) -> None:
    columns, flat = sums.shape[1], sums.reshape(sums.size)
    for j in range(len(rows)):
        first, last = _entries(C, item(rows, j))
        if columns == 1:
            slope = weight * item(slopes, j)
            for at in range(first, last):
                c, value = _entry(C, at, first)
                flat[c] += slope * value
        else:
            for at in range(first, last):
                c, value = _entry(C, at, first)
                for k in range(columns):
                    sums[c, k] += weight * value * slopes[j, k]


@kernel()
def run_pass(
    C: Any, rows: Indices, offsets: Indices, slots: Indices, weights: Array, ridge: float,
    rule: int, given: Array, runs: int, first: int, last: int, Z: Array, out: Array,
) -> None:  # fmt: skip
    """Pass over agents `first` to `last`. `RowPass` says what the arguments are."""
    scores = np.empty((_TILE, Z.shape[2]))
    for i in range(first, last):
        if rule != SCORES_ONLY:
            flat, point = out[i].reshape(-1), Z[i].reshape(-1)
            if ridge:
                for c in range(len(flat)):
                    flat[c] = ridge * point[c]
            else:
                flat[:] = 0.0
        for top in range(offsets[i], offsets[i + 1], _TILE):
            bottom, slot = min(top + _TILE, offsets[i + 1]), slots[i] + top - offsets[i]
            if rule != SUM_ONLY:
                _scores(C, rows[top:bottom], Z[i], scores)
            apply(rule, scores, given[slot : slot + bottom - top], runs)
            if rule != SCORES_ONLY:
                _add_sums(C, rows[top:bottom], scores, weights[i], out[i])


@kernel(parallel=True)
def run_pass_in_threads(
    C: Any, rows: Indices, offsets: Indices, slots: Indices, weights: Array, ridge: float,
    rule: int, given: Array, runs: int, chunks: Indices, Z: Array, out: Array,
) -> None:  # fmt: skip
    for k in prange(len(chunks)):
        first, last = chunks[k, 0], chunks[k, 1]
        run_pass(C, rows, offsets, slots, weights, ridge, rule, given, runs, first, last, Z, out)


@kernel()
def corrected(
    C: Any, rows: Indices, offsets: Indices, weights: Array, rule: int, targets: Array, old: Array,
    fresh: Array, total: Array, keep: bool, scale: Array, ridge: float, Z: Array, out: Array,
) -> None:  # fmt: skip
    (count, outputs, runs), columns = old.shape, old.shape[1] * old.shape[2]
    slopes, changes = fresh.reshape(count, columns), -old.reshape(count, columns)
    given = targets.reshape(count, outputs)
    for i in range(len(Z)):
        own = slice(offsets[i], offsets[i + 1])
        _scores(C, rows[own], Z[i].reshape(-1, columns), slopes[own])
        if offsets[i + 1] < count:  # the next agent's first row is far from any cache
            first, last = _entries(C, rows[offsets[i + 1]])
            for at in range(first, last, LANES):
                prefetch(_values(C), at)
        apply(rule, slopes[own], given[own], runs)
        for j in range(offsets[i], offsets[i + 1]):
            for k in range(columns):
                changes[j, k] += slopes[j, k]
        estimate, sums, point = out[i].reshape(-1), total[i].reshape(-1), Z[i].reshape(-1)
        for c in range(len(estimate)):
            estimate[c] = sums[c] + ridge * point[c]
        factor = scale[i, 0, 0] * weights[i]
        _add_sums(C, rows[own], changes[own], factor, estimate.reshape(-1, columns))
        if keep:
            _add_sums(C, rows[own], changes[own], weights[i], sums.reshape(-1, columns))
