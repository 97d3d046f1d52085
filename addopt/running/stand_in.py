"""A tiny problem on a run's graph, on which a user's method can be tried at no real cost."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from addopt.arrays import Array
from addopt.networks.links import Links
from addopt.problems.problem import Problem, objectives_of
from addopt.randomness import Stream, generator
from addopt.running.judge import Judge
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation

SMALL_STEP = 1e-3  # stable for any sensible method where the curvature is near 1
_MOST_UNKNOWNS = 20_000  # up to these it has the real dimension, on which a method may rely
_ROWS = 3  # per agent, so that a minibatch has a choice


def stand_in_for(setting: Setting, dimension: int | None = None) -> Setting:
    """Put a copy of the method on least squares, in one process and on the ideal network."""
    n, rng = setting.graph.n, generator(0, Stream.PROBE)
    p = max(1, min(dimension or setting.objectives.dimension, _MOST_UNKNOWNS // n))
    features, labels = rng.standard_normal((_ROWS * n, p)) / p**0.5, rng.standard_normal(_ROWS * n)
    problem = Problem(features, labels, np.arange(n).repeat(_ROWS), loss="least_squares")
    return replace(
        setting,
        objectives=objectives_of(problem),
        start=rng.standard_normal((n, p)),
        start_gradients=None,
        held_out=None,
        judge=Judge(None),
        method=deepcopy(setting.method),
        links=Links(),
        hardware=None,
        rows=_ROWS * n,
    )


def estimate_after(simulation: Simulation, steps: int) -> Array:
    with np.errstate(all="ignore"):  # it does not matter where the steps lead
        for _ in range(steps):
            simulation.step()
    return simulation.estimate
