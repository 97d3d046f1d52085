"""A user's method is timed and tuned as a built-in one is, and is held to the rules."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

import addopt
from addopt import Delayed, InputError, Links, Lossy, datasets, graphs, methods
from addopt.methods import METHODS
from examples.my_method import MultiMix
from examples.pdmm import Pdmm

GRAPH = graphs.stand_in()
UNDIRECTED = GRAPH.undirected()
PROBLEM = datasets.paper().problem(GRAPH)
CENTRES = np.random.default_rng(0).standard_normal((10, 2))


class Centres(addopt.Objective):
    dimension, optimum = 2, CENTRES.mean(axis=0)

    def value(self, i, z):
        return float(np.sum((z - CENTRES[i]) ** 2) / 2)

    def gradient(self, i, z):
        return z - CENTRES[i]


class Sums(NamedTuple):
    Z: np.ndarray
    U: np.ndarray  # the values, and then push-sum's weight
    k: np.ndarray


class Average(addopt.Method):
    """Push-sum, which reaches the mean of the centres."""

    def start(self, X, network, gradient):
        return Sums(X, np.hstack([X - gradient(X), np.ones_like(X[:, :1])]), 0 * X[:, :1])

    def mix(self, state, network):
        return network.push(state.U)

    def step(self, state, a, network, gradient):
        U = self.mix(state, network)
        return Sums(U[:, :-1] / U[:, -1:], U, state.k + 1)


class FewerCalls(Average):
    def mix(self, state, network):
        U = network.push(state.U)
        return network.push(U) if state.k.flat[0] < 3 else U


class Pauses(Average):
    def mix(self, state, network):
        return state.U if state.k.flat[0] % 2 else network.push(state.U)


def retyped(kind, **attributes):
    """Make a class that does the same, but of which addopt knows nothing."""

    def step(self, *arguments):
        return kind.step(self, *arguments)

    return type("Retyped", (kind,), {"step": step} | attributes)


def rounds(method, graph=GRAPH, problem=PROBLEM):
    options = {"iterations": 12, "clock": {"latency": 1}, "metrics": "rounds", "tolerance": 0}
    run = addopt.solve(graph, problem, method, 0.01, **options)
    assert run.residuals.simulated_seconds.tolist() == run.residuals.rounds.tolist()
    return run.metrics["rounds"]


@pytest.mark.parametrize("name", METHODS)
def test_the_exchanges_that_are_worked_out_are_those_that_each_method_states(name):
    kind = METHODS[name]
    for keys in [{}, {"atc": True}] if "atc" in kind.__dataclass_fields__ else [{}]:
        assert rounds(retyped(kind)(**keys), UNDIRECTED) == rounds(kind(**keys), UNDIRECTED)


def test_a_chain_of_calls_counts_whole_and_one_that_spans_two_iterations_by_half():
    class Stages(NamedTuple):
        X: np.ndarray
        V: np.ndarray

    class Pipeline(addopt.Method):
        """X comes back to itself after three calls, which take two iterations."""

        def start(self, X, network, gradient):
            return Stages(X, X)

        def step(self, state, a, network, gradient):
            return Stages(network.pull(state.V), network.pull(network.pull(state.X)))

    assert (rounds(MultiMix(rounds=3)), rounds(Pipeline())) == (36, 18)
    assert rounds(Pauses(), problem=Centres()) == 6


def test_calls_that_vary_need_stated_exchanges():
    with pytest.raises(InputError, match='exchanges = "every call"'):
        rounds(FewerCalls(), problem=Centres())
    assert rounds(retyped(FewerCalls, exchanges="every call")(), problem=Centres()) == 15


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (FewerCalls, {"network": Delayed()}),
        (FewerCalls, {"network": Lossy()}),
        (FewerCalls, {"network": Links(awake=0.8)}),
        (FewerCalls, {"network": Links(compress="quantize")}),
        (FewerCalls, {"clock": {"asynchronous": True, "bandwidth": 100, "latency": 1}}),
        (Pauses, {"network": Delayed()}),
    ],
)
def test_other_calls_are_refused_where_links_keep_packets(method, options):
    with pytest.raises(InputError, match="same calls"):
        addopt.solve(GRAPH, Centres(), method(), 1, **options)


@pytest.mark.parametrize(
    ("method", "links"), [(FewerCalls, None), (FewerCalls, Links(uptime=0.7)), (Pauses, Lossy())]
)
def test_other_calls_are_allowed_where_they_do_no_harm(method, links):
    assert addopt.solve(GRAPH, Centres(), method(), 1, network=links).residual < 1e-12


def test_other_calls_are_noticed_across_a_resume(here):
    options = {"network": Delayed(), "folder": "r", "plot": False}
    addopt.solve(GRAPH, Centres(), FewerCalls(), 1, iterations=3, **options)
    with pytest.raises(InputError, match="same calls"):
        addopt.solve(GRAPH, Centres(), FewerCalls(), 1, iterations=30, **options)


@pytest.mark.parametrize("graph", [GRAPH, graphs.one_peer(10)])
def test_out_degree_counts_the_edges_that_are_up(graph):
    class BySend(Average):
        def mix(self, state, network):
            share = state.U / (1 + network.out_degree)
            return share + network.gather(network.send(share[network.out_edges.rows]))

    by_send, by_push = (
        addopt.solve(graph, Centres(), kind(), 1, network=Links(uptime=0.5))
        for kind in (BySend, Average)
    )
    assert by_send.residual < 1e-12
    np.testing.assert_allclose(by_send.residuals[:50], by_push.residuals[:50], rtol=1e-9)


def test_a_sleeping_agent_keeps_the_rows_of_its_edges():
    class Steps(NamedTuple):
        X: np.ndarray
        leaving: np.ndarray
        arriving: np.ndarray

    class Counting(addopt.Method):
        def start(self, X, network, gradient):
            return Steps(X, X[network.out_edges.rows], X[network.in_edges.rows])

        def step(self, state, a, network, gradient):
            return Steps(*(part + 1 for part in state))

    def mismatch(z, snapshot):
        X, leaving, arriving = snapshot.state
        senders, receivers = np.sort(GRAPH.senders), np.sort(GRAPH.receivers)
        return abs(leaving - X[senders]).max() + abs(arriving - X[receivers]).max()

    options = {"network": Links(awake=0.5), "iterations": 20, "metrics": mismatch}
    run = addopt.solve(GRAPH, PROBLEM, Counting(), 1, **options)
    assert (run.residuals.mismatch.max(), np.ptp(run.estimates) > 0) == (0, True)


@pytest.mark.quick_every(2)
@pytest.mark.parametrize(
    "options",
    [
        {"network": Links(awake=0.6, uptime=0.7)},
        {"clock": {"asynchronous": True, "gradient": 0.01}, "warmup": 5},
    ],
)
def test_pdmm_converges_with_sleep_outages_and_a_warm_up(options):
    run = addopt.solve(UNDIRECTED, PROBLEM, Pdmm(), 3, tolerance=1e-8, **options)
    assert run.residual <= 1e-8


@pytest.mark.parametrize(
    "options", [{"network": Links(awake=0.5)}, {"clock": {"asynchronous": True, "gradient": 1}}]
)
def test_a_step_in_place_is_refused_where_the_old_state_is_needed(options):
    class InPlace(methods.AB):
        def step(self, state, a, network, gradient):
            state.X[:] = state.X - a * state.W
            return super().step(state, 0, network, gradient)

    assert addopt.solve(GRAPH, PROBLEM, InPlace(), 0.1).residual < 1e-12
    with pytest.raises(InputError, match=r"changes state\.X in place"):
        addopt.solve(GRAPH, PROBLEM, InPlace(), 0.1, **options)


def test_state_outside_the_state_is_refused_where_runs_follow_each_other(cli, here):
    (here / "own.py").write_text(
        "from addopt.methods import AB\n"
        "class Counts(AB):\n"
        "    k = 0\n"
        "    def step(self, state, a, network, gradient):\n"
        "        self.k += 1\n"
        "        return super().step(state, a / self.k**0.5, network, gradient)\n"
    )
    assert "not in the state" in cli("algo=own.py:Counts").err
    assert cli("algo=own.py:Counts", "alpha=0.1", "iterations=9", "hydra.run.dir=r").code == 0
    assert "not in the state" in cli("resume=r", "iterations=20").err
    assert addopt.load("r").iterations == 9


def test_step_sizes_that_would_affect_each_other_run_apart():
    class Clipped(methods.AB):
        def step(self, state, a, network, gradient):
            size = np.linalg.norm(state.W, axis=(1, 2), keepdims=True)
            return super().step(state, a / np.maximum(1, size), network, gradient)

    alphas = [0.01, 0.1, 0.3]
    together = addopt.solve_many(GRAPH, PROBLEM, Clipped(), alphas, iterations=20)
    alone = [addopt.solve(GRAPH, PROBLEM, Clipped(), alpha, iterations=20) for alpha in alphas]
    assert [run.residual for run in together] == [run.residual for run in alone]


@pytest.mark.parametrize("from_call", [0, 500])
def test_an_objective_that_answers_one_point_in_two_ways_is_refused(from_call):
    class Drifting(Centres):
        calls = 0

        def gradient(self, i, z):
            self.calls += 1
            return z - CENTRES[i] - np.sin(max(0, self.calls - from_call) / 200)

    with pytest.raises(InputError, match="two different gradients at one point"):
        addopt.solve(GRAPH, Drifting(), "push_pull", 0.1, iterations=100)


@dataclass(frozen=True)
class Ablation(addopt.Method):
    """Push-Pull without one of its parts, whose author has forgotten exact = False."""

    without: str

    def start(self, X, network, gradient):
        return methods.AB().start(X, network, gradient)

    def step(self, state, a, network, gradient):
        X = network.pull(state.X - a * state.W)
        G = gradient.sample(X, 4) if self.without == "full gradients" else gradient(X)
        W = network.push(state.W) + G - state.G
        if self.without == "tracking":
            W = G
        if self.without == "memory":
            W = 0.95 * W + 0.05 * G
        return state._make([X, W, G])


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("without", ["full gradients", "tracking", "memory"])
def test_a_forgotten_exact_false_does_not_change_the_tuning(without):
    stated = type("Stated", (Ablation,), {"exact": False})
    forgot, remembered = (
        addopt.solve(GRAPH, PROBLEM, kind(without), iterations=100) for kind in (Ablation, stated)
    )
    assert (forgot.alpha, forgot.residual) == (remembered.alpha, remembered.residual)
    assert "meets the tolerance" not in forgot.message


@pytest.mark.parametrize("name", ["push_pull", "addopt", "push_saga"])
@pytest.mark.quick_every(3)
def test_an_exact_method_that_is_far_from_its_goal_is_tuned_as_ours_is(name):
    graph = graphs.exponential(10)
    problem = datasets.bundled("breast_cancer").standardized().problem(graph, beta=0.1)
    own, ours = (addopt.solve(graph, problem, m) for m in (retyped(METHODS[name])(), name))
    assert (own.alpha, own.residual > 1e-6) == (ours.alpha, True)


@pytest.mark.slow
def test_slow_mixing_is_not_taken_for_inexactness(cli, here):
    (here / "own.py").write_text(
        "from addopt.methods import AB\n"
        "class Own(AB):\n"
        "    mixing = ()\n"
        "    def step(self, *arguments):\n"
        "        return super().step(*arguments)\n"
    )
    done = cli("algo=own.py:Own", "graph=ring", "graph.n=60", "iterations=5")
    assert (done.code, "only nears" in done.out) == (0, False)


@pytest.mark.parametrize("without", ["nothing", "full gradients", "tracking"])
def test_only_a_method_whose_agents_are_coming_together_gets_a_forecast(without):
    run = addopt.solve(GRAPH, PROBLEM, Ablation(without), 0.002, iterations=400)
    assert ("still falling" in run.message, run.residual > 0.1) == (True, True)
    assert ("meets the tolerance" in run.message) == (without == "nothing")
