"""The objective with all samples in one place, and Newton's equation solved directly."""

from collections.abc import Callable, Iterator

import numpy as np

from addopt.arrays import Array, Matrix, dense
from addopt.problems.linear_objectives import LinearObjectives

DIRECT_DIMENSION = 1500  # beyond this, no Hessian is formed
CHUNK = 2**20  # feature entries handled at once, so that no temporary copies the data


class Pooled:
    """The sum of the f_i in plain NumPy, which shares no layout or kernel with the runs.

    Where several processes hold the rows, every sum over the rows is also one over them.
    """

    exact_steps = True

    def __init__(self, objectives: LinearObjectives, beta: float) -> None:
        self._C, self._loss = objectives.features, objectives.loss
        self._communicator = objectives.communicator
        self._targets, self._beta = objectives.targets[:, :, None], beta
        self._weights: Array | None = None  # of each row
        if objectives.averaged:
            self._beta *= len(objectives.size.counts)
            self._weights = np.repeat(objectives.weights, objectives.counts)[:, None, None]
        self._shape = (objectives.features.shape[1], objectives.targets.shape[1])
        self.dimension, self.strongly_convex = objectives.dimension, beta > 0

    def value(self, z: Array) -> float:
        losses = self._weighed(self._loss.value(self._scores(z), self._targets))
        return float(self._communicator.total(losses.sum()) + self._beta / 2 * (z @ z))

    def gradient(self, z: Array) -> Array:
        slopes = self._weighed(self._loss.slope(self._scores(z), self._targets))
        return self._sums(slopes) + self._beta * z

    def newton_step(self, z: Array, gradient: Array) -> Array:
        return -equilibrated_solve(self.hessian(z), gradient)

    def hessian_product(self, z: Array) -> Callable[[Array], Array]:
        curvature = self._loss.curvature(self._scores(z), self._targets)
        return lambda v: self._sums(self._weighed(curvature(self._scores(v)))) + self._beta * v

    def flattest_direction(self, z: Array) -> Array | None:
        """Return the Hessian's eigenvector of least curvature, unless the Hessian is too large."""
        if self.dimension > DIRECT_DIMENSION:
            return None
        return np.linalg.eigh(self.hessian(z))[1][:, 0]

    def contents(self) -> Iterator[Matrix]:
        """Yield all the numbers that the optimum's digits depend on, but for the loss's own."""
        yield from (features for _, features in self._pieces())
        yield self._targets
        yield np.array([self._beta, *self._shape])
        if self._weights is not None:
            yield self._weights

    def _scores(self, z: Array) -> Array:
        return (self._C @ z.reshape(self._shape))[:, :, None]

    def _sums(self, slopes: Array) -> Array:
        return self._communicator.total(self._C.T @ slopes[:, :, 0]).ravel()

    def _rows(self, rows: slice) -> Matrix:
        return self._C[rows]

    def _pieces(self) -> Iterator[tuple[slice, Matrix]]:
        length = max(1, CHUNK * len(self._targets) // max(1, self._C.size))
        if self.dimension <= DIRECT_DIMENSION:  # its pieces may be made dense
            length = max(1, CHUNK // self._shape[0])
        for first in range(0, len(self._targets), length):
            rows = slice(first, first + length)
            yield rows, self._rows(rows)

    def _weighed(self, values: Array, rows: slice = slice(None)) -> Array:
        if self._weights is None or not len(values):
            return values
        return values.reshape(len(values), -1, values.shape[-1]) * self._weights[rows]

    def hessian(self, z: Array) -> Array:
        width, outputs = self._shape
        scores = self._scores(z)
        H = np.zeros((width, outputs, width, outputs))
        for rows, features in self._pieces():
            C = dense(features)
            units = np.broadcast_to(np.eye(outputs), (len(C), outputs, outputs))
            second = self._loss.curvature(scores[rows], self._targets[rows])(units)
            second = self._weighed(second, rows)
            for a, b in zip(*np.triu_indices(outputs), strict=True):
                block = C.T @ (second[:, a, b, None] * C)
                H[:, a, :, b] += block
                if a != b:
                    H[:, b, :, a] += block
        summed = self._communicator.total(H).reshape(self.dimension, -1)
        return summed + self._beta * np.eye(self.dimension)


def equilibrated_solve(H: Array, right: Array) -> Array:
    """Solve on a unit diagonal, since raw features can differ by many orders of magnitude."""
    scale = 1 / np.sqrt(np.maximum(H.diagonal(), 1e-300))
    H = scale[:, None] * H * scale + 1e-14 * np.eye(len(H))
    return scale * np.linalg.solve(H, scale * right)
