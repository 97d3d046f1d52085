"""Schedules, against gradient descent written out."""

import numpy as np
import pytest
from conftest import summary_of

import addopt

CASES = {
    "every": (
        {"schedule": "step", "decay": {"every": 3, "factor": 0.4}},
        lambda k: 0.4 ** ((k - 1) // 3),
    ),
    "at": (
        {"schedule": "step", "decay": {"at": [2, 7], "factor": 0.5}},
        lambda k: 0.5 ** ((k > 2) + (k > 7)),
    ),
    "power": (
        {"schedule": "power", "decay": {"power": 0.7, "offset": 4}},
        lambda k: (5 / (k + 4)) ** 0.7,
    ),
    "function": ({"schedule": lambda k: 1 + k % 2}, lambda k: 1 + k % 2),
    "warmup": ({"schedule": "sqrt", "warmup": 4}, lambda k: min(1, k / 4) / k**0.5),
}


@pytest.mark.parametrize("method", ["addopt", "gradient_push", "ab", "frost", "centralized"])
@pytest.mark.parametrize("case", CASES)
def test_on_one_agent_a_method_is_gradient_descent_with_those_steps(method, case):
    options, factor = CASES[case]
    rng = np.random.default_rng(0)
    C, b, graph = rng.normal(size=(8, 3)), rng.normal(size=8), addopt.graphs.complete(1)
    problem = addopt.datasets.Dataset(C, b).problem(graph, loss="least_squares", beta=0)
    result = addopt.solve(graph, problem, method, 0.02, iterations=10, **options)
    x = np.zeros(3)
    for k in range(1, 10 if method == "gradient_push" else 11):  # its Z comes before its step
        x -= 0.02 * factor(k) * C.T @ (C @ x - b)
    np.testing.assert_allclose(result.solution, x, rtol=1e-12)


def test_with_epochs_the_decay_counts_epochs(paper):
    options = {"schedule": "step", "record_every": 1}
    by_epoch = addopt.solve(*paper, "sgp", 0.05, epochs=4, decay={"every": 1}, **options)
    by_iteration = addopt.solve(*paper, "sgp", 0.05, iterations=40, decay={"every": 10}, **options)
    np.testing.assert_array_equal(by_epoch.residuals, by_iteration.residuals)


def test_a_schedule_from_a_file_resumes_exactly(cli, here):
    (here / "s.py").write_text("def factor(k):\n    return 1 / (1 + k % 3)")
    keys = ("schedule=s.py:factor", "warmup=8", "alpha=0.2")
    cli(*keys, "iterations=20", "hydra.run.dir=whole")
    cli(*keys, "iterations=5", "hydra.run.dir=cut")
    assert cli("resume=cut", "iterations=20").code == 0
    assert (here / "cut/residuals.csv").read_bytes() == (here / "whole/residuals.csv").read_bytes()


def test_a_step_size_is_tuned_under_its_schedule(cli):
    cli("schedule=step", "decay.every=50", "decay.factor=0.9", "hydra.run.dir=r")
    assert summary_of("r")["status"] == "converged"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("schedule=step", "decay.every"),
        ("decay.every=5", "schedule=step"),
        ("schedule=step decay.every=5 decay.at=[3]", "decay.at"),
        ("warmup=-1", "warmup"),
        ("warmup=5 alpha=certified", "constant"),
        ("schedule=s.py:negative", "negative"),
    ],
)
def test_a_wrong_schedule_is_refused(cli, here, keys, words):
    (here / "s.py").write_text("def negative(k):\n    return -1")
    done = cli(*keys.split())
    assert (done.code, words in done.err) == (1, True), done.err
