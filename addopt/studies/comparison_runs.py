"""Making a comparison's runs, which go on past the default length while they can still win."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from addopt.errors import InputError
from addopt.reports.curves import groups_of
from addopt.reports.ranking import Ranking, ranking_of
from addopt.reports.rows import columns
from addopt.running.plan import AUTO_LIMIT
from addopt.running.verdict import Status
from addopt.runs.changes import changes_since
from addopt.runs.files import Damaged
from addopt.runs.folder import RunFolder
from addopt.runs.migrations.corrections import correction_of
from addopt.runs.run import Run, as_asked
from addopt.runs.run_list import RunList
from addopt.runs.store import Store
from addopt.runs.summaries import read_origin
from addopt.spec.run_spec import RunSpec
from addopt.studies.comparison import Comparison


def run_comparisons(plans: Mapping[Path, Comparison], store: Store) -> dict[Path, list[Run]]:
    """Make the runs of all settings as one list, and return those of each setting's folder."""
    specs = {place: plan.specs(place, store.home) for place, plan in plans.items()}

    def write_plans(*runs: list[Run]) -> None:
        for place, plan in plans.items():
            plan.write(place)
            if plan.goes_on:  # so that addopt-report sees the runs as they were asked for
                RunList(specs[place]).write(place)

    stored: list[RunSpec] = []
    for place, plan in plans.items():
        stored += map(_as_far_as_stored, specs[place]) if plan.goes_on else specs[place]
    made, runs = iter(store.ensure(stored, _require_unchanged, write_plans)), {}
    for place, plan in plans.items():
        runs[place] = [as_asked(next(made), spec) for spec in specs[place]]
        if plan.goes_on and all(run.status for run in runs[place]):
            runs[place] = _until_decided(store, runs[place])
    return runs


def _require_unchanged(runs: Sequence[Run]) -> None:
    """Refuse to rank runs beside stored ones that had other inputs."""
    for run in runs:
        stored = None if run.has_ended else read_origin(run.files)
        changes = changes_since(stored, run) if stored and not correction_of(stored) else []
        if changes and not run.files.is_free():
            raise InputError(
                f"{changes[0]} in {run.spec.home}. Restore it, or choose another hydra.run.dir."
            )


def _as_far_as_stored(spec: RunSpec) -> RunSpec:
    """Give a spec the length to which its run has been taken before."""
    try:
        stored = read_origin(RunFolder(spec.folder)) if spec.folder else None
    except Damaged:  # the store will set it aside
        return spec
    return spec.with_keys(stored.spec.length) if stored else spec


def _until_decided(store: Store, runs: Sequence[Run]) -> list[Run]:
    """Go on with each run of one setting until it arrives, stalls, or has spent more than the best.

    The runs keep their specs, so that a report still sees them as seeds of one curve.
    """
    by_folder = {run.folder: run for run in runs}
    while not store.signals.received:
        longer = _longer_specs(ranking_of(groups_of(list(by_folder.values()))))
        if not longer:
            break
        for run in store.extend(longer):
            by_folder[run.folder] = as_asked(run, by_folder[run.folder].spec)
    return list(by_folder.values())


def _longer_specs(ranking: Ranking) -> list[RunSpec]:
    specs = []
    for setting in ranking.settings:
        rivals = ranking.rivals(setting)
        if not any(entry.is_ranked for entry in rivals):
            continue
        best = {cost: min(entry.costs[cost].middle for entry in rivals) for cost in ranking.costs}
        for run in (run for entry in rivals for run in entry.curve.runs):
            if run.status is not Status.MAX_ITERATIONS or run.iterations >= AUTO_LIMIT:
                continue
            table = columns(run)
            has_arrived = run.judge.errors(table).min() <= ranking.accuracy
            if not has_arrived and any(table[cost][-1] < best[cost] for cost in best):
                # It doubles, since only the end of a run is judged, and so seen to have stalled.
                specs.append(replace(run.spec, iterations=min(2 * run.iterations, AUTO_LIMIT)))
    return specs
