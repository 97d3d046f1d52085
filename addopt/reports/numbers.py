"""The numbers of one column, spelled with one precision."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Real
from statistics import median
from typing import Any, NamedTuple

from addopt.reports.bands import Band
from addopt.reports.latex_text import SUPERSCRIPTS
from addopt.running.metrics import TRACKING_ERROR

_DIGITS = 3  # significant ones, of a measured value
_EXACT_DIGITS = 4  # of a key; the step sizes that tuning tries have no more
_MOST_DIGITS = 6  # if that many are needed to show a deviation, or to tell rows apart
_FIXED = (1e-3, 1e7)  # beyond these, a column has powers of ten
_WIDEST = 1e3  # and so it has if its fractions are that far apart
_TO_SUPERSCRIPTS = str.maketrans("0123456789-", SUPERSCRIPTS)
_MINUS, _TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"


class Spelled(NamedTuple):
    value: str  # with its deviation, if it is a mean
    extent: str = ""  # from the least to the greatest, if it is not

    @property
    def middle(self) -> str:
        return re.sub(r"\(|\)| ± [^)]*", "", self.value)


def spelled(
    column: Sequence[Band], missing: str, average: str = "median", is_exact: bool = False
) -> list[Spelled]:
    """Spell a column. The values of a key are exact, and get no more digits than they need."""
    values = [each.middle for each in column if math.isfinite(each.middle)]
    sizes = [abs(value) for value in values if value] or [1.0]
    is_whole = all(value % 1 == 0 for value in values)
    has_deviation = average == "mean" and any(each.low < each.high for each in column)
    is_fixed = _FIXED[0] <= min(sizes) and max(sizes) < _FIXED[1]
    is_fixed &= is_whole or min(sizes) >= 1 or max(sizes) / min(sizes) < _WIDEST

    def exponent(value: float) -> int:
        return 0 if is_fixed else _exponent(value, _DIGITS if not is_exact else _EXACT_DIGITS)

    if is_exact:
        places = max(_exact_places(size / 10 ** exponent(size)) for size in sizes)
    elif is_fixed:
        places = _places(column, sizes, is_whole and not has_deviation)
    else:
        places = _DIGITS - 1
    return [_spelled(each, places, exponent, missing, has_deviation) for each in column]


def spelled_results(
    results: Sequence[Any], missing: str, average: str = "median", bounded: Sequence[Any] = ()
) -> list[Spelled]:
    """Spell rows of `Frame.results` so that none says more than is known.

    Those that are `bounded` show what they had spent when they were cut off.
    """
    at_floor = [math.isfinite(each.middle) and each.middle <= each.floor for each in results]
    bands = [
        Band.of(each.floor) if is_noise else Band(None, each.low, each.middle, each.high)
        for each, is_noise in zip(results, at_floor, strict=True)
    ]
    bounds = spelled([Band.of(each.at_least) for each in results], missing)
    plain = spelled([Band.of(band.middle) for band in bands], missing)
    texts = spelled(bands, missing, average)
    for k, each in enumerate(results):
        if at_floor[k] and each.floor > 0:
            texts[k] = Spelled(f"\N{LESS-THAN OR EQUAL TO} {plain[k].value}")
        elif each in bounded:
            texts[k] = Spelled(f"> {bounds[k].value}")
        elif each.at_least < each.middle < math.inf:
            texts[k] = Spelled(f"{bounds[k].value} to {plain[k].value}")
    return texts


def cost_text(value: float, cost: str) -> str:
    """Spell a cost briefly, as a terminal or a page does."""
    if not math.isfinite(value):
        return "not reached"
    if cost in ("simulated_seconds", TRACKING_ERROR) and value < 100:
        return f"{value:.3g}"
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M")):
        if value >= size:
            return f"{value / size:.3g} {suffix}"
    return f"{value:,.0f}"


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def number_text(value: float) -> str:
    """Spell one number in full, such as a tolerance or the value of a key."""
    return spelled([Band.of(value)], "", is_exact=True)[0].value.removeprefix(f"1{_TIMES}")


def _places(column: Sequence[Band], sizes: list[float], is_whole: bool) -> int:
    if is_whole:
        return 0
    if min(sizes) > 1 and all(2 * size % 1 == 0 for size in sizes):  # medians of two counts
        return 1
    places = _DIGITS - 1 - _exponent(min(sizes), _DIGITS)
    most = _MOST_DIGITS - 1 - _exponent(max(sizes), _MOST_DIGITS)
    widths = [each.high - each.middle for each in column if 0 < each.high - each.middle < math.inf]
    if widths:
        places = max(places, min(most, -_exponent(median(widths), 1)))
    while places < most and len({round(size, places) for size in sizes}) == 1 < len(set(sizes)):
        places += 1
    return max(0, places)


def _exact_places(size: float) -> int:
    rounded = float(f"{size:.{_EXACT_DIGITS}g}")
    return next(places for places in range(17) if round(rounded, places) == rounded)


def _spelled(
    each: Band, places: int, exponent: Callable[[float], int], missing: str, has_deviation: bool
) -> Spelled:
    def digits(value: float, power: int) -> str:
        text = f"{value / 10.0**power:,.{places}f}"
        return text.replace("-", _MINUS if float(text.replace(",", "")) else "")

    def whole(value: float) -> str:
        if not math.isfinite(value):
            return missing
        return digits(value, exponent(value)) + _power(exponent(value))

    if not math.isfinite(each.middle):
        return Spelled(missing)
    if not has_deviation:
        low, high = whole(each.low), whole(each.high)
        return Spelled(whole(each.middle), "" if low == high else f"[{low}, {high}]")
    power = exponent(each.middle)
    pair = f"{digits(each.middle, power)} ± {digits(each.high - each.middle, power)}"
    return Spelled(f"({pair}){_power(power)}" if power else pair)


def _exponent(value: float, digits: int) -> int:
    """Return the power of ten of a value, once it is rounded: 9.999 becomes 1.00e1."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _power(exponent: int) -> str:
    return f"{_TIMES}10{str(exponent).translate(_TO_SUPERSCRIPTS)}" if exponent else ""
