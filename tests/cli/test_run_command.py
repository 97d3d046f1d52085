import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from conftest import ROOT, residuals_of, summary_of

import addopt

QUICK = ("alpha=0.01", "iterations=5", "plot=false")


def test_the_main_job(shell, here, paper):
    done = shell("addopt-run", "algo=addopt", "alpha=0.3")
    (folder,) = (here / "outputs").iterdir()
    assert (done.code, done.err) == (0, "")
    assert all(
        words in done.out
        for words in (
            "converged",
            "0.9190",
            folder.name,
            "100 rows, 3 features, 2 classes",
            "10 nodes, 18 edges",
        )
    )
    assert {p.name for p in folder.iterdir()} == {
        "residuals.csv",
        "summary.json",
        "config.yaml",
        "origin.json",
        "estimates.npy",
        "convergence.png",
    }
    lines = (folder / "residuals.csv").read_text().splitlines()
    assert lines[:2] == [
        "iteration,residual,consensus_error,gradient_evaluations,floats_sent",
        "0,1.0,0.0,100,0",
    ]
    expected = addopt.solve(*paper, alpha=0.3)
    assert [float(line.split(",")[1]) for line in lines[1:]] == expected.residuals.residual.tolist()
    summary = summary_of(folder)
    assert [
        summary[key] for key in ("format_version", "status", "algo", "alpha", "iterations")
    ] == [5, "converged", "addopt", 0.3, 325]
    np.testing.assert_allclose(summary["solution"], summary["optimum"], rtol=1e-11)
    assert summary["versions"]["numpy"] == np.__version__


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("group", ["algo", "graph", "dataset", "problem", "network", "estimator"])
def test_every_choice_runs(cli, group):
    for file in (ROOT / "conf" / group).glob("*.yaml"):
        if file.stem not in ("file", "sequence", "openml", "torch"):
            needs = {"algo": ["graph.undirected=true"], "problem": ["dataset=synthetic"]}.get(
                group, []
            )
            needs = needs + {
                "tree": ["algo=push_pull"],
                "networkx": ["graph.generator=wheel_graph"],
            }.get(file.stem, [])
            done = cli(f"{group}={file.stem}", *needs, *QUICK, f"hydra.run.dir={file.stem}")
            assert done.code == 0, done.err
            assert summary_of(file.stem)["iterations"] == 5


def test_auto_is_the_default_and_its_number_is_recorded(cli):
    assert cli("graph=random", "graph.n=50", "plot=false", "hydra.run.dir=r").code == 0
    summary = summary_of("r")
    assert summary["config"]["alpha"] == "auto"
    assert summary["residual"] < 1e-10
    assert yaml.safe_load(Path("r/config.yaml").read_text())["alpha"] == summary["alpha"] > 0


@pytest.mark.parametrize(
    ("alpha", "status"),
    [
        ("1.5", "stalled"),
        ("1e308", "diverged"),
        (".3", "converged"),
        ("1", "converged"),
        ("1e-3", "max_iterations"),
    ],
)
@pytest.mark.pictures
def test_any_outcome_is_a_result(cli, alpha, status):
    assert cli(f"alpha={alpha}", "hydra.run.dir=r").code == 0
    assert (summary_of("r")["status"], summary_of("r")["alpha"]) == (status, float(alpha))
    assert Path("r/convergence.png").exists()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("alhpa=0.3", "Did you mean alpha?"),
        ("+alhpa=0.3", "Did you mean alpha?"),
        ("dataset.standardise=true", "Did you mean dataset.standardize?"),
        ("algo.theta=0.1", "applies only with algo=dextra"),
        ("algo=adopt", "algo must be one of"),
        ("iterations=many", "iterations must be a whole number"),
        ("iterations=-1", "iterations must be a whole number, 0 or more"),
        ("plot=3", "plot must be true or false"),
        ("seed=-1", "seed must be"),
        ("schedule=fast", "schedule must be one of"),
        ("engine=gpu", "engine must be one of"),
        ("graph=ring graph.n=2.5", "graph.n must be a whole number"),
        ("algo=dextra algo.theta=0.7", "algo.theta must be a number in (0, 0.5]"),
        ("network=lossy network.loss=1", "network.loss"),
        ("algo=dextra network=lossy", "cannot be right on a lossy network"),
        ("alpha=0", "positive"),
        ("alpha=-1", "positive"),
        ("alpha=nan", "positive"),
        ("alpha=0,3", "Write a decimal with a point"),
        ("alpha", "Write key=value"),
        ("dataset=file", "needs dataset.path"),
        ("graph=file graph.path=absent.txt", "absent.txt: No such file"),
        ("dataset=breast_cancer dataset.intercept=true problem.beta=0", "separable"),
        ("graph=ring graph.n=1000000000", "limit is 10,000,000"),
        ("graph=complete graph.n=1000000", "limit is 100,000,000"),
        ("resume=absent", "no config.yaml"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_folder(cli, here, overrides, words):
    done = cli(*overrides.split())
    assert done.code == 1
    assert words in done.err
    assert len(done.err.strip().splitlines()) == 1
    assert not list(here.glob("outputs/*"))


@pytest.mark.parametrize("command", ["run", "analyze", "report"])
def test_help(cli, command):
    done = cli("--help", command=command)
    assert done.code == 0
    assert "Example" in done.out
    assert f"addopt-{command}" in done.out


@pytest.fixture
def own_files(here):
    folder = here / "mes données (l'été)"
    folder.mkdir()
    (folder / "edges.csv").write_text("source,target\nann,bo\nbo,cy\ncy,ann\n")
    (folder / "data.csv").write_text(
        "site;x;État civil\nann;1,5;yes\nbo;-1;no\nann;0,5;no\nbo;2;yes\n"
    )
    return [
        "graph=file", f"graph.path={folder.name}/edges.csv", "dataset=file",
        f"dataset.path={folder.name}/data.csv", "dataset.label=état civil",
        "dataset.agent_column=site", "plot=false",
    ]  # fmt: skip


def test_own_files_with_awkward_paths_replay_from_anywhere(cli, here, own_files, monkeypatch):
    done = cli(
        *own_files, "algo=push_saga", "network=lossy", "start=random", "hydra.run.dir=ré sultat"
    )
    assert "1 agent with none" in done.out
    assert summary_of("ré sultat")["read"]["label_mapping"] == {"no": -1, "yes": 1}
    (here / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert cli("replay=../ré sultat", "hydra.run.dir=again")[::2] == (0, "")
    assert (
        Path("again/residuals.csv").read_bytes() == (here / "ré sultat/residuals.csv").read_bytes()
    )

    (data,) = here.glob("*/data.csv")
    data.write_text(data.read_text().replace("1,5", "1,6"))
    assert "data.csv has changed" in cli("replay=../ré sultat").err


def test_an_agent_column_must_match_the_graph(cli, own_files):
    assert "not in the graph: ann, bo" in cli(*own_files[2:]).err


def test_changing_the_method_changes_no_other_draw(cli):
    common = [
        "graph=random",
        "dataset=synthetic",
        "dataset.partition=dirichlet",
        "start=random",
        *QUICK,
    ]
    for name, own in {
        "a": "algo=addopt seed=3",
        "b": "algo=sgp network=lossy seed=3",
        "c": "seed=4",
    }.items():
        cli(*common, *own.split(), f"hydra.run.dir={name}")
    a, b, c = (
        (summary_of(x)["inputs"], summary_of(x)["read"], residuals_of(x).consensus_error[0])
        for x in "abc"
    )
    assert a == b
    assert all(first != other for first, other in zip(a, c, strict=True))


def test_runs_never_share_or_overwrite_a_folder(cli, here, monkeypatch):
    class Frozen(datetime):
        @classmethod
        def now(cls):
            return cls(2020, 1, 1)

    monkeypatch.setattr("addopt.runs.folder.datetime", Frozen)
    assert [cli(*QUICK).code for _ in range(2)] == [0, 0]
    folder, _ = (here / "outputs").iterdir()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "never overwritten" in cli(f"hydra.run.dir={folder}").err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.pictures
def test_analyze(cli):
    done = cli("hydra.run.dir=a", command="analyze")
    assert "(0, 1.105)" in done.out
    analysis = json.loads(Path("a/analysis.json").read_text())
    expected = {
        "tau": 1.246,
        "epsilon": 1.111,
        "y": 1.958,
        "y_minus": 2.195,
        "sigma": 0.8553,
        "alpha_theory": 0.002766,
        "stable_min": 0,
        "stable_max": 1.105,
        "alpha_best": 0.342,
        "rate_best": 0.908,
    }
    assert {key: analysis[key] for key in expected} == pytest.approx(expected, rel=5e-4)
    assert Path("a/analysis.png").exists()
    assert "already holds" in cli("hydra.run.dir=a", command="analyze").err


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("algo=dextra graph=ring graph.n=20 problem=least_squares", "No step size is stable"),
        ("algo=sgp iterations=100", "no stable interval"),
        ("graph=ring graph.n=1", "Stable   (0, "),
    ],
)
def test_analyze_without_the_usual_answer(cli, overrides, words):
    done = cli(*overrides.split(), command="analyze")
    assert done.code == 0, done.err
    assert words in done.out


def test_a_misspelt_key_of_a_users_class_is_matched_with_its_fields(cli):
    done = cli(f"network={ROOT}/examples/bounded_losses.py:BoundedLosses", "network.chanse=1")
    assert "Did you mean network.chance?" in done.err
