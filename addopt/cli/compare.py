"""addopt-compare."""

import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from addopt.cli.arguments import CommandLine
from addopt.cli.console import progress_bar, say, short
from addopt.cli.job import Job
from addopt.cli.launch import Request, command, launch
from addopt.cli.leaderboard import leaderboard, left_out_lines
from addopt.cli.progress import input_lines
from addopt.cli.workers import run_all
from addopt.errors import InputError, counted, require_whole
from addopt.inputs.run_inputs import Inputs
from addopt.lifecycle.comparison import PLAN_FILE, Comparison, entrants_of, screened
from addopt.lifecycle.signals import Signals
from addopt.methods import METHODS
from addopt.reports.curves import groups_of
from addopt.reports.ranking import ranking_of
from addopt.reports.runs import stored_run
from addopt.resources import cores, memory_limit
from addopt.storage.folder import RunFolder, discard_if_unused
from addopt.storage.optima import forget_optima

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
  addopt-compare resume=DIR                    continue one that was stopped

Choices (the default first)
{choices}

addopt-run --help lists the other keys.
"""
SEEDS = (0, 1, 2)


def main() -> None:
    command(_run, USAGE)


def _run(arguments: list[str]) -> int:
    if stopped := [word for word in arguments if word.startswith("resume=")]:
        if len(arguments) > 1:
            raise InputError(
                "resume=DIR takes no other keys, because every method was tuned for the stored "
                "ones. Start a new comparison to change them."
            )
        home = Path(stopped[0].partition("=")[2].strip("'\"")).expanduser().absolute()
        return _compare(Comparison.read(home), home)
    line = CommandLine(arguments)
    methods, given, seeds = _field(line)
    codes: list[int] = []
    launch(lambda request: codes.append(_begin(request, methods, given, seeds)), line)
    return max(codes, default=0)


def _field(line: CommandLine) -> tuple[list[dict[str, Any]], dict[str, Any], list[int]]:
    """Return the methods, the algo keys that were given, and the seeds. Hydra composes the rest."""
    algo, seed = line.take("algo"), line.take("seed").get("seed")
    names = list(dict.fromkeys(algo.pop("algo").values)) if "algo" in algo else []
    if len(names) < 2:  # one method is to be measured against all the others
        names = list(dict.fromkeys([*names, *METHODS]))
    line.sweeping = False
    line.assignments = [
        replace(each, key="hydra.run.dir") if each.key == "hydra.sweep.dir" else each
        for each in line.assignments
        if each.key not in ("hydra.mode", "hydra/launcher")
    ]
    for each in (each for each in (*line.assignments, *algo.values()) if each.swept):
        raise InputError(
            f"{each.key} lists several values, but a comparison has one setting: only algo and "
            "seed may be lists. Run one comparison for each value."
        )
    seeds = list(dict.fromkeys(seed.values)) if seed else list(SEEDS)
    for value in seeds or [seed and seed.text]:
        require_whole("seed", value, 0)
    given = {key.partition(".")[2]: (each.values or [each.text])[0] for key, each in algo.items()}
    return [line.defaults("algo", name) for name in names], given, seeds


def _begin(
    request: Request, methods: list[dict[str, Any]], given: dict[str, Any], seeds: list[int]
) -> int:
    config = {key: value for key, value in request.values.items() if key not in ("algo", "seed")}
    try:
        if config["engine"] == "mpi":
            raise InputError("engine=mpi runs one job. A comparison uses this machine's cores.")
        if config["alpha"] == "theory":
            raise InputError("alpha=theory covers only ADD-OPT, so it compares nothing.")
        if isinstance(metrics := config["metrics"], list) and "seconds" not in metrics:
            config["metrics"] = [*metrics, "seconds"]  # one of the report's axes
        entrants = entrants_of(methods, given, tuning=config["alpha"] != "certified")
        return _compare(Comparison(config, entrants, seeds), request.folder)
    finally:
        discard_if_unused(request.folder)


def _compare(asked: Comparison, home: Path) -> int:
    signals = Signals()
    with RunFolder(home).locked(), signals.caught():
        try:
            comparison, workers = _prepared(asked, home)
            job = partial(Job, sweep=home, quiet=True)
            jobs = [
                job(values | {"plot": False}, home / name, label=name, identity=name)
                for name, values in comparison.runs()
            ]
            with progress_bar("Comparing", forecasts=True) as bar:
                total = len(jobs)
                endings = run_all(
                    jobs, workers, signals, lambda k: bar.show(k, total, f"{k} of {total} runs")
                )
        finally:
            forget_optima(home)
    if signals.received:
        say(f"Stopped. Continue it with: addopt-compare resume={shlex.quote(short(home))}")
        return signals.exit_code
    folders = [RunFolder(each.path) for each in jobs]
    if not all(folder.summary.exists() for folder in folders):
        raise InputError(next(ending.failure for ending in endings if ending.failure))
    runs = [stored_run(folder) for folder in folders]
    ranking = ranking_of(groups_of(runs))
    say("\n".join(["", *leaderboard(ranking), ""]))
    from addopt.reports.report import write_report

    remarks = [f"Left out {name}. {why}" for name, why in comparison.left_out.items()]
    say(f"Report   {short(write_report(runs, home, remarks, ranking))}")
    return int(all(run.summary.iterations is None for run in runs))


def _prepared(asked: Comparison, home: Path) -> tuple[Comparison, int]:
    """Store and announce the plan, and return it with the number of workers."""
    stored = Comparison.read(home) if (home / PLAN_FILE).exists() else None
    if not stored and (not RunFolder(home).is_free() or (home / "runs").exists()):
        raise InputError(f"{home} already holds runs. Choose another hydra.run.dir.")
    with progress_bar("Reading"):
        comparison, inputs = screened(asked, home)
    if stored:
        stored.require_same(comparison, home)
    comparison = stored or comparison
    comparison.write(home)
    workers = _workers(inputs, len(comparison.entrants) * len(comparison.seeds))
    seeds = f"{counted(len(comparison.seeds), 'seed')}, on {counted(workers, 'core')}"
    lines = input_lines(comparison.config, inputs.sizes)
    lines.append(
        f"Methods  {len(comparison.entrants)}, counting both orders of mixing, with {seeds}"
    )
    say("\n".join([*lines, *left_out_lines(comparison.left_out)]))
    return comparison, workers


def _workers(inputs: Inputs, runs: int) -> int:
    """Count the workers that fit in memory. Each holds the data, and more while it reads them."""
    entries = inputs.setting.objectives.feature_entries
    each = 3e8 + 8.0 * (4 * entries + 12 * inputs.setting.start.size)
    return max(1, min(cores(), runs, int(memory_limit() // each)))
