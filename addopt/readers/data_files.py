"""Recognising a data file's format, by its content where that tells."""

import numpy as np

from addopt.readers.cells import sheet_rows, split_rows, without_comments
from addopt.readers.libsvm import libsvm_dataset, looks_like_libsvm
from addopt.readers.records import Table
from addopt.readers.source import Source
from addopt.readers.tables import Columns, table_dataset
from addopt.readers.variables import read_variables, variables_dataset


def load(
    source: Source, choices: Columns, header: bool | None, decimal: str | None, sheet: str | None
) -> Table:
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
        rows, delimiter = split_rows(source, without_comments(source.lines))
        data = table_dataset(source, rows, delimiter, choices, header, decimal)
    if len(classes := np.unique(data.labels)) == 1:
        raise source.error(
            f"the labels have a single class, {classes[0].item()!r}, so there is nothing to learn. "
            "Check dataset.label."
        )
    return data
