"""Trial runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.masks import RunsDecideApart
from addopt.problems.estimators import Svrg, samples_per_call
from addopt.problems.local_objectives import GradientFunction
from addopt.running.method_rules import advances_together, require_repeatable
from addopt.running.metrics import METRICS, sampled_objective
from addopt.running.pacing import batches
from addopt.running.plan import Plan
from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner, simulation_of
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation

_PROBING_STEP = 1e-12  # harmless to any method, and not 0, since one may divide by it
_JUDGED_ROWS = 1000  # on which a network's mean model is scored at the end of a trial
_ROWS, _ROWS_IF_LARGE = 40, 10  # of a trial, if each takes a pass over the data
_NOISY_STRIDE = 9  # iterations between rows, since one minibatch costs less than a row


class Trial(NamedTuple):
    """How far a search has got."""

    purpose: str
    tried: int  # step sizes before these
    alphas: Array
    iteration: int
    length: int


Tell = Callable[[Trial], None]


class Trials:
    """The trials of one method, with a count of the iterations that they take."""

    def __init__(self, setting: Setting, tell: Tell | None = None) -> None:
        require_repeatable(setting)
        probe, gradients = _probed(setting)
        self.stochastic = probe.draws_at_random
        # An iteration's simulated seconds, and the iterations in which every agent is heard from.
        self.seconds, self.slowest_step = probe.iteration_times()
        self.epoch = setting.rows / (gradients or setting.rows)  # in iterations
        self.iterations = 0
        self._tell, self._tried, self._decide_apart = tell, 0, not advances_together(setting)
        self._whole: Plan | None = None

    @contextmanager
    def as_long_as(self, plan: Plan) -> Iterator[None]:
        """Let each trial end where the run will, and measure the metric that it is tuned for."""
        self._whole = plan
        try:
            yield
        finally:
            self._whole = None

    def race(self, setting: Setting, alphas: Array, length: int, goal: float) -> list[Outcome]:
        """Run step sizes, and stop all of them soon after the first has an error below `goal`."""

        def any_met(rows: Rows) -> bool:
            return goal > 0 and bool(np.any(rows.error <= goal))

        outcomes: list[Outcome] = []
        for batch in batches(setting, alphas[::-1]):  # large step sizes end soonest, either way
            outcomes += self.run(setting, batch, length, goal, enough=any_met)
            if goal > 0:
                length = min([length] + [o.iterations for o in outcomes if o.error <= goal])
        return outcomes[::-1]

    def run(
        self,
        setting: Setting,
        alphas: Array,
        length: int,
        tolerance: float,
        gradient_function: GradientFunction | None = None,
        enough: Callable[[Rows], bool] | None = None,
    ) -> list[Outcome]:
        """Run step sizes that advance together, until each has ended or the rows are `enough`."""
        if len(alphas) == 1 or not self._decide_apart:
            try:
                return self._together(setting, alphas, length, tolerance, gradient_function, enough)
            except RunsDecideApart:
                self._decide_apart = True
        return [
            self._together(setting, alone, length, tolerance, gradient_function, enough)[0]
            for alone in alphas[:, None]
        ]

    def _together(
        self,
        setting: Setting,
        alphas: Array,
        length: int,
        tolerance: float,
        gradient_function: GradientFunction | None,
        enough: Callable[[Rows], bool] | None,
    ) -> list[Outcome]:
        plan = self._plan(setting, length, tolerance)
        if self._trains_network(setting):  # so that no row costs a pass over the data
            setting = replace(setting, judge=replace(setting.judge, monitor="batch_loss"))
        runner = Runner(setting, alphas, plan, gradient_function)
        purpose = "local rate" if gradient_function else "trial run"

        def watch(rows: Rows | None) -> bool:
            if self._tell:
                self._tell(Trial(purpose, self._tried, alphas, runner.iteration, length))
            return bool(enough and rows and enough(rows))

        outcomes = runner.run(watch)
        self._tried += len(alphas)
        self.iterations += sum(outcome.iterations for outcome in outcomes)
        return outcomes

    def _plan(self, setting: Setting, length: int, tolerance: float) -> Plan:
        """Measure seldom where that is costly. An odd stride keeps a period of two in view."""
        if self._whole and self._whole.tuned_for:
            metric = self._whole.tuned_for
            # The batch loss is a mean since the last row, so it needs the run's own rows.
            is_mean = metric is METRICS["batch_loss"]
            every = self._whole.cadence if is_mean else length // _ROWS_IF_LARGE | 1
            return replace(self._whole, record_every=every, metrics=[metric])
        if self._trains_network(setting):
            # The batch loss itself would reward agents for fitting only their own data.
            judged = sampled_objective(setting, _JUDGED_ROWS)
            return Plan(length, tolerance, record_every=max(1, length), metrics=[judged])
        if not setting.judge.knows_optimum:  # each row costs a pass over the data
            every = length // (_ROWS_IF_LARGE if setting.is_large else _ROWS) | 1
            return Plan(length, tolerance, record_every=every, metrics=[METRICS["objective"]])
        every = _NOISY_STRIDE if setting.is_large and self.stochastic else 1
        return Plan(length, tolerance, record_every=every)

    def _trains_network(self, setting: Setting) -> bool:
        is_costly = setting.is_large and self.stochastic and not setting.converges_linearly
        return setting.judge.monitor == "batch_loss" or bool(
            setting.objectives.traits.model_name and is_costly
        )


def _probed(setting: Setting) -> tuple[Simulation, float]:
    """Step the method, which may be a user's, and count its sample gradients per iteration."""
    all_awake = replace(setting, links=replace(setting.links, awake=1.0))
    simulation = simulation_of(all_awake, [_PROBING_STEP])
    for _ in range(2):  # a table may be filled in the first step
        before = simulation.evaluations
        with np.errstate(all="ignore"):  # the steps count, and not where they lead
            simulation.step()
    used: float = setting.communicator.count(simulation.evaluations - before)
    if isinstance(setting.estimator, Svrg):  # some of its calls cost far more than others
        used = samples_per_call(setting.estimator, setting.objectives.size.counts)
    return simulation, used * float(np.asarray(setting.links.awake).mean())
