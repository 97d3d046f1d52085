import networkx as nx
import numpy as np
import pytest
from conftest import graph_for, weight_matrix

import addopt
from addopt import Delayed, Lossy, Switching, datasets, graphs
from addopt.communicator import Communicator
from addopt.methods import METHODS
from addopt.networks.opening import open_network
from addopt.networks.unreliable import UnreliableNetwork
from addopt.running.setting import assemble
from addopt.running.simulation import Simulation

UNRELIABLE = [Lossy(0.3), Delayed(4), Delayed(3, fixed=True), Switching(0.5)]
REFUSED = [
    "dextra",
    "pg_extrapush",
    "weight_balancing",
    "frost",
    "dgd",
    "extra",
    "nids",
    "admm",
    "d_ng",
]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("links", UNRELIABLE, ids=str)
def test_mass_is_conserved_counting_what_is_in_flight(links, seed):
    graph = graphs.random(5 + 6 * seed, seed=seed)
    problem = datasets.synthetic(graph.n, 4, 2, seed=seed).problem(graph)
    simulation = Simulation(assemble(graph, problem, network=links, seed=seed), [0.01])

    def mass(array, place):  # ADD-OPT's packet is X, y, W
        held = simulation.network.memory.get(f"push-{place}", np.zeros(array.shape[1]))
        return array.sum(axis=(0, 2)) + held.reshape(-1, array.shape[1]).sum(axis=0)

    for _ in range(50):
        expected_X = mass(simulation.state.X, 0) - 0.01 * simulation.state.W.sum(axis=(0, 2))
        simulation.step()
        X, y, _, W, G = simulation.state
        np.testing.assert_allclose(mass(y, 1), graph.n, rtol=1e-13)
        np.testing.assert_allclose(mass(W, 2), G.sum(axis=(0, 2)), rtol=0, atol=1e-12)
        np.testing.assert_allclose(mass(X, 0), expected_X, rtol=0, atol=1e-12)
    if isinstance(links, Switching):  # nothing is ever in flight, but other edges carry the mass
        ideal = np.linalg.matrix_power(weight_matrix(graph, "push").toarray(), 50).sum(axis=1)
        assert y.sum() == pytest.approx(graph.n, rel=1e-13)
        assert abs(y.ravel() - ideal).max() > 0.01
    else:
        assert y.sum() < graph.n - 0.01


@pytest.mark.parametrize("links", UNRELIABLE, ids=str)
def test_a_pull_is_an_average_in_every_round(links):
    network, X = open_network(links, graphs.stand_in(), 0), np.full((10, 2, 1), 3.0)
    for k in range(30):
        network.begin_round(k)
        np.testing.assert_allclose(network.pull(X), X, rtol=1e-15)


@pytest.mark.parametrize("links", [Lossy(0), Delayed(0), Switching(1)], ids=str)
def test_no_impairment_equals_the_ideal_network(paper, links):
    ideal, same = (
        addopt.solve(*paper, "dextra", 0.3, network=network) for network in (None, links)
    )
    assert ideal.residuals.equals(same.residuals)
    # That took a short cut, so hold the impaired code itself to the ideal products too.
    network, rng = UnreliableNetwork(paper[0], links, 0, Communicator()), np.random.default_rng(0)
    for k in range(1, 5):
        network.begin_round(k)
        X = rng.standard_normal((10, 3, 1))
        for mixing in ("push", "pull"):
            expected = weight_matrix(paper[0], mixing) @ X[:, :, 0]
            np.testing.assert_allclose(getattr(network, mixing)(X)[:, :, 0], expected, atol=1e-15)


@pytest.mark.parametrize(("delay", "modulus"), [(0, 0.600), (2, 0.877), (5, 0.963), (10, 0.987)])
def test_fixed_delays_mix_at_the_known_rate(delay, modulus):
    edges = [(0, 1), (0, 2), (1, 2), (1, 4), (2, 4), (3, 0), (4, 2), (4, 3)]
    network = open_network(
        Delayed(delay, fixed=True), addopt.Graph.from_networkx(nx.DiGraph(edges)), 0
    )
    X, sizes = (np.eye(5) - 0.2)[:, :, None], []
    for k in range(1, int(-25 / np.log(modulus))):
        network.begin_round(k)
        X = network.push(X)
        sizes.append(np.log(np.linalg.norm(X)))
    later = sizes[len(sizes) // 3 :]
    assert np.exp(np.polyfit(range(len(later)), later, 1)[0]) == pytest.approx(modulus, abs=1.5e-3)


def test_a_delayed_pull_hears_the_value_of_that_many_rounds_ago():
    network = open_network(Delayed(2, fixed=True), graphs.ring(2), 0)
    heard = []
    for k in range(1, 6):
        network.begin_round(k)
        heard.append(2 * network.pull(np.array([k, 0.0])[:, None, None])[1].item())
    assert heard == [0, 0, 1, 2, 3]


def test_the_loss_rate_is_the_one_asked_for():
    network, X = open_network(Lossy(0.3), graphs.ring(2), 0), np.array([1.0, 0])[:, None, None]
    arrived = 0
    for k in range(1, 4001):
        network.begin_round(k)
        arrived += network.pull(X)[1].item() > 0
    assert arrived / 4000 == pytest.approx(0.7, abs=0.03)


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("links", [Delayed(1), Delayed(5), Delayed(5, fixed=True)], ids=str)
def test_addopt_reaches_the_optimum(paper, links):
    assert addopt.solve(*paper, network=links, iterations=20_000, tolerance=1e-10).residual <= 1e-10


# The other methods are tuned in the test. These would take long trials.
STEP_SIZES = {
    "gradient_push": 0.6, "d_dgd": 0.5, "dual_averaging": 1.5, "sgp": 0.3, "s_addopt": 0.014,
    "push_saga": 0.05,
}  # fmt: skip


@pytest.mark.parametrize("links", [Lossy(0.2), Delayed(3), Switching(0.6)], ids=str)
@pytest.mark.parametrize("name", [name for name in METHODS if name not in REFUSED])
@pytest.mark.quick_every(4)
def test_every_method_that_is_allowed_is_right(paper, name, links):
    result = addopt.solve(
        *paper,
        name,
        STEP_SIZES.get(name, "auto"),
        network=links,
        iterations=6000 if METHODS[name].exact else 3000 if name == "dual_averaging" else 1500,
        tolerance=1e-10,
    )
    assert result.residual <= (1e-10 if METHODS[name].exact else 0.06)


@pytest.mark.parametrize("name", STEP_SIZES)
@pytest.mark.quick_every(3)
def test_auto_does_as_well_as_those_step_sizes_with_delays(paper, name):
    """Losses would be no fair test, since auto then gives up speed to avoid bursts."""
    options = {"network": Delayed(3), "iterations": 200}
    tuned, given = (addopt.solve(*paper, name, a, **options) for a in ("auto", STEP_SIZES[name]))
    assert tuned.residual <= 1.1 * given.residual


@pytest.mark.parametrize("links", UNRELIABLE, ids=str)
@pytest.mark.parametrize("name", REFUSED)
def test_the_others_are_refused_with_a_reason(paper, name, links):
    with pytest.raises(addopt.InputError, match=r"cannot be right on a \w+ network: it"):
        addopt.solve(graph_for(name, paper[0]), paper[1], name, 0.1, network=links)


def test_links_follow_the_seed_and_switching_counts_only_edges_that_are_up(paper):
    a, b, c = (
        addopt.solve(*paper, alpha=0.05, network=Switching(), seed=s, iterations=300)
        for s in (1, 1, 2)
    )
    assert a.residual == b.residual != c.residual
    assert a.floats_sent == pytest.approx(300 * 18 * 7 / 2, rel=0.05)
