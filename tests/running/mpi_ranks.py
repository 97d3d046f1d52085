"""Run under mpiexec by test_mpi.py: every method on these ranks, beside the local engine."""

from dataclasses import replace

import numpy as np

from addopt import Delayed, Links, Lossy, Mlp, Switching, datasets, graphs
from addopt.communicator import SINGLE_PROCESS
from addopt.methods import METHODS
from addopt.networks.exchange import Exchange
from addopt.networks.opening import open_network
from addopt.problems.distributed_rows import DistributedRows
from addopt.running.mpi import MpiCommunicator
from addopt.running.plan import Plan
from addopt.running.runner import Runner
from addopt.running.setting import assemble
from addopt.tuning.step_size_choice import choose

communicator = MpiCommunicator()
TREE = np.eye(9)[np.arange(9) // 2]


def compare(graph, problem, method, iterations, alphas=(0.01,), **options):
    options["clock"] = {"gradient": np.arange(graph.n), "latency": 0.1, "bandwidth": 99.0}
    whole, part = (
        assemble(graph, problem, method, start="random", communicator=each, **options)
        for each in (SINGLE_PROCESS, communicator)
    )
    agents = communicator.agents(graph.n)
    assert part.objectives.features.shape[0] == whole.objectives.counts[agents].sum()
    assert communicator.size == 1 or not np.shares_memory(
        part.objectives.features, whole.objectives.features
    )
    outcomes = (Runner(s, alphas, Plan(iterations, 0)).run() for s in (whole, part))
    for local, spread in zip(*outcomes, strict=True):
        compare_run(local, spread, agents, whole.method)


def compare_run(local, spread, agents, method):
    np.testing.assert_allclose(spread.estimates, local.estimates[agents], rtol=0, atol=1e-10)
    np.testing.assert_allclose(spread.trace, local.trace, rtol=1e-10)
    assert spread.last["simulated_seconds"] == local.last["simulated_seconds"]
    assert spread.last["floats_sent"] == local.last["floats_sent"]
    # Rounding can decide whether a local problem takes one more pass.
    counts = [run.last["gradient_evaluations"] for run in (spread, local)]
    np.testing.assert_allclose(*counts, rtol=0.02 * method.uses_argmin)


for kind in METHODS.values():
    for n in (4, 11):
        graph = graphs.random(n, 2 * n)
        graph = graph.undirected() if "average" in kind.mixing else graph
        data = datasets.synthetic(n, 5, 3, loss="softmax")
        owners = np.minimum(data.owners, n - 2)  # with four ranks, the last may hold no data
        problem = replace(data, owners=owners).problem(graph, loss="softmax")
        compare(graph, problem, kind(2) if hasattr(kind, "batch_size") else kind(), 40)

everything = Links(loss=0.2, burst=2, max_delay=2, uptime=0.8, awake=0.7, rounds=2)
for graph in (graphs.random(9), graphs.one_peer(9), graphs.from_weights(TREE.T, TREE)):
    problem = datasets.synthetic(9, 5, 3).problem(graph)
    for links in (Links(rounds=2), Lossy(), Delayed(), Switching(), everything):
        compare(graph, problem, "ab", 30, network=links, alpha=np.linspace(1, 2, 9))
        compare(graph, problem, "push_pull", 30, network=links, estimator="saga")

for graph in (graphs.random(9), graphs.from_weights(TREE.T, TREE)):
    problem = datasets.synthetic(9, 5, 12).problem(graph)
    for compress in ("top", "random", "quantize"):
        links = Links(compress=compress, gamma=0.2, rounds=2)
        compare(graph, problem, "ab", 30, alphas=[0.02, 0.01], network=links)
problem, links = datasets.synthetic(9, 5, 12).problem(graphs.ring(9)), Links(compress="quantize")
for method in ("addopt", "weight_balancing"):
    compare(graphs.ring(9), problem, method, 30, network=links)

# On a ring, a message of 300 numbers crosses to the next rank in so many bytes.
crossed, swap = [], communicator.swap
communicator.swap = lambda out, into: (
    crossed.extend(a.nbytes for a in out.values()),
    swap(out, into),
)
for compress in (None, "top", "random", "quantize"):
    network = open_network(Links(compress=compress), graphs.ring(8), 0, communicator)
    network.begin_round(1)
    network.push(np.ones((len(network.agents), 300, 1)))
assert crossed == [300 * 8, 30 * (8 + 2), 30 * 8, 300 + 8] * (communicator.size > 1)
communicator.swap = swap


def spread(data, graph, **options):
    """The optimum and the step size, where this rank has only its own rows."""
    held = np.isin(data.owners, communicator.agents(graph.n))
    own = replace(data, features=DistributedRows(data.features[held], held, communicator))
    method, estimator = options.pop("method", "addopt"), options.pop("estimator", "full")
    settings = [
        assemble(
            graph,
            d.standardized().problem(graph, **options),
            method,
            estimator=estimator,
            communicator=c,
        )
        for d, c in ((data, SINGLE_PROCESS), (own, communicator))
    ]
    if settings[0].optimum is not None:
        np.testing.assert_allclose(settings[1].optimum, settings[0].optimum, rtol=0, atol=1e-10)
    if not settings[0].is_large:
        whole, part = (choose(s, Plan(20)).alpha for s in settings)
        np.testing.assert_allclose(part, whole, rtol=1e-8)


if communicator.size == 2:  # the second rank has no rows at all in the last of these
    four, small = graphs.exponential(4), datasets.synthetic(4, 9, 3, loss="softmax")
    spread(small, four, reduction="mean")
    spread(small, four, l1=0.5, method="sonata")
    spread(small, four, model=Mlp(2), estimator="minibatch")
    spread(datasets.synthetic(4, 900, 300, density=0.05), four)
    spread(replace(small, owners=small.owners // 2), four, reduction="mean", method="ab")

large = graphs.random(4000)
compare(large, datasets.synthetic(4000).problem(large), "addopt", 5)

wide = graphs.exponential(8)
compare(wide, datasets.synthetic(8, 300, 220).problem(wide, partition="dirichlet"), "push_saga", 9)

# On a ring, one row leaves each rank and one arrives, however many agents it holds.
network = Exchange(graphs.ring(40), communicator)
crossing = (
    [len(rows) for rows in network._outgoing.values()],
    len(network.agents_in_table) - len(network.agents),
)
assert crossing == (([1], 1) if communicator.size > 1 else ([], 0))
communicator.barrier()
if communicator.rank == 0:
    print(f"{len(METHODS)} methods agree")
