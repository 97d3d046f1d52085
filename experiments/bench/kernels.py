"""What each compiled kernel is worth: a whole iteration with it, and with the next best way."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import addopt
from addopt.kernels import dispatch
from experiments.bench import workloads_by_hand as by_hand
from experiments.bench.baseline import random_instance
from experiments.bench.timing import publish, side_by_side, verdict
from experiments.bench.workloads import ALPHA, GRAPH, problem_of

LEAST_GAIN = 1.2  # a kernel that gains less does not pay for its code

Setting = tuple[addopt.Graph, addopt.Problem]
Choices = dict[str, Any]  # what some of the functions in `dispatch` are made to answer

ROWWISE: Choices = {"pass_kernel": dispatch.Kernel.ROWWISE}
NUMPY: Choices = {"compiles_gradient": False, "bulk": 0}


def images(rows: int, classes: int) -> Setting:
    return GRAPH, problem_of(*by_hand.images(rows, classes))


def census() -> Setting:
    return GRAPH, problem_of(*by_hand.census())


def synthetic(agents: int, samples: int, features: int) -> Setting:
    instance = random_instance(agents, samples, features)
    return instance.graph, instance.problem


many_agents = partial(synthetic, 20_000, 10, 10)

# The kernel, its workload, the iterations, the estimator, and the other ways to do its work.
CASES: list[tuple[str, Callable[[], Setting], int, str, list[Choices]]] = [
    ("streamed, many agents", many_agents, 100, "full", [ROWWISE, NUMPY]),
    ("streamed, 100 features", partial(synthetic, 100, 500, 100), 200, "full", [ROWWISE, NUMPY]),
    ("streamed, 784 features", partial(images, 12_000, 2), 100, "full", [ROWWISE, NUMPY]),
    ("sliced, sparse", census, 1000, "full", [ROWWISE, NUMPY]),
    ("tiled, ten classes", partial(images, 20_000, 10), 20, "full", [ROWWISE, NUMPY]),
    ("rowwise, SAGA", partial(images, 12_000, 2), 3000, "saga", [NUMPY]),
    ("rowwise, sparse SAGA", census, 3000, "saga", [NUMPY]),
    ("mixing, many agents", many_agents, 100, "full", [{"compiles_mixing": False}]),
    ("metrics, many agents", many_agents, 100, "full", [{"compiles_sums": False}]),
]


def forced(choices: Choices) -> ExitStack:
    stack = ExitStack()
    for name, answer in choices.items():
        stack.enter_context(patch.object(dispatch, name, lambda *_, a=answer, **__: a))
    return stack


def run_with(
    choices: Choices, make: Callable[[], Setting], optimum: np.ndarray, **options: Any
) -> Callable[[], addopt.Result]:
    with forced(choices):
        graph, problem = make()
    problem.optimum = optimum

    def run() -> addopt.Result:
        with forced(choices):
            return addopt.solve(graph, problem, alpha=ALPHA, tolerance=0, **options)

    return run


def main() -> None:
    rows = []
    for name, make, iterations, estimator, others in CASES:
        options = {"iterations": iterations, "estimator": estimator}
        if estimator == "saga":
            options["record_every"] = "epoch"
        optimum = make()[1].optimum
        runs = [run_with(choices, make, optimum, **options) for choices in [{}, *others]]
        expected = runs[0]().estimates
        for run in runs[1:]:
            np.testing.assert_allclose(run().estimates, expected, 0, 1e-10 * abs(expected).max())
        own, *without = side_by_side(*runs, repeats=3)
        gain = min(without) / own
        milliseconds = {"with_ms": own, "without_ms": min(without)}
        rows.append(
            {"kernel": name}
            | {title: 1e3 * seconds / iterations for title, seconds in milliseconds.items()}
            | {"gain": gain, "verdict": verdict(gain >= LEAST_GAIN)}
        )
    publish("kernels", rows)


if __name__ == "__main__":
    main()
