import gzip

import networkx as nx
import numpy as np
import pytest
from conftest import weight_matrix
from scipy.io import mmwrite, savemat

import addopt
from addopt import graphs

CLEAN = "0 1\n1 2\n2 0\n0 2\n"
EDGES = {(0, 1), (1, 2), (2, 0), (0, 2)}
MATRIX = "0,1,1\n0,0,1\n1,0,0\n"
MARKET = "%%MatrixMarket matrix coordinate pattern general\n"
GML = "graph [ directed 1\n" + "".join(f"node [ id {i} ]\n" for i in range(3))

SAME = {
    "spaces": CLEAN,
    "tabs": CLEAN.replace(" ", "\t"),
    "mixed": "0\t1\n1 2\n2\t\t0\n0\t2\n",
    "commas": CLEAN.replace(" ", ", "),
    "semicolons": CLEAN.replace(" ", ";"),
    "header": "Source,Target\n" + CLEAN.replace(" ", ","),
    "unusual header": "caller callee\n" + CLEAN,
    "title and header": "My network\n\nfrom,to\n" + CLEAN.replace(" ", ","),
    "reordered header": "id,target,source\n0,1,0\n1,2,1\n2,0,2\n3,2,0\n",
    "pandas index": ",source,target\n0,0,1\n1,1,2\n2,2,0\n3,0,2\n",
    "comments": "# a graph\n% more\n0 1 # first\n1 2 #second\n\n2 0\n  # x y\n0 2\n",
    "comments and commas": "0,1 # first\n1,2 #second, really\n2,0\n0,2\n",
    "repeats and loops": CLEAN + "0 1\n1 1\n",
    "attributes": "0 1 {}\n1 2 {'weight': 2, 'c': 'a, b'}\n2 0 {'a': 1, 'b': 2}\n0 2 {}\n",
    "extra columns": CLEAN.replace("\n", " 0.5\n"),
    "floats": "0.0e+00 1.0e+00\n1.0 2.0\n2 0\n00 2\n",
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "utf-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "matrix": MATRIX,
    "matrix of floats": "0.0 0.5 1.0\n0.0 0.0 1.0\n0.25 0.0 0.0\n",
    "matrix with a header": "0,1,2\n" + MATRIX,
    "matrix with names": ",2,0,1\n0,1,0,1\n1,1,0,0\n2,0,1,0\n",
    "gml with repeats": GML
    + "".join(f"edge [ source {u} target {v} ]\n" for u, v in [*EDGES, (0, 1)])
    + "]",
    "matrix market": f"{MARKET}3 3 4\n1 2\n2 3\n3 1\n1 3\n",
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "réseau 1"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return graphs.read(path, **options)

    return load


def edges_of(graph):
    return set(graph.to_networkx().edges)


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_read_as_the_clean_one(load, form):
    assert edges_of(load(SAME[form])) == EDGES
    assert edges_of(load(SAME[form], transpose=True)) == {(v, u) for u, v in EDGES}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("C# n#1\nn#1 C# # a comment\n", ["C#", "n#1"]),
        ("Room #1,Room #2\nRoom #2,Room #1\n", ["Room #1", "Room #2"]),
        ('"New York" Köln\nKöln "New York"\n', ["Köln", "New York"]),
        ("1000 7\n7 1000\n", [7, 1000]),
        ("hub 1\n1 2\n2 hub\n", [1, 2, "hub"]),
        ("5 5\n", [5]),
        ("0 1 0.5\n1 0 0.5\n", [0, 1]),
    ],
)
def test_node_names(load, text, names):
    assert list(load(text).names) == names


def test_what_is_dropped_is_said(load):
    notes = "; ".join(
        load("0 1 .5\n1 0 .5\n0 1 .5\n1 1 .5\n1 9 .5\n", largest_component=True).notes
    )
    for words in (
        "u sends to v",
        "weights and extra columns ignored",
        "1 repeated edge",
        "1 self-loop",
        "1 node and 1 edge",
    ):
        assert words in notes


def test_undirected_comes_before_the_search_for_components(load):
    assert load("0 1\n1 2\n", undirected=True).edges == 4


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN + "3\n", {}, "line 5: an edge needs a sender and a receiver"),
        (CLEAN + "2 3\n3 4\n4 3\n", {}, "sizes 3, 2. Set graph.largest_component=true"),
        ("0 1\n1 2\n", {"largest_component": True}, "no cycle"),
        ("New York Boston\nBoston Paris\n", {}, "line 1.*may hold a space"),
        ("source,target\n", {}, "header but no edge"),
        ("# nothing\n", {}, "no rows"),
        ("0,1,1,0\n0,0,1,1\n1,0,0,1\n", {}, "line 1: an adjacency matrix with 3 rows"),
        (MATRIX.replace("0,0,1", "0,NA,1"), {}, "line 2.*missing"),
        ("0,1,1\n0,0,1\n1,0,-1\n", {}, r"entry \(2, 2\)"),
        ("0 2 0 0\n0 0 3 0\n0 0 0 4\n5 0 0 0\n", {}, "graph.format=edges or graph.format=matrix"),
        (CLEAN, {"use_weights": True}, "line 1: the weight column has a missing value"),
        ("1 2 .5\n2 1 .5\n1 2 .2\n2 2 .5\n", {"use_weights": True}, "given twice"),
        ("<?xml version='1.0'?><graphml", {}, "cannot be read as GraphML"),
        (GML + "edge [ source 0 target 9 ] ]", {}, "cannot be read as GML"),
        (f"{MARKET}{10**12} {10**12} 1\n1 2\n", {}, "limit is 10,000,000"),
    ],
)
def test_wrong_or_ambiguous_files_are_named(load, content, options, message):
    with pytest.raises(addopt.InputError, match=f"réseau 1.*{message}"):
        load(content, **options)


WRITERS = {
    "g.txt": nx.write_edgelist,
    "g.csv": lambda g, path: nx.to_pandas_edgelist(g).to_csv(path),
    "g.xlsx": lambda g, path: nx.to_pandas_edgelist(g).to_excel(path, index=False),
    "g.graphml": nx.write_graphml,
    "g.gml.gz": nx.write_gml,
    "g.mtx": lambda g, path: mmwrite(path, nx.to_scipy_sparse_array(g)),
    "dense.mat": lambda g, path: savemat(path, {"A": nx.to_numpy_array(g), "n": len(g)}),
    "sparse.mat": lambda g, path: savemat(path, {"A": nx.to_scipy_sparse_array(g, dtype=float)}),
    "matrix.txt": lambda g, path: np.savetxt(path, nx.to_numpy_array(g)),
    "matrix.csv": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_graphs_round_trip(tmp_path, name):
    for seed in range(8):
        graph = graphs.random(2 + 2 * seed, seed=seed).to_networkx()
        WRITERS[name](graph, tmp_path / name)
        assert edges_of(graphs.read(tmp_path / name)) == set(graph.edges)


def test_an_undirected_file_gives_both_directions(tmp_path):
    nx.write_graphml(nx.path_graph(3), tmp_path / "g.graphml")
    assert edges_of(graphs.read(tmp_path / "g.graphml")) == {(0, 1), (1, 0), (1, 2), (2, 1)}


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0.2\n1 2 0.6\n2 0 0.333333\n0 2 0.3\n",  # each agent keeps the rest
        "0.5,0.2,0.3\n0,0.4,0.6\n0.333333,0,0.666666\n",
        "0 1 {'weight': 0.2}\n1 2 0.6\n2 0 {'weight': 0.333333}\n0 2 0.3\n",
    ],
)
def test_own_weights_are_used(load, text):
    graph = load(text, use_weights=True)
    expected = [[0.5, 0, 0.333333], [0.2, 0.4, 0], [0.3, 0.6, 0.666667]]
    np.testing.assert_allclose(weight_matrix(graph, "push").toarray(), expected, rtol=1e-15)
    problem = addopt.datasets.paper(3).problem(graph)
    own, usual = (addopt.solve(g, problem, alpha=0.2) for g in (graph, load(text)))
    assert own.status == "converged"
    assert own.residuals.residual[5] != usual.residuals.residual[5]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("frost", "row-stochastic.*Node 0.*graph.transpose"),
        ("ab", "row-stochastic"),
        ("weight_balancing", "its own weights"),
        ("dgd", "undirected"),
    ],
)
def test_own_weights_are_checked_for_what_the_method_needs(load, method, message):
    graph = load("0.5,0.2,0.3\n0,0.4,0.6\n0.25,0,0.75\n", use_weights=True)
    with pytest.raises(addopt.InputError, match=message):
        addopt.solve(graph, addopt.datasets.paper(3).problem(graph), method, 0.1)
