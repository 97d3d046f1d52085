"""Computing the paper's constants for a graph and its agents' data."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, aslinearoperator, eigsh

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.spectrum import stationary
from addopt.graphs.weights import weight_matrix
from addopt.problems.linear_objectives import LinearObjectives
from addopt.problems.losses import LeastSquares
from addopt.randomness import Stream, generator
from addopt.resources import serial_blas
from addopt.running.setting import Setting
from addopt.theory.bounds import Constants

_DENSE = 1000  # columns, up to which all eigenvalues take less than a second
_MAX_PUSH_SUM_STEPS = 200_000  # on a graph that is slower still, y_inf is solved for
_BOUNDS: WeakKeyDictionary[LinearObjectives, tuple[Array, Array]] = WeakKeyDictionary()


def convex_objectives(setting: Setting) -> LinearObjectives:
    objectives = setting.convex_objectives
    if objectives is None:
        raise InputError(
            "The paper's theory and the local rate need a smooth, convex loss of a linear model, "
            "with no L1 term, bounds or nonconvex term. Trial runs, as with alpha=auto, do not."
        )
    return objectives


@serial_blas()
def constants_of(graph: Graph, objectives: LinearObjectives) -> Constants:
    """Compute the paper's constants. One that an iterative solver cannot settle is nan."""
    if graph.phases:
        raise InputError("The paper's theory needs one fixed graph, not a sequence.")
    n, A = graph.n, weight_matrix(graph, "push")
    y_inf, y, y_minus = _push_sum(A)
    root = np.sqrt(y_inf)
    unit = aslinearoperator(root[:, None] / math.sqrt(n))
    scaled = sparse.diags_array(1 / root) @ A @ sparse.diags_array(root)
    sigma = _norm(aslinearoperator(scaled) - unit @ unit.T)
    if math.isnan(sigma):  # the largest singular value is 1, and sigma is the next
        sigma = _below(scaled, 1.0, 2)
    moved = A - sparse.eye_array(n)
    tau = _norm(aslinearoperator(moved))
    if math.isnan(tau):
        tau = _below(
            moved, math.sqrt(abs(moved).sum(axis=0).max() * abs(moved).sum(axis=1).max()), 1
        )
    c = float(root.max())
    s, l = curvature_bounds(objectives, n)
    return Constants(
        n=n,
        tau=tau,
        # A projection and its complement have the same norm.
        epsilon=float(np.linalg.norm(y_inf)) / math.sqrt(n) if n > 1 else 0.0,
        y=y,
        y_minus=y_minus,
        sigma=sigma,
        c=c,
        d=float(1 / root.min()),
        l=float(l.max()),
        s=float(s.min()),
        # y_k - y_inf shrinks by sigma per iteration in the weighted norm.
        gamma_1=sigma,
        T=c * float(np.linalg.norm((1 - y_inf) / root)),
        y_inf=y_inf,
    )


def _push_sum(A: sparse.csr_array) -> tuple[Array, float, float]:
    """Return y_inf, and the largest entries of y_k and of 1 / y_k on the way there."""
    y = np.ones(A.shape[0])
    highest = lowest = 1.0
    for _ in range(_MAX_PUSH_SUM_STEPS):
        y, previous = A @ y, y
        highest, lowest = max(highest, y.max()), min(lowest, y.min())
        if np.all(abs(y - previous) <= 1e-14 * y):
            break
    else:
        y = stationary(A.toarray()) if len(y) <= 5 * _DENSE else y * np.nan
    return y, float(max(y.max(), highest)), float(1 / min(y.min(), lowest))


def _norm(operator: LinearOperator) -> float:
    if operator.shape[0] < operator.shape[1]:
        operator = operator.T
    gram, size = operator.T @ operator, operator.shape[1]
    start = generator(0, Stream.PROBE).standard_normal(size)
    image = float(np.linalg.norm(gram @ start))
    if not 0 < image < math.inf:
        return image
    if size <= _DENSE and operator.shape[0] <= 10 * _DENSE:
        return math.sqrt(np.linalg.eigvalsh(gram @ np.eye(size))[-1])
    if size == 1:
        return math.sqrt(image / abs(start[0]))
    try:
        return math.sqrt(eigsh(gram, 1, v0=start, ncv=min(size, 64), maxiter=100, tol=1e-10)[0][0])
    except ArpackError:
        return math.nan


def _below(matrix: sparse.csr_array, bound: float, place: int) -> float:
    """Return the singular value in this place, from the top, given a bound on them all.

    On a long cycle they crowd together, which defeats plain Lanczos; inverting spreads them out.
    """
    gram = sparse.csc_array(matrix.T @ matrix)
    start = generator(0, Stream.PROBE).standard_normal(gram.shape[0])
    try:
        values = eigsh(gram, place, sigma=bound**2 * (1 + 1e-10), v0=start, maxiter=100)[0]
    except (ArpackError, RuntimeError, MemoryError):
        return math.nan
    return math.sqrt(values.min())


def curvature_bounds(objectives: LinearObjectives, n: int) -> tuple[Array, Array]:
    """Return each agent's s and l, from the extreme singular values of its features."""
    if objectives not in _BOUNDS:  # an analysis needs them twice, and they are slow for large data
        _BOUNDS[objectives] = _curvature_bounds(objectives, n)
    return _BOUNDS[objectives]


def _curvature_bounds(objectives: LinearObjectives, n: int) -> tuple[Array, Array]:
    C, offsets, counts = objectives.features, objectives.offsets, objectives.counts
    smallest, largest = np.zeros((2, len(counts)))
    if isinstance(C, np.ndarray):
        for count in np.unique(counts[counts > 0]):
            alike = counts == count
            values = np.linalg.svd(
                C[offsets[:-1][alike, None] + np.arange(count)], compute_uv=False
            )
            largest[alike] = values[:, 0]
            if count >= C.shape[1]:  # fewer rows leave a direction flat
                smallest[alike] = values[:, -1]
    else:
        for i in np.flatnonzero(counts):
            largest[i] = _norm(aslinearoperator(C[offsets[i] : offsets[i + 1]]))
    smallest, largest = (part * np.sqrt(objectives.weights) for part in (smallest, largest))
    # Only least squares keeps its curvature far from the optimum.
    least_curvature = 1.0 if type(objectives.loss) is LeastSquares else 0.0
    s = least_curvature * smallest**2 + objectives.ridge
    l = (objectives.loss.max_curvature or math.nan) * largest**2 + objectives.ridge
    return objectives.communicator.gather(s), objectives.communicator.gather(l)
