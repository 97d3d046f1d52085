"""A folder never answers for another problem than its own."""

import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import addopt

RING = addopt.graphs.ring(3)
SHIFT = [0.0]


class Distances(addopt.Objective):
    dimension = 1

    def __init__(self, data, read):
        self.data, self.read = data, read

    def value(self, i, z):
        return float(self.gradient(i, z)[0] ** 2 / 2)

    def gradient(self, i, z):
        return z - self.read(self.data) - SHIFT[0]


class Box:
    __slots__ = ("inside",)

    def __init__(self, inside):
        self.inside = inside


def solve(objective, **options):
    return addopt.solve(RING, objective, alpha=0.1, folder="r", plot=False, **options)


@pytest.mark.parametrize(
    ("holding", "read"),
    [
        (lambda c: [np.full(1, c), np.zeros(2)], lambda data: data[0][0]),
        (lambda c: {"a": {"b": c}}, lambda data: data["a"]["b"]),
        (lambda c: sparse.csr_array([[c]]), lambda data: data[0, 0]),
        (lambda c: lambda: c, lambda data: data()),
        (lambda c: partial(float, c), lambda data: data()),
        (lambda c: Box({c}), lambda data: min(data.inside)),
    ],
    ids=["unequal arrays", "dict", "sparse", "closure", "partial", "slots"],
)
def test_a_folder_is_reused_only_for_the_same_data(here, holding, read):
    assert solve(Distances(holding(1.0), read)).solution == pytest.approx([1])
    assert solve(Distances(holding(1.0), read)).solution == pytest.approx([1])
    with pytest.raises(addopt.InputError, match="has changed"):
        solve(Distances(holding(2.0), read))


def test_nor_after_a_global_variable_or_a_metric_has_changed(here, monkeypatch):
    solve(Distances(1.0, float), metrics=lambda z: z[0])
    with pytest.raises(addopt.InputError, match="metric lambda has changed"):
        solve(Distances(1.0, float), metrics=lambda z: -z[0])
    monkeypatch.setattr(sys.modules[__name__], "SHIFT", [1.0])
    with pytest.raises(addopt.InputError, match="objective's code or data has changed"):
        solve(Distances(1.0, float), metrics=lambda z: z[0])


def test_what_cannot_be_digested_runs_but_is_not_reused(here):
    objective = Distances(threading.Lock(), lambda data: 1.0)
    assert solve(objective).status == "converged"
    with pytest.raises(addopt.InputError, match="cannot be digested"):
        solve(objective)


@pytest.mark.parametrize("name", ["beta", "loss", "reduction", "n", "l1"])
def test_a_problem_refuses_an_assignment_that_would_half_work(name):
    problem = addopt.datasets.paper(3).problem(RING)
    with pytest.raises(AttributeError, match="Make a new Problem"):
        setattr(problem, name, 2)
    assert problem.beta == 1


def test_a_run_that_read_its_file_otherwise_is_not_resumed(cli):
    Path("g.txt").write_text("0 1 0.5\n1 2 0.7\n2 0 1\n0 2 0\n")
    cli("graph=file", "graph.path=g.txt", "alpha=0.1", "iterations=5", "hydra.run.dir=r")
    for file in Path("r/origin.json"), Path("r/summary.json"):
        file.write_text(file.read_text().replace('"edges": 3', '"edges": 4'))
    assert "read 4 edges" in cli("resume=r", "iterations=9").err
