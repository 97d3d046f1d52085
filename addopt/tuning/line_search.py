"""The search for the least score along one row of values, such as a ladder of step sizes."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

Scorer: TypeAlias = Callable[[list[int]], Iterable[float]]


def line_search(
    score: Scorer, values: Sequence[float], first: Iterable[int], finest: int, patience: int = 3
) -> dict[int, float]:
    """Return the score of every index into `values` that was tried, in rising order.

    From the indices `first`, the search goes outwards in growing strides until the best one has a
    worse one on each side. Then it halves the gaps beside the best, down to `finest`. So it
    assumes one minimum. `score` gets several indices at once, so that trials advance together.
    The search gives up after `patience` rounds without a finite score.
    """
    scores: dict[int, float] = {}
    wanted, blind = list(first), 0
    while fresh := sorted({min(max(i, 0), len(values) - 1) for i in wanted} - scores.keys()):
        scores = dict(sorted([*scores.items(), *zip(fresh, score(fresh), strict=True)]))
        blind += min(scores.values()) == math.inf
        wanted = _next(scores, len(values) - 1, finest) if blind < patience else []
    return scores


def _next(scores: dict[int, float], last: int, finest: int) -> list[int]:
    tried, best = list(scores), min(scores, key=scores.__getitem__)
    at = tried.index(best)
    neighbours = tried[max(at - 1, 0) : at] + tried[at + 1 : at + 2]
    if len(neighbours) == 1 and 0 < best < last:
        stride = best - neighbours[0]
        return [best + stride, best + 3 * stride]
    return [(best + other) // 2 for other in neighbours if abs(best - other) > finest]
