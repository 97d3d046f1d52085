import json
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from conftest import BIN, ROOT, residuals_of, summary_of

import addopt

OWN = f"{ROOT}/examples/my_method.py:MultiMix"
pytestmark = pytest.mark.processes


def test_a_users_method_joins_all_that_suit_the_setting(cli):
    done = cli(
        f"algo={OWN}", "algo.rounds=3", "algo.momentum=0.1", "algo.eps=0.05", "alpha=0.1",
        "network=lossy", "seed=0,1", "iterations=700", "tolerance=1e-6", "hydra.run.dir=c",
        command="compare",
    )  # fmt: skip
    assert (done.code, done.err) == (0, "")
    plan = json.loads(Path("c/comparison.json").read_text())
    refused = {name for name, kind in addopt.methods.METHODS.items() if kind.needs_reliable_links}
    assert set(plan["left_out"]) == refused | {"asy_sonata"}  # here it is push_pull-atc
    assert "Left out frost: Frost cannot be right" in done.out
    assert "Left out frost" in Path("c/report.html").read_text()
    table = pd.read_csv("c/ranking.csv").set_index("method")
    assert {"MultiMix", "Push-Pull", "Push-Pull (ATC)", "Centralized"} <= set(table.index)
    assert len(table) == len(plan["entrants"]) - len(plan["identical"])
    assert table.iterations.dropna().is_monotonic_increasing
    assert pd.isna(table.rank_by_floats["Centralized"])
    assert table.floats[table.rank_by_floats == 1].iloc[0] == table.floats.drop("Centralized").min()
    ends = [residuals_of(f"c/runs/push_pull-atc/{seed}").iloc[-1] for seed in (0, 1)]
    assert table.floats["Push-Pull (ATC)"] == sum(end.floats_sent for end in ends) / 2
    assert summary_of("c/runs/MultiMix/1")["config"]["algo"]["rounds"] == 3


@pytest.mark.parametrize(
    ("keys", "repeated"),
    [
        ("start=zeros", {"sgp"}),
        ("network.compress=top", {"sgp"}),
        ("start=random", {"sgp", "push_diging"}),
        ("graph=random", {"sgp", "push_diging"}),
        ("network.compress=quantize", {"sgp", "push_diging"}),
        ("start=random problem.l1=0.1", {"sonata"}),
    ],
)
def test_a_run_is_made_once_unless_a_seed_or_a_term_can_change_it(cli, here, keys, repeated):
    words = ["algo=sgp,push_diging,sonata", "algo.atc=false", "seed=0,1", "alpha=0.1"]
    done = cli(*words, *keys.split(), "iterations=5", "hydra.run.dir=c", command="compare")
    assert {path.parent.name for path in here.glob("c/runs/*/1")} == repeated
    assert ("same as push_diging" in done.out) == ("l1" not in keys)


def test_a_clock_decides_the_ranking(cli):
    words = ["algo=push_pull,dextra", "algo.atc=true", "algo.theta=0.5", "graph=complete", "seed=0"]
    for name in ("gradient", "latency"):
        done = cli(*words, f"clock.{name}=0.01", f"hydra.run.dir={name}", command="compare")
        table = pd.read_csv(f"{name}/ranking.csv").set_index("method")
        each = [0.1, 0.1] if name == "gradient" else [0.02, 0.01]
        each = pd.Series(each, ["Push-Pull (ATC)", "DEXTRA"])[table.index]
        assert table.simulated_seconds.tolist() == pytest.approx(list(each * table.iterations))
        assert table.simulated_seconds.is_monotonic_increasing
        assert f"{table.index[0]} is the fastest" in done.out


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_comparison_goes_on(cli, paper, stop):
    keys = ["algo=ab,addopt,dextra", "algo.theta=0.1", "seed=0", "alpha=1e-4", "iterations=40000"]
    words = [BIN / "addopt-compare", *keys, "checkpoint_seconds=0", "hydra.run.dir=c"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        while not Path("c/runs/ab/0/checkpoint.json").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(stop)
        printed = process.communicate(timeout=60)[0]  # it ends once the workers have ended too
    assert ("resume=c" in printed) == (stop == signal.SIGTERM)
    assert not Path("c/report.html").exists()
    assert "another comparison" in cli(*keys[1:], "hydra.run.dir=c", command="compare").err
    assert cli("resume=c", command="compare").code == 0
    unbroken = addopt.solve(*paper, "ab", 1e-4, iterations=40000)
    assert addopt.load("c/runs/ab/0").residuals.drop(columns="seconds").equals(unbroken.residuals)


def test_a_comparison_does_not_go_on_with_a_method_that_has_changed(cli, here):
    (mine := here / "mine.py").write_text((ROOT / "examples/my_method.py").read_text())
    keys = ["algo=mine.py:MultiMix,ab", "seed=0", "iterations=0", "alpha=0.1", "hydra.run.dir=c"]
    assert cli(*keys, command="compare").code == 0
    mine.write_text(mine.read_text() + "# changed\n")
    assert "mine.py has changed" in cli(*keys, command="compare").err


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("algo.theta=0.1,0.2", "lists several values"),
        ("algo.momentun=0.1", "Did you mean algo.momentum"),
        ("algo=ab,nothing", "algo must be one of"),
        ("algo=dgd,extra", "No method suits this setting"),
        ("algo.theta=3", "algo.theta must be"),
        ("engine=mpi", "runs one job"),
        ("seed=-1", "seed must be"),
        ("dataset=file dataset.path=none.csv", "cannot read"),
        ("resume=nowhere", "no comparison.json"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, here, keys, words):
    done = cli(*keys.split(), command="compare")
    assert done.code == 1
    assert words in done.err
    assert not list(here.glob("outputs/*"))


def test_a_ranking_is_exact_on_long_runs_and_falls_back_to_what_was_reached(paper, here):
    def ranked(folder):
        addopt.report(folder, f"{folder}-report")
        return pd.read_csv(f"{folder}-report/ranking.csv")

    long = addopt.solve(*paper, alpha=0.01, iterations=20_000, tolerance=0, folder="a", plot=False)
    assert ranked("a").floats[0] == long.residuals.query("residual <= 1e-10").floats_sent.iloc[0]
    short = addopt.solve(*paper, alpha=0.3, iterations=100, folder="b/0", plot=False)
    addopt.solve(*paper, "gradient_push", 1.0, iterations=100, folder="b/1", plot=False)
    ranking = ranked("b")
    assert ranking.accuracy[0] / 10 < short.residual <= ranking.accuracy[0]
    assert ranking.method.str[:7].tolist() == ["ADD-OPT", "Gradien"]
    assert ranking.reached.tolist() == [1, 0]
