"""One run of the command: a config becomes an experiment, and its end an exit code."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from addopt.communicator import Communicator
from addopt.errors import InputError, describe
from addopt.inputs.build import build, checked
from addopt.inputs.changes import with_choices
from addopt.inputs.identity import Identity
from addopt.inputs.run_inputs import Inputs
from addopt.inputs.user_modules import frozen_sources, snapshot
from addopt.lifecycle.experiment import STOPPED_EARLY, Experiment
from addopt.lifecycle.observer import Observer
from addopt.lifecycle.resuming import InputsChanged, has_ended
from addopt.lifecycle.signals import Signals
from addopt.running.mpi_launcher import launched, mismatch
from addopt.running.verdict import Status
from addopt.storage.files import Damaged
from addopt.storage.folder import RunFolder, discard_if_unused
from addopt.storage.records import Digest, Origin, Summary

ONE_JOB = "engine=mpi runs one job, not a sweep; start mpiexec for each."


class Ending(NamedTuple):
    """How one job ended."""

    exit_code: int
    summary: Summary | None = None
    failure: str | None = None

    @property
    def score(self) -> float:
        """The digits of accuracy gained per iteration (or epoch), negated: lower is better."""
        summary = self.summary
        if summary is None or summary.iterations is None or summary.error is None:
            return math.inf
        length: float = summary.iterations
        if summary.origin.config.get("epochs") and summary.origin.read:
            length = (summary.gradient_evaluations or 0) / summary.origin.read.rows
        if not math.isfinite(summary.error):
            return math.inf
        return math.log10(max(summary.error, 1e-17)) / (length or 1)


@dataclass(frozen=True)
class Job:
    """A job is one run of a command, from its config to its exit code."""

    values: dict[str, Any]  # the config, not yet checked
    path: Path
    overrides: list[str] = field(default_factory=list)
    observer: Observer = field(default_factory=Observer)
    sweep: Path | None = None  # the folder of its sweep, which has chosen `path` for this run
    files: Mapping[str, Digest] = field(default_factory=dict)  # as they were at that time
    earlier: Origin | None = None  # of the run that is replayed or resumed
    resuming: bool = False
    sources: Mapping[Path, bytes] = field(default_factory=snapshot)  # for another process

    def stored_ending(self) -> Ending | None:
        """Return the result that this job's folder holds already, if the job has nothing to do."""
        folder = RunFolder(self.path)
        return Ending(0, folder.read_summary()) if has_ended(folder.status()) else None

    def run_once(self) -> Ending:
        """Run a job of a sweep, resume it, or return its result. A cluster may start it again."""
        ending = self.stored_ending()
        if ending:
            return ending
        earlier = RunFolder(self.path).read_origin()
        return replace(self, earlier=earlier, resuming=bool(earlier)).run()

    def run(self) -> Ending:
        """Run the job. Whatever goes wrong is reported here, once."""
        signals = Signals()
        with frozen_sources(self.sources):
            ending = self._run(signals)
        return ending._replace(exit_code=0) if signals.hand_back() else ending

    def _run(self, signals: Signals) -> Ending:
        communicator = Communicator()
        with signals.caught():
            try:
                if self.values.get("engine") == "mpi":
                    communicator = self._join_ranks()
                summary = self._attempt(communicator, signals)
            except KeyboardInterrupt:
                return self._give_up(
                    communicator, Status.INTERRUPTED, STOPPED_EARLY, signals.exit_code
                )
            except Exception as error:
                return self._give_up(communicator, Status.FAILED, describe(error), 1)
        # A signal that came too late to stop this run must still stop its sweep.
        stopped = summary.status is Status.INTERRUPTED or (self.sweep and signals.received)
        return Ending(signals.exit_code if stopped else 0, summary)

    def _attempt(self, communicator: Communicator, signals: Signals) -> Summary:
        folder = RunFolder(Path(communicator.broadcast(str(self.path))))
        if folder.path != self.path:  # Hydra made a folder for every rank
            discard_if_unused(self.path)
        observer = self.observer if communicator.rank == 0 else Observer()
        observer.began(folder.path, communicator.size)
        values = self.values
        if self.sweep and self.earlier:
            values = with_choices(values, self.earlier)
        experiment = Experiment(
            partial(self._inputs, values, communicator),
            Origin(values.get("algo", {}).get("name"), values, self.overrides),
            self.earlier,
            self.resuming,
            keeps_refusals=bool(self.sweep),
            communicator=communicator,
            observer=observer,
        )
        try:
            return experiment.run_in(folder, signals)
        except (Damaged, InputsChanged) as error:
            if not (self.sweep and self.resuming):
                raise
            observer.warned(made_again(folder, error))
        return Job._attempt(replace(self, earlier=None, resuming=False), communicator, signals)

    def _inputs(self, values: dict[str, Any], communicator: Communicator) -> Inputs:
        inputs = build(checked(values), self.sweep, communicator)
        changed = Identity({}, dict(self.files)).other_contents(Identity({}, inputs.digests))
        if changed:
            path = self.files[changed[0]].path
            raise InputError(f"{path} changed while the runs were being made.")
        return inputs

    def _join_ranks(self) -> Communicator:
        if self.sweep:
            raise InputError(ONE_JOB)
        try:
            with warnings.catch_warnings():  # MPI would go on to abort, or to run each rank alone
                warnings.filterwarnings("error", "suspicious MPI execution environment")
                from addopt.running.mpi import MpiCommunicator
        except RuntimeWarning as warning:
            raise mismatch(str(warning).splitlines()[1].rstrip(".")) from None
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"engine=mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
                "Install addopt with its mpi extra, or its mpich extra if this machine has no MPI."
            ) from None
        return MpiCommunicator()

    def _give_up(
        self, communicator: Communicator, status: Status, message: str, exit_code: int
    ) -> Ending:
        communicator.pass_on(message)
        if communicator.size == 1 and launched().rank > 0 and self.values.get("engine") == "mpi":
            exit_code = 0  # it never joined the others; a launcher must let the first one report
        else:
            self.observer.gave_up(status, message)
        discard_if_unused(self.path)
        communicator.abandon(exit_code)
        return Ending(exit_code, failure=message)


def made_again(folder: RunFolder, cause: Exception) -> str:
    """Set a run aside that can neither be used nor go on, and say so."""
    reason = str(cause).split(". ")[0].rstrip(".")  # its remedy is for a single run
    return f"{reason}. The run is set aside as {folder.set_aside().name}, and is made again."
