import json
import resource
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from conftest import BIN, residuals_of, summary_of

SLOW = ["alpha=0.0001", "plot=false"]


@contextmanager
def endless_run(*overrides, launcher=()):
    """A real process, caught once it has written a checkpoint and more rows after it."""
    words = [
        *launcher,
        BIN / "addopt-run",
        *overrides,
        "iterations=1e9",
        "checkpoint_seconds=0.1",
        "hydra.run.dir=r",
    ]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline, index = time.monotonic() + 120, Path("r/checkpoint.json")
            while not (
                index.exists()
                and Path("r/residuals.csv").stat().st_size
                > json.loads(index.read_text())["residual_bytes"]
            ):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def a_little_further():
    return f"iterations={len(Path('r/residuals.csv').read_text().splitlines()) + 100}"


def assert_same_as_unbroken(cli, *overrides):
    assert cli(*overrides, "hydra.run.dir=unbroken").code == 0
    assert Path("r/residuals.csv").read_bytes() == Path("unbroken/residuals.csv").read_bytes()
    assert [summary_of("r")[k] for k in ("rate", "solution")] == [
        summary_of("unbroken")[k] for k in ("rate", "solution")
    ]


@pytest.mark.processes
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_valid_files_that_resume(cli, number):
    with endless_run(*SLOW) as process:
        assert "still going" in cli("resume=r").err
        process.send_signal(number)
        assert process.wait(60) == 128 + number
    summary = summary_of("r")
    assert summary["status"] == "interrupted"
    assert residuals_of("r").iteration.tolist() == list(range(summary["iterations"] + 1))
    length = a_little_further()
    assert f"from iteration {summary['iterations']:,}" in cli("resume=r", length).out
    assert_same_as_unbroken(cli, *SLOW, length)


@pytest.mark.processes
@pytest.mark.parametrize(
    "overrides",
    [
        "algo=push_saga network=lossy",
        "algo=s_addopt algo.batch_size=3 network=switching schedule=sqrt",
        "algo=abm network=delayed",
    ],
)
def test_a_killed_run_resumes_to_the_same_residuals(cli, overrides):
    with endless_run(*SLOW, *overrides.split()) as process:
        process.kill()
    with Path("r/residuals.csv").open("a") as file:
        file.write("12345,0.")  # as if the kill had cut a row
    length = a_little_further()
    assert "Resuming from iteration" in cli("resume=r", length).out
    assert_same_as_unbroken(cli, *SLOW, *overrides.split(), length)


def test_a_run_killed_before_its_first_checkpoint_starts_again(cli):
    cli("iterations=90", "plot=false", "hydra.run.dir=r")
    for path in [*Path("r").glob("checkpoint*"), Path("r/summary.json")]:
        path.unlink()
    assert cli("resume=r").code == 0
    assert_same_as_unbroken(cli, "iterations=90", "plot=false")


def test_a_stalled_run_can_be_given_more_iterations(cli):
    assert "stalled" in cli("alpha=1.5", "plot=false", "hydra.run.dir=r").out
    assert "Resuming from iteration 1,000" in cli("resume=r", "iterations=1100").out
    assert_same_as_unbroken(cli, "alpha=1.5", "plot=false", "iterations=1100")


def test_resume_refuses_what_would_make_it_another_run(cli, here):
    (here / "g.txt").write_text("0 1\n1 0\n")
    cli("graph=file", "graph.path=g.txt", *SLOW, "iterations=50", "hydra.run.dir=r")
    before = {path: path.read_bytes() for path in Path("r").iterdir()}
    assert "nothing to resume" in cli("resume=r").out
    assert "cannot change alpha" in cli("resume=r", "alpha=0.2").err
    assert "the run is at 50" in cli("resume=r", "iterations=10").err
    (here / "g.txt").write_text("0 1\n1 2\n2 0\n")
    assert "g.txt has changed" in cli("resume=r", "iterations=99").err
    assert {path: path.read_bytes() for path in Path("r").iterdir()} == before


def test_a_full_disk_is_reported_and_harms_nothing(cli, shell):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    overrides = [*SLOW, "iterations=4000"]
    done = shell(
        "addopt-run",
        *overrides,
        "checkpoint_seconds=0",
        "hydra.run.dir=r",
        preexec_fn=limit_file_size,
    )
    assert done.code == 1
    assert done.err.startswith("Error: Cannot write")
    assert summary_of("r")["status"] == "failed"
    assert not residuals_of("r").isna().any(axis=None)
    assert "Resuming" in cli("resume=r").out
    assert_same_as_unbroken(cli, *overrides)


def test_a_folder_that_cannot_be_made_is_reported(cli, here):
    (here / "file").write_text("kept")
    done = cli("hydra.run.dir=file/run")
    assert (done.code, done.err.count("\n")) == (1, 1)
    assert "file/run" in done.err


ENDLESS_STEP = """
import time
from pathlib import Path
from addopt.methods import AddOpt

class Stuck(AddOpt):
    def step(self, *arguments):
        while Path("stop").exists():
            Path("stuck").touch()
            time.sleep(0.05)
        return super().step(*arguments)
"""


@pytest.mark.processes
def test_sigterm_ends_a_step_that_does_not_end_by_itself(cli, here):
    (here / "mine.py").write_text(ENDLESS_STEP)
    with endless_run(*SLOW, "algo=mine.py:Stuck") as process:
        (here / "stop").touch()
        while not (here / "stuck").exists():
            time.sleep(0.01)
        process.terminate()
        assert process.wait(timeout=100) == 128 + signal.SIGTERM
    (here / "stop").unlink()
    length = a_little_further()
    assert cli("resume=r", length).code == 0
    assert_same_as_unbroken(cli, *SLOW, "algo=mine.py:Stuck", length)
