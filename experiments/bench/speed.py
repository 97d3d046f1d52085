"""ADD-OPT's time per iteration beside the plain loop's, and the whole command's start-up."""

import subprocess
import sys
import tempfile
from typing import Any

import numpy as np

import addopt
from experiments import BIN
from experiments.bench.baseline import Instance, instance_of, plain_loop, random_instance
from experiments.bench.timing import publish, side_by_side, verdict

# Agents, samples each, features; iterations; the speed-up to reach.
SIZES = [
    ((10, 10, 3), 5000, 1.1),
    ((1000, 10, 10), 1000, 2.0),
    ((100, 500, 100), 200, 3.0),
    ((100_000, 10, 10), 100, 3.0),
]


def compare(
    name: str, case: Instance, alphas: list[float], count: int, target: float
) -> dict[str, Any]:
    """Our time is the whole call's: checks, weights and metrics included."""

    def ours() -> list[addopt.Result]:
        return addopt.solve_many(
            case.graph, case.problem, "addopt", alphas, iterations=count, tolerance=0
        )

    def theirs() -> list[list[float]]:
        return [plain_loop(case, alpha, count) for alpha in alphas]

    scale = np.linalg.norm(case.problem.optimum) * np.sqrt(case.graph.n)
    expected = np.array(plain_loop(case, alphas[-1], count)) / scale  # both do the same work
    np.testing.assert_allclose(ours()[-1].residuals.residual[1:], expected, 1e-6, 1e-12)
    baseline, own = (1e3 * seconds / count for seconds in side_by_side(theirs, ours))
    return _row(name, baseline, own, target)


def start_up() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:

        def call(*words: Any) -> None:
            subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        imports, command = side_by_side(
            lambda: call(sys.executable, "-c", "import hydra, numpy, scipy.sparse"),
            lambda: call(BIN / "addopt-run", "alpha=0.3", "plot=false"),
            repeats=15,
        )
    return _row("whole command, against imports", 1e3 * imports, 1e3 * command, 0.5)


def _row(name: str, baseline: float, own: float, target: float) -> dict[str, Any]:
    return {
        "case": name,
        "baseline_ms": baseline,
        "addopt_ms": own,
        "speed_up": baseline / own,
        "target": target,
        "verdict": verdict(baseline / own >= target),
    }


def main() -> None:
    rows = [
        compare(", ".join(map(str, size)), random_instance(*size), [0.01], count, target)
        for size, count, target in SIZES
    ]
    paper = instance_of(addopt.graphs.stand_in(), addopt.datasets.paper())
    rows.append(compare("200 step sizes", paper, np.linspace(0.005, 1, 200).tolist(), 200, 8.0))
    publish("speed", [*rows, start_up()])


if __name__ == "__main__":
    main()
