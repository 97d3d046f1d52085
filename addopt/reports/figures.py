"""A figure, from some runs to its files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from addopt.reports.bands import Band
from addopt.reports.curves import Curve
from addopt.reports.figure_data import against_column, against_key, figure_curves
from addopt.reports.figure_drawing import draw_figure, require_mathtext
from addopt.reports.figure_spec import FigureSpec, TableSpec
from addopt.reports.frame import Frame
from addopt.reports.heat_maps import draw_heat_maps
from addopt.reports.numbers import finite
from addopt.reports.panels import FigureData, Panel
from addopt.reports.plotting import Axes, Figure, save
from addopt.reports.selection import is_key
from addopt.reports.study_tables import StudyTable
from addopt.reports.tables import as_csv
from addopt.reports.typesetting import as_latex
from addopt.runs.files import write_text
from addopt.runs.run import Run

_COLUMNS = ("curve", "panel", "x", "y", "low", "high")


def figure_of(
    runs: Sequence[Run], spec: FigureSpec, axes: Sequence[Axes] = ()
) -> tuple[Figure, list[Curve], list[dict[str, Any]]]:
    """Draw a figure, perhaps on the user's `axes`. Return it with its curves and its numbers."""
    curves = figure_curves(runs, spec)
    require_mathtext(curves, spec)
    if spec.color:
        frame = Frame(curves, panel=spec.panel_keys, x=[spec.x], y=[str(spec.y)])
        results = frame.results(spec.color, spec.target, spec.average)
        return draw_heat_maps(frame, results, spec, axes), curves, list(_cells(frame, results))
    if is_key(spec.x, runs):
        data = against_key(Frame(curves, panel=spec.panel_keys, x=[spec.x]), spec)
    else:
        data = against_column(curves, spec)
    return draw_figure(data, spec, axes=axes), curves, list(_points(data, spec))


def write_figure(runs: Sequence[Run], spec: FigureSpec, pdf: Path) -> Sequence[Curve]:
    """Write a figure and its numbers. Return the curves that it has as lines, in their colours."""
    figure, curves, points = figure_of(runs, spec)
    save(figure, pdf, pdf.with_suffix(".png"))
    write_text(pdf.with_suffix(".csv"), as_csv(points or [dict.fromkeys(_COLUMNS)]))
    if spec.color:
        return []
    if is_key(spec.x, runs):
        keys = TableSpec(spec.quantities, spec.x, spec.until, spec.average)
        table = StudyTable(curves, keys, spec.panel_keys)
        write_text(pdf.with_suffix(".tex"), as_latex(table.sheet()))
    for curve in curves:
        curve.colour = _own_colour(curve, spec)
    return curves


def require_drawable(planned: Sequence[Run], spec: FigureSpec) -> None:
    """Check a figure against runs that are yet to be made, by drawing a stand-in for it."""
    curves = figure_curves(planned, spec)
    require_mathtext(curves, spec)
    band = Band.of(np.full(1, 0.5), np.full(1, 0.5))
    panel = Panel(spec.quantities[0], {}, dict.fromkeys(range(len(curves)), band))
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
                about = data.curves[number].label, ", ".join(parts), x
                yield dict(zip(_COLUMNS, (*about, *map(finite, (y, low, high))), strict=True))


def _cells(frame: Frame, results: Any) -> Iterator[dict[str, Any]]:
    xs, ys = frame.values("x"), frame.values("y")
    for cell in results.itertuples():
        panel = ", ".join(map(str, frame.places["panel"][cell.panel].values()))
        about = frame.curves[cell.curve].label, panel, xs[cell.x], ys[cell.y]
        numbers = map(finite, (cell.low, cell.high, cell.middle))
        yield dict(zip((*_COLUMNS, "color"), (*about, *numbers), strict=True))
