"""Which columns of a table are features, which is the label, and which names the agent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from addopt.errors import some_of
from addopt.readers.records import DataKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import folded
from addopt.readers.tables.columns import Column

LABEL_NAMES = ("label", "labels", "target", "class", "y")
_INDEX_NAMES = ("", "unnamed: 0", "index")
_NOT_MEASUREMENTS = ("id", "agent", "node")


class Roles(NamedTuple):
    features: list[int]
    label: int | None
    agent: int | None
    label_is_assumed: bool = False  # whether it is the last column for want of a name


def unused_columns(source: Source, titles: list[str] | None, columns: list[Column]) -> list[int]:
    """Find the columns that are blank, or only number the rows."""
    blank = [
        j for j, c in enumerate(columns) if not (c.parsed or any(c.cells) or (titles and titles[j]))
    ]
    return blank + (_index_columns(source, titles, columns, blank) if titles else [])


def assign_roles(
    source: Source,
    titles: list[str] | None,
    width: int,
    choices: DataKeys,
    unused: Sequence[int] = (),
) -> Roles:
    ignored = [find_column(source, titles, width, "dataset.ignore", key) for key in choices.ignore]
    agent = None
    if choices.agent is not None:
        agent = find_column(source, titles, width, "dataset.agent_column", choices.agent)
    free = [j for j in range(width) if j not in {*unused, *ignored, agent}]
    label, assumed = None, False
    if choices.label is not None:
        label = find_column(source, titles, width, "dataset.label", choices.label)
        if label == agent or label in ignored:
            raise source.error(
                f"dataset.label names {title_of(titles, label)}, which has another use."
            )
    elif choices.labelled:
        likely = [j for j in free if titles and folded(titles[j]) in LABEL_NAMES]
        if len(likely) > 1:  # beside a better name, y is a coordinate
            likely = [j for j in likely if titles and folded(titles[j]) != "y"] or likely
        if len(likely) > 1:
            options = " or ".join(title_of(titles, j) for j in likely)
            raise source.error(f"the label could be {options}. Set dataset.label.")
        label, assumed = (likely or free or [0])[-1], not likely
    features = [j for j in free if j != label]
    if not features:
        raise source.error(
            "no column is left for features. Check the delimiter and dataset.ignore."
        )
    if label is not None and source.content:  # a download names its label itself
        source.notes.append(f"labels from {title_of(titles, label)}")
    source.notes += [f"dropped {title_of(titles, j)}, as asked" for j in ignored]
    source.notes += [
        f"{title_of(titles, j)} is used as a feature; see dataset.agent_column and dataset.ignore"
        for j in features
        if titles and folded(titles[j]) in _NOT_MEASUREMENTS
    ]
    return Roles(features, label, agent, assumed)


def same_columns(source: Source, titles: list[str], wanted: Sequence[str]) -> list[int]:
    places: dict[str, list[int]] = {}
    for j, title in enumerate(titles):
        places.setdefault(folded(title), []).append(j)
    found = []
    for title in wanted:
        free = places.get(folded(title))
        found.append(free.pop(0) if free else -1)
    absent = [title for title, j in zip(wanted, found, strict=True) if j < 0]
    if absent:
        raise source.error(f"it lacks columns that the training file has: {some_of(absent)}.")
    return found


def find_column(
    source: Source, titles: list[str] | None, width: int, key: str, wanted: str | int
) -> int:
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
    """Find leading columns that only number the rows, as pandas writes them."""
    found = []
    for j, column in enumerate(columns):
        if j in blank:
            continue
        name = folded(titles[j])
        if name not in _INDEX_NAMES and not name.startswith("unnamed: 0."):
            break
        if name == "index" and not _numbers_rows(column):
            break
        source.notes.append(f"dropped {title_of(titles, j)}, which is a row index")
        found.append(j)
    return found


def _numbers_rows(column: Column) -> bool:
    cells = column.cells
    whole = np.all(cells == np.round(cells)) if column.parsed else all(c.isdigit() for c in cells)
    return bool(whole) and len(set(cells)) == len(cells)


def title_of(titles: list[str] | None, j: int) -> str:
    return f"column {titles[j]!r}" if titles and titles[j] else f"column {j}"
