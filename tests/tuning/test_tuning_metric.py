"""tuning.metric tunes for the last value of a column, at a fixed budget."""

import numpy as np
import pytest
from conftest import summary_of

import addopt
from addopt import datasets, graphs

GRID = np.geomspace(1e-3, 3, 60)


@pytest.mark.parametrize("length", [{"iterations": 12}, {"epochs": 6}])
def test_an_exact_method_gets_the_best_step_size_for_a_short_run(paper, length):
    options = length | {"metrics": "objective_gap"}
    tuned = addopt.solve(*paper, "push_pull", tuning_metric="objective_gap", **options)
    grid = addopt.solve_many(*paper, "push_pull", GRID, **options)
    best = min(run.metrics["objective_gap"] for run in grid)
    assert tuned.metrics["objective_gap"] <= 1.1 * best


def test_an_accuracy_is_made_high_and_a_metric_of_ones_own_low():
    graph = graphs.exponential(8)
    data = datasets.bundled("digits").with_test_fraction(0.2).standardized()
    setting = graph, data.problem(graph), addopt.methods.SGP(8)
    options = {"epochs": 2, "metrics": "test_accuracy"}
    tuned = addopt.solve(*setting, tuning_metric="test_accuracy", **options)
    grid = addopt.solve_many(*setting, GRID[::6] / 10, **options)
    best = max(run.metrics["test_accuracy"] for run in grid)
    assert tuned.metrics["test_accuracy"] >= best - 0.01

    def off_length(z):
        return abs(np.linalg.norm(z) - 2)

    run = addopt.solve(*setting, epochs=2, metrics=off_length, tuning_metric="off_length")
    assert run.metrics["off_length"] < 0.1


@pytest.mark.slow
def test_it_works_in_studies_with_a_tuning_seed_and_tells_runs_apart(cli):
    keys = ["-m", "seed=0,1", "tuning.seed=5", "algo=abm", "algo.momentum=auto", "plot=false"]
    keys += ["hydra.sweep.dir=s"]
    cli(*keys, "iterations=10", "tuning.metric=objective")
    assert "last objective, with seed 5" in summary_of("s/1")["alpha_basis"]
    assert "2 identical" in cli("verify=s").out
    assert "ended before" not in cli(*keys, "iterations=10", "tuning.metric=residual").out
    cli(*keys, "iterations=20", "tuning.metric=objective")
    trials = [summary_of(f"s/{k}")["trial_iterations"] for k in (0, 2, 4)]
    assert len(set(trials)) == 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["tuning.metric=acuracy"], "must be one of"),
        (["tuning.metric=floats_sent"], "is a cost"),
        (["tuning.metric=test_accuracy"], "no rows are held out"),
        (["tuning.metric=residual", "problem.nonconvex=1"], "no optimum is known"),
        (["tuning.metric=objective", "iterations=auto"], "fixed budget"),
    ],
)
def test_what_cannot_be_tuned_for_is_refused(cli, keys, words):
    assert words in cli(*keys).err
