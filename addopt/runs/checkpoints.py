"""Checkpoints: an npz file for each process, and a small index that names the complete set.

The index is replaced last, and the older set is removed after that, so a run can be killed at
any moment.
"""

import re
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.runs.files import Damaged, atomic, read_json, understanding, write_json
from addopt.runs.format_migrations import upgraded_checkpoint


class Checkpoint(NamedTuple):
    iteration: int
    residual_bytes: int  # the size of residuals.csv at that iteration
    residual_checksum: str | None  # of those bytes
    arrays: dict[str, np.ndarray]

    @property
    def evaluations(self) -> int:
        """The gradients that this process has evaluated."""
        return int(self.arrays["counters"][1])

    @property
    def simulated_seconds(self) -> float:
        return float(self.arrays.get("simulated_seconds", 0))


class Checkpoints:
    """The latest complete checkpoint of a run's folder."""

    def __init__(self, folder: Path, communicator: Communicator) -> None:
        self._folder, self._communicator = folder, communicator
        self._index = folder / "checkpoint.json"

    def save(self, checkpoint: Checkpoint) -> None:
        k, size, checksum, arrays = checkpoint
        with atomic(self._part(k)) as file:
            np.savez(file, allow_pickle=False, **arrays)
        self._communicator.barrier()
        if self._communicator.rank == 0:
            index = {"iteration": k, "residual_bytes": size, "residual_checksum": checksum}
            write_json(self._index, index | {"processes": self._communicator.size})
            self._remove_parts(but=k)
        self._communicator.barrier()

    def load(self) -> Checkpoint | None:
        if not self._index.exists():
            return None
        index = read_json(self._index)
        with understanding(self._index):
            processes, part = index["processes"], self._part(index["iteration"])
        if processes != self._communicator.size:
            raise InputError(
                f"This run had {processes} ranks; resume it with mpiexec -n {processes}."
            )
        try:
            with part.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                current = upgraded_checkpoint(dict(arrays), index["format_version"])
            size, checksum = index["residual_bytes"], index.get("residual_checksum")
            return Checkpoint(index["iteration"], size, checksum, current)
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise Damaged(f"{part} is damaged ({error}).") from None

    def clear(self) -> None:
        self._index.unlink(missing_ok=True)
        self._remove_parts(but=None)

    def _part(self, k: int) -> Path:
        return self._folder / f"checkpoint-{k}-{self._communicator.rank}.npz"

    def _remove_parts(self, but: int | None) -> None:
        for path in checkpoint_files(self._folder):
            if path != self._index and not path.name.startswith(f"checkpoint-{but}-"):
                path.unlink(missing_ok=True)


def checkpoint_files(folder: Path) -> list[Path]:
    """List the index and the parts, with any that a killed run has left unfinished."""
    ours = re.compile(r"checkpoint\.json|\.?checkpoint-\d+-\d+\.npz(\.part)?")
    return [path for path in folder.glob("*checkpoint*") if ours.fullmatch(path.name)]
