"""Bold type and winners claim only what the runs show."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import addopt

CANCER = {"graph": "exponential", "graph.n": 10, "dataset": "breast_cancer"}
CANCER |= {"problem.reduction": "mean", "problem.beta": 0.1, "metrics": ["objective_gap"]}


@pytest.fixture
def table(here):
    """Run a study with one table, and return the cells of its rows and its note."""

    def make(keys, **spec):
        addopt.run_study(keys | {"tables": {"t": spec}}, "s")
        _, _, *rows, _, note = Path("s/tables/t.md").read_text("utf-8").splitlines()
        return [[cell.strip() for cell in row.strip("|").split("|")] for row in rows], note

    return make


def bold(rows):
    return [row[0] for row in rows if "**" in row[-1]]


def test_gaps_at_rounding_are_ties_and_never_negative(table):
    curves = {"A": {"algo": "addopt"}, "B": {"algo": "push_pull"}, "C": {"algo": "ab"}}
    keys = CANCER | {"tolerance": 0, "iterations": 1500, "alpha": 0.3, "curves": curves}
    rows, _ = table(keys, columns="objective_gap", average="mean")
    assert addopt.table("s").objective_gap.min() < 0
    assert (bold(rows), {row[1][0] for row in rows}) == ([], {"\N{LESS-THAN OR EQUAL TO}"})
    assert pd.read_csv("s/tables/t.csv").value.between(1e-17, 1e-14).all()
    for line in addopt.plot("s", y="objective_gap").axes[0].lines:
        assert np.all(line.get_ydata() > 0)
    rows, _ = table(keys | {"curves": curves | {"D": {"alpha": 1e-3}}}, columns="objective_gap")
    assert bold(rows) == ["A", "B", "C"]


def test_rounding_noise_leaves_a_colour_scale_logarithmic(here):
    grid = {"algo": "abm", "alpha": [0.01, 0.3], "algo.momentum": [0, 0.2], "iterations": 600}
    addopt.run_study(CANCER | grid | {"plot": False}, "s")
    keys = {"x": "alpha", "y": "algo.momentum", "color": "objective_gap"}
    assert addopt.table("s").groupby("run").objective_gap.last().min() <= 0
    assert addopt.plot("s", **keys).axes[-1].get_yscale() == "log"
    assert addopt.plot("s", **keys, colorscale="linear").axes[-1].get_yscale() == "linear"


def test_values_that_print_alike_are_ties(table):
    curves = {"A": {"alpha": 0.1}, "B": {"alpha": 0.10001}, "C": {"alpha": 0.01}}
    assert bold(table({"iterations": 20, "curves": curves}, columns="residual")[0]) == ["A", "B"]


def test_runs_that_only_stopped_at_the_tolerance_are_ties(table):
    curves = {"A": {"alpha": 0.3}, "B": {"alpha": 0.1, "algo": "ab"}, "C": {"alpha": 1e-3}}
    rows, _ = table({"tolerance": 1e-6, "curves": curves}, columns="residual")
    assert (bold(rows), rows[0][1] != rows[1][1]) == (["A", "B"], True)


def test_a_run_that_was_cut_off_cheaply_is_not_beaten(table):
    curves = {"Full": {"alpha": 0.3}, "Sampled": {"algo": "push_saga", "alpha": 0.05}}
    keys = {"iterations": 100, "curves": curves}
    rows, note = table(keys, columns=["iteration", "gradient_evaluations"], until=1e-3)
    assert rows == [["Full", "**79**", "8,000"], ["Sampled", "not reached", r"\> 1,100"]]
    assert "may yet win" in note
    ranking = addopt.report("s", "r").read_text("utf-8")
    assert "Sampled was cut off too soon to rank by gradients." in ranking
    assert pd.read_csv("r/ranking.csv").rank_by_gradients.isna().all()


@pytest.mark.parametrize("keys", [{"seed": [0, 0, 1]}, {"seed": [0, 1], "record_every": [50, 1]}])
def test_a_seed_counts_once_with_its_finest_rows(table, keys):
    rows, note = table({"alpha": 0.3} | keys, columns="iteration", until=1e-3)
    assert (rows, "Median of 2 seeds" in note) == ([["ADD-OPT", "79"]], True)
    addopt.report("s", "r")
    assert pd.read_csv("r/ranking.csv").seeds.tolist() == [2]


def test_a_count_and_a_fraction_are_no_seeds(table):
    keys = {"algo": "push_pull", "alpha": 0.01, "iterations": 9, "network.compress": "top"}
    keys["network.keep"] = [1, 1.0]
    rows, note = table(keys, columns="floats_sent", across="network.keep")
    assert (len(set(rows[0][1:])), "seeds" in note) == (2, False)
    rows, note = table(keys, columns="floats_sent")
    assert (len(rows), "seeds" in note) == (2, False)


def test_missing_rows_give_a_range_and_no_false_winner(table):
    curves = {"A": {"alpha": 0.3}, "B": {"alpha": 0.26}, "C": {"alpha": 0.1}}
    table({"curves": curves}, columns="iteration", until=1e-3)
    true = pd.read_csv("s/tables/t.csv").value
    rows, note = table({"record_every": 50, "curves": curves}, columns="iteration", until=1e-3)
    assert [row[1] for row in rows] == ["**51 to 100**", "**51 to 100**", "251 to 300"]
    assert "Where rows are missing" in note
    bounds = pd.read_csv("s/tables/t.csv")
    assert true.between(bounds.at_least, bounds.value).all()
    assert (
        "Upper bounds"
        in addopt.plot("s", x="alpha", y="iteration", until=1e-3).legends[0].get_title().get_text()
    )


def test_a_key_that_follows_a_swept_one_splits_no_row(table):
    keys = {"graph": "ring", "graph.n": [4, 8], "dataset": "synthetic", "alpha": 0.02}
    keys |= {"dataset.features": "${graph.n}", "iterations": 40}
    (row,), _ = table(keys, columns="residual", across="graph.n")
    assert [float(cell) for cell in row[1:]] == pytest.approx(
        pd.read_csv("s/sweep.csv").residual, 0.01
    )


def test_until_takes_any_column_and_best_any_direction(table):
    Path("own.py").write_text("def size(z): return abs(z).max()")
    keys = {"dataset": "breast_cancer", "dataset.test_fraction": 0.3, "iterations": 200}
    keys |= {"metrics": ["test_accuracy", "own.py:size"], "start": "random"}
    keys["curves"] = {"A": {"alpha": 3e-4}, "B": {"alpha": 1e-3}}
    rows, note = table(keys, columns="epoch", until="test_accuracy >= 0.9")
    first = addopt.table("s").query("test_accuracy >= 0.9").groupby("curve").iteration.first()
    assert pd.read_csv("s/tables/t.csv").value.tolist() == (first + 1).tolist()
    assert (bold(rows), "a test accuracy of 0.9" in note) == (["B"], True)
    sizes = addopt.table("s").groupby("curve")["size"].last()
    assert bold(table(keys, columns="size")[0]) == []
    assert bold(table(keys, columns="size", best={"size": "min"})[0]) == [sizes.idxmin()]
    assert bold(table(keys, columns="size", best={"size": "max"})[0]) == [sizes.idxmax()]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"until": "residual < 1"}, "with >= or <="),
        ({"until": "test_accuracy >= 0.9"}, "until=test_accuracy, but no run records"),
        ({"best": {"residual": "low"}}, "min, max"),
        ({"best": {"other": "min"}}, "Each name in best"),
    ],
)
def test_a_wrong_target_or_direction_is_refused_before_any_run(table, spec, words):
    with pytest.raises(addopt.InputError, match=words):
        table({}, columns="residual", **spec)
    assert not Path("s").exists()


COMPARISON = ["algo=push_pull,push_saga", "algo.atc=true", "graph=random", "seed=0"]
COMPARISON += ["dataset=breast_cancer", "problem.beta=30"]


@pytest.mark.slow
def test_a_comparison_goes_on_with_an_entrant_that_can_still_win(cli):
    done = cli(*COMPARISON, "hydra.run.dir=c", command="compare")
    assert "Push-SAGA (ATC) needs the fewest gradients" in done.out
    ranking = Path("c/ranking.csv").read_bytes()
    (folder,) = Path("c/runs").glob("push_saga*/*")
    alone = [*COMPARISON[1:], "algo=push_saga", f"alpha={addopt.load(folder).alpha}"]
    cli(*alone, "iterations=5000", "tolerance=1e-10", "hydra.run.dir=alone")
    gradients = addopt.load("alone").gradient_evaluations
    assert pd.read_csv("c/ranking.csv").gradients.tolist() == [51779, gradients]
    for words in (["resume=c"], [*COMPARISON, "hydra.run.dir=c"]):
        assert cli(*words, command="compare").code == 0
        assert (len(list(Path("c/runs").glob("*/*"))), Path("c/ranking.csv").read_bytes()) == (
            2,
            ranking,
        )
    assert cli("c", "--out", "r", command="report").code == 0
    assert Path("r/ranking.csv").read_bytes() == ranking
    assert cli("verify=c").code == 0


@pytest.mark.slow
def test_with_a_length_of_the_users_it_names_no_winner(cli):
    done = cli(*COMPARISON, "iterations=1000", command="compare")
    assert ("> 10,569" in done.out, "fewest gradients" in done.out) == (True, False)
    assert "Push-SAGA (ATC) was cut off too soon to rank by gradients" in done.out
