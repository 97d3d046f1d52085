"""Running one method, with one step size or with several."""

from __future__ import annotations

import signal
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from addopt.api.arguments import FilePath, Keys, MetricSpecs, folder_at, spec_of, warn_of
from addopt.errors import InputError, require_number
from addopt.methods import Method
from addopt.networks.links import Links
from addopt.problems.estimators import Estimator
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem
from addopt.running.initial_values import Start
from addopt.running.method_rules import advances_together, require_repeatable
from addopt.running.pacing import batches
from addopt.running.schedules import ScheduleSpec
from addopt.running.step_size import Alpha
from addopt.runs.computing import computed, computed_like, computed_together, prepared
from addopt.runs.lengths import RunIsPast
from addopt.runs.run import Run as Result
from addopt.runs.store import Store
from addopt.spec.run_spec import RunSpec
from addopt.spec.sources import frozen_sources
from addopt.studies.sweep import plot_run


def solve(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method = "addopt",
    alpha: Alpha = "auto",
    *,
    iterations: int | str | None = None,
    tolerance: float = 1e-12,
    schedule: ScheduleSpec = None,
    decay: Keys | None = None,
    warmup: int = 0,
    network: Links | None = None,
    start: Start = "zeros",
    seed: int = 0,
    estimator: str | Estimator = "full",
    metrics: MetricSpecs = (),
    epochs: float | None = None,
    record_every: int | str | None = None,
    measure_at: Hashable | None = None,
    monitor: str | None = None,
    clock: Keys | None = None,
    label: str | None = None,
    folder: FilePath | None = None,
    plot: bool = True,
    checkpoint_seconds: float = 10,
    tuning_seed: int | None = None,
    tuning_metric: str | None = None,
) -> Result:
    """Run one method on a graph and a problem.

    Parameters
    ----------
    graph : Graph, NetworkX graph, or list of them
        Who sends to whom. The graphs of a list take turns.
    problem : Problem or Objective
        What the agents minimise together.
    method : str or Method
        A name from `methods.METHODS`, or an object such as `methods.ABM(momentum=0.3)`.
    alpha : float, str, path or array, default "auto"
        The step size; or "auto", "certified" or "theory" to choose one; or a file or an array with
        one for each agent.
    iterations : int or "auto", optional
        The most to run; 1,000 unless `epochs` or the clock limits the run. "auto" goes on until
        the run converges, stalls or diverges.
    tolerance : float, default 1e-12
        The run ends at this residual. With 0 it never does.
    schedule : str or function, optional
        "constant", "sqrt", "harmonic", "step", "power", or a function of k = 1, 2, ... by which
        alpha is multiplied. The default is the method's own.
    decay : dict, optional
        `factor` with `every` or `at` for "step", and `power` and `offset` for "power".
    warmup : int, default 0
        The step size also has the factor min(1, k / warmup).
    network : Links, optional
        Impairments or compression. By default every packet arrives whole, and at once.
    start : str, path or array, default "zeros"
        "zeros", "random", or a file or an array with one point or a row per agent.
    seed : int, default 0
        Seeds the start, the minibatches and the links.
    estimator : str, Minibatch or Noisy, default "full"
        "full", "minibatch", "saga", "svrg", "noisy", or an object such as `Saga(batch_size=8)`.
    metrics : str, function, or list of them
        More columns to record: names such as "objective", or functions of the mean estimate.
    epochs : float, optional
        Run for this many passes over the data.
    record_every : int or "epoch", optional
        How often to record a row. The default is 1, or "epoch" with `epochs`.
    measure_at : node, optional
        The agent whose estimate the metrics take in place of the mean.
    monitor : str, optional
        With no known optimum, what the run is judged by: "gradient_norm" or "batch_loss". The
        default is "batch_loss" for a `Torch` model with minibatches, and else "gradient_norm".
    clock : dict, optional
        `gradient`, the seconds per sample gradient, which may be one for each agent; `latency`,
        the seconds per exchange; and `bandwidth`, in bits per second. The run then records
        "simulated_seconds". `jitter` varies the computing times, `limit` ends the run at that
        time, and with `asynchronous` no agent waits for another.
    label : str, optional
        The name of the run's curve in figures and reports.
    folder : path, optional
        Where to store the run, as the command does. The same call then resumes it, or returns its
        result if it has ended. Only the length may differ. A run that is shorter
        than the stored one is made again in memory, with the stored step size.
    plot : bool, default True
        Whether to put a plot in `folder`.
    checkpoint_seconds : float, default 10
        The time between checkpoints in `folder`.
    tuning_seed : int, optional
        The seed of the trial runs that find what is "auto". The default is `seed`.
    tuning_metric : str, optional
        A column whose value at the end of the run is to be the best: the highest for an accuracy,
        and else the lowest. By default, tuning goes by the run's error.

    Returns
    -------
    Result
        How the run ended, its solution and its history. A run that diverges is a result too.

    Raises
    ------
    InputError
        If an argument is wrong, or the method cannot be right in this setting.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> result = addopt.solve(graph, problem, "addopt", alpha=0.3)
    >>> print(result.status, result.residual <= 1e-12)
    converged True
    """
    with frozen_sources():
        spec = spec_of(
            graph, problem, method, network, estimator, alpha=alpha, iterations=iterations,
            tolerance=tolerance, schedule=schedule, decay=decay, warmup=warmup, start=start,
            seed=seed, metrics=metrics, epochs=epochs, record_every=record_every,
            measure_at=measure_at, monitor=monitor, clock=clock, label=label, plot=plot,
            checkpoint_seconds=checkpoint_seconds,
            tuning={"seed": tuning_seed, "metric": tuning_metric},
        )  # fmt: skip
        result = computed(spec) if folder is None else _stored(spec, folder_at(folder))
    warn_of(result.notes)
    return result


def _stored(spec: RunSpec, folder: Path) -> Result:
    store = Store(folder, plot=plot_run)
    try:
        (run,) = store.ensure([replace(spec, folder=folder)])
    except RunIsPast as past:  # the folder keeps the longer run
        return computed_like(past.stored, spec)
    except KeyboardInterrupt:
        if store.signals.received == signal.SIGTERM:
            store.signals.pass_on()
        raise
    store.signals.pass_on()
    return run.loaded()


def solve_many(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method,
    alphas: Iterable[float],
    *,
    iterations: int | str | None = None,
    tolerance: float = 1e-12,
    schedule: ScheduleSpec = None,
    decay: Keys | None = None,
    warmup: int = 0,
    network: Links | None = None,
    start: Start = "zeros",
    seed: int = 0,
    estimator: str | Estimator = "full",
    metrics: MetricSpecs = (),
    epochs: float | None = None,
    record_every: int | str | None = None,
    measure_at: Hashable | None = None,
    monitor: str | None = None,
    clock: Keys | None = None,
    label: str | None = None,
) -> list[Result]:
    """Run several step sizes at once, which is faster than calling `solve` for each.

    Parameters
    ----------
    graph : Graph, NetworkX graph, or list of them
        Who sends to whom. The graphs of a list take turns.
    problem : Problem or Objective
        What the agents minimise together.
    method : str or Method
        A name from `methods.METHODS`, or an object such as `methods.ABM(momentum=0.3)`.
    alphas : iterable of float
        The step sizes.
    iterations : int or "auto", optional
        The most to run; 1,000 unless `epochs` or the clock limits the run. "auto" goes on until
        the run converges, stalls or diverges.
    tolerance : float, default 1e-12
        The run ends at this residual. With 0 it never does.
    schedule : str or function, optional
        "constant", "sqrt", "harmonic", "step", "power", or a function of k = 1, 2, ... by which
        alpha is multiplied. The default is the method's own.
    decay : dict, optional
        `factor` with `every` or `at` for "step", and `power` and `offset` for "power".
    warmup : int, default 0
        The step size also has the factor min(1, k / warmup).
    network : Links, optional
        Impairments or compression. By default every packet arrives whole, and at once.
    start : str, path or array, default "zeros"
        "zeros", "random", or a file or an array with one point or a row per agent.
    seed : int, default 0
        Seeds the start, the minibatches and the links.
    estimator : str, Minibatch or Noisy, default "full"
        "full", "minibatch", "saga", "svrg", "noisy", or an object such as `Saga(batch_size=8)`.
    metrics : str, function, or list of them
        More columns to record: names such as "objective", or functions of the mean estimate.
    epochs : float, optional
        Run for this many passes over the data.
    record_every : int or "epoch", optional
        How often to record a row. The default is 1, or "epoch" with `epochs`.
    measure_at : node, optional
        The agent whose estimate the metrics take in place of the mean.
    monitor : str, optional
        With no known optimum, what the run is judged by: "gradient_norm" or "batch_loss". The
        default is "batch_loss" for a `Torch` model with minibatches, and else "gradient_norm".
    clock : dict, optional
        `gradient`, the seconds per sample gradient, which may be one for each agent; `latency`,
        the seconds per exchange; and `bandwidth`, in bits per second. The run then records
        "simulated_seconds". `jitter` varies the computing times, `limit` ends the run at that
        time, and with `asynchronous` no agent waits for another.
    label : str, optional
        The name of the run's curve in figures and reports.

    Returns
    -------
    list of Result
        One for each step size, in order.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> [str(run.status) for run in addopt.solve_many(graph, problem, "addopt", [0.3, 1.5])]
    ['converged', 'stalled']
    """
    steps = list(alphas)
    for alpha in steps:
        require_number("alpha", alpha, "(0, inf)")
    with frozen_sources():
        spec = spec_of(
            graph, problem, method, network, estimator, iterations=iterations, tolerance=tolerance,
            schedule=schedule, decay=decay, warmup=warmup, start=start, seed=seed, metrics=metrics,
            epochs=epochs, record_every=record_every, measure_at=measure_at, monitor=monitor,
            clock=clock, label=label,
        )  # fmt: skip
        run, setting, plan = prepared(spec)
    if setting.to_tune:
        raise InputError(f"solve_many tunes nothing. Give {setting.to_tune[0]} a value.")
    every = np.array(steps, dtype=float)
    # Runs that advance together share one count of gradients, which local solves would mix up.
    is_apart = setting.method.uses_argmin or not advances_together(setting)
    groups = every[:, None] if is_apart else batches(setting, every)
    if len(every) > 1:
        require_repeatable(setting)
    results = []
    for group in groups:
        runs = [
            replace(run, spec=replace(run.spec, alpha=alpha), alpha=alpha, alpha_basis="given")
            for alpha in group.tolist()
        ]
        results += computed_together(runs, setting, plan)
    warn_of(note for result in results for note in result.notes)
    return results
