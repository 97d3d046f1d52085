"""What makes one trial run better than another."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from addopt.errors import InputError
from addopt.problems.objective import UserObjectives, has_prox
from addopt.randomness import Stream, generator
from addopt.running.judge import BLOW_UP, Judge
from addopt.running.metrics import Metric
from addopt.running.plan import FINEST_ACCURACY, Plan
from addopt.running.runner import Outcome
from addopt.running.setting import Setting
from addopt.running.trends import tracking_errors, trend
from addopt.running.verdict import Status

_TRUSTED = 0.4  # of the digits to the goal, from which a forecast rests on the recent rate alone
_MOST_LAG = 20  # on a slow graph, even a stable run's disagreement grows at first
_SUSPECT_LAG = 1.5  # less may be chance
_SUSPECT_SHARE = 0.1  # of the error; a run that is limited by its step size disagrees far less
_OSCILLATING_SHARE = 1 / 3  # of the error, from which the disagreement sets the rate
_BURST = 0.15  # of the digits that were gained, if they are lost again
_SETTLED = 1e-5  # a gradient norm below which objectives differ by little more than rounding
_APART_IN_TRAINING = 1 / 4  # of the size of a network's first weights


class Criterion(ABC):
    """A criterion gives each trial a score. Less is better, and a failed trial scores infinity."""

    quantity: ClassVar[str]  # what the scores are
    judged_by: ClassVar[str] = "error, which counts disagreement too"  # where no optimum is known

    @abstractmethod
    def score(self, outcome: Outcome) -> float: ...

    @property
    def goal(self) -> float:
        """The error at which a race ends, or 0 if every trial runs its whole length."""
        return 0

    def iterations_needed(self, score: float) -> float:
        """Say how long a trial with this score would take to reach the goal."""
        return math.inf

    def was_the_very_run(self, outcome: Outcome) -> bool:
        """Say whether the run can meet no instability that this trial has not met."""
        return False

    def looks_unstable(self, outcome: Outcome) -> bool:
        """Say whether a longer run of this step size may stall, whatever its score."""
        return False

    def after(self, best: Outcome) -> Criterion:
        """Return the criterion to go on with, given the best trial so far."""
        return self

    def by_error(self) -> Criterion:
        """Return this criterion, or the one that it gives way to if it does not score the error."""
        return self


@dataclass(frozen=True)
class Iterations(Criterion):
    """A method that converges linearly is judged by the iterations until it is accurate enough."""

    accuracy: float
    stochastic: bool = False
    is_reduced: bool = False
    is_implicit: bool = False  # whether the method solves local problems

    quantity = "iterations"

    @property
    def goal(self) -> float:
        return max(self.accuracy, FINEST_ACCURACY)

    def iterations_needed(self, score: float) -> float:
        return score

    def score(self, outcome: Outcome) -> float:
        """Count the iterations, or forecast them if the trial ended sooner."""
        if self.stochastic and self._has_bursts(outcome):
            return math.inf
        if outcome.error <= self.goal:
            return outcome.iterations
        if not (outcome.error < 1 and trend(outcome.trace) < 0):
            return math.inf
        return outcome.iterations + self._lag(outcome) * self._forecast(outcome)

    def was_the_very_run(self, outcome: Outcome) -> bool:
        return outcome.error <= self.accuracy and not (self.is_reduced or self.stochastic)

    def looks_unstable(self, outcome: Outcome) -> bool:
        if self.stochastic or outcome.error <= self.goal or self._progress(outcome) >= _TRUSTED:
            return False
        return self._lag(outcome) > _SUSPECT_LAG or _disagreement(outcome) > _SUSPECT_SHARE

    def _progress(self, outcome: Outcome) -> float:
        """Return the part of the digits to the goal that a trial has gained."""
        return math.log(max(outcome.error, self.goal)) / math.log(self.goal)

    def _forecast(self, outcome: Outcome) -> float:
        """Blend the iterations that are left at the average rate, and at the recent rate."""
        # Early on, the recent rate misleads: a smaller step size is still in a fast phase that a
        # larger one has left behind. So it counts more the further the trial has come.
        trust = min(1, self._progress(outcome) / _TRUSTED) ** 2
        # But an oscillation starts with a plunge, and so does an implicit step that is too large.
        if self.is_implicit or _disagreement(outcome) > _OSCILLATING_SHARE:
            trust = 1
        average, recent = self._left_at_both_rates(outcome)
        return average ** (1 - trust) * recent**trust

    def _lag(self, outcome: Outcome) -> float:
        """Return the factor by which the agents' agreement lags behind the fall of the error.

        An unstable mode shows in the disagreement long before it outweighs the slowest one.
        """
        k, _, disagreement = outcome.trace
        _, earlier, _, late = (part.max(initial=1e-300) for part in np.array_split(disagreement, 4))
        to_agree = self._left(disagreement[-1], min(1, late / earlier) ** (2 / k[-1]))
        _, recent = self._left_at_both_rates(outcome)
        return min(to_agree / recent, _MOST_LAG) if to_agree > recent > 0 else 1

    def _left_at_both_rates(self, outcome: Outcome) -> tuple[float, float]:
        average = self._left(outcome.error, outcome.error ** (1 / outcome.iterations))
        return average, max(average, self._left(outcome.error, outcome.rate or 1))

    def _left(self, error: float, rate: float) -> float:
        if error <= self.goal:
            return 0
        if rate <= 0:  # as when the agents agree exactly
            return 0
        return math.log(self.goal / error) / math.log(rate) if rate < 1 else math.inf

    def _has_bursts(self, outcome: Outcome) -> bool:
        """Look, after the first quarter, for an error that has at least doubled."""
        error = outcome.trace.error
        least = np.minimum.accumulate(np.maximum(error, self.goal))
        return bool(np.any((error > max(2, least[-1] ** -_BURST) * least)[len(error) // 4 :]))


@dataclass(frozen=True)
class FinalError(Criterion):
    """A method that only nears the optimum is judged by its residual at the end of the run."""

    worst: float = 1.0  # from which a trial has failed

    quantity = "residual"

    def score(self, outcome: Outcome) -> float:
        """Return the root mean square over the last tenth, which evens out noise."""
        error = outcome.trace.error
        late = error[-max(1, len(error) // 10) :]
        return math.hypot(*late) / math.sqrt(len(late)) if outcome.error < self.worst else math.inf


class TrackingError(Criterion):
    """If the objective changes with time, the mean error over the later half decides."""

    quantity = "tracking error"
    judged_by = "tracking error"

    def score(self, outcome: Outcome) -> float:
        if outcome.status is Status.DIVERGED:
            return math.inf
        return float(tracking_errors(outcome.trace.iteration, outcome.trace.error)[-1])


@dataclass(frozen=True)
class FinalObjective(Criterion):
    """With no known optimum the objective decides at first, since a saddle has a small gradient.

    It gives way to the error once a trial all but converges, or is held back by the agents'
    disagreement, which the objective at their mean cannot see. Neural networks that train well
    differ by a few percent, and keeping them closer costs accuracy. So there a trial fails if its
    agents are far apart, and else goes by the objective.
    """

    judge: Judge
    then: Iterations | FinalError
    is_network: bool = False

    quantity = judged_by = "objective"

    def score(self, outcome: Outcome) -> float:
        if self.is_network and not outcome.trace.consensus_error[-1] < _APART_IN_TRAINING:
            return math.inf
        return _last_value(outcome, "objective")

    def after(self, best: Outcome) -> Criterion:
        has_settled = isinstance(self.then, Iterations) and best.error < _SETTLED
        is_apart = not self.is_network and self.judge.is_held_back_by_disagreement(best.trace)
        return self.then if has_settled or is_apart else self

    def by_error(self) -> Criterion:
        return self.then


@dataclass(frozen=True)
class FinalMetric(Criterion):
    """With tuning.metric, a trial is judged by the last value of that column."""

    metric: Metric

    quantity = "metric"

    def score(self, outcome: Outcome) -> float:
        value = _last_value(outcome, self.metric.name)
        return 1 - value if self.metric.is_accuracy and value < math.inf else value


def criterion_for(
    setting: Setting, plan: Plan, stochastic: bool = False, is_reduced: bool = False
) -> Criterion:
    if setting.judge.tracks:
        return TrackingError()
    fastest = Iterations(plan.tolerance, stochastic, is_reduced, setting.method.uses_argmin)
    # Under attack, even a method's best run may end further away than it began.
    final = FinalError(BLOW_UP if setting.is_disturbed else 1.0)
    by_error = fastest if setting.converges_linearly else final
    if setting.judge.knows_optimum or _value_shows_no_progress(setting):
        return by_error
    return FinalObjective(setting.judge, by_error, bool(setting.objectives.traits.model_name))


def _value_shows_no_progress(setting: Setting) -> bool:
    """Say whether a lower value is no progress, as in a saddle problem or with a user's prox."""
    objectives = setting.objectives
    if not isinstance(objectives, UserObjectives):
        return False
    if has_prox(objectives.objective):
        return True
    shape = 2, setting.graph.n, objectives.dimension
    offsets, directions = map(setting.own_rows, generator(0, Stream.PROBE).standard_normal(shape))
    is_off = np.zeros(1, bool)
    with suppress(InputError), np.errstate(all="ignore"):  # it may have no value there
        is_off = ~objectives.is_derivative(setting.start + offsets / 1000, directions)
    return 2 * setting.communicator.count(int(is_off.sum())) > setting.graph.n


def _last_value(outcome: Outcome, column: str) -> float:
    value = outcome.last[column]
    return value if outcome.status is not Status.DIVERGED and math.isfinite(value) else math.inf


def _disagreement(outcome: Outcome) -> float:
    """Return the share of the last error that is disagreement between the agents."""
    return float(outcome.trace.consensus_error[-1] / outcome.error)
