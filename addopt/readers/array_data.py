"""Named arrays as a data set."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from addopt.readers.records import Table
from addopt.readers.source import Source
from addopt.readers.tables import LABEL_NAMES, Columns, assign_roles
from addopt.readers.variables import inventory
from addopt.resources import require_memory, require_state_memory

_FEATURE_NAMES = ("x", "features", "data", "images")


def variables_dataset(source: Source, variables: dict[str, Any], choices: Columns) -> Table:
    if len(variables) == 1 and _is_matrix(only := next(iter(variables.values()))):
        return _from_one_matrix(source, next(iter(variables)), only, choices)
    rest = {k: v for k, v in variables.items() if k not in choices.ignore}
    if choices.labelled and choices.label is None and (train := _split(rest, "train")):
        agents = _agents(source, rest, choices)
        table = _table(source, train[0], train[1], agents)
        if test := _split(rest, "test"):
            held_out = _table(source, test[0], test[1], None, "held-out ")
            table = table._replace(test=held_out)
    else:
        agents, labels = _agents(source, rest, choices), _labels(source, rest, choices)
        matrices = [k for k, v in rest.items() if _is_matrix(v) and v.shape[0] > 1]
        features = _take(source, rest, list(_FEATURE_NAMES), matrices, "the features; name it X")
        table = _table(source, features, labels, agents)
    if rest:
        source.notes.append(f"dropped {inventory(rest)}")
    return table


def label_vector(source: Source, name: str, values: Any, rows: int) -> np.ndarray:
    """One-hot rows become the number of their column."""
    if values.ndim == 2 and values.shape[0] == rows and values.shape[1] > 1 and _is_matrix(values):
        values = values.toarray() if sparse.issparse(values) else values
        if not np.all((np.sum(values == 1, axis=1) == 1) & (np.sum(values != 0, axis=1) == 1)):
            raise source.error(
                f"{name} has {values.shape[1]} columns, but its rows are not one-hot. "
                "Each sample needs one label."
            )
        source.notes.append("one-hot labels, read as classes from 0")
        return values.argmax(axis=1).astype(float)
    return _vector(source, name, values, rows)


def _is_matrix(values: Any) -> bool:
    return values.ndim >= 2 and values.dtype.kind in "biuf"


def _split(variables: dict[str, Any], part: str) -> list[tuple[str, Any]]:
    """Remove a pair such as x_train and y_train, or train_images and train_labels."""

    def named(words: tuple[str, ...]) -> list[str]:
        word = "|".join(words)
        pattern = rf"({word})_?{part}|{part}_?({word})"
        return [name for name in variables if re.fullmatch(pattern, name, re.IGNORECASE)]

    features, labels = named(_FEATURE_NAMES), named(LABEL_NAMES)
    found = features + labels if len(features) == len(labels) == 1 else []
    return [(name, variables.pop(name)) for name in found]


def _agents(source: Source, rest: dict[str, Any], choices: Columns) -> tuple[str, Any] | None:
    if choices.agent is None:
        return None
    return _take(source, rest, [str(choices.agent)], [], "dataset.agent_column")


def _labels(source: Source, rest: dict[str, Any], choices: Columns) -> tuple[str, Any] | None:
    if not choices.labelled:
        return None
    if choices.label is not None:
        return _take(source, rest, [str(choices.label)], [], "dataset.label")
    vectors = [k for k, v in rest.items() if max(v.shape, default=0) == v.size > 1]
    return _take(source, rest, list(LABEL_NAMES), vectors, "the labels; set dataset.label")


def _table(
    source: Source,
    features: tuple[str, Any],
    labels: tuple[str, Any] | None,
    agents: tuple[str, Any] | None,
    kind: str = "",
) -> Table:
    source.notes.append(
        f"{kind}features from {features[0]}" + (f", labels from {labels[0]}" if labels else "")
    )
    matrix = _matrix(source, *features)
    rows = matrix.shape[0]
    return Table(
        matrix,
        label_vector(source, *labels, rows) if labels else None,
        _vector(source, *agents, rows) if agents else None,
    )


def _matrix(source: Source, name: str, values: Any) -> Any:
    if values.ndim == 1:
        values = values[:, None]
    if not _is_matrix(values) or 0 in values.shape:
        raise source.error(f"{name} must be a matrix of real numbers.")
    if values.ndim > 2:
        source.notes.append(f"each {' x '.join(map(str, values.shape[1:]))} image is one row")
        values = values.reshape(len(values), -1)
    require_state_memory(1, values.shape[1], f"{source.path}: ")
    require_memory(16.0 * values.size, f"Reading {source.path}", "Use a part of it.")
    return _finite(source, name, values)


def _from_one_matrix(source: Source, name: str, values: Any, choices: Columns) -> Table:
    if values.ndim > 2 and choices.labelled:
        raise source.error("it holds images but no labels. Name their file in dataset.labels_path.")
    matrix = _matrix(source, name, values)
    roles = assign_roles(source, None, matrix.shape[1], choices)

    def column(j: int | None) -> np.ndarray | None:
        return None if j is None else _vector(source, name, matrix[:, [j]], matrix.shape[0])

    whole = len(roles.features) == matrix.shape[1]
    return Table(
        matrix if whole else matrix[:, roles.features], column(roles.label), column(roles.agent)
    )


def _take(
    source: Source, rest: dict[str, Any], usual: list[str], plausible: list[str], purpose: str
) -> tuple[str, Any]:
    """Remove the one variable that has a usual name or, failing that, a plausible shape."""
    found = [name for name in rest if name in usual]
    found = found or [name for name in rest if name.lower() in map(str.lower, usual)] or plausible
    if len(found) != 1:
        raise source.error(f"of {inventory(rest) or 'nothing'}, no single variable fits {purpose}.")
    return found[0], rest.pop(found[0])


def _vector(source: Source, name: str, values: Any, rows: int) -> np.ndarray:
    values = values.toarray() if sparse.issparse(values) else values
    if values.size != rows or max(values.shape, default=0) != rows:
        raise source.error(
            f"{name} has shape {values.shape}, but the features have {rows:,} rows. "
            "They need a row per sample; transpose them if need be."
        )
    if values.dtype.kind in "biuf":
        return _finite(source, name, values.reshape(-1, 1))[:, 0]
    if values.dtype.kind == "O" and all(np.size(cell) == 1 for cell in values.flat):  # a cell array
        return _vector(source, name, np.array([np.ravel(cell)[0] for cell in values.flat]), rows)
    if values.dtype.kind not in "SU":
        raise source.error(f"{name} must hold real numbers or words, none of them missing.")
    return np.char.strip(values.ravel().astype(str))


def _finite(source: Source, name: str, matrix: Any) -> Any:
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=float)
    else:
        matrix = np.asarray(matrix, dtype=float)
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        entries = sparse.coo_array(matrix)
        bad = np.argmin(np.isfinite(entries.data))
        raise source.error(
            f"{name} has a missing or infinite value ({entries.data[bad]}) in row "
            f"{entries.row[bad]}, column {entries.col[bad]} (both from 0). Fill it in, or remove "
            "the row."
        )
    return matrix
