"""Refusing a wrong study before anything runs."""

import json
from collections.abc import Sequence
from pathlib import Path

from addopt.configs.composing import Request
from addopt.configs.study import about_curve
from addopt.inputs.build import build, checked
from addopt.inputs.user_code import links_of, method_of
from addopt.reports.curves import columns_of
from addopt.reports.exhibits import Exhibits
from addopt.reports.runs import Run
from addopt.running.verdict import Status
from addopt.storage.records import Origin, Summary
from addopt.studies.reporter import Reporter
from addopt.tuning.step_size_choice import require_choosable


def require_valid_keys(requests: Sequence[Request]) -> None:
    """Refuse all that shows without reading an input, so that a typo is found at once."""
    for request in requests:
        with about_curve(request.values.get("label")):
            config = checked(request.values)
            method_of(config.algo)
            links_of(config.network)


def require_sound(
    requests: Sequence[Request],
    summaries: Sequence[Summary | None],
    exhibits: Exhibits,
    home: Path,
    reporter: Reporter,
) -> None:
    """Refuse a curve that does not suit its setting, or a figure or table that cannot be made."""
    columns: dict[str, list[str]] = {}  # by the config without its seed
    runs = []
    with reporter.progress("Checking") as show:
        for number, (request, summary) in enumerate(zip(requests, summaries, strict=True)):
            show(number, len(requests), f"{number} of {len(requests)} runs")
            values = request.values
            alike = json.dumps(values | {"seed": 0}, default=str)
            if summary:
                columns.setdefault(alike, columns_of(summary))
            elif alike not in columns:
                with about_curve(values.get("label")):
                    inputs = build(checked(values), home)
                    require_choosable(inputs.setting)
                    columns[alike] = inputs.plan.column_names(inputs.setting)
            origin = Origin(values["algo"]["name"], values)
            runs.append((Run(Summary(Status.FAILED, "", origin), None, dict), columns[alike]))
    exhibits.require_possible(runs)
