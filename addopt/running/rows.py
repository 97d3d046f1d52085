"""What has been measured at some iterations."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from addopt.arrays import Array
from addopt.running.block import Block
from addopt.running.metrics import Metric


class Rows(NamedTuple):
    """The measurements at some iterations."""

    error: Array  # (iterations, runs): what a run is judged by
    values: dict[str, np.ndarray]  # by metric

    @classmethod
    def measured(cls, block: Block, metrics: Sequence[Metric]) -> Self:
        values = {metric.name: metric.measure(block) for metric in metrics}
        return cls(block.setting.judge.errors(values, block.unit.monitored), values)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        values = {name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values}
        return cls(np.concatenate([part.error for part in parts]), values)

    @property
    def iteration(self) -> np.ndarray:
        return self.values["iteration"]

    @property
    def consensus_error(self) -> Array:
        return self.values["consensus_error"]

    def part(self, rows: slice) -> Self:
        return type(self)(self.error[rows], {k: v[rows] for k, v in self.values.items()})

    def columns(self, run: int) -> dict[str, np.ndarray]:
        """Return one step size's columns, as in residuals.csv."""
        return {k: v[:, run] if v.ndim == 2 else v for k, v in self.values.items()}

    def row(self, j: int, run: int) -> dict[str, float]:
        return {name: column[j].item() for name, column in self.columns(run).items()}
