"""Only what addopt wrote is replaced or removed, and it tells nothing of its author's folders."""

import json
import shutil
from pathlib import Path

import pytest
from conftest import ROOT

QUICK = ("alpha=0.1", "iterations=3", "plot=false")


@pytest.fixture
def study(cli):
    def call(text, *words, file="study.yaml"):
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(f"iterations: 3\nalpha: 0.1\n{text}")
        return cli("-cn", file, *words)

    return call


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_users_file_beside_a_figure_stays(study):
    study("figures: {f: {}}")
    Path("outputs/study/figures/f.tex").write_text("mine")
    assert study("figures: {f: {y: consensus_error}}").code == 0
    done = study("seed: [0, 1]\nfigures: {f: {x: seed}}")  # this figure has a table too
    assert (done.code, "f.tex was not written by addopt" in done.err) == (1, True)
    assert study("figures: {g: {}}").code == 0
    assert names_in("outputs/study/figures") == ["f.tex", "g.csv", "g.pdf", "g.png"]
    assert Path("outputs/study/figures/f.tex").read_text() == "mine"


def test_a_renamed_table_leaves_no_old_numbers_and_an_edited_one_is_kept(study):
    study("tables: {old: {columns: residual}}")
    Path("outputs/study/tables/old.md").write_text("with my remarks")
    assert "kept as old.md.old" in study("tables: {new: {columns: residual}}").err
    assert names_in("outputs/study/tables") == ["new.csv", "new.md", "new.tex", "old.md.old"]
    study("curves: {A: {}}")
    assert names_in("outputs/study/tables") == ["old.md.old"]


def test_a_report_replaces_its_own_files_and_no_others(cli):
    cli(*QUICK, "metrics=objective", "hydra.run.dir=one")
    cli(*QUICK, "hydra.run.dir=two")
    Path("paper").mkdir()
    Path("paper/table.tex").write_text("mine")
    done = cli("one", "--out", "paper", command="report")
    assert (done.code, names_in("paper")) == (1, ["table.tex"])
    assert "table.tex was not written by addopt" in done.err
    Path("paper/table.tex").rename("paper/main.tex")
    cli("one", "--out", "paper", command="report")
    assert "objective_vs_iteration.png" in names_in("paper")
    assert cli("two", "--out", "paper", command="report").err == ""
    assert {"objective_vs_iteration.png", "main.tex"} & set(names_in("paper")) == {"main.tex"}


def test_a_list_of_files_cannot_lead_out_of_its_folder(study):
    study("tables: {t: {columns: residual}}")
    Path("mine.txt").write_text("mine")
    listed = json.loads(Path("outputs/study/.written.json").read_text())
    listed["written"]["../../mine.txt"] = {"by": "study", "sha256": []}
    Path("outputs/study/.written.json").write_text(json.dumps(listed))
    assert (study("tables: {t: {columns: residual}}").err, Path("mine.txt").exists()) == ("", True)


def test_studies_with_one_name_keep_their_own_tables(study):
    def call(folder, *words):
        text = f"algo: {'ab' if folder == 'a' else 'frost'}\ntables: {{t: {{columns: residual}}}}"
        return study(text, *words, file=f"{folder}/study.yaml")

    call("a"), call("b")
    assert "AB" in Path("outputs/study/tables/t.tex").read_text()
    assert "FROST" in Path("outputs/b-study/tables/t.tex").read_text()
    assert all("1 had ended before" in call(folder).out for folder in "ab")
    assert "belongs to the study" in call("a", "hydra.sweep.dir=outputs/b-study").err
    assert "FROST" in Path("outputs/b-study/tables/t.tex").read_text()


def test_a_sweep_stays_inside_its_folder(cli, here, monkeypatch):
    Path("inner").mkdir()
    monkeypatch.chdir("inner")
    sweep = ["-m", "seed=0,1", *QUICK, "hydra.sweep.dir=."]
    assert cli(*sweep, "hydra.sweep.subdir=.").code == 0
    assert "leads out of" in cli(*sweep, "hydra.sweep.subdir=../x").err
    assert (names_in(here), {"0", "1"} <= set(names_in("."))) == (["inner"], True)


@pytest.mark.parametrize("name", ["estimates.npy", "convergence.png", "config.yaml", "origin.json"])
def test_a_run_overwrites_no_file_of_the_users(cli, name):
    Path("r").mkdir()
    Path("r", name).write_text("mine")
    assert (cli(*QUICK, "hydra.run.dir=r").code, names_in("r")) == (1, [name])


def test_a_published_folder_holds_no_absolute_path(cli, here, monkeypatch):
    shutil.copy(ROOT / "examples/my_method.py", here)
    Path("g.txt").write_text("0 1\n1 0\n")
    Path("m.py").write_text(
        "import numpy\ndef m(z): return numpy.loadtxt(__file__[:-4] + 'g.txt')[0, 0]"
    )
    Path("work").mkdir()
    monkeypatch.chdir("work")
    keys = [
        f"algo={here}/my_method.py:MultiMix",
        "graph=file",
        f"metrics={here}/m.py:m",
        *QUICK[:2],
    ]
    paths = f"graph.path={here}/g.txt,{here}/absent.txt"
    assert "1 failed" in cli("-m", *keys, paths, f"hydra.sweep.dir={here}/out/s").out
    assert cli(here / "out/s", "--out", here / "out/report", command="report").code == 0
    for file in filter(Path.is_file, (here / "out").rglob("*")):
        assert here.name.encode() not in file.read_bytes(), file
