"""The keys that papers' experiments need: seeds, graphs, shares of data, and measures."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import summary_of

import addopt
from addopt import datasets, graphs

QUICK = ("alpha=0.01", "iterations=5", "plot=false")


@pytest.fixture
def run(cli):
    folders = map(str, range(99))

    def call(keys):
        done = cli(*QUICK, *keys.split(), f"hydra.run.dir={(folder := next(folders))}")
        assert done.code == 0, done.err
        return addopt.load(folder), summary_of(folder)

    return call


def test_own_seeds_hold_the_graph_and_the_data_while_the_sampling_changes(run):
    def residuals(keys):
        return run(f"graph=random dataset=synthetic {keys}")[0].residuals.residual.tolist()

    assert residuals("seed=3") == residuals("seed=5 graph.seed=3 dataset.seed=3")
    assert residuals("seed=3") != residuals("seed=5 graph.seed=3")
    assert residuals("seed=3") != residuals("seed=5 dataset.seed=3")
    assert residuals("algo=sgp seed=3") != residuals("algo=sgp seed=5 graph.seed=3 dataset.seed=3")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (graphs.star(6), nx.star_graph(5)),
        (graphs.grid(12), nx.grid_2d_graph(3, 4)),
        (graphs.grid(12, wrap=True), nx.grid_2d_graph(3, 4, periodic=True)),
        (graphs.tree(11, 3), nx.full_rary_tree(3, 11)),
    ],
)
def test_the_graphs_are_those_of_networkx(ours, theirs):
    links = nx.Graph(zip(ours.senders, ours.receivers, strict=True))
    links.remove_edges_from(list(nx.selfloop_edges(links)))
    assert nx.is_isomorphic(links, theirs)
    assert ours.edges == 2 * theirs.number_of_edges()


def test_push_pull_finds_the_optimum_on_a_pair_of_trees(run):
    assert run("graph=tree algo=push_pull alpha=0.03 iterations=5000")[0].status == "converged"


def test_a_networkx_generator_gets_its_arguments(run, cli):
    keys = "graph=networkx graph.generator=barabasi_albert_graph graph.n=12"
    edges = 2 * nx.barabasi_albert_graph(12, 2).number_of_edges()
    assert run(f"{keys} graph.args={{m:2}}")[1]["read"]["edges"] == edges
    assert "'m'" in cli(*keys.split()).err


def test_shards_give_each_agent_few_classes_and_the_summary_counts_them(run):
    summary = run("dataset=digits dataset.partition=shards dataset.shards=2")[1]
    counts = pd.DataFrame(summary["read"]["rows_by_class"])
    assert counts.sum().tolist() == np.bincount(datasets.bundled("digits").labels).tolist()
    assert np.ptp(counts.sum(axis=1)) <= 2
    assert (counts > 0).sum(axis=1).max() <= 4


@pytest.mark.parametrize("intercept", ["true", "first"])
def test_the_order_of_scale_intercept_and_unit_rows(run, intercept):
    rng = np.random.default_rng(0)
    C, b = rng.normal(size=(30, 3)), rng.normal(size=30)
    np.savez("d.npz", X=C, y=b)
    keys = f"dataset.scale=4 dataset.unit_rows=true dataset.intercept={intercept}"
    _, summary = run(f"dataset=file dataset.path=d.npz problem=least_squares problem.beta=0 {keys}")
    rows = np.c_[C / 4, np.ones(30)] if intercept == "first" else C
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    rows = rows if intercept == "first" else np.c_[rows, np.ones(30)]
    np.testing.assert_allclose(summary["optimum"], np.linalg.lstsq(rows, b)[0], rtol=1e-9)


def test_the_measures_of_single_agents(run):
    rng = np.random.default_rng(0)
    C, b = rng.normal(size=(240, 4)), rng.choice([-1, 1], 240)
    np.savez("train.npz", X=C[:40], y=b[:40])
    np.savez("test.npz", X=C[40:], y=b[40:])
    result, summary = run(
        "dataset=file dataset.path=train.npz dataset.test_path=test.npz measure_at=3 "
        "metrics=[distance,agent_test_accuracy,worst_test_accuracy,test_accuracy]"
    )
    accuracies = np.mean(np.sign(result.estimates @ C[40:].T) == b[40:], axis=1)
    assert result.metrics == pytest.approx(
        {
            "distance": np.linalg.norm(result.estimates - summary["optimum"]) / 10**0.5,
            "agent_test_accuracy": accuracies.mean(),
            "worst_test_accuracy": accuracies.min(),
            "test_accuracy": accuracies[3],
        },
        rel=1e-12,
    )


def test_a_file_gives_each_link_its_loss_rate(run, here, cli):
    def residuals(loss):
        keys = f"graph=ring graph.n=3 iterations=40 network=lossy network.loss={loss}"
        return run(keys)[0].residuals.residual.tolist()

    (here / "same.txt").write_text("0 1 0.3\n1 2 0.3\n2 0 0.3\n")
    (here / "one.txt").write_text("0 1 0.3\n1 2 0\n2 0 0\n")
    (here / "wrong.txt").write_text("0 1 0.3\n1 2 2\n2 0 0\n")
    assert residuals("same.txt") == residuals(0.3)
    assert residuals("one.txt") not in (residuals(0.3), residuals(0))
    done = cli("graph=ring", "graph.n=3", "network=lossy", "network.loss=wrong.txt")
    assert (done.code, "node 1 to node 2" in done.err) == (1, True)


@pytest.mark.processes
def test_the_keys_give_the_same_rows_under_mpi(shell, here):
    (here / "loss.txt").write_text("0 1 0.3\n4 0 0.5\n")
    keys = [
        "algo=push_pull",
        "graph=ring",
        "graph.n=5",
        "network.loss=loss.txt",
        "dataset=digits",
        "problem.beta=100",
        "dataset.test_fraction=0.2",
        "dataset.partition=shards",
        "alpha=1e-4",
        "iterations=20",
        "schedule=step",
        "decay.at=[10]",
        "warmup=5",
        "measure_at=4",
        "metrics=[distance,worst_test_accuracy,test_loss]",
    ]
    shell("addopt-run", *keys, "hydra.run.dir=a")
    shell("mpiexec", "-n", 2, "addopt-run", *keys, "engine=mpi", "hydra.run.dir=b")
    np.testing.assert_allclose(addopt.load("a").residuals, addopt.load("b").residuals, rtol=1e-12)
    assert summary_of("a")["read"] == summary_of("b")["read"]
