"""Trial runs, and the ladder of step sizes that a search climbs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.problems.estimators import Svrg, samples_per_call
from addopt.problems.local_objectives import GradientFunction
from addopt.randomness import Stream, generator
from addopt.running.metrics import METRICS
from addopt.running.pacing import batches
from addopt.running.plan import DEFAULT_ITERATIONS, Plan
from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.search import widen

# The length of a trial is limited by a count of work, never by the clock, so that the step that
# is chosen does not depend on the machine or its load.
_TRIAL_WORK = 2 * 10**8
_ITERATION_OVERHEAD = 1000
_SHORTEST_LIMIT = 300
_DEAR_ROWS = 40
_SPARSE_RECORD = 9  # iterations; odd, to keep an oscillation of period two in view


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

    @property
    def stochastic(self) -> bool:
        return self._sampling[0]

    @property
    def epoch(self) -> float:
        """The number of iterations in one epoch."""
        return self.setting.rows / max(1, self._sampling[1])

    @cached_property
    def _sampling(self) -> tuple[bool, float]:
        """Whether the method draws samples, and its gradients per iteration. It may be a user's."""
        setting = self.setting
        simulation = Simulation(replace(setting, links=replace(setting.links, awake=1.0)), [0.0])
        for _ in range(2):  # a table may be filled in the first step
            before = simulation.oracle.evaluations
            simulation.step()
        used: float = setting.communicator.count(simulation.oracle.evaluations - before)
        if isinstance(setting.estimator, Svrg):  # some of its calls cost far more than others
            used = samples_per_call(setting.estimator, setting.objectives.size.counts)
        return simulation.oracle.draws > 0, used * float(np.asarray(setting.links.awake).mean())

    def run(
        self,
        alphas: Array,
        length: int,
        tolerance: float,
        setting: Setting | None = None,
        gradient_function: GradientFunction | None = None,
        enough: Callable[[Rows], bool] | None = None,
    ) -> list[Outcome]:
        setting = setting or self.setting
        # Measuring would add a quarter to the cost of such an iteration.
        every = _SPARSE_RECORD if setting.is_large and self.stochastic else 1
        plan = Plan(length, tolerance, record_every=every)
        if setting.optimum is None:  # each row then costs a pass over the data
            every = length // (_DEAR_ROWS // 4 if setting.is_large else _DEAR_ROWS) | 1
            plan = Plan(length, tolerance, record_every=every, metrics=[METRICS["objective"]])
        return [
            outcome
            for batch in batches(setting, alphas)
            for outcome in self._together(setting, batch, plan, gradient_function, enough)
        ]

    def race(self, alphas: Array, length: int, tolerance: float) -> list[Outcome]:
        """Run step sizes as `run` does, but stop all of them soon after the first one converges."""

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
        gradient_function: GradientFunction | None,
        enough: Callable[[Rows], bool] | None,
    ) -> list[Outcome]:
        runner, length = Runner(setting, alphas, plan, gradient_function), plan.most_iterations or 0
        purpose = "local rate" if gradient_function else "trial run"

        def watch(rows: Rows | None) -> bool:
            if self._tell:
                self._tell(Trial(purpose, self._tried, alphas, runner.iteration, length))
            return bool(enough and rows and enough(rows))

        outcomes = runner.run(watch)
        self._tried += len(alphas)
        self.iterations += sum(outcome.iterations for outcome in outcomes)
        return outcomes


def horizon(trials: Trials, plan: Plan) -> int:
    """Return the iterations for which a step is to be chosen."""
    steady = trials.setting.converges_linearly and not trials.stochastic
    if plan.open_ended and steady and plan.epochs is None:
        return DEFAULT_ITERATIONS  # a rate holds for any length, so the step is the default run's
    limits = [] if plan.most_iterations is None else [plan.most_iterations]
    if plan.epochs is not None:
        limits.append(math.ceil(plan.epochs * trials.epoch))
    return min(limits)


def bracket(
    score: Callable[[Array], Array], setting: Setting, rounds: int | None = None
) -> tuple[Array, Array]:
    """Score steps a factor of two apart around 1 / curvature, until the best is not at an end.

    With `rounds`, or where trials are dear, it starts with few steps and adds five per round.
    """
    costly = rounds or setting.is_large
    first = np.geomspace(1 / 8, 2, 5) if costly else np.geomspace(1 / 128, 4, 10)
    rungs = np.geomspace(2, 32, 5) if costly else np.geomspace(2, 256, 8)
    return widen(score, first / _largest_curvature(setting), rungs, rounds or (7 if costly else 4))


def _largest_curvature(setting: Setting) -> float:
    """Return the largest eigenvalue of any agent's Hessian at the optimum, roughly."""
    hessian = setting.objectives.hessian(setting.centre)
    shape = setting.graph.n, setting.objectives.dimension, 1
    V = setting.own_rows(generator(0, Stream.PROBE).standard_normal(shape))
    for _ in range(8):
        V = hessian(V / np.maximum(np.linalg.norm(V, axis=1, keepdims=True), 1e-300))
    return float(max(setting.communicator.collect(np.linalg.norm(V, axis=1).max()))) or 1.0
