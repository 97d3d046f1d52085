"""How the kernels turn a sample's scores into its slopes, for the built-in losses."""

import math

import numpy as np
from numba import njit

from addopt.arrays import EXP_LIMIT, Array
from addopt.kernels.compiling import kernel
from addopt.kernels.simd import power_of_two

# Each rule reads a row of numbers for each sample: its targets, or its curvature at some point.
LOGISTIC, SQUARES, SOFTMAX, SCALE, SOFTMAX_CURVATURE = range(5)
RULES = {
    "logistic": LOGISTIC,
    "squares": SQUARES,
    "softmax": SOFTMAX,
    "scale": SCALE,
    "softmax curvature": SOFTMAX_CURVATURE,
}
# For any other loss the two products are taken apart, and those rows are the scores or slopes.
SCORES_ONLY, SUM_ONLY = 5, 6

# Terms up to r^13 leave less than an ulp for |r| <= log(2) / 2.
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_LN2_HIGH = 0.693145751953125  # has few bits, so that its multiples are exact
_LN2_LOW = 1.42860682030941723212e-6  # the rest of log(2)


@njit(inline="always")
def exp(x: float) -> float:
    """Compute exp(x) to an ulp or two, free of calls and branches so that loops vectorise."""
    x = min(max(x, -EXP_LIMIT), EXP_LIMIT)
    k = np.floor(x * (1 / math.log(2)) + 0.5)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    return series * power_of_two(np.int32(k))


@kernel(fastmath={"contract"}, error_model="numpy")
def apply_to_column(rule: int, scores: Array, given: Array) -> None:
    """Turn scores into slopes in place, for samples with one output."""
    if rule == LOGISTIC:
        for j in range(len(given)):
            scores[j] = -given[j] / (1.0 + exp(given[j] * scores[j]))
    elif rule == SQUARES:
        for j in range(len(given)):
            scores[j] -= given[j]
    else:
        for j in range(len(given)):
            scores[j] *= given[j]


@kernel(fastmath={"contract"}, error_model="numpy")
def apply(rule: int, scores: Array, given: Array, runs: int) -> None:
    """Turn scores into slopes in place.

    Row j starts with sample j's outputs, each for every run.
    """
    count, outputs = given.shape
    if rule == SCORES_ONLY:
        for j in range(count):
            for k in range(outputs):
                given[j, k] = scores[j, k]
    elif rule == SUM_ONLY:
        for j in range(count):
            for k in range(outputs):
                scores[j, k] = given[j, k]
    elif rule == SOFTMAX:
        _softmax(scores, given, runs)
    elif rule == SOFTMAX_CURVATURE:
        _softmax_curvature(scores, given, runs)
    elif scores.shape[1] == 1:
        apply_to_column(rule, scores.reshape(-1), given.reshape(-1))
    else:
        width = scores.shape[1]
        spread = np.empty(count * width)  # so that one long loop does the work
        for j in range(count):
            for k in range(width):
                spread[j * width + k] = given[j, 0]
        apply_to_column(rule, scores.reshape(-1), spread)


@njit(inline="always")
def _softmax(scores: Array, targets: Array, runs: int) -> None:
    (count, outputs), flat = targets.shape, scores.reshape(-1)
    for j in range(count):
        for run in range(runs):
            highest = -np.inf
            for k in range(outputs):
                highest = max(highest, scores[j, k * runs + run])
            for k in range(outputs):
                scores[j, k * runs + run] -= highest
    for at in range(count * scores.shape[1]):
        flat[at] = exp(flat[at])
    for j in range(count):
        for run in range(runs):
            total = 0.0
            for k in range(outputs):
                total += scores[j, k * runs + run]
            inverse = 1 / total
            for k in range(outputs):
                scores[j, k * runs + run] = scores[j, k * runs + run] * inverse - targets[j, k]


@njit(inline="always")
def _softmax_curvature(scores: Array, q: Array, runs: int) -> None:
    """Multiply by the curvature of softmax.

    Each row of q holds a sample's probabilities, times its weight.
    """
    for j in range(len(q)):
        for run in range(runs):
            mean = weight = 0.0
            for k in range(q.shape[1]):
                mean += q[j, k] * scores[j, k * runs + run]
                weight += q[j, k]
            mean /= weight
            for k in range(q.shape[1]):
                scores[j, k * runs + run] = q[j, k] * (scores[j, k * runs + run] - mean)
