"""What a stored run is worth to the same run with another length.

It serves only where a fresh run of that length would have made the very same rows.
"""

import math
from typing import Any

from addopt.inputs.changes import lifts_iterations
from addopt.inputs.identity import length_of
from addopt.running.judge import BLOW_UP
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.running.runner import FIRST_REVIEW
from addopt.running.verdict import Status
from addopt.storage.checkpoints import Checkpoint
from addopt.storage.records import Origin, Summary


def ends_as_stored(summary: Summary, asked: dict[str, Any]) -> bool:
    """Say whether a run of the asked length would also converge or diverge, and at that row."""
    origin, k, error = summary.origin, summary.iterations, summary.error
    if k is None or summary.status not in (Status.CONVERGED, Status.DIVERGED):
        return False
    if error is not None and origin.config["tolerance"] < error <= BLOW_UP:
        return False  # its length ended it, and only then was it judged
    cost = summary.gradient_evaluations or 0, summary.metrics.get("simulated_seconds") or 0
    if origin.config["iterations"] == "auto":
        ended_early = k % FIRST_REVIEW > 0
    else:
        ended_early = _passes(origin.config, origin, k, *cost)
    return (
        ended_early
        and (error != 0 or origin.config["tolerance"] > 0)
        and starts_alike(origin, asked)
        and _passes(asked, origin, k, *cost)
    )


def leads_on_to(origin: Origin, saved: Checkpoint, asked: dict[str, Any]) -> bool:
    """Say whether a run of the asked length would come to the state that is saved."""
    return starts_alike(origin, asked) and _passes(
        asked, origin, saved.iteration - 1, saved.evaluations, saved.simulated_seconds
    )


def starts_alike(origin: Origin, asked: dict[str, Any]) -> bool:
    """Say whether both lengths give the same step sizes, and record the same iterations."""
    configs = (origin.config, asked)
    if origin.alpha is None or len({config.get("epochs") is None for config in configs}) > 1:
        return False
    if not origin.trial_iterations:
        return True
    lengths = [_most_iterations(config) for config in configs]
    return asked.get("epochs") is None and max(lengths) <= origin.same_search_up_to


def _passes(
    config: dict[str, Any], origin: Origin, iteration: int, evaluations: int, seconds: float
) -> bool:
    """Say whether a run of this length surely goes beyond that iteration."""
    if config["iterations"] == "auto" and iteration >= FIRST_REVIEW:
        return False
    if config.get("epochs") and origin.read and evaluations >= config["epochs"] * origin.read.rows:
        return False
    if seconds >= (length_of(config)["clock.limit"] or math.inf):
        return False
    return iteration < _most_iterations(config)


def _most_iterations(config: dict[str, Any]) -> float:
    if config["iterations"] is None and not lifts_iterations(config):
        return DEFAULT_ITERATIONS
    return math.inf if config["iterations"] in (None, "auto") else config["iterations"]
