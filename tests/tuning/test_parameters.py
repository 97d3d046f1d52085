"""algo.KEY=auto, and a step size for each agent."""

from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from conftest import summary_of

import addopt
from addopt import InputError, datasets, graphs, methods

OWN = """
from dataclasses import dataclass
from addopt.methods import AddOpt

@dataclass(frozen=True)
class Damped(AddOpt):
    rounds: int = 1
    share: float = 0.1
    other: float = 1.0

    tunable = {"rounds": (1, 3), "share": (0.01, 1.0)}

    def __post_init__(self):
        assert type(self.rounds) is int and 0 < self.share <= 1

    def step(self, state, a, network, gradient):
        for _ in range(self.rounds):
            state = super().step(state, a * self.share, network, gradient)
        return state
"""
SHORT = {"tolerance": 1e-10, "iterations": 400}


@pytest.mark.parametrize(
    ("kind", "values"),
    [(methods.ABM, np.linspace(0, 0.9, 10)), (methods.Dextra, np.linspace(0.05, 0.5, 10))],
)
def test_auto_is_as_good_as_a_joint_grid(paper, kind, values):
    auto = addopt.solve(*paper, kind("auto"), **SHORT)
    steps, length = np.geomspace(0.05, 2, 24), {"tolerance": 1e-10, "iterations": auto.iterations}
    grid = [run for v in values for run in addopt.solve_many(*paper, kind(v), steps, **length)]
    assert auto.status == "converged"
    assert auto.iterations <= 1.1 * min(run.iterations for run in grid)
    assert auto.iterations < addopt.solve(*paper, kind(), **SHORT).iterations


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("kind", [methods.ABM, methods.ABN])
@pytest.mark.parametrize("atc", [False, True])
def test_a_tuned_momentum_is_never_worse_than_none_or_the_default(kind, atc):
    graph = graphs.exponential(8)
    problem = datasets.synthetic(8, 20, 6, seed=3).problem(graph, partition="sorted")
    tuned, *plain = (
        addopt.solve(graph, problem, kind(m, atc=atc), tolerance=1e-8) for m in ("auto", 0.0, None)
    )
    assert tuned.status == "converged"
    assert tuned.iterations <= min(run.iterations for run in plain)


@pytest.mark.slow
def test_tuning_gains_where_no_optimum_is_known(paper):
    problem = datasets.paper().problem(paper[0], nonconvex=0.1)
    tuned, default = (
        addopt.solve(paper[0], problem, methods.ABM(m), **SHORT) for m in ("auto", None)
    )
    assert tuned.status == "converged"
    assert tuned.iterations < default.iterations


@pytest.mark.slow
def test_theta_is_found_where_its_default_has_no_stable_step():
    graph = graphs.random(25, 60)
    problem = datasets.paper(25).problem(graph)
    with pytest.raises(InputError, match="No step size is stable"):
        addopt.solve(graph, problem, "dextra")
    assert addopt.solve(graph, problem, methods.Dextra("auto"), iterations=5000).residual < 1e-10


def test_a_poor_default_does_not_make_the_search_dear():
    graph = graphs.ring(5)
    problem = datasets.synthetic(graph.n, 8, 4, loss="softmax", seed=6).problem(
        graph, partition="sorted"
    )
    run = addopt.solve(graph, problem, methods.Dextra("auto"), iterations=20_000, tolerance=1e-10)
    assert run.status == "converged"
    assert run.trial_iterations < 80 * run.iterations  # a tenth of 800 such runs


def test_a_value_that_leads_in_short_trials_but_is_unstable_is_passed_over(monkeypatch):
    """Agents with like data hardly excite the mode in which momentum breaks their consensus."""
    monkeypatch.setattr("addopt.tuning.budget._TRIAL_WORK", 0)  # trials as short as on large data
    graph, rng = graphs.exponential(16), np.random.default_rng(0)
    features = np.tile(np.diag([1, 0.3, 0.05]), (16, 1)) + 1e-4 * rng.standard_normal((48, 3))
    owners = np.repeat(range(16), 3)
    problem = addopt.Problem(features, features.sum(axis=1), owners, loss="least_squares", beta=0)
    run = addopt.solve(graph, problem, methods.ABM("auto"), iterations=20_000, tolerance=1e-10)
    assert run.status == "converged"
    assert methods.ABM().fitted_to(graph).momentum < run.method.momentum < 0.5  # the graph's limit


def test_what_was_tuned_is_recorded_and_a_replay_needs_no_search(cli):
    done = cli("algo=abn", "algo.momentum=auto", "plot=false", "hydra.run.dir=r")
    momentum = summary_of("r")["tuned"]["momentum"]
    assert f"momentum = {momentum}" in done.out
    assert addopt.load("r").method == methods.ABN(momentum)
    cli("replay=r", "hydra.run.dir=again")
    assert summary_of("again")["trial_iterations"] == 0 < summary_of("r")["trial_iterations"]
    assert Path("again/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()


def test_a_tuned_run_from_python_resumes_with_its_parameters(paper, here):
    first = addopt.solve(*paper, methods.ABM("auto"), iterations=20, folder="r")
    longer = addopt.solve(*paper, methods.ABM("auto"), iterations=60, folder="r")
    unbroken = addopt.solve(*paper, first.method, first.alpha, iterations=60)
    assert longer.method == first.method != methods.ABM().fitted_to(paper[0])
    assert longer.residuals.equals(unbroken.residuals)


def test_a_users_ranges_are_searched_at_a_given_step(cli, here):
    (here / "own.py").write_text(OWN)
    own = ["algo=own.py:Damped", "alpha=1", "plot=false"]
    cli(*own, "algo.rounds=auto", "algo.share=auto", "hydra.run.dir=r")
    found = summary_of("r")
    assert (found["alpha"], found["tuned"]["rounds"]) == (1, 3)
    assert 0.3 < found["tuned"]["share"] < 0.45  # ADD-OPT's best step is 0.34
    assert "declares none" in cli(*own, "algo.other=auto").err


@pytest.mark.slow
def test_auto_works_in_sweeps_and_analyses_and_is_refused_where_nothing_is_tried(cli, paper):
    small = "graph=ring", "graph.n=3", "plot=false"
    assert cli("-m", "algo=dextra,ab", "algo.theta=auto", *small).code == 0
    assert "(tuned)" in cli("algo=dextra", "algo.theta=auto", *small, command="analyze").out
    assert "cannot tune algo.theta" in cli("algo=dextra", "algo.theta=auto", "alpha=theory").err
    assert "No value is stable at alpha=50" in cli("algo=abm", "algo.momentum=auto", "alpha=50").err
    with pytest.raises(InputError, match="tunes nothing"):
        addopt.solve_many(*paper, methods.ABM("auto"), [0.1])


def test_a_parameter_whose_default_is_none_can_be_tuned(paper):
    @dataclass(frozen=True)
    class Own(methods.AddOpt):
        gain: float | None = None
        tunable = {"gain": (0.1, 1)}  # noqa: RUF012

        def step(self, state, a, network, gradient):
            return super().step(state, a * self.gain, network, gradient)

    assert 0.3 < addopt.solve(*paper, Own("auto"), 1.0).method.gain < 0.45


@pytest.mark.parametrize("ends", [(1, 1), (0, np.inf), 3])
def test_a_bad_range_is_refused(paper, ends):
    @dataclass(frozen=True)
    class Own(methods.AddOpt):
        gain: float = 1.0
        tunable = {"gain": ends}  # noqa: RUF012

    with pytest.raises(InputError, match=r"must give gain a range"):
        addopt.solve(*paper, Own("auto"))


def test_each_agent_takes_its_own_step():
    c, b, steps = np.array([1.0, 2, 3]), np.array([1.0, -1, 2]), np.array([0.1, 0, 0.05])
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2)])
    problem = addopt.Problem(c[:, None] ** 0.5, c**0.5 * b, [0, 1, 2], loss="least_squares", beta=0)
    A = np.array([[2, 0, 3], [2, 3, 0], [2, 3, 3]]) / 6
    R = np.array([[3, 0, 3], [3, 3, 0], [2, 2, 2]]) / 6
    x, w = np.zeros(3), -c * b
    for _ in range(5):
        x, old = R @ x - steps * w, x
        w = A @ (w + c * (x - old))
    result = addopt.solve(graph, problem, "ab", steps, iterations=5)
    np.testing.assert_allclose(result.estimates[:, 0], x, rtol=1e-13)
    assert result.alpha == 0.1


@pytest.mark.parametrize("name", methods.METHODS)
def test_unequal_steps_reach_the_true_optimum_or_are_refused(paper, name):
    graph, steps = paper[0].undirected(), np.linspace(0, 0.02 if name == "frost" else 0.2, 10)
    if methods.METHODS[name].needs_equal_steps:
        with pytest.raises(InputError, match="cannot be right with a step size for each agent"):
            addopt.solve(graph, paper[1], name, steps)
    else:
        result = addopt.solve(graph, paper[1], name, steps, iterations=3000, tolerance=1e-10)
        assert result.residual < (1e-10 if methods.METHODS[name].exact else 0.3)


def test_a_file_of_steps_goes_by_order_or_by_name_and_is_replayed(cli, here):
    (here / "g.txt").write_text("b c\nc a\na b\n")
    (here / "my steps.csv").write_text("node,step\nc,0.3\na,0.1\nb,0.2\n")
    order = graphs.read("g.txt").names
    np.savetxt("plain.txt", [{"a": 0.1, "b": 0.2, "c": 0.3}[node] for node in order])
    common = ["graph=file", "graph.path=g.txt", "algo=ab", "plot=false"]
    assert "the largest" in cli(*common, "alpha=my steps.csv", "hydra.run.dir=named").out
    cli(*common, "alpha=plain.txt", "hydra.run.dir=ordered")
    cli(*common, "alpha=0.3", "hydra.run.dir=common")
    cli("replay=named", "hydra.run.dir=again")
    named, ordered, again, common = (
        Path(name, "residuals.csv").read_bytes() for name in ("named", "ordered", "again", "common")
    )
    assert named == ordered == again != common
    (here / "my steps.csv").write_text("c,0.3\na,0.1\nb,0.25\n")
    assert "has changed" in cli("replay=named").err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.1\n0.2\n", "each of the 3 agents; got 2"),
        ("0.1\n-0.2\n0.1\n", "node 1 must be a number in [0, inf)"),
        ("0\n0\n0\n", "At least one must be positive"),
        ("0 0.1\n1 0.1\n7 0.1\n", "line 3: node 7 is not in the graph"),
        ("0 0.1\n1 0.1\n1 0.1\n", "node 1 is given twice"),
        ("0 0.1\n1 0.1\n", "no line for these nodes: 2"),
        ("0,1\n0,2\n0,3\n", "decimals with a point"),
        ("node,step\n,0.1\n,0.2\n,0.3\n", "line 2: the node's name is missing"),
    ],
)
def test_a_bad_file_of_steps_is_refused(here, text, words):
    (here / "steps.txt").write_text(text)
    graph = graphs.ring(3)
    with pytest.raises(InputError) as refusal:
        addopt.solve(graph, datasets.paper(3).problem(graph), "ab", "steps.txt")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [",0\n0,0.1\n1,0.2\n2,0.3\n", "0.3;2\n0.1;0\n0.2;1\n", "0.1 0.2 0.3", "step\n.1\n.2\n.3"],
)
def test_other_ways_to_write_a_number_per_agent(here, text):
    (here / "steps.txt").write_text(text)
    setting = graphs.ring(3), addopt.datasets.paper(3).problem(graphs.ring(3))
    read, given = (
        addopt.solve(*setting, "ab", a, iterations=3) for a in ("steps.txt", [0.1, 0.2, 0.3])
    )
    assert read.residuals.equals(given.residuals)


def test_a_search_ends_once_its_winner_has_gone_the_whole_way():
    graph = graphs.exponential(9)
    problem = datasets.synthetic(9, 20, 5, seed=21).problem(graph, partition="sorted")
    short, long = (
        addopt.solve(graph, problem, methods.ABM("auto"), iterations=k, tolerance=1e-10)
        for k in (1000, 100_000)
    )
    assert long.trial_iterations == short.trial_iterations


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_momentum_is_found_though_short_trials_show_no_gain_from_it(seed):
    graph = graphs.random(10, seed=seed)
    data = datasets.bundled("breast_cancer").standardized()
    problem = data.problem(graph, beta=0.3, partition="dirichlet", seed=seed)
    auto = addopt.solve(
        graph, problem, methods.ABN("auto", atc=True), iterations=4000, tolerance=1e-8
    )
    # The valley is narrow here, and its floor may lie between two of the search's values.
    shorter = {"iterations": int(auto.iterations / 1.2), "tolerance": 1e-8}
    for momentum in (0.8, 0.85, 0.9, 0.95):
        method, steps = methods.ABN(momentum, atc=True), np.geomspace(0.02, 0.3, 16)
        grid = addopt.solve_many(graph, problem, method, steps, **shorter)
        assert all(run.residual > 1e-8 for run in grid)


def test_momentum_is_found_in_the_valley_that_short_trials_miss():
    from experiments.bench.auto_momentum import setting_of

    setting = setting_of(197)
    auto = addopt.solve(*setting, methods.ABN("auto", atc=True), tolerance=1e-10)
    shorter = {"iterations": int(auto.iterations / 1.15), "tolerance": 1e-10}
    for momentum in (0.5, 0.7, 0.75, 0.8, 0.85):
        method, steps = methods.ABN(momentum, atc=True), np.geomspace(0.1, 1, 30)
        assert all(
            r.residual > 1e-10 for r in addopt.solve_many(*setting, method, steps, **shorter)
        )
