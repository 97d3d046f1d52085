"""Which runs reached an accuracy at the least cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from addopt.reports.bands import distinct_seeds, over_seeds
from addopt.reports.contest import Result, places, undecided_by
from addopt.reports.curves import Curve, recorded_metrics, styled_apart
from addopt.reports.frame import Frame
from addopt.reports.numbers import cost_text
from addopt.reports.targets import Target
from addopt.running.metrics import TRACKING_ERROR
from addopt.running.plan import FINEST_ACCURACY
from addopt.running.verdict import Status
from addopt.runs.run import Run

COSTS = {"iteration": "Iterations", "gradient_evaluations": "Gradients", "floats_sent": "Floats"}
TIME = "simulated_seconds"


@dataclass(frozen=True, eq=False)
class Entry:
    curve: Curve
    seeds: int
    reached: int  # of the seeds
    costs: dict[str, Result]
    error: float  # the median at the end
    parameters: dict[str, float]  # the step size, and what was tuned with it, of the median seed
    is_tuned_apart: bool  # whether other seeds had other values
    remark: str  # on runs that failed or diverged
    places: dict[str, int | None] = field(default_factory=dict)  # its ranks in its setting

    @property
    def is_ranked(self) -> bool:
        return math.isfinite(next(iter(self.costs.values())).middle)


@dataclass(frozen=True)
class Ranking:
    """A ranking orders the curves by their cost of reaching one accuracy."""

    accuracy: float
    asked: float  # the accuracy that the runs aimed at
    error_name: str
    entries: list[Entry]  # by setting and main cost; those that fell short go by their last error
    costs: dict[str, str]  # their titles, with the main one first

    @property
    def main_cost(self) -> str:
        return next(iter(self.costs))

    @cached_property
    def settings(self) -> dict[str, list[Entry]]:
        """The entries by their setting. Costs on other graphs or data do not compare."""
        found: dict[str, list[Entry]] = {}
        for entry in self.entries:
            found.setdefault(entry.curve.setting, []).append(entry)
        return found

    def rivals(self, setting: str) -> list[Entry]:
        """List those that compete. The centralized reference is no decentralized method."""
        rivals = [entry for entry in self.settings[setting] if not entry.curve.is_reference]
        return [] if len(rivals) == 1 and len(self.settings) > 1 else rivals

    def winners(self, cost: str, setting: str) -> list[Entry]:
        return [entry for entry in self.settings[setting] if entry.places.get(cost) == 1]

    def cut_off(self, cost: str, setting: str) -> list[Entry]:
        """List the entries that were stopped while they could still have won by this cost."""
        rivals = self.rivals(setting)
        undecided = undecided_by([entry.costs[cost] for entry in rivals])
        return [entry for entry in rivals if entry.costs[cost] in undecided]


def ranking_of(curves: Sequence[Curve]) -> Ranking:
    """Rank at the runs' tolerance, or else at the least power of ten that some curve reaches."""
    runs = [run for curve in curves for run in curve.every_run]
    tolerances = [run.spec.tolerance for run in runs]
    asked = max([FINEST_ACCURACY, *(t for t in tolerances if isinstance(t, int | float) and t < 1)])
    least = min(map(_least_error, [c for c in curves if not c.is_reference] or curves), default=0)
    levels = [asked, *(power for power in 10.0 ** np.arange(-9, 0) if power > asked)]
    accuracy = float(next((level for level in levels if least <= level), levels[-1]))
    costs = _costs([run for run in runs if run.has_result])
    target = None if TRACKING_ERROR in costs else Target(accuracy)
    entries = _entries(Frame(curves), target, list(costs))
    entries.sort(key=lambda entry: (entry.costs[next(iter(costs))].middle, entry.error))
    settings = list(dict.fromkeys(curve.setting for curve in curves))
    entries.sort(key=lambda entry: settings.index(entry.curve.setting))
    styled_apart([entry.curve for entry in entries])  # so the leaders have colours of their own
    ranking = Ranking(accuracy, asked, _error_name(runs), entries, costs)
    for rivals in map(ranking.rivals, settings):
        for cost in costs:
            results = [entry.costs[cost] for entry in rivals]
            ranks = places(results, [cost_text(each.middle, cost) for each in results])
            for entry, rank in zip(rivals, ranks, strict=True):
                entry.places[cost] = rank
    return ranking


def _least_error(curve: Curve) -> float:
    """Return the error that most of a curve's seeds have reached."""
    errors = [math.inf] * len(distinct_seeds(curve.every_run))
    for k, run in enumerate(distinct_seeds(curve.every_run)):
        if run.has_result:
            errors[k] = np.nanmin(run.judge.errors(curve.table_of(run)), initial=math.inf)
    return sorted(errors)[len(errors) // 2]


def _error_name(runs: Sequence[Run]) -> str:
    judges = [run.judge for run in runs if run.iterations]
    names = sorted({judge.monitor_name for judge in judges if not judge.knows_optimum})
    name = f"relative {' or '.join(names)}" if names else "residual"
    counts_agreement = any(math.isfinite(judge.consensus_unit) for judge in judges)
    return f"{name} and consensus error" if counts_agreement else name


def _costs(runs: Sequence[Run]) -> dict[str, str]:
    """Rank by time if every run had a clock, and count the bits if any run recorded them."""
    if any(run.status is Status.TRACKING for run in runs):  # no accuracy is reached for good
        return {TRACKING_ERROR: "Tracking error"}
    costs = dict(COSTS)
    if "bits_sent" in recorded_metrics(runs):
        costs["bits_sent"] = "Bits"
    timed = runs and all(TIME in run.metrics for run in runs)
    return {TIME: "Simulated seconds"} | costs if timed else costs


def _entries(frame: Frame, target: Target | None, costs: list[str]) -> list[Entry]:
    results = {cost: list(frame.results(cost, target).itertuples()) for cost in costs}
    entries = []
    for number, curve in enumerate(frame.curves):
        runs = distinct_seeds(curve.every_run)
        tuned = [run for run in runs if run.choices]
        is_tuned_apart = any(run.choices != tuned[0].choices for run in tuned)
        shown = [frame.median_run(tuned, target)] if is_tuned_apart else tuned[:1]
        errors = [math.inf if run.error is None else run.error for run in runs]
        entry = Entry(
            curve=curve,
            seeds=len(runs),
            reached=sum(bool(frame.ending(run, target).values) for run in runs),
            costs={cost: results[cost][number] for cost in costs},
            error=float(over_seeds(errors).middle),
            parameters={k.removeprefix("algo."): v for r in shown for k, v in r.choices.items()},
            is_tuned_apart=is_tuned_apart,
            remark=_remark(runs),
        )
        entries.append(entry)
    return entries


def _remark(runs: Sequence[Run]) -> str:
    for status in (Status.FAILED, Status.INTERRUPTED, Status.DIVERGED, Status.BIASED):
        bad = [run for run in runs if run.status is status]
        if bad:
            remark = "is biased" if status is Status.BIASED else str(status)
            if len(runs) > 1:
                remark += f" on {len(bad)} of {len(runs)} seeds"
            return f"{remark}: {bad[0].message}" if status is Status.FAILED else remark
    return ""
