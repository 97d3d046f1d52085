import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command_in_report, residuals_of, summary_of

import addopt
from addopt.methods import METHODS
from addopt.plot_styles import COLOURS, DASHES
from addopt.reports.names import method_title, style_of


@pytest.mark.slow
@pytest.mark.pictures
def test_a_sweep_leaves_a_table_and_a_plot(cli):
    done = cli("-m", "algo=addopt,dextra", "alpha=1e-3,.3,1", "hydra.sweep.dir=s")
    table = pd.read_csv("s/sweep.csv")
    assert done.code == 0
    assert list(table)[:7] == [
        "algo",
        "alpha",
        "status",
        "residual",
        "rate",
        "iterations",
        "floats_sent",
    ]
    assert table.alpha.tolist() == [0.001, 0.3, 1] * 2
    assert table.status.tolist() == [
        "max_iterations",
        "converged",
        "converged",
        "diverged",
        "max_iterations",
        "converged",
    ]
    assert table.floats_sent[1] == 325 * 18 * 7
    assert Path("s/comparison.png").exists()
    before = {path: path.read_bytes() for path in Path("s").rglob("*.csv")}
    assert cli("-m", "seed=0,1", "hydra.sweep.dir=s").code == 0  # another sweep, in that folder
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(list(Path("s").rglob("*.csv"))) == len(before) + 3


def test_a_failure_stops_no_other_run_and_paths_make_no_folders(cli, here):
    (here / "in here").mkdir()
    (here / "in here/é.txt").write_text("0 1\n1 0\n")
    done = cli(
        "graph=file",
        "graph.path=no/such.txt,in here/é.txt",
        "-m",
        "plot=false",
        "hydra.sweep.dir=s",
    )
    table = pd.read_csv("s/sweep.csv")
    assert done.code == 1
    assert "#0 graph.path=no/such.txt: failed" in done.err
    assert table["graph.path"].tolist() == ["no/such.txt", "in here/é.txt"]
    assert table.status.tolist() == ["failed", "converged"]
    assert "No such file" in table.message[0]
    assert {path.name for path in (here / "s").rglob("*") if path.is_dir()} == {
        "0",
        "1",
        "searches",
    }


def test_a_key_goes_to_the_swept_choices_that_have_it(cli):
    swept = ["graph=ring,fig1", "graph.n=4", "algo=sgp,addopt", "algo.batch_size=2"]
    assert (
        cli("-m", *swept, "alpha=0.1", "iterations=1", "plot=false", "hydra.sweep.dir=s").code == 0
    )
    assert pd.read_csv("s/sweep.csv").gradient_evaluations.tolist() == [
        4 * 2,
        40 * 2,
        10 * 2,
        100 * 2,
    ]
    assert "applies only with algo=dextra" in cli("-m", "algo=sgp,ab", "algo.theta=0.1").err


@pytest.mark.parametrize("override", ["iterations=10,many", "algo=addopt,adopt", "sede=0,1"])
def test_a_sweep_with_a_misspelling_or_a_wrong_type_runs_nothing(cli, here, override):
    assert cli("-m", override, "hydra.sweep.dir=s").code == 1
    assert not list(here.rglob("summary.json"))


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_give_the_same_numbers(cli, shell, launcher):
    sweep = ["-m", "algo=addopt,push_saga", "graph=random", "iterations=200", "plot=false"]
    cli(*sweep, "hydra.sweep.dir=serial")
    done = shell("addopt-run", *sweep, f"hydra/launcher={launcher}")
    assert done.code == 0, done.err
    (folder,) = Path("outputs").iterdir()
    for name in ("sweep.csv", "0/residuals.csv", "1/residuals.csv"):
        assert (folder / name).read_bytes() == Path("serial", name).read_bytes()


def test_a_report_has_medians_over_seeds_and_labels_by_what_differs(cli):
    cli(
        "-m",
        "algo=sgp,dextra",
        "seed=0,1,2",
        "alpha=0.3",
        "iterations=50",
        "plot=false",
        "hydra.sweep.dir=s",
    )
    assert cli("s", "s/0", "--out", "r", command="report").code == 0
    assert list(pd.read_csv("r/table.csv"))[:3] == ["algo", "seed", "status"]
    assert Path("r/table.tex").read_text().partition("bottomrule")[0].count(r"\\") == 7
    page = Path("r/report.html").read_text().partition("<script")[0]
    assert re.findall(r'(?:src|href)="(.{7})', page) == ["data:im", "data:im"]

    addopt.report("s", "f", figures={"f": {"x": "floats_sent"}})
    drawn, runs = pd.read_csv("f/figures/f.csv"), [residuals_of(f"s/{i}") for i in range(3)]
    assert drawn.curve.unique().tolist() == ["SGP", "DEXTRA"]
    band = drawn[drawn.curve == "SGP"]
    np.testing.assert_array_equal(band.x, runs[0].floats_sent)
    expected = np.sort([run.residual for run in runs], axis=0)
    np.testing.assert_allclose(band[["low", "y", "high"]].T, expected)


def test_a_median_stops_where_the_middle_run_converges(cli):
    cli("-m", "algo=ab", "graph=random", "seed=0,1,2", "plot=false", "hydra.sweep.dir=s")
    _, middle, longest = sorted(pd.read_csv("s/sweep.csv").iterations)
    x, y = addopt.plot("s").axes[0].lines[0].get_data()
    assert x[np.isfinite(y)][-1] == middle < longest == x[-1]


@pytest.mark.slow
@pytest.mark.pictures
def test_users_text_stays_text(cli, here):
    hostile = r"=1+1 <img src=x onerror=alert(1)> $\oops{_%&"
    for number, name in enumerate((hostile, "plain")):
        (here / name).write_text(f"0 {number + 1}\n{number + 1} 0\n")
        assert (
            cli(
                "graph=file", f"graph.path={name}", "alpha=0.1", f"hydra.run.dir=runs/{number}"
            ).code
            == 0
        )
    done = cli("runs", "--out", "r", command="report")
    assert done.code == 0, done.err  # as mathematics, the label would not parse
    assert pd.read_csv("r/table.csv")["graph.path"][0] == f"'{hostile}"
    assert "<img src=x" not in Path("r/report.html").read_text()
    assert r"\$\textbackslash{}oops\{\_\%\&" in Path("r/table.tex").read_text()


def test_no_label_becomes_a_formula_in_a_spreadsheet(here, paper):
    labels = ["-1", "@cmd", "a\r=1+1", "\r=1+1", "<k>"]
    addopt.report([addopt.solve(*paper, alpha=0.1, iterations=2, label=k) for k in labels], "r")
    assert b"\r" not in Path("r/table.csv").read_bytes()
    with Path("r/table.csv").open(newline="") as file:
        cells = [row[0] for row in csv.reader(file)][1:]
    assert cells == ["-1", "'@cmd", "a\n=1+1", "'\n=1+1", "<k>"]
    assert "&lt;k&gt;" in Path("r/report.html").read_text(encoding="utf-8")


def test_a_rate_near_1_keeps_its_digits(here, paper):
    result = addopt.solve(*paper, alpha=1e-7, iterations=200)
    addopt.report(result, "r")
    (shown,) = re.findall(r"0\.9999\d+", Path("r/table.tex").read_text())
    assert 1 - float(shown) == pytest.approx(1 - result.rate, rel=0.01)


def test_a_report_on_nothing_says_so(cli, here):
    assert "There is no run in" in cli(here, "--out", "r", command="report").err
    assert "is not a folder" in cli("absent", "--out", "r", command="report").err


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    "keys",
    [
        "algo=abm algo.momentum=auto algo.atc=true network.loss=0.1 network.awake=0.9,1,1 seed=2",
        "algo=sgp epochs=3 dataset=diabetes dataset.standardize=true metrics=objective,epoch",
        "algo=sgp epochs=300 iterations=1000 alpha=1e-5 problem.nonconvex=0.1 start=random",
        f"algo={ROOT}/examples/my_method.py:MultiMix "
        f"problem={ROOT}/examples/quadratics.py:Quadratics",
    ],
)
def test_the_command_in_a_report_reproduces_the_run(cli, here, keys):
    (here / "it's a graph.txt").write_text("a b\nb c\nc a\n")
    cli("graph=file", "graph.path=it's a graph.txt", *keys.split(), "plot=false", "hydra.run.dir=r")
    command = shlex.split(command_in_report("r"))
    assert cli(*command[1:], "plot=false", "hydra.run.dir=again").code == 0
    assert summary_of("again")["trial_iterations"] == 0
    assert Path("again/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()


def test_every_method_has_a_name_and_a_look_of_its_own():
    entries = [(name, False) for name in METHODS] + [("Mine", False)]
    entries += [(name, True) for name, kind in METHODS.items() if hasattr(kind, "atc")]
    styles = [style_of(*entry) for entry in entries]
    assert len({(i % len(COLOURS), i % len(DASHES)) for i in styles}) == len(entries)
    assert len({method_title(name) for name in METHODS} - set(METHODS)) == len(METHODS)


def test_every_table_says_what_it_measures(here, paper):
    addopt.report(addopt.solve(*paper, alpha=0.3, iterations=40, tolerance=1e-6), ".")
    ranking = Path("ranking.tex").read_text()
    assert "The cost of reaching a residual of 0.1." in ranking
    assert "No decentralized method reached 10$^{-6}$." in ranking
    assert "the end of a run" in Path("table.tex").read_text()
