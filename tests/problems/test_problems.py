import numpy as np
import pytest
from conftest import logistic_regression
from scipy import sparse
from sklearn.linear_model import Ridge

import addopt
from addopt import datasets, graphs
from addopt.problems.losses import LOSSES
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation


def scikit_learn(data, loss, beta=1.0):
    if loss == "least_squares":
        return Ridge(beta, fit_intercept=False, solver="svd").fit(data.features, data.labels).coef_
    model = logistic_regression(beta, max_iter=1000)
    return model.fit(data.features, data.labels).coef_.T.ravel()


# At this tolerance scikit-learn's line search meets rounding, and says so.
@pytest.mark.filterwarnings("ignore:.*[Ll]ine [Ss]earch", "ignore:.*ounding errors")
class TestAgainstScikitLearn:
    @pytest.mark.parametrize(
        ("name", "loss"),
        [("breast_cancer", "logistic"), ("digits", "softmax"), ("diabetes", "least_squares")],
    )
    def test_optimum(self, name, loss):
        data = datasets.bundled(name).standardized()
        problem = data.problem(graphs.ring(3))
        assert type(problem.loss) is LOSSES[loss]
        np.testing.assert_allclose(problem.optimum, scikit_learn(data, loss), rtol=0, atol=1e-8)

    @pytest.mark.parametrize("seed", range(3))
    @pytest.mark.parametrize("loss", LOSSES)
    def test_the_agents_solution(self, loss, seed):
        graph, data = graphs.random(7, seed=seed), datasets.synthetic(7, 9, 4, loss=loss, seed=seed)
        problem = data.problem(graph, beta=0.7, partition="dirichlet", concentration=0.2, seed=seed)
        result = addopt.solve(graph, problem, iterations=10_000)
        np.testing.assert_allclose(
            result.solution, scikit_learn(data, loss, 0.7), rtol=0, atol=1e-8
        )

    def test_wide_sparse_data(self):
        data = datasets.synthetic(4, 100, 3000, density=0.01)
        problem = data.problem(graphs.ring(4))
        assert sparse.issparse(problem._objectives.features)
        np.testing.assert_allclose(
            problem.optimum, scikit_learn(data, "logistic"), rtol=0, atol=1e-8
        )


def test_the_paper_optimum(paper):
    np.testing.assert_allclose(paper[1].optimum, [2.62148113, -0.55709340, -2.24760078], atol=1e-8)


def test_the_optimum_of_unscaled_data_is_accurate_to_rounding():
    data = datasets.bundled("breast_cancer")
    z = data.problem(graphs.ring(2)).optimum.astype(np.longdouble)
    signed = data.features * (2 * data.labels - 1)[:, None]
    terms = signed / (1 + np.exp(signed @ z))[:, None]
    assert np.all(abs(z - terms.sum(axis=0)) < 1e-13 * abs(terms).sum(axis=0))


@pytest.mark.parametrize("name", LOSSES)
def test_built_in_losses_conform_and_never_overflow(name):
    loss, labels = LOSSES[name](), np.arange(6) % (2 if name == "logistic" else 3)
    addopt.check_loss(loss, labels)
    targets = loss.encode(labels)[:, :, None]
    scores = 1e150 * np.random.default_rng(0).standard_normal((*targets.shape[:2], 4))
    for values in (
        loss.value(scores, targets),
        loss.slope(scores, targets),
        loss.curvature(scores, targets)(scores),
    ):
        assert np.isfinite(values).all()


@pytest.mark.parametrize("counts", [[4, 4, 4], [5, 0, 7], [0, 0, 0, 0, 11, 1, 0]])
@pytest.mark.parametrize("as_given", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("loss", LOSSES)
def test_every_layout_gives_the_gradient_of_each_agent(loss, as_given, counts):
    data, n = datasets.synthetic(1, 12, 3, loss=loss), len(counts)
    problem = addopt.Problem(
        as_given(data.features), data.labels, np.repeat(range(n), counts), n=n, loss=loss
    )
    Z = np.random.default_rng(1).standard_normal((n, problem.dimension, 2))
    G = problem._objectives.gradient(2)(Z)
    for i in range(n):
        f = problem._objectives.block(range(i, i + 1)).value
        numeric = [
            (f(Z[i, :, 1] + h) - f(Z[i, :, 1] - h)) / 2e-6 for h in 1e-6 * np.eye(problem.dimension)
        ]
        np.testing.assert_allclose(G[i, :, 1], numeric, atol=1e-7)


@pytest.mark.parametrize("as_given", [np.asarray, sparse.csr_array])
def test_minibatches_are_unbiased_and_without_replacement(as_given):
    # A sample's gradient at 0 is minus its own unit vector, so an estimate shows what was drawn.
    counts = np.array([7, 2, 0, 4])
    problem = addopt.Problem(
        as_given(np.eye(13)), np.ones(13), np.repeat(range(4), counts), loss="least_squares"
    )
    gradient, Z = (
        Simulation(assemble(graphs.ring(4), problem), [0.1]).gradient,
        np.zeros((4, 13, 1)),
    )
    draws = np.array([gradient.sample(Z, 3) for _ in range(4000)])
    assert np.all(np.count_nonzero(draws, axis=2)[:, :, 0] == np.minimum(counts, 3))
    np.testing.assert_allclose(draws.mean(axis=0), gradient(Z), atol=5 * 1.16 / np.sqrt(4000))


@pytest.mark.parametrize(
    ("features", "labels", "options", "message"),
    [
        ([[1], [2], [-1]], [1, 1, 0], {"beta": 0}, "no optimum.*separable"),
        ([[1, 0], [1, 0], [0, 1]], [1, 0, 1], {"beta": 0}, "no optimum.*separable"),
        ([[1, 2], [2, 4], [3, 6]], [0.5, 1, 3], {"beta": 0}, "not unique"),
        ([[1], [2], [3]], list("abc"), {"beta": 0}, "softmax has no unique optimum"),
        ([[1], [2], [3]], [1, 1, 1], {}, "single class"),
        ([[1], [np.nan], [3]], [0, 1, 1], {}, "Feature 0 of sample 1"),
        ([[1], [2], [3]], [0, np.inf, 1], {}, "label of sample 1"),
        ([[1], [2], [3]], [0, 1, 2], {"loss": "logistic"}, "needs two classes"),
        ([[1], [2], [3]], list("aab"), {"loss": "least_squares"}, "needs numbers"),
        ([[1], [2], [3]], [0, 1, 1], {"beta": -1}, "problem.beta"),
        ([[1], [2]], [0, 1, 1], {}, "Expected 2 labels"),
    ],
)
def test_bad_problems_are_named(features, labels, options, message):
    with pytest.raises(addopt.InputError, match=message):
        addopt.Problem(features, labels, [0, 0, 1], **options)


def test_beta_may_be_zero_where_the_classes_overlap():
    assert addopt.Problem([[1], [1], [1]], [1, 1, 0], [0, 0, 1], beta=0).optimum == pytest.approx(
        [np.log(2)]
    )


@pytest.mark.filterwarnings("ignore:.*[Ll]ine [Ss]earch", "ignore:.*ounding errors")
def test_the_mean_weighs_each_agent_alike():
    counts, data = np.array([30, 3, 12]), datasets.synthetic(1, 45, 4)
    owners, graph = np.repeat(range(3), counts), graphs.ring(3)
    problem = addopt.Problem(data.features, data.labels, owners, beta=0.01, reduction="mean")
    model = logistic_regression(0.01)
    expected = model.fit(data.features, data.labels, sample_weight=1 / (3 * counts[owners])).coef_[
        0
    ]
    np.testing.assert_allclose(problem.optimum, expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(addopt.solve(graph, problem).solution, expected, rtol=0, atol=1e-8)


def test_with_equal_shares_the_mean_only_rescales_beta_and_the_step(paper):
    graph, summed = paper
    averaged = datasets.paper().problem(graph, beta=1 / 100, reduction="mean")
    one, other = (
        addopt.solve(*paper, alpha=0.3, iterations=50),
        addopt.solve(graph, averaged, alpha=3, iterations=50),
    )
    np.testing.assert_allclose(other.residuals, one.residuals, rtol=1e-11)
    ours, theirs = (addopt.theory.constants(graph, problem) for problem in (averaged, summed))
    assert [ours.l, ours.s] == pytest.approx([theirs.l / 10, theirs.s / 10])
    assert addopt.analyze(graph, averaged).stable_max == pytest.approx(11.05, abs=0.005)
