"""Running, loading, analysing and reporting from Python."""

import signal
import warnings
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from addopt.configs.inputs import Inputs, sizes_of
from addopt.configs.metrics import Wishes, listed, metrics_of
from addopt.configs.objects import alpha_of, choices_of, digests_of
from addopt.errors import InputError, require_number
from addopt.experiment.experiment import Experiment, results_in_memory
from addopt.experiment.result import Result, as_run, stored_result
from addopt.experiment.resuming import has_more_to_do, require_not_past, require_same_run
from addopt.experiment.signals import Signals
from addopt.methods import Method
from addopt.networks.links import Links
from addopt.problems.estimators import Estimator
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem, as_problem
from addopt.reports.runs import find_runs
from addopt.running.given import Alpha, Start, require_alpha
from addopt.running.pacing import batches
from addopt.running.plan import Plan
from addopt.running.setting import Setting, assemble
from addopt.steps.analysis import Analysis, analyse, with_guarantee
from addopt.steps.choice import Choice
from addopt.storage.files import plain
from addopt.storage.folder import RunFolder
from addopt.storage.records import Origin

Place: TypeAlias = str | PathLike[str]


def solve(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method = "addopt",
    alpha: Alpha = "auto",
    *,
    iterations: int | str | None = None,
    tolerance: float = 1e-12,
    schedule: str | None = None,
    network: Links | None = None,
    start: Start = "zeros",
    seed: int = 0,
    objective_gap: bool = False,
    estimator: str | Estimator = "full",
    metrics: Wishes = (),
    epochs: float | None = None,
    record_every: int | str | None = None,
    folder: Place | None = None,
    plot: bool = True,
    checkpoint_seconds: float = 10,
) -> Result:
    """Run one method on an addopt or NetworkX graph. The arguments are the command's keys.

    `iterations` is 1,000 unless it or `epochs` is given. `start` may also be an array: one point
    for all agents, or a row for each. `alpha` may be an array too, with a step size for each agent.
    A metric may also be a function of the mean estimate.
    `estimator` is a name, or an object such as `addopt.Saga(batch_size=8)`.

    With `folder`, the run is stored as the command stores it. The same call again resumes it, or
    returns its result if it has ended; only `iterations` and `epochs` may differ.
    """
    require_alpha(alpha)
    require_number("checkpoint_seconds", checkpoint_seconds, "[0, inf]")
    metrics = listed(metrics)
    plan = Plan(iterations, tolerance, epochs, record_every, metrics_of(metrics, objective_gap))
    problem = as_problem(problem, graph)
    setting = assemble(graph, problem, method, network, schedule, start, seed, estimator, alpha)
    origin = _origin(setting, problem, method, start, schedule, alpha, plan)
    sizes = sizes_of(setting.graph, problem)
    if folder is None:
        return Experiment(lambda: Inputs(setting, alpha, plan, sizes, {}), origin).run()
    digests = digests_of(setting, problem, metrics)
    inputs = Inputs(setting, alpha, plan, sizes, digests, plot, checkpoint_seconds)
    return _solve_in(_folder(folder), inputs, origin)


def solve_many(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method,
    alphas: Iterable[float],
    *,
    iterations: int | str | None = None,
    tolerance: float = 1e-12,
    schedule: str | None = None,
    network: Links | None = None,
    start: Start = "zeros",
    seed: int = 0,
    estimator: str | Estimator = "full",
    metrics: Wishes = (),
    epochs: float | None = None,
    record_every: int | str | None = None,
) -> list[Result]:
    """As `solve` for each step size, but faster: the steps advance together."""
    plan = Plan(iterations, tolerance, epochs, record_every, metrics_of(metrics))
    for alpha in (steps := list(alphas)):
        require_number("alpha", alpha, "(0, inf)")
    problem = as_problem(problem, graph)
    setting = assemble(graph, problem, method, network, schedule, start, seed, estimator)
    if setting.to_tune:
        raise InputError(f"solve_many tunes nothing. Give {setting.to_tune[0]} a value.")
    origin = _origin(setting, problem, method, start, schedule, None, plan)
    inputs = Inputs(setting, "auto", plan, sizes_of(setting.graph, problem), {})
    return [
        result
        for group in batches(setting, np.array(steps, dtype=float))
        for result in results_in_memory(
            inputs, origin, [Choice(a, "given") for a in group.tolist()]
        )
    ]


def analyze(
    graph: Any,
    problem: Problem | Objective,
    method: str | Method = "addopt",
    *,
    iterations: int = 1000,
    tolerance: float = 1e-12,
    schedule: str | None = None,
    network: Links | None = None,
    seed: int = 0,
    estimator: str | Estimator = "full",
    certify: bool = False,
) -> Analysis:
    """Find the stable step sizes and the best one. `certify` adds what can be proved."""
    plan = Plan(iterations, tolerance)
    setting = assemble(graph, problem, method, network, schedule, "zeros", seed, estimator)
    analysis = analyse(setting, plan)
    return with_guarantee(analysis, setting) if certify else analysis


def load(folder: Place) -> Result:
    """The result in a run's folder, whether Python or the command wrote it. It runs no code."""
    return stored_result(_folder(folder))


def report(runs: Result | Place | Iterable[Result | Place], out: Place) -> Path:
    """Write tables, plots and a page that compare the runs, and return the page's path.

    A folder stands for every run in or below it, as in addopt-report.
    """
    from addopt.reports.report import write_report

    given = [runs] if isinstance(runs, Result | str | PathLike) else list(runs)
    found = [as_run(run) for run in given if isinstance(run, Result)]
    stored, unfinished = find_runs([_folder(r).path for r in given if not isinstance(r, Result)])
    for path in unfinished:
        warnings.warn(f"Left out {path}: it is still running, or was killed.", stacklevel=2)
    return write_report(found + stored, _folder(out).path)


def _folder(place: Place) -> RunFolder:
    if not isinstance(place, str | PathLike):
        raise InputError(f"Expected the path of a folder; got {type(place).__name__}.")
    return RunFolder(Path(place).expanduser().absolute())


def _origin(
    setting: Setting,
    problem: Problem,
    method: str | Method,
    start: Start,
    schedule: str | None,
    alpha: Alpha | None,
    plan: Plan,
) -> Origin:
    config: dict[str, Any] = choices_of(setting, problem, method, start) | {
        "alpha": alpha_of(setting, alpha),
        "schedule": schedule,
        "iterations": "auto" if plan.open_ended else plan.most_iterations,
        "epochs": plan.epochs,
        "tolerance": plan.tolerance,
        "metrics": [metric.name for metric in plan.metrics],
        "record_every": plan.record_every,
    }
    return Origin(config["algo"]["name"], plain(config), written_by="python")


def _solve_in(folder: RunFolder, inputs: Inputs, origin: Origin) -> Result:
    earlier = None if folder.is_free() else folder.read_origin()
    if earlier:
        require_same_run(folder, earlier, origin, inputs)
        if not has_more_to_do(folder.status(), earlier.config, origin.config):
            result = _stored_result(folder, inputs.setting)
            require_not_past(folder, inputs, result.iterations, result.gradient_evaluations)
            return result
        # Its default follows the kind of length, which may have changed.
        cadence = folder.read_config()["record_every"]
        inputs = replace(inputs, plan=replace(inputs.plan, record_every=cadence))
    signals = Signals()
    try:
        with signals.caught():
            Experiment(lambda: inputs, origin, earlier, bool(earlier)).run_in(folder, signals)
    except KeyboardInterrupt:
        if signals.received != signal.SIGTERM:
            raise
    if signals.received:  # the state is saved, so the caller's own handler may now have it
        signal.raise_signal(signals.received)
    return _stored_result(folder, inputs.setting)


def _stored_result(folder: RunFolder, setting: Setting) -> Result:
    origin = folder.read_origin()
    return stored_result(folder, setting.tuned(origin.tuned if origin else {}).method)
