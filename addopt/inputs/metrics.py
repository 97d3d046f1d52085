"""The metrics that a config or a call names."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from addopt.errors import InputError
from addopt.inputs.user_code import load_object
from addopt.running.metrics import ALWAYS, METRICS, Metric
from addopt.running.user_metrics import user_metric
from addopt.storage.records import SUMMARY_KEYS

MetricSpec: TypeAlias = str | Callable[..., Any]
MetricSpecs: TypeAlias = MetricSpec | Iterable[MetricSpec]

_TABLE_COLUMNS = ("alpha_used", "folder", "seed")
# Users' metrics had these names before the built-in ones did.
_NEWER = {
    "distance",
    "agent_test_accuracy",
    "worst_test_accuracy",
    "batch_loss",
    "bits_sent",
    "simulated_seconds",
    "mean_distance",
    "local_objective",
    "rounds",
}


def listed(specs: MetricSpecs | None) -> list[MetricSpec]:
    if isinstance(specs, str):
        return [name.strip() for name in specs.split(",") if name.strip()]
    return [specs] if callable(specs) else list(specs or ())


def metrics_of(specs: MetricSpecs | None, objective_gap: bool = False) -> tuple[Metric, ...]:
    chosen: dict[str, Metric] = {}
    wanted = ["objective_gap", *listed(specs)] if objective_gap else listed(specs)
    for spec in dict.fromkeys(wanted):
        metric = _metric(spec)
        if chosen.setdefault(metric.name, metric) is not metric:
            raise InputError(f"Two metrics are named {metric.name}. Rename one of the functions.")
    return tuple(chosen.values())


def _metric(spec: MetricSpec) -> Metric:
    if callable(spec):
        function = getattr(spec, "func", spec)  # through functools.partial
        return _own(getattr(function, "__name__", type(function).__name__), spec)
    if isinstance(spec, str) and spec in METRICS:
        return METRICS[spec]
    if not (isinstance(spec, str) and spec.rpartition(":")[0]):
        raise InputError(f"metrics must be among {', '.join(METRICS)}, FILE.py:name; got {spec!r}.")
    place, _, name = spec.rpartition(":")
    function = load_object("metrics", spec)
    if not callable(function):
        raise InputError(f"metrics: {place} has no function named {name}.")
    return _own(name, function)


def _own(name: str, function: Callable[..., Any]) -> Metric:
    name = re.sub(r"\W", "", name)  # a lambda's has brackets
    built_in = {metric.name for metric in ALWAYS} | (METRICS.keys() - _NEWER)
    if name in built_in or name in SUMMARY_KEYS or name in _TABLE_COLUMNS:
        raise InputError(f"The name {name} is taken in a run's files. Rename your metric.")
    return user_metric(name, function)
