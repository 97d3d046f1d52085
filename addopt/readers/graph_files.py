"""A graph file of any format, as its edges."""

import io
import re
from typing import Any

import numpy as np

from addopt.errors import require_choice
from addopt.limits import AGENTS, EDGES, require_within
from addopt.readers.arrays.variables import READERS, Cell, inventory, is_numeric, read_variables
from addopt.readers.formats import Format, format_of, misplaced
from addopt.readers.graphs import structured
from addopt.readers.graphs.adjacency import is_matrix, matrix_edges, table_edges
from addopt.readers.graphs.edge_lists import listed_edges
from addopt.readers.graphs.edge_text import Grid, read_grid
from addopt.readers.records import Edges, GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.workbooks import sheet_rows


def load(source: Source, keys: GraphKeys) -> list[Edges]:
    """Read the graphs in a file. Only a 3-D array or a cell array holds more than one."""
    require_choice("graph.format", keys.format, ["auto", "edges", "adjlist", "matrix"])
    kind = format_of(source)
    if kind not in READERS:
        return [_only_graph(source, kind, keys)]
    matrices = _square_matrices(source, read_variables(source, kind), keys.variable)
    if not isinstance(matrices, Cell):
        matrices = _pages(source, matrices, keys.axis) if matrices.ndim == 3 else [matrices]
    if keys.chosen is not None:
        if not 0 <= keys.chosen < len(matrices):
            raise source.error(f"graph.index must be from 0 to {len(matrices) - 1}.")
        matrices = [matrices[keys.chosen]]
    return [matrix_edges(source, matrix) for matrix in matrices]


def _only_graph(source: Source, kind: Format, keys: GraphKeys) -> Edges:
    if kind in structured.READERS:
        return structured.structured_edges(source, kind, keys)
    if kind is Format.MATRIX_MARKET:
        return _matrix_market(source)
    if kind not in (Format.TEXT, Format.XLSX):
        raise misplaced(source, kind, "a graph")
    grid = Grid(sheet_rows(source, None)) if kind is Format.XLSX else read_grid(source)
    undecided = keys.format == "auto" and not (keys.columns or grid.kind or grid.rest is not None)
    if keys.format == "matrix" or (undecided and is_matrix(source, grid.rows)):
        return table_edges(source, grid.rows)
    return listed_edges(source, grid, keys)


def _square_matrices(source: Source, named: dict[str, Any], wanted: str | None) -> Any:
    def is_stack(value: Any) -> bool:
        if isinstance(value, Cell):
            return all(each.ndim == 2 for each in value)
        return value.ndim == 3 and value.shape[1] in value.shape[::2] and value.size > 0

    fitting = {k: v for k, v in named.items() if wanted in (None, k, k.rpartition(".")[2])}
    found = [k for k, v in fitting.items() if is_numeric(v) and v.ndim == 2]
    stacks = [name for name, value in fitting.items() if is_stack(value)]
    if len(fitting) > 1 or stacks:
        found = [k for k in found if named[k].shape[0] == named[k].shape[1] > 1] or stacks
    if len(found) != 1:
        remedy = f"Set graph.variable={found[0]}, or another" if found else "None is a"
        raise source.error(f"it holds {inventory(named)}. {remedy} square matrix.")
    if len(named) > 1:
        source.notes.append(f"the graph from {found[0]}")
    return named[found[0]]


def _pages(source: Source, stack: Any, axis: str | None) -> Any:
    """Split a 3-D array into its square matrices."""
    if axis is None:
        if len(set(stack.shape)) == 1:
            raise source.error(
                "all three axes are equally long, so either end could count the graphs. Set "
                "graph.axis=first for A[k], or graph.axis=last for MATLAB's A(:,:,k)."
            )
        axis = "last" if stack.shape[0] == stack.shape[1] else "first"
    require_choice("graph.axis", axis, ["first", "last"])
    source.notes.append(f"a graph for each index of the {axis} axis")
    return np.moveaxis(stack, 2, 0) if axis == "last" else stack


def _matrix_market(source: Source) -> Edges:
    from scipy.io import mminfo, mmread

    # Some collections write the banner with a single percent sign.
    text = re.sub(r"(?i)^\s*%*\s*MatrixMarket", "%%MatrixMarket", source.text)
    content = (text.strip() + "\n").encode()
    with source.parsing("Matrix Market"):
        nodes, _, entries, *_ = mminfo(io.BytesIO(content))
        for limit, count in ((AGENTS, nodes), (EDGES, entries)):
            require_within(limit, count, f"{source.path}: its graph", "Check its header.")
        matrix = mmread(io.BytesIO(content), spmatrix=False)
    return matrix_edges(source, matrix)
