import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, residuals_of, summary_of
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.metrics import accuracy_score, log_loss

import addopt
from addopt import datasets, graphs

FIVE = ["iteration", "residual", "consensus_error", "gradient_evaluations", "floats_sent"]
OWN = f"{ROOT}/examples/my_metric.py:largest_weight"
SOME = f"metrics=objective,gradient_norm,train_accuracy,epoch,{OWN}"


def probabilities(C, z):
    scores = C @ z.reshape(C.shape[1], -1)
    return softmax(np.c_[0 * scores, scores] if scores.shape[1] == 1 else scores, axis=1)


@pytest.mark.parametrize("as_given", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", ["breast_cancer", "digits"])
def test_metrics_equal_scikit_learns(name, as_given):
    graph, data = graphs.random(7), datasets.bundled(name).standardized()
    C, labels, points = data.features, data.labels, []
    problem = datasets.Dataset(as_given(C), labels).problem(graph, beta=3, partition="dirichlet")

    def seen(z):
        points.append(z)
        return 0

    wanted = ["objective", "objective_gap", "gradient_norm", "train_accuracy", "epoch", seen]
    result = addopt.solve(graph, problem, "ab", 1e-3, iterations=6, start="random", metrics=wanted)

    def f(z):
        picked = probabilities(C, z)[np.arange(len(C)), labels]
        return 1.5 * z @ z - np.log(picked).sum()

    z = problem.optimum
    assert f(z) == pytest.approx(
        1.5 * z @ z + log_loss(labels, probabilities(C, z), normalize=False)
    )
    np.testing.assert_allclose(points[-1], result.estimates.mean(axis=0), atol=1e-14)
    for z, row in zip(points, result.residuals.itertuples(), strict=True):
        errors = probabilities(C, z) - np.eye(labels.max() + 1)[labels]
        gradient = (C.T @ errors[:, -(len(z) // C.shape[1]) :]).ravel() + 3 * z
        assert row.objective == pytest.approx(f(z), rel=1e-12)
        assert row.objective_gap == pytest.approx(f(z) - f(problem.optimum), rel=1e-12)
        assert row.gradient_norm == pytest.approx(np.linalg.norm(gradient), rel=1e-12)
        assert row.train_accuracy == accuracy_score(labels, probabilities(C, z).argmax(axis=1))
        assert row.epoch == row.iteration + 1
    assert result.metrics == result.residuals.iloc[-1, 5:].to_dict()


def test_seconds_count_the_steps_and_not_the_measuring(paper, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    class Slow(addopt.methods.AB):
        def step(self, *arguments):
            clock[0] += 2
            return super().step(*arguments)

    def slower(z):
        clock[0] += 100
        return 0

    result = addopt.solve(*paper, Slow(), 0.1, iterations=70, metrics=["seconds", slower])
    assert result.residuals.seconds.tolist() == list(range(0, 141, 2))


def test_seconds_go_on_after_a_resume(cli):
    cli("alpha=0.01", "metrics=seconds", "iterations=300", "plot=false", "hydra.run.dir=r")
    cli("resume=r", "iterations=310")
    assert np.all(np.diff(residuals_of("r").seconds) > 0)


def test_the_command_stores_reports_and_replays_metrics(cli):
    done = cli("alpha=0.3", SOME.replace("=", "=objective_gap,"), "hydra.run.dir=r")
    table, summary = residuals_of("r"), summary_of("r")
    names = ["objective_gap", "objective", "gradient_norm", "train_accuracy", "epoch"]
    assert list(table) == [*FIVE, *names, "largest_weight"]
    assert [summary[name] for name in names] == pytest.approx(table[names].iloc[-1].tolist())
    assert summary["largest_weight"] == pytest.approx(2.62148113)
    assert "largest_weight = 2.62148" in done.out
    assert cli("replay=r", "hydra.run.dir=again")[::2] == (0, "")
    assert Path("again/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()


def test_metrics_in_a_sweep_and_its_report(cli):
    done = cli("-m", "algo=addopt,sgp", "alpha=0.1", "epochs=5", SOME, "hydra.sweep.dir=s")
    assert done.code == 0, done.err
    cli("alpha=0.2", "plot=false", "hydra.run.dir=s/without")
    table = pd.read_csv("s/sweep.csv")
    assert table.epoch.tolist() == [5, 5]
    assert table.objective.tolist() == pytest.approx(
        [summary_of(f"s/{i}")["objective"] for i in "01"]
    )
    assert cli("s", "--out", "r", command="report").code == 0
    assert pd.read_csv("r/table.csv").largest_weight.isna().tolist() == [False, False, True]
    pictures = {path.stem for path in Path("r").glob("*.png")}
    assert {"residual_vs_epoch", "train_accuracy_vs_epoch", "largest_weight_vs_epoch"} < pictures


def test_metrics_and_epochs_under_mpi(shell, cli):
    overrides = ["algo=push_saga", "dataset.partition=dirichlet", "alpha=0.05", "epochs=9", SOME]
    done = shell("mpiexec", "-n", 3, "addopt-run", "engine=mpi", *overrides, "hydra.run.dir=m")
    assert (done.code, done.err) == (0, "")
    assert "Continue it with: mpiexec -n 3 addopt-run resume=m epochs=18" in done.out
    cli(*overrides, "plot=false", "hydra.run.dir=local")
    np.testing.assert_allclose(residuals_of("m"), residuals_of("local"), rtol=1e-11)
    np.testing.assert_allclose(addopt.load("m").estimates, addopt.load("local").estimates, 1e-11)


def rate(z):
    return 0


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ("objectve", "metrics must be among objective"),
        ([3], "metrics must be among"),
        (lambda z: z, r"one real number; got shape \(3,\)"),
        (lambda z: None, "one real number; got None"),
        ([lambda z: 1, lambda z: 2], "Two metrics are named lambda"),
        (rate, "name rate is taken"),
        (f"{ROOT}/examples/my_metric.py:absent", "no function named absent"),
        ("absent.py:f", "No such file"),
    ],
)
def test_bad_metrics_are_named(paper, metrics, message):
    with pytest.raises(addopt.InputError, match=message):
        addopt.solve(*paper, alpha=0.1, metrics=metrics)


def test_a_metric_cannot_change_the_run(paper):
    def meddle(z, by):
        z += by
        return 0

    plain = addopt.solve(*paper, alpha=0.3, metrics="objective")
    meddled = addopt.solve(*paper, alpha=0.3, metrics=[partial(meddle, by=1), "objective"])
    assert meddled.residuals.drop(columns="meddle").equals(plain.residuals)


def test_accuracy_needs_classes(cli, here):
    assert "has no classes" in cli("dataset=diabetes", "metrics=train_accuracy").err
    assert not list(here.glob("outputs/*"))


def test_a_fault_in_a_metric_is_located(cli, here):
    (here / "m.py").write_text("def f(z):\n    return z[99]\n")
    assert "m.py, line 2: IndexError" in cli("alpha=0.1", "metrics=m.py:f").err


class TestWithNoKnownOptimum:
    @pytest.fixture
    def solve(self, paper):
        graph = paper[0]
        problem = datasets.paper().problem(graph)
        problem.optimum = None
        return partial(addopt.solve, graph, problem)

    def test_the_gradient_norm_decides(self, solve):
        result, data = solve(alpha=0.3, tolerance=1e-6), datasets.paper()
        signed, norms = data.features * data.labels[:, None], result.residuals.gradient_norm
        gradient = result.solution - signed.T @ expit(-signed @ result.solution)
        assert norms.iloc[-1] == pytest.approx(np.linalg.norm(gradient), rel=1e-7)
        assert norms.iloc[-1] <= 1e-6 * norms[0] < norms.iloc[-2]
        assert result.message == "The gradient norm met the tolerance."
        assert result.rate == pytest.approx(0.919, abs=0.005)

    def test_the_folder_has_no_residual_and_is_reported(self, solve, here):
        assert solve(folder="r").status == "converged"
        assert Path("r/residuals.csv").read_text().splitlines()[1].startswith("0,,0.0,")
        assert summary_of("r")["residual"] is summary_of("r")["optimum"] is None
        assert addopt.load("r").residuals.residual.isna().all()
        assert '"title":"Gradient norm"' in addopt.report("r", "out").read_text()

    def test_there_is_no_gap(self, solve):
        with pytest.raises(addopt.InputError, match="no optimum is known"):
            solve(metrics="objective_gap")
