"""The one aggregation over seeds, of single values and of whole curves."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.reports.rows import Table, columns_of, spaced_rows
from addopt.running.metrics import metric_named
from addopt.running.verdict import Status
from addopt.runs.run import Run

_MOST_POINTS = 5000  # of a band: more than a plot has pixels


class Band(NamedTuple):
    """A band holds values over the seeds: arrays along `x`, or single numbers with no `x`."""

    x: Any
    low: Any
    middle: Any  # the median or the mean; a result that was not reached is infinite
    high: Any

    @classmethod
    def of(cls, values: Any, x: Any = None) -> "Band":
        """Make the band of one seed."""
        return cls(x, values, values, values)


def over_seeds(values: Any, average: str = "median", x: Any = None) -> Band:
    """Combine values that have a row per seed."""
    values = np.asarray(values, float)
    with np.errstate(all="ignore"):
        if average == "mean":
            mean = values.mean(axis=0)
            deviation = values.std(axis=0, ddof=1) if len(values) > 1 else 0
            return Band(x, mean - deviation, mean, mean + deviation)
        ordered = np.sort(np.where(np.isnan(values), np.inf, values), axis=0)
        median = ordered[(len(values) - 1) // 2] / 2 + ordered[len(values) // 2] / 2
    return Band(x, ordered[0], median, ordered[-1])


def distinct_seeds(runs: Iterable[Run], *needed: str) -> list[Run]:
    """Keep one run for each seed, of those that have the `needed` columns or have failed.

    Runs that differ only in what they record are the same run, and the one with most rows serves.
    """

    def gaps(run: Run) -> tuple[bool, float]:
        cadence = run.spec.cadence
        return not run.has_result, np.inf if cadence == "epoch" else float(cadence)

    chosen: dict[tuple[Any, ...], Run] = {}
    for run in runs:
        if not run.has_result or set(needed) <= set(columns_of(run)):
            own = (run.keys.get("graph.seed"), run.keys.get("dataset.seed"), run.spec.seed)
            seeds = tuple(run.spec.seed if seed is None else seed for seed in own)
            chosen[seeds] = min(chosen.get(seeds, run), run, key=gaps)
    return list(chosen.values())


def band_of(
    runs: Sequence[Run], tables: Sequence[Table], against: str, quantity: str, average: str
) -> Band:
    """Combine the rows of some seeds.

    A run that converged or diverged stays where it ended; any other end ends the band.
    """
    xs, ys = [table[against] for table in tables], [table[quantity] for table in tables]
    final = [run.status in (Status.CONVERGED, Status.DIVERGED) for run in runs]
    cut = [x[-1] for x, stays in zip(xs, final, strict=True) if not stays]
    first = max(x[0] for x in xs)
    last = min(cut) if cut else max(x[-1] for x in xs)
    if not (first < last and all(np.all(np.diff(x) >= 0) for x in xs)):
        return _row_by_row(xs, ys, average)
    grid = np.unique(np.concatenate(xs)) if len(xs) > 1 else xs[0]
    grid = grid[(first <= grid) & (grid <= last)]
    if len(grid) > _MOST_POINTS:
        grid = grid[spaced_rows(len(grid) - 1, _MOST_POINTS)]
    values = [_at(grid, x, y, quantity) for x, y in zip(xs, ys, strict=True)]
    band = over_seeds(values, average, grid)
    if not cut and average == "median":  # it stops once most runs have ended; the band goes on
        end = np.quantile([x[-1] for x in xs], 0.5, method="higher")
        band.middle[np.searchsorted(grid, end) + 1 :] = np.nan
    return band


def _row_by_row(xs: Sequence[Array], ys: Sequence[Array], average: str) -> Band:
    """Average x as well as y, for seeds that share no range of x, or whose x turns back."""
    rows = spaced_rows(min(map(len, xs)) - 1, _MOST_POINTS)
    x = over_seeds([x[rows] for x in xs], average).middle
    return over_seeds([y[rows] for y in ys], average, x)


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


def seeds_text(counts: Iterable[int], average: str) -> str:
    """Say how seeds are averaged, as in "Median of 3 seeds", or nothing if there is only one."""
    counts = [count for count in counts if count]
    least, most = min(counts, default=0), max(counts, default=0)
    if most < 2:
        return ""
    return f"{average.capitalize()} of {most if least == most else f'{least} to {most}'} seeds"
