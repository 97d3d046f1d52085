"""A data set from a user's file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from addopt.datasets.agent_paths import Readers, is_per_agent
from addopt.datasets.dataset import Dataset
from addopt.errors import InputError, require_choice
from addopt.graphs.layered import as_graph
from addopt.readers.records import ALLOWANCES, DataKeys, Table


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
    variable: str | None = None,
    transpose: bool | None = None,
    categorical: str | None = None,
    missing: str | None = None,
    allow: Sequence[str] = (),
    graph: Any = None,
) -> Dataset:
    """Read a data file, whose format is told by its content.

    Parameters
    ----------
    path : path
        The file. With {agent} in it, there is one for each node of `graph`.
    label, agent_column : str or int, optional
        The columns of the labels and of the nodes' names, by name or position. The default label is
        a column that is named like one, or the last if no column has a name.
    header : bool, optional
        Whether the first row is a header, where it could be either.
    decimal : str, optional
        "point" or "comma", where a number could be read either way.
    sheet, variable : str, optional
        The sheet of an xlsx file, or the array of features among named arrays.
    labels_path, test_path, test_labels_path : path, optional
        Files of the labels, of held-out rows, and of their labels.
    transpose : bool, optional
        Whether each column is a sample. By default the shapes decide.
    categorical : str, optional
        "one_hot" encodes columns of words.
    missing : str, optional
        "drop" leaves out the rows that lack a value. "zero" takes a missing feature as 0, or as
        none of its categories.
    ignore : list of str or int
        Columns to leave out.
    allow : list of str
        What is not to be refused: "ids", "label_copy", "same_rows" or "spellings".
    graph : Graph or NetworkX graph, optional
        The agents, if each has a file.

    Returns
    -------
    Dataset
        The samples.

    Examples
    --------
    >>> np.savez("data.npz", X=np.eye(3), y=[0, 1, 1])
    >>> addopt.datasets.read("data.npz").labels
    array([0., 1., 1.])
    """
    keys = DataKeys(label, agent_column, ignore, header, decimal, sheet, variable, transpose)
    keys = with_cleaning(keys, categorical, missing, allow)
    if not is_per_agent(path):
        return _read_one(path, labels_path, test_path, test_labels_path, keys)
    if graph is None:
        raise InputError(f"{path} names a file for each agent, so pass the graph too.")
    from addopt.datasets.agent_files import AgentFiles

    sites = AgentFiles(graph if isinstance(graph, Readers) else Readers(as_graph(graph)))
    return sites.read(keys, path, labels_path, test_path, test_labels_path)


def _read_one(
    path: Any, labels_path: Any, test_path: Any, test_labels_path: Any, keys: DataKeys
) -> Dataset:
    from addopt.readers.data_files import load, load_held_out, require_held_out
    from addopt.readers.source import Source

    source = Source(path, "dataset.path")
    table = load(source, labels_path, keys)
    data = _dataset(table, source.notes)
    classes = np.unique(data.labels)
    if len(classes) == 1:
        raise source.error(
            f"the labels have a single class, {classes[0].item()!r}, so there is nothing to learn. "
            "Check dataset.label."
        )
    test = table.test
    if test_path is not None:
        source = Source(test_path, "dataset.test_path")
        test = load_held_out(source, test_labels_path, keys, like=table)
        require_held_out(source, table, test, keys)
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


def with_cleaning(
    keys: DataKeys, categorical: str | None, missing: str | None, allow: Sequence[str]
) -> DataKeys:
    for word in allow:
        require_choice("dataset.allow", word, ALLOWANCES)
    if categorical is not None:
        require_choice("dataset.categorical", categorical, ["one_hot"])
    if missing is not None:
        require_choice("dataset.missing", missing, ["drop", "zero"])
    return keys._replace(
        one_hot=bool(categorical),
        drop_missing=missing == "drop",
        zero_missing=missing == "zero",
        allow=allow,
    )


def _dataset(table: Table, notes: list[str]) -> Dataset:
    assert table.labels is not None
    unique = tuple(dict.fromkeys(notes))
    return Dataset(
        table.features, table.labels, table.owners, table.agent_names, notes=unique, task=table.task
    )
