"""Judging step sizes by trial runs alone."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.running.runner import Outcome
from addopt.running.verdict import BLOW_UP, decay_rate, trend
from addopt.search import refine, widen
from addopt.tuning.trials import Trials, bracket

TARGET = 1e-10  # a trial that gets here has converged; rounding can forbid less
_SHORTEST_TRIAL = 1000
_SETTLED = 1e-5  # a gradient norm below which objectives differ by little more than rounding
_EPOCHS = 8  # of a stochastic trial, however large the data, unless the run itself is shorter
_BURST = 2  # a rise by this factor above the least error so far, if it also undoes
_SETBACK = 0.15  # this fraction of the digits that the trial has gained
_SLOWER = 1.15  # a larger step that needs this many times the iterations is past the edge
# Below the first step past the edge; the steps tried are 1.19 apart. A trial that ended before it
# converged has not seen the rarer bursts, so it leaves more room.
_CLEARANCE, _CLEARANCE_IF_FORECAST = 1.4, 1.6


class StepSizeScores(NamedTuple):
    steps: Array
    scores: Array
    quantity: str  # what the scores are: iterations needed, or the last residual or objective


def trial_curve(trials: Trials, iterations: int) -> StepSizeScores:
    """Score step sizes by trial runs.

    With no known optimum, the objective decides, unless the best trial all but converges.
    """
    setting, linear = trials.setting, trials.setting.converges_linearly
    errors: list[float] = []

    if setting.optimum is None:
        curve = StepSizeScores(
            *_search(trials, iterations, partial(objectives, trials, errors)), "objective"
        )
        if not all_but_converges(trials, errors):
            return curve
    found = _search(trials, iterations, partial(scores_of, trials))
    return StepSizeScores(*found, "iterations" if linear else "residual")


def _search(
    trials: Trials, iterations: int, score: Callable[[int, Array], Array]
) -> tuple[Array, Array]:
    setting = trials.setting
    linear = setting.converges_linearly
    length = trial_length(trials, iterations)
    if not _in_two_stages(trials):
        return refine(partial(score, length), *bracket(partial(score, length), setting), points=6)
    steps, scores = bracket(partial(score, max(length // 4, min(length, 250))), setting)
    if not np.isfinite(scores.min()):
        return steps, scores
    # A longer run favours a smaller step: instability has time to show, and noise to matter.
    near = 2 ** (np.arange(-3, 2) / 4 if linear else np.arange(-3, 2) / 2)
    around = steps[np.argmin(scores)] * near
    return widen(partial(score, length), around, near[1:3] / near[0], rounds=8)


def best_step(trials: Trials, curve: StepSizeScores, iterations: int) -> float:
    steps, scores, setting = curve.steps, curve.scores, trials.setting
    best = float(steps[np.argmin(scores)])
    if trials.stochastic and not setting.exact and not setting.schedule.decays:
        # The step that balances progress and noise falls as the root of the length of the run.
        return best * math.sqrt(min(1, trial_length(trials, iterations) / max(iterations, 1)))
    # With random gradients the fastest step lies at an edge, where rare draws cause bursts.
    past_edge = steps[(steps > best) & (scores > _SLOWER * scores.min())]
    if not (trials.stochastic and curve.quantity == "iterations" and len(past_edge)):
        return best
    converged = scores.min() <= trial_length(trials, iterations)
    return min(best, float(past_edge[0]) / (_CLEARANCE if converged else _CLEARANCE_IF_FORECAST))


def _in_two_stages(trials: Trials) -> bool:
    """Say whether short trials find the range of good steps first."""
    setting = trials.setting
    return trials.stochastic and (setting.converges_linearly or setting.is_large)


def trial_length(trials: Trials, iterations: int) -> int:
    longest = trials.affordable
    if _in_two_stages(trials):
        longest = max(longest // 2, math.ceil(_EPOCHS * trials.epoch))
    return min(
        longest, max(iterations, _SHORTEST_TRIAL if trials.setting.converges_linearly else 10)
    )


def all_but_converges(trials: Trials, errors: list[float]) -> bool:
    return trials.setting.converges_linearly and np.nanmin([np.inf, *errors]) < _SETTLED


def objectives(trials: Trials, errors: list[float], length: int, alphas: Array) -> Array:
    """Return the objective at the end of each trial, and add their gradient norms to `errors`."""
    outcomes = trials.run(alphas, length, TARGET)
    errors.extend(outcome.error for outcome in outcomes)
    values = np.array([outcome.last["objective"] for outcome in outcomes])
    return np.where([o.error <= BLOW_UP for o in outcomes] & np.isfinite(values), values, np.inf)


def scores_of(trials: Trials, length: int, alphas: Array) -> Array:
    """Return the iterations needed if the method converges linearly, and else the last residual."""
    if not trials.setting.converges_linearly:
        return np.array([_late_residual(outcome) for outcome in trials.run(alphas, length, 0)])
    return np.array(
        [
            math.inf if trials.stochastic and _has_bursts(outcome) else forecast(outcome)
            for outcome in trials.race(alphas, length, TARGET)
        ]
    )


def _has_bursts(outcome: Outcome) -> bool:
    error = outcome.trace.error
    least = np.minimum.accumulate(np.maximum(error, TARGET))
    return bool(np.any((error > max(_BURST, least[-1] ** -_SETBACK) * least)[len(error) // 4 :]))


def forecast(outcome: Outcome, local_rate: float = 0) -> float:
    """Forecast the iterations to the target, if the run goes on no faster than now or than
    `local_rate`.
    """
    if outcome.error <= TARGET:
        return outcome.iterations
    trace, rate = outcome.trace, max(outcome.rate or 1, local_rate)
    if not (outcome.error < 1 and rate < 1 and trend(trace) < 0):
        return math.inf
    # Lasting disagreement under a falling residual is an oscillation that may never die away.
    if trace.consensus_error[-1] > 0.01 * outcome.error:
        settling = decay_rate(trace.iteration[1:], trace.consensus_error[1:]) or 1  # it starts at 0
        if settling > rate ** (1 / 2):
            rate = min(settling, rate ** (1 / 20))
    return outcome.iterations + math.log(TARGET / outcome.error) / math.log(rate)


def _late_residual(outcome: Outcome) -> float:
    """Return the root mean square over the last tenth of a run, which evens out noise."""
    residual = outcome.trace.error
    late = residual[-max(1, len(residual) // 10) :]
    return math.sqrt(np.mean(late**2)) if outcome.error < 1 else math.inf
