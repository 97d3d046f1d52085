import tracemalloc

import numpy as np
import pytest

import addopt
from addopt import datasets
from addopt.running.block import Unit
from addopt.running.evidence import evidence_of
from addopt.running.plan import Plan
from addopt.running.runner import Runner
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation
from addopt.running.trends import Trace


class Biased(addopt.methods.GradientPush):
    exact = True


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    ("method", "alpha", "options", "status", "words"),
    [
        ("addopt", 0.3, {}, "converged", "tolerance"),
        ("addopt", 0.3, {"tolerance": 0}, "converged", "rounding floor"),
        ("addopt", 0.3, {"tolerance": 1e-30}, "converged", "rounding floor"),
        ("addopt", 0.3, {"tolerance": 0, "iterations": 20_000}, "converged", "rounding floor"),
        ("addopt", 0.3, {"tolerance": 0, "iterations": 280}, "max_iterations", "still falling"),
        ("addopt", 0.3, {"iterations": 3}, "max_iterations", "still falling"),
        ("addopt", 0.3, {"iterations": 0}, "max_iterations", "ran out"),
        ("addopt", 1e-9, {}, "max_iterations", "still falling"),
        ("addopt", 1.1, {}, "max_iterations", "still falling"),
        ("addopt", 1.12, {}, "stalled", "bounded oscillation"),
        ("addopt", 1.5, {}, "stalled", "bounded oscillation"),
        ("addopt", 3, {"iterations": 15_000}, "stalled", "bounded oscillation"),
        ("addopt", 50, {}, "diverged", "smaller alpha"),
        ("addopt", 1e300, {}, "diverged", "smaller alpha"),
        ("dextra", 0.1, {"iterations": 400}, "diverged", "grows"),
        ("gradient_push", 1, {}, "max_iterations", "still falling"),
        ("gradient_push", 0.3, {"schedule": "constant"}, "stalled", "neighbourhood"),
        ("gradient_push", 0.1, {"schedule": "constant"}, "stalled", "settled short of the optimum"),
        (Biased(), 0.1, {"schedule": "constant"}, "stalled", "biased in this setting. A method"),
        ("s_addopt", 0.1, {}, "stalled", "neighbourhood"),
        (
            "push_saga",
            0.27,
            {"iterations": 100, "network": addopt.Lossy()},
            "max_iterations",
            "falling",
        ),
        ("sgp", 0.3, {}, "max_iterations", ""),
    ],
)
def test_statuses(paper, method, alpha, options, status, words):
    result = addopt.solve(*paper, method, alpha, **options)
    assert result.status == status
    assert words in result.message
    assert result.residuals.iteration.tolist() == list(range(result.iterations + 1))


def test_a_run_stops_at_the_first_iteration_within_the_tolerance(paper):
    result = addopt.solve(*paper, alpha=0.3, tolerance=1e-5)
    assert result.residuals.residual.iloc[-2] > 1e-5 >= result.residual
    exact = addopt.solve(*paper, alpha=0.3, tolerance=0, iterations=result.iterations)
    np.testing.assert_array_equal(result.estimates, exact.estimates)
    assert result.residuals.equals(exact.residuals)


@pytest.mark.parametrize("iterations", [1000, 20_000])
def test_the_rate_leaves_out_the_rounding_floor(paper, iterations):
    assert addopt.solve(
        *paper, alpha=0.3, tolerance=0, iterations=iterations
    ).rate == pytest.approx(0.9189, abs=1e-3)


def test_metrics_match_their_definitions(paper):
    graph, problem = paper
    data, start = datasets.paper(), np.random.default_rng(0).standard_normal((10, 3))
    result = addopt.solve(
        graph, problem, alpha=0.2, iterations=7, start=start, metrics="objective_gap"
    )
    Z, scale, last = (
        result.estimates,
        np.linalg.norm(start - problem.optimum),
        result.residuals.iloc[-1],
    )

    def f(z):
        return z @ z / 2 + np.log1p(np.exp(-data.labels * (data.features @ z))).sum()

    assert last.residual == pytest.approx(np.linalg.norm(Z - problem.optimum) / scale, rel=1e-14)
    assert last.consensus_error == pytest.approx(
        np.linalg.norm(Z - Z.mean(axis=0)) / scale, rel=1e-14
    )
    assert last.objective_gap == pytest.approx(f(Z.mean(axis=0)) - f(problem.optimum), rel=1e-12)
    np.testing.assert_allclose(result.solution, Z.mean(axis=0), rtol=1e-14)


def test_a_start_at_the_optimum_measures_absolute_distance(paper):
    result = addopt.solve(*paper, alpha=0.3, start=paper[1].optimum, tolerance=0, iterations=2)
    assert result.residual == pytest.approx(np.linalg.norm(result.estimates - paper[1].optimum))


def test_the_harmonic_schedule():
    problem = addopt.Problem([[1.0]], [1.0], [0], loss="least_squares", beta=0)
    result = addopt.solve(
        addopt.graphs.ring(1), problem, "dgd", 0.5, schedule="harmonic", iterations=3
    )
    assert result.residual == pytest.approx((1 - 1 / 2) * (1 - 1 / 4) * (1 - 1 / 6))


@pytest.mark.parametrize(
    ("method", "network"), [("addopt", None), ("frost", None), ("push_saga", addopt.Lossy())]
)
def test_steps_that_advance_together_end_as_they_would_alone(paper, method, network):
    alphas = [0.01, 0.1, 80.0, 0.03]
    together = addopt.solve_many(*paper, method, alphas, network=network, tolerance=1e-6)
    for alpha, result in zip(alphas, together, strict=True):
        alone = addopt.solve(*paper, method, alpha, network=network, tolerance=1e-6)
        assert (result.status, result.iterations) == (alone.status, alone.iterations)
        np.testing.assert_allclose(result.residuals, alone.residuals, rtol=1e-7)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_iterations(paper):
    peaks = []
    for iterations in (7000, 21_000):
        tracemalloc.start()
        Runner(assemble(*paper, "dextra"), [0.21], Plan(iterations, 0)).run()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 14_000 * 8 / 2


@pytest.mark.parametrize(
    ("errors", "words"),
    [([1, 0.7, 0.5, 1.2, 0.7, 0.4], "ran out"), ([1, 0.7, 0.5, 0.2, 0.22, 0.1], "still falling")],
)
def test_a_few_noisy_rows_are_not_called_a_fall(paper, errors, words):
    trace = Trace(np.arange(6.0), np.array(errors), np.zeros(6))
    setting = assemble(*paper)
    simulation = Simulation(setting, [0.1])
    simulation.k = 5
    assert words in setting.judge.verdict(trace, 0, evidence_of(simulation, 0, Unit())).message


def test_rows_at_every_second_iteration_do_not_hide_an_oscillation(paper):
    assert "bounded oscillation" in addopt.solve(*paper, "addopt", 1.5, record_every=2).message
