"""A sheet of an xlsx file, as rows of text cells."""

import io
import warnings

from addopt.errors import some_of
from addopt.readers.source import Source
from addopt.readers.tables.cells import Row, folded, trimmed_row


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    import openpyxl

    with source.parsing("an xlsx file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        sheets: dict[str, list[Row]] = {}
        for page in book.worksheets:
            page.reset_dimensions()  # some writers state them wrongly, which would cut rows off
            for line, values in enumerate(page.iter_rows(values_only=True), 1):
                row = trimmed_row(line, ("" if value is None else str(value) for value in values))
                if row.cells:
                    sheets.setdefault(page.title, []).append(row)
    chosen = [name for name in sheets if sheet is None or folded(name) == folded(sheet)]
    if len(chosen) != 1:
        raise source.error(
            f"the sheets with content are: {some_of(list(sheets)) or 'none'}. "
            "Choose one with dataset.sheet (a graph needs a file with a single sheet)."
        )
    return sheets[chosen[0]]
