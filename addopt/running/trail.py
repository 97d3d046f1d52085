"""A bounded record of a run, from which its rate and status are judged."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.running.metrics import Rows

_CAPACITY = 3**8


class Trace(NamedTuple):
    """One step size's course: evenly spaced iterations, and the last one."""

    iteration: Array
    residual: Array
    consensus_error: Array


class Trail:
    """Keeps every `stride`-th iteration, and triples the stride whenever it is full.

    An odd stride keeps the commonest oscillation, of period two, in view.
    """

    def __init__(self, runs: int) -> None:
        self._values = np.empty((_CAPACITY, 2, runs))
        self._count, self._stride = 0, 1

    def extend(self, rows: Rows) -> None:
        if rows.iteration[-1] >= _CAPACITY * self._stride:
            kept = self._values[: self._count : 3].copy()
            self._count, self._stride = len(kept), 3 * self._stride
            self._values[: self._count] = kept
        due = slice(-int(rows.iteration[0]) % self._stride, None, self._stride)
        fresh = self._values[self._count : self._count + len(rows.iteration[due])]
        fresh[:, 0], fresh[:, 1] = rows.residual[due], rows.consensus_error[due]
        self._count += len(fresh)

    def trace(self, run: int, k: int, residual: float, consensus_error: float) -> Trace:
        """The course of step size number `run`, which ended at iteration k with these values."""
        before = np.arange(0, k, self._stride)
        values = np.vstack([self._values[: len(before), :, run], [residual, consensus_error]])
        return Trace(np.append(before, k).astype(float), *values.T)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"trail": self._values[: self._count], "stride": np.array(self._stride)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._count, self._stride = len(saved["trail"]), int(saved["stride"])
        self._values[: self._count] = saved["trail"]
