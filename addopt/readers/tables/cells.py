"""Lines and spreadsheets as rows of text cells, and what a cell may mean."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import some_of
from addopt.readers.source import Source

HEAD_LINES = 300  # that show a long file's layout; NumPy reads the rest, if it is all numbers
SPACES = " "  # as a delimiter: any run of white space
_DELIMITERS = ("\t", ";", "|", ",", SPACES)  # commas come late: they may be decimal marks
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,2})?", re.ASCII)
_GAPS = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "?"}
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


def is_missing(cell: str, among_words: bool = False) -> bool:
    return cell.lower() in _GAPS or (not among_words and cell.lower() in _GAPS_AMONG_NUMBERS)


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


def split_rows(source: Source, lines: Sequence[str]) -> tuple[list[Row], str]:
    """Return the rows that are not blank, and the delimiter that was found."""
    stated = re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0])
    if stated:  # Excel's hint
        delimiter, lines = stated[1], ["", *lines[1:]]
    else:
        delimiter = _delimiter(lines)
    marks = sum(line.count(delimiter) + line.count("\t") for line in lines)
    require_room_for_cells(source, len(lines), len(lines) + marks)
    rows = []
    reader = _reader(lines, delimiter)
    line = 1
    try:
        for end, cells in reader:
            row = trimmed_row(line, cells)
            if row:
                rows.append(row)
            line = end + 1
    except csv.Error as error:
        raise source.error(f"a quotation mark is unmatched or misplaced ({error}).", line) from None
    if not rows:
        raise source.error("the file holds no rows.")
    return rows, delimiter


def require_room_for_cells(source: Source, rows: int, cells: int) -> None:
    """Check the memory for cells, each a Python string in lists by row and by column."""
    size = len(source.content) * (6 if source.content.isascii() else 14)
    source.require_room(size + 560.0 * rows + 90.0 * cells)


def numbers_from(source: Source, line: int, delimiter: str) -> Array | None:
    """Read the rest of a file of finite numbers, in a tenth of the memory and the time."""
    if delimiter not in (",", "\t", SPACES):  # others come with decimal commas
        return None
    text = source.text
    cells = text.count("\n") + text.count(delimiter)
    if delimiter == SPACES:
        cells += text.count("\t")
    source.require_room(
        4 * len(source.content) + 24 * min(cells, len(text) // 2) + 100 * text.count("\n")
    )
    try:
        stream, mark = io.BytesIO(text.encode()), delimiter.strip(" ") or None
        table = np.loadtxt(stream, delimiter=mark, comments=None, skiprows=line - 1, ndmin=2)
    except ValueError:
        return None
    return table if max(table.max(), -table.min()) < 2**53 else None


def trimmed_row(line: int, cells: Iterable[str]) -> Row | None:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return Row(line, stripped) if stripped else None


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    import openpyxl

    source.require_room(8 * sum(member.file_size for member in source.members))
    with source.parsing("an xlsx file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        sheets = {}
        for page in book.worksheets:
            page.reset_dimensions()  # some writers state them wrongly, which would cut rows off
            filled = []
            for line, values in enumerate(page.iter_rows(values_only=True), 1):
                row = trimmed_row(line, ("" if value is None else str(value) for value in values))
                if row:
                    filled.append(row)
            if filled:
                sheets[page.title] = filled
    chosen = [name for name in sheets if sheet is None or folded(name) == folded(sheet)]
    if len(chosen) != 1:
        raise source.error(
            f"the sheets with content are: {some_of(list(sheets)) or 'none'}. "
            "Choose one with dataset.sheet (a graph needs a file with a single sheet)."
        )
    return sheets[chosen[0]]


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
