"""Trial runs, and the ladder of step sizes that a search climbs."""

from collections.abc import Callable

import numpy as np

from addopt.arrays import Array
from addopt.problems.shares import Field
from addopt.randomness import Stream, generator
from addopt.running.metrics import Rows
from addopt.running.runner import Outcome, Runner, batches
from addopt.running.setting import Setting
from addopt.search import merge

# The length of a trial is limited by a count of work, never by the clock, so that the step that
# is chosen does not depend on the machine or its load.
_TRIAL_WORK = 2 * 10**8
_ITERATION_OVERHEAD = 1000
_SHORTEST_LIMIT = 300
_RUNGS = np.geomspace(2, 256, 8)


class Trials:
    """Runs step sizes together, and counts the iterations spent."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.affordable = max(_SHORTEST_LIMIT, _TRIAL_WORK // (setting.work + _ITERATION_OVERHEAD))
        self.iterations = 0

    def run(
        self,
        alphas: Array,
        length: int,
        tolerance: float,
        setting: Setting | None = None,
        field: Field | None = None,
    ) -> list[Outcome]:
        setting, outcomes = setting or self.setting, []
        for batch in batches(setting, alphas):
            outcomes += Runner(setting, batch, field=field).run(length, tolerance)
        self.iterations += sum(outcome.iterations for outcome in outcomes)
        return outcomes

    def race(self, alphas: Array, length: int, tolerance: float) -> list[Outcome]:
        """As `run`, but all stop soon after the first one converges."""
        outcomes: list[Outcome] = []
        for batch in batches(self.setting, alphas[::-1]):  # large steps end soonest, either way
            runner = Runner(self.setting, batch)
            outcomes += runner.run(length, tolerance, lambda rows: _any_met(rows, tolerance))
            length = min([length] + [o.iterations for o in outcomes if o.residual <= tolerance])
        self.iterations += sum(outcome.iterations for outcome in outcomes)
        return outcomes[::-1]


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
    hessian = setting.shares.hessian(setting.optimum)
    V = generator(0, Stream.PROBE).standard_normal((*setting.start.shape, 1))
    for _ in range(8):
        V = hessian(V / np.maximum(np.linalg.norm(V, axis=1, keepdims=True), 1e-300))
    return float(np.linalg.norm(V, axis=1).max()) or 1.0


def _any_met(rows: Rows, tolerance: float) -> bool:
    return bool(np.any(rows.residual <= tolerance))
