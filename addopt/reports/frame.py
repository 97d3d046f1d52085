"""The one frame from which figures, tables and rankings take their numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from addopt.keys.catalogue import canonical
from addopt.reports.bands import distinct_seeds, over_seeds
from addopt.reports.curves import Curve
from addopt.reports.differences import described
from addopt.reports.numbers import are_numbers
from addopt.reports.rows import columns, gap_floor
from addopt.reports.targets import Target
from addopt.running.metrics import COSTS, metric_named
from addopt.running.verdict import Status
from addopt.runs.run import Run

Place = dict[str, Any]  # a value for each of some keys

_ROUNDING = 100 * np.finfo(float).eps  # of an error's first value
_RESULT = ("low", "middle", "high", "at_least", "floor", "has_converged", "seeds")


class Ending(NamedTuple):
    """An ending holds a run's values where it ended, or where it first met a target."""

    values: dict[str, float]  # none if it never did
    at_least: dict[str, float]  # of each cost, if rows are missing or the run was cut off
    floors: dict[str, float]  # up to which an error is rounding noise


class Frame:
    """A frame has a row for each run: the number of its curve, and of its place in each role.

    A role, such as "x" or "panel", has some keys, and a place for each combination of their values.
    A run that lacks one of the keys stands at all of its values.
    """

    def __init__(self, curves: Sequence[Curve], **roles: Sequence[str]) -> None:
        self.curves, self.roles = curves, roles
        numbered = [(k, run) for k, curve in enumerate(curves) for run in curve.every_run]
        configs = described([run for _, run in numbered]) if any(roles.values()) else []
        self.places = {role: _places(configs, keys) for role, keys in roles.items()}
        rows = []
        for (number, run), config in zip(numbered, configs or [{}] * len(numbered), strict=True):
            own = [_numbers_of(config, places) for places in self.places.values()]
            rows += [(number, *place, run) for place in product(*own)]
        self.runs = pd.DataFrame(rows, columns=["curve", *roles, "run"])
        self._endings: dict[tuple[int, Target | None], Ending] = {}

    def values(self, role: str) -> list[Any]:
        """List the values of a role that has one key."""
        (key,) = self.roles[role]
        return [place[key] for place in self.places[role]]

    def groups(self) -> Iterator[tuple[tuple[int, ...], list[Run]]]:
        """Yield the numbers of each curve and place, with the runs that are there."""
        for numbers, rows in self.runs.groupby(["curve", *self.roles]):
            yield tuple(map(int, numbers)), list(rows.run)

    def results(
        self, quantity: str, target: Target | None, average: str = "median"
    ) -> pd.DataFrame:
        """Combine the seeds of each curve and place, at their end or where they meet a target.

        Beside the band, the true value may be as low as `at_least`, and is rounding noise up to
        `floor`. A seed with no result counts as infinitely bad.
        """
        worst = -math.inf if metric_named(quantity).is_accuracy else math.inf
        needed, rows = [quantity, *([target.column] if target and target.column else [])], []
        for numbers, runs in self.groups():
            runs = distinct_seeds(runs, *needed)
            endings = [self.ending(run, target) for run in runs]
            values = [ending.values.get(quantity, worst) for ending in endings]
            least = [e.at_least.get(quantity, v) for e, v in zip(endings, values, strict=True)]
            if runs:
                floor = max(ending.floors.get(quantity, -math.inf) for ending in endings)
                converged = sum(run.status is Status.CONVERGED for run in runs) > len(runs) / 2
                band, at_least = over_seeds(values, average), over_seeds(least, average).middle
                rows.append((*numbers, *band[1:], at_least, floor, converged, len(runs)))
        return pd.DataFrame(rows, columns=["curve", *self.roles, *_RESULT])

    def median_run(self, runs: Sequence[Run], target: Target | None) -> Run:
        """Pick the seed in the middle, by its iterations to a target and then by its last error."""

        def cost(run: Run) -> tuple[float, float]:
            own = target or (Target(run.spec.tolerance) if run.spec.tolerance else None)
            iterations = self.ending(run, own).values.get("iteration", math.inf)
            return iterations, math.inf if run.error is None else run.error

        return sorted(runs, key=cost)[(len(runs) - 1) // 2]

    def ending(self, run: Run, target: Target | None) -> Ending:
        if (id(run), target) not in self._endings:
            self._endings[id(run), target] = _ending(run, target)
        return self._endings[id(run), target]


def _ending(run: Run, target: Target | None) -> Ending:
    # The few iterations of a run that blew up must not pass for a good result.
    is_cut_short = run.status in (Status.INTERRUPTED, Status.DIVERGED)
    if not run.has_result or (is_cut_short and not target):
        return Ending({}, {}, {})
    table = columns(run)
    costs = {name: table[name] for name in COSTS if name in table}
    met = target.rows_meeting(run, table) if target else None
    if target and met is not None and not met.any():
        spent = {name: float(cost[-1]) for name, cost in costs.items()}
        return Ending({}, spent if is_cut_off(run, target) else {}, {})
    row = -1 if met is None else int(met.argmax())
    at_least = {}
    if row > 0 and table["iteration"][row] - table["iteration"][row - 1] > 1:
        for name, cost in costs.items():
            # A count has grown by one at least. A row per epoch says all that an epoch can.
            step = 0 if name in ("epoch", "seconds", "simulated_seconds") else 1
            if not name == run.spec.cadence == "epoch":
                at_least[name] = float(min(cost[row - 1] + step, cost[row]))
    floors = {k: _ROUNDING * abs(c[0]) for k, c in table.items() if metric_named(k).logarithmic}
    if "objective_gap" in table:
        floors["objective_gap"] = gap_floor(run, run.columns())
    return Ending({name: float(column[row]) for name, column in table.items()}, at_least, floors)


def is_cut_off(run: Run, target: Target) -> bool:
    """Say whether a run that has not met a target might have, if it had gone on."""
    if run.status is Status.CONVERGED:  # its tolerance may be coarser than the target
        is_error = target.column is None or metric_named(target.column).logarithmic
        return is_error and (run.error or 0) <= run.spec.tolerance
    return run.status in (Status.MAX_ITERATIONS, Status.INTERRUPTED)


def _places(configs: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> list[Place]:
    """List every combination of the keys' values, the last key's changing first."""
    options = []
    for key in keys:
        found = {_spelled(key, c[key]): c[key] for c in configs if key in c}
        values: list[Any] = [str(v) if isinstance(v, list | dict) else v for v in found.values()]
        options.append(sorted(values) if are_numbers(values) else values)
    return [dict(zip(keys, values, strict=True)) for values in product(*options)]


def _numbers_of(config: Mapping[str, Any], places: Sequence[Place]) -> list[int]:
    own = {key: _spelled(key, config[key]) for key in places[0] if key in config}
    return [
        number
        for number, place in enumerate(places)
        if all(_spelled(key, place[key]) == value for key, value in own.items())
    ]


def _spelled(key: str, value: Any) -> str:
    """Tell values apart as their key does: network.keep=1 is one entry, and 1.0 is all."""
    return str(value) if isinstance(value, list | dict) else repr(canonical(key, value)).strip("'")
