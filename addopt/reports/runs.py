"""Finished runs, from their folders or from memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.inputs.changes import flattened
from addopt.inputs.identity import Identity
from addopt.keys.catalogue import NO_DATA, completed, keys_with
from addopt.keys.declarations import Effect
from addopt.running.setting import key_of
from addopt.storage.folder import RunFolder, run_folders
from addopt.storage.records import Sizes, Summary
from addopt.storage.run_list import RUN_LIST, RunList

_NO_EFFECT = keys_with(Effect.NOTHING, Effect.COLUMNS)


@dataclass(frozen=True)
class Run:
    """A report sees a finished run as this."""

    summary: Summary
    folder: Path | None
    columns: Callable[[], dict[str, np.ndarray]]  # read only when they are drawn
    resolved: Callable[[], dict[str, Any]] = dict  # its config, with the method's own defaults

    def used(self, key: str) -> Any:
        """Return the value that the run had for a key, which may have been auto or null."""
        value = self.tuned.get(key, self.keys.get(key))
        if value is None and key in self.keys and self.summary.iterations is not None:
            return flattened(self.resolved()).get(key)
        return value

    @cached_property
    def tuned(self) -> dict[str, float]:
        """The step size, and the parameters that were tuned, by their keys."""
        origin = self.summary.origin
        parameters = {key_of(name): value for name, value in origin.tuned.items()}
        return {"alpha": origin.alpha} | parameters if origin.alpha else {}

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The config as it was asked for."""
        flat = flattened(completed(self.summary.origin.config))
        arrays = {key: "array" for key, value in self.identity.keys.items() if value == "array"}
        return {key: value for key, value in flat.items() if key not in _NO_EFFECT} | arrays

    @cached_property
    def identity(self) -> Identity:
        return Identity.of_origin(self.summary.origin)

    @property
    def label(self) -> str | None:
        return self.summary.origin.config.get("label")

    def as_asked(self, config: dict[str, Any]) -> "Run":
        """Show the run with the label, the paths and the length that its study gives it now."""
        origin = self.summary.origin
        if origin.config.get("dataset", {}).get("name") == NO_DATA:
            config = config | {"dataset": origin.config["dataset"]}
        return replace(self, summary=replace(self.summary, origin=replace(origin, config=config)))


def sizes_of_runs(runs: Sequence[Run]) -> list[Sizes]:
    """List what the runs have read. One that failed at once has read nothing."""
    return [run.summary.origin.read for run in runs if run.summary.origin.read]


def stored_run(folder: RunFolder, summary: Summary | None = None) -> Run:
    summary = summary or folder.read_summary()
    return Run(summary, folder.path, partial(folder.read_residuals, summary), folder.read_config)


def find_runs(roots: Sequence[Path]) -> tuple[list[Run], list[Path]]:
    """Find every run in or below the folders, once each, and the folders of unfinished runs."""
    runs: dict[tuple[Path, str], Run] = {}
    unfinished = []
    for root in roots:
        if not root.is_dir():
            raise InputError(f"{root} is not a folder.")
        found = run_folders(root)
        if not found:
            raise InputError(f"There is no run in {root}: no summary.json, there or below.")
        seen = {place for place, _ in runs}
        for path, config in as_listed(root, found):
            if path.resolve() in seen:
                continue
            folder = RunFolder(path)
            if folder.summary.exists():
                run = stored_run(folder).as_asked(config) if config else stored_run(folder)
                runs.setdefault((path.resolve(), repr(run.summary.origin.config)), run)
            elif folder.origin.exists():
                unfinished.append(path)
    return list(runs.values()), unfinished


def as_listed(root: Path, folders: list[Path]) -> list[tuple[Path, dict[str, Any] | None]]:
    """Put a study's runs first, each with its config, and leave out those that it has replaced."""
    listed: list[tuple[Path, dict[str, Any] | None]] = []
    superseded: set[Path] = set()
    for home in sorted(path.parent for path in root.rglob(RUN_LIST)):
        own = RunList.read(home)
        if own:
            listed += [(home / run.folder, run.config) for run in own.runs]
            superseded |= {home / folder for folder in own.superseded}
    known = superseded | {folder for folder, _ in listed}
    return listed + [(folder, None) for folder in folders if folder not in known]
