"""record_every, epochs, iterations=auto and start=FILE."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import residuals_of, summary_of
from scipy.io import savemat

import addopt
from addopt import datasets, graphs, methods
from addopt.cli import console
from addopt.running.block import Block


@pytest.mark.slow
def test_record_every_keeps_those_rows_and_the_last(paper):
    options = {"iterations": 2300, "network": addopt.Lossy(), "metrics": "objective"}
    whole = addopt.solve(*paper, "push_saga", 0.002, **options)
    for every in (1, 7, 100, 5000):
        thin = addopt.solve(*paper, "push_saga", 0.002, record_every=every, **options)
        expected = whole.residuals.loc[sorted({*range(0, 2300, every), 2300})]
        assert thin.residuals.equals(expected.reset_index(drop=True))
        np.testing.assert_array_equal(thin.estimates, whole.estimates)
        assert (thin.status, thin.rate) == (whole.status, pytest.approx(whole.rate, abs=1e-4))


def test_record_every_skips_the_measuring(paper, monkeypatch):
    sizes, original = [], Block.__init__

    def counting(self, setting, Z, *rest):
        sizes.append(len(Z))
        original(self, setting, Z, *rest)

    monkeypatch.setattr(Block, "__init__", counting)
    addopt.solve(*paper, alpha=0.01, iterations=1050, record_every=100)
    assert sum(sizes) == 1 + 12  # the scale of the residual, and the rows


def test_the_tolerance_is_checked_at_recorded_rows(paper):
    assert addopt.solve(*paper, alpha=0.3, record_every=50).iterations == 350
    results = addopt.solve_many(*paper, "addopt", [0.3, 0.01], iterations=420, record_every=50)
    assert [r.residuals.iteration.iloc[-2:].tolist() for r in results] == [[300, 350], [400, 420]]


@pytest.mark.parametrize(
    ("method", "epochs", "iterations"),
    [
        ("addopt", 1500, list(range(1500))),  # its start takes a gradient
        ("dextra", 3, [0, 1, 2, 3]),
        (methods.SGP(3), 3, [0, 4, 7, 10]),
        (methods.SGP(1), 1.1, [0, 10, 11]),
        (methods.PushSaga(2), 3, [0, 5, 10]),
    ],
)
def test_epochs_end_a_run_and_each_gets_a_row(paper, method, epochs, iterations):
    result = addopt.solve(*paper, method, 1e-3, epochs=epochs)
    assert result.residuals.iteration.tolist() == iterations


def test_of_epochs_and_iterations_the_first_ends_the_run(cli):
    for name, keys in {"a": [], "b": ["iterations=1000"], "c": ["iterations=9000"]}.items():
        cli("algo=sgp", "alpha=0.1", "epochs=150", "plot=false", *keys, f"hydra.run.dir={name}")
    assert [summary_of(name)["iterations"] for name in "abc"] == [1500, 1000, 1500]


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("record_every=7 iterations=30", "iterations=100"),
        ("record_every=7 iterations=28", "iterations=100"),
        ("epochs=2.5", "epochs=6"),
        ("iterations=900", "iterations=auto"),
    ],
)
def test_a_longer_run_resumes_to_the_bytes_of_an_unbroken_one(cli, first, then):
    common = [
        "algo=push_saga",
        "algo.batch_size=3",
        "alpha=0.03",
        "metrics=objective",
        "plot=false",
    ]
    cli(*common, *first.split(), "hydra.run.dir=r")
    assert "Resuming" in cli("resume=r", then).out
    cli(*common, *first.split()[:-1], then, "hydra.run.dir=whole")
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()
    assert summary_of("r")["rate"] == summary_of("whole")["rate"]


def test_resume_refuses_fewer_epochs_and_keeps_its_cadence(cli):
    cli("algo=sgp", "alpha=0.1", "epochs=3", "plot=false", "hydra.run.dir=r")
    assert "but the run is at 3" in cli("resume=r", "epochs=2").err
    cli("resume=r", "iterations=45")
    assert residuals_of("r").iteration.tolist() == [0, 10, 20, 30, 40, 45]


@pytest.mark.parametrize(
    ("method", "alpha", "tolerance", "status", "iterations"),
    [
        ("addopt", 1.5, 1e-12, "stalled", 2000),
        ("addopt", 0.3, 0, "converged", 2000),
        ("s_addopt", 0.1, 1e-12, "stalled", 2000),
    ],
)
def test_auto_ends_a_run_that_goes_nowhere(paper, method, alpha, tolerance, status, iterations):
    result = addopt.solve(*paper, method, alpha, iterations="auto", tolerance=tolerance)
    assert (result.status, result.iterations) == (status, iterations)


def test_auto_goes_on_to_the_tolerance_or_the_cap(paper, monkeypatch):
    result = addopt.solve(*paper, alpha=0.01, iterations="auto")
    assert result.residuals.equals(addopt.solve(*paper, alpha=0.01, iterations=10**5).residuals)
    assert result.residual <= 1e-12
    assert addopt.solve(*paper, "dextra", 0.1, iterations="auto").status == "diverged"
    monkeypatch.setattr("addopt.running.plan.AUTO_LIMIT", 5000)
    capped = addopt.solve(*paper, "gradient_push", 1, iterations="auto")
    assert (capped.status, capped.iterations) == ("max_iterations", 5000)


def test_a_run_that_is_cut_short_prints_the_command_that_continues_it(cli):
    done = cli("alpha=0.03", "plot=false", "hydra.run.dir=r")
    assert done.out.splitlines()[-1] == "Continue it with: addopt-run resume=r iterations=auto"
    done = cli("resume=r", "iterations=auto")
    assert "at most 1,000,000 iterations" in done.out
    assert "converged" in done.out
    assert "Continue" not in done.out


def test_the_bars_show_the_search_and_the_forecast(cli, monkeypatch):
    shown = []
    monkeypatch.setattr(console.Bar, "show", lambda self, *state: shown.append(state))
    monkeypatch.setattr("addopt.runs.recorder._NEWS_SECONDS", 0)
    cli("algo=ab", "problem.beta=0.05", "iterations=auto", "plot=false", "hydra.run.dir=r")
    purposes = {text.partition(" at alpha")[0] for *_, text in shown}
    assert "trial run" in purposes
    forecasts = [total for _, total, text in shown if "of about" in text]
    assert forecasts[-2] == pytest.approx(summary_of("r")["iterations"], rel=0.1)


def test_a_bar_is_drawn_on_a_terminal(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    bar = console.Bar()
    bar.show(1, 4, "early")
    bar.appear("Running", forecasts=True)
    bar.show(3, 4, "late")
    bar.vanish()
    assert "early" in screen.getvalue()
    assert "late" in screen.getvalue()


WRITERS = {
    "x.npy": np.save,
    "x.npz": lambda path, X: np.savez(path, x0=X),
    "x.mat": lambda path, X: savemat(path, {"x0": X}),
    "x.txt": np.savetxt,
    "x.csv": lambda path, X: pd.DataFrame(np.atleast_2d(X), columns=list("abc")).to_csv(
        path, index=False
    ),
    "indexed.csv": lambda path, X: pd.DataFrame(X).to_csv(path),
    "series.csv": lambda path, X: pd.DataFrame(X).add_prefix("x").to_csv(path, index=False),
}


@pytest.mark.parametrize("shape", [(3,), (10, 3)])
@pytest.mark.parametrize("name", WRITERS)
def test_a_start_from_a_file(paper, here, name, shape):
    X = np.random.default_rng(0).standard_normal(shape)
    WRITERS[name](name, X)
    result = addopt.solve(*paper, alpha=0.1, iterations=0, start=name)
    np.testing.assert_array_equal(result.estimates, np.broadcast_to(X, (10, 3)))


def test_the_command_keeps_track_of_its_start(cli, here):
    cli("alpha=0.3", "iterations=5", "plot=false", "hydra.run.dir=a b")
    cli("alpha=0.3", "iterations=0", "plot=false", "start=a b/estimates.npy", "hydra.run.dir=r")
    assert summary_of("r")["solution"] == summary_of("a b")["solution"]
    np.save("a b/estimates.npy", np.ones(3))
    assert "estimates.npy has changed" in cli("resume=r", "iterations=9").err
    np.save("wide.npy", np.ones(4))
    assert "of shape (3,) or a row per agent" in cli("start=wide.npy").err
    assert "start must be zeros, random or a file" in cli("start=zero").err


@pytest.mark.parametrize(
    "options",
    [
        {"epochs": 0},
        {"epochs": "all"},
        {"record_every": 0},
        {"record_every": 1.5},
        {"iterations": "many"},
    ],
)
def test_bad_lengths_are_named(options):
    graph = graphs.ring(2)
    with pytest.raises(addopt.InputError, match=f"{next(iter(options))} must be"):
        addopt.solve(graph, datasets.paper(2).problem(graph), **options)
