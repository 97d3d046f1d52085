"""A graph file of any format, as its edges."""

import io
import re
from typing import Any

from addopt.errors import require_choice
from addopt.readers import graph_formats, variables
from addopt.readers.adjacency import is_matrix, matrix_edges, table_edges
from addopt.readers.cells import sheet_rows
from addopt.readers.edge_lists import listed_edges
from addopt.readers.edge_text import Grid, read_grid
from addopt.readers.formats import Format, format_of, misplaced
from addopt.readers.records import Edges, GraphKeys
from addopt.readers.source import Source
from addopt.resources import require_memory


def load(source: Source, keys: GraphKeys) -> Edges:
    require_choice("graph.format", keys.format, ["auto", "edges", "adjlist", "matrix"])
    kind = format_of(source)
    if kind in variables.READERS:
        named = variables.read_variables(source, kind)
        return matrix_edges(source, _square_matrix(source, named, keys.variable))
    if kind in graph_formats.READERS:
        return graph_formats.structured_edges(source, kind, keys.use_weights)
    if kind is Format.MATRIX_MARKET:
        return _matrix_market(source)
    if kind not in (Format.TEXT, Format.XLSX):
        raise misplaced(source, kind, "a graph")
    grid = Grid(sheet_rows(source, None)) if kind is Format.XLSX else read_grid(source)
    if source.suffix == ".mtx":
        _require_size_line(source, grid)
    undecided = keys.format == "auto" and not (keys.columns or grid.kind or grid.rest is not None)
    if keys.format == "matrix" or (undecided and is_matrix(source, grid.rows)):
        return table_edges(source, grid.rows)
    return listed_edges(source, grid, keys)


def _square_matrix(source: Source, named: dict[str, Any], wanted: str | None) -> Any:
    matrices = {k: v for k, v in named.items() if variables.is_numeric(v) and v.ndim == 2}
    found = [name for name in matrices if wanted in (None, name, name.rpartition(".")[2])]
    if len(found) > 1:
        found = [name for name in found if named[name].shape[0] == named[name].shape[1] > 1]
    if len(found) != 1:
        raise source.error(
            f"it holds {variables.inventory(named)}. Name a square matrix in graph.variable."
        )
    if len(named) > 1:
        source.notes.append(f"the graph from {found[0]}")
    return named[found[0]]


def _require_size_line(source: Source, grid: Grid) -> None:
    """Without its banner, a Matrix Market file is an edge list below a line of counts."""
    size = grid.rows[0].cells
    if len(size) != 3 or size[0] != size[1] or size[2] != str(grid.length - 1):
        raise source.error(
            "this has no %%MatrixMarket banner, and its first line does not count its rows, "
            "columns and entries. Add the banner, or rename the file if it is a plain edge list."
        )
    source.notes.append("no banner says whether the matrix is symmetric (see graph.undirected)")


def _matrix_market(source: Source) -> Edges:
    from scipy.io import mminfo, mmread

    # Some collections write the banner with a single percent sign.
    text = re.sub(r"(?i)^\s*%*\s*MatrixMarket", "%%MatrixMarket", source.text)
    content = (text.strip() + "\n").encode()
    with source.parsing("Matrix Market"):
        entries = mminfo(io.BytesIO(content))[2]
        require_memory(100.0 * entries, f"{source.path}: {entries:,} entries", "Check its header.")
        matrix = mmread(io.BytesIO(content), spmatrix=False)
    return matrix_edges(source, matrix)
