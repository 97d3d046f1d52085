"""Titled columns as a data set."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import InputError, counted, some_of
from addopt.readers.cells import TRUTH, folded, is_missing, is_value
from addopt.readers.numbers import Column, decimal_mark, labels, names, numbers
from addopt.readers.records import DataKeys, Encoding, Table
from addopt.readers.roles import Roles, assign_roles, same_columns, unused_columns
from addopt.readers.sheets import Sheet
from addopt.readers.source import Source

_DECIMAL = re.compile(r"\W*\d[\d,]*[.,]\d+\W*")
_FEW = 12  # distinct values, which may be categories even if most are digits


def table_dataset(source: Source, sheet: Sheet, keys: DataKeys, like: Table | None) -> Table:
    """With `like`, these are held-out rows, which get the training rows' columns and categories."""
    roles, columns, kept = _roles(source, sheet, keys, like), sheet.columns, None
    used = roles.features + ([] if roles.label is None else [roles.label])
    if keys.drop_missing:
        needed = used + ([] if roles.agent is None else [roles.agent])
        kept = complete_rows(source, ~np.any([columns[j].missing() for j in needed], axis=0))
        columns = [column.only(kept) for column in columns]
    features = [columns[j] for j in roles.features]
    if like and like.encoding.columns not in (0, len(features)):
        raise source.error(
            f"it has {len(features):,} feature columns, but the training file has "
            f"{like.encoding.columns:,}."
        )
    categories = like.encoding.categories if like else _categories(source, features, keys.one_hot)
    numeric = [columns[j] for k, j in enumerate(used) if k not in categories]
    mark = decimal_mark(source, numeric, sheet.delimiter, keys.decimal)
    table = Table(
        _matrix(source, features, categories, mark),
        None if roles.label is None else labels(source, columns[roles.label], mark),
        None if roles.agent is None else names(source, columns[roles.agent]),
        kept=kept,
        encoding=Encoding(
            [sheet.titles[j] for j in used] if sheet.titles else None, len(features), categories
        ),
    )
    if not sheet.titles and roles.features[0] == 0 and 0 not in categories:
        doubt_first_column(source, table, keys)
    return table


def complete_rows(source: Source, kept: Mask) -> Mask:
    if not kept.any():
        raise source.error("every row has a missing value. Leave a column out with dataset.ignore.")
    if not kept.all():
        source.notes.append(f"dropped {np.sum(~kept):,} of {len(kept):,} rows for missing values")
    return kept


def _roles(source: Source, sheet: Sheet, keys: DataKeys, like: Table | None) -> Roles:
    if sheet.titles and like and (titles := like.encoding.titles):
        width = like.encoding.columns
        found = same_columns(source, sheet.titles, titles[: width + keys.labelled])
        return Roles(found[:width], found[width] if len(found) > width else None, None)
    unused = unused_columns(source, sheet.titles, sheet.columns)
    return assign_roles(source, sheet.titles, len(sheet.columns), keys, unused)


def _is_categorical(column: Column) -> bool:
    """A few words among many different numbers are mistakes, not categories."""
    if column.parsed:
        return False
    distinct = {cell for cell in set(column.cells) if not is_missing(cell)}
    words = {cell for cell in distinct if not is_value(cell)}
    if column.nominal:
        return bool(words) or len(distinct) > 2
    if 2 * sum(_DECIMAL.fullmatch(cell) is not None for cell in distinct) > len(distinct):
        return False  # numbers, even if written as (1.5) or $1.50
    count = sum(cell in words for cell in column.cells) if words else 0
    return 2 * len(words) > len(distinct) or (len(distinct) <= _FEW and count > max(1, len(words)))


def _is_identifier(column: Column) -> bool:
    return len(set(column.cells)) > max(_FEW, len(column.cells) / 2)


def _categories(source: Source, features: list[Column], one_hot: bool) -> dict[int, list[str]]:
    found = {}
    for k, column in enumerate(features):
        if one_hot and _is_categorical(column) and not _is_identifier(column):
            found[k] = np.unique(names(source, column)).tolist()
            if len({folded(value).rstrip(".") for value in found[k]}) < len(found[k]):
                source.notes.append(f"warning: {column.title} may spell a category in two ways")
        elif column.nominal and len(set(column.cells)) > 2:
            source.notes.append(f"{column.title} holds categories, but is used as numbers")
    if found:
        encoded = [f"{features[k].title} ({len(values)})" for k, values in found.items()]
        source.notes.append(f"one-hot encoded {some_of(encoded)}")
    truths = [c.title for c in features if not c.parsed and c.cells[0].lower() in TRUTH]
    if truths:
        source.notes.append(f"True and False read as 1 and 0 in {some_of(truths)}")
    return found


def _matrix(
    source: Source, features: list[Column], categories: Mapping[int, Sequence[str]], mark: str
) -> Array:
    widths = [len(categories[k]) if k in categories else 1 for k in range(len(features))]
    rows, at = len(features[0].cells), 0
    source.require_room(16.0 * rows * sum(widths))
    matrix = np.empty((rows, sum(widths)))
    for k, (column, width) in enumerate(zip(features, widths, strict=True)):
        if k in categories:
            hot = matrix[:, at : at + width] = names(source, column)[:, None] == categories[k]
            if unseen := int(np.sum(~hot.any(axis=1))):
                source.notes.append(
                    f"{counted(unseen, 'held-out row')} with a new category in {column.title} "
                    "got zeros for it"
                )
        else:
            try:
                matrix[:, at] = numbers(source, column, mark, "")
            except InputError:  # again, with a remedy that is dear to work out
                numbers(source, column, mark, _remedy(column))
        at += width
    return matrix


def _remedy(column: Column) -> str:
    other = "name the column in dataset.label or dataset.ignore."
    if _is_categorical(column) and not _is_identifier(column):
        return f"Set dataset.categorical=one_hot to encode it, or {other}"
    return f"Correct it, or {other}"


def doubt_first_column(source: Source, table: Table, keys: DataKeys) -> None:
    """Without a header, nothing says that it is a feature."""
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
    elif keys.label is None and table.labels is not None and np.all(first == np.round(first)):
        classes = len(np.unique(first))
        if 1 < classes <= min(30, rows / 2) and len(np.unique(table.labels)) > 2 * classes:
            source.notes.append(
                f"warning: column 0 has only {classes} values; if it is the label, set "
                "dataset.label=0"
            )
