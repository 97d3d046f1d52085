"""Where the agents live."""

import numpy as np

from addopt.arrays import Array
from addopt.graphs.graph import Graph
from addopt.networks.links import Links, open_network
from addopt.networks.network import Transport


class Engine:
    """One process holds every agent. The MPI engine overrides what that changes."""

    rank = 0
    size = 1

    def agents(self, n: int) -> range:
        """Those that this process holds."""
        return range(n)

    def check(self, graph: Graph, links: Links) -> None:
        """Refuse what this engine cannot run."""

    def open(self, graph: Graph, links: Links, seed: int) -> Transport:
        return open_network(links, graph, seed)

    def total(self, values: Array) -> Array:
        """The sum of `values` over all processes, each of which must call this."""
        return values

    def count(self, number: int) -> int:
        """As `total`, for one whole number."""
        return number if self.size == 1 else int(self.total(np.array([number], float))[0])

    def gather(self, rows: Array, n: int) -> Array:
        """All n agents' rows, from those that each process holds."""
        if self.size == 1:
            return rows
        agents, whole = self.agents(n), np.zeros((n, *rows.shape[1:]))
        whole[agents.start : agents.stop] = rows
        return self.total(whole)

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
