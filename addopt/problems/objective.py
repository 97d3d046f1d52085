"""A user's own objective."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from addopt.arrays import Array, Indices, Mask, Matrix, offsets_of
from addopt.declarations import is_required
from addopt.errors import InputError, describe, require_whole
from addopt.graphs.graph import Graph
from addopt.problems.batches import Batch, Counter, Sampler
from addopt.problems.local_objectives import GradientFunction, LocalObjectives, ObjectiveTraits
from addopt.randomness import Stream, generator

_SAME_ANSWER = 1e-6  # of the largest entry; single precision or an inner solver may round otherwise
_MOST_CYCLES = 1000  # of Dykstra's method, which mostly needs a few
_NO_SAMPLES = (
    "An objective of your own has no samples to draw, unless it has the methods samples and "
    "sample_gradient. Add them, or use full gradients or estimator=noisy."
)


class Objective(ABC):
    """The agents minimise the sum of these f_i. Subclass it, and give `value` and `gradient`.

    The `gradient` may also be a monotone operator, such as that of a saddle problem. The agents
    then find a zero of its sum.

    Attributes
    ----------
    dimension : int
        The length of z.
    optimum : array, optional
        The minimiser, if it is known. Runs are then judged by their residual.
    start : array, optional
        A point to start from, if zeros would be a poor one.
    convex : bool, optional
        True says that every f_i is convex, which ADMM and `gradient.argmin` need.
    samples, sample_gradient : methods, optional
        `samples(i)` is the number of terms of which f_i is the sum, and `sample_gradient(i, z,
        rows)` the gradient of the sum of some of them. Estimators and `epochs` then work.

    Examples
    --------
    >>> class Near(addopt.Objective):
    ...     dimension = 1
    ...     def value(self, i, z):
    ...         return (z[0] - i) ** 2 / 2
    ...     def gradient(self, i, z):
    ...         return z - i
    >>> addopt.solve(addopt.graphs.ring(3), Near(), alpha=0.1).solution.round(6)
    array([1.])
    """

    @abstractmethod
    def value(self, i: int, z: Array) -> float:
        """Return f_i(z).

        Parameters
        ----------
        i : int
            The agent, from 0.
        z : ndarray of shape (dimension,)
            The point.

        Returns
        -------
        float
            The value.
        """

    @abstractmethod
    def gradient(self, i: int, z: Array) -> Array:
        """Return the gradient of f_i at z.

        Parameters
        ----------
        i : int
            The agent, from 0.
        z : ndarray of shape (dimension,)
            The point.

        Returns
        -------
        ndarray
            In the shape of z.
        """

    def gradients(self, agents: slice, Z: Array) -> Array:
        """Return the gradients of consecutive agents at once. Override it to be fast.

        Parameters
        ----------
        agents : slice
            Those agents.
        Z : ndarray of shape (agents, dimension)
            A point for each.

        Returns
        -------
        ndarray
            In the shape of Z.
        """
        rows = enumerate(Z, agents.start)
        return np.array(
            [_called(self, "gradient", (i, z), z.shape, f" for agent {i}") for i, z in rows]
        )

    def at(self, k: int) -> Objective:
        """Return the objective at time k. Override it if the objective changes with time.

        The start sees `at(0)`. The step that gives iterate k sees `at(k)`, and that iterate is
        measured against its `optimum`.

        Parameters
        ----------
        k : int
            The iteration.

        Returns
        -------
        Objective
            One with the same dimension and numbers of samples.
        """
        return self

    def prox(self, i: int, v: Array, t: float) -> Array:
        """Apply the proximal map of t r_i. Override it if agent i has a term r_i or a constraint.

        Parameters
        ----------
        i : int
            The agent, from 0.
        v : ndarray of shape (dimension,)
            The point.
        t : float
            The step size, which a projection ignores.

        Returns
        -------
        ndarray
            The minimiser of r_i(z) + ||z - v||^2 / (2 t).
        """
        return v

    def fitted_to(self, graph: Graph) -> Self:
        """Prepare for a graph, if the objective depends on the agents or their number.

        It may take a second parameter, and then gets a seeded NumPy generator for its data.

        Parameters
        ----------
        graph : Graph
            The graph that it is about to be solved on.

        Returns
        -------
        Objective
            This objective, or a copy that is ready.
        """
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class UserObjectives(LocalObjectives):
    """A user's `Objective` behind the seams, with checks of what it returns."""

    objective: Objective  # at one time
    timeless: Objective  # whose `at` gives that
    first: int = 0  # the number of the first agent here

    @property
    def definition(self) -> object:
        return self.timeless

    @property
    def changes(self) -> bool:
        return _overrides(self.timeless, "at")

    def at(self, k: int) -> Self:
        return replace(self, objective=objective_at(self.timeless, k)) if self.changes else self

    @property
    def is_smooth(self) -> bool:
        return self.terms.smooth and not has_prox(self.objective)

    def prox(self, V: Array, t: float | Array) -> Array:
        if not has_prox(self.objective):
            return super().prox(V, t)
        steps, Z = np.broadcast_to(t, (len(V), 1, V.shape[2])), np.empty(V.shape)
        for row, run in np.ndindex(len(V), V.shape[2]):
            Z[row, :, run] = self._prox(self.first + row, V[row, :, run], steps[row, 0, run])
        return Z

    def proximal_gap(self, z: Array, gradient: Array, counted: Mask | None = None) -> Array:
        """Find the proximal map of the sum of the r_i by Dykstra's method, to three digits."""
        if not has_prox(self.objective):
            return super().proximal_gap(z, gradient, counted)
        agents = np.flatnonzero(np.ones(len(self.size.counts)) if counted is None else counted)
        x, t = z - gradient, 1.0 if self.scale == 1 else 1 / len(agents)
        corrections = np.zeros((len(agents), len(z)))
        for _ in range(_MOST_CYCLES):
            before = corrections.copy()
            for correction, i in zip(corrections, agents.tolist(), strict=True):
                v = x + correction
                x = self._prox(i, v, t)
                correction[:] = v - x
            rounding = len(agents) * np.finfo(float).eps * (abs(z).max() + abs(gradient).max())
            if not abs(corrections - before).max() > max(1e-4 * abs(z - x).max(), rounding):
                break
        return z - x

    def _prox(self, i: int, v: Array, t: float) -> Array:
        return _called(self.objective, "prox", (i, v, float(t)), v.shape, f" for agent {i}")

    def _own_values(self, Z: Array) -> Array:
        rows = enumerate(Z, self.first)
        return np.array(
            [_called(self.objective, "value", row, (), f" for agent {row[0]}") for row in rows]
        )

    def is_derivative(self, Z: Array, directions: Array, sign: int = 1) -> Mask:
        """Say for each agent whether its gradient is the slope of its value in a direction."""
        h = 1e-6  # the error of a central difference is then near that of rounding
        G, ahead = self._gradients(Z), self._own_values(Z + h * directions)
        slopes = (ahead - self._own_values(Z - h * directions)) / (2 * h)
        slack = 1e-5 * np.sum(abs(G * directions), axis=1) + 1e-9 * abs(ahead)
        return abs(sign * slopes - np.sum(G * directions, axis=1)) <= slack

    @property
    def traits(self) -> ObjectiveTraits:
        return ObjectiveTraits(
            is_convex=getattr(self.objective, "convex", None) is True and not self.terms.nonconvex,
            no_samples=None if has_samples(self.objective) else _NO_SAMPLES,
        )

    def sampler(self, size: int, count: Counter) -> Sampler:
        if not has_samples(self.objective):
            raise InputError(_NO_SAMPLES)
        return _UserSampler(self, size, count)

    def sample_gradient(self, agent: int, z: Array, rows: Indices) -> Array:
        i = self.first + agent
        return _called(
            self.objective, "sample_gradient", (i, z, rows.copy()), z.shape, f" for agent {i}"
        )

    def stated_optimum(self) -> Array | None:
        unchanged = self.terms.smooth and not (self.terms.nonconvex or self.ridge)
        return stated_point(self.objective, "optimum") if unchanged else None

    @property
    def dimension(self) -> int:
        return dimension_of(self.objective)

    @property
    def work(self) -> int:
        """A guess that sets the length of trials. Each agent and step size costs a Python call."""
        by_agent = type(self.objective).gradients is Objective.gradients
        return len(self.counts) * (16 * self.dimension + 64_000 * by_agent)

    def block(self, agents: range) -> Self:
        return replace(
            self, counts=self.counts[agents.start : agents.stop], first=self.first + agents.start
        )

    def contents(self) -> Iterator[Matrix]:
        yield self.counts  # the rest is in the user's object

    def default_start(self, seed: int) -> Array | None:
        return stated_point(self.objective, "start")

    def precision(self, z: Array) -> float:
        gradient = np.asarray(self.objective.gradient(self.first, z.copy()))
        return float(np.finfo(np.float32 if gradient.dtype == np.float32 else float).eps)

    def checked_gradients(self, X: Array) -> Array:
        """Check the start. Later, numbers that are not finite mean that the run has diverged."""
        with np.errstate(all="ignore"):
            values = [
                _called(self.objective, "value", (i, z), (), f" for agent {i}")
                for i, z in enumerate(X)
            ]
            gradients = self._gradients(X)
        for name, finite in (
            ("value", np.isfinite(values)),
            ("gradient", np.isfinite(gradients).all(axis=1)),
        ):
            if not finite.all():
                raise InputError(
                    f"{type(self.objective).__name__}.{name} is not finite at the start, for agent "
                    f"{np.argmin(finite)}. Correct it, or choose another start."
                )
        self.require_gradients(X, gradients)
        return gradients

    def require_gradients(self, X: Array, earlier: Array) -> None:
        """Refuse an objective that answers one point in two ways."""
        with np.errstate(all="ignore"):
            change = abs(self._gradients(X) - earlier).max()
        if not change <= _SAME_ANSWER * abs(earlier).max():
            raise InputError(
                f"{type(self.objective).__name__} gives two different gradients at one point, so "
                "measuring and tuning would change the run. It must not count its calls or draw "
                "random numbers. For noise, use estimator=noisy, or samples and sample_gradient."
            )

    def gradients_of(self, agents: Indices, Z: Array) -> Array:
        if type(self.objective).gradients is not Objective.gradients:  # one call serves all
            return super().gradients_of(agents, Z)
        G = np.empty((len(agents), *Z.shape[1:]))
        for row, run in np.ndindex(len(agents), Z.shape[2]):
            i, z = int(agents[row]), Z[agents[row], :, run]
            G[row, :, run] = _called(self.objective, "gradient", (i, z), z.shape, f" for agent {i}")
        return G + self.penalty_gradient(Z[agents])

    def _own_value(self, z: Array) -> float:
        agents = range(self.first, self.first + len(self.counts))
        return float(
            sum(_called(self.objective, "value", (i, z), (), f" for agent {i}") for i in agents)
        )

    def _gradient_with_ridge(self, runs: int) -> GradientFunction:
        def gradient(Z: Array) -> Array:
            G = np.stack([self._gradients(Z[:, :, run]) for run in range(Z.shape[2])], axis=2)
            return G + self.ridge * Z if self.ridge else G

        return gradient

    def _gradients(self, Z: Array) -> Array:
        agents = slice(self.first, self.first + len(Z))
        return _called(self.objective, "gradients", (agents, Z), Z.shape)


class _UserSampler(Sampler):
    def __init__(self, objectives: UserObjectives, size: int, count: Counter) -> None:
        super().__init__(objectives.counts, size, count)
        self.objectives, self.offsets = objectives, offsets_of(objectives.counts)

    def draw(self, uniform: Array) -> Batch:
        return _UserBatch(self, (self.offsets[:-1, None] + self.picks(uniform))[self.real])

    def everything(self) -> Batch:
        return _UserBatch(self, np.arange(self.offsets[-1]))


class _UserBatch(Batch):
    """With no features to multiply it by, a sample's slope is its whole gradient."""

    _sampler: _UserSampler

    def slopes(self, Z: Array) -> Array:
        return self._gradients(Z, self._owners(), self.slots[:, None])

    def sum(self, slopes: Array) -> Array:
        sums = np.zeros((len(self.scale), *slopes.shape[1:]))
        np.add.at(sums, self._owners(), slopes)
        return sums

    def _gradient(self, Z: Array) -> Array:
        by_agent = np.split(self.slots, np.cumsum(self._sampler.sizes)[:-1])
        return self._gradients(Z, np.arange(len(Z)), by_agent)

    def _gradients(self, Z: Array, agents: Indices, slots: Any) -> Array:
        """Make one call for each of the agents, with its slots, and for each run."""
        sampler, G = self._sampler, np.zeros((len(agents), *Z.shape[1:]))
        sampler.count()
        for k, (i, own) in enumerate(zip(agents.tolist(), slots, strict=True)):
            for run in range(Z.shape[2] if len(own) else 0):
                G[k, :, run] = sampler.objectives.sample_gradient(
                    i, Z[i, :, run], own - sampler.offsets[i]
                )
        return G


def _overrides(objective: Objective, method: str) -> bool:
    own = getattr(type(objective), method)
    return callable(own) and own is not getattr(Objective, method)


def has_prox(objective: Objective) -> bool:
    return _overrides(objective, "prox")


def objective_at(timeless: Objective, k: int) -> Objective:
    objective = timeless.at(k) if _overrides(timeless, "at") else timeless
    if not isinstance(objective, Objective):
        raise InputError(
            f"{type(timeless).__name__}.at must return an Objective; got {objective!r}."
        )
    return objective


def has_samples(objective: Objective) -> bool:
    return all(callable(getattr(objective, name, None)) for name in ("samples", "sample_gradient"))


def sample_counts(objective: Any, n: int) -> Indices:
    """Count each agent's samples. An objective that has none counts as one."""
    if not has_samples(objective):
        return np.ones(n, int)
    counts = [objective.samples(i) for i in range(n)]
    for i, count in enumerate(counts):
        require_whole(f"{type(objective).__name__}.samples({i})", count, 0)
    if not any(counts):
        raise InputError(f"{type(objective).__name__}.samples is 0 for every agent.")
    return np.array(counts, int)


def fitted(objective: Any, graph: Graph, seed: int) -> Objective:
    """Fit an objective to a graph, with a generator if its `fitted_to` takes one."""
    second = list(inspect.signature(objective.fitted_to).parameters.values())[1:2]
    # One with a default may be older than this generator, and mean something else.
    if any(each.name == "rng" or is_required(each) for each in second):
        return objective.fitted_to(graph, generator(seed, Stream.DATA))
    return objective.fitted_to(graph)


def dimension_of(objective: Objective) -> int:
    dimension: Any = getattr(objective, "dimension", None)
    require_whole(f"{type(objective).__name__}.dimension", dimension, 1)
    return int(dimension)


def stated_point(objective: Objective, name: str) -> Array | None:
    """Return the objective's `optimum` or `start`, which may be an attribute or a method."""
    stated = getattr(objective, name, None)
    stated = stated() if callable(stated) else stated
    if stated is None:
        return None
    point, shape = np.asarray(stated, dtype=float), (dimension_of(objective),)
    if point.shape != shape or not np.isfinite(point).all():
        raise InputError(
            f"{type(objective).__name__}.{name} must be finite, of shape {shape}; "
            f"got {point.shape}."
        )
    return point


def _called(
    objective: Objective,
    name: str,
    arguments: tuple[Any, ...],
    shape: tuple[int, ...],
    whose: str = "",
) -> Array:
    """Call a user's function on a copy, and put whatever is wrong down to it by name."""
    function: Callable[..., Any] = getattr(objective, name)
    if not np.isfinite(arguments[1]).all():  # the run has blown up, as trial runs often do
        return np.full(shape, np.nan)
    try:
        result = function(arguments[0], arguments[1].copy(), *arguments[2:])
        numbers = np.array(result, dtype=float)
    except OverflowError:
        return np.full(shape, np.nan)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{type(objective).__name__}.{name} failed{whose}: {describe(error)}"
        ) from error
    if result is None or numbers.shape != shape:
        wanted = f"an array of shape {shape}" if shape else "one number"
        got = "None" if result is None else f"shape {numbers.shape}"
        raise InputError(
            f"{type(objective).__name__}.{name} must return {wanted}; got {got}{whose}."
        )
    return numbers
