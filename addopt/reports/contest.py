"""Which results are the best, as far as the runs show."""

import math
from collections.abc import Sequence
from typing import Any

from addopt.reports.targets import Target
from addopt.running.metrics import COSTS, metric_named

Result = Any  # a row of `Frame.results`

_TRAINING_LOSSES = ("objective", "local_objective", "batch_loss")


def direction(name: str, target: Target | None) -> int:
    """Return 1 if less is better, -1 if more is, and 0 if the column decides no contest."""
    if target and name == (target.column or "residual"):
        return 0
    if name in COSTS:  # a cost counts only for reaching the same target
        return 1 if target else 0
    if metric_named(name).is_accuracy:
        return -1
    return 1 if is_error(name) or name == "test_loss" else 0


def is_error(name: str) -> bool:
    """Say whether a column goes on falling for as long as a run nears the optimum."""
    return metric_named(name).logarithmic or name in _TRAINING_LOSSES


def is_open(result: Result) -> bool:
    """Say whether its runs were cut off on their way, so that only a bound is known."""
    return not math.isfinite(result.middle) and math.isfinite(result.at_least)


def undecided_by(results: Sequence[Result]) -> list[Result]:
    """List the results that were cut off before they had cost as much as the best."""
    best = min((each.middle for each in results if math.isfinite(each.middle)), default=-math.inf)
    return [each for each in results if is_open(each) and each.at_least < best]


def places(
    results: Sequence[Result], texts: Sequence[str], sign: int = 1, ends_tie: bool = False
) -> list[int | None]:
    """Rank results that are printed as `texts`. Only one that is surely better comes first.

    Values tie if they print alike, are rounding noise, or overlap since rows are missing. With
    `ends_tie`, nothing beats a run that its tolerance has stopped.
    """

    def beats(one: Result, text: str, other: Result, other_text: str) -> bool:
        is_as_good_as_can_be = other.middle <= other.floor or (ends_tie and other.has_converged)
        if text == other_text or is_as_good_as_can_be or not math.isfinite(one.middle):
            return False
        return one.middle < other.at_least if sign > 0 else one.middle > other.middle

    if undecided_by(results):
        return [None] * len(results)
    pairs = list(zip(results, texts, strict=True))
    return [
        1 + sum(beats(*rival, *own) for rival in pairs) if math.isfinite(own[0].middle) else None
        for own in pairs
    ]
