"""With tuning.seed, the seeds of a curve share one search."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from conftest import summary_of

import addopt

KEYS = ("network=lossy", "algo=abm", "algo.momentum=auto", "iterations=30", "plot=false")
COUNTED = """
from addopt.methods import AB
class Counted(AB):
    def step(self, state, a, network, gradient):
        if state.X.shape[2] > 1:  # only trials advance several step sizes together
            with open("trials.log", "a") as log: log.write(".")
        return super().step(state, a, network, gradient)
"""


def values_of(folder):
    summary = summary_of(folder)
    return summary["alpha"], summary["tuned"]["momentum"]


@pytest.mark.slow
def test_every_seed_gets_the_values_of_the_setting_that_is_tuned_on(cli):
    cli(*KEYS, "seed=7", "hydra.run.dir=seven")
    done = cli("-m", *KEYS, "seed=0,1", "tuning.seed=7", "hydra.sweep.dir=s")
    assert "Tuning " not in done.out
    assert values_of("s/0") == values_of("s/1") == values_of("seven")
    assert summary_of("s/0")["residual"] != summary_of("s/1")["residual"]
    assert "with seed 7" in cli(*KEYS, "seed=1", "tuning.seed=7", "hydra.run.dir=alone").out
    assert Path("alone/residuals.csv").read_bytes() == Path("s/1/residuals.csv").read_bytes()
    assert "2 identical" in cli("verify=s").out


def test_a_search_outlives_its_runs_but_not_its_inputs(cli, monkeypatch):
    keys = ["-m", "graph=file", "graph.path=g.txt", "tuning.seed=7", *KEYS[3:], "hydra.sweep.dir=s"]
    Path("g.txt").write_text("0 1\n1 2\n2 0\n")
    cli(*keys, "seed=0")
    shutil.rmtree("s/0")
    with monkeypatch.context() as patch:
        patch.setattr("addopt.tuning.step_size_choice.Trials", None)
        assert cli(*keys, "seed=0,1,2").code == 0
    Path("g.txt").write_text("0 1\n1 2\n2 0\n0 2\n")
    cli(*keys, "seed=0")
    cli(*keys[1:-1], "seed=0", "hydra.run.dir=alone")
    assert summary_of("s/3")["alpha"] == summary_of("alone")["alpha"] != summary_of("s/0")["alpha"]


def test_workers_share_one_search(shell):
    Path("own.py").write_text(COUNTED)
    keys = ["algo=own.py:Counted", "iterations=3000", "plot=false"]
    assert shell("addopt-run", *keys, "seed=9").code == 0
    once = Path("trials.log").read_text()
    Path("trials.log").unlink()
    sweep = ["-m", "seed=range(6)", "tuning.seed=9", "hydra/launcher=joblib", "hydra.sweep.dir=s"]
    assert shell("addopt-run", *keys, *sweep).code == 0
    assert (Path("trials.log").read_text(), pd.read_csv("s/sweep.csv").alpha_used.nunique()) == (
        once,
        1,
    )


@pytest.mark.slow
def test_tuning_per_seed_is_said(cli):
    assert "Set tuning.seed" in cli("-m", "seed=0,1", *KEYS[3:]).out
    assert "tuning.seed" not in cli("-m", "seed=0,1", "alpha=0.1", *KEYS[3:]).out
    assert "tuning.seed" not in cli("-m", "algo=ab,addopt", *KEYS[3:]).out
    assert (
        "Set tuning.seed"
        in cli("algo=ab,addopt", "start=random", "iterations=3", command="compare").out
    )
    with pytest.warns(UserWarning, match="Set tuning.seed"):
        addopt.run_study({"seed": [0, 1], "iterations": 3, "plot": False}, "s")


def test_it_does_not_bear_on_a_run_that_is_not_tuned(cli):
    keys = ["-m", "seed=0,1", "alpha=0.1,theory", *KEYS[3:], "hydra.sweep.dir=s"]
    cli(*keys)
    assert "4 had ended before" in cli(*keys, "tuning.seed=3").out
    assert "tuning.seed must be" in cli("tuning.seed=-1").err
    assert "drop tuning.seed" in cli("tuning.seed=1", command="analyze").err


def test_python_tunes_on_other_draws(paper):
    options = {"iterations": 500, "start": "random", "network": addopt.Lossy(0.3)}
    own, other = (addopt.solve(*paper, seed=seed, **options) for seed in (0, 5))
    frozen = addopt.solve(*paper, seed=0, tuning_seed=5, **options)
    assert frozen.alpha == other.alpha
    assert frozen.trial_iterations == other.trial_iterations != own.trial_iterations
    assert frozen.residuals.equals(addopt.solve(*paper, alpha=other.alpha, **options).residuals)


def test_each_seed_is_tuned_on_its_own_graph(cli):
    keys = ["graph=random", "plot=false"]
    done = cli("-m", *keys, "seed=0,1", "tuning.seed=100", "hydra.sweep.dir=s")
    assert "2 converged" in done.out
    cli(*keys, "seed=100", "graph.seed=1", "hydra.run.dir=there")
    assert summary_of("s/1")["alpha"] == summary_of("there")["alpha"] != summary_of("s/0")["alpha"]


def test_values_that_are_not_stable_on_a_runs_own_data_give_way_to_its_own_search(cli):
    keys = ["dataset=synthetic", "dataset.samples=2", "dataset.features=2", "plot=false"]
    keys += ["problem=least_squares"]
    done = cli("-m", *keys, "seed=range(4)", "tuning.seed=100", "hydra.sweep.dir=s")
    assert ("4 converged" in done.out, done.err.count("a search of its own")) == (True, 1)
    cli(*keys, "seed=100", "hydra.run.dir=there")
    shared = summary_of("there")["alpha"]
    kept = [summary_of(f"s/{seed}")["alpha"] == shared for seed in range(4)]
    assert set(kept) == {True, False}
    for seed, is_kept in enumerate(kept):
        assert bool(summary_of(f"s/{seed}")["run_warnings"]) != is_kept
        assert ("converged" in cli(*keys, f"seed={seed}", f"alpha={shared}").out) == is_kept
