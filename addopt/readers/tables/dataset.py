"""Titled columns as a data set."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import InputError, counted, some_of
from addopt.readers.records import DataKeys, Encoding, Table
from addopt.readers.source import Source
from addopt.readers.tables.cells import TRUTH, folded
from addopt.readers.tables.columns import (
    FEW_CATEGORIES,
    Column,
    decimal_mark,
    labels,
    names,
    numbers,
)
from addopt.readers.tables.roles import Roles, assign_roles, same_columns, unused_columns
from addopt.readers.tables.sheets import Sheet

_MOST_CLASSES = 30  # as for problem=auto; a column with more values is taken for a quantity


def table_dataset(source: Source, sheet: Sheet, keys: DataKeys, like: Table | None) -> Table:
    """Make a data set.

    Held-out rows get the columns and categories of the rows that they are `like`.
    """
    roles, columns, kept = _roles(source, sheet, keys, like), sheet.columns, None
    used = roles.features + ([] if roles.label is None else [roles.label])
    if keys.drop_missing:
        needed = used + ([] if roles.agent is None else [roles.agent])
        gaps = {j: columns[j].missing() for j in needed}
        worst = max(roles.features, key=lambda j: gaps[j].sum())
        classes = None
        if roles.label is not None:
            classes = np.asarray(columns[roles.label].cells), ~gaps[roles.label]
        kept = ~np.any(list(gaps.values()), axis=0)
        report_dropped_rows(source, kept, classes, columns[worst].title)
        columns = [column.only(kept) for column in columns]
    features = [columns[j] for j in roles.features]
    if like and like.encoding.columns not in (0, len(features)):
        raise source.error(
            f"it has {len(features):,} feature columns, but the training file has "
            f"{like.encoding.columns:,}."
        )
    rows, present = len(features[0].cells), None
    if keys.zero_missing:
        present = [~column.missing() for column in features]
        features = [column.only(own) for column, own in zip(features, present, strict=True)]
        report_zeros(source, sum(rows - len(column.cells) for column in features))
    categories = like.encoding.categories if like else _categories(source, features, keys.one_hot)
    numeric = [columns[j] for k, j in enumerate(used) if k not in categories]
    mark = decimal_mark(source, numeric, sheet.delimiter, keys.decimal)
    titles = [sheet.titles[j] for j in used] if sheet.titles else None
    table = Table(
        _matrix(source, features, present, categories, mark),
        None if roles.label is None else labels(source, columns[roles.label], mark),
        None if roles.agent is None else names(source, columns[roles.agent]),
        kept=kept,
        encoding=Encoding(titles, len(features), categories),
    )
    if roles.features[0] == 0 and not like:
        if not sheet.titles and 0 not in categories:
            check_for_row_numbers(source, table, keys)
        if roles.label_is_assumed:
            check_assumed_label(source, table, len(categories.get(0, ())))
    return table


def report_zeros(source: Source, gaps: int) -> None:
    if gaps:
        source.notes.append(f"{counted(gaps, 'missing value')} taken as 0")


def report_dropped_rows(
    source: Source, kept: Mask, labels: tuple[np.ndarray, Mask] | None, worst: str
) -> None:
    """Say how many rows lack a value, and warn if they are most rows or all of a class.

    `labels` has each row's label, and whether it is present. `worst` names the column with the
    most gaps.
    """
    remedy = (
        f"{worst} lacks the most values, and dataset.ignore leaves a column out; if a gap means 0 "
        "or none, set dataset.missing=zero"
    )
    if not kept.any():
        raise source.error(f"every row has a missing value; {remedy}.")
    if kept.all():
        return
    dropped = f"dropped {np.sum(~kept):,} of {len(kept):,} rows for missing values"
    source.notes.append(f"warning: {dropped}; {remedy}" if kept.mean() < 0.5 else dropped)
    if labels is not None:
        values, present = labels
        classes = np.unique(values[present])
        lost = np.setdiff1d(classes, values[kept]).tolist()
        if lost and len(classes) <= max(2, min(_MOST_CLASSES, present.sum() / 2)):
            source.notes.append(f"warning: no row is left of these classes: {some_of(lost)}")


def _roles(source: Source, sheet: Sheet, keys: DataKeys, like: Table | None) -> Roles:
    if sheet.titles and like and like.encoding.titles:
        width = like.encoding.columns
        wanted = like.encoding.titles[: width + 1 if keys.labelled else width]
        found = same_columns(source, sheet.titles, wanted)
        return Roles(found[:width], found[width] if len(found) > width else None, None)
    unused = unused_columns(source, sheet.titles, sheet.columns)
    return assign_roles(source, sheet.titles, len(sheet.columns), keys, unused)


def _is_identifier(column: Column) -> bool:
    return len(set(column.cells)) > max(FEW_CATEGORIES, len(column.cells) / 2)


def _categories(source: Source, features: list[Column], one_hot: bool) -> dict[int, list[str]]:
    found = {}
    for k, column in enumerate(features):
        if one_hot and column.is_categorical() and not _is_identifier(column):
            found[k] = np.unique(names(source, column)).tolist()
            if len({folded(value).rstrip(".") for value in found[k]}) < len(found[k]):
                source.notes.append(f"warning: {column.title} may spell a category in two ways")
        elif column.nominal and len(set(column.cells)) > 2:
            source.notes.append(f"{column.title} holds categories, but is used as numbers")
    if found:
        encoded = [f"{features[k].title} ({len(values)})" for k, values in found.items()]
        source.notes.append(f"one-hot encoded {some_of(encoded)}")
    truths = [c.title for c in features if not c.parsed and c.cells and c.cells[0].lower() in TRUTH]
    if truths:
        source.notes.append(f"True and False read as 1 and 0 in {some_of(truths)}")
    return found


def _matrix(
    source: Source,
    features: list[Column],
    present: list[Mask] | None,
    categories: Mapping[int, Sequence[str]],
    mark: str,
) -> Array:
    """Encode the columns. With `present`, each holds only those rows, and the others get 0."""
    widths = [len(categories[k]) if k in categories else 1 for k in range(len(features))]
    rows = len(present[0] if present else features[0].cells)
    source.require_room(16.0 * rows * sum(widths))
    matrix = np.zeros((rows, sum(widths)))
    for k, (column, end) in enumerate(zip(features, accumulate(widths), strict=True)):
        if len(column.cells):
            values = _encoded(source, column, categories.get(k), mark)
            matrix[present[k] if present else slice(None), end - widths[k] : end] = values
    return matrix


def _encoded(source: Source, column: Column, categories: Sequence[str] | None, mark: str) -> Array:
    if categories is None:
        try:
            return numbers(source, column, mark, "")[:, None]
        except InputError:  # again, with a remedy that is costly to work out
            return numbers(source, column, mark, _remedy(column))
    hot = names(source, column)[:, None] == categories
    unseen = int(np.sum(~hot.any(axis=1)))
    if unseen:
        source.notes.append(
            f"{counted(unseen, 'held-out row')} with a new category in {column.title} got zeros "
            "for it"
        )
    return hot


def _remedy(column: Column) -> str:
    other = "name the column in dataset.label or dataset.ignore."
    if column.is_categorical() and not _is_identifier(column):
        return f"Set dataset.categorical=one_hot to encode it, or {other}"
    return f"Correct it, or {other}"


def check_for_row_numbers(source: Source, table: Table, keys: DataKeys) -> None:
    """Refuse or warn of a first column that counts the rows, where no header explains it."""
    first, rows = table.features[:, 0], len(table.features)
    if rows >= 4 and table.features.shape[1] > 1 and np.all(np.diff(first) >= 1):
        counting = first[-1] - first[0] == (rows if table.kept is None else len(table.kept)) - 1
        if counting and first[0] == 0 and keys.header is None:
            raise source.error(
                "column 0 counts the rows from 0, as pandas' index does. Set dataset.ignore=0 to "
                "drop it, or dataset.header=false to keep it as a feature."
            )
        if counting:
            source.notes.append("warning: column 0 counts the rows; dataset.ignore=0 drops it")


def check_assumed_label(source: Source, table: Table, categories: int = 0) -> None:
    """Warn if the first column looks more like the label than the last, which was assumed.

    The first column has so many `categories` if it was one-hot encoded.
    """
    assert table.labels is not None
    first, last = np.unique(table.features[:, 0]), np.unique(table.labels)
    count = categories or len(first)
    if not (1 < count <= min(_MOST_CLASSES, len(table.labels) / 2) and np.all(first % 1 == 0)):
        return
    others = table.features[:1000, 1:]
    stands_out = not categories and last.dtype.kind == "f" and np.isin(last, others).all()
    if len(last) > 2 * count or (stands_out and not np.isin(first, others).all()):
        source.notes.append(
            f"warning: column 0 has only {count} values; if it is the label, set dataset.label=0"
        )
