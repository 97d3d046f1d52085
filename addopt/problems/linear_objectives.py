"""The local objectives of a linear model, which kernels make fast."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from addopt.arrays import Array, Indices, offsets_of
from addopt.kernels import dispatch
from addopt.problems.argmin import ConstantHessians
from addopt.problems.batches import Batch, Counter, Sampler
from addopt.problems.local_objectives import GradientFunction, ObjectiveTraits, SampledObjectives
from addopt.problems.losses import LeastSquares, curvature_rule, slope_rule
from addopt.problems.samples import BlockDiagonal, Compiled, Samples, lay_out

if TYPE_CHECKING:
    from addopt.kernels.row_pass import RowPass

CACHED_WORK = 2**17  # of all runs together: about a megabyte, which stays in the cache
_FACTORED_FLOATS = 2**27  # in all agents' factors, and in one agent's rows made dense


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearObjectives(SampledObjectives):
    """A sample's scores are its features times z."""

    @property
    def dimension(self) -> int:
        return self.features.shape[1] * self.targets.shape[1]

    @property
    def work(self) -> int:
        """Multiply-adds in one product with the features."""
        return self.features.size * self.targets.shape[1]

    @property
    def _bulk(self) -> float:
        return dispatch.bulk(self.features)

    @property
    def definition(self) -> object:
        return self.loss

    @cached_property
    def traits(self) -> ObjectiveTraits:
        is_convex = not self.terms.nonconvex
        return self._traits(is_convex=is_convex, is_convex_linear=is_convex)

    @cached_property
    def constant_hessians(self) -> ConstantHessians | None:
        rank = min(self.most_samples, self.dimension)
        floats = self.dimension * max(rank * len(self.size.counts), self.most_samples)
        if type(self.loss) is not LeastSquares or floats > _FACTORED_FLOATS:
            return None
        return ConstantHessians.of(self.features, self.offsets, self.weights, self.ridge, rank)

    def _own_values(self, Z: Array) -> Array:
        ends = pairwise(self.offsets.tolist())
        weights = Z.reshape(len(Z), self.features.shape[1], -1)
        scores = np.concatenate(
            [self.features[a:b] @ W for (a, b), W in zip(ends, weights, strict=True)]
        )
        losses = self.loss.value(scores[:, :, None], self.targets[:, :, None])
        owners = np.arange(len(Z)).repeat(self.counts)
        by_row = losses.sum(axis=tuple(range(1, losses.ndim)))
        return self.weights * np.bincount(owners, by_row, len(Z))

    def sampler(self, size: int, count: Counter) -> Sampler:
        return LinearSampler(self, size, count)

    def runs_together(self, work: int) -> int:
        in_cache = max(1, CACHED_WORK // work)
        if not self.size.is_large:
            return in_cache
        reads_all = work * 16 >= self.size.work >= 20 * len(self.size.counts) * self.dimension
        plain = isinstance(self.features, np.ndarray) and self.output_count == 1
        # One pass over such data serves five runs in little more than the time of one.
        return max(in_cache, 5) if reads_all and plain else 1

    @cached_property
    def compiled(self) -> bool:
        """Whether kernels take every product with the features."""
        return self.is_large and dispatch.available()

    @cached_property
    def samples(self) -> Samples:
        return lay_out(self.features, self.targets, self.counts, self.compiled)

    def total_gradient(self, z: Array) -> Array:
        if self.compiled or self.terms.nonconvex:
            return super().total_gradient(z)
        slopes = self._by_weight(self.loss.slope(self._scores(z), self.targets[:, :, None]))
        sums = (self.features.T @ slopes[:, :, 0]).ravel()
        return self.scale * (sums + len(self.counts) * self.ridge * z)

    def gradients_of(self, agents: Indices, Z: Array) -> Array:
        if isinstance(self.samples, BlockDiagonal):  # cutting that matrix costs more than it saves
            return super().gradients_of(agents, Z)
        samples, Z = self.samples.of_agents(agents), Z.take(agents, 0)
        rule = slope_rule(self.loss) if isinstance(samples, Compiled) else None
        if rule:  # one pass over the rows, and not two
            sums = cast(Compiled, samples).row_pass.both(rule, samples.targets[:, :, 0], 0.0, Z)
        else:
            sums = samples.gather(self.loss.slope(samples.scores(Z), samples.targets))
        if self.averaged:
            sums *= self.weights[agents, None, None]
        return sums + self.penalty_gradient(Z)

    def _gradient_with_ridge(self, runs: int) -> GradientFunction:
        """Choose the fastest implementation of the gradient for this size."""
        rule = slope_rule(self.loss)
        if rule and (
            self.compiled or dispatch.compiles_gradient(self.work, runs * self.output_count)
        ):
            return partial(self._row_pass.both, rule, self.targets, self.ridge)
        targets, slope = self.samples.targets, self.loss.slope
        return self._through_scores(lambda scores: slope(scores, targets))

    def hessian(self, z: Array, h: float = 1e-5) -> GradientFunction:
        if self.terms.nonconvex:
            return super().hessian(z, h)
        rule = curvature_rule(self.loss, self._scores(z), self.targets) if self.compiled else None
        if rule:
            return partial(self._row_pass.both, *rule, self.ridge)
        scores = self.samples.scores(self._everywhere(z))
        return self._through_scores(self.loss.curvature(scores, self.samples.targets))

    @cached_property
    def _row_pass(self) -> RowPass:
        from addopt.kernels.row_pass import RowPass

        return RowPass.over(self.features, self.offsets, self.offsets, self.weights)

    def _scores(self, z: Array) -> Array:
        if self.compiled:
            return self._row_pass.scores(self._everywhere(z), len(self.targets))
        return (self.features @ z.reshape(self.features.shape[1], -1))[:, :, None]

    def _through_scores(self, slopes_of: Callable[[Array], Array]) -> GradientFunction:
        scores, gather, ridge = self.samples.scores, self.samples.gather, self.ridge

        def gradient(Z: Array) -> Array:
            total = self.weighed(gather(slopes_of(scores(Z))))
            total += ridge * Z
            return total

        return gradient


class LinearSampler(Sampler):
    """A sampler draws batches of a linear model's samples."""

    def __init__(self, objectives: LinearObjectives, size: int, count: Counter) -> None:
        super().__init__(objectives.counts, size, count)
        self.objectives = objectives
        self.fused_rule = cache(self._fused_rule)  # it is asked in every iteration

    def everything(self) -> Batch:
        samples = self.objectives.samples
        return LinearBatch(self, samples, np.arange(len(samples.targets)))

    def draw(self, uniform: Array) -> Batch:
        samples = self.objectives.samples
        if not isinstance(samples, Compiled):
            return LinearBatch(self, *samples.subset(self.picks(uniform), self.real))
        draw_rows, taken, offsets, to_slots = self._compiled
        rows = draw_rows(uniform, self.counts, self.objectives.offsets, taken)
        slots = rows + to_slots
        subset = Compiled(samples.row_pass.of_rows(rows, offsets), samples.targets.take(slots, 0))
        return LinearBatch(self, subset, slots)

    def _fused_rule(self, columns: int) -> str | None:
        """Name the kernels' rule for the loss, if one pass can make SAGA's or SVRG's update."""
        f, rows = self.objectives, int(self.sizes.sum())
        is_one_pass = dispatch.fuses_correction(f.features, rows, len(self.sizes), columns)
        suits = isinstance(f.samples, Compiled) and f.traits.is_convex_linear
        return slope_rule(f.loss) if is_one_pass and suits else None

    @cached_property
    def _compiled(self) -> tuple[Any, Any, Indices, Indices]:
        from addopt.kernels.sampling import draw_rows

        first_slots = cast(Compiled, self.objectives.samples).row_pass.slots
        to_slots = np.repeat((first_slots - self.objectives.offsets)[:-1], self.sizes)
        taken = np.zeros(self.objectives.most_samples, dtype=bool)
        return draw_rows, taken, offsets_of(self.sizes), to_slots


class LinearBatch(Batch):
    _sampler: LinearSampler

    def __init__(self, sampler: LinearSampler, samples: Samples, slots: Indices) -> None:
        super().__init__(sampler, slots)
        self._samples, self._objectives = samples, sampler.objectives

    def slopes(self, Z: Array) -> Array:
        self._sampler.count()
        return self._objectives.loss.slope(self._samples.scores(Z), self._samples.targets)

    def sum(self, slopes: Array) -> Array:
        return self._objectives.weighed(self._samples.gather(slopes))

    def _corrected(
        self, Z: Array, old: Array, total: Array, keep: bool, ridge: GradientFunction
    ) -> tuple[Array, Array]:
        rule = self._sampler.fused_rule(old.shape[1] * old.shape[2])
        if rule is None:
            return super()._corrected(Z, old, total, keep, ridge)
        self._sampler.count()
        samples, f = cast(Compiled, self._samples), self._objectives
        terms = total, keep, self.scale, f.weights, f.ridge
        return samples.row_pass.corrected(rule, samples.targets, old, *terms, Z)
