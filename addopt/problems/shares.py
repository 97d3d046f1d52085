"""The local objectives f_i of a block of agents."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from addopt import kernels
from addopt.arrays import COMPILED_WORK, LARGE_DATA, Array, Indices, Matrix, offsets_of
from addopt.problems.losses import Loss, curvature_rule, slope_rule
from addopt.problems.samples import Samples, lay_out

if TYPE_CHECKING:
    from addopt.kernels.sweeps import Sweep

Field: TypeAlias = Callable[[Array], Array]  # row i of the result depends on row i alone


@dataclass(frozen=True, eq=False)
class Shares:
    """f_i(z) = ridge / 2 ||z||^2 + weight_i (the losses of agent i's samples), for consecutive i.

    The objective f is `scale` times the sum of all agents' f_i.
    """

    features: Matrix  # sorted by agent
    targets: Array
    counts: Indices  # samples at each agent
    loss: Loss
    ridge: float
    largest_share: int  # among all agents, not only these
    classifies: bool  # whether the targets are classes: -1 and +1, or one-hot
    averaged: bool = False  # whether weight_i is 1 / m_i, and not 1
    scale: float = 1.0

    @property
    def dimension(self) -> int:
        return self.features.shape[1] * self.targets.shape[1]

    @property
    def work(self) -> int:
        """Multiply-adds in one product with the features."""
        return self.features.size * self.targets.shape[1]

    @property
    def is_large(self) -> bool:
        dense = isinstance(self.features, np.ndarray)
        return self.features.size >= (LARGE_DATA if dense else COMPILED_WORK)

    @cached_property
    def compiled(self) -> bool:
        """Whether kernels take every product with the features."""
        return self.is_large and kernels.available()

    @cached_property
    def offsets(self) -> Indices:
        return offsets_of(self.counts)

    @cached_property
    def weights(self) -> Array:
        return 1 / np.maximum(self.counts, 1) if self.averaged else np.ones(len(self.counts))

    @cached_property
    def samples(self) -> Samples:
        return lay_out(self.features, self.targets, self.counts, self.compiled)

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

    def weighed(self, sums: Array) -> Array:
        """Multiply each agent's row by its weight, in place."""
        if self.averaged:
            sums *= self.weights[:, None, None]
        return sums

    def value(self, z: Array) -> float:
        """These agents' part of f, at one common point."""
        losses = self._by_weight(self.loss.value(self._scores(z), self.targets[:, :, None]))
        return self.scale * float(losses.sum() + len(self.counts) * self.ridge / 2 * (z @ z))

    def slope(self, z: Array) -> Array:
        """The gradient of `value`."""
        if self.compiled:
            return self.scale * self.gradient(1)(self._everywhere(z)).sum(axis=0)[:, 0]
        slopes = self._by_weight(self.loss.slope(self._scores(z), self.targets[:, :, None]))
        sums = (self.features.T @ slopes[:, :, 0]).ravel()
        return self.scale * (sums + len(self.counts) * self.ridge * z)

    def hits(self, z: Array) -> float:
        """How many of the samples z classifies rightly."""
        scores = self._scores(z)[:, :, 0]
        if np.isnan(scores).any():
            return np.nan
        if scores.shape[1] == 1:
            return float(np.sum((scores > 0) == (self.targets > 0)))
        return float(np.sum(scores.argmax(axis=1) == self.targets.argmax(axis=1)))

    def gradient(self, runs: int) -> Field:
        """G(Z), by the fastest implementation for this size."""
        plainest = runs == self.targets.shape[1] == 1 and self.work >= COMPILED_WORK
        if (rule := slope_rule(self.loss)) and (
            (plainest and kernels.available()) or self.compiled
        ):
            return partial(self._sweep.both, rule, self.targets, self.ridge)
        targets, slope = self.samples.targets, self.loss.slope
        return self._through_scores(lambda scores: slope(scores, targets))

    def hessian(self, z: Array) -> Field:
        """The product of each agent's Hessian at the common point z with its row."""
        if self.compiled and (rule := curvature_rule(self.loss, self._scores(z), self.targets)):
            return partial(self._sweep.both, *rule, self.ridge)
        scores = self.samples.scores(self._everywhere(z))
        return self._through_scores(self.loss.curvature(scores, self.samples.targets))

    @cached_property
    def _sweep(self) -> Sweep:
        from addopt.kernels.sweeps import Sweep

        return Sweep.over(self.features, self.offsets, self.offsets, self.weights)

    def _everywhere(self, z: Array) -> Array:
        return np.repeat(z[None, :, None], len(self.counts), axis=0)

    def _scores(self, z: Array) -> Array:
        if self.compiled:
            return self._sweep.scores(self._everywhere(z), len(self.targets))
        return (self.features @ z.reshape(self.features.shape[1], -1))[:, :, None]

    def _by_weight(self, values: Array) -> Array:
        if not self.averaged:
            return values
        return values * np.repeat(self.weights, self.counts).reshape(-1, *[1] * (values.ndim - 1))

    def _through_scores(self, slopes_of: Callable[[Array], Array]) -> Field:
        scores, gather, ridge = self.samples.scores, self.samples.gather, self.ridge

        def field(Z: Array) -> Array:
            total = self.weighed(gather(slopes_of(scores(Z))))
            total += ridge * Z
            return total

        return field
