"""Graphviz's DOT language. pydot reads it too, but needs a minute for 25,000 edges."""

import re
from collections import deque
from itertools import pairwise, product
from typing import Any

from addopt.limits import GENERATED, require_within
from addopt.readers.source import Source

_TOKEN = re.compile(
    r"""\s+ | //[^\n]* | \#[^\n]* | /\*.*?\*/  # passed over
    | ( "(?:[^"\\]|\\.)*+" | <(?:[^<>]|<[^<>]*+>)*+> | -> | -- | -?[\w.\x80-\U0010ffff]+ | . )""",
    re.VERBOSE | re.DOTALL,
)
_NAME = re.compile(r'".*"|<.*>|-?[\w.\x80-\U0010ffff]+', re.DOTALL)


def dot_graph(source: Source) -> Any:
    """Read the file as a NetworkX graph, with what its subgraphs hold."""
    import networkx as nx

    tokens = _Tokens(token for token in _TOKEN.findall(source.text) if token)
    graph = nx.MultiDiGraph()
    with source.parsing("DOT"):
        tokens.accept("strict")
        directed = tokens.accept("digraph")
        if not directed:
            tokens.expect("graph")
        _block(tokens, graph, {"dir": "forward" if directed else "both"})
    tokens.accept(";")
    if tokens:
        raise source.error("it holds several graphs, or text after its end. Keep one graph.")
    return graph


class _Tokens(deque[str]):
    def at(self, *words: str) -> bool:
        return bool(self) and self[0].lower() in words

    def accept(self, *words: str) -> bool:
        """Take the next token if it is one of these."""
        return self.at(*words) and bool(self.popleft())

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self._unexpected(word)

    def name(self) -> str:
        if not (self and _NAME.fullmatch(self[0])):
            raise self._unexpected("a name")
        text = self.popleft()
        if not text.startswith('"'):
            return text
        text = text[1:-1].replace('\\"', '"').replace("\\\n", "")
        return text + self.name() if self.accept("+") else text

    def _unexpected(self, wanted: str) -> ValueError:
        found = " ".join(list(self)[:6])
        return ValueError(f"expected {wanted} at {repr(found) if found else 'the end of the file'}")


def _block(tokens: _Tokens, graph: Any, defaults: dict[str, str]) -> list[str]:
    """Add the statements of a graph or subgraph, and return its nodes."""
    if not tokens.at("{"):
        tokens.name()
    tokens.expect("{")
    nodes: list[str] = []
    while not tokens.accept("}"):
        if tokens.accept(";", ","):
            continue
        if tokens.accept("edge"):
            defaults = defaults | _attributes(tokens)
        elif tokens.accept("node", "graph"):
            _attributes(tokens)
        elif len(tokens) > 1 and tokens[1] == "=":
            _attribute(tokens)
        else:
            chain = [_end(tokens, graph, defaults)]
            while tokens.accept("->", "--"):
                chain.append(_end(tokens, graph, defaults))
            _add_edges(graph, chain, defaults | _attributes(tokens))
            nodes += (node for end in chain for node in end)
    graph.add_nodes_from(nodes)
    return list(dict.fromkeys(nodes))


def _end(tokens: _Tokens, graph: Any, defaults: dict[str, str]) -> list[str]:
    """Read one end of an edge: a subgraph, or nodes, each perhaps with a port."""
    if tokens.accept("subgraph") or tokens.at("{"):
        return _block(tokens, graph, defaults)
    nodes: list[str] = []
    while not nodes or tokens.accept(","):
        nodes.append(tokens.name())
        while tokens.accept(":"):
            tokens.name()
    return nodes


def _attributes(tokens: _Tokens) -> dict[str, str]:
    found: dict[str, str] = {}
    while tokens.accept("["):
        while not tokens.accept("]"):
            found |= _attribute(tokens)
            tokens.accept(",", ";")
    return found


def _attribute(tokens: _Tokens) -> dict[str, str]:
    key = tokens.name()
    value = tokens.name() if tokens.accept("=") else ""
    if value[-1:] in "eE" and tokens and re.fullmatch(r"-\d+", tokens[0]):  # as in 1e-05
        value += tokens.popleft()
    return {key: value}


def _add_edges(graph: Any, chain: list[list[str]], stated: dict[str, str]) -> None:
    count = sum(len(tails) * len(heads) for tails, heads in pairwise(chain))
    require_within(GENERATED, count, "A statement of DOT", "Use an edge list or a matrix.")
    for tails, heads in pairwise(chain):
        data = {"weight": float(stated["weight"])} if "weight" in stated else {}
        for u, v in product(tails, heads):
            if stated["dir"] != "back":
                graph.add_edge(u, v, **data)
            if stated["dir"] != "forward" and u != v:
                graph.add_edge(v, u, **data)
