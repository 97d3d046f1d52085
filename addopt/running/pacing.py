"""Taking steps, and keeping the estimates of those iterations that are to be measured."""

import math
from typing import Any, TypeAlias

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.running.block import Block, Unit
from addopt.running.plan import Plan
from addopt.running.setting import Setting
from addopt.running.simulation import Counts, Simulation

_BLOCK_FLOATS = 2**17  # so that a block stays in cache
_BLOCK_WORK = 2**23  # so that a signal is soon heeded
_MOST_ROWS = 64  # more would save little, and a run steps on to the end of its last block
_MOST_STEPS = 1024  # between two looks at the signals, however seldom a row is due


# The counters of an iteration; a neural network's buffers and losses; and the method's state.
Moment: TypeAlias = tuple[Counts, tuple[Array, Array] | None, Any]


class Pacer:
    """The pacer takes steps until a block of rows is due, or the plan's limit is reached."""

    def __init__(self, simulation: Simulation, plan: Plan) -> None:
        setting, runs = simulation.setting, simulation.runs
        self._simulation, self._setting, self._cadence = simulation, setting, plan.cadence
        limit = plan.most_iterations
        self._last_iteration = math.inf if limit is None else limit
        self._time_limit = plan.time_limit or math.inf
        # Rounded, so that 1.1 epochs of 100 rows are 110 evaluations.
        self._budget = math.inf if plan.epochs is None else round(plan.epochs * setting.rows, 6)
        self._counts_epochs = plan.epochs is not None or self._cadence == "epoch"
        self._steps = max(1, min(_MOST_STEPS, _BLOCK_WORK // (setting.work * runs)))
        fitting = _BLOCK_FLOATS // (setting.graph.n * setting.objectives.dimension * runs)
        self._rows = max(1, min(_MOST_ROWS, fitting, self._steps))
        if setting.judge.tracks:  # a block is measured against one objective
            self._rows = 1
        buffered = self._rows if self._rows > 1 else 0  # a single row is measured where it stands
        self._buffer = np.empty((buffered, *simulation.estimate.shape))
        self._keeps_states = any(metric.sees_state for metric in plan.metrics)
        self.unit = Unit()
        self.unit = self._block(setting.start[None, :, :, None], [self._moment()]).as_unit()

    @property
    def at_limit(self) -> bool:
        return (
            self._simulation.k >= self._last_iteration
            or self._evaluations() >= self._budget
            or self._simulation.simulated_seconds >= self._time_limit
        )

    def present(self) -> Block:
        return self._block(self._simulation.estimate[None], [self._moment()])

    def advance(self, pause: float = math.inf) -> Block | None:
        """Go on for a while, at most to iteration `pause`. None if no row fell due."""
        simulation, cadence, rows = self._simulation, self._cadence, self._setting.rows
        end = min(simulation.k + self._steps, self._last_iteration, pause)
        moments: list[Moment] = []
        is_timed = self._time_limit < math.inf
        before = after = self._evaluations()
        while simulation.k < end and after < self._budget and len(moments) < self._rows:
            if is_timed and simulation.simulated_seconds >= self._time_limit:
                break
            simulation.step(self._time_limit)
            if self._counts_epochs:
                before, after = after, self._evaluations()
            if isinstance(cadence, str):
                due = after // rows > before // rows
            else:
                due = simulation.k % cadence == 0
            if due and not (is_timed and simulation.is_cut_short):
                if self._rows > 1:
                    self._buffer[len(moments)] = simulation.estimate
                moments.append(self._moment(is_row=True))
        if self._clock_stands_still():
            raise InputError(
                "clock.limit is never reached, since this method's iterations take no time on "
                "this clock. Give clock.gradient, or a number of iterations."
            )
        if not moments:
            return None
        Z = self._buffer[: len(moments)] if self._rows > 1 else simulation.estimate[None]
        return self._block(Z, moments)

    def _clock_stands_still(self) -> bool:
        """Say whether only the clock could end the run, and it has stood still for long."""
        has_other_limit = min(self._last_iteration, self._budget) < math.inf
        simulation = self._simulation
        return not (has_other_limit or simulation.simulated_seconds or simulation.k < _MOST_STEPS)

    def _evaluations(self) -> int:
        """Count the gradients of all processes.

        That takes a message, so it is done only if needed.
        """
        if not self._counts_epochs:
            return 0
        return self._setting.communicator.count(self._simulation.evaluations)

    def _moment(self, is_row: bool = False) -> Moment:
        now, model = self._simulation, self._simulation.model
        of_model = (model.buffers.copy(), model.losses(is_row)) if model else None
        return now.counts(), of_model, now.state if self._keeps_states else None

    def _block(self, Z: Array, moments: list[Moment]) -> Block:
        counters, of_model, states = zip(*moments, strict=True)
        table = np.array(counters, dtype=float)
        evaluations, bits = self._setting.communicator.total(table[:, 1:3]).astype(int).T
        k, buffers, losses = table[:, 0].astype(int), None, None
        if self._simulation.model:
            buffers, losses = map(np.array, zip(*of_model, strict=True))
            buffers = buffers[..., : Z.shape[3]] if buffers.size else None
        return Block(
            self._setting.at(int(k[0])),
            Z,
            k,
            evaluations,
            bits,
            table[:, 3],
            table[:, 4],
            table[:, 5].astype(int),
            states,
            self.unit,
            buffers,
            losses,
        )


def batches(setting: Setting, alphas: Array) -> list[Array]:
    """Cut step sizes into groups that gain from advancing together, and stay in cache."""
    width = setting.objectives.runs_together(setting.work)
    if setting.is_asynchronous and setting.method.uses_argmin:
        width = 1  # the passes of a local solve, and so the wake times, depend on the step size
    return np.array_split(alphas, -(-len(alphas) // width)) if len(alphas) else []
