"""What a config may hold, how large it may be, and what is said when it is wrong."""

from pathlib import Path

import pandas as pd
import pytest
from conftest import summary_of

from addopt.limits import Limit
from addopt.readers.yaml_files import as_yaml, parse_yaml

QUICK = ("alpha=0.1", "iterations=3", "plot=false")
LABELS = [
    "no",
    "0.10",
    "1",
    "010",
    "1e3",
    "2020-01-02",
    "null",
    "~",
    "${x}$ and ${\\bf y}$",
    "w" * 400,
]


def test_a_curves_label_is_the_text_that_was_typed(cli):
    keys = [f"? '{text}'" if "$" in text else f"? {text}" for text in LABELS]
    curves = "".join(f"  {key}\n  : {{seed: {k}}}\n" for k, key in enumerate(keys))
    figure = "figures: {f: {curves: [0.10, no], title: 1.50}}"
    Path("s.yaml").write_text(f"curves:\n{curves}{figure}")
    done = cli("-cn", "s.yaml", *QUICK)
    assert done.code == 0, done.err
    table = pd.read_csv("outputs/s/sweep.csv", dtype=str, keep_default_na=False)
    assert table.label.tolist() == LABELS
    drawn = pd.read_csv("outputs/s/figures/f.csv", dtype=str)
    assert drawn.curve.unique().tolist() == ["0.10", "no"]
    assert cli("-cp", f"outputs/s/{table.folder[8]}", "hydra.run.dir=r").code == 0
    assert summary_of("r")["config"]["label"] == LABELS[8]


@pytest.mark.parametrize("label", ["no", "0.10", "007", "${x}$", "~"])
@pytest.mark.parametrize("sweeping", [[], ["-m"]])
def test_so_is_the_label_of_a_run(cli, label, sweeping):
    folders = ["hydra.run.dir=r/0", "hydra.sweep.dir=r"]
    assert cli(*sweeping, f"label={label}", *QUICK, *folders).code == 0
    assert summary_of("r/0")["config"]["label"] == label


def test_a_label_in_a_file_is_text_and_may_name_keys(cli):
    for text, label in {"0.10": "0.10", "${algo.name} at ${alpha}": "addopt at 0.1"}.items():
        Path("c.yaml").write_text(f"label: {text}")
        assert cli("-cn", "c", *QUICK, f"hydra.run.dir={len(text)}").code == 0
        assert summary_of(str(len(text)))["config"]["label"] == label


def multiplying_aliases():
    lines = ["a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]"]
    lines += [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 10)}]" for k in range(1, 12)]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: range(10000000)", "100,000 values"),
        ("seed: shuffle(range(1000000000000))", "100,000 values"),
        ("alpha: range(0,1,0)", "100,000 values"),
        ("seed: range(1000)\nwarmup: range(1000)\ngraph.seed: range(1000)", "1,000,000,000 runs"),
        ("seed: range(60000)\ncurves: {A: {}, B: {algo: ab}}", "120,000 runs"),
        (multiplying_aliases(), "the limit is 100,000"),
        ("a: " + "[" * 5000 + "]" * 5000, "more than 50 levels"),
        ("a: " + "[" * 60 + "]" * 60, "more than 50 levels"),
        ("a: &a {b: *a}", "refers to itself"),
        ("curves: {1: {}, '1': {algo: ab}}", "line 1 gives 1 a second time"),
        ("alpha: 0.1\nalpha: 0.2", "line 2 gives alpha a second time"),
        ("[a]: 1", "put it in quotes"),
        ("a: !!python/name:os.system", "Cannot read"),
        ("graph: networkx\ngraph.generator: complete_graph\ngraph.n: 1000000", "edges"),
    ],
    ids=lambda text: text[:30],
)
def test_what_would_hang_or_fill_the_memory_is_refused(cli, here, text, words):
    Path("c.yaml").write_text(text)
    done = cli("-cn", "c")
    assert (done.code, words in done.err, done.err.count("\n")) == (1, True, 1), done.err
    assert not list(here.glob("outputs/*"))


def test_aliases_and_merges_work_as_in_yaml():
    text = "a: &a {x: 1e-3, y: 2}\nb: &b {<<: *a, y: 3}\nc: {<<: [*b, {y: 4, z: 5}]}"
    assert parse_yaml(text, Path())["c"] == {"x": 0.001, "y": 3, "z": 5}


def test_what_is_written_is_read_back():
    values = [*LABELS, "é", 1e-12, 1e300, 5, True, None, [1, "1"], float("inf")]
    content = {"label": "no", "values": values, "again": values}
    assert parse_yaml(as_yaml(content), Path()) == content


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--alpha 0.3", "Write alpha=0.3."),
        ("algo=ab --alpha=0.3", "Write alpha=0.3."),
        ("--graph.n 5 --alpha 1", "Write graph.n=5."),
        ("--record-every 5", "Write record_every=5."),
        ("--resume outputs/a", "Write resume=outputs/a."),
        ("--plot", "Write plot=VALUE."),
        ("--fast", "There is no flag --fast."),
    ],
)
def test_a_key_that_is_given_as_a_flag(cli, words, advice):
    done = cli(*words.split())
    assert (done.code, advice in done.err, done.err.count("\n")) == (1, True, 1), done.err


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("--cfg job --package graph graph=ring graph.n=7", "'n': 7"),
        ("--cfg job --resolve label=${algo.name}", "label: addopt"),
        ("--cfg hydra", "launcher"),
        ("--info searchpath", "hydra.conf"),
        ("--hydra-help", "--multirun"),
        ("--shell-completion install=bash", "complete "),
        ("--version", "Hydra 1.3"),
    ],
)
def test_hydras_flags_are_answered(cli, here, words, shown):
    done = cli(*words.split())
    assert (done.code, shown in done.out) == (0, True), done
    assert not list(here.iterdir())


def test_a_callback_of_hydras_sees_the_run(shell):
    callback = "+hydra.callbacks.keep._target_=hydra.experimental.callbacks.PickleJobInfoCallback"
    keys = [*QUICK, "hydra.output_subdir=.hydra", "hydra.job.chdir=true", "hydra.run.dir=r"]
    assert shell("addopt-run", callback, *keys, "network.loss=0.1").code == 0
    assert Path("r/.hydra/config.pickle").exists()
    assert summary_of("r")["config"]["network"]["loss"] == 0.1


def test_a_generator_is_stopped_once_it_has_made_too_much(cli, monkeypatch):
    monkeypatch.setattr("addopt.graphs.networkx_generators.GENERATED", Limit(1000, "edges"))
    cube = ("graph=networkx", "graph.generator=mycielski_graph", *QUICK)
    assert "the limit is 1,000" in cli(*cube, "graph.n=60").err
    assert cli(*cube, "graph.n=3").code == 0
