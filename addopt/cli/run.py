"""The command addopt-run makes one run, a sweep or a study."""

import sys
from os.path import commonpath
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig

from addopt.cli.arguments import CommandLine
from addopt.cli.batch import Launcher, launcher_of
from addopt.cli.composing import Composer, Request
from addopt.cli.job import Job
from addopt.cli.launch import command, launch
from addopt.cli.search import run_search
from addopt.cli.stored import run_stored
from addopt.cli.study import Study, study_of
from addopt.cli.sweep import Sweep
from addopt.errors import InputError
from addopt.inputs.commands import spelled

USAGE = """
addopt-run: run a decentralized optimization method over a directed graph.

It writes residuals.csv, summary.json, config.yaml and convergence.png to a new
folder under outputs/.

Examples
  addopt-run algo=addopt alpha=0.3
  addopt-run graph=random graph.n=50 dataset=breast_cancer algo=push_pull
  addopt-run graph=file graph.path=edges.txt dataset=file dataset.path=data.csv
  addopt-run network=lossy network.loss=0.2
  addopt-run algo=my_method.py:MyMethod     your own method (this runs that file)
  addopt-run -m algo=addopt,dextra alpha=0.1,0.3,1 seed=0,1,2     a sweep
  addopt-run --config-name study.yaml       a file's curves and figures
  addopt-run resume=DIR                     go on with a run; replay=DIR repeats it

Choices (the default first)
{choices}

Keys
  alpha=auto         the step size: a number, auto, certified or a file
  schedule=null      constant, sqrt, harmonic, step, power or FILE.py:name
  iterations=1000    the most to run, or auto; epochs=N counts passes instead
  tolerance=1e-12    stop at this residual; 0 runs every iteration
  seed=0             for the graph, data, start, sampling and links
  problem.beta=1     the weight of the ridge term
  metrics=a,b        more columns, such as objective or train_accuracy
  hydra.run.dir=DIR  where the files go

Add --cfg job to list every key of a command. See also addopt-compare,
addopt-analyze and addopt-report.
"""


def main() -> None:
    command(_run, USAGE)


def _run(arguments: list[str]) -> int:
    for argument in arguments:
        verb, _, path = argument.partition("=")
        if verb in ("resume", "replay"):
            return run_stored(verb, path, [other for other in arguments if other != argument])
    line = CommandLine(arguments)
    composer = Composer(line)
    if not line.shows_only:
        if study := study_of(line):
            return _run_study(study, line, composer)
        if not line.has_hydra_flags:
            _take_composed_sweep(line, composer.first(line))
        if line.sweeping:
            config = composer.first(line)
            if _searches(config):
                return run_search(line, composer)
            return _sweep(list(composer.requests(line)), None, launcher_of(composer, config))
    launch(_run_one, line, composer)
    return 0


def _take_composed_sweep(line: CommandLine, config: DictConfig) -> None:
    """Take up the sweep that a file in Hydra's own style may state."""
    if config.hydra.mode == RunMode.MULTIRUN or line.sweeping:
        listed = {} if _searches(config) else config.hydra.sweeper.params or {}
        line.add_defaults(["hydra.mode=MULTIRUN", *(f"{k}={v}" for k, v in listed.items())])


def _run_study(study: Study, line: CommandLine, composer: Composer) -> int:
    # Its folder stays the same, so that the study finds its runs again.
    place = next((each.text for each in line.assignments if each.key == "hydra.run.dir"), None)
    line.add_defaults([f"hydra.sweep.dir={place or spelled(f'outputs/{study.name}')}"])
    line.add_defaults(["plot=false"] * bool(study.figures))  # a plot for each run takes long
    requests = study.requests(line, composer)
    config = composer.first(line.with_keys(next(iter(study.curves.values()), [[]])[0]))
    if _searches(config):
        raise InputError("A study lists its own runs, so it takes no hydra/sweeper.")
    return _sweep(requests, study.figures, launcher_of(composer, config))


def _sweep(
    requests: list[Request], figures: dict[str, Any] | None, launcher: Launcher | None
) -> int:
    home = Path(commonpath([request.sweep_folder or "" for request in requests]))
    return Sweep(home, requests, figures, launcher).run()


def _searches(config: DictConfig) -> bool:
    return bool(config.hydra.runtime.choices["hydra/sweeper"] != "basic")


def _run_one(request: Request) -> None:
    if exit_code := Job(*request[:3]).run().exit_code:
        sys.exit(exit_code)
