"""Tuning on a small problem that stands in for a large one."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

import addopt
from addopt import graphs, methods
from addopt.problems.reduced import reduce
from addopt.running.setting import assemble

GRAPH = graphs.exponential(4)
SHORT = {"tolerance": 1e-8, "iterations": 3000}


def correlated(rows, width, classes=2, layout=np.asarray, **options):
    rng = np.random.default_rng(0)
    labels = np.sort(rng.integers(classes, size=rows))
    hidden = rng.standard_normal((rows, 8)) + rng.standard_normal((classes, 8))[labels] / 2
    C = np.maximum(hidden @ rng.standard_normal((8, width)), 0) / width**0.5
    owners = np.sort(rng.integers(4, size=rows))
    return addopt.Problem(layout(C), labels, owners, **options)


@pytest.fixture(scope="module")
def large():
    return correlated(3000, 150, beta=0.02, reduction="mean")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"classes": 3, "loss": "softmax"},
        {"loss": "least_squares"},
        {"layout": sparse.csr_array, "reduction": "mean"},
    ],
)
@pytest.mark.parametrize("width", [5, 60])
def test_it_has_each_agents_gradient_and_hessian_at_the_optimum(width, options):
    setting = assemble(GRAPH, correlated(300, width, **options))
    real, z = setting.objectives, setting.optimum
    small, Q = reduce(real, z, setting.start)
    np.testing.assert_allclose(Q.T @ Q, np.eye(Q.shape[1]), atol=1e-12)
    np.testing.assert_allclose(Q @ (z @ Q), z, atol=1e-9)
    nudges = np.random.default_rng(1).standard_normal((4, Q.shape[1], 1))
    for size, tolerance in ((0, 1e-10), (1e-4, 1e-6)):  # so the error is of second order
        U = (z @ Q)[:, None] + size * nudges
        np.testing.assert_allclose(
            small.gradient(1)(U), Q.T @ real.gradient(1)(Q @ U), atol=tolerance
        )


def test_its_value_goes_with_its_gradient():
    setting = assemble(GRAPH, correlated(300, 20))
    small, Q = reduce(setting.objectives, setting.optimum, setting.start)
    u, v = np.random.default_rng(1).standard_normal((2, Q.shape[1]))
    slope = (small.value(u + 1e-5 * v) - small.value(u - 1e-5 * v)) / 2e-5
    assert slope == pytest.approx(small.total_gradient(u) @ v, rel=1e-6)


@pytest.mark.parametrize("method", ["push_pull", methods.PushDIGing(atc=True)], ids=str)
def test_the_choice_is_close_to_the_best_of_a_grid_on_the_real_problem(large, method):
    auto = addopt.solve(GRAPH, large, method, **SHORT)
    assert "on a reduced problem" in auto.alpha_basis
    assert auto.status == "converged"
    steps, length = auto.alpha * np.geomspace(0.5, 2, 13), int(auto.iterations / 1.1)
    grid = addopt.solve_many(GRAPH, large, method, steps, tolerance=1e-8, iterations=length)
    assert all(run.status != "converged" for run in grid)


@dataclass(frozen=True)
class ByDimension(methods.PushPull):
    """Its step size means several times more on the real problem than on a small one."""

    def step(self, state, a, network, gradient):
        return super().step(state, a * state.X.shape[1] / 30, network, gradient)


@dataclass(frozen=True)
class FixedDimension(methods.PushPull):
    def step(self, state, a, network, gradient):
        return super().step(state, a * np.ones((150, 1)), network, gradient)


@pytest.mark.parametrize("method", [ByDimension(), FixedDimension()], ids=str)
def test_where_the_forecast_fails_the_real_problem_is_searched(large, method):
    run = addopt.solve(GRAPH, large, method, **SHORT)
    assert "did not forecast" in run.alpha_basis
    assert run.status == "converged"
