"""Refusing a wrong study before anything runs."""

import json
from collections.abc import Sequence

from addopt.reports.curves import columns_of
from addopt.reports.exhibits import Exhibits
from addopt.runs.computing import prepared
from addopt.runs.observer import Observer
from addopt.runs.run import Run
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
    columns: dict[str, list[str]] = {}  # by the config without its seed
    planned = []
    with observer.progress("Checking") as show:
        for number, run in enumerate(runs):
            show(number, len(runs), f"{number} of {len(runs)} runs")
            alike = json.dumps(run.spec.keys | {"seed": 0}, default=str)
            if alike not in columns and run.has_ended:
                columns[alike] = columns_of(run)
            elif alike not in columns:
                with about_curve(run.spec.label):
                    _, setting, plan = prepared(run.spec)
                    require_choosable(setting)
                    columns[alike] = plan.column_names(setting)
            planned.append((Run(run.spec), columns[alike]))
    exhibits.require_possible(planned)
