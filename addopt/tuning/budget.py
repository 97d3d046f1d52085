"""How long the trials of a search may be, and how finely it spaces the step sizes.

All of it follows from a count of work, and never from the clock, so that the step size that is
chosen does not depend on the machine or its load.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from addopt.running.plan import DEFAULT_ITERATIONS, Plan
from addopt.running.setting import Setting
from addopt.tuning.ranges import OCTAVE, mixing_time
from addopt.tuning.trials import Trials

# Lengths, in iterations.
_SHORTEST = 64  # from which a forecast can be made
_SHORTEST_NOISY = 32  # of the last trials with minibatches
_SHORTEST_INEXACT = 10  # for which an inexact method is tuned
_ALWAYS_AFFORDABLE = 300  # however large the problem, since shorter trials mislead
_EPOCHS = 8  # that a trial with random gradients may last, however large the data
_GROWTH = 4  # from round to round
_SLACK = 1.5  # times a forecast, since it tends to be too hopeful

# Work, in the units of `Setting.work`, each of which takes some nanoseconds.
_TRIAL_WORK = 2 * 10**8
_ITERATION_OVERHEAD = 1000  # Python's share, which step sizes that advance together divide
_COSTLY_WORK = 10_000  # per iteration, from which step sizes gain little by advancing together

# The part of the run that a trial lasts if it is costly: with full gradients, with minibatches, and
# with a neural network. The first is as far as a sound forecast needs.
_COSTLY_PART, _NOISY_PART, _NETWORK_PART = 0.4, 1 / 4, 1 / 15


class Precision(NamedTuple):
    """Distances between step sizes, in rungs of the ladder, which are 2% apart."""

    spacing: int  # in each round
    finest: int  # at the end
    margin: int  # below the first step size that is too large
    forecast_margin: int  # the same, if the trials have not reached the goal


_FINE = Precision(spacing=8, finest=1, margin=3, forecast_margin=3)
# Each trial costs as much as a run of its own.
_COSTLY = Precision(spacing=16, finest=4, margin=4, forecast_margin=8)
# With SAGA or SVRG, rare draws cause bursts of error well before the edge.
_SAMPLED = Precision(spacing=8, finest=8, margin=12, forecast_margin=22)
# The error of an inexact method has a flat minimum, far from any edge.
_INEXACT = Precision(spacing=8, finest=8, margin=0, forecast_margin=0)
# A trial is the very run, so it needs no margin; and its best value may lie at an edge.
_BY_METRIC = Precision(spacing=4, finest=4, margin=0, forecast_margin=0)


@dataclass(frozen=True)
class Budget:
    """The budget of one search. Its lengths are in iterations."""

    horizon: int  # the length of the run that is tuned for
    mixing: int  # the time in which the agents hear from each other
    shortest: int
    longest: int
    part: float  # of the way to the goal, that the last trials go
    precision: Precision

    def after(self, length: int, needed: float, is_stable: bool) -> int | None:
        """Return the length of the next round, given the iterations that the winner would need."""
        whole = self.part * needed
        if length >= min(whole, self.longest):
            return None
        if length >= DEFAULT_ITERATIONS and not is_stable:  # by now, one would have shown
            return None
        last = math.ceil(min(_SLACK * whole, self.longest))
        return last if last <= 2 * _GROWTH * length else _GROWTH * length


def budget_of(setting: Setting, trials: Trials, horizon: int, is_reduced: bool = False) -> Budget:
    longest, part, precision = affordable(setting, trials, horizon), 1.0, _FINE
    if not setting.converges_linearly:
        precision = _INEXACT
    elif trials.stochastic:
        precision = _SAMPLED
    elif setting.work > _COSTLY_WORK and not is_reduced:
        part, precision = _COSTLY_PART, _COSTLY
        longest = min(longest, max(_ALWAYS_AFFORDABLE, math.ceil(part * horizon)))
    if setting.method.uses_argmin:  # it has no edge, but a wide valley with a rough floor
        precision = precision._replace(spacing=OCTAVE)
    # A trial says nothing before the agents have mixed, nor before SAGA's table has been renewed.
    mixing = min(longest, math.ceil(trials.slowest_step * mixing_time(setting, longest)))
    renewal = math.ceil(2 * trials.epoch) if setting.converges_linearly else 0
    shortest = max(min(_SHORTEST, longest // _GROWTH), mixing, renewal)
    if 2 * shortest > longest:  # then there is only one round, of long trials
        shortest = longest
        if mixing > _SHORTEST and setting.converges_linearly:
            precision = precision._replace(spacing=OCTAVE)
    return Budget(horizon, mixing, shortest, longest, part, precision)


def whole_runs(setting: Setting, plan: Plan, trials: Trials) -> Budget:
    """Make the budget of a search in which every trial is the run itself."""
    length = max(1, _iterations_of(plan, trials))
    budget = budget_of(setting, trials, length)
    return replace(budget, shortest=length, longest=length, precision=_BY_METRIC)


def affordable(setting: Setting, trials: Trials, horizon: float = math.inf) -> int:
    """Return the length of the longest trial that is worth its cost, for a run that long."""
    length: float = max(_ALWAYS_AFFORDABLE, _TRIAL_WORK // (setting.work + _ITERATION_OVERHEAD))
    if trials.stochastic:
        length = max(length, _EPOCHS * trials.epoch)
    if trials.stochastic and setting.is_large:
        # No reduced problem has such noise, so the real trials last only a part of the run.
        part = _NOISY_PART if setting.judge.knows_optimum else _NETWORK_PART
        least = _EPOCHS * trials.epoch if setting.converges_linearly else _SHORTEST_NOISY
        length = min(length, max(part * horizon, least))
    return math.ceil(min(length, horizon))


def horizon_of(setting: Setting, plan: Plan, trials: Trials) -> int:
    """Return the iterations for which a step size is to be chosen."""
    return max(_iterations_of(plan, trials), least_horizon(setting))


def _iterations_of(plan: Plan, trials: Trials) -> int:
    """Estimate the iterations after which a run reaches its limit."""
    limits = [] if plan.most_iterations is None else [plan.most_iterations]
    if plan.epochs is not None:
        limits.append(math.ceil(plan.epochs * trials.epoch))
    if plan.time_limit and trials.seconds:
        limits.append(math.ceil(plan.time_limit / trials.seconds))
    return min(limits, default=0)


def least_horizon(setting: Setting) -> int:
    """A short run of an exact method still gets a step size with which it could go on."""
    return DEFAULT_ITERATIONS if setting.converges_linearly else _SHORTEST_INEXACT
