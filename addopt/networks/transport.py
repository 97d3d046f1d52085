"""The network as the runner sees it, and the one on which every packet arrives at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices, Mask
from addopt.communicator import Communicator
from addopt.errors import InputError, require_whole, some_of
from addopt.graphs.graph import Graph, edge_codes
from addopt.graphs.weights import Mixing, layers, weight_matrix
from addopt.masks import RunsDecideApart, decided
from addopt.networks.edges import EdgePost, OutEdges
from addopt.networks.exchange import Exchange, Product
from addopt.networks.links import Links, faulty_agents
from addopt.networks.network import Network
from addopt.randomness import RandomSequence, Stream

NOT_REPEATABLE = "network.rounds repeats a mixing, but this method adds up its in-links instead."
DRAWS = "method-draws"  # in the memory, the random numbers that each agent has used


class UsedEdges(NamedTuple):
    """The edges that carry a packet in one round."""

    here: int  # how many lead to the agents that this process holds
    senders: Indices  # of all of them


class Transport(Network):
    """The runner sees a network as this: it also keeps time, counts traffic and has a memory.

    A call mixes `rounds` times. Rounds are counted through the whole run, and graphs that take
    turns change with each of them. All calls of an iteration share the same rounds.
    """

    def __init__(self, graph: Graph, links: Links, seed: int, communicator: Communicator) -> None:
        self.n, self.agents = graph.n, communicator.agents(graph.n)
        self.float_bits, self._seed = links.float_bits, seed
        self.bits_sent, self.calls, self._k = 0, 0, 0
        self.bits_by_sender: Array | None = None  # counted only if a clock puts an array here
        self.memory: dict[str, np.ndarray] = {}  # what the links hold; checkpoints store it
        self.awake: Mask | None = None  # of the agents here, unless all are always awake
        # What links hold is kept by an array's place among those that a step sends.
        self.first_places: list[str] = []
        self._places: list[str] = []
        self._graph, self._rounds, self._communicator = graph, links.rounds, communicator
        self._by_edge: EdgePost | None = None
        self._out_edges: OutEdges | None = None  # as they are in this round
        self._out_degree: Array | None = None  # likewise
        self._counted = ~faulty_agents(links, graph) if links.faulty else None
        self._here = slice(self.agents.start, self.agents.stop)
        self._exchanges: dict[Graph, Exchange] = {}
        self._products: dict[tuple[Mixing, int], tuple[Product, UsedEdges]] = {}
        self._period = len(graph.phases) or 1
        self._turn_to(0)

    @property
    def floats_sent(self) -> int:
        return -(-self.bits_sent // self.float_bits)

    @floats_sent.setter
    def floats_sent(self, count: int) -> None:
        self.bits_sent = count * self.float_bits

    @property
    def iteration(self) -> int:  # type: ignore[override]
        return self._k

    @property
    def out_degree(self) -> Array:  # type: ignore[override]
        if self._out_degree is None:  # few methods ask, and it may change in every round
            self._out_degree = self._out_degrees_now()[self._here, None, None].astype(float)
        return self._out_degree

    def _out_degrees_now(self) -> Indices:
        return layers(self._graph, "push")[self._phases[0]].out_degree

    def begin_round(self, k: int) -> None:
        """Prepare for the method's start (k = 0), or for the step that gives iterate k."""
        self._places, self._k = [], k
        if self._period > 1:
            self._turn_to(max(0, k - 1) * self._rounds)

    def require_same_calls(self) -> None:
        """Refuse the last step if what the links hold could be taken for another array's."""
        places = self._places
        self.first_places = self.first_places or places
        if places != self.first_places and self._minds(places):
            first, now = (
                some_of([place.partition("-")[0] for place in each]) or "nothing"
                for each in (self.first_places, places)
            )
            raise InputError(
                "These links keep packets from step to step, so a method must make the same calls "
                f"of the network in every step. This one has sent arrays by {first}, and then by "
                f"{now}. Make the same calls, or use the ideal, synchronous network."
            )

    def _minds(self, places: list[str]) -> bool:
        """Say whether a step with these arrays, which are not the first step's, goes wrong."""
        return bool(places)  # what is held can wait through a step with no call

    def _next_place(self, call: str) -> str:
        self._places.append(f"{call}-{len(self._places)}")
        return self._places[-1]

    def _send(self, mixing: Mixing, packet: Sequence[Array], bits: int | None) -> Any:
        """Mix a packet, and count its traffic. That is done here for every kind of network."""
        bits = self._packet_bits(packet, bits)
        self.calls += 1
        for step in range(self._rounds):
            packet, edges = self._deliver(mixing, packet, step)
            self.bits_sent += bits * edges.here
            if self.bits_by_sender is not None:
                self.bits_by_sender += bits * np.bincount(edges.senders, minlength=self.n)
        return packet[0] if len(packet) == 1 else packet

    def _edge_post(self) -> EdgePost:
        self._by_edge = self._by_edge or EdgePost(self._graph, self._communicator)
        return self._by_edge

    def _out_edges_now(self) -> OutEdges:
        if self._out_edges is None:
            post, up = self._edge_post(), self._edges_up()
            self._out_edges = OutEdges(*post.out_edges)
            self._out_edges.up = (
                np.ones(len(post.leaving), bool) if up is None else up[post.leaving]
            )
            self._out_edges.up.flags.writeable = False
        return self._out_edges

    def _send_by_edge(self, M: Array, where: Mask | None, otherwise: Any, bits: Any) -> Array:
        if self._rounds > 1:
            raise InputError("network.rounds repeats a mixing, but network.send mixes nothing.")
        post, (usable, arrives) = self._edge_post(), self._edge_events()
        sent = None if usable is None else usable[post.leaving]
        if where is not None:
            chosen = decided(where, M.shape, "network.send", self._communicator)
            sent = chosen if sent is None else sent & chosen
        self._count_by_edge(self._bits_by_edge(M, bits), post.out_edges.rows, sent)
        if sent is not None:
            arrives = post.carry(sent) if arrives is None else post.carry(sent) & arrives
        return self._received(self._as_carried(np.asarray(M, float)), arrives, otherwise)

    def _as_carried(self, M: Array) -> Array:
        return M

    def _received(self, M: Array, arrives: Mask | None, otherwise: Any) -> Array:
        return self._edge_post().deliver(M, arrives, otherwise)

    def _bits_by_edge(self, M: Array, stated: Any) -> int | Indices:
        """Return the size of every packet of `send`, or of each."""
        if not np.ndim(stated):
            return self._packet_bits([M], stated)
        bits = np.asarray(stated)
        fits = bits.shape in ((len(M),), (len(M), 1, 1), (len(M), 1, M.shape[2]))
        if not fits or bits.dtype.kind not in "iu" or np.any(bits < 0):
            raise InputError(
                f"bits in network.send must be a whole number, or one for each of the {len(M):,} "
                f"out-edges; got {bits.dtype} in the shape {bits.shape}."
            )
        bits = bits[:, 0] if bits.ndim == 3 else bits[:, None]
        if M.shape[2] > 1 and self._communicator.count(int(np.any(bits != bits[:, :1]))):
            raise RunsDecideApart
        return bits[:, 0].astype(int)

    def _count_by_edge(self, bits: int | Indices, senders: Indices, sent: Mask | None) -> None:
        self.calls += 1
        if isinstance(bits, int):
            count = len(senders) if sent is None else int(np.count_nonzero(sent))
            self.bits_sent += bits * count
        else:
            self.bits_sent += int(bits.sum() if sent is None else bits[sent].sum())
        if self.bits_by_sender is not None:
            each = np.broadcast_to(bits if sent is None else bits * sent, len(senders))
            self.bits_by_sender[self._here] += np.bincount(senders, each, len(self.agents))

    def _edges_up(self) -> Mask | None:
        """Say which of all edges exist in this round, unless all do."""
        return self._in_phase[self._phases[0]] if self._graph.phases else None

    def _edge_events(self) -> tuple[Mask | None, Mask | None]:
        """Say which of all edges can send now, and at which in-edges here a packet would arrive."""
        return self._edges_up(), None

    @cached_property
    def _in_phase(self) -> list[Mask]:
        """For each of the graphs that take turns, which of all the edges it has."""
        every = edge_codes(self._graph)
        return [np.isin(every, edge_codes(phase)) for phase in self._graph.phases]

    def _draw(self, width: int, shared: bool) -> Array:
        """Draw by position, so that the numbers do not depend on how the agents are spread."""
        drawn, held = int(self.memory.get(DRAWS, 0)), len(self.agents)
        self.memory[DRAWS] = np.array(drawn + width)
        if shared:
            return np.tile(self._numbers.read(drawn * self.n, width), (held, 1))
        first = drawn * self.n + self.agents.start * width
        return self._numbers.read(first, held * width).reshape(held, width)

    @cached_property
    def _numbers(self) -> RandomSequence:
        return RandomSequence(self._seed, Stream.METHOD)

    def _packet_bits(self, packet: Sequence[Array], stated: int | None) -> int:
        if stated is not None:
            require_whole("The bits of a packet", stated, 0)
            return int(stated)
        width = 0
        for array in packet:
            width += array.shape[1]
        return width * self.float_bits

    def _deliver(
        self, mixing: Mixing, packet: Sequence[Array], step: int
    ) -> tuple[Sequence[Array], UsedEdges]:
        """Make round number `step` of a call. Here every packet arrives whole, and at once."""
        product, edges = self._prepared(mixing, self._phases[step])
        return product(packet), edges

    def _pooled(self, X: Array) -> Array:
        if self._counted is None:
            return self._communicator.total(X.sum(axis=0, keepdims=True)) / self.n
        total = X[self._counted[self._here]].sum(axis=0, keepdims=True)
        return self._communicator.total(total) / self._counted.sum()

    def _mean(self, X: Array) -> Array:
        if self.awake is not None:
            raise InputError(
                "network.mean needs all agents at the same moment, so it cannot be right while "
                "some sleep, or with clock.asynchronous."
            )
        if self._rounds > 1:
            raise InputError("network.rounds repeats a mixing, but network.mean is exact at once.")
        bits = 2 * (self.n - 1) * self._packet_bits([X], None)
        self.calls += 2
        self.bits_sent += bits * (self._communicator.rank == 0)
        if self.bits_by_sender is not None:  # in an all-reduce, the agents send equal shares
            self.bits_by_sender += bits / self.n
        mean = self._communicator.total(X.sum(axis=0, keepdims=True)) / self.n
        return mean.repeat(len(X), axis=0)

    def _prepared(self, mixing: Mixing, phase: int) -> tuple[Product, UsedEdges]:
        prepared = self._products.get((mixing, phase))
        if not prepared:
            if mixing == "collect" and self._rounds > 1:
                raise InputError(NOT_REPEATABLE)
            layer = layers(self._graph, mixing)[phase]
            product = self._product(self._exchange(layer), weight_matrix(layer, mixing))
            edges = UsedEdges(int(layer.in_degree[self._here].sum()), layer.senders)
            prepared = self._products[mixing, phase] = product, edges
        return prepared

    def _product(self, exchange: Exchange, matrix: sparse.csr_array) -> Product:
        return exchange.product(matrix)

    def _exchange(self, graph: Graph) -> Exchange:
        if graph not in self._exchanges:
            self._exchanges[graph] = Exchange(graph, self._communicator)
        return self._exchanges[graph]

    def _turn_to(self, first_round: int) -> None:
        self._out_edges = self._out_degree = None
        self._phases = [(first_round + j) % self._period for j in range(self._rounds)]
