"""Adjacency matrices. Entry (u, v) is not zero when u sends to v."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from addopt.limits import AGENTS, require_within
from addopt.readers.graphs.edge_text import names_ends
from addopt.readers.records import Edges
from addopt.readers.source import Source
from addopt.readers.tables.cells import Row, counts_up, is_number, node_name
from addopt.readers.tables.columns import FRACTION, numbers, shown_digits, weight_column

_NOISE = 1e-7  # of the largest entry: what a solver's usual tolerance leaves of a zero


def matrix_edges(source: Source, matrix: Any, names: Sequence[Hashable] | None = None) -> Edges:
    n = matrix.shape[0]
    if matrix.shape != (n, n):
        raise source.error(f"an adjacency matrix must be square; this is {n} by {matrix.shape[1]}.")
    require_within(AGENTS, n, f"{source.path}: its graph", "Check its stated size.")
    if matrix.dtype.kind not in "biuf":
        raise source.error("an adjacency matrix must hold real numbers.")
    entries = sparse.coo_array(
        matrix.astype(float) if matrix.dtype == "f2" else matrix, dtype=float
    )
    # A solver leaves entries of either sign where it means 0.
    noise = abs(entries.data) <= _NOISE * abs(entries.data).max(initial=0)
    if np.isfinite(entries.data).all() and np.any(noise & (entries.data < 0)):
        size = abs(entries.data[noise]).max()
        source.notes.append(f"{np.sum(noise):,} entries within {size:.0e} of 0 were taken as 0")
        entries.data[noise] = 0
    entries.eliminate_zeros()
    if _is_laplacian(entries):
        source.assume("a Laplacian L, whose negative entries are the edges of I - L")
        between = entries.row != entries.col
        ends = entries.row[between], entries.col[between]
        return Edges(names or range(n), *ends, -entries.data[between], weighted=True)
    valid = np.isfinite(entries.data)
    if not np.all(valid):
        bad = np.argmin(valid)
        raise source.error(
            f"entry ({entries.row[bad]}, {entries.col[bad]}), from 0, is {entries.data[bad]}. "
            "An adjacency matrix holds 0 for no edge and a positive number for an edge."
        )
    source.assume("an adjacency matrix")
    weighted = bool(np.any(entries.data != 1))
    return Edges(names or range(n), entries.row, entries.col, entries.data, weighted)


def _is_laplacian(entries: sparse.coo_array) -> bool:
    """Say whether it is negative only off its diagonal, and sums to 0 or is normalised."""
    between, diagonal = entries.row != entries.col, entries.diagonal()
    if not (between.any() and np.array_equal(entries.data < 0, between)):
        return False
    balanced = (np.all(abs(entries.sum(axis=axis)) <= 0.02 * diagonal) for axis in (0, 1))
    return bool(np.isfinite(entries.data).all() and (any(balanced) or np.allclose(diagonal, 1)))


def table_edges(source: Source, rows: list[Row]) -> Edges:
    """Read a matrix in cells, with or without node names above it and to its left."""
    titles, row_names, rows = _strip_names(rows)
    n = len(rows)
    for row in rows:
        if len(row.cells) != n:
            raise source.error(
                f"an adjacency matrix with {n} rows needs {n} entries in each; this has "
                f"{len(row.cells)}. For an edge list, set graph.format=edges.",
                row.line,
            )
    as_columns = (weight_column("this row", row.cells, [row.line] * n) for row in rows)
    matrix = np.array([numbers(source, column) for column in as_columns])
    names = [node_name(cell) for cell in row_names or titles]
    if titles and row_names:
        above = [node_name(cell) for cell in titles]
        if set(above) != set(names):
            raise source.error("the rows and the columns must name the same nodes.")
        matrix = matrix[:, [above.index(name) for name in names]]
    if names and len(set(names)) != n:
        raise source.error(f"the matrix has {n} rows, so it needs {n} different node names.")
    digits = shown_digits(cell for row in rows for cell in row.cells)
    return matrix_edges(source, matrix, names)._replace(digits=digits)


def is_matrix(source: Source, rows: list[Row]) -> bool:
    """Tell a matrix from an edge list, or refuse a table that could be either."""
    if any(names_ends(row.cells) for row in rows[:5]):
        return False
    titles, row_names, body = _strip_names(rows)
    leading = [is_number(c) or bool(FRACTION.fullmatch(c)) for row in body for c in row.cells[:2]]
    if sum(leading) < 0.8 * len(leading):  # a few bad cells are for the matrix reader to name
        return False
    ends = set(map(node_name, {cell for row in body for cell in row.cells[:2]}))
    square = all(len(row.cells) == len(body) for row in body)
    whole = all(isinstance(end, int) for end in ends)
    has_negative = len(body) > 2 and any(isinstance(end, int) and end < 0 for end in ends)
    if titles:
        has_node_names = set(titles) == set(row_names)
    else:
        has_node_names = bool(row_names) and len(body) > 2
    if square and (not whole or has_negative or has_node_names):
        return True
    if square and len(body) == 2 and not (titles or row_names):
        (a, b), (c, d) = ([node_name(cell) for cell in row.cells] for row in body)
        if (a, b) == (d, c) != (b, a) or 0 in (b, c):  # a pair of edges, or no connected matrix
            return False
    two_nodes = not square and ends <= {0, 1} and max(len(row.cells) for row in body) <= 3
    if two_nodes and (len(body) != 3 or any(node_name(r.cells[-1]) not in (0, 1) for r in body)):
        return False  # an edge list, perhaps with weights or an index
    # An edge list's first two columns name nodes, so they hold more than zeros and fractions.
    if not any(isinstance(end, int) and end > 1 for end in ends):
        return square or len(body[0].cells) > 2
    if not square or len(body) == 1:
        return False
    pairs = {(row.cells[0], row.cells[1]) for row in body}
    cycle = {u for u, _ in pairs} == {v for _, v in pairs} and len(pairs) == len(body)
    hollow = all(node_name(row.cells[i]) == 0 for i, row in enumerate(body))
    distinct = len(pairs) == len(body) and all(u != v for u, v in pairs)
    if len(body) <= 3 and distinct and (cycle or not hollow):
        return False
    raise source.error(
        "this square table could be an edge list or an adjacency matrix. "
        "Set graph.format=edges or graph.format=matrix."
    )


def _strip_names(rows: list[Row]) -> tuple[list[str], list[str], list[Row]]:
    """Return the names above, the names to the left, and the entries."""
    while len(rows) > 2 and len(rows[0].cells) == 1 < len(rows[-1].cells) - 1:
        rows = rows[1:]  # a title, or the number of nodes
    if len(rows) > 2 and rows[0].cells == [str(len(rows) - 1)] * 2 and len(rows[1].cells) > 2:
        rows = rows[1:]  # its size
    top, n = rows[0].cells, len(rows) - 1
    counting = counts_up(top[-n:]) and len(top) >= n
    has_titles = n > 1 and (counting or not top[0] or not any(map(is_number, top[-n:])))
    if has_titles and (len(top) == n or len(top) == len(rows[-1].cells) == n + 1):
        titles, rows = top[-n:], rows[1:]
    else:
        titles = []
    worded = not any(is_number(row.cells[0]) for row in rows)
    one_more = all(len(row.cells) == len(rows) + 1 for row in rows)
    if one_more and (titles or worded or _numbered(rows)):
        return titles, [row.cells[0] for row in rows], [Row(r.line, r.cells[1:]) for r in rows]
    return titles, [], rows


def _numbered(rows: list[Row]) -> bool:
    """Say whether n rows of n + 1 numbers start with their nodes. A few such rows may be edges."""
    hollow = all(node_name(row.cells[i + 1]) == 0 for i, row in enumerate(rows))
    distinct = len({row.cells[0] for row in rows}) == len(rows)
    return distinct and (len(rows) > 5 or (len(rows) > 2 and hollow))
