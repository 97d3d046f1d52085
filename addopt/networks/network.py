"""The network seam: a method's only way to other agents."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from addopt.arrays import Array, Mask
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, layers, weight_matrix
from addopt.networks.exchange import Exchange, Product

NOT_REPEATABLE = "network.rounds repeats a mixing, but this method adds up its in-links instead."


class Network(ABC):
    """A method's only way to other agents. Each call sends one packet along every edge.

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
        The traffic so far.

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

    def push(self, *packet: Array) -> Any:
        """Return A X, for column-stochastic A: each agent splits X among its out-links and itself.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("push", packet)

    def pull(self, *packet: Array) -> Any:
        """Return R X, for row-stochastic R: each agent averages its in-links and itself.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("pull", packet)

    def average(self, *packet: Array) -> Any:
        """Return M X, for symmetric, doubly stochastic M. The graph must be undirected.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("average", packet)

    def collect(self, *packet: Array) -> Any:
        """Return E X: each agent adds up its in-links, unweighted.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("collect", packet)

    def _pooled(self, X: Array) -> Array:
        """Return the mean of all agents' rows, at no cost.

        Only the centralized reference may ask.
        """
        raise NotImplementedError

    @abstractmethod
    def _send(self, mixing: Mixing, packet: Sequence[Array]) -> Any: ...


class Transport(Network):
    """A network as the runner sees it: it also keeps time, counts traffic and has a memory.

    A call mixes `rounds` times. Rounds are counted through the whole run, and graphs that take
    turns change with each of them. All calls of an iteration share the same rounds.
    """

    def __init__(self, graph: Graph, rounds: int, communicator: Communicator) -> None:
        self.n, self.agents, self.floats_sent = graph.n, communicator.agents(graph.n), 0
        self.memory: dict[str, np.ndarray] = {}  # what the links hold; checkpoints store it
        self.awake: Mask | None = None  # of the agents here, unless all are always awake
        self._graph, self._rounds, self._communicator = graph, rounds, communicator
        self._here = slice(self.agents.start, self.agents.stop)
        self._exchanges: dict[Graph, Exchange] = {}
        self._products: dict[tuple[Mixing, int], tuple[Product, int]] = {}
        self._period = len(graph.phases) or 1
        self._turn_to(0)

    def begin_round(self, k: int) -> None:
        """Prepare for the method's start (k = 0), or for the step that gives iterate k."""
        if self._period > 1:
            self._turn_to(max(0, k - 1) * self._rounds)

    def _send(self, mixing: Mixing, packet: Sequence[Array]) -> Any:
        """Deliver every packet, at once."""
        width = 0
        for array in packet:
            width += array.shape[1]
        for phase in self._phases:
            product, edges = self._products.get((mixing, phase)) or self._prepare(mixing, phase)
            packet = product(packet)
            self.floats_sent += edges * width
        return packet[0] if len(packet) == 1 else packet

    def _pooled(self, X: Array) -> Array:
        return self._communicator.total(X.sum(axis=0, keepdims=True)) / self.n

    def _prepare(self, mixing: Mixing, phase: int) -> tuple[Product, int]:
        if mixing == "collect" and self._rounds > 1:
            raise InputError(NOT_REPEATABLE)
        layer = layers(self._graph, mixing)[phase]
        product = self._exchange(layer).product(weight_matrix(layer, mixing))
        self._products[mixing, phase] = product, int(layer.in_degree[self._here].sum())
        return self._products[mixing, phase]

    def _exchange(self, graph: Graph) -> Exchange:
        if graph not in self._exchanges:
            self._exchanges[graph] = Exchange(graph, self._communicator)
        return self._exchanges[graph]

    def _turn_to(self, first_round: int) -> None:
        self._phases = [(first_round + j) % self._period for j in range(self._rounds)]
        layer = layers(self._graph, "push")[self._phases[0]]
        self.out_degree = layer.out_degree[self._here, None, None].astype(float)
