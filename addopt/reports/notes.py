"""What several runs have noted or warned of, with each note once."""

from collections.abc import Sequence

from addopt.errors import some_of
from addopt.reports.curves import Curve, groups_of
from addopt.runs.run import Run

_NAMED = 4  # curves beside one note


def notes_of(runs: Sequence[Run]) -> dict[str, str]:
    """Give each note its line, which names the curves that have it unless all do."""
    runs = [run for run in runs if run.read]
    owners: dict[str, set[int]] = {}
    for run in runs:
        for note in run.notes:
            owners.setdefault(note, set()).add(id(run))
    lines = {note: note for note in owners}
    uncommon = [note for note, own in owners.items() if len(own) < len(runs)]
    curves = groups_of(runs) if uncommon else []
    for note in uncommon:
        lines[note] = f"[{some_of(_names(curves, owners[note]), _NAMED)}] {note}"
    return lines


def _names(curves: Sequence[Curve], runs: set[int]) -> list[str]:
    names = []
    for curve in curves:
        seeds = [run.keys.get("seed") for run in curve.every_run if id(run) in runs]
        if len(seeds) == len(curve.every_run):
            names.append(curve.label)
        elif seeds:
            names.append(f"{curve.label} with seed {some_of(seeds)}")
    return names
