import gc
import html
import json
import os
import re
import signal
import subprocess
import sys
import warnings
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import addopt

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[1]
# A shell ignores Ctrl-C in a job that it starts in the background, and the tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)  # as the commands do
if sys.platform == "win32":  # these need POSIX signals, fork or limits
    collect_ignore = [
        "cli/test_compare.py",
        "cli/test_hydra_habits.py",
        "cli/test_machines.py",
        "runs/test_long_runs.py",
        "running/test_mpi.py",
    ]


def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if every := item.get_closest_marker("quick_every"):
            if cases[item.function] % every.args[0]:
                item.add_marker("slow")
            cases[item.function] += 1
        if "shell" in item.fixturenames:
            item.add_marker("processes")
        if item.get_closest_marker("processes") or item.path.parent.name == "in_browser":
            item.add_marker("pictures")
    # These share their costly proofs. Tests that come first stay with one worker.
    items.sort(key=lambda item: item.path.name != "test_certificates.py")


class Done(NamedTuple):
    code: int
    out: str
    err: str


def summary_of(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=refuse)


def residuals_of(folder):
    return pd.read_csv(Path(folder, "residuals.csv"))


def command_in_report(folder):
    """Return the command that a report gives for the run in a folder."""
    page = addopt.report(folder, f"{folder}-report").read_text(encoding="utf-8")
    return html.unescape(re.search(r"<pre>(.*?)</pre>", page)[1])


def logistic_regression(beta, **options):
    """scikit-learn's, with this weight on the penalty. Version 1.10 renamed that argument."""
    from sklearn.linear_model import LogisticRegression

    weight = {"alpha": beta} if hasattr(LogisticRegression(), "alpha") else {"C": 1 / beta}
    return LogisticRegression(
        **weight, fit_intercept=False, **{"solver": "newton-cg", "tol": 1e-14} | options
    )


class _Mixed(NamedTuple):
    Z: np.ndarray


def weight_matrix(graph, mixing):
    """Find a graph's matrix as a method meets it, by mixing the rows of the identity once."""

    class MixingOnce(addopt.Method):
        def start(self, X, network, gradient):
            return _Mixed(X)

        def step(self, state, a, network, gradient):
            return _Mixed(getattr(network, mixing)(state.Z))

    MixingOnce.mixing, n = (mixing,), graph.n
    problem = addopt.Problem(np.eye(n), np.ones(n), np.arange(n), loss="least_squares")
    with warnings.catch_warnings(action="ignore"):  # it would repeat those of the graph's reader
        result = addopt.solve(graph, problem, MixingOnce(), 1, start=np.eye(n), iterations=1)
    return sparse.csr_array(result.estimates)


def graph_for(name, graph):
    return graph.undirected() if "average" in addopt.methods.METHODS[name].mixing else graph


@pytest.fixture(scope="session")
def paper():
    graph = addopt.graphs.stand_in()
    return graph, addopt.datasets.paper().problem(graph)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Take the shortcuts that a test allows, in its fixtures too."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("pictures"):  # figures are built all the same
            patch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
        if not item.get_closest_marker("processes"):
            patch.setattr(os, "fsync", lambda descriptor: None)
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _own_record_of_trust(tmp_path_factory):
    """The code that the tests run must not become trusted for whoever runs them."""
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("data"))


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, monkeypatch, capsys):
    """Call a command's entry point in this process, which saves a second of imports."""

    def call(*arguments, command="run"):
        monkeypatch.setattr(sys, "argv", [f"addopt-{command}", *map(str, arguments)])
        code = 0
        try:
            import_module(f"addopt.cli.{command}").main()
        except SystemExit as exit:
            code = exit.code
        out, err = capsys.readouterr()
        return Done(1, out, err + code) if isinstance(code, str) else Done(code, out, err)

    return call


@pytest.fixture
def shell(here):
    """Run a real process, with the environment's commands on the path."""

    def call(*words, env=None, **options):
        if words[0] == "mpiexec" and sys.platform == "win32":
            pytest.skip("the mpich extra has no build for Windows")
        environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | (env or {})
        done = subprocess.run(
            list(map(str, words)),
            env=environment,
            capture_output=True,
            text=True,
            timeout=900,  # only against a hang; a whole comparison can take minutes
            **options,
        )
        return Done(done.returncode, done.stdout, done.stderr)

    return call
