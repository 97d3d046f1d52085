"""A result over two swept keys, as a heat map for each curve."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.reports.bands import seeds_text
from addopt.reports.figure_data import has_bounds
from addopt.reports.figure_drawing import (
    BOUNDS,
    canvas,
    grid_of,
    place_title,
    quantity_title,
    size_of,
)
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.frame import Frame
from addopt.reports.names import title_of_key, value_text
from addopt.reports.numbers import number_text
from addopt.reports.plotting import Axes, Figure
from addopt.reports.targets import missing_text
from addopt.running.metrics import metric_named

_MOST_TICKS = 7  # on an axis; of more values, only some are named
_WIDE = 10  # from this ratio of the largest value to the least, the colours are logarithmic


def draw_heat_maps(
    frame: Frame, results: pd.DataFrame, spec: FigureSpec, own_axes: Sequence[Axes]
) -> Figure:
    """Draw the results of a frame with the roles "panel", "x" and "y"."""
    places, xs, ys = frame.places["panel"], frame.values("x"), frame.values("y")
    maps = list(product(range(len(frame.curves)), range(len(places))))
    shape = grid_of([places[panel] for _, panel in maps], spec, len(frame.curves))
    has_value = np.isfinite(results.middle.to_numpy(float))
    notes = [seeds_text(results.seeds, spec.average), BOUNDS * has_bounds(results)]
    if not has_value.all():
        notes.append(f"\N{MULTIPLICATION SIGN} {missing_text(spec.target)}")
    # The better end is the bright one.
    colours = "viridis" if metric_named(str(spec.color)).is_accuracy else "viridis_r"
    scale = _colour_scale(results.middle[has_value].to_numpy(float), spec)
    with canvas(spec, len(maps), shape, size_of(*shape), own_axes) as (figure, every):
        for number, ((curve, panel), axes) in enumerate(zip(maps, every, strict=True)):
            is_own = (results.curve == curve) & (results.panel == panel)
            cells, gaps = results[is_own & has_value], results[is_own & ~has_value]
            grid = np.full((len(ys), len(xs)), np.nan)
            grid[cells.y.to_numpy(int), cells.x.to_numpy(int)] = cells.middle
            mesh = axes.pcolormesh(range(len(xs)), range(len(ys)), grid, norm=scale, cmap=colours)
            if len(gaps):
                axes.plot(gaps.x.to_numpy(), gaps.y.to_numpy(), "x", color="0.35", markersize=4)
            title = ", ".join(filter(None, [frame.curves[curve].label, place_title(places[panel])]))
            axes.set_title(title, parse_math=frame.curves[curve].has_mathtext)
            axes.grid(False)
            is_lowest, is_first = number + shape[1] >= len(maps), number % shape[1] == 0
            _label(axes.xaxis, spec.x, xs, spec.xlabel, is_lowest)
            _label(axes.yaxis, str(spec.y), ys, spec.ylabel, is_first)
        _colour_bar(figure, every, mesh, spec)
        if any(notes):
            figure.supxlabel("; ".join(filter(None, notes)), fontsize="small")
    return figure


def _colour_scale(values: Array, spec: FigureSpec) -> Any:
    """Make the one scale of all the maps."""
    from matplotlib.colors import LogNorm, Normalize, SymLogNorm

    if not len(values):
        return Normalize(0, 1)
    low, high, positive = values.min(), values.max(), values[values > 0]
    scale = spec.colorscale or ("log" if low > 0 and high > _WIDE * low else "linear")
    if scale == "linear":
        return Normalize(low, high)
    if scale == "symlog":
        return SymLogNorm(abs(values[values != 0]).min(initial=1), vmin=low, vmax=high)
    if len(positive) < len(values):
        raise InputError(f"colorscale=log, but {spec.color} is as low as {low:g}. Use symlog.")
    return LogNorm(low, high)


def _colour_bar(figure: Figure, axes: Sequence[Axes], mesh: Any, spec: FigureSpec) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    bar = figure.colorbar(mesh, ax=axes, label=quantity_title(str(spec.color), spec.target))
    low, high = mesh.norm.vmin, mesh.norm.vmax
    if bar.ax.get_yscale() == "log" and high < _WIDE**2 * low:  # too few powers of ten to go by
        ticks = [t for t in LogLocator(subs=(1, 2, 5)).tick_values(low, high) if low <= t <= high]
        bar.set_ticks(ticks, labels=list(map(number_text, ticks)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _label(axis: Any, key: str, values: list[Any], own: Any, is_outer: bool) -> None:
    named = range(0, len(values), -(-len(values) // _MOST_TICKS))
    axis.set_ticks(named, [value_text(key, values[k]) for k in named], parse_math=False)
    if is_outer:
        axis.set_label_text(title_of_key(key) if own is None else str(own))
