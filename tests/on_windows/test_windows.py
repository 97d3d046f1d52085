"""The installed commands on Windows' own Python. `make check-windows` runs these under Wine."""

import ctypes
import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command_in_report, residuals_of, summary_of

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="these are about Windows")

STUDY = """
iterations: 300
seed: [0, 1]
curves:
  ADD-OPT: {algo: addopt, alpha: 0.3}
  Mine: {algo: "my code/my_method.py:MultiMix", alpha: 0.1}
figures:
  residuals: {x: iteration, y: residual}
"""
# Wine cannot send Ctrl-C, so the sweep raises it itself, once both workers have written rows.
INTERRUPTED_SWEEP = """
import signal, threading, time
from pathlib import Path
from addopt.cli.run import main

def interrupt():
    while len([p for p in Path("s").glob("*/residuals.csv") if p.stat().st_size]) < 2:
        time.sleep(0.1)
    signal.raise_signal(signal.SIGINT)

if __name__ == "__main__":
    threading.Thread(target=interrupt, daemon=True).start()
    main()
"""


@pytest.fixture
def cmd(here, monkeypatch):
    """Give a line to cmd.exe, as a user would."""
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=";")
    return lambda line: subprocess.run(line, shell=True, capture_output=True, text=True)


def test_the_main_job_has_the_reference_residuals(cmd):
    done = cmd("addopt-run algo=addopt alpha=0.3")
    assert "Status   converged" in done.stdout, done.stderr
    (folder,) = Path("outputs").iterdir()
    assert (folder / "convergence.png").stat().st_size > 0
    expected = pd.read_csv(ROOT / "tests/methods/reference/expected_residuals.csv")
    expected = expected.query("graph == 'fig1' and algo == 'addopt' and alpha == 0.3")
    assert len(expected) > 3
    residuals = residuals_of(folder).residual[expected.iteration]
    np.testing.assert_allclose(residuals, expected.residual, rtol=1e-9, atol=1e-14)


def test_the_printed_commands_resume_and_repeat_a_run(cmd, here):
    (here / "a & b's.txt").write_text("0 1\n1 2\n2 0\n")
    keys = 'graph=file "graph.path=a & b\'s.txt" metrics=objective,distance alpha=0.1 plot=false'
    first = cmd(f'addopt-run {keys} iterations=20 "hydra.run.dir=my runs/one"')
    assert "Resuming" in cmd(first.stdout.rpartition("Continue it with: ")[2].strip()).stdout
    command = command_in_report("my runs/one")
    assert cmd(f"{command} hydra.run.dir=two").returncode == 0
    assert summary_of("two")["status"] == "converged"
    assert Path("two/residuals.csv").read_bytes() == Path("my runs/one/residuals.csv").read_bytes()


def test_a_study_runs_and_says_which_table_excel_has_open(cmd, here):
    (here / "my code").mkdir()
    (here / "my code/my_method.py").write_bytes((ROOT / "examples/my_method.py").read_bytes())
    (here / "study.yaml").write_text(STUDY)
    done = cmd("addopt-run --config-name study.yaml")
    assert done.returncode == 0, done.stderr
    assert Path("outputs/study/figures/residuals.pdf").stat().st_size > 0
    # Excel lets others read a file that it has open, but neither write nor replace it.
    may_read, share_reading, existing = 0x80000000, 1, 3
    kernel = ctypes.windll.kernel32
    path = str(here / "outputs/study/sweep.csv")
    (here / "study.yaml").write_text(STUDY.replace("[0, 1]", "[0, 1, 2]"))  # so the table changes
    handle = kernel.CreateFileW(
        path, ctypes.c_uint(may_read), share_reading, None, existing, 0, None
    )
    refused = cmd("addopt-run --config-name study.yaml")
    kernel.CloseHandle(handle)
    assert "sweep.csv" in refused.stderr
    assert "open in another program" in refused.stderr
    assert "6 had ended before" in cmd("addopt-run --config-name study.yaml").stdout


def test_workers_save_their_runs_when_the_sweep_is_stopped(cmd, here, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    (here / "sweep.py").write_text(INTERRUPTED_SWEEP)
    keys = "alpha=1e-5,2e-5 iterations=1e9 checkpoint_seconds=1000 hydra.sweep.dir=s"
    assert "Continue it with" in cmd(f'"{sys.executable}" sweep.py -m {keys}').stdout
    for run in ("s/0", "s/1"):
        assert summary_of(run)["status"] == "interrupted"
        saved = json.loads(Path(run, "checkpoint.json").read_text())
        assert saved["iteration"] == summary_of(run)["iterations"] > 0
