"""The field's usual workloads beside loops written by hand, and the cost of setting them up.

python -m experiments.bench.workloads [CASE...]
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import addopt
from addopt.problems.problem import objectives_of
from addopt.randomness import Stream, generator
from addopt.resources import serial_blas
from experiments.bench import workloads_by_hand as by_hand
from experiments.bench.timing import publish, side_by_side

GRAPH = addopt.graphs.exponential(by_hand.N)
ALPHA = 1e-5


class SamePicks:
    """Makes the hand-written SAGA draw the samples that addopt draws, to compare their results."""

    def __init__(self) -> None:
        self._rng, self._started = generator(0, Stream.SAMPLING), False

    def integers(self, high: int, size: int) -> np.ndarray:
        # Its first call, at the start, changes nothing whichever sample it takes.
        uniform = self._rng.random(size) if self._started else np.zeros(size)
        self._started = True
        return (uniform * high).astype(int)


def problem_of(features: Any, labels: np.ndarray, **options: Any) -> addopt.Problem:
    return addopt.Problem(
        features, labels, np.arange(len(labels)) * by_hand.N // len(labels), **options
    )


def iteration(
    data: Callable[[], Any],
    gradient_of: Callable[..., by_hand.GradientFunction],
    count: int,
    **options: Any,
) -> tuple[float, float]:
    """Our time is that of the whole call, with the residual; the optimum is known already."""
    samples = data()
    problem = problem_of(*samples)

    def ours() -> addopt.Result:
        return addopt.solve(GRAPH, problem, alpha=ALPHA, iterations=count, tolerance=0, **options)

    def theirs(gradient: by_hand.GradientFunction) -> np.ndarray:
        return by_hand.addopt(gradient, problem.dimension, ALPHA, count)

    expected = theirs(gradient_of(*samples, *[SamePicks()] * bool(options)))
    np.testing.assert_allclose(ours().estimates, expected, 0, 1e-10 * abs(expected).max())
    baseline, own = side_by_side(partial(theirs, gradient_of(*samples)), ours)
    return baseline / count, own / count


def saga_by_rows() -> tuple[float, float]:
    """An iteration at 12,000 rows and at 1,200,000, without the first filling of the table."""

    def seconds(problem: addopt.Problem) -> float:
        options: dict[str, Any] = {"iterations": 20_000, "record_every": 1000, "metrics": "seconds"}
        return (
            addopt.solve(GRAPH, problem, "push_saga", 1e-6, **options).metrics["seconds"] / 20_000
        )

    problems = [addopt.datasets.synthetic(16, rows).problem(GRAPH) for rows in (750, 75_000)]
    few, many = np.median([[seconds(problem) for problem in problems] for _ in range(5)], axis=0)
    return few, many


def optimum() -> tuple[float, float]:
    """300 iterations by hand, and the optimum of the ten classes."""
    samples = by_hand.images(60_000, 10)
    gradient = by_hand.ten_class(*samples)
    z = problem_of(*samples).optimum
    np.testing.assert_array_less(np.linalg.norm(gradient(np.tile(z, (by_hand.N, 1))).sum(0)), 1e-10)
    plain, own = side_by_side(
        lambda: by_hand.addopt(gradient, len(z), ALPHA, 30),
        lambda: problem_of(*samples).optimum,
        repeats=1,
    )
    return 10 * plain, own


def network_gradient(rows: int, width: int, count: int) -> tuple[float, float]:
    C, labels = by_hand.images(rows, 10)
    C = C[:, :width].copy()
    objectives = objectives_of(problem_of(C, labels, model=addopt.Mlp(32)))
    theirs, ours = by_hand.network(C, labels, 32), serial_blas()(objectives.gradient(1))
    Z = np.random.default_rng(0).standard_normal((by_hand.N, objectives.dimension))
    np.testing.assert_allclose(ours(Z[:, :, None])[:, :, 0], theirs(Z), atol=1e-9)

    @serial_blas()  # as in a run
    def many() -> None:
        for _ in range(count):
            objectives.gradient(1)(Z[:, :, None])

    baseline, own = side_by_side(lambda: [theirs(Z).size for _ in range(count)], many)
    return baseline / count, own / count


CASES: dict[str, Callable[[], tuple[float, float]]] = {
    "two_class": partial(iteration, partial(by_hand.images, 12_000, 2), by_hand.two_class, 300),
    "saga": partial(
        iteration,
        partial(by_hand.images, 12_000, 2),
        by_hand.saga,
        15_000,
        estimator="saga",
        record_every="epoch",
    ),
    "sparse": partial(iteration, by_hand.census, by_hand.sparse, 1500),
    "ten_class": partial(iteration, partial(by_hand.images, 60_000, 10), by_hand.ten_class, 30),
    "network": partial(network_gradient, 60_000, 784, 3),
    "small_network": partial(network_gradient, 1440, 64, 200),
    "saga_by_rows": saga_by_rows,
    "optimum": optimum,
}


def main() -> None:
    rows = []
    for name in sys.argv[1:] or CASES:
        baseline, own = CASES[name]()
        milliseconds = {"baseline_ms": 1e3 * baseline, "addopt_ms": 1e3 * own}
        rows.append({"case": name, **milliseconds, "speed_up": baseline / own})
    publish("workloads", rows)


if __name__ == "__main__":
    main()
