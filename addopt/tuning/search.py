"""The search for a step size, and for the parameters that are left open.

It goes in passes. The first has very short trials, so that poor values cost little. Each later one
sets out from the best values so far, with trials four times as long. A pass searches along the
step size, and then along each parameter. The best step size moves with a parameter, so each value
gets a search of its own, from its neighbour's result. At the end, step sizes race the whole way.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from addopt.methods.parameters import neutral_values
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.running.runner import Outcome
from addopt.running.setting import Setting
from addopt.tuning.criteria import Criterion
from addopt.tuning.line_search import line_search
from addopt.tuning.ranges import MIDDLE, OCTAVE, mixing_time, parameter_values, step_size_ladder
from addopt.tuning.trials import Trials

_SHORTEST = 64  # iterations, from which a forecast can be made
_SHORTEST_PART = 300  # iterations, to which a trial of the whole way may be cut
_LONGER = 4  # from pass to pass
_COARSE, _MEDIUM = 8, 4  # rungs between step sizes that are 19% and 9% apart
_CLOSE, _LOST = 1.2, 1.5  # times the best score: what may yet win, and what is not followed up
_EVERYWHERE = range(MIDDLE - 5 * OCTAVE, MIDDLE + 3 * OCTAVE, OCTAVE)


class Scored(NamedTuple):
    score: float
    outcome: Outcome


class Candidate(NamedTuple):
    """A candidate is one value of each parameter, with the step sizes that were tried there."""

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
    """This searches in one setting, for a run of `horizon` iterations."""

    def __init__(
        self, setting: Setting, trials: Trials, criterion: Criterion, horizon: int
    ) -> None:
        self.criterion = criterion
        self.longest = trials.longest(setting, horizon)
        self._setting, self._trials, given = setting, trials, setting.step_size.value
        self._ladder = [given] if given else step_size_ladder(setting)
        self._mixing_time = mixing_time(setting, self.longest)

    def best(self) -> Candidate:
        """Search, and keep the default or neutral values unless the tuned ones do better."""
        method, names = self._setting.method, self._setting.to_tune
        default = {name: self._setting.value_of(name) for name in names}
        neutral = default | neutral_values(type(method), set(names) & set(method.tunable))
        best = self._in_passes(default, names)
        for plain in [default] + [neutral] * (neutral != default):
            if plain != best.parameters:
                rival = self._in_passes(plain, (), to_beat=self._needed(best))
                best = min(rival, best, key=lambda each: self.criterion.score(each.outcome))
        return best

    def _in_passes(
        self, parameters: dict[str, float], names: tuple[str, ...], to_beat: float = math.inf
    ) -> Candidate:
        # Until the agents have heard from each other, a trial says nothing about a step size.
        length = max(min(_SHORTEST, self.longest // _LONGER), self._mixing_time)
        if self.criterion.is_sharp:  # nor does it before SAGA's table has been renewed
            length = max(length, math.ceil(2 * self._trials.epoch))
        length, rungs = min(length, self.longest), self._first_rungs()
        # A forecast tells step sizes apart sooner than it does a parameter's values.
        fraction = 1 / 5 if not names else 2 / 5 if self.criterion.is_sharp else 1
        while True:
            best = self._along_step_size(parameters, rungs, length, _COARSE, patience=4)
            if not best.is_stable and rungs is not _EVERYWHERE:
                best = self._along_step_size(parameters, _EVERYWHERE, length, _COARSE)
            best = self._below_suspect(best, length, _COARSE)
            if (criterion := self.criterion.after(best.outcome)) is not self.criterion:
                self.criterion, rungs = criterion, _around(best.rung)
                continue
            is_last = length >= fraction * self._whole(best)
            for name in names * min(2, len(names)):
                best = self._along_parameter(name, best, length, is_last)
            forecast = self._needed(best)
            if not best.is_stable and length >= min(DEFAULT_ITERATIONS, self.longest):
                return best
            if (_CLOSE if is_last else _LOST) * to_beat < forecast < math.inf:
                return best
            if is_last and best.is_stable:
                final = self._final(best, length)
                is_whole = final.outcome.iterations >= self._whole(final) / _CLOSE
                is_as_forecast = self._needed(final) <= _LOST * forecast
                if length == self.longest or (is_whole and (is_as_forecast or not names)):
                    return final
            last = max(2 * length, math.ceil(_CLOSE * fraction * self._whole(best)))
            length = min(
                self.longest, last if last < _LOST * _LONGER * length else _LONGER * length
            )
            parameters, rungs = (
                best.parameters,
                _around(best.rung) if best.is_stable else _EVERYWHERE,
            )

    def _first_rungs(self) -> Sequence[int]:
        """Scan the ladder, or on a slow graph start at a step size that is as much smaller."""
        if self._mixing_time <= _SHORTEST:
            return _EVERYWHERE
        return _around(MIDDLE - round(OCTAVE * math.log2(self._mixing_time / 4)), OCTAVE)

    def _final(self, best: Candidate, length: int) -> Candidate:
        """Settle the step size by trials that go the whole way, and keep it clear of any edge."""
        is_near = self._needed(best) <= 3 * self.longest  # or else a forecast is too rough for more
        finest = _MEDIUM if not is_near else 2 if self._clearance(best) else 1
        finest = _COARSE if self._trials.stochastic else finest
        if best.outcome.iterations >= self._whole(best):
            best = self._along_step_size(best.parameters, (), length, finest, known=best.trials)
        else:
            slack = 3 if self.criterion.part == 1 else self.criterion.part
            length = math.ceil(min(self.longest, max(_SHORTEST_PART, slack * self._needed(best))))
            rungs = _around(best.rung, 2 * max(finest, 2))
            best = self._along_step_size(best.parameters, rungs, length, finest, patience=4)
        best = self._below_suspect(best, length, finest)
        edges = (r for r, t in best.trials.items() if r > best.rung and t.score > 1.15 * best.score)
        rung = min([best.rung, *(edge - self._clearance(best) for edge in edges)])
        is_open = self.criterion.is_sharp and len(self._ladder) > 1
        if self.longest < min(2 * self._mixing_time, self._needed(best)) and is_open:
            rung -= OCTAVE  # on so slow a graph, no trial lasts until an instability shows
        # With random draws, a step size can have a burst although a larger one had none.
        for lower in range(rung, rung - 2 * OCTAVE, -_COARSE):
            trials = (
                best.trials
                if lower in best.trials
                else self._raced(best.parameters, [lower], length)
            )
            if (
                cleared := Candidate(best.parameters, trials, lower)
            ).is_stable or not best.is_stable:
                break
        return cleared

    def _along_step_size(
        self,
        parameters: dict[str, float],
        rungs: Sequence[int],
        length: int,
        finest: int,
        patience: int = 2,
        known: Mapping[int, Scored] | None = None,
    ) -> Candidate:
        tried = dict(known or {})

        def score(wanted: list[int]) -> list[float]:
            leader = min((trial.score for trial in tried.values()), default=math.inf)
            enough = math.ceil(min(length, self.criterion.iterations_needed(leader)))
            tried.update(self._raced(parameters, [r for r in wanted if r not in tried], enough))
            return [tried[rung].score for rung in wanted]

        scores = line_search(score, self._ladder, [*tried, *rungs], finest, patience)
        return Candidate(parameters, tried, min(scores, key=scores.__getitem__))

    def _below_suspect(self, best: Candidate, length: int, finest: int) -> Candidate:
        """Look further down, if the best step size may only be the best of the unstable ones.

        A bounded oscillation does not blow up, so the scores can have a second minimum there.
        """
        has_mixed = length >= 2 * self._mixing_time  # until then, any step size is suspect
        if not (has_mixed and self.criterion.suspects(best.outcome)):
            return best
        lower = range(best.rung - 3 * OCTAVE, best.rung, OCTAVE)
        return self._along_step_size(best.parameters, lower, length, finest, known=best.trials)

    def _along_parameter(
        self, name: str, start: Candidate, length: int, is_last: bool
    ) -> Candidate:
        values = parameter_values(self._setting, name)
        origin = int(np.argmin(abs(np.array(values) - start.parameters[name])))
        found, stride = {origin: start}, max(1, len(values) // 7)

        def visit(i: int) -> None:
            on_the_way = (found[j].score for j in found if min(i, origin) < j < max(i, origin))
            if start.is_stable and max(on_the_way, default=0) > _LOST * abs(start.score):
                return
            guide = found[min(found, key=lambda j: (not found[j].is_stable, abs(i - j)))]
            parameters, leader = (
                start.parameters | {name: values[i]},
                min(found.values(), key=_score),
            )
            rungs = _around(guide.rung) if guide.is_stable else _EVERYWHERE
            enough = math.ceil(min(length, max(_SHORTEST / 2, self._needed(leader) / 2)))
            found[i] = own = self._along_step_size(parameters, rungs, enough, _COARSE)
            if is_last and self._needed(own) < _CLOSE * self._needed(leader):
                found[i] = self._along_step_size(parameters, (), enough, _MEDIUM, known=own.trials)

        def score(wanted: list[int]) -> list[float]:
            for i in sorted(set(wanted) - found.keys(), key=lambda i: abs(i - origin)):
                visit(i)
            return [found[i].score if i in found else math.inf for i in wanted]

        # Short trials are cheap enough to look along the whole range for a second minimum.
        is_local = start.is_stable and length > _LONGER * _SHORTEST
        first = _around(origin, stride) if is_local else range(origin % stride, len(values), stride)
        line_search(score, values, first, 1 if is_last else stride)
        return min(found.values(), key=_score)

    def _raced(
        self, parameters: dict[str, float], rungs: list[int], length: int
    ) -> dict[int, Scored]:
        setting, alphas = (
            self._setting.tuned(parameters),
            np.array([self._ladder[r] for r in rungs]),
        )
        outcomes = self._trials.race(setting, alphas, length, self.criterion.goal)
        scored = (Scored(self.criterion.score(outcome), outcome) for outcome in outcomes)
        return dict(zip(rungs, scored, strict=True))

    def _clearance(self, candidate: Candidate) -> int:
        return self.criterion.clearance(self.longest, candidate.score)

    def _needed(self, candidate: Candidate) -> float:
        return self.criterion.iterations_needed(candidate.score)

    def _whole(self, candidate: Candidate) -> float:
        """Return the length of a trial that goes the whole way, or as far as can be afforded."""
        needed = self._needed(candidate)
        return min(self.longest, needed, max(_SHORTEST_PART, self.criterion.part * needed))


def _score(candidate: Candidate) -> float:
    return candidate.score


def _around(middle: int, stride: int = _COARSE) -> list[int]:
    return [middle - stride, middle, middle + stride]
