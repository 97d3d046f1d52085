"""The metrics that a config or a call names."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from addopt.arrays import Array
from addopt.configs.user_code import load_object
from addopt.errors import InputError
from addopt.running.metrics import ALWAYS, METRICS, Metric, own_metric
from addopt.storage.records import SUMMARY_KEYS

Wish: TypeAlias = str | Callable[[Array], Any]
Wishes: TypeAlias = Wish | Iterable[Wish]

_TABLE_COLUMNS = ("alpha_used", "folder", "seed")


def listed(wishes: Wishes | None) -> list[Wish]:
    if isinstance(wishes, str):
        return [name.strip() for name in wishes.split(",") if name.strip()]
    return [wishes] if callable(wishes) else list(wishes or ())


def metrics_of(wishes: Wishes | None, objective_gap: bool = False) -> tuple[Metric, ...]:
    chosen: dict[str, Metric] = {}
    for wish in dict.fromkeys(["objective_gap"] * objective_gap + listed(wishes)):
        metric = _metric(wish)
        if chosen.setdefault(metric.name, metric) is not metric:
            raise InputError(f"Two metrics are named {metric.name}. Rename one of the functions.")
    return tuple(chosen.values())


def _metric(wish: Wish) -> Metric:
    if callable(wish):
        function = getattr(wish, "func", wish)  # through functools.partial
        return _own(getattr(function, "__name__", type(function).__name__), wish)
    if isinstance(wish, str) and wish in METRICS:
        return METRICS[wish]
    if not (isinstance(wish, str) and wish.rpartition(":")[0]):
        raise InputError(f"metrics must be among {', '.join(METRICS)}, FILE.py:name; got {wish!r}.")
    place, _, name = wish.rpartition(":")
    if not callable(function := load_object("metrics", wish)):
        raise InputError(f"metrics: {place} has no function named {name}.")
    return _own(name, function)


def _own(name: str, function: Callable[[Array], Any]) -> Metric:
    name = re.sub(r"\W", "", name)  # a lambda's has brackets
    if name in {*SUMMARY_KEYS, *METRICS, *_TABLE_COLUMNS, *(metric.name for metric in ALWAYS)}:
        raise InputError(f"The name {name} is taken in a run's files. Rename your metric.")
    return own_metric(name, function)
