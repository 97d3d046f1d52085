"""Runs that differ only in their seed, as one curve."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from addopt.arrays import Array
from addopt.keys.catalogue import key_named
from addopt.plot_styles import distinct_styles
from addopt.reports.bands import Band, band_of, distinct_seeds
from addopt.reports.differences import by_content, differing_keys
from addopt.reports.names import is_reference, method_title, style_of, value_text
from addopt.reports.rows import Table, thinned
from addopt.running.metrics import COSTS, metric_named
from addopt.runs.run import Run

_GIVEN = ("graph", "dataset", "problem", "start", "clock", "network")
_CHOSEN = (  # a method may choose how it uses the network, and whether its agents wait
    *(f"network.{key}" for key in ("rounds", "compress", "keep", "bits", "gamma", "variant")),
    "clock.asynchronous",
    "clock.limit",
)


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
    _tables: dict[int, Table] = field(default_factory=dict, repr=False)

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

    def table_of(self, run: Run) -> Table:
        """Return as many of a run's rows as a plot needs."""
        if id(run) not in self._tables:
            self._tables[id(run)] = thinned(run)
        return self._tables[id(run)]

    def band(self, against: str, quantity: str = "residual") -> Band | None:
        """Take the median of those rows, or return None if no run recorded both columns."""
        runs = distinct_seeds(self.runs, against, quantity)
        tables = list(map(self.table_of, runs))
        return band_of(runs, tables, against, quantity, "median") if runs else None


def groups_of(runs: Sequence[Run], apart: Sequence[str] = ()) -> list[Curve]:
    """Group the runs that differ only in their seeds, and in the keys that a figure sets `apart`.

    A curve is named by its label or else its method, and by the other keys that differ.
    """
    configs = by_content(runs, apart)
    # Within a label or a sweep, a key may follow one of those that are set apart.
    is_one_sweep = len({run.spec.home for run in runs}) == 1 and runs[0].spec.home
    cells: dict[tuple[str | None, str], list[dict[str, Any]]] = {}
    for run, config in zip(runs, configs, strict=True):
        cell = repr([config.get(key) for key in apart]) if run.spec.label or is_one_sweep else ""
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
