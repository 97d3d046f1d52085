"""The metrics seam: the runner's only way to look at the estimates.

To add a metric, write its function here and list it in `METRICS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from addopt.arrays import Array
from addopt.problems.local_objectives import SampledObjectives
from addopt.running.block import Block
from addopt.running.setting import Setting


@dataclass(frozen=True)
class Metric:
    """A metric is a column of residuals.csv."""

    name: str
    title: str  # of an axis
    measure: Callable[[Block], Array]  # (iterations, runs), or (iterations,) if all runs agree
    logarithmic: bool = False
    obstacle: Callable[[Setting], str | None] = lambda setting: None  # why it cannot be measured
    sees_state: bool = False

    @property
    def is_accuracy(self) -> bool:
        return self.name in METRICS and self.name.endswith("accuracy")


def _at_point(block: Block, function: Callable[[Array], float], buffers: bool = True) -> Array:
    """Return the sum over all processes of `function` at the measured point."""
    point = block.point_and_buffers if buffers else block.point
    return block.setting.communicator.total(np.apply_along_axis(function, 1, point))


def _objective(block: Block) -> Array:
    return _at_point(block, block.setting.judged.value)


def _objective_gap(block: Block) -> Array:
    setting = block.setting
    return _at_point(block, lambda z: setting.judged.value(z) - setting.value_at_optimum)


def _residual(block: Block) -> Array:
    return block.distance / block.unit.distance


def _distance(block: Block) -> Array:
    return block.distance / int(block.setting.counted.sum()) ** 0.5


def _mean_distance(block: Block) -> Array:
    return np.sqrt(block.squared_mean_distance)


def _local_objective(block: Block) -> Array:
    objectives = block.setting.judged
    values = [
        [objectives.value_at_own(Z) for Z in np.moveaxis(runs, 2, 0)] for runs in block.own_models
    ]
    return block.setting.communicator.total(np.array(values))


def _floats_sent(block: Block) -> np.ndarray:
    """Count the floats that have as many bits as were sent, rounded up."""
    return -(-block.bits_sent // block.setting.links.float_bits)


def _train_accuracy(block: Block) -> Array:
    setting = block.setting
    rows = setting.objectives.size.counts[setting.counted].sum()
    return _at_point(block, cast(SampledObjectives, setting.judged).correct_count) / rows


def _on_held_out(block: Block, function: Callable[[SampledObjectives, Array], float]) -> Array:
    held_out = block.setting.held_out
    assert held_out
    return _at_point(block, lambda z: function(held_out, z))


def _test_accuracy(block: Block) -> Array:
    return _on_held_out(block, lambda rows, z: rows.correct_count(z) / rows.size.rows)


def _test_loss(block: Block) -> Array:
    return _on_held_out(block, SampledObjectives.value)


def _needs_held_out(setting: Setting) -> str | None:
    if setting.held_out:
        return None
    return "no rows are held out. Set dataset.test_path or dataset.test_fraction"


def _needs_held_out_classes(setting: Setting) -> str | None:
    return _needs_held_out(setting) or _needs_classes(setting)


def _needs_optimum(setting: Setting) -> str | None:
    return None if setting.judge.knows_optimum else "no optimum is known. Use objective"


def _needs_clock(setting: Setting) -> str | None:
    if setting.hardware:
        return None
    return "no clock is set. Give clock.gradient, clock.latency or clock.bandwidth"


def _needs_rounds(setting: Setting) -> str | None:
    return "in an asynchronous run no exchange waits" if setting.is_asynchronous else None


def _needs_network(setting: Setting) -> str | None:
    return (
        None if setting.objectives.traits.model_name else "it needs a neural network. Use objective"
    )


def _needs_classes(setting: Setting) -> str | None:
    if setting.objectives.classifies:
        return None
    return "this problem has no classes. Set problem=logistic or problem=softmax, or use objective"


TRACKING_ERROR = "tracking_error"  # reports work it out from a run's errors
COSTS = (
    "iteration",
    "gradient_evaluations",
    "floats_sent",
    "bits_sent",
    "rounds",
    "epoch",
    "seconds",
    "simulated_seconds",
)
ALWAYS = (
    Metric("iteration", "Iterations", lambda block: block.iteration),
    Metric("residual", "Residual", _residual, True, _needs_optimum),
    Metric(
        "consensus_error",
        "Consensus error",
        lambda block: block.consensus_error / block.unit.distance,
        True,
    ),
    Metric(
        "gradient_evaluations",
        "Gradient evaluations (of one sample)",
        lambda block: block.gradient_evaluations,
    ),
    Metric("floats_sent", "Floats sent", _floats_sent),
)
METRICS = {
    metric.name: metric
    for metric in (
        Metric("objective", "Objective", _objective),
        Metric("objective_gap", "Objective gap", _objective_gap, True, _needs_optimum),
        Metric("gradient_norm", "Gradient norm", lambda block: block.gradient_norm, True),
        Metric("batch_loss", "Batch loss", lambda block: block.batch_loss, obstacle=_needs_network),
        Metric("train_accuracy", "Training accuracy", _train_accuracy, obstacle=_needs_classes),
        Metric("test_accuracy", "Test accuracy", _test_accuracy, obstacle=_needs_held_out_classes),
        Metric("test_loss", "Test loss", _test_loss, obstacle=_needs_held_out),
        Metric("distance", "Distance from the optimum", _distance, True, _needs_optimum),
        Metric(
            "agent_test_accuracy",
            "Mean test accuracy",
            lambda block: block.agent_test_accuracies.mean(axis=0),
            obstacle=_needs_held_out_classes,
        ),
        Metric(
            "worst_test_accuracy",
            "Worst test accuracy",
            lambda block: block.agent_test_accuracies.min(axis=0),
            obstacle=_needs_held_out_classes,
        ),
        Metric("mean_distance", "Distance of the mean", _mean_distance, True, _needs_optimum),
        Metric("local_objective", "Objective at the agents' own estimates", _local_objective),
        Metric("rounds", "Communication rounds", lambda block: block.rounds, False, _needs_rounds),
        Metric("epoch", "Epochs", lambda block: block.gradient_evaluations / block.setting.rows),
        Metric("seconds", "Seconds", lambda block: block.seconds),
        Metric("bits_sent", "Bits sent", lambda block: block.bits_sent),
        Metric(
            "simulated_seconds",
            "Simulated seconds",
            lambda block: block.simulated_seconds,
            obstacle=_needs_clock,
        ),
    )
}


def sampled_objective(setting: Setting, rows: int) -> Metric:
    """Estimate the objective from about so many rows in all."""
    few = setting.judged.thinned(-(-rows // setting.graph.n))
    return Metric("objective", "Objective", lambda block: _at_point(block, few.value))


def metric_named(name: str) -> Metric:
    """Look up a stored column, to draw it. A user's own has only its name."""
    known = {metric.name: metric for metric in ALWAYS} | METRICS
    known[TRACKING_ERROR] = Metric(TRACKING_ERROR, "Tracking error", _residual, True)
    return known.get(name) or Metric(name, name, lambda block: np.empty(0))
