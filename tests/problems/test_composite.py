"""An L1 term and bounds."""

import networkx as nx
import numpy as np
import pytest
from conftest import logistic_regression
from scipy import sparse
from scipy.optimize import lsq_linear
from sklearn.linear_model import ElasticNet

import addopt
from addopt import datasets, graphs

PROXIMAL = ["sonata", "pg_extrapush"]


def elastic_net(C, y, beta, l1):
    options = {"fit_intercept": False, "tol": 1e-15, "max_iter": 10**6}
    return ElasticNet((beta + l1) / len(y), l1_ratio=l1 / (beta + l1), **options).fit(C, y).coef_


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("sonata", [0.2580969407, 0.4005820749, 0.3244548767]),
        ("pg_extrapush", [0.7629338988, -0.7967825455, 0.6876555243]),
    ],
)
def test_vectors(method, expected):
    roots, graph = np.sqrt([1.0, 2, 3]), nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2)])
    options = {"loss": "least_squares", "beta": 0, "l1": 1.5}
    problem = addopt.Problem(roots[:, None], roots * [1, -1, 2], [0, 1, 2], **options)
    result = addopt.solve(graph, problem, method, 0.1, iterations=3, start=[[0], [1], [-1]])
    np.testing.assert_allclose(result.estimates[:, 0], expected, rtol=0, atol=1e-10)
    assert problem.optimum == pytest.approx([7 / 12], rel=1e-15)


@pytest.mark.filterwarnings("ignore:Objective did not converge")  # to 1e-15
@pytest.mark.parametrize("method", PROXIMAL)
@pytest.mark.parametrize("beta", [0, 0.5])
def test_lasso_and_elastic_net_end_at_scikit_learns(method, beta):
    graph, data = graphs.exponential(8), datasets.bundled("diabetes")
    problem = data.problem(graph, beta=beta, l1=100)
    expected = elastic_net(data.features, data.labels, beta, 100)
    result = addopt.solve(
        graph, problem, method, iterations=5000, metrics="objective,gradient_norm"
    )
    for found in (problem.optimum, result.solution):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
        np.testing.assert_array_equal(found == 0, expected == 0)
    assert 0 < np.sum(expected == 0) < 10
    misfit = data.features @ expected - data.labels
    value = (misfit @ misfit + beta * expected @ expected) / 2 + 100 * abs(expected).sum()
    assert result.metrics == pytest.approx({"objective": value, "gradient_norm": 0}, abs=1e-6)


@pytest.mark.parametrize("method", PROXIMAL)
def test_bounded_least_squares_ends_at_scipys(method):
    graph, data = graphs.exponential(8), datasets.synthetic(8, 20, 9, loss="least_squares")
    upper = np.linspace(2, 0.1, 9)
    data = datasets.Dataset(data.features, data.features @ np.linspace(-1, 1, 9) + data.labels / 99)
    problem = data.problem(graph, beta=0, lower=-0.5, upper=upper)
    expected = lsq_linear(data.features, data.labels, (-0.5, upper), method="bvls", tol=1e-15)
    assert {-1, 0, 1} == set(expected.active_mask)
    np.testing.assert_allclose(problem.optimum, expected.x, rtol=0, atol=1e-13)
    np.testing.assert_allclose(addopt.solve(graph, problem, method).solution, expected.x, atol=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_meets_its_conditions_to_rounding(seed):
    """It is a fixed point of the proximal gradient map, computed here from the definition."""
    rng, loss = np.random.default_rng(seed), ["logistic", "least_squares", "softmax"][seed % 3]
    rows, width = (30, 70) if seed % 2 else (200, 25)
    data = datasets.synthetic(1, rows, width, loss=loss, seed=seed)
    C = (data.features + data.features[:, :1]) * 10.0 ** rng.uniform(-1, 2, width)
    beta, l1 = rng.choice([0.0, 0.1]) if loss != "softmax" else 0.1, rng.choice([0.05, 1.0])
    low, high = rng.choice([-np.inf, -0.3, 0, 0.01]), rng.choice([np.inf, 0.5])
    options = {"loss": loss, "beta": beta, "l1": l1, "lower": low, "upper": high}
    problem = addopt.Problem(C, data.labels, np.arange(rows) % 3, **options)
    z, targets = problem.optimum, problem.loss.encode(data.labels)[:, :, None]
    slopes = problem.loss.slope((C @ z.reshape(width, -1))[:, :, None], targets)[:, :, 0]
    v = z - (C.T @ slopes).ravel() - beta * z
    np.testing.assert_allclose(np.clip(v - np.clip(v, -l1, l1), low, high), z, rtol=0, atol=2e-11)


@pytest.mark.filterwarnings("ignore:Liblinear failed to converge")  # to 1e-10
@pytest.mark.slow
def test_a_large_sparse_logistic_lasso():
    data = datasets.synthetic(4, 300, 2000, density=0.03)
    problem = data.problem(graphs.ring(4), beta=0, l1=0.3 / 1200, reduction="mean")
    model = logistic_regression(0.3, l1_ratio=1, tol=1e-10)
    # scikit-learn 1.10, which brought alpha, deprecates liblinear for newton-cd.
    model.solver = "newton-cd" if hasattr(model, "alpha") else "liblinear"
    C = sparse.csr_array(data.features)
    C.indices, C.indptr = C.indices.astype("i4"), C.indptr.astype("i4")
    expected = model.set_params(max_iter=2000, random_state=0).fit(C, data.labels).coef_[0]
    np.testing.assert_allclose(problem.optimum, expected, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(problem.optimum == 0, expected == 0)


def test_sonata_with_saga_on_lossy_links(paper):
    problem = datasets.paper().problem(paper[0], l1=2, lower=-1)
    options = {"estimator": "saga", "network": addopt.Lossy(), "iterations": 3000}
    assert addopt.solve(paper[0], problem, "sonata", 0.05, **options).residual <= 1e-12


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("problem.l1=1", "Use algo=sonata or algo=pg_extrapush"),
        ("algo=ab problem.lower=0", "has no proximal step"),
        ("algo=sonata problem.lower=1 problem.upper=0", "No point lies between"),
        ("algo=sonata problem.lower=[0,1]", "one for each of the 3 unknowns"),
        ("algo=sonata problem.l1=-1", "problem.l1 must be"),
        ("problem.nonconvex=1 alpha=theory", "need a smooth, convex loss"),
    ],
)
def test_refusals(cli, overrides, words):
    assert words in cli(*overrides.split()).err


def test_an_optimum_that_is_not_unique_is_refused():
    with pytest.raises(addopt.InputError, match="not unique"):
        _ = addopt.Problem(
            [[1, 1], [2, 2]], [1.0, 3], [0, 0], loss="least_squares", beta=0, l1=0.1
        ).optimum
