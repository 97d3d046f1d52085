"""Other people's environments: notebooks, debuggers, read-only installs, launchers and pools."""

import os
import stat
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import residuals_of

import addopt
from addopt import resources
from addopt.kernels import threads
from addopt.runs.files import write_text
from addopt.runs.locks import locked

LARGE = "graph=random graph.n=700 dataset=synthetic dataset.features=80 alpha=0.01 iterations=4"
SHARED = """
import concurrent.futures as futures, multiprocessing, addopt

graph = addopt.graphs.random(3000)
problem = addopt.datasets.synthetic(3000, 5, 40).problem(graph)

def residual(_):
    return addopt.solve(graph, problem, alpha=0.01, iterations=20).residual

first = residual(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(residual, range(2)).get(100) == [first] * 2
with futures.ThreadPoolExecutor(3) as pool:
    assert list(pool.map(residual, range(6))) == [first] * 6
"""


@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_pools_work_after_a_large_solve(shell, layer):
    done = shell(sys.executable, "-c", SHARED, env={"NUMBA_THREADING_LAYER": layer})
    assert done.code == 0, done.err


def test_without_the_compiler_numpy_serves(shell, cli):
    words = [*LARGE.split(), "metrics=objective", "plot=false"]
    done = shell("addopt-run", *words, "hydra.run.dir=plain", env={"NUMBA_DISABLE_JIT": "1"})
    assert done.code == 0, done.err
    cli(*words, "hydra.run.dir=compiled")
    np.testing.assert_allclose(residuals_of("plain"), residuals_of("compiled"), rtol=1e-12)


def test_kernels_compile_with_no_place_for_a_cache(shell):
    script = """
from numba.core import caching
caching._CacheLocator.ensure_cache_path = lambda self: open("/no/such/folder/file", "w")
from addopt.kernels.metrics import column_sums
import numpy as np
print(column_sums(np.ones((1, 3, 1)), np.zeros((1, 1)), False))
"""
    assert shell(sys.executable, "-c", script).out == "[[3.]]\n"


def test_plots_ignore_the_backend_and_the_matplotlibrc(shell, cli, here):
    cli("alpha=0.3", "hydra.run.dir=plain")
    (here / "matplotlibrc").write_text("text.usetex: True\nfont.family: No Such Font\n")
    backend = {"MPLBACKEND": "module://matplotlib_inline.backend_inline_of_another_environment"}
    for name, env in (("a", backend), ("b", {"MPLBACKEND": "inline"})):
        done = shell("addopt-run", "alpha=0.3", f"hydra.run.dir={name}", env=env)
        assert (done.code, done.err) == (0, "")
        assert (
            Path(name, "convergence.png").read_bytes() == Path("plain/convergence.png").read_bytes()
        )


@pytest.mark.parametrize(
    ("rank", "size", "words"),
    [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "built with MPICH"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "started 3 ranks, but MPI sees 1"),
    ],
)
def test_a_launcher_that_mpi_does_not_hear_is_refused(shell, here, rank, size, words):
    first, other = (shell("addopt-run", "engine=mpi", env={size: "3", rank: i}) for i in "01")
    assert (first.code, words in first.err, len(first.err.splitlines())) == (1, True, 1)
    assert other == (0, "", "")
    assert not list(here.glob("outputs/*"))


def test_ranks_and_the_way_to_resume_are_printed_before_the_run(shell):
    done = shell("mpiexec", "-n", 2, "addopt-run", "engine=mpi", "alpha=0.3", "hydra.run.dir=r")
    before = done.out.partition("Status")[0]
    assert "Ranks    2" in before
    assert "mpiexec -n 2 addopt-run resume=r" in before


@pytest.mark.slow
def test_the_theory_on_a_long_ring():
    """A ring's A is circulant, so its singular values are known."""
    graph = addopt.graphs.ring(8000)
    problem = addopt.datasets.paper(8000).problem(graph)
    constants = addopt.theory.constants(graph, problem)
    assert 1 - constants.sigma == pytest.approx(1 - np.cos(np.pi / 8000), rel=1e-5)
    assert constants.tau == pytest.approx(1, rel=1e-9)
    assert 0 < constants.best_step() < constants.step_bound()


def test_a_file_and_then_its_folder_are_synced(here, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(stat.S_ISDIR(os.fstat(fd).st_mode)))
    write_text(here / "file", "text")
    assert synced == [False, True]


def test_the_lock_needs_no_unix(cli, here, monkeypatch):
    import filelock  # noqa: F401  It chooses its lock as it loads.

    monkeypatch.setattr(sys, "platform", "win32")
    with locked(here / "r"), pytest.raises(addopt.InputError, match="still going"):
        locked(here / "r").__enter__()


def test_a_mistyped_key_is_reported_by_every_task_of_a_job_without_mpi(cli, monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "2")
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    done = cli("alpah=0.3")
    assert (done.code, "alpah" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/pod/task\n", {"pod/cpu.max": "150000 100000", "pod/task/cpu.max": "max 100000"}),
        ("3:cpu,cpuacct:/\n", {"cpu/cpu.cfs_quota_us": "20000", "cpu/cpu.cfs_period_us": "10000"}),
    ],
)
def test_kernels_keep_to_a_containers_quota(here, monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        (here / name).write_text(text)
    monkeypatch.setattr(resources, "_OWN_GROUPS", here / "own")
    monkeypatch.setattr(resources, "_GROUPS", here)
    monkeypatch.setattr(threads, "cpu_quota", lambda: resources.cpu_quota.__wrapped__(), False)
    monkeypatch.setattr(threads, "read_load", lambda: threads.Load(time.monotonic(), 64, 0))
    seen = []
    numba = SimpleNamespace(get_num_threads=lambda: 64, set_num_threads=seen.append)
    monkeypatch.setattr(threads, "numba", numba)
    with threads.Pool().borrowed():
        assert seen == [2]


SWALLOWING = """
import contextlib, os, signal, sys, time

def ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.01)

class InImport:
    def find_spec(self, name, *others):
        if name == "numba":
            with contextlib.suppress(BaseException):
                ctrl_c()

class InFinalizer:
    def __del__(self):
        ctrl_c()

if sys.argv.pop(1) == "import":
    sys.meta_path.insert(0, InImport())
else:
    from addopt.kernels import dispatch
    available, once = dispatch.available, [InFinalizer]
    dispatch.available = lambda: (once and once.pop()(), available())[1]
from addopt.cli.run import main
main()
"""


@pytest.mark.parametrize("place", ["import", "finalizer"])
def test_ctrl_c_is_not_lost_while_numba_loads(shell, place):
    keys = [*LARGE.split()[:4], "plot=false"]
    done = shell(sys.executable, "-c", SWALLOWING, place, *keys)
    assert (done.code, "Method" in done.out, "Traceback" in done.err) == (130, False, False)
