"""A file that holds nothing but numbers, such as a point or a row for each agent."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from addopt.arrays import Array, dense
from addopt.errors import some_of
from addopt.readers.arrays.variables import READERS, inventory, is_numeric, read_variables
from addopt.readers.formats import Format, format_of, misplaced
from addopt.readers.records import DataKeys, Unreadable
from addopt.readers.source import Source
from addopt.readers.tables.cells import Row, is_infinite, is_missing, node_name
from addopt.readers.tables.columns import Column, decimal_mark, numbers
from addopt.readers.tables.roles import unused_columns
from addopt.readers.tables.sheets import read_sheet, rows_of


def only_array(source: Source, kind: Format) -> Any:
    variables = read_variables(source, kind)
    readable = [name for name, value in variables.items() if not isinstance(value, Unreadable)]
    if len(readable) != 1:
        remedy = f" Name one, as in {source.path.name}:{readable[0]}." if readable else ""
        raise source.error(f"expected one array, but it holds {inventory(variables)}.{remedy}")
    if len(variables) > 1:
        source.notes.append(f"took {readable[0]} from {inventory(variables)}")
    return variables[readable[0]]


def read_numbers(source: Source) -> Array:
    kind = format_of(source)
    if kind in READERS:
        values = only_array(source, kind)
        if not is_numeric(values):
            raise source.error("expected an array of real numbers.")
        source.require_room(*values.shape)
        return dense(values).astype(float)
    if kind not in (Format.TEXT, Format.XLSX):
        raise misplaced(source, kind, "a list of numbers")
    rows, delimiter = rows_of(source, kind)
    if all(len(row.cells) == 1 for row in rows):
        has_header = len(rows) > 1 and _is_word(rows[0].cells[0])
        return _last_cells(source, rows[has_header:], delimiter)[:, None]
    titles, columns = read_sheet(source, kind, DataKeys())
    unused = unused_columns(source, titles, columns)
    columns = [column for j, column in enumerate(columns) if j not in unused] or columns
    return np.column_stack([numbers(source, column) for column in columns])


def read_by_node(source: Source, nodes: Sequence[Hashable]) -> Array:
    """Read a number for each node: in their order, or from a table of names and numbers."""
    kind = format_of(source)
    rows, delimiter = rows_of(source, kind) if kind in (Format.TEXT, Format.XLSX) else ([], "")
    if len(rows) < 2 or all(len(row.cells) == 1 for row in rows):
        return read_numbers(source)
    for row in rows:
        if len(row.cells) != 2:
            raise source.error("expected a node's name and its number, and nothing else.", row.line)
    places = {node_name(str(node)): i for i, node in enumerate(nodes)}
    nodes_on_the_left = any(node_name(row.cells[0]) in places for row in rows)
    nodes_on_the_right = any(node_name(row.cells[1]) in places for row in rows)
    if nodes_on_the_right and not nodes_on_the_left:
        rows = [Row(row.line, row.cells[::-1]) for row in rows]
    if _is_word(rows[0].cells[1]) or not rows[0].cells[0]:  # a header; pandas names no index
        rows = rows[1:]
    named = [node_name(row.cells[0]) for row in rows]
    for row in rows:
        if not row.cells[0]:
            raise source.error("the node's name is missing.", row.line)
    if delimiter == "," and len(set(named)) == 1 and len(rows) == len(nodes):
        raise source.error("every line names the same node. Write decimals with a point.")
    seen = set()
    for name, row in zip(named, rows, strict=True):
        if name not in places or name in seen:
            fault = "is given twice" if name in seen else "is not in the graph"
            raise source.error(f"node {name} {fault}. The nodes are {some_of(nodes)}.", row.line)
        seen.add(name)
    lacking = [name for name in places if name not in seen]
    if lacking:
        raise source.error(f"it has no line for these nodes: {some_of(lacking)}.")
    values = np.empty(len(nodes))
    values[[places[name] for name in named]] = _last_cells(source, rows, delimiter)
    return values


def _last_cells(source: Source, rows: list[Row], delimiter: str) -> Array:
    mark = decimal_mark(source, [Row(row.line, row.cells[-1:]) for row in rows], delimiter)
    cells, lines = [row.cells[-1] for row in rows], [row.line for row in rows]
    return numbers(source, Column.of("the value", cells, lines, mark))


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and not (is_missing(cell) or is_infinite(cell))
