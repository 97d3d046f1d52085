"""Edge lists and adjacency lists. Every token must be accounted for, and in only one way."""

import re

import numpy as np

from addopt.errors import some_of
from addopt.readers.graphs.edge_head import split_head
from addopt.readers.graphs.edge_text import RECEIVER, SENDER, WIDEST, Grid, names_ends, position
from addopt.readers.graphs.node_columns import ABSENT, NodeColumns
from addopt.readers.graphs.zero_weights import WEIGHT_TITLE, without_listed_zeros
from addopt.readers.records import Edges, GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import SPACES, folded, is_number
from addopt.readers.tables.columns import FRACTION, Column, shown_digits, weights
from addopt.readers.tables.roles import find_column

_INDEX_NAMES = ("", "id", "index", "unnamed: 0", "edge", "edge id")


def listed_edges(source: Source, grid: Grid, keys: GraphKeys) -> Edges:
    kind = grid.kind if keys.format == "auto" else keys.format
    if keys.columns:
        kind = "edges"
    if kind == "adjlist" and not keys.header:
        return _adjacency_list(source, grid, keys)
    grid, stated_nodes = split_head(source, grid, keys)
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
    more: range = range(0)
    if stated_nodes and max(senders.max(), receivers.max()) <= stated_nodes:
        source.require_room(300.0 * stated_nodes)
        base = int(min(senders.min(), receivers.min()) > 0)
        more = range(base, base + stated_nodes)
    names, (senders, receivers) = nodes.numbered(senders, receivers, more=more)
    edges = Edges(names, senders, receivers, None, max(nodes.widths) > max(u, v) + 1, grid.directed)
    if keys.use_weights:
        return _with_weights(source, grid, edges, w)
    if len(keys.columns) == 2 or max(nodes.widths) <= w:
        return edges
    return without_listed_zeros(source, grid, edges, (u, v, w), stated=bool(keys.columns))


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
    names, (starts, receivers) = nodes.numbered(heads, neighbours)
    source.assume("an adjacency list")
    return Edges(names, np.repeat(starts, list(map(len, lists))), receivers, directed=grid.directed)


def _lists_neighbours(source: Source, grid: Grid, nodes: NodeColumns) -> bool:
    """Say whether the cells after the second are more receivers, and not weights or the like."""
    ragged = len(nodes.widths) > 1
    known = {*nodes.distinct(0).tolist(), *nodes.distinct(1).tolist()}
    if nodes.widths == {2} or (not ragged and not nodes.heads_differ()):
        return False
    extra = [nodes.code(cell) for row in grid.rows for cell in row.cells[2:]]
    if grid.rest is not None:
        extra += [code for j in range(2, grid.rest.shape[1]) for code in nodes.distinct(j).tolist()]
    if not known.issuperset(extra):
        # Nodes that send nothing may have no row, but then some rows are longer than any edge.
        return ragged and len(nodes.widths) > 2 and nodes.heads_differ() and not nodes.fractions(2)
    closed = np.isin([*extra, *nodes.distinct(1)], nodes.distinct(0)).all()  # each has its own row
    if ragged and nodes.heads_differ():
        return bool(closed) or grid.delimiter != SPACES or is_number(grid.rows[0].cells[0])
    if not (ragged or closed):
        return False
    if len(set(extra)) <= 1 and (not extra or extra[0] == 1):  # weights that are all 1
        return False
    if not ragged and any(len(set(row.cells)) < len(row.cells) for row in grid.rows):
        return False  # a neighbour is not listed twice
    raise source.error(
        "the cells after the second could be further neighbours, or weights. Set "
        "graph.format=adjlist for the first, or graph.format=edges for the second."
    )


def _columns(
    source: Source, grid: Grid, nodes: NodeColumns, keys: GraphKeys, certain: bool
) -> tuple[int, int, int]:
    """Find the columns of the sender, the receiver and the weight."""
    titles, width = grid.titles, max(nodes.widths)
    if titles and len(titles) == width - 1 and len(nodes.widths) == 1 and nodes.heads_differ():
        row_names = width > 2 and (not nodes.connected(0, 1) or nodes.connected(1, 2))
        titles = ["", *titles] if row_names and not nodes.fractions(2) else titles  # as R writes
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
    elif min(nodes.widths) > 2 and _starts_with_index(source, nodes, certain):
        u, v = 1, 2
        source.notes.append("dropped the first column, which numbers the edges")
    else:
        u, v = 0, 1
    if not (titles and len(titles) >= width):
        if width > WIDEST and keys.format != "edges":
            raise source.error(
                f"rows of {width} cells are too long for an edge list, and they make no square "
                "matrix. If the first two are an edge, set graph.format=edges."
            )
        _require_plain_extras(source, grid, max(u, v) + 1, ragged=len(nodes.widths) > 1)
    return u, v, max(u, v) + 1 if named is None or named in (u, v) else named


def _starts_with_index(source: Source, nodes: NodeColumns, certain: bool) -> bool:
    first = nodes.column(0)
    counting = first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))
    weights_next = (
        nodes.fractions(2) or nodes.distinct(2).tolist() == [1] or ABSENT in nodes.column(2)
    )
    apart = nodes.overlap(0, 1) == 0
    if nodes.heads_differ() and not weights_next and (counting or nodes.overlap(1, 2) > 0.3):
        as_it_stands, shifted = nodes.connected(0, 1), nodes.connected(1, 2)
        if as_it_stands != shifted or (apart and nodes.overlap(1, 2) > 0):
            return not as_it_stands
        is_ambiguous = not certain and (nodes.overlap(1, 2) > 0 or not apart)
    else:
        others = [(j, k) for k in range(2, min(5, max(nodes.widths))) for j in (0, 1)]
        is_ambiguous = apart and any(nodes.overlap(j, k) >= 0.5 for j, k in others)
    if is_ambiguous:
        raise source.error(
            "it is not clear which two columns name the nodes. Give their positions, as in "
            "graph.columns=0,1 or graph.columns=1,2. If names hold spaces, quote them."
        )
    return False


def _require_plain_extras(source: Source, grid: Grid, first: int, ragged: bool) -> None:
    """Refuse rows in which 'New York Boston' would be read as an edge from New to York."""
    if not (ragged and grid.delimiter == SPACES):
        return
    for row in grid.rows:
        words = [c for c in row.cells[first:] if not (is_number(c) or FRACTION.fullmatch(c))]
        if words and not all(map(is_number, row.cells[:first])):
            raise source.error(
                "this line has more words than others, so a node's name may hold a space. "
                "Quote such names, or separate the columns with commas or tabs.",
                row.line,
            )


def _require_ends(
    source: Source, grid: Grid, nodes: NodeColumns, u: int, v: int, certain: bool
) -> None:
    for row in grid.rows:
        if len(row.cells) <= max(u, v) or not (row.cells[u] and row.cells[v]):
            raise source.error(
                f"an edge needs a sender and a receiver, but this line has only "
                f"{' '.join(row.cells).strip()[:60]!r}. Complete it, or remove it.",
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
    worded = [row for row in grid.rows if not (is_number(row.cells[u]) or is_number(row.cells[v]))]
    are_rare = 0 < 5 * len(worded) < grid.length
    if are_rare and len(worded) == len({row.cells[u] for row in worded}):
        raise source.error(
            f"the other nodes are numbers, but this line would join {worded[0].cells[u]!r} and "
            f"{worded[0].cells[v]!r}. Remove it, or set graph.format=edges if it is an edge.",
            worded[0].line,
        )


def _with_weights(source: Source, grid: Grid, edges: Edges, w: int) -> Edges:
    cells = [row.cells[w] if w < len(row.cells) else "" for row in grid.rows]
    values = weights(source, Column("the weight column", cells, [row.line for row in grid.rows]))
    if grid.rest is not None:
        if w >= grid.rest.shape[1]:
            raise source.error("its later lines have no weights.")
        values = np.append(values, grid.rest[:, w])
    return edges._replace(weights=values, digits=shown_digits(cells))
