"""Run under mpiexec by test_mpi.py: every method on these ranks, beside the local engine."""

import numpy as np

from addopt import datasets, graphs
from addopt.methods import METHODS
from addopt.running.mpi import MpiEngine, MpiNetwork
from addopt.running.plan import Plan
from addopt.running.runner import Runner
from addopt.running.setting import assemble

engine = MpiEngine()


def compare(graph, problem, method, iterations):
    whole = assemble(graph, problem, method, start="random")
    part, agents = whole.on(engine), engine.agents(graph.n)
    assert part.shares.features.shape[0] == whole.shares.counts[agents].sum()
    assert engine.size == 1 or not np.shares_memory(part.shares.features, whole.shares.features)
    (local,), (spread,) = (Runner(s, [0.01], Plan(iterations, 0)).run() for s in (whole, part))
    np.testing.assert_allclose(spread.estimates, local.estimates[agents], rtol=0, atol=1e-10)
    np.testing.assert_allclose(spread.trace, local.trace, rtol=1e-10)
    assert spread.last["floats_sent"] == local.last["floats_sent"]
    assert spread.last["gradient_evaluations"] == local.last["gradient_evaluations"]


for kind in METHODS.values():
    for n in (4, 11):
        graph = graphs.random(n, 2 * n)
        graph = graph.undirected() if "average" in kind.mixing else graph
        data = datasets.synthetic(n, 5, 3, loss="softmax")
        owners = np.minimum(data.owners, n - 2)  # with four ranks, the last may hold no data
        problem = datasets.Dataset(data.features, data.labels, owners).problem(graph)
        compare(graph, problem, kind(2) if hasattr(kind, "batch_size") else kind(), 40)

large = graphs.random(4000)
compare(large, datasets.synthetic(4000).problem(large), "addopt", 5)

wide = graphs.exponential(8)
compare(wide, datasets.synthetic(8, 300, 220).problem(wide, partition="dirichlet"), "push_saga", 9)

# On a ring, one row leaves each rank and one arrives, however many agents it holds.
network = MpiNetwork(graphs.ring(40), engine)
crossing = [len(rows) for rows in network._outgoing.values()], network._heard
assert crossing == (([1], 1) if engine.size > 1 else ([], 0))
engine.wait_for_all()
if engine.rank == 0:
    print(f"{len(METHODS)} methods agree")
