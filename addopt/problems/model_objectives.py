"""The local objectives of a model that is not linear, such as a neural network."""

from abc import abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from addopt.arrays import Array, Indices, Mask, Matrix, dense, offsets_of
from addopt.kernels import dispatch
from addopt.limits import require_memory
from addopt.problems.batches import Batch, Counter, Sampler
from addopt.problems.local_objectives import GradientFunction, ObjectiveTraits, SampledObjectives
from addopt.problems.model_state import ModelState
from addopt.problems.models import Mlp
from addopt.resources import cores

_GROUP_WORK = 4 * 10**6  # multiply-adds for which a group of agents is worth a thread's while
_PROBED_ROWS = 16  # of each agent, which give the loss before the first minibatch
_SCORED_FLOATS = 2**21  # features that are scored at once


_NO_TABLE = (
    "SAGA keeps one slope per sample, which only a linear model allows; a neural network would "
    "need a whole gradient per sample. Use estimator=svrg or estimator=minibatch."
)


class Stack(NamedTuple):
    """A stack has some samples of each agent, padded to one length."""

    features: Array  # (agents, samples, features)
    targets: Array
    real: Mask | None  # None if there is no padding


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkObjectives(SampledObjectives):
    """The scores come from a neural network.

    Where a metric is taken, the point z may be followed by the network's buffers.
    """

    state: ModelState | None = None  # of the run that these belong to

    @abstractmethod
    def batch_of(self, picks: Indices) -> Any:
        """Prepare each agent's samples number `picks`. Those beyond its last one do not count."""

    @abstractmethod
    def sums(self, batch: Any, Z: Array, ridge: float = 0.0) -> Array:
        """Return each agent's weighted sum of its samples' gradients, plus ridge Z."""

    @property
    def traits(self) -> ObjectiveTraits:
        return self._traits(model_name=type(self.definition).__name__, no_table=_NO_TABLE)

    def for_run(
        self, seed: int, start: Array, runs: int, logs_losses: bool, counted: Mask
    ) -> tuple[Self, ModelState]:
        first_losses, agents = None, self.communicator.agents(len(self.size.counts))
        if logs_losses:
            few = self.thinned(_PROBED_ROWS)
            mean = self.communicator.gather(start)[counted].mean(axis=0)
            losses = few.loss.value(few._scores(mean), few.targets[:, :, None])
            losses = losses[counted[agents].repeat(few.counts)]
            first_losses = np.array([losses.sum(), len(losses)])
        state = ModelState(seed, agents, runs, self.traits.first_buffers, first_losses)
        state.counted = counted[agents]
        return replace(self, state=state), state

    def thinned(self, rows: int) -> Self:
        counts = np.minimum(self.counts, rows)
        owners = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(counts.sum()) - offsets_of(counts)[owners]
        kept = self.offsets[owners] + ranks * self.counts[owners] // counts[owners]
        return replace(
            self,
            features=self.features[kept],
            targets=self.targets[kept],
            counts=counts,
            averaged=True,
            given_weights=self.weights * self.counts / np.maximum(counts, 1),
        )

    def sampler(self, size: int, count: Counter) -> Sampler:
        return ModelSampler(self, size, count)

    def contents(self) -> Iterator[Matrix]:
        yield from super().contents()
        yield np.asarray(self.default_start(0))

    @property
    def _bulk(self) -> float:
        return self.features.size / dispatch.LARGE_DATA

    @property
    def _all_picks(self) -> Indices:
        return np.tile(np.arange(max(1, self.counts.max())), (len(self.counts), 1))

    @cached_property
    def _whole(self) -> Any:
        return self.batch_of(self._all_picks)

    def _gradient_with_ridge(self, runs: int) -> GradientFunction:
        return lambda Z: self.sums(self._whole, Z, self.ridge)


@dataclass(frozen=True, eq=False, kw_only=True)
class MlpObjectives(NetworkObjectives):
    """The scores come from the built-in network, which is differentiated by hand."""

    model: Mlp

    @property
    def definition(self) -> object:
        return self.model

    @cached_property
    def dimension(self) -> int:
        return self.model.size(self.features.shape[1], self.targets.shape[1])

    @property
    def work(self) -> int:
        return self.rows * self.dimension

    def default_start(self, seed: int) -> Array:
        return self.model.start(self.features.shape[1], self.targets.shape[1], seed)

    def batch_of(self, picks: Indices) -> Stack:
        real = picks < self.counts[:, None]
        rows = np.where(real, self.offsets[:-1, None] + picks, 0).ravel()
        if not self.rows:  # an MPI rank whose agents hold nothing
            empty = (np.zeros((*picks.shape, M.shape[1])) for M in (self.features, self.targets))
            return Stack(next(empty), next(empty), real)
        features = dense(self.features[rows]).reshape(*picks.shape, -1)
        return Stack(
            features, self.targets[rows].reshape(*picks.shape, -1), None if real.all() else real
        )

    def sums(self, batch: Stack, Z: Array, ridge: float = 0.0) -> Array:
        agents, length = batch.targets.shape[:2]
        out, losses = np.zeros(Z.shape[2:] + Z.shape[:2]), np.zeros(agents)
        size = max(1, _GROUP_WORK // (length * self.dimension))
        groups = [slice(first, first + size) for first in range(0, agents, size)]
        if self.state and self.state.wanted is not None:
            groups = [slice(i, i + 1) for i in np.flatnonzero(self.state.wanted).tolist()]
        for run, own in enumerate(out):
            points = np.ascontiguousarray(Z[:, :, run])
            job = partial(self._group, batch, points, ridge, own, losses)
            if len(groups) == 1:
                job(groups[0])
            else:
                with ThreadPoolExecutor(min(len(groups), cores())) as threads:
                    list(threads.map(job, groups))
            if self.state and self.state.logs_losses:
                self.state.log_losses(run, losses, np.minimum(self.counts, length))
        return np.ascontiguousarray(np.moveaxis(out, 0, 2))

    def _group(
        self, stack: Stack, Z: Array, ridge: float, out: Array, losses: Array, agents: slice
    ) -> None:
        """Write some agents' gradients to `out`, and their `losses` if those are logged."""
        length = (
            stack.targets.shape[1] if stack.real is None else stack.real[agents].sum(axis=1).max()
        )
        own = agents, slice(max(1, length))
        targets, real = stack.targets[own], True if stack.real is None else stack.real[own]
        with np.errstate(all="ignore"):  # a thread does not inherit the runner's
            scores, backward = self.model.forward(Z[agents], stack.features[own], targets.shape[2])
            flat = [part.reshape(-1, targets.shape[2], 1) for part in (scores, targets)]
            slopes = self.loss.slope(*flat).reshape(scores.shape) * self.weights[agents, None, None]
            if stack.real is not None:
                slopes[~stack.real[own]] = 0
            backward(slopes, out[agents])
            if ridge:
                out[agents] += ridge * Z[agents]
            if self.state and self.state.logs_losses:
                values = self.loss.value(*flat).reshape(*scores.shape[:2], -1)
                losses[agents] = values.sum(axis=2).sum(axis=1, where=real)

    @cached_property
    def _whole(self) -> Stack:
        agents, longest = len(self.counts), max(1, int(self.counts.max()))
        if agents * longest == self.rows and isinstance(self.features, np.ndarray):
            shape = agents, longest, -1
            return Stack(self.features.reshape(shape), self.targets.reshape(shape), None)
        require_memory(
            (agents, longest, self.features.shape[1]),
            "The agents' local data, as the dense arrays of equal length that a network needs,",
            "Use fewer features, or give the agents more equal numbers of rows.",
        )
        return self.batch_of(self._all_picks)

    def _scores(self, z: Array) -> Array:
        outputs, length = self.targets.shape[1], max(1, _SCORED_FLOATS // self.features.shape[1])
        pieces = (dense(self.features[at : at + length]) for at in range(0, self.rows, length))
        scores = [self.model.forward(z[None], C[None], outputs)[0][0] for C in pieces]
        return np.concatenate([np.empty((0, outputs)), *scores])[:, :, None]


class ModelSampler(Sampler):
    def __init__(self, objectives: NetworkObjectives, size: int, count: Counter) -> None:
        super().__init__(objectives.counts, size, count)
        self.objectives = objectives

    def draw(self, uniform: Array) -> Batch:
        return ModelBatch(self, self.objectives.batch_of(self.picks(uniform)))


class ModelBatch(Batch):
    """For a model that is not linear, the `slopes` are already each agent's sum of gradients."""

    def __init__(self, sampler: ModelSampler, batch: Any) -> None:
        super().__init__(sampler, np.zeros(0, int))
        self._objectives, self._batch = sampler.objectives, batch

    def slopes(self, Z: Array) -> Array:
        self._sampler.count()
        return self._objectives.sums(self._batch, Z)

    def sum(self, slopes: Array) -> Array:
        return slopes
