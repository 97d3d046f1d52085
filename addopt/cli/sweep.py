"""A sweep or a study, as the terminal shows it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from addopt.cli.console import progress_bar, say, warn
from addopt.cli.progress import SweepProgressPrinter, show_notes
from addopt.errors import counted
from addopt.inputs.commands import for_shell
from addopt.lifecycle.observer import Observer
from addopt.readers.paths import short
from addopt.running.verdict import Status
from addopt.studies.adaptive_sweep import AdaptiveSweep
from addopt.studies.reporter import Reporter, Show
from addopt.studies.sweep import Sweep, Tally
from addopt.studies.tuning_seeds import PER_SEED, is_tuned_per_seed


def __getattr__(name: str) -> Any:
    """Users' copies of an earlier conf/ name the callback SweepStart, which now does nothing."""
    if name != "SweepStart":
        raise AttributeError(name)
    from hydra.experimental.callback import Callback

    return Callback


class SweepPrinter(Reporter):
    """A printer gives each run a line, below which a bar shows the progress."""

    @contextmanager
    def progress(self, title: str, forecasts: bool = False) -> Iterator[Show]:
        with progress_bar(title, forecasts) as bar:
            yield bar.show

    def warned(self, message: str) -> None:
        warn(f"Note: {message}")

    def observer(self, name: str) -> Observer:
        return SweepProgressPrinter(name)


def run_sweep(sweep: Sweep) -> int:
    return _conclude(sweep, sweep.run(SweepPrinter()))


def run_adaptive_sweep(adaptive: AdaptiveSweep) -> int:
    try:
        adaptive.run(SweepPrinter())
    finally:  # a sweep that is cut short still gets its table
        sweep, tally = adaptive.so_far()
        exit_code = _conclude(sweep, tally) if tally.runs else 1
    return exit_code


def _conclude(sweep: Sweep, tally: Tally) -> int:
    """Say how the runs ended, draw them, and return the exit code."""
    counts = {str(status): len(tally.numbers_of(status)) for status in Status}
    counts["not started"] = len(sweep.requests) - len(tally.runs)
    text = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
    if tally.reused:
        text += f"; {tally.reused} had ended before"
    title = "Sweep" if sweep.exhibits is None else "Study"
    say(f"{title}    {counted(len(sweep.requests), 'run')}: {text}")
    show_notes(list(tally.runs.values()))
    if is_tuned_per_seed(request.values for request in sweep.requests):
        say(f"Tuning   {PER_SEED}")
    say(f"Files    {short(sweep.home)}")
    if not tally.is_complete:
        say(f"Stopped. Continue it with: addopt-run resume={for_shell(short(sweep.home))}")
        return tally.stopped or 1
    written = sweep.draw(tally)
    for title, paths in (("Figure", written.figures), ("Table", written.tables)):
        for path in paths:
            say(f"{title:<8} {short(path)}")
    failed = [f"#{number}" for number in tally.numbers_of(Status.FAILED)]
    if failed:
        warn(f"Error: {', '.join(failed)} failed; the last column of {tally.table} says why.")
    return int(bool(failed))
