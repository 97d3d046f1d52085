"""Networks that lose packets, delay them, or switch edges off."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from addopt.arrays import DENSE_AGENTS, Array, Matrix, offsets_of
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, weight_matrix, weights
from addopt.networks.network import Mixer, Transport
from addopt.randomness import Stream, Tape


class UnreliableNetwork(Transport):
    """Each edge has one fate a round, shared by all that it carries then.

    Subclasses see each array flattened to a row an agent, with a key that names its place in the
    iteration. An agent's own share is never lost or late.
    """

    def __init__(self, graph: Graph, seed: int) -> None:
        super().__init__(graph, range(graph.n))
        self._tape = Tape(seed, Stream.LINKS)
        self._senders, self._receivers = graph.senders, graph.receivers
        self._weights: dict[Mixing, tuple[Array, Array]] = {}
        inbox = sparse.csr_array(
            (np.ones(graph.edges), np.arange(graph.edges), offsets_of(graph.in_degree)),
            shape=(graph.n, graph.edges),
        )
        # Adds up a row an edge into a row a receiver.
        self._inbox: Matrix = inbox.toarray() if graph.edges <= DENSE_AGENTS else inbox

    def begin_round(self, k: int) -> None:
        self._round, self._arrays_sent = k, 0
        if k > 0:
            self._decide(self._tape.read((k - 1) * self._graph.edges, self._graph.edges))

    def _deliver(self, mixing: Mixing, packet: Sequence[Array]) -> list[Array]:
        if mixing not in ("push", "pull"):
            raise InputError(f"network.{mixing} is right only on network=ideal; use push or pull.")
        if self._round == 0:  # no later packet would carry on what a method's start left in flight
            return Mixer(weight_matrix(self._graph, mixing))(packet)
        if mixing not in self._weights:
            edge, own = weights(self._graph, mixing)
            self._weights[mixing] = edge[:, None], own[:, None]
        deliver = self._push if mixing == "push" else self._pull
        received = []
        for array in packet:
            key = f"{mixing}-{self._arrays_sent}"
            self._arrays_sent += 1
            flat = deliver(key, array.reshape(self.n, -1), *self._weights[mixing])
            received.append(flat.reshape(array.shape))
        return received

    def _held(self, key: str, *shape: int) -> Array:
        if key not in self.memory:
            self.memory[key] = np.zeros(shape)
        return self.memory[key]

    @abstractmethod
    def _decide(self, luck: Array) -> None:
        """Settle this round's fates from one uniform number an edge."""

    @abstractmethod
    def _push(self, key: str, X: Array, edge: Array, own: Array) -> Array: ...

    @abstractmethod
    def _pull(self, key: str, X: Array, edge: Array, own: Array) -> Array: ...


class LossyNetwork(UnreliableNetwork):
    """Running sums (Hadjicostis, Vaidya, Dominguez-Garcia): a lost share waits on its edge."""

    def __init__(self, graph: Graph, seed: int, loss: float) -> None:
        super().__init__(graph, seed)
        self._loss = loss

    def _decide(self, luck: Array) -> None:
        self._arrives = (luck >= self._loss)[:, None]

    def _push(self, key: str, X: Array, edge: Array, own: Array) -> Array:
        waiting = self._held(key, len(edge), X.shape[1])
        waiting += edge * X[self._senders]
        arriving = waiting * self._arrives
        waiting -= arriving
        return own * X + self._inbox @ arriving

    def _pull(self, key: str, X: Array, edge: Array, own: Array) -> Array:
        # A lost packet's weight moves to the diagonal.
        heard = np.where(self._arrives[:, 0], self._senders, self._receivers)
        return own * X + self._inbox @ (edge * X[heard])


class DelayedNetwork(UnreliableNetwork):
    """A pushed share is added once, when it arrives (Makridis et al.); nothing starts in flight.

    Averages cannot work that way, because their weights must sum to 1 in every round. A pull
    uses the newest value that has arrived on each edge, and the receiver's own until one has.
    """

    def __init__(self, graph: Graph, seed: int, max_delay: int, fixed: bool) -> None:
        super().__init__(graph, seed)
        self._slots, self._fixed = max_delay + 1, fixed
        self._edges = np.arange(graph.edges)

    def _decide(self, luck: Array) -> None:
        delay = self._slots - 1 if self._fixed else (luck * self._slots).astype(int)
        self._now, self._due = self._round % self._slots, (self._round + delay) % self._slots

    def _push(self, key: str, X: Array, edge: Array, own: Array) -> Array:
        in_flight = self._held(key, self._slots, len(edge), X.shape[1])
        in_flight[self._due, self._edges] += edge * X[self._senders]
        arriving = self._inbox @ in_flight[self._now]
        in_flight[self._now] = 0
        return own * X + arriving

    def _pull(self, key: str, X: Array, edge: Array, own: Array) -> Array:
        history = self._held(key, self._slots, *X.shape)
        history[self._now] = X
        # The round in which each slot's newest packet was sent, and the newest to have arrived.
        due = self._held(f"{key}-due", self._slots, len(edge))
        due[self._due, self._edges] = self._round
        newest = self._held(f"{key}-newest", len(edge))
        sent = np.maximum(newest, due[self._now], out=newest).astype(int)
        heard = history[sent % self._slots, self._senders]
        heard[sent == 0] = X[self._receivers[sent == 0]]
        return own * X + self._inbox @ (edge * heard)


class SwitchingNetwork(UnreliableNetwork):
    """Agents know which of their edges are up, and spread their weights over those."""

    def __init__(self, graph: Graph, seed: int, uptime: float) -> None:
        super().__init__(graph, seed)
        self._uptime = uptime

    def _decide(self, luck: Array) -> None:
        self._up = (luck < self._uptime)[:, None]
        self._edges_in_use = int(self._up.sum())

    def _push(self, key: str, X: Array, edge: Array, own: Array) -> Array:
        edge = edge * self._up
        share = X / (own + np.bincount(self._senders, edge[:, 0], self.n)[:, None])
        return own * share + self._inbox @ (edge * share[self._senders])

    def _pull(self, key: str, X: Array, edge: Array, own: Array) -> Array:
        edge = edge * self._up
        return (own * X + self._inbox @ (edge * X[self._senders])) / (own + self._inbox @ edge)
