"""Methods with messages per edge, decisions and random numbers, against plain loops."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from conftest import ROOT, residuals_of, summary_of
from scipy.optimize import brentq

import addopt
from addopt import InputError, Links, graphs, methods
from addopt.networks.link_events import LinkSampler
from addopt.networks.opening import open_network
from addopt.randomness import Stream, generator
from examples import dispatch
from examples.event_triggered import EventTriggered
from examples.loopless_svrg import LooplessSvrg
from examples.pdmm import Pdmm

N, M, P, SEED = 6, 5, 3, 4
DIRECTED = graphs.random(N, 11, seed=2)
UNDIRECTED = DIRECTED.undirected()
C, B = np.random.default_rng(0).normal(size=(N, M, P)), np.random.default_rng(1).normal(size=(N, M))
PROBLEM = addopt.Problem(
    C.reshape(-1, P), B.ravel(), np.arange(N).repeat(M), loss="least_squares", beta=0
)


def gradient(i, x, rows=slice(None)):
    return C[i, rows].T @ (C[i, rows] @ x - B[i, rows])


def edges_of(graph):
    return list(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))


def neighbours(i):
    return [j for j, k in edges_of(UNDIRECTED) if k == i]


def test_event_triggered_tracking_equals_a_plain_loop():
    x = [np.zeros(P)] * N
    w = g = [gradient(i, x[i]) for i in range(N)]
    told = [np.r_[x[i], w[i]] for i in range(N)]
    floats, seconds = UNDIRECTED.edges * (2 * P + 1), 0
    for _ in range(60):
        pull = [
            sum(
                (told[j] - told[i]) / 2 / (1 + max(len(neighbours(i)), len(neighbours(j))))
                for j in neighbours(i)
            )
            for i in range(N)
        ]
        x = [x[i] + pull[i][:P] - 0.01 * w[i] for i in range(N)]
        new = [gradient(i, x[i]) for i in range(N)]
        w, g, sent = [w[i] + pull[i][P:] + new[i] - g[i] for i in range(N)], new, [0]
        for i in range(N):
            if np.linalg.norm(np.r_[x[i], w[i]] - told[i]) > 2 * np.linalg.norm(pull[i]):
                told[i] = np.r_[x[i], w[i]]
                sent.append(2 * P * len(neighbours(i)))
        floats, seconds = floats + sum(sent), seconds + 0.5 + max(sent)
    options = {"iterations": 60, "clock": {"latency": 0.5, "bandwidth": 64.0}}
    run, other = addopt.solve_many(UNDIRECTED, PROBLEM, EventTriggered(2), [0.01, 0.003], **options)
    np.testing.assert_allclose(run.estimates, x, rtol=1e-11)
    assert (run.floats_sent, run.metrics["simulated_seconds"]) == (floats, seconds)
    assert other.floats_sent != floats < 0.8 * 60 * 2 * P * UNDIRECTED.edges


def test_loopless_svrg_equals_a_plain_loop():
    E = np.eye(N)
    E[DIRECTED.receivers, DIRECTED.senders] = 1
    A, R = E / E.sum(axis=0), E / E.sum(axis=1, keepdims=True)
    picks, coins = (generator(SEED, stream) for stream in (Stream.SAMPLING, Stream.METHOD))
    x, anchor = np.zeros((N, P)), np.zeros((N, P))
    w = v = np.array([gradient(i, x[i]) for i in range(N)])
    full, evaluations, seconds = w.copy(), N * M, 0
    for _ in range(60):
        x, rows = R @ (x - 0.005 * w), (M * picks.random((N, 1))).astype(int)
        new = (
            M
            * np.array(
                [gradient(i, x[i], rows[i]) - gradient(i, anchor[i], rows[i]) for i in range(N)]
            )
            + full
        )
        w, v, moving = A @ w + new - v, new, np.flatnonzero(coins.random(N) < 0.1)
        for i in moving:
            anchor[i], full[i] = x[i], gradient(i, x[i])
        evaluations, seconds = (
            evaluations + 2 * N + M * len(moving),
            seconds + 2 + M * any(moving + 1),
        )
    run = addopt.solve(
        DIRECTED, PROBLEM, LooplessSvrg(), 0.005, iterations=60, seed=SEED, clock={"gradient": 1}
    )
    np.testing.assert_allclose(run.estimates, x, rtol=1e-11)
    assert (run.gradient_evaluations, run.metrics["simulated_seconds"]) == (evaluations, seconds)


@pytest.mark.parametrize("links", [Links(), Links(loss=0.3), Links(uptime=0.7)], ids=str)
def test_pdmm_equals_a_plain_loop(links):
    edges, c, floats = edges_of(UNDIRECTED), 2.0, 0
    z, sampler = {edge: np.zeros(P) for edge in edges}, LinkSampler(UNDIRECTED, links, SEED)
    for k in range(30):
        x = [
            np.linalg.solve(
                C[i].T @ C[i] + c * len(neighbours(i)) * np.eye(P),
                C[i].T @ B[i] - sum(np.sign(j - i) * z[i, j] for j in neighbours(i)),
            )
            for i in range(N)
        ]
        old, events = dict(z), sampler.events(k, {})
        for place, (i, j) in enumerate(edges):
            if events.up is None or events.up[place]:
                floats += P
                if events.lost is None or not events.lost[place]:
                    z[j, i] = 0.1 * old[j, i] + 0.9 * (old[i, j] + 2 * c * np.sign(j - i) * x[i])
    options = {"network": links, "seed": SEED, "metrics": "rounds"}
    run = addopt.solve(UNDIRECTED, PROBLEM, Pdmm(), 1 / c, iterations=30, **options)
    np.testing.assert_allclose(run.estimates, x, rtol=1e-10)
    assert (run.floats_sent, run.metrics["rounds"]) == (floats, 30)
    assert addopt.solve(UNDIRECTED, PROBLEM, Pdmm(), **options).status == "converged"


def test_dispatch_equals_a_plain_loop_and_meets_the_demand():
    a, b = dispatch.costs(N)
    E = np.eye(N)
    E[DIRECTED.receivers, DIRECTED.senders] = 1
    A, x, y = E / E.sum(axis=0), np.zeros(N), np.ones(N)

    def surplus(prices):
        return np.clip((prices - b) / (2 * a), 0, 2) - 1

    w, gaps = surplus(x), [float(N)]
    for _ in range(400):
        old, x, y = surplus(x / y), A @ x - 0.2 * w, A @ y
        w = A @ w + surplus(x / y) - old
        gaps.append(abs(surplus(x / y).sum()))
    options = {"iterations": 400, "tolerance": 0, "metrics": dispatch.violation}
    run = addopt.solve(DIRECTED, dispatch.Dispatch(), "addopt", 0.2, **options)
    np.testing.assert_allclose(run.residuals.violation, gaps, atol=1e-12)
    assert (run.gradient_evaluations, run.floats_sent) == (401 * N, 400 * 3 * DIRECTED.edges)
    assert run.solution[0] == pytest.approx(brentq(lambda price: surplus(price).sum(), 0, 9))
    addopt.check_objective(dispatch.Dispatch(), DIRECTED)


@pytest.mark.parametrize("method", [EventTriggered(), LooplessSvrg(), Pdmm()], ids=str)
@pytest.mark.quick_every(3)
def test_the_examples_conform(method):
    addopt.check_method(method)


COMMANDS = {
    "event": ["algo={}/event_triggered.py:EventTriggered", "clock.bandwidth=99"],
    "svrg": ["algo={}/loopless_svrg.py:LooplessSvrg", "network=lossy", "clock.gradient=1"],
    "pdmm": [
        "algo={}/pdmm.py:Pdmm",
        "network=lossy",
        "network.uptime=0.8",
        "problem=least_squares",
    ],
    "dispatch": ["problem={}/dispatch.py:Dispatch", "estimator=noisy", "estimator.sigma=0.01"],
}
SEEING = "def size(z, snapshot):\n    return sum(abs(part).sum() for part in snapshot.state)\n"


def command_of(name):
    Path("seeing.py").write_text(SEEING)
    words = [word.format(ROOT / "examples") for word in COMMANDS[name]]
    return [
        *words,
        "graph.undirected=true",
        "plot=false",
        "metrics=rounds,local_objective,seeing.py:size",
    ]


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.quick_every(2)
def test_they_are_tuned_and_resume_to_the_same_bytes(cli, name):
    assert cli(*command_of(name), "iterations=9", "hydra.run.dir=r").code == 0
    cli("replay=r", "iterations=25", "hydra.run.dir=whole")
    assert "Resuming from iteration 9" in cli("resume=r", "iterations=25").out
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()


@pytest.mark.parametrize("name", COMMANDS)
def test_mpi_gives_the_same_result(cli, shell, name):
    words = [*command_of(name), "iterations=25"]
    cli(*words, "hydra.run.dir=r")
    done = shell("mpiexec", "-n", 3, "addopt-run", *words, "engine=mpi", "hydra.run.dir=m")
    assert done.code == 0, done.err
    assert summary_of("m")["alpha"] == summary_of("r")["alpha"]
    np.testing.assert_allclose(residuals_of("m"), residuals_of("r"), rtol=1e-9, atol=1e-13)


def test_a_packet_reaches_its_own_edge_of_a_digraph_while_that_is_there():
    phases = [graphs.ring(N), DIRECTED]
    graph = graphs.sequence(phases)
    network = open_network(Links(), graph, 0)
    codes = (10.0 * network.out_edges.rows + network.out_edges.neighbours)[:, None, None]
    assert codes.ravel().tolist() == sorted(10 * i + j for i, j in edges_of(graph))
    for k, phase in enumerate(phases, 1):
        network.begin_round(k)
        heard = network.send(codes, otherwise=-1)
        expected = [
            10 * i + j if (i, j) in edges_of(phase) else -1
            for j, i in zip(*network.in_edges, strict=True)
        ]
        assert heard.ravel().tolist() == expected
    assert network.floats_sent == N + DIRECTED.edges


def test_random_numbers_are_new_seeded_and_may_be_shared():
    network, again = (open_network(Links(), graphs.ring(2000), 3) for _ in range(2))
    first, second, shared = network.normal(5), network.normal(5), network.uniform(2, shared=True)
    assert np.array_equal(first, again.normal(5))
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.04
    assert [first.mean(), first.std()] == pytest.approx([0, 1], abs=0.04)
    assert (shared.shape, len(np.unique(shared))) == ((2000, 2, 1), 2)


@pytest.mark.parametrize(
    ("links", "words"),
    [
        (Links(compress="top"), "Drop network.compress"),
        (Links(rounds=2), "mixes nothing"),
    ],
)
def test_what_cannot_be_right_is_refused(links, words):
    with pytest.raises(InputError, match=words):
        addopt.solve(UNDIRECTED, PROBLEM, Pdmm(), 1.0, network=links)


class Plain(NamedTuple):
    X: np.ndarray


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda X, network, gradient: network.send(X), "row per out-edge"),
        (lambda X, network, gradient: network.gather(X), "row per in-edge"),
        (lambda X, network, gradient: gradient(X, where=X > 0), r"shape \(6, 1, 1\)"),
        (lambda X, network, gradient: X + np.random.default_rng().random(), "network.uniform"),
    ],
)
def test_check_method_names_a_wrong_call(call, words):
    class Wrong(addopt.Method):
        def start(self, X, network, gradient):
            return Plain(X)

        def step(self, state, a, network, gradient):
            return Plain(call(state.X, network, gradient))

    with pytest.raises(AssertionError, match=words):
        addopt.check_method(Wrong())


def test_a_subclass_inherits_the_exchanges_unless_it_has_a_step_of_its_own():
    class Stated(methods.AB):
        exchanges = 3

    class Empty(Stated):
        pass

    class Changed(Stated):
        def step(self, *arguments):
            return super().step(*arguments)

    options = {"iterations": 10, "clock": {"latency": 1}, "metrics": "rounds"}
    runs = [
        addopt.solve(DIRECTED, PROBLEM, kind(), 0.01, **options)
        for kind in (Stated, Empty, Changed)
    ]
    assert [list(run.metrics.values()) for run in runs] == [[30, 30], [30, 30], [10, 10]]


def test_the_new_metrics_and_a_snapshot_equal_their_definitions():
    seen = []

    def watch(z, snapshot):
        seen.append(snapshot)
        return snapshot.iteration

    def older(z, scale=2):
        return scale

    names = ["mean_distance", "local_objective", watch, older]
    _, run = addopt.solve_many(
        DIRECTED, PROBLEM, "addopt", [0.02, 0.01], iterations=7, metrics=names
    )
    Z = run.estimates
    local = sum(np.sum((C[i] @ Z[i] - B[i]) ** 2) / 2 for i in range(N))
    expected = [np.linalg.norm(Z.mean(axis=0) - PROBLEM.optimum), local, 7, 2]
    assert list(run.metrics.values()) == pytest.approx(expected, rel=1e-12)
    last = seen[-1]
    assert np.array_equal(last.estimates, Z)
    assert np.array_equal(last.optimum, PROBLEM.optimum)
    np.testing.assert_allclose(last.state.W.sum(axis=0), sum(gradient(i, Z[i]) for i in range(N)))


class Rows(addopt.Objective):
    dimension, optimum = P, PROBLEM.optimum

    def value(self, i, z):
        return np.sum((C[i] @ z - B[i]) ** 2) / 2

    def gradient(self, i, z):
        return gradient(i, z)

    def samples(self, i):
        return M

    def sample_gradient(self, i, z, rows):
        return gradient(i, z, rows)


@pytest.mark.parametrize(
    "estimator", [addopt.Minibatch(2), addopt.Saga(2), addopt.Svrg(2), addopt.Noisy(0.5)], ids=str
)
def test_an_objective_with_samples_runs_as_the_same_built_in_problem(estimator):
    ours, theirs = (
        addopt.solve(DIRECTED, problem, "ab", 0.005, estimator=estimator, epochs=12)
        for problem in (Rows(), PROBLEM)
    )
    np.testing.assert_allclose(ours.residuals, theirs.residuals, rtol=1e-10)


def test_check_objective_adds_up_the_samples():
    class Averaged(Rows):
        def sample_gradient(self, i, z, rows):
            return gradient(i, z, rows) / len(rows)

    addopt.check_objective(Rows(), DIRECTED)
    with pytest.raises(AssertionError, match="does not add up"):
        addopt.check_objective(Averaged(), DIRECTED)


def test_noise_has_its_deviation():
    @dataclass
    class Flat(addopt.Objective):
        dimension = 500

        def value(self, i, z):
            return 0

        def gradient(self, i, z):
            return 0 * z

    run = addopt.solve(
        graphs.complete(1),
        Flat(),
        "centralized",
        1,
        schedule="constant",
        estimator=addopt.Noisy(3),
        iterations=4,
        tolerance=0,
    )
    assert run.solution.std() == pytest.approx(3 * 4**0.5, rel=0.1)


def test_an_objectives_generator_follows_the_seed_of_the_data(cli):
    Path("own.py").write_text(
        "import copy, addopt\n"
        "class Near(addopt.Objective):\n"
        "    dimension = 1\n"
        "    def fitted_to(self, graph, rng):\n"
        "        ready = copy.copy(self); ready.c = rng.random(graph.n); return ready\n"
        "    def value(self, i, z): return (z[0] - self.c[i]) ** 2 / 2\n"
        "    def gradient(self, i, z): return z - self.c[i]\n"
    )
    keys = ["-m", "problem=own.py:Near", "alpha=0.1", "plot=false", "hydra.sweep.dir=s"]
    keys += ["seed=0,1", "dataset.seed=null,7"]
    cli(*keys)
    solutions = [summary_of(f"s/{k}")["solution"][0] for k in range(4)]
    assert solutions == pytest.approx(
        [generator(seed, Stream.DATA).random(10).mean() for seed in (0, 7, 1, 7)]
    )
    assert "4 had ended before" in cli(*keys).out
    assert "4 identical" in cli("verify=s").out


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (8, 1), (41, 3)])
def test_the_compiled_send_equals_indexing(monkeypatch, shape):
    monkeypatch.setattr("addopt.kernels.dispatch.LARGE_DATA", 0)
    graph, rng = graphs.random(1100), np.random.default_rng(0)
    network = open_network(Links(), graph, 0)
    M, old = rng.random((2, graph.edges, *shape))
    where = rng.random((graph.edges, 1, 1)) < 0.5
    order = np.lexsort(network.out_edges)  # by receiver, and then by sender
    assert np.array_equal(network.send(M), M[order])
    for otherwise in (-1, old, old[:, :1, :1]):
        expected = np.where(where[order], M[order], otherwise)
        assert np.array_equal(network.send(M, where, otherwise), expected)
