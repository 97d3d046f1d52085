"""A release says which stored runs it affects. A study makes those anew, and reuses the others."""

import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, residuals_of

import addopt

STORED = ROOT / "tests/stored"


@pytest.fixture
def study(here, monkeypatch):
    shutil.copytree(STORED / "folders_4/study", "study")
    monkeypatch.chdir("study")
    return pd.read_csv("outputs/study/sweep.csv").set_index("label")


def test_only_the_run_that_no_correction_touches_is_reused(cli, study):
    # That release digested line ends, and Git may have changed them since.
    Path("edges.txt").write_bytes(Path("edges.txt").read_bytes().replace(b"\r\n", b"\n"))
    rows = {f: Path("outputs/study", f, "residuals.csv").read_bytes() for f in study.folder}
    done = cli("-cn", "study")
    assert (done.code, "1 had ended before" in done.out, "Given" in done.out) == (0, True, False)
    for reason in ("the search for auto", "no known optimum", "files and packages that your code"):
        assert done.err.count(reason) == 1
    for label, folder in study.folder.items():
        kept = folder if label == "Given" else f"{folder}.outdated"
        assert Path("outputs/study", kept, "residuals.csv").read_bytes() == rows[folder]
    done = cli("-cn", "study")
    assert ("4 had ended before" in done.out, done.err) == (True, "")
    assert "Verified 4 runs: 4 " in cli("verify=outputs/study").out


def test_that_run_goes_on_from_its_checkpoint(cli, study):
    cli("-cn", "study", "iterations=60")
    cli("-cn", "study", "iterations=60", "hydra.sweep.dir=fresh")
    ours, fresh = addopt.table("outputs/study"), addopt.table("fresh")
    pd.testing.assert_frame_equal(ours, fresh, rtol=1e-12)
    folder = pd.read_csv("outputs/study/sweep.csv").folder[0]
    assert '"first_format": 4' in Path("outputs/study", folder, "summary.json").read_text()


def test_a_search_of_an_earlier_release_stays_marked_when_its_run_is_resumed(cli, study):
    assert cli(f"resume=outputs/study/{study.folder['Tuned']}").code == 0
    assert "the search for auto" in cli("-cn", "study").err


@pytest.fixture
def guessed(here, monkeypatch):
    shutil.copytree(STORED / "folders_4/guessed", "guessed")
    monkeypatch.chdir("guessed")
    return pd.read_csv("outputs/study/sweep.csv").set_index("label").folder


@pytest.mark.slow
def test_runs_whose_reader_guessed_replay_as_before(cli, guessed):
    assert "Verified 7 runs: 7 " in cli("verify=outputs/study").out
    for label, folder in guessed.items():
        stored = Path("outputs/study", folder)
        for words in ([f"replay={stored}"], ["-cn", f"{stored}/config.yaml"]):
            assert cli(*words, f"hydra.run.dir={label}{len(words)}").code == 0
            again = residuals_of(f"{label}{len(words)}")
            pd.testing.assert_frame_equal(again, residuals_of(stored), rtol=1e-11)
        assert cli(f"resume={stored}", "iterations=5").code == 0
    assert "label: area" in Path("label1/config.yaml").read_text()
    assert [run.iterations for run in map(addopt.load, "outputs/study/" + guessed)] == [5] * 7


def test_a_study_reuses_only_the_run_whose_file_is_read_alike(cli, guessed):
    assert "dataset.label" in cli("-cn", "study").err
    lines = Path("study.yaml").read_text().splitlines()
    Path("study.yaml").write_text("\n".join([*lines[:7], lines[8], lines[-1]]))
    done = cli("-cn", "study")
    assert ("1 had ended before" in done.out, "dropped column 'patient_id'" in done.out) == (
        True,
    ) * 2
    assert Path("outputs/study", guessed["id"], "summary.json").exists()


def test_a_study_of_version_0_3_is_made_anew_and_kept(cli, monkeypatch):
    shutil.copytree(STORED / "folders_3/study", "study")
    monkeypatch.chdir("study")
    before = pd.read_csv("outputs/study/sweep.csv")
    assert cli("-cn", "study").code == 0
    assert len(list(Path("outputs/study/runs").glob("*.outdated"))) == 4
    now = pd.read_csv("outputs/study/sweep.csv")
    assert now.residual[2:].tolist() == pytest.approx(before.residual[2:].tolist(), rel=1e-12)


def test_a_metric_that_has_a_built_in_name_is_refused_but_a_stored_one_goes_on(cli):
    shutil.copytree(STORED / "folders_4/shadowing", "s")
    assert cli("resume=s/run", "iterations=30", "trust=true").code == 0
    last = residuals_of("s/run").iloc[-1]
    assert list(last.index[-2:]) == ["objective_gap", "distance"]
    assert last.distance == pytest.approx(abs(addopt.load("s/run").solution).max())
    assert "The name distance is taken" in cli("metrics=s/own.py:distance").err


def test_a_folder_with_objects_goes_on_only_with_the_same_ones(here, monkeypatch):
    shutil.copytree(STORED / "folders_4/from_python", "from_python")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(STORED / "folders_4")
    solve = import_module("with_objects").solve
    with pytest.raises(addopt.InputError, match="start has changed"):
        solve(30, start=2.0)
    solve(25)
    resumed = solve(30)
    shutil.rmtree("from_python")
    np.testing.assert_allclose(resumed.estimates, solve(30).estimates, rtol=1e-12)
