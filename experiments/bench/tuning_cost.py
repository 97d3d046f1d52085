"""What tuning costs on large data, in iterations of the real problem.

python -m experiments.bench.tuning_cost [CASE...]
"""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import addopt
from addopt.running.plan import Plan
from addopt.running.setting import assemble
from addopt.runs.finding import find_runs
from addopt.tuning.step_size_choice import choose
from experiments import BIN
from experiments.bench.timing import publish_targets, side_by_side
from experiments.bench.workloads import ALPHA, GRAPH, problem_of
from experiments.bench.workloads_by_hand import images

FASHION_MNIST = Path(
    os.environ.get("FASHION_MNIST", "/usr/share/datasets/fashion-mnist"),
    "train-images-idx3-ubyte.gz",
)


def in_iterations(rows: int, classes: int, method: str | addopt.Method, count: int) -> float:
    problem = problem_of(*images(rows, classes))
    run, tuning = side_by_side(
        lambda: addopt.solve(GRAPH, problem, "ab", ALPHA, iterations=count),
        lambda: choose(assemble(GRAPH, problem, method), Plan()),
        repeats=3 if classes == 2 else 1,
    )
    return count * tuning / run


def over_its_run(graph: addopt.Graph) -> float:
    """Divide the time of alpha=auto on synthetic data by that of the run that it is for."""
    problem = addopt.datasets.synthetic(graph.n, 10, 10).problem(graph)
    tuned = partial(choose, assemble(graph, problem), Plan())
    alpha = tuned().alpha
    run, tuning = side_by_side(lambda: addopt.solve(graph, problem, alpha=alpha), tuned, repeats=1)
    return tuning / run


def in_runs() -> float:
    """Divide a comparison's tuning by its runs, on Fashion-MNIST or else on images like it."""
    with TemporaryDirectory() as folder:
        data = [f"dataset.path={FASHION_MNIST}", "dataset.keep_classes=[2,6]"]
        if not FASHION_MNIST.exists():
            features, labels = images(12_000, 2)
            np.savez(path := Path(folder, "images.npz"), X=features, y=labels)
            data = [f"dataset.path={path}"]
        keys = [
            "dataset=file", *data, "dataset.unit_rows=true", "graph=exponential", "graph.n=16",
            "problem.reduction=mean", "problem.beta=1e-3", "tolerance=1e-8", "iterations=2000",
            "algo.batch_size=32", "seed=0", f"hydra.run.dir={folder}/comparison",
        ]  # fmt: skip
        subprocess.run([BIN / "addopt-compare", *keys], check=True)
        times = [time for run in find_runs([Path(folder)])[0] if (time := run.time)]
    tuning = sum(time.tuning_seconds or 0 for time in times)
    running = sum(time.run_seconds or 0 for time in times)
    print(f"Tuning took {tuning:.0f} s, and the runs {running:.0f} s.")
    return tuning / running


CASES: dict[str, tuple[Callable[[], float], float]] = {
    "two_class": (partial(in_iterations, 12_000, 2, "addopt", 300), 500),
    "momentum": (partial(in_iterations, 12_000, 2, addopt.methods.ABM("auto"), 300), 2000),
    "ten_class": (partial(in_iterations, 60_000, 10, "addopt", 30), 600),
    "many_agents": (lambda: over_its_run(addopt.graphs.random(10_000)), 5),
    "ring": (lambda: over_its_run(addopt.graphs.ring(32)), 5),
    "comparison": (in_runs, 1),
}


def main() -> None:
    names = sys.argv[1:] or CASES
    publish_targets("tuning_cost", [(name, CASES[name][0](), CASES[name][1]) for name in names])


if __name__ == "__main__":
    main()
