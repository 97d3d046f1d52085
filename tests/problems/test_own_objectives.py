"""Objectives that change with time, have a prox, or give an operator; and `gradient.value`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy import sparse

import addopt
from addopt import InputError, graphs
from examples.moving_target import MovingTarget

RING = graphs.ring(5)


def test_a_changing_objective_never_converges_early():
    result = addopt.solve(RING, MovingTarget(speed=0), "push_pull", 0.2, iterations=900)
    assert (result.status, result.iterations, result.residual < 1e-12) == ("tracking", 900, True)


@pytest.mark.slow
def test_it_is_tuned_for_the_mean_error_over_the_later_half():
    options = {"iterations": 200, "method": "push_pull"}
    tuned = addopt.solve(RING, MovingTarget(), **options)
    grid = addopt.solve_many(RING, MovingTarget(), alphas=np.geomspace(0.02, 2, 30), **options)
    assert tuned.tracking_error == pytest.approx(tuned.residuals.residual[101:].mean())
    assert tuned.tracking_error <= 1.1 * min(
        run.tracking_error for run in grid if run.iterations == 200
    )
    assert f"about {tuned.tracking_error:.2g}." in tuned.message


@pytest.mark.parametrize(
    "options", [{"iterations": "auto"}, {"clock": {"asynchronous": True, "gradient": 1}}]
)
def test_it_refuses_what_has_no_time_k(options):
    with pytest.raises(InputError, match="chang"):
        addopt.solve(RING, MovingTarget(), "push_pull", 0.1, **options)


@pytest.mark.slow
def test_a_comparison_ranks_by_the_tracking_error(cli):
    problem = f"problem={ROOT}/examples/moving_target.py:MovingTarget"
    keys = ["algo=addopt,ab", "iterations=60", "seed=0", "hydra.run.dir=c"]
    done = cli(problem, *keys, command="compare")
    assert "has the least tracking error" in done.out
    ranking = pd.read_csv("c/ranking.csv")
    errors = sorted(addopt.load(folder).tracking_error for folder in Path().glob("c/runs/*/*"))
    assert ranking.tracking_error.tolist() == pytest.approx(errors)
    assert cli("verify=c").code == 0


@dataclass(frozen=True)
class Fenced(addopt.Objective):
    """All are drawn to (2, 2, 2). Agent 0 needs z_0 + z_1 <= 1, and agent 1 needs z_1 <= 0."""

    optimum: tuple | None = None
    dimension = 3

    def value(self, i, z):
        return (z - 2) @ (z - 2) / 2

    def gradient(self, i, z):
        return z - 2

    def prox(self, i, v, t):
        normal, bound = [(np.array([1, 1, 0]), 1), (np.array([0, 1, 0]), 0), (np.ones(3), 99)][
            min(i, 2)
        ]
        return v - max(0, normal @ v - bound) / (normal @ normal) * normal


@pytest.mark.quick_every(2)
@pytest.mark.parametrize("optimum", [None, (1, 0, 2)])
def test_each_agents_own_constraint_holds_at_the_solution(optimum):
    result = addopt.solve(RING.undirected(), Fenced(optimum), "pg_extrapush", tolerance=1e-9)
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, [1, 0, 2], atol=1e-7)
    addopt.check_objective(Fenced(optimum), RING)


def test_a_prox_is_never_ignored():
    for method, words in (("addopt", "ignore the objective's prox"), ("centralized", "sum")):
        with pytest.raises(InputError, match=words):
            addopt.solve(RING, Fenced(), method, 0.1)
    with pytest.raises(InputError, match="cannot be combined"):
        addopt.Problem.from_objective(Fenced(), RING, l1=1)
    with pytest.raises(AssertionError, match="optimum"):
        addopt.check_objective(Fenced((0.5, 0, 2)), RING)


@dataclass(frozen=True)
class Saddle(addopt.Objective):
    """L_i = (x - i)^2 / 2 + 2 x y - (y - 1)^2 / 2, whose sum has its saddle at (0, 1)."""

    sign: float = -1  # of the derivative by y
    scale: float = 1  # of the value
    dimension = 2

    def value(self, i, z):
        return self.scale * ((z[0] - i) ** 2 / 2 + 2 * z[0] * z[1] - (z[1] - 1) ** 2 / 2)

    def gradient(self, i, z):
        return np.array([z[0] - i + 2 * z[1], self.sign * (2 * z[0] - z[1] + 1)])


@pytest.mark.parametrize("scale", [1, 0])
def test_a_monotone_operator_conforms_and_is_solved(scale):
    addopt.check_objective(Saddle(scale=scale), RING)
    result = addopt.solve(RING, Saddle(scale=scale), "push_pull", iterations=3000)
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, [0, 1], atol=1e-9)


class WrongSign(Fenced):
    def gradient(self, i, z):
        return (z - 2) * [1, -1, 1]


@pytest.mark.parametrize("objective", [Saddle(scale=2), Saddle(1, 0), WrongSign()])
def test_a_wrong_gradient_does_not_pass_for_one(objective):
    with pytest.raises(AssertionError, match="not the derivative"):
        addopt.check_objective(objective, RING)


class Valued(NamedTuple):
    X: np.ndarray
    F: np.ndarray
    G: np.ndarray


class Evaluates(addopt.Method):
    def start(self, X, network, gradient):
        return Valued(X, gradient.value(X), gradient(X))

    def step(self, state, a, network, gradient):
        X = state.X + 1e-6 * np.sin(np.arange(state.X.shape[1]))[:, None]
        return Valued(X, gradient.value(X), gradient(X))


def problems():
    data = addopt.datasets.synthetic(1, 40, 4, loss="softmax")
    rows = data.features, data.labels, np.random.default_rng(0).choice([0, 1, 2, 4], 40)
    yield addopt.Problem(*rows, loss="softmax", reduction="mean", nonconvex=0.3)
    yield addopt.Problem(sparse.csr_array(rows[0]), *rows[1:], loss="least_squares")
    yield addopt.Problem(*rows, loss="softmax", model=addopt.Mlp(3))
    yield addopt.Problem.from_objective(replace(MovingTarget(), speed=0), RING, beta=2)


@pytest.mark.parametrize("problem", list(problems()), ids=repr)
def test_the_values_are_those_of_the_gradients_and_add_up_to_the_objective(problem):
    seen = []

    def look(z, snapshot):
        seen.append((snapshot.state, snapshot.objective(z), snapshot.gradient(z)))
        return 0

    options = {"iterations": 1, "metrics": [look, "local_objective"], "start": "random"}
    result = addopt.solve(RING, problem, Evaluates(), 0.1, **options)
    (before, *_), (after, *_) = seen[-2:]
    slopes = np.sum((after.X - before.X) * (after.G + before.G) / 2, axis=1, keepdims=True)
    np.testing.assert_allclose(after.F - before.F, slopes, rtol=1e-5, atol=1e-13)
    scale = 1 / 5 if problem.reduction == "mean" else 1
    assert scale * after.F.sum() == pytest.approx(result.metrics["local_objective"])
    plain = addopt.solve(RING, problem, "addopt", 0.1, iterations=1)
    assert result.gradient_evaluations == 2 * plain.gradient_evaluations

    addopt.solve(RING, problem, Evaluates(), 0.1, **options | {"start": after.X[0]})
    state, objective, gradient = seen[-1]
    assert objective == pytest.approx(scale * state.F.sum())
    np.testing.assert_allclose(gradient, scale * state.G.sum(axis=0), atol=1e-12)
