"""G(Z) for dense features, one output and one run, reading the features from memory once."""

from typing import Any

import numpy as np
from numba import njit, prange

from addopt.arrays import Array, Indices
from addopt.kernels.compiling import kernel
from addopt.kernels.rules import apply_to_column
from addopt.kernels.simd import (
    LANES,
    item,
    load,
    muladd,
    prefetch,
    splat,
    store,
    total,
)

_TILE_FLOATS = 2048  # features in a tile, which stays in the first-level cache between passes
_PANEL = 2 * LANES  # features that are summed at once, in registers


# Memory is the bottleneck, so both passes over a tile also fetch a later one, at an even pace.
# Each takes the position `soon` that is to be fetched next, and returns how far it got.


@njit(inline="always")
def _add_dots(C: Array, starts: Any, c: int, count: int, z: Any, dots: Any) -> Any:
    return (
        muladd(load(C, starts[0] + c, count), z, dots[0]),
        muladd(load(C, starts[1] + c, count), z, dots[1]),
        muladd(load(C, starts[2] + c, count), z, dots[2]),
        muladd(load(C, starts[3] + c, count), z, dots[3]),
    )


@njit(inline="always")
def _scores(C: Array, rows: range, Z: Array, i: int, scores: Array, top: int, soon: int) -> int:
    """Compute agent i's scores.

    Short points stay in registers; long ones serve four rows a load.
    """
    p, zero = C.shape[1], splat(0.0)
    if p <= _PANEL:
        low, high = load(Z, i * p, p), load(Z, i * p + LANES, p - LANES)
        for row in rows:
            dot = muladd(load(C, row * p, p), low, zero)
            dot = muladd(load(C, row * p + LANES, p - LANES), high, dot)
            scores[np.uint64(row - top)] = total(dot)
            prefetch(C, soon)
            soon += p // 2
        return soon
    last, whole = rows.stop - 1, p - p % LANES
    for r0 in range(rows.start, rows.stop, 4):
        r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
        dots, starts = (zero, zero, zero, zero), (r0 * p, r1 * p, r2 * p, r3 * p)
        for c in range(0, whole, LANES):
            dots = _add_dots(C, starts, c, LANES, load(Z, i * p + c, LANES), dots)
            prefetch(C, soon)
            prefetch(C, soon + LANES)
            soon += 2 * LANES
        if whole < p:
            dots = _add_dots(C, starts, whole, p - whole, load(Z, i * p + whole, p - whole), dots)
            prefetch(C, soon)
            soon += 2 * (p - whole)
        scores[r0 - top], scores[r1 - top] = total(dots[0]), total(dots[1])
        scores[r2 - top], scores[r3 - top] = total(dots[2]), total(dots[3])
    return soon


@njit(inline="always")
def _gather(
    C: Array, rows: range, slopes: Array, top: int, out: Array, at: int, c: int, count: int,
    soon: int,
) -> int:  # fmt: skip
    """Add slope times `count` features, from feature c on, to the row of `out` that starts `at`."""
    p = C.shape[1]
    low, high = load(out, at + c, count), load(out, at + c + LANES, count - LANES)
    for row in rows:
        slope = splat(item(slopes, row - top))
        low = muladd(slope, load(C, row * p + c, count), low)
        high = muladd(slope, load(C, row * p + c + LANES, count - LANES), high)
        prefetch(C, soon)
        soon += (count + 1) // 2
    store(out, at + c, count, low)
    store(out, at + c + LANES, count - LANES, high)
    return soon


# Without numba's runtime, whose reference counts would cost as much as a small agent's products.
@kernel(_nrt=False)
def _chunk(
    C: Array, given: Array, offsets: Indices, weights: Array, ridge: float, rule: int,
    first: int, last: int, Z: Array, out: Array, slopes: Array,
) -> None:  # fmt: skip
    p, tile = C.shape[1], len(slopes)
    whole = p - p % _PANEL
    for at in range(first * p, last * p, LANES):
        left = last * p - at
        store(out, at, left, muladd(splat(ridge), load(Z, at, left), splat(0.0)))
    begin = end = first  # the agents that have rows in the tile
    for top in range(offsets[first], offsets[last], tile):
        bottom, soon = min(top + tile, offsets[last]), (top + 2 * tile) * p
        while item(offsets, begin + 1) <= top:
            begin += 1
        while item(offsets, end) < bottom:
            end += 1
        for i in range(begin, end):
            rows = range(max(top, item(offsets, i)), min(bottom, item(offsets, i + 1)))
            soon = _scores(C, rows, Z, i, slopes, top, soon)
        apply_to_column(rule, slopes, given[top:bottom])
        for i in range(begin, end):
            rows = range(max(top, item(offsets, i)), min(bottom, item(offsets, i + 1)))
            for row in rows:
                slopes[np.uint64(row - top)] *= item(weights, i)
            # A count that is a constant needs no mask, which is slow on most processors.
            for c in range(0, whole, _PANEL):
                soon = _gather(C, rows, slopes, top, out, i * p, c, _PANEL, soon)
            if whole < p:
                soon = _gather(C, rows, slopes, top, out, i * p, whole, p - whole, soon)


@kernel()
def run_pass(
    C: Array, given: Array, offsets: Indices, weights: Array, ridge: float, rule: int,
    first: int, last: int, Z: Array, out: Array,
) -> None:  # fmt: skip
    tile = max(LANES, _TILE_FLOATS // C.shape[1] // LANES * LANES)
    _chunk(C, given, offsets, weights, ridge, rule, first, last, Z, out, np.empty(tile))


@kernel(parallel=True)
def run_pass_in_threads(
    C: Array, given: Array, offsets: Indices, weights: Array, ridge: float, rule: int,
    chunks: Indices, Z: Array, out: Array,
) -> None:  # fmt: skip
    for k in prange(len(chunks)):
        run_pass(C, given, offsets, weights, ridge, rule, chunks[k, 0], chunks[k, 1], Z, out)
