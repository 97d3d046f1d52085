from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, graph_for, residuals_of, weight_matrix
from scipy.special import expit

import addopt
from addopt import Minibatch, Saga, Svrg, datasets, graphs, methods
from addopt.randomness import Stream, generator
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation

FULL_GRADIENT = [
    name
    for name, kind in methods.METHODS.items()
    if not (hasattr(kind, "batch_size") or kind.uses_argmin)
]


def by_the_book(kind, size, mean, counts, C, t, seed):
    """Each estimator from its definition, with loops and a table of whole gradients."""
    n, rng, starts = len(counts), generator(seed, Stream.SAMPLING), np.cumsum([0, *counts])
    memory, calls = {}, []

    def of_sample(j, z):
        return -t[j] * expit(-t[j] * C[j] @ z) * C[j]

    def floyd(count, uniform):
        picks = []
        for highest, u in enumerate(uniform, max(count, size) - size):
            picks.append(highest if (pick := int(u * (highest + 1))) in picks else pick)
        return picks

    def estimate(Z):
        refresh = len(calls) % -(-max(counts) // size) == 0 if kind is Svrg else not calls
        calls.append(0)
        sums = np.zeros_like(Z)
        if refresh and kind is not Minibatch:
            for i in range(n):
                for j in range(starts[i], starts[i + 1]):
                    memory[j] = of_sample(j, Z[i])
                    sums[i] += memory[j]
        else:
            picks = [floyd(*each) for each in zip(counts, rng.random((n, size)), strict=True)]
            for i in np.flatnonzero(counts):
                batch = starts[i] + np.array(picks[i][: counts[i]])
                fresh = {j: of_sample(j, Z[i]) for j in batch}
                sums[i] = counts[i] / len(batch) * sum(fresh[j] - memory.get(j, 0) for j in batch)
                sums[i] += sum(memory.get(j, 0) for j in range(starts[i], starts[i + 1]))
                if kind is Saga:
                    memory.update(fresh)
        return sums / np.maximum(counts, 1)[:, None] + Z if mean else sums + Z / n

    return estimate


@pytest.mark.parametrize("reduction", ["sum", "mean"])
@pytest.mark.parametrize("kind", [Minibatch, Saga, Svrg])
def test_ab_with_each_estimator_follows_its_definition(kind, reduction):
    counts, graph, data = [7, 2, 0, 11], graphs.random(4, 6), datasets.synthetic(1, 20, 3)
    owners = np.repeat(range(4), counts)
    problem = addopt.Problem(data.features, data.labels, owners, reduction=reduction)
    result = addopt.solve(graph, problem, "ab", 0.1, iterations=15, estimator=kind(3), seed=5)
    A, R = (weight_matrix(graph, mixing).toarray() for mixing in ("push", "pull"))
    estimate = by_the_book(kind, 3, reduction == "mean", counts, data.features, data.labels, 5)
    X = np.zeros((4, 3))
    W = G = estimate(X)
    for _ in range(15):
        X = R @ X - 0.1 * W
        fresh = estimate(X)
        W, G = A @ (W + fresh - G), fresh
    np.testing.assert_allclose(result.estimates, X, rtol=1e-12)


@pytest.mark.parametrize("estimator", [Saga(2), Svrg(2)], ids=str)
@pytest.mark.parametrize("name", [name for name in FULL_GRADIENT if methods.METHODS[name].exact])
@pytest.mark.quick_every(3)
def test_every_exact_method_stays_exact(paper, name, estimator):
    graph = graph_for(name, paper[0])
    result = addopt.solve(graph, paper[1], name, estimator=estimator, iterations=4000)
    assert result.residual < 1e-10


def test_with_minibatches_a_method_is_inexact(paper):
    result = addopt.solve(*paper, "push_pull", 0.1, estimator="minibatch")
    assert (result.status, "neighbourhood" in result.message) == ("stalled", True)


@pytest.mark.parametrize(("name", "estimator"), [("push_saga", "saga"), ("s_addopt", "minibatch")])
def test_the_named_methods_are_addopt_with_an_estimator(paper, name, estimator):
    expected = addopt.solve(*paper, name, 0.05, iterations=50).residuals
    for method in ("addopt", name):
        result = addopt.solve(*paper, method, 0.05, iterations=50, estimator=estimator)
        assert result.residuals.equals(expected)


def test_a_method_that_draws_its_own_samples_refuses_another_estimator(paper):
    class Own(methods.AB):
        def step(self, state, a, network, gradient):
            return super().step(state, a, network, lambda Z: gradient.sample(Z, 2))

    for method in ("push_saga", "sgp", Own()):
        with pytest.raises(addopt.InputError, match="draws its own samples"):
            addopt.solve(*paper, method, 0.1, estimator="svrg")


def test_svrg_counts_both_batches_and_its_anchors(paper):
    result = addopt.solve(*paper, "addopt", 0.01, iterations=4, estimator=Svrg(4))
    assert np.diff(result.residuals.gradient_evaluations, prepend=0).tolist() == [
        100,
        80,
        80,
        100,
        80,
    ]


def test_sagas_table_is_changed_in_place(paper):
    simulation = Simulation(assemble(*paper, "push_saga"), [0.1])
    table = simulation.oracle.memory["saga.table"]
    before = table.copy()
    simulation.step()
    assert simulation.oracle.memory["saga.table"] is table
    assert np.count_nonzero(table != before) == 10


@pytest.mark.parametrize("estimator", ["minibatch", "saga", "svrg"])
def test_a_users_method_takes_an_estimator_and_resumes(cli, estimator):
    words = [f"algo={ROOT}/examples/my_method.py:MultiMix", f"estimator={estimator}"]
    words += ["estimator.batch_size=3", "network=lossy", "alpha=0.1", "plot=false"]
    assert "(batch_size=3)" in cli(*words, "iterations=10", "hydra.run.dir=r").out
    assert "Resuming" in cli("resume=r", "iterations=30").out
    cli(*words, "iterations=30", "hydra.run.dir=whole")
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()


def test_a_sweep_over_estimators(cli):
    swept = ["estimator=full,saga,svrg", "estimator.batch_size=5", "alpha=0.1", "iterations=1"]
    assert cli("-m", *swept, "plot=false", "hydra.sweep.dir=s").code == 0
    assert pd.read_csv("s/sweep.csv").gradient_evaluations.tolist() == [200, 150, 200]


def test_estimators_the_mean_and_held_out_rows_under_mpi(shell, cli):
    words = ["algo=ab", "estimator=svrg", "estimator.batch_size=2", "problem.reduction=mean"]
    words += ["dataset.test_fraction=0.2", "dataset.partition=dirichlet", "alpha=0.1", "epochs=20"]
    words += ["metrics=objective_gap,gradient_norm,test_accuracy,test_loss", "plot=false"]
    done = shell("mpiexec", "-n", 3, "addopt-run", "engine=mpi", *words, "hydra.run.dir=m")
    assert done.code == 0, done.err
    cli(*words, "hydra.run.dir=local")
    np.testing.assert_allclose(residuals_of("m"), residuals_of("local"), rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick_every(3)
def test_auto_keeps_clear_of_the_edge(seed):
    """The chosen step has no bursts in a longer run with other draws, and is not timid."""
    graph = graphs.random(10, seed=seed)
    data = datasets.bundled("breast_cancer").standardized()
    problem = data.problem(graph, beta=10, partition="dirichlet", seed=seed)
    options = {"estimator": Saga(4), "tolerance": 1e-10}
    alpha = addopt.solve(graph, problem, seed=seed, **options).alpha
    steps = [alpha, 3 * alpha]
    chosen, bold = addopt.solve_many(
        graph, problem, "addopt", steps, iterations=4000, seed=99, **options
    )
    residual = chosen.residuals.residual
    assert (residual / residual.cummin()).max() < 3
    assert bold.residual > 100 * chosen.residual
