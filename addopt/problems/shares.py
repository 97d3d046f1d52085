"""The local objectives f_i of a block of agents."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from addopt.arrays import COMPILED_WORK, Array, Indices, Matrix, offsets_of
from addopt.problems.losses import LeastSquares, Logistic, Loss
from addopt.problems.samples import Samples, lay_out

Field: TypeAlias = Callable[[Array], Array]  # row i of the result depends on row i alone


@dataclass(frozen=True, eq=False)
class Shares:
    """f_i(z) = ridge / 2 ||z||^2 + the losses of agent i's samples, for consecutive agents."""

    features: Matrix  # sorted by agent
    targets: Array
    counts: Indices  # samples at each agent
    loss: Loss
    ridge: float
    largest_share: int  # among all agents, not only these
    classifies: bool  # whether the targets are classes: -1 and +1, or one-hot

    @property
    def dimension(self) -> int:
        return self.features.shape[1] * self.targets.shape[1]

    @property
    def work(self) -> int:
        """Multiply-adds in one product with the features."""
        return self.features.size * self.targets.shape[1]

    @cached_property
    def offsets(self) -> Indices:
        return offsets_of(self.counts)

    @cached_property
    def samples(self) -> Samples:
        return lay_out(self.features, self.targets, self.counts)

    def block(self, agents: range) -> Shares:
        """A copy of some agents' shares, which does not keep the others' data alive."""
        if len(agents) == len(self.counts):
            return self
        rows = slice(self.offsets[agents.start], self.offsets[agents.stop])
        return replace(
            self,
            features=self.features[rows].copy(),
            targets=self.targets[rows].copy(),
            counts=self.counts[agents.start : agents.stop].copy(),
        )

    def value(self, z: Array) -> float:
        """The sum of these f_i at one common point."""
        losses = self.loss.value(self._scores(z), self.targets[:, :, None])
        return float(losses.sum() + len(self.counts) * self.ridge / 2 * (z @ z))

    def slope(self, z: Array) -> Array:
        """The gradient of `value`."""
        slopes = self.loss.slope(self._scores(z), self.targets[:, :, None])[:, :, 0]
        return (self.features.T @ slopes).ravel() + len(self.counts) * self.ridge * z

    def hits(self, z: Array) -> float:
        """How many of the samples z classifies rightly."""
        scores = self._scores(z)[:, :, 0]
        if np.isnan(scores).any():
            return np.nan
        if scores.shape[1] == 1:
            return float(np.sum((scores > 0) == (self.targets > 0)))
        return float(np.sum(scores.argmax(axis=1) == self.targets.argmax(axis=1)))

    def _scores(self, z: Array) -> Array:
        return (self.features @ z.reshape(self.features.shape[1], -1))[:, :, None]

    def gradient(self, runs: int) -> Field:
        """G(Z), by the fastest implementation for this size."""
        fused = type(self.loss) in (Logistic, LeastSquares) and runs == 1
        if fused and isinstance(self.features, np.ndarray) and self.work >= COMPILED_WORK:
            from addopt.kernels.gradient import compiled_gradient

            logistic = isinstance(self.loss, Logistic)
            return compiled_gradient(
                self.features, self.targets, self.offsets, self.ridge, logistic
            )
        targets, slope = self.samples.targets, self.loss.slope
        return self._through_scores(lambda scores: slope(scores, targets))

    def hessian(self, z: Array) -> Field:
        """The product of each agent's Hessian at the common point z with its row."""
        at = np.repeat(z[None, :, None], len(self.counts), axis=0)
        curvature = self.loss.curvature(self.samples.scores(at), self.samples.targets)
        return self._through_scores(curvature)

    def _through_scores(self, slopes_of: Callable[[Array], Array]) -> Field:
        scores, gather, ridge = self.samples.scores, self.samples.gather, self.ridge

        def field(Z: Array) -> Array:
            total = gather(slopes_of(scores(Z)))
            total += ridge * Z
            return total

        return field
