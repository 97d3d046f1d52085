"""The local objectives of a PyTorch module. Importing this imports torch."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import torch

from addopt.arrays import Array, Indices, dense
from addopt.errors import InputError, counted
from addopt.problems.local_objectives import GradientFunction, ObjectiveTraits
from addopt.problems.model_objectives import NetworkObjectives
from addopt.problems.models import Torch
from addopt.problems.torch_network import Seeds, TorchNetwork
from addopt.resources import cores

# In multiply-adds. They fix the groups and pieces, so the results do not depend on the cores.
_GROUP_WORK = 2 * 10**7  # that repay a call
_PIECE_WORK = 10**8  # that bound the memory of a call, and the time until a signal is heeded


@dataclass(frozen=True, eq=False, kw_only=True)
class TorchObjectives(NetworkObjectives):
    """Agents with equally many rows go through the module together, so there is no padding."""

    model: Torch
    network: TorchNetwork

    @property
    def definition(self) -> object:
        return self.network.checked

    @cached_property
    def traits(self) -> ObjectiveTraits:
        network = self.network
        return replace(
            super().traits,
            model_keys={"dtype": self.model.dtype, "train": self.model.train},
            is_noisy=network.trains or network.in_gradients.changes_buffers,
            couples_rows=network.in_evaluation.couples_rows,
            prefers_batch_loss=True,
            first_buffers=network.buffers,
        )

    @property
    def dimension(self) -> int:
        return len(self.network.start)

    @property
    def work(self) -> int:
        return self.rows * self.network.work

    def default_start(self, seed: int) -> Array:
        return self.network.start

    def precision(self, z: Array) -> float:
        return float(np.finfo(self.model.dtype).eps)

    def hessian(self, z: Array, h: float = 1e-5) -> GradientFunction:
        return super().hessian(z, 1e-2 if self.model.dtype == "float32" else h)

    def total_gradient(self, z: Array) -> Array:
        point, buffers = self._parts(z)
        Z, out = self._everywhere(point), np.zeros((len(self.counts), len(point)))
        self._add_gradients(self._all_picks, Z[:, :, 0], np.tile(buffers, (len(Z), 1)), None, out)
        return self.scale * (out + self.penalty_gradient(Z)[:, :, 0]).sum(axis=0)

    def batch_of(self, picks: Indices) -> Indices:
        return picks

    def sums(self, batch: Indices, Z: Array, ridge: float = 0.0) -> Array:
        state, out = self.state, np.zeros(Z.shape[2:] + Z.shape[:2])
        seeds = state.next_seeds() if state and self.model.train else None
        for run, own in enumerate(out):
            buffers = (
                state.buffers[:, :, run].copy()
                if state
                else np.tile(self.traits.first_buffers, (len(Z), 1))
            )
            losses = self._add_gradients(batch, Z[:, :, run], buffers, seeds, own)
            if state:
                state.update_buffers(run, buffers)
                state.log_losses(run, losses, np.minimum(self.counts, batch.shape[1]))
        G = np.ascontiguousarray(np.moveaxis(out, 0, 2))
        return G + ridge * Z if ridge else G

    def _add_gradients(
        self, picks: Indices, Z: Array, buffers: Array, seeds: Seeds | None, out: Array
    ) -> Array:
        """Add the agents' gradients to `out`, update `buffers`, and return their sums of losses."""
        behaviour = self.network.in_evaluation if seeds is None else self.network.in_gradients
        # Each piece would have batch statistics of its own, and would update the buffers anew.
        whole = behaviour.couples_rows or behaviour.changes_buffers
        if seeds is not None and self.traits.first_buffers.size:
            whole = True  # a buffer may begin to change only later
        tasks = list(self._tasks(picks, whole))
        results = _threads(os.getpid()).map(partial(self._task, Z, buffers, seeds), tasks)
        losses = np.zeros(len(Z))
        for (agents, _), (gradients, sums, changed) in zip(tasks, results, strict=True):
            for i, gradient in zip(agents, gradients, strict=True):
                out[i] += gradient
            losses[agents] += sums
            buffers[agents] = changed
        return losses

    def _tasks(self, picks: Indices, whole: bool) -> Iterator[tuple[Indices, Indices]]:
        """Yield groups of agents, each with a piece of their rows."""
        lengths = np.minimum(self.counts, picks.shape[1])
        if self.state and self.state.wanted is not None:
            lengths = np.where(self.state.wanted, lengths, 0)
        for length in np.unique(lengths[lengths > 0]).tolist():
            alike, work = np.flatnonzero(lengths == length), length * self.network.work
            groups = min(len(alike), -(-len(alike) * work // _GROUP_WORK))
            pieces = 1 if whole else min(length, -(-work // _PIECE_WORK))
            for agents in np.array_split(alike, groups):
                rows = self.offsets[agents, None] + picks[agents, :length]
                yield from ((agents, piece) for piece in np.array_split(rows, pieces, axis=1))

    def _task(
        self, Z: Array, buffers: Array, seeds: Seeds | None, task: tuple[Indices, Indices]
    ) -> tuple[Array, Array, Array]:
        agents, rows = task
        C = dense(self.features[rows.ravel()]).reshape(*rows.shape, -1)
        # An agent's first row tells its pieces apart, so that each has masks of its own.
        firsts = zip(agents, (rows[:, 0] - self.offsets[agents]).tolist(), strict=True)
        own = seeds and [(*seeds[i], first) for i, first in firsts]
        try:
            forward = self.network.forward(Z[agents], buffers[agents], C, own)
        except (RuntimeError, ValueError) as error:
            raise InputError(self._failure(rows.shape[1], error)) from error
        scores = forward.scores.reshape(rows.size, -1, 1)
        targets = self.targets[rows.ravel(), :, None]
        with np.errstate(all="ignore"):  # a thread does not inherit the runner's
            slopes = self.loss.slope(scores, targets).reshape(forward.scores.shape)
            losses = self.loss.value(scores, targets).reshape(len(agents), -1).sum(axis=1)
            gradients = forward.backward(slopes * self.weights[agents, None, None])
        return gradients, losses, forward.buffers

    def _failure(self, rows: int, error: Exception) -> str:
        text = f"{self.network.name}.forward fails on a batch of {counted(rows, 'row')}: {error}."
        if rows == 1:
            text += (
                " Batch statistics need a batch_size of 2 or more, and as many rows at each agent."
            )
        return text

    def _scores(self, z: Array) -> Array:
        point, buffers = self._parts(z)
        if self.traits.couples_rows:
            bounds = np.unique(self.offsets).tolist()
        else:
            bounds = [*range(0, self.rows, max(1, _PIECE_WORK // self.network.work)), self.rows]

        def piece(first: int, end: int) -> Array:
            return self.network.scores(point, buffers, dense(self.features[first:end]))

        scores = _threads(os.getpid()).map(piece, bounds, bounds[1:])
        return np.concatenate([np.empty((0, self.output_count)), *scores])[:, :, None]

    def _parts(self, z: Array) -> tuple[Array, Array]:
        point, buffers = np.split(z, [self.dimension])
        return point, buffers if len(buffers) else self.traits.first_buffers


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Start a thread per core, each with one of PyTorch's: its rounding depends on their number.

    They last, since each keeps PyTorch's prepared kernels. A forked `process` needs its own.
    """
    count, before = cores(), torch.get_num_threads()
    pool, all_started = ThreadPoolExecutor(count), threading.Barrier(count)

    def prepare(_: int) -> None:
        torch.get_num_threads()  # a thread's first call would undo the setting
        torch.set_num_threads(1)
        all_started.wait()

    list(pool.map(prepare, range(count)))
    torch.set_num_threads(before)
    return pool
