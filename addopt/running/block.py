"""The estimates at a few iterations: all that a metric gets to see."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from addopt import kernels
from addopt.arrays import COMPILED_WORK, Array, Indices
from addopt.running.setting import Setting


class Unit(NamedTuple):
    """The errors at the start of a run, by which the later ones are divided."""

    distance: float = 1.0
    gradient_norm: float = 1.0


@dataclass(frozen=True, eq=False)
class Block:
    """Small problems are measured many iterations at a time, or that would cost more than steps.

    Every process must ask for the same things in the same order, since they are sums over all.
    """

    setting: Setting
    Z: Array  # (iterations, agents, p, runs)
    iteration: Indices
    gradient_evaluations: Indices
    floats_sent: Indices
    seconds: Array
    unit: Unit

    @cached_property
    def mean(self) -> Array:
        """Of the agents' estimates: (iterations, p, runs)."""
        anchor, offset = self._anchor_and_offset
        return anchor + offset

    @cached_property
    def spread(self) -> Array:
        """||Z - 1 mean'||."""
        return np.sqrt(self._squared_spread)

    @cached_property
    def distance(self) -> Array:
        """||Z - 1 z*'||, which follows from the spread without cancellation; NaN with no z*."""
        if self.setting.optimum is None:
            return np.full(self.spread.shape, np.nan)
        anchor, offset = self._anchor_and_offset
        bias = anchor - self.setting.optimum[:, None] + offset
        return np.sqrt(self._squared_spread + self.setting.graph.n * (bias**2).sum(axis=1))

    @cached_property
    def gradient_norm(self) -> Array:
        """Of f at the mean z. With an L1 term or bounds, the length of z - prox(z - gradient)."""
        shares = self.setting.shares
        gradients = self.setting.engine.total(np.apply_along_axis(shares.slope, 1, self.mean))
        if not shares.terms.smooth:
            whole = shares.terms.times(shares.scale * self.setting.graph.n)
            gradients = self.mean - whole.prox(self.mean - gradients, 1.0)
        return np.sqrt((gradients**2).sum(axis=1))

    @cached_property
    def error(self) -> Array:
        """What tolerance, rate and status rest on: the residual, or else the gradient norm."""
        if self.setting.optimum is None:
            return self.gradient_norm / self.unit.gradient_norm
        return self.distance / self.unit.distance

    def as_unit(self) -> Unit:
        """For the start of a run. An error that is zero there is left undivided."""
        if self.setting.optimum is None:
            return Unit(gradient_norm=float(self.gradient_norm[0, 0]) or 1.0)
        return Unit(distance=float(self.distance[0, 0]) or 1.0)

    @cached_property
    def _anchor_and_offset(self) -> tuple[Array, Array]:
        # Offsets from one agent are small near consensus, so their sum rounds less than that of Z.
        engine, first = self.setting.engine, self.Z[:, 0]
        anchor = engine.total(first if engine.rank == 0 else np.zeros_like(first))
        return anchor, engine.total(_sums(self.Z, anchor, False)) / self.setting.graph.n

    @cached_property
    def _squared_spread(self) -> Array:
        return self.setting.engine.total(_sums(self.Z, self.mean, True).sum(axis=1))


def _sums(Z: Array, centre: Array, squared: bool) -> Array:
    """Over the agents, of Z - centre or of its square."""
    if Z[0, :, :, 0].size * 6 >= COMPILED_WORK and kernels.available():
        from addopt.kernels.metrics import column_sums

        rows = np.ascontiguousarray(Z, float).reshape(*Z.shape[:2], -1)
        return column_sums(rows, centre.reshape(len(Z), -1).copy(), squared).reshape(centre.shape)
    gaps = Z - centre[:, None]
    if squared:
        gaps *= gaps
    return (np.ones(Z.shape[1]) @ gaps.reshape(*Z.shape[:2], -1)).reshape(centre.shape)
