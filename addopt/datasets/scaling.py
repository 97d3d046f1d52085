"""Changes to the features. Each is fitted to the training rows, and then serves any rows."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Matrix, dense
from addopt.problems.distributed_rows import DistributedRows


def standardizer(rows: DistributedRows) -> Callable[[Matrix], Matrix]:
    training, communicator = rows.own, rows.communicator
    count, width = training.shape

    def mean(C: Matrix) -> Array:
        return communicator.total(
            C.mean(axis=0) * (count / rows.shape[0]) if count else np.zeros(width)
        )

    if sparse.issparse(training):
        deviation = np.sqrt(np.maximum(mean(training**2) - mean(training) ** 2, 0))
        factors = sparse.diags_array(1 / np.where(deviation > 0, deviation, 1))
        return lambda C: sparse.csr_array(C @ factors)
    ends = np.full((2, width), np.nan)  # an MPI rank may hold no rows
    if count:
        ends[:] = training.min(axis=0), training.max(axis=0)
    of_all = communicator.collect(ends)
    low, high = np.nanmin(of_all, axis=(0, 1)), np.nanmax(of_all, axis=(0, 1))
    constant = low == high  # tested exactly: their mean may round
    centre = np.where(constant, low, mean(training))
    squares = training - centre
    squares *= squares
    deviation = np.where(constant, 1, np.sqrt(mean(squares)))

    def standardized(C: Matrix) -> Matrix:
        centred = dense(C) - centre
        centred /= deviation
        return centred

    return standardized


def unit_rows(C: Matrix) -> Matrix:
    """Scale each row to length 1. A row of zeros stays as it is."""
    C = C.astype(float, copy=False)
    squares = np.einsum("ij,ij->i", C, C) if isinstance(C, np.ndarray) else (C**2).sum(axis=1)
    lengths = np.sqrt(np.where(squares > 0, squares, 1))
    if isinstance(C, np.ndarray):
        return C / lengths[:, None]
    return sparse.csr_array(sparse.diags_array(1 / lengths) @ C)


def intercept_added(C: Matrix) -> Matrix:
    parts = [C, np.ones((C.shape[0], 1))]
    return sparse.hstack(parts, "csr") if sparse.issparse(C) else np.hstack(parts)
