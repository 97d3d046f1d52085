"""Titled columns as a data set."""

from collections.abc import Sequence

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import counted, some_of
from addopt.readers.records import DataKeys, Encoding, Table
from addopt.readers.source import Source
from addopt.readers.tables.cells import folded
from addopt.readers.tables.columns import FEW_CATEGORIES, Column, labels, names, numbers
from addopt.readers.tables.roles import (
    Roles,
    assign_roles,
    has_names,
    is_id,
    require_last_as_label,
    same_columns,
    unused_columns,
)
from addopt.readers.tables.sheets import Sheet

_MOST_CLASSES = 30  # a label with more values may be a quantity, of which no class can be lost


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
        classes = None if roles.label is None else (columns[roles.label].cells, ~gaps[roles.label])
        kept = ~np.any(list(gaps.values()), axis=0)
        report_dropped_rows(source, kept, classes, columns[worst].title)
        columns = [column.only(kept) for column in columns]
    features = [columns[j] for j in roles.features]
    if like and like.encoding.columns not in (0, len(features)):
        raise source.error(
            f"it has {len(features):,} feature columns, but the training file has "
            f"{like.encoding.columns:,}."
        )
    if keys.zero_missing:
        report_zeros(source, sum(int(column.missing().sum()) for column in features))
    categories = like.encoding.categories if like else _categories(source, features, keys)
    blocks = [_encoded(source, c, categories.get(k), keys) for k, c in enumerate(features)]
    matrix = np.ascontiguousarray(np.vstack(blocks).T)
    label = None if roles.label is None else columns[roles.label]
    if label and keys.label is None and not (like or has_names(sheet.titles)):
        require_last_as_label(source, features[0], label, matrix[:, len(blocks[0]) :])
    origins = [
        _name(sheet, j) for j, block in zip(roles.features, blocks, strict=True) for _ in block
    ]
    titles = [sheet.titles[j] for j in used] if sheet.titles else None
    return Table(
        matrix,
        labels(source, label) if label else None,
        None if roles.agent is None else names(source, columns[roles.agent]),
        kept=kept,
        encoding=Encoding(titles, len(features), categories, origins=origins),
        has_classes=bool(label and label.nominal),
    )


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
    roles = assign_roles(source, sheet.titles, len(sheet.columns), keys, unused)
    for j in list(roles.features):
        if (sheet.titles or not like) and is_id(source, sheet.columns[j], _name(sheet, j), keys):
            source.notes.append(f"dropped {sheet.columns[j].title}, which names the rows")
            roles.features.remove(j)
    if not roles.features:
        raise source.error("no column is left for features. Set dataset.allow=ids.")
    return roles


def _name(sheet: Sheet, j: int) -> str | int:
    title = sheet.titles[j] if sheet.titles else ""
    return title if title and not title.isdigit() else j


def _can_be_encoded(column: Column) -> bool:
    """Say whether it holds categories, and not a name for nearly every row."""
    if not column.is_categorical():
        return False
    return len(set(column.cells)) <= max(FEW_CATEGORIES, len(column.cells) / 2)


def _categories(source: Source, features: list[Column], keys: DataKeys) -> dict[int, list[str]]:
    found = {}
    for k, column in enumerate(features):
        column = column.only(~column.missing()) if keys.zero_missing else column
        if keys.one_hot and _can_be_encoded(column):
            found[k] = np.unique(names(source, column)).tolist()
            spellings = {folded(value).rstrip(".") for value in found[k]}
            if len(spellings) < len(found[k]) and "spellings" not in keys.allow:
                raise source.error(
                    f"{column.title} seems to spell a category in two ways: {some_of(found[k])}. "
                    "Correct it, or set dataset.allow=spellings if they differ."
                )
        elif column.nominal and column.is_categorical():
            source.notes.append(f"{column.title} holds categories, but is used as numbers")
        elif column.has_words:
            source.notes.append(f"True and False read as 1 and 0 in {column.title}")
    if found:
        encoded = [f"{features[k].title} ({len(values)})" for k, values in found.items()]
        source.notes.append(f"one-hot encoded {some_of(encoded)}")
    return found


def _encoded(
    source: Source, column: Column, categories: Sequence[str] | None, keys: DataKeys
) -> Array:
    """Return a row for each feature that a column gives."""
    if keys.zero_missing:
        present = ~column.missing()
        block = np.zeros((len(categories or [column]), len(present)))
        if present.any():
            block[:, present] = _encoded(source, column.only(present), categories, DataKeys())
        return block
    if categories is None:
        remedy = "Set dataset.categorical=one_hot to encode it" if _can_be_encoded(column) else ""
        other = "name the column in dataset.label or dataset.ignore"
        return numbers(source, column, f"{remedy or 'Correct it'}, or {other}.")[None]
    source.require_room(len(categories), len(column.cells))
    hot = np.array(categories)[:, None] == names(source, column)
    unseen = int(np.sum(~hot.any(axis=0)))
    if unseen:
        source.notes.append(
            f"{counted(unseen, 'held-out row')} with a new category in {column.title} got zeros "
            "for it"
        )
    return hot.astype(float)
