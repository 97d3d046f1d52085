"""The command addopt-compare tunes and ranks the methods that suit one setting."""

import re
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from addopt.cli.arguments import CommandLine
from addopt.cli.console import progress_bar, say
from addopt.cli.launch import command
from addopt.cli.leaderboard import leaderboard, left_out_lines
from addopt.cli.progress import input_lines, show_notes
from addopt.cli.sweep import SweepPrinter
from addopt.configs.composing import Request, require_few
from addopt.configs.overrides import Overrides
from addopt.configs.plugins import Launcher, launcher_of
from addopt.configs.study import refuse_study
from addopt.errors import InputError, counted, require_whole
from addopt.inputs.commands import for_shell
from addopt.methods import METHODS
from addopt.readers.paths import short
from addopt.reports.curves import groups_of
from addopt.reports.ranking import ranking_of
from addopt.reports.runs import Run
from addopt.running.verdict import Status
from addopt.storage.folder import RunFolder, discard_if_unused
from addopt.studies.batch import holding
from addopt.studies.comparison import PLAN_FILE, Comparison, entrants_of, run_comparisons, screened
from addopt.studies.tuning_seeds import PER_SEED, is_tuned_per_seed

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
        if len(arguments) > 1:
            raise InputError(
                "resume=DIR takes no other keys, because every method was tuned for the stored "
                "ones. Start a new comparison to change them."
            )
        home = Path(stopped[0].partition("=")[2].strip("'\"")).expanduser().absolute()
        places = [path.parent for path in sorted(home.glob(f"*/{PLAN_FILE}"))] or [home]
        return _compare({place: Comparison.read(place) for place in places}, home, None)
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
    home, asked = composer.single().folder, {}
    for request in composer.requests():
        setting = home / _folder_name(request.swept) if request.swept else home
        asked[setting] = _comparison(request, methods, given, seeds)
    try:
        return _compare(asked, home, launcher_of(composer))
    finally:
        discard_if_unused(home)


def _folder_name(swept: dict[str, Any]) -> str:
    """Name one setting's folder. A digest keeps apart the values that no name can hold."""
    name = ",".join(f"{key}={value}" for key, value in swept.items())
    plain = re.sub(r"[^\w.,=+-]+", "_", name)[-80:]
    return name if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


def _methods_and_seeds(
    overrides: Overrides,
) -> tuple[list[dict[str, Any]], dict[str, Any], list[int]]:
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
        require_whole("seed", value, 0)
    return [overrides.defaults("algo", name) for name in names], given, seeds


def _comparison(
    request: Request, methods: list[dict[str, Any]], given: dict[str, Any], seeds: list[int]
) -> Comparison:
    config = {key: value for key, value in request.values.items() if key not in ("algo", "seed")}
    if config["engine"] == "mpi":
        raise InputError("engine=mpi runs one job. A comparison uses this machine's cores.")
    if config["alpha"] == "theory":
        raise InputError("alpha=theory covers only ADD-OPT, so it compares nothing.")
    if config.get("label") is not None:
        raise InputError("A comparison labels its curves by their methods. Drop label.")
    metrics = config["metrics"]
    if isinstance(metrics, list) and "seconds" not in metrics:
        config["metrics"] = [*metrics, "seconds"]  # one of the report's axes
    entrants = entrants_of(methods, given, tuning=config["alpha"] != "certified")
    return Comparison(config, entrants, seeds)


def _compare(asked: dict[Path, Comparison], home: Path, launcher: Launcher | None) -> int:
    """Run the comparisons of all settings as one list of jobs, and rank each setting."""
    with holding(home):
        plans, shown = {}, {}
        for place, each in asked.items():
            plans[place], shown[place] = _prepared(each, place, home)
        runs, endings = run_comparisons(plans, home, SweepPrinter(), launcher)
    every_run = [run for own in runs.values() for run in own]
    if endings.stopped or any(
        r is None or r.summary.status is Status.INTERRUPTED for r in every_run
    ):
        say(f"Stopped. Continue it with: addopt-compare resume={for_shell(short(home))}")
        return endings.stopped or 1
    for place, plan in plans.items():
        if place != home:
            say(f"\nSetting  {place.name}")
        _rank(list(filter(None, runs[place])), plan, place, shown[place])
    return int(not any(ending.summary for ending in endings.by_folder.values()))


def _rank(runs: list[Run], plan: Comparison, place: Path, shown: list[str]) -> None:
    ranking = ranking_of(groups_of(runs))
    say("\n".join(["", *leaderboard(ranking), ""]))
    show_notes(runs, shown)
    from addopt.reports.report import write_report

    remarks = [f"Left out {name}. {why}" for name, why in plan.reasons().items()]
    say(f"Report   {short(write_report(runs, place, remarks, ranking))}")


def _prepared(asked: Comparison, place: Path, home: Path) -> tuple[Comparison, list[str]]:
    """Check and announce the plan for one setting. Return it, and the notes that were shown."""
    stored = Comparison.read(place) if (place / PLAN_FILE).exists() else None
    if not stored and (not RunFolder(place).is_free() or (place / "runs").exists()):
        raise InputError(f"{place} already holds runs. Choose another hydra.run.dir.")
    with progress_bar("Reading"):
        comparison, inputs = screened(asked, home)
    if stored:
        stored.require_same(comparison, place)
    lines = input_lines(comparison.config, inputs.sizes)
    if place != home:
        lines.insert(0, f"Setting  {place.name}")
    seeds = counted(len(comparison.seeds), "seed")
    count = len(comparison.entrants) - len(comparison.identical)
    lines.append(f"Methods  {count}, counting both orders of mixing, with {seeds}")
    if comparison.seedless and len(comparison.seeds) > 1:
        lines.append(
            f"         no seed affects {len(comparison.seedless)} of them, so they run once"
        )
    if is_tuned_per_seed(config for _, config in comparison.runs()):
        lines.append(f"Tuning   {PER_SEED}")
    say("\n".join([*lines, *left_out_lines(comparison.reasons())]))
    return comparison, inputs.sizes.notes
