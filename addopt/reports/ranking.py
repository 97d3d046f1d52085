"""Which runs reached an accuracy at the least cost."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from addopt.reports.curves import Curve, over_seeds, recorded_metrics, styled_apart
from addopt.reports.results import median_run
from addopt.running.plan import FINEST_ACCURACY
from addopt.running.verdict import Status
from addopt.runs.run import Run

COSTS = {"iteration": "Iterations", "gradient_evaluations": "Gradients", "floats_sent": "Floats"}
TIME = "simulated_seconds"


class SeedRange(NamedTuple):
    """The range of a value over the seeds. A cost that was not met counts as infinite."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "SeedRange":
        return cls(*map(float, over_seeds(np.fromiter(values, float), "median")))


@dataclass(frozen=True)
class Entry:
    curve: Curve
    seeds: int
    reached: int  # of the seeds
    costs: dict[str, SeedRange]
    error: SeedRange  # at the end
    parameters: dict[str, float]  # the step size, and what was tuned with it, of the median seed
    is_tuned_apart: bool  # whether other seeds had other values
    remark: str  # on runs that failed or diverged

    @property
    def is_ranked(self) -> bool:
        return math.isfinite(self.costs["iteration"].median)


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

    def place(self, entry: Entry, cost: str) -> int | None:
        """Return an entry's rank in its setting.

        The centralized reference has none, since it is no decentralized method. Nor has an entry
        that is alone in one of several settings.
        """
        rivals = [e for e in self.settings[entry.curve.setting] if not e.curve.is_reference]
        is_alone = len(rivals) == 1 and len(self.settings) > 1
        if not entry.is_ranked or entry.curve.is_reference or is_alone:
            return None
        return 1 + sum(other.costs[cost].median < entry.costs[cost].median for other in rivals)

    def winners(self, cost: str, setting: str) -> list[Entry]:
        return [entry for entry in self.settings[setting] if self.place(entry, cost) == 1]


def ranking_of(groups: Sequence[Curve]) -> Ranking:
    """Rank at the runs' tolerance, or else at the least power of ten that some group reaches."""
    runs = [run for group in groups for run in (*group.runs, *group.others)]
    tolerances = [run.spec.tolerance for run in runs]
    asked = max([FINEST_ACCURACY, *(t for t in tolerances if isinstance(t, int | float) and t < 1)])
    costs = _costs([run for group in groups for run in group.runs])
    coarser = [power for power in 10.0 ** np.arange(-9, 0) if power > asked]
    for accuracy in [asked, *coarser]:
        entries = [_entry(group, accuracy, list(costs)) for group in groups]
        rivals = [entry for entry in entries if not entry.curve.is_reference] or entries
        if any(entry.is_ranked for entry in rivals):
            break
    entries.sort(key=lambda entry: (entry.costs[next(iter(costs))].median, entry.error.median))
    settings = list(dict.fromkeys(group.setting for group in groups))
    entries.sort(key=lambda entry: settings.index(entry.curve.setting))
    styled_apart([entry.curve for entry in entries])  # so the leaders have colours of their own
    judges = [run.judge for run in runs if run.iterations]
    names = sorted({judge.monitor_name for judge in judges if not judge.knows_optimum})
    name = f"relative {' or '.join(names)}" if names else "residual"
    if any(math.isfinite(judge.consensus_unit) for judge in judges):
        name += " and consensus error"
    return Ranking(float(accuracy), asked, name, entries, costs)


def _costs(runs: Sequence[Run]) -> dict[str, str]:
    """Rank by time if every run had a clock, and count the bits if any run recorded them."""
    costs = dict(COSTS)
    if "bits_sent" in recorded_metrics(runs):
        costs["bits_sent"] = "Bits"
    timed = runs and all(TIME in run.metrics for run in runs)
    return {TIME: "Simulated seconds"} | costs if timed else costs


def _entry(group: Curve, accuracy: float, counted: list[str]) -> Entry:
    runs = [*group.runs, *group.others]
    costs = [dict.fromkeys(counted, math.inf) for _ in runs]
    for run, table, cost in zip(group.runs, group.tables, costs, strict=False):
        met = run.judge.errors(table) <= accuracy
        if met.any():
            cost |= {name: float(table[name][np.argmax(met)]) for name in counted}
    tuned = [run for run in runs if run.choices]
    is_tuned_apart = any(run.choices != tuned[0].choices for run in tuned)
    shown = [median_run(tuned, accuracy)] if is_tuned_apart else tuned[:1]
    return Entry(
        curve=group,
        seeds=len(runs),
        reached=sum(math.isfinite(cost["iteration"]) for cost in costs),
        costs={name: SeedRange.of(cost[name] for cost in costs) for name in counted},
        error=SeedRange.of(math.inf if r.error is None else r.error for r in runs),
        parameters={k.removeprefix("algo."): v for run in shown for k, v in run.choices.items()},
        is_tuned_apart=is_tuned_apart,
        remark=_remark(runs),
    )


def _remark(runs: Sequence[Run]) -> str:
    for status in (Status.FAILED, Status.INTERRUPTED, Status.DIVERGED, Status.BIASED):
        bad = [run for run in runs if run.status is status]
        if bad:
            remark = "is biased" if status is Status.BIASED else str(status)
            if len(runs) > 1:
                remark += f" on {len(bad)} of {len(runs)} seeds"
            return f"{remark}: {bad[0].message}" if status is Status.FAILED else remark
    return ""
