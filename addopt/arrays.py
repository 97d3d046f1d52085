"""Array types, and small helpers for them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]  # of float64; NumPy's hints lose track of that in arithmetic
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Array | sparse.csr_array

EXP_LIMIT = 700.0  # exp overflows at 709.8


def offsets_of(counts: Indices) -> Indices:
    """Return where each of some consecutive groups starts, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)])


def even_counts(rows: int, parts: int = 16) -> Indices:
    """Cut rows that belong to no agent into equal parts, so that threads can divide them."""
    return np.diff(np.arange(parts + 1) * rows // parts)


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def require_sound(matrix: Any) -> None:
    """Raise a ValueError if a sparse matrix points outside itself; compiled code would not."""
    if matrix.format in ("csr", "csc", "bsr"):
        if np.any(np.diff(matrix.indptr) < 0):
            raise ValueError("the sparse matrix's index pointers must not fall")
        matrix.check_format(full_check=True)


def put_rows(matrix: Array, places: Indices, rows: Array) -> None:
    """Set `matrix[places] = rows`. With each row as one item, that takes half the time."""
    item = np.dtype((np.void, matrix.shape[1] * matrix.itemsize))
    matrix.view(item).put(places, np.ascontiguousarray(rows, matrix.dtype).view(item))
