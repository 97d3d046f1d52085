"""A sweep whose runs a sweeper such as Optuna chooses one by one, from the scores so far."""

import math
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from addopt.configs.composing import Composer
from addopt.configs.plugins import do_each
from addopt.errors import InputError
from addopt.runs.folder import RunFolder, run_folders
from addopt.runs.observer import Observer
from addopt.runs.run import Run
from addopt.runs.store import Store
from addopt.runs.summaries import read_run
from addopt.spec.run_spec import RunSpec
from addopt.studies.sweep import Sweep, plot_run


class AdaptiveSweep:
    """An adaptive sweep has a folder of its own, since no list names its runs beforehand."""

    def __init__(self, composer: Composer) -> None:
        self._composer = composer
        self.home = composer.first_of_sweep().home or Path()
        if run_folders(self.home):
            raise InputError(
                f"{self.home} already holds a sweep, and runs are never overwritten. "
                "Choose another hydra.sweep.dir."
            )

    def run(self, observer: Observer) -> None:
        with Store(self.home).held():
            do_each(self._composer, partial(_score, self.home, observer))

    def so_far(self, observer: Observer) -> tuple[Sweep, list[Run]]:
        """List the runs by their files, since they may have been made on other machines."""
        runs = []
        for folder in run_folders(self.home):
            run = read_run(RunFolder(folder))
            if run and run.status:
                swept = self._composer.swept_in(list(run.spec.overrides))
                runs.append(replace(run, spec=replace(run.spec, folder=folder, swept=swept)))
        sweep = Sweep(self.home, [run.spec for run in runs])
        if runs:
            sweep.list_runs(observer, runs, [])
            sweep.write_table(runs, observer)
        return sweep, runs


def _score(home: Path, observer: Observer, spec: RunSpec, number: int | None) -> float:
    """Make a run, and return the digits of accuracy that it gains per iteration, negated."""
    store = Store(home, observer, plot_run)
    run = store.add(replace(spec, home=home), number or 0)
    if store.signals.received:  # a failure must not stop a sweep, but a signal must
        sys.exit(store.signals.exit_code)
    if not run.has_result or run.error is None or not math.isfinite(run.error):
        return math.inf
    length: float = run.iterations
    if spec.epochs and run.read:
        length = run.gradient_evaluations / run.read.rows
    return math.log10(max(run.error, 1e-17)) / (length or 1)
