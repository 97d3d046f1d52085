"""Columns of text as numbers or labels. Nothing that is not a number ever becomes one."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import require_choice
from addopt.readers.source import Source
from addopt.readers.tables.cells import TRUTH, is_infinite, is_missing, is_number, is_value

FRACTION = re.compile(r"(\d{1,15})/([1-9]\d{0,14})", re.ASCII)
_UNUSUAL = re.compile(r"[^0-9eE+\-.\n]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 1,234 is: a decimal, or thousands
_DECIMAL = re.compile(r"\W*\d[\d,]*[.,]\d+\W*")
FEW_CATEGORIES = 12  # so few distinct values may be categories even if most are digits
_SEPARATED = re.compile(r"[-+]?\d[\d.,'\s]*\d")


class Column(NamedTuple):
    title: str  # for messages
    cells: Any  # strings, or an array of numbers in which NaN is a missing value
    lines: Sequence[int]
    nominal: bool = False  # whether the file declares it to hold categories
    marks_gaps: bool = False  # whether the format does; then only an empty cell is missing

    @property
    def parsed(self) -> bool:
        return isinstance(self.cells, np.ndarray)

    def is_gap(self, cell: str, among_words: bool) -> bool:
        return not cell if self.marks_gaps and not self.parsed else is_missing(cell, among_words)

    def is_categorical(self) -> bool:
        """Say whether it holds words. A few among many different numbers are mistakes."""
        if self.parsed:
            return False
        present = {cell for cell in set(self.cells) if not self.is_gap(cell, among_words=True)}
        distinct = {cell for cell in present if not self.is_gap(cell, among_words=False)} or present
        words = {cell for cell in distinct if not is_value(cell)}
        if self.nominal:
            return bool(words) or len(distinct) > 2
        if 2 * sum(_DECIMAL.fullmatch(cell) is not None for cell in distinct) > len(distinct):
            return False  # numbers, even if written as (1.5) or $1.50
        count = sum(cell in words for cell in self.cells) if words else 0
        few = len(distinct) <= FEW_CATEGORIES
        return 2 * len(words) > len(distinct) or (few and count > max(1, len(words)))

    def missing(self) -> Mask:
        if self.parsed:
            return np.isnan(self.cells)
        gaps = {cell for cell in set(self.cells) if self.is_gap(cell, among_words=False)}
        if gaps and self.is_categorical():
            gaps = {cell for cell in gaps if self.is_gap(cell, among_words=True)}
        return np.fromiter((cell in gaps for cell in self.cells), bool, len(self.cells))

    def only(self, kept: Mask) -> "Column":
        cells = self.cells[kept] if self.parsed else list(compress(self.cells, kept))
        return self._replace(cells=cells, lines=list(compress(self.lines, kept)))


def decimal_mark(
    source: Source, columns: Iterable[Column], delimiter: str | None, stated: str | None
) -> str:
    if stated is not None:
        require_choice("dataset.decimal", stated, ["point", "comma"])
        return "." if stated == "point" else ","
    columns = [column for column in columns if not column.parsed]
    usual = "," if delimiter == ";" else "."
    for mark in ",.":
        marked = (
            (cell, line)
            for column in columns
            if mark in "".join(column.cells)
            for cell, line in zip(column.cells, column.lines, strict=True)
            if mark in cell and is_number(cell)
        )
        first = next(marked, None)
        if first is None:
            continue
        is_ambiguous = _GROUPED.fullmatch(first[0]) and all(
            _GROUPED.fullmatch(c) for c, _ in marked
        )
        if mark != usual and is_ambiguous:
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
    """Read a column as numbers. `remedy` says what to do about text."""
    if column.parsed:
        for bad in np.flatnonzero(~np.isfinite(column.cells))[:1]:
            _require_present(source, column, str(column.cells[bad]), column.lines[bad])
        return column.cells
    if column.cells[0].lower() in TRUTH:
        column = column._replace(cells=[TRUTH.get(cell.lower(), cell) for cell in column.cells])
    text = "\n".join(column.cells).replace("\u2212", "-")
    if mark == ",":
        text = text.translate(str.maketrans(",.", ".,"))
    if not _UNUSUAL.search(text):
        with suppress(ValueError):
            values = np.array(text.split("\n"), dtype=float)
            if np.isfinite(values).all() and len(values) == len(column.cells):
                return values
    for cell, plain, line in zip(column.cells, text.split("\n"), column.lines, strict=False):
        if not is_number(cell) or "," in plain:
            _require_present(source, column, cell, line, among_words=column.is_categorical())
            if _SEPARATED.fullmatch(cell):
                remedy = f"Write numbers with {mark!r} as the decimal mark, and no other separator."
            raise source.error(f"{column.title} has {cell!r}, not a number. {remedy}", line)
        if np.isinf(float(plain)):
            raise source.error(f"{column.title} has {cell!r}, which is too large.", line)
    raise AssertionError("every cell is a number, so the fast path should have returned")


def labels(source: Source, column: Column, mark: str) -> np.ndarray:
    """Read a column as numbers, unless most cells are words."""
    head = column.cells[:1000]
    if column.parsed or 2 * sum(map(is_number, head)) >= len(head) or _only_lacks_numbers(column):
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


def _only_lacks_numbers(column: Column) -> bool:
    """Say whether its only words are those, such as none, that stand for a missing number."""
    distinct = set(column.cells)
    words = {cell for cell in distinct if not is_number(cell)}
    return words != distinct and all(column.is_gap(word, among_words=False) for word in words)


def names(source: Source, column: Column) -> np.ndarray:
    if column.parsed:
        distinct, which = np.unique(numbers(source, column, ".", ""), return_inverse=True)
        return np.array([repr(value).removesuffix(".0") for value in distinct.tolist()])[which]
    source.require_room(8.0 * len(column.cells) * max(map(len, column.cells)))
    for cell, line in zip(column.cells, column.lines, strict=True):
        _require_present(source, column, cell, line, among_words=True)
    for word in sorted(set(column.cells)):
        if column.is_gap(word, among_words=False):
            source.notes.append(f"{word!r} in {column.title} is a category, not a missing value")
    return np.array([unicodedata.normalize("NFC", cell) for cell in column.cells])


def shown_digits(cells: Iterable[str]) -> int:
    """Count the decimal places to which numbers below 1 were rounded, at worst."""
    decimals = significant = 0
    for cell in set(cells):
        if "/" in cell:  # a fraction is exact
            continue
        number = Decimal(cell.replace(",", ".").replace("\u2212", "-"))
        if number:
            _, digits, exponent = number.as_tuple()
            decimals, significant = max(decimals, -int(exponent)), max(significant, len(digits))
    return min(decimals, significant)


def weights(source: Source, column: Column) -> Array:
    """Read numbers, which may be typed as fractions such as 1/3."""
    cells = [_as_decimal(cell) if "/" in cell else cell for cell in column.cells]
    mark = "," if any("," in cell for cell in cells) else "."
    return numbers(source, column._replace(cells=cells), mark, "Correct it.")


def _as_decimal(cell: str) -> str:
    fraction = FRACTION.fullmatch(cell)
    return repr(int(fraction[1]) / int(fraction[2])) if fraction else cell


def _require_present(
    source: Source, column: Column, cell: str, line: int, among_words: bool = False
) -> None:
    missing = column.is_gap(cell, among_words)
    if missing or (is_infinite(cell) and not among_words):
        what = "a missing" if missing else "an infinite"
        raise source.error(
            f"{column.title} has {what} value{f' ({cell!r})' if cell else ''}. "
            f"Fill it in, or {source.gap_remedy if missing else 'remove the row'}.",
            line,
        )
