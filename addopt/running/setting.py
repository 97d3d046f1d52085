"""Everything about a run but its step size and its length, checked to fit together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError, require_choice, require_whole
from addopt.graphs.graph import Graph, as_graph
from addopt.graphs.weights import weights
from addopt.methods import METHODS, Method
from addopt.methods.stochastic import own_estimator
from addopt.networks.links import Links, copies_per_edge
from addopt.problems.batches import NO_SAMPLES, NO_TABLE
from addopt.problems.estimators import ESTIMATORS, Estimator, Minibatch, Saga, samples_per_call
from addopt.problems.gradient import require_no_rival
from addopt.problems.local import Local, Sampled
from addopt.problems.objective import Objective, OwnShares
from addopt.problems.problem import Problem, as_problem, held_out_of, shares_of
from addopt.problems.shares import Shares
from addopt.randomness import Stream, generator
from addopt.resources import require_memory, serial_blas
from addopt.running.engine import Engine

Start: TypeAlias = str | PathLike[str] | ArrayLike  # zeros, random, a file, or the numbers

# What the step is divided by on the way to iterate k = 1, 2, ...
SCHEDULES: dict[str, Callable[[int], float]] = {
    "constant": lambda k: 1.0,
    "sqrt": lambda k: k**0.5,
    "harmonic": float,
}


@dataclass(frozen=True, eq=False)
class Setting:
    graph: Graph
    shares: Local  # of the agents that this process holds
    start: Array  # their rows of X_0
    held_out: Sampled | None
    optimum: Array | None  # None if it is not known
    method: Method
    estimator: Estimator
    links: Links
    schedule: str
    seed: int
    rows: int  # samples, over all agents
    work: int  # the rough size of one iteration, the same on every process
    engine: Engine = field(default_factory=Engine)

    @property
    def exact(self) -> bool:
        return self.method.exact and self.estimator.exact

    @property
    def converges_linearly(self) -> bool:
        return self.exact and self.schedule == "constant"

    @property
    def convex_shares(self) -> Shares | None:
        """What the theory and the local rate need: a smooth, convex loss of a linear model."""
        shares = self.shares
        plain = shares.terms.smooth and not shares.terms.nonconvex
        return shares if plain and isinstance(shares, Shares) else None

    @property
    def error_name(self) -> str:
        return "gradient norm" if self.optimum is None else "residual"

    @property
    def centre(self) -> Array:
        """Where curvature is measured: the optimum, or else the mean of the start."""
        return self.start.mean(axis=0) if self.optimum is None else self.optimum

    @cached_property
    def value_at_optimum(self) -> float:
        """The part of f(z*) that this process holds."""
        assert self.optimum is not None
        return self.shares.value(self.optimum)

    def on(self, engine: Engine) -> Setting:
        """This setting, cut down to the agents that `engine` puts on this process."""
        agents = engine.agents(self.graph.n)
        start = self.start[agents.start : agents.stop].copy()
        shares = self.shares.block(agents)
        return replace(self, shares=shares, start=start, engine=engine)


@serial_blas()
def assemble(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method = "addopt",
    network: Links | None = None,
    schedule: str | None = None,
    start: Start = "zeros",
    seed: int = 0,
    estimator: str | Estimator = "full",
) -> Setting:
    graph, links = as_graph(graph), network or Links()
    problem = as_problem(problem, graph)
    require_whole("seed", seed, 0)
    if not isinstance(method, Method):
        require_choice("algo", method, METHODS)
        method = METHODS[method]()
    if not isinstance(estimator, Estimator):
        require_choice("estimator", estimator, ESTIMATORS)
        estimator = ESTIMATORS[estimator]()
    if own := own_estimator(method):
        require_no_rival(estimator, own)
    if not isinstance(links, Links):
        raise InputError(f"network must be Lossy, Delayed, Switching or None; got {network!r}.")
    schedule = method.schedule if schedule is None else schedule
    require_choice("schedule", schedule, SCHEDULES)
    if problem.n != graph.n:
        raise InputError(f"The graph has {graph.n:,} agents, but the problem has {problem.n:,}.")
    if method.needs_reliable_links and not links.reliable:
        raise InputError(
            f"{type(method).__name__} cannot be right on a {type(links).__name__.lower()} network: "
            f"{method.needs_reliable_links}. Use network=ideal, or a method such as algo=push_pull."
        )
    require_memory(
        8.0 * copies_per_edge(links) * graph.edges * (2 * problem.dimension + 1),
        f"What is in flight on {graph.edges:,} edges",
        "Lower network.max_delay, or use a sparser graph or network=ideal.",
    )
    for mixing in method.mixing:
        weights(graph, mixing)
    shares = shares_of(problem)
    _require_fit(shares, method, own or estimator)
    rows = shares.rows
    used = samples_per_call(own or estimator, shares.counts) / rows
    work = graph.n * problem.dimension + int(
        used * (shares.targets.size if isinstance(shares, Sampled) else rows)
    )
    work += int(used * shares.work + graph.edges * problem.dimension) // 16
    if (
        isinstance(start, str)
        and start == "zeros"
        and (point := shares.own_start(seed)) is not None
    ):
        start = point
    X = _start(start, (graph.n, problem.dimension), seed)
    if isinstance(shares, OwnShares):
        shares.require_finite(X)
    method = method.fitted_to(graph)
    return Setting(
        graph=graph,
        shares=shares,
        start=X,
        held_out=held_out_of(problem),
        optimum=problem.optimum,
        method=method,
        estimator=estimator,
        links=links,
        schedule=schedule,
        seed=seed,
        rows=rows,
        work=work,
    )


def _require_fit(shares: Local, method: Method, estimator: Estimator) -> None:
    if not (shares.terms.smooth or method.proximal):
        able = " or ".join(f"algo={name}" for name, kind in METHODS.items() if kind.proximal)
        raise InputError(
            f"{type(method).__name__} has no proximal step, so it would ignore problem.l1, "
            f"problem.lower and problem.upper. Use {able}."
        )
    if isinstance(estimator, Minibatch) and not isinstance(shares, Sampled):
        raise InputError(NO_SAMPLES)
    if isinstance(estimator, Saga) and not isinstance(shares, Shares):
        raise InputError(NO_TABLE)


def start_file(start: Start) -> Path | None:
    named = isinstance(start, str | PathLike) and start not in ("zeros", "random")
    return Path(start).expanduser() if named else None  # type: ignore[arg-type]


def _start(start: Start, shape: tuple[int, int], seed: int) -> Array:
    if file := start_file(start):
        from addopt.readers.points import read_numbers
        from addopt.readers.source import Source

        if not file.exists():
            raise InputError(f"start must be zeros, random or a file, and there is no {file}.")
        start = read_numbers(Source(file, "start"))
    elif isinstance(start, str):
        if start == "zeros":
            return np.zeros(shape)
        return generator(seed, Stream.START).standard_normal(shape)
    X = np.asarray(start, dtype=float)
    if X.shape in ((1, shape[1]), (shape[1], 1)):  # a point, as MATLAB and text files hold it
        X = X.ravel()
    if X.shape not in (shape, shape[1:]) or not np.isfinite(X).all():
        raise InputError(
            f"start must be finite, and either one point of shape {shape[1:]} or a row per agent, "
            f"{shape}; got {X.shape}."
        )
    return np.array(np.broadcast_to(X, shape))
