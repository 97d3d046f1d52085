"""The figures of a study, as pictures and as tables."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.plotting import save
from addopt.reports.curves import Band, columns_of
from addopt.reports.figure_data import FigureData, Panel, figure_curves, figure_data
from addopt.reports.figure_drawing import axis_title, draw_figure, panel_title, tick_text, y_title
from addopt.reports.figure_spec import FigureSpec, about_figure
from addopt.reports.runs import Run
from addopt.reports.tables import as_csv, as_latex
from addopt.storage.files import write_text


def data_of(runs: Sequence[Run], spec: FigureSpec) -> FigureData:
    recorded = [
        columns_of(run.summary) if run.summary.iterations is not None else [] for run in runs
    ]
    if not any(recorded):
        raise InputError("no run has a result, so there is nothing to draw.")
    is_key = not any(spec.x in names for names in recorded)
    return figure_data(figure_curves(runs, recorded, spec), spec, is_key)


def write_figures(runs: Sequence[Run], specs: Mapping[str, FigureSpec], out: Path) -> list[Path]:
    """Write each figure into the folder `figures` of `out`, and return the paths of the PDFs."""
    paths = []
    for name, spec in specs.items():
        with about_figure(name):
            data = data_of(runs, spec)
            figure = draw_figure(data, spec)
        pdf, png, csv, tex = (
            out / "figures" / f"{name}.{kind}" for kind in ("pdf", "png", "csv", "tex")
        )
        save(figure, pdf, png)
        write_text(csv, as_csv(_points(data, spec) or [dict.fromkeys(_COLUMNS)]))
        if data.ticks is None:
            tex.unlink(missing_ok=True)  # the figure of this name may have been a table before
        else:
            write_text(tex, _latex(data, spec))
        paths.append(pdf)
    return paths


def require_drawable(
    planned: Sequence[tuple[Run, Sequence[str]]], specs: Mapping[str, FigureSpec]
) -> None:
    """Check figures against runs that are yet to be made, each with the columns it will have."""
    runs, recorded = zip(*planned, strict=True)
    line = Band(*np.ones((4, 1)))
    for name, spec in specs.items():
        with about_figure(name):
            curves = figure_curves(runs, recorded, spec)
            panel = Panel(spec.quantities[0], None, dict.fromkeys(range(len(curves)), line))
            draw_figure(FigureData(curves, [panel] * len(spec.quantities)), spec)


_COLUMNS = ("curve", "panel", "x", "y", "low", "high")


def _points(data: FigureData, spec: FigureSpec) -> list[dict[str, Any]]:
    rows = []
    for panel in data.panels:
        parts = [panel.quantity] * isinstance(spec.y, list) + [str(panel.value)] * bool(spec.panels)
        for number, band in panel.bands.items():
            for x, low, y, high in zip(*(part.tolist() for part in band), strict=True):
                if data.ticks and data.is_categorical:
                    x = data.ticks[int(x)]
                elif x.is_integer():
                    x = int(x)
                values = (value if math.isfinite(value) else None for value in (y, low, high))
                cells = data.curves[number].label, ", ".join(parts), x, *values
                rows.append(dict(zip(_COLUMNS, cells, strict=True)))
    return rows


def _latex(data: FigureData, spec: FigureSpec) -> str:
    """Make a table with a row for each panel and curve, and a column for each value of x."""
    ticks, rows, seeds = data.ticks or [], [], False
    places = range(len(ticks)) if data.is_categorical else ticks
    for panel in data.panels:
        head = {"Quantity": axis_title(panel.quantity)} if len(spec.quantities) > 1 else {}
        head |= {" ": panel_title(spec.panels, panel.value)} if spec.panels else {}
        for number, band in panel.bands.items():
            cells = {x: _cell(spec, *values) for x, *values in zip(*band, strict=True)}
            seeds |= bool(np.any(band.low < band.high))
            own = {
                tick_text(t): cells.get(place, "") for t, place in zip(ticks, places, strict=True)
            }
            rows.append(head | {"": data.curves[number].label} | own)
    what = " and ".join(dict.fromkeys(y_title(quantity, spec) for quantity in spec.quantities))
    notes = [
        f"{what}{'' if spec.until else ' at the end'}.",
        f"Columns: {spec.xlabel or axis_title(spec.x)}.",
    ]
    if seeds:
        spread = (
            "mean ± standard deviation" if spec.average == "mean" else "median (least to greatest)"
        )
        notes.append(f"Over the seeds: {spread}.")
    return as_latex(rows or [{"": ""}], notes, right=list(map(tick_text, ticks)))


def _cell(spec: FigureSpec, low: float, middle: float, high: float) -> str:
    def text(value: float) -> str:
        if not math.isfinite(value):
            return "not reached" if spec.until else "no result"
        return f"{value:,.0f}" if abs(value) >= 1000 or value % 1 == 0 else f"{value:#.4g}"

    if not math.isfinite(middle) or low == high:
        return text(middle)
    if spec.average == "median":
        return f"{text(middle)} ({text(low)} to {text(high)})"
    # The deviation gets two digits, and the mean as many places.
    places = max(0, 1 - math.floor(math.log10(high - middle))) if high > middle else 0
    if places > 5:
        return f"{middle:.3g} ± {high - middle:.2g}"
    return f"{middle:,.{places}f} ± {high - middle:,.{places}f}"
