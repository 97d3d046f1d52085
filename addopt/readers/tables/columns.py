"""A column of numbers or of words. Nothing that is not a number ever becomes one."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import require_choice
from addopt.limits import CHARACTERS, require_within
from addopt.readers.source import Source
from addopt.readers.tables.cells import TRUTH, Row, is_missing, is_number, is_value, plain_spelling

FRACTION = re.compile(r"(\d{1,15})/([1-9]\d{0,14})", re.ASCII)
FEW_CATEGORIES = 12  # so few distinct values may be categories even if most are digits
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 1,234 is: a decimal, or thousands
_DECIMAL = re.compile(r"\W*\d[\d,]*[.,]\d+\W*")  # even if it is written as (1.5) or $1.50
_SEPARATED = re.compile(r"[-+]?\d[\d.,'\s]*\d")


class Column(NamedTuple):
    title: str  # for messages
    cells: np.ndarray  # numbers, where NaN is a gap; or words as objects, where "" is
    lines: np.ndarray  # 0 where the format has none
    mark: str = "."  # of its decimals
    nominal: bool = False  # whether the file declares it to hold categories

    @classmethod
    def of(cls, title: str, cells: Sequence[str], lines: Sequence[int], mark: str) -> "Column":
        """Make a column of text cells, in which NA and the like are gaps."""
        words = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in set(cells)}
        words |= {cell: "" for cell, word in words.items() if is_missing(word, among_words=True)}
        cleaned = np.array([words[cell] for cell in cells], dtype=object)
        return cls(title, cleaned, np.asarray(lines), mark).parsed()

    def parsed(self) -> "Column":
        """Turn its cells into numbers, if all that are present are."""
        if not self.has_words:
            return self
        values = {cell: _number(cell, self.mark) for cell in set(self.cells)}
        others = {cell for cell, value in values.items() if math.isnan(value)}
        if others - {""} and (len(others) == len(values) or not all(map(is_missing, others))):
            return self
        return self._replace(cells=np.array([values[cell] for cell in self.cells]))

    @property
    def has_words(self) -> bool:
        return self.cells.dtype == object

    def is_categorical(self) -> bool:
        """Say whether it holds categories. A few words among many numbers are mistakes."""
        if not self.has_words:
            return self.nominal and len(np.unique(self.cells[~self.missing()])) > 2
        distinct = set(self.cells) - {""}
        words = {cell for cell in distinct if not is_value(cell)}
        if self.nominal:
            return bool(words)
        if 2 * sum(_DECIMAL.fullmatch(cell) is not None for cell in distinct) > len(distinct):
            return False
        recurs = sum(cell in words for cell in self.cells) > len(words)
        return 2 * len(words) > len(distinct) or (len(distinct) <= FEW_CATEGORIES and recurs)

    def missing(self) -> Mask:
        return self.cells == "" if self.has_words else np.isnan(self.cells)

    def only(self, kept: Mask | slice) -> "Column":
        return self._replace(cells=self.cells[kept], lines=self.lines[kept]).parsed()


def _number(cell: str, mark: str) -> float:
    has_other_mark = ("." if mark == "," else ",") in cell
    if has_other_mark or not is_number(cell):
        return math.nan
    return float(plain_spelling(cell))


def decimal_mark(source: Source, rows: list[Row], delimiter: str, stated: str | None = None) -> str:
    if stated is not None:
        require_choice("dataset.decimal", stated, ["point", "comma"])
        return "." if stated == "point" else ","
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    if any(usual in cell and is_number(cell) for row in rows for cell in row.cells):
        return usual
    marked = [(c, row.line) for row in rows for c in row.cells if other in c and is_number(c)]
    if marked and all(_GROUPED.fullmatch(cell) for cell, _ in marked):
        raise source.error(
            f"in {marked[0][0]!r} the {other!r} could be a decimal mark or separate thousands. Set "
            f"dataset.decimal={'comma' if other == ',' else 'point'} for the first; for the "
            "second, save the file without separators.",
            marked[0][1],
        )
    return other if marked else usual


def numbers(source: Source, column: Column, remedy: str = "Correct it.") -> Array:
    """Read a column as finite numbers. `remedy` says what to do about text."""
    _require_present(source, column)
    if not column.has_words:
        values = column.cells.astype(float, copy=False)
    else:
        words: set[str] = set(column.cells)
        known = {word: _number(TRUTH.get(word.lower(), word), column.mark) for word in words}
        values = np.array([known[cell] for cell in column.cells])
    if np.isfinite(values).all():
        return values
    bad = np.argmin(np.isfinite(values))
    cell, line = column.cells[bad], column.lines[bad]
    if np.isinf(values[bad]):
        raise source.error(f"{column.title} has an infinite value. Remove the row.", line)
    if _SEPARATED.fullmatch(cell):
        remedy = f"Write numbers with {column.mark!r} as the decimal mark, and no other separator."
    raise source.error(f"{column.title} has {cell[:60]!r}, not a number. {remedy}", line)


def labels(source: Source, column: Column) -> np.ndarray:
    """Read a column as numbers, unless most cells are words."""
    head = column.cells[:1000]
    if not column.has_words or 2 * sum(map(is_number, head)) >= len(head):
        return numbers(source, column, "Correct it, or choose another dataset.label.")
    words, spelling = names(source, column), dict[str, str]()
    for word in dict.fromkeys(column.cells):
        if spelling.setdefault(word.casefold(), word) != word:
            raise source.error(
                f"{column.title} has both {spelling[word.casefold()]!r} and {word!r}. "
                "Spell each class in one way.",
                column.lines[np.argmax(words == word)],
            )
    return words


def names(source: Source, column: Column) -> np.ndarray:
    _require_present(source, column)
    if not column.has_words:
        distinct, which = np.unique(column.cells, return_inverse=True)
        return np.array([repr(value).removesuffix(".0") for value in distinct.tolist()])[which]
    for word in sorted(set(column.cells)):
        require_within(CHARACTERS, len(word), f"{source.path}: a cell", f"Check {column.title}.")
        if re.search(r"\n.*[,;\t]", word):
            line = column.lines[np.argmax(column.cells == word)]
            raise source.error("a quotation mark is unmatched, so a cell holds several rows.", line)
        if is_missing(word):
            source.notes.append(f"{word!r} in {column.title} is a category, not a missing value")
    return column.cells.astype(str)


def shown_digits(cells: Iterable[str]) -> int:
    """Count the decimal places to which numbers below 1 were rounded, at worst."""
    decimals = significant = 0
    for cell in filter(is_number, set(cells)):
        number = Decimal(plain_spelling(cell))
        if number:
            _, digits, exponent = number.as_tuple()
            decimals, significant = max(decimals, -int(exponent)), max(significant, len(digits))
    return min(decimals, significant)


def weight_column(title: str, cells: Sequence[str], lines: Sequence[int]) -> Column:
    """Make a column of weights, which may be typed as fractions such as 1/3."""
    return Column.of(title, [_as_decimal(cell) for cell in cells], lines, ".")


def _as_decimal(cell: str) -> str:
    fraction = "/" in cell and FRACTION.fullmatch(cell)
    return repr(int(fraction[1]) / int(fraction[2])) if fraction else cell.replace(",", ".")


def _require_present(source: Source, column: Column) -> None:
    gaps = column.missing()
    if gaps.any():
        raise source.error(
            f"{column.title} has a missing value. Fill it in, or {source.gap_remedy}.",
            column.lines[gaps.argmax()],
        )
