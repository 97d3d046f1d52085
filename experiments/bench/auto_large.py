"""Tuning on large data, against the best of a fine grid on the real problem.

python -m experiments.bench.auto_large

The search was not designed on these pairs. Those of images need Fashion-MNIST.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.datasets import make_classification, make_regression

import addopt
from addopt import datasets, graphs, methods
from addopt.datasets import Dataset
from experiments.bench.timing import publish, verdict
from experiments.bench.tuning_cost import FASHION_MNIST
from experiments.bench.workloads_by_hand import census

TOLERANCE = 1e-8
STEPS = 2 ** (np.arange(-8, 13) / 12)  # times the tuned one, 6% apart
MOMENTA = np.linspace(0, 0.9, 10)


class Pair(NamedTuple):
    graph: Callable[[], addopt.Graph]
    data: Callable[[], Dataset]
    options: dict[str, Any]
    method: Any
    iterations: int = 5000


def _images(*classes: int) -> Dataset:
    return datasets.read(FASHION_MNIST).with_classes(classes)


def _uneven_columns() -> Dataset:
    features, labels = make_classification(20_000, 100, n_informative=30, random_state=5)
    return Dataset(features * np.geomspace(1, 300, 100), labels)


PAIRS = {
    "Sandals and sneakers, raw pixels; exponential 12; AB": Pair(
        partial(graphs.exponential, 12), partial(_images, 5, 7), {"beta": 2e4}, "ab"
    ),
    "T-shirts and dresses, sorted; random 10; ADD-OPT": Pair(
        partial(graphs.random, 10, seed=3),
        lambda: _images(0, 3).with_unit_rows(),
        {"beta": 0.02, "partition": "sorted"},
        "addopt",
    ),
    "Three classes of images, Dirichlet; geometric 12; Push-Pull (ATC)": Pair(
        partial(graphs.geometric, 12, seed=1),
        lambda: _images(1, 4, 9).with_unit_rows(),
        {"beta": 0.02, "partition": "dirichlet"},
        methods.PushPull(atc=True),
    ),
    "Sparse, 32,560 x 123, sorted; exponential 20; Push-DIGing": Pair(
        partial(graphs.exponential, 20),
        lambda: Dataset(*census()),
        {"beta": 0.005, "partition": "sorted"},
        "push_diging",
    ),
    "Sparse, 24,000 x 5,000; random 12; FROST (ATC)": Pair(
        partial(graphs.random, 12, seed=4),
        partial(datasets.synthetic, 12, 2000, 5000, density=0.01, seed=7),
        {"beta": 1e-4},
        methods.Frost(atc=True),
    ),
    "Unscaled columns, 20,000 x 100, sorted; ring 6; Push-Pull": Pair(
        partial(graphs.ring, 6),
        _uneven_columns,
        {"beta": 2000, "partition": "sorted"},
        "push_pull",
        50_000,
    ),
    "Low-rank regression, 20,000 x 200; grid 16; EXTRA": Pair(
        partial(graphs.grid, 16),
        lambda: Dataset(*make_regression(20_000, 200, effective_rank=10, noise=1, random_state=6)),
        {"beta": 1e-6},
        "extra",
    ),
    "Sparse, 32,560 x 123; exponential 8; ABN (ATC), momentum tuned": Pair(
        partial(graphs.exponential, 8),
        lambda: Dataset(*census()),
        {"beta": 0.002},
        methods.ABN("auto", atc=True),
    ),
    "Unscaled columns, 20,000 x 100; random 8; ABm, momentum tuned": Pair(
        partial(graphs.random, 8, seed=2), _uneven_columns, {"beta": 500}, methods.ABM("auto")
    ),
}


def measure(name: str) -> dict[str, Any]:
    pair = PAIRS[name]
    graph = pair.graph()
    problem = pair.data().problem(graph, reduction="mean", **pair.options)
    auto = addopt.solve(
        graph, problem, pair.method, iterations=pair.iterations, tolerance=TOLERANCE
    )
    rivals, best = [auto.method], auto.iterations * 1.1
    if hasattr(auto.method, "momentum"):
        rivals = [replace(auto.method, momentum=m) for m in MOMENTA.tolist()]  # type: ignore[type-var]
    for method in rivals:  # a run is cut off once it cannot be the best
        steps, length = auto.alpha * STEPS * 1.03, int(best)
        runs = addopt.solve_many(
            graph, problem, method, steps, iterations=length, tolerance=TOLERANCE
        )
        best = min([best] + [run.iterations for run in runs if run.residual <= TOLERANCE])
    ours = auto.iterations if auto.residual <= TOLERANCE else np.nan
    basis = auto.alpha_basis or ""
    return {
        "pair": name,
        "tuned_on": "reduced" if "on a reduced" in basis else "real",
        "auto_iterations": ours,
        "grid_iterations": int(best),
        "ratio": ours / best,
        "verdict": verdict(ours <= 1.1 * best),
    }


def main() -> None:
    if not FASHION_MNIST.exists():
        raise SystemExit(
            f"{FASHION_MNIST} is missing. Set FASHION_MNIST to the folder of its files."
        )
    publish("auto_large", Parallel(-1)(map(delayed(measure), PAIRS)))


if __name__ == "__main__":
    main()
