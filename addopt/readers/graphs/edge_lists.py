"""Edge lists and adjacency lists. Every token must be accounted for, and in only one way."""

import re
from itertools import product
from typing import Any

import numpy as np

from addopt.errors import some_of
from addopt.readers.graphs.edge_head import without_head
from addopt.readers.graphs.edge_text import RECEIVER, SENDER, WIDEST, Grid, names_ends, position
from addopt.readers.graphs.node_columns import ABSENT, NodeColumns
from addopt.readers.graphs.zero_weights import WEIGHT_TITLE, without_listed_zeros
from addopt.readers.records import Edges, GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import SPACES, folded, is_number
from addopt.readers.tables.columns import FRACTION, numbers, shown_digits, weight_column
from addopt.readers.tables.roles import find_column

_INDEX_NAMES = ("", "id", "index", "unnamed: 0", "edge", "edge id")
_SHARED = 0.3  # of their names, from which two columns may both hold nodes


def listed_edges(source: Source, grid: Grid, keys: GraphKeys) -> Edges:
    kind = grid.kind if keys.format == "auto" else keys.format
    if keys.columns:
        kind = "edges"
    if kind == "adjlist" and not keys.header:
        return _adjacency_list(source, grid, keys)
    grid = without_head(source, grid, keys)
    nodes = NodeColumns(grid)
    if kind == "adjlist" or (
        kind is None and not grid.titles and _lists_neighbours(source, grid, nodes)
    ):
        return _adjacency_list(source, grid, keys)
    u, v, w = _columns(source, grid, nodes, keys, certain=kind == "edges")
    _require_ends(source, grid, nodes, u, v, certain=keys.format == "edges" or bool(keys.columns))
    senders, receivers = nodes.column(u), nodes.column(v)
    if grid.bipartite:  # each side is numbered from 1
        receivers = np.array([nodes.code(f"right {code}") for code in receivers.tolist()])
    names, (senders, receivers) = nodes.numbered(senders, receivers)
    edges = Edges(names, senders, receivers, None, max(nodes.widths) > max(u, v) + 1, grid.directed)
    if keys.use_weights:
        return _with_weights(source, grid, edges, w)
    if len(keys.columns) == 2 or max(nodes.widths) <= w:
        return edges
    others = [w, *(j for j in range(max(u, v) + 1, max(nodes.widths)) if j != w)]
    return without_listed_zeros(source, grid, edges, others, keys)


def _adjacency_list(source: Source, grid: Grid, keys: GraphKeys) -> Edges:
    if keys.use_weights:
        raise source.error("an adjacency list has no weights. Drop graph.use_weights.")
    nodes = NodeColumns(grid)
    heads = nodes.column(0)
    if ABSENT in heads:
        raise source.error("this row starts with no node.", grid.rows[np.argmin(heads)].line)
    # Row by row, since one long row would make the columns mostly empty.
    lists = [[nodes.code(cell) for cell in row.cells[1:] if cell] for row in grid.rows]
    lists += [] if grid.rest is None else grid.rest[:, 1:].astype(int).tolist()
    neighbours = np.array([code for codes in lists for code in codes], dtype=np.int64)
    if grid.is_keyed and keys.format == "auto":
        require_listed_receivers(source, set(heads.tolist()), set(neighbours.tolist()))
    names, (starts, receivers) = nodes.numbered(heads, neighbours)
    source.assume("an adjacency list")
    return Edges(names, np.repeat(starts, list(map(len, lists))), receivers, directed=grid.directed)


def require_listed_receivers(source: Source, senders: set[Any], receivers: set[Any]) -> None:
    """Refuse a mapping whose keys are not nodes, but words such as nodes and edges."""
    if len(senders) > 1 and not senders & receivers:
        raise source.unknown_format(
            "its keys do not seem to be nodes, since none of them receives. If they are, set "
            "graph.format=adjlist."
        )


def _lists_neighbours(source: Source, grid: Grid, nodes: NodeColumns) -> bool:
    """Say whether the cells after the second are more receivers, and not weights or the like."""
    is_ragged, heads_differ = len(nodes.widths) > 1, nodes.heads_differ()
    if nodes.widths == {2} or not (is_ragged or heads_differ) or nodes.fractions(2):
        return False
    further = {nodes.code(cell) for row in grid.rows for cell in row.cells[2:]}
    further.update(nodes.distinct(2).tolist())
    senders, receivers = (set(nodes.distinct(j).tolist()) for j in (0, 1))
    all_have_rows = further | receivers <= senders
    are_numbers = all(is_number(cell) for row in grid.rows for cell in row.cells[2:])
    if is_ragged and heads_differ:
        # A table with blank weights has such rows too, but is not written with spaces.
        is_table = grid.delimiter != SPACES or not all_have_rows
        is_ambiguous = nodes.widths == {2, 3} and are_numbers and is_table
        if not is_ambiguous:  # among spaces, the further words may be parts of names
            return all_have_rows or are_numbers or grid.delimiter != SPACES
    elif is_ragged:
        is_ambiguous = further <= senders | receivers and not further <= {1}
    else:
        repeats_a_node = any(len(set(row.cells)) < len(row.cells) for row in grid.rows)
        is_ambiguous = all_have_rows and not repeats_a_node
    if is_ambiguous:
        raise source.error(
            "the cells after the second could be weights, or further receivers. Set "
            "graph.format=edges for the first, or graph.format=adjlist for the second."
        )
    return False


def _columns(
    source: Source, grid: Grid, nodes: NodeColumns, keys: GraphKeys, certain: bool
) -> tuple[int, int, int]:
    """Find the columns of the sender, the receiver and the weight."""
    titles, width = grid.titles, max(nodes.widths)
    # Only one reading may give a connected graph. With graph.undirected, either could.
    has_index = min(nodes.widths) > 2 and nodes.heads_differ() and not keys.undirected
    has_index = has_index and nodes.connected(1, 2) and not nodes.connected(0, 1)
    if titles and nodes.widths == {len(titles) + 1} and nodes.heads_differ():
        if has_index:  # R writes no title above its row names
            titles = ["", *titles]
        elif not keys.columns:
            _require_clear_ends(source, nodes, certain)
    named = position(titles or [], re.compile("weights?"))
    if named is None and not keys.use_weights:  # a delivery ratio is no mixing weight
        named = position(titles or [], WEIGHT_TITLE)
    if keys.columns:
        found = [find_column(source, titles, width, "graph.columns", key) for key in keys.columns]
        if len(set(found)) != len(found) or len(found) not in (2, 3):
            raise source.error(
                "graph.columns names the sender, the receiver and perhaps the weight."
            )
        weight = found[2] if len(found) == 3 else named or max(found) + 1
        return found[0], found[1], weight
    if titles and names_ends(titles):
        u, v = (position(titles, pattern) or 0 for pattern in (SENDER, RECEIVER))
    elif titles and len(titles) > 2 and folded(titles[0]) in _INDEX_NAMES:
        u, v = 1, 2
    elif has_index:
        u, v = 1, 2
        source.notes.append("dropped the first column, which numbers the edges")
    else:
        u, v = 0, 1
        if min(nodes.widths) > 2:
            _require_clear_ends(source, nodes, certain)
    if not (titles and len(titles) >= width):
        if width > WIDEST and keys.format != "edges":
            raise source.error(
                f"rows of {width} cells are too long for an edge list, and they make no square "
                "matrix. If the first two are an edge, set graph.format=edges."
            )
        _require_plain_extras(source, grid, max(u, v) + 1, ragged=len(nodes.widths) > 1)
    return u, v, max(u, v) + 1 if named is None or named in (u, v) else named


def _require_clear_ends(source: Source, nodes: NodeColumns, certain: bool) -> None:
    """Refuse rows whose first two cells may be no edge, as under an index."""
    is_weight = nodes.fractions(2) or len(nodes.distinct(2)) == 1
    if nodes.connected(0, 1):
        is_unclear = nodes.heads_differ() and nodes.connected(1, 2) and not certain
    elif nodes.overlap(0, 1) == 0:
        later = product((0, 1), range(2, min(WIDEST, max(nodes.widths))))
        is_unclear = any(nodes.overlap(j, k) >= _SHARED for j, k in later)
    else:
        is_unclear = nodes.heads_differ() and not is_weight and nodes.overlap(1, 2) > 0
    if is_unclear:
        raise source.unknown_format(
            "it is not clear which two columns name the nodes. Set graph.columns=1,2 if the first "
            "numbers the edges, or else their positions, as in graph.columns=0,1. If names hold "
            "spaces, quote them."
        )


def _require_plain_extras(source: Source, grid: Grid, first: int, ragged: bool) -> None:
    """Refuse rows in which 'New York Boston' would be read as an edge from New to York."""
    if not (ragged and grid.delimiter == SPACES):
        return
    for row in grid.rows:
        words = [c for c in row.cells[first:] if not (is_number(c) or FRACTION.fullmatch(c))]
        if words and not all(map(is_number, row.cells[:first])):
            raise source.unknown_format(
                "this line has more words than others, so a node's name may hold a space. "
                "Quote such names, or separate the columns with commas or tabs.",
                row.line,
            )


def _require_ends(
    source: Source, grid: Grid, nodes: NodeColumns, u: int, v: int, certain: bool
) -> None:
    for row in grid.rows:
        if len(row.cells) <= max(u, v) or not (row.cells[u] and row.cells[v]):
            raise source.unknown_format(
                f"an edge needs a sender and a receiver, but this line has only "
                f"{' '.join(row.cells).strip()[:60]!r}.",
                row.line,
            )
    if ABSENT in nodes.column(max(u, v)):
        raise source.error("its later lines have fewer columns than its first ones.")
    if certain or nodes.connected(u, v):
        return
    # These could only pass with graph.undirected or graph.largest_component, which would hide them.
    fractions = nodes.fractions(u) + nodes.fractions(v)
    if fractions:
        raise source.error(
            f"this is no adjacency matrix, and as an edge list it has nodes named "
            f"{some_of(fractions, 3)}. If that is meant, set graph.format=edges."
        )
    # Among numbered nodes, words that never come again are more likely a remark.
    ends = [(row.cells[j], row.line) for row in grid.rows for j in (u, v)]
    words = [(cell, line) for cell, line in ends if not is_number(cell)]
    if 1 < len(words) == len(dict(words)) < grid.length:
        raise source.unknown_format(
            f"most nodes are numbers, but {some_of(list(dict(words)), 3)} would be nodes too. If "
            "they are, set graph.format=edges.",
            words[0][1],
        )


def _with_weights(source: Source, grid: Grid, edges: Edges, w: int) -> Edges:
    cells, lines = grid.cells(w), [row.line for row in grid.rows]
    values = numbers(source, weight_column("the weight column", cells, lines))
    if np.isnan(grid.later(w)).any():
        raise source.error("its later lines have no weights.")
    return edges._replace(weights=np.append(values, grid.later(w)), digits=shown_digits(cells))
