"""A file that holds nothing but numbers, such as a point or a row for each agent."""

from typing import Any

import numpy as np

from addopt.arrays import Array, dense
from addopt.readers.cells import is_infinite, is_missing, sheet_rows, split_rows, without_comments
from addopt.readers.header import split_header
from addopt.readers.numbers import decimal_mark, numbers
from addopt.readers.source import Source
from addopt.readers.tables import columns_of, unused_columns
from addopt.readers.variables import inventory, read_variables


def only_array(source: Source, variables: dict[str, Any]) -> Any:
    if len(variables) != 1:
        raise source.error(f"expected one array, but it holds {inventory(variables) or 'none'}.")
    return next(iter(variables.values()))


def read_numbers(source: Source) -> Array:
    if (variables := read_variables(source)) is not None:
        if (values := only_array(source, variables)).dtype.kind not in "biuf":
            raise source.error("expected an array of real numbers.")
        return dense(values).astype(float)
    if source.members:
        rows, delimiter = sheet_rows(source, None), None
    else:
        rows, delimiter = split_rows(source, without_comments(source.lines))
    if any(len(row.cells) > 1 for row in rows):
        titles, rows = split_header(source, rows, None)
    else:
        titles = rows.pop(0).cells if len(rows) > 1 and _is_word(rows[0].cells[0]) else None
    columns = columns_of(titles, rows)
    unused = unused_columns(source, titles, columns)
    columns = [column for j, column in enumerate(columns) if j not in unused]
    mark = decimal_mark(source, columns, delimiter, None)
    return np.column_stack([numbers(source, column, mark, "Correct it.") for column in columns])


def _is_word(cell: str) -> bool:
    return cell[0].isalpha() and not (is_missing(cell) or is_infinite(cell))
