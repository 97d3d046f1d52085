"""The optimum with an L1 term or bounds, accurate to rounding."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import InputError
from addopt.problems.pooled import DIRECT_DIMENSION, Pooled, equilibrated_solve
from addopt.problems.terms import Terms
from addopt.resources import serial_blas

_MAX_STEPS = 300  # more than for a smooth problem, since a step may settle only one unknown


def minimise_composite(f: Pooled, terms: Terms) -> Array:
    """Find roughly which unknowns are zero or at a bound by L-BFGS-B, and the rest by Newton steps.

    Each step keeps to the box in which the objective is smooth, so zeros are exact.
    """
    import_module("scipy.optimize")  # it loads SciPy's BLAS, so it comes before the limit

    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        return _polished(f, terms, _rough(f, terms))


def _bounds(f: Pooled, terms: Terms) -> tuple[Array, Array]:
    return terms.bounds or (np.full(f.dimension, -np.inf), np.full(f.dimension, np.inf))


def _rough(f: Pooled, terms: Terms) -> Array:
    """Solve roughly. With z = u - v and u, v >= 0, the L1 term is linear."""
    from scipy.optimize import Bounds, minimize

    (low, high), p = _bounds(f, terms), f.dimension
    box = Bounds(np.maximum(np.r_[low, -high], 0), np.maximum(np.r_[high, -low], 0))

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        z = x[:p] - x[p:]
        gradient = f.gradient(z)
        return f.value(z) + terms.l1 * x.sum(), np.r_[gradient, -gradient] + terms.l1

    options = {"maxiter": 3000 if p <= DIRECT_DIMENSION else 500, "ftol": 1e-14, "gtol": 0}
    x = minimize(
        value_and_gradient, box.lb, jac=True, method="L-BFGS-B", bounds=box, options=options
    ).x
    return np.clip(x[:p] - x[p:], low, high)


def _polished(f: Pooled, terms: Terms, z: Array) -> Array:
    (low, high), previous = _bounds(f, terms), np.inf
    first = np.linalg.norm(f.gradient(np.clip(0, low, high))) + terms.l1
    for _ in range(_MAX_STEPS):
        gradient = f.gradient(z)
        # The side of zero on which each unknown is, or to which it would move.
        side = np.where(z != 0, np.sign(z), -np.sign(gradient)) if terms.l1 else np.zeros_like(z)
        floor = np.where(side > 0, np.maximum(low, 0), low)
        ceiling = np.where(side < 0, np.minimum(high, 0), high)
        slope = gradient + terms.l1 * side
        held = ((z <= floor) & (slope >= 0)) | ((z >= ceiling) & (slope <= 0))
        free = ~(held | ((z == 0) & (abs(gradient) <= terms.l1) & (terms.l1 > 0)))
        size = float(np.linalg.norm(slope[free]))
        if size == 0 or previous / 2 <= size <= 1e-11 * first:
            _require_unique(f, z, free)
            return z
        previous, solve = size, _solver(f, z)
        step = solve(free, -slope)
        # One that would leave the box at once is held for this step.
        while True:
            leaving = free & (((z <= floor) & (step < 0)) | ((z >= ceiling) & (step > 0)))
            if not leaving.any():
                break
            free &= ~leaving
            step = solve(free, -slope)
        value, length = f.value(z) + terms.value(z), 1.0
        reach = np.where(step < 0, z - floor, ceiling - z)[step != 0] / abs(step[step != 0])
        while True:
            moved = np.clip(z + length * step, floor, ceiling)
            if length < 1e-20 or f.value(moved) + terms.value(moved) <= value + 1e-14 * abs(value):
                break
            # Stopping just past the nearest wall settles one more unknown.
            wall = 1.000001 * reach.min(initial=np.inf)
            length = wall if length / 2 < wall < length else length / 2
        z = moved
    raise InputError(
        "The centralized solver found no optimum. Raise problem.beta, or standardize the data."
    )


def _solver(f: Pooled, z: Array) -> Callable[[Mask, Array], Array]:
    """Make a solver of Newton's equation for some of the unknowns."""
    from scipy.sparse.linalg import LinearOperator, cg

    H = f.hessian(z) if f.exact_steps else None
    product = None if H is not None else f.hessian_product(z)

    def solve(free: Mask, right: Array) -> Array:
        step = np.zeros(len(z))
        if H is not None:
            step[free] = equilibrated_solve(H[np.ix_(free, free)], right[free])
        elif free.any():
            assert product
            inside = LinearOperator((len(z),) * 2, lambda v: free * product(free * v), dtype=float)
            step = cg(inside, free * right, rtol=1e-4, maxiter=2000)[0]
        return step

    return solve


def _require_unique(f: Pooled, z: Array, free: Mask) -> None:
    if f.strongly_convex or f.dimension > DIRECT_DIMENSION or not free.any():
        return
    H = f.hessian(z)[np.ix_(free, free)]
    norms = np.sqrt(np.maximum(H.diagonal(), 1e-300))
    if np.linalg.eigvalsh(H / np.outer(norms, norms))[0] < 1e-13:
        raise InputError(
            "With problem.beta=0 the optimum is not unique: the features in use are dependent. "
            "Set problem.beta to a positive number."
        )
