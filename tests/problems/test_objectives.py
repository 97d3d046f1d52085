"""Objectives with no known optimum: nonconvex terms, the neural network, and the user's own."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, residuals_of, summary_of
from scipy import sparse
from scipy.optimize import least_squares, minimize
from sklearn.neural_network import MLPClassifier

import addopt
from addopt import Minibatch, Mlp, Svrg, datasets, graphs
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation
from examples.localisation import Localisation
from examples.quadratics import Quadratics

LOCALISATION = f"problem={ROOT}/examples/localisation.py:Localisation"
KINDS = {
    "nonconvex": ["problem.nonconvex=2", "estimator=saga"],
    "mlp": ["problem=mlp", "problem.hidden=4", "estimator=svrg", "dataset.partition=dirichlet"],
    "own": [LOCALISATION],
    "own, with an L1 term": [f"problem={ROOT}/examples/quadratics.py:Quadratics", "problem.l1=1"],
}


@pytest.mark.parametrize("as_given", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("model", [None, Mlp(4), Mlp(3, "relu"), Mlp(5, "sigmoid")], ids=str)
@pytest.mark.parametrize("loss", ["logistic", "least_squares", "softmax"])
def test_every_gradient_equals_differences(loss, model, as_given):
    data, owners = datasets.synthetic(1, 12, 3, loss=loss), np.repeat(range(3), [5, 0, 7])
    options = {"loss": loss, "model": model, "nonconvex": 0.7, "reduction": "mean"}
    objectives = addopt.Problem(as_given(data.features), data.labels, owners, **options)._objectives
    Z = np.random.default_rng(1).standard_normal((3, objectives.dimension, 2))
    for i, gradient in enumerate(objectives.gradient(2)(Z)[:, :, 1]):
        f, z = objectives.block(range(i, i + 1)).value, Z[i, :, 1]
        numeric = [3 * (f(z + h) - f(z - h)) / 2e-6 for h in 1e-6 * np.eye(len(z))]
        np.testing.assert_allclose(gradient, numeric, atol=1e-7)


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
def test_the_network_is_scikit_learns_at_the_same_weights():
    data, graph = datasets.bundled("digits").standardized(), graphs.ring(4)
    theirs = MLPClassifier([6], "tanh", max_iter=3, random_state=0).fit(data.features, data.labels)
    z = np.concatenate(
        [np.r_[W.T.ravel(), b] for W, b in zip(theirs.coefs_, theirs.intercepts_, strict=True)]
    )
    problem = data.problem(graph, model=Mlp(6), beta=0)
    ours = addopt.solve(
        graph, problem, alpha=1, iterations=0, start=z, metrics="objective,train_accuracy"
    )
    chances = theirs.predict_proba(data.features)[np.arange(1797), data.labels]
    assert ours.metrics["objective"] == pytest.approx(-np.log(chances).sum(), rel=1e-12)
    assert ours.metrics["train_accuracy"] == theirs.score(data.features, data.labels)


def test_threads_give_the_networks_gradient_unchanged(monkeypatch):
    data = datasets.bundled("digits").standardized()
    objectives = data.problem(graphs.ring(5), model=Mlp(64), partition="dirichlet")._objectives
    Z, found = np.random.default_rng(0).standard_normal((5, objectives.dimension, 1)), []
    for threads in "13":
        monkeypatch.setattr("addopt.problems.model_objectives.cores", lambda n=threads: int(n))
        found.append(objectives.gradient(1)(Z))
    np.testing.assert_array_equal(*found)
    monkeypatch.setattr("addopt.problems.model_objectives._GROUP_WORK", 10**12)
    np.testing.assert_allclose(objectives.gradient(1)(Z), found[0], atol=1e-11)


@pytest.mark.slow
def test_the_networks_estimators_are_unbiased_and_its_start_is_common():
    graph, data = graphs.ring(3), datasets.synthetic(1, 12, 2)
    problem = addopt.Problem(
        data.features, data.labels, np.repeat(range(3), [2, 3, 7]), model=Mlp(2)
    )
    one, other = (assemble(graph, problem, seed=seed) for seed in (0, 1))
    assert np.ptp(one.start, axis=0).max() == 0 < abs(one.start - other.start).max()
    gradient, Z = Simulation(one, [0.1]).gradient, other.start[:, :, None]
    gradient.estimate(one.start[:, :, None], Svrg(3))
    for estimator in (Minibatch(3), Svrg(3)):
        draws = np.array([gradient.estimate(Z, estimator) for _ in range(3000)])
        assert np.all(abs(draws.mean(axis=0) - gradient(Z)) <= 5 * draws.std(axis=0) / 54 + 1e-12)


@pytest.mark.slow
def test_the_network_learns_digits(cli):
    keys = [
        "problem=mlp", "dataset=digits", "dataset.test_fraction=0.2", "algo=push_pull",
        "estimator=minibatch", "estimator.batch_size=16", "metrics=test_accuracy",
    ]  # fmt: skip
    done = cli(*keys, "epochs=10", "hydra.run.dir=r")
    assert cli("resume=r", "epochs=50").code == 0
    assert summary_of("r")["test_accuracy"] > 0.94
    assert "judged by the objective" in done.out
    assert "may be a local one" in done.out
    assert "Residual" not in done.out


def test_the_nonconvex_term_ends_where_scipy_does(paper):
    data = datasets.paper()

    def f(z):
        return (
            np.logaddexp(0, -data.labels * (data.features @ z)).sum()
            + 0.5 * sum(z * z / (1 + z * z))
            + z @ z / 20
        )

    problem = data.problem(paper[0], beta=0.1, nonconvex=0.5)
    result = addopt.solve(paper[0], problem, "push_pull", metrics="objective")
    assert (problem.optimum, result.status) == (None, "converged")
    np.testing.assert_allclose(result.solution, minimize(f, np.zeros(3), tol=1e-10).x, atol=1e-5)
    assert result.metrics["objective"] == pytest.approx(f(result.solution), rel=1e-14)


def test_the_examples_conform_and_are_solved(paper):
    graph = paper[0]
    for objective in (Quadratics(), Localisation()):
        addopt.check_objective(objective, graph)
    given = Quadratics(Q=np.arange(1.0, 11)[:, None, None] * np.eye(2), b=np.ones((10, 2)))
    result = addopt.solve(graph, given, "ab")
    assert result.residual <= 1e-12
    np.testing.assert_allclose(result.solution, 10 / 55, rtol=1e-11)

    sensors, found = Localisation().fitted_to(graph), addopt.solve(graph, Localisation(), "ab")
    fit = least_squares(
        lambda z: ((z - sensors.sensors) ** 2).sum(1) - sensors.ranges**2,
        [0, 0],
        xtol=1e-15,
        gtol=1e-15,
        ftol=1e-15,
    )
    assert (found.status, np.isnan(found.residual)) == ("converged", True)
    np.testing.assert_allclose(found.solution, fit.x, atol=1e-8)


def test_an_added_term_voids_a_stated_optimum(paper):
    assert addopt.Problem.from_objective(Quadratics(), paper[0], beta=1).optimum is None


@pytest.mark.parametrize("kind", KINDS)
def test_runs_resume_replay_and_match_mpi(cli, shell, kind):
    words = [*KINDS[kind], "algo=sonata", "alpha=0.02", "metrics=objective", "plot=false"]
    done = cli(*words, "iterations=15", "hydra.run.dir=r")
    assert done.code == 0, done.err
    assert "Resuming" in cli("resume=r", "iterations=40").out
    assert cli("replay=r", "hydra.run.dir=again").code == 0
    assert Path("again/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()
    done = shell("mpiexec", "-n", 3, "addopt-run", "replay=r", "engine=mpi", "hydra.run.dir=m")
    assert done.code == 0, done.err
    np.testing.assert_allclose(residuals_of("m"), residuals_of("r"), rtol=1e-10, atol=1e-14)


@pytest.mark.slow
def test_a_sweep_and_its_report_say_what_they_rest_on(cli, paper):
    assert cli("-m", LOCALISATION, "algo=ab,addopt", "iterations=60", "hydra.sweep.dir=s").code == 0
    table = pd.read_csv("s/sweep.csv")
    assert table.residual.isna().all()
    assert (table.gradient_norm < 0.01).all()
    addopt.solve(paper[0], Localisation(), "frost", 0.01, iterations=9, folder="s/python")
    page = addopt.report("s", "r").read_text()
    assert "their solutions may be local" in page
    assert "Residual against" not in page


@pytest.mark.slow
def test_analyze_says_what_needs_convexity(cli):
    done = cli(
        "problem=mlp", "problem.hidden=2", "iterations=50", "hydra.run.dir=a", command="analyze"
    )
    analysis = json.loads(Path("a/analysis.json").read_text())
    assert done.out.count("smooth, convex") == 3
    assert (analysis["quantity"], analysis["sigma"]) == ("objective", None)
    assert analysis["alpha_best"] > 0


@dataclass(frozen=True)
class Faulty(addopt.Objective):
    fault: str = ""
    dimension = 2

    def value(self, i, z):
        return {"vector value": z, "no value": None}.get(self.fault, z @ z + z[0])

    def gradient(self, i, z):
        if i == 3 and self.fault == "exception":
            return z[5]
        right = 2 * z + [1, 0]
        return {"shape": right[:, None], "nan": z * np.nan, "half": right / 2}.get(
            self.fault, right
        )

    @property
    def optimum(self):
        return {"optimum": np.ones(2), "long optimum": np.ones(3)}.get(self.fault)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("shape", r"Faulty.gradient must return an array of shape \(2,\); got shape \(2, 1\)"),
        ("nan", "Faulty.gradient is not finite at the start, for agent 0"),
        ("exception", r"Faulty.gradient failed for agent 3: .*line \d+: IndexError"),
        ("vector value", "Faulty.value must return one number"),
        ("no value", "Faulty.value must return one number; got None"),
        ("long optimum", r"Faulty.optimum must be finite, of shape \(2,\)"),
    ],
)
def test_a_faulty_function_is_named(paper, fault, message):
    with pytest.raises(addopt.InputError, match=message):
        addopt.solve(paper[0], Faulty(fault), alpha=0.1)


def test_the_check_catches_faults(paper):
    class FirstAgentsOnly(Quadratics):
        def gradients(self, agents, Z):
            return super().gradients(slice(0, len(Z)), Z)

    addopt.check_objective(Faulty(), paper[0])
    for objective, message in [
        (Faulty("half"), "not the derivative"),
        (Faulty("optimum"), "do not sum to zero"),
        (FirstAgentsOnly(), "gradients differs"),
    ]:
        with pytest.raises(AssertionError, match=message):
            addopt.check_objective(objective, paper[0])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("problem=mlp estimator=saga", "Use estimator=svrg"),
        ("problem=mlp algo=push_saga", "Use estimator=svrg"),
        ("problem=mlp problem.activation=step", "problem.activation must be"),
        ("problem=mlp metrics=objective_gap", "no optimum is known"),
        (f"{LOCALISATION} algo=sgp", "has no samples"),
        (f"{LOCALISATION} dataset=digits", "takes no data set"),
        (f"{LOCALISATION} metrics=train_accuracy", "has no classes"),
    ],
)
def test_pairs_that_cannot_work_are_refused(cli, here, overrides, words):
    assert words in cli(*overrides.split()).err
    assert not list(here.glob("outputs/*"))


def test_trials_that_overflow_in_a_users_function_only_lose():
    class Cosh(addopt.Objective):
        dimension = 1

        def value(self, i, z):
            return math.cosh(z[0] - i)

        def gradient(self, i, z):
            return [math.sinh(z[0] - i)]

    result = addopt.solve(addopt.graphs.exponential(10), Cosh(), "push_pull", iterations=300)
    assert result.solution == pytest.approx([4.5])
