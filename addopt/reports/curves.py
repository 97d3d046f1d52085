"""Runs that differ only in their seed, as one curve."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os.path import commonpath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.keys.catalogue import key_named
from addopt.plot_styles import COLOURS
from addopt.reports.names import is_reference, method_title, style_of
from addopt.reports.runs import Run, differing_keys
from addopt.running.metrics import metric_named
from addopt.running.verdict import Status

AXES = ("iteration", "gradient_evaluations", "floats_sent", "epoch", "seconds")
_POINTS = 1500


class Band(NamedTuple):
    x: Array
    low: Array
    median: Array
    high: Array


@dataclass(frozen=True)
class Curve:
    label: str
    style: int
    runs: list[Run]  # those that have rows
    others: list[Run] = field(default_factory=list)  # those that failed, or ended at once

    @property
    def is_reference(self) -> bool:
        return any(is_reference(run.summary.origin.algo) for run in self.runs)

    def band(self, against: str, quantity: str = "residual") -> Band | None:
        """Combine the seeds, or return None if no run recorded both columns.

        A run that converged or diverged stays where it ended; any other end ends the band.
        """
        having = [
            (run, table)
            for run, table in zip(self.runs, self.tables, strict=True)
            if against in table and quantity in table
        ]
        if not having:
            return None
        xs, ys = ([table[name] for _, table in having] for name in (against, quantity))
        if logarithmic := metric_named(quantity).logarithmic:
            ys = [np.log(np.clip(np.nan_to_num(y, nan=np.inf), 1e-17, 1e30)) for y in ys]
        final = [run.summary.status in (Status.CONVERGED, Status.DIVERGED) for run, _ in having]
        cut = [x[-1] for x, stays in zip(xs, final, strict=True) if not stays]
        grid = max(xs, key=lambda x: x[-1])
        grid = grid[grid <= max(grid[0], min(cut, default=np.inf))]
        with np.errstate(invalid="ignore"):  # a run that blew up has infinite values
            values = [np.interp(grid, x, y) for x, y in zip(xs, ys, strict=True)]
            quantiles = np.quantile(values, [0, 0.5, 1], axis=0)
        low, median, high = np.exp(quantiles) if logarithmic else quantiles
        if not cut:  # the median stops once most runs have ended, and the band goes on
            end = np.quantile([x[-1] for x in xs], 0.5, method="higher")
            median[np.searchsorted(grid, end) + 1 :] = np.nan
        return Band(grid, low, median, high)

    @cached_property
    def tables(self) -> list[dict[str, Array]]:
        return [thinned(run) for run in self.runs]


def groups_of(runs: Sequence[Run]) -> list[Curve]:
    """Group runs into curves, labelled by their method and by the other keys that differ."""
    runs = [run for run in runs if run.summary.origin.config]
    configs = with_short_paths([run.keys for run in runs])
    keys = [key for key in differing_keys(configs) if key not in ("seed", "algo", "algo.atc")]
    groups: dict[str, Curve] = {}
    # Curves of one method keep its colour, unless there is no other method to tell it from.
    variation = 1 if len({config.get("algo") for config in configs}) == 1 else len(COLOURS)
    for run, config in zip(runs, configs, strict=True):
        # A switch that is off goes without saying.
        stated = [key for key in keys if config.get(key) is not None and config[key] is not False]
        title = method_title(config.get("algo"), config.get("algo.atc"))
        label = ", ".join([title, *(f"{key}={config[key]}" for key in stated)])
        if label not in groups:
            style = style_of(config.get("algo"), config.get("algo.atc"))
            while any(group.style == style for group in groups.values()):
                style += variation
            groups[label] = Curve(label, style, [])
        group = groups[label]
        (group.runs if run.summary.iterations else group.others).append(run)
    return list(groups.values())


def curves_of(runs: Sequence[Run]) -> list[Curve]:
    """Return the groups that have something to draw."""
    return [group for group in groups_of(runs) if group.runs]


def with_short_paths(configs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Drop the folders that all values of a path have in common."""
    for key in {
        key for config in configs for key in config if key_named(key).file or key_named(key).code
    }:
        having = [c for c in configs if isinstance(c.get(key), str) and Path(c[key]).is_absolute()]
        if having:
            shared = commonpath([Path(config[key]).parent for config in having])
            for config in having:
                config[key] = str(Path(config[key]).relative_to(shared))
    return configs


def main_axis(runs: Sequence[Run]) -> str:
    """Choose epochs for runs that were given their length in epochs, and else iterations."""
    return "epoch" if any(run.keys.get("epochs") for run in runs) else "iteration"


def recorded_metrics(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.summary.metrics))


def quantities(runs: Sequence[Run]) -> list[str]:
    """List what there is to draw against an axis."""
    judged = ["residual"] * any(run.summary.optimum is not None for run in runs)
    return judged + [name for name in recorded_metrics(runs) if name not in AXES]


def is_logarithmic(name: str, series: Sequence[Array]) -> bool:
    """Say whether a quantity is an error, or is positive and spans several orders of magnitude."""
    values = np.concatenate(series)
    values = values[np.isfinite(values)]
    wide = len(values) > 0 and 0 < values.min() < values.max() / 1e3
    return metric_named(name).logarithmic or bool(wide)


def thinned(run: Run) -> dict[str, Array]:
    """Pick enough rows to draw, with the epoch whether or not it was recorded."""
    columns = run.columns()
    last = len(columns["iteration"]) - 1
    # Dense at the start too, in case the axis is logarithmic.
    wanted = np.r_[np.linspace(0, last, _POINTS), np.geomspace(1, max(1, last), _POINTS // 5)]
    # And exact where the error first meets each power of ten, and the tolerance.
    least = np.minimum.accumulate(np.nan_to_num(errors(run, columns), nan=np.inf))
    levels = np.r_[10.0 ** -np.arange(17), run.summary.origin.config.get("tolerance") or 0]
    wanted = np.r_[wanted, np.searchsorted(-least, -levels)]
    rows = np.unique(wanted.round().clip(0, last).astype(int))
    table = {name: column[rows].astype(float) for name, column in columns.items()}
    if sizes := run.summary.origin.read:
        table["epoch"] = table["gradient_evaluations"] / sizes.rows
    if run.summary.optimum is None:
        del table["residual"]
    return table


def errors(run: Run, columns: dict[str, Array]) -> Array:
    """Return what the run is judged by: its residual, or else its relative gradient norm."""
    if run.summary.optimum is not None:
        return columns["residual"]
    return columns["gradient_norm"] / (columns["gradient_norm"][0] or 1)
