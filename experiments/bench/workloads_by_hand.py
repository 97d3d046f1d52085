"""The field's usual workloads as a careful user would write them in NumPy and SciPy.

Sixteen agents on the exponential graph, beta = 1, and generated data in the shape of the real
sets. BLAS keeps its own threads, and nothing is measured inside the loop.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, softmax

GradientFunction: TypeAlias = Callable[[np.ndarray], np.ndarray]

N = 16
AGENTS = np.arange(N)
A = sum(np.roll(np.eye(N), shift, 0) for shift in (0, 1, 2, 4, 8)) / 5


def images(rows: int, classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nonnegative, correlated rows of length 1, like MNIST's."""
    rng = np.random.default_rng(0)
    labels = rng.integers(classes, size=rows)
    C = abs(
        (rng.standard_normal((rows, 40)) + rng.standard_normal((classes, 40))[labels] / 2)
        @ rng.standard_normal((40, 784))
    )
    return C / np.linalg.norm(C, axis=1, keepdims=True), labels


def census(rows: int = 32560) -> tuple[Any, np.ndarray]:
    """Up to fourteen ones among 123 features in each row, like a9a's."""
    rng = np.random.default_rng(0)
    where = np.repeat(np.arange(rows), 14), rng.integers(123, size=14 * rows)
    C = sp.csr_array((np.ones(14 * rows), where), shape=(rows, 123)).sign()
    return C, (C @ rng.standard_normal(123) + rng.standard_normal(rows) > 0).astype(int)


def two_class(C: Any, labels: np.ndarray) -> GradientFunction:
    H, t = C.reshape(N, -1, C.shape[1]), 2.0 * labels.reshape(N, -1) - 1
    return lambda Z: ((-t * expit(-t * (H @ Z[:, :, None])[:, :, 0]))[:, None] @ H)[:, 0] + Z / N


def saga(C: Any, labels: np.ndarray, rng: Any = None) -> GradientFunction:
    H, t = C.reshape(N, -1, C.shape[1]), 2.0 * labels.reshape(N, -1) - 1
    rng, table = rng or np.random.default_rng(0), -t / 2
    total = (table[:, None] @ H)[:, 0]

    def gradient(Z: np.ndarray) -> np.ndarray:
        j = rng.integers(t.shape[1], size=N)
        h, sign = H[AGENTS, j], t[AGENTS, j]
        slope = -sign * expit(-sign * np.einsum("ij,ij->i", h, Z))
        change = (slope - table[AGENTS, j])[:, None] * h
        estimate = t.shape[1] * change + total + Z / N
        table[AGENTS, j] = slope
        total[:] += change
        return estimate

    return gradient


def sparse(C: Any, labels: np.ndarray) -> GradientFunction:
    m, t = len(labels) // N, 2.0 * labels - 1
    blocks = sp.block_diag([C[i * m : (i + 1) * m] for i in AGENTS], format="csr")
    back = blocks.T.tocsr()
    return lambda Z: (back @ (-t * expit(-t * (blocks @ Z.ravel())))).reshape(N, -1) + Z / N


def ten_class(C: Any, labels: np.ndarray) -> GradientFunction:
    H, Y = C.reshape(N, -1, C.shape[1]), np.eye(10)[labels].reshape(N, -1, 10)
    back = H.transpose(0, 2, 1)
    return lambda Z: (back @ (softmax(H @ Z.reshape(N, -1, 10), 2) - Y)).reshape(N, -1) + Z / N


def network(C: Any, labels: np.ndarray, hidden: int) -> GradientFunction:
    """One hidden layer of tanh, for all agents at once."""
    X, Y, p = C.reshape(N, -1, C.shape[1]), np.eye(10)[labels].reshape(N, -1, 10), C.shape[1]

    def gradient(Z: np.ndarray) -> np.ndarray:
        W1, b1, W2, b2 = np.split(Z, np.cumsum([hidden * p, hidden, 10 * hidden]), axis=1)
        W1, W2 = W1.reshape(N, hidden, p), W2.reshape(N, 10, hidden)
        H = np.tanh(X @ W1.mT + b1[:, None])
        outer = softmax(H @ W2.mT + b2[:, None], 2) - Y
        inner = (outer @ W2) * (1 - H * H)
        parts = inner.mT @ X, inner.sum(1), outer.mT @ H, outer.sum(1)
        return np.concatenate([part.reshape(N, -1) for part in parts], axis=1) + Z / N

    return gradient


def addopt(gradient: GradientFunction, unknowns: int, alpha: float, iterations: int) -> np.ndarray:
    X, y = np.zeros((N, unknowns)), np.ones((N, 1))
    W = G = gradient(X)
    for _ in range(iterations):
        X, y = A @ X - alpha * W, A @ y
        fresh = gradient(X / y)
        W, G = A @ W + fresh - G, fresh
    return X / y
