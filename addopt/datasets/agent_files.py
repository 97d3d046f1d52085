"""A data set with one file per agent. Under MPI, a process opens only its own agents' files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from addopt.arrays import Matrix, dense
from addopt.datasets.agent_paths import AGENT, FilePath, Readers, files_of, is_per_agent
from addopt.datasets.dataset import Dataset
from addopt.errors import InputError, counted
from addopt.limits import require_memory
from addopt.problems.distributed_rows import DistributedRows
from addopt.readers.data_files import load, load_held_out, require_held_out
from addopt.readers.records import DataKeys, Table
from addopt.readers.source import Source
from addopt.readers.tables.layouts import (
    Columns,
    Layout,
    layout_of,
    require_same_spelling,
    require_two_classes,
)

_NOTES = 8  # on single files


class AgentFiles:
    """The reader opens one file for each agent that this process holds."""

    def __init__(self, readers: Readers) -> None:
        self.graph, self.communicator, self.loss = readers

    def read(
        self,
        keys: DataKeys,
        path: FilePath,
        labels: FilePath,
        test: FilePath,
        test_labels: FilePath,
    ) -> Dataset:
        if keys.agent is not None:
            raise InputError(f"dataset.agent_column contradicts {AGENT} in dataset.path. Drop one.")
        if test is None and test_labels is not None:
            raise InputError("dataset.test_labels_path needs dataset.test_path.")
        tables, layouts = self._tables(keys, "dataset.path", path, labels)
        if test is None:  # some files hold their own held-out rows
            pairs = zip(tables, layouts, strict=True)
            test_layouts = [layout_of(lay.file, t.test, []) for t, lay in pairs if t.test]
            test_tables = [table.test for table in tables if table.test]
        else:
            test_tables, test_layouts = self._tables(
                keys, "dataset.test_path", test, test_labels, tables
            )
        every, every_test = self._of_all(layouts), self._of_all(test_layouts)
        columns = Columns(every)
        for layout in every_test:
            columns.require_alike(layout)
        self._check_labels(every, every_test)
        data = replace(self._joined(tables, layouts, columns), notes=_notes(every))
        if not every_test:
            return data
        held_out = replace(self._joined(test_tables, test_layouts, columns), owners=None)
        note = f"held-out rows from {counted(len(every_test), 'file')}"
        return replace(data, test=held_out, notes=(*data.notes, note))

    def _tables(
        self,
        keys: DataKeys,
        key: str,
        path: FilePath,
        labels: FilePath,
        training: Sequence[Table] = (),
    ) -> tuple[list[Table], list[Layout]]:
        if labels is not None and is_per_agent(labels) != is_per_agent(path):
            raise InputError(
                f"{key} and the path of its labels need {AGENT} in both or in neither."
            )
        files, tables, layouts = files_of(path, self.graph, self.communicator), [], []
        label_files = files_of(labels, self.graph, self.communicator)
        for k, (file, label_file) in enumerate(zip_longest(files, label_files)):
            source = Source(file, key)
            if key == "dataset.path":
                tables.append(load(source, label_file, keys))
            else:
                tables.append(load_held_out(source, label_file, keys, None))
                for own in training[k : k + 1] if is_per_agent(path) else training:
                    require_held_out(source, own, tables[-1], keys)
            layouts.append(layout_of(file, tables[-1], source.notes))
        return tables, layouts

    def _of_all(self, own: list[Layout]) -> list[Layout]:
        return [layout for part in self.communicator.collect(own) for layout in part]

    def _check_labels(self, training: list[Layout], held_out: list[Layout]) -> None:
        require_same_spelling([*training, *held_out])
        alike = "Code the classes alike in all files"
        if self.loss == "logistic":
            require_two_classes(training, f"{alike}, or set problem=softmax.")
        # 0 and 1 in one file, and -1 and 1 in another, would pass for three classes.
        elif self.loss == "auto" and all(len(layout.classes) <= 2 for layout in training):
            require_two_classes(training, f"{alike}. If there are more, set problem=softmax.")

    def _joined(self, tables: list[Table], layouts: list[Layout], columns: Columns) -> Dataset:
        """Join the agents' tables, and empty `tables` so that the data are not held twice."""
        labels: list[Any] = [table.labels for table in tables]
        rows, features = sum(map(len, labels)), _matrix(tables, layouts, columns)
        if self.communicator.size > 1:  # a loss must see all the labels to encode any of them
            parts = self.communicator.collect(labels)
            labels = [each for part in parts for each in part]
            before = sum(len(each) for part in parts[: self.communicator.rank] for each in part)
            held = np.zeros(sum(map(len, labels)), dtype=bool)
            held[before : before + rows] = True
            features = DistributedRows(features, held, self.communicator)
        owners = np.repeat(np.arange(len(labels)), list(map(len, labels)))
        return Dataset(features, np.concatenate(labels), owners)


def _matrix(tables: list[Table], layouts: list[Layout], columns: Columns) -> Matrix:
    rows, at, blocks = sum(table.features.shape[0] for table in tables), 0, []
    if not columns.is_sparse:
        require_memory((rows, columns.width), "The agents' files", "Use more MPI ranks.")
    matrix = np.zeros((0 if columns.is_sparse else rows, columns.width))
    for layout in layouts:
        own, places = tables.pop(0).features, columns.places(layout)
        known = places >= 0
        if not np.all(known):
            own, places = own[:, known], places[known]
        if columns.is_sparse:
            own = sparse.csr_array(own)
            shape = own.shape[0], columns.width
            blocks.append(sparse.csr_array((own.data, places[own.indices], own.indptr), shape))
        else:
            in_order = np.array_equal(places, np.arange(columns.width))
            matrix[at : at + own.shape[0], slice(None) if in_order else places] = dense(own)
        at += own.shape[0]
    if columns.is_sparse:
        return sparse.vstack([sparse.csr_array(matrix), *blocks], "csr").sorted_indices()
    return matrix


def _notes(layouts: list[Layout]) -> tuple[str, ...]:
    tally = Counter(note for layout in layouts for note in layout.notes)
    common = [note for note, count in tally.items() if count == len(layouts)]
    single = [
        f"{Path(layout.file).name}: {note}"
        for layout in layouts
        for note in layout.notes
        if note not in common
    ]
    if len(single) > _NOTES:
        single[_NOTES:] = [f"and {len(single) - _NOTES:,} more notes on single files"]
    return (f"{counted(len(layouts), 'file')}, one per agent", *common, *single)
