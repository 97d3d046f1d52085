"""A data set from a user's file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from addopt.datasets.dataset import Dataset
from addopt.errors import InputError
from addopt.readers.records import Table


def read(
    path: str | PathLike[str],
    *,
    label: str | int | None = None,
    agent_column: str | int | None = None,
    ignore: Sequence[str | int] = (),
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    labels_path: str | PathLike[str] | None = None,
    test_path: str | PathLike[str] | None = None,
    test_labels_path: str | PathLike[str] | None = None,
) -> Dataset:
    """Read a data file, and perhaps one of held-out rows. The arguments are the dataset.* keys."""
    from addopt.readers.data_files import Dialect, load  # a run without files does without these
    from addopt.readers.source import Source
    from addopt.readers.tables import Columns

    source, choices = Source(path, "dataset.path"), Columns(label, agent_column, ignore)
    dialect = Dialect(header, decimal, sheet)
    table = load(source, labels_path, choices, dialect)
    data = _dataset(table, source.notes)
    if len(classes := np.unique(data.labels)) == 1:
        raise source.error(
            f"the labels have a single class, {classes[0].item()!r}, so there is nothing to learn. "
            "Check dataset.label."
        )
    test = table.test
    if test_path is not None:
        source = Source(test_path, "dataset.test_path")
        test = load(source, test_labels_path, choices, dialect, like=table)
        test = test.test or test
        notes = [f"held-out rows from {source.path.name}", *source.notes]
        data = replace(data, notes=tuple(dict.fromkeys([*data.notes, *notes])))
    elif test_labels_path is not None:
        raise InputError("dataset.test_labels_path needs dataset.test_path.")
    if test and test.features.shape[1] != table.features.shape[1]:
        raise source.error(
            f"the held-out rows have {test.features.shape[1]:,} features, but the training rows "
            f"have {table.features.shape[1]:,}."
        )
    return replace(data, test=_dataset(test, []) if test else None)


def _dataset(table: Table, notes: list[str]) -> Dataset:
    assert table.labels is not None
    unique = tuple(dict.fromkeys(notes))
    return Dataset(table.features, table.labels, agent_names=table.agent_names, notes=unique)
