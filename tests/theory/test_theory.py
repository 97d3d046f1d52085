import numpy as np
import pytest
from conftest import weight_matrix
from scipy import sparse

import addopt
from addopt import datasets, graphs, theory
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation
from addopt.theory import measure


def random_setting(seed, loss="logistic"):
    graph = graphs.random(4 + seed, 8 + 2 * seed, seed)
    return graph, datasets.synthetic(graph.n, 6, 2, loss=loss, seed=seed).problem(graph, loss=loss)


def violations(constants, t, s, alpha, printed=False):
    """For k = 1, 2, ...: which rows of t_k <= G t_(k-1) + H_(k-1) s_(k-1) fail."""
    G = constants.G(alpha, printed=printed)
    bounds = [G @ t[k - 1] + constants.H(alpha, k - 1) @ s[k - 1] for k in range(1, len(t))]
    return t[1:] > np.array(bounds) + 1e-13


def test_constants_of_the_stand_in(paper):
    c = theory.constants(*paper)
    assert [c.tau, c.epsilon, c.y, c.y_minus] == pytest.approx(
        [1.246, 1.111, 1.958, 2.195], abs=5e-4
    )
    assert [c.sigma, c.c, c.d, c.l, c.s] == pytest.approx(
        [0.8553, 1.3994, 1.4587, 1, 0.1], abs=5e-5
    )
    assert [c.step_bound(printed=True), c.step_bound()] == pytest.approx(
        [0.002972, 0.002766], abs=5e-7
    )
    assert [c.rho(0.001, printed=True), c.rho(0.001)] == pytest.approx([0.99900, 0.99990], abs=5e-6)
    assert c.rho(0.3) == pytest.approx(3.7, abs=0.05)
    assert c.rule_of_thumb() == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(6))
def test_constants_meet_their_definitions(seed):
    graph, problem = random_setting(seed)
    c, A = theory.constants(graph, problem), weight_matrix(graph, "push").toarray()
    limit = np.linalg.matrix_power(A, 4096)
    assert c.epsilon == pytest.approx(np.linalg.norm(np.eye(graph.n) - limit, 2))
    for k in range(40):
        y = np.linalg.matrix_power(A, k).sum(axis=1)
        assert abs(y - limit.sum(axis=1)).max() <= c.T * c.gamma_1**k + 1e-11


def test_iterative_solvers_and_sparse_data_give_the_same_constants(monkeypatch):
    graph, data = graphs.random(90), datasets.synthetic(90, 6, 4)
    expected = theory.constants(graph, data.problem(graph))
    monkeypatch.setattr(measure, "_DENSE", 2)
    c = theory.constants(
        graph, addopt.Problem(sparse.csr_array(data.features), data.labels, data.owners)
    )
    assert [c.tau, c.sigma, c.l] == pytest.approx(
        [expected.tau, expected.sigma, expected.l], rel=1e-8
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("loss", ["logistic", "least_squares", "softmax"])
def test_the_corrected_inequality_holds_along_real_runs(loss, seed):
    graph, problem = random_setting(seed, loss)
    constants = theory.constants(graph, problem)
    for alpha in (constants.step_bound() / 2, 0.1 / constants.l):
        t, s = theory.error_vectors(graph, problem, alpha, 300, start="random")
        assert t[0].min() > 0.1
        assert not violations(constants, t, s, alpha).any()


def test_the_printed_inequality_fails(paper):
    constants, (t, s) = theory.constants(*paper), theory.error_vectors(*paper, 0.001, 1499)
    assert violations(constants, t, s, 0.001, printed=True)[500:, 1].all()
    assert not violations(constants, t, s, 0.001).any()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("printed", [False, True])
def test_rho_is_one_at_the_bound(seed, printed):
    c = theory.constants(*random_setting(seed))
    rhos = [
        c.rho(share * c.step_bound(printed=printed), printed=printed) for share in (0.5, 1, 1.01)
    ]
    assert rhos[1] == pytest.approx(1, abs=1e-12)
    assert rhos[0] < 1 < rhos[2]


def test_alpha_theory_minimises_rho(paper):
    c, alpha = theory.constants(*paper), addopt.solve(*paper, alpha="theory", iterations=1).alpha
    assert c.rho(alpha) <= min(map(c.rho, np.linspace(0, c.step_bound(), 2000))) + 1e-14


def test_exact_rates_of_the_stand_in(paper):
    assert theory.exact_rate(*paper, [0.3, 0.001]) == pytest.approx([0.9189, 0.99975], abs=5e-5)
    assert theory.exact_rate(*paper, 0.3, "dextra") == pytest.approx(0.9790, abs=5e-5)
    with pytest.raises(addopt.InputError, match="known only"):
        theory.exact_rate(*paper, 0.3, "push_diging")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["addopt", addopt.methods.Dextra(0.1), "extra"], ids=str)
def test_the_predicted_rate_is_the_measured_one(method, seed):
    graph, problem = random_setting(seed)
    graph = graph.undirected() if method == "extra" else graph
    residuals = addopt.solve(graph, problem, method, 0.05, iterations=5000).residuals.residual
    late = np.log(residuals[residuals.between(1e-10, 1e-6)])  # past transients, above rounding
    measured = np.exp(np.polyfit(late.index, late, 1)[0])
    assert 1 - measured == pytest.approx(
        1 - theory.exact_rate(graph, problem, 0.05, method), rel=0.02
    )


def test_addopt_equals_its_two_step_form(paper):
    simulation = Simulation(assemble(*paper, start="random"), [0.3])
    A, states = weight_matrix(paper[0], "push").toarray(), []
    for _ in range(50):
        states.append(
            (simulation.state.X[:, :, 0], simulation.gradient(simulation.state.Z)[:, :, 0])
        )
        simulation.step()
    for (x0, g0), (x1, g1), (x2, _) in zip(states, states[1:], states[2:], strict=False):
        np.testing.assert_allclose(x2, 2 * A @ x1 - A @ A @ x0 - 0.3 * (g1 - g0), atol=1e-13)
