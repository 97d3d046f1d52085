"""Choosing a step size. This uses the optimum and all the data: it is an experimenter's tool."""

import math
from functools import partial

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.methods import METHODS
from addopt.methods.base import alternative_to
from addopt.running.setting import Setting
from addopt.search import refine
from addopt.theory.eigenvalues import ExactRate
from addopt.tuning.local_rate import ProbedRate, local_rate
from addopt.tuning.trial_scores import TARGET, best_step, forecast, trial_curve, trial_length
from addopt.tuning.trials import Trials, bracket

_EXACT_UNKNOWNS = 100  # beyond this, eigenvalues cost more than power iteration
_AS_PREDICTED = 1.1
_HEADROOM = 1.03
_HOPELESS = 2  # a rival whose local rate needs this many times the leader's iterations is not run
# Multiples of the locally best step that race it from the real start.
_RIVALS = np.array([1 / 256, 1 / 64, 1 / 16, 1 / 8, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 1, 1.15, 1.3])


def best_alpha(trials: Trials, iterations: int) -> tuple[float, str]:
    """Return the step size, and how it was arrived at."""
    setting = trials.setting
    if rate := local_rate(setting, trials, _EXACT_UNKNOWNS):
        best = _confirmed(rate, trials, trial_length(trials, iterations))
        return best, f"{rate.basis}, and trial runs"
    curve, basis = trial_curve(trials, iterations), "trial runs"
    _require_stable(curve.scores, setting)
    if setting.optimum is None:
        by_objective = curve.quantity == "objective"
        basis += f", judged by the {'objective' if by_objective else 'gradient norm'}"
    return best_step(trials, curve, iterations), basis


def no_stable_step(setting: Setting) -> str:
    method = setting.method
    changes = [
        f"a smaller algo.{key}" for key in ("theta", "momentum", "eps") if hasattr(method, key)
    ]
    if not setting.links.reliable:
        changes.append("more reliable links")
    changes += ["a better connected graph", "dataset.standardize=true"]
    kind, other = type(method), alternative_to(method)
    maybe_inexact = kind not in METHODS.values() and setting.converges_linearly
    return (
        f"No step size is stable for {kind.__name__} in this setting. "
        f"Try {', '.join(changes)}, or algo={other}."
        + " A method that only nears the optimum must set exact = False."
        * maybe_inexact
    )


def _confirmed(rate: ExactRate | ProbedRate, trials: Trials, length: int) -> float:
    """Return the locally best step, unless another does clearly better from the real start."""
    exact = isinstance(rate, ExactRate)
    steps, rates = bracket(rate, trials.setting)
    for _ in range(5 if exact else 2):
        steps, rates = refine(rate, steps, rates, points=4)
    best = _best(steps, np.where(rates < 1, rates, np.inf), trials.setting)

    def rate_at(alphas: Array | float) -> Array:
        return np.interp(np.log(alphas), np.log(steps), np.clip(rates, 1e-3, 10))

    # The best step often lies at the edge of stability, which power iteration finds only roughly.
    limit, unstable = math.inf, steps[(steps > best) & (rates >= 1)]
    if not exact and len(unstable):
        edge = float(steps[steps < unstable[0]][-1])
        limit = edge / _HEADROOM if rate_at(edge / _HEADROOM) < 1 else edge
    best = min(best, limit)

    def score(alphas: Array, to_beat: float = math.inf) -> Array:
        local = rate_at(alphas)
        hopeful = (alphas <= limit) & (local < TARGET ** (1 / (_HOPELESS * to_beat)))
        scores = np.full(len(alphas), np.inf)
        outcomes = trials.race(alphas[hopeful], length, TARGET)
        scores[hopeful] = list(map(forecast, outcomes, local[hopeful]))
        return scores

    (needed,) = score(np.array([best]))
    predicted = math.log(TARGET) / math.log(rate_at(best))
    # Rivals can win even so, if the start lacks the slowest mode; they run where that is cheap.
    if needed == 0 or trials.affordable / 20 < needed <= _AS_PREDICTED * predicted:
        return best
    against_best = partial(score, to_beat=max(needed, predicted))
    rivals, scores = refine(against_best, best * _RIVALS, against_best(best * _RIVALS), points=4)
    return best if needed < _AS_PREDICTED * scores.min() else _best(rivals, scores, trials.setting)


def _best(steps: Array, scores: Array, setting: Setting) -> float:
    _require_stable(scores, setting)
    return float(steps[np.argmin(scores)])


def _require_stable(scores: Array, setting: Setting) -> None:
    if not np.isfinite(scores.min()):
        raise InputError(f"alpha=auto: {no_stable_step(setting)}")
