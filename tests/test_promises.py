"""What a release wrote still works. See stored/README.md."""

import json
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import residuals_of, summary_of

import addopt

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("stored", sorted(STORED.glob("format_*")), ids=lambda path: path.name)
def test_folders_of_every_released_format_open(cli, stored):
    shutil.copytree(stored, "r")
    old = residuals_of("r")
    assert cli("r", "--out", "report", command="report").code == 0
    assert cli("replay=r", "iterations=40", "hydra.run.dir=replayed").code == 0
    assert "Resuming from iteration 20" in cli("resume=r", "iterations=40").out
    np.testing.assert_allclose(residuals_of("replayed")[: len(old)], old, rtol=1e-12)
    np.testing.assert_allclose(residuals_of("r"), residuals_of("replayed"), rtol=1e-12)


def test_a_newer_format_is_refused(cli):
    shutil.copytree(STORED / "format_1", "r")
    config = Path("r/config.yaml")
    config.write_text(config.read_text().replace("format_version: 1", "format_version: 99"))
    assert "newer addopt" in cli("replay=r").err


@pytest.mark.parametrize("stored", sorted(STORED.glob("states_*/*")), ids=lambda path: path.name)
def test_a_released_checkpoint_goes_on_as_that_release_would_have(cli, shell, stored):
    shutil.copytree(stored, "r")
    words = ["resume=r", "iterations=45", "trust=true"]
    if stored.name == "own_method":
        words.append("algo.target=r/my_method.py:MultiMix")
    ranks = json.loads(Path("r/checkpoint.json").read_text())["processes"]
    done = shell("mpiexec", "-n", ranks, "addopt-run", *words) if ranks > 1 else cli(*words)
    assert "Resuming from iteration 20" in done.out, done.err
    assert Path("r/residuals.csv").read_text().startswith((stored / "residuals.csv").read_text())
    expected = pd.read_csv(stored / "unbroken.csv")
    pd.testing.assert_frame_equal(residuals_of("r"), expected, rtol=1e-11, atol=0)


def test_a_released_folder_loads():
    stored = STORED / "states_1/momentum_delayed"
    result, summary = addopt.load(stored), summary_of(stored)
    assert (result.residual, result.rate) == (summary["residual"], summary["rate"])
    assert result.solution.tolist() == summary["solution"]
    assert result.method == addopt.methods.ABM().fitted_to(addopt.graphs.stand_in())
    assert len(result.residuals) == 21
    assert result.estimates is None


def test_a_released_run_and_the_same_one_today_differ_in_no_key(cli):
    cli("algo=push_saga", "network=lossy", "alpha=0.1", "iterations=20", "hydra.run.dir=r")
    assert cli(STORED / "format_1", "r", "--out", "report", command="report").code == 0
    assert pd.read_csv("report/ranking.csv").seeds.tolist() == [1]


def test_a_stored_objective_gap_becomes_a_metric(cli):
    shutil.copytree(STORED / "format_4", "r")
    config = Path("r/config.yaml")
    config.write_text(config.read_text().replace("objective_gap: false", "objective_gap: true"))
    assert cli("replay=r", "hydra.run.dir=again").code == 0
    assert list(residuals_of("again"))[-1] == "objective_gap"


def test_a_released_sweep_is_reported(cli):
    done = cli(STORED / "folders_2/sweep", "--out", "report", command="report")
    assert (done.code, pd.read_csv("report/table.csv").algo.tolist()) == (0, ["addopt", "ab"])


def test_a_released_sweep_goes_on_with_its_command(cli):
    shutil.copytree(STORED / "folders_2/sweep", "s")
    assert "same command" in cli("resume=s").err
    done = cli("-m", "algo=addopt,ab,frost", "alpha=0.1", "iterations=10", "hydra.sweep.dir=s")
    assert (done.code, "2 had ended before" in done.out) == (0, True), done.err
    assert Path("s/sweep.csv").read_bytes() == (STORED / "folders_2/sweep/sweep.csv").read_bytes()


def test_a_released_comparison_goes_on(shell):
    shutil.copytree(STORED / "folders_2/comparison", "c")
    finished = Path("c/runs/addopt/0/summary.json").read_bytes()
    done = shell("addopt-compare", "resume=c")
    assert done.code == 0, done.err
    assert sorted(pd.read_csv("c/ranking.csv").method) == ["AB", "ADD-OPT"]
    assert Path("c/runs/addopt/0/summary.json").read_bytes() == finished


def test_a_folder_that_python_wrote_in_a_release_goes_on(here, monkeypatch):
    shutil.copytree(STORED / "folders_2/from_python", "from_python")
    script = STORED / "folders_2/in_a_folder.py"
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(script.parent)
    program = import_module(script.stem)
    program.Distances.__module__ = "__main__"  # as it was when the release ran it
    monkeypatch.setattr(sys.modules["__main__"], "__file__", str(script), raising=False)
    with pytest.warns(UserWarning, match="no full digest"):
        resumed = program.solve(45)
    shutil.rmtree("from_python")
    np.testing.assert_allclose(resumed.estimates, program.solve(45).estimates, rtol=1e-12)
