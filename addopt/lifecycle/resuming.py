"""Whether a stored run may go on, and from where."""

from dataclasses import replace
from typing import Any

from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.inputs.changes import with_length
from addopt.inputs.identity import Identity, length_of
from addopt.inputs.run_inputs import START_GRADIENTS, Inputs
from addopt.running.verdict import OUT_OF_ITERATIONS, Status
from addopt.storage.checkpoints import Checkpoint, Checkpoints
from addopt.storage.folder import RunFolder
from addopt.storage.records import Origin


class RunIsPast(InputError):
    """The stored run has gone further than the length that is asked for."""


class InputsChanged(InputError):
    """The stored run cannot go on, since it had other inputs."""


def has_ended(status: Status | None) -> bool:
    return status not in (None, Status.INTERRUPTED, Status.FAILED)


def has_more_to_do(status: Status | None, stored: dict[str, Any], asked: dict[str, Any]) -> bool:
    if not has_ended(status):
        return True
    return status in OUT_OF_ITERATIONS and length_of(stored) != length_of(asked)


def changed_inputs(earlier: Origin | None, inputs: Inputs) -> list[str]:
    """Say which inputs are not those of the run that is resumed or replayed."""
    if earlier is None:
        return []
    before, now = Identity({}, earlier.inputs), inputs.digests
    if before.other_contents(Identity({}, now)) == [START_GRADIENTS]:
        return [
            f"The {START_GRADIENTS} has changed since that run, though its code has not. If it "
            "draws random numbers, seed them, as in np.random.default_rng(0)"
        ]
    changes = before.differences(Identity({}, now))
    if changes or not (earlier.read and earlier.written_by == "command"):
        return changes
    # The same file can be read otherwise, once a reader has been corrected.
    for size, file in (("edges", "graph"), ("rows", "dataset"), ("features", "dataset")):
        old, new = getattr(earlier.read, size), getattr(inputs.sizes, size)
        if file in now and now[file].path and old != new:
            changes.append(
                f"That run read {old:,} {size} from its files, and addopt now reads {new:,}"
            )
    return changes


def continued(earlier: Origin, asked: Origin) -> Origin:
    return replace(earlier, config=with_length(earlier.config, length_of(asked.config)))


def checkpoint_of(
    folder: RunFolder, inputs: Inputs, communicator: Communicator
) -> Checkpoint | None:
    saved = Checkpoints(folder.path, communicator).load()
    if saved:
        evaluations = communicator.count(saved.evaluations)
        require_not_past(folder, inputs, saved.iteration, evaluations, saved.simulated_seconds)
    return saved


def require_not_past(
    folder: RunFolder, inputs: Inputs, iteration: int, evaluations: int, seconds: float
) -> None:
    plan, epoch = inputs.plan, evaluations / inputs.setting.rows
    if plan.most_iterations is not None and iteration > plan.most_iterations:
        raise RunIsPast(f"iterations={plan.most_iterations}, but the run is at {iteration}.")
    # The last iteration may overshoot, so the same number of epochs is never too few.
    if plan.epochs and epoch > plan.epochs != folder.read_config()["epochs"]:
        raise RunIsPast(f"epochs={plan.epochs:g}, but the run is at {epoch:g}.")
    limit = plan.time_limit
    if limit and limit < min(seconds, folder.read_config()["clock"]["limit"] or seconds):
        raise RunIsPast(f"clock.limit={limit:g}, but the run is at {seconds:g} simulated seconds.")
