"""Bringing the tables of several files to the same columns and the same kind of labels."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import Indices
from addopt.errors import InputError, some_of
from addopt.readers.records import Table
from addopt.readers.tables.cells import folded

_FEW_CLASSES = 100  # that are sent to the other processes; a regression's labels all differ


class Layout(NamedTuple):
    """The other processes must know this much of a file."""

    file: str
    columns: list[str]  # their titles, or else their positions
    has_titles: bool
    categories: dict[str, list[str]]  # of the columns that are encoded
    first_index: int | None  # in a LIBSVM file, which states no width
    is_sparse: bool
    classes: list[float] | list[str]  # the first few
    notes: list[str]


def layout_of(file: str, table: Table, notes: list[str]) -> Layout:
    assert table.labels is not None
    encoding, seen = table.encoding, Counter[str]()
    width, columns = encoding.columns or table.features.shape[1], []
    for title in (encoding.titles or [])[:width]:
        name = folded(title)
        seen[name] += 1
        columns.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    columns = columns or [f"#{j}" for j in range(width)]
    return Layout(
        file,
        columns,
        bool(encoding.titles),
        {columns[k]: list(values) for k, values in encoding.categories.items()},
        encoding.first_index,
        sparse.issparse(table.features),
        np.unique(table.labels)[:_FEW_CLASSES].tolist(),
        list(dict.fromkeys(notes)),
    )


class Columns:
    """The training files have these features in common. They stand in the first file's order."""

    def __init__(self, training: Sequence[Layout]) -> None:
        self._first = first = training[0]
        self.is_sparse = any(layout.is_sparse for layout in training)
        for layout in training:
            self.require_alike(layout)
        if first.first_index is None:
            categories = {}
            for name in first.categories:
                values = {value for layout in training for value in layout.categories[name]}
                categories[name] = sorted(values)
            features = _features(first._replace(categories=categories))
        else:
            starts = [layout.first_index or 0 for layout in training]
            end = max(
                start + len(layout.columns) for start, layout in zip(starts, training, strict=True)
            )
            features = [(str(index), "") for index in range(min(starts), end)]
        self._places, self.width = {feature: j for j, feature in enumerate(features)}, len(features)

    def places(self, layout: Layout) -> Indices:
        """Place a file's features among the common ones.

        One that only held-out rows have gets -1.
        """
        return np.array([self._places.get(feature, -1) for feature in _features(layout)])

    def require_alike(self, layout: Layout) -> None:
        fault = _difference(layout, self._first)
        if fault:
            raise InputError(f"{layout.file}: {fault} The files of all agents must agree.")


def require_same_spelling(layouts: Sequence[Layout]) -> None:
    spelling: dict[str, tuple[str, str]] = {}
    for layout in layouts:
        words = [label for label in layout.classes if isinstance(label, str)]
        for word in words:
            known, file = spelling.setdefault(word.casefold(), (word, layout.file))
            if known != word:
                raise InputError(
                    f"{layout.file}: it has the label {word!r}, but {file} has {known!r}. "
                    "Spell each class in one way."
                )


def require_two_classes(layouts: Sequence[Layout], remedy: str) -> None:
    seen: dict[float | str, str] = {}
    for layout in layouts:
        for label in layout.classes:
            if seen.setdefault(label, layout.file) and len(seen) > 2:
                others = [f"{_shown(k)} (in {file})" for k, file in list(seen.items())[:2]]
                raise InputError(
                    f"{layout.file}: it has the label {_shown(label)}, which makes a third class "
                    f"beside {' and '.join(others)}. {remedy}"
                )


def _shown(label: float | str) -> str:
    return repr(label) if isinstance(label, str) else f"{label:g}"


def _features(layout: Layout) -> list[tuple[str, str]]:
    if layout.first_index is not None:
        return [(str(layout.first_index + j), "") for j in range(len(layout.columns))]
    return [(name, value) for name in layout.columns for value in layout.categories.get(name, [""])]


def _difference(layout: Layout, first: Layout) -> str | None:
    words, wanted = (isinstance(each.classes[0], str) for each in (layout, first))
    if words != wanted:
        kinds = ("numbers", "words")
        return f"its labels are {kinds[words]}, but those of {first.file} are {kinds[wanted]}."
    if (layout.first_index is None) != (first.first_index is None):
        return f"only one of this and {first.file} is in the LIBSVM format."
    if first.first_index is not None:
        return None
    titled, wanted = layout.has_titles, first.has_titles
    if titled != wanted:
        return f"only one of this and {first.file} has a header."
    if not titled and len(layout.columns) != len(first.columns):
        return (
            f"it has {len(layout.columns):,} features, but {first.file} has {len(first.columns):,}."
        )
    for having, lacking, verb in ((first, layout, "lacks"), (layout, first, "has")):
        odd = sorted(set(having.columns) - set(lacking.columns))
        if odd:
            return f"unlike {first.file}, it {verb} these features: {some_of(odd)}."
    odd = sorted(set(layout.categories) ^ set(first.categories))
    if odd:
        return f"column {odd[0]!r} holds categories in only one of this and {first.file}."
    return None
