"""Graphviz's DOT language, through pydot. NetworkX's conversion drops what subgraphs hold."""

import re
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

from addopt.readers.source import Source


def dot_graph(source: Source) -> Any:
    import networkx as nx

    with source.parsing("DOT"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about pyparsing's older names
        from pydot.dot_parser import GraphParser

        parsed = GraphParser.parser.parse_string(source.text, parse_all=True)
        if len(parsed) != 1:
            raise source.error(f"it holds {len(parsed)} graphs. Keep one.")
        top, graph = parsed[0].obj_dict, nx.MultiDiGraph()
        default = "forward" if top["type"] == "digraph" else "both"
        _add(graph, top, {"dir": default})
    return graph


def _add(graph: Any, part: Any, defaults: dict[str, str]) -> list[str]:
    """Add what a graph or subgraph holds, and return its nodes."""
    nodes, defaults = [], dict(defaults)
    for item in _statements(part):
        stated = {key: _name(value or "") for key, value in item["attributes"].items()}
        if item["type"] == "edge":
            ends = [
                [_node(e)] if isinstance(e, str) else _add(graph, e, defaults)
                for e in item["points"]
            ]
            nodes += ends[0] + ends[1]
            stated = defaults | stated
            data = {"weight": float(stated["weight"])} if "weight" in stated else {}
            for u, v in product(*ends):
                if stated["dir"] != "back":
                    graph.add_edge(u, v, **data)
                if stated["dir"] != "forward" and u != v:
                    graph.add_edge(v, u, **data)
        elif item["type"] != "node":
            nodes += _add(graph, item, defaults)
        elif item["name"].lower() == "edge":
            defaults |= stated
        elif item["name"].lower() not in ("node", "graph"):
            nodes.append(_node(item["name"]))
    graph.add_nodes_from(nodes)
    return list(dict.fromkeys(nodes))


def _statements(part: Any) -> Iterator[Any]:
    groups = (group for kind in ("nodes", "edges", "subgraphs") for group in part[kind].values())
    return iter(sorted((item for group in groups for item in group), key=lambda i: i["sequence"]))


def _node(text: str) -> str:
    """Without the port that may follow a colon."""
    quoted = re.match(r'"(?:[^"\\]|\\.)*"', text, re.DOTALL)
    return _name(quoted[0]) if quoted else text.partition(":")[0]


def _name(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text
