"""A graph from a user's file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from addopt.errors import InputError
from addopt.graphs.graph import Graph, checked_graph
from addopt.readers.records import GraphKeys


def read(
    path: str | PathLike[str],
    *,
    format: str = "auto",
    transpose: bool = False,
    undirected: bool = False,
    largest_component: bool = False,
    use_weights: bool = False,
    variable: str | None = None,
    columns: Sequence[str | int] = (),
    header: bool | None = None,
) -> Graph:
    """Read a graph file of any known format. The arguments are the graph.* keys."""
    from addopt.readers.graph_files import load  # a run without files does not pay for this
    from addopt.readers.source import Source

    source = Source(path, "graph.path")
    edges = load(source, GraphKeys(format, variable, columns, header, use_weights, undirected))
    u, v = (edges.receivers, edges.senders) if transpose else (edges.senders, edges.receivers)
    source.notes.append(f"(u, v) read as {'v sends to u' if transpose else 'u sends to v'}")
    if edges.weighted and not use_weights:
        source.notes.append("weights and extra columns ignored (see graph.use_weights)")
    weights = edges.weights if use_weights else None
    if undirected or not edges.directed:
        source.notes.append("every edge works both ways")
        n = len(edges.names)
        lacking = ~np.isin(v.astype(np.int64) * n + u, u.astype(np.int64) * n + v)
        u, v = np.concatenate([u, v[lacking]]), np.concatenate([v, u[lacking]])
        weights = None if weights is None else np.concatenate([weights, weights[lacking]])
    try:
        graph = checked_graph(edges.names, u, v, weights, largest_component, edges.digits)
    except InputError as error:
        read_as = [
            note for note in source.notes if note.startswith(("an adj", "no banner", "the first"))
        ]
        raise source.error(
            f"{error} (Read as: {'; '.join(read_as)}.)" if read_as else str(error)
        ) from None
    return replace(graph, notes=(*source.notes, *graph.notes))
