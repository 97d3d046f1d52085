"""What a run's residuals say: its rate, and whether it is falling, stuck or growing."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.methods.traits import traits_of
from addopt.running.history import Trace
from addopt.running.setting import Setting

BLOW_UP = 1e12  # a residual beyond this ends the run as diverged
_FLOOR = 1e-9  # a residual that has stopped falling below this is put down to rounding
_TOO_SHORT = 32  # rows that show no trend yet
_WINDOWS = 8  # of the later half: enough to fit a line, and each long enough to average


class Status(StrEnum):
    """The status says how a run ended. Each member is also a string.

    A run has `converged` at its tolerance or at the rounding floor. It ends with `max_iterations`
    if it is still falling, is `stalled` if it is not, and has `diverged` if it grows. It is
    `interrupted` by a signal, and has `failed` on bad input or a fault in code.

    Examples
    --------
    >>> addopt.Status.CONVERGED == "converged"
    True
    """

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    STALLED = "stalled"
    DIVERGED = "diverged"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


OUT_OF_ITERATIONS = (Status.MAX_ITERATIONS, Status.STALLED)


class Verdict(NamedTuple):
    status: Status
    message: str
    rate: float | None


def judge(
    trace: Trace,
    tolerance: float,
    setting: Setting,
    *,
    interrupted: bool = False,
    is_at_rest: bool = False,
) -> Verdict:
    """Judge a run by its trace. It `is_at_rest` if its last step hardly moved the estimates."""
    exact, diminishing = setting.exact, setting.schedule.decays
    name, goal = setting.error_name, "a solution" if setting.optimum is None else "the optimum"
    last = float(trace.error[-1])
    smaller = "Try a smaller alpha, or alpha=auto. addopt-analyze shows the stable step sizes."
    if setting.links.compress:
        smaller = (
            "Compression can do that at every step size. Try a smaller network.gamma, "
            "network.gamma=auto or milder compression, and then a smaller alpha."
        )
    if setting.is_asynchronous and setting.method.mixing == ("push",):
        smaller = (
            "An agent that steps on while it hears nothing shrinks its y, and that magnifies its "
            "step size. Try a smaller alpha, or algo=push_pull, which has no y."
        )
    if not last <= BLOW_UP:
        return Verdict(Status.DIVERGED, f"The estimates blew up. {smaller}", measured_rate(trace))
    if last <= tolerance and tolerance > 0:
        return Verdict(Status.CONVERGED, f"The {name} met the tolerance.", measured_rate(trace))
    direction = trend(trace)
    # Once at the floor, the residual only wanders or drifts; the rate is that of the way down.
    level = float(np.median(trace.error[-max(1, len(trace.error) // 8) :]))
    arrival = int(np.argmax(trace.error <= 3 * level))
    resting = arrival < 0.8 * len(trace.error) and (direction >= 0 or level < 1e-13)
    at_floor = level < _FLOOR and resting
    rate = measured_rate(trace, until=1000 * level if at_floor else 0)
    if interrupted:
        return Verdict(Status.INTERRUPTED, "The run was stopped before its end.", rate)
    if at_floor or last < 1e-15:
        message = f"The {name} is at the rounding floor, so more iterations will not lower it."
        return Verdict(Status.CONVERGED, message, rate)
    rising = direction > 0 and last > 2 * trace.error[len(trace.error) // 2]
    # A gradient norm may rise for a long time while the objective falls, as when a saddle is left.
    if rising and last > (1e3 if setting.monitor == "gradient_norm" else 2):
        return Verdict(Status.DIVERGED, f"The {name} grows steadily. {smaller}", rate)
    if direction == 0 and _falls_through_noise(trace):
        direction = -1
    if direction < 0 or (diminishing and last < 1) or len(trace.iteration) <= _TOO_SHORT:
        message = "The iterations ran out before the tolerance was met."
        if direction < 0 and not _may_be_chance(trace):
            message = f"The {name} is still falling."
            more = iterations_left(last, rate, tolerance)
            if setting.converges_linearly and more:
                message += f" At this rate it meets the tolerance in {more:,} more iterations."
        return Verdict(Status.MAX_ITERATIONS, message, rate)
    settled = f"The estimates have settled short of {goal}."
    if not exact and not diminishing:
        message = (
            f"With a constant step size, this method reaches only a neighbourhood of {goal}. "
            "Try schedule=sqrt, or a smaller alpha."
        )
        if is_at_rest:
            message = f"{settled} {message}"
    elif is_at_rest:
        message = f"{settled} The step size is stable, but the method is biased in this setting."
        if not traits_of(setting.method).is_published:
            message += " A method that only nears the optimum must set exact = False."
    else:
        how = "is rising" if rising else "has settled into a bounded oscillation or plateau"
        verb = "may not be" if setting.optimum is None else "is not"
        message = f"The {name} {how}, so this step size {verb} stable. {smaller}"
    return Verdict(Status.STALLED, message, rate)


def iterations_left(error: float, rate: float | None, tolerance: float) -> int | None:
    """Forecast the iterations until the tolerance is met, if the run goes on at this rate."""
    if not (rate and rate < 1 and 0 < tolerance < error < math.inf):
        return None
    return math.ceil(math.log(tolerance / error) / math.log(rate))


def measured_rate(trace: Trace, until: float = 0) -> float | None:
    return decay_rate(trace.iteration, trace.error, until)


def decay_rate(iteration: Array, values: Array, until: float = 0) -> float | None:
    """Fit the values' factor per iteration to the later half of their way down to `until`."""
    usable = np.isfinite(values) & (values > until)
    count = len(usable) if usable.all() else int(np.argmin(usable))
    if count < 2:
        return None
    later = slice(min(count // 2, count - 2), count)
    return math.exp(fitted_slope(iteration[later], np.log(values[later])))


def trend(trace: Trace) -> int:
    """Return -1 if the residual falls over the later half of the run, +1 if it rises, else 0.

    Averages over windows smooth out oscillation, and a trend must stand out from their scatter.
    """
    logs = np.log(np.maximum(trace.error, 1e-300))
    if len(logs) < _TOO_SHORT:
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


def _may_be_chance(trace: Trace) -> bool:
    """Say whether few rows, as one per epoch gives, fell by less than one of them rose."""
    if len(trace.error) >= _TOO_SHORT:
        return False
    logs = np.log(np.maximum(trace.error[max(0, len(trace.error) // 2 - 1) :], 1e-300))
    return bool(np.diff(logs).max(initial=0) > logs[0] - logs[-1])


def _falls_through_noise(trace: Trace) -> bool:
    """Look for a fall further back, since random gradients or links hide it in the later half."""
    if len(trace.error) < _TOO_SHORT:
        return False
    quarters = np.array_split(np.log(np.maximum(trace.error, 1e-300)), 4)
    second, third, last = (quarter.mean() for quarter in quarters[1:])
    return bool(
        min(second - third, third - last) > (second - last) / 10
        and second - last > quarters[3].std()
    )


def fitted_slope(x: Array, y: Array) -> float:
    """Return the slope of the least-squares line."""
    x = x - x.mean()
    return float(np.sum(x * (y - y.mean())) / np.sum(x * x))


def format_rate(rate: float) -> str:
    """Spell a rate with enough digits to show how far it is from 1."""
    if rate == 1 or not math.isfinite(rate):
        return f"{rate:g}"
    return f"{rate:.{min(11, max(4, 2 - math.floor(math.log10(abs(1 - rate)))))}f}"
