"""The course of a run's errors: their rate, and whether they fall, rise or stay."""

import math
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array

TOO_SHORT = 32  # rows that show no trend yet
_WINDOWS = 8  # of the later half: enough to fit a line, and each long enough to average
_STEADY = 2 / 3  # of its earlier speed, below which a fall is flattening out


class Trace(NamedTuple):
    """A trace has one step size's errors, at evenly spaced rows and at the last one."""

    iteration: Array
    error: Array
    consensus_error: Array

    def until(self, k: float) -> "Trace":
        count = max(1, int(np.searchsorted(self.iteration, k, "right")))
        return self.part(slice(count))

    def part(self, rows: slice) -> "Trace":
        return Trace(*(column[rows] for column in self))


def measured_rate(trace: Trace, until: float = 0) -> float | None:
    """Fit the error's factor per iteration to the later half of its way down to `until`."""
    iteration, values = trace.iteration, trace.error
    usable = np.isfinite(values) & (values > until)
    count = len(usable) if usable.all() else int(np.argmin(usable))
    if count < 2:
        return None
    later = slice(min(count // 2, count - 2), count)
    return math.exp(fitted_slope(iteration[later], np.log(values[later])))


def iterations_left(trace: Trace, tolerance: float) -> int | None:
    """Forecast the iterations until the tolerance is met, if the error falls at a steady rate."""
    error, rate = float(trace.error[-1]), measured_rate(trace)
    if not (rate and rate < 1 and 0 < tolerance < error < math.inf):
        return None
    earlier_rate = measured_rate(trace.until(0.75 * trace.iteration[-1]))
    if not earlier_rate or 1 - rate < _STEADY * (1 - earlier_rate):
        return None
    return math.ceil((math.log(tolerance) - math.log(error)) / math.log(rate))


def trend(trace: Trace) -> int:
    """Return -1 if the error falls over the later half of the run, +1 if it rises, else 0.

    Averages over windows smooth out oscillation, and a trend must stand out from their scatter.
    """
    logs = _logarithms(trace)
    if len(logs) < TOO_SHORT:
        return int(np.sign(logs[-1] - logs[max(0, len(logs) // 2 - 1)]))
    width = len(logs) // (4 * _WINDOWS) * 2  # even, so that period two cancels
    means = logs[-width * _WINDOWS :].reshape(_WINDOWS, width).mean(axis=1)
    changes = np.diff(means)
    if abs(changes[-2:]).max() <= 1e-7 * abs(means[-1] - logs[0]):
        return 0  # it has levelled off, however smoothly
    position = np.arange(_WINDOWS) - (_WINDOWS - 1) / 2
    gradient = fitted_slope(position, means)
    scatter = float(np.std(means - gradient * position, ddof=2))
    # The second test is a t-test on the slope, at about five standard errors.
    steady = np.all(changes * gradient > 0) or abs(gradient) > 0.8 * scatter
    return int(np.sign(gradient)) if steady else 0


def may_be_chance(trace: Trace) -> bool:
    """Say whether few rows, as one per epoch gives, fell by less than one of them rose."""
    if len(trace.error) >= TOO_SHORT:
        return False
    logs = _logarithms(trace)[max(0, len(trace.error) // 2 - 1) :]
    return bool(np.diff(logs).max(initial=0) > logs[0] - logs[-1])


def falls_through_noise(trace: Trace) -> bool:
    """Look for a fall further back, since random gradients or links hide it in the later half."""
    if len(trace.error) < TOO_SHORT:
        return False
    quarters = np.array_split(_logarithms(trace), 4)
    second, third, last = (quarter.mean() for quarter in quarters[1:])
    return bool(
        min(second - third, third - last) > (second - last) / 10
        and second - last > quarters[3].std()
    )


def fitted_slope(x: Array, y: Array) -> float:
    """Return the slope of the least-squares line."""
    x = x - x.mean()
    return float((x * (y - y.mean())).sum() / (x * x).sum())


def format_rate(rate: float) -> str:
    """Spell a rate with enough digits to show how far it is from 1."""
    if rate == 1 or not math.isfinite(rate):
        return f"{rate:g}"
    return f"{rate:.{min(11, max(4, 2 - math.floor(math.log10(abs(1 - rate)))))}f}"


def _logarithms(trace: Trace) -> Array:
    return np.log(np.maximum(trace.error, 1e-300))  # an error can be exactly 0


def tracking_errors(iterations: Array, errors: Array) -> Array:
    """Return, for each row, the mean of the errors over the later half of the run so far."""
    first = np.minimum(np.searchsorted(iterations, iterations / 2, "right"), np.arange(len(errors)))
    sums = np.concatenate([[0], np.cumsum(errors)])
    with np.errstate(invalid="ignore"):  # a run that blew up has infinite values
        return (sums[1:] - sums[first]) / (np.arange(1, len(sums)) - first)
