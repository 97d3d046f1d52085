"""The files of one run."""

import os
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from addopt.errors import InputError
from addopt.storage.files import FORMAT_VERSION, read_json, versioned, write_text, writing


def stamp() -> str:
    """A folder's name: the time, and a random tag for runs that start in the same second."""
    return f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{secrets.token_hex(3)}"


def discard_if_unused(path: Path) -> None:
    """Remove a folder that `stamp` named, if it is empty. One that the user named stays."""
    if re.fullmatch(r"[\d_-]{20}[0-9a-f]{6}", path.name):
        with suppress(OSError):
            path.rmdir()


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.yaml"
        self.origin = path / "origin.json"  # what was asked for and read; written at the start
        self.residuals = path / "residuals.csv"
        self.summary = path / "summary.json"  # written at the end
        self.plot = path / "convergence.png"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second process out. The lock dies with this one, however that ends."""
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        if sys.platform == "win32":
            yield
            return
        import fcntl

        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network file systems have no locks
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(
                        f"{self.path} is in use by a run that is still going."
                    ) from None
            yield
        finally:
            os.close(descriptor)

    def require_free(self) -> None:
        """A run that failed before its first iteration left nothing worth keeping."""
        if not self.residuals.exists() and self.status() == "failed":
            return
        if any(file.exists() for file in (self.config, self.residuals, self.summary)):
            raise InputError(
                f"{self.path} already holds a run, and runs are never overwritten. Choose another "
                "hydra.run.dir, or continue this one with resume=DIR."
            )

    def status(self) -> str | None:
        return read_json(self.summary).get("status") if self.summary.exists() else None

    def write_config(self, config: dict[str, Any]) -> None:
        content = {"format_version": FORMAT_VERSION, **config}
        write_text(self.config, OmegaConf.to_yaml(content))

    def read_config(self) -> dict[str, Any]:
        if not self.config.is_file():
            raise InputError(f"{self.path} is not a run's folder: it has no config.yaml.")
        try:
            content = OmegaConf.to_container(OmegaConf.load(self.config))
        except (OSError, ValueError, yaml.YAMLError) as error:
            raise InputError(f"Cannot read {self.config}: {' '.join(str(error).split())}") from None
        return versioned(content, self.config)
