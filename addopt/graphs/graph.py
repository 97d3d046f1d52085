"""The communication graph."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.errors import InputError, counted, some_of
from addopt.readers.records import Edges

if TYPE_CHECKING:
    import networkx as nx


class Weights(NamedTuple):
    edge: Array  # in the order of the graph's edges
    own: Array  # the diagonal


class GraphPair(NamedTuple):
    """A pair holds separate graphs for A and for R. Neither need be strongly connected."""

    push: Graph
    pull: Graph


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A graph is a strongly connected digraph on the agents 0 to n - 1.

    Get one from `addopt.graphs` or `Graph.from_networkx`. Graphs that take turns, and a pair of
    graphs for A and R, have the edges of their union.

    Attributes
    ----------
    n : int
        The number of agents.
    senders, receivers : ndarray of int
        Edge e goes from `senders[e]` to `receivers[e]`. Edges are unique, sorted by receiver, and
        exclude self-loops.
    names : sequence
        The name of each agent's node.
    notes : tuple of str
        What was dropped or assumed on the way in.

    Examples
    --------
    >>> graph = addopt.graphs.ring(4)
    >>> graph.edges, graph.undirected().edges
    (4, 8)
    """

    n: int
    senders: Indices
    receivers: Indices
    names: Sequence[Hashable]
    notes: tuple[str, ...] = ()  # what was dropped or assumed on the way in
    given_weights: sparse.csr_array | None = None  # [receiver, sender]
    rounding: float = 0.0  # the most by which a given weight may be off
    phases: tuple[Graph, ...] = ()  # if graphs take turns
    pair: GraphPair | None = None
    checked_weights: Weights | None = None  # of one of a pair

    def __repr__(self) -> str:
        turns = f", in {len(self.phases)} graphs that take turns" if self.phases else ""
        return f"<Graph: {counted(self.n, 'node')}, {counted(self.edges, 'edge')}{turns}>"

    @staticmethod
    def from_networkx(
        graph: nx.Graph, *, largest_component: bool = False, weight: str | None = None
    ) -> Graph:
        """Convert a NetworkX graph. Agent i is its i-th node.

        Parameters
        ----------
        graph : NetworkX graph
            An undirected edge counts in both directions.
        largest_component : bool, default False
            Whether to keep only the largest strongly connected component.
        weight : str, optional
            The edge attribute that holds your own mixing weights.

        Returns
        -------
        Graph
            The graph.
        """
        return checked_graph(networkx_edges(graph, weight), largest_component)

    def to_networkx(self) -> nx.DiGraph:
        """Convert the graph, with the names of its nodes.

        Returns
        -------
        networkx.DiGraph
            Its edges carry no weights.
        """
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.names)
        for sender, receiver in zip(self.senders, self.receivers, strict=True):
            graph.add_edge(self.names[sender], self.names[receiver])
        return graph

    def undirected(self) -> Graph:
        """Add the reverse of every edge.

        Returns
        -------
        Graph
            A new graph.
        """
        ends = [self.senders, self.receivers]
        both = simple_graph(self.n, np.concatenate(ends), np.concatenate(ends[::-1]))
        if self.given_weights is not None and both.edges > self.edges:
            raise InputError(
                "graph.undirected would add edges that have no weight; "
                "list both directions in the file, or drop graph.use_weights."
            )
        if self.pair:
            raise InputError("A graph with its own A and R cannot be made undirected.")
        phases = tuple(phase.undirected() for phase in self.phases)
        return replace(self, senders=both.senders, receivers=both.receivers, phases=phases)

    @property
    def edges(self) -> int:
        """The number of edges."""
        return len(self.senders)

    @cached_property
    def out_degree(self) -> Indices:
        """The number of agents that each one sends to."""
        return np.bincount(self.senders, minlength=self.n)

    @cached_property
    def in_degree(self) -> Indices:
        """The number of agents that each one hears."""
        return np.bincount(self.receivers, minlength=self.n)


def networkx_edges(graph: nx.Graph, weight: str | None) -> Edges:
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.to_directed().edges(data=True))
    weights = None
    if weight is not None:
        try:
            weights = np.array([data[weight] for _, _, data in edges], dtype=float)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"Every edge needs a number named {weight!r}.") from None
    pairs = np.array([(index[u], index[v]) for u, v, _ in edges], dtype=int).reshape(-1, 2)
    return Edges(list(index), pairs[:, 0], pairs[:, 1], weights)


def edge_codes(graph: Graph) -> Indices:
    """Give each edge one number, which rises along the graph's list of edges."""
    return pair_codes(graph.n, graph.senders, graph.receivers)


def pair_codes(n: int, senders: Indices, receivers: Indices) -> Indices:
    """Give each pair of a sender and a receiver one number, which needs 64 bits."""
    return receivers.astype(np.int64) * n + senders


def simple_graph(n: int, senders: Indices, receivers: Indices) -> Graph:
    """Sort the edges and drop loops and repeats. The caller vouches for strong connectivity."""
    codes = np.sort(pair_codes(n, senders, receivers)[senders != receivers])
    codes = codes[np.diff(codes, prepend=-1) > 0]
    return Graph(n, codes % n, codes // n, range(n))


def unchecked_graph(edges: Edges) -> Graph:
    """Make a graph of a user's edges, and note what is dropped.

    It may not be strongly connected.
    """
    (names, senders, receivers, weights), n = edges[:4], len(edges.names)
    if n == 0:
        raise InputError("The graph has no nodes.")
    if weights is not None:
        senders, receivers, weights = (part[weights != 0] for part in (senders, receivers, weights))
    graph = simple_graph(n, senders, receivers)
    loops = int(np.sum(senders == receivers))
    repeats = len(senders) - loops - graph.edges
    notes = [f"dropped {counted(repeats, 'repeated edge')}"] if repeats else []
    matrix = None
    if weights is not None:
        matrix = sparse.csr_array((weights, (receivers, senders)), shape=(n, n))
        if matrix.nnz < len(weights):
            raise InputError("An edge is given twice, so its weight is ambiguous; keep one.")
    elif loops:
        notes.append(f"dropped {counted(loops, 'self-loop')} (every agent hears itself anyway)")

    return replace(graph, names=names, notes=tuple(notes), given_weights=matrix)


def checked_graph(edges: Edges, largest_component: bool) -> Graph:
    graph = unchecked_graph(edges)
    keep, (n, names) = _largest_component(graph, largest_component), (graph.n, graph.names)
    if len(keep) < n:
        position, matrix = np.full(n, -1), graph.given_weights
        position[keep] = np.arange(len(keep))
        ends = position[graph.senders], position[graph.receivers]
        inside = (ends[0] >= 0) & (ends[1] >= 0)
        note = (
            f"kept the largest strongly connected component of {n:,} nodes and {graph.edges:,} "
            f"edges, dropping {counted(n - len(keep), 'node')} and "
            f"{counted(int(np.sum(~inside)), 'edge')}; the nodes are "
            f"{some_of([names[i] for i in np.flatnonzero(position < 0).tolist()], 4)}"
        )
        graph = replace(
            simple_graph(len(keep), ends[0][inside], ends[1][inside]),
            names=[names[i] for i in keep],
            notes=(*graph.notes, note),
            given_weights=None if matrix is None else matrix[keep][:, keep],
        )
    return with_rounding(graph, edges.digits)


def with_rounding(graph: Graph, digits: int | None) -> Graph:
    """Note how far the given weights may be off, if their file shows so many `digits`."""
    if graph.given_weights is None:
        return graph
    notes = list(graph.notes)
    rounding = _rounding(graph.given_weights, digits, notes)
    return replace(graph, rounding=rounding, notes=tuple(notes))


def _rounding(matrix: sparse.csr_array, digits: int | None, notes: list[str]) -> float:
    """Return half a unit of the last digit, and note it if that explains why the sums are not 1."""
    if digits is None:  # a binary file shows its digits by its values
        exact = (d for d in range(7) if np.allclose(matrix.data.round(d), matrix.data, 1e-7, 0))
        digits = next(exact, 16)
    rounding = 0.5 * 10.0**-digits if digits >= 2 else 0.0
    for axis in (0, 1):
        excess = abs(matrix.sum(axis=axis) - 1)
        explained = rounding * (matrix != 0).sum(axis=axis) + 1e-12
        if excess.max() > 1e-9 and np.all(excess <= explained):
            notes.append(
                f"weights rounded to {digits} digits were renormalised: the diagonal takes up the "
                f"difference, at most {excess.max():.0e}"
            )
            break
    return rounding


def strong_components(graph: Graph) -> Indices:
    """Label each node with its strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    links = sparse.csr_array(
        (np.ones(graph.edges), (graph.senders, graph.receivers)), shape=(graph.n, graph.n)
    )
    return connected_components(links, connection="strong")[1]


def _largest_component(graph: Graph, may_drop: bool) -> Indices:
    component = strong_components(graph)
    sizes = np.bincount(component)
    # A tie goes to the component of the earliest node.
    inside = component == component[np.argmax(sizes[component])]
    if len(sizes) == 1 or (may_drop and sizes.max() > 1):
        return np.flatnonzero(inside)
    listed = some_of(sorted(sizes.tolist(), reverse=True))
    fault = f"is not strongly connected: its {len(sizes):,} components have sizes {listed}"
    if sizes.max() == 1:
        fault = "is not strongly connected: it has no cycle"
    # Nodes with the fewest edges best show a line that was misread.
    outside = np.flatnonzero(~inside)
    strays = outside[np.argsort((graph.in_degree + graph.out_degree)[outside], kind="stable")]
    raise InputError(
        f"The graph {fault}. {_remedies(graph, int(sizes.max()))} The nodes that are cut off are "
        f"{some_of([repr(graph.names[i]) for i in strays], 5)}."
    )


def _remedies(graph: Graph, largest: int) -> str:
    """Name the keys that would leave a sensible graph."""
    both, found = replace(graph, given_weights=None).undirected(), []
    joined = int(np.bincount(strong_components(both)).max())
    if largest > 1 and largest >= min(graph.n / 2, max(3, graph.n / 20)):
        found.append(f"graph.largest_component=true to keep {largest:,} of the {graph.n:,} nodes")
    # A file that lists many edges in both directions means its directions.
    if both.edges >= 1.9 * graph.edges and 2 * joined > graph.n:
        also = "" if joined == graph.n else f" (graph.largest_component=true then keeps {joined:,})"
        found.append(f"graph.undirected=true if every edge works both ways{also}")
    if found:
        return f"Set {', or '.join(found)}."
    return "Add the edges that are missing, or check that the file is whole and is a graph."
