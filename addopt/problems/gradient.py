"""The gradient seam: a method's only way to the data."""

from __future__ import annotations

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.errors import InputError
from addopt.masks import decided
from addopt.problems.argmin import lbfgs_root
from addopt.problems.batches import Batch, Sampler
from addopt.problems.estimators import FULL, Estimator, Minibatch, Saga, Svrg
from addopt.problems.local_objectives import GradientFunction, LocalObjectives
from addopt.randomness import RandomSequence, Stream, as_normal

_BEGUN = {"saga.table", "svrg.anchor"}  # what the first call leaves in the memory


class Oracle:
    """The oracle gives estimators and the runner the data behind the seam, and counts its work."""

    def __init__(
        self,
        objectives: LocalObjectives,
        gradient_function: GradientFunction,
        agents: range,
        n: int,
        seed: int,
        start: Array,
    ) -> None:
        self.evaluations = 0  # of one sample's gradient
        self.evaluations_by_agent: Array | None = None  # only if a clock puts an array here
        self.draws = 0  # random numbers that each agent has used
        self.memory: dict[str, np.ndarray] = {}  # the estimators'; checkpoints store it
        self.awake: Mask | None = None  # a sleeping agent's work is thrown away, and not counted
        self.most_samples = objectives.most_samples
        self._objectives, self._gradient_function = objectives, gradient_function
        self._agents, self._n, self._start = agents, n, start
        self._random = RandomSequence(seed, Stream.SAMPLING)
        self._samplers: dict[int, Sampler] = {}

    def turn_to(self, objectives: LocalObjectives, runs: int) -> None:
        """Answer from other objectives from now on, as when they change with time."""
        self._objectives, self._gradient_function = objectives, objectives.gradient(runs)
        self._samplers.clear()

    def exact(self, Z: Array) -> Array:
        self._count(self._objectives.counts, self._objectives.rows)
        return self._gradient_function(Z)

    def for_some(self, Z: Array, where: Mask, estimator: Estimator) -> Array:
        """Estimate G(Z) at some agents. To an estimator and to the counts, the others sleep."""
        if self._objectives.traits.is_noisy:
            raise InputError(
                "gradient(Z, where=) cannot hold back some agents' dropout and batch statistics. "
                "Use problem.train=false."
            )
        if isinstance(estimator, Saga | Svrg) and not _BEGUN & self.memory.keys():
            raise InputError(
                "SAGA and SVRG begin with a pass over every agent's data, so the method's first "
                "gradient(Z) must have no where."
            )
        chosen = decided(where, Z.shape, "gradient", self._objectives.communicator)
        if estimator == FULL and not chosen.any():  # any other must still draw its numbers
            return np.zeros_like(Z)
        awake, self.awake = self.awake, chosen if self.awake is None else chosen & self.awake
        try:
            return np.where(chosen[:, None, None], estimator._estimate(Z, self), 0)
        finally:
            self.awake = awake

    def noise(self, width: int) -> Array:
        return as_normal(self._uniform(width))[:, :, None]

    def ridge(self, Z: Array) -> Array:
        return self._objectives.penalty_gradient(Z)

    def prox(self, V: Array, t: float | Array) -> Array:
        return self._objectives.prox(V, t)

    def value(self, Z: Array) -> Array:
        traits = self._objectives.traits
        if traits.is_noisy or traits.first_buffers.size:
            raise InputError(
                "gradient.value needs a function of the point alone, which a network with dropout "
                "or buffers is not. Use problem.train=false, and a module without buffers."
            )
        self._count(self._objectives.counts, self._objectives.rows)
        return self._objectives.values(Z)

    def argmin(self, V: Array, t: float | Array) -> Array:
        counts, hessians = self._objectives.counts, self._objectives.constant_hessians

        def count(passes: Indices | Mask | int) -> None:
            self._count(passes * counts, int(np.sum(passes * counts)))

        def residual(Z: Array, agents: Mask) -> Array:
            count(agents)
            return t * self._gradient_function(Z) + Z - V

        # V is no place to start from: it grows with t, and the minimiser does not.
        Z = np.broadcast_to(self._start[:, :, None], V.shape).copy()
        last = self.memory.get("argmin")
        if last is not None and last.shape == V.shape:
            Z = np.where(np.isfinite(last), last, Z)
        with np.errstate(all="ignore"):  # a run that has blown up gets NaN
            if hessians is None:
                Z = lbfgs_root(residual, Z, V, 1 + t * self._objectives.ridge)
            else:  # a solve counts as a pass, and the first call pays for the factorisation too
                count(1 + np.minimum(counts, V.shape[1]) if last is None else 1)
                Z = hessians.root(residual, Z, V, t)
        self.memory["argmin"] = Z.copy()
        return Z

    def require_argmin(self, estimator: Estimator) -> None:
        obstacle = obstacle_to_argmin(self._objectives, estimator)
        if obstacle:
            raise InputError(obstacle)

    def draw(self, size: int | None) -> Batch:
        if size is None:
            obstacle = self._objectives.traits.no_samples or self._objectives.traits.no_table
            if obstacle:
                raise InputError(obstacle)
            return self._sampler(self.most_samples).everything()
        size = min(size, self.most_samples)
        return self._sampler(size).draw(self._uniform(size))

    def _uniform(self, width: int) -> Array:
        held = len(self._agents)
        uniform = self._random.read(self.draws * self._n + self._agents.start * width, held * width)
        self.draws += width
        return uniform.reshape(held, width)

    def _sampler(self, size: int) -> Sampler:
        if size not in self._samplers:
            self._samplers[size] = self._objectives.sampler(size, self._count)
        return self._samplers[size]

    def _count(self, each: Indices, total: int) -> None:
        self.evaluations += total if self.awake is None else int(each[self.awake].sum())
        if self.evaluations_by_agent is not None:
            self.evaluations_by_agent += each if self.awake is None else each * self.awake


class Gradient:
    """A method's only way to the data: row i of `gradient(Z)` is f_i's gradient at Z[i].

    If the run has an `estimator`, the call gives that estimate of G(Z). The other calls are for
    methods that choose their own samples, take a proximal step, or solve local problems.

    With `gradient(Z, where=mask)`, only the agents that a mask of shape (agents, 1, runs) marks
    evaluate, and are counted. The other rows are 0.

    Examples
    --------
    >>> def proximal_step(X, a, gradient):
    ...     return gradient.prox(X - a * gradient(X), a)
    """

    def __init__(self, oracle: Oracle, estimator: Estimator = FULL) -> None:
        self._oracle, self._estimator = oracle, estimator

    @property
    def evaluations(self) -> int:
        """The gradients of one sample that have been evaluated so far."""
        return self._oracle.evaluations

    @evaluations.setter
    def evaluations(self, count: int) -> None:
        self._oracle.evaluations = count

    def __call__(self, Z: Array, where: Mask | None = None) -> Array:
        if where is not None:
            return self._oracle.for_some(Z, where, self._estimator)
        return self._estimator._estimate(Z, self._oracle)

    def value(self, Z: Array) -> Array:
        """Return each agent's f_i at its row, from all its samples. It counts as a gradient does.

        As in the gradient, an L1 term and bounds are no part of it.

        Parameters
        ----------
        Z : ndarray of shape (agents, p, runs)
            A point for each agent.

        Returns
        -------
        ndarray of shape (agents, 1, runs)
            The values.
        """
        return self._oracle.value(Z)

    def estimate(self, Z: Array, estimator: Estimator) -> Array:
        """Estimate G(Z) by an estimator of the method's own choice.

        Parameters
        ----------
        Z : ndarray of shape (agents, p, runs)
            A point for each agent.
        estimator : Minibatch, Saga or Svrg
            How to estimate it.

        Returns
        -------
        ndarray
            In the shape of Z.
        """
        require_no_rival(self._estimator, estimator)
        return estimator._estimate(Z, self._oracle)

    def sample(self, Z: Array, size: int) -> Array:
        """Estimate G(Z) without bias, from a minibatch at each agent.

        Parameters
        ----------
        Z : ndarray of shape (agents, p, runs)
            A point for each agent.
        size : int
            The samples that each agent draws.

        Returns
        -------
        ndarray
            In the shape of Z.
        """
        return self.estimate(Z, Minibatch(size))

    def ridge(self, Z: Array) -> Array:
        """Return the part of G(Z) that needs no samples.

        Parameters
        ----------
        Z : ndarray of shape (agents, p, runs)
            A point for each agent.

        Returns
        -------
        ndarray
            In the shape of Z.
        """
        return self._oracle.ridge(Z)

    def prox(self, V: Array, t: float | Array) -> Array:
        """Apply the proximal map of t times each agent's part of the L1 term and the bounds.

        For an objective that has a `prox`, it is that.

        Parameters
        ----------
        V : ndarray of shape (agents, p, runs)
            A point for each agent.
        t : float or ndarray
            The step size, which may have a value for each agent and run.

        Returns
        -------
        ndarray
            V after soft thresholding, and then clipping.
        """
        return self._oracle.prox(V, t)

    def argmin(self, V: Array, t: float | Array) -> Array:
        """Give each agent the minimiser of f_i(z) + ||z - V_i||^2 / (2 t_i), to rounding.

        The f_i must be convex. An L1 term and bounds are no part of them here. Every pass that an
        agent makes over its data is counted.

        Parameters
        ----------
        V : ndarray of shape (agents, p, runs)
            A point for each agent.
        t : float or ndarray
            The step size, which may have a value for each agent and run.

        Returns
        -------
        ndarray
            In the shape of V.
        """
        self._oracle.require_argmin(self._estimator)
        return self._oracle.argmin(V, t)

    def batch(self, size: int | None = None) -> Batch:
        """Draw samples at each agent, without replacement.

        Parameters
        ----------
        size : int, optional
            How many. By default, all of them.

        Returns
        -------
        Batch
            Its `slopes(Z)` are the derivatives of the losses by the scores, and `sum(slopes)` adds
            up their gradients by agent. `scale` makes that sum unbiased, and `slots` places the
            samples among all.
        """
        require_no_rival(self._estimator, None)
        return self._oracle.draw(size)


def obstacle_to_argmin(objectives: LocalObjectives, estimator: Estimator) -> str | None:
    solves = "This method minimises each agent's function, which"
    if not objectives.traits.is_convex:
        return (
            f"{solves} must be convex: a linear model without problem.nonconvex, or an Objective "
            "with convex = True. Use a method such as algo=push_pull."
        )
    return None if estimator == FULL else f"{solves} takes all of its data. Drop estimator=."


def require_no_rival(asked: Estimator, own: Estimator | None) -> None:
    if asked is not FULL and asked not in (FULL, own):
        raise InputError(
            "This method draws its own samples, so it cannot take another estimator. Drop "
            "estimator=, or give it to a method that uses full gradients, such as algo=addopt."
        )
