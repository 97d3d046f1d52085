"""Runs that differ only in their seed, as one curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os.path import commonpath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.reports.runs import StoredRun, differing_keys

AXES = {
    "iteration": "Iterations",
    "gradient_evaluations": "Gradient evaluations (of one sample)",
    "floats_sent": "Floats sent",
}
_POINTS = 1500


class Band(NamedTuple):
    x: Array
    low: Array
    median: Array
    high: Array


@dataclass(frozen=True)
class Curve:
    label: str
    runs: list[StoredRun]

    def band(self, against: str) -> Band:
        """A run that converged or diverged stays where it ended; any other end ends the band."""
        xs = [table[against] for table in self._tables]
        final = [run.summary["status"] in ("converged", "diverged") for run in self.runs]
        cut = [x[-1] for x, stays in zip(xs, final, strict=True) if not stays]
        grid = max(xs, key=lambda x: x[-1])
        grid = grid[grid <= max(grid[0], min(cut, default=np.inf))]
        logs = [
            np.interp(grid, x, t["log_residual"]) for x, t in zip(xs, self._tables, strict=True)
        ]
        low, median, high = np.exp(np.quantile(logs, [0, 0.5, 1], axis=0))
        if not cut:  # the median stops once most runs have ended, and the band goes on
            end = np.quantile([x[-1] for x in xs], 0.5, method="higher")
            median[np.searchsorted(grid, end) + 1 :] = np.nan
        return Band(grid, low, median, high)

    @cached_property
    def _tables(self) -> list[dict[str, Array]]:
        return [_thinned(run.folder.residuals) for run in self.runs]


def curves_of(runs: Sequence[StoredRun]) -> list[Curve]:
    """Labelled by the keys that differ. Runs that failed are in the tables only."""
    runs = [r for r in runs if r.summary["status"] != "failed" and r.summary.get("iterations")]
    configs = with_short_paths([run.keys for run in runs])
    keys = [key for key in differing_keys(configs) if key != "seed"] or ["algo"]
    groups: dict[str, list[StoredRun]] = {}
    for run, config in zip(runs, configs, strict=True):
        # A switch that is off goes without saying, unless nothing else is left to say.
        stated = [key for key in keys if config.get(key) is not None]
        stated = [key for key in stated if config[key] is not False] or stated
        label = ", ".join(f"{key}={config[key]}" for key in stated)
        groups.setdefault(label or "default", []).append(run)
    return [Curve(label, members) for label, members in groups.items()]


def with_short_paths(configs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Drop the folders that all values of a path have in common."""
    for key in ("graph.path", "dataset.path", "algo.target", "problem.target"):
        having = [c for c in configs if isinstance(c.get(key), str) and Path(c[key]).is_absolute()]
        if having:
            shared = commonpath([Path(config[key]).parent for config in having])
            for config in having:
                config[key] = str(Path(config[key]).relative_to(shared))
    return configs


def _thinned(path: Path) -> dict[str, Array]:
    import pandas as pd

    try:
        table = pd.read_csv(path, usecols=[*AXES, "residual"], dtype=float)
        last = len(table) - 1
        # Dense at the start too, in case the axis is logarithmic.
        rows = np.r_[np.linspace(0, last, _POINTS), np.geomspace(1, last, _POINTS // 5)]
        table = table.iloc[np.unique(rows.round().astype(int))]
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    residual = np.clip(np.nan_to_num(table["residual"].to_numpy(), nan=np.inf), 1e-17, 1e30)
    return {name: table[name].to_numpy() for name in AXES} | {"log_residual": np.log(residual)}
