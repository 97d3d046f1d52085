"""What stands above the edges of a list: a title, a header, or a line of counts."""

from collections import Counter

from addopt.errors import counted
from addopt.readers.graphs.edge_text import Grid, names_ends
from addopt.readers.graphs.node_columns import NodeColumns
from addopt.readers.records import GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import Row, is_number


def without_head(source: Source, grid: Grid, keys: GraphKeys) -> Grid:
    if keys.header is False:
        return grid
    top = _header_lines(source, grid.rows)
    if top:
        source.notes.append(f"skipped {counted(top, 'line')} of header")
        titles = grid.rows[top - 1].cells
        grid = grid._replace(rows=grid.rows[top:], titles=titles if len(titles) > 1 else None)
    counts = _lines_of_counts(source, grid, keys)
    if counts:
        source.assume("the first line holds counts, not an edge")
        grid = grid._replace(rows=grid.rows[counts:])
    elif keys.header and not top:
        grid = grid._replace(rows=grid.rows[1:], titles=grid.rows[0].cells)
    if not grid.rows:
        raise source.error("there is a header but no edge.")
    return grid


def _header_lines(source: Source, rows: list[Row]) -> int:
    """Count the lines of a header, which has the usual names or words that are never nodes."""
    top = next((i + 1 for i, row in enumerate(rows[:5]) if names_ends(row.cells)), 0)
    if top and any(_is_numbered_edge(row) for row in rows[: top - 1]):
        raise source.error(
            "this header stands below edges. Move it to the top.", rows[top - 1].line
        )
    if top or len(rows) < 2:
        return top
    if rows[0].cells[:1] == [""] and len(rows[0].cells) > 2:  # above pandas' index
        return 1
    seen = Counter(cell for row in rows for cell in row.cells)
    # Two nodes that have no other edge could be no part of a connected graph.
    lonely = []
    for row in rows[:6]:
        lonely.append(all(seen[cell] == 1 and not is_number(cell) for cell in row.cells))
    if all(lonely):
        return 0
    top = lonely.index(False)
    # A word that is written twice in a title is still no node, if all the others are numbers.
    worded = [not any(map(is_number, row.cells[:2])) for row in rows]
    numbered = worded.index(False) if False in worded[:5] else 0
    plain = all(is_number(cell) for row in rows[numbered:] for cell in row.cells[:2])
    return max(top, numbered if plain else 0)


def _is_numbered_edge(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(is_number, row.cells))


def _lines_of_counts(source: Source, grid: Grid, keys: GraphKeys) -> int:
    """Count the lines that state the numbers of nodes and edges, as n, n m or n n m do.

    They are skipped if all their numbers are right and they could be no edge. If only the nodes
    are right, or they could be one, the file is refused.
    """
    alone = next((j for j, row in enumerate(grid.rows[:2]) if len(row.cells) > 1), 2)
    lines = max(1, alone)
    cells = [cell for row in grid.rows[:lines] for cell in row.cells]
    if len(grid.rows) <= lines or len(cells) > 3 or not all(map(str.isdecimal, cells)):
        return 0
    n, m, body = int(cells[0][:30]), int(cells[-1][:30]), grid._replace(rows=grid.rows[lines:])
    if len(cells) == 3 and cells[0] != cells[1]:
        return 0
    nodes = set(NodeColumns(body).ends())
    has_nodes, has_edges = len(nodes) == n, body.length in (m, 2 * m)
    if len(cells) == 1:  # it may also be a node that sends to no other
        is_right = (has_nodes or has_edges) and not (
            n in nodes and NodeColumns(grid).heads_differ()
        )
        return lines if is_right or keys.header else 0
    could_be_edge = not alone and len(cells) == len(body.rows[0].cells) == 2 and {n, m} <= nodes
    if keys.header or (has_nodes and has_edges and not could_be_edge):
        return lines
    # As counts, these would leave too few edges to connect the nodes, or be a harmless loop.
    is_edge = could_be_edge and not (has_edges and keys.undirected and n != m)
    is_cut_short, has_idle_nodes = has_nodes and m >= n > 2, has_edges and len(nodes) <= n
    if is_edge or not (is_cut_short or (has_idle_nodes and m > 1)):
        return 0
    raise source.error(
        f"'{' '.join(cells)}' could be an edge, or count the nodes and edges; {len(nodes):,} nodes "
        f"in {body.length:,} lines follow. Set graph.header=true to skip this line, or "
        "graph.header=false to read it as an edge.",
        grid.rows[0].line,
    )
