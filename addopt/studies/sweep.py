"""A sweep or a study: its runs, and the table and the figures that follow them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from os.path import commonpath
from pathlib import Path
from typing import Any, Self

from addopt.configs.composing import Composer
from addopt.configs.plugins import launcher_of, searches
from addopt.errors import InputError
from addopt.readers.paths import with_relative_paths
from addopt.reports.curves import curves_of, main_axis, quantities
from addopt.reports.exhibits import Exhibits, Written
from addopt.reports.tables import as_csv, measures
from addopt.runs.batch import Launch
from addopt.runs.files import Damaged, write_text
from addopt.runs.folder import set_aside, stamp
from addopt.runs.moved_files import with_found_files
from addopt.runs.observer import Observer
from addopt.runs.outputs import publishing, remember_outputs
from addopt.runs.run import Run
from addopt.runs.run_list import RUN_LIST, RunList, inside
from addopt.runs.store import Store
from addopt.spec.run_spec import RunSpec
from addopt.studies.checks import require_sound, require_valid_keys
from addopt.studies.study_file import study_of


@dataclass
class Sweep:
    """A sweep makes a list of runs in one folder, and sums them up there."""

    home: Path
    specs: Sequence[RunSpec]
    exhibits: Exhibits | None = None  # None unless it is a study
    launch: Launch | None = None
    study: Path | None = None  # the user's file that states it
    table: str = "sweep.csv"

    @classmethod
    def of(cls, composer: Composer) -> Self:
        return cls(*_in_one_home(list(composer.specs())), None, launcher_of(composer))

    @classmethod
    def of_study(cls, composer: Composer) -> Self:
        study = study_of(composer)
        specs, first = study.specs(), study.curves[0].composer
        if searches(first):
            raise InputError("A study lists its own runs, so it takes no hydra/sweeper.")
        return cls(*_in_one_home(specs), study.exhibits, launcher_of(first), study.file)

    @classmethod
    def stored(cls, home: Path, listed: RunList) -> Self:
        specs = with_found_files(listed.specs, home)
        exhibits = None if listed.figures is None else Exhibits(listed.figures, listed.tables)
        study = Path(listed.study) if listed.study else None
        return cls(home, specs, exhibits, None, study, listed.table)

    def run(self, observer: Observer, in_parallel: bool = True) -> tuple[list[Run], Store]:
        """Make the runs that are missing, and write the table. The store knows what it reused."""
        store = Store(self.home, observer, plot_run, self.launch, in_parallel)
        check = None
        if self.exhibits is not None:
            require_valid_keys(self.specs)
            check = partial(require_sound, self.exhibits, observer)
        with store.held():
            runs = store.ensure(self.specs, check, partial(self.list_runs, observer))
            self.write_table(runs, observer)
        return runs, store

    def list_runs(self, observer: Observer, runs: list[Run], others: list[Run]) -> None:
        """Write runs.json, and choose the name of the table."""
        home, earlier = self.home, self._earlier_list(observer)
        folders = {inside(run.folder, home) for run in runs}
        identities = {run.spec.identity_text for run in runs}
        outdated = {inside(r.folder, home) for r in others if r.spec.identity_text in identities}
        dropped = {inside(spec.folder, home) for spec in earlier.specs} if earlier else set()
        dropped -= folders | outdated
        superseded = outdated | set(earlier.superseded if earlier else ())
        self.table = earlier.table if earlier else self.table
        if self.exhibits is not None:
            named = [run for run in others if run.folder and run.folder.parent == home / "runs"]
            superseded |= dropped | {inside(run.folder, home) for run in named}
        elif (dropped or not earlier) and (home / self.table).exists():  # it is another sweep's
            self.table = f"sweep-{stamp()}.csv"
        present = sorted(folder for folder in superseded - folders if (home / folder).exists())
        listed = RunList([run.spec for run in runs], None, self.table, present)
        if self.exhibits is not None:
            figures, tables = self.exhibits.figures, self.exhibits.tables
            study = str(self.study) if self.study else None
            listed = replace(listed, figures=figures, tables=tables, study=study)
        listed.write(home)

    def write_table(self, runs: Sequence[Run], observer: Observer) -> None:
        if any(run.status for run in runs):
            with publishing(self.home, self.table, observer.warned) as draft:
                write_text(draft / self.table, self.table_text(runs))

    def table_text(self, runs: Sequence[Run]) -> str:
        """Give each run that has started a row."""
        swept = dict.fromkeys(key for run in runs for key in run.spec.swept)
        started, table = [run for run in runs if run.status], []
        for run, measured in zip(started, measures(started), strict=True):
            keys = {key: _text(run.spec.swept.get(key, "")) for key in swept}
            last = {
                "folder": inside(run.folder, self.home),
                "message": with_relative_paths(run.message),
            }
            table.append(keys | measured | last)
        return as_csv(table)

    def draw(self, runs: Sequence[Run], observer: Observer) -> Written:
        """Write a study's figures and tables. A sweep gets one plot of all its runs."""
        written = Written({}, [])
        if self.exhibits is not None:
            with publishing(self.home, "study", observer.warned, self.study) as draft:
                written = self.exhibits.write(runs, draft)
        picture = self.table.replace("sweep", "comparison").replace(".csv", ".png")
        is_asked = self.specs[0].plot and self.exhibits in (None, Exhibits())
        with publishing(self.home, picture, observer.warned) as draft:
            curves = curves_of(runs) if is_asked else []
            if curves:
                from addopt.reports.default_figures import plot_comparison

                drawn = [run for curve in curves for run in curve.runs]
                plot_comparison(curves, main_axis(drawn), quantities(drawn), draft / picture)
        return written

    def _earlier_list(self, observer: Observer) -> RunList | None:
        remember_outputs(self.home)
        try:
            return RunList.read(self.home)
        except Damaged as error:
            kept = set_aside(self.home / RUN_LIST).name
            observer.warned(f"{error} It is set aside as {kept}, and is written anew.")
            return RunList([])


def plot_run(run: Run) -> None:
    """Draw a run into its folder. Matplotlib is loaded only if one asks for that."""
    from addopt.reports.default_figures import plot_convergence

    plot_convergence(run)


def run_name(number: int, spec: RunSpec) -> str:
    words = [f"#{number}"]
    for key, value in spec.swept.items():
        words.append(_text(value) if key == "label" else f"{key}={_text(value)}")
    return " ".join(words)


def _in_one_home(specs: Sequence[RunSpec]) -> tuple[Path, list[RunSpec]]:
    """Find the folder that holds all runs, since hydra.sweep.dir may depend on their keys."""
    home = Path(commonpath({spec.home or "" for spec in specs}))
    return home, [spec if spec.home == home else replace(spec, home=home) for spec in specs]


def _text(value: Any) -> str:
    return "null" if value is None else str(with_relative_paths(value))
