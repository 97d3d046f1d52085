"""Minibatches: some of each agent's samples, drawn without replacement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from addopt.arrays import Array, Indices, Mask

Counter: TypeAlias = Callable[[Indices, int], None]  # is told the gradients by agent, and in all


class Sampler(ABC):
    """A sampler makes batches of one size. An agent with fewer samples uses all of them."""

    def __init__(self, counts: Indices, size: int, count: Counter) -> None:
        self.counts, self.sizes = counts, np.minimum(size, counts)
        self.scale = (counts / np.maximum(self.sizes, 1))[:, None, None]
        self.count = partial(count, self.sizes, int(self.sizes.sum()))
        self._size = size

    @cached_property
    def real(self) -> Mask:
        """A mask of the `picks` that are samples. The others are padding."""
        return np.arange(self._size) < self.sizes[:, None]

    @cached_property
    def _highest(self) -> Indices:
        return np.maximum(self.counts, self._size)[:, None] - self._size + np.arange(self._size)

    @abstractmethod
    def draw(self, uniform: Array) -> Batch:
        """Make a batch from a row of uniform numbers for each agent."""

    def everything(self) -> Batch:
        """Make a batch of all samples, if the objectives can keep a table of them."""
        raise NotImplementedError

    def picks(self, uniform: Array) -> Indices:
        """Apply Floyd's sampling to all agents at once. One with too few samples gets 0, 1, ..."""
        highest = self._highest
        picks = (uniform * (highest + 1)).astype(np.int64)
        for j in range(1, picks.shape[1]):
            taken = (picks[:, :j] == picks[:, j, None]).any(axis=1)
            np.copyto(picks[:, j], highest[:, j], where=taken)
        return picks


class Batch(ABC):
    """A batch has some of each agent's samples. Each one's gradient is its features times a slope.

    Attributes
    ----------
    slots : ndarray of int
        Where these samples stand in the slopes of `gradient.batch()`.
    scale : ndarray of shape (agents, 1, 1)
        Each agent's number of samples, divided by its number in this batch.
    """

    def __init__(self, sampler: Sampler, slots: Indices) -> None:
        self._sampler, self.slots, self.scale = sampler, slots, sampler.scale

    @abstractmethod
    def slopes(self, Z: Array) -> Array:
        """Return the derivative of each sample's loss by its scores, at its agent's row of Z."""

    @abstractmethod
    def sum(self, slopes: Array) -> Array:
        """Add up, by agent, the gradients that these slopes stand for, weighted as in f_i."""

    def _gradient(self, Z: Array) -> Array:
        return self.sum(self.slopes(Z))

    def _corrected(
        self, Z: Array, old: Array, total: Array, keep: bool, ridge: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Return scale * (the gradients at Z - those of `old`) + total + ridge(Z), and Z's slopes.

        If `keep`, the unscaled difference is also added to `total`.
        """
        fresh = self.slopes(Z)
        change = self.sum(fresh - old)
        estimate = self.scale * change + total + ridge(Z)
        if keep:
            total += change
        return estimate, fresh

    def _owners(self) -> Indices:
        """Return the agent of each slot. A padded layout has equally many for each."""
        sizes, slots = self._sampler.sizes, len(self.slots)
        return np.arange(len(sizes)).repeat(sizes if slots == sizes.sum() else slots // len(sizes))
