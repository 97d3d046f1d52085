"""The curves that a figure or a table takes, checked against what is asked of them."""

from collections.abc import Sequence

from addopt.errors import InputError, some_of
from addopt.reports.curves import Curve, groups_of, styled_apart
from addopt.reports.rows import columns_of
from addopt.reports.targets import Target
from addopt.running.metrics import ALWAYS, METRICS
from addopt.runs.run import Run


def chosen_curves(
    runs: Sequence[Run],
    labels: Sequence[str],
    keys: Sequence[tuple[str, str]],
    quantities: Sequence[tuple[str, str]],
    target: Target | None,
) -> list[Curve]:
    """Pick the curves with these labels, or all.

    `keys` set a curve's runs apart, and `quantities` must be recorded. Each comes after the name
    of the option that asks for it.
    """
    if not any(run.has_result for run in runs):
        raise InputError("no run has a result, so there is nothing to show.")
    if target and target.column:
        quantities = [*quantities, ("until", target.column)]
    apart = [key for _, key in keys]
    is_timed = any(name == "simulated_seconds" for _, name in quantities)
    curves = groups_of(runs if is_timed else _on_one_clock(runs, apart), apart)
    for label in labels:
        if not any(label in (curve.label, curve.title) for curve in curves):
            titles = list(dict.fromkeys(curve.title for curve in curves))
            raise InputError(f"curves names {label}, but the labels are {some_of(titles)}.")
    if labels:
        named = [c for label in labels for c in curves if label in (c.label, c.title)]
        curves = list(dict.fromkeys(named))
    drawn = [run for curve in curves for run in curve.every_run]
    known = list(dict.fromkeys(name for run in drawn for name in columns_of(run)))
    for option, name in quantities:
        if name not in known:
            remedy = _remedy(name, known, option)
            raise InputError(f"{option}={name}, but no run records that. {remedy}")
    for option, key in keys:
        if not is_key(key, drawn):
            raise InputError(f"{option}={key}, but no curve has such a key.")
    return styled_apart(curves)


def is_key(name: str, runs: Sequence[Run]) -> bool:
    return any(name in run.keys for run in runs) and not any(name in run.metrics for run in runs)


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
    return f"The columns are {some_of(known, 20)}{keys}."
