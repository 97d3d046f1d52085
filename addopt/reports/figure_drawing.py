"""The one plotter of curves: a figure's panels and its legend, at a size that fits a page."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from addopt.errors import InputError, counted
from addopt.limits import CHARACTERS, require_within
from addopt.reports.bands import seeds_text
from addopt.reports.curves import Curve
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.names import setting_title, title_of_key
from addopt.reports.panel_drawing import CROSS_ROW, cross_rows, draw_panel, set_y_range
from addopt.reports.panels import FigureData, Panel
from addopt.reports.plotting import COLUMN, Axes, Figure, Line2D, drawing, legend, mathtext_fault
from addopt.reports.targets import Target, missing_text

_CHARACTERS_PER_INCH = 18  # in a legend
_TITLE_CHARACTERS_PER_INCH = 11  # of a row of panels, whose ticks and legend take a third of it
_WORD = 5  # characters by which a line may be longer than an even share
_HANDLE = 9  # characters that a legend's handle is wide
_LINE = 0.16  # inches, for each line of a legend
_ROW, _ONLY_ROW = 1.9, 2.4  # inches, for a row of panels
_BESIDE = 24  # characters, from which a label on the right is wrapped
BOUNDS = "Upper bounds, since not every row was recorded"


class Entry(NamedTuple):
    """One entry of a legend."""

    handle: Line2D
    label: str
    has_mathtext: bool


def draw_figure(
    data: FigureData,
    spec: FigureSpec,
    panel_size: tuple[float, float] | None = None,
    axes: Sequence[Axes] = (),
) -> Figure:
    """Draw a figure for one column of a journal or for two, or else with panels of this size."""
    places = [panel.place for panel in data.panels]
    rows, columns = grid_of(places, spec, len(spec.quantities))
    width, height = size_of(rows, columns)
    if panel_size:
        width, height = panel_size[0] * columns, panel_size[1] * rows
    width = spec.size[0] if spec.size else width
    note = _note(data, spec)
    labels, legend_columns, lines = _legend_layout(data.curves, width, spec)
    height += _LINE * (lines + len(note.splitlines()))
    with canvas(spec, len(places), (rows, columns), (width, height), axes) as (figure, every):
        handles = _draw_panels(every, data, spec, rows, columns)
        entries = [
            Entry(handles[k], labels[k], data.curves[k].has_mathtext) for k in sorted(handles)
        ]
        if any(cross_rows(panel, data) for panel in data.panels):
            cross = Line2D([], [], color="black", marker="x", linestyle="")
            entries.append(Entry(cross, missing_text(spec.target).capitalize(), False))
        if not axes:
            _add_legend(figure, entries, spec, legend_columns, note)
        elif entries and spec.legend != "none":  # the rest of the figure is the user's
            place = "best" if spec.legend in ("below", "right") else spec.legend
            keys: Any = {"loc": place, "title": note or None, "title_fontsize": "x-small"}
            legend(axes[0], *zip(*entries, strict=True), **keys)
    return figure


@contextmanager
def canvas(
    spec: FigureSpec,
    panels: int,
    shape: tuple[int, int],
    size: tuple[float, float],
    own: Sequence[Axes],
) -> Iterator[tuple[Any, Sequence[Axes]]]:
    """Yield a figure with a grid of axes, or else the user's `own`, and then give it its title."""
    if own:
        if len(own) != panels:
            raise InputError(f"This figure has {counted(panels, 'panel')}, and ax has {len(own)}.")
        yield own[0].figure, own
        if spec.title:
            own[0].set_title(spec.title)
        return
    width, height = spec.size or size
    with drawing(size=(width, height), style=spec.style) as figure:
        yield figure, [figure.add_subplot(*shape, number + 1) for number in range(panels)]
        if spec.title:
            figure.suptitle(spec.title, fontsize="medium")


def grid_of(places: Sequence[dict[str, Any]], spec: FigureSpec, layers: int) -> tuple[int, int]:
    """Count the rows and columns of panels. Each place has `layers` of them, one per quantity."""
    count, keys = len(places), spec.panel_keys
    if len(keys) == 2 or (keys and layers > 1):
        columns = len({repr(place.get(keys[-1])) for place in places})
    else:
        columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def size_of(rows: int, columns: int) -> tuple[float, float]:
    return COLUMN[0] * min(columns, 2), _ONLY_ROW if rows == 1 else _ROW * rows


def _draw_panels(
    every: Sequence[Axes], data: FigureData, spec: FigureSpec, rows: int, columns: int
) -> dict[int, Line2D]:
    handles: dict[int, Line2D] = {}
    groups: dict[tuple[str, int], list[int]] = {}  # of the panels that have one y axis
    for number, panel in enumerate(data.panels):
        ways = {"row": number // columns, "col": number % columns, "none": number, False: number}
        groups.setdefault((panel.quantity, ways.get(spec.sharey, 0)), []).append(number)
    crosses = max(cross_rows(panel, data) for panel in data.panels)
    figure: Any = every[0].figure
    for first, *others in groups.values():
        shared = data._replace(panels=[data.panels[number] for number in (first, *others)])
        for number, panel in zip((first, *others), shared.panels, strict=True):
            axes = every[number]
            if number != first and not axes.get_shared_y_axes().get_siblings(axes)[1:]:
                axes.sharey(every[first])
            handles = draw_panel(axes, panel, shared, spec) | handles
            if number + columns >= len(data.panels):
                axes.set_xlabel(title_of_key(spec.x) if spec.xlabel is None else spec.xlabel)
            if number % columns == 0 or panel.quantity != data.panels[number - 1].quantity:
                axes.set_ylabel(_fitted(_y_title(panel, spec), figure.get_figheight() / rows))
            elif number - 1 in (first, *others):
                axes.tick_params(labelleft=False, which="both")
            if panel.place:
                pad = 4 + CROSS_ROW * crosses
                axes.set_title(place_title(panel.place), parse_math=False, pad=pad)
        set_y_range(every[first], shared, spec)
    figure.align_ylabels(every)
    return handles


def _legend_layout(
    curves: Sequence[Curve], width: float, spec: FigureSpec
) -> tuple[list[str], int, int]:
    """Wrap the labels, and count the legend's columns and the lines that it adds to the figure."""
    room = int(width * _CHARACTERS_PER_INCH)
    widest = max(_BESIDE, room - _HANDLE) if spec.legend == "below" else _BESIDE
    labels = [c.label if "$" in c.label else textwrap.fill(c.label, widest) for c in curves]
    if spec.legend != "below" or not labels:
        return labels, 1, 0
    longest = max(len(re.sub(r"[\\$]", "", line)) for text in labels for line in text.split("\n"))
    rows = -(-len(labels) // max(1, room // (longest + _HANDLE)))
    columns = -(-len(labels) // rows)
    return labels, columns, -(-sum(label.count("\n") + 1 for label in labels) // columns)


def _add_legend(
    figure: Figure, entries: list[Entry], spec: FigureSpec, columns: int, note: str
) -> None:
    if entries and spec.legend == "below":
        legend(
            figure,
            *zip(*entries, strict=True),
            ncols=columns,
            title=note or None,
            title_fontsize="small",
        )
        return
    if entries and spec.legend == "right":
        legend(figure, *zip(*entries, strict=True), loc="outside right center")
    elif entries and spec.legend != "none":
        legend(figure.axes[0], *zip(*entries, strict=True), loc=spec.legend)
    if note:
        figure.supxlabel(note, fontsize="small")


def _note(data: FigureData, spec: FigureSpec) -> str:
    """Say what the lines and their bands are, if there are several seeds."""
    seeds = seeds_text(data.seeds, spec.average)
    spread = "one standard deviation" if spec.average == "mean" else "least to greatest"
    seeds = seeds and f"{seeds}; {'band' if data.ticks is None else 'bars'}: {spread}"
    return "\n".join(filter(None, [seeds, BOUNDS * data.has_bounds]))


def require_mathtext(curves: Sequence[Curve], spec: FigureSpec) -> None:
    texts: list[tuple[str, Any]] = [
        ("the label", curve.title) for curve in curves if curve.has_mathtext
    ]
    texts += [("xlabel", spec.xlabel), ("title", spec.title)]
    ylabels = spec.ylabel if isinstance(spec.ylabel, list) else [spec.ylabel]
    texts += [("ylabel", ylabel) for ylabel in ylabels]
    for key, text in texts:
        require_within(CHARACTERS, len(str(text)), key.capitalize(), "Shorten it.")
        fault = mathtext_fault(str(text))
        if fault is not None:
            raise InputError(f"{key} {text} is not valid mathtext: {fault}.")


def _y_title(panel: Panel, spec: FigureSpec) -> str:
    if isinstance(spec.ylabel, list):
        return str(spec.ylabel[spec.quantities.index(panel.quantity)])
    return quantity_title(panel.quantity, spec.target) if spec.ylabel is None else spec.ylabel


def _fitted(title: str, inches: float) -> str:
    """Break an axis's title into even lines that fit beside a panel, unless it has mathematics."""
    lines = math.ceil(len(title) / (inches * _TITLE_CHARACTERS_PER_INCH))
    if lines < 2 or "$" in title or "\n" in title:
        return title
    return textwrap.fill(title, len(title) // lines + _WORD, break_long_words=False)


def quantity_title(quantity: str, target: Target | None) -> str:
    title = title_of_key(quantity)
    return f"{title.partition(' (')[0]} to {target.text}" if target else title


def place_title(place: dict[str, Any]) -> str:
    return ", ".join(setting_title(key, value) for key, value in place.items())
