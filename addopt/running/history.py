"""A bounded record of a run, from which its rate and status are judged."""

from collections.abc import Mapping

import numpy as np

from addopt.running.rows import Rows
from addopt.running.trends import Trace

_CAPACITY = 3**8  # rows; a power of 3, so that keeping every third leaves them evenly spaced


class History:
    """The history keeps every `stride`-th row, and triples the stride whenever it is full.

    An odd stride keeps the commonest oscillation, of period two, in view.
    """

    def __init__(self, runs: int) -> None:
        self._iteration, self._values = np.empty(_CAPACITY), np.empty((_CAPACITY, 2, runs))
        self._count, self._stride, self._seen = 0, 1, 0
        self.last = -1  # the iteration of the last row seen

    def extend(self, rows: Rows) -> None:
        due_from, self._seen = self._seen, self._seen + len(rows.iteration)
        if self._seen > _CAPACITY * self._stride:
            for array in (self._iteration, self._values):
                kept = array[: self._count : 3].copy()
                array[: len(kept)] = kept
            self._count, self._stride = len(kept), 3 * self._stride
        due = slice(-due_from % self._stride, None, self._stride)
        fresh = slice(self._count, self._count + len(rows.iteration[due]))
        self._iteration[fresh] = rows.iteration[due]
        self._values[fresh, 0], self._values[fresh, 1] = rows.error[due], rows.consensus_error[due]
        self._count, self.last = fresh.stop, int(rows.iteration[-1])

    def trace(self, run: int) -> Trace:
        """Return the course of step size number `run`, as far as it is kept."""
        return Trace(self._iteration[: self._count], *self._values[: self._count, :, run].T)

    def trace_to(self, run: int, rows: Rows, j: int) -> Trace:
        """Return the course of a run that ended at row j of `rows`."""
        end = rows.iteration[j], rows.error[j, run], rows.consensus_error[j, run]
        kept = self.trace(run)
        before = kept.iteration < end[0]
        return Trace(*(np.append(part[before], last) for part, last in zip(kept, end, strict=True)))

    def snapshot(self) -> dict[str, np.ndarray]:
        return {
            "trail.iteration": self._iteration[: self._count],
            "trail.values": self._values[: self._count],
            "trail.counters": np.array([self._stride, self._seen, self.last]),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._stride, self._seen, self.last = saved["trail.counters"].tolist()
        self._count = len(saved["trail.iteration"])
        self._iteration[: self._count] = saved["trail.iteration"]
        self._values[: self._count] = saved["trail.values"]
