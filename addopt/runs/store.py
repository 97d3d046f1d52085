"""The store: the one place that reuses, resumes, extends or computes a run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.errors import InputError
from addopt.running.verdict import Status
from addopt.runs.attempt import Attempt, failed
from addopt.runs.batch import Job, Launch, run_batch
from addopt.runs.locks import locked
from addopt.runs.observer import Observer
from addopt.runs.placing import Placing
from addopt.runs.run import Run, as_asked
from addopt.runs.searches import clear_scratch_files
from addopt.runs.signals import Signals
from addopt.spec.inputs import Inputs
from addopt.spec.run_spec import RunSpec
from addopt.spec.sources import Sources, frozen_sources, sources

ONE_JOB = "engine=mpi runs one job, not a sweep; start mpiexec for each."


@dataclass
class Store:
    """A store is a folder of runs: that of a sweep, a study or a comparison, or of a single run."""

    home: Path
    observer: Observer = field(default_factory=Observer)
    plot: Callable[[Run], None] | None = None  # for a run that has just ended, and asks for it
    launch: Launch | None = None  # it takes the place of this machine's cores
    in_parallel: bool = True
    communicator: Communicator = SINGLE_PROCESS

    def __post_init__(self) -> None:
        self.signals = Signals()  # a signal stops the runs at points from which they can go on
        self.reused = 0  # runs that had ended before

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other commands out of a sweep's folder, and clear what its runs leave each other."""
        with locked(self.home):
            clear_scratch_files(self.home)  # a command that was killed has left some
            try:
                yield
            finally:
                clear_scratch_files(self.home)

    def ensure(
        self,
        specs: Sequence[RunSpec],
        check: Callable[[list[Run]], None] | None = None,
        placed: Callable[[list[Run], list[Run]], None] | None = None,
        replayed: Run | None = None,
    ) -> list[Run]:
        """Return a run for each spec, and compute only what the folder lacks.

        A spec whose folder is the store's own stands alone. Its run goes on where it is, or is
        refused if it is another one, and a failure is raised.

        Specs that have this `home` get folders within it, and use any run there that still holds.
        `check` may refuse them before anything changes, and `placed` hears of their folders and of
        the runs that are left over. A failure is stored, and stops no other run. After a signal,
        some runs have no status.
        """
        with frozen_sources():
            if specs[0].home is None:
                return [self._alone(spec, replayed) for spec in specs]
            if any(spec.engine == "mpi" for spec in specs):
                raise InputError(ONE_JOB)
            placing = Placing(self.home, specs)
            if check:
                check(placing.runs())
            placing.carry_out(self.observer)
            runs = placing.runs()
            if placed:
                placed(runs, placing.others())
            return self._completed(runs)

    def extend(self, specs: Sequence[RunSpec]) -> list[Run]:
        """Let runs of a sweep go on to a new length, where they are and with their own values."""
        return self._completed([Run(spec, spec.folder) for spec in specs])

    def add(self, spec: RunSpec, number: int) -> Run:
        """Make one run in its own folder, while other processes add theirs."""
        job = self._job(Run(spec, spec.folder))
        run, self.signals.received = job(self.observer.of_run(number, spec))
        return run

    def _alone(self, spec: RunSpec, replayed: Run | None) -> Run:
        attempt = Attempt(
            spec, self.observer, self.signals, self.communicator, self.plot, replayed=replayed
        )
        with self.signals.caught():
            run = attempt.make()
        self.reused += attempt.is_reused
        return run

    def _completed(self, runs: list[Run]) -> list[Run]:
        first = {run.folder: number for number, run in reversed(list(enumerate(runs)))}
        pending = {k: runs[k] for k in sorted(first.values()) if not runs[k].has_ended}
        self.reused = len(first) - len(pending)
        jobs = {k: (run.spec, self._job(run)) for k, run in pending.items()}
        made = run_batch(
            jobs, self.reused, self.observer, self.signals, self.launch, self.in_parallel
        )
        return [as_asked(made.get(first[run.folder], run), run.spec) for run in runs]

    def _job(self, run: Run) -> Job:
        return partial(_attempted, run.spec, run.inputs, self.plot, sources())


def _attempted(
    spec: RunSpec,
    planned: Inputs,
    plot: Callable[[Run], None] | None,
    frozen: Sources,
    observer: Observer,
) -> tuple[Run, int]:
    """Make one run of a list, in any process. Return it, and the signal that has come, if any."""
    attempt = Attempt(spec, observer, plot=plot, planned=planned)
    with frozen_sources(frozen), attempt.signals.caught():
        try:
            run = attempt.make()
        except (Exception, KeyboardInterrupt) as error:
            run = failed(Run(spec, spec.folder, attempt.run.read), error)
            observer.ended(run)
            if run.status is Status.INTERRUPTED:
                attempt.signals.stopped()
    # A user's method cannot be sent to a process that has not loaded it.
    run = replace(run, method=None)  # type: ignore[arg-type]
    return run, 0 if attempt.signals.hand_back() else attempt.signals.received
