"""A call of `solve` with a folder, which starts the run, resumes it or reads its result."""

import signal
import warnings
from dataclasses import replace

from addopt.errors import InputError
from addopt.inputs.identity import Identity
from addopt.inputs.object_digest import UNKNOWN
from addopt.inputs.run_inputs import START_GRADIENTS, Inputs
from addopt.lifecycle.experiment import Experiment, results_in_memory
from addopt.lifecycle.result import Result, stored_result
from addopt.lifecycle.resuming import RunIsPast, continued, has_more_to_do, require_not_past
from addopt.lifecycle.signals import Signals
from addopt.running.setting import Setting
from addopt.storage.folder import RunFolder
from addopt.storage.records import Origin
from addopt.tuning.step_size_choice import Choice


def solve_in(folder: RunFolder, inputs: Inputs, origin: Origin, earlier: Origin | None) -> Result:
    """Return the result that is asked for. `earlier` is the origin of the run that is stored."""
    if earlier is None:
        return _run(folder, inputs, origin, None)
    _require_same(folder, earlier, origin)
    # Its default follows the kind of length, which may have changed.
    cadence = folder.read_config()["record_every"]
    inputs = replace(inputs, plan=replace(inputs.plan, record_every=cadence))
    try:
        if has_more_to_do(folder.status(), earlier.config, origin.config):
            return _run(folder, inputs, origin, earlier)
        result = _stored(folder, inputs.setting)
        seconds = result.metrics.get("simulated_seconds") or 0
        require_not_past(folder, inputs, result.iterations, result.gradient_evaluations, seconds)
        return result
    except RunIsPast:  # the folder keeps the longer run
        assert earlier.alpha
        choice = Choice(
            earlier.alpha,
            earlier.alpha_basis or "",
            trial_iterations=earlier.trial_iterations,
            tuned=earlier.tuned,
        )
        inputs = replace(inputs, setting=inputs.setting.tuned(earlier.tuned))
        return results_in_memory(inputs, continued(earlier, origin), [choice])[0]


def _require_same(folder: RunFolder, earlier: Origin, origin: Origin) -> None:
    """Refuse a call from Python that states another run than the folder holds."""
    refusal = f"{folder.path} already holds a run, and runs are never overwritten."
    if earlier.written_by != origin.written_by:
        raise InputError(
            f"{refusal} Choose another folder, or continue that run with addopt-run resume=DIR."
        )
    stored = earlier
    if origin.config["alpha"] == earlier.alpha:  # the call gives the step size that was found
        stored = replace(earlier, config=earlier.config | {"alpha": earlier.alpha})
    differences = Identity.of_origin(stored).differences(Identity.of_origin(origin))
    if differences:
        raise InputError(
            f"{refusal} {differences[0]}, so it cannot be resumed. Choose another folder."
        )
    unknown = [name for name, digest in origin.inputs.items() if digest == UNKNOWN]
    if unknown:
        raise InputError(
            f"{refusal} The {unknown[0]} cannot be digested, so nothing shows that this is the "
            "same run. Choose another folder, or read that one with addopt.load."
        )
    unchecked = [name for name in origin.inputs if name not in (*earlier.inputs, START_GRADIENTS)]
    if earlier.read and unchecked:
        warnings.warn(
            f"An earlier version stored {folder.path} with no full digest of the {unchecked[0]}. "
            "If that has changed, choose another folder.",
            stacklevel=4,
        )


def _run(folder: RunFolder, inputs: Inputs, origin: Origin, earlier: Origin | None) -> Result:
    signals = Signals()
    try:
        with signals.caught():
            Experiment(lambda: inputs, origin, earlier, bool(earlier)).run_in(folder, signals)
    except KeyboardInterrupt:
        if signals.received != signal.SIGTERM:
            raise
    if signals.received:  # the state is saved, so the caller's own handler may now have it
        signal.raise_signal(signals.received)
    return _stored(folder, inputs.setting)


def _stored(folder: RunFolder, setting: Setting) -> Result:
    origin = folder.read_origin()
    return stored_result(folder, setting.tuned(origin.tuned if origin else {}).method)
