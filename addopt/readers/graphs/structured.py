"""Graph formats with a structure of their own, through NetworkX where it reads them whole."""

import io
import json
import re
from typing import Any

import numpy as np

from addopt.errors import some_of
from addopt.readers.formats import Format
from addopt.readers.graphs.dot import dot_graph
from addopt.readers.graphs.pajek import pajek_graph
from addopt.readers.graphs.zero_weights import without_links
from addopt.readers.records import Edges
from addopt.readers.source import Source
from addopt.readers.tables.cells import node_name


def _xml(source: Source) -> str:
    # The text is decoded already, so the declaration's encoding no longer holds.
    return re.sub(r"^\s*<\?xml.*?\?>", "", source.text)


def _graphml(source: Source) -> Any:
    import networkx as nx

    text = re.sub(r"(?s)<!--.*?-->", "", _xml(source))
    # NetworkX reads the first graph, and of those within it only yEd's groups.
    if len(re.findall(r"<(?:\w+:)?graph[\s>]", text)) > 1 + text.count('foldertype="group"'):
        raise source.error("it holds nested graphs, or several. Save it as one flat graph.")
    with source.parsing("GraphML"):
        return nx.parse_graphml(text)


def _gexf(source: Source) -> Any:
    import networkx as nx

    with source.parsing("GEXF"):
        return _by_label(nx.read_gexf(io.BytesIO(_xml(source).encode())))


def _gml(source: Source) -> Any:
    import networkx as nx

    # NetworkX refuses repeated edges unless the file says that it is a multigraph.
    text = re.sub(r"\bmultigraph\s+[01]\b", "", source.text)
    text = re.sub(r"^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    with source.parsing("GML"):
        return _by_label(nx.parse_gml(text, label=None))


def _json(source: Source) -> Any:
    """Read node-link, adjacency or Cytoscape data, or each node's list of neighbours."""
    import networkx as nx

    with source.parsing("a JSON graph"):
        content = json.loads(source.text)
        if isinstance(content, list):  # records, as pandas writes an edge list
            content = {"nodes": [], "links": content}
        if "elements" in content:
            return nx.cytoscape_graph(
                {"directed": True, "data": []} | content | {"multigraph": True}
            )
        if "adjacency" in content:
            return nx.adjacency_graph(content, directed=True)
        key = next((key for key in ("links", "edges") if key in content), None)
        if key is None:
            if not all(isinstance(others, list | dict) for others in content.values()):
                raise ValueError(f"it has no nodes and links, only {some_of(list(content))}")
            return nx.DiGraph(_receivers(content))
        nodes = [n if isinstance(n, dict) else {"id": n} for n in content.get("nodes", [])]
        links = [
            e if isinstance(e, dict) else dict(zip(_LINK, e, strict=False)) for e in content[key]
        ]
        lacking = [end for end in _LINK[:2] if any(end not in link for link in links)]
        if lacking:
            raise ValueError(f"a link has no {lacking[0]}")
        content |= {"nodes": nodes, key: links, "multigraph": True}
        graph = nx.node_link_graph(content, directed=True, edges=key)
        if nodes and len(graph) > len(nodes):
            raise ValueError(
                f"its links name unlisted nodes: {some_of(list(graph)[len(nodes) :], 3)}"
            )
        return graph


def _receivers(lists: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Give each node's receivers with their attributes. One is a name, a record or a tuple."""

    def as_record(item: Any) -> dict[str, Any]:
        if isinstance(item, dict):
            return item
        is_tuple = isinstance(item, list) and item and str(item) not in lists
        return dict(zip(_LINK[1:], item if is_tuple else [item], strict=False))

    found = {u: others for u, others in lists.items() if isinstance(others, dict)}
    links = [(u, as_record(item)) for u in lists if u not in found for item in lists[u]]
    field = _receiver_field(links, lists) if links else ""
    found = {u: found.get(u, {}) for u in lists}
    for u, record in links:
        found[u][str(record[field])] = {"weight": record["weight"]} if "weight" in record else {}
    return found


def _receiver_field(links: list[tuple[str, dict[str, Any]]], nodes: dict[str, Any]) -> str:
    """Find the field that names the receiver, by its name or else by its values."""
    senders = [sender for sender, _ in links]
    records = [record for _, record in links]
    fields = {}
    for field in records[0]:
        if field != "weight" and all(field in record for record in records):
            fields[field] = [str(record[field]) for record in records]
    found = [field for field in fields if field.lower() in ("to", "target", "receiver")]
    if not found:
        for field, values in fields.items():
            if values != senders and all(value in nodes for value in values):
                found.append(field)
    if len(found) != 1:
        raise ValueError(
            f"its receivers are records of {some_of(list(links[0][1]))}, and it is not clear which "
            "field names the node. Call that field target"
        )
    return found[0]


_LINK = ("source", "target", "weight")
# Each reader, and the bytes of memory that it takes for a byte of the file, at most.
READERS = {
    Format.GRAPHML: (_graphml, 60),
    Format.GEXF: (_gexf, 60),
    Format.GML: (_gml, 90),
    Format.JSON: (_json, 150),
    Format.PAJEK: (lambda source: _by_label(pajek_graph(source)), 400),
    Format.DOT: (dot_graph, 400),
}


def structured_edges(source: Source, kind: Format, use_weights: bool) -> Edges:
    reader, memory = READERS[kind]
    source.require_room(float(memory) * len(source.content))
    graph = reader(source)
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
            if not isinstance(weight, int | float) or abs(weight) > 1e300:
                raise source.error(f"the edge from {u} to {v} has no number named weight.")
        weights = np.array([weight for *_, weight in edges], dtype=float)
    weighted = any(weight is not None for *_, weight in edges)
    names = [name_of[node] for node in nodes]
    found = Edges(names, pairs[:, 0], pairs[:, 1], weights, weighted, graph.is_directed())
    zero = np.array([weight == 0 and u != v for u, v, weight in edges], dtype=bool)
    if use_weights or not zero.any():
        return found
    if kind is Format.DOT:
        source.notes.append("warning: kept the edges of weight 0, which in DOT steers the layout")
        return found
    return without_links(source, found, zero)


def _by_label(graph: Any) -> Any:
    """Name the nodes by their labels, if all have one of their own."""
    import networkx as nx

    labels = dict(graph.nodes(data="label"))
    usable = None not in labels.values() and len(set(map(str, labels.values()))) == len(labels)
    return nx.relabel_nodes(graph, {k: str(v) for k, v in labels.items()}) if usable else graph
