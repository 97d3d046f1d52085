"""Graphs from a user's files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError, require_number
from addopt.graphs.graph import Graph, checked_graph, pair_codes
from addopt.graphs.layered import pair_of, sequence_of
from addopt.readers.records import Edges, GraphKeys

if TYPE_CHECKING:
    from addopt.readers.source import Source


FilePath: TypeAlias = str | PathLike[str]


def read(
    path: FilePath | None = None,
    *,
    format: str = "auto",
    transpose: bool = False,
    undirected: bool = False,
    largest_component: bool = False,
    use_weights: bool = False,
    variable: str | None = None,
    columns: Sequence[str | int] = (),
    header: bool | None = None,
    keep_zeros: bool | None = None,
    axis: str | None = None,
    index: int | None = None,
    push_weights: FilePath | None = None,
    pull_weights: FilePath | None = None,
) -> Graph:
    """Read a graph file, whose format is told by its content.

    Parameters
    ----------
    path : path
        The file.
    format : str, default "auto"
        "edges", "adjlist" or "matrix", for text that could be more than one.
    transpose : bool, default False
        Whether `u v`, and entry (u, v), mean that v sends to u.
    undirected : bool, default False
        Whether every edge works both ways.
    use_weights : bool, default False
        Whether to mix with the file's weights.
    variable : str, optional
        The matrix to take from a file of named arrays.
    columns : list of str or int
        Those of the sender, the receiver and perhaps the weight.
    header : bool, optional
        Whether the first line is no edge, where it could be either.
    keep_zeros : bool, optional
        Whether a link with a 0 beside it is an edge.
    axis : str, optional
        "first" or "last": the axis of a 3-D array that counts its graphs.
    index : int, optional
        The graph to take, from 0, of a 3-D array or a cell array.
    largest_component : bool, default False
        Whether to keep only the largest strongly connected component.
    push_weights, pull_weights : path, optional
        Files of your own A and R, in the orientation of `path`.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> np.savetxt("edges.txt", [[0, 1], [1, 2], [2, 0]], "%d")
    >>> addopt.graphs.read("edges.txt").n
    3
    """
    keys = GraphKeys(
        format, variable, columns, header, use_weights, undirected, keep_zeros, axis, index
    )
    if push_weights is not None or pull_weights is not None:
        if undirected or largest_component or use_weights:
            raise InputError(
                "graph.push_weights and graph.pull_weights are used as they are. Drop "
                "graph.undirected, graph.largest_component and graph.use_weights."
            )
        return _read_pair(path, push_weights, pull_weights, keys, transpose)
    if path is None:
        raise InputError("graph=file needs graph.path=FILE.")
    edges, source = _one_graph(path, "graph.path", keys, transpose)
    try:
        graph = checked_graph(edges, largest_component)
    except InputError as error:
        read_as = source.assumptions
        raise source.error(
            f"{error} (Read as: {'; '.join(read_as)}.)" if read_as else str(error)
        ) from None
    return _with_notes(graph, [source])


def read_sequence(
    paths: Sequence[FilePath],
    *,
    format: str = "auto",
    transpose: bool = False,
    undirected: bool = False,
    use_weights: bool = False,
    variable: str | None = None,
    columns: Sequence[str | int] = (),
    header: bool | None = None,
    keep_zeros: bool | None = None,
    axis: str | None = None,
) -> Graph:
    """Read graphs that take turns.

    Parameters
    ----------
    paths : list of path
        The files, in turn. A 3-D array or a cell array holds several graphs.
    format : str, default "auto"
        "edges", "adjlist" or "matrix", for text that could be more than one.
    transpose : bool, default False
        Whether `u v`, and entry (u, v), mean that v sends to u.
    undirected : bool, default False
        Whether every edge works both ways.
    use_weights : bool, default False
        Whether to mix with the file's weights.
    variable : str, optional
        The matrix to take from a file of named arrays.
    columns : list of str or int
        Those of the sender, the receiver and perhaps the weight.
    header : bool, optional
        Whether the first line is no edge, where it could be either.
    keep_zeros : bool, optional
        Whether a link with a 0 beside it is an edge.
    axis : str, optional
        "first" or "last": the axis of a 3-D array that counts its graphs.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> np.save("turns.npy", [np.roll(np.eye(3), hop, axis=1) for hop in (1, 2)])
    >>> len(addopt.graphs.read_sequence(["turns.npy"]).phases)
    2
    """
    if isinstance(paths, str | PathLike) or not paths:
        raise InputError("graph=sequence needs a list of files, as in graph.paths=a.txt,b.txt.")
    keys = GraphKeys(format, variable, columns, header, use_weights, undirected, keep_zeros, axis)
    files = [_graphs_in(path, "graph.paths", keys, transpose) for path in paths]
    parts, titles = [], []
    for graphs, source in files:
        for k, edges in enumerate(graphs):
            parts.append(edges)
            titles.append(f"graph {k} of {source.path}" if len(graphs) > 1 else str(source.path))
    return _with_notes(sequence_of(parts, titles, sort=True), [source for _, source in files])


def read_link_values(
    path: FilePath, key: str, graph: Graph, transpose: bool, undirected: bool
) -> Array:
    """Read a number for each edge from a file like that of a graph's weights. The default is 0."""
    keys = GraphKeys(use_weights=True, undirected=undirected)
    listed, source = _one_graph(path, key, keys, transpose)
    assert listed.weights is not None
    names = [str(name) for name in graph.names]
    edges = {
        (names[u], names[v]): e
        for e, (u, v) in enumerate(zip(graph.senders, graph.receivers, strict=True))
    }
    values = np.full(graph.edges, np.nan)
    for sender, receiver, value in zip(
        listed.senders, listed.receivers, listed.weights, strict=True
    ):
        u, v = str(listed.names[sender]), str(listed.names[receiver])
        if (u, v) not in edges:
            if u == v or value in (0, 1):  # a survey lists such pairs, and they are no links
                continue
            raise source.error(f"{key} has a value for node {u} to node {v}, which is no edge.")
        if not np.isnan(values[edges[u, v]]):
            raise source.error(f"the edge from node {u} to node {v} is given twice.")
        require_number(f"{source.path}: the value for node {u} to node {v}", float(value), "[0, 1)")
        values[edges[u, v]] = value
    return np.nan_to_num(values)


def _read_pair(
    path: FilePath | None,
    push: FilePath | None,
    pull: FilePath | None,
    keys: GraphKeys,
    transpose: bool,
) -> Graph:
    files = {"graph.push_weights": push, "graph.pull_weights": pull, "graph.path": path}
    found = {
        key: _one_graph(file, key, keys._replace(use_weights=key != "graph.path"), transpose)
        for key, file in files.items()
        if file is not None
    }
    A, R, plain = (found[key][0] if key in found else None for key in files)
    graph = pair_of(A, R, plain, (f"graph.push_weights: {push}", f"graph.pull_weights: {pull}"))
    if plain:
        _require_within(graph, plain, A is not None, R is not None)
    return _with_notes(graph, [source for _, source in found.values()])


def _require_within(graph: Graph, plain: Edges, *given: bool) -> None:
    """Refuse weights on links that graph.path does not have."""
    assert graph.pair
    links = {(plain.names[u], plain.names[v]) for u, v in zip(*plain[1:3], strict=True)}
    for layer, key, is_given in zip(graph.pair, ("push", "pull"), given, strict=True):
        if not is_given:
            continue
        for u, v in zip(layer.senders, layer.receivers, strict=True):
            if (graph.names[u], graph.names[v]) not in links:
                raise InputError(
                    f"graph.{key}_weights has a weight from node {graph.names[u]} to node "
                    f"{graph.names[v]}, but graph.path has no such edge. Both must have the "
                    "sender first, or as the row."
                )


def _one_graph(path: FilePath, key: str, keys: GraphKeys, transpose: bool) -> tuple[Edges, Source]:
    graphs, source = _graphs_in(path, key, keys, transpose)
    if len(graphs) > 1:
        remedy = "Set graph.index=0 for the first"
        if len({len(edges.names) for edges in graphs}) == 1:
            remedy += (
                f". If they take turns, set graph=sequence and graph.paths={path} in place of {key}"
            )
        raise source.error(f"it holds {len(graphs)} graphs. {remedy}.")
    return graphs[0], source


def _graphs_in(
    path: FilePath, key: str, keys: GraphKeys, transpose: bool
) -> tuple[list[Edges], Source]:
    from addopt.readers.graph_files import load  # a run without files does not pay for this
    from addopt.readers.source import Source

    source = Source(path, key)
    return [_as_asked(source, edges, keys, transpose) for edges in load(source, keys)], source


def _as_asked(source: Source, edges: Edges, keys: GraphKeys, transpose: bool) -> Edges:
    u, v = (edges.receivers, edges.senders) if transpose else (edges.senders, edges.receivers)
    source.notes.append(f"(u, v) read as {'v sends to u' if transpose else 'u sends to v'}")
    if edges.weights is not None and not keys.use_weights and np.any(edges.weights < 0):
        bad = np.argmin(edges.weights >= 0)
        raise source.error(
            f"entry ({edges.senders[bad]}, {edges.receivers[bad]}), from 0, is "
            f"{edges.weights[bad]}. An adjacency matrix holds 0 for no edge and a positive number "
            "for an edge. If these are mixing weights, set graph.use_weights=true."
        )
    if edges.weighted and not keys.use_weights:
        source.notes.append("weights and extra columns ignored (see graph.use_weights)")
    weights = edges.weights if keys.use_weights else None
    if keys.undirected or not edges.directed:
        source.notes.append("every edge works both ways")
        n = len(edges.names)
        lacking = ~np.isin(pair_codes(n, u, v), pair_codes(n, v, u))
        u, v = np.concatenate([u, v[lacking]]), np.concatenate([v, u[lacking]])
        weights = None if weights is None else np.concatenate([weights, weights[lacking]])
    return edges._replace(senders=u, receivers=v, weights=weights)


def _with_notes(graph: Graph, sources: Sequence[Source]) -> Graph:
    notes = [note for source in sources for note in source.notes]
    return replace(graph, notes=tuple(dict.fromkeys([*notes, *graph.notes])))
