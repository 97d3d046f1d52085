"""How far the numbers of two processors may lie apart."""

import math
from typing import Any

import numpy as np

from addopt.runs.residual_log import Columns

# Another processor rounds each iteration otherwise. That moves a value by a tiny part of itself,
# and near the optimum by some hundred epsilons of the largest value that the column has had.
_OF_ITSELF, _OF_LARGEST = 1e-9, 1e-13
_OF_RATE = 0.02  # of its logarithm, since a rate is fitted to rows near the rounding floor
_MEASURED = "seconds"  # no run repeats this column


def first_difference(old: Columns, new: Columns, exactly: bool) -> str:
    """Say where the rows that both have first differ: beyond rounding, or at all."""
    rows, firsts = min(len(old["iteration"]), len(new["iteration"])), {}
    for name in [name for name in old if name != _MEASURED]:
        first, second = old[name][:rows], new[name][:rows]
        is_exact = exactly or second.dtype.kind == "i"
        marks = _differ(first, second, None if is_exact else np.maximum.accumulate(_sizes(second)))
        if marks.any():
            firsts[name] = int(marks.argmax())
    if not firsts:
        return ""
    name = min(firsts, key=firsts.__getitem__)
    row = firsts[name]
    return (
        f"From row {row + 1:,} (iteration {new['iteration'][row]:,}), where {name} is "
        f"{old[name][row].item()!r}, and now {new[name][row].item()!r}."
    )


def are_same(old: Any, new: Any) -> bool:
    """Compare two numbers or arrays. None is the same as a number that is not finite."""
    first, second = np.array(old, float), np.array(new, float)
    return first.shape == second.shape and not _differ(first, second, None).any()


def are_near(old: Any, new: Any, least_size: float = 0) -> bool:
    """Compare them to the rounding error of their largest entry, or of `least_size`."""
    first, second = np.array(old, float), np.array(new, float)
    largest = _sizes(second).max(initial=least_size)
    return first.shape == second.shape and not _differ(first, second, largest).any()


def are_near_rates(old: float | None, new: float | None) -> bool:
    if not (old and new):
        return old == new
    return abs(math.log(abs(old / new))) <= _OF_RATE * abs(math.log(new)) + _OF_ITSELF


def _differ(first: np.ndarray, second: np.ndarray, largest: Any) -> np.ndarray:
    """Mark the values that differ: beyond rounding, or at all if no `largest` one is given."""
    with np.errstate(all="ignore"):
        allowed = 0 if largest is None else _OF_ITSELF * _sizes(second) + _OF_LARGEST * largest
        is_close = abs(first - second) <= allowed
    return ~is_close & (np.isfinite(first) | np.isfinite(second))  # JSON has only null for the rest


def _sizes(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), abs(values), 0)
