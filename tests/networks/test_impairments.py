"""Impairments together, on sequences, with several rounds, and sleeping agents."""

import subprocess
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from conftest import BIN, residuals_of, summary_of, weight_matrix

import addopt
from addopt import Delayed, InputError, Links, Lossy, datasets, graphs, methods
from addopt.communicator import Communicator
from addopt.networks.opening import open_network
from addopt.networks.unreliable import UnreliableNetwork
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation

ALL = Links(loss=0.1, burst=2, max_delay=2, uptime=0.9, awake=0.8)


def random_case(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 14))
    graph = [graphs.random(n, seed=seed), graphs.one_peer(n)][seed % 2]
    loss = rng.choice([0, 0.3])
    return graph, Links(
        loss=loss,
        burst=3 if loss and seed % 3 else None,
        max_delay=int(rng.integers(3)),
        uptime=rng.choice([1, 0.6]),
        awake=[1.0, 0.6, rng.uniform(0.3, 1, n)][rng.integers(3)],
        rounds=int(rng.integers(1, 3)),
    )


@pytest.mark.parametrize("seed", range(30))
def test_mass_is_conserved_under_combined_impairments(seed):
    graph, links = random_case(seed)
    problem = datasets.synthetic(graph.n, 4, 2, seed=seed).problem(graph)
    method = methods.PushDIGing(atc=seed % 4 < 2)
    simulation = Simulation(assemble(graph, problem, method, links, seed=seed), [1e-4])

    def mass(array, place):
        held = (v for k, v in simulation.network.memory.items() if k.startswith(f"push-{place}"))
        return array.sum(axis=(0, 2)) + sum(v.reshape(-1, array.shape[1]).sum(axis=0) for v in held)

    for _ in range(30):
        simulation.step()
        _, y, _, W, G = simulation.state
        np.testing.assert_allclose(mass(y, 1), graph.n, rtol=1e-13)
        np.testing.assert_allclose(mass(W, 2), G.sum(axis=(0, 2)), rtol=0, atol=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_a_pull_stays_an_average_and_brings_agreement(seed):
    graph, links = random_case(seed)
    network, rng = open_network(links, graph, seed), np.random.default_rng(seed)
    X = np.stack([np.full(graph.n, 3.0), rng.random(graph.n)], axis=1)[:, :, None]
    for k in range(1, 400):
        network.begin_round(k)
        awake = np.ones(graph.n, bool) if network.awake is None else network.awake
        X[awake] = network.pull(X)[awake]
        assert X[:, 1].min() >= 0 and X[:, 1].max() <= 1
    np.testing.assert_allclose(X[:, 0], 3, rtol=1e-12)
    assert np.ptp(X[:, 1]) < 1e-4


@pytest.mark.parametrize(
    "graph", [graphs.stand_in(), graphs.one_peer(10)], ids=["fig1", "one_peer"]
)
def test_neutral_settings_equal_the_ideal_network(paper, graph):
    neutral = Lossy(0, burst=4, max_delay=0, uptime=1, awake=[1] * 10, rounds=1)
    ideal, same = (addopt.solve(graph, paper[1], "ab", 0.2, network=n) for n in (None, neutral))
    assert ideal.residuals.equals(same.residuals)
    # That took a short cut, so the impaired code gets impairments too rare to occur.
    rare = Links(loss=1e-15, uptime=1 - 1e-15, awake=1 - 1e-15, rounds=2)
    impaired, plain = (
        UnreliableNetwork(graph, rare, 0, Communicator()),
        open_network(Links(rounds=2), graph, 0),
    )
    for k, X in enumerate(np.random.default_rng(0).standard_normal((5, 10, 3, 1))):
        impaired.begin_round(k), plain.begin_round(k)
        np.testing.assert_allclose(impaired.push(X), plain.push(X), atol=1e-15)
        np.testing.assert_allclose(impaired.pull(X), plain.pull(X), atol=1e-15)
    assert impaired.floats_sent == plain.floats_sent


def test_rounds_are_powers_of_the_matrix_and_all_count(paper):
    A, R = (
        np.linalg.matrix_power(weight_matrix(paper[0], m).toarray(), 3) for m in ("push", "pull")
    )
    cubed = addopt.solve(graphs.from_weights(A, R), paper[1], "ab", 0.3, iterations=20)
    thrice = addopt.solve(*paper, "ab", 0.3, iterations=20, network=Links(rounds=3))
    np.testing.assert_allclose(thrice.estimates, cubed.estimates, rtol=1e-12)
    assert thrice.floats_sent == 20 * 3 * 18 * 6
    analysis = addopt.analyze(*paper, network=Links(rounds=3))
    run = addopt.solve(*paper, alpha=analysis.alpha_best / 2, network=Links(rounds=3))
    assert run.rate == pytest.approx(
        np.interp(run.alpha, analysis.steps, analysis.values), abs=2e-3
    )
    with pytest.raises(InputError, match="repeats a mixing"):
        addopt.solve(*paper, "weight_balancing", network=Links(rounds=2))


def test_bursts_have_the_stated_length_and_share():
    network, X = open_network(Lossy(0.2, burst=5), graphs.ring(40), 0), np.eye(40)[:, :, None]
    lost = []
    for k in range(1, 1501):
        network.begin_round(k)
        lost.append(network.pull(X)[:, :, 0].diagonal() == 1)
    lost = np.array(lost, dtype=int)
    assert lost.mean() == pytest.approx(0.2, abs=0.015)
    assert lost.sum() / np.sum(np.diff(lost, axis=0) == 1) == pytest.approx(5, abs=0.3)


def test_a_share_waits_for_a_sleeper_and_a_pull_hears_its_last_value():
    network = open_network(Links(awake=[0.4, 1]), graphs.ring(2), 0)
    last, owed, naps = None, 0, 0
    for k in range(1, 40):
        network.begin_round(k)
        X, owed = np.array([k, 2.0])[:, None, None], owed + 1
        pushed, pulled = network.push(X).ravel(), network.pull(X).ravel()
        if network.awake[0]:
            assert pushed.tolist() == [k / 2 + owed, k / 2 + 1]
            last, owed = k, 0
        else:
            assert pushed.tolist() == [k, 1]
            naps += 1
        assert pulled[1] == ((last or 2) + 2) / 2
    assert 15 < naps < 32
    assert network.floats_sent == 2 * (2 * 39 - naps)


@pytest.mark.parametrize("estimator", ["full", addopt.Saga(2), addopt.Svrg(5)], ids=str)
@pytest.mark.parametrize("partition", ["column", "dirichlet"])
def test_a_sleeper_keeps_all_it_has_and_counts_nothing(paper, estimator, partition):
    problem = datasets.paper().problem(paper[0], partition=partition, concentration=5)
    setting = assemble(paper[0], problem, "ab", Links(awake=0.6), estimator=estimator)
    simulation, counts = Simulation(setting, [0.05]), setting.objectives.counts
    for _ in range(12):
        before = {name: part.copy() for name, part in simulation.snapshot().items()}
        simulation.step()
        awake, after = simulation.network.awake, simulation.snapshot()
        for name in (n for n in before if n.startswith(("state.", "gradient.")) and before[n].ndim):
            old, new = (part[name].reshape(10, -1) for part in (before, after))
            np.testing.assert_array_equal(new[~awake], old[~awake])
        if estimator in ("full", addopt.Saga(2)):
            used = counts if estimator == "full" else np.minimum(counts, 2)
            assert after["counters"][1] - before["counters"][1] == used[awake].sum()


@pytest.mark.parametrize(
    ("name", "links"),
    [
        ("addopt", Links(awake=0.7)),
        ("push_diging", Links(awake=0.7)),
        ("push_pull", Links(awake=0.7)),
        ("push_pull", Lossy(0.2, max_delay=2, awake=0.7)),
        ("push_pull", Links(awake=np.linspace(0.2, 1, 10))),
        ("push_saga", Links(awake=0.7)),
    ],
    ids=str,
)
def test_tracking_methods_reach_the_optimum(paper, name, links):
    result = addopt.solve(*paper, name, 0.2, network=links, iterations=9000, tolerance=1e-10)
    assert result.residual <= 1e-10


def test_auto_finds_a_step_with_every_impairment_on_a_sequence(paper):
    options = {"network": ALL, "iterations": 3000, "tolerance": 1e-10}
    assert addopt.solve(graphs.one_peer(10), paper[1], "push_pull", **options).residual <= 1e-10


@pytest.mark.parametrize(
    ("name", "links", "words"),
    [
        ("dextra", {"awake": 0.7}, "with sleeping agents"),
        ("gradient_push", {"awake": [0.5] + [1] * 9}, "optimum of a weighted sum"),
        ("ab", {"awake": [0.5, 1]}, "each of the 10 agents; got 2"),
        ("ab", {"awake": [1] * 9 + [0]}, "node 9 must be a number in (0, 1]"),
        ("ab", {"burst": 3}, "needs network.loss"),
        ("ab", {"loss": 0.8, "burst": 2}, "network.burst must be a number in [4"),
        ("ab", {"rounds": 0}, "network.rounds must be"),
    ],
)
def test_refusals(paper, name, links, words):
    with pytest.raises(InputError) as refusal:
        addopt.solve(*paper, name, 0.1, network=Links(**links))
    assert words in str(refusal.value)


@pytest.mark.slow
def test_any_network_takes_the_keys_of_the_others_but_not_in_a_sweep(cli, here):
    (here / "awake.txt").write_text("0.5\n1\n0.9\n")
    graph, common = graphs.ring(3), ["graph=ring", "graph.n=3", "alpha=0.05", "plot=false"]
    links = Delayed(1, loss=0.2, awake=[0.5, 1, 0.9])
    expected = addopt.solve(graph, datasets.paper(3).problem(graph), alpha=0.05, network=links)
    for name, awake in [("listed", "0.5,1,0.9"), ("filed", "awake.txt")]:
        keys = [
            "network=lossy",
            "network.loss=0.2",
            "network.max_delay=1",
            f"network.awake={awake}",
        ]
        assert cli(*common, *keys, f"hydra.run.dir={name}").code == 0
        assert addopt.load(name).residuals.equals(expected.residuals)
    sweep = ["network=ideal,lossy", "network.loss=0.2", "network.awake=0.9,1", "hydra.sweep.dir=s"]
    cli("-m", *common, *sweep)
    networks = [summary_of(f"s/{job}")["config"]["network"] for job in range(4)]
    assert [(n.get("loss"), n["awake"]) for n in networks] == [
        (None, 0.9), (None, 1), (0.2, 0.9), (0.2, 1)
    ]  # fmt: skip


@pytest.mark.parametrize("launcher", [[], [BIN / "mpiexec", "-n", "2"]], ids=["local", "mpi"])
def test_all_of_it_resumes_to_the_same_bytes_after_kill(shell, here, launcher):
    import psutil

    for k in range(2):
        nx.write_edgelist(
            nx.DiGraph([(i, (i + 1) % 6) for i in range(k, 6, 2)]), f"g{k}.txt", data=False
        )
    keys = (
        "graph=sequence graph.paths=g0.txt,g1.txt algo=push_pull algo.atc=true estimator=saga "
        "network=lossy network.burst=2 network.max_delay=2 network.uptime=0.9 network.awake=0.8 "
        "network.rounds=2 alpha=1e-4 plot=false checkpoint_seconds=0 engine="
        + ("mpi" if launcher else "local")
    ).split()
    run = [*launcher, BIN / "addopt-run"]
    words = [*run, *keys, "iterations=1000000", "hydra.run.dir=r"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
        while not list(here.glob("r/checkpoint-[1-9][0-9][0-9]*-0.npz")):
            assert process.poll() is None
            time.sleep(0.005)
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        for member in family:
            member.kill()
    length = f"iterations={len(Path('r/residuals.csv').read_bytes().splitlines()) + 100}"
    assert "Resuming from iteration" in shell(*run, "resume=r", length).out
    shell(*run, *keys, length, "hydra.run.dir=unbroken")
    assert Path("r/residuals.csv").read_bytes() == Path("unbroken/residuals.csv").read_bytes()
    assert len(residuals_of("r")) > 150
