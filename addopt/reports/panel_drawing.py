"""Drawing the curves of one panel, and choosing the range of their axis."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.reports.bands import Band
from addopt.reports.curves import Curve, is_logarithmic
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.names import value_text
from addopt.reports.panels import FigureData, Panel
from addopt.reports.plotting import Axes, Line2D, curve, drawable
from addopt.running.judge import BLOW_UP
from addopt.running.metrics import metric_named
from addopt.running.verdict import Status

_MOST_TICKS = 9  # values of a key whose labels fit side by side in a journal's column
_MOST_LETTERS = 36  # of all the names on an x axis, from which they are slanted
_SIDE_BY_SIDE = 0.5  # of the distance between two names, that the points of one of them take
CROSS_ROW = 6  # points, for each row of crosses above a panel
_BAND_FEATURES = 40  # the most that the edge of a band shows along the axis
_DEEPEST = 10  # times below the mean, to which a band reaches on a logarithmic axis
_LEAVING, _LEAVING_LOG = 1.2, 10  # times its first value, up to which a run that blows up is shown
_MARGIN = 0.05  # of an axis, as matplotlib has it


def draw_panel(axes: Axes, panel: Panel, data: FigureData, spec: FigureSpec) -> dict[int, Line2D]:
    """Draw one of the panels that share a y axis, and return its lines by their curves."""
    bands = _bands_of(data)
    middles = [np.empty(0), *(band.middle for _, band in bands)]
    is_positive = any(np.any(drawable(values) > 0) for values in middles)
    if spec.yscale == "log" and not is_positive and np.isfinite(np.concatenate(middles)).any():
        raise InputError(
            f"yscale=log would show nothing, since no value of {panel.quantity} is positive. "
            "Use linear or symlog."
        )
    tame = [band.middle for own, band in bands if not _runs_away(own, band, panel.quantity)]
    is_wide = is_positive and is_logarithmic(panel.quantity, tame or middles)
    axes.set(
        yscale=spec.yscale or ("log" if is_wide else "linear"), xscale=spec.xscale or _x_scale(data)
    )
    if spec.xlim:
        axes.set_xlim(*spec.xlim)
    lines, crosses = {}, Counter[float]()
    for number, band in panel.bands.items():
        own = data.curves[number]
        properties = spec.line_properties.get(own.label) or spec.line_properties.get(own.title, {})
        if own.colour:
            properties = {"color": own.colour} | properties
        if number in data.flat:  # it has no points of its own
            properties = {"marker": ""} | properties
        elif data.is_categorical:  # nothing lies between two names
            shift = _SIDE_BY_SIDE * (number - (len(data.curves) - 1) / 2) / len(data.curves)
            band, properties = band._replace(x=band.x + shift), {"linestyle": ""} | properties
        line = lines[number] = curve(
            axes, own.style, band.x, band.middle, logarithmic=_is_log(axes)
        )
        try:
            line.set(**({} if data.ticks is None else {"markevery": None}) | properties)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"curves: the line properties of {own.title} are wrong: {error}"
            ) from None
        if data.ticks is None or number in data.flat:
            _shade(axes, band, line.get_color(), spec.average)
        else:
            _error_bars(axes, band, line.get_color())
        if data.ticks is not None:
            _crosses(axes, band.x[~np.isfinite(band.middle)], line.get_color(), crosses)
    _x_ticks(axes, data, spec)
    return lines


def cross_rows(panel: Panel, data: FigureData) -> int:
    """Count the rows of crosses above a panel."""
    if data.ticks is None:
        return 0
    gaps = Counter(x for band in panel.bands.values() for x in band.x[~np.isfinite(band.middle)])
    return min(len(gaps), 1) if data.is_categorical else max(gaps.values(), default=0)


def set_y_range(axes: Axes, data: FigureData, spec: FigureSpec) -> None:
    """Let a run that blows up leave by the top, so that it does not flatten the others."""
    bands, quantity = _bands_of(data), data.panels[0].quantity
    runaways = [data.ticks is None and _runs_away(own, band, quantity) for own, band in bands]
    if any(runaways):
        shown = []
        for (_, band), runs_away in zip(bands, runaways, strict=True):
            values = drawable([*band.middle, *band.high], _is_log(axes))
            highest = (_LEAVING_LOG if _is_log(axes) else _LEAVING) * (
                abs(band.middle[0]) or np.nan
            )
            shown.append(np.clip(values, -highest, highest) if runs_away else values)
        values = np.concatenate(shown)
        if np.isfinite(values).any() and np.nanmin(values) < np.nanmax(values):
            scale = axes.yaxis.get_transform()
            low, high = scale.transform([np.nanmin(values), np.nanmax(values)])
            margin = _MARGIN * (high - low)
            axes.set_ylim(*scale.inverted().transform([low - margin, high + margin]))
    if bands and not any(np.isfinite(band.middle).any() for _, band in bands):
        axes.set_yticks([])  # there are only crosses
    if metric_named(quantity).is_accuracy:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, 0), min(high, 1))
    if spec.ylim:
        axes.set_ylim(*spec.ylim)


def _bands_of(data: FigureData) -> list[tuple[Curve, Band]]:
    return [(data.curves[k], band) for panel in data.panels for k, band in panel.bands.items()]


def _runs_away(own: Curve, band: Band, quantity: str) -> bool:
    if any(run.status is Status.DIVERGED for run in own.runs):
        return True
    # An error may also have grown a thousandfold before any verdict was due.
    return metric_named(quantity).logarithmic and not band.high[-1] <= 1e3 * max(band.middle[0], 1)


def _shade(axes: Axes, band: Band, colour: Any, average: str) -> None:
    if not np.any(band.low < band.high):
        return
    low, high = (np.where(np.isfinite(edge), edge, BLOW_UP) for edge in (band.low, band.high))
    if _is_log(axes) and average == "mean":  # a mean less its deviation can be negative
        low = np.maximum(low, band.middle / _DEEPEST)
    low, high = (drawable(_steadied(edge), _is_log(axes)) for edge in (low, high))
    axes.fill_between(band.x, low, high, color=colour, alpha=0.15, lw=0)


def _steadied(edge: Array) -> Array:
    """Take a running median, which evens out noise and keeps an edge that only rises or falls."""
    reach = len(edge) // (2 * _BAND_FEATURES)
    return np.median(sliding_window_view(np.pad(edge, reach, "edge"), 2 * reach + 1), axis=1)


def _error_bars(axes: Axes, band: Band, colour: Any) -> None:
    low, middle, high = (drawable(y, _is_log(axes)) for y in (band.low, band.middle, band.high))
    below, above = np.nan_to_num(middle - low).clip(0), np.nan_to_num(high - middle).clip(0)
    if np.any(below + above):
        axes.errorbar(
            band.x, middle, [below, above], fmt="none", ecolor=colour, elinewidth=0.7, capsize=1.5
        )


def _crosses(axes: Axes, gaps: Sequence[float] | Array, colour: Any, taken: Counter[float]) -> None:
    """Mark where there is no result. The crosses stand above the axis, and so above every value."""
    from matplotlib.transforms import offset_copy

    figure: Any = axes.figure
    for row in sorted({taken[x] for x in gaps}):
        xs = [x for x in gaps if taken[x] == row]
        shift = CROSS_ROW * (row + 0.6)
        above = offset_copy(axes.get_xaxis_transform(), figure, y=shift, units="points")
        axes.plot(
            xs,
            np.ones(len(xs)),
            "x",
            color=colour,
            markersize=4,
            clip_on=False,
            transform=above,
            scaley=False,
        )
    taken.update(gaps)


def _x_ticks(axes: Axes, data: FigureData, spec: FigureSpec) -> None:
    if data.ticks is None:
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=5)
        return
    texts = [value_text(spec.x, tick) for tick in data.ticks]
    if data.is_categorical:
        slant: Any = {"rotation": 30, "ha": "right"} if len("".join(texts)) > _MOST_LETTERS else {}
        axes.set_xticks(range(len(texts)), texts, parse_math=False, **slant)
        axes.set_xlim(spec.xlim or (-0.5, len(texts) - 0.5))  # type: ignore[arg-type]
        axes.grid(False, axis="x")
        return
    if len(texts) <= _MOST_TICKS:
        axes.set_xticks(data.ticks, texts, parse_math=False)
        axes.set_xticks([], minor=True)
    if not spec.xlim and len(texts) > 1:  # also where there is nothing but crosses
        scale = axes.xaxis.get_transform()
        low, high = scale.transform(np.array(data.ticks, float)[[0, -1]])
        margin = _MARGIN * (high - low)
        axes.set_xlim(*scale.inverted().transform([low - margin, high + margin]))


def _x_scale(data: FigureData) -> str:
    """Choose a logarithmic axis for values that are spaced by ratios, such as 4, 8, 16 and 32."""
    if data.ticks is None or data.is_categorical or len(data.ticks) < 3 or data.ticks[0] <= 0:
        return "linear"
    gaps, ratios = np.diff(data.ticks), np.diff(np.log(data.ticks))
    return "log" if ratios.max() / ratios.min() < gaps.max() / gaps.min() else "linear"


def _is_log(axes: Axes) -> bool:
    return axes.get_yscale() == "log"
