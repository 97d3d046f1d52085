"""Lines as rows of text cells, and what a cell may mean."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from addopt.readers.source import Source

HEAD_ROWS = 300  # that show a long file's layout; a library reads the rest
SPACES = " "  # as a delimiter: any run of white space
_DELIMITERS = ("\t", ";", "|", ",", SPACES)  # commas come late: they may be decimal marks
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,2})?", re.ASCII)
GAPS = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "?"}
_GAPS_AMONG_NUMBERS = {"none", "-", "--", "."}  # among words, each of these is a category
TRUTH = {"true": "1", "false": "0"}
_INFINITE = {"inf", "infinity", "\u221e"}


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without empty cells at the end


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def counts_up(cells: list[str]) -> bool:
    """Say whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as the labels of an index are."""
    numbers = [str(i) for i in range(len(cells) + 1)]
    return cells in (numbers[:-1], numbers[1:])


def is_value(cell: str) -> bool:
    """Say whether the cell is a number, or True or False."""
    return is_number(cell) or cell.lower() in TRUTH


def plain_spelling(number: str) -> str:
    """Spell a number as Python reads it, with a decimal point and an ASCII minus sign."""
    return number.replace(",", ".").replace("\N{MINUS SIGN}", "-")


def is_missing(cell: str, among_words: bool = False) -> bool:
    return cell.lower() in GAPS or (not among_words and cell.lower() in _GAPS_AMONG_NUMBERS)


def is_infinite(cell: str) -> bool:
    return cell.lower().lstrip("+-") in _INFINITE


def folded(name: str) -> str:
    """Fold a column's name, so that case, spacing and the encoding of accents do not matter."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def node_name(cell: str) -> int | str:
    """Read a node's name.

    7, 07 and 7.0e+00 are all node 7, since programs write it in all those ways.
    """
    cell = unicodedata.normalize("NFC", cell.strip())
    if len(cell) < 40 and _WHOLE.fullmatch(cell) and ("e" not in cell.lower() or "." in cell):
        number = Decimal(cell)
        if number == int(number):
            return int(number)
    return cell


def split_rows(
    source: Source, lines: Sequence[str], delimiter: str | None = None, most: float = math.inf
) -> tuple[list[Row], str]:
    """Return the first rows that are not blank, and the delimiter that was found."""
    stated = re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0])
    if stated:  # Excel's hint
        delimiter, lines = stated[1], ["", *lines[1:]]
    delimiter = delimiter or _delimiter(lines)
    rows, line = [], 1
    try:
        for end, cells in _reader(lines, delimiter):
            row, line = trimmed_row(line, cells), end + 1
            if row.cells:
                rows.append(row)
            if len(rows) >= most:
                break
    except csv.Error as error:
        fault = f"a quotation mark is unmatched or misplaced, or a cell is too long ({error})."
        raise source.error(fault, line) from None
    if not rows:
        raise source.error("the file holds no rows.")
    return rows, delimiter


def trimmed_row(line: int, cells: Iterable[str]) -> Row:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return Row(line, stripped)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each record, with the number of its last line."""
    if delimiter == SPACES:
        lines = (" ".join(line.split()) for line in lines)
    else:  # csv allows nothing between a closing quote and the delimiter
        padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    return ((reader.line_num, cells) for cells in reader)


def _delimiter(lines: Sequence[str]) -> str:
    """Return the first candidate that splits most of the later lines, past any titles."""
    filled = [line for line in lines if line.strip(" \t,;|")]
    sample = [re.sub(r'"[^"]*"', "x", line[:100_000]) for line in filled[-50:]]
    for delimiter in _DELIMITERS:
        split_lines = 0
        for line in sample:
            cells = [cell for cell in line.split(delimiter.strip(" ") or None) if cell.strip()]
            if len(cells) > 1:
                split_lines += 1
        if split_lines > len(sample) / 2:
            return delimiter
    return ","
