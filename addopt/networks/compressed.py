"""A network that sends compressed differences, as CHOCO does (Koloskova, Stich, Jaggi)."""

from collections.abc import Sequence
from numbers import Integral
from typing import NoReturn

import numpy as np
from scipy import sparse

from addopt.arrays import Array
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, layers, weights
from addopt.networks.compressors import Message, QuantizeOrNearest
from addopt.networks.exchange import Exchange, Product
from addopt.networks.links import Links, compressor_of
from addopt.networks.transport import Transport, UsedEdges
from addopt.randomness import RandomSequence, Stream


class CompressedNetwork(Transport):
    """Each array of each call and round has a copy C, which sender and receivers keep alike.

        C' = C + Q(V - C);   mix(V) = V + gamma (P C' - C')

    P is A, R or M. For the adjacency matrix, V and the last C' are multiplied by the out-degree,
    which is its column sum. An array of width 1 is sent whole, and so is all that a method's start
    sends, since no later packet would make up for its error.
    """

    def __init__(self, graph: Graph, links: Links, seed: int, communicator: Communicator) -> None:
        super().__init__(graph, links, seed, communicator)
        self._compressor, self._gamma = compressor_of(links), float(links.gamma)
        self._random = RandomSequence(seed, Stream.COMPRESSION)
        self.memory["draws"] = np.array(0)
        self.begin_round(0)

    def begin_round(self, k: int) -> None:
        super().begin_round(k)
        self._has_started = k > 0

    def _edge_events(self) -> NoReturn:
        raise InputError(
            "network.compress keeps one copy for all of a sender's edges, but network.send gives "
            "each its own packet. Drop network.compress."
        )

    def _is_compressed(self, V: Array) -> bool:
        return self._has_started and V.shape[1] > 1

    def _packet_bits(self, packet: Sequence[Array], stated: int | None) -> int:
        if stated is not None:
            raise InputError(
                "This method states the size of its packets, so it compresses them itself. Drop "
                "network.compress."
            )
        return sum(map(self._bits, packet))

    def _bits(self, V: Array) -> int:
        if not self._is_compressed(V):
            return V.shape[1] * self.float_bits
        size = self._compressor.size(V.shape[1], self.float_bits)
        if not isinstance(size, Integral) or size < 0:
            raise self._fault(f"size must return a whole number of bits; got {size!r}")
        return int(size)

    def _deliver(
        self, mixing: Mixing, packet: Sequence[Array], step: int
    ) -> tuple[Sequence[Array], UsedEdges]:
        P, edges = self._prepared(mixing, 0)
        exchange = self._exchange(layers(self._graph, mixing)[0])
        copies = [self._updated_copy(V, exchange, mixing) for V in packet]
        held, mixed = len(self.agents), []
        for V, C, PC in zip(packet, copies, P(copies), strict=True):
            if mixing == "collect":
                mixed.append(self.out_degree * V + self._gamma * (PC - self.out_degree * C[:held]))
            else:
                mixed.append(V + self._gamma * (PC - C[:held]))
        return mixed, edges

    def _product(self, exchange: Exchange, matrix: sparse.csr_array) -> Product:
        return exchange.mixer(matrix)  # the copies are here already

    def _updated_copy(self, V: Array, exchange: Exchange, mixing: Mixing) -> Array:
        """Send V, and return C' with a row for each agent that is held or heard here."""
        if not self._is_compressed(V):
            return exchange.tables([V])[0]
        (held, p, runs), heard = V.shape, len(exchange.agents_in_table)
        self._next_place(mixing)
        key = f"copy-{len(self._places)}-{p}"
        if key not in self.memory:
            self.memory[key] = np.zeros((heard, p, runs))
        # The compressor gets a row for each agent and run. An agent's runs share their numbers.
        C, uniform = self.memory[key], self._uniform(p, exchange).repeat(runs, axis=0)
        change = np.ascontiguousarray((V - C[:held]).mT).reshape(-1, p)
        message = self._encoded(change, uniform[: len(change)], mixing)
        Q = self._compressor.decode(exchange.messages(message), uniform)
        if np.shape(Q) != uniform.shape:
            raise self._fault(f"decode must return the shape {uniform.shape}; got {np.shape(Q)}")
        C += np.reshape(Q, (heard, runs, p)).mT
        return C

    def _uniform(self, p: int, exchange: Exchange) -> Array:
        """Draw each agent's numbers by their position, so that its receivers can draw them too."""
        agents = exchange.agents_in_table
        first, span = int(agents.min()), int(np.ptp(agents)) + 1
        drawn = self._random.read(int(self.memory["draws"]) * self.n + first * p, span * p)
        self.memory["draws"] += p
        return drawn.reshape(span, p)[agents - first]

    def _encoded(self, V: Array, uniform: Array, mixing: Mixing) -> Message:
        if isinstance(self._compressor, QuantizeOrNearest) and mixing != "collect":
            own = weights(layers(self._graph, mixing)[0], mixing).own
            return self._compressor.encode_for(V, uniform, self._gamma * (1 - own.min()))
        message = self._compressor.encode(V, uniform)
        if not (isinstance(message, tuple) and {np.shape(a)[:1] for a in message} == {(len(V),)}):
            raise self._fault("encode must return a tuple of arrays, each with as many rows as V")
        return message

    def _fault(self, text: str) -> InputError:
        return InputError(f"network.compress: {type(self._compressor).__name__}.{text}.")
