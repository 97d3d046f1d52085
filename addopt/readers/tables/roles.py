"""Which columns of a table are features, which is the label, and which names the agent."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import some_of
from addopt.readers.records import DataKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import counts_up, folded
from addopt.readers.tables.columns import Column

LABEL_NAMES = ("label", "labels", "target", "class", "y")
_INDEX = re.compile(r"|unnamed: 0(\.\d+)?")  # as pandas and R write theirs
_ID = re.compile(r"(.*[ .-])?(id|uuid|guid)|id[ .-].*|index|idx|#")
_MAYBE_ID = re.compile(r".*id|(.*[ .-])?(no|nr|num|number|key|code|name|row|serial)\.?")
_OWNERS = ("agent", "node")
_MOST_CLASSES = 30  # in a first column that could be the label
# With fewer rows, a true feature may by chance count up, or never repeat a value.
_ROWS_TO_COUNT, _ROWS_TO_DIFFER = 4, 20


class Roles(NamedTuple):
    features: list[int]
    label: int | None
    agent: int | None


def unused_columns(source: Source, titles: list[str] | None, columns: list[Column]) -> list[int]:
    """Find the columns that are blank, and the leading ones that are a frame's index."""
    found: list[int] = []
    for j, column in enumerate(columns):
        if not (titles and titles[j]) and column.missing().all():
            found.append(j)
        elif titles and len(found) == j and _INDEX.fullmatch(folded(titles[j])):
            source.notes.append(f"dropped {column.title}, which is a row index")
            found.append(j)
    return found


def assign_roles(
    source: Source,
    titles: list[str] | None,
    width: int,
    keys: DataKeys,
    unused: Sequence[int] = (),
) -> Roles:
    ignored = [find_column(source, titles, width, "dataset.ignore", key) for key in keys.ignore]
    source.notes += [f"dropped {title_of(titles, j)}, as asked" for j in ignored]
    agent = label = None
    if keys.agent is not None:
        agent = find_column(source, titles, width, "dataset.agent_column", keys.agent)
    taken = {*unused, *ignored, agent}
    free = [j for j in range(width) if j not in taken]
    if keys.label is not None:
        label = find_column(source, titles, width, "dataset.label", keys.label)
        if label == agent or label in ignored:
            title = title_of(titles, label)
            raise source.error(f"dataset.label names {title}, which has another use.")
    elif keys.labelled and free:
        label = _named_label(source, titles, free) if has_names(titles) else free[-1]
    features = [j for j in free if j != label]
    if not features:
        raise source.error(
            "no column is left for features. Check the delimiter and dataset.ignore."
        )
    if label is not None and source.content:  # a download names its label itself
        source.notes.append(f"labels from {title_of(titles, label)}")
    return Roles(features, label, agent)


def has_names(titles: list[str] | None) -> bool:
    """Say whether there is a header that does more than number the columns."""
    return not counts_up([title for title in titles or [] if title not in ("", "index")])


def _named_label(source: Source, titles: Any, free: list[int]) -> int:
    found = [j for j in free if folded(titles[j]) in LABEL_NAMES]
    if len(found) > 1:  # beside a better name, y is a coordinate
        found = [j for j in found if folded(titles[j]) != "y"] or found
    if len(found) != 1:
        options = some_of([titles[j] for j in found or free], 40)
        raise source.error(
            f"the label could be any of these columns: {options}. Name it in dataset.label; "
            "dataset.label=-1 takes the last column."
        )
    return found[0]


def require_last_as_label(source: Source, first: Column, last: Column, others: Array) -> None:
    """Refuse a table with no names whose first column would make the better label."""
    classes = set(first.cells.tolist()) if _is_whole(first) else set()
    if not 1 < len(classes) <= min(_MOST_CLASSES, len(first.cells) / 2):
        return
    values = set(last.cells.tolist())
    measured = set(others[:1000].ravel().tolist())
    if len(values) > 2 * len(classes) or (values <= measured and not classes <= measured):
        raise source.error(
            f"its first column has only {len(classes)} values, and could be the label. Set "
            "dataset.label=0 for the first column, or dataset.label=-1 for the last."
        )


def is_id(source: Source, column: Column, name: str | int, keys: DataKeys) -> bool:
    """Say whether a column surely numbers or names the rows, and refuse one that may."""
    words = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)))  # as in PatientID
    is_named_so = _ID.fullmatch(words) or words in _OWNERS
    if not _is_whole(column):
        return False
    never_repeats = _never_repeats(column)
    if words == "index":  # as pandas names it; if it repeats, it measures something
        return never_repeats
    if "ids" in keys.allow:
        return False
    if _ID.fullmatch(words) and never_repeats:
        return True
    may_be = _MAYBE_ID.fullmatch(words) and len(column.cells) >= _ROWS_TO_COUNT
    if is_named_so or (never_repeats and (may_be or _counts_rows(column, isinstance(name, str)))):
        raise source.error(
            f"{column.title} seems to number or name rows, and not to measure them. Add {name} to "
            "dataset.ignore, or name it in dataset.agent_column if it says who holds a row. To "
            "keep it as a feature, set dataset.allow=ids."
        )
    return False


def _is_whole(column: Column) -> bool:
    """Say whether it holds words or whole numbers."""
    return column.has_words or not np.any(column.cells > np.floor(column.cells))


def _never_repeats(column: Column) -> bool:
    parts = column.cells[:100], column.cells  # the first cells spare most columns the sort
    return all(len(np.unique(part)) == len(part) for part in parts)


def _counts_rows(column: Column, has_name: bool) -> bool:
    """Say whether it counts up, or holds row numbers that were shuffled or thinned out."""
    rows = len(column.cells)
    if column.has_words or rows < _ROWS_TO_COUNT:
        return False
    steps = np.diff(column.cells)
    if rows >= _ROWS_TO_DIFFER:
        return bool(np.ptp(column.cells) < 2 * rows or np.all(steps > 0))
    is_from_start = column.cells[0] in (0, 1) and 2 * rows >= _ROWS_TO_DIFFER
    return bool(np.all(steps == 1) and (is_from_start or not has_name))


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


def title_of(titles: list[str] | None, j: int) -> str:
    return f"column {titles[j]!r}" if titles and titles[j] else f"column {j}"
