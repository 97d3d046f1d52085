"""Files as this field writes them, and refusals whose remedies must lead to the right result."""

import io
import json
import re
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import summary_of, weight_matrix
from scipy.io import loadmat, savemat
from test_file_cases import CASES, pairs, said, written

import addopt
from addopt import datasets, graphs

QUICK = ("alpha=0.01", "iterations=2", "plot=false", "hydra.run.dir=r")
TRIANGLE = {(0, 1), (1, 2), (2, 0)}


def data(name):
    return ["dataset=file", f"dataset.path={CASES / name}"]


def graph(name):
    return ["graph=file", f"graph.path={CASES / name}"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (data("none_is_a_value.arff"), {"rows": 18, "features": 4, "classes": 3}),
        (data("none_is_a_value.csv"), {"rows": 18, "features": 4, "classes": 3}),
        (data("categorical.csv"), {"rows": 12}),
        (graph("zero_reception.txt"), {"nodes": 3, "edges": 3}),
        ([*graph("weights_not_connected.txt"), "graph.use_weights=true"], {"nodes": 2, "edges": 2}),
        (graph("two_counts.mtx"), {"nodes": 4, "edges": 8}),
        (graph("nobanner.mtx"), {"nodes": 4, "edges": 8}),
        (graph("bowtie.edges"), {"nodes": 399, "edges": 796}),
        (graph("turns.mat"), {"nodes": 4}),
        (data("leaf.json"), {"rows": 6, "features": 2}),
        (data("agents_last.mat"), {"rows": 24, "features": 3}),
    ],
    ids=lambda value: Path(value[1]).name if isinstance(value, list) else "",
)
def test_the_first_remedy_of_each_refusal_leads_to_the_right_result(cli, words, expected):
    for _ in range(3):
        if (done := cli(*words, *QUICK)).code == 0:
            break
        remedy = re.search(r"[Ss]et ((?:graph|dataset)[\w.]*=\S+(?: and \S+=\S+)?)", done.err)
        assert remedy, done.err
        keys = [key.rstrip(".,") for key in remedy[1].split(" and ")]
        words = keys if keys[0].startswith("graph=") else [*words, *keys]
    assert done.code == 0, done.err
    read = summary_of("r")["read"]
    assert {key: read[key] for key in expected} == expected


class TestMissingValues:
    def test_none_is_a_category_in_every_format(self, here):
        frame = pd.read_csv(CASES / "none_is_a_value.csv", keep_default_na=False)
        frame.to_parquet("t.parquet")
        for path in (CASES / "none_is_a_value.csv", CASES / "none_is_a_value.arff", "t.parquet"):
            found = datasets.read(path, categorical="one_hot", missing="drop")
            assert found.labels.tolist() == frame["class"].tolist()
            assert found.features[:, 1:].tolist() == pd.get_dummies(frame.rain).values.tolist()

    def test_a_format_that_marks_its_gaps_is_trusted(self, here):
        pd.DataFrame({"a": [1.0, 2, 3], "label": ["NA", "EU", None]}).to_parquet("t.parquet")
        assert datasets.read("t.parquet", missing="drop").labels.tolist() == ["NA", "EU"]

    @pytest.mark.parametrize(
        "head", ["a,label", "@relation r\n@attribute a real\n@attribute class {+,-}\n@data"]
    )
    def test_the_classes_plus_and_minus(self, here, head):
        path = written(f"{head}\n1,+\n2,-\n3,-\n")
        assert datasets.read(path, missing="drop").labels.tolist() == ["+", "-", "-"]

    def test_among_numbers_a_dash_is_still_a_gap(self, here):
        path = written("a,label\n1,1\n-,0\n3,none\n4,0\n5,none\n6,none\n7,none\n")
        assert datasets.read(path, missing="drop").features.tolist() == [[1], [4]]

    def test_losing_most_rows_or_a_class_is_a_warning(self, here):
        path = written("a,b,label\n1,1,x\n2,1,y\n3,,z\n4,,z\n5,,x\n6,,y\n")
        notes = said(datasets.read(path, missing="drop"))
        assert "warning: dropped 4 of 6 rows for missing values; column 'b' lacks the most" in notes
        assert "warning: no row is left of these classes: z" in notes
        assert "warning" not in said(datasets.read(path, missing="drop", ignore=["b"]))


@pytest.mark.parametrize("name", ["label_first_header.csv", "label_first_binary.mat"])
def test_a_label_that_may_be_the_first_column_is_refused(name):
    with pytest.raises(addopt.InputError, match=r"dataset\.label=0"):
        datasets.read(CASES / name)
    assert set(datasets.read(CASES / name, label=0).labels) == {-1, 1}


def test_arff_takes_comments_and_keeps_fractions(here):
    found = datasets.read(CASES / "comment_after_attribute.arff", label="cost")
    assert (found.features.shape, set(found.labels)) == ((4, 1), {"low", "high"})
    text = "@relation r\n@attribute '5% of' INTEGER % note\n@attribute y {a,b}\n@data\n1.7,a\n2,b\n"
    assert datasets.read(written(text)).features.tolist() == [[1.7], [2]]


class TestZeroWeights:
    @pytest.mark.parametrize(
        "text",
        [
            "0 1 0.5\n1 2 0.7\n2 0 1\n0 2 0\n",
            "src,dst,channel,pdr\n0,1,11,90\n1,2,11,70\n2,0,11,10\n0,2,11,0\n",
            "0 1 {'weight': 5}\n1 2 {'weight': 7}\n2 0 {'weight': 2}\n0 2 {'weight': 0}\n",
            "0 1 1\n1 2 1\n2 0 1\n0 2 0\n1 0 0\n2 1 0\n",
            "*Vertices 3\n*Arcs\n1 2 4\n2 3 4\n3 1 4\n1 3 0\n",
        ],
    )
    def test_a_weight_or_a_ratio_of_0_is_no_edge(self, here, text):
        found = graphs.read(written(text))
        assert (pairs(found), "of weight 0 taken as no edge" in said(found)) == (TRIANGLE, True)

    @pytest.mark.parametrize(
        "text",
        [
            "0 2 0\n0 1 17\n1 2 25\n2 0 31\n",
            "src,dst,sent,heard\n0,2,9,0\n0,1,9,7\n1,2,9,5\n2,0,9,1\n",
            "digraph { 0 -> 2 [weight=0]; 0 -> 1 -> 2 -> 0 }",
        ],
    )
    def test_any_other_0_needs_a_key(self, here, text):
        with pytest.raises(addopt.InputError, match=r"graph\.keep_zeros"):
            graphs.read(written(text))
        assert pairs(graphs.read("file", keep_zeros=True)) == TRIANGLE | {(0, 2)}
        assert pairs(graphs.read("file", keep_zeros=False)) == TRIANGLE

    def test_in_a_long_file_too(self, here):
        lines = (f"{u} {v} {0.5 * (v == (u + 1) % 30)}\n" for u in range(30) for v in range(30))
        assert pairs(graphs.read(written("".join(lines)))) == pairs(graphs.ring(30))


def test_a_trace_below_a_line_of_json():
    for options in ({}, {"format": "edges"}):
        assert pairs(graphs.read(CASES / "trace.k7", **options)) == TRIANGLE


def test_weights_that_are_not_connected_name_the_node():
    with pytest.raises(addopt.InputError, match=r"not strongly connected.*cut off are 'c'"):
        graphs.read(CASES / "weights_not_connected.txt", use_weights=True)


class TestZeroDiagonal:
    @pytest.mark.parametrize("method", ["extra", "addopt", "push_pull"])
    def test_a_primitive_matrix_converges(self, method):
        star = graphs.read(CASES / "zero_diagonal.txt", use_weights=True)
        W = weight_matrix(star, "average").toarray()
        np.testing.assert_allclose(W, np.loadtxt(CASES / "zero_diagonal.txt"), atol=1e-15)
        result = addopt.solve(star, datasets.paper(4).problem(star), method, iterations=3000)
        assert result.residual <= 1e-12

    def test_what_would_divide_by_zero_or_never_agree_is_refused(self, here):
        star = graphs.read(CASES / "zero_diagonal.txt", use_weights=True)
        problem = datasets.paper(4).problem(star)
        for options in ({"method": "frost"}, {"network": addopt.Lossy()}):
            with pytest.raises(addopt.InputError, match="positive diagonal"):
                addopt.solve(star, problem, **options)
        np.save("cycle.npy", np.roll(np.eye(4), 1, axis=1))
        with pytest.raises(addopt.InputError, match="periodic"):
            addopt.solve(graphs.read("cycle.npy", use_weights=True), problem, "push_pull")


def test_a_laplacian_gives_its_graph(here):
    found = graphs.read(CASES / "laplacian.mat", use_weights=True)
    assert (found.n, found.edges, "Laplacian" in said(found)) == (4, 8, True)
    L = loadmat(CASES / "laplacian.mat")["Lap"]
    np.testing.assert_allclose(weight_matrix(found, "average").toarray(), np.eye(4) - L)
    np.savetxt("L.txt", nx.laplacian_matrix(nx.path_graph(5)).toarray(), "%d")
    assert pairs(graphs.read("L.txt")) == set(nx.path_graph(5).to_directed().edges)


def test_the_pages_of_an_array_take_turns(here):
    W = loadmat(CASES / "turns.mat")["W"]
    np.save("first.npy", np.moveaxis(W, 2, 0))
    for path in (CASES / "turns.mat", "first.npy"):
        expected = [{(u, v) for u, v in np.argwhere(W[:, :, k]) if u != v} for k in range(3)]
        assert [pairs(phase) for phase in graphs.read_sequence([path]).phases] == expected


def test_agents_on_the_last_axis():
    stored, found = loadmat(CASES / "agents_last.mat"), datasets.read(CASES / "agents_last.mat")
    for i in range(4):
        assert found.features[found.owners == i].tolist() == stored["A"][:, :, i].tolist()
        assert found.labels[found.owners == i].tolist() == stored["y"][:, i].tolist()


def test_leaf_has_an_agent_per_user(here):
    content = json.loads((CASES / "leaf.json").read_text())
    found = datasets.read(CASES / "leaf.json")
    assert found.owners.tolist() == [0, 0, 1, 1, 2, 2]
    assert found.features[2:4].tolist() == content["user_data"]["b"]["x"]
    content["users"].reverse()
    named = nx.cycle_graph("abc")
    runs = [
        addopt.solve(named, each.problem(named), alpha=0.1, iterations=3).estimates
        for each in (found, datasets.read(written(json.dumps(content))))
    ]
    assert runs[0].tolist() == runs[1].tolist()


def version_7_3(build):
    """MATLAB's header, and then an HDF5 file."""
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        build(file)
    with open("v73.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return "v73.mat"


def test_a_cell_array_is_counted_by_columns(here):
    X, y = np.empty((2, 2, 3), dtype=object)
    for k, place in enumerate(np.ndindex(3, 2)):
        X[place[::-1]], y[place[::-1]] = np.full((3, 2), k * 1.0), np.arange(3.0)[:, None]
    savemat("v7.mat", {"X": X, "y": y})

    def build(file):
        for name, cells in (("X", X), ("y", y)):
            parts = [
                file.create_dataset(f"#refs#/{name}{k}", data=C.T).ref
                for k, C in enumerate(cells.T.flat)
            ]
            file.create_dataset(name, data=np.reshape(parts, (3, 2)), dtype=h5py.ref_dtype)

    for path in ("v7.mat", version_7_3(build)):
        found = datasets.read(path)
        assert found.features[:, 0].tolist() == found.owners.tolist()


class TestUnreadableVariables:
    X = np.arange(12.0).reshape(6, 2) ** 2

    def with_object(self, name, kind):
        def build(file):
            file["X"] = self.X.T
            file[name] = np.array([[3707764736], [2], [1], [1], [1], [1]], "u4").T
            file[name].attrs.update(MATLAB_class=np.bytes_(kind), MATLAB_object_decode=3)

        return version_7_3(build)

    @pytest.mark.parametrize("kind", ["string", "categorical"])
    def test_a_handle_is_never_taken_for_labels(self, here, kind):
        with pytest.raises(addopt.InputError, match=f"y cannot be read: it is a MATLAB {kind}"):
            datasets.read(self.with_object("y", kind))
        with pytest.raises(addopt.InputError, match="the labels may be in species"):
            datasets.read(self.with_object("species", kind))
        assert datasets.read("v73.mat", label=-1).labels.tolist() == self.X[:, 1].tolist()

    def test_an_unrelated_one_spoils_no_hdf5_file(self, here):
        with h5py.File("a.h5", "w") as file:
            file["X"], file["y"], file["a type"] = self.X, np.arange(6) % 2, np.dtype("f4")
            file.create_dataset("far", (3,), "f8", external="elsewhere.bin")
        assert datasets.read("a.h5").features.tolist() == self.X.tolist()

    def test_nor_one_of_octaves(self, here):
        more = (
            "# name: f\n# type: function handle\n@<anonymous>\n@(x) x + y\n# length: 1\n"
            "# name: y\n# type: scalar\n3\n\n"
            "# name: k\n# type: double_range\n# base, limit, increment\n1 5 1\n\n"
            "# name: s\n# type: string\n# elements: 1\n# length: 3\na\nb\n\n"
        )
        plain = datasets.read(CASES / "octave_data.mat")
        found = datasets.read(written((CASES / "octave_data.mat").read_text() + more), label=-1)
        assert found.features.tolist() == plain.features.tolist()
        assert found.labels.tolist() == plain.labels.tolist()


def test_a_start_may_name_one_array_of_several(cli):
    savemat("saved.mat", {"x0": [1.0, 2, 3], "steps": np.full(10, 0.1)})
    assert "as in saved.mat:x0" in cli("start=saved.mat").err
    done = cli("start=saved.mat:x0", "alpha=saved.mat:steps", "iterations=0", "hydra.run.dir=r")
    assert (done.code, summary_of("r")["solution"]) == (0, [1, 2, 3])
    savemat("saved.mat", {"x0": [1.0, 2, 4], "steps": np.full(10, 0.1)})
    assert "has changed" in cli("resume=r", "iterations=5").err


@pytest.mark.filterwarnings("ignore::pyparsing.warnings.PyparsingDeprecationWarning")
def test_dot_with_all_its_syntax_agrees_with_pydot(here):
    text = """/* a */ strict digraph "g" { rankdir=LR; node [shape=box]; edge [weight=2]
        a:p:n -> "b c" -> d [label="x -> y", weight=0.5]; // b
        d -> a; "b c" [label=<<b>bold</b>>] }"""
    ours, theirs = graphs.read(written(text)), nx.nx_pydot.read_dot(io.StringIO(text))
    assert set(ours.to_networkx().edges) == {(u.split(":")[0], v) for u, v in theirs.edges()}
    with pytest.raises(addopt.InputError, match="expected a name at '}'"):
        graphs.read(written("digraph { a -> }"))
