"""The local objectives f_i of a block of agents, of whatever kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from addopt.arrays import Array, Indices, Mask, Matrix, offsets_of
from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.errors import InputError
from addopt.problems.argmin import ConstantHessians
from addopt.problems.batches import Counter, Sampler
from addopt.problems.losses import Loss
from addopt.problems.model_state import ModelState
from addopt.problems.terms import Terms
from addopt.randomness import Stream, generator

GradientFunction: TypeAlias = Callable[[Array], Array]  # row i of the result depends on row i alone


class ProblemSize(NamedTuple):
    """All processes must decide alike, so they go by this size of the whole problem."""

    counts: Indices  # samples at every agent
    rows: int
    work: int
    is_large: bool


@dataclass(frozen=True, eq=False)
class ObjectiveTraits:
    """What sets one kind of objective apart from the others."""

    is_convex: bool = False  # whether every f_i is known to be
    is_convex_linear: bool = False  # a convex loss of a linear model, whose optimum is solved for
    no_samples: str | None = None  # why no minibatch can be drawn
    no_table: str | None = None  # why SAGA cannot keep its table
    features: int = 0  # of a sample
    outputs: int = 1
    feature_entries: int = 0  # that are held in memory, over all samples
    # The rest is of neural networks.
    model_name: str | None = None
    model_keys: dict[str, Any] = field(default_factory=dict)  # how the `definition` is used
    is_noisy: bool = False  # whether a gradient depends on more than its point and its samples
    couples_rows: bool = False  # whether a row's scores in a metric depend on the rest of its batch
    prefers_batch_loss: bool = False  # to judge a run with minibatches by
    first_buffers: Array = field(default_factory=lambda: np.empty(0))  # as of BatchNorm


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalObjectives(ABC):
    """Consecutive agents i have f_i(z) = their own part + ridge / 2 ||z||^2 + terms.

    The objective f is `scale` times the sum of all agents' f_i.
    """

    counts: Indices  # samples at each agent; an objective without samples counts as one
    ridge: float
    terms: Terms = field(default_factory=Terms)
    scale: float = 1.0
    most_samples: int = 1  # among all agents, not only these
    classifies: bool = False  # whether there are targets that are classes
    communicator: Communicator = SINGLE_PROCESS  # the processes with the other agents' data
    size: ProblemSize = field(default_factory=lambda: ProblemSize(np.zeros(0, int), 0, 0, False))

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    @abstractmethod
    def definition(self) -> object:
        """What the command would name as the problem: a loss, a model or a user's objective."""

    @property
    @abstractmethod
    def traits(self) -> ObjectiveTraits: ...

    @property
    def constant_hessians(self) -> ConstantHessians | None:
        """The factored Hessians, if they are the same everywhere and fit in memory."""
        return None

    @property
    @abstractmethod
    def work(self) -> int:
        """The multiply-adds in one pass over the data, roughly."""

    @property
    def is_large(self) -> bool:
        return self._bulk >= 1

    @property
    def _bulk(self) -> float:
        """The size of the data, over the size from which they count as large."""
        return 0

    def measured(self) -> Self:
        """Return a copy that knows the `size` of the whole problem."""
        communicator = self.communicator
        counts = communicator.gather(self.counts).astype(int)
        large = bool(communicator.total(np.array(self._bulk)) >= 1)
        return replace(
            self, size=ProblemSize(counts, int(counts.sum()), communicator.count(self.work), large)
        )

    @cached_property
    def rows(self) -> int:
        return int(self.counts.sum())

    def distributed(self, communicator: Communicator) -> Self:
        """Keep only this process's block of agents, unless it has read no others anyway."""
        if communicator.size == self.communicator.size:
            return self
        return replace(self.block(communicator.block(len(self.counts))), communicator=communicator)

    def for_run(
        self, seed: int, start: Array, runs: int, logs_losses: bool, counted: Mask
    ) -> tuple[Self, ModelState | None]:
        """Return the objectives for one run, and what they will remember during it."""
        return self, None

    @property
    def changes(self) -> bool:
        """Whether they change with time."""
        return False

    def at(self, k: int) -> Self:
        return self

    @property
    def is_smooth(self) -> bool:
        """Whether a method can do without `prox`."""
        return self.terms.smooth

    def prox(self, V: Array, t: float | Array) -> Array:
        """Apply each agent's proximal map to its row."""
        return self.terms.prox(V, t)

    def proximal_gap(self, z: Array, gradient: Array, counted: Mask | None = None) -> Array:
        """Return z - prox(z - gradient) for f, which is 0 at a solution. Only some agents count."""
        if self.is_smooth:
            return gradient
        agents = len(self.size.counts) if counted is None else int(counted.sum())
        whole = self.terms.times(agents if self.scale == 1 else 1)
        return z - whole.prox(z - gradient, 1.0)

    def values(self, Z: Array) -> Array:
        """Return the smooth part of each f_i at its own agent's row, for each run."""
        own = np.array([self._own_values(Z[:, :, run]) for run in range(Z.shape[2])]).T[:, None]
        squares = Z * Z
        penalty = self.ridge / 2 * squares + self.terms.nonconvex * squares / (1 + squares)
        return own + penalty.sum(axis=1, keepdims=True)

    def _own_values(self, Z: Array) -> Array:
        return np.array([each._own_value(z) for each, z in zip(self._each_agent, Z, strict=True)])

    @cached_property
    def _each_agent(self) -> list[Self]:
        return [self.block(range(i, i + 1)) for i in range(len(self.counts))]

    def thinned(self, rows: int) -> Self:
        """Estimate these objectives from so many rows of each agent, if a pass over all is slow."""
        return self

    def sampler(self, size: int, count: Counter) -> Sampler:
        raise InputError(self.traits.no_samples)

    def runs_together(self, work: int) -> int:
        """Say how many step sizes gain from advancing together, if an iteration costs `work`."""
        return 1

    @abstractmethod
    def block(self, agents: range) -> Self:
        """Return some agents' objectives, which do not keep the others' data alive."""

    @abstractmethod
    def contents(self) -> Iterator[Matrix]:
        """Yield the numbers that define it, for a digest."""

    def precision(self, z: Array) -> float:
        """Return the machine epsilon of the numbers in which a gradient at z is computed."""
        return float(np.finfo(float).eps)

    def default_start(self, seed: int) -> Array | None:
        """Return a point for all agents, where zeros would be a poor one."""
        return None

    def value(self, z: Array) -> float:
        """Return these agents' part of f, at one common point."""
        own, z = self._own_value(z), z[: self.dimension]  # a network's buffers may follow
        total = own + len(self.counts) * self.ridge / 2 * (z @ z)
        return self.scale * float(total + len(self.counts) * self.terms.value(z))

    def value_at_own(self, Z: Array) -> float:
        """Return these agents' part of f, with each f_i at its own agent's row of Z."""
        return sum(self.block(range(i, i + 1)).value(z) for i, z in enumerate(Z))

    def total_gradient(self, z: Array) -> Array:
        """Return the gradient of the smooth part of `value`."""
        return self.scale * self.gradient(1)(self._everywhere(z)).sum(axis=0)[:, 0]

    def gradient(self, runs: int) -> GradientFunction:
        """Make the function G(Z), of the smooth part."""
        convex = self._gradient_with_ridge(runs)
        return (lambda Z: convex(Z) + self.terms.gradient(Z)) if self.terms.nonconvex else convex

    def gradients_of(self, agents: Indices, Z: Array) -> Array:
        """Return some rows of G(Z). A subclass may spare the work of the others."""
        return self.gradient(Z.shape[2])(Z)[agents]

    def penalty_gradient(self, Z: Array) -> Array:
        """Return the part of G(Z) that needs no samples."""
        return self.ridge * Z + self.terms.gradient(Z) if self.terms.nonconvex else self.ridge * Z

    def hessian(self, z: Array, h: float = 1e-5) -> GradientFunction:
        """Return the map that multiplies each row by its agent's Hessian at z, roughly."""
        gradient, at, h = self.gradient(1), self._everywhere(z), h * (1 + abs(z).max())
        return lambda V: (gradient(at + h * V) - gradient(at - h * V)) / (2 * h)

    def steepest_directions(self, z: Array) -> Array:
        """Estimate the top eigenvector of each agent's Hessian at z, times its eigenvalue."""
        hessian, n = self.hessian(z), len(self.size.counts)
        V = generator(0, Stream.PROBE).standard_normal((n, self.dimension, 1))
        V = V[self.communicator.agents(n)]
        for _ in range(8):
            V = hessian(V / np.maximum(np.linalg.norm(V, axis=1, keepdims=True), 1e-300))
        return V[:, :, 0]

    @abstractmethod
    def _own_value(self, z: Array) -> float: ...

    @abstractmethod
    def _gradient_with_ridge(self, runs: int) -> GradientFunction: ...

    def _everywhere(self, z: Array) -> Array:
        return np.repeat(z[None, :, None], len(self.counts), axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledObjectives(LocalObjectives):
    """Agent i's own part is weight_i times the sum of its samples' losses."""

    features: Matrix  # sorted by agent
    targets: Array
    loss: Loss
    averaged: bool = False  # whether weight_i is 1 / m_i, and not 1
    given_weights: Array | None = None  # in place of 1 / m_i

    @property
    def output_count(self) -> int:
        return int(self.targets.shape[1])

    def _traits(self, **own: Any) -> ObjectiveTraits:
        features, entries = int(self.features.shape[1]), int(self.features.size)
        return ObjectiveTraits(
            features=features, outputs=self.output_count, feature_entries=entries, **own
        )

    @cached_property
    def offsets(self) -> Indices:
        return offsets_of(self.counts)

    @cached_property
    def weights(self) -> Array:
        if self.given_weights is not None:
            return self.given_weights
        return 1 / np.maximum(self.counts, 1) if self.averaged else np.ones(len(self.counts))

    def block(self, agents: range) -> Self:
        if len(agents) == len(self.counts):
            return self
        rows = slice(self.offsets[agents.start], self.offsets[agents.stop])
        return replace(
            self,
            features=self.features[rows].copy(),
            targets=self.targets[rows].copy(),
            counts=self.counts[agents.start : agents.stop].copy(),
        )

    def contents(self) -> Iterator[Matrix]:
        yield from (self.features, self.targets, self.counts)

    def weighed(self, sums: Array) -> Array:
        """Multiply each agent's row by its weight, in place."""
        if self.averaged:
            sums *= self.weights[:, None, None]
        return sums

    def correct_count(self, z: Array) -> float:
        """Count the samples that z classifies rightly."""
        scores = self._scores(z)[:, :, 0]
        if np.isnan(scores).any():
            return np.nan
        if scores.shape[1] == 1:
            return float(np.sum((scores > 0) == (self.targets > 0)))
        return float(np.sum(scores.argmax(axis=1) == self.targets.argmax(axis=1)))

    def rows_by_class(self) -> list[list[int]] | None:
        if not self.classifies:
            return None
        classes = self.targets.argmax(axis=1) if self.output_count > 1 else self.targets[:, 0] > 0
        counts = np.zeros((len(self.counts), max(2, self.output_count)), int)
        np.add.at(counts, (np.arange(len(self.counts)).repeat(self.counts), classes.astype(int)), 1)
        return list(self.communicator.gather(counts).tolist())

    @abstractmethod
    def _scores(self, z: Array) -> Array:
        """Score all samples at one point, in the shape (samples, outputs, 1)."""

    def _own_value(self, z: Array) -> float:
        return self._by_weight(self.loss.value(self._scores(z), self.targets[:, :, None])).sum()

    def _by_weight(self, values: Array) -> Array:
        if not self.averaged:
            return values
        return values * np.repeat(self.weights, self.counts).reshape(-1, *[1] * (values.ndim - 1))
