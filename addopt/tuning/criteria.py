"""What makes one trial run better than another."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from addopt.running.plan import FINEST_ACCURACY, Plan
from addopt.running.runner import Outcome
from addopt.running.setting import Setting
from addopt.running.verdict import BLOW_UP, trend

_TRUSTED = 0.4  # of the way to the goal, from which a forecast rests on the recent rate alone
_MOST_DOUBT = 20  # the factor by which a forecast is raised at most
_SUSPECT = 2  # the factor from which smaller step sizes are looked at too
_DEAR_WORK = 10_000
_SETTLED = 1e-5  # a gradient norm below which objectives differ by little more than rounding


class Criterion(ABC):
    """A criterion gives each trial a score. Less is better, and a failed trial scores infinity."""

    quantity: ClassVar[str]  # what the scores are
    judged_by: ClassVar[str] = "gradient norm"  # where no optimum is known
    is_sharp: ClassVar[bool] = False  # whether a few percent of the step size matter

    @property
    def part(self) -> float:
        """The part of the way to the goal that the last trials go."""
        return 1

    @abstractmethod
    def score(self, outcome: Outcome) -> float: ...

    def suspects(self, outcome: Outcome) -> bool:
        """Say whether this step size shows signs of being unstable, whatever its score."""
        return False

    @property
    def goal(self) -> float:
        """The error at which a race ends, or 0 if every trial runs its whole length."""
        return 0

    def iterations_needed(self, score: float) -> float:
        """Say how long a trial with this score would take to reach the goal."""
        return math.inf

    def clearance(self, longest: int, best: float) -> int:
        """Count the rungs of the ladder to stay below the first step size that is too large.

        The `best` score comes from trials that may last `longest` iterations.
        """
        return 0

    def after(self, best: Outcome) -> Criterion:
        """Return the criterion to go on with, given the best trial so far."""
        return self


@dataclass(frozen=True)
class Iterations(Criterion):
    """A method that converges linearly is judged by the iterations until it is accurate enough."""

    accuracy: float
    stochastic: bool = False
    is_reduced: bool = False
    is_dear: bool = False  # whether each step size costs as much as a run of its own
    is_implicit: bool = False  # whether the method solves local problems

    quantity = "iterations"
    is_sharp = True

    @property
    def goal(self) -> float:
        return max(self.accuracy, FINEST_ACCURACY)

    @property
    def part(self) -> float:
        return _TRUSTED if self.is_dear else 1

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
        return outcome.iterations + self._doubt(outcome) * self._forecast(outcome)

    def suspects(self, outcome: Outcome) -> bool:
        return self.goal < outcome.error < 1 and self._doubt(outcome) > _SUSPECT

    def _forecast(self, outcome: Outcome) -> float:
        """Blend the iterations that are left at the average rate, and at the recent rate."""
        # Early on, the recent rate misleads: a smaller step size is still in a fast phase that a
        # larger one has left behind. So it counts more the further the trial has come.
        trust = min(1, math.log(outcome.error) / math.log(self.goal) / _TRUSTED) ** 2
        if self.is_implicit:  # far too large a step size is stable too, and starts with a plunge
            trust = 1
        return (
            self._left_at_average_rate(outcome) ** (1 - trust)
            * self._left_at_recent_rate(outcome) ** trust
        )

    def _left_at_average_rate(self, outcome: Outcome) -> float:
        return self._left(outcome.error, outcome.error ** (1 / outcome.iterations))

    def _left_at_recent_rate(self, outcome: Outcome) -> float:
        return max(
            self._left_at_average_rate(outcome), self._left(outcome.error, outcome.rate or 1)
        )

    def _doubt(self, outcome: Outcome) -> float:
        """Return the factor by which the agents' agreement lags behind the fall of the error.

        An unstable mode shows in the disagreement long before it outweighs the slowest one. But on
        a slow graph even a stable run's disagreement grows at first, so the factor is limited.
        """
        k, error, disagreement = outcome.trace
        _, earlier, _, late = (q.max(initial=1e-300) for q in np.array_split(disagreement, 4))
        to_agree = self._left(disagreement[-1], min(1, late / earlier) ** (2 / k[-1]))
        # Once an oscillation makes up the error, the recent rate is as slow as the agreement.
        has_surfaced = 3 * disagreement[-1] > error[-1]
        expected = self._forecast(outcome) if has_surfaced else self._left_at_recent_rate(outcome)
        return min(to_agree / expected, _MOST_DOUBT) if to_agree > expected else 1

    def clearance(self, longest: int, best: float) -> int:
        if self.stochastic:  # rare draws cause bursts well before the edge: a factor of 1.4 or 1.6
            return 16 if best <= longest else 22
        # A trial of the very run that is asked for needs no margin.
        is_whole = best <= longest and self.goal == self.accuracy and not self.is_dear
        return 0 if is_whole and not self.is_reduced else 3

    def _left(self, error: float, rate: float) -> float:
        if error <= self.goal:
            return 0
        return math.log(self.goal / error) / math.log(rate) if rate < 1 else math.inf

    def _has_bursts(self, outcome: Outcome) -> bool:
        """Look for an error that has doubled, and so lost 15% of the digits that were gained."""
        error = outcome.trace.error
        least = np.minimum.accumulate(np.maximum(error, self.goal))
        return bool(np.any((error > max(2, least[-1] ** -0.15) * least)[len(error) // 4 :]))


class FinalError(Criterion):
    """A method that only nears the optimum is judged by its residual at the end of the run."""

    quantity = "residual"

    def score(self, outcome: Outcome) -> float:
        """Return the root mean square over the last tenth, which evens out noise."""
        error = outcome.trace.error
        late = error[-max(1, len(error) // 10) :]
        return math.sqrt(np.mean(late**2)) if outcome.error < 1 else math.inf


@dataclass(frozen=True)
class FinalObjective(Criterion):
    """With no known optimum the objective decides, until a trial all but converges."""

    then: Iterations | None = None

    quantity = judged_by = "objective"

    def score(self, outcome: Outcome) -> float:
        value = outcome.last["objective"]
        return value if outcome.error <= BLOW_UP and math.isfinite(value) else math.inf

    def after(self, best: Outcome) -> Criterion:
        return self.then if self.then and best.error < _SETTLED else self


def criterion_for(
    setting: Setting, plan: Plan, stochastic: bool = False, is_reduced: bool = False
) -> Criterion:
    is_dear = setting.work > _DEAR_WORK and not (stochastic or is_reduced)
    fastest = Iterations(
        plan.tolerance, stochastic, is_reduced, is_dear, setting.method.uses_argmin
    )
    linear = fastest if setting.converges_linearly else None
    return FinalObjective(linear) if setting.optimum is None else linear or FinalError()
