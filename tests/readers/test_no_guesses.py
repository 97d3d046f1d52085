"""A file is read rightly, or refused with a remedy that works."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import summary_of
from scipy.io import savemat
from test_file_cases import CASES, cell, pairs, written

from addopt import InputError, datasets, graphs

pytestmark = pytest.mark.usefixtures("here")

QUICK = ("alpha=0.01", "iterations=2", "plot=false", "hydra.run.dir=r")
RNG = np.random.default_rng(0)
NOISE = pd.DataFrame(RNG.standard_normal((40, 2)), columns=["a", "b"])
CLASSES = np.repeat([0, 1], 20)
TURNS = [np.roll(np.eye(4), hop, axis=1) for hop in (1, 3, 1, 1)]


def data(name, *keys):
    return ["dataset=file", f"dataset.path={CASES / name}", "graph=ring", "graph.n=2", *keys]


def graph(name, *keys):
    return ["graph=file", f"graph.path={CASES / name}", *keys]


SPLITS = ("dataset.variable=f_fit", "dataset.label=c_fit", f"dataset.test_path={CASES}/splits.mat")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (data("counts.csv"), {"loss": "softmax"}),
        (data("splits.mat", *SPLITS), {"rows": 12, "held_out_rows": 5}),
        (data("splits.mat"), {"rows": 12, "features": 3}),
        (data("joined.mat", "dataset.variable=table"), {"features": 3}),
        (data("question_marks.csv"), {"rows": 10, "features": 2}),
        (data("label_first.txt"), {"features": 3, "classes": 2}),
        (graph("all_pairs.txt"), {"nodes": 5, "edges": 5}),
        (graph("blank_weights.tsv"), {"nodes": 4, "edges": 4}),
    ],
    ids=lambda value: Path(value[1]).name if isinstance(value, list) else "",
)
def test_each_refusal_has_a_first_remedy_that_leads_to_the_right_result(cli, words, expected):
    done = cli(*words, *QUICK)
    assert done.code == 1
    for _ in range(2):
        remedy = re.search(
            r"Add (\S+) to dataset.ignore|[Ss]et (\S+=\S+(?: and \S+=\S+)?)", done.err
        )
        keys = [f"dataset.ignore={remedy[1]}"] if remedy[1] else remedy[2].split(" and ")
        words = [*words, *(key.rstrip(".,") for key in keys)]
        if (done := cli(*words, *QUICK)).code == 0:
            break
    assert done.code == 0, done.err
    assert {key: summary_of("r")["read"][key] for key in expected} == expected


def test_a_header_with_no_usual_name_needs_the_label():
    with pytest.raises(InputError, match=r"id, diagnosis, radius, texture, area.*dataset\.label"):
        datasets.read(CASES / "label_second.csv")
    found, frame = (read(CASES / "label_second.csv") for read in (_by_diagnosis, pd.read_csv))
    np.testing.assert_array_equal(np.c_[found.labels, found.features], frame.iloc[:, 1:])


def _by_diagnosis(path):
    return datasets.read(path, label="diagnosis")


@pytest.mark.parametrize("name", ["id", "patient_id", "PassengerId", "Sample ID", "#", "index"])
@pytest.mark.parametrize(
    "ids", [range(40), RNG.permutation(10**4)[:40], [f"P{k}" for k in range(40)]]
)
def test_a_column_that_is_named_as_an_id_is_dropped(name, ids):
    NOISE.assign(**{name: ids}, label=CLASSES).to_csv("t.csv", index=False)
    np.testing.assert_array_equal(datasets.read("t.csv").features, NOISE)


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("subject", range(1, 41)),
        ("case", RNG.permutation(40)),
        ("visit", range(100, 500, 10)),
        ("patient_id", np.arange(40) // 2),
        ("Sample code number", RNG.permutation(10**4)[:40]),
        ("agent", np.arange(40) % 4),
    ],
)
def test_a_column_that_may_be_one_needs_a_key(name, ids):
    NOISE.assign(**{name: ids}, label=CLASSES).to_csv("t.csv", index=False)
    with pytest.raises(InputError, match=f"Add {name} to dataset.ignore"):
        datasets.read("t.csv")
    np.testing.assert_array_equal(datasets.read("t.csv", ignore=[name]).features, NOISE)
    np.testing.assert_array_equal(datasets.read("t.csv", allow=["ids"]).features[:, 2], ids)


@pytest.mark.parametrize("name", ["refractive index", "acid", "number", "age"])
def test_measurements_stay_features(name):
    for values in (RNG.random(40), RNG.integers(20, 50, 40)):
        NOISE.assign(**{name: values}, label=CLASSES).to_csv("t.csv", index=False)
        np.testing.assert_array_equal(datasets.read("t.csv").features[:, 2], values)


@pytest.mark.parametrize(
    ("label", "copy"),
    [(CLASSES, CLASSES), (np.where(CLASSES, "ill", "well"), 2 - CLASSES), (NOISE.a**3, NOISE.a**3)],
)
def test_a_label_is_never_a_feature(label, copy):
    NOISE.assign(outcome=copy, label=label).to_csv("t.csv", index=False)
    NOISE.assign(outcome=copy).to_csv("x.csv", index=False)
    pd.Series(label).to_csv("y.csv", index=False, header=False)
    for path, keys in (("t.csv", {}), ("x.csv", {"labels_path": "y.csv"})):
        with pytest.raises(InputError, match=r"Add outcome to dataset\.ignore"):
            datasets.read(path, **keys)
        assert datasets.read(path, ignore=["outcome"], **keys).features.shape == (40, 2)
        assert datasets.read(path, allow=["label_copy"], **keys).features.shape == (40, 3)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), slice(5), slice(20, 21)])
def test_held_out_rows_are_never_training_rows(rows):
    table = NOISE.assign(label=np.arange(40) % 2)
    table.to_csv("train.csv")
    table[rows].to_csv("test.csv")
    with pytest.raises(InputError, match="held-out rows are training rows"):
        datasets.read("train.csv", test_path="test.csv")
    assert datasets.read("train.csv", test_path="test.csv", allow=["same_rows"]).test


def test_rows_of_a_few_categories_may_come_again():
    table = pd.DataFrame(RNG.integers(2, size=(100, 3)), columns=["a", "b", "label"])
    table[:80].to_csv("train.csv")
    table[80:].to_csv("test.csv")
    assert len(datasets.read("train.csv", test_path="test.csv").test.labels) == 20


def test_a_cube_of_graphs_needs_its_axis_in_every_format():
    expected = [set(map(tuple, np.argwhere(A).tolist())) for A in TURNS]
    for axis, cube in (("first", np.stack(TURNS)), ("last", np.dstack(TURNS))):
        np.save("g.npy", cube)
        savemat("g.mat", {"A": cube})
        for path in ("g.npy", "g.mat"):
            with pytest.raises(InputError, match=r"graph\.axis"):
                graphs.read_sequence([path])
            assert list(map(pairs, graphs.read_sequence([path], axis=axis).phases)) == expected


def test_one_of_several_unrelated_networks_can_be_taken():
    savemat("g.mat", {"nets": cell([np.roll(np.eye(n), 1, axis=1) for n in (3, 5)])})
    with pytest.raises(InputError, match=r"Set graph\.index=0 for the first\.$"):
        graphs.read("g.mat")
    assert [graphs.read("g.mat", index=k).n for k in (0, 1)] == [3, 5]
    with pytest.raises(InputError, match="from 0 to 1"):
        graphs.read("g.mat", index=2)


@pytest.mark.parametrize(
    "text", [(CASES / "records.json").read_text(), json.dumps({k: {"x": 1, "y": 2} for k in "ab"})]
)
def test_the_fields_of_records_never_become_nodes(text):
    for undirected in (False, True):
        with pytest.raises(InputError) as refusal:
            graphs.read(written(text), undirected=undirected)
        assert "graph.undirected" not in str(refusal.value)


def test_a_blank_cell_shifts_no_weight_into_a_nodes_place():
    with pytest.raises(InputError, match="line 2: "):
        graphs.read(written("0\t1\t2\n1\t\t2\n2\t0\t2\n1\t2\t2\n"))
