"""The tuner never crashes on simple objectives, whose trials hit exactly 0 or overflow."""

import os
from dataclasses import dataclass

import numpy as np
import pytest

import addopt
from addopt import graphs, methods

SEEDS = int(os.environ.get("ADDOPT_TEST_SEEDS", "40"))
# Each is a value and its derivative, of the offsets from an agent's centre.
SHAPES = {
    "square": (lambda d: d**2 / 2, lambda d: d),
    "quartic": (lambda d: d**4 / 4, lambda d: d**3),
    "absolute": (abs, np.sign),
    "cosh": (np.cosh, np.sinh),
    "hinge": (lambda d: np.maximum(d, 0) ** 2 / 2, lambda d: np.maximum(d, 0)),
    "flat": (np.zeros_like, np.zeros_like),
}
METHODS = [
    "addopt", "push_pull", "gradient_push", "dextra", "frost", "centralized", "kgt",
    methods.PushPull(atc=True), methods.ABM("auto"), methods.DDGD("auto"),
]  # fmt: skip


@dataclass(frozen=True)
class Simple(addopt.Objective):
    """Agent i's centre is at `middle` + `spread` i, so by symmetry the optimum is in the middle."""

    shape: str
    n: int
    middle: float
    spread: float
    weight: float
    is_known: bool

    dimension = 1

    def optimum(self):
        is_unique = self.shape in ("square", "quartic", "cosh")
        middle = [self.middle + self.spread * (self.n - 1) / 2]
        return middle if self.is_known and is_unique else None

    def value(self, i, z):
        return self.weight * SHAPES[self.shape][0](z - self.middle - self.spread * i)[0]

    def gradient(self, i, z):
        return self.gradients(slice(i, i + 1), z[None])[0]

    def gradients(self, agents, Z):
        centres = self.middle + self.spread * np.arange(self.n)[agents, None]
        return self.weight * SHAPES[self.shape][1](Z - centres)


def case_of(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    graph = one_of(graphs.ring, graphs.complete, graphs.star)(one_of(1, 2, 3, 4))
    shape, weight = one_of(*SHAPES, "square", "square"), one_of(1, 1, 2, 1e-150, 1e150)
    objective = Simple(
        shape, graph.n, one_of(0, 1, -8), one_of(0, 0, 1), weight, one_of(True, False)
    )
    options = {"iterations": one_of(0, 1, 30, 200), "tolerance": one_of(0, 1e-12, 1e-3, 1, 5)}
    options |= {"start": one_of("zeros", "zeros", "random")}
    options |= one_of({}, {}, {}, {"estimator": addopt.Noisy(0)}, {"tuning_metric": "objective"})
    return (graph, objective, one_of(*METHODS)), options


@pytest.mark.quick_every(4)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_tuner_gives_a_step_size_or_says_that_none_is_stable(seed):
    arguments, options = case_of(seed)
    try:
        result = addopt.solve(*arguments, **options)
    except addopt.InputError as error:
        assert "is stable" in str(error)
    else:
        assert 0 < result.alpha < np.inf
        assert np.isfinite(result.estimates).all()


def test_a_function_that_is_flat_at_its_optimum_gets_a_step_size():
    objective = Simple("quartic", 4, middle=1, spread=0, weight=1, is_known=True)
    assert addopt.solve(graphs.ring(4), objective).residual < 0.1
