"""Asynchronous runs, against published values, a literal event loop and their invariants."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import event_loop
import numpy as np
import pytest
from conftest import ROOT, residuals_of, summary_of
from scipy import sparse

import addopt
from addopt import InputError, Links, graphs, methods
from addopt.networks.link_events import LinkSampler
from addopt.running.clock import Speeds
from addopt.running.runner import simulation_of
from addopt.running.setting import assemble
from examples.loopless_svrg import LooplessSvrg
from examples.my_method import MultiMix
from examples.pdmm import Pdmm

pytestmark = pytest.mark.filterwarnings("ignore:.*may be biased")

STRAGGLER = {"gradient": [0.2, 0.3, 0.4] * 3 + [2], "latency": 3, "asynchronous": True}
UNEVEN = {"gradient": [0.2, 0.3, 0.4] * 3 + [0.7], "latency": 1, "asynchronous": True}
KEYS = ["clock.asynchronous=true", "clock.gradient=[2,3,4,2,3,4,2,3,4,9]", "plot=false"]


@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize(
    ("limit", "steps", "residuals"),
    [
        (5, 22, [0.9539507087, 0.9533412313, 0.9754439934]),
        (25, 89, [0.9015015901, 0.9356949397, 0.7342198230]),
        (100, 332, [0.7377750401, 0.8820096904, 0.3830949227]),
        (1000, 3302, [0.0737406817, 0.4224252390, 0.1650981987]),
    ],
)
def test_the_reference_values_in_any_unit_of_time(paper, unit, limit, steps, residuals):
    times = {"gradient": unit * np.array(STRAGGLER["gradient"]), "latency": 3 * unit}
    clock = STRAGGLER | times | {"limit": limit * unit}
    runs = [
        addopt.solve(*paper, name, 0.1, schedule="constant", clock=clock)
        for name in ("push_pull", "asy_sonata", "gradient_push")
    ]
    assert [run.residual for run in runs] == pytest.approx(residuals, abs=1e-10)
    assert runs[2].gradient_evaluations == 10 * steps
    assert runs[2].metrics["simulated_seconds"] == limit * unit


class GossipState(NamedTuple):
    X: np.ndarray
    told: np.ndarray  # a row per out-edge
    heard: np.ndarray  # a row per in-edge


class Gossip(addopt.Method):
    exact = False

    def start(self, X, network, gradient):
        return GossipState(X, X[network.out_edges.rows], X[network.in_edges.rows])

    def step(self, state, a, network, gradient):
        rows, neighbours = network.out_edges
        now, thresholds = state.X[rows], 0.01 * (1 + neighbours[:, None, None])
        has_moved = abs(now - state.told).max(axis=1, keepdims=True) > thresholds
        heard = network.send(now, where=has_moved, otherwise=state.heard)
        mean = (state.X + network.gather(heard)) / (1 + network.gather(np.ones_like(heard)))
        return GossipState(mean - a * gradient(mean), np.where(has_moved, now, state.told), heard)


PROGRAMS = {
    "push_pull": event_loop.PushPull(),
    "ab": event_loop.AB(),
    "asy_sonata": event_loop.AsySonata(),
    "addopt": event_loop.AddOpt(),
    "gradient_push": event_loop.GradientPush(),
    "gossip": event_loop.Gossip(),
}


def random_setting(name, seed):
    """Even seeds have decimal times, with many ties. Odd ones have jitter and a bandwidth.

    Push-sum's y underflows at an agent that steps on while it hears nothing, in any simulator. So
    those methods get no straggler, and a tiny step size.
    """
    has_y = name in ("addopt", "gradient_push")
    speeds, latencies = ([3, 4, 5], [0, 1, 9]) if has_y else ([1, 2, 3, 15], [0, 1, 23])
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 14))
    graph = graphs.random(n, int(rng.integers(n, min(3 * n, n * (n - 1)) + 1)), seed=seed)
    data = [(rng.normal(size=(m, 2)), rng.normal(size=m)) for m in rng.integers(1, 4, n)]
    owners = np.arange(n).repeat([len(b) for _, b in data])
    problem = addopt.Problem(
        *map(np.concatenate, zip(*data, strict=True)), owners, loss="least_squares", beta=0
    )
    seconds = [Fraction(int(tenths), 10) for tenths in rng.choice(speeds, n)]
    latency = Fraction(latencies[seed % 3], 10)
    clock = {"gradient": list(map(float, seconds)), "latency": float(latency), "asynchronous": True}
    if seed % 2:
        clock |= {"jitter": 0.5, "bandwidth": 9000.0}
    links = Links(loss=0.3, burst=2) if seed % 4 > 1 else Links()
    return graph, problem, data, seconds, latency, clock, links, 1e-9 if has_y else 0.02


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", PROGRAMS)
def test_every_row_equals_a_literal_event_loop(name, seed):
    graph, problem, data, seconds, latency, clock, links, alpha = random_setting(name, seed)
    edges = list(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))
    n, every_edge, memory = graph.n, np.arange(graph.edges), {}
    # The random numbers are ours, but here they are drawn in step, and not as the agents wake.
    hardware = assemble(graph, problem, clock=clock | {"gradient": 1}).hardware
    speeds, sampler = Speeds(hardware, n, seed), LinkSampler(graph, links, seed)
    jitter = [speeds.per_gradient(np.arange(n), np.full(n, k)) for k in range(400)]
    arrives = [sampler.arrivals_at(every_edge, 0 * every_edge + k, memory) for k in range(400)]
    world = event_loop.World(
        edges,
        data,
        seconds,
        latency,
        clock.get("bandwidth"),
        lambda i, k: jitter[k][i] if seed % 2 else 1,
        lambda i, j, k: not arrives[k][edges.index((i, j))],
    )
    rows = world.run(PROGRAMS[name], lambda k: alpha / k**0.5, Fraction(123, 10))
    times, samples, floats, estimates = zip(*rows, strict=True)

    options = {"schedule": "sqrt", "network": links, "seed": seed, "tolerance": 0}
    method = Gossip() if name == "gossip" else name
    _, run = addopt.solve_many(
        graph, problem, method, [alpha / 2, alpha], clock=clock | {"limit": 12.3}, **options
    )
    table, distances = run.residuals, np.linalg.norm(estimates - problem.optimum, axis=(1, 2))
    assert table.iteration.tolist() == list(range(len(rows)))
    assert (table.gradient_evaluations.tolist(), table.floats_sent.tolist()) == (
        list(samples),
        list(floats),
    )
    np.testing.assert_allclose(table.simulated_seconds, np.array(times, float), rtol=1e-12)
    np.testing.assert_allclose(table.residual, distances / distances[0], rtol=1e-9)
    np.testing.assert_allclose(run.estimates, estimates[-1], rtol=1e-9, atol=1e-13 * alpha)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", ["addopt", "ab", "asy_sonata"])
def test_mass_is_conserved_after_every_step(name, seed):
    graph, problem, *_, clock, links, alpha = random_setting(name, seed)
    simulation = simulation_of(
        assemble(graph, problem, name, links, seed=seed, clock=clock), [alpha / 10]
    )
    key = {"addopt": "push-2", "ab": "push-1", "asy_sonata": "relay-1"}[name]
    for _ in range(150):
        simulation.step_ready_agents()
        state, memory = simulation.state, simulation.network.memory
        waiting = memory[f"{key}-queue"].sum(axis=(0, 1)) + memory[f"{key}-inbox"].sum(axis=0)
        held = state.W.sum(axis=(0, 2))
        np.testing.assert_allclose(held + waiting, state.G.sum(axis=(0, 2)), atol=1e-12)
        if name == "addopt":
            y = state.y.sum() + memory["push-1-queue"].sum() + memory["push-1-inbox"].sum()
            assert y == pytest.approx(graph.n, rel=1e-13)


class Noisy(methods.PushPull):
    def step(self, state, a, network, gradient):
        noise = network.normal(3) + network.uniform(3, shared=True)
        return super().step(state._replace(X=state.X + a * noise), a, network, gradient)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *[(name, {}) for name in ("push_pull", "addopt", "gradient_push", "abm", "abn", "apd")],
        ("push_saga", {"warmup": 5}),
        ("s_addopt", {"epochs": 4, "schedule": "step", "decay": {"every": 1}}),
        ("push_pull", {"estimator": addopt.Noisy(0.1)}),
        (Noisy(), {}),
        (MultiMix(), {}),
    ],
    ids=str,
)
def test_equal_times_give_the_synchronous_iterates(paper, method, options):
    ours, theirs = (
        addopt.solve(
            *paper, method, 0.1, iterations=40, clock={"gradient": 0.1} | clock, **options
        ).residuals
        for clock in ({"asynchronous": True}, {})
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-11)


def test_your_own_weights_give_the_synchronous_iterates_too():
    R = np.eye(4) / 2 + np.eye(4)[0] / 2
    graph = graphs.from_weights(push=R.T, pull=R)
    problem, options = addopt.datasets.paper(4).problem(graph), {"iterations": 30}
    ours, theirs = (
        addopt.solve(graph, problem, "push_pull", 0.1, clock={"gradient": 1} | clock, **options)
        for clock in ({"asynchronous": True}, {})
    )
    np.testing.assert_allclose(ours.residuals, theirs.residuals, rtol=1e-11)


@pytest.mark.parametrize(
    ("method", "alpha", "links"),
    [
        ("asy_sonata", 0.3, Links(loss=0.2)),
        ("push_diging", 0.05, None),
        (methods.PushSaga(2), 0.025, None),
        (LooplessSvrg(), 0.1, None),
        (Pdmm(), 1.0, Links(loss=0.2)),
    ],
    ids=str,
)
@pytest.mark.quick_every(3)
def test_an_exact_method_stays_exact(paper, method, alpha, links):
    graph = paper[0].undirected()
    problem = addopt.datasets.paper().problem(graph, loss="least_squares")
    options = {"network": links, "iterations": 3000, "tolerance": 1e-9}
    run = addopt.solve(graph, problem, method, alpha, clock=UNEVEN | {"jitter": 0.3}, **options)
    assert run.residual <= 1e-9


class Rows(addopt.Objective):
    def __init__(self, C, b):
        self.C, self.b, self.dimension = C, b, C.shape[2]

    def value(self, i, z):
        return np.sum((self.C[i] @ z - self.b[i]) ** 2) / 2

    def gradient(self, i, z):
        return self.C[i].T @ (self.C[i] @ z - self.b[i])

    def samples(self, i):
        return self.b.shape[1]

    def sample_gradient(self, i, z, rows):
        return self.C[i, rows].T @ (self.C[i, rows] @ z - self.b[i, rows])


@pytest.mark.parametrize("layout", ["dense", "sparse", "compiled"])
@pytest.mark.parametrize("estimator", ["full", addopt.Saga(2)], ids=str)
def test_every_layout_of_the_data_gives_the_iterates_of_a_users_objective(
    paper, monkeypatch, layout, estimator
):
    rng = np.random.default_rng(0)
    C, b = rng.normal(size=(10, 6, 4)), rng.normal(size=(10, 6))
    if layout == "compiled":
        monkeypatch.setattr("addopt.kernels.dispatch.LARGE_DATA", 0)
    features = sparse.csr_array(C.reshape(60, 4)) if layout == "sparse" else C.reshape(60, 4)
    owners = np.arange(10).repeat(6)
    problem = addopt.Problem(features, b.ravel(), owners, loss="least_squares", beta=0)
    ours, theirs = (
        addopt.solve(paper[0], each, "ab", 0.01, iterations=20, clock=UNEVEN, estimator=estimator)
        for each in (problem, Rows(C, b))
    )
    np.testing.assert_allclose(ours.estimates, theirs.estimates, rtol=1e-11)


def test_a_neural_network_steps_only_the_agents_that_wake(paper, monkeypatch):
    problem = addopt.datasets.paper().problem(paper[0], model=addopt.Mlp(4))
    options = {"iterations": 12, "clock": UNEVEN, "metrics": "batch_loss"}
    ours = addopt.solve(paper[0], problem, methods.SAddOpt(3), 0.05, **options)
    monkeypatch.setattr("addopt.problems.model_state.ModelState.wanted", None)
    whole = addopt.solve(paper[0], problem, methods.SAddOpt(3), 0.05, **options)
    np.testing.assert_allclose(ours.residuals, whole.residuals, rtol=1e-11)


def test_a_metric_sees_the_state_of_its_row(paper):
    def gap(z, snapshot):
        return abs(snapshot.state.X - snapshot.estimates).max()

    options = {"iterations": 30, "clock": UNEVEN | {"jitter": 0.3}}
    seeing = addopt.solve(*paper, "ab", 0.1, metrics=gap, **options).residuals
    assert not seeing.pop("gap").any()
    np.testing.assert_allclose(seeing, addopt.solve(*paper, "ab", 0.1, **options).residuals, 1e-12)


def test_memory_does_not_grow_with_the_run(paper):
    clock = STRAGGLER | {"gradient": [0.1] * 9 + [50], "latency": 2.5}
    simulation, sizes = simulation_of(assemble(*paper, "addopt", clock=clock), [1e-9]), []
    for iterations in (10, 1000):
        with np.errstate(all="ignore"):
            for _ in range(iterations):
                simulation.step()
        sizes.append(sum(part.nbytes for part in simulation.snapshot().values()))
    assert sizes[0] == sizes[1]


RESUMED = {
    "plain": ["algo=asy_sonata", "clock.latency=7"],
    "all": [
        "algo=push_saga",
        "network=lossy",
        "network.burst=2",
        "clock.jitter=0.4",
        "clock.bandwidth=900",
        "schedule=sqrt",
        "record_every=epoch",
    ],
    "edges": [
        f"algo={ROOT}/examples/pdmm.py:Pdmm",
        "graph.undirected=true",
        "problem=least_squares",
    ],
    "network": ["algo=sgp", "problem=mlp", "problem.hidden=3", "metrics=batch_loss"],
    "synchronous": ["algo=ab", "clock.jitter=0.4", "clock.asynchronous=false"],
}


@pytest.mark.parametrize("name", RESUMED)
@pytest.mark.quick_every(5)
def test_a_run_resumes_to_the_same_bytes(cli, name):
    keys = dict(word.split("=") for word in [*KEYS, "alpha=0.01", *RESUMED[name]])
    words = [f"{key}={value}" for key, value in keys.items()]
    cli(*words, "clock.limit=700", "hydra.run.dir=whole")
    assert "clock.limit=82" in cli(*words, "clock.limit=41", "hydra.run.dir=r").out
    for length in ("clock.limit=42", "clock.limit=120", "clock.limit=333.3", "clock.limit=700"):
        assert cli("resume=r", length).code == 0
    for file in ("residuals.csv", "estimates.npy"):
        assert Path("r", file).read_bytes() == Path("whole", file).read_bytes()
    assert "but the run is at" in cli("resume=r", "clock.limit=50").err
    assert "1 identical" in cli("verify=r").out


def test_a_study_goes_on_from_a_shorter_limit(cli, here):
    study = "alpha: 0.1\nclock.gradient: [2,3,4,2,3,4,2,3,4,9]\nclock.limit: {}\ncurves:\n"
    study += "  waits: {{algo: ab}}\n  does not: {{algo: ab, clock.asynchronous: true}}\n"
    study += "figures: {{time: {{x: simulated_seconds}}, steps: {{}}}}\n"
    for limit, folder in ((205, "s"), (900, "s"), (900, "fresh")):
        (here / "study.yaml").write_text(study.format(limit))
        done = cli("--config-name", "study.yaml", f"hydra.sweep.dir={folder}")
        assert done.code == 0, done.err
    for name in ("time", "steps"):
        ours, fresh = (Path(f, "figures", f"{name}.csv").read_text() for f in ("s", "fresh"))
        assert ours == fresh
        assert "waits" in ours and "does not" in ours


def test_alpha_auto_is_near_a_grids_best(paper):
    options = {"clock": UNEVEN, "iterations": 1000, "tolerance": 1e-6}
    tuned = addopt.solve(*paper, "push_pull", **options)
    grid = addopt.solve_many(*paper, "push_pull", np.geomspace(0.1, 3, 30), **options)
    assert tuned.residual <= 1e-6
    assert tuned.iterations <= 1.1 * min(run.iterations for run in grid if run.residual <= 1e-6)


def test_a_comparison_leaves_out_what_cannot_be_right_and_ranks_by_time(cli):
    names = "algo=asy_sonata,dextra,gradient_push,centralized"
    words = [names, *KEYS[:2], "alpha=0.3", "seed=0", "tolerance=0.01", "iterations=300"]
    done = cli(*words, "hydra.run.dir=c", command="compare")
    assert "ASY-SONATA is the fastest on this clock" in done.out
    assert "cannot be right with clock.asynchronous" in " ".join(done.out.split())
    assert "GradientPush may be biased" in done.err
    for text in (done.out, Path("c/report.html").read_text(encoding="utf-8")):
        assert "own time per sample gradient; asynchronous" in text


def test_only_a_method_without_tracking_is_warned_of_unequal_speeds(paper, recwarn):
    for method, clock in [("ab", UNEVEN), ("s_addopt", UNEVEN), ("sgp", UNEVEN | {"gradient": 1})]:
        addopt.solve(*paper, method, 0.1, iterations=1, clock=clock)
    assert not recwarn
    for method in ("sgp", Gossip()):
        with pytest.warns(UserWarning, match="biased towards the agents that step more often"):
            addopt.solve(*paper, method, 0.1, iterations=1, clock=UNEVEN)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("algo=dextra", "cannot be right with clock.asynchronous"),
        ("algo=frost", "Perron vector"),
        ("graph=one_peer", "take turns"),
        ("network.compress=top", "Drop network.compress"),
        ("network=delayed", "Use clock.latency"),
        ("network=switching", "Use network.loss"),
        ("network.awake=0.5", "larger clock.gradient"),
        ("network.rounds=2", "network.rounds could repeat"),
        ("estimator=svrg", "Use estimator=saga"),
        ("metrics=rounds", "no exchange waits"),
        ("alpha=certified", "needs a synchronous run"),
        ("alpha=theory", "in a synchronous run"),
        ("clock.gradient=0", "needs steps that take time"),
        ("clock.gradient=[1,1,1,0,1,1,1,1,1,1]", "a step of node 3 takes no time"),
        ("clock.jitter=-1", "clock.jitter must be"),
        ("clock.limit=0", "clock.limit must be"),
    ],
)
def test_what_cannot_be_right_is_refused(cli, keys, words):
    given = dict(word.split("=") for word in [*KEYS, keys])
    assert words in cli(*(f"{key}={value}" for key, value in given.items())).err


class Counter(NamedTuple):
    X: np.ndarray
    k: int = 0


class Plain(NamedTuple):
    X: np.ndarray


@pytest.mark.parametrize(
    ("kind", "call", "words"),
    [
        (Counter, lambda X, network, gradient: X, "a row per agent or per edge, and k has not"),
        (Plain, lambda X, network, gradient: network.collect(X), "at the same moment"),
        (Plain, lambda X, network, gradient: network.pull(X[:2]), r"shape \(10, width, runs\)"),
        (Plain, lambda X, network, gradient: gradient.estimate(X, addopt.Svrg()), "anchors"),
    ],
)
def test_so_is_a_users_method_that_needs_rounds(paper, kind, call, words):
    class Own(addopt.Method):
        def start(self, X, network, gradient):
            return kind(X)

        def step(self, state, a, network, gradient):
            return kind(call(state.X, network, gradient))

    with pytest.raises(InputError, match=words):
        addopt.solve(*paper, Own(), 0.1, clock=UNEVEN)


def test_mpi_is_refused_but_serves_jitter(cli, shell):
    ranks = "mpiexec", "-n", 2, "addopt-run", "engine=mpi"
    assert "Drop engine=mpi" in shell(*ranks, *KEYS).err
    words = [*KEYS[1:], "alpha=0.1", "clock.jitter=0.5", "clock.limit=3000"]
    cli(*words, "hydra.run.dir=r")
    shell(*ranks, *words, "hydra.run.dir=m")
    np.testing.assert_allclose(residuals_of("m"), residuals_of("r"), rtol=1e-9)
    assert summary_of("m")["simulated_seconds"] >= 3000


def test_push_sum_that_blows_up_is_told_why(paper):
    run = addopt.solve(*paper, "addopt", 0.1, clock=STRAGGLER | {"latency": 60})
    assert (run.status, "shrinks its y" in run.message) == ("diverged", True)


def test_a_title_does_not_make_a_users_steps_pass_for_a_published_methods(paper):
    class Titled(LooplessSvrg):
        title = "Ours"

        def step(self, state, a, network, gradient):
            is_chosen = network.uniform(1) < 0.5
            return state._replace(X=network.pull(state.X) - a * gradient(state.X, where=is_chosen))

    def one_by_one(z, snapshot):
        return 0

    options = {"iterations": 40, "clock": UNEVEN | {"bandwidth": 1e3, "latency": 0}}
    ours, theirs = (
        addopt.solve(*paper, Titled(), 0.1, metrics=m, **options) for m in ((), one_by_one)
    )
    np.testing.assert_allclose(ours.estimates, theirs.estimates, rtol=1e-12)
