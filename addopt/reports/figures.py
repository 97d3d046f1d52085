"""A figure, from some runs to its files."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from addopt.reports.curves import Band, Curve
from addopt.reports.figure_data import FigureData, Panel, figure_curves, figure_data
from addopt.reports.figure_drawing import draw_figure, require_mathtext
from addopt.reports.figure_spec import FigureSpec, TableSpec
from addopt.reports.heat_maps import HeatMaps, draw_heat_maps, heat_maps
from addopt.reports.plotting import Figure, save
from addopt.reports.results import Recorded, is_key
from addopt.reports.study_tables import sheet_of, table_data
from addopt.reports.tables import as_csv
from addopt.reports.typesetting import as_latex
from addopt.runs.files import write_text

_COLUMNS = ("curve", "panel", "x", "y", "low", "high")


def figure_of(recorded: Recorded, spec: FigureSpec) -> tuple[Figure, FigureData | HeatMaps]:
    curves = figure_curves(recorded, spec)
    require_mathtext(curves, spec)
    if spec.color:
        maps = heat_maps(curves, spec)
        return draw_heat_maps(maps, spec), maps
    data = figure_data(curves, spec, is_key(spec.x, recorded))
    return draw_figure(data, spec), data


def write_figure(recorded: Recorded, spec: FigureSpec, pdf: Path) -> Sequence[Curve]:
    """Write a figure and its numbers. Return the curves that it has as lines, in their colours."""
    figure, data = figure_of(recorded, spec)
    save(figure, pdf, pdf.with_suffix(".png"))
    points = list(_cells(data) if isinstance(data, HeatMaps) else _points(data, spec))
    write_text(pdf.with_suffix(".csv"), as_csv(points or [dict.fromkeys(_COLUMNS)]))
    if isinstance(data, HeatMaps):
        return []
    if data.ticks is not None:
        table = TableSpec(spec.quantities, spec.x, spec.until, spec.average)
        sheet = sheet_of(table_data(data.curves, table, [], spec.panel_keys), table)
        write_text(pdf.with_suffix(".tex"), as_latex(sheet))
    for curve in data.curves:
        curve.colour = _own_colour(curve, spec)
    return data.curves


def require_drawable(planned: Recorded, spec: FigureSpec) -> None:
    """Check a figure against runs that are yet to be made, by drawing a stand-in for it."""
    curves = figure_curves(planned, spec)
    require_mathtext(curves, spec)
    panel = Panel(spec.quantities[0], {}, dict.fromkeys(range(len(curves)), Band(*np.ones((4, 1)))))
    draw_figure(FigureData(curves, [panel]), spec)


def _own_colour(curve: Curve, spec: FigureSpec) -> str | None:
    from matplotlib.colors import to_hex

    properties = spec.line_properties.get(curve.label) or spec.line_properties.get(curve.title, {})
    colour = properties.get("color", properties.get("c"))
    return None if colour is None else to_hex(colour)


def _points(data: FigureData, spec: FigureSpec) -> Iterator[dict[str, Any]]:
    for panel in data.panels:
        parts = list(map(str, panel.place.values()))
        if isinstance(spec.y, list):
            parts.insert(0, panel.quantity)
        for number, band in panel.bands.items():
            for x, low, y, high in zip(*(part.tolist() for part in band), strict=True):
                if data.ticks and data.is_categorical:
                    x = data.ticks[int(x)]
                elif x.is_integer():
                    x = int(x)
                cells = (
                    data.curves[number].label,
                    ", ".join(parts),
                    x,
                    *map(_finite, (y, low, high)),
                )
                yield dict(zip(_COLUMNS, cells, strict=True))


def _cells(data: HeatMaps) -> Iterator[dict[str, Any]]:
    for curve, place, cells in data.maps:
        for (i, j), (low, middle, high) in cells.items():
            about = curve.label, ", ".join(map(str, place.values())), data.xs[i], data.ys[j]
            values = *about, *map(_finite, (low, high, middle))
            yield dict(zip((*_COLUMNS, "color"), values, strict=True))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
