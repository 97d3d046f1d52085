"""Measurements of the agents' estimates, taken for a block of iterations at once."""

from typing import NamedTuple

import numpy as np

from addopt.arrays import COMPILED_WORK, Array, Indices
from addopt.running.setting import Setting


class Rows(NamedTuple):
    """Consecutive iterations. The measured fields have a column for each step size."""

    iteration: Indices
    residual: Array
    consensus_error: Array
    gradient_evaluations: Indices
    floats_sent: Indices
    objective_gap: Array | None

    def columns(self, run: int, count: int | None = None) -> dict[str, np.ndarray]:
        """One step size's first `count` rows, named as in residuals.csv."""
        return {
            name: (values[:count, run] if values.ndim == 2 else values[:count])
            for name, values in self._asdict().items()
            if values is not None
        }


def distances(Z: Array, setting: Setting) -> tuple[Array, Array, Array]:
    """||Z - 1 z*'||, ||Z - 1 mean'|| and the mean, for Z of shape (iterations, agents, p, runs).

    The first follows from the other two without cancellation; the reverse would lose digits.
    """
    n, total, optimum = setting.graph.n, setting.engine.total, setting.optimum[:, None]
    sums = _compiled_sums if Z[0, :, :, 0].size * 6 >= COMPILED_WORK else _numpy_sums
    # Offsets from one agent are small near consensus, so their sum rounds less than that of Z.
    anchor = total(Z[:, 0] if setting.engine.rank == 0 else np.zeros_like(Z[:, 0]))
    offset = total(sums(Z, anchor, False)) / n
    mean, bias = anchor + offset, anchor - optimum + offset
    spread = total(sums(Z, mean, True).sum(axis=1))
    return np.sqrt(spread + n * (bias**2).sum(axis=1)), np.sqrt(spread), mean


def objective_gaps(means: Array, setting: Setting) -> Array:
    """f(mean) - f(z*), for means of shape (iterations, p, runs)."""
    values = np.apply_along_axis(setting.shares.value, 1, means)
    return setting.engine.total(values - setting.shares.value(setting.optimum))


def _numpy_sums(Z: Array, centre: Array, squared: bool) -> Array:
    gaps = Z - centre[:, None]
    if squared:
        gaps *= gaps
    return (np.ones(Z.shape[1]) @ gaps.reshape(*Z.shape[:2], -1)).reshape(centre.shape)


def _compiled_sums(Z: Array, centre: Array, squared: bool) -> Array:
    from addopt.kernels.metrics import column_sums

    rows = np.ascontiguousarray(Z, float).reshape(*Z.shape[:2], -1)
    return column_sums(rows, centre.reshape(len(Z), -1).copy(), squared).reshape(centre.shape)
