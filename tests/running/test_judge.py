"""What is said of a run is true."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, summary_of

import addopt
from addopt import graphs, methods
from examples.pdmm import Pdmm

CENTRES = np.random.default_rng(0).standard_normal((10, 2))
SLOW_AGENT = {"asynchronous": True, "gradient": 0.01}
ON_A_RING = ["graph=ring", "problem=centres.py:Centres", "algo=push_pull", "plot=false"]


@dataclass(frozen=True)
class Centres(addopt.Objective):
    scale: float = 1.0

    dimension = 2

    def value(self, i, z):
        return float(np.sum((z - self.scale * CENTRES[i]) ** 2) / 2)

    def gradient(self, i, z):
        return z - self.scale * CENTRES[i]

    def gradients(self, agents, Z):
        return Z - self.scale * CENTRES[agents]


class Known(Centres):
    def optimum(self):
        return self.scale * CENTRES.mean(axis=0)


class Steep(addopt.Objective):
    dimension, optimum = 1, np.array([1.0])

    def value(self, i, z):
        return float(7.5 * (z[0] - 1) ** 2)

    def gradient(self, i, z):
        return 15 * (z - 1)


@pytest.fixture
def centres_file(here):
    (here / "centres.py").write_text("from running.test_judge import Centres\n")


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("tolerance", [1e-12, 1e-3])
def test_agents_that_drift_apart_have_diverged_though_their_mean_is_right(scale, tolerance):
    run = addopt.solve(graphs.ring(10), Centres(scale), "push_pull", 0.1, tolerance=tolerance)
    assert run.status == "diverged"
    assert run.residuals.gradient_norm.min() < 1e-9 * scale


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_agents_that_have_converged_agree(scale):
    run = addopt.solve(graphs.ring(5), Centres(scale), "push_pull", 0.1, tolerance=1e-6)
    assert run.status == "converged"
    assert abs(run.estimates / scale - CENTRES[:5].mean(axis=0)).max() < 1e-5


def test_the_consensus_error_is_printed_and_a_table_waits_for_it(cli, centres_file):
    done = cli(*ON_A_RING, "alpha=0.1", "iterations=400", "hydra.run.dir=r")
    estimates = np.load("r/estimates.npy")
    assert f"consensus error {np.linalg.norm(estimates - estimates.mean(axis=0)):.3e}" in done.out
    cli("r", "--out", "report", command="report")
    assert pd.read_csv("report/ranking.csv").reached.tolist() == [0]


@pytest.mark.quick_every(2)
@pytest.mark.parametrize("method", ["push_pull", "gradient_push"])
def test_tuning_needs_no_optimum_to_keep_the_agents_together(method):
    blind, known = (addopt.solve(graphs.ring(10), f, method) for f in (Centres(), Known()))
    assert blind.alpha == pytest.approx(known.alpha, rel=0.3)


def test_a_large_error_is_no_divergence_while_the_step_size_shrinks():
    setting = graphs.complete(3), Steep(), "gradient_push", 1
    run = addopt.solve(*setting, iterations=200)
    steps = 15 / np.sqrt(np.arange(1, run.iterations + 1))
    assert run.residuals.residual.max() == pytest.approx(abs(np.cumprod(1 - steps)).max())
    assert (run.status, run.residuals.residual.max() > 1e12) == ("converged", True)
    early = addopt.solve(*setting, iterations=40)
    assert (early.status, "still shrinking" in early.message) == ("max_iterations", True)


@pytest.mark.parametrize(
    "options",
    [
        {"schedule": "step", "decay": {"at": [3], "factor": 0.9}},
        {"schedule": "power", "decay": {"power": 0}},
        {"schedule": lambda k: 1.0},
    ],
)
def test_a_schedule_that_shrinks_no_further_excuses_nothing(options):
    run = addopt.solve(graphs.complete(3), Steep(), "gradient_push", 1, **options)
    assert (run.status, run.iterations < 15) == ("diverged", True)


@pytest.mark.parametrize("iterations", [1000, pytest.param(50_000, marks=pytest.mark.slow)])
def test_small_noise_is_not_rounding(paper, iterations):
    noisy = addopt.Noisy(3e-10)
    run = addopt.solve(*paper, "push_pull", 0.3, estimator=noisy, iterations=iterations)
    assert (run.status, "level of its noise" in run.message) == ("stalled", True)


def test_the_floor_follows_the_size_of_the_numbers():
    class Far(Centres):
        optimum, start = 1e9 + CENTRES.mean(axis=0), np.full(2, 1e9)

        def gradients(self, agents, Z):
            return Z - 1e9 - CENTRES[agents]

    run = addopt.solve(graphs.stand_in(), Far(), "push_pull", 0.1)
    assert (run.status, "rounding floor" in run.message) == ("converged", True)
    assert run.residual > 1e-8


def test_the_floor_follows_the_precision():
    class Single(Known):
        def gradient(self, i, z):
            return z.astype(np.float32) - CENTRES[i].astype(np.float32)

        gradients = addopt.Objective.gradients

    run = addopt.solve(graphs.stand_in(), Single(), "push_pull", 0.1)
    assert (run.status, "rounding floor" in run.message) == ("converged", True)
    assert run.residual > 1e-9


@pytest.mark.parametrize("alpha", [0.3, "auto"])
def test_a_run_that_starts_where_another_has_ended_is_stable(paper, alpha):
    first = addopt.solve(*paper, alpha=0.3)
    again = addopt.solve(*paper, alpha=alpha, start=first.estimates)
    assert (again.status, again.alpha > 0.25) == ("converged", True)
    assert abs(again.estimates - paper[1].optimum).max() < 1e-13
    for iterations in (1, 3, 60):
        short = addopt.solve(*paper, alpha=0.3, start=first.estimates, iterations=iterations)
        assert (short.status, "tolerance in" in short.message) == ("max_iterations", False)


def test_a_start_within_rounding_of_the_optimum_does_not_blow_up(paper):
    start = np.nextafter(paper[1].optimum, np.inf)
    assert addopt.solve(*paper, alpha=0.3, start=start).status == "converged"


@pytest.mark.parametrize(
    ("alpha", "options"),
    [(1e-300, {}), (0.05, {"estimator": addopt.Noisy(1), "schedule": "step"})],
)
def test_no_step_size_is_called_unstable_without_evidence(paper, alpha, options):
    decay = {"decay": {"at": [5], "factor": 0.5}} if options else {}
    assert "not stable" not in addopt.solve(*paper, alpha=alpha, **options, **decay).message


@pytest.mark.filterwarnings("ignore:.*may be biased")
class TestAsynchronousRuns:
    def test_a_run_that_heads_for_a_weighted_optimum_is_stored_and_reported_so(self, cli):
        keys = ["clock.asynchronous=true", "clock.gradient=0.01", "clock.straggler=5"]
        done = cli("algo=gradient_push", "alpha=0.5", *keys, "hydra.run.dir=r")
        assert (summary_of("r")["status"], "still falling" in done.out) == ("biased", False)
        cli("r", "--out", "report", command="report")
        assert pd.read_csv("report/ranking.csv").remark.tolist() == ["is biased"]
        assert "Resuming" in cli("resume=r", "iterations=1100").out

    def test_the_bias_is_that_of_the_agents_speeds(self):
        """With a constant step size, an agent that is five times as slow weighs a fifth."""
        weights, clock = np.r_[np.ones(9), 1 / 5], SLOW_AGENT | {"straggler": 5}

        class Own(methods.GradientPush):
            needs_equal_steps, exact = None, True

        for method in ("gradient_push", Own()):
            run = addopt.solve(
                graphs.complete(10), Known(), method, 0.01, schedule="constant", clock=clock
            )
            assert run.status == "biased"
            np.testing.assert_allclose(run.solution, weights @ CENTRES / weights.sum(), atol=0.01)

    def test_a_difference_in_speed_that_does_not_matter_yet_is_no_bias(self, paper):
        run = addopt.solve(*paper, "gradient_push", 0.1, clock=SLOW_AGENT | {"straggler": 1.01})
        assert (run.status, run.message) == ("max_iterations", "The residual is still falling.")

    @pytest.mark.slow
    def test_jitter_is_no_bias_and_nor_is_a_slow_agent_to_a_method_that_bears_it(self, paper):
        options = {"iterations": 2000, "clock": SLOW_AGENT | {"jitter": 0.3}}
        assert addopt.solve(*paper, "gradient_push", 0.5, **options).status == "max_iterations"
        options = {"iterations": 150, "clock": SLOW_AGENT | {"straggler": 5}}
        run = addopt.solve(paper[0].undirected(), paper[1], Pdmm(), 1, **options)
        assert run.status == "max_iterations"

    @pytest.mark.parametrize("alpha", [0.1, pytest.param("auto", marks=pytest.mark.slow)])
    def test_push_pull_with_a_very_slow_agent_is_slow(self, paper, alpha):
        run = addopt.solve(*paper, "push_pull", alpha, clock=SLOW_AGENT | {"straggler": 10_000})
        assert (run.status, "is slow" in run.message) == ("max_iterations", True)


def test_a_run_that_an_earlier_release_ended_by_its_gradient_alone_verifies(cli):
    shutil.copytree(ROOT / "tests/stored/folders_4/no_optimum", "r")
    done = cli("verify=r")
    assert (done.code, "until its agents agree" in done.out) == (0, True)
    assert addopt.load("r").status == "converged"
    summary = summary_of("r")
    Path("r/summary.json").write_text(json.dumps(summary | {"solution": [0, 0, 0]}))
    assert cli("verify=r").code == 1
