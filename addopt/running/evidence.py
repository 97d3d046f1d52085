"""Gathering what the judge needs to know of a run, besides its errors."""

import math

import numpy as np

from addopt.arrays import Array
from addopt.methods.traits import traits_of
from addopt.running.asynchronous_checks import speeds_differ
from addopt.running.block import Unit
from addopt.running.judge import FEW_STEPS
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.running.verdict import Evidence, Rounding

_AT_REST = 1e-8  # a step that is this small a part of the way from the start
_CIRCLES = 10  # times the way that is left, if the run has covered that at its present speed
_BIAS_SHARE = 1 / 4  # of the gradient that is left, from which a known bias holds the run back


def evidence_of(simulation: Simulation, run: int, unit: Unit) -> Evidence:
    """Look at one step size of a simulation, as it stands now."""
    setting, Z = simulation.setting, simulation.estimate[:, :, run]
    norm, before = setting.norm_of_counted, simulation.last_estimate
    step = math.nan  # unless there was one, and it has left the old estimates as they were
    if before is not None and not np.may_share_memory(before, Z):
        step = norm(Z - before[:, :, run])
    way = norm(Z - setting.start)
    left = way if setting.optimum is None else norm(Z - setting.optimum)
    epochs = setting.communicator.count(simulation.evaluations) / setting.rows
    return Evidence(
        is_exact=setting.exact,
        is_published=traits_of(setting.method).is_published,
        decays=setting.schedule.decays,
        is_shrinking=setting.schedule.is_shrinking(simulation.k, epochs),
        has_random_gradients=simulation.draws_at_random,
        has_random_links=setting.has_random_links,
        is_disturbed=setting.is_disturbed,
        fewest_steps=float(simulation.steps_by_agent().min()),
        is_at_rest=step < _AT_REST * way,
        goes_in_circles=step * simulation.k > _CIRCLES * left,
        is_weighted=setting.is_asynchronous and _heads_for_weighted_optimum(simulation, Z),
        rounding=lambda: rounding_of(setting, unit),
        remedy=remedy_for(setting),
    )


def rounding_of(setting: Setting, unit: Unit) -> Rounding:
    """Measure the numbers that a step works with, against the error at the start."""
    n, steps = setting.graph.n, setting.first_steps
    start = setting.communicator.norm(setting.start)
    if setting.optimum is None:
        # The agents' gradients may be far larger than their sum, and the start than the steps.
        gradients = setting.objectives.scale * math.sqrt(n) * steps.gradient / unit.monitored
        magnitude = max(1, gradients) * max(1, start / setting.judge.consensus_unit)
    else:
        optimum = math.sqrt(n) * float(np.linalg.norm(setting.optimum))
        magnitude = max(1, max(start, optimum, steps.length) / unit.distance)
    return Rounding(magnitude, setting.objectives.precision(setting.start[0]))


def remedy_for(setting: Setting) -> str:
    """Say what to try if the step size is not stable."""
    if setting.links.compress:
        nearest = ", network.compress=nearest" if setting.links.compress == "quantize" else ""
        return (
            "Compression can do that at every step size. Try a smaller network.gamma, "
            f"network.gamma=auto{nearest} or milder compression, and then a smaller alpha."
        )
    if setting.is_asynchronous and setting.method.mixing == ("push",):
        return (
            "An agent that steps on while it hears nothing shrinks its y, and that magnifies its "
            "step size. Try a smaller alpha, or algo=push_pull, which has no y."
        )
    return "Try a smaller alpha, or alpha=auto. addopt-analyze shows the stable step sizes."


def _heads_for_weighted_optimum(simulation: Simulation, Z: Array) -> bool:
    """Weigh each agent's gradient at the mean by how fast it descends, and compare the sums."""
    setting, is_published = simulation.setting, traits_of(simulation.setting.method).is_published
    assert setting.hardware
    if is_published and not setting.method.needs_equal_steps:
        return False
    if not speeds_differ(setting.hardware, setting.graph, setting.batch_sizes):
        return False
    weights = simulation.speeds_of_descent()
    if not weights.any():
        return False
    mean = np.repeat(Z.mean(axis=0)[None, :, None], len(Z), axis=0)
    G = setting.objectives.gradient(1)(mean)[:, :, 0]
    plain, weighted = G.sum(axis=0), weights / weights.mean() @ G
    if is_published:  # it is known to be biased, so the question is how much
        return bool(np.linalg.norm(weighted - plain) > _BIAS_SHARE * np.linalg.norm(plain))
    # Any method is there while the others wait for a slow agent's first steps.
    has_heard_all = simulation.steps_by_agent().min() >= FEW_STEPS
    return bool(has_heard_all and np.linalg.norm(weighted) < np.linalg.norm(plain) / 2)
