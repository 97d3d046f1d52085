"""algo.KEY=auto against the best of a joint grid of 40 step sizes and 20 values.

python -m experiments.bench.auto_parameters [--design] [METHOD...]

The search was designed on the pairs of --design, and is reported on the others.
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import datasets as sk

import addopt
from addopt import datasets, graphs, methods
from addopt.datasets import Dataset
from experiments.bench.timing import publish, verdict
from experiments.manual import write_table

BUDGET, TOLERANCE = 20_000, 1e-10
STEPS = np.geomspace(1e-4, 1e2, 40)  # in units of 1 / l
INEXACT_LENGTH = 300  # D-DGD is judged by the iterations to the grid's best residual at this length
METHODS: dict[str, tuple[Callable[[Any], addopt.Method], np.ndarray]] = {
    "abm": (methods.ABM, np.linspace(0, 0.95, 20)),
    "abn": (methods.ABN, np.linspace(0, 0.95, 20)),
    "dextra": (methods.Dextra, np.geomspace(0.005, 0.5, 20).round(6)),
    "d_dgd": (methods.DDGD, np.geomspace(1e-5, 1, 20)),
}

Loader = tuple[Callable[[int], Dataset], dict[str, Any]]


def _scaled(loader: Any) -> Dataset:
    task = "regression" if loader is sk.load_diabetes else "classification"
    features, labels = loader(return_X_y=True)
    return Dataset(features, labels, task=task).standardized()


DESIGN_GRAPHS: dict[str, Callable[[], addopt.Graph]] = {
    "g_a": lambda: graphs.stand_in("g_a"),
    "g_c": lambda: graphs.stand_in("g_c"),
    "ring 5": lambda: graphs.ring(5),
    "exponential 12": lambda: graphs.exponential(12),
    "random 8": lambda: graphs.random(8, 20, seed=1),
    "random 16": lambda: graphs.random(16, seed=2),
    "geometric 12": lambda: graphs.geometric(12, seed=3),
}
DESIGN_DATA: dict[str, Loader] = {
    "synthetic logistic": (lambda n: datasets.synthetic(n, 12, 6, seed=4), {}),
    "synthetic least squares": (
        lambda n: datasets.synthetic(n, 4, 8, loss="least_squares", seed=5),
        {},
    ),
    "synthetic softmax, sorted": (
        lambda n: datasets.synthetic(n, 8, 4, loss="softmax", seed=6),
        {"partition": "sorted"},
    ),
    "wine, scaled": (lambda n: _scaled(sk.load_wine), {"beta": 3}),
    "iris, scaled, dirichlet": (lambda n: _scaled(sk.load_iris), {"partition": "dirichlet"}),
    "diabetes, scaled": (lambda n: _scaled(sk.load_diabetes), {"beta": 20}),
}
GRAPHS: dict[str, Callable[[], addopt.Graph]] = {
    "g_b": lambda: graphs.stand_in("g_b"),
    "ring 6": lambda: graphs.ring(6),
    "exponential 9": lambda: graphs.exponential(9),
    "random 6": lambda: graphs.random(6, 10, seed=11),
    "random 12": lambda: graphs.random(12, 30, seed=12),
    "random 20": lambda: graphs.random(20, seed=13),
    "geometric 15": lambda: graphs.geometric(15, seed=14),
}
DATA: dict[str, Loader] = {
    "logistic, sorted": (lambda n: datasets.synthetic(n, 20, 5, seed=21), {"partition": "sorted"}),
    "least squares": (lambda n: datasets.synthetic(n, 6, 5, loss="least_squares", seed=22), {}),
    "softmax": (lambda n: datasets.synthetic(n, 10, 3, loss="softmax", seed=23), {"beta": 0.3}),
    "friedman, raw": (lambda n: Dataset(*sk.make_friedman1(200, 6, random_state=24)), {}),
    "wine, sorted": (lambda n: _scaled(sk.load_wine), {"beta": 10, "partition": "sorted"}),
    "breast_cancer, dirichlet": (
        lambda n: _scaled(sk.load_breast_cancer),
        {"beta": 30, "partition": "dirichlet"},
    ),
}


def measure(name: str, graph_name: str, data_name: str) -> dict[str, Any]:
    graph, (load, options) = (
        (GRAPHS | DESIGN_GRAPHS)[graph_name](),
        (DATA | DESIGN_DATA)[data_name],
    )
    problem, (make, values) = load(graph.n).problem(graph, **options), METHODS[name]
    steps = STEPS / addopt.theory.constants(graph, problem).l
    exact, began = make(values[-1]).exact, time.perf_counter()
    length = BUDGET if exact else INEXACT_LENGTH
    try:
        auto = addopt.solve(graph, problem, make("auto"), iterations=length, tolerance=TOLERANCE)
    except addopt.InputError:  # it found nothing stable
        auto = None
    seconds, ours = time.perf_counter() - began, np.nan
    if exact and auto and auto.residual <= TOLERANCE:
        ours, length = auto.iterations, min(BUDGET, 2 * auto.iterations)
    grid = [
        run
        for value in values.tolist()
        for run in addopt.solve_many(
            graph, problem, make(value), steps, iterations=length, tolerance=TOLERANCE
        )
    ]
    grid_seconds = time.perf_counter() - began - seconds
    best = min((r.iterations for r in grid if r.residual <= TOLERANCE), default=np.nan)
    if not exact and auto:
        longer = addopt.solve(graph, problem, auto.method, auto.alpha, iterations=4 * length)
        goal, best = np.nanmin([run.residual for run in grid]), length
        ours = longer.residuals.query(f"residual <= {goal}").iteration.min()
    # The grid is charged as if it knew to stop each run at twice the iterations of its best one.
    grid_cost = sum(np.fmin(run.iterations, 2 * best) for run in grid)
    return {
        "method": name,
        "graph": graph_name,
        "data": data_name,
        "tuned": auto and str(auto.method),
        "auto_iterations": ours,
        "grid_iterations": best,
        "cost": auto.trial_iterations / grid_cost if auto else np.nan,
        "cost_in_time": seconds / grid_seconds,
    }


def summary(name: str, table: pd.DataFrame) -> dict[str, Any]:
    solvable = table[table.grid_iterations.notna()]
    ratio = (solvable.auto_iterations / solvable.grid_iterations).fillna(np.inf)
    both = float(((ratio <= 1.1) & (solvable.cost <= 0.1)).mean())
    return {
        "method": name,
        "pairs": len(table),
        "grid_converges": len(solvable),
        "share_within_1.1": float((ratio <= 1.1).mean()),
        "median_ratio": ratio.median(),
        "worst_ratio": ratio.max(),
        "median_cost": solvable.cost.median(),
        "worst_cost": solvable.cost.max(),
        "median_cost_in_time": solvable.cost_in_time.median(),
        "share_with_both": both,
        "verdict": verdict(both >= 0.9),
    }


def for_the_manual(rows: list[dict[str, Any]]) -> None:
    head = [
        "`algo`", "Pairs that the grid solves", "Within 1.1 times its best",
        "Iterations over its best: median, worst", "Cost over its cost: median, worst",
        "Within 1.1 times, at a tenth of the cost or less",
    ]  # fmt: skip
    cells = [
        [
            f"`{row['method']}`",
            f"{row['grid_converges']} of {row['pairs']}",
            f"{row['share_within_1.1']:.0%}",
            f"{row['median_ratio']:.2f}, {row['worst_ratio']:.2f}",
            f"{row['median_cost']:.3f}, {row['worst_cost']:.3f}",
            f"{row['share_with_both']:.0%}",
        ]
        for row in rows
    ]
    write_table("auto_parameters", head, cells)


def main() -> None:
    names = [word for word in sys.argv[1:] if word != "--design"] or list(METHODS)
    sets = (DESIGN_GRAPHS, DESIGN_DATA) if "--design" in sys.argv else (GRAPHS, DATA)
    pairs = list(product(*sets))
    rows = Parallel(-1)(delayed(measure)(name, *pair) for name in names for pair in pairs)
    publish("auto_parameters_pairs", rows)
    groups = pd.DataFrame(rows).groupby("method", sort=False)
    publish("auto_parameters", rows := [summary(str(name), table) for name, table in groups])
    if not sys.argv[1:]:
        for_the_manual(rows)


if __name__ == "__main__":
    main()
