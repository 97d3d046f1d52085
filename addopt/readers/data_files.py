"""Recognising a data file's format, by its content where that tells."""

from os import PathLike
from typing import NamedTuple

import numpy as np

from addopt.readers.array_data import label_vector, variables_dataset
from addopt.readers.cells import sheet_rows, split_rows, without_comments
from addopt.readers.idx import labels_beside, looks_like_idx
from addopt.readers.libsvm import libsvm_dataset, looks_like_libsvm
from addopt.readers.numbers import Column, labels
from addopt.readers.points import only_array, read_numbers
from addopt.readers.records import Table
from addopt.readers.source import Source
from addopt.readers.tables import Columns, table_dataset
from addopt.readers.variables import read_variables


class Dialect(NamedTuple):
    """What the user has said about the text."""

    header: bool | None
    decimal: str | None
    sheet: str | None


def load(
    source: Source,
    labels_path: str | PathLike[str] | None,
    choices: Columns,
    dialect: Dialect,
    like: Table | None = None,
) -> Table:
    """With `like`, these are held-out rows, and `like` are the training rows."""
    key = "dataset.test_labels_path" if like else "dataset.labels_path"
    if labels_path is None and looks_like_idx(source):
        labels_path = _idx_labels(source, key)
    if labels_path is None:
        table = _table(source, choices, dialect, like)
        if table.labels is None:
            raise source.error(f"the training labels have a file of their own, so set {key} too.")
        return table
    if choices.label is not None:
        raise source.error(f"dataset.label contradicts {key}. Drop one of them.")
    table = _table(source, choices._replace(labelled=False), dialect, like)
    other = Source(labels_path, key)
    table = table._replace(labels=_read_labels(other, table.features.shape[0]))
    source.notes += [f"labels from {other.path.name}", *other.notes]
    return table


def _table(source: Source, choices: Columns, dialect: Dialect, like: Table | None) -> Table:
    if (variables := read_variables(source)) is not None:
        return variables_dataset(source, variables, choices)
    if source.members:
        rows, delimiter = sheet_rows(source, dialect.sheet), None
    elif looks_like_libsvm(source):
        if choices != Columns(None, None, choices.ignore) or choices.ignore:
            raise source.error(
                "a LIBSVM file has its labels first, and no columns to choose; drop dataset.label, "
                "dataset.labels_path, dataset.agent_column and dataset.ignore."
            )
        return libsvm_dataset(source, like)
    else:
        rows, delimiter = split_rows(source, without_comments(source.lines))
    return table_dataset(source, rows, delimiter, choices, dialect.header, dialect.decimal, like)


def _idx_labels(source: Source, key: str) -> PathLike[str]:
    if source.content[3] == 1:
        raise source.error("this IDX file holds labels. Name the file of images instead.")
    if (found := labels_beside(source.path)) is None:
        raise source.error(
            f"an IDX file holds no labels, and no file of them stands beside it. Name it in {key}."
        )
    return found


def _read_labels(source: Source, rows: int) -> np.ndarray:
    if (variables := read_variables(source)) is not None:
        return label_vector(source, "the array of labels", only_array(source, variables), rows)
    lines = split_rows(source, without_comments(source.lines))[0]
    if any(len(line.cells) > 1 for line in lines):
        return label_vector(source, "the table of labels", read_numbers(source), rows)
    cells = [line.cells[0] for line in lines]
    # Only a header would be seen once and make one line too many.
    header = len(cells) == rows + 1 and cells[0] not in cells[1:] and cells[0][0].isalpha()
    if len(cells) - header != rows:
        raise source.error(f"it has {len(cells):,} lines, but the features have {rows:,} rows.")
    column = Column("the label", cells[header:], [line.line for line in lines[header:]])
    return labels(source, column, "," if any("," in cell for cell in column.cells) else ".")
