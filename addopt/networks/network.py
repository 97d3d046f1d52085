"""The network seam: a method's only way to other agents."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices, Mask
from addopt.communicator import Communicator
from addopt.errors import InputError, require_whole
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, layers, weight_matrix
from addopt.networks.exchange import Exchange, Product

NOT_REPEATABLE = "network.rounds repeats a mixing, but this method adds up its in-links instead."


class Network(ABC):
    """The network is a method's only way to other agents. A call sends one packet along each edge.

    A method must make the same calls, in the same order, in every iteration: a link keeps what is
    in flight apart by that order.

    Attributes
    ----------
    n : int
        The number of agents.
    agents : range
        The agents whose rows this process holds.
    out_degree : ndarray of shape (agents, 1, 1)
        Their numbers of receivers.
    floats_sent : int
        The traffic so far. A compressed packet counts as the floats that have as many bits.

    Examples
    --------
    >>> def push_sum_step(X, y, network):
    ...     X, y = network.push(X, y)  # both travel in one packet
    ...     return X, y, X / y
    """

    n: int
    agents: range  # those whose rows this process holds
    out_degree: Array  # of those agents
    floats_sent: int

    def push(self, *packet: Array, bits: int | None = None) -> Any:
        """Return A X, for column-stochastic A: each agent splits X among its out-links and itself.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("push", packet, bits)

    def pull(self, *packet: Array, bits: int | None = None) -> Any:
        """Return R X, for row-stochastic R: each agent averages its in-links and itself.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("pull", packet, bits)

    def average(self, *packet: Array, bits: int | None = None) -> Any:
        """Return M X, for symmetric, doubly stochastic M. The graph must be undirected.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("average", packet, bits)

    def collect(self, *packet: Array, bits: int | None = None) -> Any:
        """Return E X: each agent adds up its in-links, unweighted.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("collect", packet, bits)

    def _pooled(self, X: Array) -> Array:
        """Return the mean of all agents' rows, at no cost.

        Only the centralized reference may ask.
        """
        raise NotImplementedError

    @abstractmethod
    def _send(self, mixing: Mixing, packet: Sequence[Array], bits: int | None) -> Any: ...


class UsedEdges(NamedTuple):
    """These edges carry a packet in one round."""

    here: int  # how many lead to the agents that this process holds
    senders: Indices  # of all of them


class Transport(Network):
    """The runner sees a network as this: it also keeps time, counts traffic and has a memory.

    A call mixes `rounds` times. Rounds are counted through the whole run, and graphs that take
    turns change with each of them. All calls of an iteration share the same rounds.
    """

    def __init__(
        self, graph: Graph, rounds: int, communicator: Communicator, float_bits: int = 64
    ) -> None:
        self.n, self.agents, self.float_bits = graph.n, communicator.agents(graph.n), float_bits
        self.bits_sent, self.calls = 0, 0
        self.bits_by_sender: Array | None = None  # counted only if a clock puts an array here
        self.memory: dict[str, np.ndarray] = {}  # what the links hold; checkpoints store it
        self.awake: Mask | None = None  # of the agents here, unless all are always awake
        self._graph, self._rounds, self._communicator = graph, rounds, communicator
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

    def begin_round(self, k: int) -> None:
        """Prepare for the method's start (k = 0), or for the step that gives iterate k."""
        if self._period > 1:
            self._turn_to(max(0, k - 1) * self._rounds)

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
        return self._communicator.total(X.sum(axis=0, keepdims=True)) / self.n

    def _prepared(self, mixing: Mixing, phase: int) -> tuple[Product, UsedEdges]:
        if not (prepared := self._products.get((mixing, phase))):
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
        self._phases = [(first_round + j) % self._period for j in range(self._rounds)]
        layer = layers(self._graph, "push")[self._phases[0]]
        self.out_degree = layer.out_degree[self._here, None, None].astype(float)
