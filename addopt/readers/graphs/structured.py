"""Graph formats with a structure of their own, through NetworkX where it reads them whole."""

import io
import json
import re
from typing import Any

import numpy as np

from addopt.errors import some_of
from addopt.readers.formats import Format
from addopt.readers.graphs.dot import dot_graph
from addopt.readers.graphs.edge_lists import require_listed_receivers
from addopt.readers.graphs.pajek import pajek_graph
from addopt.readers.graphs.zero_weights import WEIGHT_TITLE, without_links
from addopt.readers.records import Edges, GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import folded, node_name

_LINK = ("source", "target", "weight")
_RECORDS = "addopt_records"  # holds the JSON object whose keys are a graph's nodes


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
            return nx.DiGraph(_receivers(content), **{_RECORDS: content})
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


READERS = {
    Format.GRAPHML: _graphml,
    Format.GEXF: _gexf,
    Format.GML: _gml,
    Format.JSON: _json,
    Format.PAJEK: lambda source: _by_label(pajek_graph(source)),
    Format.DOT: dot_graph,
}


def structured_edges(source: Source, kind: Format, keys: GraphKeys) -> Edges:
    graph = READERS[kind](source)
    if _RECORDS in graph.graph and keys.format == "auto":
        _require_receivers(source, graph)
    name_of = {node: node_name(str(node)) for node in graph}
    if len(set(name_of.values())) < len(graph):  # as with nodes 1 and 01
        name_of = {node: str(node) for node in graph}
    nodes = sorted(graph, key=lambda node: (isinstance(name_of[node], str), name_of[node]))
    agent_of = {node: i for i, node in enumerate(nodes)}
    edges = list(graph.edges(data="weight"))
    pairs = np.array([(agent_of[u], agent_of[v]) for u, v, _ in edges], dtype=int).reshape(-1, 2)
    weights = None
    if keys.use_weights:
        for u, v, weight in edges:
            if not isinstance(weight, int | float) or abs(weight) > 1e300:
                raise source.error(f"the edge from {u} to {v} has no number named weight.")
        weights = np.array([weight for *_, weight in edges], dtype=float)
    weighted = any(weight is not None for *_, weight in edges)
    names = [name_of[node] for node in nodes]
    found = Edges(names, pairs[:, 0], pairs[:, 1], weights, weighted, graph.is_directed())
    if keys.use_weights:
        return found
    zero = np.array([_has_zero_weight(data) for *_, data in graph.edges(data=True)], dtype=bool)
    doubt = "whose weight in DOT may only steer the layout" if kind is Format.DOT else None
    return without_links(source, found, zero, keys, doubt)


def _require_receivers(source: Source, graph: Any) -> None:
    """Refuse records whose fields have been taken for their receivers."""
    for node, record in graph.graph[_RECORDS].items():
        if isinstance(record, dict) and any(isinstance(v, list | str) for v in record.values()):
            raise source.error(
                f"{node} holds the fields {some_of(list(record))}, and not receivers with their "
                'weights. Give each node only its receivers, as in {"a": ["b", "c"]}.'
            )
    senders, receivers = ({edge[end] for edge in graph.edges} for end in (0, 1))
    require_listed_receivers(source, senders, receivers)


def _has_zero_weight(attributes: dict[Any, Any]) -> bool:
    zeros = (folded(str(name)) for name, value in attributes.items() if value == 0)
    return any(map(WEIGHT_TITLE.fullmatch, zeros))


def _by_label(graph: Any) -> Any:
    """Name the nodes by their labels, if all have one of their own."""
    import networkx as nx

    labels = dict(graph.nodes(data="label"))
    usable = None not in labels.values() and len(set(map(str, labels.values()))) == len(labels)
    return nx.relabel_nodes(graph, {k: str(v) for k, v in labels.items()}) if usable else graph
