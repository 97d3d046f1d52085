"""Refusing a wrong study before anything runs."""

import json
from collections.abc import Sequence
from dataclasses import replace

from addopt.reports.exhibits import Exhibits
from addopt.runs.computing import prepared
from addopt.runs.observer import Observer
from addopt.runs.run import Run, metrics_in
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_code import links_of, method_of
from addopt.studies.study_file import about_curve
from addopt.tuning.step_size_choice import require_choosable


def require_valid_keys(specs: Sequence[RunSpec]) -> None:
    """Refuse all that shows without reading an input, so that a typo is found at once."""
    for spec in specs:
        with about_curve(spec.label):
            spec.checked()
            method_of(spec.algo, spec.objects.get("algo"))
            links_of(spec.network, spec.objects.get("network"))


def require_sound(exhibits: Exhibits, observer: Observer, runs: Sequence[Run]) -> None:
    """Refuse a curve that does not suit its setting, or a figure or table that cannot be made."""
    examples: dict[str, Run] = {}  # by the config without its seed
    planned = []
    with observer.progress("Checking") as show:
        for number, run in enumerate(runs):
            show(number, len(runs), f"{number} of {len(runs)} runs")
            alike = json.dumps(run.spec.keys | {"seed": 0}, default=str)
            if alike not in examples:
                with about_curve(run.spec.label):
                    examples[alike] = run if run.has_ended else _as_if_made(run.spec)
            planned.append(replace(examples[alike], spec=run.spec, inputs={}))
    exhibits.require_possible(planned)


def _as_if_made(spec: RunSpec) -> Run:
    """Build a spec's setting, and return a run that says which columns it will have."""
    run, setting, plan = prepared(spec)
    require_choosable(setting)
    metrics = metrics_in({metric.name: 0 for metric in plan.columns(setting)})
    return replace(
        run, error_column=setting.judge.monitor, metrics=metrics, optimum=setting.optimum
    )
