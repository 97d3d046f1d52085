"""The rows of one run, as figures and tables take them."""

import numpy as np

from addopt.arrays import Array, Indices
from addopt.running.metrics import ALWAYS, TRACKING_ERROR
from addopt.running.trends import tracking_errors
from addopt.runs.run import Run

Table = dict[str, Array]  # by the names of the columns

_POINTS = 1500  # of a run: more than a plot has pixels
_EPSILONS = 16  # of f(z*), by which a sum over many samples can be off


def columns(run: Run) -> Table:
    """Read a run's columns, with the epoch and the bits whether or not they were recorded."""
    table = {name: np.asarray(column, float) for name, column in with_bits(run).items()}
    if run.read and "gradient_evaluations" in table:
        table["epoch"] = table["gradient_evaluations"] / run.read.rows
    if run.judge.monitor in table and "consensus_error" in table:
        table[TRACKING_ERROR] = tracking_errors(table["iteration"], run.judge.errors(table))
    if not run.judge.knows_optimum:
        table.pop("residual", None)
    if "objective_gap" in table:
        table["objective_gap"] = np.maximum(table["objective_gap"], gap_floor(run, table))
    return table


def gap_floor(run: Run, table: Table) -> float:
    """Return the gap below which there is only rounding noise, which may well be negative."""
    gaps = table["objective_gap"]
    size = gaps[0] if run.optimal_value is None else run.optimal_value
    return float(max(_EPSILONS * np.finfo(float).eps * abs(size), -np.nanmin(gaps, initial=0)))


def with_bits(run: Run) -> dict[str, np.ndarray]:
    """Read a run's columns. If it recorded no bits, they follow from its floats."""
    table = dict(run.columns())
    if "floats_sent" in table:
        table.setdefault("bits_sent", table["floats_sent"] * run.keys.get("network.float_bits", 64))
    return table


def columns_of(run: Run) -> list[str]:
    """Name the `columns` of a run without reading them."""
    if not run.has_result:
        return []
    names = list(run.rows or [*(metric.name for metric in ALWAYS), *run.metrics])
    if run.read and "gradient_evaluations" in names:
        names.append("epoch")
    if run.judge.monitor in names and "consensus_error" in names:
        names.append(TRACKING_ERROR)
    if "floats_sent" in names and "bits_sent" not in names:
        names.append("bits_sent")
    return [name for name in dict.fromkeys(names) if name != "residual" or run.judge.knows_optimum]


def thinned(run: Run) -> Table:
    """Pick enough rows to draw. Those where the error first meets each power of ten are kept."""
    table = columns(run)
    last = len(table["iteration"]) - 1
    least = np.minimum.accumulate(np.nan_to_num(run.judge.errors(table), nan=np.inf))
    levels = np.r_[10.0 ** -np.arange(17), run.spec.tolerance]
    rows = np.union1d(spaced_rows(last, _POINTS), np.searchsorted(-least, -levels).clip(0, last))
    return {name: column[rows] for name, column in table.items()}


def spaced_rows(last: int, count: int) -> Indices:
    """Spread some rows evenly, and more at the start in case the axis is logarithmic."""
    rows = np.r_[np.linspace(0, last, count), np.geomspace(1, max(1, last), count // 5)]
    return np.unique(rows.round().clip(0, last).astype(int))
