import re
from dataclasses import dataclass
from runpy import run_path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, summary_of

import addopt
from addopt.methods import AB, AddOpt

METHOD, LOSS = f"{ROOT}/examples/my_method.py:MultiMix", f"{ROOT}/examples/my_loss.py:PseudoHuber"


def test_the_examples_conform_and_run_from_python(paper):
    method = run_path(ROOT / "examples/my_method.py")["MultiMix"]
    loss = run_path(ROOT / "examples/my_loss.py")["PseudoHuber"]
    addopt.check_method(method())
    addopt.check_loss(loss(), [0.5, -2, 3])
    ours, built_in = (
        addopt.solve(*paper, m, 0.3, iterations=50) for m in (method(1), "push_diging")
    )
    np.testing.assert_allclose(ours.residuals, built_in.residuals, rtol=1e-10)
    # As the width grows, the loss becomes least squares.
    data = addopt.datasets.bundled("diabetes")
    wide = addopt.solve(paper[0], data.problem(paper[0], loss=loss(1e6)))
    np.testing.assert_allclose(wide.solution, data.problem(paper[0]).optimum, rtol=1e-6)


def test_the_docs_link_every_example_and_show_it_as_it_is():
    pages = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    for example in (ROOT / "examples").glob("*.py"):
        assert f"(../examples/{example.name})" in pages
    shown = re.findall(r"This is \[(examples/\w+\.py)\].*?```python\n(.*?)```", pages, re.S)
    assert shown
    for path, code in shown:
        assert code == re.sub(r'(?s)^""".*?"""\s*', "", (ROOT / path).read_text())


def test_own_code_gets_sweeps_auto_steps_reports_and_replays(cli, shell, here):
    done = shell(
        "addopt-run",
        "-m",
        f"algo=addopt,{METHOD}",
        "dataset=diabetes",
        f"problem={LOSS}",
        "problem.width=100",
        "hydra/launcher=joblib",
        "hydra.sweep.dir=s",
        "iterations=5000",
        "plot=false",
    )
    assert done.code == 0, done.err
    table = pd.read_csv("s/sweep.csv")
    assert table.algo.tolist() == ["addopt", "MultiMix"]
    assert table.status.tolist() == ["converged"] * 2
    assert cli("s", "--out", "report", command="report").code == 0
    assert "MultiMix" in (here / "report/report.html").read_text()
    assert shell("addopt-run", "replay=s/1", "hydra.run.dir=again").code == 0
    assert (here / "again/residuals.csv").read_bytes() == (here / "s/1/residuals.csv").read_bytes()


def test_fields_are_typed_keys(cli):
    assert (
        cli(f"algo={METHOD}", "algo.rounds=3", "iterations=2", "alpha=0.1", "hydra.run.dir=r").code
        == 0
    )
    assert summary_of("r")["floats_sent"] == 2 * 3 * 18 * 7
    assert "algo.rounds must be a whole number" in cli(f"algo={METHOD}", "algo.rounds=many").err


def test_faults_in_own_code_are_located(cli, here):
    (here / "broken.py").write_text(
        (ROOT / "examples/my_method.py").read_text().replace("+ G -", "+ H -")
    )
    done = cli("algo=broken.py:MultiMix", "alpha=0.1", "hydra.run.dir=r")
    assert re.search(r"broken.py, line \d+: NameError", done.err)
    assert (done.code, summary_of("r")["status"]) == (1, "failed")
    assert "no subclass of addopt.Method named Other" in cli("algo=broken.py:Other").err
    assert "No such file" in cli("algo=absent.py:Other").err


class Impure(AB):
    def step(self, state, a, network, gradient):
        state.X[:] *= 0.5
        return super().step(state, a, network, gradient)


@dataclass(frozen=True)
class Counting(AB):
    calls: list

    def step(self, state, a, network, gradient):
        self.calls.append(a)
        return super().step(state, a / len(self.calls), network, gradient)


class Peeking(AB):
    def step(self, state, a, network, gradient):
        return super().step(
            state._replace(X=state.X * 0 + state.X.mean(axis=0)), a, network, gradient
        )


class MixingRuns(AB):
    def step(self, state, a, network, gradient):
        return super().step(state, np.max(a), network, gradient)


class WithoutPushSum(AddOpt):
    def step(self, state, a, network, gradient):
        return super().step(state._replace(y=np.ones_like(state.y)), a, network, gradient)


class Unseeded(AB):
    def step(self, state, a, network, gradient):
        return super().step(state, a * np.random.default_rng().uniform(0.9, 1), network, gradient)


class AveragingBits(AB):
    def step(self, state, a, network, gradient):
        network.push(state[0], bits=round(np.mean(abs(a * state[0]) > 1e-3) * 100))
        return super().step(state, a, network, gradient)


class Reciprocal(AB):
    def step(self, state, a, network, gradient):
        penalty = 1 / a
        return super().step(state, 1 / penalty, network, gradient)


def test_a_method_that_divides_by_its_step_size_is_tuned(paper):
    assert addopt.solve(*paper, Reciprocal()).alpha == addopt.solve(*paper, "ab").alpha


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Unseeded(), "unseeded random numbers"),
        (AveragingBits(), "bits that a run sends"),
        (Impure(), "changes state.X in place"),
        (Counting([]), "not in the state"),
        (Peeking(), "cannot have heard"),
        (MixingRuns(), "affect each other"),
        (WithoutPushSum(), "With the logistic loss"),
    ],
)
def test_the_conformance_check_catches_faults(method, message):
    with pytest.raises(AssertionError, match=message):
        addopt.check_method(method)


def test_the_loss_check_catches_a_wrong_slope():
    class Doubled(addopt.Loss):
        max_curvature = 2.0

        def value(self, scores, targets):
            return (scores - targets) ** 2 / 2

        def slope(self, scores, targets):
            return 2 * (scores - targets)

    with pytest.raises(AssertionError, match="not the derivative of value"):
        addopt.check_loss(Doubled(), [1.0, 2.0])
