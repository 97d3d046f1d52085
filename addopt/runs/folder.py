"""The files of one run."""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain, count
from pathlib import Path

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.readers.yaml_files import as_yaml, read_yaml
from addopt.running.verdict import Status
from addopt.runs.checkpoints import checkpoint_files
from addopt.runs.files import Damaged, as_stored, atomic, read_json, versioned, write_text, writing
from addopt.runs.residual_log import Columns, read_columns
from addopt.spec.digests import ABSENT, file_digest
from addopt.spec.run_spec import RunSpec

# Nothing looks for a run in a folder with one of these endings.
DAMAGED, OUTDATED, DRAFT = ".damaged", ".outdated", ".part"


def stamp() -> str:
    """Make a folder's name: the time, and a random tag for runs that start in the same second."""
    return f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{secrets.token_hex(3)}"


def discard_if_unused(path: Path) -> None:
    """Remove a folder that `stamp` named, if it is empty. One that the user named stays."""
    if re.fullmatch(r"[\d_-]{20}[0-9a-f]{6}", path.name):
        with suppress(OSError):
            path.rmdir()


def folders_with(root: Path, *names: str) -> list[Path]:
    """Find the folders in or below this one that have one of these files, also through links."""
    found, seen = [], set()
    for folder, inner, files in os.walk(root, followlinks=True):
        inner[:] = sorted(name for name in inner if not name.endswith((DAMAGED, OUTDATED, DRAFT)))
        status = os.stat(folder)
        if status.st_ino and (status.st_dev, status.st_ino) in seen:  # a link has led back to it
            inner.clear()
        elif not set(names).isdisjoint(files):
            found.append(Path(folder))
        seen.add((status.st_dev, status.st_ino))
    # Sweeps number their folders, so 2 must come before 10.
    return sorted(found, key=lambda path: [part.zfill(12) for part in path.parts])


def run_folders(root: Path) -> list[Path]:
    """Find the folders in or below this one that hold a run, or a part of one."""
    return folders_with(root, "origin.json", "summary.json")


def unused_name(wanted: Path) -> Path:
    """Return this path, or if it is taken the first with a number that is not."""
    numbered = (wanted.with_stem(f"{wanted.stem}-{k}") for k in count(2))
    return next(path for path in chain([wanted], numbered) if not os.path.lexists(path))


def set_aside(path: Path, ending: str = DAMAGED) -> Path:
    """Keep a file or a folder under a name that nothing looks for."""
    kept = unused_name(path.with_name(path.name + ending))
    with writing(kept):
        return path.rename(kept)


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
        self.certificate = path / "certificate.npz"

    def results(self) -> Iterator[Path]:
        """Yield the files that are there of those which the iterations give."""
        files = self.residuals, self.summary, self.estimates, self.buffers, self.plot
        yield from filter(Path.exists, files)
        yield from checkpoint_files(self.path)

    def obstacle(self) -> Path | None:
        """Find a file that a new run would overwrite. A run that failed at once is none."""
        if self.summary.exists() and not self.residuals.exists():
            with suppress(Damaged):
                status = read_json(self.summary).get("status")
                stopped_at_once = status == Status.INTERRUPTED and not self.origin.exists()
                if status == Status.FAILED or stopped_at_once:
                    return None
        others = filter(Path.exists, (self.config, self.origin, self.certificate))
        return next(chain(self.results(), others), None)

    def is_free(self) -> bool:
        return not (self.path.exists() and self.obstacle())

    def require_free(self) -> None:
        obstacle = self.obstacle()
        if obstacle and self.origin.exists():
            raise InputError(
                f"{self.path} already holds a run, and runs are never overwritten. Choose another "
                "hydra.run.dir, or continue this one with resume=DIR."
            )
        if obstacle:
            raise InputError(
                f"{self.path} already holds {obstacle.name}, which a run would overwrite. Choose "
                "another folder."
            )

    def set_results_aside(self) -> Path:
        """Move them into a folder within, so that the run can start again where it is."""
        kept = unused_name(self.path / f"results{DAMAGED}")
        with writing(kept):
            kept.mkdir()
            for file in list(self.results()):
                file.rename(kept / file.name)
        return kept

    def checksums(self, of_summary: str) -> dict[str, str]:
        """Digest the files that hold numbers. The summary cannot hold a digest of its own bytes."""
        files = self.residuals, self.estimates, self.buffers
        digests = {file.name: file_digest(file) for file in files}
        return {k: v for k, v in digests.items() if v != ABSENT} | {self.summary.name: of_summary}

    def require_checksums(self, written: dict[str, str], of_summary: str) -> None:
        now = self.checksums(of_summary) if written else {}
        for name, checksum in written.items():
            if now.get(name) != checksum:
                fault = "is not as it was written" if name in now else "is missing"
                raise Damaged(f"{self.path / name} {fault}.")

    def require_origin(self) -> None:
        try:
            json.loads(self.origin.read_bytes())
        except (FileNotFoundError, ValueError) as error:
            raise Damaged(f"Cannot read {self.origin}: {error}.") from None

    def read_rows(self) -> Columns:
        return read_columns(self.residuals)

    def write_estimates(self, estimates: Array, buffers: Array | None) -> None:
        for path, array in ((self.estimates, estimates), (self.buffers, buffers)):
            if array is not None:
                with atomic(path) as file:
                    np.save(file, array, allow_pickle=False)

    def read_array(self, name: str) -> Array | None:
        path = self.path / name
        try:
            return np.load(path, allow_pickle=False) if path.exists() else None
        except (OSError, ValueError, EOFError) as error:
            raise Damaged(f"Cannot read {path}: {error}.") from None

    def write_spec(self, spec: RunSpec) -> None:
        write_text(self.config, as_yaml(as_stored(spec.config, self.config)))

    def read_spec(self) -> RunSpec:
        if not self.config.is_file():
            raise InputError(f"{self.path} is not a run's folder: it has no config.yaml.")
        config = versioned(read_yaml(self.config), self.config)
        del config["format_version"]
        return RunSpec.of(config, folder=self.path)
