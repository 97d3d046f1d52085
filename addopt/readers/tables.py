"""A table of text cells as a data set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from addopt.errors import some_of
from addopt.readers.cells import Row, folded
from addopt.readers.header import split_header
from addopt.readers.numbers import Column, decimal_mark, labels, names, numbers
from addopt.readers.records import Table
from addopt.readers.source import Source

LABEL_NAMES = ("label", "labels", "target", "class", "y")
_INDEX_NAMES = ("", "unnamed: 0", "index")
_NOT_MEASUREMENTS = ("id", "agent", "node")


class Columns(NamedTuple):
    """The user's choices, each a name or a position."""

    label: str | int | None
    agent: str | int | None
    ignore: Sequence[str | int]
    labelled: bool = True  # False if the labels are in another file


class Roles(NamedTuple):
    features: list[int]
    label: int | None
    agent: int | None


def table_dataset(
    source: Source,
    rows: list[Row],
    delimiter: str | None,
    choices: Columns,
    header: bool | None,
    decimal: str | None,
    like: Table | None,
) -> Table:
    titles, body = split_header(source, rows, header)
    columns = columns_of(titles, body)
    unused = unused_columns(source, titles, columns)
    if titles and like and like.titles:  # held-out rows, whose columns may stand otherwise
        width = like.features.shape[1]
        found = _same_columns(source, titles, like.titles[: width + choices.labelled])
        roles = Roles(found[:width], found[width] if len(found) > width else None, None)
    else:
        roles = assign_roles(source, titles, len(columns), choices, unused)
    used = roles.features + ([] if roles.label is None else [roles.label])
    mark = decimal_mark(source, [columns[j] for j in used], delimiter, decimal)
    remedy = "Encode it as numbers, or name the column in dataset.label or dataset.ignore=[...]."
    return Table(
        np.column_stack([numbers(source, columns[j], mark, remedy) for j in roles.features]),
        None if roles.label is None else labels(source, columns[roles.label], mark),
        agent_names=None if roles.agent is None else names(source, columns[roles.agent]),
        titles=[titles[j] for j in used] if titles else None,
    )


def columns_of(titles: list[str] | None, body: list[Row]) -> list[Column]:
    lines = [row.line for row in body]
    return [
        Column(
            _title(titles, j), [row.cells[j] if j < len(row.cells) else "" for row in body], lines
        )
        for j in range(len(titles or body[0].cells))
    ]


def unused_columns(source: Source, titles: list[str] | None, columns: list[Column]) -> list[int]:
    """Those that are blank, or only number the rows."""
    blank = [j for j, c in enumerate(columns) if not any(c.cells) and not (titles and titles[j])]
    return blank + (_index_columns(source, titles, columns, blank) if titles else [])


def assign_roles(
    source: Source,
    titles: list[str] | None,
    width: int,
    choices: Columns,
    unused: Sequence[int] = (),
) -> Roles:
    ignored = [_find(source, titles, width, "dataset.ignore", key) for key in choices.ignore]
    agent = None
    if choices.agent is not None:
        agent = _find(source, titles, width, "dataset.agent_column", choices.agent)
    free = [j for j in range(width) if j not in {*unused, *ignored, agent}]
    label = None
    if choices.label is not None:
        label = _find(source, titles, width, "dataset.label", choices.label)
        if label == agent or label in ignored:
            raise source.error(
                f"dataset.label names {_title(titles, label)}, which has another use."
            )
    elif choices.labelled:
        likely = [j for j in free if titles and folded(titles[j]) in LABEL_NAMES]
        if len(likely) > 1:  # beside a better name, y is a coordinate
            likely = [j for j in likely if titles and folded(titles[j]) != "y"] or likely
        if len(likely) > 1:
            options = " or ".join(_title(titles, j) for j in likely)
            raise source.error(f"the label could be {options}. Set dataset.label.")
        label = (likely or free or [0])[-1]
    features = [j for j in free if j != label]
    if not features:
        raise source.error(
            "no column is left for features. Check the delimiter and dataset.ignore."
        )
    if label is not None:
        source.notes.append(f"labels from {_title(titles, label)}")
    source.notes += [f"dropped {_title(titles, j)}, as asked" for j in ignored]
    source.notes += [
        f"{_title(titles, j)} is used as a feature; see dataset.agent_column and dataset.ignore"
        for j in features
        if titles and folded(titles[j]) in _NOT_MEASUREMENTS
    ]
    return Roles(features, label, agent)


def _same_columns(source: Source, titles: list[str], wanted: Sequence[str]) -> list[int]:
    places: dict[str, list[int]] = {}
    for j, title in enumerate(titles):
        places.setdefault(folded(title), []).append(j)
    found = [free.pop(0) if (free := places.get(folded(title))) else -1 for title in wanted]
    if absent := [title for title, j in zip(wanted, found, strict=True) if j < 0]:
        raise source.error(f"it lacks columns that the training file has: {some_of(absent)}.")
    return found


def _find(source: Source, titles: list[str] | None, width: int, key: str, wanted: str | int) -> int:
    if isinstance(wanted, int) and not isinstance(wanted, bool):
        if -width <= wanted < width:
            return wanted % width
        if str(wanted) not in (titles or []):
            raise source.error(f"{key}={wanted}, but positions run from 0 to {width - 1}.")
    if titles is None:
        raise source.error(f"{key}={wanted}, but the file has no header. Give a position, from 0.")
    found = [j for j, title in enumerate(titles) if title == wanted]
    found = found or [j for j, title in enumerate(titles) if folded(title) == folded(str(wanted))]
    if len(found) != 1:
        count = "several columns have" if found else "no column has"
        raise source.error(
            f"{key}={wanted}, but {count} that name. The columns are {some_of(titles, 20)}."
        )
    return found[0]


def _index_columns(
    source: Source, titles: list[str], columns: list[Column], blank: list[int]
) -> list[int]:
    """Leading columns that only number the rows, as pandas writes them."""
    found = []
    for j, column in enumerate(columns):
        if j in blank:
            continue
        name = folded(titles[j])
        if name not in _INDEX_NAMES and not name.startswith("unnamed: 0."):
            break
        whole = all(cell.isdigit() for cell in column.cells)
        if name == "index" and not (whole and len(set(column.cells)) == len(column.cells)):
            break
        source.notes.append(f"dropped {_title(titles, j)}, which is a row index")
        found.append(j)
    return found


def _title(titles: list[str] | None, j: int) -> str:
    return f"column {titles[j]!r}" if titles and titles[j] else f"column {j}"
