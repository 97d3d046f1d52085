"""One data file per agent."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import residuals_of, summary_of
from sklearn.datasets import dump_svmlight_file

import addopt
from addopt import InputError, datasets, graphs

RING = nx.cycle_graph(["north", "east", "west"], nx.DiGraph)
SPY = """
import sys
from mpi4py import MPI
from addopt.cli.run import main

def note(event, arguments):
    if event == "open" and "site_" in str(arguments[0]):
        print(str(arguments[0])[-5], end="", file=opened, flush=True)

opened = open(f"opened-{MPI.COMM_WORLD.rank}", "w")
sys.addaudithook(note)
main()
"""


def table(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((rows, 2)).round(3) * [1, 5], columns=["a", "b"])
    frame["colour"] = np.resize(["red", "green", "red", "blue", "green"], rows)
    frame["label"] = np.where(frame.a + rng.standard_normal(rows) > 0, "yes", "no")
    return frame


def test_the_files_give_the_problem_of_one_file_with_an_agent_column(here):
    frame = table().assign(site=np.repeat(["north", "east", "west"], [10, 30, 20]))
    frame.loc[frame.site == "north", ["colour", "label"]] = "red", "no"  # one class, one category
    frame.to_csv("all.csv", index=False)
    for name, part in frame.groupby("site"):
        columns = ["label", "colour", "b", "a"] if name == "west" else ["a", "b", "colour", "label"]
        part[columns].to_csv(f"site_{name}.csv", index=False)
    one = datasets.read("all.csv", agent_column="site", categorical="one_hot")
    many = datasets.read("site_{agent}.csv", graph=RING, categorical="one_hot")
    np.testing.assert_array_equal(many.features, one.features)
    first, second = (
        addopt.solve(RING, d.problem(RING), alpha=1e-3, iterations=9) for d in (one, many)
    )
    assert first.residuals.equals(second.residuals)


def test_libsvm_files_need_not_reach_the_same_index(here):
    C, y = np.triu(np.arange(1.0, 37).reshape(6, 6)).T, np.array([1, -1] * 3)
    for i in range(3):
        dump_svmlight_file(C[2 * i : 2 * i + 2], y[:2], f"{i}.svm", zero_based=False)
    dump_svmlight_file(-C[:2], y[:2], "test.svm", zero_based=False)
    data = datasets.read("{agent}.svm", graph=graphs.ring(3), test_path="test.svm")
    np.testing.assert_array_equal(data.features, C)
    np.testing.assert_array_equal(data.test.features, -C[:2])
    with pytest.raises(addopt.InputError, match="held-out rows are training rows"):
        datasets.read("{agent}.svm", graph=graphs.ring(3), test_path="1.svm")
    assert data.owners.tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,label\n1,yes\n2,no\n", "it lacks these features: b"),
        ("a,b,c,label\n1,2,3,yes\n2,2,3,no\n", "it has these features: c"),
        ("a,b,label\n1,2,1\n2,3,0\n", "its labels are numbers"),
        ("a,b,label\n1,2,Yes\n2,3,no\n", "it has the label 'Yes'"),
        ("a,b,label\n1,2,y\n2,3,n\n", "makes a third class"),
        ("5,2,yes\n2,3,no\n7,3,no\n", "has a header"),
        ("a,b,label\n1,2,yes\n2,x,no\n4,5,no\n5,1,no\n", "line 3"),
        (None, "cannot read"),
    ],
)
def test_a_file_that_disagrees_is_named(cli, here, text, words):
    for i in (0, 1):
        table(seed=i).drop(columns="colour").to_csv(f"site_{i}.csv", index=False)
    if text:
        (here / "site_2.csv").write_text(text)
    done = cli("graph=ring", "graph.n=3", "dataset=file", "dataset.path=site_{agent}.csv")
    assert words in done.err
    assert "site_2.csv" in done.err


def test_python_needs_the_graph():
    with pytest.raises(InputError, match="pass the graph too"):
        datasets.read("site_{agent}.csv")


def test_a_rank_opens_only_its_own_files_and_matches_the_local_engine(cli, shell, here):
    for i in range(5):
        table(20 + 10 * i, i).to_csv(f"site_{i}.csv", index=False)
    (here / "spy.py").write_text(SPY)
    keys = [
        "graph=exponential",
        "graph.n=5",
        "dataset=file",
        "dataset.path=site_{agent}.csv",
        "plot=false",
        "dataset.categorical=one_hot",
        "dataset.standardize=true",
        "dataset.test_fraction=0.2",
        "metrics=test_accuracy,test_loss,objective_gap",
        "algo=abm",
        "algo.momentum=auto",
        "iterations=40",
    ]
    done = shell("mpiexec", "-n", 2, "python", "spy.py", *keys, "engine=mpi", "hydra.run.dir=r")
    assert (done.code, done.err) == (0, "")
    assert [set((here / f"opened-{rank}").read_text()) for rank in (0, 1)] == [
        set("01"),
        set("234"),
    ]
    cli(*keys, "hydra.run.dir=local")
    spread, local = summary_of("r"), summary_of("local")
    assert (spread["read"], spread["inputs"]) == (local["read"], local["inputs"])
    assert (spread["alpha"], spread["tuned"]) == (pytest.approx(local["alpha"]), local["tuned"])
    np.testing.assert_allclose(spread["optimum"], local["optimum"], rtol=1e-10)
    np.testing.assert_allclose(residuals_of("r"), residuals_of("local"), rtol=0, atol=1e-10)
    table(30, 9).to_csv("site_4.csv", index=False)
    refused = shell("mpiexec", "-n", 2, "addopt-run", "resume=r", "iterations=50")
    assert refused.err.count("has changed") == 1
