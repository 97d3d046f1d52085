import pickle
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import summary_of

import addopt
from addopt import datasets, graphs, methods

NUMBERS = (
    "alpha status message iterations residual rate gradient_evaluations floats_sent metrics method"
)


def assert_same(one, other):
    assert [getattr(one, k) for k in NUMBERS.split()] == [
        getattr(other, k) for k in NUMBERS.split()
    ]
    assert one.residuals.equals(other.residuals)
    np.testing.assert_array_equal(one.estimates, other.estimates)
    np.testing.assert_array_equal(one.solution, other.solution)


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_python_and_the_command_write_the_same_folder(paper, cli):
    options = {"iterations": 60, "network": addopt.Delayed(), "metrics": ["objective"]}
    result = addopt.solve(*paper, "abm", folder="p", **options)
    cli("algo=abm", "network=delayed", "iterations=60", "metrics=objective", "hydra.run.dir=c")
    ours, theirs = files_in("p"), files_in("c")
    assert ours.keys() == theirs.keys()
    assert ours["residuals.csv"] == theirs["residuals.csv"]
    assert list(summary_of("p")) == list(summary_of("c"))
    for other in (addopt.load("p"), addopt.load("c"), addopt.solve(*paper, "abm", **options)):
        assert_same(result, pickle.loads(pickle.dumps(other)))


def test_the_same_call_resumes_or_returns_what_is_there(paper, here, monkeypatch):
    first = addopt.solve(*paper, "push_saga", iterations=40, record_every=7, folder="r", plot=False)
    monkeypatch.setattr(
        "addopt.tuning.step_size_choice.Trials", None
    )  # the step is not sought again
    before = files_in("r")
    assert_same(addopt.solve(*paper, "push_saga", iterations=40, record_every=7, folder="r"), first)
    assert files_in("r") == before
    longer = addopt.solve(*paper, "push_saga", iterations=90, record_every=7, folder="r")
    assert_same(
        longer, addopt.solve(*paper, "push_saga", first.alpha, iterations=90, record_every=7)
    )
    assert first.residuals.iteration.iloc[-1] == 40


@dataclass(frozen=True)
class Scaled(methods.AB):
    by: tuple = (1.0,)

    def step(self, state, a, network, gradient):
        return super().step(state, a * self.by[0], network, gradient)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": 0.2}, "alpha=0.1, not 0.2"),
        ({"method": "ab"}, "algo=Scaled, not ab"),
        ({"method": Scaled((2.0,))}, "The method's code or data has changed"),
        ({"seed": 1}, "seed=0, not 1"),
        ({"start": np.ones(3)}, "start=zeros, not array"),
        ({"metrics": "epoch"}, "metrics="),
        ({"graph": graphs.stand_in("g_b")}, "The graph has changed"),
        ({"problem": datasets.paper(seed=1).problem(graphs.ring(10))}, "The dataset has changed"),
    ],
)
def test_another_run_leaves_the_folder_as_it_is(paper, here, change, message):
    call = {"graph": paper[0], "problem": paper[1], "method": Scaled(), "alpha": 0.1}
    call |= {"iterations": 20, "folder": "r", "plot": False}
    addopt.solve(**call)
    before = files_in("r")
    with pytest.raises(addopt.InputError, match=message):
        addopt.solve(**call | change)
    assert files_in("r") == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_state_and_then_reaches_the_caller(paper, here, number):
    calls, heard = [], []

    def alarm(z):
        calls.append(z)
        if len(calls) == 3:
            signal.raise_signal(number)
        return 0

    options = {"alpha": 0.01, "iterations": 5000, "record_every": 300, "metrics": alarm}
    previous = signal.signal(number, lambda *_: heard.append(summary_of("r")["status"]))
    try:
        stopped = addopt.solve(*paper, folder="r", **options)
    finally:
        signal.signal(number, previous)
    assert heard == ["interrupted"]
    assert stopped.iterations % 300 > 0
    assert_same(
        addopt.solve(*paper, folder="r", plot=False, **options), addopt.solve(*paper, **options)
    )


def test_a_failure_is_stored_and_raised(paper, here):
    with pytest.raises(ZeroDivisionError):
        addopt.solve(*paper, alpha=0.1, metrics=lambda z: 1 // 0, folder="r")
    with pytest.raises(addopt.InputError, match=r"(?s)holds no result \(failed\).*ZeroDivision"):
        addopt.load("r")


def test_each_side_says_why_it_cannot_continue_the_others_folder(paper, cli):
    addopt.solve(*paper, alpha=0.1, iterations=5, folder="p", plot=False)
    for verb in ("replay", "resume"):
        assert "Python objects and are not stored" in cli(f"{verb}=p").err
    cli("alpha=0.1", "iterations=5", "plot=false", "hydra.run.dir=c")
    with pytest.raises(addopt.InputError, match="addopt-run resume="):
        addopt.solve(*paper, alpha=0.1, folder="c")


def test_load_keeps_what_json_cannot_and_runs_no_code(paper, here):
    addopt.solve(*paper, Scaled(), 1e308, folder="r", plot=False)
    loaded = addopt.load("r")
    assert (loaded.status, loaded.method) == ("diverged", None)
    assert not np.isfinite(loaded.residual)
    with pytest.raises(addopt.InputError, match="not a run's folder"):
        addopt.load(".")


def test_a_report_takes_results_and_folders(here):
    def run(method, seed, graph_seed, **options):
        graph = graphs.random(6, seed=graph_seed)
        problem = datasets.paper(6).problem(graph)
        return addopt.solve(graph, problem, method, 0.1, iterations=30, seed=seed, **options)

    run("ab", 0, 0, folder="runs/0", plot=False)
    runs = [run("addopt", 0, 0), run("addopt", 1, 1), "runs"]
    assert addopt.report(runs, out="out") == here / "out/report.html"
    table = pd.read_csv("out/table.csv")
    assert list(table)[:3] == ["algo", "seed", "status"]
    assert table.residual.tolist()[:2] == pytest.approx([r.residual for r in runs[:2]])
    # With one seed, another graph is a difference.
    addopt.report([runs[0], run("addopt", 0, 1)], "other")
    assert list(pd.read_csv("other/table.csv"))[:2] == ["graph.variant", "status"]
