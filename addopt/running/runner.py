"""The one loop: it steps, measures, stops, and tells a watcher."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from addopt.arrays import Array, Mask
from addopt.keys.schema import Hardware
from addopt.methods.traits import traits_of
from addopt.problems.local_objectives import GradientFunction
from addopt.resources import keep_freed_memory, serial_blas
from addopt.running.block import Block
from addopt.running.evidence import evidence_of, remedy_for, rounding_of
from addopt.running.exchanges import waiting_of
from addopt.running.history import History
from addopt.running.metrics import METRICS, Metric
from addopt.running.pacing import Pacer
from addopt.running.plan import Plan
from addopt.running.rows import Rows
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.running.trends import Trace, iterations_left, measured_rate
from addopt.running.verdict import Status, Verdict

# Called every so often with the rows that have fallen due, if any. True stops the run.
Watcher: TypeAlias = Callable[[Rows | None], bool | None]

FIRST_REVIEW = 2000  # iterations=auto judges the run here, and whenever that number has doubled


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one run ended."""

    alpha: float
    status: Status
    message: str
    iterations: int
    error: float
    relative_monitor: float  # the part of the error that does not look at the agents' agreement
    rate: float | None
    last: dict[str, float]  # the last row
    solution: Array = field(repr=False)  # the mean of the agents' estimates
    estimates: Array = field(repr=False)  # a row for each agent that this process holds
    buffers: Array | None = field(repr=False)  # a neural network's, likewise
    trace: Trace = field(repr=False)
    # The last row again, if it was not due. No watcher gets it, since a longer run would lack it.
    closing: Rows | None = field(repr=False)
    can_go_on: bool = False  # whether its length or a signal ended it, so that its state is of use


class Progress(NamedTuple):
    iteration: int
    epoch: float
    simulated_seconds: float
    error: float
    forecast: int | None  # the iteration that meets the tolerance, at the present rate


def simulation_of(
    setting: Setting,
    alphas: Sequence[float] | Array,
    metrics: Sequence[Metric] = (),
    gradient_function: GradientFunction | None = None,
) -> Simulation:
    """Start the kind of simulation that the setting asks for, with all that the metrics need."""
    logs_losses = METRICS["batch_loss"] in metrics
    if not setting.is_asynchronous:
        counts_rounds = METRICS["rounds"] in metrics or (setting.hardware or Hardware()).latency
        is_unstated = counts_rounds and traits_of(setting.method).exchanges is None
        waiting = cache(partial(waiting_of, setting)) if is_unstated else None
        return Simulation(setting, alphas, gradient_function, logs_losses, waiting)
    from addopt.running.asynchronous import AsynchronousSimulation  # it loads numba

    shows_state = any(metric.sees_state for metric in metrics)
    return AsynchronousSimulation(setting, alphas, logs_losses, shows_state)


class Runner:
    """The runner advances step sizes together, and ends each with an `Outcome`."""

    @serial_blas()
    def __init__(
        self,
        setting: Setting,
        alphas: Sequence[float] | Array,
        plan: Plan,
        gradient_function: GradientFunction | None = None,
    ) -> None:
        keep_freed_memory()
        self._setting, self._alphas, self._plan = setting, alphas, plan
        self._judge = setting.judge
        self._metrics = plan.columns(setting)
        self._simulation = simulation_of(setting, alphas, self._metrics, gradient_function)
        self._pacer, self._history = Pacer(self._simulation, plan), History(len(alphas))
        self._live = np.ones(len(alphas), dtype=bool)
        self._ended: dict[int, Outcome] = {}

    @property
    def iteration(self) -> int:
        return self._simulation.k

    @property
    def finished(self) -> bool:
        """Whether every run has ended.

        The state may then be past the end, since steps come in blocks.
        """
        return not self._live.any()

    @serial_blas()
    def run(self, watch: Watcher | None = None) -> list[Outcome]:
        """Go on until every step size has ended. An outcome for each, in order."""
        with np.errstate(all="ignore"):  # overflow is a result here
            block = self._pacer.present() if self._history.last < 0 else None
            while True:
                rows = self._record(block) if block else None
                stop = bool(watch and watch(rows))
                if self.finished:
                    break
                over = self._pacer.at_limit or self._has_settled()
                if over or stop:
                    self._close(block, rows, interrupted=not over)
                    break
                block = self._pacer.advance(self._next_review())
        self._setting.require_same_answers()
        return [self._ended[run] for run in range(len(self._alphas))]

    def progress(self) -> Progress:
        """Report on the first step size. The epoch is this process's estimate."""
        trace, setting = self._history.trace(0), self._setting
        error, left = float(trace.error[-1]), None
        if setting.converges_linearly:
            left = iterations_left(trace, self._plan.tolerance)
        epoch = self._simulation.evaluations / max(1, setting.objectives.rows)
        forecast, seconds = left and self._history.last + left, self._simulation.simulated_seconds
        return Progress(self.iteration, epoch, seconds, error, forecast)

    def snapshot(self) -> dict[str, np.ndarray]:
        return self._simulation.snapshot() | self._history.snapshot()

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._simulation.restore(saved)
        self._history.restore(saved)

    def _record(self, block: Block) -> Rows:
        """Measure a block, and end the runs that meet the tolerance or blow up in it."""
        rows, tolerance = Rows.measured(block, self._metrics), self._plan.tolerance
        over = self._ends_early(block, rows)
        ending, last = self._live & over.any(axis=0), over.argmax(axis=0)
        if np.array_equal(ending, self._live):
            rows = rows.part(slice(last[ending].max() + 1))
        self._history.extend(rows)
        for run in np.flatnonzero(ending).tolist():
            j = int(last[run])
            trace = self._judge.in_one_unit(self._history.trace_to(run, rows, j))
            verdict = self._judge.early_verdict(trace, tolerance, remedy_for(self._setting))
            self._end(run, block, rows, j, trace, verdict)
        return rows

    def _ends_early(self, block: Block, rows: Rows) -> Mask:
        """Mark the rows that meet the tolerance, or have blown up."""
        over = self._judge.has_blown_up(
            rows.error,
            lambda: self._is_shrinking(block),
            lambda: rounding_of(self._setting, block.unit),
        )
        return over | self._judge.has_arrived(rows.error, self._plan.tolerance)

    def _is_shrinking(self, block: Block) -> Mask:
        epochs = (block.gradient_evaluations / self._setting.rows).tolist()
        shrinking = map(self._setting.schedule.is_shrinking, block.iteration.tolist(), epochs)
        return np.fromiter(shrinking, bool)[:, None]

    def _close(self, block: Block | None, rows: Rows | None, interrupted: bool) -> None:
        """End the remaining runs where they are now."""
        if not (block and rows and rows.iteration[-1] == self.iteration):
            block = self._pacer.present()
            rows = Rows.measured(block, self._metrics)
        j, tolerance = len(rows.iteration) - 1, self._plan.tolerance
        is_over = self._ends_early(block, rows)[j]
        for run in np.flatnonzero(self._live).tolist():
            trace = self._judge.in_one_unit(self._history.trace_to(run, rows, j))
            if is_over[run]:
                verdict = self._judge.early_verdict(trace, tolerance, remedy_for(self._setting))
            elif interrupted:
                message = "The run was stopped before its end."
                verdict = Verdict(Status.INTERRUPTED, message, measured_rate(trace))
            else:
                evidence = evidence_of(self._simulation, run, self._pacer.unit)
                verdict = self._judge.verdict(trace, tolerance, evidence)
            self._end(run, block, rows, j, trace, verdict)
            self._ended[run] = replace(self._ended[run], can_go_on=True)

    def _end(
        self, run: int, block: Block, rows: Rows, j: int, trace: Trace, verdict: Verdict
    ) -> None:
        k, last = int(rows.iteration[j]), rows.row(j, run)
        self._live[run] = False
        self._ended[run] = Outcome(
            alpha=float(self._alphas[run]),
            status=verdict.status,
            message=verdict.message,
            iterations=k,
            error=float(rows.error[j, run]),
            relative_monitor=last[self._judge.monitor] / block.unit.monitored,
            rate=verdict.rate,
            last=last,
            solution=block.mean[j, :, run].copy(),
            estimates=block.estimates[j, :, :, run].copy(),
            buffers=None if block.buffers is None else block.informed_buffers[j, :, :, run].copy(),
            trace=trace,
            closing=rows if k > self._history.last else None,
        )

    def _next_review(self) -> float:
        if not self._plan.open_ended:
            return math.inf
        return FIRST_REVIEW << (self.iteration // FIRST_REVIEW).bit_length()

    def _has_settled(self) -> bool:
        """Say whether iterations=auto ends here. Noise can fool one verdict, so it takes two."""
        k = self.iteration
        reviews, rest = divmod(k, FIRST_REVIEW)
        if not self._plan.open_ended or rest or reviews.bit_count() != 1:
            return False
        for run in np.flatnonzero(self._live).tolist():
            trace = self._judge.in_one_unit(self._history.trace(run))
            evidence = evidence_of(self._simulation, run, self._pacer.unit)
            for part in (trace, trace.until(k / 2)):
                verdict = self._judge.verdict(part, self._plan.tolerance, evidence)
                if verdict.status is Status.MAX_ITERATIONS:
                    return False
        return True
