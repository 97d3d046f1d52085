"""The files of one run."""

import os
import re
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from datetime import datetime
from itertools import chain, count
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.keys.catalogue import completed
from addopt.readers.yaml_files import as_yaml, read_yaml
from addopt.running.verdict import Status
from addopt.storage.files import (
    Damaged,
    as_stored,
    atomic,
    read_json,
    understanding,
    versioned,
    write_json,
    write_text,
    writing,
)
from addopt.storage.locks import exclusive
from addopt.storage.records import Origin, Summary
from addopt.storage.residual_log import read_columns

Record = TypeVar("Record")
SET_ASIDE = ".damaged"
DRAFT = ".part"


def stamp() -> str:
    """Make a folder's name: the time, and a random tag for runs that start in the same second."""
    return f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{secrets.token_hex(3)}"


def discard_if_unused(path: Path) -> None:
    """Remove a folder that `stamp` named, if it is empty. One that the user named stays."""
    if re.fullmatch(r"[\d_-]{20}[0-9a-f]{6}", path.name):
        with suppress(OSError):
            path.rmdir()


def run_folders(root: Path) -> list[Path]:
    """Find the folders in or below this one that hold a run, or a part of one."""
    found = []
    for folder, inner, files in os.walk(root):
        inner[:] = [name for name in inner if not name.endswith((SET_ASIDE, DRAFT))]
        if "origin.json" in files or "summary.json" in files:
            found.append(Path(folder))
    # Sweeps number their folders, so 2 must come before 10.
    return sorted(found, key=lambda path: [part.zfill(12) for part in path.parts])


class RunFolder:
    """The files of one run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.yaml"
        self.origin = path / "origin.json"  # what was asked for and read; written at the start
        self.residuals = path / "residuals.csv"
        self.summary = path / "summary.json"  # written at the end
        self.estimates = path / "estimates.npy"
        self.buffers = path / "buffers.npy"  # only of a neural network that has some
        self.plot = path / "convergence.png"

    def locked(self) -> AbstractContextManager[None]:
        """Keep a second process out."""
        return exclusive(self.path / ".lock", wait=False)

    def is_free(self) -> bool:
        """Say whether it holds no run, or only one that failed before its first iteration."""
        if not self.residuals.exists():
            stopped_at_once = self.status() is Status.INTERRUPTED and not self.origin.exists()
            if self.status() is Status.FAILED or stopped_at_once:
                return True
        return not any(file.exists() for file in (self.config, self.residuals, self.summary))

    def require_free(self) -> None:
        if not self.is_free():
            raise InputError(
                f"{self.path} already holds a run, and runs are never overwritten. Choose another "
                "hydra.run.dir, or continue this one with resume=DIR."
            )

    def status(self) -> Status | None:
        return self.read_summary().status if self.summary.exists() else None

    def write_origin(self, origin: Origin) -> None:
        write_json(self.origin, asdict(origin))

    def read_origin(self) -> Origin | None:
        return _record(self.origin, Origin.from_json) if self.origin.exists() else None

    def write_summary(self, summary: Summary) -> None:
        write_json(self.summary, summary.to_json())

    def read_summary(self) -> Summary:
        return _record(self.summary, Summary.from_json)

    def read_residuals(self, summary: Summary) -> dict[str, np.ndarray]:
        """Read the rows of a run that has ended, which must reach its last iteration."""
        columns = read_columns(self.residuals)
        last = columns["iteration"][-1]
        if last != summary.iterations:
            raise Damaged(
                f"{self.residuals} ends at iteration {last:,}, but the run ended at "
                f"{summary.iterations:,}."
            )
        return columns

    def set_aside(self) -> Path:
        """Give the folder a name under which nothing looks for a run."""
        return self.moved_to(self.path.with_name(self.path.name + SET_ASIDE))

    def moved_to(self, wanted: Path) -> Path:
        """Rename the folder. If that name is taken, it gets a number."""
        numbered = (wanted.with_stem(f"{wanted.stem}-{k}") for k in count(2))
        path = next(path for path in chain([wanted], numbered) if not path.exists())
        with writing(path):
            return self.path.rename(path)

    def write_estimates(self, estimates: Array, buffers: Array | None) -> None:
        for path, array in ((self.estimates, estimates), (self.buffers, buffers)):
            if array is not None:
                with atomic(path) as file:
                    np.save(file, array, allow_pickle=False)

    def read_estimates(self) -> Array | None:
        """Format 1 kept none."""
        return _array(self.estimates)

    def read_buffers(self) -> Array | None:
        return _array(self.buffers)

    def write_config(self, config: dict[str, Any]) -> None:
        write_text(self.config, as_yaml(as_stored(config, self.config)))

    def read_config(self) -> dict[str, Any]:
        if not self.config.is_file():
            raise InputError(f"{self.path} is not a run's folder: it has no config.yaml.")
        config = versioned(read_yaml(self.config), self.config)
        del config["format_version"]
        return completed(config)


def _record(path: Path, parse: Callable[[dict[str, Any]], Record]) -> Record:
    with understanding(path):
        return parse(read_json(path))


def _array(path: Path) -> Array | None:
    try:
        return np.load(path, allow_pickle=False) if path.exists() else None
    except (OSError, ValueError, EOFError) as error:
        raise Damaged(f"Cannot read {path}: {error}.") from None
