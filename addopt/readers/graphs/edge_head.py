"""What stands above the edges of a list: a title, a header, or a line of counts."""

from collections import Counter
from typing import NamedTuple

from addopt.errors import counted
from addopt.readers.graphs.edge_text import Grid, names_ends
from addopt.readers.graphs.node_columns import NodeColumns
from addopt.readers.records import GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import Row, is_number, node_name


class Head(NamedTuple):
    body: Grid
    nodes: int | None = None  # as a line of counts states


def split_head(source: Source, grid: Grid, keys: GraphKeys) -> Head:
    if keys.header is False:
        return Head(grid)
    top = _header_lines(source, grid.rows)
    if top:
        if top == grid.length:
            raise source.error("there is a header but no edge.")
        source.notes.append(f"skipped {counted(top, 'line')} of header")
        titles, rows = grid.rows[top - 1].cells, grid.rows[top:]
        grid = grid._replace(rows=rows, titles=titles if len(titles) > 1 else None)
    head = _counts(source, grid, keys)
    if head:
        return head
    if keys.header and not top:
        if grid.length < 2:
            raise source.error("there is a header but no edge.")
        return Head(grid._replace(rows=grid.rows[1:], titles=grid.rows[0].cells))
    return Head(grid)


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


def _counts(source: Source, grid: Grid, keys: GraphKeys) -> Head | None:
    """Find n and m on one line or on two, n alone, m alone, or Matrix Market's n n m."""
    if len(grid.rows) < 2:
        return None
    alone = next((i for i, row in enumerate(grid.rows[:2]) if len(row.cells) > 1), 2)
    lines, first = max(1, alone), grid.rows[0]
    stated = [node_name(cell) for row in grid.rows[:lines] for cell in row.cells]
    numbers = [number for number in stated if isinstance(number, int) and number >= 0]
    if len(grid.rows) <= lines or not 1 <= len(numbers) == len(stated) <= 3:
        return None
    if len(numbers) == 3 and numbers[0] != numbers[1]:
        return None
    body = grid._replace(rows=grid.rows[lines:])
    nodes, n, m = NodeColumns(body).ends(), numbers[0], numbers[-1]
    names, m_fits = set(nodes), body.length in (m, 2 * m)
    largest = max((name for name in nodes if isinstance(name, int)), default=0)
    n_fits = n == len(names) or (len(names) < n and n - largest in (0, 1))
    if alone and len(numbers) == 1:
        found = (m_fits or n_fits) and (n not in names or not NodeColumns(grid).heads_differ())
        n = n if n_fits else 0
    elif n_fits and body.length == n and sum(len(r.cells) for r in body.rows) == 2 * m != 2 * n:
        raise source.error("this is a METIS file, which addopt does not read. Save an edge list.")
    else:
        as_edge = (
            not alone and len(first.cells) == len(body.rows[0].cells) and {*numbers[:2]} <= names
        )
        found = m_fits and (n_fits or (len(numbers) == 3 and len(names) <= n))
        if found and as_edge and not keys.header and len(numbers) == 2:
            if n != m and keys.undirected:
                raise _undecided(
                    source, first, "could be the counts of nodes and edges, or an edge"
                )
            found = False  # a loop changes nothing, and fewer edges than nodes cannot connect them
        may_be_cut_short = n == len(names) and m not in names and m >= n > 2
        could_be_counts = not as_edge and keys.header is None and len(numbers) < 3
        if not found and could_be_counts and may_be_cut_short:
            raise _undecided(source, first, f"may count {m:,} edges, but {body.length:,} follow")
    if not found:
        return None
    source.assume("the first line holds counts, not an edge")
    return Head(body, n or None)


def _undecided(source: Source, row: Row, ambiguity: str) -> Exception:
    return source.error(
        f"'{' '.join(row.cells)}' {ambiguity}. Set graph.header=true to skip this line, or "
        "graph.header=false to read it as an edge.",
        row.line,
    )
