import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import addopt
from addopt import Minibatch, Saga, Svrg, datasets, graphs
from addopt.graphs.weights import weight_matrix
from addopt.kernels import threads
from addopt.kernels.metrics import column_sums
from addopt.kernels.mixing import CompiledMatrix
from addopt.kernels.rules import LOGISTIC, apply_to_column
from addopt.problems.losses import LeastSquares
from addopt.problems.optimum import minimise
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation
from experiments.bench.baseline import plain_loop, random_instance

# Agents, rows and features.
SIZES = [(1, 3, 1), (40, 30, 3), (9, 700, 8), (300, 2000, 13), (7, 900, 17), (50, 6000, 100)]
SIZES += [(3, 41, 2103)]


class Tilted(LeastSquares):
    """A user's loss with three outputs, for which the kernels have no rule."""

    def encode(self, labels):
        return np.eye(3)[labels]

    def slope(self, scores, targets):
        return np.tanh(scores) - targets

    curvature = addopt.Loss.curvature


def both_ways(monkeypatch, make):
    """What `make` gives with NumPy alone, and with kernels for everything."""
    results = []
    for size in (np.inf, 0):
        for name in ("LARGE_DATA", "COMPILED_WORK"):
            monkeypatch.setattr(f"addopt.kernels.dispatch.{name}", size)
        results.append(make())
    return results


def uneven_problem(n, rows, p, loss, density=1, **options):
    rng = np.random.default_rng(p)
    owners = rng.choice(n, rows, p=rng.dirichlet(np.full(n, 0.5)))
    C = rng.standard_normal((rows, p)) * (rng.random((rows, p)) < density)
    labels = np.arange(rows) % {"softmax": min(7, rows), "own": 3}.get(loss, 2)
    loss = Tilted() if loss == "own" else loss
    C = C if density == 1 else sparse.csr_array(C)
    return addopt.Problem(C, labels, owners, n=n, loss=loss, **options)


@pytest.mark.parametrize("density", [1, 0.3])
@pytest.mark.parametrize("loss", ["logistic", "least_squares", "softmax", "own"])
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_the_kernels_equal_numpy(monkeypatch, size, loss, density):
    def products():
        objectives = uneven_problem(*size, loss, density, reduction="mean")._objectives
        rng, found = np.random.default_rng(0), []
        for scale, runs in ((0.1, 1), (0.1, 3), (30, 1), (1e6, 1)):
            Z = scale * rng.standard_normal((size[0], objectives.dimension, runs))
            found.append(objectives.gradient(runs)(Z))
            if scale < 1:
                z = Z[0, :, 0]
                found += [
                    objectives.total_gradient(z),
                    objectives.value(z),
                    objectives.correct_count(z),
                ]
                found += [objectives.hessian(z)(Z)] * (loss != "own")  # a difference quotient
        return found

    for expected, compiled in zip(*both_ways(monkeypatch, products), strict=True):
        np.testing.assert_allclose(compiled, expected, rtol=0, atol=1e-13 * np.abs(expected).max())


@pytest.mark.parametrize("density", [1, 0.3])
@pytest.mark.parametrize("loss", ["logistic", "softmax", "own"])
@pytest.mark.parametrize("estimator", [Minibatch(1), Saga(1), Saga(30), Svrg(9)], ids=str)
def test_compiled_estimators_equal_numpys(monkeypatch, estimator, loss, density):
    def state():
        problem = uneven_problem(6, 150, 21, loss, density, reduction="mean")
        problem.optimum = np.zeros(problem.dimension)
        setting = assemble(graphs.random(6), problem, "ab", estimator=estimator)
        simulations = [Simulation(setting, alphas) for alphas in ([0.01], [0.01, 0.02])]
        for simulation in simulations * 25:
            simulation.step()
        return [np.array(s.state) for s in simulations], simulations[0].snapshot()

    (expected, saved), (compiled, stored) = both_ways(monkeypatch, state)
    for one, other in zip(expected, compiled, strict=True):
        np.testing.assert_allclose(other, one, rtol=0, atol=1e-12)
    assert {k: v.shape for k, v in saved.items()} == {k: v.shape for k, v in stored.items()}
    assert saved["counters"].tolist() == stored["counters"].tolist()


@pytest.mark.parametrize("density", [1, 0.3])
@pytest.mark.parametrize("reduction", ["sum", "mean"])
@pytest.mark.parametrize("loss", ["logistic", "least_squares", "softmax"])
def test_newton_cg_finds_the_direct_solvers_optimum(monkeypatch, loss, reduction, density):
    def optimum():
        return uneven_problem(5, 400, 30, loss, density, beta=0.01, reduction=reduction).optimum

    direct, iterative = both_ways(monkeypatch, optimum)
    np.testing.assert_allclose(iterative, direct, rtol=0, atol=1e-12 * abs(direct).max())


def test_newton_cg_is_accurate_on_unscaled_data(monkeypatch):
    data = datasets.bundled("breast_cancer")
    direct, iterative = both_ways(monkeypatch, lambda: data.problem(graphs.ring(3)).optimum)
    np.testing.assert_allclose(iterative, direct, rtol=0, atol=1e-12)


def test_a_sweep_solves_for_each_distinct_optimum_once(cli, here, monkeypatch):
    solved = []
    monkeypatch.setattr(
        "addopt.problems.problem.minimise", lambda f: solved.append(f) or minimise(f)
    )
    data = datasets.synthetic(1, 5000, 100)
    np.savez("d.npz", X=data.features, y=data.labels)
    common = ["dataset=file", "dataset.path=d.npz", "alpha=0.1", "iterations=2", "plot=false"]
    cli("-m", *common, "algo=ab,sgp", "seed=0,1", "problem.beta=1,2", "hydra.sweep.dir=s")
    assert len(solved) == 2
    assert not list(here.glob("s/.optimum*"))
    cli("replay=s/7", "hydra.run.dir=alone")
    assert (here / "alone/residuals.csv").read_bytes() == (here / "s/7/residuals.csv").read_bytes()


def test_the_kernels_exp_is_accurate_to_rounding():
    margins = np.linspace(-700, 700, 100_001)
    slopes = margins.copy()
    apply_to_column(LOGISTIC, slopes, np.ones(len(margins)))
    np.testing.assert_allclose(slopes, -1 / (1 + np.exp(margins)), rtol=1e-15)


@pytest.mark.parametrize("n", [3, 700, 9000])
def test_the_mixing_kernel_equals_scipy(n):
    matrix, rng = weight_matrix(graphs.random(n), "push")[: n - 1], np.random.default_rng(n)
    packet = [
        rng.standard_normal((n, *shape))
        for shape in [(1, 1), (3, 1), (8, 2), (17, 1), (10, 5), (141, 1)]
    ]
    for X, result in zip(packet, CompiledMatrix(matrix).times(packet), strict=True):
        np.testing.assert_allclose(result.reshape(n - 1, -1), matrix @ X.reshape(n, -1), atol=1e-14)


def test_the_metrics_kernel_equals_numpy():
    rng = np.random.default_rng(0)
    Z, centres = rng.standard_normal((3, 600, 11)), rng.standard_normal((3, 11))
    for power in (1, 2):
        expected = ((Z - centres[:, None]) ** power).sum(axis=1)
        np.testing.assert_allclose(column_sums(Z, centres, power == 2), expected, atol=1e-10)


@pytest.mark.parametrize("size", [(10, 10, 3), (150, 2, 2), (1000, 10, 10), (20, 300, 100)])
def test_whole_runs_equal_the_plain_loop_on_every_path(size):
    case = random_instance(*size)
    result = addopt.solve(case.graph, case.problem, alpha=0.02, iterations=30)
    scale = np.linalg.norm(case.problem.optimum) * np.sqrt(size[0])
    np.testing.assert_allclose(
        result.residuals.residual[1:] * scale, plain_loop(case, 0.02, 30), rtol=1e-12
    )


@pytest.mark.parametrize(
    "size",
    [
        "graph=random graph.n=12000",
        "dataset.samples=300 dataset.features=200 problem=softmax metrics=objective",
        "dataset.samples=2000 dataset.features=100 dataset.density=0.1",
    ],
)
def test_results_do_not_depend_on_the_number_of_threads(shell, here, size):
    for count in "13":
        env = {"NUMBA_NUM_THREADS": count, "OPENBLAS_NUM_THREADS": count}
        words = f"dataset=synthetic {size} alpha=0.01 iterations=10 plot=false".split()
        assert shell("addopt-run", *words, f"hydra.run.dir={count}", env=env).code == 0
    assert (here / "1/residuals.csv").read_bytes() == (here / "3/residuals.csv").read_bytes()


def test_a_small_run_imports_nothing_heavy(shell):
    done = shell(
        sys.executable,
        "-X",
        "importtime",
        "-c",
        "from addopt.cli.run import main; main()",
        "plot=false",
    )
    imported = {line.rpartition("|")[2].strip() for line in done.err.splitlines()}
    assert done.code == 0
    assert "numpy" in imported
    assert not imported & {
        "numba",
        "matplotlib",
        "pandas",
        "sklearn",
        "networkx",
        "mpi4py",
        "rich",
        "scipy.linalg",
    }


def test_threads_take_only_the_cores_that_other_processes_leave_free(monkeypatch):
    now, seen = [0.0, 0.0], []  # the time, and the other processes' seconds
    monkeypatch.setattr(threads, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(threads, "read_load", lambda: threads.Load(now[0], 8, now[1]))
    monkeypatch.setattr(threads, "os", SimpleNamespace())
    own = SimpleNamespace(get_num_threads=lambda: 6, set_num_threads=seen.append)
    monkeypatch.setattr(threads, "numba", own)
    pool, allowed = threads.Pool(), []
    for busy_cores in (0.2, 4.1, 7.6, 20, 0):
        now[:] = now[0] + 1, now[1] + busy_cores
        with pool.borrowed() as has_threads:
            allowed.append(has_threads)
    assert allowed == [True, True, False, False, True]
    assert seen == [6, 6, 4, 6, 6, 6]


def test_the_load_is_that_of_this_process_cores():
    load = threads.read_load()
    assert 1 <= load.cores <= os.cpu_count()
