"""residuals.csv, which grows as the run goes and holds only whole rows."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.running.metrics import ALWAYS
from addopt.running.rows import Rows
from addopt.runs.checkpoints import Checkpoint
from addopt.runs.files import Damaged, atomic, writing

Columns = dict[str, np.ndarray]


class ResidualLog:
    """A writer appends rows to residuals.csv. `kept` is what stays of it when a run goes on."""

    def __init__(self, path: Path, kept: bytes, has_residual: bool) -> None:
        self._path, self._has_residual = path, has_residual
        self.size, self._digest = len(kept), hashlib.sha256(kept)
        if kept:  # its line ends may have been changed
            with atomic(path) as file:
                file.write(kept)
        with writing(path):
            self._file = path.open("ab", buffering=0)
            self._file.truncate(self.size)

    @property
    def checksum(self) -> str:
        return self._digest.hexdigest()

    def append(self, rows: Rows) -> None:
        cells = {name: list(map(repr, column.tolist())) for name, column in rows.columns(0).items()}
        if not self._has_residual:
            cells["residual"] = [""] * len(rows.iteration)
        lines = [] if self.size else [",".join(cells)]
        lines += map(",".join, zip(*cells.values(), strict=True))
        data = ("\n".join(lines) + "\n").encode()
        with writing(self._path):
            try:
                written = 0
                while written < len(data):
                    written += self._file.write(data[written:])
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self.size)
                raise
        self.size += len(data)
        self._digest.update(data)

    def sync(self) -> None:
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def rows_up_to(path: Path, saved: Checkpoint) -> bytes:
    """Return the part of the file that was there at a checkpoint, or raise `Damaged`."""
    content = path.read_bytes() if path.exists() else b""
    kept = content.replace(b"\r\n", b"\n")[: saved.residual_bytes]
    if len(kept) < saved.residual_bytes:
        raise Damaged(f"{path} is shorter than its checkpoint says.")
    last = kept[:-1].rpartition(b"\n")[2].partition(b",")[0]
    is_whole = kept.endswith(b"\n") and last.isdigit() and int(last) <= saved.iteration
    if not is_whole or saved.residual_checksum not in (None, hashlib.sha256(kept).hexdigest()):
        raise Damaged(f"{path} does not have the rows that were written.")
    return kept


def has_every_row(iterations: np.ndarray, cadence: int | str) -> bool:
    """Say whether these iterations can be all that a run has recorded. The last is never due."""
    if cadence == "epoch":
        return bool(iterations[0] == 0 and np.all(np.diff(iterations) > 0))
    due = -(-iterations[-1] // int(cadence))
    return len(iterations) == due + 1 and np.array_equal(iterations[:-1], np.arange(due) * cadence)


def read_columns(path: Path) -> Columns:
    """Read the very numbers that were written. An empty residual is NaN."""
    try:
        with path.open(encoding="utf-8") as file:
            names, first = (file.readline().strip().split(",") for _ in range(2))
        if names[: len(ALWAYS)] != [metric.name for metric in ALWAYS] or len(first) != len(names):
            raise ValueError("its header or its first row is damaged")
        with path.open("rb") as raw:
            raw.seek(-1, os.SEEK_END)
            if raw.read() != b"\n":
                raise ValueError("its last row is cut short")
        cells = list(zip(names, first, strict=True))
        types = [(name, np.int64 if cell.isdigit() else float) for name, cell in cells]
        blank: Any = {j: lambda cell: np.nan for j, cell in enumerate(first) if not cell}
        table = np.loadtxt(
            path, types, delimiter=",", converters=blank, skiprows=1, ndmin=1, encoding="utf-8"
        )
    except (OSError, ValueError) as error:
        kind = InputError if isinstance(error, PermissionError) else Damaged
        raise kind(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    return {name: table[name] for name in names}
