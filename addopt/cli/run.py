"""The command addopt-run makes one run, a sweep or a study."""

import sys

from addopt.cli.arguments import CommandLine
from addopt.cli.launch import command
from addopt.cli.single import run_single
from addopt.cli.stored import run_stored
from addopt.cli.sweep import run_adaptive_sweep, run_sweep
from addopt.configs.plugins import do_each, searches, with_composed_sweep
from addopt.spec.run_spec import RunSpec
from addopt.studies.adaptive_sweep import AdaptiveSweep
from addopt.studies.study_file import is_study
from addopt.studies.sweep import Sweep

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
  addopt-run verify=DIR                     compute stored runs again, and compare
  addopt-run verify=DIR trust=true          also run code that is new to you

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
        if verb in ("resume", "replay", "verify"):
            return run_stored(verb, path, [other for other in arguments if other != argument])
    line = CommandLine(arguments)
    if line.answers():
        return 0
    composer = line.composer
    if is_study(composer):
        return run_sweep(Sweep.of_study(composer))
    composer = with_composed_sweep(composer)
    if not composer.overrides.is_sweep:
        do_each(composer, _run_one)
        return 0
    if searches(composer):
        return run_adaptive_sweep(AdaptiveSweep(composer))
    return run_sweep(Sweep.of(composer))


def _run_one(spec: RunSpec, number: int | None) -> None:
    exit_code = run_single(spec)
    if exit_code:
        sys.exit(exit_code)
