"""Recognising a graph file's format."""

import io
import re
from typing import Any

import numpy as np

from addopt.errors import require_choice
from addopt.readers.adjacency import is_matrix, matrix_edges, table_edges
from addopt.readers.cells import node_name, sheet_rows, split_rows
from addopt.readers.edge_lists import edge_list, plain_lines
from addopt.readers.records import Edges
from addopt.readers.source import Source
from addopt.readers.variables import inventory, matrix_names, read_variables
from addopt.resources import require_memory


def load(source: Source, format: str, variable: str | None, use_weights: bool) -> Edges:
    require_choice("graph.format", format, ["auto", "edges", "matrix"])
    if (variables := read_variables(source)) is not None:
        return matrix_edges(source, _square_matrix(source, variables, variable))
    if source.members:
        rows, delimiter = sheet_rows(source, None), ","
    elif source.suffix == ".mtx" or re.match("(?i)%%matrixmarket", _head(source)):
        return _matrix_market(source)
    elif source.suffix == ".graphml" or re.match(r"<(\?xml|graphml|!--)", _head(source)):
        return _networkx_edges(source, _graphml(source), use_weights)
    elif source.suffix == ".gml" or re.search(r"^\s*graph\s*\[", _head(source), re.MULTILINE):
        return _networkx_edges(source, _gml(source), use_weights)
    else:
        rows, delimiter = split_rows(source, plain_lines(source))
    if format == "matrix" or (format == "auto" and is_matrix(source, rows)):
        return table_edges(source, rows)
    return edge_list(source, rows, delimiter, use_weights)


def _head(source: Source) -> str:
    return source.text[:5000].lstrip()


def _square_matrix(source: Source, variables: dict[str, Any], wanted: str | None) -> Any:
    found = [name for name in matrix_names(variables) if wanted in (None, name)]
    if len(found) > 1:
        found = [name for name in found if variables[name].shape[0] == variables[name].shape[1] > 1]
    if len(found) != 1:
        raise source.error(
            f"it holds {inventory(variables) or 'nothing'}. Name a square matrix in graph.variable."
        )
    return variables[found[0]]


def _matrix_market(source: Source) -> Edges:
    from scipy.io import mminfo, mmread

    content = (source.text.strip() + "\n").encode()
    with source.parsing("Matrix Market"):
        entries = mminfo(io.BytesIO(content))[2]
        require_memory(100.0 * entries, f"{source.path}: {entries:,} entries", "Check its header.")
        matrix = mmread(io.BytesIO(content), spmatrix=False)
    return matrix_edges(source, matrix)


def _graphml(source: Source) -> Any:
    import networkx as nx

    with source.parsing("GraphML"):
        # The text is decoded already, so the declaration's encoding no longer holds.
        return nx.parse_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", source.text))


def _gml(source: Source) -> Any:
    import networkx as nx

    # NetworkX refuses repeated edges unless the file says that it is a multigraph.
    text = re.sub(r"\bmultigraph\s+[01]\b", "", source.text)
    text = re.sub(r"^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    with source.parsing("GML"):
        graph = nx.parse_gml(text, label=None)
    labels = dict(graph.nodes(data="label"))
    usable = None not in labels.values() and len(set(map(str, labels.values()))) == len(labels)
    return nx.relabel_nodes(graph, {k: str(v) for k, v in labels.items()}) if usable else graph


def _networkx_edges(source: Source, graph: Any, use_weights: bool) -> Edges:
    name_of = {node: node_name(str(node)) for node in graph}
    if len(set(name_of.values())) < len(graph):  # as with nodes 1 and 01
        name_of = {node: str(node) for node in graph}
    nodes = sorted(graph, key=lambda node: (isinstance(name_of[node], str), name_of[node]))
    agent_of = {node: i for i, node in enumerate(nodes)}
    edges = list(graph.edges(data="weight"))
    pairs = np.array([(agent_of[u], agent_of[v]) for u, v, _ in edges], dtype=int).reshape(-1, 2)
    weights = None
    if use_weights:
        for u, v, weight in edges:
            if not isinstance(weight, int | float):
                raise source.error(f"the edge from {u} to {v} has no number named weight.")
        weights = np.array([weight for *_, weight in edges], dtype=float)
    weighted = any(weight is not None for *_, weight in edges)
    names = [name_of[node] for node in nodes]
    return Edges(names, pairs[:, 0], pairs[:, 1], weights, weighted, graph.is_directed())
