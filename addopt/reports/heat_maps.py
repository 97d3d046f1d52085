"""A result over two swept keys, as a heat map for each curve."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.reports.curves import Curve
from addopt.reports.figure_data import places_of
from addopt.reports.figure_drawing import (
    grid_of,
    place_title,
    quantity_title,
    size_of,
)
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.names import title_of_key, value_text
from addopt.reports.numbers import Spread, number_text
from addopt.reports.plotting import Axes, Figure, drawing
from addopt.reports.results import KeyValues, missing_text, seeds_text, spread_of
from addopt.running.metrics import metric_named

_MOST_TICKS = 7  # on an axis; of more values, only some are named
_WIDE = 10  # from this ratio of the largest value to the least, the colours are logarithmic


class HeatMap(NamedTuple):
    curve: Curve
    place: dict[str, Any]  # the values of the keys in `panels`
    cells: dict[tuple[int, int], Spread]  # by the numbers of the values of x and y


class HeatMaps(NamedTuple):
    maps: list[HeatMap]
    xs: list[Any]
    ys: list[Any]
    seeds: list[int]


def heat_maps(curves: Sequence[Curve], spec: FigureSpec) -> HeatMaps:
    values, y_key = KeyValues(curves), str(spec.y)
    found = HeatMaps([], values.of(spec.x), values.of(y_key), [])
    for curve, place in product(curves, places_of(values, spec.panel_keys)):
        cells = {}
        for (i, x), (j, y) in product(enumerate(found.xs), enumerate(found.ys)):
            runs = values.runs_at(curve, place | {spec.x: x, y_key: y})
            found.seeds.append(len(runs))
            spread = spread_of(runs, str(spec.color), spec.until, spec.average)
            if spread:
                cells[i, j] = spread
        found.maps.append(HeatMap(curve, place, cells))
    return found


def draw_heat_maps(data: HeatMaps, spec: FigureSpec) -> Figure:
    curves = list(dict.fromkeys(each.curve for each in data.maps))
    rows, columns = grid_of([each.place for each in data.maps], spec, len(curves))
    grids = [_grid(each, data) for each in data.maps]
    gaps = [
        [at for at, cell in each.cells.items() if not math.isfinite(cell.middle)]
        for each in data.maps
    ]
    notes = [seeds_text(data.seeds, spec.average)]
    if any(gaps):
        notes.append(f"\N{MULTIPLICATION SIGN} {missing_text(spec.until)}")
    # The better end is the bright one.
    colours = "viridis" if metric_named(str(spec.color)).is_accuracy else "viridis_r"
    width, height = spec.size or size_of(rows, columns)
    with drawing(size=(width, height), style=spec.style) as figure:
        scale = _colour_scale(grids, str(spec.color))
        for number, (each, grid, missing) in enumerate(zip(data.maps, grids, gaps, strict=True)):
            axes = figure.add_subplot(rows, columns, number + 1)
            mesh = axes.pcolormesh(
                range(len(data.xs)), range(len(data.ys)), grid, norm=scale, cmap=colours
            )
            if missing:
                axes.plot(*zip(*missing, strict=True), "x", color="0.35", markersize=4)
            title = ", ".join(filter(None, [each.curve.label, place_title(each.place)]))
            axes.set_title(title, parse_math=each.curve.has_mathtext)
            _label(axes, data, spec, number + columns >= len(data.maps), number % columns == 0)
        _colour_bar(figure, mesh, spec)
        if any(notes):
            figure.supxlabel("; ".join(filter(None, notes)), fontsize="small")
        if spec.title:
            figure.suptitle(spec.title, fontsize="medium")
    return figure


def _grid(each: HeatMap, data: HeatMaps) -> Array:
    grid = np.full((len(data.ys), len(data.xs)), np.nan)
    for (i, j), cell in each.cells.items():
        grid[j, i] = cell.middle if math.isfinite(cell.middle) else np.nan
    return grid


def _colour_scale(grids: list[Array], quantity: str) -> Any:
    """Make the one scale of all the maps."""
    from matplotlib.colors import LogNorm, Normalize

    values = np.concatenate([grid[np.isfinite(grid)] for grid in grids])
    if not len(values):
        return Normalize(0, 1)
    low, high = values.min(), values.max()
    is_wide = high > _WIDE * low
    return LogNorm(low, high) if 0 < low < high and is_wide else Normalize(low, high)


def _colour_bar(figure: Figure, mesh: Any, spec: FigureSpec) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    bar = figure.colorbar(mesh, ax=figure.axes, label=quantity_title(str(spec.color), spec.until))
    low, high = mesh.norm.vmin, mesh.norm.vmax
    if bar.ax.get_yscale() == "log" and high < _WIDE**2 * low:  # too few powers of ten to go by
        ticks = [t for t in LogLocator(subs=(1, 2, 5)).tick_values(low, high) if low <= t <= high]
        bar.set_ticks(ticks, labels=list(map(number_text, ticks)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _label(axes: Axes, data: HeatMaps, spec: FigureSpec, is_lowest: bool, is_first: bool) -> None:
    axes.grid(False)
    for axis, key, values, own, is_outer in (
        (axes.xaxis, spec.x, data.xs, spec.xlabel, is_lowest),
        (axes.yaxis, str(spec.y), data.ys, spec.ylabel, is_first),
    ):
        named = range(0, len(values), -(-len(values) // _MOST_TICKS))
        axis.set_ticks(named, [value_text(key, values[k]) for k in named], parse_math=False)
        if is_outer:
            axis.set_label_text(title_of_key(key) if own is None else str(own))
