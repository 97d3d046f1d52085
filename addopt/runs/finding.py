"""Finding the stored runs in and below some folders."""

from collections.abc import Sequence
from pathlib import Path

from addopt.errors import InputError
from addopt.runs.folder import RunFolder, folders_with, run_folders
from addopt.runs.run import Run, as_asked
from addopt.runs.run_list import RUN_LIST, RunList
from addopt.runs.summaries import read_run
from addopt.spec.run_spec import RunSpec


def load_run(folder: Path) -> Run:
    """Read all of the finished run in a folder."""
    run = read_run(RunFolder(folder))
    if run is None:
        raise InputError(f"{folder} is not a run's folder: it has no summary.json.")
    if run.status is None:
        raise InputError(f"{folder} has not ended: it is still running, or was killed.")
    return run.loaded()


def find_runs(roots: Sequence[Path]) -> tuple[list[Run], list[Path]]:
    """Find every run in or below the folders, once each, and the folders of unfinished runs."""
    runs: dict[tuple[Path, str], Run] = {}
    unfinished = []
    for root in roots:
        if not root.is_dir():
            raise InputError(f"{root} is not a folder.")
        seen = {place for place, _ in runs}
        for path, spec in listed_folders(root):
            run = None if path.resolve() in seen else read_run(RunFolder(path))
            if run and run.status:
                run = as_asked(run, spec) if spec else run
                runs.setdefault((path.resolve(), repr(run.spec.config)), run)
            elif run:
                unfinished.append(path)
    return list(runs.values()), unfinished


def listed_folders(root: Path) -> list[tuple[Path, RunSpec | None]]:
    """Put a study's runs first, each with its spec, and leave out those that it has replaced."""
    folders = run_folders(root)
    if not folders:
        raise InputError(f"There is no run in {root}: no summary.json, there or below.")
    listed: list[tuple[Path, RunSpec | None]] = []
    superseded: set[Path] = set()
    for home in folders_with(root, RUN_LIST):
        own = RunList.read(home)
        if own:
            listed += [(spec.folder or home, spec) for spec in own.specs]
            superseded |= {home / folder for folder in own.superseded}
    known = {folder.resolve() for folder in (*superseded, *(folder for folder, _ in listed))}
    return listed + [(folder, None) for folder in folders if folder.resolve() not in known]
