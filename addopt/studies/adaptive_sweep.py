"""A sweep whose runs a sweeper such as Optuna chooses one by one, from the scores so far."""

import sys
from functools import partial
from pathlib import Path

from addopt.configs.composing import Composer, Request
from addopt.configs.plugins import do_each
from addopt.errors import InputError
from addopt.storage.folder import RunFolder, run_folders
from addopt.studies.batch import Endings, holding
from addopt.studies.job import Ending, Job
from addopt.studies.reporter import Reporter
from addopt.studies.sweep import Sweep, Tally, job_name


class AdaptiveSweep:
    """An adaptive sweep has a folder of its own, since no list names its runs."""

    def __init__(self, composer: Composer) -> None:
        self._composer = composer
        self.home = composer.first_of_sweep().sweep_folder or Path()
        if run_folders(self.home):
            raise InputError(
                f"{self.home} already holds a sweep, and runs are never overwritten. "
                "Choose another hydra.sweep.dir."
            )

    def run(self, reporter: Reporter) -> None:
        with holding(self.home):
            do_each(self._composer, partial(_score, self.home, reporter))

    def so_far(self) -> tuple[Sweep, Tally]:
        """Find the runs by their files, since they may have been made on other machines."""
        folders = [RunFolder(path) for path in run_folders(self.home)]
        ended = {f.path: f.read_summary() for f in folders if f.summary.exists()}
        requests = [
            Request(
                summary.origin.config, path, [], self._composer.swept_in(summary.origin.overrides)
            )
            for path, summary in ended.items()
        ]
        endings = Endings({path: Ending(0, summary) for path, summary in ended.items()}, 0, 0)
        sweep = Sweep(self.home, requests)
        return sweep, sweep.tally([Job(each.values, each.folder) for each in requests], endings)


def _score(home: Path, reporter: Reporter, request: Request) -> float:
    observer = reporter.observer(job_name(request.number, request))
    ending = Job(request.values, request.folder, request.overrides, observer, home).run_once()
    if ending.exit_code > 128:  # a failure must not stop a sweep, but a signal must
        sys.exit(ending.exit_code)
    return ending.score
