"""Running a list of jobs. Sweeps, comparisons and studies all come here."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from addopt.configs.hydra_bridge import HydraJob
from addopt.configs.plugins import Launcher
from addopt.inputs.build import build, checked
from addopt.inputs.run_inputs import Inputs
from addopt.lifecycle.signals import Signals
from addopt.reports.runs import Run, stored_run
from addopt.resources import cores, memory_limit
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.running.verdict import Status
from addopt.storage.folder import RunFolder
from addopt.storage.locks import exclusive
from addopt.storage.records import Origin, Summary
from addopt.storage.shared import clear_scratch_files
from addopt.studies.job import Ending, Job
from addopt.studies.reporter import Reporter
from addopt.studies.tuning_seeds import searches_first

_ITERATION_OVERHEAD = 5000  # in units of `Setting.work`, each of which takes some nanoseconds
_RUNS_PER_STEP_SIZE, _RUNS_PER_PARAMETER = 10, 30  # roughly what tuning one of them costs
_WORKER_BYTES = 3e8  # of Python and its libraries
_WORTH_WORKERS = 4 * 10**8  # about the time that it takes to start them


class Endings(NamedTuple):
    """How the jobs of one list ended."""

    by_folder: dict[Path, Ending]  # after a signal, some are missing
    reused: int  # runs that had ended before
    stopped: int  # the exit code of that signal, or 0

    def run_of(self, job: Job) -> Run | None:
        """Return the job's run with the keys that it has now, or None if it never started."""
        ending = self.by_folder.get(job.path)
        if ending is None:
            return None
        status = Status.FAILED if ending.exit_code == 1 else Status.INTERRUPTED
        origin = Origin(job.values["algo"].get("name"), job.values)
        summary = ending.summary or Summary(status, ending.failure or "", origin)
        return stored_run(RunFolder(job.path), summary).as_asked(job.values)


@contextmanager
def holding(home: Path) -> Iterator[None]:
    """Keep a second command out of the folder, and clear what its runs leave for each other."""
    is_new = not home.exists()
    try:
        with exclusive(home / ".lock", wait=False):
            try:
                yield
            finally:
                clear_scratch_files(home)
    finally:
        if is_new:  # and still empty, since the command was refused
            with suppress(OSError):
                home.rmdir()


def run_jobs(
    jobs: Sequence[Job],
    ended: Mapping[Path, Summary],
    reporter: Reporter,
    launcher: Launcher | None = None,
    in_parallel: bool = True,
) -> Endings:
    """Run the jobs that have not `ended`: on this machine's cores, or through a launcher."""
    endings = {path: Ending(0, summary) for path, summary in ended.items()}
    pending = list({job.path: job for job in jobs if job.path not in endings}.values())
    reused, total, signals = len(endings), len(endings) + len(pending), Signals()
    with (
        reporter.progress("Running", forecasts=True) as show_part,
        signals.caught(),
        suppress(KeyboardInterrupt),
    ):

        def show(done: int) -> None:
            show_part(done, len(pending), f"{reused + done} of {total} runs")

        def tell(job: Job, ending: Ending) -> None:
            endings[job.path] = ending
            show(len(endings) - reused)

        show(0)
        workers = _workers(pending) if in_parallel and not launcher else 1
        if launcher and pending:
            with _counting(pending, show):
                _launch(pending, launcher, tell)
        elif workers > 1:
            from addopt.studies.workers import run_in_workers

            run_in_workers(searches_first(pending), workers, signals, tell)
        else:
            _run_here(pending, signals, tell)
    for job in pending:  # a launcher that was cut short has not told all endings
        ending = None if job.path in endings else job.stored_ending()
        if ending:
            endings[job.path] = ending
    return Endings(endings, reused, signals.exit_code if signals.received else 0)


def _workers(jobs: list[Job]) -> int:
    """Count the processes that are worth starting, and fit in memory with a copy of the data."""
    if len(jobs) < 2 or cores() < 2:
        return 1
    try:  # the first job and the last stand for all
        ends = [_cost(build(checked(job.values), job.sweep)) for job in (jobs[0], jobs[-1])]
    except Exception:  # that job will report it
        ends = [(0, 0.0)]
    work, memory = map(max, zip(*ends, strict=True))
    if max(work, _ITERATION_OVERHEAD * DEFAULT_ITERATIONS) * len(jobs) < _WORTH_WORKERS:
        return 1
    return max(1, min(cores(), len(jobs), int(memory_limit() // (_WORKER_BYTES + memory))))


def _cost(inputs: Inputs) -> tuple[float, float]:
    """Estimate a run's work, and the bytes that it takes while it reads its data and steps."""
    setting, plan = inputs.setting, inputs.plan
    per_epoch = setting.rows / setting.graph.n
    iterations = plan.most_iterations or (plan.epochs or 0) * per_epoch
    if plan.open_ended or not iterations:  # its length is not known
        iterations = 10 * DEFAULT_ITERATIONS
    trials = _RUNS_PER_PARAMETER * len(setting.to_tune)
    if setting.step_size.rule:
        trials += _RUNS_PER_STEP_SIZE
    work = (1 + trials) * iterations * (setting.work + _ITERATION_OVERHEAD)
    return work, 8.0 * (4 * setting.objectives.traits.feature_entries + 12 * setting.start.size)


def _run_here(jobs: list[Job], signals: Signals, tell: Callable[[Job, Ending], None]) -> None:
    signals.deferred = True
    for job in jobs:
        if signals.received:
            break
        ending = job.run_once()
        tell(job, ending)
        if ending.exit_code > 128:  # the job had the signal
            signals.received = ending.exit_code - 128


def _launch(jobs: list[Job], launcher: Launcher, tell: Callable[[Job, Ending], None]) -> None:
    runs = [(job.overrides, job.path) for job in jobs]
    endings = launcher.launch(jobs[0].sweep or Path(), runs, partial(_numbered, jobs))
    for job, ending in zip(jobs, endings, strict=True):
        tell(job, ending)


def _numbered(jobs: list[Job], launched: HydraJob) -> Ending:
    """Run the job that the launcher has reached. A failure must not stop it, but a signal must."""
    ending = jobs[launched.number or 0].run_once()
    if ending.exit_code > 128:
        signal.raise_signal(ending.exit_code - 128)
    return ending


@contextmanager
def _counting(jobs: list[Job], show: Callable[[int], None]) -> Iterator[None]:
    """Count the runs that have ended by their files, since they may be on other machines."""
    over = threading.Event()

    def count() -> None:
        while not over.wait(1):
            show(sum(RunFolder(job.path).summary.exists() for job in jobs))

    threading.Thread(target=count, daemon=True).start()
    try:
        yield
    finally:
        over.set()
