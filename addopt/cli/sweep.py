"""A sweep or a study, as the terminal shows it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from addopt.cli.console import progress_bar, say, warn
from addopt.cli.progress import SweepProgressPrinter, show_notes
from addopt.errors import counted
from addopt.readers.paths import short
from addopt.running.verdict import Status
from addopt.runs.observer import Observer, Show
from addopt.runs.run import Run
from addopt.runs.store import Store
from addopt.runs.tuning_seeds import PER_SEED, is_tuned_per_seed
from addopt.spec.commands import for_shell
from addopt.spec.run_spec import RunSpec
from addopt.studies.adaptive_sweep import AdaptiveSweep
from addopt.studies.sweep import Sweep, run_name


class SweepPrinter(Observer):
    """A printer shows the progress of a list of runs, and may give each run a line above that."""

    def __init__(self, lists_runs: bool = True) -> None:
        self._lists_runs = lists_runs

    @contextmanager
    def progress(self, title: str, forecasts: bool = False) -> Iterator[Show]:
        with progress_bar(title, forecasts) as bar:
            yield bar.show

    def warned(self, message: str) -> None:
        warn(f"Note: {message}")

    def of_run(self, number: int, spec: RunSpec) -> Observer:
        return SweepProgressPrinter(run_name(number, spec)) if self._lists_runs else self


def run_sweep(sweep: Sweep) -> int:
    return _conclude(sweep, *sweep.run(SweepPrinter()))


def run_adaptive_sweep(adaptive: AdaptiveSweep) -> int:
    try:
        adaptive.run(SweepPrinter())
    finally:  # a sweep that is cut short still gets its table
        sweep, runs = adaptive.so_far(SweepPrinter())
        exit_code = _conclude(sweep, runs, Store(sweep.home)) if runs else 1
    return exit_code


def _conclude(sweep: Sweep, runs: Sequence[Run], store: Store) -> int:
    """Say how the runs ended, draw them, and return the exit code."""
    counts = Counter(run.status for run in runs)
    text = ", ".join(f"{counts[s]} {s or 'not started'}" for s in (*Status, None) if counts[s])
    if store.reused:
        text += f"; {store.reused} had ended before"
    title = "Sweep" if sweep.exhibits is None else "Study"
    say(f"{title}    {counted(len(runs), 'run')}: {text}")
    show_notes(runs)
    if is_tuned_per_seed(sweep.specs):
        say(f"Tuning   {PER_SEED}")
    say(f"Files    {short(sweep.home)}")
    if store.signals.received or counts[None] or counts[Status.INTERRUPTED]:
        say(f"Stopped. Continue it with: addopt-run resume={for_shell(short(sweep.home))}")
        return store.signals.exit_code if store.signals.received else 1
    written = sweep.draw(runs, store.observer)
    for title, names in (("Figure", written.figures), ("Table", written.tables)):
        for name in names:
            say(f"{title:<8} {short(sweep.home / name)}")
    failed = [f"#{number}" for number, run in enumerate(runs) if run.status is Status.FAILED]
    if failed:
        warn(f"Error: {', '.join(failed)} failed; the last column of {sweep.table} says why.")
    return int(bool(failed))
