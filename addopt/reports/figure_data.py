"""The numbers of a figure: for each panel and curve, the seeds' average and its band."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from addopt.errors import InputError
from addopt.reports.curves import Band, Curve
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.results import (
    KeyValues,
    Recorded,
    are_numbers,
    chosen_curves,
    is_key,
    spread_of,
)
from addopt.runs.run import Run


class Panel(NamedTuple):
    quantity: str
    place: dict[str, Any]  # the values of the keys in `panels`
    bands: dict[int, Band]  # by the number of the curve


class FigureData(NamedTuple):
    curves: Sequence[Curve]
    panels: list[Panel]
    ticks: list[Any] | None = None  # the values of x, if that is a swept key
    seeds: Sequence[int] = ()  # how many runs each of the averages has

    @property
    def is_categorical(self) -> bool:
        """Whether x is a key whose values are no numbers, so that a band's x counts `ticks`."""
        return not are_numbers(self.ticks or [])


def figure_curves(recorded: Recorded, spec: FigureSpec) -> list[Curve]:
    """Pick a figure's curves, and check it against the columns that each run has."""
    keys = [("panels", key) for key in spec.panel_keys]
    quantities = [("y", name) for name in spec.quantities]
    if spec.color:
        keys, quantities = [("x", spec.x), ("y", str(spec.y)), *keys], [("color", spec.color)]
    elif is_key(spec.x, recorded):
        keys.insert(0, ("x", spec.x))
    else:
        quantities.insert(0, ("x", spec.x))
    curves = chosen_curves(recorded, list(spec.line_properties), keys, quantities)
    if spec.until is not None and not is_key(spec.x, recorded):
        raise InputError("until needs a swept key as x, such as x: graph.n.")
    return curves


def places_of(values: KeyValues, keys: Sequence[str]) -> list[dict[str, Any]]:
    """List every combination of the keys' values, the last key's changing first."""
    return [dict(zip(keys, own, strict=True)) for own in product(*map(values.of, keys))]


def figure_data(
    curves: Sequence[Curve], spec: FigureSpec, x_is_key: bool = False, whole: bool = True
) -> FigureData:
    """Average the seeds. Unless the `whole` runs are wanted, only the rows that show are used."""
    values = KeyValues(curves)
    ticks, panels, seeds = values.of(spec.x) if x_is_key else None, [], []
    for quantity, place in product(spec.quantities, places_of(values, spec.panel_keys)):
        bands: dict[int, Band] = {}
        for number, curve in enumerate(curves):
            if ticks is None:
                runs = [run for run in values.runs_at(curve, place) if run.iterations]
                part = replace(curve, runs=runs) if place else curve
                band = part.band(spec.x, quantity, spec.average, whole)
                seeds.append(len(runs))
            else:
                by_tick = [values.runs_at(curve, place | {spec.x: tick}) for tick in ticks]
                band = _against_key(by_tick, ticks, quantity, spec)
                seeds += map(len, by_tick)
            if band:
                bands[number] = band
        panels.append(Panel(quantity, place, bands))
    return FigureData(curves, panels, ticks, seeds)


def _against_key(
    by_tick: list[list[Run]], ticks: list[Any], quantity: str, spec: FigureSpec
) -> Band | None:
    points = []
    for x, runs in zip(ticks if are_numbers(ticks) else range(len(ticks)), by_tick, strict=True):
        spread = spread_of(runs, quantity, spec.until, spec.average)
        if spread:
            points.append([x, *spread])
    return Band(*np.array(points, dtype=float).T) if points else None
