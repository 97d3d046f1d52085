"""The estimates at a few iterations: all that a metric gets to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array, Indices
from addopt.errors import InputError
from addopt.kernels import dispatch
from addopt.running.setting import Setting


class Unit(NamedTuple):
    """Later errors are divided by these, which are the errors at the start of a run."""

    distance: float = 1.0
    monitored: float = 1.0  # where no optimum is known


@dataclass(frozen=True, eq=False)
class Block:
    """A block has several iterations, or measuring a small problem would cost more than its steps.

    Every process must ask for the same things in the same order, since they are sums over all.
    """

    setting: Setting
    estimates: Array  # (iterations, agents, p, runs)
    iteration: Indices
    gradient_evaluations: Indices
    bits_sent: Indices
    seconds: Array
    simulated_seconds: Array
    rounds: Indices
    states: Sequence[Any]  # the method's, if a metric needs them
    unit: Unit
    buffers: Array | None = None  # a network's, like Z
    losses: Array | None = None  # (iterations, 2, runs): the minibatches' sum and count

    @cached_property
    def Z(self) -> Array:
        """The estimates, where a faulty agent has the others' mean, and so adds to no error."""
        setting, counted = self.setting, self.setting.judge.counted
        if counted is None:
            return self.estimates
        here = setting.own_rows(counted)
        mean = setting.communicator.total(self.estimates[:, here].sum(axis=1)) / counted.sum()
        return np.where(here[:, None, None], self.estimates, mean[:, None])

    @cached_property
    def mean(self) -> Array:
        """The mean of the agents' estimates, of shape (iterations, p, runs)."""
        anchor, offset = self._anchor_and_offset
        return anchor + offset

    @cached_property
    def point(self) -> Array:
        """The estimate at which metrics are taken: the mean, or that of the measured agent."""
        return self.mean if self.setting.measured_agent is None else self._measured(self.Z)

    @cached_property
    def point_and_buffers(self) -> Array:
        """The `point`, followed by a network's buffers, which are averaged or picked like it."""
        if self.buffers is None:
            return self.point
        return np.concatenate([self.point, self._measured(self.informed_buffers)], axis=1)

    @cached_property
    def informed_buffers(self) -> Array:
        """The buffers, where an agent that has seen no batch has the mean of those that have."""
        assert self.buffers is not None
        total, first = self.setting.communicator.total, self.setting.objectives.traits.first_buffers
        is_used = np.any(self.buffers != first[:, None], axis=2, keepdims=True)
        is_used &= self.setting.own_rows(self.setting.counted)[:, None, None]
        users = total(is_used.sum(axis=1, keepdims=True, dtype=float))
        mean = total((self.buffers * is_used).sum(axis=1, keepdims=True)) / np.maximum(users, 1)
        return np.where(is_used | (users == 0), self.buffers, mean)

    def _measured(self, rows: Array) -> Array:
        agent, communicator = self.setting.measured_agent, self.setting.communicator
        if agent is None:
            return communicator.total(rows.sum(axis=1)) / self.setting.graph.n
        held = communicator.agents(self.setting.graph.n)
        own = rows[:, agent - held.start] if agent in held else np.zeros_like(rows[:, 0])
        return communicator.total(own)

    @cached_property
    def batch_loss(self) -> Array:
        """The mean loss of the samples that the agents have used since the last row."""
        assert self.losses is not None
        sums, counts = self.setting.communicator.total(self.losses).swapaxes(0, 1)
        if self.setting.judge.monitor == "batch_loss" and np.any(sums < 0):
            raise InputError("This loss can be negative, so set monitor=gradient_norm.")
        return sums / counts

    @cached_property
    def own_models(self) -> Array:
        """Each agent's estimate, followed by a network's buffers."""
        if self.buffers is None:
            return self.Z
        return np.concatenate([self.Z, self.informed_buffers], axis=2)

    @cached_property
    def agent_test_accuracies(self) -> Array:
        """The accuracy of each agent's own model on all held-out rows, with the agents first."""
        held_out, communicator = self.setting.held_out, self.setting.communicator
        assert held_out
        models = communicator.gather(self.own_models.swapaxes(0, 1))[self.setting.counted]
        correct = np.apply_along_axis(held_out.correct_count, 2, models)
        return communicator.total(correct) / held_out.size.rows

    @cached_property
    def consensus_error(self) -> Array:
        """The distance ||Z - 1 mean'|| of the estimates from their mean."""
        return np.sqrt(self._squared_consensus_error)

    @cached_property
    def distance(self) -> Array:
        """The distance ||Z - 1 z*'||, found without cancellation. It is NaN with no z*."""
        n = np.count_nonzero(self.setting.counted)
        return np.sqrt(self._squared_consensus_error + n * self.squared_mean_distance)

    @cached_property
    def squared_mean_distance(self) -> Array:
        if self.setting.optimum is None:
            return np.full(self.consensus_error.shape, np.nan)
        anchor, offset = self._anchor_and_offset
        bias = anchor - self.setting.optimum[:, None] + offset
        return (bias**2).sum(axis=1)

    @cached_property
    def gradient_norm(self) -> Array:
        """The gradient's norm at the `point` z, or that of z - prox(z - gradient) if not smooth."""
        objectives = self.setting.judged
        gradients = self.setting.communicator.total(
            np.apply_along_axis(objectives.total_gradient, 1, self.point_and_buffers)
        )
        if not self.setting.objectives.is_smooth:
            for j, run in np.ndindex(len(gradients), gradients.shape[2]):
                at = j, slice(None), run
                gradients[at] = objectives.proximal_gap(self.point[at], gradients[at])
        return np.sqrt((gradients**2).sum(axis=1))

    def as_unit(self) -> Unit:
        """Take this block as the start of a run. An error that is zero there is left undivided."""
        judge = self.setting.judge
        if judge.knows_optimum:
            return Unit(distance=float(self.distance[0, 0]) or 1.0)
        return Unit(monitored=float(getattr(self, judge.monitor)[0, 0]) or 1.0)

    @cached_property
    def _anchor_and_offset(self) -> tuple[Array, Array]:
        # Offsets from one agent are small near consensus, so their sum rounds less than that of Z.
        communicator, first = self.setting.communicator, self.Z[:, 0]
        anchor = communicator.total(first if communicator.rank == 0 else np.zeros_like(first))
        return anchor, communicator.total(self._sums(anchor, False)) / self.setting.graph.n

    @cached_property
    def _squared_consensus_error(self) -> Array:
        return self.setting.communicator.total(self._sums(self.mean, True).sum(axis=1))

    def _sums(self, centre: Array, squared: bool) -> Array:
        """Add up Z - centre, or its square, over the agents."""
        Z = self.Z
        if dispatch.compiles_sums(Z[0, :, :, 0].size, self.setting.judge.monitor == "batch_loss"):
            from addopt.kernels.metrics import column_sums

            rows = np.ascontiguousarray(Z, float).reshape(*Z.shape[:2], -1)
            return column_sums(rows, centre.reshape(len(Z), -1).copy(), squared).reshape(
                centre.shape
            )
        gaps = Z - centre[:, None]
        if squared:
            gaps *= gaps
        return (np.ones(Z.shape[1]) @ gaps.reshape(*Z.shape[:2], -1)).reshape(centre.shape)
