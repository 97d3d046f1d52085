"""One identity says whether two runs are the same, wherever that is asked."""

import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import addopt
from addopt import graphs

UNSEEDED = """
import numpy as np
from addopt import Objective

class Targets(Objective):
    dimension = 2
    def fitted_to(self, graph):
        self.centres = np.random.default_rng(SEED).normal(size=(graph.n, 2))
        return self
    def value(self, i, z):
        return (z - self.centres[i]) @ (z - self.centres[i]) / 2
    def gradient(self, i, z):
        return z - self.centres[i]
"""


def drawn(runs, **keys):
    figure = addopt.plot(runs, **keys)
    (legend,) = figure.legends or [figure.axes[0].get_legend()]
    labels = [text.get_text() for text in legend.get_texts()]
    return dict(zip(labels, (line.get_ydata() for line in figure.axes[0].lines), strict=True))


def regression(graph, features):
    owners = np.arange(len(features)) % graph.n
    return addopt.Problem(features, np.cos(np.arange(len(features))), owners, loss="least_squares")


def test_two_lambdas_on_one_line_are_two_curves(paper):
    schedules = [lambda k: 1 / k, lambda k: k / k]
    runs = [
        addopt.solve(*paper, alpha=0.3, iterations=50, schedule=schedule, seed=seed)
        for seed, schedule in enumerate(schedules)
    ]
    curves = drawn(runs)
    assert list(curves) == [f"ADD-OPT, schedule.variant={k}" for k in (1, 2)]
    assert [y[-1] for y in curves.values()] == [run.residual for run in runs]


def test_one_lambda_on_two_lines_is_one_curve(paper):
    first = addopt.solve(*paper, "sgp", 0.1, iterations=5, schedule=lambda k: 1 / k, seed=0)
    second = addopt.solve(*paper, "sgp", 0.1, iterations=5, schedule=lambda k: 1 / k, seed=1)
    assert list(drawn([first, second])) == ["SGP"]


def test_data_that_differ_in_one_number_are_two_curves_whatever_the_order_of_seeds():
    graph, one = graphs.ring(4), np.random.default_rng(0).normal(size=(1000, 2))
    other = one.copy()
    other[501, 1] += 1
    runs = [
        addopt.solve(graph, regression(graph, data), "sgp", 1e-3, iterations=5, seed=seed)
        for data, seed in ((one, 0), (other, 1), (one, 1), (other, 0))
    ]
    assert addopt.table(runs).groupby("run")["dataset.variant"].first().tolist() == [1, 2, 1, 2]
    assert len(drawn(runs)) == 2


def test_results_from_python_are_drawn_against_the_number_of_agents():
    features = np.random.default_rng(0).normal(size=(60, 2))
    runs = []
    for n in (3, 4, 6):
        graph = graphs.ring(n)
        for method in ("addopt", "ab"):
            problem, start = regression(graph, features), np.ones((n, 2))
            runs.append(addopt.solve(graph, problem, method, 0.01, iterations=9, start=start))
    curves = drawn(runs, x="graph.n")
    assert list(curves) == ["ADD-OPT", "AB"]
    assert curves["AB"].tolist() == [run.residual for run in runs[1::2]]


@pytest.mark.parametrize("seed", [None, 0])
def test_an_objective_that_draws_unseeded_numbers_is_not_resumed(cli, seed):
    Path("mine.py").write_text(f"SEED = {seed}{UNSEEDED}")
    cli("problem=mine.py:Targets", "alpha=0.01", "iterations=5", "plot=false", "hydra.run.dir=r")
    done = cli("resume=r", "iterations=9")
    assert (done.code, "seed them" in done.err) == ((1, True) if seed is None else (0, False))


def test_runs_are_ranked_only_against_those_on_the_same_graph(cli):
    cli("-m", "graph=ring,complete", "algo=addopt,ab", "alpha=0.03", "plot=false", "tolerance=0.1")
    cli("graph=star", "alpha=0.03", "plot=false", "tolerance=0.1")
    assert cli("outputs", "--out", "r", command="report").code == 0
    ranking = pd.read_csv("r/ranking.csv").set_index("setting")
    for graph in ("ring", "complete"):
        own = ranking.loc[f"graph={graph}"]
        assert own.rank_by_floats.tolist() == own.floats.rank(method="min").tolist()
    assert np.isnan(ranking.rank_by_floats["graph=star"])
    assert " of 2 settings" in Path("r/report.html").read_text(encoding="utf-8")


def test_seeds_are_grouped_by_the_content_of_a_file_and_not_by_its_path(cli):
    for seed, (name, more) in enumerate([("a.txt", ""), ("b.txt", ""), ("a.txt", "0 2")]):
        Path(name).write_text(f"0 1\n1 2\n2 0\n{more}")
        keys = f"graph=file graph.path={name} seed={seed} alpha=0.1 iterations=3 plot=false"
        cli(*keys.split(), f"hydra.run.dir=runs/{seed}")
    cli("runs", "--out", "r", command="report")
    assert pd.read_csv("r/ranking.csv").seeds.tolist() == [2, 1]


def test_a_script_that_lengthens_its_run_can_be_run_again(paper, here):
    def script():
        options = {"method": "abm", "folder": "r", "plot": False}
        return [addopt.solve(*paper, iterations=length, **options) for length in (20, 40, "auto")]

    first, stored = script(), Path("r/residuals.csv").read_bytes()
    for one, other in zip(first, script(), strict=True):
        assert one.residuals.equals(other.residuals)
        assert (one.alpha, one.status, one.method) == (other.alpha, other.status, other.method)
    assert Path("r/residuals.csv").read_bytes() == stored


def test_a_released_folder_with_a_lambda_goes_on(here, monkeypatch):
    stored = ROOT / "tests/stored/folders_3"
    shutil.copytree(stored / "from_python", "from_python")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(stored)
    solve = import_module("with_a_lambda").solve
    resumed = solve(30)
    shutil.rmtree("from_python")
    np.testing.assert_allclose(resumed.estimates, solve(30).estimates, rtol=1e-12)
