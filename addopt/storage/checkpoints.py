"""Checkpoints: an npz file for each process, and a small index that names the complete set.

The index is replaced last, and the older set is removed after that, so a run can be killed at
any moment.
"""

import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from addopt.errors import InputError
from addopt.running.engine import Engine
from addopt.storage.files import atomic, read_json, write_json
from addopt.storage.migrations import upgraded_checkpoint


class Checkpoint(NamedTuple):
    iteration: int
    residual_bytes: int  # the size of residuals.csv at that iteration
    arrays: dict[str, np.ndarray]

    @property
    def evaluations(self) -> int:
        """Of gradients, by this process."""
        return int(self.arrays["counters"][1])


class Checkpoints:
    def __init__(self, folder: Path, engine: Engine) -> None:
        self._folder, self._engine = folder, engine
        self._index = folder / "checkpoint.json"

    def save(self, checkpoint: Checkpoint) -> None:
        k, size, arrays = checkpoint
        with atomic(self._part(k)) as file:
            np.savez(file, allow_pickle=False, **arrays)
        self._engine.wait_for_all()
        if self._engine.rank == 0:
            index = {"iteration": k, "residual_bytes": size, "processes": self._engine.size}
            write_json(self._index, index)
            self._remove_parts(but=k)
        self._engine.wait_for_all()

    def load(self) -> Checkpoint | None:
        if not self._index.exists():
            return None
        index = read_json(self._index)
        if (processes := index["processes"]) != self._engine.size:
            raise InputError(
                f"This run had {processes} ranks; resume it with mpiexec -n {processes}."
            )
        part = self._part(index["iteration"])
        try:
            with part.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                current = upgraded_checkpoint(dict(arrays), index["format_version"])
            return Checkpoint(index["iteration"], index["residual_bytes"], current)
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{part} is damaged ({error}). Delete {self._index.name} to start the run again."
            ) from None

    def clear(self) -> None:
        self._index.unlink(missing_ok=True)
        self._remove_parts(but=None)

    def _part(self, k: int) -> Path:
        return self._folder / f"checkpoint-{k}-{self._engine.rank}.npz"

    def _remove_parts(self, but: int | None) -> None:
        for pattern in ("checkpoint-*-*.npz", ".checkpoint-*-*.npz.part"):
            for path in self._folder.glob(pattern):
                if not path.name.startswith(f"checkpoint-{but}-"):
                    path.unlink(missing_ok=True)
