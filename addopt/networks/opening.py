"""From a description of the network to a fresh one for a run."""

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.graphs.graph import Graph
from addopt.networks.compressed import CompressedNetwork
from addopt.networks.links import Links, mixes_linearly
from addopt.networks.transport import Transport


def open_network(
    links: Links,
    graph: Graph,
    seed: int,
    communicator: Communicator = SINGLE_PROCESS,
    intact: bool = False,
) -> Transport:
    """Open the network of a run. With `intact`, noise and `carry` leave the packets as they are."""
    if links.compress:
        return CompressedNetwork(graph, links, seed, communicator)
    if mixes_linearly(links):
        return Transport(graph, links, seed, communicator)
    from addopt.networks.altered import AlteredNetwork  # most runs do without these
    from addopt.networks.unreliable import UnreliableNetwork

    kind = AlteredNetwork if links.reliable else UnreliableNetwork
    return kind(graph, links, seed, communicator, intact)


def copies_per_edge(links: Links) -> int:
    """Count the packets that each edge holds in memory, temporaries included."""
    if links.compress or mixes_linearly(links):
        return 0
    return 3 + links.max_delay + bool(links.loss and links.max_delay)
