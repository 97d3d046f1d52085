"""The optimum, by a centralized Newton method that shares no layout or kernel with the runs."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Matrix, dense
from addopt.errors import InputError
from addopt.problems.losses import Logistic, Loss, Softmax
from addopt.resources import require_memory, serial_blas

_DIRECT_DIMENSION = 1500  # beyond this, Newton's equation is solved by conjugate gradients
_CHUNK = 2**20  # feature entries handled at once, so that no temporary copies the data
_MAX_STEPS = 200


class Pooled:
    """f(z) = beta / 2 ||z||^2 + the losses of all samples, held in one place."""

    def __init__(self, features: Matrix, targets: Array, loss: Loss, beta: float) -> None:
        self._C, self._targets, self._loss, self._beta = features, targets[:, :, None], loss, beta
        self._shape = (features.shape[1], targets.shape[1])
        self.dimension = self._shape[0] * self._shape[1]

    def _scores(self, z: Array) -> Array:
        return (self._C @ z.reshape(self._shape))[:, :, None]

    def value(self, z: Array) -> float:
        losses = self._loss.value(self._scores(z), self._targets)
        return float(losses.sum() + self._beta / 2 * (z @ z))

    def gradient(self, z: Array) -> Array:
        slopes = self._loss.slope(self._scores(z), self._targets)[:, :, 0]
        return (self._C.T @ slopes).ravel() + self._beta * z

    def hessian_product(self, z: Array) -> Callable[[Array], Array]:
        curvature = self._loss.curvature(self._scores(z), self._targets)
        return lambda v: (self._C.T @ curvature(self._scores(v))[:, :, 0]).ravel() + self._beta * v

    def hessian(self, z: Array) -> Array:
        width, outputs = self._shape
        scores = self._scores(z)
        H = np.zeros((width, outputs, width, outputs))
        length = max(1, _CHUNK // width)
        for first in range(0, len(scores), length):
            rows = slice(first, first + length)
            C = dense(self._C[rows])
            units = np.broadcast_to(np.eye(outputs), (len(C), outputs, outputs))
            second = self._loss.curvature(scores[rows], self._targets[rows])(units)
            for a, b in zip(*np.triu_indices(outputs), strict=True):
                block = C.T @ (second[:, a, b, None] * C)
                H[:, a, :, b] += block
                if a != b:
                    H[:, b, :, a] += block
        return H.reshape(self.dimension, -1) + self._beta * np.eye(self.dimension)

    def flattest_direction(self, z: Array) -> Array | None:
        """The Hessian's eigenvector of least curvature, unless the Hessian is too large."""
        if self.dimension > _DIRECT_DIMENSION:
            return None
        return np.linalg.eigh(self.hessian(z))[1][:, 0]

    def newton_step(self, z: Array, gradient: Array) -> Array:
        if self.dimension <= _DIRECT_DIMENSION:
            H = self.hessian(z)
            # Equilibrated, because raw features can differ by many orders of magnitude.
            scale = 1 / np.sqrt(np.maximum(H.diagonal(), 1e-300))
            H = scale[:, None] * H * scale + 1e-14 * np.eye(self.dimension)
            return -scale * np.linalg.solve(H, scale * gradient)
        from scipy.sparse.linalg import LinearOperator, cg

        squares = np.repeat((self._C**2).sum(axis=0), self._shape[1])
        product = LinearOperator((self.dimension,) * 2, self.hessian_product(z), dtype=float)
        jacobi = sparse.diags_array(1 / (self._beta + squares / 4))
        return cg(product, -gradient, rtol=1e-6, maxiter=5000, M=jacobi)[0]


@serial_blas()
def minimise(f: Pooled) -> Array:
    """Damped Newton steps from 0, until rounding keeps them from shrinking."""
    z, previous = np.zeros(f.dimension), np.inf
    value = f.value(z)
    for _ in range(_MAX_STEPS):
        gradient = f.gradient(z)
        step = f.newton_step(z, gradient)
        size, gain = float(np.linalg.norm(step)), -float(gradient @ step)
        if not np.isfinite(size):
            break
        # Close to the optimum the value is too flat to judge a step by, so full steps are taken.
        close = gain <= 1e-13 * abs(value) or size <= 1e-9 * np.linalg.norm(z)
        if close and (size >= previous / 2 or size <= 1e-16 * np.linalg.norm(z)):
            return z
        previous, length = size if close else np.inf, 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            while not close and length > 1e-30:
                if f.value(z + length * step) <= value - 1e-4 * length * gain:
                    break
                length /= 2
        z = z + length * step
        value = f.value(z)
    raise InputError(
        "The centralized solver found no optimum. Raise problem.beta or set "
        "dataset.standardize=true; a loss of your own must be convex, with a slope that matches."
    )


def require_unique_optimum(features: Matrix, targets: Array, loss: Loss) -> None:
    """Without a ridge term, an optimum need not exist or be unique."""
    remedy = "Set problem.beta to a positive number."
    rows, width = features.shape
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
        require_memory(24.0 * width**2, "Checking that problem.beta=0 has one optimum", remedy)
        gram = dense(features.T @ features)
        norms = np.sqrt(gram.diagonal())
        if norms.all() and np.linalg.eigvalsh(gram / np.outer(norms, norms))[0] > 1e-13:
            return
    raise InputError(
        f"With problem.beta=0 the optimum is not unique: the features are dependent. {remedy}"
    )


def _separable(signed: sparse.csr_array) -> bool:
    """Whether some z has no negative margin and a positive one: a linear program."""
    from scipy.optimize import linprog

    largest = abs(signed).max(axis=0).toarray().ravel()
    signed = signed @ sparse.diags_array(1 / np.where(largest > 0, largest, 1))
    best = linprog(-signed.sum(axis=0), -signed, np.zeros(signed.shape[0]), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-6)
