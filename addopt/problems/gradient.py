"""The gradient seam: a method's only way to the data."""

from __future__ import annotations

import numpy as np

from addopt.arrays import Array, Indices
from addopt.problems.samples import Samples
from addopt.problems.shares import Field, Shares
from addopt.randomness import Stream, Tape


class Gradient:
    """`gradient(Z)` is G(Z): row i is the gradient of f_i at row i of Z. It counts its work."""

    def __init__(self, shares: Shares, field: Field, agents: range, n: int, seed: int) -> None:
        self._shares, self._field = shares, field
        self._agents, self._n = agents, n
        self._rows = shares.features.shape[0]
        self._tape = Tape(seed, Stream.SAMPLING)
        self.evaluations = 0  # of one sample's gradient
        self.draws = 0  # random numbers that each agent has used

    def __call__(self, Z: Array) -> Array:
        self.evaluations += self._rows
        return self._field(Z)

    def sample(self, Z: Array, size: int) -> Array:
        """Gs(Z): an unbiased estimate of G(Z) from `size` samples at each agent."""
        batch = self.batch(size)
        return batch.scale * batch.sum(batch.slopes(Z)) + self.ridge(Z)

    def ridge(self, Z: Array) -> Array:
        """The part of G(Z) that needs no samples."""
        return self._shares.ridge * Z

    def batch(self, size: int | None = None) -> Batch:
        """Draw `size` samples at each agent, without replacement; None takes all of them."""
        counts, samples = self._shares.counts, self._shares.samples
        if size is None:
            return Batch(self, samples, np.arange(len(samples.targets)), counts)
        held, size = len(counts), min(size, self._shares.largest_share)
        uniform = self._tape.read(self.draws * self._n + self._agents.start * size, held * size)
        self.draws += size
        sizes = np.minimum(size, counts)
        picks = _distinct_picks(uniform.reshape(held, size), counts)
        subset, slots = samples.subset(picks, np.arange(size) < sizes[:, None])
        return Batch(self, subset, slots, sizes)


class Batch:
    """Some of each agent's samples. A sample's gradient is its features times its slope."""

    def __init__(self, gradient: Gradient, samples: Samples, slots: Indices, sizes: Indices):
        self._gradient, self._samples, self._count = gradient, samples, int(sizes.sum())
        self.slots = slots  # where these samples stand in the slopes of `gradient.batch()`
        self.scale = (gradient._shares.counts / np.maximum(sizes, 1))[:, None, None]

    def slopes(self, Z: Array) -> Array:
        self._gradient.evaluations += self._count
        return self._gradient._shares.loss.slope(self._samples.scores(Z), self._samples.targets)

    def sum(self, slopes: Array) -> Array:
        """Each agent's sum of the gradients that these slopes stand for."""
        return self._samples.gather(slopes)


def _distinct_picks(uniform: Array, counts: Indices) -> Indices:
    """Floyd's sampling, for all agents at once. A share smaller than the batch gets 0, 1, 2, ..."""
    size = uniform.shape[1]
    highest = np.maximum(counts, size)[:, None] - size + np.arange(size)
    picks = (uniform * (highest + 1)).astype(np.int64)
    for j in range(1, size):
        taken = (picks[:, :j] == picks[:, j, None]).any(axis=1)
        picks[taken, j] = highest[taken, j]
    return picks
