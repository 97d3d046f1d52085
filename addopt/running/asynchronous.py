"""A method in motion, where each agent steps at its own pace and never waits."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.methods.base import Step
from addopt.methods.traits import traits_of
from addopt.networks.asynchronous import AsynchronousNetwork
from addopt.networks.timetable import Timetable
from addopt.problems.asynchronous_oracle import AsynchronousOracle
from addopt.problems.local_objectives import LocalObjectives
from addopt.running.clock import Speeds
from addopt.running.setting import Setting
from addopt.running.simulation import Counts, Simulation, with_rows

# The arrays with a row per agent that a checkpoint stores.
_BY_AGENT = ("per_gradient", "evaluated", "estimate_before", "last_evaluations", "last_bits")


class _Moment(NamedTuple):
    """All steps that began before some time, and none that began later."""

    iteration: int
    evaluations: int
    bits_sent: int
    simulated_seconds: float
    estimate: Array


class AsynchronousSimulation(Simulation):
    """An iteration is n steps in all, and ends after the first wake time by which they have begun.

    The method's step runs on all rows, and only those of the agents that wake are kept. Some
    agents may be one step ahead of the iteration's end, so `estimate` and the counts leave that
    step out. `state` does not, so no agent steps ahead in a run that `shows_state` to a metric.
    """

    network: AsynchronousNetwork
    oracle: AsynchronousOracle

    def __init__(
        self,
        setting: Setting,
        alphas: Sequence[float] | Array,
        logs_losses: bool = False,
        shows_state: bool = False,
    ) -> None:
        assert setting.hardware
        n, has_model = setting.graph.n, bool(setting.objectives.traits.model_name)
        # A neural network's buffers and losses cannot be taken back either.
        looks_ahead = not (shows_state or has_model)
        self._times = Timetable(setting.graph, setting.hardware.latency, looks_ahead)
        self._speeds = Speeds(setting.hardware, n, setting.seed)
        self._per_gradient = self._speeds.per_gradient(np.arange(n), self._times.steps)
        # Each step of a published method takes a gradient. Any other step might take no time.
        is_published = traits_of(setting.method).is_published
        self._least_evaluations = setting.batch_sizes if is_published else np.zeros(n)
        self._begin(setting, alphas, logs_losses)
        if self.model:
            self.model.skips_sleepers = True
        start = getattr(self.state, self._estimate)
        self._evaluated = self.oracle.take_counts().astype(float)  # by agent, since the start
        self._row = _Moment(0, self.oracle.evaluations, self.network.bits_sent, 0.0, start)
        self._shown = self._row  # the last whole iteration, or else the state at the time limit
        # What is needed to take back each agent's last step.
        self._estimate_before = np.array(start, float)
        self._last_evaluations, self._last_bits = np.zeros((2, n))

    @property
    def estimate(self) -> Array:
        return self._shown.estimate

    @property
    def evaluations(self) -> int:
        return self._shown.evaluations

    @property
    def simulated_seconds(self) -> float:
        return self._shown.simulated_seconds

    @property
    def is_cut_short(self) -> bool:
        return self._shown is not self._row

    def counts(self) -> Counts:
        k, evaluations, bits, simulated, _ = self._shown
        return Counts(k, evaluations, bits, self.seconds, simulated, rounds=0)

    def steps_by_agent(self) -> Array:
        return self._times.steps.astype(float)

    def iteration_times(self) -> tuple[float, float]:
        durations = self._times.wake - self._times.began
        iteration = 1 / float(np.mean(1 / durations))
        return iteration, (float(durations.max()) + self._speeds.latency) / iteration

    def step(self, time_limit: float = np.inf) -> None:
        began, times, k = time.perf_counter(), self._times, self._row.iteration + 1
        wanted = k * self.network.n
        while times.steps_before_now < wanted and times.now < time_limit:
            self.step_ready_agents()
        self.k, self.last_estimate, end = k, self._row.estimate, np.inf
        if times.steps_before_now >= wanted:
            end, is_ahead = times.after(wanted)
        if end <= time_limit:
            self._row = self._shown = self._moment(end, is_ahead)
        else:
            self._shown = self._moment(time_limit, times.began >= time_limit)
        self.seconds += time.perf_counter() - began

    def step_ready_agents(self) -> None:
        network, oracle, awake = self.network, self.oracle, self._times.is_ready.copy()
        agents = awake.nonzero()[0]
        network.begin_steps(awake, agents)
        oracle.begin_steps(awake, agents)
        if self.model:
            self.model.awake = awake
        new = self.setting.method.step(self.state, self._step_sizes(agents), network, self.gradient)
        network.require_same_calls()
        self._estimate_before[agents] = getattr(self.state, self._estimate).take(agents, 0)
        self.state = self._of_the_awake(new, awake)

        evaluations, bits = oracle.take_counts(), network.take_bits()
        self._evaluated[agents] += evaluations
        self._last_evaluations[agents], self._last_bits[agents] = evaluations, bits
        seconds = self._per_gradient[agents] * evaluations + self._speeds.sending(bits)
        coming = self._speeds.per_gradient(agents, self._times.steps[agents] + 1)
        self._per_gradient[agents] = coming
        self._times.end_steps(agents, seconds, coming * self._least_evaluations[agents])
        network.end_steps()

    def snapshot(self) -> dict[str, np.ndarray]:
        """Store the last whole iteration, so that one that was cut short is taken up again."""
        return (
            super().snapshot()
            | self._times.snapshot()
            | {f"row.{name}": np.asarray(part) for name, part in self._row._asdict().items()}
            | {f"agents.{name}": getattr(self, f"_{name}") for name in _BY_AGENT}
        )

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        super().restore(saved)
        self._times.restore(saved)
        *counts, estimate = (saved[f"row.{name}"] for name in _Moment._fields)
        self._row = self._shown = _Moment._make([*(count.item() for count in counts), estimate])
        self.k = self._row.iteration
        for name in _BY_AGENT:
            setattr(self, f"_{name}", saved[f"agents.{name}"])

    def _open_seams(self, objectives: LocalObjectives) -> None:
        setting = self.setting
        self.network = AsynchronousNetwork(setting.graph, setting.links, setting.seed, self._times)
        self.oracle = AsynchronousOracle(
            objectives, setting.seed, setting.start, self.network.note_gradient
        )

    def _step_sizes(self, agents: Indices) -> Step:
        """Apply the schedule to each agent's own count of steps, or of passes over its data."""
        schedule = self.setting.schedule
        if not (schedule.decays or schedule.warmup):
            return self._alpha
        steps = self._times.steps[agents] + 1
        epochs = self._evaluated[agents] / np.maximum(self.setting.objectives.counts[agents], 1)
        factors = np.ones((self.network.n, 1, 1))
        for i, k, epoch in zip(agents.tolist(), steps.tolist(), epochs.tolist(), strict=True):
            factors[i] = schedule.step_size(1.0, k, epoch)
        return factors * self._alpha

    def _moment(self, simulated_seconds: float, is_ahead: Mask) -> _Moment:
        """Take back the last step of the agents that are ahead."""
        ahead = is_ahead.nonzero()[0]
        return _Moment(
            self.k,
            self.oracle.evaluations - int(self._last_evaluations.dot(is_ahead)),
            self.network.bits_sent - int(self._last_bits.dot(is_ahead)),
            simulated_seconds,
            with_rows(getattr(self.state, self._estimate), self._estimate_before, ahead),
        )
