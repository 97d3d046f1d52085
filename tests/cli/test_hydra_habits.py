import argparse
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from conftest import BIN, ROOT, summary_of
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

# What submitit's local executor tells a job.
LOCAL_JOB = {
    "SUBMITIT_EXECUTOR": "local",
    "SUBMITIT_LOCAL_NTASKS": "1",
    "SUBMITIT_LOCAL_JOB_NUM_NODES": "1",
}
LOCAL_JOB |= {f"SUBMITIT_LOCAL_{name}": "0" for name in ("NODEID", "GLOBALID", "LOCALID")}
QUICK = ("alpha=0.1", "iterations=3", "plot=false")


def table_in(folder):
    return pd.read_csv(Path(folder, "sweep.csv"), keep_default_na=False)


@pytest.mark.parametrize("pattern", ["glob([*dgd,dex*])", "glob([d*,e*],exclude=[extra,*ng])"])
def test_a_glob_is_a_sweep_like_any_other(cli, pattern):
    done = cli("-m", f"algo={pattern}", "algo.theta=0.2", *QUICK, "hydra.sweep.dir=s")
    assert (done.code, "#2 failed" in done.err) == (1, True)
    assert table_in("s").algo.tolist() == ["d_dgd", "dextra", "dgd"]


@pytest.mark.parametrize(
    ("place", "folders"),
    [
        (
            ["hydra.sweep.dir=o", "hydra.sweep.subdir=${algo.name}/${seed}"],
            "ab/0 ab/1 frost/0 frost/1",
        ),
        (["hydra.sweep.dir=o/${algo.name}"], "ab/0 ab/1 frost/2 frost/3"),
    ],
)
def test_jobs_are_found_wherever_hydra_puts_them(cli, place, folders):
    done = cli("-m", "algo=ab,frost", "seed=0,1", *QUICK, *place)
    assert (done.code, "4 runs: 4 max_iterations" in done.out) == (0, True)
    assert table_in("o").folder.tolist() == folders.split()
    before = Path("o/sweep.csv").read_bytes()
    assert "4 had ended before" in cli("-m", "algo=ab,frost", "seed=0,1", *QUICK, *place).out
    assert Path("o/sweep.csv").read_bytes() == before


def test_two_jobs_that_are_given_one_folder_get_one_each(cli):
    done = cli("-m", "seed=0,1", *QUICK, "hydra.sweep.dir=s", "hydra.sweep.subdir=${algo.name}")
    assert done.code == 0
    assert table_in("s").folder.tolist() == ["addopt", "addopt-2"]


@pytest.mark.parametrize(
    ("value", "names"),
    [
        ("choice(a.csv,b.csv)", ["a.csv", "b.csv"]),
        ("choice(é.csv, b c.csv)", ["é.csv", "b c.csv"]),
        ("'x,y.csv',a.csv", ["x,y.csv", "a.csv"]),
        ("007,a.csv", ["007", "a.csv"]),
    ],
)
def test_paths_in_a_sweep(cli, here, value, names):
    for name in names:
        (here / name).write_text("x,y\n1,0\n2,1\n")
    done = cli("-m", "dataset=file", f"dataset.path={value}", *QUICK, "hydra.sweep.dir=s")
    assert done.code == 0, done.err
    assert table_in("s")["dataset.path"].tolist() == names


def test_cfg_shows_the_first_run_of_a_sweep(cli, here):
    done = cli("-m", "graph=fig1,ring", "graph.n=5", "seed=range(3,6)", "--cfg", "job")
    shown = yaml.safe_load(done.out)
    assert (done.code, shown["seed"], shown["graph"]) == (
        0,
        3,
        {"name": "fig1", "undirected": False, "seed": None},
    )
    assert not list(here.iterdir())


FILES = {
    "flat": "algo: dextra\nalgo.theta: 0.25\ngraph: ring\ngraph.n: 4\nalpha: 0.5\n",
    "nested": "algo: {name: dextra, theta: 0.25}\ngraph: {name: ring, n: 4}\nalpha: 0.5\n",
    "hydra's style": "defaults: [config, {override /algo: dextra}, {override /graph: ring}, "
    "_self_]\n"
    "algo: {theta: 0.25}\ngraph: {n: 4}\nalpha: 0.5\n",
    "on another": "defaults: [base, _self_]\nalpha: 0.5\n",
}


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("style", FILES)
@pytest.mark.parametrize(
    "flags", ["--config-path my --config-name study", "-cd my -cn study.yaml", "-cn my/study"]
)
def test_a_users_file_mirrors_the_command_line(cli, here, style, flags):
    (here / "my").mkdir()
    (here / "my/study.yaml").write_text(FILES[style])
    (here / "my/base.yaml").write_text(FILES["hydra's style"].replace("0.5", "9"))
    done = cli(*flags.split(), "iterations=3", "plot=false", "hydra.run.dir=r")
    assert done.code == 0, done.err
    typed = "algo=dextra algo.theta=0.25 graph=ring graph.n=4 alpha=0.5 iterations=3 plot=false"
    cli(*typed.split(), "hydra.run.dir=typed")
    assert summary_of("r")["config"] == summary_of("typed")["config"]
    assert cli(*flags.split(), "-m", "seed=0,1", *QUICK, "hydra.sweep.dir=s").code == 0
    assert table_in("s").alpha_used.tolist() == [0.1, 0.1]


def test_a_file_with_several_values_is_a_sweep(cli, here):
    text = "algo: [ab, sgp]\nalgo.batch_size: 2\nseed: range(2)\nmetrics: [objective, epoch]\n"
    (here / "study.yaml").write_text(text + "hydra:\n  sweep:\n    dir: s\n")
    assert cli("--config-name", "study", *QUICK).code == 0
    assert table_in("s").epoch.tolist() == [4, 4, 0.6, 0.6]
    assert cli("-cn", "study", "algo=frost", "seed=7", *QUICK, "hydra.run.dir=r").code == 0
    assert summary_of("r")["algo"] == "frost"


def test_a_stored_config_starts_a_sweep(cli):
    own = f"algo={ROOT}/examples/my_method.py:MultiMix"
    cli(own, "algo.rounds=3", "graph=random", *QUICK, "hydra.run.dir=r")
    assert cli("-cp", "r", "-m", "seed=0,1", "hydra.sweep.dir=s").code == 0
    assert Path("s/0/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()
    released = ROOT / "tests/stored/format_1"
    assert cli("-cp", released, "-m", "algo=ab,sgp", "hydra.sweep.dir=t").code == 0
    assert table_in("t").iterations.tolist() == [20, 20]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alhpa: 1", "Did you mean alpha"),
        ("algo: adopt", "algo must be one of"),
        ("a: [", "Cannot read"),
        ("- 1", "keys and values"),
    ],
)
def test_a_wrong_file_is_named_like_a_wrong_command(cli, here, text, words):
    (here / "c.yaml").write_text(text)
    assert words in cli("-cn", "c").err
    assert "There is no config d in" in cli("-cn", "d").err
    assert "experiment must be one of attack, cnn, compression" in cli("+experiment=none").err


@pytest.mark.parametrize("name", ["estimators", "lossy_links"])
def test_the_shipped_experiments_run(cli, name):
    done = cli(f"+experiment={name}", *QUICK, "hydra.sweep.dir=s")
    assert done.code == 0, done.err
    assert len(table_in("s")) >= 4


def test_the_readme_shows_an_experiment_as_it_is():
    assert (ROOT / "conf/experiment/scaling.yaml").read_text() in (ROOT / "README.md").read_text()


def test_optuna_gets_a_score(shell):
    sweeper = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=6", "hydra.sweeper.sampler.seed=0"]
    done = shell(
        "addopt-run", "-m", *sweeper, "alpha=interval(0.05,1.5)", "plot=false", "hydra.sweep.dir=s"
    )
    assert done.code == 0, done.err
    table, best = table_in("s"), yaml.safe_load(Path("s/optimization_results.yaml").read_text())
    fastest = table[table.status == "converged"].sort_values("iterations").iloc[0]
    assert best["best_params"]["alpha"] == pytest.approx(fastest.alpha)
    assert best["best_value"] == pytest.approx(math.log10(fastest.residual) / fastest.iterations)


@pytest.mark.processes
def test_a_requeued_job_resumes(cli):
    """The job is killed, and its submitted command is run again, as SLURM would do."""
    words = ["alpha=0.0001", "iterations=100000", "record_every=1000", "plot=false"]
    command = [BIN / "addopt-run", "-m", "hydra/launcher=submitit_local", "hydra.sweep.dir=s"]
    with subprocess.Popen(
        [*command, *words, "checkpoint_seconds=0.05"], stdout=subprocess.DEVNULL
    ) as sweep:
        deadline = time.monotonic() + 120
        while not Path("s/0/checkpoint.json").exists():
            assert sweep.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.01)
        sweep.kill()
    (log,) = Path("s/.submitit").rglob("*_log.out")
    job = log.name.partition("_")[0]
    for process in [psutil.Process(int(job)), *psutil.Process(int(job)).children(recursive=True)]:
        process.send_signal(signal.SIGKILL)
    again = subprocess.run(
        [sys.executable, "-m", "submitit.core._submit", str(Path("s/.submitit/%j").absolute())],
        env=os.environ | LOCAL_JOB | {"SUBMITIT_LOCAL_JOB_ID": job},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert "max_iterations after 100,000" in again.stdout, again.stderr
    assert summary_of("s/0")["status"] == "max_iterations"
    cli(*words, "hydra.run.dir=whole")
    assert Path("s/0/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()


def test_argparse_may_check_help_strings_as_python_3_14_does(cli, monkeypatch):
    add = argparse._ActionsContainer.add_argument

    def add_and_check(parser, *names, **options):
        action = add(parser, *names, **options)
        if action.help and "%" in action.help:  # raises for what is not text
            parser._get_formatter()._expand_help(action)
        return action

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", add_and_check)
    assert cli(*QUICK).code == 0
    assert argparse.ArgumentParser.add_argument is add_and_check


def test_no_command_in_the_docs_or_messages_needs_bash():
    """zsh refuses a word with brackets or a star that matches no file."""
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    unquoted = re.compile(
        r"""(?<!['"\w.])(?:[a-z_.]+=(?:\[|glob\(|range\(|interval\(|choice\()|\.\[)"""
    )
    for page in pages:
        text = re.sub(r"(?s)```(python|yaml).*?```", "", page.read_text())
        assert not unquoted.findall(text), page
    for source in (ROOT / "addopt").rglob("*.py"):
        assert not re.findall(r"(?<!')\b(?:dataset|graph|algo)\.\w+=\[", source.read_text()), source


def test_a_copy_of_the_whole_tree_is_refused_and_not_ignored(cli, here):
    shutil.copytree(ROOT / "conf", "mine")
    (here / "mine/algo/dextra.yaml").write_text("name: dextra\ntheta: 0.125\n")
    assert "is a copy of addopt's conf/" in cli("--config-path", "mine", "algo=dextra", *QUICK).err


def test_a_list_of_bounds_in_a_file_is_not_a_sweep(cli, here):
    (here / "c.yaml").write_text("algo: sonata\nproblem.lower: [0, -1, -2]\nplot: false\n")
    cli("-cn", "c", "hydra.run.dir=r")
    assert summary_of("r")["solution"][2] == pytest.approx(-2)


@pytest.mark.parametrize(
    "words",
    [
        "seed=3",
        "dataset=digits problem=mlp network=lossy estimator=minibatch problem.hidden=3",
        "graph=ring algo=abm algo.momentum=0.2 ++network.loss=0.1 metrics=[epoch]",
    ],
)
def test_the_shipped_files_are_composed_as_hydra_composes_them(cli, words):
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        theirs = OmegaConf.to_container(compose("config", [*words.split(), *QUICK]))
    cli(*words.split(), *QUICK, "hydra.run.dir=r")
    assert list(summary_of("r")["config"].items()) == list(theirs.items())
