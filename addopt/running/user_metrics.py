"""A user's function as a metric. Only the first process calls it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.declarations import is_required
from addopt.errors import InputError
from addopt.methods import Method
from addopt.running.block import Block
from addopt.running.metrics import Metric
from addopt.running.setting import Setting


class Snapshot(NamedTuple):
    """One run at one iteration, over all agents that count. Its arrays are copies."""

    estimates: Array  # (agents, p)
    optimum: Array | None
    iteration: int
    state: Any  # the method's, without the axis of the runs
    method: Method
    objective: Callable[[Array], float]  # f at any point, at this iteration
    gradient: Callable[[Array], Array]


def user_metric(name: str, function: Callable[..., Any]) -> Metric:
    """Wrap a function of the mean estimate and, if it needs a second argument, of a snapshot."""
    sees_state = False
    with suppress(TypeError, ValueError):  # a compiled function may have no signature
        sees_state = sum(map(is_required, inspect.signature(function).parameters.values())) == 2

    def measure(block: Block) -> Array:
        points, communicator = block.point, block.setting.communicator
        values = np.zeros((len(points), points.shape[2]))
        for j, points_of_runs in enumerate(points):
            snapshots = list(_snapshots(block, j)) if sees_state else None
            if communicator.rank > 0:  # it has only helped to gather the snapshots
                continue
            for run, z in enumerate(points_of_runs.T):
                more = [snapshots[run]] if snapshots else []
                values[j, run] = _number(name, function(z.copy(), *more))
        return communicator.total(values)

    return Metric(name, name, measure, sees_state=sees_state)


def _snapshots(block: Block, j: int) -> Iterator[Snapshot]:
    setting, state = block.setting, block.states[j]
    Z, runs = setting.communicator.gather(block.Z[j]), block.Z.shape[3]
    rows = (setting.graph.n, setting.graph.edges)
    fields = [
        _joined(parts, rows)
        for parts in zip(*setting.communicator.collect(tuple(state)), strict=True)
    ]
    if setting.judge.counted is not None:
        fields = [F[setting.counted] if F.shape[:1] == rows[:1] else F for F in fields]
    for run in range(runs):
        optimum = None if setting.optimum is None else setting.optimum.copy()
        copies = state._make(_of_run(field, run).copy() for field in fields)
        buffers = block.point_and_buffers[j, setting.objectives.dimension :, run]
        functions = setting.judged.value, setting.judged.total_gradient
        f, gradient = (partial(_at_any_point, setting, each, buffers) for each in functions)
        k, estimates = int(block.iteration[j]), Z[setting.counted, :, run]
        yield Snapshot(estimates, optimum, k, copies, setting.method, f, gradient)


def _at_any_point(
    setting: Setting, function: Callable[[Array], Any], buffers: Array, z: Any
) -> Any:
    if setting.communicator.size > 1:
        raise InputError(
            "snapshot.objective and snapshot.gradient need all the data, but only one MPI rank "
            "calls a metric. Drop engine=mpi."
        )
    if np.shape(z) != (setting.objectives.dimension,):
        shape = (setting.objectives.dimension,)
        raise InputError(f"A snapshot takes a point of the shape {shape}; got {np.shape(z)}.")
    return function(np.concatenate([z, buffers]))


def _of_run(field: np.ndarray, run: int) -> np.ndarray:
    """Take one run's slice of a field of the state. A single slice is shared by all runs."""
    if field.ndim != 3:
        return field
    return field[:, :, run if field.shape[2] > 1 else 0]


def _joined(parts: tuple[Any, ...], rows: tuple[int, int]) -> np.ndarray:
    """Join the processes' rows, of agents or of edges. Of anything else, each has a copy."""
    has_rows = np.ndim(parts[0]) > 0 and sum(map(len, parts)) in rows
    return np.concatenate(parts) if has_rows else np.asarray(parts[0])


def _number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real):
        got = f"shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
        raise InputError(f"The metric {name} must return one real number; got {got}.")
    return float(value)
