"""What a figure of curves is drawn from."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from addopt.reports.bands import Band
from addopt.reports.curves import Curve
from addopt.reports.numbers import are_numbers


class Panel(NamedTuple):
    quantity: str
    place: dict[str, Any]  # the values of the keys in `panels`
    bands: dict[int, Band]  # by the number of the curve


class FigureData(NamedTuple):
    curves: Sequence[Curve]
    panels: list[Panel]
    ticks: list[Any] | None = None  # the values of x, if that is a swept key
    seeds: Sequence[int] = ()  # how many runs each of the averages has
    flat: Collection[int] = ()  # the curves that lack that key
    has_bounds: bool = False  # whether some costs are only upper bounds

    @property
    def is_categorical(self) -> bool:
        """Whether x is a key whose values are no numbers, so that a band's x counts `ticks`."""
        return not are_numbers(self.ticks or [])
