"""From a spec to a finished run, in memory or in a folder."""

import platform
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.masks import RunsDecideApart
from addopt.running.method_rules import require_rules_of_run
from addopt.running.plan import Plan
from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.setting import Setting
from addopt.runs.changes import continued, taken_over
from addopt.runs.run import Run, Timing, as_asked, metrics_in, with_choices, with_warnings
from addopt.runs.searches import Search, shared_optimum, with_choice
from addopt.spec.build import build
from addopt.spec.inputs import inputs_of
from addopt.spec.plans import plan_of
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_code import as_keys, parameters_of

_PACKAGES = ("addopt", "numpy", "scipy", "hydra", "numba", "sklearn", "networkx", "mpi4py", "torch")


def prepared(
    spec: RunSpec, communicator: Communicator = SINGLE_PROCESS, libraries: set[str] | None = None
) -> tuple[Run, Setting, Plan]:
    """Read and build all that a spec names, and refuse what does not fit together."""
    checked = spec.checked()
    plan = plan_of(checked)
    setting, sizes, generated = build(checked, communicator, shared_optimum(spec))
    plan.columns(setting)
    if not sizes.features:
        spec = spec.without_data()
    inputs = generated | inputs_of(spec, communicator, libraries=libraries)
    run = Run(spec, spec.folder, sizes, inputs)
    return with_warnings(run, setting.warning), setting, plan


def computed(spec: RunSpec) -> Run:
    """Make a run without a folder, so that its whole history stays in memory."""
    run, setting, plan = prepared(spec)
    run = with_choice(run, Search(run, setting, plan).choice())
    return computed_together([run], setting.tuned(run.tuned), plan)[0]


def computed_like(stored: Run, spec: RunSpec) -> Run:
    """Make a stored run again in memory, with its step size and this spec's length."""
    asked, settled = continued(stored, spec)
    run, setting, plan = prepared(settled)
    return computed_together([taken_over(stored, as_asked(run, asked))], setting, plan)[0]


def computed_together(runs: Sequence[Run], setting: Setting, plan: Plan) -> list[Run]:
    """Advance runs together in memory. They differ only in their step sizes."""
    require_rules_of_run(setting, plan)
    blocks: list[Rows] = []
    try:
        runner = Runner(setting, [run.alpha for run in runs], plan)
        outcomes = runner.run(lambda rows: blocks.append(rows) if rows else None)
    except RunsDecideApart:
        return [computed_together([run], setting, plan)[0] for run in runs]
    closing = next((outcome.closing for outcome in outcomes if outcome.closing), None)
    rows, finished = Rows.joined([*blocks, closing] if closing else blocks), []
    settled = settled_spec(runs[0], setting).without_objects()
    for number, (run, outcome) in enumerate(zip(runs, outcomes, strict=True)):
        if number:
            settled = replace(settled, alpha=run.alpha)
        own = with_outcome(run, outcome, setting)
        count = int(rows.iteration.searchsorted(outcome.iterations, "right"))
        finished.append(
            replace(
                own,
                spec=own.spec.without_objects(),
                folder=None,
                rows=rows.part(slice(count)).columns(number),
                estimates=outcome.estimates,
                buffers=outcome.buffers,
                settled_spec=settled,
            )
        )
    return finished


def settled_spec(run: Run, setting: Setting) -> RunSpec:
    """Fill in the step size, and the defaults that depend on the setting or on the release."""
    spec = with_choices(run.spec, run.choices)
    keys = {f"algo.{name}": v for name, v in as_keys(parameters_of(setting.method)).items()}
    keys |= {"schedule": spec.schedule or setting.schedule.name, "record_every": spec.cadence}
    return spec.with_keys(keys)


def with_outcome(run: Run, outcome: Outcome, setting: Setting) -> Run:
    setting = setting.at(outcome.iterations)
    judge, last, optimal_value = setting.judge, outcome.last, None
    if "objective_gap" in last and judge.knows_optimum:
        optimal_value = float(setting.communicator.total(np.array([setting.value_at_optimum]))[0])
    return replace(
        run,
        status=outcome.status,
        message=outcome.message,
        iterations=outcome.iterations,
        residual=last["residual"],
        error=outcome.error,
        error_column=judge.monitor,
        relative_monitor=outcome.relative_monitor,
        consensus_error=last["consensus_error"],
        consensus_unit=None if judge.knows_optimum else judge.consensus_unit,
        rate=outcome.rate,
        gradient_evaluations=int(last["gradient_evaluations"]),
        floats_sent=int(last["floats_sent"]),
        metrics=metrics_in(last),
        solution=outcome.solution,
        optimum=judge.optimum,
        optimal_value=optimal_value,
        versions=versions(),
        method=setting.method,
    )


def versions() -> dict[str, str]:
    """List the versions of the packages that are in use."""
    loaded = {name: str(sys.modules[name].__version__) for name in _PACKAGES if name in sys.modules}
    return {"python": platform.python_version()} | loaded


def stopwatch() -> tuple[Timing, Callable[[], float]]:
    """Start a run's times, with a function that gives the seconds since it was last called."""
    marks = [time.perf_counter()]

    def lap() -> float:
        marks.append(time.perf_counter())
        return marks[-1] - marks[-2]

    return Timing(datetime.now().astimezone().isoformat("T", "seconds")), lap
