"""How fast a graph's weights bring agents to agree."""

import numpy as np
from scipy import sparse

from addopt.arrays import Array
from addopt.randomness import Stream, generator

DENSE_SPECTRUM = 400  # the largest matrix whose eigenvalues are all computed
_POWER_STEPS = 200  # enough for a default, which needs the modulus only roughly


def other_eigenvalues(matrix: sparse.csr_array) -> Array:
    """Return all eigenvalues but the one at 1, which belongs to consensus."""
    values = np.linalg.eigvals(matrix.toarray())
    return np.delete(values, np.argmin(abs(values - 1)))


def second_modulus(matrix: sparse.csr_array) -> float:
    """Return the largest modulus among `other_eigenvalues`, or estimate it for a large matrix."""
    size = matrix.shape[0]
    if size <= DENSE_SPECTRUM:
        return float(abs(other_eigenvalues(matrix)).max(initial=0))
    # Power iteration. Differences of successive iterates have no part along the fixed point.
    x = generator(0, Stream.PROBE).standard_normal(size)
    changes: list[float] = []
    for _ in range(_POWER_STEPS):
        x, previous = matrix @ x, x
        changes.append(float(np.linalg.norm(x - previous)))
        if not 1e-11 < changes[-1] / changes[0] < 1e11:
            break
    half = (len(changes) - 1) // 2
    return (changes[-1] / changes[half]) ** (1 / (len(changes) - 1 - half))


def stationary(A: Array) -> Array:
    """Return y_inf = n pi, where A pi = pi and pi sums to 1, for a dense column-stochastic A."""
    n = len(A)
    return np.linalg.solve(np.eye(n) - A + 1 / n, np.ones(n))
