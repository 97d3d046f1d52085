"""The optimum, by a centralized Newton method."""

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices, Matrix, dense
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.limits import require_memory
from addopt.problems.linear_objectives import LinearObjectives
from addopt.problems.losses import Logistic, Loss, Softmax
from addopt.problems.newton_cg import LargePooled
from addopt.problems.pooled import DIRECT_DIMENSION, Pooled
from addopt.resources import serial_blas

_MAX_STEPS = 200  # far beyond the few dozen that Newton's method takes where it works
_ARMIJO = 1e-4  # the usual part of the forecast gain that a step must deliver
_SHORTEST_STEP = 1e-30  # ends the halving where no step gains, as with a wrong slope


def pool(objectives: LinearObjectives, beta: float, order: Indices | None) -> Pooled:
    """Pool all samples. `order` says where each row stood when it was given."""
    if objectives.size.is_large or objectives.dimension > DIRECT_DIMENSION:
        return LargePooled(objectives, beta, order)
    return Pooled(objectives, beta)


@serial_blas()
def minimise(f: Pooled) -> Array:
    """Take damped Newton steps from 0, until rounding keeps them from shrinking."""
    z = np.zeros(f.dimension)
    value = f.value(z)
    last_size = last_steepness = np.inf
    for _ in range(_MAX_STEPS):
        gradient = f.gradient(z)
        step = f.newton_step(z, gradient)
        size, steepness = float(np.linalg.norm(step)), float(np.linalg.norm(gradient))
        gain = -float(gradient @ step)
        if not np.isfinite(size):
            break
        # Close to the optimum the value is too flat to judge a step by, so full steps are taken.
        is_close = gain <= 1e-13 * abs(value) or size <= 1e-9 * np.linalg.norm(z)
        # Inexact steps need not shrink while they still gain, so the gradient must agree.
        is_gaining = not f.exact_steps and steepness < last_steepness / 2
        has_stopped_shrinking = size >= last_size / 2 and not is_gaining
        if is_close and (has_stopped_shrinking or size <= 1e-16 * np.linalg.norm(z)):
            return z
        last_size, last_steepness = size if is_close else np.inf, steepness
        if is_close:  # the value stays as it is, to the digits that count here
            z = z + step
        else:
            z, value = _backtrack(f, z, step, value, gain)
    raise InputError(
        "The centralized solver found no optimum. Raise problem.beta or set "
        "dataset.standardize=true; a loss of your own must be convex, with a slope that matches."
    )


def _backtrack(f: Pooled, z: Array, step: Array, value: float, gain: float) -> tuple[Array, float]:
    """Halve the step until it meets Armijo's condition. Return the new point and its value."""
    length = 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        while True:
            moved = z + length * step
            new_value = f.value(moved)
            if new_value <= value - _ARMIJO * length * gain or length <= _SHORTEST_STEP:
                return moved, new_value
            length /= 2


def require_unique_optimum(
    features: Matrix, targets: Array, loss: Loss, communicator: Communicator
) -> None:
    """Refuse a problem without a ridge term whose optimum does not exist or is not unique."""
    remedy = "Set problem.beta to a positive number."
    rows, width = communicator.count(features.shape[0]), features.shape[1]
    if isinstance(loss, Logistic) and communicator.size > 1:
        raise InputError(
            "With problem.beta=0 there may be no optimum, and no rank has all the data to check "
            f"that. {remedy}"
        )
    if isinstance(loss, Logistic) and _separable(sparse.csr_array(features) * targets):
        raise InputError(
            f"With problem.beta=0 there is no optimum: the classes are separable, so the loss "
            f"falls for ever as z grows. {remedy}"
        )
    if isinstance(loss, Softmax):
        raise InputError(
            "With problem.beta=0 softmax has no unique optimum, and none at all if the classes "
            f"are separable. {remedy}"
        )
    if rows >= width:
        require_memory((width, width), "Checking that problem.beta=0 has one optimum", remedy)
        gram = communicator.total(dense(features.T @ features))
        norms = np.sqrt(gram.diagonal())
        if norms.all() and np.linalg.eigvalsh(gram / np.outer(norms, norms))[0] > 1e-13:
            return
    raise InputError(
        f"With problem.beta=0 the optimum is not unique: the features are dependent. {remedy}"
    )


def _separable(signed: sparse.csr_array) -> bool:
    """Say whether some z has no negative margin and a positive one: a linear program."""
    from scipy.optimize import linprog

    largest = abs(signed).max(axis=0).toarray().ravel()
    signed = signed @ sparse.diags_array(1 / np.where(largest > 0, largest, 1))
    best = linprog(-signed.sum(axis=0), -signed, np.zeros(signed.shape[0]), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-6)
