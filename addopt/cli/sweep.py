"""A sweep: what it does before its first run, around each one, and after its last."""

import shlex
import sys
from dataclasses import dataclass, field
from os.path import commonpath, relpath
from pathlib import Path
from typing import Any, ClassVar

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from addopt.cli.console import say, short, warn
from addopt.cli.job import Ending, Job
from addopt.cli.launch import Request
from addopt.cli.overrides import Assignment, read_assignment
from addopt.errors import InputError, counted, describe
from addopt.keys.catalogue import all_keys
from addopt.keys.conversion import convert
from addopt.reports.curves import curves_of, main_axis, quantities
from addopt.reports.runs import Run, stored_run
from addopt.reports.tables import as_csv, measures
from addopt.running.verdict import Status
from addopt.storage.files import read_json, write_json, write_text
from addopt.storage.folder import RunFolder, stamp
from addopt.storage.optima import forget_optima
from addopt.storage.records import Origin, Summary


@dataclass
class Sweep:
    """Launchers copy this to each job, which may be on another machine.

    So each job leaves a note in `home` that says where it ran, and the table is made from those.
    """

    assignments: list[Assignment]
    name: str = field(default_factory=stamp)
    home: Path | None = None  # the folder that Hydra makes for the sweep, once it has begun
    plot: bool = True

    def begin(self, home: Path, plot: bool) -> None:
        _check_types(self.assignments)
        earlier = (home / "multirun.yaml").exists() and any(home.rglob("origin.json"))
        if earlier or (home / "sweep.csv").exists():
            raise InputError(
                f"{home} already holds a sweep, and runs are never overwritten. "
                "Choose another hydra.sweep.dir."
            )
        self.home, self.plot = home, plot

    def run(self, request: Request) -> Ending:
        assert self.home
        identity, folder = f"{self.name} #{request.number}", RunFolder(request.folder)
        note = {
            "job": identity,
            "number": request.number,
            "overrides": request.overrides,
            "folder": str(folder.path),
            "sweep_folder": str(request.sweep_folder),
        }
        path = self.home / f".job-{self.name}-{request.number:09}.json"
        write_json(path, note)
        ending = Job(*request[:4], sweep=self.home, identity=identity).run_once()  # if requeued
        if ending.summary is None:
            write_json(path, note | {"failure": ending.failure})
        return ending

    def summarise(self) -> int:
        """Write sweep.csv and the comparison plot. Returns the exit code."""
        if self.home is None:
            return 0
        paths = sorted(self.home.glob(f".job-{self.name}-*.json"))
        notes = [read_json(path) for path in paths]
        if not notes:
            return 1
        folder = Path(commonpath([self.home, *(note["sweep_folder"] for note in notes)]))
        runs = [_run_of(note) for note in notes]
        table = _table(notes, runs, folder)
        # Sweeps into o/${algo.name} have only o in common, and an earlier one may have used it.
        tag = f"-{self.name}" * (folder / "sweep.csv").exists()
        write_text(folder / f"sweep{tag}.csv", as_csv(table))
        forget_optima(self.home)
        for path in paths:
            path.unlink()
        if self.plot and (curves := curves_of(runs)):
            from addopt.reports.plots import plot_comparison

            drawn = [run for curve in curves for run in curve.runs]
            picture = folder / f"comparison{tag}.png"
            plot_comparison(curves, main_axis(drawn), quantities(drawn), picture)
        statuses = [run.summary.status for run in runs]
        tally = ", ".join(f"{statuses.count(s)} {s}" for s in Status if s in statuses)
        say(f"Sweep    {counted(len(runs), 'run')}: {tally}\nFiles    {short(folder)}")
        failed = [
            f"#{n['number']}" for n, s in zip(notes, statuses, strict=True) if s is Status.FAILED
        ]
        if failed:
            warn(f"Error: {', '.join(failed)} failed; the last column of sweep{tag}.csv says why.")
        stopped = [run.folder for run in runs if run.summary.status is Status.INTERRUPTED]
        for place in filter(None, stopped):
            say(f"Continue a run with: addopt-run resume={shlex.quote(short(place))}")
        return int(bool(failed or stopped))


class SweepStart(Callback):
    """Hydra's only hook before a sweep. Errors here become mere warnings, so this exits."""

    sweep: ClassVar[Sweep | None] = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            if self.sweep:
                self.sweep.begin(Path(config.hydra.sweep.dir).absolute(), bool(config.plot))
        except Exception as error:
            sys.exit(f"Error: {describe(error)}")


def _run_of(note: dict[str, Any]) -> Run:
    """Find the run that a job's note stands for.

    A folder that another job took first holds that job's summary, not this one's.
    """
    folder = RunFolder(Path(note["folder"]))
    if folder.summary.exists() and (summary := folder.read_summary()).origin.job == note["job"]:
        return stored_run(folder, summary)
    message = note.get("failure") or "The run left no summary.json."
    return stored_run(folder, Summary(Status.FAILED, message, Origin(None, {})))


def _table(notes: list[dict[str, Any]], runs: list[Run], folder: Path) -> list[dict[str, Any]]:
    given = [_given(note["overrides"]) for note in notes]
    every = dict.fromkeys(key for keys in given for key in keys)
    swept = [key for key in every if len({keys.get(key) for keys in given}) > 1]
    return [
        {key: keys.get(key) for key in swept}
        | own
        | {"folder": relpath(note["folder"], folder), "message": run.summary.message}
        for keys, own, note, run in zip(given, measures(runs), notes, runs, strict=True)
    ]


def _given(overrides: list[str]) -> dict[str, str]:
    assignments = (read_assignment(override, False, {}) for override in overrides)
    values = ((each.key, each.values[0] if each.values else each.text) for each in assignments)
    return {key: "null" if value is None else str(value) for key, value in values}


def _check_types(assignments: list[Assignment]) -> None:
    """Refuse a wrong type anywhere in a sweep, before its first run."""
    for each in assignments:
        key = all_keys().get(each.key)
        for value in each.values if each.prefix != "~" else ():
            if (
                key
                and "${" not in str(value)
                and not (each.key.startswith("algo.") and value == "auto")
            ):
                convert(each.key, value, key.hint)
