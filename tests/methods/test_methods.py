from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import graph_for, weight_matrix

import addopt
from addopt import datasets, graphs, methods
from addopt.methods.parameters import as_method
from addopt.resources import serial_blas
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation

VECTORS = [
    (methods.AddOpt(), [0.2874871683, 0.7140936503, 0.4182958480]),
    (methods.Dextra(0.5), [0.8933788235, -0.8885692867, 0.7296874032]),
    (methods.Dextra(0.1), [0.6510806019, -0.3109580979, 0.6314917664]),
    (methods.GradientPush(), [0.4991216059, -0.0292118799, 0.2893686388]),
    (methods.DDGD(0.1), [0.3876666667, -0.0143333333, 0.7260000000]),
    (methods.WeightBalancing(), [0.5355138889, -0.2163356481, 0.8423773148]),
    (methods.PushDIGing(), [0.3556083598, 0.5022670539, 0.4244221426]),
    (methods.AB(), [0.5640833333, 0.1656666667, 0.3654166667]),
    (methods.PushPull(), [0.3874444444, 0.4636111111, 0.4354444444]),
    (methods.ABM(0.3), [0.8101111111, 0.2537777778, 0.2811111111]),
    (methods.ABN(0.3), [-0.0333485556, 1.0940991111, 1.0397614444]),
    (methods.Frost(), [0.9318000000, 0.4520000000, 1.2608000000]),
    (methods.PushDIGing(atc=True), [0.4306950670, 0.4299562838, 0.4141144421]),
    (methods.PushPull(atc=True), [0.4576250000, 0.4081250000, 0.4125277778]),
    (methods.Frost(atc=True), [0.9902222222, 0.9101333333, 0.8250814815]),
    (methods.ABM(0.3, atc=True), [0.6941250000, 0.2126250000, 0.5845277778]),
    (methods.ABN(0.3, atc=True), [0.6842887917, 0.5371110417, 0.5057018611]),
    (methods.APD(0.1), [0.4128247620, 0.5621477126, 0.4757801782]),
    (methods.KGT(3), [0.9452349723, 0.9165013483, 0.8401499670]),
    (methods.DualAveraging(), [0.5730198632, -0.1011074685, 0.6297268121]),
    (methods.NIDS(), [0.2854953704, 0.1644444444, 0.8157268519]),
    (methods.ADMM(), [0.2384268624, 0.4311102121, 0.6186366081]),
    (methods.DNG(), [0.3185648148, -0.0538888889, 1.0442129630]),
    # With one sample an agent, a minibatch is the whole gradient.
    (methods.SGP(atc=True, momentum=0.5), [1.0491623842, 0.0472137425, 0.6064818504]),
    (
        methods.SGP(atc=True, momentum=0.5, quasi_global=True),
        [0.8745995042, 0.0940933270, 0.5001492324],
    ),
    (methods.SAddOpt(), [0.2874871683, 0.7140936503, 0.4182958480]),
    (methods.PushSaga(), [0.2874871683, 0.7140936503, 0.4182958480]),
    (methods.SAddOpt(atc=True), [0.4306950670, 0.4299562838, 0.4141144421]),
    (methods.PushSaga(atc=True), [0.4306950670, 0.4299562838, 0.4141144421]),
]
EXPECTED = pd.read_csv(Path(__file__).parent / "reference" / "expected_residuals.csv")
C, B, X0 = np.array([1.0, 2, 3]), np.array([1.0, -1, 2]), np.array([0.0, 1, -1])


def three_steps(method):
    """The gradients are c_i (x - b_i). A method for undirected graphs gets the path 0-1-2."""
    undirected = "average" in as_method(method).mixing
    graph = nx.path_graph(3) if undirected else nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2)])
    problem = addopt.Problem(
        np.sqrt(C)[:, None], np.sqrt(C) * B, [0, 1, 2], loss="least_squares", beta=0
    )
    options = {"iterations": 3, "schedule": "constant", "start": X0[:, None]}
    return addopt.solve(graph, problem, method, 0.1, **options).estimates[:, 0]


@pytest.mark.parametrize(("method", "expected"), VECTORS, ids=str)
def test_vectors(method, expected):
    np.testing.assert_allclose(three_steps(method), expected, rtol=0, atol=1e-10)


def test_sgp_follows_its_recurrence():
    A = np.array([[2, 0, 3], [2, 3, 0], [2, 3, 3]]) / 6
    x, y = X0, np.ones(3)
    for _ in range(3):
        x, y = A @ x - 0.1 * C * (x / y - B), A @ y
    np.testing.assert_allclose(three_steps("sgp"), x / y, rtol=1e-13)


def test_sgp_with_atc_descends_first():
    A = np.array([[2, 0, 3], [2, 3, 0], [2, 3, 3]]) / 6
    x, y = X0, np.ones(3)
    for _ in range(3):
        x, y = A @ (x - 0.1 * C * (x / y - B)), A @ y
    np.testing.assert_allclose(three_steps(methods.SGP(atc=True)), x / y, rtol=1e-13)


@pytest.mark.parametrize("name", [n for n, kind in methods.METHODS.items() if hasattr(kind, "atc")])
def test_atc_sends_the_same_floats_and_is_right_on_bad_links(paper, name):
    kind = methods.METHODS[name]
    plain, atc = (addopt.solve(*paper, kind(atc=atc), 0.01, iterations=5) for atc in (False, True))
    assert plain.floats_sent == atc.floats_sent
    assert plain.residual != atc.residual
    if kind.exact and not kind.needs_reliable_links:
        lossy = {"network": addopt.Lossy(0.1), "iterations": 4000, "tolerance": 1e-10}
        assert addopt.solve(*paper, kind(atc=True), 0.1, **lossy).residual <= 1e-10


def test_the_centralized_reference_is_gradient_descent_and_sends_nothing(paper):
    z = X0.mean()
    for _ in range(3):
        z -= 0.1 * np.mean(C * (z - B))
    np.testing.assert_allclose(three_steps("centralized"), [z] * 3, rtol=1e-14)
    ideal, lossy = (
        addopt.solve(*paper, "centralized", 0.3, network=links)
        for links in (None, addopt.Lossy(0.5))
    )
    assert ideal.residuals.equals(lossy.residuals)
    assert (ideal.floats_sent, ideal.rate) == (0, pytest.approx(0.925, abs=1e-3))


def test_dgd_and_extra_follow_their_published_recurrences():
    M = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3  # Metropolis
    dgd = X0
    for _ in range(3):
        dgd = M @ dgd - 0.1 * C * (dgd - B)
    old, x = X0, M @ X0 - 0.1 * C * (X0 - B)
    for _ in range(2):
        old, x = x, x + M @ x - (old + M @ old) / 2 - 0.1 * C * (x - old)
    np.testing.assert_allclose(three_steps("dgd"), dgd, rtol=1e-13)
    np.testing.assert_allclose(three_steps("extra"), x, rtol=1e-13)


@pytest.mark.parametrize(
    "run", list(EXPECTED.groupby(["graph", "algo", "alpha"])), ids=lambda run: str(run[0])
)
def test_reference_residuals(run):
    (name, algo, alpha), rows = run
    graph, method = graphs.stand_in(name), methods.DDGD(0.1) if algo == "d_dgd" else algo
    result = addopt.solve(graph, datasets.paper().problem(graph), method, alpha, iterations=200)
    np.testing.assert_allclose(result.residuals.residual[rows.iteration], rows.residual, rtol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow) if name in ("sgp", "s_addopt", "admm") else name
        for name in methods.METHODS
    ],
)
def test_built_in_methods_conform(name):
    """Among the checks: exact methods reach 1e-10 for each loss on an unbalanced digraph."""
    assert addopt.check_method(methods.METHODS[name]()) is None


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    "name", [name for name, method in methods.METHODS.items() if not method.exact]
)
def test_inexact_methods_head_for_the_true_optimum_not_a_weighted_one(name):
    graph = graph_for(name, graphs.stand_in())
    targets = np.array([0.0, 0, 0, 0, 0, 10, 0, 0, 0, 0])  # only the hub, node 5, pulls
    problem = addopt.Problem(
        np.ones((20, 1)),
        np.repeat(targets, 2) + np.tile([-0.1, 0.1], 10),
        np.repeat(range(10), 2),
        loss="least_squares",
        beta=0,
    )
    bias = []
    for mixing in ("push", "pull"):
        perron = np.linalg.matrix_power(weight_matrix(graphs.stand_in(), mixing).toarray(), 500)
        bias.append(abs((perron[:, 0] if mixing == "push" else perron[0]) @ targets - 1))
    short, long = (
        addopt.solve(graph, problem, name, 0.05, iterations=k, schedule="sqrt") for k in (500, 8000)
    )
    assert problem.optimum == pytest.approx([1])
    assert abs(long.solution[0] - 1) < min(bias) / 10
    assert long.residual < short.residual / 2


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "name", ["addopt", "push_diging", "s_addopt", "push_saga", "ab", "push_pull", "abm", "abn"]
)
def test_tracking_and_mass_invariants(name, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 30))
    graph = graphs.random(n, int(rng.integers(n, 2 * n + 1)), seed)
    problem = datasets.synthetic(n, 5, 3, seed=seed).problem(
        graph, partition="dirichlet", seed=seed
    )
    simulation = Simulation(assemble(graph, problem, name, start="random", seed=seed), [0.02])
    for _ in range(40):
        simulation.step()
        state = simulation.state
        true = (
            state.G
            if name in ("s_addopt", "push_saga")
            else simulation.gradient(simulation.estimate)
        )
        np.testing.assert_allclose(state.W.sum(axis=0), true.sum(axis=0), rtol=0, atol=1e-11)
        if hasattr(state, "y"):
            assert state.y.sum() == pytest.approx(n, rel=1e-13)


@pytest.mark.parametrize(
    ("name", "floats"),
    [
        ("addopt", 7), ("dextra", 4), ("gradient_push", 4), ("d_dgd", 6), ("weight_balancing", 4),
        ("push_diging", 7), ("ab", 6), ("push_pull", 6), ("abm", 6), ("abn", 6), ("frost", 16),
        ("sgp", 4), ("dgd", 3), ("extra", 3), ("apd", 10), ("kgt", 6), ("nids", 3), ("d_ng", 3),
        ("dual_averaging", 4),
    ],
)  # fmt: skip
def test_traffic_is_what_the_papers_state(paper, name, floats):
    graph = graph_for(name, paper[0])
    result = addopt.solve(graph, paper[1], name, 0.01, iterations=5)
    assert result.residuals.floats_sent.tolist() == [k * floats * graph.edges for k in range(6)]


@pytest.mark.parametrize(
    ("method", "first", "each"),
    [
        ("addopt", 100, 100),
        ("dextra", 0, 100),
        (methods.KGT(3), 0, 300),
        (methods.SGP(3), 0, 30),
        (methods.PushSaga(2), 100, 20),
        (methods.SAddOpt(10**12), 100, 100),
    ],
)
def test_gradient_evaluations_count_samples(paper, method, first, each):
    result = addopt.solve(*paper, method, 0.01, iterations=3)
    assert result.residuals.gradient_evaluations.tolist() == [first + k * each for k in range(4)]


@pytest.mark.parametrize(
    "graph",
    [graphs.ring(10), graphs.ring(30), graphs.stand_in(), graphs.complete(4), graphs.random(401)],
    ids=str,
)
@serial_blas()
def test_default_momentum_and_eps_are_stable(graph):
    R, A = (weight_matrix(graph, mixing).toarray() for mixing in ("pull", "push"))
    I = np.eye(graph.n)
    heavy, nesterov = (kind().fitted_to(graph).momentum for kind in (methods.ABM, methods.ABN))
    eps = methods.DDGD().fitted_to(graph).eps
    assert min(heavy, nesterov) > 0.05
    for blocks in (
        [[R + heavy * I, -heavy * I], [I, 0 * I]],
        [[(1 + nesterov) * R, -nesterov * R], [I, 0 * I]],
        [[R, eps * I], [I - R, A - eps * I]],
    ):
        assert np.sort(abs(np.linalg.eigvals(np.block(blocks))))[-2] < 1 - 1e-6


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("name", methods.METHODS)
def test_one_agent(name):
    graph = graphs.ring(1)
    result = addopt.solve(graph, datasets.paper(1).problem(graph), name, iterations=300)
    assert result.residual < (1e-10 if methods.METHODS[name].exact else 0.3)
    assert result.floats_sent == 0


@pytest.mark.parametrize("name", ["dgd", "extra", "nids", "admm", "d_ng"])
def test_undirected_methods_refuse_a_one_way_edge(paper, name):
    with pytest.raises(addopt.InputError, match=r"3 sends to 0 .*graph.undirected=true"):
        addopt.solve(*paper, name, 0.1)


def test_frost_refuses_a_graph_that_it_cannot_hold():
    with pytest.raises(addopt.InputError, match=r"n-by-n.*24,000,000 MB"):
        methods.Frost().fitted_to(graphs.ring(10**6))


@pytest.mark.parametrize("kind", [methods.NIDS, methods.ADMM, methods.DNG])
def test_what_refuses_changing_graphs_would_diverge_on_them(kind):
    unguarded = type("Unguarded", (kind,), {"needs_reliable_links": None})
    graph = graphs.sequence([nx.Graph([(i, (i + 1) % 6)]) for i in range(6)])
    problem = datasets.synthetic(6, 5, 3).problem(graph)
    assert addopt.solve(graph, problem, unguarded(), 0.003).residual > 1e6


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("kind", [methods.NIDS, methods.ADMM, methods.DNG, methods.DualAveraging])
def test_what_refuses_unequal_steps_would_miss_the_optimum(paper, kind):
    unguarded = type("Unguarded", (kind,), {"needs_equal_steps": None})
    equal, unequal = (
        addopt.solve(paper[0].undirected(), paper[1], unguarded(), steps, iterations=2000).residual
        for steps in (0.5 + 9 * (kind is methods.DualAveraging), np.linspace(0.05, 0.5, 10))
    )
    assert unequal > max(0.05, 5 * equal)


@pytest.mark.parametrize("name", ["apd", "kgt", "dual_averaging"])
@pytest.mark.quick_every(3)
def test_the_newer_directed_methods_bear_all_impairments_at_once(paper, name):
    links = addopt.Links(loss=0.1, max_delay=1, uptime=0.8, awake=0.8)
    alpha = "auto" if methods.METHODS[name].exact else 1
    result = addopt.solve(*paper, name, alpha, network=links, iterations=5000, tolerance=1e-10)
    assert result.residual <= (1e-10 if methods.METHODS[name].exact else 0.06)


def test_apd_with_a_tau_of_a_quarter_is_push_diging(paper):
    apd, plain = (
        addopt.solve(*paper, m, 0.3, iterations=30) for m in (methods.APD(0.25), "push_diging")
    )
    np.testing.assert_allclose(apd.estimates, plain.estimates, rtol=1e-12)


@pytest.mark.slow
def test_apd_gains_on_an_ill_conditioned_problem():
    graph = graphs.exponential(8)
    data = datasets.bundled("breast_cancer").standardized()
    problem, options = data.problem(graph, beta=0.3), {"iterations": 20_000, "tolerance": 1e-8}
    fast, plain = (addopt.solve(graph, problem, m, **options) for m in (methods.APD("auto"), "ab"))
    assert fast.status == "converged"
    assert fast.iterations < plain.iterations / 3


def test_kgt_counts_every_local_minibatch(paper):
    result = addopt.solve(*paper, methods.KGT(3), 0.01, estimator=addopt.Minibatch(2), iterations=5)
    assert result.gradient_evaluations == 5 * 3 * 2 * 10


def test_d_dgd_with_bounds_stays_inside_them_and_nears_their_optimum(paper):
    upper = paper[1].optimum - [0.2, -1, -1]
    problem = datasets.paper().problem(paper[0], upper=upper)
    result = addopt.solve(paper[0], problem, "d_dgd", 0.5, iterations=3000)
    assert problem.optimum[0] == upper[0]
    assert np.all(result.estimates <= upper)
    assert result.residual < 0.02
