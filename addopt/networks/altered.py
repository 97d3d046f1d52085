"""A network whose edges change the packets that they carry."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.communicator import Communicator
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, layers, weights_on_union
from addopt.networks.links import Links, alters_packets
from addopt.networks.own_links import OwnLinks
from addopt.networks.transport import Transport, UsedEdges


class AlteredNetwork(Transport):
    """Each edge has a packet of its own, which passes through `carry` before it is weighed.

    Every process makes packets for all edges, so that noise does not depend on how the agents are
    spread. Those of the edges that it does not use hold anything.
    """

    def __init__(
        self,
        graph: Graph,
        links: Links,
        seed: int,
        communicator: Communicator,
        intact: bool = False,
    ) -> None:
        super().__init__(graph, links, seed, communicator)
        self._links = links
        self._alters = alters_packets(links) and not intact  # whether packets pass through `carry`
        self._arrays = 0  # that have travelled in this iteration
        self._mixers = cache(self._mixer)

    def begin_round(self, k: int) -> None:
        super().begin_round(k)
        self._arrays = 0

    @cached_property
    def _own(self) -> OwnLinks:
        return OwnLinks(self._graph, self._links, self._seed)

    def _deliver(
        self, mixing: Mixing, packet: Sequence[Array], step: int
    ) -> tuple[Sequence[Array], UsedEdges]:
        if not (self._alters and self.iteration):  # the method's start is never touched
            return super()._deliver(mixing, packet, step)
        _, used = self._prepared(mixing, self._phases[step])
        own, inbox = self._mixers(mixing, self._phases[step])
        mixed = []
        for X, carried in zip(packet, self._carried(packet, step), strict=True):
            heard = inbox.dot(carried.reshape(len(carried), X[0].size)).reshape(X.shape)
            mixed.append(own * X + heard)
        return mixed, used

    def _carried(self, packet: Sequence[Array], step: int) -> list[Array]:
        """Send each array along all edges, which are then sorted by sender."""
        if step == 0:  # the rounds of a call share their numbers
            self._arrays += len(packet)
        tables = self._exchange(self._graph).tables(packet)
        return [
            self._through_links(np.asarray(table, float).take(self._sources, 0), step, array)
            for array, table in enumerate(tables, self._arrays - len(packet))
        ]

    def _as_carried(self, M: Array) -> Array:
        if not (self._alters and self.iteration):
            return M
        here = self._own.places[self._edge_post().leaving]
        packets = np.zeros((self._graph.edges, *M.shape[1:]))
        packets[here] = M
        self._arrays += 1
        return self._through_links(packets, 0, self._arrays - 1)[here]

    def _through_links(self, packets: Array, step: int, array: int) -> Array:
        number = (self.iteration - 1) * self._rounds + step
        return self._own.carried(packets, number, array, self.memory)

    @cached_property
    def _sources(self) -> Indices:
        """The row of each edge's sender in this process's tables."""
        graph, rows = self._graph, np.zeros(self._graph.edges, int)
        here = self._edge_post().arriving
        rows[self._own.places[here]] = self._exchange(graph).rows_of(graph.senders[here])
        return rows

    def _mixer(self, mixing: Mixing, phase: int) -> tuple[Array, sparse.csr_array]:
        """Return the agents' own weights, and the matrix that weighs and adds their in-edges."""
        graph, layer = self._graph, layers(self._graph, mixing)[phase]
        edge, own = weights_on_union(graph, layer, mixing)
        inbox = sparse.csr_array((edge, (graph.receivers, self._own.places)), (self.n, graph.edges))
        inbox.eliminate_zeros()
        return own[self._here, None, None], inbox[self._here]
