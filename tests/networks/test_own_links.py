"""Links of one's own, against plain loops over the edges."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from conftest import ROOT, graph_for, summary_of, weight_matrix

import addopt
from addopt import Events, InputError, Links, graphs, methods

GRAPH = graphs.random(6, 16, seed=1)
EDGES = sorted(zip(GRAPH.senders.tolist(), GRAPH.receivers.tolist(), strict=True))
PROBLEM = addopt.datasets.paper(6).problem(GRAPH)
START = np.random.default_rng(0).standard_normal((6, 3))
IMPAIRMENTS = [
    {"loss": 0.3, "burst": 2},
    {"max_delay": 2},
    {"uptime": 0.6, "rounds": 2},
    {"awake": 0.7},
    {"loss": 0.2, "max_delay": 2, "uptime": 0.7, "awake": 0.8},
]


class State(NamedTuple):
    X: np.ndarray


@dataclass(frozen=True)
class Mix(addopt.Method):
    call: str

    def start(self, X, network, gradient):
        return State(X)

    def step(self, state, a, network, gradient):
        return State(getattr(network, self.call)(state.X))


def run(method, links, graph=GRAPH, iterations=30, **options):
    options = {"start": START, "tolerance": 0, "iterations": iterations} | options
    return addopt.solve(graph, PROBLEM, method, 0.02, network=links, **options)


@dataclass(frozen=True)
class Inherits(Links):
    def events(self, now):
        super().events(now)  # asking twice draws nothing twice
        return super().events(now)


@dataclass(frozen=True)
class Untouched(Links):
    def carry(self, packets, now):
        return packets


@pytest.mark.parametrize("keys", IMPAIRMENTS, ids=str)
@pytest.mark.parametrize("method", ["addopt", "push_pull"])
def test_the_inherited_methods_are_the_keys(keys, method):
    expected, inherited = run(method, Links(**keys)), run(method, Inherits(**keys))
    np.testing.assert_array_equal(inherited.estimates, expected.estimates)
    assert inherited.floats_sent == expected.floats_sent
    np.testing.assert_allclose(run(method, Untouched(**keys)).estimates, expected.estimates, 1e-11)


@pytest.mark.parametrize("name", methods.METHODS)
def test_every_method_runs_through_carry(name):
    graph = graph_for(name, GRAPH)
    expected, carried = (run(name, links, graph, 8) for links in (Links(), Untouched()))
    np.testing.assert_allclose(carried.estimates, expected.estimates, 1e-10)
    assert carried.floats_sent == expected.floats_sent


def scripted(k, kinds):
    """Events of which each kind comes and goes, and none comes before round 4."""
    rng, count = np.random.default_rng(k), len(EDGES)
    drawn = Events(
        rng.random(count) < 0.7,
        rng.random(count) < 0.3,
        rng.integers(3, size=count),
        rng.random(6) < 0.6,
    )
    return Events(**{n: getattr(drawn, n) for n in kinds if k > 3 and rng.random() < 0.6})


def changed(packet, edge, k):
    return packet * (1 + edge / 50) + 0.01 * k


@dataclass(frozen=True)
class Scripted(Links):
    kinds: tuple = ()

    def events(self, now):
        assert list(zip(now.senders, now.receivers, strict=True)) == EDGES
        return scripted(now.round, self.kinds)


@dataclass(frozen=True)
class ScriptedAndChanged(Scripted):
    def carry(self, packets, now):
        return changed(packets, np.arange(len(EDGES))[:, None, None], now.round)


def rounds_of(kinds, count):
    neutral = Events([True] * len(EDGES), [False] * len(EDGES), [0] * len(EDGES), [True] * 6)
    for k in range(count):
        given = scripted(k, kinds)._asdict()
        yield k, neutral._replace(**{n: part for n, part in given.items() if part is not None})


def pushed(kinds, change):
    X, lost, arriving = START.copy(), np.zeros((len(EDGES), 3)), []
    for k, now in rounds_of(kinds, 30):
        shares = [1 + sum(now.up[e] for e, (u, _) in enumerate(EDGES) if u == i) for i in range(6)]
        for e, (u, v) in enumerate(EDGES):
            if now.up[e] and now.awake[u]:
                lost[e] += change(X[u], e, k) / shares[u]
                if not now.lost[e]:
                    arriving.append((k + now.delay[e], v, lost[e].copy()))
                    lost[e] = 0
        for i in np.flatnonzero(now.awake):
            X[i] = X[i] / shares[i] + sum(m for due, v, m in arriving if v == i and due <= k)
        arriving = [(due, v, m) for due, v, m in arriving if due > k or not now.awake[v]]
    return X


def pulled(kinds, change):
    X, sent = START.copy(), [[] for _ in EDGES]
    for k, now in rounds_of(kinds, 30):
        heard = [[x] for x in X]
        for e, (u, v) in enumerate(EDGES):
            if now.up[e] and now.awake[u]:
                sent[e].append((k + now.delay[e], None if now.lost[e] else change(X[u], e, k)))
            newest = [None, *(packet for due, packet in sent[e] if due <= k)][-1]
            if now.up[e]:
                heard[v].append(X[v] if newest is None else newest)
        X = np.array([np.mean(heard[i], axis=0) if now.awake[i] else X[i] for i in range(6)])
    return X


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("is_changed", [False, True])
@pytest.mark.parametrize("chosen", list(product([False, True], repeat=4)), ids=str)
def test_events_and_carry_act_as_the_manual_says(chosen, is_changed):
    kinds = tuple(name for name, is_on in zip(Events._fields, chosen, strict=True) if is_on)
    links = (ScriptedAndChanged if is_changed else Scripted)(kinds, max_delay=2 * chosen[2])
    change = changed if is_changed else lambda packet, edge, k: packet.copy()
    np.testing.assert_allclose(run(Mix("push"), links).estimates, pushed(kinds, change), 1e-11)
    np.testing.assert_allclose(run(Mix("pull"), links).estimates, pulled(kinds, change), 1e-11)


class AddsUp(Mix):
    def step(self, state, a, network, gradient):
        edges = network.out_edges
        assert edges.up.sum() == network.out_degree.sum()
        heard = network.send(state.X[edges.rows] + network.iteration, bits=1 + edges.neighbours)
        return State(state.X / 2 + network.gather(heard) / 9)


@pytest.mark.parametrize("kinds", [("delay",), Events._fields])
def test_send_gives_each_edges_newest_packet_once(kinds):
    X, sent, read, bits = START.copy(), [[] for _ in EDGES], [-1] * len(EDGES), 0
    for k, now in rounds_of(kinds, 30):
        new = X / 2
        for e, (u, v) in enumerate(EDGES):
            if now.up[e] and now.awake[u]:
                bits += 1 + v
                sent[e] += [(k, k + now.delay[e], changed(X[u] + k + 1, e, k))] * (not now.lost[e])
            unread = [(j, packet) for j, due, packet in sent[e] if due <= k and j > read[e]]
            if unread and now.awake[v]:
                read[e], new[v] = unread[-1][0], new[v] + unread[-1][1] / 9
        X = np.where(np.array(now.awake)[:, None], new, X)
    result = run(AddsUp("send"), ScriptedAndChanged(kinds, max_delay=2), metrics=["bits_sent"])
    np.testing.assert_allclose(result.estimates, X, 1e-11)
    assert result.metrics["bits_sent"] == bits


def test_a_start_of_whole_numbers_does_not_round_later_packets():
    @dataclass(frozen=True)
    class Rounded(Mix):
        dtype: type

        def start(self, X, network, gradient):
            return State(np.round(9 * X).astype(self.dtype))

    links = with_events(lambda self, now: Events(up=(now.senders > 0) | (now.round == 0)))
    whole, floats = (run(Rounded("pull", kind), links) for kind in (int, float))
    np.testing.assert_array_equal(whole.estimates, floats.estimates)


def test_carry_sees_each_array_of_each_round_but_not_the_start():
    seen = []

    class Watched(Links):
        def carry(self, packets, now):
            seen.append((now.round, now.array, packets.shape, now.rng.random()))
            return packets

    class Starts(methods.AddOpt):
        def start(self, X, network, gradient):
            assert network.iteration == 0
            return super().start(network.push(X), network, gradient)

    run(Starts(), Watched(rounds=2), iterations=2)
    widths = enumerate([3, 1, 3])
    expected = [(k, j, (16, width, 1)) for k, (j, width) in product(range(4), widths)]
    assert [call[:3] for call in seen[-12:]] == expected
    assert len({call[3] for call in seen[-12:]}) == 12


def test_noise_has_its_deviation_on_each_edge():
    graph, noise = graphs.ring(2000), 0.3
    problem = addopt.datasets.paper(2000).problem(graph)
    options = {"network": Links(noise=noise), "iterations": 1}
    X = addopt.solve(graph, problem, Mix("pull"), 0.1, **options).estimates
    assert (X.mean(), X.std()) == pytest.approx((0, noise / 2), abs=0.006)  # its weight is 1/2


@pytest.mark.parametrize("links", [Links(noise=0.01), Scripted(("lost",)), ScriptedAndChanged()])
def test_step_sizes_that_advance_together_keep_their_own_results(links):
    options = {"network": links, "iterations": 20}
    for many in addopt.solve_many(GRAPH, PROBLEM, "push_pull", [0.01, 0.1], **options):
        alone = addopt.solve(GRAPH, PROBLEM, "push_pull", many.alpha, **options)
        np.testing.assert_allclose(many.estimates, alone.estimates, 1e-12)
        assert many.settled.keys == alone.settled.keys


@pytest.mark.quick_every(5)
@pytest.mark.parametrize("keys", IMPAIRMENTS, ids=str)
@pytest.mark.parametrize("method", ["addopt", "push_pull"])
def test_the_step_size_is_tuned_where_packets_are_both_impaired_and_changed(keys, method):
    for links in (Links(noise=1e-9, **keys), Untouched(**keys)):
        result = addopt.solve(GRAPH, PROBLEM, method, network=links, iterations=150)
        assert result.residual < 0.1


def test_the_mean_counts_as_an_all_reduce():
    result = run(Mix("mean"), Links(), iterations=4, clock={"latency": 1})
    np.testing.assert_allclose(result.estimates, np.tile(START.mean(axis=0), (6, 1)))
    assert (result.floats_sent, result.metrics["simulated_seconds"]) == (4 * 10 * 3, 4 * 2)


def with_events(function, **keys):
    return type("Mine", (Links,), {"events": function})(**keys)


@pytest.mark.parametrize(
    ("method", "links", "options", "words"),
    [
        ("ab", with_events(lambda self, now: None), {}, "must return addopt.Events"),
        ("ab", with_events(lambda self, now: Events(up=now.senders)), {}, "up as true or false"),
        ("ab", with_events(lambda self, now: Events(awake=now.senders > 0)), {}, "6 agents"),
        ("ab", with_events(lambda self, now: Events(delay=now.senders)), {}, "max_delay, which"),
        ("ab", with_events(lambda s, now: Events(np.random.rand(16) < 0.5)), {}, r"now\.rng"),  # noqa: NPY002
        ("frost", Inherits(), {}, "events of their own"),
        ("ab", Inherits(), {"clock": {"asynchronous": True, "gradient": 1}}, "links of your own"),
        (Mix("mean"), Links(awake=0.5), {}, "while some sleep"),
        (AddsUp("send"), Links(), {"clock": {"asynchronous": True, "gradient": 1}}, "iteration"),
    ],
)
def test_what_cannot_be_right_is_refused(method, links, options, words):
    with pytest.raises(InputError, match=words):
        run(method, links, **options)


def test_no_theory_and_no_compression_covers_changed_packets():
    for alpha in ("theory", "certified"):
        with pytest.raises(InputError, match=f"alpha={alpha}"):
            addopt.solve(GRAPH, PROBLEM, alpha=alpha, network=Links(noise=0.1))
    with pytest.raises(InputError, match="same copy"):
        Untouched(compress="top")


@pytest.mark.parametrize(
    "words",
    [
        "network=bounded_losses.py:BoundedLosses network.max_delay=1 network.noise=1e-3",
        "network=random_graphs.py:RandomGraphs network.degree=1 network.awake=0.8",
        "network=byzantine.py:LittleIsEnough network.faulty=2,7 metrics=objective_gap",
        "problem=moving_target.py:MovingTarget metrics=moving_target.py:regret",
    ],
)
def test_a_run_resumes_to_the_same_bytes_and_verifies(cli, words):
    for file in (ROOT / "examples").glob("*.py"):
        Path(file.name).write_bytes(file.read_bytes())
    keys = [*words.split(), "algo=push_pull", "alpha=0.1", "plot=false"]
    assert cli(*keys, "iterations=40", "hydra.run.dir=whole").code == 0
    cli(*keys, "iterations=17", "hydra.run.dir=r")
    assert "Resuming from iteration 17" in cli("resume=r", "iterations=40").out
    for name in ("residuals.csv", "estimates.npy"):
        assert Path("r", name).read_bytes() == Path("whole", name).read_bytes()
    assert cli("verify=r").code == 0
    assert cli("replay=r", "hydra.run.dir=again").code == 0
    assert summary_of("again")["solution"] == summary_of("whole")["solution"]


def test_nothing_is_claimed_of_a_key_that_own_links_may_overrule(cli):
    keys = ["algo=push_pull", "alpha=0.1", "iterations=5", "plot=false", "network.loss=0.3"]
    own = f"network={ROOT}/examples/bounded_losses.py:BoundedLosses"
    assert "30% of the packets are lost" in cli(*keys).out
    printed = " ".join(cli(own, *keys, "network.rounds=2").out.split())
    assert "BoundedLosses, chance = 0.5, longest = 3, loss = 0.3; 2 rounds of mixing" in printed
    assert "are lost" not in printed


def test_a_study_takes_links_as_objects_and_sees_their_fields_change(here):
    study = {"algo": "push_pull", "alpha": 0.02, "graph": GRAPH, "iterations": 20}
    ends = [
        addopt.run_study(study | {"network": Scripted(kinds)}, "s")[0].residual
        for kinds in (("up",), ("lost",), ("up",))
    ]
    assert ends[0] == ends[2] != ends[1]


def test_an_agents_weight_for_itself_uses_its_true_row():
    class Silent(Links):
        def carry(self, packets, now):
            return 0 * packets

    own = weight_matrix(GRAPH, "push").diagonal()[:, None]
    np.testing.assert_allclose(run(Mix("push"), Silent(), iterations=1).estimates, own * START)
