"""The numbers behind a page's interactive plot, thinned so that the page stays small."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from addopt.arrays import Array
from addopt.plot_styles import COLOURS, SVG_DASHES
from addopt.reports.bands import Band
from addopt.reports.curves import (
    Curve,
    is_logarithmic,
    main_axis,
    quantities,
    recorded_metrics,
)
from addopt.reports.latex_text import plain_formulas
from addopt.running.metrics import COSTS, metric_named

_MOST_BYTES = 4_000_000  # the plotting library takes another 5 MB
_POINTS = (600, 300, 150, 75, 40, 20)  # per curve; the first that fits is used


def plot_data(curves: Sequence[Curve], shown: Sequence[Curve]) -> str:
    """Write the curves as JSON that is safe in a script element.

    At first only `shown` are visible.
    """
    runs = [run for curve in curves for run in curve.runs]
    names = [*quantities(runs), "consensus_error"]
    optional = {"bits_sent", "simulated_seconds"} - set(recorded_metrics(runs))
    axes = [x for x in COSTS if x not in optional]
    bands = [_bands(curve, axes, names) for curve in curves]
    scales = {}
    for name in names:
        middles = [band.middle for own in bands for (_, y), band in own.items() if y == name]
        scales[name] = is_logarithmic(name, middles)
    recorded = {x for own in bands for x, _ in own}
    content: dict[str, Any] = {
        "main": main_axis(runs),
        "x": [{"name": x, "title": metric_named(x).title, "recorded": x in recorded} for x in axes],
        "y": [{"name": y, "title": metric_named(y).title, "log": scales[y]} for y in names],
    }
    for points in _POINTS:
        pool: dict[tuple[float | None, ...], int] = {}  # many series are the same for every axis
        content["curves"] = []
        for curve, own in zip(curves, bands, strict=True):
            series = {f"{x} {y}": _series(band, points, pool) for (x, y), band in own.items()}
            content["curves"].append(_look(curve, shown) | {"series": series})
        text = json.dumps(content | {"pool": list(pool)}, separators=(",", ":"), allow_nan=False)
        if len(text) <= _MOST_BYTES:
            break
    return text.replace("<", "\\u003c")


def _bands(curve: Curve, axes: list[str], names: list[str]) -> dict[tuple[str, str], Band]:
    bands = {(x, y): curve.band(x, y) for x in axes for y in names}
    return {columns: band for columns, band in bands.items() if band}


def _look(curve: Curve, shown: Sequence[Curve]) -> dict[str, Any]:
    return {
        "label": plain_formulas(curve.label) if curve.has_mathtext else curve.label,
        "colour": curve.colour or COLOURS[curve.style % len(COLOURS)],
        "dashes": SVG_DASHES[curve.style % len(SVG_DASHES)],
        "shown": any(curve is other for other in shown),
    }


def _series(band: Band, points: int, pool: dict[tuple[float | None, ...], int]) -> list[int]:
    """Return the places in `pool` of x and the median, and of the edges of any band."""
    last = len(band.x) - 1
    early = np.geomspace(1, max(1, last), points // 5)  # in case the axis is logarithmic
    end = np.flatnonzero(np.isfinite(band.middle))[-1:]
    rows = np.r_[np.linspace(0, last, points - len(early)), early, end].round()
    rows = np.unique(rows.clip(0, last).astype(int))
    edges = [band.low, band.high] if np.any(band.low < band.high) else []
    columns = [_rounded(band.x[rows], 8), *(_rounded(y[rows], 5) for y in (band.middle, *edges))]
    return [pool.setdefault(column, len(pool)) for column in columns]


def _rounded(values: Array, digits: int) -> tuple[float | None, ...]:
    return tuple(_for_json(float(f"{value:.{digits}g}")) for value in values.tolist())


def _for_json(number: float) -> float | None:
    """Write a whole number without its ".0", and a gap for what no axis can show."""
    if not abs(number) < 1e100:
        return None
    if number.is_integer() and abs(number) < 1e15:
        return int(number)
    return number
