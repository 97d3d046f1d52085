import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, command_in_report, graph_for, residuals_of, summary_of, weight_matrix

import addopt
from addopt import Links, datasets, graphs, methods
from addopt.networks.compressors import COMPRESSORS, Quantize, Random, Top
from addopt.networks.opening import open_network

SIGN = f"{ROOT}/examples/my_compressor.py:Sign"
KINDS = [{"compress": "top", "keep": 3}, {"compress": "random", "keep": 0.5}]
KINDS += [{"compress": "quantize", "bits": 4}]
GRAPH = graphs.exponential(6)


def problem_on(graph):
    return datasets.synthetic(graph.n, 20, 8).problem(graph, reduction="mean", beta=0.5)


def compressed(compressor, V, uniform):
    return compressor.decode(compressor.encode(V, uniform), uniform)


@pytest.mark.parametrize(
    ("method", "first", "second"),
    [
        ("push_pull", [0.72340625, 0.08828125, 0.4911875], [0.480703125, 1.19753125, 0.1485104167]),
        (
            "addopt",
            [0.6968079178, -0.3089263349, 0.6549530217],
            [0.5372317012, 1.2168673414, -0.1442409156],
        ),
    ],
)
def test_vectors(method, first, second):
    roots, B = np.sqrt([1.0, 2, 3]).repeat(2), np.array([1, 0.5, -1, 3, 2, -2])
    features = roots[:, None] * np.tile(np.eye(2), (3, 1))
    problem = addopt.Problem(features, roots * B, [0, 0, 1, 1, 2, 2], loss="least_squares", beta=0)
    run = addopt.solve(
        nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2)]), problem, method, 0.1, iterations=3,
        network=Links(compress="top", keep=1, gamma=0.5),
        start=np.array([[0, 2], [1, -0.5], [-1, 0.25]]),
    )  # fmt: skip
    np.testing.assert_allclose(run.estimates.T, [first, second], rtol=0, atol=1e-10)


def test_top_equals_a_stable_sort_and_survives_a_run_that_blew_up():
    V = np.random.default_rng(0).integers(-3, 4, (50, 9)).astype(float)
    ranks = np.argsort(np.argsort(-abs(V), kind="stable"))
    for k in (1, 4, 9, 20):
        np.testing.assert_array_equal(compressed(Top(k), V, V), np.where(ranks < k, V, 0))
    V[0], V[1, 2] = np.nan, np.inf
    assert np.isnan(compressed(Top(2), V, V)[0]).sum() == 2


def test_random_keeps_each_place_equally_often_and_does_not_scale():
    Q = compressed(
        Random(0.25), np.full((4000, 8), 3.0), np.random.default_rng(0).random((4000, 8))
    )
    assert set(Q.sum(axis=1)) == {6.0}
    np.testing.assert_allclose((Q == 3).mean(axis=0), 0.25, atol=0.025)


@pytest.mark.parametrize("bits", [2, 4, 8, 9, 32])
def test_quantizing_is_unbiased_and_stays_within_its_levels(bits):
    v, s = np.array([-2.0, 0, 0.3, 1.234, 2]), 2 ** (bits - 1) - 1
    uniform = np.r_[(np.arange(1000) + 0.5) / 1000, 1 - 2**-53][:, None] * np.ones(5)
    Q = compressed(Quantize(bits), np.tile(v, (1001, 1)), uniform)
    np.testing.assert_allclose(Q[:-1].mean(axis=0), v, rtol=0, atol=2e-3 / s + 1e-13)
    np.testing.assert_allclose(Q * s / 2, np.round(Q * s / 2), atol=1e-5)
    assert abs(Q).max() == pytest.approx(2, rel=1e-15)
    assert not compressed(Quantize(bits), np.zeros((1, 5)), uniform[:1]).any()


@pytest.mark.parametrize("keys", KINDS, ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_mass_is_conserved(keys, seed):
    rng, graph = np.random.default_rng(seed), graphs.random(7, seed=seed)
    links = Links(**keys, gamma=rng.uniform(0.1, 1), rounds=1 + seed % 2)
    network = open_network(links, graph, seed)
    perron = np.linalg.matrix_power(weight_matrix(graph, "pull").toarray(), 2**12)[0]
    for k in range(6):
        network.begin_round(k)
        X, y = rng.standard_normal((7, 8, 2)), rng.random((7, 1, 2))
        for before, after in zip((X, y), network.push(X, y), strict=True):
            np.testing.assert_allclose(after.sum(axis=0), before.sum(axis=0), atol=1e-12)
        np.testing.assert_allclose(network.pull(X).T @ perron, X.T @ perron, atol=1e-11)
        if links.rounds == 1:
            sent = (network.out_degree * X).sum(axis=0)
            np.testing.assert_allclose(network.collect(X).sum(axis=0), sent, atol=1e-12)


@pytest.mark.parametrize("name", methods.METHODS)
@pytest.mark.quick_every(3)
def test_keeping_every_entry_is_the_plain_network_and_exact_methods_stay_exact(name):
    graph = graph_for(name, GRAPH)
    plain, *whole = (
        addopt.solve(graph, problem_on(graph), name, 0.05, iterations=30, network=links)
        for links in (None, Links(compress="top", keep=8), Links(compress="random", keep=8))
    )
    for run in whole:
        np.testing.assert_allclose(run.estimates, plain.estimates, rtol=0, atol=1e-13)
    # The EXTRA family and ADMM are barely damped at small step sizes, and compression upsets them.
    steps = {"dextra": 0.5, "extra": 0.5, "pg_extrapush": 0.5, "nids": 0.5, "admm": 1}
    alpha = (steps | {"frost": 0.1, "apd": 0.1, "kgt": 0.1}).get(name, 0.2)
    for keys in KINDS * methods.METHODS[name].exact:
        options = {"network": Links(**keys, gamma=0.3), "iterations": 4000, "tolerance": 1e-10}
        assert addopt.solve(graph, problem_on(graph), name, alpha, **options).status == "converged"


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({}, 8 * 32),
        (KINDS[0], 3 * (32 + 3)),
        (KINDS[1], 4 * 32),
        (KINDS[2], 8 * 4 + 32),
        ({"loss": 0.5}, 8 * 32),
    ],
)
def test_bits_equal_a_count_by_hand(keys, bits):
    options = {
        "iterations": 5,
        "metrics": "bits_sent",
        "network": Links(**keys, float_bits=32, rounds=2),
    }
    run = addopt.solve(GRAPH, problem_on(GRAPH), "addopt", 0.01, **options)
    per_iteration = 2 * 18 * (2 * bits + 32)  # X, W and y, on 18 edges
    assert run.residuals.bits_sent.tolist() == [k * per_iteration for k in range(6)]
    assert run.floats_sent == np.ceil(5 * per_iteration / 32)


class State(NamedTuple):
    X: np.ndarray


class Rounded(addopt.Method):
    def start(self, X, network, gradient):
        return State(X)

    def step(self, state, a, network, gradient):
        X = (state.X - a * gradient(state.X)).astype(np.float16).astype(float)
        return State(network.pull(X, bits=16 * X.shape[1]))


def test_a_method_can_state_its_packets_size():
    run = addopt.solve(GRAPH, problem_on(GRAPH), Rounded(), 0.1, iterations=4, metrics="bits_sent")
    assert (run.metrics["bits_sent"], run.floats_sent) == (4 * 18 * 128, 4 * 18 * 2)
    with pytest.raises(addopt.InputError, match="compresses them itself"):
        addopt.solve(GRAPH, problem_on(GRAPH), Rounded(), 0.1, network=Links(compress="top"))


def test_step_sizes_that_advance_together_get_the_same_draws():
    options = {"iterations": 20, "network": Links(**KINDS[1], gamma=0.5)}
    together = addopt.solve_many(GRAPH, problem_on(GRAPH), "ab", [0.2, 0.1], **options)[1]
    alone = addopt.solve(GRAPH, problem_on(GRAPH), "ab", 0.1, **options)
    np.testing.assert_allclose(together.estimates, alone.estimates, rtol=0, atol=1e-13)


@pytest.mark.parametrize("compress", ["top", "random", "quantize", SIGN])
def test_a_run_resumes_to_the_same_bytes(cli, compress):
    words = [f"network.compress={compress}", "network.gamma=0.3", "alpha=0.05", "clock.bandwidth=7"]
    cli(*words, "iterations=40", "hydra.run.dir=whole")
    cli(*words, "iterations=17", "hydra.run.dir=parts")
    assert "Resuming" in cli("resume=parts", "iterations=40").out
    assert Path("parts/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()
    assert residuals_of("whole").bits_sent.iloc[-1] == summary_of("whole")["bits_sent"] > 0


@pytest.mark.slow
def test_gamma_is_tuned_stored_and_as_good_as_a_grid(cli, paper):
    words = ["algo=push_pull", "network.compress=top", "network.keep=1", "tolerance=1e-8"]
    assert "network.gamma = " in cli(*words, "network.gamma=auto", "hydra.run.dir=r").out
    tuned = addopt.load("r")
    gamma = tuned.tuned["network.gamma"]
    assert f"network.gamma={gamma}" in command_in_report("r")
    cli("replay=r", "hydra.run.dir=again")
    assert summary_of("again")["trial_iterations"] == 0
    assert Path("again/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()
    grid = [
        run.iterations
        for gamma in (0.35, 0.5, 0.7, 1)
        for run in addopt.solve_many(
            *paper, "push_pull", np.geomspace(0.03, 1, 12), iterations=500, tolerance=1e-8,
            network=Links(compress="top", keep=1, gamma=gamma),
        )
        if run.status == "converged"
    ]  # fmt: skip
    assert tuned.iterations <= 1.1 * min(grid)


def test_a_sweep_gives_each_compressor_its_own_keys_and_is_reported_by_bits(cli):
    words = ["network.compress=null,top,quantize", "network.keep=2", "network.bits=4", "alpha=0.2"]
    assert cli("-m", *words, "iterations=3", "plot=false", "hydra.sweep.dir=s").code == 0
    table = addopt.table("s").query("iteration == 1")
    assert table.bits_sent.tolist() == [18 * (2 * bits + 64) for bits in (192, 132, 76)]


def test_the_theory_says_that_it_does_not_cover_compression(paper):
    links = Links(compress="quantize")
    analysis = addopt.analyze(*paper, network=links, certify=True)
    assert analysis.stable_max is None
    for text in (analysis.message, analysis.guarantee.message):
        assert "does not cover compression" in text
    for rule in ("certified", "theory"):
        with pytest.raises(addopt.InputError, match="compression"):
            addopt.solve(*paper, alpha=rule, network=links)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("compress=topk", "network.compress must be one of top"),
        ("compress=top keep=0", "network.keep must be"),
        ("compress=top keep=2.5", "network.keep must be a whole number"),
        ("compress=quantize bits=1", "network.bits must be"),
        ("compress=quantize bits=33", "network.bits must be"),
        ("compress=top gamma=1.5", "network.gamma must be"),
        ("float_bits=0", "network.float_bits must be"),
        ("bits=4", "network.bits has no effect without network.compress=quantize"),
        ("gamma=auto", "network.gamma has no effect"),
        ("compress=top loss=0.1", "same copy"),
        ("compress=top max_delay=1", "same copy"),
        ("compress=top uptime=0.5", "same copy"),
        ("compress=top awake=0.5", "same copy"),
        (f"compress={ROOT}/examples/my_method.py:MultiMix", "no subclass of addopt.Compressor"),
    ],
)
def test_bad_values_are_refused_by_key(cli, keys, words):
    assert words in cli(*(f"network.{key}" for key in keys.split())).err


def test_graphs_that_take_turns_are_refused():
    with pytest.raises(addopt.InputError, match="misses packets"):
        addopt.solve(graphs.one_peer(6), problem_on(GRAPH), "ab", network=Links(compress="top"))


@pytest.mark.parametrize(
    ("name", "wrong"),
    [("encode", lambda *_: np.zeros((6, 8))), ("decode", lambda *_: 0), ("size", lambda *_: 1.5)],
)
def test_a_faulty_compressor_is_named(name, wrong):
    faulty = type("Faulty", (Top,), {name: wrong})(2)
    with pytest.raises(addopt.InputError, match=f"Faulty.{name} must return"):
        addopt.solve(GRAPH, problem_on(GRAPH), "ab", 0.1, network=Links(compress=faulty))


def test_a_folder_does_not_go_on_with_another_compressor(here):
    @dataclass(frozen=True)
    class Own(Top):
        pass

    def run(keep, iterations):
        options = {"network": Links(compress=Own(keep)), "iterations": iterations, "folder": "r"}
        return addopt.solve(GRAPH, problem_on(GRAPH), "ab", 0.1, **options)

    assert (run(4, 3).iterations, run(4, 6).iterations) == (3, 6)
    with pytest.raises(addopt.InputError, match="compressor"):
        run(5, 9)


@pytest.mark.parametrize("kind", [Top, Random])
def test_an_integer_is_a_count_and_a_float_is_a_fraction(kind):
    assert [kind(keep).kept(40) for keep in (1, 1.0, 0.5, 2, 2.0, np.int64(1))] == [
        1,
        40,
        20,
        2,
        2,
        1,
    ]


def test_a_stored_keep_of_one_point_zero_is_still_one_entry(cli):
    words = ["algo=push_pull", "alpha=0.1", "network.compress=top", "network.gamma=0.5"]
    for keep in ("1", "1.0"):
        cli(*words, f"network.keep={keep}", "iterations=20", f"hydra.run.dir={keep}")
    assert residuals_of("1.0").bits_sent.iloc[-1] > 2 * residuals_of("1").bits_sent.iloc[-1]
    for name in ("config.yaml", "origin.json"):
        stored = Path("1.0", name)
        stored.write_text(re.sub(r'(format_version"?): \d', r"\1: 3", stored.read_text()))
    cli("replay=1.0", "hydra.run.dir=replayed")
    cli("--config-name", "1.0/config.yaml", "hydra.run.dir=as_file")
    for again in ("replayed", "as_file"):
        assert residuals_of(again).equals(residuals_of("1"))


@pytest.mark.slow
def test_nearest_converges_with_two_bits_on_640_unknowns_and_quantize_names_it():
    graph = graphs.stand_in()
    problem = datasets.bundled("digits").standardized().problem(graph, beta=100)
    nearest, unbiased = (
        addopt.solve(graph, problem, "push_pull", 8e-4, iterations=600, network=links)
        for links in (Links(compress="nearest", bits=2), Links(compress="quantize", bits=2))
    )
    assert nearest.residual < 1e-3
    assert (unbiased.status, "network.compress=nearest" in unbiased.message) == ("diverged", True)
    problem = datasets.bundled("breast_cancer").standardized().problem(graph, beta=10)
    with pytest.raises(addopt.InputError, match=r"network\.compress=nearest"):
        addopt.solve(graph, problem, "push_pull", network=Links(compress="quantize", bits=2))


@pytest.mark.parametrize("gamma", [0.07, 1.0])
def test_quantize_always_rounds_at_random(gamma):
    class AtRandom(Quantize):
        pass

    graph = graphs.stand_in()
    problem = datasets.synthetic(10, 5, 100).problem(graph, beta=50)
    named, given = (
        addopt.solve(graph, problem, "push_pull", 0.003, iterations=600, network=links)
        for links in (
            Links(compress="quantize", bits=2, gamma=gamma),
            Links(compress=AtRandom(2), gamma=gamma),
        )
    )
    assert named.residual == given.residual
    assert (named.residual < 0.1) == (gamma < 1)


@pytest.mark.parametrize("bits", [2, 3, 8])
def test_nearest_takes_the_nearest_level(bits):
    V = np.random.default_rng(0).standard_normal((5, 40))
    V[0] = 0
    compressor = COMPRESSORS["nearest"](bits)
    Q = compressor.decode(compressor.encode(V, 0 * V), 0 * V)
    for v, q in zip(V, Q, strict=True):
        edges = np.linspace(-1, 1, 2**bits) * abs(v).max()
        levels = (edges[1:] + edges[:-1]) / 2
        np.testing.assert_allclose(q, levels[abs(v[:, None] - levels).argmin(axis=1)], atol=1e-15)


def test_a_run_that_compression_blows_up_says_so():
    links = Links(compress="random", keep=1)
    run = addopt.solve(GRAPH, problem_on(GRAPH), "push_pull", 1e-4, network=links)
    assert (run.status, "network.gamma" in run.message) == ("diverged", True)


def test_one_entry_and_all_entries_are_two_runs(cli, paper):
    words = ["algo=push_pull", "alpha=0.1", "iterations=5", "network.compress=top"]
    assert cli("-m", *words, "network.keep=1,1.0", "hydra.sweep.dir=s").code == 0
    drawn = [text.get_text() for text in addopt.plot("s").legends[0].get_texts()]
    assert drawn == ["Push-Pull, network.keep=1", "Push-Pull, network.keep=1.0"]
    addopt.solve(*paper, "ab", 0.1, network=Links(compress="top", keep=1), folder="r")
    with pytest.raises(addopt.InputError, match=r"network.keep=1, not 1.0"):
        addopt.solve(*paper, "ab", 0.1, network=Links(compress="top", keep=1.0), folder="r")
