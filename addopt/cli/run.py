"""addopt-run."""

import sys

from addopt.cli.job import Job
from addopt.cli.launch import Request, command, launch
from addopt.cli.stored import run_stored
from addopt.cli.sweep import SweepStart, summarise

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
  alpha=auto         the step: a positive number, auto or theory
  schedule=null      constant, sqrt or harmonic; null takes the method's own
  iterations=1000    the most to run, or auto; epochs=N counts passes instead
  tolerance=1e-12    stop at this residual; 0 runs every iteration
  seed=0             for the graph, data, start, sampling and links
  problem.beta=1     the weight of the ridge term
  metrics=a,b        more columns, such as objective or train_accuracy
  plot=true          false skips the plot
  hydra.run.dir=DIR  where the files go

Add --cfg job to any command to list every key of its choices; --hydra-help
lists Hydra's own flags. See also addopt-analyze and addopt-report.
"""


def main() -> None:
    command(_run, USAGE)


def _run(arguments: list[str]) -> int:
    for argument in arguments:
        verb, _, path = argument.partition("=")
        if verb in ("resume", "replay"):
            return run_stored(verb, path, [other for other in arguments if other != argument])
    exit_code, SweepStart.folder = 0, None
    try:
        launch(_task, arguments)
    finally:  # a sweep that is cut short still gets its table
        if SweepStart.folder and SweepStart.folder.exists():
            exit_code = summarise(SweepStart.folder, SweepStart.plot)
    return exit_code


def _task(request: Request) -> None:
    exit_code = Job(*request).run()
    # A failure must not stop a sweep, but a signal must.
    if exit_code > 128 or (exit_code and not request.label):
        sys.exit(exit_code)
