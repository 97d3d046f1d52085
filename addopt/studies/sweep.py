"""A sweep or a study: its runs, and the table and the figures that follow them."""

from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonpath, normpath, relpath
from pathlib import Path
from typing import Any, NamedTuple, Self

from addopt.configs.composing import Composer, Request
from addopt.configs.plugins import Launcher, launcher_of, searches
from addopt.configs.study import study_of
from addopt.errors import InputError
from addopt.reports.curves import curves_of, main_axis, quantities
from addopt.reports.exhibits import Exhibits, Written
from addopt.reports.runs import Run
from addopt.reports.tables import as_csv, measures
from addopt.running.verdict import Status
from addopt.storage.files import Damaged, write_text
from addopt.storage.folder import stamp
from addopt.storage.run_list import ListedRun, RunList
from addopt.studies.batch import Endings, holding, run_jobs
from addopt.studies.checks import require_sound, require_valid_keys
from addopt.studies.job import ONE_JOB, Job
from addopt.studies.moved_files import with_found_files
from addopt.studies.placing import Placing
from addopt.studies.reporter import Reporter


class Tally(NamedTuple):
    """A tally says how the runs of a sweep ended."""

    runs: dict[int, Run]  # by their numbers; after a signal, some are missing
    reused: int
    stopped: int  # the exit code of that signal, or 0
    table: str

    @property
    def is_complete(self) -> bool:
        return not (self.stopped or self.numbers_of(Status.INTERRUPTED))

    def numbers_of(self, status: Status) -> list[int]:
        return [number for number, run in self.runs.items() if run.summary.status is status]


@dataclass(frozen=True)
class Sweep:
    """A sweep runs a list of requests in one folder, and sums them up there."""

    home: Path
    requests: Sequence[Request]
    exhibits: Exhibits | None = None  # None unless it is a study
    launcher: Launcher | None = None

    @classmethod
    def of(cls, composer: Composer) -> Self:
        requests = list(composer.requests())
        return cls(_home(requests), requests, None, launcher_of(composer))

    @classmethod
    def of_study(cls, composer: Composer) -> Self:
        study = study_of(composer)
        requests, first = study.requests(), study.parts[0].composer
        if searches(first):
            raise InputError("A study lists its own runs, so it takes no hydra/sweeper.")
        return cls(_home(requests), requests, study.exhibits, launcher_of(first))

    @classmethod
    def stored(cls, home: Path, listed: RunList) -> Self:
        configs = with_found_files([run.config for run in listed.runs], home)
        requests = [
            Request(config, Path(normpath(home / run.folder)), run.overrides, run.swept)
            for config, run in zip(configs, listed.runs, strict=True)
        ]
        is_study = listed.figures is not None
        return cls(
            home, requests, Exhibits(listed.figures or {}, listed.tables) if is_study else None
        )

    def run(self, reporter: Reporter, in_parallel: bool = True) -> Tally:
        """Run what has not ended yet, and write the table."""
        if any(request.values.get("engine") == "mpi" for request in self.requests):
            raise InputError(ONE_JOB)
        if self.exhibits is not None:
            require_valid_keys(self.requests)
        with holding(self.home):
            placing = Placing(self.home, self.requests, is_study=self.exhibits is not None)
            if self.exhibits is not None:
                summaries = [place.summary for place in placing.places]
                require_sound(self.requests, summaries, self.exhibits, self.home, reporter)
            earlier = self._earlier_list(reporter)
            folders = {self.home / run.folder for run in earlier.runs} if earlier else set()
            placing.carry_out(folders, reporter)
            listed = self._listed(placing, earlier)
            listed.write(self.home)
            jobs = []
            for number, request in enumerate(self.requests):
                place = placing.places[number]
                observer, files = (
                    reporter.observer(job_name(number, request)),
                    place.identity.contents,
                )
                jobs.append(
                    Job(request.values, place.path, request.overrides, observer, self.home, files)
                )
            endings = run_jobs(jobs, placing.ended, reporter, self.launcher, in_parallel)
            return self.tally(jobs, endings, listed.table)

    def tally(self, jobs: Sequence[Job], endings: Endings, table: str = "sweep.csv") -> Tally:
        every = enumerate(map(endings.run_of, jobs))
        runs = {number: run for number, run in every if run}
        if runs:
            write_text(self.home / table, as_csv(self._table(runs)))
        return Tally(runs, endings.reused, endings.stopped, table)

    def draw(self, tally: Tally) -> Written:
        """Write a study's figures and tables. A sweep gets one plot of all its runs."""
        runs = list(tally.runs.values())
        if self.exhibits and self.exhibits != Exhibits():
            return self.exhibits.write(runs, self.home)
        curves = curves_of(runs) if self.requests[0].values.get("plot") else []
        if curves:
            from addopt.reports.default_figures import plot_comparison

            drawn = [run for curve in curves for run in curve.runs]
            picture = (self.home / tally.table.replace("sweep", "comparison")).with_suffix(".png")
            plot_comparison(curves, main_axis(drawn), quantities(drawn), picture)
        return Written({}, [])

    def _earlier_list(self, reporter: Reporter) -> RunList | None:
        try:
            return RunList.read(self.home)
        except Damaged as error:
            reporter.warned(f"{error} It is written anew.")
            return RunList([])

    def _listed(self, placing: Placing, earlier: RunList | None) -> RunList:
        runs = [
            ListedRun(self._inside(place.path), request.values, request.overrides, request.swept)
            for place, request in zip(placing.places, self.requests, strict=True)
        ]
        folders = {run.folder for run in runs}
        outdated = set(map(self._inside, placing.outdated()))
        dropped = {run.folder for run in earlier.runs} - folders - outdated if earlier else set()
        superseded = outdated | set(earlier.superseded if earlier else ())
        table = earlier.table if earlier else "sweep.csv"
        if self.exhibits is not None:
            own = [path for path in placing.stored.by_folder if path.parent == self.home / "runs"]
            superseded |= dropped | set(map(self._inside, own))
        elif (dropped or not earlier) and (self.home / table).exists():  # it is another sweep's
            table = f"sweep-{stamp()}.csv"
        present = [folder for folder in superseded - folders if (self.home / folder).exists()]
        figures, tables = (
            (self.exhibits.figures, self.exhibits.tables) if self.exhibits else (None, {})
        )
        return RunList(runs, figures, table, sorted(present), tables)

    def _table(self, runs: dict[int, Run]) -> list[dict[str, Any]]:
        swept = dict.fromkeys(key for request in self.requests for key in request.swept)
        table = []
        for (k, run), measured in zip(runs.items(), measures(list(runs.values())), strict=True):
            keys = {key: _text(self.requests[k].swept.get(key, "")) for key in swept}
            folder = self._inside(run.folder or self.home)
            table.append(keys | measured | {"folder": folder, "message": run.summary.message})
        return table

    def _inside(self, folder: Path) -> str:
        return Path(relpath(folder, self.home)).as_posix()


def job_name(number: int, request: Request) -> str:
    words = [f"#{number}"]
    for key, value in request.swept.items():
        words.append(_text(value) if key == "label" else f"{key}={_text(value)}")
    return " ".join(words)


def _home(requests: Sequence[Request]) -> Path:
    return Path(commonpath({request.sweep_folder or "" for request in requests}))


def _text(value: Any) -> str:
    return "null" if value is None else str(value)
