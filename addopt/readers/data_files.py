"""A data file of any format, with its labels."""

from os import PathLike

import numpy as np

from addopt.readers.arrays.dataset import other_pair, variables_dataset
from addopt.readers.arrays.idx import labels_beside
from addopt.readers.arrays.leaf import leaf_dataset
from addopt.readers.arrays.values import label_vector
from addopt.readers.arrays.variables import READERS, read_variables
from addopt.readers.formats import Format, format_of, misplaced
from addopt.readers.leaks import require_no_copy_of_label, require_other_rows
from addopt.readers.number_files import only_array, read_numbers
from addopt.readers.records import DataKeys, Table
from addopt.readers.source import Source
from addopt.readers.tables.columns import Column, decimal_mark, labels
from addopt.readers.tables.dataset import table_dataset
from addopt.readers.tables.libsvm import libsvm_dataset
from addopt.readers.tables.sheets import read_sheet, rows_of

_TABLES = (Format.TEXT, Format.XLSX, Format.ARFF, Format.PARQUET)

LabelsPath = str | PathLike[str] | None


def load(source: Source, labels_path: LabelsPath, keys: DataKeys) -> Table:
    table = _labelled(source, labels_path, keys, None)
    if "label_copy" not in keys.allow:
        require_no_copy_of_label(source, table)
    if table.test:
        require_held_out(source, table, table.test, keys)
    return table


def load_held_out(
    source: Source, labels_path: LabelsPath, keys: DataKeys, like: Table | None
) -> Table:
    """Read held-out rows `like` the training rows. Arrays that their paths name come first."""
    if source.variable:
        keys = keys._replace(variable=None, label=None if labels_path else keys.label)
    table = _labelled(source, labels_path, keys, like)
    return table.test or table


def require_held_out(source: Source, training: Table, test: Table, keys: DataKeys) -> None:
    if "same_rows" not in keys.allow:
        require_other_rows(source, training, test, lambda: _other_arrays(source, keys))


def _other_arrays(source: Source, keys: DataKeys) -> str | None:
    """Spell the keys that take a file's other features and labels, if it has just one such pair."""
    kind = format_of(source)
    pair = other_pair(read_variables(source, kind), keys) if kind in READERS else None
    return pair and (
        f"dataset.test_path={source.path}:{pair.features} and "
        f"dataset.test_labels_path={source.path}:{pair.labels}"
    )


def _labelled(source: Source, labels_path: LabelsPath, keys: DataKeys, like: Table | None) -> Table:
    kind, key = format_of(source), "dataset.test_labels_path" if like else "dataset.labels_path"
    if labels_path is None and kind is Format.IDX:
        labels_path = _idx_labels(source, key)
    if labels_path is None:
        table = _table(source, kind, keys, like)
        if table.labels is None:
            raise source.error(f"the training labels have a file of their own, so set {key} too.")
        return table
    if keys.label is not None:
        raise source.error(f"dataset.label contradicts {key}. Drop one of them.")
    table = _table(source, kind, keys._replace(labelled=False), like)
    other = Source(labels_path, key)
    if table.kept is None:
        found = _read_labels(other, table.features.shape[0])
    else:
        found = _read_labels(other, len(table.kept))[table.kept]
    source.notes += [f"labels from {other.path.name}", *other.notes]
    return table._replace(labels=found)


def _table(source: Source, kind: Format, keys: DataKeys, like: Table | None) -> Table:
    if kind in READERS:
        return variables_dataset(source, read_variables(source, kind), keys, like is not None)
    if keys.variable is not None and not like:
        raise source.error(f"{kind.value} has no named arrays. Drop dataset.variable.")
    if kind in _TABLES:
        return table_dataset(source, read_sheet(source, kind, keys), keys, like)
    if kind is Format.JSON:
        return leaf_dataset(source, keys)
    if kind is not Format.LIBSVM:
        raise misplaced(source, kind, "a data set")
    chooses_columns = keys.label is not None or keys.agent is not None or keys.ignore
    if chooses_columns or keys.transpose or not keys.labelled:
        raise source.error(
            "a LIBSVM file has its labels first, and no columns to choose; drop dataset.label, "
            "dataset.labels_path, dataset.agent_column, dataset.ignore and dataset.transpose."
        )
    return libsvm_dataset(source, like)


def _idx_labels(source: Source, key: str) -> PathLike[str]:
    if source.content[3] == 1:
        raise source.error("this IDX file holds labels. Name the file of images instead.")
    found = labels_beside(source.path)
    if found is None:
        raise source.error(
            f"an IDX file holds no labels, and no file of them stands beside it. Name it in {key}."
        )
    return found


def _read_labels(source: Source, count: int) -> np.ndarray:
    kind = format_of(source)
    if kind in READERS:
        return label_vector(source, "the array of labels", only_array(source, kind), count)
    rows, delimiter = rows_of(source, kind) if kind is Format.TEXT else ([], "")
    if not rows or any(len(row.cells) > 1 for row in rows):
        return label_vector(source, "the table of labels", read_numbers(source), count)
    cells, lines = [row.cells[0] for row in rows], [row.line for row in rows]
    # Only a header would be seen once and make one line too many.
    header = len(cells) == count + 1 and cells[0] not in cells[1:] and cells[0][0].isalpha()
    if len(cells) - header != count:
        raise source.error(f"it has {len(cells):,} lines, but the features have {count:,} rows.")
    mark = decimal_mark(source, rows, delimiter)
    return labels(source, Column.of("the label", cells[header:], lines[header:], mark))
