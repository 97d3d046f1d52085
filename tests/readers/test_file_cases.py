"""Small invented files, each standing for a kind that is easily misread."""

import io
import lzma
import pickle
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import summary_of, weight_matrix
from scipy import sparse
from scipy.io import loadmat, savemat

import addopt
from addopt import datasets, graphs

CASES = Path(__file__).parent / "cases"
RING = {(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 3), (2, 5), (4, 1)}
TABLE = np.loadtxt(CASES / "label_first.txt")
FEATURES, LABELS = TABLE[:, 1:], TABLE[:, 0]
TRIANGLE = {(0, 1), (1, 2), (2, 0), (0, 2)}


def pairs(graph):
    return set(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))


def said(thing):
    return "; ".join(thing.notes)


def written(content, name="file"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@pytest.mark.parametrize(
    "name",
    [
        "ring.adjlist",
        "edges_pandas_uv.csv",
        "counts_first.txt",
        "ring.net",
        "ring.dot",
        "ring.gexf",
        "ring.zip",
        "suitesparse.mat",
    ],
)
def test_the_ring_by_any_name(here, name):
    assert pairs(graphs.read(CASES / name)) == RING
    assert pairs(graphs.read(written((CASES / name).read_bytes()))) == RING


def test_the_other_graphs():
    grid = graphs.read(CASES / "grid_tuples.edgelist", undirected=True)
    assert set(grid.to_networkx().edges) == {
        (str(u), str(v)) for u, v in nx.grid_2d_graph(2, 3).to_directed().edges
    }
    for name, options, sizes in [
        ("out.sym", {}, (4, 10)),
        ("W_fractions.txt", {"use_weights": True}, (3, 3)),
        ("nobanner.mtx", {"undirected": True}, (4, 8)),
    ]:
        graph = graphs.read(CASES / name, **options)
        assert (graph.n, graph.edges) == sizes
    with pytest.raises(addopt.InputError, match=r"graph\.undirected=true.*holds counts"):
        graphs.read(CASES / "nobanner.mtx")
    with pytest.raises(addopt.InputError, match="nested graphs"):
        graphs.read(CASES / "nest.graphml", largest_component=True)


@pytest.mark.parametrize(
    ("name", "note"), [("W_4dp.txt", "renormalised"), ("W_solver_negative.npy", "taken as 0")]
)
def test_weights_that_are_right_but_for_rounding(name, note):
    graph = graphs.read(CASES / name, use_weights=True, transpose=True)
    given = (np.load if name.endswith("npy") else np.loadtxt)(CASES / name)
    A = weight_matrix(graph, "push").toarray()
    np.testing.assert_allclose(A.sum(axis=0), 1, rtol=1e-15)
    np.testing.assert_allclose(A, given, atol=1.5e-4)
    assert note in said(graph)


def test_weights_that_rounding_cannot_explain_are_refused(here):
    text = (CASES / "W_4dp.txt").read_text().replace("0.3333", "0.3300")
    graph = graphs.read(written(text), use_weights=True, transpose=True)
    with pytest.raises(addopt.InputError, match="must sum to 1"):
        weight_matrix(graph, "push")


@pytest.mark.parametrize(
    "text",
    [
        "0 -> 1\n1->2\n0 <- 2\n0 → 2\n",
        "0 -> 1 -> 2\n2 <-> 0;\n",
        "0 -> 1, 2\n1 -> 2\n2 -> 0\n",
        "0>1\n1>2\n2>0\n0>2\n",
        "0: 1 2\n1: 2\n2: 0\n",
        "0 1 2\n1 2\n2 0\n",
        "(0, 1)\n(1, 2)\n(2, 0),\n(0, 2)\n",
        "[(0, 1), (1, 2),\n (2, 0), (0, 2)]",
        "[[0,1],[1,2],[2,0],[0,2]]",
        "A = [0 1 1; 0 0 1; 1 0 0];",
        "[[0 1 1]\n [0 0 1]\n [1 0 0]]",
        "3\n0 1 1\n0 0 1\n1 0 0\n",
        "3\n4\n0 1\n1 2\n2 0\n0 2\n",
        "3 4\n0 1 0.5\n1 2 0.5\n2 0 0.5\n0 2 0.5\n",
        "0 0 1\n1 1 2\n2 2 0\n3 0 2\n",
        "e1 0 1\ne2 1 2\ne3 2 0\ne4 0 2\n",
        "id,a,b\n7,0,1\n9,1,2\n8,2,0\n5,0,2\n",
        '"from" "to"\n"1" 0 1\n"2" 1 2\n"3" 2 0\n"4" 0 2\n',
        '"V1" "V2"\n"1" 0 1\n"2" 1 2\n"3" 2 0\n"4" 0 2\n',
        "# target source\n1 0\n2 1\n0 2\n2 0\n",
        "caller callee\na b\nb c\nc a\na c\n",
        "% asym posweighted\n1 2 5 1700000000\n2 3 1 1700000001\n"
        "3 1 2 1700000002\n1 3 2 1700000003\n",
        "%MatrixMarket matrix coordinate pattern general\n3 3 4\n1 2\n2 3\n3 1\n1 3\n",
        "*Vertices 3\n*Arcs\n1 2\n*Arcslist\n2 3\n*Edges\n1 3 1\n",
        "*Network n\n*Vertices 3\n*Matrix\n0 1 1\n0 0 1\n1 0 0\n",
        'digraph { node [shape=box]; subgraph s { a -> {b "c"} } b:p -> c; a -> c [dir=back] }',
        '{"0": [1, 2], "1": [2], "2": [0]}',
        '[{"source": 0, "target": 1}, {"source": 1, "target": 2}, {"source": 2, "target": 0},'
        ' {"source": 0, "target": 2}]',
    ],
)
def test_ways_to_write_one_graph(here, text):
    assert pairs(graphs.read(written(text))) == TRIANGLE


@pytest.mark.parametrize(
    ("text", "message", "options", "edges"),
    [
        ("0 1 2\n1 2 3\n2 3 0\n3 0 1\n", "graph.format=adjlist", {"format": "adjlist"}, 8),
        ("0 1 2\n1 2 3\n2 3 0\n3 0 1\n", "graph.format=edges", {"columns": [0, 1]}, 4),
        ("9 a b\n9 b c\n7 c a\n", "graph.columns=1,2", {"columns": [1, 2]}, 3),
        ("a pp b\nb pp c\nc pd a\n", "graph.columns", {"columns": [0, 2]}, 3),
        ("3 9\n1 2\n2 3\n3 1\n", "3 nodes in 3 lines.*graph.header", {"header": True}, 3),
        ("4 3\n1 2\n2 3\n3 4\n", "graph.header=true", {"header": True, "undirected": True}, 6),
    ],
)
def test_two_readings_are_refused_and_a_key_settles_them(here, text, message, options, edges):
    with pytest.raises(addopt.InputError, match=message):
        graphs.read(written(text), undirected=True)
    assert graphs.read("file", **options).edges == edges


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{i} {(i + 1) % 9}\n" for i in range(9)) + "end of file\n",
        (CASES / "label_first.txt").read_text(),
        "New York Los Angeles\nLos Angeles New York\n",
        "3 2\n2\n1 3\n2\n",
        "1 first\n2 second\n#\n1 2\n2 1\n",
        "0 2\n1 {}\n2 {}\n1 1\n2 {}\n2 1\n0 {}\n",
    ],
)
def test_no_key_papers_over_a_bad_parse(here, text):
    with pytest.raises(addopt.InputError) as refusal:
        graphs.read(written(text), undirected=True, largest_component=True)
    assert "graph.undirected" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "suggested"),
    [
        ("0 1\n1 2\n2 3\n", ["undirected"]),
        ("0 1\n1 0\n1 2\n2 1\n2 stray\n", ["largest_component"]),
        ("0 1\n2 3\n4 5\n6 7\n", []),
    ],
)
def test_only_keys_that_would_help_are_suggested(here, text, suggested):
    with pytest.raises(addopt.InputError, match="cut off are") as refusal:
        graphs.read(written(text))
    message = str(refusal.value)
    assert [key for key in ("undirected", "largest_component") if key in message] == suggested
    assert ("'stray'" in message) == ("stray" in text)
    for key in suggested:
        assert graphs.read("file", **{key: True}).n >= 3


def test_konects_two_sides_are_different_nodes(here):
    graph = graphs.read(written("% bip unweighted\n1 1\n1 2\n2 1\n"))
    assert (graph.n, graph.edges) == (4, 6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("savetxt_header.txt", {}),
        ("r_table.txt", {}),
        ("r_table.txt", {"header": True}),
        ("label_first.txt", {"label": 0}),
        ("by_columns.mat", {}),
        ("cells.mat", {}),
        ("octave_data.mat", {}),
        ("small.arff", {}),
        ("small.svm.xz", {}),
    ],
)
def test_the_table_by_any_name(here, name, options):
    for path in (CASES / name, written((CASES / name).read_bytes())):
        data = datasets.read(path, **options)
        np.testing.assert_array_equal(data.features, FEATURES)
        np.testing.assert_array_equal(data.labels == data.labels[3], LABELS > 0)


def test_data_beside_other_arrays():
    data, stored = datasets.read(CASES / "A_b_truth.mat"), loadmat(CASES / "A_b_truth.mat")
    np.testing.assert_array_equal(
        np.c_[data.features, data.labels], np.c_[stored["A"], stored["b"]]
    )
    data = datasets.read(path := CASES / "table_and_extra.mat", variable="data", label=0)
    np.testing.assert_array_equal(np.c_[data.labels, data.features], loadmat(path)["data"])


def test_a_cell_per_agent(cli):
    words = ["dataset=file", f"dataset.path={CASES}/cells.mat", "graph=ring", "plot=false"]
    assert "4 rows per agent" in cli(*words, "graph.n=3").out
    assert "shared among 3 agents" in cli(*words, "graph.n=2").err


@pytest.mark.parametrize(
    ("name", "key", "words", "shape"),
    [
        ("get_dummies.csv", None, "True and False read as 1 and 0", [12, 4]),
        (
            "categorical.csv",
            "dataset.categorical=one_hot",
            "'colour' (2), column 'shape' (3)",
            [12, 6],
        ),
        ("question_marks.csv", "dataset.missing=drop", "dropped 2 of 12 rows", [10, 3]),
    ],
)
def test_uci_tables(cli, name, key, words, shape):
    command = ["dataset=file", f"dataset.path={CASES / name}", "alpha=1e-5", "plot=false"]
    command.append("dataset.allow=ids")
    if key:
        assert key in cli(*command).err
    assert words in cli(*command, *[key] * bool(key), "hydra.run.dir=r").out
    assert [summary_of("r")["read"][size] for size in ("rows", "features")] == shape


def test_held_out_rows_get_the_same_encoding(here):
    written("size,shape,colour,label\n1,round,blue,1\n2,flat,pink,-1\n?,flat,red,1\n", "test.csv")
    options = {"categorical": "one_hot", "missing": "drop", "test_path": "test.csv"}
    data = datasets.read(CASES / "categorical.csv", **options)
    frame = pd.read_csv(CASES / "categorical.csv")
    dummies = [pd.get_dummies(frame.colour), pd.get_dummies(frame["shape"]), frame["size"]]
    np.testing.assert_array_equal(data.features, pd.concat(dummies, axis=1).astype(float))
    assert data.test.features.tolist() == [[1, 0, 0, 0, 1, 1], [0, 0, 0, 1, 0, 2]]
    assert "new category in column 'colour'" in said(data)


def test_a_table_of_words_alone_keeps_its_first_row(here):
    rows = ["p,x,s", "e,x,y", "e,b,s", "p,b,y", "e,x,s"]
    for header in ([], ["class,cap,skin"]):
        data = datasets.read(written("\n".join(header + rows)), label=0, categorical="one_hot")
        assert data.features.shape == (5, 4)


def test_rows_dropped_for_a_gap_leave_the_labels_file_too(here):
    np.save("x.npy", np.where(np.arange(12)[:, None] == 4, np.nan, FEATURES))
    np.savetxt("y.txt", LABELS)
    data = datasets.read("x.npy", labels_path="y.txt", missing="drop")
    np.testing.assert_array_equal(np.c_[data.labels, data.features], np.delete(TABLE, 4, axis=0))


def cell(parts):
    array = np.empty(len(parts), dtype=object)
    for i, part in enumerate(parts):
        array[i] = part
    return array


def as_matlab_73(path, variables):
    """As MATLAB lays it out: a header of 512 bytes, arrays transposed, and cells by reference."""

    def store(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field, each in value.items():
                store(inner, field, each)
        elif sparse.issparse(value):
            inner, value = group.create_group(name), value.tocsc()
            inner.attrs["MATLAB_sparse"] = value.shape[0]
            inner["data"], inner["ir"], inner["jc"] = value.data, value.indices, value.indptr
        elif value.dtype == object:
            hidden = group.file.require_group("#refs#")
            links = [store(hidden, str(len(hidden)), each).ref for each in value]
            group.create_dataset(name, data=np.array([links], dtype=h5py.ref_dtype))
        else:
            group[name] = np.atleast_2d(value).T
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def as_octave(path, variables):
    def lines(name, value):
        yield f"# name: {name}"
        if isinstance(value, dict):
            yield f"# type: scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}"
            for field, each in value.items():
                yield from lines(field, each)
        elif sparse.issparse(value):
            yield f"# type: sparse matrix\n# nnz: {value.nnz}"
            yield "# rows: {}\n# columns: {}".format(*value.shape)
            yield from (f"{i + 1} {j + 1} {x}" for (i, j), x in value.todok().items())
        elif value.dtype == object:
            yield f"# type: cell\n# rows: 1\n# columns: {len(value)}"
            for each in value:
                yield from lines("<cell-element>", each)
        elif value.ndim > 2:
            yield f"# type: matrix\n# ndims: 3\n {' '.join(map(str, value.shape))}"
            yield from (f" {x}" for x in value.ravel("F"))
        else:
            value = np.atleast_2d(value)
            yield "# type: matrix\n# rows: {}\n# columns: {}".format(*value.shape)
            yield from (" " + " ".join(map(str, row)) for row in value)
        yield "\n"

    every = (line for item in variables.items() for line in lines(*item))
    Path(path).write_text("\n".join(["# Created by Octave 9.1.0", *every]))


@pytest.mark.parametrize("save", [savemat, as_matlab_73, as_octave])
@pytest.mark.parametrize(
    "variables",
    [
        {"data": {"X": FEATURES, "y": LABELS}, "n": np.array(12.0)},
        {"H": sparse.csr_array(FEATURES), "t": LABELS, "theta": np.ones(3)},
        {"A": FEATURES.T, "b": LABELS, "x": np.ones(3)},
        {"X": FEATURES.T, "T": np.eye(2)[(LABELS > 0) * 1].T},
        {"C": cell(np.split(FEATURES.T, [2, 7], axis=1)), "d": cell(np.split(LABELS, [2, 7]))},
        {"X": FEATURES.reshape(2, 6, 3), "y": LABELS.reshape(2, 6)},
        {"shares": cell(np.split(np.c_[FEATURES, LABELS], 2))},
    ],
    ids=lambda variables: "-".join(variables),
)
def test_arrays_are_chosen_by_their_shapes(here, save, variables):
    save("d.mat", variables)
    data = datasets.read("d.mat")
    np.testing.assert_array_equal(sparse.csr_array(data.features).toarray(), FEATURES)
    np.testing.assert_array_equal(data.labels > 0, LABELS > 0)


def test_two_fitting_pairs_are_refused(here):
    np.savez("d.npz", A=FEATURES, B=2 * FEATURES, y=LABELS)
    with pytest.raises(addopt.InputError, match=r"A with y, B with y.*dataset\.variable"):
        datasets.read("d.npz")
    np.testing.assert_array_equal(datasets.read("d.npz", variable="B").features, 2 * FEATURES)
    with pytest.raises(addopt.InputError, match=r"dataset\.variable"):
        datasets.read(CASES / "table_and_extra.mat")


def test_samples_as_columns_of_a_table(here):
    np.savetxt("d.txt", TABLE.T)
    np.save("d.npy", TABLE.T)
    for name in ("d.txt", "d.npy"):
        np.testing.assert_array_equal(
            datasets.read(name, transpose=True, label=0).features, FEATURES
        )


def archive(kind):
    stream = io.BytesIO()
    if kind == "tar":
        with tarfile.open(fileobj=stream, mode="w:gz") as tar:
            tar.add(CASES / "ring.dot", "a")
    else:
        with zipfile.ZipFile(stream, "w") as zipped:
            for name in kind.split():
                zipped.writestr(name, "0 1\n1 0\n")
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        archive("a.txt b.txt"),
        archive("tar"),
        archive("m/data.pkl m/version"),
        lzma.compress(pickle.dumps([1])),
        b"\xd0\xcf\x11\xe0" + bytes(99),
        b"RDX3\nX\n" + bytes(9),
        b"<!DOCTYPE html><html>404</html>",
        b"edges:\n  - [0, 1]\n  - [1, 2]\n  - [2, 0]\n",
        b"nodes: [a, b, c]\nedges: [[a, b], [b, c], [c, a]]\n",
        b"a:\n  - b\n  - c\nb:\n  - a\nc:\n  - a\n",
        b"edges:\n- from: a\n  to: b\n- from: b\n  to: a\n",
        b"c made up\np edge 3 3\ne 1 2\ne 2 3\ne 3 1\n",
    ],
    ids=range(12),
)
def test_any_other_format_gets_one_plain_message(here, content):
    for keys in ({}, {"undirected": True, "largest_component": True}):
        with pytest.raises(addopt.InputError, match=r"format that docs/files\.md does not list"):
            graphs.read(written(content), **keys)
    with pytest.raises(addopt.InputError):
        datasets.read("file")


def test_a_format_of_the_other_kind_is_named():
    with pytest.raises(addopt.InputError, match=r"Pajek file, from which .* a data set"):
        datasets.read(CASES / "ring.net")
    with pytest.raises(addopt.InputError, match=r"ARFF file, from which .* a graph"):
        graphs.read(CASES / "small.arff")


def test_a_zip_from_a_mac_holds_one_file(here):
    assert graphs.read(written(archive("g/a.txt __MACOSX/g/._a.txt"))).n == 2


def test_a_missing_library_is_named_with_its_extra(here, monkeypatch):
    pd.DataFrame(TABLE).add_prefix("c").to_parquet("t")
    as_matlab_73("m", {"X": TABLE})
    for name, module, words in (
        ("t", "pyarrow.parquet", "Parquet.*parquet"),
        ("m", "h5py", "7.3.*hdf5"),
    ):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(addopt.InputError, match=f"{words} extra"):
            datasets.read(name)


def test_a_damaged_sparse_matrix_is_refused_not_followed(shell, here):
    done = shell("addopt-run", "dataset=file", f"dataset.path={CASES}/badidx.npz")
    assert (done.code, "cannot be read" in done.err) == (1, True)
    damaged = sparse.csr_array(np.eye(2))
    damaged.indices[1] = 10**9
    savemat(
        "g.mat", {"A": sparse.csc_array((damaged.data, damaged.indices, damaged.indptr), (2, 2))}
    )
    with pytest.raises(addopt.InputError, match="indices must be"):
        addopt.Problem(damaged, [0, 1], [0, 0])
    with pytest.raises(addopt.InputError, match="indices must be"):
        graphs.read("g.mat")


def test_numbers_in_another_spelling_are_not_categories(here):
    with pytest.raises(addopt.InputError, match="not a number"):
        datasets.read(written("a,y\n(1.5),0\n(2.5),1\n0.5,1\n(1.5),0\n"), categorical="one_hot")
    with pytest.raises(addopt.InputError, match="spell a category in two ways"):
        datasets.read(written("a,y\nred,0\nRed,1\nblue,1\n"), categorical="one_hot")
    assert datasets.read("file", categorical="one_hot", allow=["spellings"]).features.shape[1] == 3


def test_a_spreadsheets_error_is_not_a_comment(here):
    with pytest.raises(addopt.InputError, match="#REF!"):
        graphs.read(written("0,1\n1,0\n#REF!,1\n"))
