"""The network on which no agent waits: each reads what has reached it by the time it wakes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices, Mask, offsets_of
from addopt.communicator import SINGLE_PROCESS
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, layers, weights_on_union
from addopt.masks import decided
from addopt.networks.link_events import LinkSampler
from addopt.networks.links import Links
from addopt.networks.mailboxes import Mailboxes, Routes
from addopt.networks.timetable import Timetable
from addopt.networks.transport import DRAWS, Transport


class AsynchronousNetwork(Transport):
    """A step has a row for every agent, but only the agents that wake send and read.

    The method's start is synchronous, as it is on unreliable links.
    """

    def __init__(self, graph: Graph, links: Links, seed: int, times: Timetable) -> None:
        super().__init__(graph, links, seed, SINGLE_PROCESS)
        self._has_computed = False  # whether this step has asked for a gradient
        self._bits = np.zeros(graph.n, np.int64)  # by agent, in this step
        self._times = times
        self._losses = LinkSampler(graph, links, seed) if links.loss else None
        self._waking: Indices = np.arange(graph.n)
        self._arrives = np.ones(graph.edges, bool)
        self._at_the_end: list[tuple[Mailboxes, Array, Indices]] = []
        self._mailboxes: dict[str, Mailboxes] = {}
        self._mixings: dict[Mixing, tuple[Routes, Array, Indices]] = {}

    @property
    def iteration(self) -> int:  # type: ignore[override]
        if self.awake is not None:
            raise InputError(
                "With clock.asynchronous each agent has its own count of steps, so there is no "
                "network.iteration. Count them in a field of the state."
            )
        return 0

    def begin_steps(self, awake: Mask, agents: Indices) -> None:
        self.awake, self._waking = awake, agents
        self._has_computed, self._places = False, []
        senders = self._graph.senders
        self._leaving = edges = awake.take(senders).nonzero()[0]
        if self._losses:
            steps = self._times.steps[senders[edges]]
            self._arrives[edges] = self._losses.arrivals_at(edges, steps, self.memory)

    def note_gradient(self) -> None:
        self._has_computed = True

    def take_bits(self) -> Indices:
        """Return the bits that each waking agent has sent in this step, and count them."""
        bits = self._bits[self._waking]
        self._bits.fill(0)
        self.bits_sent += int(bits.sum())
        return bits

    def end_steps(self) -> None:
        """Send what had to wait for a gradient. The timetable now says when the steps end."""
        for mailboxes, V, edges in self._at_the_end:
            mailboxes.post(V, edges, self._arrives)
        self._at_the_end.clear()

    def relay(self, *packet: Array, bits: int | None = None) -> Any:
        if self.awake is None:
            return super().relay(*packet, bits=bits)
        routes, own, degree = self._mixing("push")
        self._bits += degree * self._packet_bits(packet, bits)
        kept = []
        for V in packet:
            mailboxes = self._next_mailboxes("relay", routes, V)
            held = mailboxes.mix(V, np.ones(self.n), self._waking)
            self._at_the_end.append((mailboxes, held, self._leaving))
            kept.append(own[:, None, None] * held)
        return kept[0] if len(kept) == 1 else kept

    def _send(self, mixing: Mixing, packet: Sequence[Array], bits: int | None) -> Any:
        if self.awake is None:
            return super()._send(mixing, packet, bits)
        routes, own, degree = self._mixing(mixing)
        self._bits += degree * self._packet_bits(packet, bits)
        mixed = []
        for V in packet:
            mailboxes = self._next_mailboxes(mixing, routes, V)
            self._post(mailboxes, V, self._leaving)
            mixed.append(mailboxes.mix(V, own, self._waking))
        return mixed[0] if len(mixed) == 1 else mixed

    def _send_by_edge(self, M: Array, where: Mask | None, otherwise: Any, bits: Any) -> Array:
        if self.awake is None:
            return super()._send_by_edge(M, where, otherwise, bits)
        graph, rows, edges = self._graph, self._by_edge_routes.rows, self._leaving
        if where is not None:
            edges = edges[decided(where, M.shape, "network.send", SINGLE_PROCESS)[rows[edges]]]
        each = np.broadcast_to(self._bits_by_edge(M, bits), len(M))[rows[edges]]
        self._bits += np.bincount(graph.senders[edges], each, self.n).astype(int)
        mailboxes = self._next_mailboxes("send", self._by_edge_routes, M)
        self._post(mailboxes, M, edges)
        received = np.array(np.broadcast_to(otherwise, M.shape), float)
        heard, packets = mailboxes.unread(self.awake.take(graph.receivers).nonzero()[0])
        received[heard] = packets
        return received

    def _minds(self, places: list[str]) -> bool:
        return True  # the agents of one step are at different counts of their own

    def _draw(self, width: int, shared: bool) -> Array:
        drawn = self.memory.setdefault(DRAWS, np.zeros(self.n, np.int64))
        return self._numbers.read_by_agent(drawn, self._waking, width, shared)

    def _post(self, mailboxes: Mailboxes, V: Array, edges: Indices) -> None:
        if self._has_computed:
            self._at_the_end.append((mailboxes, V.copy(), edges))  # the method may reuse V
        else:
            mailboxes.post(V, edges, self._arrives)

    def _next_mailboxes(self, call: str, routes: Routes, V: Array) -> Mailboxes:
        """Find the mailboxes of an array by its place among those that a step sends."""
        place = self._next_place(call)
        if place not in self._mailboxes:
            rows = self._graph.edges if call == "send" else self.n
            if np.ndim(V) != 3 or len(V) != rows:
                raise InputError(
                    f"network.{call} takes arrays of the shape ({rows}, width, runs); got "
                    f"{np.shape(V)}."
                )
            self._mailboxes[place] = Mailboxes(self.memory, place, routes, self._times, V)
        return self._mailboxes[place]

    def _mixing(self, mixing: Mixing) -> tuple[Routes, Array, Indices]:
        """Return a matrix's routes, its diagonal and its out-degrees."""
        if mixing not in self._mixings:
            if mixing not in ("push", "pull"):
                raise InputError(
                    f"network.{mixing} needs all agents to mix at the same moment, so it cannot be "
                    "right with clock.asynchronous. Use push, pull, relay or send."
                )
            (layer,) = layers(self._graph, mixing)
            edge, own = weights_on_union(self._graph, layer, mixing)
            routes = self._routes(self._graph.senders, edge, adds=mixing == "push")
            self._mixings[mixing] = routes, own, layer.out_degree
        return self._mixings[mixing]

    @cached_property
    def _by_edge_routes(self) -> Routes:
        return self._routes(self._edge_post().as_received, np.ones(self._graph.edges), adds=False)

    def _routes(self, rows: Indices, weights: Array, adds: bool) -> Routes:
        graph = self._graph
        offsets = offsets_of(graph.in_degree)
        return Routes(graph.senders, graph.receivers, offsets, rows, weights, adds)
