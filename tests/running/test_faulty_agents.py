"""Agents that do not count are left out of the optimum, the metrics, the verdict and the tuning."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from conftest import logistic_regression

import addopt
from addopt import InputError, Links, graphs

GRAPH = graphs.complete(6)
DATA = addopt.datasets.bundled("breast_cancer").standardized()
C, LABELS, HELD = DATA.features[:300], DATA.labels[:300], (DATA.features[300:], DATA.labels[300:])
OWNERS = np.random.default_rng(0).integers(6, size=300)
HONEST = np.array([1, 2, 4, 5])
ROWS = np.isin(OWNERS, HONEST)


def problem(**options):
    return addopt.Problem(C, LABELS, OWNERS, beta=3, test=HELD, **options)


def of_the_honest(reduction="sum", **options):
    """Under the sum, each agent holds a sixth of the terms."""
    share = 4 / 6 if reduction == "sum" else 1
    terms = {name: share * weight for name, weight in ({"beta": 3} | options).items()}
    owners = np.searchsorted(HONEST, OWNERS[ROWS])
    return addopt.Problem(C[ROWS], LABELS[ROWS], owners, test=HELD, reduction=reduction, **terms)


def test_the_optimum_is_scikit_learns_on_the_others_rows():
    result = addopt.solve(GRAPH, problem(), alpha=0.01, network=Links(faulty=[0, 3]), iterations=1)
    expected = logistic_regression(3 * 4 / 6).fit(C[ROWS], LABELS[ROWS]).coef_[0]
    np.testing.assert_allclose(result.optimum, expected, atol=1e-7)


def spread(z, snapshot):
    return snapshot.estimates.std() + snapshot.objective(2 * z) + snapshot.state.X.sum()


@pytest.mark.parametrize("options", [{}, {"reduction": "mean"}, {"l1": 0.3}, {"nonconvex": 0.5}])
def test_every_metric_is_that_of_a_problem_without_them(options):
    metrics = ["objective", "gradient_norm", "train_accuracy", "test_accuracy", "test_loss", spread]
    metrics += ["agent_test_accuracy", "worst_test_accuracy", "local_objective"]
    metrics += ["objective_gap", "distance", "mean_distance"] * ("nonconvex" not in options)
    start = np.random.default_rng(1).standard_normal((6, 30))
    start[[0, 3]] *= 1e50
    common = {"method": "sonata", "alpha": 0.01, "iterations": 0, "metrics": metrics}
    ours = addopt.solve(
        GRAPH, problem(**options), network=Links(faulty=[0, 3]), start=start, **common
    )
    alone = addopt.solve(
        graphs.complete(4), of_the_honest(**options), start=start[HONEST], **common
    )
    assert ours.metrics == pytest.approx(alone.metrics, rel=1e-9)
    assert ours.consensus_error == pytest.approx(alone.consensus_error)
    np.testing.assert_allclose(ours.solution, alone.solution)
    np.testing.assert_array_equal(ours.estimates, start)


@dataclass(frozen=True)
class Shunned(Links):
    def events(self, now):
        return addopt.Events(up=~(now.faulty[now.senders] | now.faulty[now.receivers]))


class Wayward(addopt.methods.PushPull):
    def step(self, state, a, network, gradient):
        new = super().step(state, a, network, gradient)
        return new._replace(X=np.where(np.arange(6)[:, None, None] % 3, new.X, 1e30))


@pytest.mark.slow
def test_the_others_can_converge_while_the_faulty_blow_up():
    options = {"iterations": 3000, "tolerance": 1e-8}
    result = addopt.solve(GRAPH, problem(), Wayward(), network=Shunned(faulty=[0, 3]), **options)
    assert (result.status, result.estimates[0, 0]) == ("converged", 1e30)
    np.testing.assert_allclose(result.solution, of_the_honest().optimum, atol=1e-7)


def test_an_exact_method_that_listens_to_them_stalls_and_the_reference_does_not():
    options = {"network": Links(faulty=[0, 3]), "iterations": 4000, "alpha": 0.01}
    result = addopt.solve(GRAPH, problem(), "push_pull", **options)
    assert (result.status, "Faulty agents" in result.message) == ("stalled", True)
    np.testing.assert_allclose(result.solution, problem().optimum, atol=1e-6)
    assert addopt.solve(GRAPH, problem(), "centralized", **options).residual < 1e-8


def test_a_method_that_no_step_size_saves_still_has_a_run():
    class Explodes(Links):
        def carry(self, packets, now):
            return packets * np.where(now.faulty[now.senders], -99, 1)[:, None, None]

    result = addopt.solve(GRAPH, problem(), "dgd", network=Explodes(faulty=[0]), start="random")
    assert (result.status, "none was stable" in result.alpha_basis) == ("diverged", True)


def test_nodes_go_by_their_names():
    named = nx.complete_graph("abcdef", nx.DiGraph)
    result = addopt.solve(named, problem(), alpha=0.01, network=Links(faulty=["a", "d"]))
    np.testing.assert_allclose(result.optimum, of_the_honest().optimum)
    for faulty, options, words in (
        (["g"], {}, "names g, but the nodes are a, b"),
        (list("abcdef"), {}, "every node"),
        (["a"], {"measure_at": "a"}, "does not count"),
    ):
        with pytest.raises(InputError, match=words):
            addopt.solve(named, problem(), network=Links(faulty=faulty), **options)
