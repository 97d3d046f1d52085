"""NumPy and MATLAB files, as named arrays. Nothing is unpickled."""

import io
from typing import Any

import numpy as np
from scipy import sparse

from addopt.errors import some_of
from addopt.readers.records import Table
from addopt.readers.source import Source
from addopt.readers.tables import LABEL_NAMES, Columns, assign_roles
from addopt.resources import require_state_memory

_FEATURE_NAMES = ("x", "features", "data")


def read_variables(source: Source) -> dict[str, Any] | None:
    """None if the file is of another kind."""
    stream = io.BytesIO(source.content)
    if source.content.startswith(b"MATLAB 7.3"):
        raise source.error("this is a version 7.3 MAT-file. Save it in MATLAB with '-v7'.")
    if source.content.startswith(b"MATLAB") or source.suffix == ".mat":
        from scipy.io import loadmat

        with source.parsing("a MAT-file"):
            return {k: v for k, v in loadmat(stream).items() if not k.startswith("__")}
    if source.content.startswith(b"\x93NUMPY") or any(m.endswith(".npy") for m in source.members):
        with source.parsing("plain NumPy arrays (objects are never unpickled)"):
            loaded = np.load(stream, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {"array": loaded}
            if {"format", "shape", "data"} <= set(loaded):
                return {"array": sparse.load_npz(io.BytesIO(source.content))}
            return dict(loaded)
    return None


def matrix_names(variables: dict[str, Any]) -> list[str]:
    return [k for k, v in variables.items() if v.ndim == 2 and v.dtype.kind in "biuf"]


def inventory(variables: dict[str, Any]) -> str:
    return some_of([f"{name} {value.shape}" for name, value in variables.items()])


def variables_dataset(source: Source, variables: dict[str, Any], choices: Columns) -> Table:
    if len(variables) == 1 and matrix_names(variables):
        return _from_one_matrix(source, *variables.popitem(), choices)
    rest = {k: v for k, v in variables.items() if k not in choices.ignore}
    agents = None
    if choices.agent is not None:
        agents = _take(source, rest, [str(choices.agent)], [], "dataset.agent_column")
    if choices.label is not None:
        labels = _take(source, rest, [str(choices.label)], [], "dataset.label")
    else:
        vectors = [k for k, v in rest.items() if max(v.shape, default=0) == v.size > 1]
        labels = _take(source, rest, list(LABEL_NAMES), vectors, "the labels; set dataset.label")
    matrices = [name for name in matrix_names(rest) if rest[name].shape[0] > 1]
    name, features = _take(source, rest, list(_FEATURE_NAMES), matrices, "the features; name it X")
    if features.ndim == 1:
        features = features[:, None]
    if not matrix_names({name: features}):
        raise source.error(f"{name} must be a matrix of real numbers.")
    source.notes.append(f"features from {name}, labels from {labels[0]}")
    if rest:
        source.notes.append(f"dropped {inventory(rest)}")
    rows = features.shape[0]
    return Table(
        _finite(source, name, features),
        _vector(source, *labels, rows),
        agent_names=None if agents is None else _vector(source, *agents, rows),
    )


def _from_one_matrix(source: Source, name: str, matrix: Any, choices: Columns) -> Table:
    require_state_memory(1, matrix.shape[1], f"{source.path}: ")
    matrix = _finite(source, name, matrix)
    roles = assign_roles(source, None, matrix.shape[1], choices)

    def column(j: int) -> np.ndarray:
        return _vector(source, name, matrix[:, [j]], matrix.shape[0])

    agents = None if roles.agent is None else column(roles.agent)
    return Table(matrix[:, roles.features], column(roles.label), agent_names=agents)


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
            "They need a row a sample; transpose them if need be."
        )
    if values.dtype.kind in "biuf":
        return _finite(source, name, values.reshape(-1, 1))[:, 0]
    if values.dtype.kind == "O" and all(np.size(cell) == 1 for cell in values.flat):  # a cell array
        return _vector(source, name, np.array([np.ravel(cell)[0] for cell in values.flat]), rows)
    if values.dtype.kind not in "SU":
        raise source.error(f"{name} must hold real numbers or words, none of them missing.")
    return np.char.strip(values.ravel().astype(str))


def _finite(source: Source, name: str, matrix: Any) -> Any:
    matrix = (
        sparse.csr_array(matrix, dtype=float) if sparse.issparse(matrix) else matrix.astype(float)
    )
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        entries = sparse.coo_array(matrix)
        bad = np.argmin(np.isfinite(entries.data))
        raise source.error(
            f"{name} has a missing or infinite value ({entries.data[bad]}) in row "
            f"{entries.row[bad]}, column {entries.col[bad]} (both from 0). Fill it in, or remove "
            "the row."
        )
    return matrix
