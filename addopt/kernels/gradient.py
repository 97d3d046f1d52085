"""G(Z) for the logistic and least-squares losses, reading the features from memory once."""

import math
from collections.abc import Callable

import numpy as np
from numba import njit, prange

from addopt.arrays import EXP_LIMIT, THREADED_WORK, Array, Indices
from addopt.kernels.simd import (
    LANES,
    item,
    load,
    muladd,
    power_of_two,
    prefetch,
    splat,
    store,
    total,
)

_TILE_FLOATS = 2048  # features in a tile, which stays in the first-level cache between passes
_CHUNKS = 64
_PANEL = 2 * LANES

_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_LN2_HIGH = 0.693145751953125  # has few bits, so that its multiples are exact
_LN2_LOW = 1.42860682030941723212e-6


def compiled_gradient(
    features: Array, targets: Array, offsets: Indices, ridge: float, logistic: bool
) -> Callable[[Array], Array]:
    agents = len(offsets) - 1
    cuts = np.searchsorted(offsets, np.linspace(0, offsets[-1], _CHUNKS + 1)[1:-1])
    chunks = np.unique(np.concatenate([[0], cuts, [agents]]))
    flat_targets = targets.ravel()
    tile = max(LANES, _TILE_FLOATS // features.shape[1] // LANES * LANES)
    scratch = np.empty((len(chunks) - 1, tile))

    def gradient(Z: Array) -> Array:
        out = np.empty(Z.shape)
        Z = np.ascontiguousarray(Z, float)
        if features.size < THREADED_WORK:
            _chunk(features, flat_targets, offsets, 0, agents, ridge, logistic, Z, out, scratch[0])
        else:
            _all_chunks(features, flat_targets, offsets, chunks, ridge, logistic, Z, out, scratch)
        return out

    return gradient


@njit(inline="always")
def exp(x: float) -> float:
    """exp(x) to an ulp or two, free of calls and branches so that loops over it vectorise."""
    x = min(max(x, -EXP_LIMIT), EXP_LIMIT)
    k = np.floor(x * (1 / math.log(2)) + 0.5)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    return series * power_of_two(np.int32(k))


@njit(cache=True, fastmath={"contract"}, error_model="numpy")
def _to_slopes(scores: Array, targets: Array, logistic: bool) -> None:
    if logistic:
        for j in range(len(targets)):
            scores[j] = -targets[j] / (1.0 + exp(targets[j] * scores[j]))
    else:
        for j in range(len(targets)):
            scores[j] -= targets[j]


# Memory is the bottleneck, so both passes over a tile also fetch a later one, at an even pace.
# Each takes the position `soon` that is to be fetched next, and returns how far it got.


@njit(inline="always")
def _scores(C: Array, rows: range, Z: Array, i: int, scores: Array, top: int, soon: int) -> int:
    """Agent i's scores. Short points stay in registers; long ones serve four rows a load."""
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
    last = rows.stop - 1
    for r0 in range(rows.start, rows.stop, 4):
        r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
        d0 = d1 = d2 = d3 = zero
        for c in range(0, p, LANES):
            z = load(Z, i * p + c, p - c)
            d0 = muladd(load(C, r0 * p + c, p - c), z, d0)
            d1 = muladd(load(C, r1 * p + c, p - c), z, d1)
            d2 = muladd(load(C, r2 * p + c, p - c), z, d2)
            d3 = muladd(load(C, r3 * p + c, p - c), z, d3)
            prefetch(C, soon)
            prefetch(C, soon + LANES)
            soon += 2 * LANES
        scores[r0 - top], scores[r1 - top] = total(d0), total(d1)
        scores[r2 - top], scores[r3 - top] = total(d2), total(d3)
    return soon


@njit(inline="always")
def _gather(C: Array, rows: range, slopes: Array, top: int, out: Array, i: int, soon: int) -> int:
    """Add slope times features to agent i's row."""
    p = C.shape[1]
    for c in range(0, p, _PANEL):
        left = min(p - c, _PANEL)
        low, high = load(out, i * p + c, left), load(out, i * p + c + LANES, left - LANES)
        for row in rows:
            slope = splat(item(slopes, row - top))
            low = muladd(slope, load(C, row * p + c, left), low)
            high = muladd(slope, load(C, row * p + c + LANES, left - LANES), high)
            prefetch(C, soon)
            soon += (left + 1) // 2
        store(out, i * p + c, left, low)
        store(out, i * p + c + LANES, left - LANES, high)
    return soon


# Without numba's runtime, whose reference counts would cost as much as a small agent's products.
@njit(cache=True, _nrt=False)  # type: ignore[call-overload]
def _chunk(
    C: Array, targets: Array, offsets: Indices, first: int, last: int,
    ridge: float, logistic: bool, Z: Array, out: Array, slopes: Array,
) -> None:  # fmt: skip
    p, tile = C.shape[1], len(slopes)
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
        _to_slopes(slopes, targets[top:bottom], logistic)
        for i in range(begin, end):
            rows = range(max(top, item(offsets, i)), min(bottom, item(offsets, i + 1)))
            soon = _gather(C, rows, slopes, top, out, i, soon)


@njit(cache=True, parallel=True)
def _all_chunks(
    C: Array, targets: Array, offsets: Indices, chunks: Indices,
    ridge: float, logistic: bool, Z: Array, out: Array, scratch: Array,
) -> None:  # fmt: skip
    for k in prange(len(chunks) - 1):
        _chunk(C, targets, offsets, chunks[k], chunks[k + 1], ridge, logistic, Z, out, scratch[k])
