"""What links of one's own cost: `events` beside the built-in ones, and `carry` beside a loop."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

import addopt
from experiments.bench.baseline import Instance, random_instance
from experiments.bench.timing import publish_targets, side_by_side

AGENTS, ITERATIONS, ALPHA = 1000, 1000, 0.01


@dataclass(frozen=True)
class OwnLosses(addopt.Links):
    def events(self, now: Any) -> addopt.Events:
        return addopt.Events(lost=now.rng.random(len(now.senders)) < 0.1)


@dataclass(frozen=True)
class OwnDelays(addopt.Links):
    def events(self, now: Any) -> addopt.Events:
        return addopt.Events(delay=now.rng.integers(0, self.max_delay + 1, len(now.senders)))


@dataclass(frozen=True)
class OwnOutages(addopt.Links):
    def events(self, now: Any) -> addopt.Events:
        return addopt.Events(up=now.rng.random(len(now.senders)) < 0.5)


@dataclass(frozen=True)
class SignFlipping(addopt.Links):
    def carry(self, packets: np.ndarray, now: Any) -> np.ndarray:
        packets[now.faulty[now.senders]] *= -1
        return packets


def run(case: Instance, links: addopt.Links) -> addopt.Result:
    return addopt.solve(
        case.graph, case.problem, "push_pull", ALPHA, network=links, iterations=ITERATIONS,
        tolerance=0,
    )  # fmt: skip


def attacked_loop(case: Instance, links: SignFlipping) -> np.ndarray:
    """Run Push-Pull with a packet per edge, and measure it in each iteration."""
    graph, C, labels = case.graph, case.features, case.labels
    n, senders, receivers = graph.n, graph.senders, graph.receivers
    inbox = sparse.csr_array((np.ones(graph.edges), (receivers, np.arange(graph.edges))))
    heard, told = 1 + np.bincount(receivers)[:, None], 1 + np.bincount(senders)[:, None]
    attacks, target = np.isin(senders, links.faulty), case.problem.optimum

    def mixed(X: np.ndarray) -> np.ndarray:
        packets = X[senders]
        packets[attacks] *= -1
        return X + inbox @ packets

    def gradients(X: np.ndarray) -> np.ndarray:
        pull = labels * expit(-(labels * np.einsum("asf,af->as", C, X)))
        return case.problem.beta / n * X - np.einsum("as,asf->af", pull, C)

    X, distances = np.zeros((n, C.shape[2])), []
    W = G = gradients(X)
    for _ in range(ITERATIONS):
        X = mixed(X - ALPHA * W) / heard
        G, old = gradients(X), G
        W = mixed(W / told) + G - old
        distances.append(np.linalg.norm(X - target))
    return X


def main() -> None:
    case, checks = random_instance(AGENTS, 10, 10), []
    for name, own, built_in in (
        ("losses", OwnLosses(), addopt.Lossy(0.1)),
        ("delays", OwnDelays(max_delay=2), addopt.Delayed(2)),
        ("outages", OwnOutages(), addopt.Switching(0.5)),
    ):
        theirs, ours = side_by_side(partial(run, case, own), partial(run, case, built_in))
        checks.append((f"own events over the built-in ones: {name}", theirs / ours, 1.3))

    attack = SignFlipping(faulty=[0, 1])
    np.testing.assert_allclose(run(case, attack).estimates, attacked_loop(case, attack), 1e-6, 1e-9)
    carried, loop = side_by_side(partial(run, case, attack), partial(attacked_loop, case, attack))
    checks.append(("carry over a NumPy loop", carried / loop, 1))
    publish_targets("own_links", checks)


if __name__ == "__main__":
    main()
