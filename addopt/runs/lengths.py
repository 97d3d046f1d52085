"""What a stored run is worth to the same run with another length.

In a sweep it serves only where a fresh run of that length would have made the very same rows.
"""

import math

from addopt.errors import InputError
from addopt.running.judge import BLOW_UP
from addopt.running.plan import AUTO_LIMIT, DEFAULT_ITERATIONS
from addopt.running.runner import FIRST_REVIEW
from addopt.running.verdict import OUT_OF_ITERATIONS, Status
from addopt.runs.checkpoints import Checkpoint
from addopt.runs.run import Run
from addopt.spec.run_spec import RunSpec


class RunIsPast(InputError):
    """The stored run has gone further than the length that is asked for."""

    def __init__(self, message: str, stored: Run) -> None:
        super().__init__(message)
        self.stored = stored


def has_more_to_do(run: Run, spec: RunSpec) -> bool:
    """Say whether a run that goes on in its own folder has not yet come to this spec's end."""
    return not run.has_ended or (run.status in OUT_OF_ITERATIONS and run.spec.length != spec.length)


def require_not_past(
    run: Run, spec: RunSpec, iteration: int, evaluations: int, seconds: float
) -> None:
    most = AUTO_LIMIT if spec.iterations == "auto" else _most_iterations(spec)
    if iteration > most:
        raise RunIsPast(f"iterations={int(most)}, but the run is at {iteration}.", run)
    # The last iteration may overshoot, so the same number of epochs is never too few.
    epoch = evaluations / run.read.rows if run.read else 0
    if spec.epochs and epoch > spec.epochs != run.spec.epochs:
        raise RunIsPast(f"epochs={spec.epochs:g}, but the run is at {epoch:g}.", run)
    limit = spec.clock.limit
    if limit and limit < min(seconds, run.spec.clock.limit or seconds):
        raise RunIsPast(
            f"clock.limit={limit:g}, but the run is at {seconds:g} simulated seconds.", run
        )


def is_result_of(run: Run, spec: RunSpec) -> bool:
    """Say whether a fresh run of this spec's length would end just as the stored one has."""
    if not run.has_ended:
        return False
    if run.spec.length == spec.length:
        return True
    k, error, tolerance = run.iterations, run.error, run.spec.tolerance
    if run.status not in (Status.CONVERGED, Status.DIVERGED):
        return False
    if error is not None and tolerance < error <= BLOW_UP:
        return False  # its length ended it, and only then was it judged
    cost = run.gradient_evaluations, run.metrics.get("simulated_seconds", 0)
    if run.spec.iterations == "auto":
        ended_early = k % FIRST_REVIEW > 0
    else:
        ended_early = _passes(run.spec, run, k, *cost)
    is_alike = (error != 0 or tolerance > 0) and starts_alike(run, spec)
    return ended_early and is_alike and _passes(spec, run, k, *cost)


def leads_on_to(run: Run, saved: Checkpoint, spec: RunSpec) -> bool:
    """Say whether a run of this spec's length would come to the state that is saved."""
    return starts_alike(run, spec) and _passes(
        spec, run, saved.iteration - 1, saved.evaluations, saved.simulated_seconds
    )


def starts_alike(run: Run, spec: RunSpec) -> bool:
    """Say whether both lengths give the same step sizes, and record the same iterations."""
    if not run.has_step_size or (run.spec.epochs is None) != (spec.epochs is None):
        return False
    if not run.trial_iterations:
        return True
    longest = max(_most_iterations(run.spec), _most_iterations(spec))
    return spec.epochs is None and longest <= run.same_search_up_to


def _passes(spec: RunSpec, run: Run, iteration: int, evaluations: int, seconds: float) -> bool:
    """Say whether a run of this length surely goes beyond that iteration."""
    if spec.iterations == "auto" and iteration >= FIRST_REVIEW:
        return False
    if spec.epochs and run.read and evaluations >= spec.epochs * run.read.rows:
        return False
    return seconds < (spec.clock.limit or math.inf) and iteration < _most_iterations(spec)


def _most_iterations(spec: RunSpec) -> float:
    if spec.iterations is None and not spec.has_other_limit:
        return DEFAULT_ITERATIONS
    return math.inf if spec.iterations in (None, "auto") else spec.iterations
