"""Bringing this process's agents the rows of those that they hear."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.communicator import Communicator
from addopt.graphs.graph import Graph
from addopt.kernels import dispatch

Product: TypeAlias = Callable[[Sequence[Array]], list[Array]]


class Exchange:
    """A packet goes to a rank as one message, with one row for each agent that is heard there."""

    def __init__(self, graph: Graph, communicator: Communicator) -> None:
        self.agents, self._communicator = communicator.agents(graph.n), communicator
        self._outgoing: dict[int, Indices] = {}  # by rank, the rows here that it hears
        self._incoming: dict[int, slice] = {}  # by rank, the rows of a table that it fills
        self.agents_in_table = np.arange(self.agents.start, self.agents.stop)
        if communicator.size > 1:
            self._find_neighbours(graph)

    def tables(self, packet: Sequence[Array]) -> Sequence[Array]:
        """Return each array with this process's rows, and below them the rows that it hears."""
        return packet if self._communicator.size == 1 else _split(self._table(packet), packet)

    def messages(self, parts: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        """Do as `tables`, for arrays that travel as bytes and may have several rows per agent."""
        if self._communicator.size == 1:
            return parts
        held = len(self.agents)
        raw = [np.ascontiguousarray(part).reshape(held, -1).view(np.uint8) for part in parts]
        tables = zip(_split(self._table(raw, np.uint8), raw), parts, strict=True)
        return tuple(t.view(part.dtype).reshape(-1, *part.shape[1:]) for t, part in tables)

    def rows_of(self, agents: Indices) -> Indices:
        """Find these agents in the `tables`."""
        order = np.argsort(self.agents_in_table)
        return order[np.searchsorted(self.agents_in_table[order], agents)]

    def mixer(self, matrix: sparse.csr_array) -> Product:
        """Map `tables` to this process's rows of the matrix times their packet."""
        if self._communicator.size == 1:
            return Mixer(matrix)
        return Mixer(matrix[self.agents.start : self.agents.stop][:, self.agents_in_table])

    def product(self, matrix: sparse.csr_array) -> Product:
        """Map this process's rows of a packet to its rows of the matrix times that packet."""
        mixer = self.mixer(matrix)
        if self._communicator.size == 1:
            return mixer
        return lambda packet: _split(mixer([self._table(packet)[:, :, None]])[0], packet)

    def _find_neighbours(self, graph: Graph) -> None:
        bounds, here = self._communicator.bounds(graph.n), self._communicator.rank
        origin, goal = (
            np.searchsorted(bounds, end, "right") - 1 for end in (graph.senders, graph.receivers)
        )
        leaving, arriving = (origin == here) & (goal != here), (goal == here) & (origin != here)
        for rank in np.unique(goal[leaving]).tolist():
            senders = np.unique(graph.senders[leaving & (goal == rank)])
            self._outgoing[rank] = senders - self.agents.start
        heard = np.unique(graph.senders[arriving])
        cuts = len(self.agents) + np.searchsorted(heard, bounds)
        for rank in np.unique(origin[arriving]).tolist():
            self._incoming[rank] = slice(cuts[rank], cuts[rank + 1])
        self.agents_in_table = np.concatenate([self.agents_in_table, heard])

    def _table(self, packet: Sequence[np.ndarray], dtype: type = float) -> np.ndarray:
        held = len(self.agents)
        table = np.empty((len(self.agents_in_table), sum(array[0].size for array in packet)), dtype)
        np.concatenate([array.reshape(held, -1) for array in packet], axis=1, out=table[:held])
        self._communicator.swap(
            {rank: table[rows] for rank, rows in self._outgoing.items()},
            {rank: table[rows] for rank, rows in self._incoming.items()},
        )
        return table


def _split(table: np.ndarray, packet: Sequence[np.ndarray]) -> list[np.ndarray]:
    arrays, at = [], 0
    for array in packet:
        part = np.ascontiguousarray(table[:, at : at + array[0].size])
        arrays.append(part.reshape(len(table), *array.shape[1:]))
        at += array[0].size
    return arrays


class Mixer:
    """A mixer multiplies packets by a dense, sparse or compiled weight matrix, by its size."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix, self._rows = matrix, matrix.shape[0]
        self._dense = matrix.toarray() if matrix.shape[1] <= dispatch.DENSE_AGENTS else None
        self._entries = matrix.nnz
        self._sparsity = math.inf if self._dense is None else self._dense.size / max(1, matrix.nnz)

    def __call__(self, packet: Sequence[Array]) -> list[Array]:
        if dispatch.compiles_mixing(self._entries, self._sparsity, packet):
            return self._compiled.times(packet)
        multiply = (self._matrix if self._dense is None else self._dense).dot
        rows = self._rows
        return [multiply(X.reshape(len(X), -1)).reshape(rows, X.shape[1], -1) for X in packet]

    @cached_property
    def _compiled(self) -> Any:
        from addopt.kernels.mixing import CompiledMatrix

        return CompiledMatrix(self._matrix)
