"""Any file that is a table, as titled columns."""

import io
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.readers.formats import Format
from addopt.readers.records import DataKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import (
    HEAD_LINES,
    Row,
    numbers_from,
    require_room_for_cells,
    sheet_rows,
    split_rows,
)
from addopt.readers.tables.columns import Column
from addopt.readers.tables.header import split_header, without_comments
from addopt.readers.tables.roles import title_of

# A keyword of ARFF's header, and the rest of its line up to a comment.
_DECLARATION = re.compile(
    r"""(?im)^[ \t]*(@[a-z]+)((?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|[^%\n])*).*"""
)


class Sheet(NamedTuple):
    titles: list[str] | None
    columns: list[Column]
    delimiter: str | None = None


def read_sheet(source: Source, kind: Format, keys: DataKeys) -> Sheet:
    if kind in (Format.ARFF, Format.PARQUET):
        if keys.transpose:
            raise source.error(f"{kind.value} has a row per sample. Drop dataset.transpose.")
        return _arff(source) if kind is Format.ARFF else _parquet(source)
    if kind is Format.XLSX:
        return sheet_of_rows(source, sheet_rows(source, keys.sheet), None, keys)
    sheet = _plain_numbers(source, keys)
    if sheet:
        return sheet
    return sheet_of_rows(source, *split_rows(source, without_comments(source.lines)), keys)


def sheet_of_rows(source: Source, rows: list[Row], delimiter: str | None, keys: DataKeys) -> Sheet:
    if keys.transpose:
        for row in rows:
            if len(row.cells) != len(rows[0].cells):
                raise source.error("dataset.transpose needs rows that are equally long.", row.line)
        rows = [Row(0, list(cells)) for cells in zip(*(row.cells for row in rows), strict=True)]
        source.notes.append("a sample in each column")
    titles, body = split_header(source, rows, keys.header, delimiter)
    lines = [row.line for row in body]
    columns = []
    for j in range(len(titles or body[0].cells)):
        cells = [row.cells[j] if j < len(row.cells) else "" for row in body]
        columns.append(Column(title_of(titles, j), cells, lines))
    return Sheet(titles, columns, delimiter)


def sheet_of_array(table: Array, titles: list[str] | None = None, first_line: int = 0) -> Sheet:
    lines = range(first_line, first_line + len(table)) if first_line else [0] * len(table)
    return Sheet(titles, [Column(title_of(titles, j), c, lines) for j, c in enumerate(table.T)])


def sheet_of_frame(source: Source, frame: Any) -> Sheet:
    titles, lines = [str(name) for name in frame.columns], [0] * len(frame)
    columns: list[Column] = []
    for j, (_, series) in enumerate(frame.items()):
        if series.dtype.kind in "biuf":
            cells = series.to_numpy(float, na_value=np.nan)
        else:
            require_room_for_cells(source, 0, len(frame) * sum(not c.parsed for c in columns))
            cells = ["" if gap else str(v) for v, gap in zip(series, series.isna(), strict=True)]
        nominal = series.dtype == "category"
        columns.append(Column(title_of(titles, j), cells, lines, nominal, marks_gaps=True))
    if not (len(frame) and columns):
        raise source.error("the table is empty.")
    return Sheet(titles, columns)


def _plain_numbers(source: Source, keys: DataKeys) -> Sheet | None:
    """Read a long file: its first lines show the layout, and NumPy reads the rest if it can."""
    head, notes = source.head(HEAD_LINES), list(source.notes)
    if len(head) < HEAD_LINES or keys.transpose or keys.decimal == "comma":
        return None
    with suppress(InputError):  # the whole file may say more
        rows, delimiter = split_rows(source, without_comments(head))
        titles, body = split_header(source, rows, keys.header, delimiter)
        table = numbers_from(source, body[0].line, delimiter)
        if table is not None and table.shape[1] == len(titles or body[0].cells):
            return sheet_of_array(table, titles, body[0].line)
    source.notes = notes
    return None


def _parquet(source: Source) -> Sheet:
    parquet = source.library("pyarrow.parquet", "Parquet", "parquet")
    with source.parsing(Format.PARQUET.value):
        file = parquet.ParquetFile(io.BytesIO(source.content))
        source.require_room(32.0 * file.metadata.num_rows * file.metadata.num_columns)
        return sheet_of_frame(source, file.read(use_threads=False).to_pandas(use_threads=False))


def _arff(source: Source) -> Sheet:
    import arff

    width = source.text.lower().count("@attribute")  # sparse rows are filled out
    require_room_for_cells(source, len(source.lines), width * len(source.lines))
    with source.parsing(Format.ARFF.value):
        content = arff.loads(_DECLARATION.sub(_plain_declaration, source.text))
    if not content["data"]:
        raise source.error("there is a header but no data.")
    titles = [name for name, _ in content["attributes"]]
    columns, lines = [], [0] * len(content["data"])
    for j, values in enumerate(zip(*content["data"], strict=True)):
        kind = content["attributes"][j][1]
        nominal = isinstance(kind, list)
        words = nominal or kind == "STRING"
        cells = [v or "" for v in values] if words else np.array(values, dtype=float)
        columns.append(Column(title_of(titles, j), cells, lines, nominal, marks_gaps=True))
    return Sheet(titles, columns)


def _plain_declaration(line: re.Match[str]) -> str:
    """Rewrite a line for the library, which takes no tab or comment, and truncates an integer."""
    rest = line[2].strip()
    if line[1].lower() == "@attribute":
        rest = re.sub(r"(?i)\s(integer|real|numeric)(\s*[\[(][^'\"]*)?$", " numeric", rest)
    return f"{line[1]} {rest}"
