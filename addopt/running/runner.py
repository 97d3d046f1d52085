"""The one loop: it steps, measures, stops, and tells a watcher."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from addopt.arrays import Array
from addopt.errors import require_number, require_whole
from addopt.problems.shares import Field
from addopt.resources import serial_blas
from addopt.running.metrics import Rows, distances, objective_gaps
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.running.trail import Trace, Trail
from addopt.running.verdict import BLOW_UP, Status, judge

# Gets each block of rows as it is measured, and returns True to stop the run.
Watcher: TypeAlias = Callable[[Rows], bool | None]

# Small problems are measured many iterations at a time, or measuring would cost more than
# stepping. The few steps taken past the end of a run are thrown away.
_BLOCK_FLOATS = 2**17  # so that a block stays in cache
_BLOCK_WORK = 2**23  # so that a signal is soon heeded
_LONGEST_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one run ended."""

    alpha: float
    status: Status
    message: str
    iterations: int
    residual: float
    rate: float | None
    gradient_evaluations: int
    floats_sent: int
    solution: Array = field(repr=False)  # the mean of the agents' estimates
    estimates: Array = field(repr=False)  # a row an agent
    _trace: Trace = field(repr=False)


def require_length(iterations: int, tolerance: float) -> None:
    require_whole("iterations", iterations, 0)
    require_number("tolerance", tolerance, "[0, inf)")


class Runner:
    @serial_blas()
    def __init__(
        self,
        setting: Setting,
        alphas: Sequence[float] | Array,
        *,
        objective_gap: bool = False,
        field: Field | None = None,
    ) -> None:
        self._setting, self._alphas, self._objective_gap = setting, alphas, objective_gap
        self._simulation = Simulation(setting, alphas, field)
        self._trail = Trail(len(alphas))
        self._block = _block_length(setting, len(alphas))
        # Residuals are relative to the first, or absolute if the start is the optimum.
        self._scale = float(distances(setting.start[None, :, :, None], setting)[0][0, 0]) or 1.0
        self._resumed = self.finished = False

    @serial_blas()
    def run(self, iterations: int, tolerance: float, watch: Watcher | None = None) -> list[Outcome]:
        """Go on until every step size has ended. An outcome for each, in order."""
        ended: dict[int, Outcome] = {}
        live = np.ones(len(self._alphas), dtype=bool)
        buffer = np.empty((self._block * (self._block > 1), *self._simulation.estimate.shape))
        steps = 0  # the first block is the present state alone
        with np.errstate(all="ignore"):  # overflow is a result here
            while live.any():
                Z, rows, means = self._advance(steps, buffer)
                over = ~(rows.residual <= BLOW_UP)
                if tolerance > 0:
                    over |= rows.residual <= tolerance
                over[-1] |= self._simulation.k >= iterations
                ending, last = live & over.any(axis=0), over.argmax(axis=0)
                self.finished = np.array_equal(ending, live)
                if self.finished:
                    count = last[ending].max() + 1
                    rows = Rows._make(None if part is None else part[:count] for part in rows)
                stop = False
                if steps or not self._resumed:
                    self._trail.extend(rows)
                    stop = bool(watch and watch(rows))
                for run in np.flatnonzero(live if stop else ending).tolist():
                    j = int(last[run]) if ending[run] else len(rows.iteration) - 1
                    point = Z[j, :, :, run], means[j, :, run]
                    ended[run] = self._outcome(run, rows, j, *point, tolerance, not ending[run])
                    live[run] = False
                steps = min(self._block, iterations - self._simulation.k)
        return [ended[run] for run in range(len(live))]

    def snapshot(self) -> dict[str, np.ndarray]:
        """Take it from a watcher, and not once `finished`: the state may then be past the end."""
        return self._simulation.snapshot() | self._trail.snapshot()

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._simulation.restore(saved)
        self._trail.restore(saved)
        self._resumed = True

    def _advance(self, steps: int, buffer: Array) -> tuple[Array, Rows, Array]:
        simulation, setting = self._simulation, self._setting
        gradient, network = simulation.gradient, simulation.network
        counters = []
        for j in range(max(steps, 1)):
            if steps:
                simulation.step()
            counters.append((gradient.evaluations, network.floats_sent))
            if steps > 1:
                buffer[j] = simulation.estimate
        Z = buffer[:steps] if steps > 1 else simulation.estimate[None]
        error, spread, means = distances(Z, setting)
        evaluations, floats = setting.engine.total(np.array(counters, dtype=float)).astype(int).T
        iteration = np.arange(simulation.k - len(Z), simulation.k) + 1
        gaps = objective_gaps(means, setting) if self._objective_gap else None
        rows = Rows(iteration, error / self._scale, spread / self._scale, evaluations, floats, gaps)
        return Z, rows, means

    def _outcome(
        self, run: int, rows: Rows, j: int, Z: Array, mean: Array, tolerance: float, cut: bool
    ) -> Outcome:
        k, residual = int(rows.iteration[j]), float(rows.residual[j, run])
        trace = self._trail.trace(run, k, residual, rows.consensus_error[j, run])
        exact, diminishing = self._setting.method.exact, self._setting.schedule != "constant"
        verdict = judge(trace, tolerance, exact=exact, diminishing=diminishing, interrupted=cut)
        return Outcome(
            alpha=float(self._alphas[run]),
            status=verdict.status,
            message=verdict.message,
            iterations=k,
            residual=residual,
            rate=verdict.rate,
            gradient_evaluations=int(rows.gradient_evaluations[j]),
            floats_sent=int(rows.floats_sent[j]),
            solution=mean.copy(),
            estimates=Z.copy(),
            _trace=trace,
        )


def _block_length(setting: Setting, runs: int) -> int:
    floats = setting.graph.n * setting.shares.dimension
    fitting = min(_BLOCK_FLOATS // (floats * runs), _BLOCK_WORK // (setting.work * runs))
    return max(1, min(_LONGEST_BLOCK, fitting))


def batches(setting: Setting, alphas: Array) -> list[Array]:
    """Cut step sizes into groups that gain from advancing together, by staying in cache."""
    width = max(1, 2**17 // setting.work)
    return np.array_split(alphas, -(-len(alphas) // width)) if len(alphas) else []
