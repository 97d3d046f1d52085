import networkx as nx
import numpy as np
import pytest
from conftest import weight_matrix
from scipy import sparse

import addopt
from addopt import datasets, graphs
from addopt.datasets.partitions import assign_owners


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("n", [1, 2, 3, 10, 33])
@pytest.mark.parametrize("kind", ["ring", "exponential", "complete", "random", "geometric"])
def test_generated_graphs_are_strongly_connected_with_stochastic_weights(kind, n):
    for seed in range(10 if kind in ("random", "geometric") else 1):
        graph = getattr(graphs, kind)(n, **({"seed": seed} if seed else {}))
        assert nx.is_strongly_connected(graph.to_networkx())
        np.testing.assert_allclose(weight_matrix(graph, "push").sum(axis=0), 1)
        np.testing.assert_allclose(weight_matrix(graph, "pull").sum(axis=1), 1)
        M = weight_matrix(graph.undirected(), "average").toarray()
        np.testing.assert_allclose(M @ np.ones(n), 1)
        np.testing.assert_array_equal(M, M.T)


def test_edge_counts():
    assert [graphs.random(10, edges).edges for edges in (10, 37, 90)] == [10, 37, 90]
    assert [graphs.stand_in(name).edges for name in ("fig1", "g_a", "g_b", "g_c")] == [
        18,
        13,
        18,
        45,
    ]
    assert all(
        nx.is_strongly_connected(graphs.stand_in(name).to_networkx())
        for name in ("fig1", "g_a", "g_b", "g_c")
    )
    assert list(graphs.exponential(9).to_networkx().successors(0)) == [1, 2, 4, 8]
    assert graphs.complete(5).edges == 20


def test_seeds_fix_graphs():
    first, again, other = (graphs.random(20, seed=seed).senders for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_networkx_graphs_keep_their_names_and_direction():
    given = nx.MultiDiGraph(
        [("a", "b"), ("a", "b"), ("b", (1, 2)), ((1, 2), "a"), ("a", "a"), ("b", "out")]
    )
    with pytest.raises(addopt.InputError, match=r"sizes 3, 1\. Set graph.largest_component=true"):
        addopt.Graph.from_networkx(given)
    graph = addopt.Graph.from_networkx(given, largest_component=True)
    assert set(graph.to_networkx().edges) == {("a", "b"), ("b", (1, 2)), ((1, 2), "a")}
    assert addopt.Graph.from_networkx(nx.path_graph(3)).edges == 4


def test_the_shipped_paper_data_follow_their_recipe():
    shipped, drawn = datasets.paper(), datasets.paper(seed=159)
    np.testing.assert_allclose(drawn.features, shipped.features, rtol=1e-13)
    np.testing.assert_array_equal(drawn.labels, shipped.labels)
    np.testing.assert_array_equal(drawn.owners, shipped.owners)


@pytest.mark.parametrize("n", [2, 50])
def test_the_paper_recipe_has_l_equal_to_one_for_any_n(n):
    objectives = datasets.paper(n).features.reshape(n, 10, 3)
    assert max(np.linalg.norm(share, 2) ** 2 / 4 + 1 / n for share in objectives) == pytest.approx(
        1
    )


def test_partitions():
    data, graph = datasets.bundled("digits"), graphs.ring(10)
    owners = {
        kind: assign_owners(data.labels, data.owners, data.agent_names, graph, kind, 0.05, 2, 0)
        for kind in ("random", "sorted", "dirichlet")
    }
    classes = {
        kind: [len(set(data.labels[who == i])) for i in range(10)] for kind, who in owners.items()
    }
    assert np.ptp(np.bincount(owners["random"])) == np.ptp(np.bincount(owners["sorted"])) == 1
    assert min(classes["random"]) == 10
    assert max(classes["sorted"]) <= 3
    assert np.mean(classes["dirichlet"]) < 5


def test_an_agent_column_holds_node_names():
    graph = addopt.Graph.from_networkx(nx.DiGraph([("x", 7), (7, "y"), ("y", "x")]))
    data = datasets.Dataset(np.eye(3), np.arange(3), agent_names=np.array(["y", "7.0", "y"]))
    assert assign_owners(
        data.labels, data.owners, data.agent_names, graph, None, 1, 2, 0
    ).tolist() == [2, 1, 2]
    with pytest.raises(addopt.InputError, match="not in the graph: 7, y"):
        data.problem(graphs.ring(3))


def test_scaling_and_intercept():
    raw = np.array([[1.0, 0.1, 0], [3, 0.1, 0], [5, 0.1, 6]])
    scaled = datasets.Dataset(raw, np.arange(3)).standardized().with_intercept().features
    np.testing.assert_allclose(scaled.mean(axis=0), [0, 0, 0, 1], atol=1e-15)
    np.testing.assert_allclose(scaled.std(axis=0), [1, 0, 1, 0], atol=1e-15)
    kept = (
        datasets.Dataset(sparse.csr_array(raw[:, ::2]), np.arange(3))
        .standardized()
        .with_intercept()
    )
    np.testing.assert_allclose(kept.features.toarray().std(axis=0), [1, 1, 0], atol=1e-15)
    assert kept.features.nnz == 7
