"""Pajek's .net format. NetworkX's reader skips lists, and all but the first block of lines."""

import re
from typing import Any

from addopt.limits import AGENTS, require_within
from addopt.readers.source import Source
from addopt.readers.tables.cells import is_number

_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_BLOCKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def pajek_graph(source: Source) -> Any:
    """Read the file as a NetworkX graph, whose nodes have their labels."""
    import networkx as nx

    graph, block, row = nx.MultiDiGraph(), "", 0
    for line, text in enumerate(source.lines, 1):
        tokens = ["".join(parts) for parts in _TOKEN.findall(text)]
        if not tokens or tokens[0].startswith("%"):
            continue
        try:
            if tokens[0].startswith("*"):
                _require_whole(block, row, len(graph))
                block, row = tokens[0].lower(), 0
                if block == "*vertices" and not graph:
                    require_within(AGENTS, int(tokens[1]), "its graph", "Check *Vertices")
                    graph.add_nodes_from(range(1, int(tokens[1]) + 1))
                elif block != "*network" and not (block in _BLOCKS and graph):
                    raise ValueError(f"{tokens[0]} is not a part of a single network")
            elif block == "*vertices":
                graph.nodes[_node(graph, tokens[0])]["label"] = (tokens[1:] or tokens)[0]
            else:
                row += 1
                for u, v, data in _lines(graph, block, row, tokens):
                    graph.add_edge(u, v, **data)
                    if block.startswith("*edges") and u != v:
                        graph.add_edge(v, u, **data)
        except (ValueError, IndexError, OverflowError) as error:
            cause = "the line is too short" if isinstance(error, IndexError) else error
            raise source.error(f"cannot be read as Pajek: {cause}.", line) from None
    with source.parsing("Pajek"):
        _require_whole(block, row, len(graph))
    return graph


def _lines(graph: Any, block: str, row: int, tokens: list[str]) -> list[tuple[int, int, Any]]:
    if block == "*matrix":
        if len(tokens) != len(graph) or row > len(graph):
            raise ValueError(f"the matrix must be {len(graph)} by {len(graph)}")
        return [(row, v, {"weight": w}) for v, w in enumerate(map(float, tokens), 1) if w]
    if block not in _BLOCKS:
        raise ValueError("expected *Vertices first")
    u = _node(graph, tokens[0])
    if block.endswith("list"):
        return [(u, _node(graph, token), {}) for token in tokens[1:]]
    weighted = len(tokens) > 2 and is_number(tokens[2])
    return [(u, _node(graph, tokens[1]), {"weight": float(tokens[2])} if weighted else {})]


def _node(graph: Any, token: str) -> int:
    if int(token) not in graph:
        raise ValueError(f"there is no vertex {token} among the {len(graph)}")
    return int(token)


def _require_whole(block: str, rows: int, n: int) -> None:
    if block == "*matrix" and rows != n:
        raise ValueError(f"the matrix has {rows} rows, not {n}")
