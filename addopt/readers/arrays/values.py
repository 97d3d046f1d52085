"""One array as features or as labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from addopt.arrays import Indices, Matrix, dense
from addopt.errors import counted
from addopt.limits import require_state_memory
from addopt.readers.arrays.variables import Cell, is_numeric
from addopt.readers.records import Table
from addopt.readers.source import Source
from addopt.readers.tables.roles import find_column


def agent_stack(features: Any, labels: Any, agents_last: bool) -> tuple[Cell, Cell] | None:
    """Split a 3-D array and its labels by agent, if their shapes fit.

    The features are (agents, samples, features), or as in MATLAB (samples, features, agents).
    """
    if isinstance(features, Cell) or isinstance(labels, Cell) or features.ndim != 3:
        return None
    if agents_last:
        if labels.ndim == 3 and labels.shape[1] == 1:
            labels = labels[:, 0]
        features, labels = np.moveaxis(features, 2, 0), labels.T
    fits = labels.shape == features.shape[:2] and min(labels.shape) > 1
    return (Cell(features), Cell(labels)) if fits else None


def samples_in(features: Any, by_columns: bool, labels: Any) -> int | None:
    """Count the samples, if these can be their features and their labels."""
    if isinstance(features, Cell) or isinstance(labels, Cell):
        if type(features) is not type(labels) or len(features) != len(labels):
            return None
        pairs = [
            (C, y) for C, y in zip(features, labels, strict=True) if 0 not in C.shape + y.shape
        ]
        counts = [samples_in(C, by_columns, y) for C, y in pairs]
        return sum(filter(None, counts)) if all(counts) else None
    if agent_stack(features, labels, agents_last=by_columns):
        return labels.size
    if not (features.ndim and labels.ndim) or (by_columns and features.ndim == 1):
        return None
    count = features.shape[-1 if by_columns else 0]
    fits = _is_vector(labels, count) or _one_hot(labels, count) is not None
    return count if fits else None


def feature_matrix(
    source: Source, name: str, values: Any, by_columns: bool
) -> tuple[Matrix, Indices | None]:
    """Return a row per sample and, for a cell array, each row's cell."""
    if by_columns:
        source.notes.append("a sample in each column")
    if not isinstance(values, Cell):
        return _matrix(source, name, values, by_columns), None
    parts = {
        i: _matrix(source, name, C, by_columns) for i, C in enumerate(values) if 0 not in C.shape
    }
    if len({C.shape[1] for C in parts.values()}) != 1:
        raise source.error(f"the cells of {name} do not have the same number of features.")
    source.notes.append(f"a cell for each of {counted(len(values), 'agent')}")
    owners = np.repeat(list(parts), [C.shape[0] for C in parts.values()])
    if any(map(sparse.issparse, parts.values())):
        return sparse.csr_array(sparse.vstack(list(parts.values()))), owners
    return np.vstack(list(parts.values())), owners


def without_columns(source: Source, table: Table, positions: Sequence[str | int]) -> Table:
    if not positions:
        return table
    width = table.features.shape[1]
    ignored = [find_column(source, None, width, "dataset.ignore", key) for key in positions]
    source.notes += [f"dropped column {j}, as asked" for j in ignored]
    kept = np.setdiff1d(np.arange(width), ignored)
    encoding = table.encoding._replace(origins=kept.tolist())
    return table._replace(features=table.features[:, kept], encoding=encoding)


def label_vector(source: Source, name: str, values: Any, rows: int) -> np.ndarray:
    """Read labels. A one-hot row becomes the number of its column."""
    hot = _one_hot(values, rows)
    if hot is not None:
        source.notes.append("one-hot labels, read as classes from 0")
        return hot.argmax(axis=1).astype(float)
    return vector(source, name, values, rows)


def vector(source: Source, name: str, values: Any, rows: int) -> np.ndarray:
    if isinstance(values, Cell) or not _is_vector(values, rows):
        shape = "cells" if isinstance(values, Cell) else f"shape {values.shape}"
        raise source.error(
            f"{name} has {shape}, but the features have {rows:,} rows, and each needs one value "
            "(or a one-hot row)."
        )
    if is_numeric(values):
        return dense(values).astype(float).ravel()
    if values.dtype.kind not in "SU":
        raise source.error(f"{name} must hold real numbers or words, none of them missing.")
    with source.parsing("words"):
        return np.char.strip(values.ravel().astype(str))


def _is_vector(values: Any, count: int) -> bool:
    return sorted(values.shape)[-1:] == [count] and sum(size != 1 for size in values.shape) <= 1


def _one_hot(values: Any, count: int) -> np.ndarray | None:
    if not (is_numeric(values) and values.ndim == 2 and count in values.shape):
        return None
    if min(values.shape) < 2 or max(values.shape) > max(count, 1000):
        return None
    rows = values if values.shape[0] == count else values.T
    if (rows != 0).sum() != count:
        return None
    return dense(rows) if np.all((rows == 1).sum(axis=1) == 1) else None


def _matrix(source: Source, name: str, values: Any, by_columns: bool) -> Matrix:
    if not is_numeric(values) or not values.ndim or 0 in values.shape:
        raise source.error(f"{name} must be a matrix of real numbers.")
    if by_columns:
        values = values.T if values.ndim <= 2 else np.moveaxis(values, -1, 0)
    if values.ndim > 2:
        source.notes.append(f"each {' x '.join(map(str, values.shape[1:]))} image is one row")
    if values.ndim != 2:
        values = values.reshape(values.shape[0], -1)
    require_state_memory(1, values.shape[1], f"{source.path}: ")
    source.require_room(values.size + values.shape[0])
    if sparse.issparse(values):
        return sparse.csr_array(values, dtype=float)
    return np.ascontiguousarray(values, dtype=float)
