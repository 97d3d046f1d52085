"""What a release wrote, and what was written against it, still works. See stored/README.md."""

import inspect
import json
import re
import shutil
import sys
import tarfile
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import residuals_of, summary_of

import addopt
from addopt.reports.differences import differing_keys
from addopt.reports.runs import find_runs

STORED = Path(__file__).parent / "stored"
NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\d+)?")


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
    words = ["resume=r", "iterations=45"]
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
    runs, _ = find_runs([STORED / "format_1", Path("r")])
    assert differing_keys([run.keys for run in runs]) == []
    assert runs[0].keys.keys() == runs[1].keys.keys()


@pytest.mark.parametrize("archive", sorted(STORED.glob("conf_*")), ids=lambda path: path.name)
def test_a_copy_of_a_released_conf_takes_the_keys_that_were_added_since(cli, archive):
    with tarfile.open(archive) as tar:
        tar.extractall(filter="data")
    words = ["alpha=0.1", "algo=push_pull", "algo.atc=true", "dataset.unit_rows=true", "plot=false"]
    words += ["record_every=5", "iterations=20"]
    assert cli("--config-path", "conf", *words, "hydra.run.dir=theirs").err == ""
    assert cli("--config-path", "conf", "-m", *words, "seed=0,1", "hydra.sweep.dir=s").err == ""
    cli(*words, "hydra.run.dir=ours")
    for folder in ("theirs", "s/0"):
        assert Path(folder, "residuals.csv").read_text() == Path("ours/residuals.csv").read_text()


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
    script = STORED / "programs_2/in_a_folder.py"
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(script.parent)
    program = import_module(script.stem)
    program.Distances.__module__ = "__main__"  # as it was when the release ran it
    monkeypatch.setattr(sys.modules["__main__"], "__file__", str(script), raising=False)
    with pytest.warns(UserWarning, match="no full digest"):
        resumed = program.solve(45)
    shutil.rmtree("from_python")
    np.testing.assert_allclose(resumed.estimates, program.solve(45).estimates, rtol=1e-12)


# Tuning may choose other step sizes than a release did. With the release's, all else is the same.
AS_TUNED_THEN = """
import runpy, sys
from addopt.tuning import auto, step_size_choice
steps = iter([0.11605667951155436, 0.2603893411221765])
step_size_choice.tune = lambda *given: auto.tune(*given)._replace(alpha=next(steps))
runpy.run_path(sys.argv[1], run_name="__main__")
"""


@pytest.mark.parametrize("program", sorted(STORED.glob("programs_*/*.py")), ids=lambda p: p.stem)
def test_a_released_example_prints_the_same(shell, program):
    prints_its_tuning = program.stem in ("solving", "python_1")
    done = shell(sys.executable, "-B", *["-c", AS_TUNED_THEN] * prints_its_tuning, program)
    assert (done.code, done.err) == (0, "")
    printed, expected = done.out, program.with_suffix(".txt").read_text()
    assert NUMBER.sub("", printed).split() == NUMBER.sub("", expected).split()
    ours, theirs = (np.array(NUMBER.findall(text), float) for text in (printed, expected))
    # Another processor rounds otherwise, which shows in a rate fitted down to 1e-12.
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-14)


@pytest.mark.parametrize("listing", sorted(STORED.glob("programs_*/signatures.json")))
def test_released_names_and_arguments_are_still_there(listing):
    for name, arguments in json.loads(listing.read_text()).items():
        thing = reduce(getattr, name.split(".")[1:], addopt)
        if arguments:
            every = inspect.signature(thing).parameters
            now = {
                k: v for k, v in every.items() if v.kind not in (v.VAR_POSITIONAL, v.VAR_KEYWORD)
            }
            positional = [argument for argument in arguments if not argument.startswith("*")]
            assert list(now)[: len(positional)] == positional, name
            assert all(now[k].kind is not now[k].KEYWORD_ONLY for k in positional), name
            released = {argument.lstrip("*") for argument in arguments}
            assert released <= set(now), name
            added = {k for k in set(now) - released if not k.startswith("_")}
            assert all(now[k].default is not now[k].empty for k in added), name
