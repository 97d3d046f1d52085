"""What the links are like. These immutable descriptions open a fresh network for each run."""

from dataclasses import dataclass

from addopt.errors import require_number, require_whole
from addopt.graphs.graph import Graph
from addopt.networks.network import IdealNetwork, Network
from addopt.networks.unreliable import DelayedNetwork, LossyNetwork, SwitchingNetwork


@dataclass(frozen=True)
class Links:
    """Ideal links: every packet arrives, at once. The unreliable kinds derive from this."""

    @property
    def reliable(self) -> bool:
        return True

    def _open(self, graph: Graph, seed: int) -> Network:
        return IdealNetwork(graph) if self.reliable else self._open_unreliable(graph, seed)

    def _open_unreliable(self, graph: Graph, seed: int) -> Network:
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

    def _open_unreliable(self, graph: Graph, seed: int) -> Network:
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

    def _open_unreliable(self, graph: Graph, seed: int) -> Network:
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

    def _open_unreliable(self, graph: Graph, seed: int) -> Network:
        return SwitchingNetwork(graph, seed, self.uptime)


LINKS: dict[str, type[Links]] = {
    "ideal": Links,
    "lossy": Lossy,
    "delayed": Delayed,
    "switching": Switching,
}
