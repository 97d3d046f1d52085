"""Varied runs through the public API give the numbers that version 0.4.0 gave.

That version wrote outputs.json, as `python tests/recorded/test_recorded_runs.py` does. The numbers
are no independent answers. They show when a change of the code changes a result.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import addopt
from addopt import Delayed, Links, Lossy, Mlp, Switching, datasets, graphs, methods
from examples.event_triggered import EventTriggered
from examples.localisation import Localisation
from examples.loopless_svrg import LooplessSvrg
from examples.my_method import MultiMix
from examples.pdmm import Pdmm
from examples.quadratics import Quadratics

OUTPUTS = Path(__file__).with_name("outputs.json")
CLOCK = {"gradient": 1e-3, "latency": 0.01, "bandwidth": 1e5}
ASYNCHRONOUS = {"gradient": 0.01, "latency": 0.05, "straggler": 3, "asynchronous": True}


def paper(graph=None, **options):
    graph = graph or graphs.stand_in()
    return graph, datasets.paper(graph.n).problem(graph, **options)


def undirected():
    return paper(graphs.stand_in().undirected())


def cancer(**options):
    graph = graphs.random(8, seed=2)
    data = datasets.bundled("breast_cancer").with_test_fraction(0.2).standardized()
    return graph, data.problem(graph, beta=10, **options)


def synthetic(loss, **options):
    graph = graphs.exponential(6)
    return graph, datasets.synthetic(6, 8, 4, loss=loss, seed=3).problem(graph, **options)


def own(objective):
    return graphs.random(6, seed=1), objective


RUNS = {
    "the paper's job": (paper, "addopt", 0.3, {"iterations": 1000}),
    "an oscillation": (paper, "addopt", 1.5, {"iterations": 200}),
    "a blow-up": (paper, "addopt", 50, {}),
    "tuned": (paper, "addopt", "auto", {}),
    "tuned with no tracking": (paper, "gradient_push", "auto", {}),
    "from the theorem": (paper, "addopt", "theory", {}),
    "dextra": (paper, "dextra", 0.5, {"start": "random", "seed": 4}),
    "frost": (paper, "frost", 0.03, {"record_every": 7}),
    "momentum": (paper, methods.ABN(momentum=0.2, atc=True), 0.2, {}),
    "local steps": (paper, "kgt", 0.05, {"metrics": ["rounds"]}),
    "a step size per agent": (paper, "ab", np.linspace(0, 0.3, 10), {}),
    "a schedule": (undirected, "dgd", 0.3, {"schedule": "power", "warmup": 5}),
    "extra": (undirected, "extra", 0.2, {}),
    "admm": (undirected, "admm", 1.0, {}),
    "graphs that take turns": (lambda: paper(graphs.one_peer(8)), "push_diging", 0.1, {}),
    "a pair of trees": (lambda: paper(graphs.tree(7)), "push_pull", 0.05, {}),
    "losses": (paper, "push_pull", 0.1, {"network": Lossy(0.2, burst=2), "seed": 1}),
    "delays": (paper, "addopt", 0.05, {"network": Delayed(2)}),
    "switching and sleep": (paper, "ab", 0.1, {"network": Switching(0.7, awake=0.8)}),
    "top": (cancer, "push_pull", 1e-3, {"network": Links(compress="top", keep=0.3, gamma=0.5)}),
    "quantize": (cancer, "ab", 1e-3, {"network": Links(compress="quantize", bits=4)}),
    "a clock": (paper, methods.PushPull(atc=True), 0.2, {"clock": CLOCK}),
    "asynchronous": (paper, "asy_sonata", 0.05, {"clock": ASYNCHRONOUS}),
    "saga": (cancer, "push_saga", 1e-3, {"epochs": 3, "metrics": ["test_accuracy", "objective"]}),
    "svrg": (paper, "ab", 0.1, {"estimator": addopt.Svrg(2)}),
    "minibatches": (lambda: cancer(partition="sorted"), methods.SGP(4, momentum=0.5), 1e-3, {}),
    "softmax": (lambda: synthetic("softmax", reduction="mean"), "push_diging", 0.1, {}),
    "l1": (lambda: synthetic("least_squares", l1=2, lower=-0.5), "sonata", 0.02, {}),
    "nonconvex": (lambda: paper(nonconvex=0.5), "push_pull", 0.2, {}),
    "a neural network": (lambda: paper(model=Mlp(4)), "ab", 0.02, {"metrics": ["objective"]}),
    "an objective": (lambda: own(Quadratics()), "push_pull", 0.02, {}),
    "with no optimum": (lambda: own(Localisation()), "addopt", 0.05, {}),
    "a method": (paper, MultiMix(rounds=3), 0.3, {"network": Lossy(0.1)}),
    "messages per edge": (undirected, Pdmm(), 1.0, {"network": Lossy(0.2)}),
    "agents that decide": (undirected, EventTriggered(), 0.1, {}),
    "agents that draw": (paper, LooplessSvrg(), 0.1, {}),
}
LOCAL_SOLVES = ("admm", "messages per edge")


def outputs(name):
    setting, method, alpha, options = RUNS[name]
    length = {} if "epochs" in options else {"iterations": 40}
    result = addopt.solve(*setting(), method, alpha, **length | options)
    rows = result.residuals.dropna(axis="columns").iloc[[1, len(result.residuals) // 2, -1]]
    numbers = {"alpha": result.alpha, "solution": result.solution[:5].tolist()}
    return {"status": result.status} | numbers | rows.to_dict("list")


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_what_was_recorded(name):
    recorded, now = json.loads(OUTPUTS.read_text())[name], outputs(name)
    assert (list(now), now.pop("status")) == (list(recorded), recorded.pop("status"))
    for column, values in recorded.items():
        # Another processor rounds otherwise, by some epsilons of the first residual.
        # It may thereby take one more Newton step in a local solve, which no iterate shows.
        is_count_of_solves = column == "gradient_evaluations" and name in LOCAL_SOLVES
        rtol = 1e-2 if is_count_of_solves else 1e-9
        np.testing.assert_allclose(now[column], values, rtol=rtol, atol=1e-14, err_msg=column)


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(outputs(name))}" for name in RUNS]
    OUTPUTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
