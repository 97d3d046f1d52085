"""What a run notes or warns of is stored with it, and is shown once wherever it appears."""

from pathlib import Path

import pytest

import addopt

KEYS = {
    "dataset": "file", "dataset.path": "rows.csv", "dataset.missing": "drop", "graph": "ring",
    "graph.n": 2, "alpha": 0.01, "iterations": 3, "plot": False, "clock.asynchronous": True,
    "clock.gradient": 1, "clock.straggler": 3,
}  # fmt: skip
STUDY = KEYS | {"seed": [0, 1], "curves": {"A": {"algo": "ab"}, "B": {"algo": "gradient_push"}}}
OF_READER, OF_RUN, PLAIN = "dropped 5", "GradientPush may be biased", "labels from"


@pytest.fixture(autouse=True)
def rows(here):
    lines = ["a,b,label", *(f"{k / 7},{k % 3},{k % 2}" for k in range(4)), *[",1,0"] * 5]
    (here / "rows.csv").write_text("\n".join(lines))


def counts(text):
    return [text.count(note) for note in (OF_READER, OF_RUN, PLAIN)]


def test_a_run_a_sweep_and_a_report_show_each_note_once(cli):
    words = [f"{key}={value}" for key, value in KEYS.items()]
    single = cli(*words, "algo=gradient_push")
    assert counts(single.out + single.err) == [1, 1, 1]
    for _ in ("computed", "reused"):
        done = cli("-m", *words, "algo=ab,gradient_push", "seed=0,1", "hydra.sweep.dir=s")
        assert counts(done.out + done.err) == [1, 1, 1]
        assert f"[Gradient-Push] warning: {OF_RUN}" in done.err
    assert counts(addopt.report("s", "out").read_text()) == [1, 1, 1]
    assert counts("\n".join(addopt.load("s/3").notes)) == [1, 1, 1]


def test_a_study_shows_each_note_once(cli):
    import yaml

    Path("study.yaml").write_text(yaml.safe_dump(STUDY))
    done = cli("--config-name", "study.yaml", "hydra.sweep.dir=s")
    assert counts(done.out + done.err) == [1, 1, 1]
    with pytest.warns(UserWarning) as heard:
        addopt.run_study("study.yaml", "s")
    assert counts("\n".join(str(each.message) for each in heard)) == [1, 1, 0]


def test_a_comparison_shows_each_note_once(cli):
    words = [f"{key}={value}" for key, value in KEYS.items()]
    done = cli(*words, "algo=ab,gradient_push", command="compare")
    assert counts(done.out + done.err) == [1, 1, 1]


@pytest.mark.parametrize("folder", [None, "r"])
def test_solve_warns_once_and_keeps_the_notes(folder):
    graph = addopt.graphs.ring(2)
    problem = addopt.datasets.read("rows.csv", missing="drop").problem(graph)
    options = {"clock": {"asynchronous": True, "gradient": [1, 3]}, "iterations": 3}
    for _ in ("computed", "stored"):
        with pytest.warns(UserWarning) as heard:
            run = addopt.solve(graph, problem, "gradient_push", 0.01, folder=folder, **options)
        assert counts("\n".join(str(each.message) for each in heard)) == [1, 1, 0]
        assert {each.filename for each in heard} == {__file__}
        assert counts("\n".join(run.notes)) == [1, 1, 1]
