"""The rate at which a method converges once it is near the optimum, as a function of the step."""

import math
from dataclasses import replace

import numpy as np

from addopt.arrays import Array
from addopt.problems.pooled import Pooled
from addopt.randomness import Stream, generator
from addopt.running.judge import Judge
from addopt.running.pacing import batches
from addopt.running.schedules import Schedule
from addopt.running.setting import Setting
from addopt.running.trends import Trace, fitted_slope, measured_rate
from addopt.theory.eigenvalues import ExactRate, exact_rate_of
from addopt.tuning.budget import affordable
from addopt.tuning.ranges import mixing_time
from addopt.tuning.trials import Trials


class ProbedRate:
    """Power iteration with no matrix: the method runs on the optimum's quadratic model.

    So it serves any deterministic method, on any network. The start lies along the flattest
    direction, which shows the slowest mode, plus some disagreement, which shows unstable ones.
    """

    basis = "the local rate, estimated by power iteration"

    def __init__(self, setting: Setting, trials: Trials) -> None:
        objectives, z = setting.convex_objectives, setting.centre
        assert objectives
        rng = generator(setting.seed, Stream.PROBE)
        pooled = Pooled(
            objectives, objectives.ridge * (1 if objectives.averaged else setting.graph.n)
        )
        common = pooled.flattest_direction(z)
        if common is None:
            common = rng.standard_normal(len(z)) / math.sqrt(len(z))
        noise = setting.own_rows(rng.standard_normal((setting.graph.n, len(z))))
        start = common + 0.03 * noise / math.sqrt(len(z))
        self._model = replace(setting, start=start, judge=Judge(0 * z), schedule=Schedule())
        self._hessian, self._trials = objectives.hessian(z), trials
        # Instability shows no sooner than the agents can agree.
        longest = affordable(setting, trials)
        self._length = min(longest, max(400, 12 * mixing_time(setting, longest)))

    def __call__(self, alphas: Array) -> Array:
        rates = []
        for batch in batches(self._model, alphas):
            outcomes = self._trials.run(self._model, batch, self._length, 1e-11, self._hessian)
            rates += [_growth(outcome.trace) for outcome in outcomes]
        return np.array(rates)


def _growth(trace: Trace) -> float:
    rate = measured_rate(trace)
    if rate is None:  # over in one step
        return 0.0 if trace.error[-1] < 1 else math.inf
    # A growing mode stands out in the disagreement long before it outweighs the slowest one.
    tail = slice(3 * len(trace.iteration) // 4, None)
    k, consensus_error = trace.iteration[tail], trace.consensus_error[tail]
    if len(k) > 8 and np.all((consensus_error > 1e-13) & np.isfinite(consensus_error)):
        growth = fitted_slope(k, np.log(consensus_error))
        if growth * (k[-1] - k[0]) > 0.3:
            return max(rate, math.exp(growth))
    return rate


def local_rate(setting: Setting, trials: Trials, largest: int) -> ExactRate | ProbedRate | None:
    """Make the local rate, if the problem is smooth and convex and convergence is linear."""
    if (
        not setting.judge.knows_optimum
        or not setting.convex_objectives
        or not setting.converges_linearly
        or trials.stochastic
        or setting.links.compress
        or setting.is_asynchronous
    ):
        return None
    return exact_rate_of(setting, largest) or ProbedRate(setting, trials)
