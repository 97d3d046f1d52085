"""Making a list of runs: one after the other, on all cores, or through a launcher."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from addopt.resources import cores, memory_limit
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.runs.computing import prepared
from addopt.runs.folder import RunFolder
from addopt.runs.observer import Observer
from addopt.runs.run import Run
from addopt.runs.signals import Signals
from addopt.runs.summaries import read_run
from addopt.runs.tuning_seeds import search_of
from addopt.spec.run_spec import RunSpec

Job = Callable[[Observer], tuple[Run, int]]  # it makes a run, and says which signal came, or 0
Task = Callable[[], Run]
Launch = Callable[[Sequence[RunSpec], Sequence[Task]], list[Run]]  # does the task of each spec

_ITERATION_OVERHEAD = 5000  # in units of `Setting.work`, each of which takes some nanoseconds
_RUNS_PER_STEP_SIZE, _RUNS_PER_PARAMETER = 10, 30  # roughly what tuning one of them costs
_WORKER_BYTES = 3e8  # of Python and its libraries
_WORTH_WORKERS = 4 * 10**8  # about the time that it takes to start them


def run_batch(
    jobs: Mapping[int, tuple[RunSpec, Job]],
    reused: int,
    observer: Observer,
    signals: Signals,
    launch: Launch | None,
    in_parallel: bool,
) -> dict[int, Run]:
    """Do the jobs, and return their runs by their numbers. After a signal, some are missing."""
    runs: dict[int, Run] = {}
    specs = [spec for spec, _ in jobs.values()]
    observed = {k: (job, observer.of_run(k, spec)) for k, (spec, job) in jobs.items()}
    with (
        observer.progress("Running", forecasts=True) as show_part,
        signals.caught(),
        suppress(KeyboardInterrupt),
    ):

        def show(done: int) -> None:
            show_part(done, len(jobs), f"{reused + done} of {reused + len(jobs)} runs")

        def tell(number: int, run: Run) -> None:
            runs[number] = run
            show(len(runs))

        show(0)
        workers = _workers(specs) if in_parallel and not launch else 1
        if launch and jobs:
            with _counting(specs, show):
                tasks = [partial(_launched, *each) for each in observed.values()]
                runs.update(zip(jobs, launch(specs, tasks), strict=True))
        elif workers > 1:
            from addopt.runs.workers import run_in_workers

            run_in_workers({k: observed[k] for k in _searches_first(jobs)}, workers, signals, tell)
        else:
            signals.deferred = True
            for number, (job, own) in observed.items():
                if not signals.received:
                    run, received = job(own)
                    signals.received = signals.received or received
                    tell(number, run)
    for number, (spec, _) in jobs.items():  # a launcher that was cut short has returned no runs
        stored = read_run(RunFolder(spec.folder)) if number not in runs and spec.folder else None
        if stored and stored.has_ended:
            runs[number] = stored
    return runs


def _searches_first(jobs: Mapping[int, tuple[RunSpec, Job]]) -> list[int]:
    """Begin with one job of each shared search, so that no worker waits for another's."""
    leading: dict[str, int] = {}
    for number, (spec, _) in jobs.items():
        if spec.is_tuned and spec.tuning.seed is not None:
            leading.setdefault(search_of(spec), number)
    return list(dict.fromkeys([*leading.values(), *jobs]))


def _workers(specs: Sequence[RunSpec]) -> int:
    """Count the processes that are worth starting, and fit in memory with a copy of the data."""
    if len(specs) < 2 or cores() < 2:
        return 1
    try:  # the first run and the last stand for all
        ends = [_cost(specs[0]), _cost(specs[-1])]
    except Exception:  # that run will report it
        ends = [(0, 0.0)]
    work, memory = map(max, zip(*ends, strict=True))
    if max(work, _ITERATION_OVERHEAD * DEFAULT_ITERATIONS) * len(specs) < _WORTH_WORKERS:
        return 1
    return max(1, min(cores(), len(specs), int(memory_limit() // (_WORKER_BYTES + memory))))


def _cost(spec: RunSpec) -> tuple[float, float]:
    """Estimate a run's work, and the bytes that it takes while it reads its data and steps."""
    _, setting, plan = prepared(spec)
    per_epoch = setting.rows / setting.graph.n
    iterations = plan.most_iterations or (plan.epochs or 0) * per_epoch
    if plan.open_ended or not iterations:  # its length is not known
        iterations = 10 * DEFAULT_ITERATIONS
    trials = _RUNS_PER_PARAMETER * len(setting.to_tune)
    if setting.step_size.rule:
        trials += _RUNS_PER_STEP_SIZE
    work = (1 + trials) * iterations * (setting.work + _ITERATION_OVERHEAD)
    return work, 8.0 * (4 * setting.objectives.traits.feature_entries + 12 * setting.start.size)


def _launched(job: Job, observer: Observer) -> Run:
    """Do a job for a launcher. A failure must not stop that, but a signal must."""
    run, received = job(observer)
    if received:
        signal.raise_signal(received)
    return run


@contextmanager
def _counting(specs: Sequence[RunSpec], show: Callable[[int], None]) -> Iterator[None]:
    """Count the runs that have ended by their files, since they may be on other machines."""
    over, summaries = threading.Event(), [RunFolder(s.folder).summary for s in specs if s.folder]

    def count() -> None:
        while not over.wait(1):
            show(sum(summary.exists() for summary in summaries))

    threading.Thread(target=count, daemon=True).start()
    try:
        yield
    finally:
        over.set()
