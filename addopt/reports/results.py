"""One result for each run, as a table or a figure against a key has it."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from addopt.errors import InputError, some_of
from addopt.reports.curves import Curve, columns, groups_of, over_seeds, styled_apart
from addopt.reports.differences import described
from addopt.reports.numbers import Spread
from addopt.running.metrics import ALWAYS, METRICS, metric_named
from addopt.running.verdict import Status
from addopt.runs.run import Run

# Each run, with the columns that it has or will have.
Recorded = Sequence[tuple[Run, Sequence[str]]]


class KeyValues:
    """The values that the runs of some curves have for their keys."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._runs = [run for curve in curves for run in curve.every_run]
        self._keys = dict(zip(map(id, self._runs), described(self._runs), strict=True))

    def of_run(self, run: Run, key: str) -> Any:
        found = self._keys[id(run)].get(key)
        return found if isinstance(found, Real | str | None) else str(found)

    def of(self, key: str) -> list[Any]:
        found = list(dict.fromkeys(self.of_run(run, key) for run in self._runs))
        return sorted(found) if are_numbers(found) else found

    def runs_at(self, curve: Curve, place: Mapping[str, Any]) -> list[Run]:
        return [
            run
            for run in curve.every_run
            if all(self.of_run(run, key) == value for key, value in place.items())
        ]


def chosen_curves(
    recorded: Recorded,
    labels: Sequence[str],
    keys: Sequence[tuple[str, str]],
    quantities: Sequence[tuple[str, str]],
) -> list[Curve]:
    """Pick the curves with these labels, or all, and check what is asked of them.

    `keys` set a curve's runs apart, and `quantities` must be recorded. Each comes after the name
    of the option that asks for it.
    """
    runs, apart = [run for run, _ in recorded], [key for _, key in keys]
    is_timed = any(name == "simulated_seconds" for _, name in quantities)
    curves = groups_of(runs if is_timed else _on_one_clock(runs, apart), apart)
    for label in labels:
        if not any(label in (curve.label, curve.title) for curve in curves):
            titles = list(dict.fromkeys(curve.title for curve in curves))
            raise InputError(f"curves names {label}, but the labels are {some_of(titles)}.")
    if labels:
        named = [c for label in labels for c in curves if label in (c.label, c.title)]
        curves = list(dict.fromkeys(named))
    drawn = {id(run) for curve in curves for run in curve.every_run}
    known = [name for run, names in recorded if id(run) in drawn for name in names]
    for option, name in quantities:
        if name not in known:
            raise InputError(
                f"{option}={name}, but no run records that. {_remedy(name, known, option)}"
            )
    for option, key in keys:
        for curve in curves:
            if any(key not in run.keys for run in curve.every_run):
                raise InputError(f"{option}={key}, but the curve {curve.label} has no such key.")
    return styled_apart(curves)


def is_key(name: str, recorded: Recorded) -> bool:
    is_column = any(name in names for _, names in recorded)
    return not is_column and any(name in run.keys for run, _ in recorded)


def spread_of(
    runs: Sequence[Run], quantity: str, until: float | None, average: str
) -> Spread | None:
    """Average a quantity over the seeds, or return None if none of them recorded it."""
    results = [result_of(run, quantity, until) for run in runs]
    found = [value for value in results if value is not None]
    return Spread(*map(float, over_seeds(np.array(found), average))) if found else None


def result_of(run: Run, quantity: str, until: float | None) -> float | None:
    """Return a run's last value, or that at `until`. Without one, it is infinitely bad."""
    worst = -math.inf if metric_named(quantity).is_accuracy else math.inf
    if not run.has_result:
        return worst
    table = columns(run)
    if quantity not in table:
        return None
    if until is None:
        # The few iterations of a run that blew up must not pass for a good result.
        is_cut_short = run.status in (Status.INTERRUPTED, Status.DIVERGED, Status.FAILED)
        return worst if is_cut_short else float(table[quantity][-1])
    met = run.judge.errors(table) <= until
    return float(table[quantity][met.argmax()]) if met.any() else worst


def median_run(runs: Sequence[Run], until: float | None) -> Run:
    """Pick the seed in the middle, by its iterations to an error and then by its last error."""

    def cost(run: Run) -> tuple[float, float]:
        iterations = result_of(run, "iteration", until or run.keys.get("tolerance") or None)
        return iterations or 0, math.inf if run.error is None else run.error

    return sorted(runs, key=cost)[(len(runs) - 1) // 2]


def missing_text(until: float | None) -> str:
    return "not reached" if until else "no result"


def seeds_text(counts: Sequence[int], average: str) -> str:
    """Say how seeds are averaged, as in "Median of 3 seeds", or nothing if there is only one."""
    least, most = min(filter(None, counts), default=0), max(counts, default=0)
    if most < 2:
        return ""
    return f"{average.capitalize()} of {most if least == most else f'{least} to {most}'} seeds"


def are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _on_one_clock(runs: Sequence[Run], apart: list[str]) -> list[Run]:
    """Keep one of the runs that differ only in their clocks, if the rest of them is the same."""

    def but_clock(run: Run) -> str:
        keys = run.keys
        if not (keys.get("clock.asynchronous") or keys.get("clock.limit")):
            keys = {k: v for k, v in keys.items() if k in apart or not k.startswith("clock.")}
        return repr((run.spec.label, keys))

    first = {but_clock(run): run for run in reversed(runs)}
    return [run for run in runs if run.keys == first[but_clock(run)].keys]


def _remedy(name: str, known: list[str], option: str) -> str:
    if name in METRICS:
        return "Add it to metrics."
    if name in (metric.name for metric in ALWAYS):
        return "No optimum is known, so use gradient_norm or objective."
    keys = {"x": ", or a swept key", "columns": ", or a key"}.get(option, "")
    return f"The columns are {some_of(list(dict.fromkeys(known)), 20)}{keys}."
