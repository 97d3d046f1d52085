"""Packets that differ from edge to edge, between the agents of all processes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices, Mask, offsets_of
from addopt.communicator import Communicator
from addopt.graphs.graph import Graph
from addopt.kernels import dispatch


class Edges(NamedTuple):
    """The edges of the agents held here, sorted by that agent and then by the other.

    Attributes
    ----------
    rows : ndarray of int
        The row of each edge's own agent, so that `X[edges.rows]` has a row per edge.
    neighbours : ndarray of int
        The number of the agent at its other end.
    """

    rows: Indices
    neighbours: Indices


class OutEdges(Edges):
    """These edges also say which of them exist in this round, in the mask `up`."""

    up: Mask


class EdgePost:
    """The post carries a row from each out-edge to the same edge among its receiver's in-edges."""

    def __init__(self, graph: Graph, communicator: Communicator) -> None:
        agents, self._communicator = communicator.agents(graph.n), communicator
        self._offsets = offsets_of(graph.in_degree)[agents.start : agents.stop + 1]
        # These two give the edges' places in the graph's list, which is sorted by receiver.
        self.arriving = slice(self._offsets[0], self._offsets[-1])
        leaving = np.flatnonzero((agents.start <= graph.senders) & (graph.senders < agents.stop))
        order = np.argsort(graph.senders[leaving], kind="stable")
        self.leaving = leaving[order]
        self.out_edges = _edges(graph.senders, graph.receivers, self.leaving, agents)
        self.in_edges = _edges(graph.receivers, graph.senders, self.arriving, agents)
        self.as_received = np.argsort(order)  # the out-edges, in the order of the in-edges
        bounds = communicator.bounds(graph.n)
        to_rank = np.searchsorted(bounds, graph.receivers[leaving], "right") - 1
        from_rank = np.searchsorted(bounds, self.in_edges.neighbours, "right") - 1
        self._to = {int(r): self.as_received[to_rank == r] for r in np.unique(to_rank)}
        self._from = {int(r): np.flatnonzero(from_rank == r) for r in np.unique(from_rank)}

    def deliver(self, M: Array, arrives: Mask | None, otherwise: float | Array) -> Array:
        """Carry the packets, and put `otherwise` at the in-edges where none arrives."""
        shape = len(self.in_edges.rows), *M.shape[1:]
        if self._communicator.size == 1 and dispatch.compiles_carrying(M.size):
            from addopt.kernels.edges import carried

            stand_in = np.broadcast_to(otherwise, shape)[: None if np.ndim(otherwise) else 1]
            arrives = np.ones(len(M), bool) if arrives is None else arrives
            return carried(M, self.as_received, arrives, stand_in)
        received = self.carry(M)
        if arrives is None:
            return received
        return np.where(arrives[:, None, None], received, np.broadcast_to(otherwise, shape))

    def carry(self, M: np.ndarray) -> np.ndarray:
        if self._communicator.size == 1:
            return M.take(self.as_received, 0)
        here = self._communicator.rank
        outgoing = {rank: M[rows] for rank, rows in self._to.items()}
        incoming = {
            rank: np.empty((len(rows), *M.shape[1:]), M.dtype)
            for rank, rows in self._from.items()
            if rank != here
        }
        own = outgoing.pop(here, None)
        self._communicator.swap(outgoing, incoming)
        received = np.empty((len(self.in_edges.rows), *M.shape[1:]), M.dtype)
        for rank, rows in self._from.items():
            received[rows] = own if rank == here else incoming[rank]
        return received

    def gather(self, M: Array) -> Array:
        _, width, runs = M.shape
        return self._inbox.dot(M.reshape(len(M), width * runs)).reshape(-1, width, runs)

    @cached_property
    def _inbox(self) -> sparse.csr_array:
        edges, starts = len(self.in_edges.rows), self._offsets - self._offsets[0]
        return sparse.csr_array(
            (np.ones(edges), np.arange(edges), starts), (len(starts) - 1, edges)
        )


def _edges(own: Indices, other: Indices, places: Indices | slice, agents: range) -> Edges:
    edges = Edges(own[places] - agents.start, other[places].copy())
    for part in edges:
        part.flags.writeable = False  # every later call relies on them
    return edges
