"""Telling a table's title and header from its data."""

import re
from collections import Counter
from collections.abc import Sequence

from addopt.errors import counted
from addopt.readers.source import Source
from addopt.readers.tables.cells import Row, counts_up, is_infinite, is_missing, is_number, is_value

# Neither Excel's errors nor a column named # are comments.
_COMMENT = re.compile(r"(?m)^[ \t]*#(?!N/A|[A-Z/0]+[!?]|[,;\t]).*")
_ABOVE_TABLE = re.compile(r"(?:[ \t]*(?:#.*)?\n)*?([ \t]*#.*)\n([ \t]*[^#\s].*)")
_PROSE = re.compile(r"(?i)the|is|are|by|of|in|and|with|from|for|on|my|.*[:.]")


def without_comments(text: str) -> str:
    """Blank the comments, but keep a header that numpy.savetxt has marked as one."""
    if "#" not in text:
        return text
    top = _ABOVE_TABLE.match(text)
    if top and _COMMENT.match(top[1]):
        above, below = top[1].lstrip("# "), top[2]
        delimiter = next((mark for mark in "\t;," if mark in below), None)
        cells = below.split(delimiter)
        # savetxt writes the header as it is given, with whatever delimiter.
        own = next((mark for mark in (delimiter, *"\t;,") if mark and mark in above), None)
        names = [name.strip() for name in above.split(own)]
        has_same_delimiter = own is not None and own == delimiter
        is_prose = not has_same_delimiter and not all(map(_could_name_a_column, names))
        is_over_numbers = any(is_number(cell.strip()) for cell in cells)
        if len(names) == len(cells) > 1 and not is_prose and is_over_numbers:
            text = text[: top.start(1)] + (delimiter or " ").join(names) + text[top.end(1) :]
    return _COMMENT.sub("", text)


def _could_name_a_column(text: str) -> bool:
    return not (_PROSE.fullmatch(text) or is_number(text) or " " in text)


def _first_full_row(rows: list[Row], width: int) -> int:
    """Return the index of the first row of the table, past any titles."""
    for i, row in enumerate(rows):
        below = rows[min(i + 1, len(rows) - 1)]
        # ",name" may be a title, but directly above numbers it is pandas' header for one column.
        if len(row.cells) >= width and (not _is_title(row) or is_number(below.cells[0])):
            return i
    return 0


def split_header(
    source: Source, rows: list[Row], stated: bool | None, delimiter: str
) -> tuple[list[str] | None, list[Row]]:
    """Return the column names, if there are any, and the rows of data."""
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    if width < 2:
        raise source.unknown_format(
            "found a single column, but a table needs features and a label.", rows[-1].line
        )
    first = _first_full_row(rows, width)
    if first and stated is not False and _over_row_names(rows[first - 1], rows[first:], delimiter):
        first -= 1
        rows = [*rows[:first], Row(rows[first].line, ["", *rows[first].cells]), *rows[first + 1 :]]
        stated = True
    top, rest = rows[first], rows[first + 1 :]
    has_header = _is_header(source, top, rest) if stated is None else stated
    for row in rows[:first]:
        # Without a header below it, a row of several words may be a header that does not fit.
        words = any(cell and not (is_number(cell) or is_missing(cell)) for cell in row.cells)
        if not (_is_title(row) or (has_header and words)):
            raise misfit(source, row.line, len(row.cells), width)
    if first:
        source.notes.append(f"skipped {counted(first, 'line')} above the table")
    body = rest if has_header else rows[first:]
    if not body:
        raise source.error("there is a header but no data.", top.line)
    for row in body:
        if len(row.cells) > len(top.cells):
            raise misfit(source, row.line, len(row.cells), len(top.cells))
    if not has_header and len(top.cells) > width:
        raise misfit(source, top.line, len(top.cells), width)
    if not has_header:
        source.notes.append("no header")
    return top.cells if has_header else None, body


def misfit(source: Source, line: int, cells: int, width: int) -> Exception:
    return source.unknown_format(
        f"this row has {counted(cells, 'cell')}, but the table has {width}. Check for "
        "missing cells, and for unquoted commas or decimal commas.",
        line,
    )


def _over_row_names(top: Row, body: list[Row], delimiter: str) -> bool:
    """Say whether the header is one cell short, as R writes it above row names."""
    names = [row.cells[0] for row in body]
    if len(top.cells) != len(body[0].cells) - 1 or len(set(names)) < len(names):
        return False
    counting = counts_up(names)
    # With commas, other whole numbers may be the first halves of decimals.
    whole = delimiter != "," and all(name.isdigit() for name in names)
    worded = len(top.cells) > 1 and not any(map(is_number, top.cells))
    return worded and (counting or whole or not any(map(is_value, names)))


def _is_title(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 1 and not is_number(filled[0]) and len(row.cells) <= 2


def _is_header(source: Source, top: Row, rest: Sequence[Row]) -> bool:
    if not rest:
        return not any(map(is_number, top.cells))
    below = []
    for j in range(len(top.cells)):
        below.append([row.cells[j] for row in rest if j < len(row.cells)])
    numeric = [2 * sum(map(is_value, cells[:100])) > len(cells[:100]) for cells in below]
    over_numbers = [cell for cell, keep in zip(top.cells, numeric, strict=True) if keep]
    digits = [cell for cell in over_numbers if is_number(cell)]
    words = [c for c in over_numbers if not (is_value(c) or is_missing(c) or is_infinite(c))]
    # In a table of words alone, a header's cells are never seen again, and a row's mostly are.
    seen = sum(cell in cells for cell, cells in zip(top.cells, below, strict=True))
    if not over_numbers and (seen == 0 or 2 * seen > len(top.cells)):
        return seen == 0
    if over_numbers and not digits:
        return bool(words)

    # pandas names columns 0, 1, 2, ... unless it is told otherwise.
    counting = bool(digits) and digits == [str(j) for j in range(len(digits))]
    # A word that tops a column of classes, and is never seen again, may be that column's name.
    lone_word = any(
        not keep and not is_missing(cell) and cell not in cells and 2 * len(set(cells)) < len(cells)
        for cell, cells, keep in zip(top.cells, below, numeric, strict=True)
    )
    if counting and (words or lone_word or not top.cells[0]):
        return True
    # Of two columns, 0 and 1 may be a sample; they surely are if the first goes on counting.
    if counting and (len(digits) > 2 or (len(top.cells) == 2 and below[0][:2] != ["1", "2"])):
        if any(is_number(c) and not c.lstrip("+-").isdigit() for c in below[0] + below[1]):
            return True
    elif digits and not words and not lone_word:
        return False
    raise source.error(
        f"this row ({', '.join(top.cells[:6])}) could be a header or data. Set dataset.header=true "
        "or dataset.header=false.",
        top.line,
    )
