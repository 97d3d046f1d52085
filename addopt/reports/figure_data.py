"""The numbers of a figure: for each panel and curve, the seeds' average and its band."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from addopt.errors import InputError
from addopt.reports.bands import Band, band_of, distinct_seeds
from addopt.reports.curves import Curve
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.frame import Frame
from addopt.reports.numbers import are_numbers
from addopt.reports.panels import FigureData, Panel
from addopt.reports.rows import columns
from addopt.reports.selection import chosen_curves, is_key
from addopt.runs.run import Run


def figure_curves(runs: Sequence[Run], spec: FigureSpec) -> list[Curve]:
    """Pick a figure's curves, and check it against the columns that each run has."""
    keys = [("panels", key) for key in spec.panel_keys]
    quantities = [("y", name) for name in spec.quantities]
    if spec.color:
        keys, quantities = [("x", spec.x), ("y", str(spec.y)), *keys], [("color", spec.color)]
    elif is_key(spec.x, runs):
        keys.insert(0, ("x", spec.x))
    else:
        quantities.insert(0, ("x", spec.x))
    curves = chosen_curves(runs, list(spec.line_properties), keys, quantities, spec.target)
    if spec.target and not is_key(spec.x, runs):
        raise InputError("until needs a swept key as x, such as x: graph.n.")
    return curves


def against_column(curves: Sequence[Curve], spec: FigureSpec, whole: bool = True) -> FigureData:
    """Average the seeds. Unless the `whole` runs are wanted, only the rows that show are used."""
    frame, panels, seeds = Frame(curves, panel=spec.panel_keys), [], []
    for quantity in spec.quantities:
        own = [Panel(quantity, place, {}) for place in frame.places["panel"]]
        for (curve, panel), runs in frame.groups():
            runs = distinct_seeds([run for run in runs if run.iterations], spec.x, quantity)
            tables = [columns(run) if whole else curves[curve].table_of(run) for run in runs]
            seeds.append(len(runs))
            if runs:
                own[panel].bands[curve] = band_of(runs, tables, spec.x, quantity, spec.average)
        panels += own
    return FigureData(curves, panels, None, seeds)


def against_key(frame: Frame, spec: FigureSpec) -> FigureData:
    """Take one result of each run, from a frame with the roles "panel" and "x"."""
    ticks, panels, every = frame.values("x"), [], []
    xs = np.array(ticks if are_numbers(ticks) else range(len(ticks)), float)
    for quantity in spec.quantities:
        own = [Panel(quantity, place, {}) for place in frame.places["panel"]]
        every.append(frame.results(quantity, spec.target, spec.average))
        for (curve, panel), rows in every[-1].groupby(["curve", "panel"]):
            edges = (rows[name].to_numpy() for name in ("low", "middle", "high"))
            own[panel].bands[curve] = Band(xs[rows.x.to_numpy()], *edges)
        panels += own
    results = pd.concat(every)
    flat = [k for k, curve in enumerate(frame.curves) if not is_key(spec.x, curve.every_run)]
    return FigureData(frame.curves, panels, ticks, list(results.seeds), flat, has_bounds(results))


def has_bounds(results: pd.DataFrame) -> bool:
    """Say whether a target may have been met sooner than shown, between two recorded rows."""
    return bool(np.any(np.isfinite(results.middle) & (results.at_least < results.middle)))
