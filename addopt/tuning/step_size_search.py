"""The search for a step size, and for the parameters that are left open.

1. Rounds. A line search finds the best step size in short trials. Each later round sets out from
   that winner, with trials four times as long, until they go as far as the budget allows.
2. Parameters. A round also searches along each parameter, with a step size for each of its values.
3. Refining. If the goal is within reach, the spacing of the step sizes is halved further, for the
   best two values of each parameter.
4. The last check. The step size backs off from the first one that proved too large, and further
   while its trial looks unstable.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from addopt.methods.parameters import neutral_values
from addopt.running.runner import Outcome
from addopt.running.setting import Setting
from addopt.tuning.budget import Budget
from addopt.tuning.criteria import Criterion
from addopt.tuning.line_search import line_search
from addopt.tuning.ranges import OCTAVE, first_rungs, parameter_values, scan, step_size_ladder
from addopt.tuning.trials import Trials

_WITHIN_REACH = 2  # times the run's length; beyond it, a forecast is too rough to be refined
_CLEARLY_WORSE = 1.15  # times the best score; less may be chance
_HOPELESS = 1.5  # times the best score, from which no finer step size makes a winner
_BACKING_OFF = range(0, 2 * OCTAVE, OCTAVE // 2)  # rungs; each of these may cost a trial
_TO_COMPARE = 2 / 3  # of the leader's iterations, after which another value can be judged
_STRIDES = 7  # in which a parameter's range is crossed
_VALLEYS = 2  # of a parameter's scores, that are searched finely


class Scored(NamedTuple):
    score: float
    outcome: Outcome


class Candidate(NamedTuple):
    """One value of each parameter, with the step sizes that were tried there."""

    parameters: dict[str, float]
    trials: Mapping[int, Scored]  # by the rung of the ladder
    rung: int  # of the step size that is chosen

    @property
    def score(self) -> float:
        return self.trials[self.rung].score

    @property
    def outcome(self) -> Outcome:
        return self.trials[self.rung].outcome

    @property
    def is_stable(self) -> bool:
        return self.score < math.inf


class Search:
    """A search in one setting. Its criterion may change on the way."""

    def __init__(
        self, setting: Setting, trials: Trials, criterion: Criterion, budget: Budget
    ) -> None:
        self.criterion = criterion
        self._setting, self._trials, self._budget = setting, trials, budget
        self._precision = budget.precision
        given = setting.step_size.value
        self._ladder = [given] if given else step_size_ladder(setting)

    def best(self) -> Candidate:
        default = {name: self._setting.value_of(name) for name in self._setting.to_tune}
        length = self._budget.shortest
        best = self._round(default, first_rungs(self._setting, self._budget.mixing), length)
        while longer := self._budget.after(length, self._needed(best), best.is_stable):
            length = longer
            best = self._round(best.parameters, self._rungs_near(best), length)
        finalists = [*self._plain_rivals(default, best, length), best]
        best = min((self._refined(each, length) for each in finalists), key=_score)
        return self._backed_off(best, length)

    def _round(self, parameters: dict[str, float], rungs: Sequence[int], length: int) -> Candidate:
        best = self._along_step_size(parameters, rungs, length)
        criterion = self.criterion.after(best.outcome)
        if criterion is not self.criterion:
            self.criterion = criterion
            return self._round(parameters, self._rungs_near(best), length)
        return self._along_each_parameter(best, length)

    def _along_each_parameter(self, best: Candidate, length: int) -> Candidate:
        for name in self._setting.to_tune:
            best = self._along_parameter(name, best, length)
        return best

    def _along_step_size(
        self,
        parameters: dict[str, float],
        rungs: Sequence[int],
        length: int,
        known: Mapping[int, Scored] | None = None,
    ) -> Candidate:
        """Search in a round, or refine what is `known` of it."""
        tried = dict(known or {})
        spacing = self._precision.spacing if known is None else self._precision.finest

        def score(wanted: list[int]) -> list[float]:
            # A trial that takes longer than the leader has lost already.
            leader = min((trial.score for trial in tried.values()), default=math.inf)
            enough = math.ceil(min(length, self.criterion.iterations_needed(leader)))
            tried.update(self._raced(parameters, [r for r in wanted if r not in tried], enough))
            return [tried[rung].score for rung in wanted]

        scores = line_search(score, self._ladder, [*tried, *rungs], spacing)
        return Candidate(parameters, tried, min(scores, key=scores.__getitem__))

    def _along_parameter(self, name: str, start: Candidate, length: int) -> Candidate:
        values = parameter_values(self._setting, name)
        origin = int(np.argmin(abs(np.array(values) - start.parameters[name])))
        stride, found = max(1, len(values) // _STRIDES), {origin: start}

        def visit(i: int) -> None:
            on_the_way = [found[j] for j in found if min(i, origin) < j < max(i, origin)]
            if any(self._needed(each) > _HOPELESS * self._needed(start) for each in on_the_way):
                return
            # The best step size moves with the parameter, so the nearest value is its guide.
            guide = found[min(found, key=lambda j: (not found[j].is_stable, abs(i - j)))]
            leader = min(found.values(), key=_score)
            enough = math.ceil(min(length, _TO_COMPARE * self._needed(leader)))
            parameters = start.parameters | {name: values[i]}
            found[i] = self._along_step_size(parameters, self._rungs_near(guide), enough)

        def score(wanted: list[int]) -> list[float]:
            for i in sorted(set(wanted) - found.keys(), key=lambda i: abs(i - origin)):
                visit(i)
            return [found[i].score if i in found else math.inf for i in wanted]

        # The score may have two valleys, and short trials may have chosen the wrong one.
        is_decisive = self._is_last(start, length) and self._is_within_reach(start)
        first: Sequence[int] = [origin - stride, origin, origin + stride]
        if length == self._budget.shortest or is_decisive or not start.is_stable:
            first = range(origin % stride, len(values), stride)
        tried = line_search(score, values, first, stride)
        leader = min(found.values(), key=_score)
        if not self._is_last(leader, length):
            return leader
        for centre in _valleys(tried)[: _VALLEYS if is_decisive else 1]:
            line_search(score, values, [i for i in tried if abs(i - centre) <= stride], 1)
        # Near an edge, a few percent in the step size can turn the order of the best two.
        leader, *others = sorted(found.values(), key=_score)
        close = [each for each in others[:1] if each.score < _CLEARLY_WORSE * leader.score]
        return min((self._refined(each, length) for each in [leader, *close]), key=_score)

    def _plain_rivals(
        self, default: dict[str, float], best: Candidate, length: int
    ) -> Iterator[Candidate]:
        """Try the default and the neutral values, since tuning must never do worse than those."""
        method, needed = self._setting.method, self._needed(best)
        enough = math.ceil(min(length, needed))
        neutral = default | neutral_values(type(method), set(default) & set(method.tunable))
        plain_values = [default] if neutral == default else [default, neutral]
        for plain in plain_values:
            if plain != best.parameters:
                rival = self._along_step_size(plain, self._rungs_near(best), enough)
                if self._needed(rival) <= _HOPELESS * needed:
                    yield rival
                if rival.score < best.score:  # the rounds went astray, so set out again from here
                    yield self._along_each_parameter(rival, length)

    def _refined(self, best: Candidate, length: int) -> Candidate:
        if not self._is_within_reach(best):
            return best
        whole = min(length, self._needed(best))  # a parameter's trials were cut shorter
        known = {
            r: t
            for r, t in best.trials.items()
            if t.outcome.iterations >= whole or t.score == math.inf
        }
        return self._along_step_size(best.parameters, self._rungs_near(best), length, known)

    def _backed_off(self, best: Candidate, length: int) -> Candidate:
        margin, highest = self._margin(best.outcome), best.rung
        for rung, trial in best.trials.items():
            if rung > best.rung and trial.score > _CLEARLY_WORSE * best.score:
                highest = min(highest, rung - margin)
        tried = dict(best.trials)
        for drop in _BACKING_OFF:
            rung = max(0, highest - drop)
            if rung not in tried:
                tried |= self._raced(best.parameters, [rung], length)
            if tried[rung].score < math.inf:
                best = Candidate(best.parameters, tried, rung)
                if not self.criterion.looks_unstable(best.outcome):
                    break
        return best

    def _margin(self, trial: Outcome) -> int:
        if self.criterion.was_the_very_run(trial):
            return 0
        has_arrived = trial.error <= self.criterion.goal
        return self._precision.margin if has_arrived else self._precision.forecast_margin

    def _raced(
        self, parameters: dict[str, float], rungs: list[int], length: int
    ) -> dict[int, Scored]:
        setting = self._setting.tuned(parameters)
        alphas = np.array([self._ladder[rung] for rung in rungs])
        outcomes = self._trials.race(setting, alphas, length, self.criterion.goal)
        scored = [Scored(self.criterion.score(outcome), outcome) for outcome in outcomes]
        return dict(zip(rungs, scored, strict=True))

    def _rungs_near(self, guide: Candidate) -> Sequence[int]:
        spacing = self._precision.spacing
        if not guide.is_stable:
            return scan(self._setting)
        return [guide.rung - spacing, guide.rung, guide.rung + spacing]

    def _is_last(self, leader: Candidate, length: int) -> bool:
        return not self._budget.after(length, self._needed(leader), leader.is_stable)

    def _is_within_reach(self, candidate: Candidate) -> bool:
        return self._needed(candidate) <= _WITHIN_REACH * self._budget.horizon

    def _needed(self, candidate: Candidate) -> float:
        return self.criterion.iterations_needed(candidate.score)


def _score(candidate: Candidate) -> float:
    return candidate.score


def _valleys(scores: dict[int, float]) -> list[int]:
    """List the indices that beat their neighbours and come close to the best, the best first."""
    padded = [math.inf, *scores.values(), math.inf]
    lows = [i for k, i in enumerate(scores) if padded[k] >= padded[k + 1] <= padded[k + 2]]
    best, *others = sorted(lows, key=scores.__getitem__)
    return [best, *(i for i in others if scores[i] < _CLEARLY_WORSE * scores[best])]
