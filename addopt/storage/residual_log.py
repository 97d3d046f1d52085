"""residuals.csv, which grows as the run goes and holds only whole rows."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.running.metrics import ALWAYS
from addopt.running.rows import Rows
from addopt.storage.files import Damaged, writing

_COUNTS = ("iteration", "gradient_evaluations", "floats_sent", "bits_sent", "rounds")


class ResidualLog:
    """A writer that appends rows to residuals.csv."""

    def __init__(self, path: Path, keep: int, has_residual: bool) -> None:
        """Open the file.

        `keep` is the number of bytes that stay from before, when a run is resumed.
        """
        if keep and (not path.exists() or path.stat().st_size < keep):
            raise Damaged(f"{path} is shorter than its checkpoint says. Use replay=DIR instead.")
        self._path, self.size, self._has_residual = path, keep, has_residual
        with writing(path):
            self._file = path.open("ab", buffering=0)
            self._file.truncate(keep)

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

    def sync(self) -> None:
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def read_columns(path: Path) -> dict[str, np.ndarray]:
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
        # A user's metric may be named bits_sent, and is then written as a float.
        counts = [
            name
            for name, cell in zip(names, first, strict=True)
            if name in _COUNTS and "." not in cell
        ]
        types = [(name, np.int64 if name in counts else float) for name in names]
        blank: Any = {j: lambda cell: np.nan for j, cell in enumerate(first) if not cell}
        table = np.loadtxt(
            path, types, delimiter=",", converters=blank, skiprows=1, ndmin=1, encoding="utf-8"
        )
    except (OSError, ValueError) as error:
        kind = InputError if isinstance(error, PermissionError) else Damaged
        raise kind(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    return {name: table[name] for name in names}
