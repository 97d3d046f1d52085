"""A single run of a command, on one process or on the ranks of MPI."""

import warnings
from dataclasses import replace
from pathlib import Path

from addopt.cli.console import say, warn
from addopt.cli.progress import ProgressPrinter
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.readers.paths import short
from addopt.running.mpi_launcher import launched, mismatch
from addopt.running.verdict import OUT_OF_ITERATIONS, Status
from addopt.runs.attempt import failed
from addopt.runs.folder import RunFolder, discard_if_unused
from addopt.runs.run import Run
from addopt.runs.store import Store
from addopt.spec.run_spec import RunSpec
from addopt.studies.sweep import plot_run


def run_single(spec: RunSpec, resumes: bool = False, replayed: Run | None = None) -> int:
    """Make the run, and return the exit code. Whatever goes wrong is reported here, once."""
    assert spec.folder
    store = Store(spec.folder, plot=plot_run)
    try:
        if spec.engine == "mpi":
            store.communicator = _joined_ranks()
        communicator = store.communicator
        store.home = Path(communicator.broadcast(str(spec.folder)))
        if store.home != spec.folder:  # Hydra made a folder for every rank
            discard_if_unused(spec.folder)
        if communicator.rank == 0:
            store.observer = ProgressPrinter(communicator.size)
            if not resumes:
                RunFolder(store.home).require_free()
        (run,) = store.ensure([replace(spec, folder=store.home)], replayed=replayed)
    except (Exception, KeyboardInterrupt) as error:
        return _give_up(failed(Run(spec, spec.folder), error), store)
    if store.reused and communicator.rank == 0:
        more = " Raise iterations=, epochs= or clock.limit= to go on."
        advice = more if run.status in OUT_OF_ITERATIONS else ""
        say(f"{short(store.home)} has ended ({run.status}); there is nothing to resume.{advice}")
    return store.signals.exit_code if run.status is Status.INTERRUPTED else 0


def _joined_ranks() -> Communicator:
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


def _give_up(run: Run, store: Store) -> int:
    communicator, has_failed = store.communicator, run.status is Status.FAILED
    exit_code = 1 if has_failed else store.signals.exit_code
    communicator.pass_on(run.message)
    if communicator.size == 1 and launched().rank > 0 and run.spec.engine == "mpi":
        exit_code = 0  # it never joined the others; a launcher must let the first one report
    else:
        warn(f"Error: {run.message}" if has_failed else run.message)
    discard_if_unused(run.folder or store.home)
    communicator.abandon(exit_code)
    return exit_code
