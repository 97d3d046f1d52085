"""Damage to a stored run is noticed and healed, and a change of line ends is none."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

import addopt

QUICK = ("alpha=0.1", "plot=false")
STUDY = "alpha: 0.1\niterations: 30\nplot: false\ngraph: file\ngraph.path: g.txt\ncurves: {A: {}}\n"


def without_lines(path, first=10, last=14):
    lines = Path(path).read_bytes().splitlines(True)
    Path(path).write_bytes(b"".join(lines[:first] + lines[last:]))


def with_a_digit_changed(path):
    Path(path).write_bytes(Path(path).read_bytes().replace(b"\n7,0.", b"\n7,1.", 1))


def as_on_windows(*roots):
    for path in (path for root in roots for path in [Path(root), *Path(root).rglob("*")]):
        if path.suffix in (".csv", ".json", ".yaml", ".txt", ".py", ".tex", ".md"):
            path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))


@pytest.fixture
def study(cli):
    Path("g.txt").write_bytes(b"0 1\n1 2\n2 0\n")
    Path("study.yaml").write_text(STUDY)
    cli("-cn", "study")
    (folder,) = Path("outputs/study/runs").iterdir()
    return folder


@pytest.mark.parametrize("harm", [without_lines, with_a_digit_changed])
@pytest.mark.parametrize("length", [30, 60])
def test_a_study_makes_a_run_with_harmed_rows_again_at_any_length(cli, study, harm, length):
    harm(study / "residuals.csv")
    with pytest.raises(addopt.InputError, match=r"residuals\.csv"):
        addopt.load(study)
    done = cli("-cn", "study", f"iterations={length}")
    assert (done.code, "is set aside" in done.err) == (0, True)
    cli("-cn", "study", f"iterations={length}", "hydra.sweep.dir=fresh")
    assert addopt.table("outputs/study").equals(addopt.table("fresh"))


def test_so_it_does_with_an_edited_summary_or_other_estimates(cli, study):
    summary = study / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"floats_sent": 1}))
    assert "summary.json is not as it was written" in cli("-cn", "study").err
    np.save(study / "estimates.npy", np.zeros((3, 3)))
    assert "estimates.npy is not as it was written" in cli("-cn", "study").err
    assert cli("verify=outputs/study").code == 0


@pytest.mark.parametrize("stored", ["format_1", "format_4"])
def test_missing_rows_are_noticed_in_a_run_that_has_no_checksums(cli, stored):
    shutil.copytree(ROOT / "tests/stored" / stored, "r")
    without_lines("r/residuals.csv")
    assert "lacks some of its rows" in cli("r", "--out", "o", command="report").err
    assert "starts again" in cli("resume=r", "iterations=40").err
    assert addopt.load("r").residuals.iteration.tolist() == list(range(41))


@pytest.mark.parametrize("more", [[], ["iterations=60"]])
def test_resume_heals_a_single_run_and_keeps_what_was_there(cli, more):
    cli(*QUICK, "iterations=30", "hydra.run.dir=r")
    with_a_digit_changed("r/residuals.csv")
    harmed = Path("r/residuals.csv").read_bytes()
    assert "starts again" in cli("resume=r", *more).err
    cli(*QUICK, "iterations=30", *more, "hydra.run.dir=whole")
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()
    assert Path("r/results.damaged/residuals.csv").read_bytes() == harmed


def test_other_line_ends_change_nothing(cli, study):
    as_on_windows("outputs", "g.txt")
    done = cli("-cn", "study")
    assert ("1 had ended before" in done.out, done.err) == (True, "")
    assert cli("verify=outputs/study").code == 0
    assert "Resuming from iteration 30" in cli(f"resume={study}", "iterations=50").out
    cli("graph=file", "graph.path=g.txt", *QUICK, "iterations=50", "hydra.run.dir=whole")
    assert (study / "residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs privileges")
def test_the_runs_may_lie_behind_a_link(cli, study, here):
    Path("outputs/study/runs").rename("scratch")
    Path("outputs/study/runs").symlink_to(here / "scratch")
    Path("scratch/back").symlink_to(here / "outputs")
    done = cli("-cn", "study")
    assert ("1 had ended before" in done.out, done.err) == (True, "")
    assert cli("-cn", "study", "iterations=40").err == ""
    assert "Verified 1 run: 1 identical" in cli("verify=outputs/study").out
