"""Trial runs, and the ladder of step sizes that a search climbs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.problems.shares import Field
from addopt.randomness import Stream, generator
from addopt.running.pacing import batches
from addopt.running.plan import DEFAULT_ITERATIONS, Plan
from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.search import merge

# The length of a trial is limited by a count of work, never by the clock, so that the step that
# is chosen does not depend on the machine or its load.
_TRIAL_WORK = 2 * 10**8
_ITERATION_OVERHEAD = 1000
_SHORTEST_LIMIT = 300
_RUNGS = np.geomspace(2, 256, 8)


class Trial(NamedTuple):
    """How far a search has got."""

    purpose: str
    tried: int  # step sizes before these
    alphas: Array
    iteration: int
    length: int


class Trials:
    """Runs step sizes together, and counts the iterations spent."""

    def __init__(self, setting: Setting, tell: Callable[[Trial], None] | None = None) -> None:
        self.setting = setting
        self.affordable = max(_SHORTEST_LIMIT, _TRIAL_WORK // (setting.work + _ITERATION_OVERHEAD))
        self.iterations = 0
        self._tell, self._tried = tell, 0

    def run(
        self,
        alphas: Array,
        length: int,
        tolerance: float,
        setting: Setting | None = None,
        field: Field | None = None,
        enough: Callable[[Rows], bool] | None = None,
    ) -> list[Outcome]:
        setting, plan = setting or self.setting, Plan(length, tolerance)
        return [
            outcome
            for batch in batches(setting, alphas)
            for outcome in self._together(setting, batch, plan, field, enough)
        ]

    def race(self, alphas: Array, length: int, tolerance: float) -> list[Outcome]:
        """As `run`, but all stop soon after the first one converges."""

        def any_met(rows: Rows) -> bool:
            return bool(np.any(rows.error <= tolerance))

        outcomes: list[Outcome] = []
        for batch in batches(self.setting, alphas[::-1]):  # large steps end soonest, either way
            outcomes += self.run(batch, length, tolerance, enough=any_met)
            length = min([length] + [o.iterations for o in outcomes if o.error <= tolerance])
        return outcomes[::-1]

    def _together(
        self,
        setting: Setting,
        alphas: Array,
        plan: Plan,
        field: Field | None,
        enough: Callable[[Rows], bool] | None,
    ) -> list[Outcome]:
        runner, length = Runner(setting, alphas, plan, field), plan.most_iterations or 0
        purpose = "local rate" if field else "trial run"

        def watch(rows: Rows | None) -> bool:
            if self._tell:
                self._tell(Trial(purpose, self._tried, alphas, runner.iteration, length))
            return bool(enough and rows and enough(rows))

        outcomes = runner.run(watch)
        self._tried += len(alphas)
        self.iterations += sum(outcome.iterations for outcome in outcomes)
        return outcomes


def horizon(setting: Setting, plan: Plan) -> int:
    """The iterations for which a step is to be chosen."""
    if plan.open_ended and setting.converges_linearly and plan.epochs is None:
        return DEFAULT_ITERATIONS  # a rate holds for any length, so the step is the default run's
    limits = [] if plan.most_iterations is None else [plan.most_iterations]
    if plan.epochs is not None:
        limits.append(math.ceil(plan.epochs * setting.rows / evaluations_per_iteration(setting)))
    return min(limits)


def evaluations_per_iteration(setting: Setting) -> int:
    simulation = Simulation(setting, [0.0])
    before = simulation.gradient.evaluations
    simulation.step()
    return max(1, simulation.gradient.evaluations - before)


def climb(score: Callable[[Array], Array], setting: Setting) -> tuple[Array, Array]:
    """Score steps a factor of two apart around 1 / curvature, until the best is not at an end."""
    steps = np.geomspace(1 / 128, 4, 10) / _largest_curvature(setting)
    scores = score(steps)
    for _ in range(4):
        best = int(np.argmin(scores))
        if 0 < best < len(steps) - 1:
            break
        more = steps[0] / _RUNGS[::-1] if best == 0 else steps[-1] * _RUNGS
        steps, scores = merge(steps, scores, more, score(more))
    return steps, scores


def _largest_curvature(setting: Setting) -> float:
    """The largest eigenvalue of any agent's Hessian at the optimum, roughly."""
    hessian = setting.shares.hessian(setting.centre)
    V = generator(0, Stream.PROBE).standard_normal((*setting.start.shape, 1))
    for _ in range(8):
        V = hessian(V / np.maximum(np.linalg.norm(V, axis=1, keepdims=True), 1e-300))
    return float(np.linalg.norm(V, axis=1).max()) or 1.0
