"""A config file means what was typed, and input past a limit is refused before it is built."""

import gzip
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import summary_of

QUICK = ("iterations=1", "alpha=0.01", "hydra.run.dir=r")


def test_names_stay_as_typed(cli):
    rows = [
        f"{k / 7},{k % 2},{k / 3},{k % 5},{c}" for k, c in enumerate(["yes", "no", "null2"] * 4)
    ]
    Path("010").write_text("\n".join(["a,on,1.10,True,off", *rows]))
    Path("c.yaml").write_text(
        "seed: 010\nplot: no\nlabel: 12:30\ngraph: ring\ngraph.n: 2\ndataset:\n  name: file\n"
        "  path: 010\n  header: yes\n  label: off\n  ignore: [on, 1.10, True]\n"
        "  keep_classes: [yes, no]\n"
    )
    assert cli("--config-name", "c.yaml", *QUICK).code == 0
    config, read = (summary_of("r")[part] for part in ("config", "read"))
    assert (config["seed"], config["plot"], config["label"]) == (10, False, "12:30")
    assert (read["features"], read["label_mapping"]) == (1, {"no": -1, "yes": 1})
    assert cli("verify=r").code == 0
    assert cli("--config-name", "r/config.yaml", "hydra.run.dir=again").code == 0
    assert summary_of("again")["read"] == read


def test_no_is_false_for_a_generator(cli):
    keys = "graph: networkx\ngraph.generator: grid_2d_graph\ngraph.args: {m: 3, n: 3, periodic: no}"
    Path("c.yaml").write_text(keys)
    cli("--config-name", "c.yaml", "plot=false", *QUICK)
    assert summary_of("r")["read"]["edges"] == 24


@pytest.mark.parametrize("text", ["", "\n", "# alpha: 0.3\n", "{}", "\ufeff"])
def test_an_empty_file_is_refused(cli, text):
    Path("c.yaml").write_text(text, "utf-8")
    done = cli("--config-name", "c.yaml")
    assert (done.code, "c.yaml" in done.err, Path("outputs").exists()) == (1, True, False)


def test_a_sorted_range_is_refused_with_a_remedy_that_works(cli):
    sweep = ["-m", "graph=ring", "alpha=0.01", "iterations=1", "plot=false", "hydra.sweep.dir=s"]
    assert "range(10,3,-3)" in cli(*sweep, "graph.n=sort(range(4,11,3),reverse=true)").err
    cli(*sweep, "graph.n=range(10,3,-3)")
    assert [summary_of(f"s/{k}")["read"]["nodes"] for k in range(3)] == [10, 7, 4]


NODES = " ".join(map(str, range(40_000)))
FILES = {
    "pajek": lambda: b"*Vertices 30000000\n*Arcs\n1 2\n2 1\n",
    "market": lambda: (
        b"%%MatrixMarket matrix coordinate pattern general\n30000000 30000000 2\n1 2\n2 1\n"
    ),
    "dot": lambda: f"digraph {{ {{{NODES}}} -> {{{NODES}}} }}".encode(),
    "gzip": lambda: gzip.compress(b"0" * 10**7) * 3800,
    "labels": lambda: b"a,label\n" + b"0.5,x\n" * 10_000 + b"0.5," + b"y" * 200_000,
    "study.yaml": lambda: b"curves:\n  ? " + b"x" * 200_000 + b"\n  : {alpha: 0.1}",
    "chain.yaml": lambda: "\n".join(
        ["graph: networkx", "graph.args.a0: x"]
        + [f"graph.args.a{k + 1}: " + f"${{graph.args.a{k}}}" * 9 for k in range(12)]
    ).encode(),
}
# A cap on the memory of data, which leaves room for the threads' stacks and the libraries.
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2)
from addopt.cli.run import main
main()
"""


@pytest.mark.processes
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux applies the cap")
@pytest.mark.parametrize(
    "words",
    [
        *(f"graph=file graph.path={name}" for name in ("pajek", "market", "dot", "gzip")),
        "dataset=file dataset.path=labels",
        "--config-name study.yaml",
        "--config-name chain.yaml",
        "graph=networkx graph.generator=complete_graph graph.n=100000",
        "graph=networkx graph.generator=hypercube_graph graph.n=40",
        "graph=complete graph.n=100000",
    ],
)
def test_what_would_fill_the_memory_is_refused(here, words):
    for name in FILES.keys() & words.replace("=", " ").split():
        Path(name).write_bytes(FILES[name]())
    command = [sys.executable, "-c", CAPPED, *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "the limit is" in done.stderr) == (1, True), done.stderr[:500]
    assert len(done.stderr) < 1000


@pytest.mark.parametrize(
    "words",
    [
        "network.rounds=1000000000000",
        "graph=tree graph.branches=1e20",
        "network.float_bits=1e20",
        "clock.gradient=1e308",
        "clock.latency=1e308",
        "algo=kgt algo.local_steps=1e12",
    ],
)
def test_a_vast_number_is_refused_by_its_key(cli, words):
    done = cli(*words.split(), *QUICK)
    assert (done.code, f"{words.split()[-1].partition('=')[0]} must be" in done.err) == (1, True)
