"""What the links are like. These immutable descriptions open a fresh network for each run."""

from dataclasses import dataclass

from addopt.errors import require_number, require_whole
from addopt.graphs.graph import Graph
from addopt.networks.network import IdealNetwork, Transport
from addopt.networks.unreliable import DelayedNetwork, LossyNetwork, SwitchingNetwork


@dataclass(frozen=True)
class Links:
    """Ideal links: every packet arrives, at once. The unreliable kinds derive from this."""

    @property
    def reliable(self) -> bool:
        return True

    def _open_unreliable(self, graph: Graph, seed: int) -> Transport:
        raise NotImplementedError

    def _copies_an_edge(self) -> int:
        """How many packets each edge holds in memory, temporaries included."""
        return 0 if self.reliable else 3


@dataclass(frozen=True)
class Lossy(Links):
    """Each packet is lost with probability `loss`. It still counts as sent."""

    loss: float = 0.1

    def __post_init__(self) -> None:
        require_number("network.loss", self.loss, "[0, 1)")

    @property
    def reliable(self) -> bool:
        return self.loss == 0

    def _open_unreliable(self, graph: Graph, seed: int) -> Transport:
        return LossyNetwork(graph, seed, self.loss)


@dataclass(frozen=True)
class Delayed(Links):
    """Each packet is late by 0 to `max_delay` iterations, uniformly; if `fixed`, by `max_delay`."""

    max_delay: int = 2
    fixed: bool = False

    def __post_init__(self) -> None:
        require_whole("network.max_delay", self.max_delay, 0)

    @property
    def reliable(self) -> bool:
        return self.max_delay == 0

    def _open_unreliable(self, graph: Graph, seed: int) -> Transport:
        return DelayedNetwork(graph, seed, self.max_delay, self.fixed)

    def _copies_an_edge(self) -> int:
        return super()._copies_an_edge() + self.max_delay


@dataclass(frozen=True)
class Switching(Links):
    """Each edge is up with probability `uptime` in each round, so over time all of them are."""

    uptime: float = 0.5

    def __post_init__(self) -> None:
        require_number("network.uptime", self.uptime, "(0, 1]")

    @property
    def reliable(self) -> bool:
        return self.uptime == 1

    def _open_unreliable(self, graph: Graph, seed: int) -> Transport:
        return SwitchingNetwork(graph, seed, self.uptime)


def open_network(links: Links, graph: Graph, seed: int) -> Transport:
    return IdealNetwork(graph) if links.reliable else links._open_unreliable(graph, seed)


def copies_per_edge(links: Links) -> int:
    return links._copies_an_edge()


LINKS: dict[str, type[Links]] = {
    "ideal": Links,
    "lossy": Lossy,
    "delayed": Delayed,
    "switching": Switching,
}
