from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import load_iris

import addopt
from addopt import datasets, graphs, theory
from addopt.running.setting import assemble
from addopt.running.trends import Trace, measured_rate
from addopt.tuning.criteria import Iterations
from addopt.tuning.line_search import line_search
from addopt.tuning.local_rate import ProbedRate
from addopt.tuning.trials import Trials


def test_the_stable_intervals_of_the_default_setting(paper):
    ours, dextra = addopt.analyze(*paper), addopt.analyze(*paper, "dextra")
    assert ours.stable_min == 0
    assert [ours.stable_max, ours.alpha_best, ours.rate_best] == pytest.approx(
        [1.105, 0.342, 0.908], abs=5e-4
    )
    assert [dextra.stable_min, dextra.stable_max] == pytest.approx([0.2065, 1.618], abs=4e-4)


def test_power_iteration_agrees_with_the_eigenvalues(paper):
    alphas = np.array([0.001, 0.05, 0.3, 1.15, 1.0])
    setting = assemble(*paper)
    estimated = ProbedRate(setting, Trials(setting))(alphas)
    exact = theory.exact_rate(*paper, alphas)
    np.testing.assert_allclose(1 - estimated[:-1], 1 - exact[:-1], rtol=0.01)
    # Here the slowest mode is not the flattest direction, and barely shows before the run ends.
    assert exact[-1] - 0.01 < estimated[-1] < exact[-1]


@pytest.mark.parametrize("method", ["push_pull", "frost"])
def test_an_estimated_limit_separates_runs_that_converge_from_those_that_do_not(paper, method):
    graph, problem = paper[0], datasets.synthetic(10, 8, 3, loss="least_squares").problem(paper[0])
    limit = addopt.analyze(graph, problem, method).stable_max
    inside, outside = addopt.solve_many(
        graph, problem, method, [0.95 * limit, 1.05 * limit], iterations=20_000
    )
    assert (inside.status, outside.status) == ("converged", "diverged")


def test_no_stable_step_is_said():
    graph = graphs.ring(20)
    problem = datasets.paper(20).problem(graph, loss="least_squares")
    analysis = addopt.analyze(graph, problem, "dextra")
    assert analysis.alpha_best is analysis.stable_max is None
    assert "smaller algo.theta" in analysis.message
    with pytest.raises(addopt.InputError, match="No step size is stable"):
        addopt.solve(graph, problem, "dextra")


def test_auto_is_as_fast_as_the_locally_best_step_size(paper):
    auto, local = (addopt.solve(*paper, alpha=alpha) for alpha in ("auto", 0.342))
    assert auto.iterations <= 1.03 * local.iterations


@pytest.mark.parametrize("least", [0, 3, 41, 77, 99])
def test_the_line_search_finds_the_minimum_from_any_start(least):
    def score(indices):
        return [abs(i - least) for i in indices]

    for start in range(0, 100, 7):
        scores = line_search(score, range(100), [start - 2, start, start + 2], finest=1)
        assert min(scores, key=scores.get) == least
        assert len(scores) < 25


def test_auto_tunes_for_the_accuracy_that_is_asked_for():
    """The start has little of the flat direction, which matters only for a fine accuracy."""
    graph, features = graphs.complete(2), np.tile(np.diag([1, 0.1]), (2, 1))
    problem = addopt.Problem(
        features, features @ [1, 1e-4], [0, 0, 1, 1], loss="least_squares", beta=0
    )
    coarse, fine = (
        addopt.solve(graph, problem, "centralized", tolerance=t, iterations=5000)
        for t in (1e-3, 1e-10)
    )
    assert coarse.alpha == pytest.approx(1, rel=0.03)  # 1 / l ends in a step or two
    assert fine.alpha == pytest.approx(2 / 1.01, rel=0.03)  # 2 / (l + s)


def test_a_slow_graph_does_not_make_the_search_dear():
    graph = graphs.ring(32)
    problem = datasets.bundled("breast_cancer").standardized().problem(graph)
    run = addopt.solve(graph, problem)
    assert run.trial_iterations <= 5 * run.iterations
    assert addopt.solve(graph, problem, alpha=run.alpha, iterations=8000).residual < run.residual


@pytest.mark.parametrize("method", ["addopt", "push_pull", "push_saga"])
@pytest.mark.parametrize("unscaled", [False, True])
@pytest.mark.quick_every(3)
def test_auto_is_close_to_the_best_of_a_grid(paper, method, unscaled):
    graph, problem = paper
    if unscaled:
        features, labels = load_iris(return_X_y=True)
        problem = datasets.Dataset(features, labels == 2).problem(graph, beta=50)
    options = {"iterations": 8000, "tolerance": 1e-8}
    auto = addopt.solve(graph, problem, method, **options)
    assert auto.status == "converged"
    options["iterations"] = int(auto.iterations / 1.25)
    grid = addopt.solve_many(graph, problem, method, np.geomspace(1e-4, 10, 40), **options)
    assert all(result.status != "converged" for result in grid)


def test_a_step_that_is_best_near_the_optimum_but_fails_from_the_start_is_not_taken():
    graph, data = graphs.stand_in(), datasets.synthetic(10, 4, 2)
    problem = addopt.Problem(10 * data.features, data.features[:, 0] > 0, data.owners)
    assert (
        addopt.solve(graph, problem, alpha=addopt.analyze(graph, problem).alpha_best).status
        == "stalled"
    )
    assert addopt.solve(graph, problem).status == "converged"


def test_auto_distrusts_a_falling_residual_while_agents_go_on_disagreeing():
    k = np.arange(1001.0)
    residual = 0.998**k

    def forecast(consensus_error):
        trace = Trace(k, residual, consensus_error)
        return Iterations(1e-10).score(
            SimpleNamespace(error=residual[-1], rate=0.998, iterations=1000, trace=trace)
        )

    assert forecast(residual / 10) == pytest.approx(np.log(1e-10) / np.log(0.998))
    assert forecast(np.full(1001, 0.01)) > 10 * forecast(residual / 10)


@pytest.mark.slow
def test_auto_needs_no_matrix_on_a_large_graph():
    graph = graphs.random(500)
    result = addopt.solve(graph, datasets.paper(500).problem(graph, beta=50), iterations=8000)
    assert result.status == "converged"


@pytest.mark.parametrize("alpha", [0, -1, np.nan, np.inf, "best", None, True])
def test_bad_steps(paper, alpha):
    with pytest.raises(addopt.InputError, match="alpha must be a positive number"):
        addopt.solve(*paper, alpha=alpha)


def test_a_trial_that_is_caught_in_an_oscillation_loses_to_a_slow_one():
    k = np.arange(700)

    def score(error, disagreement):
        trace = Trace(k, error, disagreement)
        outcome = SimpleNamespace(
            trace=trace, error=error[-1], iterations=699, rate=measured_rate(trace)
        )
        return Iterations(1e-10).score(outcome)

    caught = 0.12 * 0.9999**k + 0.88 * 0.99**k
    assert score(0.999**k, 1e-3 * 0.99**k) < score(caught, caught)


def test_auto_looks_below_the_step_sizes_that_end_in_an_oscillation():
    """On this graph, step sizes well above the stable ones start faster, and then stall."""
    graph = graphs.random(60, 90, seed=4)
    problem = datasets.synthetic(60, 4, 3).problem(graph)
    alpha = addopt.solve(graph, problem).alpha
    chosen, doubled = addopt.solve_many(
        graph, problem, "addopt", [alpha, 2 * alpha], iterations=8000
    )
    assert (chosen.status, doubled.status) == ("converged", "stalled")


def test_the_analysis_labels_its_axis_with_the_tolerance(cli, monkeypatch):
    labels = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda figure, *arguments, **options: labels.append(figure.axes[0].get_ylabel()),
    )
    cli("algo=push_saga", "tolerance=1e-3", command="analyze")
    assert labels == ["Iterations to a residual of 0.001"]


@pytest.mark.slow
def test_many_agents_do_not_make_the_search_costly():
    graph = graphs.random(3000)
    run = addopt.solve(graph, datasets.synthetic(graph.n).problem(graph))
    assert run.trial_iterations <= 5 * run.iterations


@pytest.mark.slow
def test_a_step_size_whose_agents_still_disagree_is_not_kept():
    """The residual of twice this step size falls for 1,000 iterations, and then stalls."""
    from experiments.bench.auto_survey import case_of

    case = case_of(0, "sparse", 7)
    alpha = case.solve("auto").alpha
    chosen, doubled = case.solve_many(np.array([alpha, 2 * alpha]), iterations=6000)
    assert (chosen.status, doubled.status) == ("max_iterations", "stalled")
    assert chosen.residual < 0.02 < doubled.residual
