"""addopt-run."""

import sys
from functools import partial

from addopt.cli.arguments import CommandLine
from addopt.cli.job import Job
from addopt.cli.launch import Request, command, launch
from addopt.cli.stored import run_stored
from addopt.cli.sweep import Sweep, SweepStart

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
  addopt-run resume=DIR                     continue a run that was stopped
  addopt-run replay=DIR                     repeat a run, into a new folder

Choices (the default first)
{choices}

Keys
  alpha=auto         the step size: a number, auto, certified or a file
  schedule=null      constant, sqrt or harmonic; null takes the method's own
  iterations=1000    the most to run, or auto; epochs=N counts passes instead
  tolerance=1e-12    stop at this residual; 0 runs every iteration
  seed=0             for the graph, data, start, sampling and links
  problem.beta=1     the weight of the ridge term
  metrics=a,b        more columns, such as objective or train_accuracy
  hydra.run.dir=DIR  where the files go

Add --cfg job to list every key of a command, or --config-name FILE.yaml to read
keys from a file. See also addopt-compare, addopt-analyze and addopt-report.
"""


def main() -> None:
    command(_run, USAGE)


def _run(arguments: list[str]) -> int:
    for argument in arguments:
        verb, _, path = argument.partition("=")
        if verb in ("resume", "replay"):
            return run_stored(verb, path, [other for other in arguments if other != argument])
    line = CommandLine(arguments)
    SweepStart.sweep = sweep = Sweep(line.assignments)
    try:
        launch(partial(_task, sweep), line)
    finally:  # a sweep that is cut short still gets its table
        exit_code = sweep.summarise()
    return exit_code


def _task(sweep: Sweep, request: Request) -> float:
    """Run one job, and return its score for a sweeper that searches."""
    in_sweep = request.label is not None
    ending = sweep.run(request) if in_sweep else Job(*request[:3]).run()
    # A failure must not stop a sweep, but a signal must.
    if ending.exit_code > 128 or (ending.exit_code and not in_sweep):
        sys.exit(ending.exit_code)
    return ending.score
