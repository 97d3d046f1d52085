"""Which implementation serves which size. Every such choice is made here, by the data alone.

This module does not import numba until a size calls for it.
"""

from collections.abc import Sequence
from enum import Enum, auto
from functools import cache

import numpy as np

from addopt.arrays import Array, Matrix

DENSE_AGENTS = 100  # up to here, a dense product with the weights beats a sparse one
COMPILED_WORK = 50_000  # multiply-adds per call from which a kernel repays importing numba
LARGE_DATA = 500_000  # dense features from which every product with them is compiled
THREADED_WORK = 500_000  # multiply-adds from which threads gain more than waking them can cost
_MANY_ROWS = 4  # per agent, from which rearranging its point or its rows pays
_SPARSE_COST = 8  # dense multiply-adds that take as long as a sparse one


class Kernel(Enum):
    """The kernels that make a pass over the agents' rows. Each is named after its module."""

    STREAMED = auto()
    SLICED = auto()
    ROWWISE = auto()
    TILED = auto()


@cache
def available() -> bool:
    """Say whether numba compiles. Debuggers and coverage tools set NUMBA_DISABLE_JIT."""
    from numba import config

    return not config.DISABLE_JIT  # type: ignore[attr-defined]


def bulk(features: Matrix) -> float:
    """Divide the size of the data by that from which kernels take every product with them."""
    return features.size / max(1, LARGE_DATA if isinstance(features, np.ndarray) else COMPILED_WORK)


def compiles_gradient(work: int, columns: int) -> bool:
    """Say whether a kernel gains on data that are not large. It does for one output and run."""
    return columns == 1 and work >= COMPILED_WORK and available()


def compiles_mixing(entries: int, sparsity: float, packet: Sequence[Array]) -> bool:
    # BLAS does about eight multiply-adds while the kernel does one, or three for long rows.
    mostly_zero = sparsity > (3 if packet[0].shape[1] > 512 else 8)
    if not mostly_zero:
        return False
    floats_per_row = sum(X.size for X in packet) // len(packet[0])
    return entries * floats_per_row >= COMPILED_WORK and available()


def compiles_carrying(floats: int) -> bool:
    """Say whether the packets of all edges are too many for the cache, so that a kernel gains."""
    return floats >= LARGE_DATA and available()


def compiles_sums(unknowns: int, trains_network: bool) -> bool:
    # A network in training needs no other kernel, and has too few rows to repay loading numba.
    return not trains_network and 6 * unknowns >= COMPILED_WORK and available()


def pass_kernel(features: Matrix, rows: int, agents: int, columns: int, whole: bool) -> Kernel:
    """Choose a kernel for `rows` of the features. A `whole` pass is a gradient over all of them."""
    dense, many_rows = isinstance(features, np.ndarray), rows >= _MANY_ROWS * agents
    if whole and columns == 1:
        if dense:
            return Kernel.STREAMED
        if many_rows and features.size >= agents * features.shape[1]:
            return Kernel.SLICED
    return Kernel.TILED if columns > 1 and dense and many_rows else Kernel.ROWWISE


def uses_threads(features: Matrix, rows: int, columns: int) -> bool:
    per_row = features.size / max(1, features.shape[0])
    cost = per_row * (1 if isinstance(features, np.ndarray) else _SPARSE_COST)
    return rows * cost * columns >= THREADED_WORK


def fuses_correction(features: Matrix, rows: int, agents: int, columns: int) -> bool:
    """Say whether SAGA's or SVRG's whole update should be one pass, which has a single thread."""
    by_row = pass_kernel(features, rows, agents, columns, whole=False) is Kernel.ROWWISE
    return by_row and not uses_threads(features, rows, columns)
