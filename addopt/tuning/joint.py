"""Tuning a method's parameters together with its step size."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.running.setting import Setting
from addopt.running.verdict import Status, is_rising
from addopt.tuning.auto import best_alpha, no_stable_step
from addopt.tuning.parameter_search import Point, ranked_points
from addopt.tuning.trial_scores import TARGET, forecast, trial_length
from addopt.tuning.trials import Trials

_LONG_TRIAL = 8  # times the length of an ordinary one
_MOST_CANDIDATES = 4
_BACKING_OFF = np.array([0.88, 0.94, 1])  # near the edge, a slow oscillation shows only late


class Tuned(NamedTuple):
    parameters: dict[str, float]
    alpha: float
    basis: str  # of the step size


def tune(trials: Trials, iterations: int, alpha: float | None) -> Tuned:
    """Tune the parameters with the step size, or only the parameters if `alpha` is given.

    On large data, trials end long before the run does. The value that leads at that time may lie
    just beyond the edge of stability, so it must also last through one long trial.
    """
    setting, length = trials.setting, trial_length(trials, iterations)
    points, doubtful = ranked_points(trials, length, alpha), []
    for point in islice(_retreating(points, setting), _MOST_CANDIDATES):
        trials.setting = setting.tuned(point.parameters)
        if alpha or point.is_proven:
            found = Tuned(point.parameters, point.alpha, "trial runs")
        else:
            try:
                found = Tuned(point.parameters, *best_alpha(trials, iterations))
            except InputError:  # no step size is stable there after all
                continue
        if iterations <= length or (point.is_proven and setting.converges_linearly):
            return found
        steps = found.alpha * (np.ones(1) if alpha or trials.stochastic else _BACKING_OFF)
        if step := _lasting(trials, steps, min(iterations, _LONG_TRIAL * length)):
            return found._replace(alpha=step)
        doubtful.append(found)
    if doubtful:
        return doubtful[-1]
    names = " and ".join(f"algo.{name}=auto" for name in setting.to_tune)
    fault = f"No value is stable at alpha={alpha:g}." if alpha else no_stable_step(setting)
    raise InputError(f"{names}: {fault}")


def _retreating(points: list[Point], setting: Setting) -> Iterator[Point]:
    """Yield the best point, and then each time the best one nearer to the default values."""
    default = np.array([getattr(setting.method, name) for name in setting.to_tune])
    limit = np.full(len(default), np.inf)
    for point in points:
        gaps = abs(np.array([point.parameters[name] for name in setting.to_tune]) - default)
        if np.all(gaps <= limit) and np.any(gaps < limit):
            limit = gaps
            yield point


def _lasting(trials: Trials, steps: Array, length: int) -> float | None:
    """Return the fastest step size, or the last one if speeds cannot be compared.

    None is unstable.
    """
    has_optimum = trials.setting.optimum is not None
    if has_optimum and trials.setting.converges_linearly:
        needed = [forecast(outcome) for outcome in trials.race(steps, length, TARGET)]
        return float(steps[np.argmin(needed)]) if min(needed) < np.inf else None
    (outcome,) = trials.run(steps[-1:], length, TARGET)
    # A gradient norm may rise while the objective falls.
    fails = outcome.status is Status.DIVERGED or (has_optimum and is_rising(outcome.trace))
    return None if fails else outcome.alpha
