"""The command addopt-compare tunes and ranks the methods that suit one setting."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from addopt.cli.arguments import CommandLine
from addopt.cli.console import progress_bar, say, warn
from addopt.cli.launch import command
from addopt.cli.leaderboard import leaderboard, left_out_lines
from addopt.cli.progress import input_lines, show_notes
from addopt.cli.sweep import SweepPrinter
from addopt.configs.composing import require_few
from addopt.configs.overrides import Overrides
from addopt.configs.plugins import launcher_of
from addopt.errors import InputError, counted
from addopt.keys.schema import Part
from addopt.methods import METHODS
from addopt.randomness import require_seed
from addopt.readers.paths import short, with_relative_paths
from addopt.reports.curves import groups_of
from addopt.reports.ranking import ranking_of
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.running.verdict import Status
from addopt.runs.batch import Launch
from addopt.runs.folder import RunFolder, discard_if_unused
from addopt.runs.run import Run
from addopt.runs.store import Store
from addopt.runs.stored_code import require_trusted
from addopt.runs.tuning_seeds import PER_SEED, is_tuned_per_seed
from addopt.spec.commands import for_shell
from addopt.spec.run_spec import LENGTH_KEYS, RunSpec
from addopt.studies.comparison import (
    PLAN_FILE,
    Comparison,
    entrants_of,
    screened,
)
from addopt.studies.comparison_runs import run_comparisons
from addopt.studies.study_file import refuse_study

USAGE = """
addopt-compare: rank every method that suits a setting, each at its best.

It takes the same config as addopt-run. It tunes each method's step size and
parameters, runs it in both orders of mixing with seeds 0, 1 and 2 on all
cores, and writes report.html to a new folder under outputs/.

Examples
  addopt-compare
  addopt-compare graph=random dataset=breast_cancer problem.beta=10 tolerance=1e-8
  addopt-compare algo=my_method.py:MyMethod    your own method joins the others
  addopt-compare algo=addopt,ab,frost seed=0,1,2,3,4    only these
  addopt-compare graph=ring graph.n=8,16,32    a ranking for each value
  addopt-compare resume=DIR                    continue one that was stopped

Choices (the default first)
{choices}

addopt-run --help lists the other keys.
"""
SEEDS = (0, 1, 2)  # the fewest whose median ignores one unlucky run


def main() -> None:
    command(_run, USAGE)


def _run(arguments: list[str]) -> int:
    stopped = [word for word in arguments if word.startswith("resume=")]
    if stopped:
        return _resume(stopped[0].partition("=")[2], [w for w in arguments if w != stopped[0]])
    line = CommandLine(arguments, needs_multirun=False)
    if line.answers():
        return 0
    refuse_study(line.composer)
    overrides = line.composer.overrides
    methods, given, seeds = _methods_and_seeds(overrides)
    place = overrides.assignments.get("hydra.sweep.dir")
    if place:
        overrides = overrides.with_defaults(replace(place, key="hydra.run.dir"))
    composer = line.composer.changed(replace(overrides, left_out=("algo", "seed")))
    require_few(composer.count() * len(methods) * len(seeds))
    home, asked = composer.single().folder or Path(), {}
    for spec in composer.specs():
        setting = home / _folder_name(spec.swept) if spec.swept else home
        goes_on = spec.iterations == DEFAULT_ITERATIONS and not overrides.assignments.keys() & set(
            LENGTH_KEYS
        )
        asked[setting] = replace(_comparison(spec, methods, given, seeds), goes_on=goes_on)
    try:
        return _compare(asked, home, launcher_of(composer))
    finally:
        discard_if_unused(home)


def _folder_name(swept: Mapping[str, Any]) -> str:
    """Name one setting's folder. A digest keeps apart the values that no name can hold."""
    name = ",".join(f"{key}={with_relative_paths(value)}" for key, value in swept.items())
    plain = re.sub(r"[^\w.,=+-]+", "_", name)[-80:]
    return name if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


def _methods_and_seeds(
    overrides: Overrides,
) -> tuple[list[Part], dict[str, Any], list[int]]:
    """Return the methods, the algo keys that were given, and the seeds."""
    algo, seed = overrides.assignments.get("algo"), overrides.assignments.get("seed")
    names = list(dict.fromkeys(algo.listed())) if algo else []
    if len(names) < 2:  # one method is to be measured against all the others
        names = list(dict.fromkeys([*names, *METHODS]))
    given = {}
    for key, each in overrides.assignments.items():
        if key.startswith("algo.") and each.swept:
            raise InputError(
                f"{key} lists several values, but a comparison tunes it or takes one value. To "
                "see each value as a curve, use addopt-run."
            )
        if key.startswith("algo.") and each.values:
            given[key.removeprefix("algo.")] = each.values[0]
    seeds = list(dict.fromkeys(seed.listed())) if seed else list(SEEDS)
    for value in seeds or [None]:
        require_seed(value)
    return [Part.of(overrides.defaults("algo", name)) for name in names], given, seeds


def _resume(path: str, arguments: list[str]) -> int:
    if set(arguments) - {"trust=true", "trust=false"}:
        raise InputError(
            "resume=DIR takes no other keys, because every method was tuned for the stored "
            "ones. Start a new comparison to change them."
        )
    home = Path(path.strip("'\"")).expanduser().absolute()
    places = [path.parent for path in sorted(home.glob(f"*/{PLAN_FILE}"))] or [home]
    asked = {place: Comparison.read(place) for place in places}
    if "trust=true" not in arguments:
        require_trusted(chain(*(each.specs(place, home) for place, each in asked.items())))
    return _compare(asked, home, None)


def _comparison(
    spec: RunSpec, methods: list[Part], given: dict[str, Any], seeds: list[int]
) -> Comparison:
    if spec.engine == "mpi":
        raise InputError("engine=mpi runs one job. A comparison uses this machine's cores.")
    if spec.alpha == "theory":
        raise InputError("alpha=theory covers only ADD-OPT, so it compares nothing.")
    if spec.label is not None:
        raise InputError("A comparison labels its curves by their methods. Drop label.")
    metrics = list(dict.fromkeys([*spec.metrics, "seconds"]))  # one of the report's axes
    entrants = entrants_of(methods, given, tuning=spec.alpha != "certified")
    return Comparison(replace(spec, metrics=metrics, overrides=(), swept={}), entrants, seeds)


def _compare(asked: dict[Path, Comparison], home: Path, launch: Launch | None) -> int:
    """Make the runs of all settings as one list, and rank each setting."""
    store = Store(home, SweepPrinter(lists_runs=False), launch=launch)
    plans, shown = {}, {}
    with store.held():
        for place, each in asked.items():
            plans[place], shown[place] = _prepared(each, place, home)
        runs = run_comparisons(plans, store)
    every = list(chain(*runs.values()))
    if store.signals.received or any(run.status in (None, Status.INTERRUPTED) for run in every):
        say(f"Stopped. Continue it with: addopt-compare resume={for_shell(short(home))}")
        return store.signals.exit_code if store.signals.received else 1
    for place, plan in plans.items():
        if place != home:
            say(f"\nSetting  {place.name}")
        _rank(runs[place], plan, place, shown[place])
    return int(not any(run.has_ended for run in every))


def _rank(runs: list[Run], plan: Comparison, place: Path, shown: list[str]) -> None:
    ranking = ranking_of(groups_of(runs))
    say("\n".join(["", *leaderboard(ranking), ""]))
    show_notes(runs, shown)
    from addopt.reports.report import write_report

    remarks = [f"Left out {name}. {why}" for name, why in plan.reasons().items()]
    say(f"Report   {short(write_report(runs, place, warn, remarks, ranking))}")


def _prepared(asked: Comparison, place: Path, home: Path) -> tuple[Comparison, list[str]]:
    """Check and announce the plan for one setting. Return it, and the notes that were shown."""
    stored = Comparison.read(place) if (place / PLAN_FILE).exists() else None
    if not stored and (not RunFolder(place).is_free() or (place / "runs").exists()):
        raise InputError(f"{place} already holds runs. Choose another hydra.run.dir.")
    with progress_bar("Reading"):
        comparison, reference = screened(asked, home)
    if stored:
        stored.require_same(comparison, place)
    lines = input_lines(reference)
    if place != home:
        lines.insert(0, f"Setting  {place.name}")
    seeds = counted(len(comparison.seeds), "seed")
    count = len(comparison.entrants) - len(comparison.identical)
    lines.append(f"Methods  {count}, counting both orders of mixing, with {seeds}")
    if comparison.seedless and len(comparison.seeds) > 1:
        lines.append(
            f"         no seed affects {len(comparison.seedless)} of them, so they run once"
        )
    if is_tuned_per_seed(comparison.specs(place, home)):
        lines.append(f"Tuning   {PER_SEED}")
    say("\n".join([*lines, *left_out_lines(comparison.reasons())]))
    return comparison, reference.read.notes if reference.read else []
