"""The examples of links, attacks, privacy and tracking, each against a plain loop."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pytest
from conftest import weight_matrix

import addopt
from addopt import graphs
from examples.bounded_losses import BoundedLosses
from examples.byzantine import LittleIsEnough, SignFlipping, TrimmedMean
from examples.moving_target import MovingTarget, regret
from examples.privacy import PrivatePush, epsilon
from examples.random_graphs import RandomGraphs

N, STEPS, ALPHA = 7, 60, 0.05
COMPLETE = graphs.complete(N)
EDGES = [(u, v) for u in range(N) for v in range(N) if u != v]
CENTRES = np.random.default_rng(0).standard_normal((N, 2)) + 3


@dataclass(frozen=True)
class Near(addopt.Objective):
    dimension = 2

    def value(self, i, z):
        return (z - CENTRES[i]) @ (z - CENTRES[i]) / 2

    def gradient(self, i, z):
        return z - CENTRES[i]


def solved(method, links=None, objective=None, **options):
    options |= {"schedule": "constant", "iterations": STEPS, "tolerance": 0, "network": links}
    return addopt.solve(COMPLETE, objective or Near(), method, ALPHA, **options)


def with_events(kind):
    """Run Push-DIGing, and return its estimates and the events of its rounds."""
    events = {}

    class Recorded(kind):
        def events(self, now):
            events[now.round] = super().events(now)
            return events[now.round]

    return solved("push_diging", Recorded()).estimates, [events[k] for k in range(STEPS)]


def push_diging(push):
    X, y, Z, W = np.zeros((N, 2)), np.ones((N, 1)), np.zeros((N, 2)), -CENTRES
    for k in range(STEPS):
        X, y, AW = np.split(push(k, np.c_[X - ALPHA * W, y, W]), [2, 3], axis=1)
        W, Z = AW + X / y - Z, X / y
    return Z


def test_a_new_random_graph_in_each_round():
    estimates, events = with_events(RandomGraphs)

    def push(k, V):
        A = np.eye(N)
        for (u, v), is_up in zip(EDGES, events[k].up, strict=True):
            A[v, u] = is_up
        assert A.sum(axis=0).tolist() == [3] * N
        return A / 3 @ V

    np.testing.assert_allclose(estimates, push_diging(push), 1e-11)
    assert np.mean([each.up for each in events], axis=0) == pytest.approx(1 / 3, abs=0.25)


def test_losses_that_never_last_more_than_three_rounds():
    estimates, events = with_events(BoundedLosses)
    waiting = np.zeros((len(EDGES), 5))

    def push(k, V):
        mixed = V / N
        for e, (u, v) in enumerate(EDGES):
            waiting[e] += V[u] / N
            if not events[k].lost[e]:
                mixed[v], waiting[e] = mixed[v] + waiting[e], 0
        return mixed

    np.testing.assert_allclose(estimates, push_diging(push), 1e-11)
    by_edge = np.transpose([each.lost for each in events])
    assert max(sum(run) for lost in by_edge for _, run in groupby(lost)) == 3


@pytest.mark.parametrize(
    ("links", "forged"),
    [
        (SignFlipping(9, faulty=[0, 1]), lambda X: -9 * X[:2]),
        (LittleIsEnough(2, faulty=[0, 1]), lambda X: [X[2:].mean(0) - 2 * X[2:].std(0)] * 2),
    ],
)
def test_attackers_against_a_trimmed_mean(links, forged):
    X = np.zeros((N, 2))
    for _ in range(STEPS):
        sent = np.r_[forged(X), X[2:]]
        kept = [np.sort(np.delete(sent, i, axis=0), axis=0)[2:-2] for i in range(N)]
        X = np.array([np.mean([X[i], *kept[i]], axis=0) for i in range(N)]) - ALPHA * (X - CENTRES)
    robust, plain = solved(TrimmedMean(), links), solved("dgd", links)
    np.testing.assert_allclose(robust.estimates, X, 1e-11)
    miss = [np.linalg.norm(run.solution - CENTRES[2:].mean(axis=0)) for run in (robust, plain)]
    # A little is enough was made to pass through the trimming, and it does.
    assert (miss[0] < miss[1] / 2) == isinstance(links, SignFlipping)


def test_clipped_and_noisy_gradients_with_their_budget():
    draws = {}

    class Draws(PrivatePush):
        def step(self, state, a, network, gradient):
            draws[network.iteration] = network.normal(2)[:, :, 0]
            return state

    solved(Draws())
    result = solved(PrivatePush(clip=2, sigma=3), metrics=[epsilon])
    A, Z = weight_matrix(COMPLETE, "push").toarray(), np.zeros((N, 2))
    for k in range(1, STEPS + 1):
        clipped = [g * min(1, 2 / np.linalg.norm(g)) for g in Z - CENTRES]
        Z = A @ (Z - ALPHA * (clipped + 2 * 2 * 3 * draws[k]))
    np.testing.assert_allclose(result.estimates, Z, 1e-11)
    # It is the best of the bounds that each order of the Renyi divergence gives.
    orders = np.linspace(1.01, 20, 10_000)
    bounds = STEPS * orders / (2 * 3**2) + math.log(1e5) / (orders - 1)
    assert result.metrics["epsilon"] == pytest.approx(bounds.min(), 1e-6)


def test_tracking_a_moving_target_with_its_regret():
    U = np.c_[np.cos(range(N)), np.sin(range(N))]

    def target(k):
        return np.array([math.cos(k / 10), math.sin(k / 10)])

    def gradient(Z, k):
        return np.sum(U * (Z - target(k)), axis=1, keepdims=True) * U

    Z, errors, regrets = np.zeros((N, 2)), [], []
    W = G = gradient(Z, 0)
    for k in range(1, STEPS + 1):
        Z = Z.mean(axis=0) - ALPHA * W  # on the complete graph, y stays 1
        W, G = W.mean(axis=0) + gradient(Z, k) - G, gradient(Z, k)
        errors.append(np.linalg.norm(Z - target(k)) / math.sqrt(N))
        regrets.append(np.mean([np.sum((U @ (z - target(k))) ** 2) / 2 for z in Z]))
    result = solved("addopt", objective=MovingTarget(0.1), metrics=[regret])
    np.testing.assert_allclose(
        result.residuals[["residual", "regret"]][1:].T, [errors, regrets], 1e-11
    )
    np.testing.assert_allclose(result.optimum, target(STEPS))
