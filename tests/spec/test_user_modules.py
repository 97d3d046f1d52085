"""A user's code is run from the bytes that are digested, with the files beside it."""

import hashlib
import os
import py_compile
from pathlib import Path

import pytest
from conftest import summary_of

import addopt

METHOD = """
import addopt
{line}

class Scaled(addopt.methods.AB):
    def step(self, state, a, network, gradient):
        return super().step(state, a * {factor}, network, gradient)
"""


def write(folder, factor, line="import helper", name="helper.FACTOR", helper="helper.py"):
    Path(folder, helper).parent.mkdir(parents=True, exist_ok=True)
    Path(folder, "m.py").write_text(METHOD.format(line=line, factor=name))
    Path(folder, helper).write_text(f"FACTOR = {factor}\n")


def residual_at(paper, alpha):
    return addopt.solve(*paper, "ab", alpha, iterations=20).residual


@pytest.mark.parametrize(
    "spelling",
    [
        ("import helper", "helper.FACTOR", "helper.py"),
        ("from helper import FACTOR", "FACTOR", "helper.py"),
        ("import tools.helper", "tools.helper.FACTOR", "tools/helper.py"),
        ("from tools import FACTOR", "FACTOR", "tools/__init__.py"),
    ],
)
def test_two_folders_each_get_their_own_helper(cli, paper, spelling):
    write("old", 1.0, *spelling)
    write("new", 0.5, *spelling)
    done = cli(
        "-m", "algo=old/m.py:Scaled,new/m.py:Scaled", "alpha=0.25", "iterations=20",
        "plot=false", "hydra.sweep.dir=s",
    )  # fmt: skip
    assert done.code == 0, done.err
    found = [summary_of(f"s/{number}")["residual"] for number in (0, 1)]
    assert found == [residual_at(paper, 0.25), residual_at(paper, 0.125)]


def test_stale_bytecode_is_not_run(cli, paper):
    write("code", 1.0)
    before = os.stat("code/helper.py")
    py_compile.compile("code/helper.py")
    write("code", 0.5)
    os.utime("code/helper.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    cli("algo=code/m.py:Scaled", "alpha=0.25", "iterations=20", "plot=false", "hydra.run.dir=r")
    assert summary_of("r")["residual"] == residual_at(paper, 0.125)


def test_code_that_is_edited_during_a_sweep_is_stored_as_it_ran(cli, paper):
    edit = "__import__('pathlib').Path(helper.__file__).write_text('FACTOR = 0.5\\n')"
    write("code", 1.0, name=f"({edit} and helper.FACTOR)")
    words = ["-m", "algo=code/m.py:Scaled", "alpha=0.25", "iterations=20", "seed=0,1", "plot=false"]
    assert cli(*words, "hydra.sweep.dir=s").code == 0
    second = summary_of("s/1")
    assert second["residual"] == residual_at(paper, 0.25)
    ran = hashlib.sha256(b"FACTOR = 1.0\n").hexdigest()
    assert second["inputs"]["algo: helper.py"]["sha256"] == ran
    assert "had ended before" not in cli(*words, "hydra.sweep.dir=s").out
    assert summary_of("s/3")["residual"] == residual_at(paper, 0.125)


def test_files_of_one_folder_share_their_modules_and_a_library_wins(cli):
    Path("shared_part.py").write_text("MARKS = []")
    Path("numpy.py").write_text("raise SystemExit")
    Path("addopt").mkdir()
    for name in ("a.py", "b-2.v1.py"):
        head = "import addopt, numpy\nfrom shared_part import MARKS\naddopt.solve\nMARKS.append(1)"
        Path(name).write_text(f"{head}\ndef {name[0]}(z): return len(MARKS)")
    cli("metrics=a.py:a,b-2.v1.py:b", "alpha=0.1", "iterations=1", "plot=false", "hydra.run.dir=r")
    assert addopt.load("r").metrics == {"a": 2, "b": 2}
