"""The search for the values of a method's parameters that do best in trial runs.

The best step size lies on a narrow ridge that moves with the parameter. So the search moves along
the parameter's range, and at each value races a few step sizes around the best one of its
neighbour. Races are judged by a forecast. The first pass has very short ones, so that poor values
cost little. Each later pass sets out from the best value so far with longer ones, until they last
half as long as that value needs. Only the last race goes the whole way.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from addopt.arrays import Array
from addopt.methods.parameters import is_whole, search_range
from addopt.search import refine, widen
from addopt.tuning.trial_scores import all_but_converges, objectives, scores_of
from addopt.tuning.trials import Trials, bracket

_VALUES = 8  # of a parameter, in a pass
_HALVINGS = 2  # of the gaps beside the best value
_LOST = 1.5  # a pass turns back once it is this many times worse than the best
_SHORTEST = 32  # iterations, from which a forecast can be made
_FIRST, _LONGER = 64, 4  # the length of the first pass's races, and its factor from pass to pass
_AS_FORECAST = 1.3  # a length or a forecast that is short by no more than this factor will do
_WIDE, _NARROW, _FINE = 1.4, 1.15, 1.05  # between the step sizes of a race
_RACE_FRACTION = 0.5  # of the iterations that the best trial needs
_LOGARITHMIC = 20  # a positive range whose ends are this many times apart

Scorer: TypeAlias = Callable[[Array], Array]


class Point(NamedTuple):
    """One value of each parameter, and the step sizes that were tried there."""

    parameters: dict[str, float]
    steps: Array
    scores: Array
    is_proven: bool = False  # its trial converged, so its step size needs no search of its own

    @property
    def score(self) -> float:
        return float(self.scores.min())

    @property
    def alpha(self) -> float:
        return float(self.steps[np.argmin(self.scores)])


def ranked_points(trials: Trials, length: int, alpha: float | None) -> list[Point]:
    """Search, and return the last points, the best first.

    Several parameters go in turn, twice over.
    """
    setting = trials.setting
    first = {name: getattr(setting.method, name) for name in setting.to_tune}
    search = _Search(trials, length, alpha, by_objective=setting.optimum is None)
    best = search.bracketed(first)
    if all_but_converges(trials, search.errors):  # then the objectives differ only by rounding
        search = _Search(trials, length, alpha, by_objective=False)
        best = search.bracketed(first)
    best = search.finished(best)
    others = sorted(search.visited, key=lambda point: point.score)
    return [point for point in (best, *others) if math.isfinite(point.score)]


class _Search:
    def __init__(
        self, trials: Trials, length: int, alpha: float | None, by_objective: bool
    ) -> None:
        self._trials, self._setting, self._alpha = trials, trials.setting, alpha
        self._by_objective, self._longest = by_objective, length
        self._counts_iterations = self._setting.converges_linearly and not by_objective
        self._length, self._needed = length, math.inf  # the limit of a race; the best forecast
        if self._counts_iterations and not alpha:
            self._length = _or_goal(max(_FIRST, math.ceil(2 * trials.epoch)), length, _LONGER + 1)
        self.visited: list[Point] = []
        self.errors: list[float] = []  # the gradient norms at which those trials ended
        self._measure = (
            partial(objectives, trials, self.errors) if by_objective else partial(scores_of, trials)
        )

    def bracketed(self, parameters: dict[str, float]) -> Point:
        """Search for a step size with no neighbouring value to start from."""
        if self._alpha:
            return self._near(parameters, self._alpha, _WIDE)
        scorer = self._scorer(parameters)
        steps, scores = bracket(scorer, self._setting, 7 if self._length == self._longest else 1)
        if math.isfinite(scores.min()):
            steps, scores = refine(scorer, steps, scores, points=2)
        return Point(parameters, steps, scores)

    def finished(self, best: Point) -> Point:
        names, confirmed = self._setting.to_tune, []
        while True:
            for name in names * min(2, len(names)):
                best = self._along(name, best)
            if self._is_long_enough(best):
                if self._alpha or self._trials.stochastic or self._by_objective:
                    return best
                forecast = best.score
                confirmed.append(best := self._confirmed(best) if forecast < math.inf else best)
                if self._length == self._longest or best.score <= _AS_FORECAST * forecast:
                    return min(confirmed, key=lambda point: point.score)
            self._lengthen(_RACE_FRACTION * best.score)
            best = self._guided(best.parameters, best, _WIDE)

    def _lengthen(self, wanted: float) -> None:
        wanted = math.ceil(min(max(wanted, 2 * self._length), self._longest))
        self._length, self.visited = _or_goal(_LONGER * self._length, wanted, 1.5), []
        self._needed = math.inf  # shorter races were judged more hopefully

    def _is_long_enough(self, best: Point) -> bool:
        return (
            self._length == self._longest
            or _RACE_FRACTION * best.score <= _AS_FORECAST * self._length
        )

    def _along(self, name: str, start: Point) -> Point:
        scale = _Scale(type(self._setting.method), name)
        points = {start.parameters[name]: start}

        def best() -> Point:
            return min(points.values(), key=lambda point: point.score)

        def visit(value: float, guide: Point, spacing: float) -> Point:
            if value not in points:
                points[value] = self._guided(start.parameters | {name: value}, guide, spacing)
            return points[value]

        for values in scale.outwards_from(start.parameters[name]):
            last = start
            for value in values:
                last = visit(value, last, _WIDE)
                if self._is_hopeless(last, best()):
                    break
        is_last_pass = math.isfinite(best().score) and self._is_long_enough(best())
        for _ in range(_HALVINGS if is_last_pass else 0):
            leader, tried = best(), sorted(points)
            at = tried.index(leader.parameters[name])
            for side in (j for j in (at - 1, at + 1) if 0 <= j < len(tried)):
                visit(scale.between(tried[at], tried[side]), leader, _NARROW)
        self.visited += points.values()
        return best()

    def _confirmed(self, point: Point) -> Point:
        """Confirm a point by whole trials, since forecasts can be too hopeful."""
        length = self._longest
        if self._counts_iterations:
            length = min(length, max(_SHORTEST, math.ceil(2 * point.score)))
        scorer = self._scorer(point.parameters, length)
        final = Point(point.parameters, *self._widened(scorer, point.alpha, _FINE))
        return final._replace(is_proven=final.score <= (length if self._counts_iterations else 1))

    def _guided(self, parameters: dict[str, float], guide: Point, spacing: float) -> Point:
        if math.isfinite(guide.score):
            return self._near(parameters, guide.alpha, spacing)
        return self.bracketed(parameters)

    def _near(self, parameters: dict[str, float], alpha: float, spacing: float) -> Point:
        scorer = self._scorer(parameters)
        if self._alpha:
            return Point(parameters, steps := np.array([self._alpha]), scorer(steps))
        steps, scores = self._widened(scorer, alpha, spacing)
        # The iterations have a sharp minimum, at the edge of stability; a residual has a flat one.
        if self._counts_iterations and math.isfinite(scores.min()):
            steps, scores = refine(scorer, steps, scores, points=2)
        return Point(parameters, steps, scores)

    def _widened(self, scorer: Scorer, alpha: float, spacing: float) -> tuple[Array, Array]:
        around = alpha * spacing ** np.arange(-1.0, 2)
        return widen(scorer, around, spacing ** np.array([1.0, 2.5]), rounds=3)

    def _is_hopeless(self, point: Point, best: Point) -> bool:
        if self._by_objective:  # objectives have no natural zero
            return math.isfinite(best.score) and not math.isfinite(point.score)
        return point.score > _LOST * best.score

    def _scorer(self, parameters: dict[str, float], length: int | None = None) -> Scorer:
        setting = self._setting.tuned(parameters)

        def score(alphas: Array) -> Array:
            self._trials.setting = setting
            enough = max(_SHORTEST, self._needed * (1 if self._alpha else _RACE_FRACTION))
            scores = self._measure(length or math.ceil(min(self._length, enough)), alphas)
            if self._counts_iterations:
                self._needed = min(self._needed, scores.min())
            return scores

        return score


def _or_goal(length: int, goal: int, near: float) -> int:
    """Return `length`, or the goal if that is within `near` times it and would not repay another
    pass.
    """
    return goal if goal <= near * length else length


class _Scale:
    """The values that a parameter may take, evenly spaced or in even ratios."""

    def __init__(self, kind: type, name: str) -> None:
        self._low, self._high = search_range(kind, name)
        self._whole = is_whole(kind, name)
        self._logarithmic = 0 < _LOGARITHMIC * self._low <= self._high

    def outwards_from(self, start: float) -> tuple[list[float], list[float]]:
        spaced = np.geomspace if self._logarithmic else np.linspace
        values = sorted({self._rounded(value) for value in spaced(self._low, self._high, _VALUES)})
        return [v for v in values if v > start], [v for v in values[::-1] if v < start]

    def between(self, a: float, b: float) -> float:
        return self._rounded(math.sqrt(a * b) if self._logarithmic and a * b > 0 else (a + b) / 2)

    def _rounded(self, value: float) -> float:
        value = min(max(float(f"{value:.4g}"), self._low), self._high)
        return round(value) if self._whole else float(value)
