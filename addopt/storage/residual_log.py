"""residuals.csv, which grows as the run goes and holds only whole rows."""

import os
from contextlib import suppress
from pathlib import Path

from addopt.errors import InputError
from addopt.running.metrics import Rows
from addopt.storage.files import writing


class ResidualLog:
    def __init__(self, path: Path, keep: int = 0) -> None:
        """`keep` is the number of bytes that stay from before, when a run is resumed."""
        if keep and (not path.exists() or path.stat().st_size < keep):
            raise InputError(f"{path} is shorter than its checkpoint says. Use replay=DIR instead.")
        self._path, self.size = path, keep
        with writing(path):
            self._file = path.open("ab", buffering=0)
            self._file.truncate(keep)

    def append(self, rows: Rows) -> None:
        columns = rows.columns(0)
        lines = [] if self.size else [",".join(columns)]
        lines += map(",".join, zip(*(map(repr, c.tolist()) for c in columns.values()), strict=True))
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
