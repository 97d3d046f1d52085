"""Batch systems, plugins, and config files as editors save them."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from conftest import BIN, summary_of

from addopt.resources import cores


def test_a_users_fields_may_be_called_target_and_name(cli):
    Path("own.py").write_text(
        "from dataclasses import dataclass\nimport addopt\n"
        "@dataclass\nclass Near(addopt.Objective):\n"
        "    target: float = 1.0\n    name: str = 'near'\n    dimension = 1\n"
        "    def value(self, i, z): return (z[0] - self.target) ** 2 / 2\n"
        "    def gradient(self, i, z): return z - self.target\n"
        "@dataclass(frozen=True)\nclass Mine(addopt.methods.AB):\n    target: int = 7\n"
    )
    words = ["problem=own.py:Near", "algo=own.py:Mine", "alpha=0.1", "plot=false"]
    done = cli(*words, "problem.target=3", "hydra.run.dir=r")
    assert (done.err, summary_of("r")["solution"]) == ("", pytest.approx([3]))
    assert cli("replay=r", "hydra.run.dir=again").code == 0
    assert summary_of("again")["solution"] == summary_of("r")["solution"]


@pytest.mark.parametrize("head", ["", "defaults: [config, more, _self_]\n"])
@pytest.mark.parametrize(("name", "encoding"), [("a.yaml", "utf-16"), ("A.YAML", "utf-8-sig")])
def test_a_config_file_as_an_editor_may_save_it(cli, name, encoding, head):
    Path("more.yaml").write_text("seed: 4\n")
    Path(name).write_text(f"{head}graph:\nalpha: 0.25\nplot: false\n", encoding)
    done = cli("--config-name", name, "hydra.run.dir=r")
    assert (done.err, summary_of("r")["alpha"]) == ("", 0.25)


@pytest.mark.parametrize("word", ["graph=null", "graph=", "~algo"])
def test_a_group_needs_a_choice(cli, word):
    assert "must be one of" in cli(word).err


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOTSUP, 524])
def test_without_flock_nothing_is_left_that_could_lock_others_out(cli, monkeypatch, number):
    def unsupported(*arguments):
        raise OSError(number, "Not supported")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    Path("r").mkdir()
    Path("r/.lock").write_text("4242\nanother-node\n")
    assert cli("alpha=0.1", "iterations=3", "plot=false", "hydra.run.dir=r").code == 0
    assert not Path("r/.lock").exists()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_cores_follow_the_affinity_and_the_limit_of_windows(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "128")
    monkeypatch.setattr(sys, "platform", "win32")
    assert cores() == 61


def test_optuna_can_store_its_study(shell):
    sweeper = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "hydra.sweeper.n_jobs=1"]
    storage = ["hydra.sweeper.storage=sqlite:///o.db", "hydra.sweeper.study_name=s"]
    done = shell("addopt-run", "-m", *sweeper, *storage, "alpha=interval(0.1,0.3)", "plot=false")
    assert (done.code, Path("o.db").exists()) == (0, True), done.err


@pytest.mark.processes
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("requeues", [0, 1])
def test_a_submitit_job_outlives_sigterm_and_saves_its_state_on_usr2(cli, requeues):
    """Every job of the local executor counts as timed out, so its requeues are those allowed."""
    words = ["alpha=0.0001", "iterations=100000", "record_every=1000", "plot=false"]
    launcher = ["-m", "hydra/launcher=submitit_local", "hydra.sweep.dir=s"]
    Path("sitecustomize.py").write_text(
        "from submitit.core.utils import DelayedSubmission as D\n"
        "keep = D.set_timeout\n"
        f"D.set_timeout = lambda self, minutes, count: keep(self, 1, {requeues})\n"
    )
    with subprocess.Popen(
        [BIN / "addopt-run", *launcher, *words],
        env=os.environ | {"PYTHONPATH": "."},
        stdout=subprocess.PIPE,
        text=True,
    ) as sweep:
        while not Path("s/0/residuals.csv").exists():
            assert sweep.poll() is None
            time.sleep(0.01)
        (log,) = Path("s/.submitit").rglob("*_log.out")
        (task,) = psutil.Process(int(log.name.partition("_")[0])).children()
        task.send_signal(signal.SIGTERM)
        while "Bypassing signal SIGTERM" not in log.with_suffix(".err").read_text():
            assert task.is_running()
            time.sleep(0.01)
        task.send_signal(signal.SIGUSR2)
        out = sweep.communicate(timeout=200)[0]
    if requeues:
        assert (sweep.returncode, summary_of("s/0")["status"]) == (0, "max_iterations")
    else:
        assert (sweep.returncode, summary_of("s/0")["status"]) == (1, "interrupted")
        assert "addopt-run resume=s\n" in out
        assert "1 max_iterations" in cli("resume=s").out
    cli(*words, "hydra.run.dir=whole")
    assert Path("s/0/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()
