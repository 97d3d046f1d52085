"""Finished runs, read back from their folders, and the keys in which they differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from addopt.errors import InputError
from addopt.storage.files import read_json
from addopt.storage.folder import RunFolder

_NO_EFFECT = ("plot", "checkpoint_seconds", "objective_gap")


@dataclass(frozen=True)
class StoredRun:
    folder: RunFolder
    summary: dict[str, Any]

    @property
    def keys(self) -> dict[str, Any]:
        """The config as it was asked for, flat, with a group's choice under the group's name."""
        flat: dict[str, Any] = {}
        for key, value in self.summary.get("config", {}).items():
            if isinstance(value, dict):
                flat |= {key if k == "name" else f"{key}.{k}": v for k, v in value.items()}
            elif key not in _NO_EFFECT:
                flat[key] = value
        return flat


def find_runs(roots: Sequence[Path]) -> tuple[list[StoredRun], list[Path]]:
    """Every run in or below the folders, once each; and the folders of runs that have no end."""
    runs: dict[Path, StoredRun] = {}
    unfinished = []
    for root in roots:
        if not root.is_dir():
            raise InputError(f"{root} is not a folder.")
        found = {p.parent for name in ("summary.json", "origin.json") for p in root.rglob(name)}
        if not found:
            raise InputError(f"There is no run in {root}: no summary.json, there or below.")
        # Sweeps number their folders, so 2 must come before 10.
        for path in sorted(found, key=lambda p: [part.zfill(12) for part in p.parts]):
            folder = RunFolder(path)
            if folder.summary.exists():
                runs.setdefault(path.resolve(), StoredRun(folder, read_json(folder.summary)))
            else:
                unfinished.append(path)
    return list(runs.values()), unfinished


def differing_keys(configs: Sequence[dict[str, Any]]) -> list[str]:
    """A key such as algo.theta counts only if it differs among runs of the same algo."""

    def differs(key: str) -> bool:
        group = key.partition(".")[0] if "." in key else ""
        seen = {(repr(c.get(group)), _comparable(c.get(key))) for c in configs}
        return len(seen) > len({choice for choice, _ in seen})

    return [key for key in dict.fromkeys(k for config in configs for k in config) if differs(key)]


def _comparable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
