"""Any file that is a table, as titled columns."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from addopt.readers.formats import Format
from addopt.readers.records import DataKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import GAPS, HEAD_ROWS, SPACES, Row, is_number, split_rows
from addopt.readers.tables.columns import Column, decimal_mark
from addopt.readers.tables.header import misfit, split_header, without_comments
from addopt.readers.tables.roles import title_of
from addopt.readers.tables.workbooks import sheet_rows

# A keyword of ARFF's header, and the rest of its line up to a comment.
_DECLARATION = re.compile(
    r"""(?im)^[ \t]*(@[a-z]+)((?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|[^%\n])*).*"""
)
_HEAD_LINES = 10 * HEAD_ROWS  # since some are blank, and a quoted cell may take several


class Sheet(NamedTuple):
    titles: list[str] | None
    columns: list[Column]


def read_sheet(source: Source, kind: Format, keys: DataKeys) -> Sheet:
    if kind in (Format.ARFF, Format.PARQUET):
        if keys.transpose:
            raise source.error(f"{kind.value} has a row per sample. Drop dataset.transpose.")
        return _arff(source) if kind is Format.ARFF else _parquet(source)
    if kind is Format.TEXT and not keys.transpose:
        return _text_sheet(source, without_comments(source.text), None, keys)
    rows, delimiter = rows_of(source, kind, keys.sheet)
    if keys.transpose:
        for row in rows:
            if len(row.cells) != len(rows[0].cells):
                raise source.error("dataset.transpose needs rows that are equally long.", row.line)
        rows = [Row(0, list(cells)) for cells in zip(*(row.cells for row in rows), strict=True)]
        source.notes.append("a sample in each column")
    return _text_sheet(source, _as_text(rows, delimiter), delimiter, keys)


def rows_of(source: Source, kind: Format, sheet: str | None = None) -> tuple[list[Row], str]:
    if kind is Format.XLSX:
        return sheet_rows(source, sheet), "\t"
    return split_rows(source, without_comments(source.text).split("\n"))


def _as_text(rows: Iterable[Row], delimiter: str) -> str:
    """Write rows so that each stays on its line."""
    text, line = io.StringIO(), 0
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        writer.writerows([*[[]] * (row.line - line - 1), row.cells])
        line = row.line
    return text.getvalue()


def _text_sheet(source: Source, text: str, delimiter: str | None, keys: DataKeys) -> Sheet:
    """Find the layout in the first rows, and let pandas read the table."""
    import pandas as pd

    head = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    rows, delimiter = split_rows(source, head, delimiter, HEAD_ROWS)
    titles, body = split_header(source, rows, keys.header, delimiter)
    mark, first = decimal_mark(source, body, delimiter, keys.decimal), body[0]
    if mark == ",":
        source.notes.append("commas read as decimal marks")
    width = len(titles or first.cells)
    # With the empty cells at a row's end, and one more that shows a row which is too long.
    raw = max(len(head[row.line - 1].split(delimiter.strip(" ") or None)) for row in body)
    with source.parsing("a table"):
        frame = pd.read_csv(
            io.BytesIO(text.split("\n", first.line - 1)[-1].encode()),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            decimal=mark,
            names=range(max(width, raw) + 1),
            dtype={j: object for j, cell in enumerate(first.cells) if not is_number(cell)},
            na_values=[*GAPS, *map(str.upper, GAPS), "NaN"],
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,  # so that the index counts the lines
            low_memory=False,  # by default, a column's type may change on the way
        ).dropna(how="all")
    lines = frame.index.to_numpy() + first.line
    for j in reversed(frame.columns[width:]):
        is_empty = _column("", frame[j], lines, mark).missing()
        if not is_empty.all():
            raise misfit(source, lines[is_empty.argmin()], j + 1, width)
    return Sheet(
        titles, [_column(title_of(titles, j), frame[j], lines, mark) for j in range(width)]
    )


def _column(title: str, series: Any, lines: Any, mark: str) -> Column:
    if series.dtype.kind in "iuf":
        return Column(title, series.to_numpy(), lines, mark)
    return Column.of(title, series.fillna("").astype(str).tolist(), lines, mark)


def sheet_of_frame(source: Source, frame: Any) -> Sheet:
    """Take a table whose format marks its own gaps, so that NA is a word like any other."""
    if frame.empty:
        raise source.error("the table is empty.")
    titles, columns = [str(name) for name in frame.columns], []
    for j, (_, series) in enumerate(frame.items()):
        if series.dtype.kind in "biuf":
            cells = series.to_numpy(float, na_value=np.nan)
        else:
            cells = np.where(series.isna(), "", series.astype(object).map(str).to_numpy(object))
        lines, nominal = np.zeros(len(frame), int), series.dtype == "category"
        columns.append(Column(title_of(titles, j), cells, lines, nominal=nominal).parsed())
    return Sheet(titles, columns)


def _parquet(source: Source) -> Sheet:
    parquet = source.library("pyarrow.parquet", "Parquet", "parquet")
    with source.parsing(Format.PARQUET.value):
        file = parquet.ParquetFile(io.BytesIO(source.content))
        source.require_room(file.metadata.num_rows, file.metadata.num_columns)
        return sheet_of_frame(source, file.read(use_threads=False).to_pandas(use_threads=False))


def _arff(source: Source) -> Sheet:
    import arff
    import pandas as pd

    with source.parsing(Format.ARFF.value):
        content = arff.loads(_DECLARATION.sub(_plain_declaration, source.text))
        kinds = dict(content["attributes"])
        frame = pd.DataFrame(content["data"], columns=list(kinds))
    nominal = {name: "category" for name, kind in kinds.items() if isinstance(kind, list)}
    return sheet_of_frame(source, frame.astype(nominal))


def _plain_declaration(line: re.Match[str]) -> str:
    """Rewrite a line for the library, which takes no tab or comment, and truncates an integer."""
    rest = line[2].strip()
    if line[1].lower() == "@attribute":
        rest = re.sub(r"(?i)\s(integer|real|numeric)(\s*[\[(][^'\"]*)?$", " numeric", rest)
    return f"{line[1]} {rest}"
