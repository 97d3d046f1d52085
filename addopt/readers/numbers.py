"""Columns of text as numbers or labels. Nothing that is not a number ever becomes one."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import require_choice
from addopt.readers.cells import is_infinite, is_missing, is_number
from addopt.readers.source import Source

_UNUSUAL = re.compile(r"[^0-9eE+\-.\n]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 1,234 is: a decimal, or thousands
_SEPARATED = re.compile(r"[-+]?\d[\d.,'\s]*\d")


class Column(NamedTuple):
    title: str  # for messages
    cells: Sequence[str]
    lines: Sequence[int]


def decimal_mark(
    source: Source, columns: Iterable[Column], delimiter: str | None, stated: str | None
) -> str:
    if stated is not None:
        require_choice("dataset.decimal", stated, ["point", "comma"])
        return "." if stated == "point" else ","
    columns = list(columns)
    usual = "," if delimiter == ";" else "."
    for mark in ",.":
        marked = (
            (cell, line)
            for column in columns
            if mark in "".join(column.cells)
            for cell, line in zip(column.cells, column.lines, strict=True)
            if mark in cell and is_number(cell)
        )
        if (first := next(marked, None)) is None:
            continue
        doubtful = _GROUPED.fullmatch(first[0]) and all(_GROUPED.fullmatch(c) for c, _ in marked)
        if mark != usual and doubtful:
            raise source.error(
                f"in {first[0]!r} the {mark!r} could be a decimal mark or separate thousands. Set "
                f"dataset.decimal={'comma' if mark == ',' else 'point'} for the first; for the "
                "second, save the file without separators.",
                first[1],
            )
        if mark == ",":
            source.notes.append("commas read as decimal marks")
        return mark
    return "."


def numbers(source: Source, column: Column, mark: str, remedy: str) -> Array:
    """`remedy` says what to do about text."""
    text = "\n".join(column.cells).replace("\u2212", "-")
    if mark == ",":
        text = text.translate(str.maketrans(",.", ".,"))
    if not _UNUSUAL.search(text):
        with suppress(ValueError):
            values = np.array(text.split("\n"), dtype=float)
            if np.isfinite(values).all():
                return values
    for cell, plain, line in zip(column.cells, text.split("\n"), column.lines, strict=True):
        _require_present(source, column, cell, line)
        if not is_number(cell) or "," in plain:
            if _SEPARATED.fullmatch(cell):
                remedy = f"Write numbers with {mark!r} as the decimal mark, and no other separator."
            raise source.error(f"{column.title} has {cell!r}, not a number. {remedy}", line)
        if np.isinf(float(plain)):
            raise source.error(f"{column.title} has {cell!r}, which is too large.", line)
    raise AssertionError("every cell is a number, so the fast path should have returned")


def labels(source: Source, column: Column, mark: str) -> np.ndarray:
    """Numbers, unless most cells are words."""
    if 2 * sum(map(is_number, column.cells[:1000])) >= len(column.cells[:1000]):
        return numbers(source, column, mark, "Correct it, or choose another dataset.label.")
    words = names(source, column)
    spelling: dict[str, str] = {}
    for word, line in zip(words.tolist(), column.lines, strict=True):
        if spelling.setdefault(word.casefold(), word) != word:
            raise source.error(
                f"{column.title} has both {spelling[word.casefold()]!r} and {word!r}. "
                "Spell each class in one way.",
                line,
            )
    return words


def names(source: Source, column: Column) -> np.ndarray:
    for cell, line in zip(column.cells, column.lines, strict=True):
        _require_present(source, column, cell, line)
    return np.array([unicodedata.normalize("NFC", cell) for cell in column.cells])


def _require_present(source: Source, column: Column, cell: str, line: int) -> None:
    if is_missing(cell) or is_infinite(cell):
        what = "a missing" if is_missing(cell) else "an infinite"
        raise source.error(
            f"{column.title} has {what} value{f' ({cell!r})' if cell else ''}. "
            "Fill it in, or remove the row.",
            line,
        )
