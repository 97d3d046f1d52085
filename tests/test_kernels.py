import sys

import numpy as np
import pytest
from addopt.kernels.gradient import compiled_gradient

import addopt
from addopt import graphs
from addopt.graphs.weights import weight_matrix
from addopt.kernels.metrics import column_sums
from addopt.kernels.mixing import CompiledMatrix
from experiments.bench.baseline import plain_loop, random_instance


@pytest.mark.parametrize("loss", ["logistic", "least_squares"])
@pytest.mark.parametrize(
    ("n", "rows", "p"),
    [
        (1, 3, 1),
        (40, 30, 3),
        (9, 700, 8),
        (300, 2000, 13),
        (7, 900, 17),
        (50, 6000, 100),
        (3, 40, 2100),
    ],
)
def test_the_gradient_kernel_equals_numpy(loss, n, rows, p):
    rng = np.random.default_rng(p)
    owners = rng.choice(n, rows, p=rng.dirichlet(np.full(n, 0.3)))
    labels = np.arange(rows) % 2
    shares = addopt.Problem(rng.standard_normal((rows, p)), labels, owners, n=n, loss=loss)._shares
    kernel = compiled_gradient(
        shares.features, shares.targets, shares.offsets, shares.ridge, loss == "logistic"
    )
    for scale in (0.1, 30, 1e6):
        Z = scale * rng.standard_normal((n, p, 1))
        expected = shares.gradient(2)(Z)  # several runs always take the NumPy path
        np.testing.assert_allclose(kernel(Z), expected, rtol=0, atol=1e-13 * abs(expected).max())


def test_the_kernels_exp_is_accurate_to_rounding():
    margins = np.linspace(-700, 700, 100_001)
    ones = np.ones((len(margins), 1))
    slopes = compiled_gradient(ones, ones, np.arange(len(margins) + 1), 0.0, True)(
        margins[:, None, None]
    )
    np.testing.assert_allclose(slopes.ravel(), -1 / (1 + np.exp(margins)), rtol=1e-15)


@pytest.mark.parametrize("n", [3, 700, 9000])
def test_the_mixing_kernel_equals_scipy(n):
    matrix, rng = weight_matrix(graphs.random(n), "push")[: n - 1], np.random.default_rng(n)
    packet = [
        rng.standard_normal((n, *shape)) for shape in [(1, 1), (3, 1), (8, 2), (17, 1), (10, 5)]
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


def test_results_do_not_depend_on_the_number_of_threads(shell, here):
    for threads in "13":
        env = {"NUMBA_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}
        size = "graph=random graph.n=12000 dataset=synthetic alpha=0.01 iterations=10 plot=false"
        assert shell("addopt-run", *size.split(), f"hydra.run.dir={threads}", env=env).code == 0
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
