"""A study reuses a run only while all that the run has read is the same."""

import linecache
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from conftest import summary_of

import addopt

# Its minimiser is the number that the expression gives, so a stale run shows in its solution.
OBJECTIVE = """
import functools, glob, importlib, importlib.util, pathlib, pickle, runpy
from concurrent.futures import ThreadPoolExecutor as Pool
import numpy as np
import addopt
{head}

class Near(addopt.Objective):
    dimension = 1
    def value(self, i, z): return float((z[0] - self.centre()) ** 2 / 2)
    def gradient(self, i, z): return z - self.centre()
    def centre(self): return float({centre})
"""
CACHED = "@functools.cache\ndef read(): return "
HERE = "pathlib.Path(__file__).parent"
WAYS = {  # the head of the code, the expression, and the file that holds the number
    "a file": (f"{CACHED}np.loadtxt('c.txt')", "read()", "c.txt"),
    "a file at import": ("C = np.loadtxt('c.txt')", "C", "c.txt"),
    "beside the code": (f"{CACHED}({HERE} / 'c.txt').read_text()", "read()", "code/c.txt"),
    "in a thread": (f"{CACHED}Pool().submit(np.loadtxt, 'c.txt').result()", "read()", "c.txt"),
    "import_module": ("", "importlib.import_module('helper').C", "code/helper.py"),
    "an import in a call": ("", "__import__('helper').C", "code/helper.py"),
    "a star": ("from tools import *", "part.C", "code/tools/part.py"),
    "runpy": (f"C = runpy.run_path({HERE} / 'helper.py')['C']", "C", "code/helper.py"),
    "pickle": ("C = pickle.loads(b'chelper\\nC\\n.')", "C", "code/helper.py"),
    "a package elsewhere": ("from far.part import C", "C", "lib/far/part.py"),
}  # fmt: skip
KEYS = {"graph": "ring", "graph.n": 3, "alpha": 0.1, "tolerance": 1e-6, "plot": False}


@pytest.fixture(autouse=True)
def _in_a_project(here, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("lib/far/__init__.py", "")
    write("code/tools/__init__.py", "__all__ = ['part']")
    monkeypatch.syspath_prepend(here / "lib")
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] == "far"]:
        del sys.modules[name]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def set_number(path, number):
    write(path, f"C = {number}\n" if path.endswith(".py") else f"{number}\n")


def solutions(problem, **keys):
    results = addopt.run_study(KEYS | {"problem": problem, "curves": {"A": {}}} | keys, "s")
    return [round(result.solution[0], 3) for result in results]


def ends(folder="s"):
    """Say when each run was written, which shows whether it was reused."""
    return sorted(path.stat().st_mtime_ns for path in Path(folder).rglob("summary.json"))


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("way", WAYS)
def test_a_run_is_made_anew_once_what_its_code_read_has_changed(way):
    head, centre, file = WAYS[way]
    write("code/near.py", OBJECTIVE.format(head=head, centre=centre))
    for number in (1, 2):
        set_number(file, number)
        assert solutions("code/near.py:Near", seed=[0, 1]) == [number, number]
    before = ends()
    set_number(file, 1)
    assert solutions("code/near.py:Near", seed=[0, 1]) == [1, 1]
    assert (ends(), len(before)) == (before, 4)
    assert addopt.table("s").run.nunique() == 2


def test_so_is_one_whose_module_a_script_imported_before_it_was_edited():
    write("lib/far/near.py", OBJECTIVE.format(head="from .part import C", centre="C"))
    set_number("lib/far/part.py", 1)
    import_module("far.near")
    assert solutions("far.near:Near") == [1]
    set_number("lib/far/part.py", 2)
    assert solutions("far.near:Near") == [2]


def test_a_file_that_appears_counts_whether_it_was_sought_or_listed():
    head = "try: C = open('c.txt').close() or 2\nexcept OSError: C = 1"
    write("code/near.py", OBJECTIVE.format(head=head, centre="C + len(glob.glob('data/*'))"))
    Path("data").mkdir()
    assert solutions("code/near.py:Near") == [1]
    write("c.txt", "")
    assert solutions("code/near.py:Near") == [2]
    write("data/more.csv", "")
    assert solutions("code/near.py:Near") == [3]


def test_two_copies_of_some_code_each_read_their_own_file():
    head, centre, _ = WAYS["beside the code"]
    for folder, number in (("one", 1), ("two", 2)):
        write(f"{folder}/near.py", OBJECTIVE.format(head=head, centre=centre))
        set_number(f"{folder}/c.txt", number)
    assert solutions(["one/near.py:Near", "two/near.py:Near"]) == [1, 2]
    before = ends()
    assert solutions(["one/near.py:Near", "two/near.py:Near"]) == [1, 2]
    assert ends() == before


def test_a_relative_path_is_followed_from_where_the_command_is_given(here, monkeypatch):
    write("code/near.py", OBJECTIVE.format(head=WAYS["a file"][0], centre="read()"))
    for number in (1, 2):
        set_number(f"{here}/{number}/c.txt", number)
        monkeypatch.chdir(here / str(number))
        (result,) = addopt.run_study(KEYS | {"problem": "../code/near.py:Near"}, here / "s")
        assert result.solution == pytest.approx([number], abs=1e-3)


def test_a_log_is_no_input():
    head = (
        "def log(): return pathlib.Path('log').write_text('1') and pathlib.Path('log').read_text()"
    )
    write("code/near.py", OBJECTIVE.format(head=head, centre="log()"))
    solutions("code/near.py:Near", iterations=3)
    before = ends()
    write("log", "other")
    solutions("code/near.py:Near", iterations=3)
    assert ends() == before


def test_another_version_of_a_package_makes_a_run_anew(here, monkeypatch):
    def install(version):
        for old in Path("site").glob("*.dist-info"):
            shutil.rmtree(old)
        write(f"site/tiny-{version}.dist-info/METADATA", f"Name: tiny\nVersion: {version}\n")
        os.utime("site", (version, version))

    write("site/tiny.py", "C = 1")
    install(1)
    monkeypatch.syspath_prepend(here / "site")
    monkeypatch.setitem(sys.modules, "tiny", import_module("tiny"))
    write("code/near.py", OBJECTIVE.format(head="import tiny", centre="tiny.C"))
    solutions("code/near.py:Near")
    solutions("code/near.py:Near")
    (folder,) = Path("s/runs").iterdir()
    assert summary_of(folder)["packages"] == {"numpy": np.__version__, "tiny": "1"}
    install(2)
    solutions("code/near.py:Near")
    assert (len(ends()), summary_of(folder)["packages"]["tiny"]) == (2, "2")


def test_a_file_that_is_first_opened_late_in_a_run_stops_its_resuming(cli):
    write("late.py", "import numpy\ndef factor(k): return +numpy.loadtxt('c.txt') if k > 30 else 1")
    set_number("c.txt", 1)
    cli("schedule=late.py:factor", "alpha=0.1", "iterations=40", "plot=false", "hydra.run.dir=r")
    set_number("c.txt", 2)
    assert "c.txt has changed" in cli("resume=r", "iterations=50").err


def in_a_notebook(monkeypatch, text):
    """Run a cell, whose source only linecache knows."""
    main = sys.modules["__main__"]
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, text.splitlines(True), "<cell>"))
    names = {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec"), names)
    monkeypatch.setattr(main, "Near", names["Near"], raising=False)
    return names["Near"]


@pytest.mark.parametrize(
    "form", [lambda kind: "__main__:Near", lambda kind: kind, lambda kind: kind()]
)
def test_a_class_that_is_defined_again_is_another_one(monkeypatch, form):
    for number in (1, 2, 1):
        kind = in_a_notebook(monkeypatch, OBJECTIVE.format(head="", centre=number))
        assert solutions(form(kind)) == [number]
    assert len(ends()) == 2


def test_code_that_was_edited_after_its_import_is_stored_as_it_ran():
    def solve():
        objective = import_module("far.near").Near()
        return addopt.solve(addopt.graphs.ring(3), objective, alpha=0.1, folder="r", plot=False)

    write("lib/far/near.py", OBJECTIVE.format(head="", centre="1"))
    import_module("far.near")
    # The gradients at the start are the same, so only the code tells the two apart.
    write(
        "lib/far/near.py", OBJECTIVE.format(head="", centre="1").replace("z - self", "2 * z - self")
    )
    assert solve().solution == pytest.approx([1])
    del sys.modules["far.near"]
    with pytest.raises(addopt.InputError, match="code or data has changed"):
        solve()


def test_a_file_that_an_object_opens_counts(monkeypatch):
    kind = in_a_notebook(monkeypatch, OBJECTIVE.format(head="", centre="np.loadtxt('c.txt')"))
    for number in (1, 2):
        set_number("c.txt", number)
        assert solutions(kind(), tolerance=1e-5, alpha=0.2) == [number]


def test_an_optimum_that_a_killed_command_left_is_not_used(monkeypatch):
    loss = "import addopt, helper\nclass Far(addopt.Loss):\n    max_curvature = 1.0\n"
    loss += "    def value(self, s, t): return (s - t - helper.C) ** 2 / 2\n"
    loss += "    def slope(self, s, t): return s - t - helper.C\n"
    write("code/far_loss.py", loss)
    keys = {"problem": "code/far_loss.py:Far", "alpha": 0.01, "iterations": "auto", "plot": False}
    set_number("code/helper.py", 1)
    with monkeypatch.context() as killed:
        killed.setattr("addopt.runs.store.clear_scratch_files", lambda home: None)
        addopt.run_study(keys, "s")
    assert list(Path("s").glob(".optimum-*.npy"))
    set_number("code/helper.py", 5)
    assert addopt.run_study(keys, "s")[0].status == "converged"


def test_a_study_takes_objects_where_a_call_does():
    graph, data = nx.cycle_graph(4, nx.DiGraph), addopt.datasets.bundled("breast_cancer")
    data, start = data.standardized(), np.full(30, 0.1)
    parts = {"network": addopt.Lossy(0.2), "estimator": addopt.Saga(8), "start": start}
    parts |= {"schedule": lambda k: k**-0.1, "metrics": ["objective", lambda z: z[0]]}
    methods = [addopt.methods.ABM(0.1), addopt.methods.ABM(0.2)]
    keys = {"graph": graph, "algo": methods, "alpha": 1e-3, "iterations": 9, "plot": False} | parts
    problem = data.problem(graph, beta=3)
    for more in ({"dataset": data, "problem.beta": 3}, {"problem": problem}):
        for result, method in zip(addopt.run_study(keys | more, "s"), methods, strict=True):
            alone = addopt.solve(graph, problem, method, 1e-3, iterations=9, **parts)
            assert result.residuals.equals(alone.residuals)
    before = ends()
    (other, _) = addopt.run_study(keys | {"problem": problem, "start": 2 * start}, "s")
    assert other.residuals["lambda"][0] == pytest.approx(0.2)
    addopt.run_study(keys | {"problem": problem}, "s")
    assert len(set(ends()) - set(before)) == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"graph.n": 5}, "takes no graph keys"), ({"algo": addopt.Lossy()}, "algo cannot be")],
)
def test_an_object_that_does_not_fit_is_refused(keys, words):
    with pytest.raises(addopt.InputError, match=words):
        addopt.run_study({"graph": addopt.graphs.ring(3)} | keys, "s")


def test_the_command_says_why_it_cannot_go_on_with_objects(cli):
    addopt.run_study({"graph": addopt.graphs.ring(3), "alpha": 0.1, "iterations": 3}, "s")
    assert "Call run_study again" in cli("resume=s").err
    assert "1 not checked" in cli("verify=s").out


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("keys", [{}, {"tuning.seed": 5}, {"alpha": "certified"}])
def test_a_new_metric_repeats_no_search(monkeypatch, keys):
    write("own.py", "def first(z): return z[0]")
    keys = {"start": "random", "seed": [0, 1], "iterations": 20, "plot": False} | keys
    more = keys | {"metrics": ["objective", "own.py:first"], "record_every": 2, "iterations": 30}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *given, **options: None)  # that each seed is tuned
        addopt.run_study(keys, "s")
        fresh = addopt.run_study(more, "fresh")
        for name in ("choose", "tried_on_own_data"):
            monkeypatch.setattr(f"addopt.runs.searches.{name}", None)
        results = addopt.run_study(more, "s")
    for result, expected in zip(results, fresh, strict=True):
        assert result.residuals.equals(expected.residuals)
        assert result.trial_iterations == expected.trial_iterations
        files = [{path.name for path in run.folder.iterdir()} for run in (result, expected)]
        assert files[0] == files[1]


def test_a_search_is_made_again_once_its_metric_or_its_file_has_changed():
    write("code/near.py", OBJECTIVE.format(head=WAYS["a file"][0], centre="read()"))
    keys = {"problem": "code/near.py:Near", "iterations": 5, "plot": False}
    keys |= {"metrics": "own.py:gap", "tuning.metric": "gap"}
    found = []
    for centre, wanted in ((1, 0.9), (1, 0.2), (4, 0.2)):
        set_number("c.txt", centre)
        write("own.py", f"def gap(z): return abs(z[0] - {wanted})")
        found.append(addopt.run_study(keys, "s")[0].alpha)
    assert found[0] > found[1] > found[2]


def test_a_call_with_a_folder_sees_the_file_that_a_named_schedule_opens(paper):
    write("own.py", "import numpy\ndef factor(k): return +numpy.loadtxt('c.txt')")
    options = {"alpha": 0.1, "iterations": 5, "schedule": "own.py:factor", "plot": False}
    set_number("c.txt", 1)
    addopt.solve(*paper, folder="r", **options)
    assert addopt.solve(*paper, folder="r", **options).iterations == 5
    set_number("c.txt", 2)
    with pytest.raises(addopt.InputError, match=r"c\.txt has changed"):
        addopt.solve(*paper, folder="r", **options)
