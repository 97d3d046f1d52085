"""Whether whole-numbered labels are quantities, such as grades, and not the names of classes."""

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Matrix, dense
from addopt.problems.distributed_rows import DistributedRows

_FEWEST_VALUES = 5  # three or four classes often lie on a line by chance, as the irises do
_SAMPLED_ROWS = 2000  # enough to see a trend, at a cost that does not grow with the data


def are_quantities(rows: DistributedRows, labels: np.ndarray) -> bool:
    """Look for order among the labels: the names of classes have none."""
    values, counts = np.unique(labels, return_counts=True)
    if labels.dtype.kind not in "iuf" or len(values) < _FEWEST_VALUES:
        return False
    every = 1 + len(labels) // _SAMPLED_ROWS
    own = labels[rows.held][::every].astype(float)
    return _is_bell_shaped(counts) or _means_lie_on_a_line(rows.own[::every], own)


def _is_bell_shaped(counts: Array) -> bool:
    """Say whether the counts fall to both sides of their peak, but for chance, and end low."""
    peak = int(np.argmax(counts))
    sides = counts[peak:], counts[peak::-1]
    falls = all(np.all(np.diff(side) <= 2 * np.sqrt(side[1:])) for side in sides)
    return falls and 4 * max(counts[0], counts[-1]) < counts[peak]


def _means_lie_on_a_line(features: Matrix, labels: Array) -> bool:
    """Say whether a linear trend explains most of what tells the classes' mean features apart."""
    values, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if len(values) < _FEWEST_VALUES:
        return False
    m = len(labels)
    members = sparse.csr_array((np.ones(m), (classes, np.arange(m))))
    sums = dense(members @ features)
    mean = sums.sum(axis=0) / m
    variance = (features * features).sum(axis=0) / m - mean**2
    varies = variance > 1e-12 * mean**2  # and is not just rounding error
    # Each of these is standard normal if the features say nothing about the labels.
    scores = (sums - np.outer(counts, mean))[:, varies] / np.sqrt(
        np.outer(counts, variance[varies])
    )
    trend = np.sqrt(counts) * (values - labels.mean())
    along_trend = np.sum((trend @ scores) ** 2) / (trend @ trend) - varies.sum()
    in_all = np.sum(scores**2) - varies.sum() * (len(values) - 1)
    chance = 5 * np.sqrt(2 * varies.sum()) + 10  # five deviations of chi-squared, and its tail
    return bool(along_trend > max(chance, 0.75 * in_all))
