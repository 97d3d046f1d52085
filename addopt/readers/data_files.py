"""Recognising a data file's format, by its content where that tells."""

import re
from dataclasses import replace

import numpy as np

from addopt.datasets.dataset import Dataset
from addopt.readers.cells import is_number, sheet_rows, split_rows
from addopt.readers.libsvm import libsvm_dataset, looks_like_libsvm
from addopt.readers.source import Source
from addopt.readers.tables import Columns, table_dataset
from addopt.readers.variables import read_variables, variables_dataset


def load(
    source: Source, choices: Columns, header: bool | None, decimal: str | None, sheet: str | None
) -> Dataset:
    if (variables := read_variables(source)) is not None:
        data = variables_dataset(source, variables, choices)
    elif source.members:
        data = table_dataset(source, sheet_rows(source, sheet), None, choices, header, decimal)
    elif looks_like_libsvm(source):
        if choices.label is not None or choices.agent is not None or choices.ignore:
            raise source.error(
                "a LIBSVM file has no columns to choose; drop dataset.label, "
                "dataset.agent_column and dataset.ignore."
            )
        data = libsvm_dataset(source)
    else:
        rows, delimiter = split_rows(source, _without_comments(source.lines))
        data = table_dataset(source, rows, delimiter, choices, header, decimal)
    if len(classes := np.unique(data.labels)) == 1:
        raise source.error(
            f"the labels have a single class, {classes[0].item()!r}, so there is nothing to learn. "
            "Check dataset.label."
        )
    return replace(data, notes=tuple(source.notes))


def _without_comments(lines: list[str]) -> list[str]:
    """Blank the comments, but keep a header that numpy.savetxt has marked as one."""
    comment = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|[,;\t])")  # not Excel's errors, nor a column "#"
    kept = ["" if comment.match(line) else line for line in lines]
    first = next((i for i, line in enumerate(kept) if line.strip()), 0)
    if first and comment.match(lines[first - 1]):
        above, below = lines[first - 1].lstrip("# "), kept[first]
        for delimiter in "\t;,":
            cells = below.split(delimiter)
            fits = len(above.split(delimiter)) == len(cells) > 1
            if fits and any(is_number(cell.strip()) for cell in cells):
                kept[first - 1] = above
                break
    return kept
