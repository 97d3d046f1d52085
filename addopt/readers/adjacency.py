"""Adjacency matrices. Entry (u, v) is not zero when u sends to v."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from addopt.readers.cells import Row, is_number, node_name
from addopt.readers.edge_lists import names_ends
from addopt.readers.numbers import Column, numbers
from addopt.readers.records import Edges
from addopt.readers.source import Source
from addopt.resources import require_memory


def matrix_edges(source: Source, matrix: Any, names: Sequence[Hashable] | None = None) -> Edges:
    n = matrix.shape[0]
    if matrix.shape != (n, n):
        raise source.error(f"an adjacency matrix must be square; this is {n} by {matrix.shape[1]}.")
    require_memory(100.0 * n, f"{source.path}: a graph with {n:,} nodes", "Check its stated size.")
    if matrix.dtype.kind not in "biuf":
        raise source.error("an adjacency matrix must hold real numbers.")
    entries = sparse.coo_array(matrix, dtype=float)
    entries.eliminate_zeros()
    if not np.all(valid := np.isfinite(entries.data) & (entries.data > 0)):
        bad = np.argmin(valid)
        raise source.error(
            f"entry ({entries.row[bad]}, {entries.col[bad]}), from 0, is {entries.data[bad]}. "
            "An adjacency matrix holds 0 for no edge and a positive number for an edge."
        )
    source.notes.append("an adjacency matrix")
    weighted = bool(np.any(entries.data != 1))
    return Edges(names or range(n), entries.row, entries.col, entries.data, weighted)


def table_edges(source: Source, rows: list[Row]) -> Edges:
    """A matrix in cells, with or without node names above it and to its left."""
    titles, row_names, rows = _strip_names(rows)
    n = len(rows)
    for row in rows:
        if len(row.cells) != n:
            raise source.error(
                f"an adjacency matrix with {n} rows needs {n} entries in each; this has "
                f"{len(row.cells)}. For an edge list, set graph.format=edges.",
                row.line,
            )
    mark = "," if any("," in cell for row in rows for cell in row.cells) else "."
    as_columns = (Column("this row", row.cells, [row.line] * n) for row in rows)
    matrix = np.array([numbers(source, column, mark, "Correct it.") for column in as_columns])
    names = [node_name(cell) for cell in row_names or titles]
    if titles and row_names:
        above = [node_name(cell) for cell in titles]
        if set(above) != set(names):
            raise source.error("the rows and the columns must name the same nodes.")
        matrix = matrix[:, [above.index(name) for name in names]]
    if names and len(set(names)) != n:
        raise source.error(f"the matrix has {n} rows, so it needs {n} different node names.")
    return matrix_edges(source, matrix, names)


def is_matrix(source: Source, rows: list[Row]) -> bool:
    """Tell a matrix from an edge list, or refuse a table that could be either."""
    if any(names_ends(row.cells) for row in rows[:5]):
        return False
    titles, row_names, body = _strip_names(rows)
    leading = [is_number(cell) for row in body for cell in row.cells[:2]]
    if sum(leading) < 0.8 * len(leading):  # a few bad cells are for the matrix reader to name
        return False
    ends = set(map(node_name, {cell for row in body for cell in row.cells[:2]}))
    square = all(len(row.cells) == len(body) for row in body)
    two_nodes = not square and ends <= {0, 1} and len(body[0].cells) == 3
    if two_nodes and any(node_name(row.cells[-1]) not in (0, 1) for row in body):
        return False  # an edge list with weights
    # An edge list's first two columns name nodes, so they hold more than zeros and fractions.
    if not any(isinstance(end, int) and end > 1 for end in ends):
        return len(body[0].cells) > 2 or (square and bool(titles or row_names))
    if not square:
        return False
    if titles and row_names and set(titles) == set(row_names):
        return True
    pairs = {(row.cells[0], row.cells[1]) for row in body}
    if len(body) <= 3 and len(pairs) == len(body) and all(u != v for u, v in pairs):
        return False
    raise source.error(
        "this square table could be an edge list or an adjacency matrix. "
        "Set graph.format=edges or graph.format=matrix."
    )


def _strip_names(rows: list[Row]) -> tuple[list[str], list[str], list[Row]]:
    """The names above, the names to the left, and the entries."""
    while len(rows) > 2 and len(rows[0].cells) == 1 < len(rows[-1].cells) - 1:
        rows = rows[1:]  # a title
    top, n = rows[0].cells, len(rows) - 1
    counting = top[-n:] in ([str(j + base) for j in range(n)] for base in (0, 1))
    has_titles = n > 1 and (counting or not top[0] or not any(map(is_number, top[-n:])))
    if has_titles and len(top) in (n, n + 1):
        titles, rows = top[-n:], rows[1:]
    else:
        titles = []
    worded = not any(is_number(row.cells[0]) for row in rows)
    if (titles or worded) and all(len(row.cells) == len(rows) + 1 for row in rows):
        return titles, [row.cells[0] for row in rows], [Row(r.line, r.cells[1:]) for r in rows]
    return titles, [], rows
