"""Graphs that take turns, and two graphs for A and R."""

import networkx as nx
import numpy as np
import pytest

import addopt
from addopt import InputError, Links, datasets, graphs, methods
from addopt.networks.opening import open_network

MASTER = np.eye(5) / 2 + np.eye(5)[0] / 2  # R: every worker averages itself and agent 0
PATH = np.eye(5, k=-1) + np.diag([1, 0, 0, 0, 0])  # R: each only copies its parent
TREE = np.eye(5)[[0, 0, 0, 1, 1]]


def problem_on(graph):
    return datasets.paper(graph.n).problem(graph)


@pytest.mark.parametrize("rounds", [1, 2, 4])
@pytest.mark.parametrize("mixing", ["push", "pull"])
def test_one_peer_gives_the_exact_average_in_four_rounds(mixing, rounds):
    network, X = open_network(Links(rounds=rounds), graphs.one_peer(16), 0), np.eye(16)[:, :, None]
    for k in range(1, 4 // rounds + 1):
        assert np.any(X == 0)
        network.begin_round(k)
        X = getattr(network, mixing)(X)
    assert np.all(X == 1 / 16)
    assert network.floats_sent == 4 * 16 * 16


def test_a_list_of_networkx_graphs_takes_turns():
    turns = [nx.DiGraph([("a", "b")]), nx.DiGraph([("b", "c"), ("c", "a"), ("b", "a")])]
    A = [np.array([[3, 0, 0], [3, 6, 0], [0, 0, 6]]), np.array([[6, 2, 3], [0, 2, 0], [0, 2, 3]])]
    b = np.array([1.0, -1, 2])
    problem = addopt.Problem(np.ones((3, 1)), b, [0, 1, 2], loss="least_squares", beta=0)
    x, y, w = np.zeros(3), np.ones(3), -b
    for k in range(5):
        old = x / y
        x, y, w = (A[k % 2] @ v / 6 for v in (x - 0.1 * w, y, w))
        w += x / y - old
    result = addopt.solve(turns, problem, "push_diging", 0.1, iterations=5)
    np.testing.assert_allclose(result.estimates[:, 0], x / y, rtol=1e-13)
    assert result.floats_sent == 3 * (3 * 1 + 2 * 3)


@pytest.mark.parametrize("name", methods.METHODS)
def test_a_method_is_right_on_a_sequence_or_is_refused(name):
    graph, kind = graphs.one_peer(6), methods.METHODS[name]
    graph = graph.undirected() if "average" in kind.mixing else graph
    if kind.needs_reliable_links and name != "dgd":
        with pytest.raises(InputError, match="cannot be right on a sequence of graphs: it"):
            addopt.solve(graph, problem_on(graph), name, 0.1)
    else:
        alpha, schedule = (0.1, None) if kind.exact else (0.5, "sqrt")
        options = {"iterations": 2500, "tolerance": 1e-10, "schedule": schedule}
        result = addopt.solve(graph, problem_on(graph), name, alpha, **options)
        assert result.residual <= (1e-10 if kind.exact else 0.2)


def test_a_sequence_from_files_matches_one_from_python(cli, here):
    (here / "first one.txt").write_text("2 0\n")
    (here / "second.csv").write_text("source,target\n1,2\n0,1\n")
    keys = ["graph=sequence", "graph.paths=first one.txt,second.csv", "alpha=0.1", "plot=false"]
    assert "2 graphs that take turns" in cli(*keys, "hydra.run.dir=r").out
    first = nx.empty_graph(3, nx.DiGraph)
    first.add_edge(2, 0)
    graph = graphs.sequence([first, nx.DiGraph([(1, 2), (0, 1)])])
    assert addopt.load("r").residuals.equals(
        addopt.solve(graph, problem_on(graph), alpha=0.1).residuals
    )
    assert "fixed graph" in cli(*keys, command="analyze").out
    assert "not a sequence" in cli(*keys, "alpha=theory").err
    (here / "first one.txt").write_text("2 0\n1 0\n")
    assert "first one.txt has changed" in cli("replay=r").err


def test_a_bad_sequence_is_refused_by_node_and_cause(cli, here):
    with pytest.raises(InputError, match="no path leads from node b to node a"):
        graphs.sequence([nx.DiGraph([("a", "b")]), nx.DiGraph([("b", "c"), ("c", "b")])])
    with pytest.raises(InputError, match="at least one graph"):
        graphs.sequence([])
    (here / "good.txt").write_text("a b 0.5\n")
    (here / "bad.txt").write_text("b a 1.5\n")
    done = cli("graph=sequence", "graph.paths=good.txt,bad.txt", "graph.use_weights=true")
    assert "bad.txt" in done.err
    assert "Node b has 1.5 on its edges" in done.err
    assert "graph.paths=a.txt,b.txt" in cli("graph=sequence").err


@pytest.mark.parametrize("name", ["ab", "push_pull", "abm", "abn"])
@pytest.mark.parametrize(
    ("A", "R"), [(MASTER.T, MASTER), (TREE.T, PATH)], ids=["master and workers", "two trees"]
)
def test_the_ab_family_needs_only_a_common_root(name, A, R):
    graph = graphs.from_weights(A, R)
    result = addopt.solve(graph, problem_on(graph), name, iterations=3000, tolerance=1e-10)
    assert result.residual <= 1e-10
    assert result.floats_sent == result.iterations * (4 + 4) * 3


def test_two_trees_bear_bad_links_and_need_a_step_at_their_root():
    graph, links = graphs.from_weights(TREE.T, PATH), addopt.Lossy(0.1, uptime=0.8, awake=0.9)
    options = {"iterations": 3000, "tolerance": 1e-10}
    assert (
        addopt.solve(graph, problem_on(graph), "ab", 0.03, network=links, **options).residual
        <= 1e-10
    )
    assert (
        addopt.solve(graph, problem_on(graph), "ab", [0.05, 0, 0, 0, 0], **options).residual
        <= 1e-10
    )
    with pytest.raises(InputError, match="common root of A and R needs a positive step"):
        addopt.solve(graph, problem_on(graph), "ab", [0, 1, 1, 1, 1])


@pytest.mark.parametrize("seed", range(60))
def test_a_pair_is_accepted_exactly_when_its_powers_converge_and_overlap(seed):
    rng = np.random.default_rng(seed)
    E = (rng.random((2, 4, 4)) < 0.15) | np.eye(4, dtype=bool)[rng.integers(4, size=(2, 4))]
    R, A = E[0] / E[0].sum(axis=1, keepdims=True), (E[1] / E[1].sum(axis=1, keepdims=True)).T
    R_inf, A_inf = (np.linalg.matrix_power(M, 1200) for M in (R, A))
    agree = np.ptp(R_inf, axis=0).max() < 1e-9 and np.ptp(A_inf, axis=1).max() < 1e-9
    try:
        accepted = bool(graphs.from_weights(A, R))
    except InputError:
        accepted = False
    assert accepted == (agree and R_inf[0] @ A_inf[:, 0] > 1e-9)


@pytest.mark.parametrize(
    ("A", "R", "method", "words"),
    [
        (MASTER.T[::-1, ::-1], MASTER, "ab", "reach all others are 0. Along A's graph"),
        (MASTER.T, np.eye(5), "ab", "no node reaches both node 0 and node 1"),
        (np.eye(5), MASTER, "ab", "no node is reached from both"),
        (MASTER.T, np.roll(np.eye(5), 1, 0), "ab", "a multiple of 5"),
        (MASTER, MASTER, "ab", "push: this method needs column-stochastic"),
        (MASTER.T, MASTER - 0.6 * np.eye(5, k=1), "ab", "from node 1 to node 0 is -0.6"),
        (MASTER.T, MASTER, "addopt", "uses only A, whose graph is not strongly connected"),
        (None, (1 - np.eye(5)) / 4, "frost", "node 0 has no weight for itself"),
        (MASTER.T, MASTER, "dgd", "uses neither A nor R"),
        (np.eye(3), MASTER, "ab", "in the same size"),
    ],
)
def test_a_bad_pair_is_refused_by_node_and_cause(A, R, method, words):
    with pytest.raises(InputError) as refusal:
        graph = graphs.from_weights(A, R)
        addopt.solve(graph, problem_on(graph), method, 0.1)
    assert words in str(refusal.value)


def test_files_of_weights_have_the_sender_as_the_row(cli, here):
    A = np.eye(5)[[0, 0, 0, 1, 1]].T
    A[:, 4] = [1 / 3, 1 / 3, 1 / 3, 0, 0]
    np.savetxt("A.txt", A.T, fmt="%.4f")  # so node 4's weights sum to 0.9999
    (here / "R.txt").write_text("".join(f"0 {i} 0.5\n" for i in range(1, 5)))
    common = ["graph=file", "algo=push_pull", "alpha=0.05", "plot=false"]
    both = ["graph.push_weights=A.txt", "graph.pull_weights=R.txt"]
    assert cli(*common, *both, "hydra.run.dir=r").code == 0
    graph = graphs.from_weights(A, MASTER)
    expected = addopt.solve(graph, problem_on(graph), "push_pull", 0.05)
    np.testing.assert_allclose(addopt.load("r").estimates, expected.estimates, rtol=1e-10)
    assert cli("replay=r").code == 0
    assert "graph.transpose" in cli(*common, *both, "graph.transpose=true").err
    (here / "links.txt").write_text("0 1\n0 2\n0 3\n1 0\n2 0\n3 0\n4 0\n")
    refused = cli(*common, both[1], "graph.path=links.txt")
    assert "from node 0 to node 4, but graph.path has no such edge" in refused.err


def test_row_stochastic_weights_alone_serve_push_pull(cli, here):
    (here / "R.txt").write_text("a b 0.2\nb c 0.3\nc a 0.4\na c 0.5\na a 0.6\nb b 0.8\nc c 0.2\n")
    common = ["graph=file", "algo=push_pull", "plot=false"]
    assert "graph.pull_weights" in cli(*common, "graph.path=R.txt", "graph.use_weights=true").err
    done = cli(*common, "graph.pull_weights=R.txt")
    assert "A has the usual weights" in done.out
    assert "converged" in done.out
