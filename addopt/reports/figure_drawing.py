"""Drawing a figure's numbers, at a size that fits a journal's page."""

import re
import textwrap
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.keys.catalogue import GROUPS
from addopt.plotting import (
    COLUMN,
    Axes,
    Figure,
    Line2D,
    curve,
    drawable,
    drawing,
    legend,
    mathtext_fault,
    residual_axis,
)
from addopt.reports.curves import Band, is_logarithmic
from addopt.reports.figure_data import FigureData, Panel
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.plots import draw_band
from addopt.running.metrics import ALWAYS, METRICS, metric_named

_KEY_TITLES = {
    "graph.n": "Number of agents",
    "alpha": "Step size",
    "dataset.concentration": "Dirichlet concentration",
    "network.loss": "Loss rate",
}
_CHARACTERS_PER_INCH = 18  # in a legend, whose handles take as much as nine more
_MOST_TICKS = 9


def draw_figure(data: FigureData, spec: FigureSpec) -> Figure:
    _require_mathtext(data, spec)
    count = len(data.panels)
    columns = count // len(spec.quantities) if spec.panels and len(spec.quantities) > 1 else count
    columns = columns if columns <= 3 or columns < count else 2 if count == 4 else 3
    rows, width = -(-count // columns), spec.size[0] if spec.size else COLUMN[0] * min(columns, 2)
    room = int(width * _CHARACTERS_PER_INCH)
    labels = [c.label if "$" in c.label else textwrap.fill(c.label, room - 9) for c in data.curves]
    longest = max(len(re.sub(r"[\\$]", "", line)) for text in labels for line in text.split("\n"))
    legend_rows = -(-len(labels) // max(1, room // (longest + 9)))
    legend_columns = -(-len(labels) // legend_rows)
    lines = -(-sum(label.count("\n") + 1 for label in labels) // legend_columns)
    height = spec.size[1] if spec.size else (2.4 if rows == 1 else 2.1) * rows + 0.16 * lines
    try:
        with drawing(size=(width, height), style=spec.style) as figure:
            handles: dict[int, Line2D] = {}
            first: dict[str, Axes] = {}  # of each quantity, whose panels have one y axis
            for place, panel in enumerate(data.panels):
                axes = figure.add_subplot(
                    rows, columns, place + 1, sharey=first.get(panel.quantity)
                )
                is_new = first.setdefault(panel.quantity, axes) is axes
                handles |= _draw_panel(axes, panel, data, spec)
                _label(axes, panel, spec, with_y=is_new or place % columns == 0)
            for quantity, axes in first.items():
                _finish_y_axis(axes, _bands(data, quantity), spec)
            figure.align_ylabels()
            shown = sorted(handles)
            entries = [(handles[i], labels[i], data.curves[i].has_mathtext) for i in shown]
            if data.ticks is not None and not all(
                np.isfinite(b.middle).all() for b in _bands(data)
            ):
                cross = Line2D([], [], color="black", marker="x", linestyle="")
                entries.append((cross, "Not reached" if spec.until else "No result", False))
            if entries:
                legend(figure, *zip(*entries, strict=True), ncols=legend_columns)
            if spec.title:
                figure.suptitle(spec.title, fontsize="medium")
    except OSError:
        raise InputError(
            f"style={spec.style} is neither a file nor a style of matplotlib."
        ) from None
    return figure


def _draw_panel(axes: Axes, panel: Panel, data: FigureData, spec: FigureSpec) -> dict[int, Line2D]:
    middles = [np.empty(0), *(band.middle for band in _bands(data, panel.quantity))]
    is_positive = any(np.any(drawable(values) > 0) for values in middles)
    yscale = spec.yscale or (
        "log" if is_positive and is_logarithmic(panel.quantity, middles) else "linear"
    )
    axes.set(yscale=yscale, xscale=spec.xscale or _x_scale(data))
    handles = {}
    for number, band in panel.bands.items():
        own = data.curves[number]
        properties = spec.line_properties.get(own.label) or spec.line_properties.get(own.title, {})
        try:
            draw = draw_band if data.ticks is None else _draw_points
            handles[number] = draw(axes, own.style, band, yscale == "log", **properties)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"curves: the line properties of {own.title} are wrong: {error}"
            ) from None
    if data.ticks is not None and (data.is_categorical or len(data.ticks) <= _MOST_TICKS):
        places = range(len(data.ticks)) if data.is_categorical else data.ticks
        axes.set_xticks(places, map(tick_text, data.ticks), parse_math=False)
        axes.set_xticks([], minor=True)
    elif data.ticks is None and axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=5)
    if spec.xlim:
        axes.set_xlim(*spec.xlim)
    return handles


def _draw_points(
    axes: Axes, style: int, band: Band, logarithmic: bool, **properties: Any
) -> Line2D:
    """Draw a result for each value of a key. Where there is none, a cross stands at the top."""
    line = curve(axes, style, band.x, band.middle, logarithmic=logarithmic)
    line.set(**{"markevery": None} | properties)
    colour, low, high = (
        line.get_color(),
        drawable(band.low, logarithmic),
        drawable(band.high, logarithmic),
    )
    middle = drawable(band.middle, logarithmic)
    below, above = np.nan_to_num(middle - low).clip(0), np.nan_to_num(high - middle).clip(0)
    if np.any(below + above):
        axes.errorbar(
            band.x, middle, [below, above], fmt="none", ecolor=colour, elinewidth=0.7, capsize=1.5
        )
    if len(gaps := band.x[~np.isfinite(band.middle)]):
        # Crosses of several curves stand one below the other.
        top = 1 - 0.035 * sum(other.get_marker() == "x" for other in axes.lines)
        axes.plot(
            gaps,
            np.full(len(gaps), top),
            "x",
            color=colour,
            markersize=5,
            clip_on=False,
            transform=axes.get_xaxis_transform(),
        )
    return line


def _label(axes: Axes, panel: Panel, spec: FigureSpec, with_y: bool) -> None:
    axes.set_xlabel(axis_title(spec.x) if spec.xlabel is None else spec.xlabel)
    if with_y:
        axes.set_ylabel(y_title(panel.quantity, spec))
    else:
        axes.tick_params(labelleft=False, which="both")
    if spec.panels:
        axes.set_title(panel_title(spec.panels, panel.value), parse_math=False)


def _finish_y_axis(axes: Axes, bands: list[Band], spec: FigureSpec) -> None:
    firsts = [band.middle[0] for band in bands if 0 < band.middle[0] < np.inf]
    if axes.get_yscale() == "log" and firsts:
        residual_axis(axes, axes.get_ylabel(), max(firsts))
    if spec.ylim:
        axes.set_ylim(*spec.ylim)


def _x_scale(data: FigureData) -> str:
    """Choose a logarithmic axis for values that are spaced by ratios, such as 4, 8, 16 and 32."""
    if data.ticks is None or data.is_categorical or len(data.ticks) < 3 or data.ticks[0] <= 0:
        return "linear"
    gaps, ratios = np.diff(data.ticks), np.diff(np.log(data.ticks))
    return "log" if ratios.max() / ratios.min() < gaps.max() / gaps.min() else "linear"


def _bands(data: FigureData, quantity: str | None = None) -> list[Band]:
    panels = (panel for panel in data.panels if quantity in (None, panel.quantity))
    return [band for panel in panels for band in panel.bands.values()]


def _require_mathtext(data: FigureData, spec: FigureSpec) -> None:
    texts = [("the label", curve.title) for curve in data.curves if curve.has_mathtext]
    texts += [("xlabel", spec.xlabel or ""), ("title", spec.title or "")]
    for key, text in [*texts, *(("ylabel", y_title(y, spec)) for y in spec.quantities)]:
        if (fault := mathtext_fault(text)) is not None:
            raise InputError(f"{key} {text} is not valid mathtext: {fault}.")


def axis_title(name: str) -> str:
    is_ours = name in METRICS or any(name == metric.name for metric in ALWAYS)
    return metric_named(name).title if is_ours else _KEY_TITLES.get(name, name)


def y_title(quantity: str, spec: FigureSpec) -> str:
    if isinstance(spec.ylabel, list):
        return str(spec.ylabel[spec.quantities.index(quantity)])
    if spec.ylabel is not None:
        return spec.ylabel
    return axis_title(quantity) + (f" to an error of {spec.until:g}" if spec.until else "")


def panel_title(key: str, value: Any) -> str:
    """Name a panel: by a choice such as ring alone, and by any other value with its key."""
    return tick_text(value) if key in GROUPS else f"{key.rpartition('.')[2]} = {tick_text(value)}"


def tick_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else "null" if value is None else str(value)
