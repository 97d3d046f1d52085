"""A pass over the agents' rows, by whichever kernel suits its shape."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from addopt.arrays import Array, Indices, Matrix
from addopt.kernels import dispatch, rowwise, sliced, streamed, tiled
from addopt.kernels.dispatch import Kernel
from addopt.kernels.rules import RULES, SCORES_ONLY, SUM_ONLY
from addopt.kernels.threads import threads

_CHUNKS = 64  # enough to keep the threads of a large machine evenly busy


class Features:
    """The features in the forms that the kernels take."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.width = matrix, matrix.shape[1]

    @cached_property
    def by_rows(self) -> Any:
        C = self.matrix
        if isinstance(C, np.ndarray):
            return C
        return np.ascontiguousarray(C.data), C.indices.astype(np.uint32), C.indptr.astype(np.int64)


@dataclass(eq=False)
class RowPass:
    """Agent i has the rows `rows[offsets[i]:offsets[i + 1]]` of the features.

    What belongs to each of those samples stands in other arrays from row `slots[i]` on. Points
    have shape (agents, features * outputs, runs). Agent i's sums are multiplied by `weights[i]`.
    """

    features: Features
    rows: Indices
    offsets: Indices
    slots: Indices
    weights: Array
    in_order: bool = False  # whether `rows` are all rows, as they stand

    @classmethod
    def over(cls, matrix: Matrix, offsets: Indices, slots: Indices, weights: Array) -> Self:
        return cls(Features(matrix), np.arange(matrix.shape[0]), offsets, slots, weights, True)

    def of_rows(self, rows: Indices, offsets: Indices) -> Self:
        """Pass over some rows, which `offsets` cut into agents. No sum is weighted."""
        return type(self)(self.features, rows, offsets, offsets, self._ones[: len(offsets) - 1])

    def scores(self, Z: Array, slots: int) -> Array:
        """Return scores of shape (slots, outputs, runs), with zeros where there is no sample."""
        Z = np.ascontiguousarray(Z, float)
        scores = np.zeros((slots, Z[0].size // self.features.width))
        self._run(SCORES_ONLY, scores, 0.0, Z, Z)
        return scores.reshape(slots, Z.shape[1] // self.features.width, Z.shape[2])

    def sums(self, slopes: Array) -> Array:
        slots, outputs, runs = slopes.shape
        out = np.empty((len(self.weights), self.features.width * outputs, runs))
        given = np.ascontiguousarray(slopes, float).reshape(slots, outputs * runs)
        self._run(SUM_ONLY, given, 0.0, out, out)
        return out

    def both(self, rule: str, given: Array, ridge: float, Z: Array) -> Array:
        """Add up the slopes that a rule makes of the scores, plus ridge Z, in one pass."""
        Z, out, features = np.ascontiguousarray(Z, float), np.empty(Z.shape), self.features
        kernel = self._kernel(Z[0].size // features.width, whole=self.in_order)
        parts = given.ravel(), self.offsets, self.weights, ridge, RULES[rule]
        if kernel is Kernel.STREAMED:
            self._in_chunks(streamed, (features.matrix, *parts), Z, out)
        elif kernel is Kernel.SLICED:
            self._in_chunks(
                sliced, (*self._slices, *parts), Z.reshape(len(Z), -1), out.reshape(len(Z), -1)
            )
        else:
            self._run(RULES[rule], given, ridge, Z, out)
        return out

    def corrected(
        self, rule: str, targets: Array, old: Array, total: Array, keep: bool,
        scale: Array, weights: Array, ridge: float, Z: Array,
    ) -> tuple[Array, Array]:  # fmt: skip
        """Do what `Batch._corrected` does, in one pass over the rows and the state."""
        Z, out, fresh = np.ascontiguousarray(Z, float), np.empty(Z.shape), np.empty(old.shape)
        parts = self.features.by_rows, self.rows, self.offsets, weights, RULES[rule]
        rowwise.corrected(*parts, targets, old, fresh, total, keep, scale, ridge, Z, out)
        return out, fresh

    def _kernel(self, columns: int, whole: bool = False) -> Kernel:
        matrix = self.features.matrix
        return dispatch.pass_kernel(matrix, len(self.rows), len(self.weights), columns, whole)

    def _run(self, rule: int, given: Array, ridge: float, Z: Array, out: Array) -> None:
        agents, runs, width = len(Z), Z.shape[2], self.features.width
        shape = agents, width, Z.shape[1] // width * runs
        kernel = tiled if self._kernel(shape[2]) is Kernel.TILED else rowwise
        where = self.features.by_rows, self.rows, self.offsets, self.slots
        parts = *where, self.weights, ridge, rule, given, runs
        self._in_chunks(kernel, parts, Z.reshape(shape), out.reshape(shape))

    def _in_chunks(self, kernel: Any, parts: tuple[Any, ...], Z: Array, out: Array) -> None:
        """Run a kernel on chunks of agents, which are the same for any number of threads."""
        columns = Z[0].size // self.features.width
        if not dispatch.uses_threads(self.features.matrix, len(self.rows), columns):
            kernel.run_pass(*parts, 0, len(Z), Z, out)
            return
        self._forth_and_back.rotate()
        with threads() as allowed:
            if allowed:
                kernel.run_pass_in_threads(*parts, self._forth_and_back[0], Z, out)
                return
        for first, last in self._forth_and_back[0].tolist():
            kernel.run_pass(*parts, first, last, Z, out)

    @cached_property
    def _ones(self) -> Array:
        return np.ones(len(self.weights))

    @cached_property
    def _slices(self) -> tuple[sliced.Slices, sliced.Slices]:
        return sliced.both_ways(self.features.matrix, self.offsets)

    @cached_property
    def _forth_and_back(self) -> deque[Indices]:
        """The ranges of agents that hold about equally many rows.

        Every other pass goes backwards, and so starts on what is still in the cache.
        """
        offsets = self.offsets
        cuts = np.searchsorted(offsets, np.linspace(0, offsets[-1], _CHUNKS + 1)[1:-1])
        bounds = np.unique(np.concatenate([[0], cuts, [len(offsets) - 1]]))
        chunks = np.column_stack([bounds[:-1], bounds[1:]])
        return deque([chunks, chunks[::-1].copy()])
