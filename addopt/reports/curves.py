"""Runs that differ only in their seed, as one curve."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array, Indices
from addopt.keys.catalogue import key_named
from addopt.plot_styles import distinct_styles
from addopt.reports.differences import by_content, differing_keys
from addopt.reports.names import is_reference, method_title, style_of, value_text
from addopt.running.metrics import ALWAYS, COSTS, metric_named
from addopt.running.verdict import Status
from addopt.runs.run import Run

_POINTS, _MOST_POINTS = 1500, 5000  # of a run, and of a band: more than a plot has pixels
_GIVEN = ("graph", "dataset", "problem", "start", "clock", "network")
_CHOSEN = (  # a method may choose how it uses the network, and whether its agents wait
    *(f"network.{key}" for key in ("rounds", "compress", "keep", "bits", "gamma", "variant")),
    "clock.asynchronous",
    "clock.limit",
)


class Band(NamedTuple):
    x: Array
    low: Array
    middle: Array  # the median or the mean
    high: Array


@dataclass(eq=False)
class Curve:
    """A curve stands for the runs that differ only in their seed."""

    label: str
    style: int
    runs: list[Run]  # those that have rows
    others: list[Run] = field(default_factory=list)  # those that failed, or ended at once
    title: str = ""  # the start of the label: the user's own, or the method's name
    has_mathtext: bool = False  # whether a user wrote it, so that $ opens mathematics
    setting: str = ""  # the keys by which its graph, data or network differ from others'
    colour: str | None = None  # if a figure has given it another than its style's

    @property
    def name_in_setting(self) -> str:
        """The label, without the keys that its setting states."""
        keys = self.label.removeprefix(self.title).split(", ")[1:]
        return ", ".join([self.title, *(k for k in keys if k not in self.setting.split(", "))])

    @property
    def is_reference(self) -> bool:
        return any(is_reference(run.spec.algo.name) for run in self.runs)

    @property
    def every_run(self) -> list[Run]:
        return [*self.runs, *self.others]

    def band(
        self, against: str, quantity: str = "residual", average: str = "median", whole: bool = False
    ) -> Band | None:
        """Combine the seeds, or return None if no run recorded both columns.

        A run that converged or diverged stays where it ended; any other end ends the band. It is
        made of the `whole` runs, or else of as many rows as a plot needs.
        """
        tables = map(columns, self.runs) if whole else self.tables
        having = [
            (run, table[against], table[quantity])
            for run, table in zip(self.runs, tables, strict=True)
            if against in table and quantity in table
        ]
        if not having:
            return None
        runs, xs, ys = zip(*having, strict=True)
        final = [run.status in (Status.CONVERGED, Status.DIVERGED) for run in runs]
        cut = [x[-1] for x, stays in zip(xs, final, strict=True) if not stays]
        first = max(x[0] for x in xs)
        last = min(cut) if cut else max(x[-1] for x in xs)
        if not (first < last and all(np.all(np.diff(x) >= 0) for x in xs)):
            return _row_by_row(xs, ys, average)
        grid = np.unique(np.concatenate(xs)) if len(xs) > 1 else xs[0]
        grid = grid[(first <= grid) & (grid <= last)]
        if len(grid) > _MOST_POINTS:
            grid = grid[_spaced_rows(len(grid) - 1, _MOST_POINTS)]
        values = np.array([_at(grid, x, y, quantity) for x, y in zip(xs, ys, strict=True)])
        low, middle, high = over_seeds(values, average)
        if not cut and average == "median":  # it stops once most runs have ended; the band goes on
            end = np.quantile([x[-1] for x in xs], 0.5, method="higher")
            middle[np.searchsorted(grid, end) + 1 :] = np.nan
        return Band(grid, low, middle, high)

    @cached_property
    def tables(self) -> list[dict[str, Array]]:
        return [thinned(run) for run in self.runs]


def _row_by_row(xs: Sequence[Array], ys: Sequence[Array], average: str) -> Band:
    """Average x as well as y, for seeds that share no range of x, or whose x turns back."""
    rows = _spaced_rows(min(map(len, xs)) - 1, _MOST_POINTS)
    x = over_seeds(np.array([x[rows] for x in xs]), average)[1]
    return Band(x, *over_seeds(np.array([y[rows] for y in ys]), average))


def _at(grid: Array, x: Array, y: Array, quantity: str) -> Array:
    """Interpolate a column. An error falls geometrically between its rows."""
    if len(x) == len(grid) and np.array_equal(x, grid):
        return y
    rows = np.minimum(np.searchsorted(x, grid), len(x) - 1)
    with np.errstate(all="ignore"):  # a run that blew up has infinite values
        between = np.interp(grid, x, y)
        if metric_named(quantity).logarithmic and np.all(y > 0):
            between = np.exp(np.interp(grid, x, np.log(y)))
    return np.where(grid >= x[rows], y[rows], between)


def over_seeds(values: Array, average: str) -> tuple[Array, Array, Array]:
    """Return the low edge, the middle and the high edge of values that have a row per seed."""
    with np.errstate(all="ignore"):
        if average == "mean":
            mean = values.mean(axis=0)
            deviation = values.std(axis=0, ddof=1) if len(values) > 1 else 0
            return mean - deviation, mean, mean + deviation
        ordered = np.sort(np.where(np.isnan(values), np.inf, values), axis=0)
    return (
        ordered[0],
        ordered[(len(values) - 1) // 2] / 2 + ordered[len(values) // 2] / 2,
        ordered[-1],
    )


def groups_of(runs: Sequence[Run], apart: Sequence[str] = ()) -> list[Curve]:
    """Group the runs that differ only in their seeds, and in the keys that a figure sets `apart`.

    A curve is named by its label or else its method, and by the other keys that differ.
    """
    configs = by_content(runs, apart)
    # Within a label, a key such as the step size may follow one of those that are set apart.
    cells: dict[tuple[str | None, str], list[dict[str, Any]]] = {}
    for run, config in zip(runs, configs, strict=True):
        cell = repr([config.get(key) for key in apart]) if run.spec.label else ""
        cells.setdefault((run.spec.label, cell), []).append(config)
    keys: dict[str | None, dict[str, None]] = {}
    for (label, _), own in cells.items():
        named = apart if label else (*apart, "algo", "algo.atc")
        differing = (k for k in differing_keys(own) if k not in named and not key_named(k).is_seed)
        keys.setdefault(label, {}).update(dict.fromkeys(differing))
    groups: dict[str, Curve] = {}
    labels = [label for label in keys if label]  # so that each has one look in every figure
    of_setting = [key for key in differing_keys(configs) if is_of_setting(key)]
    for run, config in zip(runs, configs, strict=True):
        method = config.get("algo"), config.get("algo.atc")
        title = run.spec.label or method_title(*method)
        label = ", ".join([title, *_stated(config, keys[run.spec.label])])
        if label not in groups:
            style = labels.index(run.spec.label) if run.spec.label else style_of(*method)
            setting = ", ".join(_stated(config, of_setting)) or (
                "the defaults" if of_setting else ""
            )
            groups[label] = Curve(label, style, [], [], title, bool(run.spec.label), setting)
        (groups[label].runs if run.iterations else groups[label].others).append(run)
    return list(groups.values())


def _stated(config: dict[str, Any], keys: Iterable[str]) -> list[str]:
    """Spell some keys. A switch that is off goes without saying."""
    given = [key for key in keys if config.get(key) is not None and config[key] is not False]
    return [f"{key}={value_text(key, config[key])}" for key in given]


def is_of_setting(key: str) -> bool:
    """Say whether a key states the task, and not how a method goes about it."""
    is_given = key.partition(".")[0] in _GIVEN and key not in _CHOSEN
    return is_given and not key_named(key).is_seed


def styled_apart(curves: list[Curve]) -> list[Curve]:
    """Change the styles of some curves, so that they differ as much as can be."""
    first = {curve.title: curve for curve in reversed(curves)}
    ordered = sorted(curves, key=lambda curve: first[curve.title] is not curve)
    for curve, style in zip(ordered, distinct_styles([c.style for c in ordered]), strict=True):
        curve.style = style
    return curves


def curves_of(runs: Sequence[Run]) -> list[Curve]:
    """Return the groups that have something to draw."""
    return styled_apart([group for group in groups_of(runs) if group.runs])


def main_axis(runs: Sequence[Run]) -> str:
    """Choose epochs for runs that were given their length in epochs, and else iterations."""
    return "epoch" if any(run.keys.get("epochs") for run in runs) else "iteration"


def recorded_metrics(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.metrics))


def tuned_keys(runs: Sequence[Run]) -> list[str]:
    """List alpha, and each parameter that was tuned for one of the runs."""
    return list(dict.fromkeys(["alpha", *(key for run in runs for key in run.choices)]))


def quantities(runs: Sequence[Run]) -> list[str]:
    """List what there is to draw against an axis."""
    has_optimum = any(run.judge.knows_optimum for run in runs)
    judged = ["residual"] if has_optimum else []
    return judged + [name for name in recorded_metrics(runs) if name not in COSTS]


def is_logarithmic(name: str, series: Sequence[Array]) -> bool:
    """Say whether a quantity is an error, or is positive and spans several orders of magnitude."""
    values = np.concatenate(series)
    values = values[np.isfinite(values)]
    wide = len(values) > 0 and 0 < values.min() < values.max() / 1e3
    return metric_named(name).logarithmic or bool(wide)


def thinned(run: Run) -> dict[str, Array]:
    """Pick enough rows to draw."""
    table = columns(run)
    last = len(table["iteration"]) - 1
    # The rows are exact where the error first meets each power of ten, and the tolerance.
    least = np.minimum.accumulate(np.nan_to_num(run.judge.errors(table), nan=np.inf))
    levels = np.r_[10.0 ** -np.arange(17), run.spec.tolerance or 0]
    rows = np.union1d(_spaced_rows(last, _POINTS), np.searchsorted(-least, -levels).clip(0, last))
    return {name: column[rows] for name, column in table.items()}


def columns(run: Run) -> dict[str, Array]:
    """Read a run's columns, with the epoch and the bits whether or not they were recorded."""
    table = {name: column.astype(float) for name, column in with_bits(run).items()}
    sizes = run.read
    if sizes:
        table["epoch"] = table["gradient_evaluations"] / sizes.rows
    if not run.judge.knows_optimum:
        del table["residual"]
    return table


def with_bits(run: Run) -> dict[str, np.ndarray]:
    """Read a run's columns. If it recorded no bits, they follow from its floats."""
    table = dict(run.columns())
    table.setdefault("bits_sent", table["floats_sent"] * run.keys.get("network.float_bits", 64))
    return table


def columns_of(run: Run) -> list[str]:
    """Name the `columns` of a run without reading them."""
    always = [m.name for m in ALWAYS if m.name != "residual" or run.judge.knows_optimum]
    return list(dict.fromkeys([*always, *run.metrics, "epoch", "bits_sent"]))


def _spaced_rows(last: int, count: int) -> Indices:
    """Spread some rows evenly, and more at the start in case the axis is logarithmic."""
    rows = np.r_[np.linspace(0, last, count), np.geomspace(1, max(1, last), count // 5)]
    return np.unique(rows.round().clip(0, last).astype(int))
