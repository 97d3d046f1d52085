"""One run of the command: a config becomes an experiment, and its end an exit code."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from addopt.cli.console import warn
from addopt.cli.narrator import Narrator, SweepNarrator
from addopt.configs.build import build, checked
from addopt.errors import InputError, describe
from addopt.experiment.experiment import STOPPED_EARLY, Experiment
from addopt.experiment.observer import Observer
from addopt.experiment.signals import Signals
from addopt.running.engine import Engine
from addopt.running.verdict import Status
from addopt.storage.folder import RunFolder, discard_if_unused
from addopt.storage.records import Origin


@dataclass(frozen=True)
class Job:
    values: dict[str, Any]  # the config, not yet checked
    path: Path
    overrides: list[str] = field(default_factory=list)
    label: str | None = None  # set in a sweep, where a run gets one line
    sweep: Path | None = None  # the sweep's folder
    earlier: Origin | None = None  # of the run that is replayed or resumed
    resuming: bool = False

    def run(self) -> int:
        """Returns the exit code. Whatever goes wrong is reported here, once."""
        signals, engine = Signals(), Engine()
        with signals.caught():
            try:
                if self.values.get("engine") == "mpi":
                    engine = self._join_ranks()
                status = self._attempt(engine, signals)
            except KeyboardInterrupt:
                return self._give_up(engine, Status.INTERRUPTED, STOPPED_EARLY, signals.exit_code)
            except Exception as error:
                return self._give_up(engine, Status.FAILED, describe(error), 1)
        # A signal that came too late to stop this run must still stop its sweep.
        stopped = status is Status.INTERRUPTED or (self.label and signals.received)
        return signals.exit_code if stopped else 0

    def _attempt(self, engine: Engine, signals: Signals) -> Status:
        path = Path(engine.share(str(self.path)))
        if path != self.path:  # Hydra made a folder for every rank
            discard_if_unused(self.path)
        observer = Observer()
        if self.label:
            observer = SweepNarrator(self.label)
        elif engine.rank == 0:
            observer = Narrator(self.values, path, engine.size)
        experiment = Experiment(
            lambda: build(checked(self.values), self.sweep),
            Origin(self.values.get("algo", {}).get("name"), self.values, self.overrides),
            self.earlier,
            self.resuming,
            keeps_refusals=bool(self.label),
            engine=engine,
            observer=observer,
        )
        return experiment.run_in(RunFolder(path), signals).status

    def _join_ranks(self) -> Engine:
        if self.label:
            raise InputError("engine=mpi runs one job, not a sweep; start mpiexec for each.")
        try:
            from addopt.running.mpi import MpiEngine
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"engine=mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
                "Install addopt with its mpi extra, or its mpich extra if this machine has no MPI."
            ) from None
        return MpiEngine()

    def _give_up(self, engine: Engine, status: Status, message: str, exit_code: int) -> int:
        engine.pass_on(message)
        failed = status is Status.FAILED
        warn(f"{self.label}: {status}: {message}" if self.label else "Error: " * failed + message)
        discard_if_unused(self.path)
        engine.abandon(exit_code)
        return exit_code
