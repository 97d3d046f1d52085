"""Several graphs on the same agents: one for A and one for R, or some that take turns."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from addopt.errors import InputError, counted
from addopt.graphs.connectivity import common_roots, require_connected
from addopt.graphs.graph import (
    Graph,
    GraphPair,
    networkx_edges,
    simple_graph,
    unchecked_graph,
    with_rounding,
)
from addopt.graphs.weights import Mixing, given_weights, weights
from addopt.readers.records import Edges


def as_graph(graph: Any) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, list | tuple):
        return sequence(graph)
    return Graph.from_networkx(_networkx(graph))


def sequence(graphs: Iterable[Any], *, weight: str | None = None) -> Graph:
    """Make graphs take turns, one per round of mixing, over and over.

    Only their union must be strongly connected. Its agents are in the order in which the nodes
    first appear.

    Parameters
    ----------
    graphs : iterable of Graph or NetworkX graph
        The graphs, in turn.
    weight : str, optional
        The edge attribute that holds your own mixing weights.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> import networkx as nx
    >>> addopt.graphs.sequence([nx.DiGraph([(0, 1)]), nx.DiGraph([(1, 0)])]).edges
    2
    """
    parts = [
        _edges_of(g) if isinstance(g, Graph) else networkx_edges(_networkx(g), weight)
        for g in graphs
    ]
    return sequence_of(parts, [f"graph {i} of the sequence" for i in range(len(parts))], sort=False)


def from_weights(push: Any = None, pull: Any = None) -> Graph:
    """Make a graph with your own A and R.

    As in the equations, entry [i, j] weighs what agent j sends to agent i. The two graphs may
    differ, and need only have a common root. A matrix that is left out gets the usual weights on
    the other's edges.

    Parameters
    ----------
    push : matrix, optional
        The column-stochastic A.
    pull : matrix, optional
        The row-stochastic R.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> R = np.array([[1, 0], [0.5, 0.5]])
    >>> addopt.graphs.from_weights(push=R.T, pull=R).edges
    2
    """
    given = {"push": _matrix_edges("push", push), "pull": _matrix_edges("pull", pull)}
    if len({len(edges.names) for edges in given.values() if edges}) != 1:
        raise InputError("from_weights needs push, pull, or both in the same size.")
    return pair_of(given["push"], given["pull"], None, ("push", "pull"))


def sequence_of(parts: Sequence[Edges], titles: Sequence[str], sort: bool) -> Graph:
    if not parts:
        raise InputError("A sequence needs at least one graph.")
    phases = []
    for part, title in zip(_on_common_nodes(parts, sort), titles, strict=True):
        phase = _layer(part, title)
        phases.append(replace(phase, notes=(title, *phase.notes)))
    return taking_turns(phases)


def taking_turns(phases: Sequence[Graph]) -> Graph:
    """Make a sequence of graphs. The first note of each is its title."""
    union = _union(phases)
    require_connected(union, "The union of the sequence", "Add such a path, in any of its graphs.")
    if len(phases) == 1:
        return replace(phases[0], notes=phases[0].notes[1:])
    notes = [f"{counted(len(phases), 'graph')} that take turns; these are the edges of their union"]
    notes += dict.fromkeys(note for phase in phases for note in phase.notes[1:])
    return replace(union, phases=tuple(phases), notes=tuple(notes))


def pair_of(
    push: Edges | None, pull: Edges | None, plain: Edges | None, titles: tuple[str, str]
) -> Graph:
    """Make a graph with its own A and R.

    A matrix that is not given gets the usual weights, on `plain` or on the other's edges.
    """
    usual = (plain or push or pull or Edges([], *np.zeros((2, 0), int)))._replace(weights=None)
    parts, layers, notes = _on_common_nodes([push or usual, pull or usual], True), [], []
    mixings: tuple[Mixing, Mixing] = ("push", "pull")
    for part, mixing, matrix, title in zip(parts, mixings, "AR", titles, strict=True):
        layer = _layer(part, title)
        if layer.given_weights is None:
            notes.append(f"{matrix} has the usual weights, on {counted(layer.edges, 'edge')}")
            layers.append(replace(layer, checked_weights=weights(layer, mixing)))
        else:
            notes += [f"{matrix} is given, on {counted(layer.edges, 'edge')}", *layer.notes]
            checked = given_weights(layer, mixing, title, one_of_pair=True)
            layers.append(replace(layer, checked_weights=checked))
    pair = GraphPair(*layers)
    common_roots(pair)
    return replace(_union(layers), pair=pair, notes=tuple(dict.fromkeys(notes)))


def _layer(edges: Edges, title: str) -> Graph:
    try:
        return with_rounding(unchecked_graph(edges), edges.digits)
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _union(graphs: Sequence[Graph]) -> Graph:
    senders = np.concatenate([graph.senders for graph in graphs])
    receivers = np.concatenate([graph.receivers for graph in graphs])
    return replace(simple_graph(graphs[0].n, senders, receivers), names=graphs[0].names)


def _on_common_nodes(parts: Sequence[Edges], sort: bool) -> list[Edges]:
    """Number the nodes of all graphs alike. A node that one does not mention has no edges in it."""
    names: list[Hashable] = list(dict.fromkeys(name for part in parts for name in part.names))
    if sort and any(list(part.names) != names for part in parts):
        names.sort(key=lambda name: (isinstance(name, str), name))
    place, aligned = {name: i for i, name in enumerate(names)}, []
    for part in parts:
        at = np.array([place[name] for name in part.names], dtype=int)
        u, v, values = at[part.senders], at[part.receivers], part.weights
        if values is not None and np.any(u == v):  # the diagonal is stated, so it must be whole
            absent = np.setdiff1d(np.arange(len(names)), np.r_[u, v])
            u, v, values = np.r_[u, absent], np.r_[v, absent], np.r_[values, np.ones(len(absent))]
        aligned.append(part._replace(names=names, senders=u, receivers=v, weights=values))
    return aligned


def _networkx(graph: Any) -> Any:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph must be an addopt or NetworkX graph; got {type(graph).__name__}.")
    return graph


def _edges_of(graph: Graph) -> Edges:
    if graph.phases or graph.pair:
        raise InputError(
            "A sequence cannot hold another sequence, or a graph with its own A and R."
        )
    if graph.given_weights is None:
        return Edges(graph.names, graph.senders, graph.receivers)
    entries = graph.given_weights.tocoo()
    return Edges(graph.names, entries.col, entries.row, entries.data)


def _matrix_edges(key: str, matrix: Any) -> Edges | None:
    if matrix is None:
        return None
    try:
        entries = sparse.coo_array(matrix if sparse.issparse(matrix) else np.array(matrix, float))
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a square matrix of numbers.") from None
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise InputError(f"{key} must be a square matrix; got shape {entries.shape}.")
    entries.sum_duplicates()
    return Edges(range(entries.shape[0]), entries.col, entries.row, entries.data.astype(float))
