"""Where the agents live."""

import numpy as np

from addopt.arrays import Array
from addopt.graphs.graph import Graph
from addopt.networks.links import Links
from addopt.networks.network import Network


class Engine:
    """One process holds every agent. The MPI engine overrides what that changes."""

    rank = 0
    size = 1

    def agents(self, n: int) -> range:
        """Those that this process holds."""
        return range(n)

    def check(self, graph: Graph, links: Links) -> None:
        """Refuse what this engine cannot run."""

    def open(self, graph: Graph, links: Links, seed: int) -> Network:
        return links._open(graph, seed)

    def total(self, values: Array) -> Array:
        """The sum of `values` over all processes, each of which must call this."""
        return values

    def share(self, text: str) -> str:
        """The first process's `text`, on all of them."""
        encoded = np.frombuffer(text.encode(errors="surrogateescape"), np.uint8)
        codes = np.zeros(int(self.total(np.array([len(encoded) * (self.rank == 0)], float))[0]))
        if self.rank == 0:
            codes[:] = encoded
        return self.total(codes).astype(np.uint8).tobytes().decode(errors="surrogateescape")

    def wait_for_all(self) -> None:
        self.total(np.zeros(1))

    def pass_on(self, message: str) -> None:
        """After an error: on any process but the first, hand the message over and never return."""

    def abandon(self, exit_code: int) -> None:
        """After an error has been reported: end the other processes."""
