"""Everything about a run but its length, checked to fit together."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from addopt.arrays import Array, Mask
from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.errors import InputError, some_of
from addopt.graphs.graph import Graph
from addopt.graphs.layered import as_graph
from addopt.keys.catalogue import require_key
from addopt.keys.schema import Hardware
from addopt.limits import require_memory
from addopt.methods import Method
from addopt.methods.parameters import as_method, auto_parameters, with_parameters
from addopt.methods.suitability import suited
from addopt.methods.traits import traits_of
from addopt.networks.links import (
    GAMMA,
    Links,
    alters_packets,
    as_links,
    draws_at_random,
    faulty_agents,
    has_own,
)
from addopt.networks.opening import copies_per_edge
from addopt.problems.counted import CountedObjectives
from addopt.problems.estimators import FULL, Estimator, as_estimator, samples_per_call
from addopt.problems.linear_objectives import LinearObjectives
from addopt.problems.local_objectives import LocalObjectives, SampledObjectives
from addopt.problems.objective import Objective, UserObjectives
from addopt.problems.problem import Problem, as_problem, held_out_of, objectives_of, without_agents
from addopt.problems.reduced import reduce, reduced_work
from addopt.randomness import require_seed
from addopt.resources import serial_blas
from addopt.running.asynchronous_checks import bias_warning, require_suits_asynchrony
from addopt.running.clock import hardware_of
from addopt.running.first_steps import FirstSteps, consensus_unit, first_steps
from addopt.running.initial_values import Start, start_rows
from addopt.running.judge import Judge
from addopt.running.schedules import Schedule, schedule_of
from addopt.running.step_size import Alpha, StepSize, step_size_of


@dataclass(frozen=True, eq=False)
class Setting:
    """A setting is all of a run but its length: the graph, the objectives and the method."""

    graph: Graph
    objectives: LocalObjectives  # of the agents that this process holds
    start: Array  # their rows of X_0
    held_out: SampledObjectives | None
    judge: Judge
    method: Method
    estimator: Estimator
    links: Links
    schedule: Schedule
    seed: int
    rows: int  # samples, over all agents
    work: int  # the rough size of one iteration, the same on every process
    step_size: StepSize
    to_tune: tuple[str, ...] = ()  # of which `method` or `links` holds only a first guess
    measured_agent: int | None = None  # whose estimate the metrics take in place of the mean
    hardware: Hardware | None = None  # if a clock is set
    start_notes: tuple[str, ...] = ()  # how a file of first estimates was read
    start_gradients: Array | None = None  # of a user's objective, at all agents
    is_shown_inexact: bool = False  # by trial runs, whatever the method says of itself

    @property
    def communicator(self) -> Communicator:
        return self.objectives.communicator

    @property
    def optimum(self) -> Array | None:
        return self.judge.optimum

    @property
    def agent_steps(self) -> Array | None:
        """The step sizes of all agents, if each has its own."""
        return self.step_size.per_agent

    @property
    def is_asynchronous(self) -> bool:
        return bool(self.hardware and self.hardware.asynchronous)

    @property
    def warning(self) -> str | None:
        """Why the run may not do what the user expects, though it is allowed."""
        if not (self.hardware and self.hardware.asynchronous):
            return None
        return bias_warning(self.method, self.hardware, self.graph, self.batch_sizes)

    @property
    def batch_sizes(self) -> Array:
        """The samples that each agent uses for one gradient, or for one estimate of it."""
        estimator = traits_of(self.method).own_estimator or self.estimator
        return np.minimum(self.objectives.size.counts, getattr(estimator, "batch_size", np.inf))

    @property
    def exact(self) -> bool:
        is_noisy = self.objectives.traits.is_noisy or not self.estimator.exact
        is_kept_away = self.is_shown_inexact or self.is_disturbed or self.judge.tracks
        return self.method.exact and not (is_noisy or is_kept_away)

    @property
    def is_disturbed(self) -> bool:
        return bool(self.links.faulty) or alters_packets(self.links)

    @cached_property
    def judged(self) -> LocalObjectives | CountedObjectives:
        """The objectives that metrics measure, which are those of the agents that count."""
        if self.judge.counted is None:
            return self.objectives
        return CountedObjectives.of(self.objectives, self.judge.counted)

    @cached_property
    def counted(self) -> Mask:
        """The mask of all agents that count."""
        return np.ones(self.graph.n, bool) if self.judge.counted is None else self.judge.counted

    def norm_of_counted(self, rows: Array) -> float:
        is_all = self.judge.counted is None
        return self.communicator.norm(rows if is_all else rows[self.own_rows(self.counted)])

    def at(self, k: int) -> Setting:
        """Return this setting with the objectives and the optimum of iteration k."""
        if not self.judge.tracks:
            return self
        objectives, optimum = cast(UserObjectives, self.objectives).at(k), None
        if self.judge.knows_optimum and (optimum := objectives.stated_optimum()) is None:
            raise InputError(f"The objective has an optimum at time 0, but none at time {k}.")
        return replace(self, objectives=objectives, judge=replace(self.judge, optimum=optimum))

    @property
    def converges_linearly(self) -> bool:
        return self.exact and not self.schedule.decays

    @property
    def convex_objectives(self) -> LinearObjectives | None:
        """What the theory and the local rate need: a smooth, convex loss of a linear model."""
        suits = self.objectives.traits.is_convex_linear and self.objectives.terms.smooth
        return cast(LinearObjectives, self.objectives) if suits else None

    @property
    def has_random_links(self) -> bool:
        return draws_at_random(self.links) or bool(self.hardware and self.hardware.jitter)

    @cached_property
    def first_steps(self) -> FirstSteps:
        return first_steps(self.objectives, self.start)

    @property
    def centre(self) -> Array:
        """The point where curvature is measured: the optimum, or else the mean of the start."""
        if self.optimum is not None:
            return self.optimum
        return self.communicator.total(self.start.sum(axis=0)) / self.graph.n

    @property
    def unknowns(self) -> int:
        """The number of unknowns over all agents."""
        return self.graph.n * self.objectives.dimension

    @property
    def is_large(self) -> bool:
        return self.objectives.size.is_large

    def require_same_answers(self) -> None:
        """Refuse a user's objective if its gradients at the start are no longer what they were."""
        if self.start_gradients is not None:
            objectives = cast(UserObjectives, self.objectives)
            objectives.require_gradients(self.start, self.own_rows(self.start_gradients))

    def starting_at(self, start: Array) -> Setting:
        return replace(self, start=start, start_gradients=None)

    def own_rows(self, rows: Array) -> Array:
        """Pick this process's rows from a row for every agent."""
        agents = self.communicator.agents(self.graph.n)
        return rows[agents.start : agents.stop].copy()

    @cached_property
    def value_at_optimum(self) -> float:
        """The part of f(z*) that this process holds."""
        assert self.optimum is not None
        return self.judged.value(self.optimum)

    @property
    def is_worth_reducing(self) -> bool:
        """Whether a reduced problem can stand for this one, at a tenth of the work or less."""
        # Compression and changed packets depend on the coordinates.
        f = None if self.links.compress or self.is_disturbed else self.convex_objectives
        return bool(f and f.size.counts.all() and self.work >= 10 * (reduced_work(f) + 1000))

    def reduced(self) -> Setting:
        """Return this setting with a small problem that stands in for the real one."""
        assert self.convex_objectives and self.optimum is not None
        objectives, Q = reduce(
            self.convex_objectives, self.optimum, self.start, self.method.uses_argmin
        )
        return replace(
            self,
            objectives=objectives,
            start=self.start @ Q,
            judge=Judge(self.optimum @ Q),
            held_out=None,
            work=reduced_work(objectives),
            hardware=self._hardware_for(objectives),
        )

    def _hardware_for(self, reduced: LocalObjectives) -> Hardware | None:
        """Let each step of a reduced problem take as long as a real one."""
        if not self.hardware:
            return None
        real, bandwidth = self.objectives, self.hardware.bandwidth
        gradient = np.asarray(self.hardware.gradient) * real.size.counts / reduced.size.counts
        bandwidth = bandwidth and bandwidth * reduced.dimension / real.dimension
        return replace(self.hardware, gradient=gradient.tolist(), bandwidth=bandwidth)

    def value_of(self, parameter: str) -> Any:
        return self.links.gamma if parameter == GAMMA else getattr(self.method, parameter)

    def tuned(self, parameters: Mapping[str, float]) -> Setting:
        if not parameters:
            return self
        method = with_parameters(self.method, {k: v for k, v in parameters.items() if k != GAMMA})
        links = replace(self.links, gamma=parameters.get(GAMMA, self.links.gamma))
        return replace(self, method=method, links=links, to_tune=())


@serial_blas()
def assemble(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method = "addopt",
    network: Links | None = None,
    schedule: Schedule | str | None = None,
    start: Start = "zeros",
    seed: int = 0,
    estimator: str | Estimator = "full",
    alpha: Alpha = "auto",
    communicator: Communicator = SINGLE_PROCESS,
    measure_at: Hashable | None = None,
    monitor: str | None = None,
    clock: Mapping[str, Any] | None = None,
) -> Setting:
    """Check that the parts fit together, and keep the data of this process's agents."""
    graph, links, estimator = as_graph(graph), as_links(network), as_estimator(estimator)
    problem = as_problem(problem, graph, seed)
    require_seed(seed)
    method = as_method(method)
    if not isinstance(schedule, Schedule):
        schedule = schedule_of(schedule, method.schedule)
    if problem.n != graph.n:
        raise InputError(f"The graph has {graph.n:,} agents, but the problem has {problem.n:,}.")
    links = links.fitted_to(graph)
    require_memory(
        (copies_per_edge(links), graph.edges, 2 * problem.dimension + 1),
        f"What is in flight on {graph.edges:,} edges",
        "Lower network.max_delay, or use a sparser graph or network=ideal.",
    )
    objectives, held_out = objectives_of(problem), held_out_of(problem)
    step_size, to_tune = step_size_of(alpha, graph), auto_parameters(method)
    hardware = hardware_of(clock, graph)
    is_asynchronous = bool(hardware and hardware.asynchronous)
    if is_asynchronous:
        require_suits_asynchrony(graph, links, estimator, communicator, objectives.changes)
    if has_own(links, "carry") and communicator.size > 1:
        raise InputError(
            f"{type(links).__name__}.carry sees the packets of all edges, which no MPI rank has. "
            "Drop engine=mpi."
        )
    steps = step_size.per_agent
    method = suited(method, graph, links, objectives, estimator, steps, is_asynchronous)
    traits = traits_of(method)
    if hardware and not traits.is_decentralized:  # one process has all the data, and waits for it
        hardware = replace(hardware, asynchronous=False)
    if links.gamma == "auto" and traits.is_decentralized:
        links, to_tune = replace(links, gamma=1.0), (*to_tune, GAMMA)
    if isinstance(start, str) and start == "zeros":
        point = objectives.default_start(seed)
        start = start if point is None else point
    X, start_notes = start_rows(start, (graph.n, problem.dimension), seed)
    start_gradients = (
        objectives.checked_gradients(X) if isinstance(objectives, UserObjectives) else None
    )
    agents = communicator.agents(graph.n)
    own_objectives = objectives.distributed(communicator)
    own_start = X if len(agents) == graph.n else X[agents.start : agents.stop].copy()
    faulty = faulty_agents(links, graph)
    of_the_rest = without_agents(problem, faulty)
    optimum = of_the_rest.optimum if of_the_rest else None
    monitor = _monitor(monitor, objectives, optimum, traits.own_estimator or estimator)
    judge = Judge(optimum, monitor, 1.0, ~faulty if faulty.any() else None, objectives.changes)
    if not judge.knows_optimum:
        judge = replace(judge, consensus_unit=consensus_unit(own_objectives, own_start))
    return Setting(
        graph=graph,
        objectives=own_objectives,
        start=own_start,
        held_out=held_out and held_out.distributed(communicator),
        judge=judge,
        method=method,
        estimator=estimator,
        links=links if traits.is_decentralized else Links(faulty=links.faulty),
        schedule=schedule,
        seed=seed,
        rows=objectives.size.rows,
        work=_work(graph, links, objectives, traits.own_estimator or estimator),
        step_size=step_size,
        to_tune=to_tune,
        measured_agent=None if measure_at is None else _agent_of(graph, measure_at, faulty),
        hardware=hardware,
        start_notes=tuple(start_notes),
        start_gradients=start_gradients,
    )


def key_of(parameter: str) -> str:
    """Name the config key of a parameter that is tuned."""
    return parameter if parameter == GAMMA else f"algo.{parameter}"


def _monitor(
    asked: str | None, objectives: LocalObjectives, optimum: Array | None, estimator: Estimator
) -> str:
    require_key("monitor", asked)
    if asked and optimum is not None:
        raise InputError(
            f"monitor={asked} is for problems with no known optimum. This one is judged by its "
            "residual, so drop monitor."
        )
    if asked == "batch_loss" and not objectives.traits.model_name:
        raise InputError("monitor=batch_loss needs a neural network: problem=mlp or problem=torch.")
    if optimum is not None:
        return "residual"
    by_loss = objectives.traits.prefers_batch_loss and estimator != FULL
    return asked or ("batch_loss" if by_loss else "gradient_norm")


def _agent_of(graph: Graph, node: Hashable, faulty: Mask) -> int:
    names = [str(name) for name in graph.names]
    if str(node) not in names:
        raise InputError(f"measure_at={node} is not a node. The nodes are {some_of(names)}.")
    if faulty[names.index(str(node))]:
        raise InputError(f"measure_at={node} is in network.faulty, so it does not count.")
    return names.index(str(node))


def _work(graph: Graph, links: Links, objectives: LocalObjectives, estimator: Estimator) -> int:
    whole = objectives.size
    used = samples_per_call(estimator, whole.counts) / whole.rows
    outputs = whole.rows * objectives.traits.outputs
    passes = int(used * whole.work + links.rounds * graph.edges * objectives.dimension) // 16
    return graph.n * objectives.dimension + int(used * outputs) + passes
