"""A small stand-in for a large problem, on which a method behaves almost as on the real one.

It keeps the few directions that decide how fast a method is, and in them each agent's gradient and
Hessian at the optimum. A few of each agent's rows stand for how the loss curves elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from addopt.arrays import Array, Indices, Matrix
from addopt.problems.argmin import ConstantHessians
from addopt.problems.linear_objectives import CACHED_WORK, LinearObjectives
from addopt.problems.local_objectives import GradientFunction, LocalObjectives, ObjectiveTraits
from addopt.problems.losses import Loss

_KRYLOV = 16  # directions from the start's error
_PRINCIPAL = 16  # directions, at most, for a set of vectors that has one per agent
_ROWS = 32  # per agent
USUAL_DIMENSION = _KRYLOV + _PRINCIPAL


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedObjectives(LocalObjectives):
    """Here f_i(u) = weight_i (the losses of the scores B_i u) + u' D_i u / 2 + b_i' u."""

    loss: Loss
    B: Array  # (agents, rows * outputs, dimension)
    targets: Array  # (agents, rows, outputs)
    weights: Array  # (agents, 1, 1)
    D: Array  # (agents, dimension, dimension)
    b: Array  # (agents, dimension, 1)

    @property
    def traits(self) -> ObjectiveTraits:
        is_convex = not self.weights.any()  # D takes off what the rows curve too much at z*
        return ObjectiveTraits(
            is_convex=is_convex, no_samples="A reduced problem has no samples to draw."
        )

    @property
    def dimension(self) -> int:
        return self.B.shape[2]

    @property
    def definition(self) -> object:
        return self.loss

    @cached_property
    def constant_hessians(self) -> ConstantHessians | None:
        if not self.traits.is_convex:
            return None
        eigenvalues, Q = np.linalg.eigh(self.D)
        return ConstantHessians(Q, eigenvalues[:, :, None], np.zeros((len(Q), 1, 1), bool), 0.0)

    @property
    def work(self) -> int:
        return self.B.size + self.D.size

    def runs_together(self, work: int) -> int:
        return max(1, CACHED_WORK // work)

    def block(self, agents: range) -> Self:
        raise NotImplementedError("It is made from the agents that a process holds.")

    def contents(self) -> Iterator[Matrix]:
        yield from (self.B, self.targets, self.weights, self.D, self.b)

    def _own_value(self, z: Array) -> float:
        losses = self.loss.value(*self._scores_and_targets(self._everywhere(z)))
        rows = np.sum(self.weights[:, 0] * losses.reshape(len(self.B), -1))
        return float(rows + np.sum(self.D @ z / 2 + self.b[:, :, 0], axis=0) @ z)

    def _gradient_with_ridge(self, runs: int) -> GradientFunction:
        back = np.ascontiguousarray(self.weights * self.B.mT)

        def gradient(U: Array) -> Array:
            slopes = self.loss.slope(*self._scores_and_targets(U))
            return back @ slopes.reshape(len(U), -1, U.shape[2]) + self.D @ U + self.b

        return gradient

    def _scores_and_targets(self, U: Array) -> tuple[Array, Array]:
        outputs = self.targets.shape[2]
        return (self.B @ U).reshape(-1, outputs, U.shape[2]), self.targets.reshape(-1, outputs, 1)


def reduced_work(objectives: LocalObjectives) -> int:
    """Estimate an iteration on the reduced problem, in the units of `Setting.work`."""
    d, scores = min(objectives.dimension, USUAL_DIMENSION), _ROWS * objectives.traits.outputs
    return len(objectives.size.counts) * (d + scores + d * (scores + d) // 16)


def reduce(
    f: LinearObjectives, optimum: Array, start: Array, convex: bool = False
) -> tuple[ReducedObjectives, Array]:
    """Return the reduced objectives of u, and the orthonormal basis Q in z = Q u.

    If they must be `convex`, the rows get no weight, which leaves a quadratic.
    """
    at_optimum = f.gradient(1)(f._everywhere(optimum))[:, :, 0]
    Q, hessians = _subspace(f, optimum, start, at_optimum)
    agents, d, picks = len(f.counts), Q.shape[1], _typical_rows(f, optimum)
    B = f.features[picks] @ Q.reshape(f.traits.features, -1)
    weights = np.zeros(agents) if convex else f.weights * f.counts / _ROWS
    rows_alone = ReducedObjectives(
        counts=np.ones(agents, int),
        ridge=0.0,
        scale=f.scale,
        communicator=f.communicator,
        loss=f.loss,
        B=B.reshape(agents, -1, d),
        targets=f.targets[picks].reshape(agents, -1, f.output_count),
        weights=weights[:, None, None],
        D=np.zeros((agents, d, d)),
        b=np.zeros((agents, d, 1)),
    ).measured()
    # D and b make up for all that these rows miss at the optimum.
    u = optimum @ Q
    D = hessians - rows_alone.hessian(u)(np.tile(np.eye(d), (agents, 1, 1)))
    b = at_optimum @ Q - rows_alone.gradient(1)(rows_alone._everywhere(u))[:, :, 0] - D @ u
    return replace(rows_alone, D=D, b=b[:, :, None]), Q


def _subspace(
    f: LinearObjectives, optimum: Array, start: Array, at_optimum: Array
) -> tuple[Array, Array]:
    """Return an orthonormal basis, and each agent's Hessian at the optimum in that basis."""
    hessian, communicator = f.hessian(optimum), f.communicator
    basis: list[Array] = []
    columns: list[Array] = []  # of the Hessians' upper triangles

    def add(direction: Array) -> Array:
        """Add what is new in a direction, and return the pooled Hessian times that."""
        q = direction
        for earlier in basis * 2:  # twice is enough to make it orthogonal to rounding
            q = q - (earlier @ q) * earlier
        if np.linalg.norm(q) <= 1e-10 * np.linalg.norm(direction):
            return np.zeros_like(q)
        q = q / np.linalg.norm(q)
        basis.append(q)
        products = hessian(f._everywhere(q))[:, :, 0]
        columns.append(products @ np.transpose(basis))
        return communicator.total(products.sum(axis=0))

    # Gradient descent stays in the Krylov space of its first error.
    direction = communicator.gather(start).mean(axis=0) - optimum
    for _ in range(_KRYLOV):
        direction = add(direction)
    add(optimum)
    # The agents' steepest curvatures limit the step size, and their gradients pull them apart.
    for vectors in (f.steepest_directions(optimum), at_optimum):
        _, sizes, directions = np.linalg.svd(communicator.gather(vectors), full_matrices=False)
        for direction in directions[sizes > sizes[0] / 30][:_PRINCIPAL]:
            add(direction)
    H = np.zeros((len(f.counts), len(basis), len(basis)))
    for j, column in enumerate(columns):
        H[:, : j + 1, j] = H[:, j, : j + 1] = column
    return np.transpose(basis), H


def _typical_rows(f: LinearObjectives, optimum: Array) -> Indices:
    """Pick each agent's rows at even ranks of their class and their loss at the optimum."""
    losses = f.loss.value(f._scores(optimum), f.targets[:, :, None]).reshape(f.rows, -1).sum(axis=1)
    classes = f.targets @ np.arange(1, f.output_count + 1) * f.classifies
    order = np.lexsort((losses, classes, np.repeat(np.arange(len(f.counts)), f.counts)))
    within = f.counts[:, None] * (np.arange(_ROWS) + 0.5) / _ROWS
    ranks = f.offsets[:-1, None] + within.astype(int)
    return order[ranks.ravel()]
