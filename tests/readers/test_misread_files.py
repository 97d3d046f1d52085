"""Files that invite a wrong reading, or advice that does not work."""

import json
import struct
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import summary_of, weight_matrix
from scipy.io import savemat

import addopt
from addopt import InputError, datasets, graphs

CASES = Path(__file__).parent / "cases"
RING = graphs.ring(4)
pytestmark = pytest.mark.usefixtures("here")


def test_receivers_with_attributes():
    graph = graphs.read(CASES / "receivers_with_attributes.json")
    assert (list(graph.names), graph.edges) == (["hub", "left", "right"], 4)


@pytest.mark.parametrize(
    "receiver",
    [
        lambda u, v: [v, 0.25],
        lambda u, v: {"weight": 0.25, "target": v},
        lambda u, v: {"from": u, "peer": v, "weight": 0.25, "band": "5 GHz"},
    ],
)
def test_receivers_keep_their_weights(receiver):
    Path("g.json").write_text(json.dumps({u: [receiver(u, (u + 1) % 3)] for u in range(3)}))
    A = weight_matrix(graphs.read("g.json", use_weights=True), "push").toarray()
    np.testing.assert_array_equal(A, 0.75 * np.eye(3) + 0.25 * np.roll(np.eye(3), 1, axis=0))


def test_a_record_that_names_two_nodes_is_refused():
    Path("g.json").write_text(json.dumps({u: [{"a": 1 - u, "b": 1}] for u in range(2)}))
    with pytest.raises(InputError, match="Call that field target"):
        graphs.read("g.json")


@pytest.mark.parametrize("values", [range(3), range(1, 11), range(100), [3, 4, 9]])
def test_whole_numbers_could_be_classes_or_counts(values):
    data = datasets.Dataset(np.ones((300, 2)), np.resize(values, 300))
    with pytest.raises(InputError, match="classes or counts"):
        data.problem(RING)
    with pytest.raises(InputError, match="classes or counts"):
        data.problem(RING, model=addopt.Mlp())
    as_classes = [data.problem(RING, loss="softmax"), data.with_classes(values).problem(RING)]
    assert [problem.dimension for problem in as_classes] == [2 * len(values)] * 2
    assert replace(data, task="regression").problem(RING).dimension == 2


@pytest.mark.parametrize(
    ("labels", "outputs"),
    [([3, 8], 1), (["a", "b", "c"], 3), (range(10), 10), ([0.5, 1, 2], 1), (range(900, 1200), 1)],
)
def test_other_labels_need_no_key(labels, outputs):
    data = datasets.Dataset(np.ones((300, 1)), np.resize(labels, 300))
    assert data.problem(RING).dimension == outputs


def test_classes_that_a_file_declares_need_none_either():
    head = "@relation r\n@attribute a real\n@attribute class {1,2,3}\n@data\n"
    Path("d.arff").write_text(head + "0.5,1\n1.5,2\n2.5,3\n")
    np.savez("d.npz", X=np.ones((6, 1)), y=np.eye(3)[[0, 1, 2] * 2])
    assert [datasets.read(path).problem(RING).dimension for path in ("d.arff", "d.npz")] == [3, 3]


def test_a_first_column_of_words_may_be_the_label():
    path = CASES / "label_first_words.data"
    with pytest.raises(InputError, match=r"dataset\.label=0"):
        datasets.read(path, categorical="one_hot")
    assert len(set(datasets.read(path, categorical="one_hot", label=0).labels)) == 2


@pytest.mark.parametrize("missing", [None, "drop"])
def test_a_gap_can_mean_not_bought(missing):
    with pytest.raises(InputError, match=r"dataset\.missing=zero"):
        datasets.read(CASES / "baskets.arff", label=-1, categorical="one_hot", missing=missing)
    data = datasets.read(CASES / "baskets.arff", label=-1, categorical="one_hot", missing="zero")
    assert (data.features.shape, set(data.labels)) == ((12, 3), {"low", "high"})
    assert data.features[:6].tolist() == [
        [0, 1, 0],
        [0, 0, 0],
        [0, 1, 0],
        *[[1, 0, 0]] * 2,
        [1, 0, 1],
    ]


def test_zeros_fill_features_in_text_and_arrays_but_never_labels():
    Path("d.csv").write_text("a,b,empty,c,y\n1.5,,,red,0\nNA,2,,?,1\n3,4,,blue,1\n")
    keys = {"categorical": "one_hot", "missing": "zero", "allow": ["same_rows"]}
    data = datasets.read("d.csv", test_path="d.csv", **keys)
    assert data.features.tolist() == [[1.5, 0, 0, 0, 1], [0, 2, 0, 0, 0], [3, 4, 0, 1, 0]]
    assert data.test.features.tolist() == data.features.tolist()
    np.savez("d.npz", X=[[1, np.nan], [2, 3], [4, 5]], y=[0, 1, 1])
    assert datasets.read("d.npz", missing="zero").features[0].tolist() == [1, 0]
    np.savez("d.npz", X=[[1, 2], [2, 3], [4, 5]], y=[0, np.nan, 1])
    with pytest.raises(InputError, match="y has a missing"):
        datasets.read("d.npz", missing="zero")


def test_a_start_by_columns_is_read_with_a_note(cli):
    path = CASES / "start_by_columns.txt"
    done = cli(f"start={path}", "alpha=0.1", "iterations=0", "hydra.run.dir=r")
    assert "a column per agent" in done.out
    np.testing.assert_array_equal(np.load("r/estimates.npy"), np.loadtxt(path).T)


def test_the_fastest_mixing_matrix_has_negative_entries(cli):
    path = CASES / "negative_weights.txt"
    M = weight_matrix(graphs.read(path, use_weights=True), "average").toarray()
    np.testing.assert_allclose(M, np.loadtxt(path), atol=1e-15)
    words = ["graph=file", f"graph.path={path}", "graph.use_weights=true"]
    assert cli(*words, "algo=extra", "hydra.run.dir=r").code == 0
    assert summary_of("r")["status"] == "converged"
    assert "not negative" in cli(*words, "algo=addopt").err
    assert "graph.use_weights=true" in cli(*words[:2]).err
    assert "no negative weight" in cli(*words, "algo=extra", command="analyze").out


def test_negative_entries_off_the_diagonal_must_lead_to_agreement():
    def solve(corner):
        M = np.array([[0.6 - corner, 0.4, corner], [0.4, 0.2, 0.4], [corner, 0.4, 0.6 - corner]])
        np.save("M.npy", M)
        graph = graphs.read("M.npy", use_weights=True)
        return addopt.solve(graph, datasets.paper(3).problem(graph), "nids", 0.05, iterations=5000)

    assert solve(-0.05).status == "converged"
    with pytest.raises(InputError, match=r"an eigenvalue has size 1\.2"):
        solve(-0.3)  # (1, 0, -1) has the eigenvalue 0.6 - 2 corner


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_a_matlab_graph_object_gets_its_remedy():
    flags, shape = (element(6, struct.pack("<II", kind, 0)) for kind in (17, 13))
    handle = shape + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    names = b"".join(element(1, text) for text in (b"G", b"MCOS", b"digraph"))
    savemat("old.mat", {"n": 5})
    with Path("old.mat").open("ab") as file:
        file.write(element(14, flags + names + element(14, handle)))
    with h5py.File("new.mat", "w") as file:
        file.create_dataset("G", data=np.zeros((1, 6), "u4")).attrs["MATLAB_class"] = "graph"
    for name in ("old.mat", "new.mat"):
        with pytest.raises(InputError, match=r"A = full\(adjacency\(G\)\)"):
            graphs.read(name)


def test_data_that_are_stored_both_pooled_and_by_agent():
    shapes = {"A": (2000, 30), "y": (2000, 1), "x_opt": (30, 1), "x_init": (30, 10)}
    shapes |= {"A_dist": (200, 30, 10), "y_dist": (200, 10)}
    rng = np.random.default_rng(0)
    arrays = {name: rng.standard_normal(shape) for name, shape in shapes.items()}
    savemat("d.mat", arrays)
    data = datasets.read("d.mat", variable="A_dist")
    np.testing.assert_array_equal(data.features[data.owners == 3], arrays["A_dist"][:, :, 3])
    np.testing.assert_array_equal(data.labels[data.owners == 3], arrays["y_dist"][:, 3])
