"""Minimise a function of one positive number, such as a step size."""

import math
from collections.abc import Callable

import numpy as np

from addopt.arrays import Array


def zoom(
    score: Callable[[Array], Array], grid: Array, rounds: int, points: int = 6
) -> tuple[Array, Array]:
    """Score a rising `grid`, then `points` more between the best one's neighbours, `rounds` times.

    Returns every point tried, in order, and its score. `score` gets a whole batch at once, so
    that trial runs can advance together. Only the last bracket need hold a single minimum.
    """
    scores = score(grid)
    for _ in range(rounds):
        grid, scores = refine(score, grid, scores, points)
    return grid, scores


def refine(
    score: Callable[[Array], Array], grid: Array, scores: Array, points: int
) -> tuple[Array, Array]:
    """Make one round of `zoom`."""
    best = int(np.argmin(scores))
    sides = [grid[side] for side in (best - 1, best + 1) if 0 <= side < len(grid)]
    fresh = np.concatenate([np.geomspace(grid[best], end, points // 2 + 2)[1:-1] for end in sides])
    return merge(grid, scores, fresh, score(fresh))


def merge(grid: Array, scores: Array, more: Array, more_scores: Array) -> tuple[Array, Array]:
    points = np.concatenate([grid, more])
    order = np.argsort(points)
    return points[order], np.concatenate([scores, more_scores])[order]


def bisect(
    holds: Callable[[float], bool],
    good: float,
    bad: float,
    *,
    halvings: int = 1000,
    ratio: float = 1,
) -> tuple[float, float]:
    """Narrow the gap between a positive number at which `holds` is true and one where it is not.

    The gap is halved on a logarithmic scale, `halvings` times or until its ends are within `ratio`.
    """
    for _ in range(halvings):
        if max(good, bad) <= ratio * min(good, bad):
            break
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good, bad
