"""G(Z) for the logistic and least-squares losses, reading the features from memory once."""

import math
from collections.abc import Callable

import numpy as np
from numba import njit, prange

from addopt.arrays import Array, Indices
from addopt.kernels.simd import LANES, load, muladd, power_of_two, splat, store, total
from addopt.problems.losses import EXP_LIMIT

_TILE_FLOATS = 2048  # features in a tile, which stays in the first-level cache between passes
_CHUNKS = 64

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

    def gradient(Z: Array) -> Array:
        out = np.empty(Z.shape)
        Z = np.ascontiguousarray(Z, dtype=float)
        _gradient(features, flat_targets, offsets, chunks, ridge, logistic, Z, out)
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


@njit(cache=True)
def _chunk(
    C: Array, targets: Array, offsets: Indices, first: int, last: int,
    ridge: float, logistic: bool, Z: Array, out: Array,
) -> None:  # fmt: skip
    p = C.shape[1]
    tile = max(LANES, _TILE_FLOATS // p // LANES * LANES)
    slopes = np.empty(tile)
    for at in range(first * p, last * p, LANES):
        left = last * p - at
        store(out, at, left, muladd(splat(ridge), load(Z, at, left), splat(0.0)))
    agent = first
    for top in range(offsets[first], offsets[last], tile):
        bottom = min(top + tile, offsets[last])
        while offsets[agent + 1] <= top:
            agent += 1

        i = agent
        while offsets[i] < bottom:
            for row in range(max(top, offsets[i]), min(bottom, offsets[i + 1])):
                dot = splat(0.0)
                for c in range(0, p, LANES):
                    dot = muladd(load(C, row * p + c, p - c), load(Z, i * p + c, p - c), dot)
                slopes[row - top] = total(dot)
            i += 1

        _to_slopes(slopes, targets[top:bottom], logistic)

        i = agent
        while offsets[i] < bottom:
            for c in range(0, p, LANES):
                sums = load(out, i * p + c, p - c)
                for row in range(max(top, offsets[i]), min(bottom, offsets[i + 1])):
                    sums = muladd(splat(slopes[row - top]), load(C, row * p + c, p - c), sums)
                store(out, i * p + c, p - c, sums)
            i += 1


@njit(cache=True, parallel=True)
def _gradient(
    C: Array, targets: Array, offsets: Indices, chunks: Indices,
    ridge: float, logistic: bool, Z: Array, out: Array,
) -> None:  # fmt: skip
    for k in prange(len(chunks) - 1):
        _chunk(C, targets, offsets, chunks[k], chunks[k + 1], ridge, logistic, Z, out)
