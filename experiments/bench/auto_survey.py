"""alpha=auto against a dense grid, on random graphs, problems and methods.

python -m experiments.bench.auto_survey [SEED]

The tuner was designed on seeds 0 and 1. The manual reports seed 2, which is the default.
"""

import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import datasets as sk

import addopt
from addopt import datasets, graphs
from addopt.methods import METHODS
from experiments.bench.timing import publish
from experiments.manual import write_table

REPORTED_SEED = 2
FAMILIES = {"exact": 120, "sparse": 60, "inexact": 40, "variance reduced": 40}  # settings of each
LONG = 30_000  # iterations, in which a step size must not stall
COARSE = 2.0 ** np.arange(-17, 7.1, 0.5)  # in units of 1 / l
FINE = 2.0 ** np.linspace(-1, 1, 33)  # times the best of those, 4% apart
DIRECTED = ("addopt", "ab", "push_pull", "push_diging", "frost", "dextra", "abm", "abn", "sonata")
UNDIRECTED = ("extra", "nids", "kgt", "admm", "apd")
INEXACT = ("gradient_push", "sgp", "d_dgd", "s_addopt", "weight_balancing", "dual_averaging")

Item = TypeVar("Item")


class Case(NamedTuple):
    text: str
    graph: addopt.Graph
    problem: addopt.Problem
    method: addopt.Method
    options: dict[str, Any]

    def solve(self, alpha: Any, **changes: Any) -> addopt.Result:
        return addopt.solve(self.graph, self.problem, self.method, alpha, **self.options | changes)

    def solve_many(self, alphas: np.ndarray, **changes: Any) -> list[addopt.Result]:
        options = self.options | changes
        return addopt.solve_many(self.graph, self.problem, self.method, alphas, **options)


def case_of(seed: int, family: str, number: int) -> Case:
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), number])
    name, graph = _sparse_graph(rng) if family == "sparse" else _graph(rng)
    options: dict[str, Any] = {"seed": number, "tolerance": _any(rng, [1e-6, 1e-8, 1e-10, 1e-12])}
    options["iterations"] = 1000 if family == "sparse" else _any(rng, [1000, 3000, 10_000])
    algo = _any(
        rng, DIRECTED[:4] if family == "sparse" else [*DIRECTED, *DIRECTED[:3], *UNDIRECTED]
    )
    if family == "inexact":
        algo, options["iterations"] = _any(rng, INEXACT), _any(rng, [100, 300, 1000, 3000])
    if family == "variance reduced":
        algo, options["iterations"] = _any(rng, DIRECTED[:3]), 20_000
        options["estimator"] = _any(
            rng, [addopt.Saga(), addopt.Saga(2), addopt.Saga(), addopt.Svrg()]
        )
    if algo in DIRECTED[:1] and rng.random() < 0.3:
        options["network"] = addopt.Lossy(0.2)
    method: Any = METHODS[algo]()
    if hasattr(method, "atc") and rng.random() < 0.4:
        method = replace(method, atc=True)
    graph = graph.undirected() if algo in UNDIRECTED else graph
    data, problem = _problem(rng, graph, is_sampled=family == "variance reduced")
    return Case(f"{method}; {name}; {data}; {options}", graph, problem, method, options)


def _graph(rng: np.random.Generator) -> tuple[str, addopt.Graph]:
    n, seed = int(rng.integers(4, 25)), int(rng.integers(1000))
    kinds: dict[str, Callable[[], addopt.Graph]] = {
        "ring": lambda: graphs.ring(n // 2 + 1),
        "random": lambda: graphs.random(
            n, min(n * (n - 1), round(n * rng.uniform(2, 5))), seed=seed
        ),
        "exponential": lambda: graphs.exponential(n),
        "geometric": lambda: graphs.geometric(n, seed=seed),
        "star": lambda: graphs.star(n),
        "complete": lambda: graphs.complete(n // 2),
    }
    kind = _any(rng, [*kinds, "random", "random"])
    graph = kinds[kind]()
    return f"{kind} {graph.n}", graph


def _sparse_graph(rng: np.random.Generator) -> tuple[str, addopt.Graph]:
    """Draw a graph that mixes so slowly that few runs converge in 1,000 iterations."""
    n = int(rng.integers(12, 80))
    if rng.random() < 0.2:
        return f"ring {n // 2}", graphs.ring(n // 2)
    edges = round(n * rng.uniform(1.2, 2.2))
    return f"random {n}, {edges}", graphs.random(n, edges, seed=int(rng.integers(1000)))


def _problem(
    rng: np.random.Generator, graph: addopt.Graph, is_sampled: bool
) -> tuple[str, addopt.Problem]:
    if not is_sampled and rng.random() < 0.3:
        name = _any(rng, ["iris", "wine", "breast_cancer", "diabetes"])
        task = "regression" if name == "diabetes" else "classification"
        features, labels = getattr(sk, f"load_{name}")(return_X_y=True)
        data = datasets.Dataset(features, labels, task=task)
        data, loss = data.standardized() if rng.random() < 0.7 else data, "auto"
    else:
        name = loss = _any(rng, ["logistic", "least_squares", "softmax"])
        rows, width = int(rng.integers(4, 30)), int(rng.integers(2, 10))
        data = datasets.synthetic(graph.n, rows, width, loss=loss, seed=int(rng.integers(1000)))
        scales = np.geomspace(1, _any(rng, [1, 1, 3, 10]), width)
        data = datasets.Dataset(data.features * scales, data.labels)
    # The ridge term follows the scale of the data, or most settings would not converge in time.
    squares = float(np.sum(np.asarray(data.features) ** 2))
    beta = squares / graph.n * 10 ** rng.uniform(-2.3, -0.3)
    if is_sampled:  # so that the noise limits the step size, and not the graph
        beta /= 10
    partition = _any(rng, ["random", "sorted"])
    chosen: dict[str, Any] = {} if loss == "auto" else {"loss": loss}
    return f"{name}, {partition}", data.problem(graph, beta=beta, partition=partition, **chosen)


def _any(rng: np.random.Generator, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def cost_of(run: addopt.Result, case: Case, family: str) -> float:
    """Return the iterations to the tolerance, or for an inexact method the residual at the end."""
    if family != "inexact":
        return run.iterations if run.residual <= case.options["tolerance"] else math.inf
    residuals = run.residuals.residual.to_numpy()
    late = residuals[-len(residuals) // 10 :]
    return math.sqrt(np.mean(late**2)) if run.residual < 1 else math.inf


def best_of_grid(seed: int, family: str, number: int) -> tuple[float, float]:
    """Return the least cost on the grid, and its step size."""
    case = case_of(seed, family, number)
    best, length = (math.inf, math.nan), case.options["iterations"]
    steps = COARSE / addopt.theory.constants(case.graph, case.problem).l
    # Most settings converge early, which spares the small step sizes most of their iterations.
    for part in [1] if family == "inexact" else [16, 4, 1]:
        runs = case.solve_many(steps, iterations=length // part)
        best = min((cost_of(run, case, family), run.alpha) for run in runs)
        if best[0] < math.inf:
            break
    middle = best[1]
    if best[0] == math.inf:
        middle = min(runs, key=lambda run: np.nan_to_num(run.residual, nan=math.inf)).alpha
    elif family != "inexact":
        length = int(best[0])
    runs = case.solve_many(middle * FINE, iterations=length)
    return min([best, *((cost_of(run, case, family), run.alpha) for run in runs)])


def with_auto(seed: int, family: str, number: int) -> dict[str, Any]:
    case = case_of(seed, family, number)
    found: dict[str, Any] = {
        "family": family,
        "number": number,
        "case": case.text,
        "cost": math.inf,
    }
    began = time.perf_counter()
    try:
        run = case.solve("auto")
    except addopt.InputError:  # it found no stable step size
        return found
    tuned = time.perf_counter()
    case.solve(run.alpha)
    seconds = time.perf_counter() - tuned
    found |= {
        "alpha": run.alpha,
        "cost": cost_of(run, case, family),
        "trial_iterations": run.trial_iterations / run.iterations,
        "tuning_time": (tuned - began) / seconds - 1,
    }
    if family == "variance reduced":  # on draws that the search has not seen
        found["fails_later"] = _bursts(case.solve(run.alpha, seed=1000 + number))
    elif family != "inexact" and found["cost"] == math.inf:
        later = case.solve(run.alpha, iterations=LONG)
        found |= {"fails_later": later.status in ("stalled", "diverged"), "later": later.iterations}
    return found


def _bursts(run: addopt.Result) -> bool:
    """Say whether the residual ever rose to ten times its least value so far."""
    residuals = run.residuals.residual
    return bool((~(residuals <= 10 * residuals.cummin())).any())


def summary(family: str, table: pd.DataFrame) -> dict[str, Any]:
    solved = table[table.grid < math.inf]
    ratio = (solved.cost / solved.grid)[solved.cost < math.inf]
    followed = table.fails_later.dropna()
    return {
        "family": family,
        "solved": f"{len(solved)} of {len(table)}",
        "missed": str(len(solved) - len(ratio)),
        "ratio": f"{ratio.median():.2f}, {ratio.max():.2f}",
        "fails_later": f"{followed.sum()} of {len(followed)}" if len(followed) else "",
        "cost": f"{table.trial_iterations.median():.1f}, {table.tuning_time.median():.1f}",
    }


def main() -> None:
    seed = int(sys.argv[1]) if sys.argv[1:] else REPORTED_SEED
    cases = [(seed, family, k) for family, count in FAMILIES.items() for k in range(count)]
    table = pd.DataFrame(Parallel(-1)(delayed(with_auto)(*case) for case in cases))
    table[["grid", "grid_alpha"]] = Parallel(-1)(delayed(best_of_grid)(*case) for case in cases)
    publish("auto_survey_cases", table.to_dict("records"))
    rows = [summary(str(name), part) for name, part in table.groupby("family", sort=False)]
    publish("auto_survey", rows)
    head = [
        "Settings", "The grid solves", "Of those, `auto` misses",
        "Over the grid's best: median, worst", "Stalls or bursts later",
        "Median cost in runs: iterations, time",
    ]  # fmt: skip
    if seed == REPORTED_SEED:
        write_table("auto_survey", head, [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
