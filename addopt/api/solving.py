"""Running one method, with one step size or with several."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from addopt.api.arguments import FilePath, Keys, folder_at, schedule_for, warn_of
from addopt.errors import InputError, require_number
from addopt.inputs.from_python import alpha_of, choices_of, digests_of
from addopt.inputs.metrics import MetricSpecs, listed, metrics_of
from addopt.inputs.run_inputs import Inputs, search_with_seed, sizes_of
from addopt.keys.catalogue import require_key
from addopt.keys.schema import Hardware
from addopt.lifecycle.experiment import Experiment, results_in_memory
from addopt.lifecycle.python_folder import solve_in
from addopt.lifecycle.result import Result
from addopt.methods import Method
from addopt.networks.links import Links
from addopt.problems.estimators import Estimator
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem, as_problem
from addopt.running.initial_values import Start
from addopt.running.method_rules import advances_together, require_repeatable
from addopt.running.pacing import batches
from addopt.running.plan import Plan
from addopt.running.schedules import ScheduleSpec
from addopt.running.setting import Setting, assemble
from addopt.running.step_size import Alpha, require_alpha
from addopt.storage.files import plain
from addopt.storage.folder import RunFolder
from addopt.storage.records import Origin
from addopt.tuning.step_size_choice import Choice
from addopt.tuning.trials import Tell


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
    objective_gap: bool = False,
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
    objective_gap : bool, default False
        Whether to add "objective_gap" to the metrics.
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
    require_alpha(alpha)
    require_key("checkpoint_seconds", checkpoint_seconds)
    metrics = listed(metrics)
    columns = metrics_of(metrics, objective_gap)
    limit = _time_limit(clock)
    plan = Plan(iterations, tolerance, epochs, record_every, columns, limit, tuning_metric)
    given, problem = problem, as_problem(problem, graph, seed)
    steps = schedule_for(method, schedule, decay, warmup, plan)

    def setting_of(problem: Problem | Objective, seed: int) -> Setting:
        return assemble(
            graph, problem, method, network, steps, start, seed, estimator, alpha,
            measure_at=measure_at, monitor=monitor, clock=clock,
        )  # fmt: skip

    setting = setting_of(problem, seed)
    origin = _origin(setting, problem, method, start, schedule, alpha, plan, label, monitor)
    config = origin.config | {"tuning": {"seed": plain(tuning_seed), "metric": tuning_metric}}
    origin = replace(origin, config=config, inputs=digests_of(setting, problem, metrics))
    sizes = sizes_of(setting, problem)
    inputs = Inputs(setting, plan, sizes, origin.inputs, plot, checkpoint_seconds)
    if tuning_seed is not None:
        require_key("tuning.seed", tuning_seed)

        def search(tell: Tell | None) -> Choice:
            return search_with_seed(setting_of(given, tuning_seed), plan, tell)

        inputs = replace(inputs, search=search)
    if folder is None:
        result = Experiment(lambda: inputs, origin).run()
    else:
        place = folder_at(folder)
        result = solve_in(place, inputs, origin, _earlier(place, origin, setting, problem, metrics))
    warn_of(result.notes)
    return result


def _earlier(
    place: RunFolder, origin: Origin, setting: Setting, problem: Problem, metrics: MetricSpecs
) -> Origin | None:
    earlier = None if place.is_free() else place.read_origin()
    if earlier and earlier.inputs != origin.inputs:
        by_line = digests_of(setting, problem, metrics, by_line=True)
        same = [title for title, digest in earlier.inputs.items() if by_line.get(title) == digest]
        earlier = replace(earlier, inputs=earlier.inputs | {t: origin.inputs[t] for t in same})
    return earlier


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
    metrics = listed(metrics)
    plan = Plan(
        iterations, tolerance, epochs, record_every, metrics_of(metrics), _time_limit(clock)
    )
    steps = list(alphas)
    for alpha in steps:
        require_number("alpha", alpha, "(0, inf)")
    problem = as_problem(problem, graph, seed)
    scheduled = schedule_for(method, schedule, decay, warmup, plan)
    setting = assemble(
        graph, problem, method, network, scheduled, start, seed, estimator,
        measure_at=measure_at, monitor=monitor, clock=clock,
    )  # fmt: skip
    if setting.to_tune:
        raise InputError(f"solve_many tunes nothing. Give {setting.to_tune[0]} a value.")
    origin = _origin(setting, problem, method, start, schedule, None, plan, label, monitor)
    origin = replace(origin, inputs=digests_of(setting, problem, metrics))
    inputs = Inputs(setting, plan, sizes_of(setting, problem), origin.inputs)
    every = np.array(steps, dtype=float)
    # Runs that advance together share one count of gradients, which local solves would mix up.
    is_apart = setting.method.uses_argmin or not advances_together(setting)
    groups = every[:, None] if is_apart else batches(setting, every)
    if len(every) > 1:
        require_repeatable(setting)
    results = []
    for group in groups:
        results += results_in_memory(inputs, origin, [Choice(a) for a in group.tolist()])
    warn_of(note for result in results for note in result.notes)
    return results


def _time_limit(clock: Keys | None) -> float | None:
    return plain(dict(clock or {}).get("limit"))


def _origin(
    setting: Setting,
    problem: Problem,
    method: str | Method,
    start: Start,
    schedule: ScheduleSpec,
    alpha: Alpha | None,
    plan: Plan,
    label: str | None,
    monitor: str | None,
) -> Origin:
    agent = setting.measured_agent
    config: dict[str, Any] = choices_of(setting, problem, method, start) | {
        "alpha": alpha_of(setting, alpha),
        "schedule": schedule and setting.schedule.name,
        "decay": asdict(setting.schedule.decay),
        "clock": asdict(setting.hardware or Hardware()) | {"limit": plan.time_limit},
        "warmup": setting.schedule.warmup,
        "measure_at": None if agent is None else str(setting.graph.names[agent]),
        "monitor": monitor,
        "label": None if label is None else str(label),
        "iterations": "auto" if plan.open_ended else plan.most_iterations,
        "epochs": plan.epochs,
        "tolerance": plan.tolerance,
        "metrics": [metric.name for metric in plan.metrics],
        "record_every": plan.record_every,
    }
    return Origin(config["algo"]["name"], plain(config), written_by="python")
