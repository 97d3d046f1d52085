"""verify=DIR computes stored runs again, and says how they compare."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import addopt

KEYS = ("alpha=0.3", "metrics=objective,seconds", "plot=false", "hydra.run.dir=r")


def contents(folder):
    return {
        p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in Path(folder).rglob("*")
    }


def scale(row, column, factor):
    rows = [line.split(",") for line in Path("r/residuals.csv").read_text().splitlines()]
    cells, place = rows[row], rows[0].index(column)
    value = float(cells[place]) * factor
    cells[place] = repr(value if "." in cells[place] else round(value))
    Path("r/residuals.csv").write_text("".join(",".join(cells) + "\n" for cells in rows))


@pytest.mark.slow
def test_a_sweep_with_searches_and_a_run_that_blows_up_is_identical(cli):
    keys = ["algo=abm,sgp", "alpha=auto,1e300", "algo.momentum=auto", "iterations=30", "plot=false"]
    cli("-m", *keys[:1], "alpha=0.1,1e300", *keys[3:], "hydra.sweep.dir=s/a")
    cli("algo=abm", *keys[2:], "hydra.run.dir=s/b")
    before = contents("s")
    done = cli("verify=s")
    assert (done.code, done.out.splitlines()[-1]) == (0, "Verified 5 runs: 5 identical")
    assert contents("s") == before


@pytest.mark.parametrize(
    ("column", "factor", "code", "words"),
    [
        (
            "residual",
            1 + 1e-15,
            0,
            "r: equal to rounding. From row 21 (iteration 20), where residual",
        ),
        ("residual", 1 + 1e-7, 1, "r: different. From row 21 (iteration 20), where residual"),
        ("objective", 1.001, 1, "r: different. From row 21 (iteration 20), where objective"),
        ("floats_sent", 1.001, 1, "where floats_sent"),
        ("seconds", 2, 0, "r: identical."),
    ],
)
def test_an_edited_row_is_found(cli, column, factor, code, words):
    cli(*KEYS)
    scale(21, column, factor)
    done = cli("verify=r")
    assert (done.code, words in done.out) == (code, True), done.out


def test_real_rounding_is_told_from_a_slightly_other_problem(cli, here):
    """The same rows in another order are summed with other rounding errors."""
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.normal(size=(400, 6))).assign(label=random.integers(2, size=400))
    rows = rows.assign(agent=np.arange(400) % 4).rename(columns="x{}".format)
    rows.to_csv("d.csv", index=False)
    data = [
        "dataset=file",
        "dataset.path=d.csv",
        "dataset.agent_column=xagent",
        "dataset.label=xlabel",
    ]
    cli(*data, "graph=ring", "graph.n=4", "alpha=0.01", "plot=false", "hydra.run.dir=r")
    rows.sample(frac=1, random_state=0).to_csv("d.csv", index=False)
    done = cli("verify=r")
    assert (done.code, "1 equal to rounding" in done.out) == (0, True), done.out
    rows.loc[0, "x0"] += 1e-4
    rows.to_csv("d.csv", index=False)
    done = cli("verify=r")
    assert (done.code, "d.csv has changed" in done.out) == (1, True)
    assert "different. From row 2 (iteration 1)" in done.out


def test_the_summary_and_the_estimates_are_checked_too(cli):
    cli(*KEYS)
    text = Path("r/summary.json").read_text()
    Path("r/summary.json").write_text(json.dumps(json.loads(text) | {"objective": 1.0}))
    assert "the objective in summary.json does not" in cli("verify=r").out
    Path("r/summary.json").write_text(text)
    np.save("r/estimates.npy", np.load("r/estimates.npy") + 1e-6)
    assert "estimates.npy does not" in cli("verify=r").out
    Path("r/residuals.csv").write_text(
        "".join(Path("r/residuals.csv").read_text().splitlines(True)[:9])
    )
    assert "different. " in cli("verify=r").out


def test_what_cannot_be_checked_does_not_pass(cli, paper):
    cli("-m", "seed=0,1,2", "alpha=0.1", "iterations=3", "plot=false", "hydra.sweep.dir=s")
    shutil.rmtree("s/0")
    Path("s/1/summary.json").unlink()
    addopt.solve(*paper, alpha=0.1, iterations=3, plot=False, folder="s/python")
    done = cli("verify=s")
    assert (done.code, "1 identical, 3 not checked" in done.out) == (1, True)
    assert "There is no run" in cli("verify=absent").err
    assert "no other keys" in cli("verify=s", "alpha=1").err


@pytest.mark.parametrize(
    "stored",
    [
        "format_1",
        "format_2",
        "format_3",
        "format_4",
        "format_5",
        "folders_2/sweep",
        "folders_2/comparison/runs",
        "folders_3/study",
        "folders_4/study",
        "folders_4/shadowing",
    ],
)
def test_what_earlier_releases_stored_is_verified_where_it_lies_now(cli, stored):
    done = cli(f"verify={ROOT / 'tests/stored' / stored}", "trust=true")
    assert done.code == 0, done.out


def edit_json(name, **changes):
    content = json.loads(Path("r", name).read_text())
    Path("r", name).write_text(json.dumps(content | changes))


def keep_rows(count, invented=()):
    """Forge a run as well as can be: its summary ends where its rows do."""
    rows = addopt.load("r").residuals[:count]
    for factor in invented:
        rows = pd.concat([rows, rows[-1:].assign(iteration=len(rows))])
        rows.iloc[-1, 1] *= factor
    rows.iloc[5, 1] *= 1 + 1e-15  # so that the rows are only equal to rounding
    rows.to_csv("r/residuals.csv", index=False)
    last = {name: column.iloc[-1].item() for name, column in rows.items()}
    edit_json("summary.json", iterations=last.pop("iteration"), error=last["residual"], **last)


@pytest.mark.parametrize(
    ("count", "invented"), [(20, []), (320, []), (326, [0.1]), (325, [1, 0.1])]
)
def test_rows_that_are_cut_or_invented_are_found(cli, count, invented):
    cli(*KEYS)
    keep_rows(count, invented)
    done = cli("verify=r")
    assert (done.code, "r: different" in done.out) == (1, True), done.out


def test_a_last_row_that_rounding_carries_across_the_tolerance_is_no_difference(cli):
    cli(*KEYS[:-1], "hydra.run.dir=longer")
    last = addopt.load("longer").residual
    cli(*KEYS, f"tolerance={last * (1 - 1e-12)!r}")
    for name in ("config.yaml", "origin.json"):
        shutil.copy(f"r/{name}", "longer")
    config = json.loads(Path("r/summary.json").read_text())["config"]
    shutil.rmtree("r")
    Path("longer").rename("r")
    scale(326, "residual", 1 - 2e-12)
    residual = float(Path("r/residuals.csv").read_text().splitlines()[-1].split(",")[1])
    edit_json("summary.json", config=config, residual=residual)
    done = cli("verify=r")
    assert (done.code, "at iteration 325, and now at 326" in done.out) == (0, True), done.out


@pytest.mark.parametrize(
    "change",
    [
        {"alpha": 0.2},
        {"floats_sent": 5},
        {"gradient_evaluations": 5},
        {"iterations": 300},
        {"rate": 0.919},
        {"error": 1e-9},
        {"consensus_error": 0},
        {"optimum": [0, 0, 0]},
        {"trial_iterations": 9},
        {"tuned": {"momentum": 0.5}},
        {"status": "stalled"},
        {"message": "It beat all others."},
        {"seconds": 1e-9},
        {"test_accuracy": 0.99},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_number_of_a_summary_is_checked(cli, change):
    cli(*KEYS)
    for name in ("summary.json", "origin.json")[: 2 if {"alpha", "tuned"} & set(change) else 1]:
        edit_json(name, **change)
    done = cli("verify=r")
    assert (done.code, "r: different" in done.out) == (1, True), done.out


def test_a_poor_step_size_cannot_pass_for_a_tuned_one(cli):
    cli("iterations=30", "plot=false", "hydra.run.dir=tuned")
    cli("alpha=0.001", "iterations=30", "plot=false", "hydra.run.dir=r")
    tuned = json.loads(Path("tuned/summary.json").read_text())
    for name in ("summary.json", "origin.json"):
        edit_json(name, **{k: tuned[k] for k in ("config", "alpha_basis", "trial_iterations")})
    assert "Its search gave alpha=0.001" in cli("verify=r").out
    assert cli("resume=tuned", "iterations=5000").code == 0
    assert "1 identical" in cli("verify=tuned").out


STUDY = """
alpha: 0.1
iterations: 9
seed: [0, 1]
curves: {A: {}, B: {algo: ab}}
figures: {f: {}, g: {x: seed}}
tables: {t: {columns: [floats_sent]}}
"""


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("sweep.csv", ",1134,", ",1130,"),
        ("sweep.csv", "B,1,", "B,7,"),
        ("figures/f.csv", ",1.0,", ",0.9,"),
        ("figures/g.tex", "0.", "1."),
        ("tables/t.csv", "1134", "1130"),
        ("tables/t.tex", "134", "130"),
        ("tables/t.md", "134", "130"),
    ],
)
def test_an_edited_table_or_figure_is_found(cli, name, old, new):
    Path("study.yaml").write_text(STUDY)
    cli("-cn", "study")
    file = Path("outputs/study", name)
    file.write_text(file.read_text().replace(old, new, 1))
    done = cli("verify=outputs/study")
    assert (done.code, f"{file}: different" in done.out) == (1, True), done.out
    assert done.out.endswith("4 identical; 1 file of tables and figures did not pass\n")


@pytest.mark.slow
def test_a_comparisons_ranking_is_checked(cli):
    cli("algo=addopt,ab", "seed=0", "alpha=0.1", "hydra.run.dir=c", command="compare")
    assert cli("verify=c").code == 0
    Path("c/ranking.csv").write_text(Path("c/ranking.csv").read_text().replace("AB,", "Ours,"))
    assert "ranking.csv: different" in cli("verify=c").out
