"""Whatever a usual writer writes is read back as the same object. Few files may need a key."""

import csv
import json
import os
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat
from sklearn.datasets import dump_svmlight_file

import addopt
from addopt import datasets, graphs, resources

CASES = Path(__file__).parent / "cases"
SEEDS = range(int(os.environ.get("ADDOPT_TEST_SEEDS", "24")))


def pick(rng, *options):
    return options[rng.integers(len(options))]


def random_graph(rng):
    n = pick(rng, 2, 3, 3, 4, 4, 5, 8, 13, 120)
    graph = pick(
        rng, graphs.ring(n), graphs.exponential(n), graphs.random(n, seed=int(rng.integers(99)))
    )
    name = pick(rng, int, int, lambda i: i + 1, lambda i: 7 * i + 3, "n{}".format, "site {}".format)
    graph = nx.relabel_nodes(graph.to_networkx(), name)
    weight = pick(
        rng, None, lambda: 1, lambda: rng.uniform(0.1, 1), lambda: int(rng.integers(1, 5))
    )
    for *_, data in graph.edges(data=True) if weight else ():
        data["weight"] = weight()
    return graph


def text_of(path, text):
    Path(path).write_text(text)


def frame_options(rng):
    return {"sep": pick(rng, ",", "\t", ";", " "), "index": pick(rng, True, False)}


def spaceless(graph):
    """These writers do not quote, so nothing could read such names back."""
    return nx.relabel_nodes(graph, lambda node: str(node).replace(" ", "_"), copy=False)


NAMED = {
    "edgelist": lambda g, p, rng: nx.write_edgelist(
        spaceless(g),
        p,
        delimiter=pick(rng, " ", ",", "\t"),
        data=pick(rng, True, False, ["weight"]),
    ),
    "weighted edgelist": lambda g, p, rng: nx.write_weighted_edgelist(spaceless(g), p),
    "adjlist": lambda g, p, rng: nx.write_adjlist(spaceless(g), p, delimiter=pick(rng, " ", ",")),
    "bare adjlist": lambda g, p, rng: text_of(p, "\n".join(nx.generate_adjlist(spaceless(g)))),
    "pajek": lambda g, p, rng: nx.write_pajek(g, p),
    "gexf": lambda g, p, rng: nx.write_gexf(g, p, version=pick(rng, "1.1draft", "1.2draft")),
    "gml": lambda g, p, rng: nx.write_gml(g, p),
    "graphml": lambda g, p, rng: nx.write_graphml(g, p, prettyprint=pick(rng, True, False)),
    "dot": lambda g, p, rng: text_of(p, nx.nx_pydot.to_pydot(g).to_string()),
    "node-link": lambda g, p, rng: text_of(
        p,
        json.dumps(
            nx.node_link_data(g, edges=pick(rng, "links", "edges")), indent=pick(rng, 1, None)
        ),
    ),
    "other json": lambda g, p, rng: text_of(
        p,
        json.dumps(
            pick(
                rng, nx.adjacency_data, nx.cytoscape_data, nx.to_dict_of_lists, nx.to_dict_of_dicts
            )(g)
        ),
    ),
    "python list": lambda g, p, rng: text_of(p, str(list(g.edges))),
    "pandas edges": lambda g, p, rng: nx.to_pandas_edgelist(
        g, *pick(rng, ("source", "target"), ("u", "v"))
    ).to_csv(p, header=pick(rng, True, False), **frame_options(rng)),
    "pandas matrix": lambda g, p, rng: nx.to_pandas_adjacency(
        g, dtype=pick(rng, float, None)
    ).to_csv(p, sep=pick(rng, ",", "\t", ";")),
    "xlsx": lambda g, p, rng: nx.to_pandas_edgelist(g).to_excel(
        p, index=pick(rng, True, False), engine="openpyxl"
    ),
}
UNNAMED = {
    "savetxt": lambda A, p, rng: np.savetxt(
        p, A, fmt=pick(rng, "%.18e", "%g", "%.4f"), delimiter=pick(rng, " ", ",", "\t")
    ),
    "savetxt pairs": lambda A, p, rng: np.savetxt(
        p, np.argwhere(A), fmt=pick(rng, "%d", "%.18e"), header=pick(rng, "", "source target")
    ),
    "pandas": lambda A, p, rng: pd.DataFrame(A).to_csv(
        p, header=pick(rng, True, False), index=pick(rng, True, False)
    ),
    "npy": lambda A, p, rng: np.save(p, A.astype(pick(rng, float, bool, "f4"))),
    "sparse npz": lambda A, p, rng: sparse.save_npz(
        p, sparse.coo_array(A).asformat(pick(rng, "csr", "csc", "coo", "bsr"))
    ),
    "mat": lambda A, p, rng: savemat(
        p, {"A": pick(rng, A, sparse.csc_array(A))}, do_compression=pick(rng, True, False)
    ),
    "mtx": lambda A, p, rng: mmwrite(p, pick(rng, A, sparse.coo_array(A))),
}


def settling_keys(writer, graph):
    """Give the keys with which a graph must be read, if its file can truly be read in two ways."""
    if writer == "bare adjlist" and len({degree for _, degree in graph.out_degree}) == 1:
        return {"format": "adjlist"}  # its rows are equally long, as those with weights are
    has_whole_weights = any(w in (2, 3, 4) for *_, w in graph.edges(data="weight"))
    if writer in ("savetxt", "pandas") and (has_whole_weights or len(graph) == 2):
        return {"format": "matrix"}  # its first two columns could name nodes
    if writer == "pandas edges" and graph.number_of_edges() <= 4:
        return {"format": "edges"}  # the table may be square
    return None


@pytest.mark.parametrize("writer", [*NAMED, *UNNAMED])
@pytest.mark.quick_every(2)
def test_graphs_come_back_the_same(here, writer):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        graph = random_graph(rng)
        if writer == "dot" and len(graph) > 200:  # pydot writes slowly
            continue
        with Path("g").open("wb") as file:
            if writer in UNNAMED:
                graph = nx.convert_node_labels_to_integers(graph)
                UNNAMED[writer](nx.to_numpy_array(graph), file, rng)
            else:
                NAMED[writer](graph, file if writer == "xlsx" else "g", rng)
        for options in ({}, {"largest_component": True}):
            try:
                found = graphs.read("g", **options).to_networkx()
            except addopt.InputError:
                keys = settling_keys(writer, graph)
                assert keys, (seed, Path("g").read_bytes()[:300])
                found = graphs.read("g", **options, **keys).to_networkx()
            if writer in UNNAMED:  # [[0, 4], [4, 0]] is one graph, as a matrix or as edges
                found = nx.convert_node_labels_to_integers(found)
            as_text = [{(str(u), str(v)) for u, v in g.edges} for g in (found, graph)]
            assert as_text[0] == as_text[1], (seed, Path("g").read_bytes()[:300])


def random_table(rng):
    rows, width = pick(rng, 6, 9, 30, 400), int(rng.integers(1, 6))
    features = pick(rng, rng.standard_normal((rows, width)), rng.integers(9, size=(rows, width)))
    labels = pick(rng, [0, 1], [-1, 1], [1, 2, 3], rng.standard_normal(rows))
    return features, rng.permutation(np.resize(labels, rows))


def frame_of(C, y, rng):
    frame = pd.DataFrame(C).add_prefix(pick(rng, "x", "feature ")).assign(label=y)
    return pick(rng, frame, frame.set_axis(range(frame.shape[1]), axis=1))


def write_arff(C, y, path, rng):
    head = [f"@attribute 'a {j}' {pick(rng, 'numeric', 'REAL')}" for j in range(C.shape[1] + 1)]
    head[-1] = "@attribute class numeric"
    rows = np.c_[C, y].tolist()
    dense = [",".join(map(str, row)) for row in rows]
    thin = ["{" + ", ".join(f"{j} {x}" for j, x in enumerate(row) if x) + "}" for row in rows]
    path.write("\n".join(["@RELATION r", *head, "@data", *pick(rng, dense, thin)]).encode())


def write_csv(C, y, path, rng):
    """Write a table, and return the faults of its form that allow a refusal."""
    frame, header = frame_of(C, y, rng), pick(rng, True, True, False)
    quoting = pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    compression, label = pick(rng, None, "gzip", "xz", "zip"), pick(rng, None, None, False, "index")
    form = frame_options(rng)
    frame.to_csv(
        path, header=header, quoting=quoting, compression=compression, index_label=label, **form
    )
    if form["index"] and not header:
        return "seems to number or name rows"
    if "label" in frame or not header:
        return None
    return "could be a header or data|this row has" if form["index"] else numbered(C)


def write_xlsx(C, y, path, rng):
    frame = frame_of(C[:30], y[:30], rng)
    frame.to_excel(path, index=pick(rng, True, False), engine="openpyxl")
    return None if "label" in frame else numbered(C)


def numbered(C):
    """Above whole numbers, the titles 0, 1, 2 could be a sample."""
    return "could be a header or data" if C.dtype.kind == "i" else None


TABLES = {
    "to_csv": write_csv,
    "to_excel": write_xlsx,
    "to_parquet": lambda C, y, p, rng: (
        frame_of(C, y, rng).rename(columns=str).to_parquet(p, index=pick(rng, True, None))
    ),
    "savetxt": lambda C, y, p, rng: np.savetxt(
        p,
        np.c_[C, y],
        delimiter=pick(rng, " ", ",", "\t"),
        header=pick(
            rng, "", "made for the test", pick(rng, " ", ",").join([*"abcde"[: C.shape[1]], "y"])
        ),
    ),
    "save": lambda C, y, p, rng: np.save(p, np.c_[C, y]),
    "savez": lambda C, y, p, rng: pick(rng, np.savez, np.savez_compressed)(
        p, **pick(rng, {"X": C, "y": y}, {"arr_0": C, "arr_1": y}, {"A": C.T, "b": y, "x": C[0]})
    ),
    "savemat": lambda C, y, p, rng: savemat(
        p,
        pick(rng, {"X": C, "y": y}, {"s": {"H": sparse.csc_array(C * 1.0), "t": y}}),
        oned_as=pick(rng, "row", "column"),
        do_compression=pick(rng, True, False),
    ),
    "save_npz": lambda C, y, p, rng: sparse.save_npz(p, sparse.csr_array(np.c_[C, y])),
    "svmlight": lambda C, y, p, rng: dump_svmlight_file(
        C + 10.0, y, p, zero_based=pick(rng, True, False)
    ),
    "arff": write_arff,
}


def allowed_refusals(writer, features):
    """List what may be said of a table, for its numbers alone."""
    if features.dtype.kind == "i" and writer not in ("svmlight", "arff", "savez", "savemat"):
        yield "first column has only"  # with no names, a column of few values may be the label
    if features.shape[1] == 1 and writer in ("savez", "savemat"):
        yield "features and labels could be"  # they are two vectors


@pytest.mark.parametrize("writer", TABLES)
def test_tables_come_back_the_same(here, writer):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        features, labels = random_table(rng)
        with Path("d").open("wb") as file:
            of_form = TABLES[writer](features, labels, file, rng)
        expected = np.c_[features + 10 * (writer == "svmlight"), labels]
        try:
            data = datasets.read("d")
        except addopt.InputError as error:
            allowed = filter(None, [of_form, *allowed_refusals(writer, features)])
            if any(re.search(pattern, str(error)) for pattern in allowed):
                continue
            raise
        found = np.c_[sparse.csr_array(data.features).toarray(), data.labels]
        rows = 30 if writer == "to_excel" else None
        np.testing.assert_allclose(found, expected[:rows], rtol=1e-14, err_msg=f"seed {seed}")


def mutants(content, rng):
    for _ in range(5 * len(SEEDS)):
        at, other = sorted(rng.integers(len(content), size=2).tolist())
        token = pick(
            rng,
            *b'- , " ( ) [ { 0 9999999999999 1e999 -1 / : > * # nan'.split(),
            b"\n",
            b" ",
            b"\t",
        )
        yield pick(
            rng,
            content[:at],
            content[at:],
            content[:at] + content[other:],
            content[:other] + content[at:],
            content[:at] + token + content[at + pick(rng, 0, 1) :],
            content[:at] + rng.bytes(1) + content[at + 1 :],
        )


OWN = {
    "arrows": b"a -> b 0.5\nb <-> c 0.5\nc -> a, b\n",
    "list": b"[(0, 1), (1, 2), (2, 0)]",
    "json": b'{"nodes": [{"id": 0}, {"id": 1}], '
    b'"links": [{"source": 0, "target": 1, "weight": 1}]}',
    "libsvm": b"1 1:0.5 3:2\n-1 2:1\n",
    "market": b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0.5\n2 1 0.5\n",
    "long": "".join(f"{i % 7},{(i + 1) % 7},{i % 2}\n" for i in range(320)).encode(),
}


@pytest.mark.parametrize("name", [*sorted(path.name for path in CASES.iterdir()), *OWN])
@pytest.mark.quick_every(3)
def test_a_damaged_file_gives_a_result_or_an_input_error(here, name):
    content, rng, refused = (
        OWN.get(name) or (CASES / name).read_bytes(),
        np.random.default_rng(0),
        0,
    )
    for mutant in mutants(content, rng):
        Path(name).unlink(missing_ok=True)  # overwriting would wait for the disk
        Path(name).write_bytes(mutant)
        for read, options in (
            (graphs.read, pick(rng, {}, {"undirected": True}, {"use_weights": True})),
            (datasets.read, pick(rng, {}, {"categorical": "one_hot", "missing": "drop"})),
        ):
            try:
                read(name, **options)
            except addopt.InputError:
                refused += 1
            except Exception as error:
                raise AssertionError(f"{mutant[:600]} with {options}") from error
    assert refused > 0


@pytest.mark.parametrize(
    ("own", "file"),
    [
        ("0::/slurm/job_1/step_0/task_0\n", "slurm/job_1/memory.max"),
        (
            "5:cpu:/other\n4:memory:/slurm/job_1/step_0\n",
            "memory/slurm/job_1/memory.limit_in_bytes",
        ),
        ("0::/\n", "memory.max"),
    ],
)
def test_the_limit_of_any_enclosing_control_group_counts(here, monkeypatch, own, file):
    (here / "own").write_text(own)
    (here / file).parent.joinpath("step_0").mkdir(parents=True)
    (here / file).write_text("5000000\n")
    (here / file).parent.joinpath("step_0", Path(file).name).write_text("max\n")
    monkeypatch.setattr(resources, "_OWN_GROUPS", here / "own")
    monkeypatch.setattr(resources, "_GROUPS", here)
    assert resources.memory_limit.__wrapped__() == 5_000_000


def test_the_limit_is_known_without_sysconf(monkeypatch):
    import psutil  # noqa: F401  On Linux, it needs sysconf to load.

    expected = resources.memory_limit()
    monkeypatch.delattr(os, "sysconf")
    assert resources.memory_limit.__wrapped__() == pytest.approx(expected, rel=0.01)
