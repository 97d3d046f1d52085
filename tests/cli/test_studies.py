"""Studies, and what they share with sweeps and comparisons: no finished run is made again."""

import json
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
import yaml
from conftest import BIN, ROOT, summary_of

STUDY = """
graph: ring
graph.n: [3, 5]
seed: range(2)
iterations: 20
alpha: 0.05
curves:
  Plain: {algo: addopt}
  $\\alpha$ & ATC: {algo: frost, algo.atc: true, alpha: 0.02}
figures:
  error: {panels: graph.n}
"""
MINE = """
import addopt
from helper import PULL

def factor(k):
    return PULL / k
"""


@pytest.fixture
def study(cli, here):
    def call(text, *words):
        (here / "study.yaml").write_text(text, encoding="utf-8")
        return cli("--config-name", "study.yaml", *words)

    return call


def listed(folder="outputs/study"):
    return pd.read_csv(Path(folder, "sweep.csv"))


def stamps(folder="outputs/study"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("residuals.csv")}


def test_each_curve_has_its_own_keys_and_is_crossed_with_the_lists(study, cli):
    done = study(STUDY)
    assert (done.code, "8 runs" in done.out) == (0, True), done.err
    table = listed()
    assert table.label.tolist() == ["Plain"] * 4 + ["$\\alpha$ & ATC"] * 4
    assert table["graph.n"].tolist() == [3, 3, 5, 5] * 2
    alone = "graph=ring graph.n=5 seed=1 iterations=20 algo=frost algo.atc=true alpha=0.02"
    cli(*alone.split(), "hydra.run.dir=alone")
    last = Path("outputs/study", table.folder[7], "residuals.csv")
    assert last.read_bytes() == Path("alone/residuals.csv").read_bytes()


def test_only_what_is_new_is_computed(study):
    study(STUDY)
    first = stamps()
    assert "8 had ended before" in study(STUDY.replace("{panels: graph.n}", "{x: graph.n}")).out
    assert "8 had ended before" in study(STUDY.replace("Plain", "Renamed")).out
    assert "Renamed" in Path("outputs/study/figures/error.csv").read_text(encoding="utf-8")
    assert stamps() == first
    assert "4 had ended before" in study(STUDY.replace("0.02", "0.03")).out
    assert "8 had ended before" in study(STUDY.replace("[3, 5]", "[3, 4, 5]")).out
    assert len(stamps()) == 16
    assert first.items() <= stamps().items()


def test_a_report_of_an_edited_study_shows_it_as_it_is_now(study, cli):
    study(STUDY)
    study(STUDY.replace("0.02", "0.03").replace("Plain", "<b>Bold</b>"))
    assert cli("outputs/study", "--out", "r", command="report").code == 0
    drawn = [Path(f, "figures/error.csv").read_bytes() for f in ("r", "outputs/study")]
    assert drawn[0] == drawn[1]
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Bold" in page
    assert "<b>Bold" not in page


@pytest.mark.parametrize(
    ("name", "text"),
    [("edges.txt", "0 1\n1 2\n2 0\n0 2\n"), ("mine.py", MINE + "#"), ("helper.py", "PULL = 0.25")],
)
def test_a_run_is_not_reused_once_a_file_has_changed(study, here, name, text):
    files = {"edges.txt": "0 1\n1 2\n2 0\n", "mine.py": MINE, "helper.py": "PULL = 1"}
    for each, content in files.items():
        (here / each).write_text(content)
    keys = "{graph: file, graph.path: edges.txt, schedule: 'mine.py:factor'}"
    curves = f"alpha: 0.1\niterations: 5\ncurves: {{Mine: {keys}, Theirs: {{}}}}"
    assert study(curves).code == 0
    (here / name).write_text(text)
    assert "1 had ended before" in study(curves).out
    assert len(stamps()) == 3
    (here / name).write_text(files[name])
    assert "2 had ended before" in study(curves).out


def test_a_curve_may_list_a_step_size_for_each_size(study):
    parts = "[{graph.n: 3, alpha: 0.1}, {graph.n: 6, alpha: 0.05}]"
    done = study(f"graph: ring\ncurves: {{A: {parts}}}\nfigures: {{f: {{x: graph.n}}}}")
    assert done.code == 0, done.err
    points = pd.read_csv("outputs/study/figures/f.csv")
    assert (points.curve.tolist(), points.x.tolist()) == (["A", "A"], [3, 6])
    assert listed().alpha.tolist() == [0.1, 0.05]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("{algo: addopt}", "{algo: adopt}", ["Curve Plain", "adopt"]),
        ("{algo: addopt}", "{alpah: 1}", ["Curve Plain", "alpah"]),
        ("{algo: addopt}", "{alpha: -1}", ["Curve Plain", "alpha"]),
        ("{algo: addopt}", "{algo: dgd}", ["Curve Plain", "undirected"]),
        ("{algo: addopt}", "{schedule: step}", ["Curve Plain", "decay.every"]),
        ("{algo: addopt}", "addopt", ["Curve Plain", "needs keys"]),
        ("{panels: graph.n}", "{y: objective_gap}", ["Figure error", "y=", "Add it to metrics"]),
        ("{panels: graph.n}", "{x: iterashun}", ["Figure error", "x=iterashun"]),
        ("{panels: graph.n}", "{panels: graph.m}", ["Figure error", "panels=graph.m"]),
        ("{panels: graph.n}", "{colour: red}", ["Figure error", "colour"]),
        ("{panels: graph.n}", "{until: 0.1}", ["Figure error", "swept key"]),
        ("{panels: graph.n}", "{curves: [Other]}", ["Figure error", "Other"]),
        ("{panels: graph.n}", "{curves: {Plain: {colr: red}}}", ["Figure error", "colr"]),
        ("{panels: graph.n}", "{style: none.mplstyle}", ["Figure error", "style"]),
        ("\\alpha", "\\alfa", ["Figure error", "mathtext"]),
    ],
)
def test_a_wrong_study_is_refused_before_anything_runs(study, here, old, new, words):
    done = study(STUDY.replace(old, new))
    assert done.code == 1
    assert all(word in done.err for word in words), done.err
    assert not list(here.glob("outputs/*"))


@pytest.mark.parametrize("command", ["analyze", "compare"])
def test_the_other_commands_do_not_take_a_study_for_a_setting(cli, command):
    assert "is a study" in cli("+experiment=scaling", command=command).err


@pytest.mark.processes
@pytest.mark.parametrize("how", [signal.SIGINT, getattr(signal, "SIGKILL", signal.SIGTERM)])
def test_a_sweep_that_was_stopped_goes_on_to_the_same_files(shell, here, how):
    keys = "-m seed=range(6) start=random alpha=0.001 iterations=20000 tolerance=0 plot=false"
    with subprocess.Popen([BIN / "addopt-run", *keys.split(), "hydra.sweep.dir=cut"]) as process:
        while not list(here.glob("cut/*/summary.json")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(how)
    assert process.returncode != 0
    time.sleep(2 * (how != signal.SIGINT))  # for the workers to notice
    done = shell("addopt-run", "resume=cut")
    assert (done.code, "had ended before" in done.out) == (0, True), done.err
    shell("addopt-run", *keys.split(), "hydra.sweep.dir=whole")
    for name in ["sweep.csv", *(f"{k}/residuals.csv" for k in range(6))]:
        assert Path("cut", name).read_bytes() == Path("whole", name).read_bytes()


@pytest.mark.processes
def test_a_launcher_runs_a_study_to_the_same_figure(shell, here):
    (here / "study.yaml").write_text(STUDY, encoding="utf-8")
    for folder, words in {"a": [], "b": ["hydra/launcher=joblib"]}.items():
        done = shell("addopt-run", "-cn", "study.yaml", f"hydra.sweep.dir={folder}", *words)
        assert done.code == 0, done.err
    assert Path("a/figures/error.csv").read_bytes() == Path("b/figures/error.csv").read_bytes()


def test_a_comparison_ranks_each_value_of_a_swept_key(cli):
    keys = "algo=addopt,ab graph=ring graph.n=3,4 seed=0 alpha=0.05 iterations=9 hydra.run.dir=c"
    done = cli(*keys.split(), command="compare")
    assert (done.code, done.out.count("\n\nSetting  graph.n=")) == (0, 2), done.err
    for n in (3, 4):
        summaries = list(Path(f"c/graph.n={n}").rglob("summary.json"))
        assert {json.loads(p.read_text())["config"]["graph"]["n"] for p in summaries} == {n}
        assert Path(f"c/graph.n={n}/report.html").exists()
    before = stamps("c")
    assert cli("resume=c", command="compare").code == 0
    assert stamps("c") == before


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    "name", ["compression", "heterogeneity", "linear_speedup", "scaling", "trees"]
)
def test_the_shipped_studies_draw_their_figures(cli, name):
    file = yaml.safe_load((ROOT / f"conf/experiment/{name}.yaml").read_text())
    short = ["epochs=1"] if "epochs" in file else ["iterations=3"]
    short += ["graph.n=4"] * (name == "scaling") + ["alpha=0.01", "seed=0"]
    short += ["dataset.keep_classes=0,1,2"] * (name == "heterogeneity")  # for a quick optimum
    done = cli(f"+experiment={name}", *short, "hydra.sweep.dir=s")
    assert done.code == 0, done.err
    assert summary_of(Path("s", listed("s").folder[0]))["config"]["label"] in file["curves"]
    for figure in file["figures"]:
        assert set(pd.read_csv(f"s/figures/{figure}.csv").curve) == set(file["curves"])
