"""A method in motion: its state, its two seams, and the iteration it has reached."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.errors import InputError
from addopt.methods.base import EVERY_CALL, Method, Step
from addopt.methods.traits import traits_of
from addopt.networks.opening import open_network
from addopt.networks.transport import DRAWS
from addopt.problems.gradient import Gradient, Oracle
from addopt.problems.local_objectives import GradientFunction, LocalObjectives
from addopt.running.clock import Clock, Speeds
from addopt.running.row_owners import row_owners
from addopt.running.setting import Setting


class Counts(NamedTuple):
    """What a run has cost so far. The gradients and bits are those of this process."""

    iteration: int
    evaluations: int
    bits_sent: int
    seconds: float
    simulated_seconds: float
    rounds: int


class Waiting(NamedTuple):
    """Of so many calls of the network in an iteration, so many must wait for one another."""

    calls: int
    exchanges: float


class Simulation:
    """One or several step sizes advance together. A probe may replace the `gradient_function`."""

    clock: Clock | None = None
    _owners: Sequence[Indices | None] = ()  # of the rows of each field of the state
    # For a method that states no exchanges. It is asked late, since a checkpoint may settle them.
    _waiting: Callable[[], Waiting] | None = None

    def __init__(
        self,
        setting: Setting,
        alphas: Sequence[float] | Array,
        gradient_function: GradientFunction | None = None,
        logs_losses: bool = False,
        waiting: Callable[[], Waiting] | None = None,
    ) -> None:
        self._gradient_function = gradient_function
        self._begin(setting, alphas, logs_losses)
        self._exchanges, self._waiting = traits_of(setting.method).exchanges, waiting
        self.network.calls = 0  # those of the start take no time
        if setting.hardware:
            speeds = Speeds(setting.hardware, setting.graph.n, setting.seed)
            self.clock = Clock(speeds, self.network, self.oracle, setting.communicator)

    def _begin(self, setting: Setting, alphas: Sequence[float] | Array, logs_losses: bool) -> None:
        """Open the seams, and start the method."""
        self.setting, self.runs, self.k = setting, len(alphas), 0
        self.seconds = 0.0  # spent in steps
        self.last_estimate: Array | None = None  # before the latest step
        objectives, self.model = setting.objectives.for_run(
            setting.seed, setting.start, self.runs, logs_losses, setting.counted
        )
        self._open_seams(objectives)
        self.gradient = Gradient(self.oracle, setting.estimator)
        self._alpha: Step = float(alphas[0]) if self.runs == 1 else np.array(alphas, dtype=float)
        steps = setting.agent_steps
        if steps is not None and steps.min() < steps.max():
            self._alpha = steps[self.network.agents, None, None] * (self._alpha / steps.max())
        X = np.repeat(setting.start[:, :, None], self.runs, axis=2)
        self.network.begin_round(0)
        self.state = setting.method.start(X, self.network, self.gradient)
        if self.model:  # so that the first row is the same for every method
            self.model.forget_losses()
        names = getattr(self.state, "_fields", ())
        self._estimate = "Z" if "Z" in names else "X"
        if self._estimate not in names or np.shape(getattr(self.state, self._estimate)) != X.shape:
            raise InputError(
                f"{type(setting.method).__name__}.start must return a NamedTuple whose field Z "
                "(or else X) is the estimate, in the shape of the X that it was given."
            )

    def _open_seams(self, objectives: LocalObjectives) -> None:
        setting, graph = self.setting, self.setting.graph
        self.network = open_network(setting.links, graph, setting.seed, setting.communicator)
        gradient_function = self._gradient_function or objectives.gradient(self.runs)
        self.oracle = Oracle(
            objectives, gradient_function, self.network.agents, graph.n, setting.seed, setting.start
        )

    @property
    def estimate(self) -> Array:
        return getattr(self.state, self._estimate)

    @property
    def evaluations(self) -> int:
        return self.oracle.evaluations

    @property
    def simulated_seconds(self) -> float:
        return self.clock.seconds if self.clock else 0.0

    @property
    def is_cut_short(self) -> bool:
        """Whether the time limit fell within the last iteration, which is thus not whole."""
        return False

    @property
    def rounds(self) -> int:
        """The exchanges so far that had to wait for one another."""
        exchanges = self.network.calls
        if self._waiting and exchanges:
            exchanges = math.ceil(exchanges * self._waiting().exchanges / self._waiting().calls)
        elif self._exchanges not in (None, EVERY_CALL):
            exchanges = self.k * self._exchanges
        return exchanges * self.setting.links.rounds

    def counts(self) -> Counts:
        work = self.oracle.evaluations, self.network.bits_sent
        return Counts(self.k, *work, self.seconds, self.simulated_seconds, self.rounds)

    @property
    def draws_at_random(self) -> bool:
        """Whether the method or its gradients have used random numbers."""
        is_noisy = self.setting.objectives.traits.is_noisy
        return self.oracle.draws > 0 or DRAWS in self.network.memory or is_noisy

    def steps_by_agent(self) -> Array:
        """Count each agent's steps so far. For one that may sleep, this is their expectation."""
        return np.full(self.network.n, self.k) * np.asarray(self.setting.links.awake)

    def speeds_of_descent(self) -> Array:
        """Return how often each agent steps, times the factor of its step size now."""
        schedule, steps = self.setting.schedule, self.steps_by_agent()
        epochs = steps * self.setting.batch_sizes / np.maximum(self.setting.objectives.counts, 1)
        counts = zip(np.maximum(steps, 1).astype(int).tolist(), epochs.tolist(), strict=True)
        return steps * np.array([schedule.step_size(1.0, *own) for own in counts])

    def iteration_times(self) -> tuple[float, float]:
        """Estimate the simulated seconds per iteration, and the iterations per slowest step."""
        return self.simulated_seconds / self.k, 1.0

    def step(self, time_limit: float = np.inf) -> None:
        """Make one iteration. All of its steps begin together, so no limit cuts it short."""
        began, rounds = time.perf_counter(), self.rounds if self.clock else 0
        self.k, calls = self.k + 1, self.network.calls
        self.network.begin_round(self.k)
        if self.setting.judge.tracks:
            self.oracle.turn_to(self.setting.objectives.at(self.k), self.runs)
        schedule, epochs = self.setting.schedule, 0.0
        if schedule.counts_epochs:
            epochs = self.setting.communicator.count(self.oracle.evaluations) / self.setting.rows
        a = schedule.step_size(self._alpha, self.k, epochs)
        self.oracle.awake = awake = self.network.awake
        if self.model:
            self.model.awake = awake
        state = self.setting.method.step(self.state, a, self.network, self.gradient)
        self.network.require_same_calls()
        if self._waiting and self.network.calls - calls not in (0, self._waiting().calls):
            raise InputError(uncountable_exchanges(self.setting.method))
        self.last_estimate = self.estimate
        self.state = state if awake is None else self._of_the_awake(state, awake)
        if self.clock:
            self.clock.advance(self.k, self.rounds - rounds)
        self.seconds += time.perf_counter() - began

    def _of_the_awake(self, state: Any, awake: Mask) -> Any:
        """Take the new state of the agents that are awake. A sleeping one keeps its whole state."""
        if not self._owners:
            self._owners = row_owners(self.setting, state, lambda s: Simulation(s, [1.0]).state)
        fields, agents = [], awake.nonzero()[0]
        for old, new, owners in zip(self.state, state, self._owners, strict=True):
            rows = agents if owners is None else awake[owners].nonzero()[0]
            fields.append(with_rows(old, new, rows))
        return state._make(fields)

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return all that `restore` needs. Random numbers are addressed by these counters."""
        counters = self.k, self.oracle.evaluations, self.oracle.draws, self.network.floats_sent
        timed = self.setting.hardware is not None
        return {
            "counters": np.array(counters),
            "bits_sent": np.array(self.network.bits_sent),
            "calls": np.array(self.network.calls),
            "counts_every_call": np.array(self._waiting is None),
            "first_places": np.array(self.network.first_places, str),
            "seconds": np.array(self.seconds),
            **({"simulated_seconds": np.array(self.simulated_seconds)} if timed else {}),
            **{f"state.{name}": np.asarray(part) for name, part in self.state._asdict().items()},
            **{f"links.{name}": held for name, held in self.network.memory.items()},
            **{f"gradient.{name}": held for name, held in self.oracle.memory.items()},
            **(self.model.snapshot() if self.model else {}),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        counters = saved["counters"].tolist()
        self.k, self.oracle.evaluations, self.oracle.draws, _ = counters
        self.seconds = float(saved["seconds"])
        self.network.bits_sent, self.network.calls = int(saved["bits_sent"]), int(saved["calls"])
        self.network.first_places = saved["first_places"].tolist()
        if saved["counts_every_call"]:
            self._waiting = None
        if self.clock:
            self.clock.seconds = float(saved["simulated_seconds"])
        if self.model:
            self.model.restore(saved)
        self.state = self.state._make(saved[f"state.{name}"][()] for name in self.state._fields)
        self.network.memory = _part_of(saved, "links.")
        self.oracle.memory = _part_of(saved, "gradient.")


def uncountable_exchanges(method: Method, why: str = "its calls of the network vary") -> str:
    return (
        f"The latency and the rounds go by the exchanges of {type(method).__name__} that wait for "
        f"one another. These cannot be worked out, since {why}. State them in the class: "
        f'exchanges = N per iteration, or exchanges = "{EVERY_CALL}".'
    )


def with_rows(old: Array, new: Array, rows: Indices) -> Array:
    """Return a copy of an array in which some rows are those of another."""
    if np.shape(old) == new.shape and old.dtype == new.dtype:
        merged = old.copy()
    else:  # as when a start's zeros had one run, or were whole numbers
        shape = np.broadcast_shapes(np.shape(old), new.shape)
        merged = np.array(np.broadcast_to(old, shape), np.result_type(old, new))
    merged[rows] = new.take(rows, 0)
    return merged


def _part_of(saved: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): saved[key] for key in saved if key.startswith(prefix)}
