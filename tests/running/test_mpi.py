import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import BIN, ROOT, residuals_of, summary_of
from test_long_runs import SLOW, a_little_further, endless_run

FAULTY = """
from mpi4py import MPI
from addopt.methods import AddOpt

class Faulty(AddOpt):
    def step(self, state, a, network, gradient):
        if network.floats_sent > 500 and MPI.COMM_WORLD.rank in {ranks}:
            raise RuntimeError("out of order")
        return super().step(state, a, network, gradient)
"""


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_every_method_matches_the_local_engine(shell, ranks):
    done = shell(
        "mpiexec", "-n", ranks, sys.executable, "-m", "mpi4py", ROOT / "tests/running/mpi_ranks.py"
    )
    assert (done.code, done.out) == (0, "26 methods agree\n"), done.err


def test_the_command_writes_one_folder(shell, cli):
    overrides = ["algo=abm", "metrics=objective_gap", "plot=false"]
    done = shell("mpiexec", "-n", 4, "addopt-run", "engine=mpi", *overrides)
    assert (done.code, done.err, done.out.count("Status")) == (0, "", 1)
    (folder,) = Path("outputs").iterdir()
    cli(*overrides, "hydra.run.dir=local")
    np.testing.assert_allclose(residuals_of(folder), residuals_of("local"), rtol=0, atol=1e-10)


@pytest.mark.parametrize("ranks", [[0], [2], [0, 1, 2], [1, 2]])
def test_an_error_on_any_ranks_ends_all_with_one_message(shell, here, ranks):
    (here / "faulty.py").write_text(FAULTY.format(ranks=ranks))
    done = shell(
        "mpiexec",
        "-n",
        3,
        "addopt-run",
        "engine=mpi",
        "algo=faulty.py:Faulty",
        "alpha=0.1",
        "hydra.run.dir=r",
    )
    assert done.code != 0
    assert done.err.count("out of order") == 1
    assert summary_of("r")["status"] == "failed"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("alhpa=1", "Did you mean"),
        ("graph=ring graph.n=2", "more than the 2 agents"),
    ],
)
def test_bad_input_is_reported_once(shell, here, overrides, words):
    done = shell("mpiexec", "-n", 3, "addopt-run", "engine=mpi", *overrides.split())
    assert done.code != 0
    assert done.err.count(words) == len(done.err.splitlines()) == 1
    assert not list(here.glob("outputs/*"))


def test_an_interrupted_run_resumes_on_the_same_ranks(shell):
    overrides = ["engine=mpi", "algo=push_saga", *SLOW]
    with endless_run(*overrides, launcher=[BIN / "mpiexec", "-n", "2"]) as process:
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert summary_of("r")["status"] == "interrupted"
    length = a_little_further()
    assert "mpiexec -n 2" in shell("addopt-run", "resume=r", length).err
    assert "Resuming" in shell("mpiexec", "-n", 2, "addopt-run", "resume=r", length).out
    shell("mpiexec", "-n", 2, "addopt-run", *overrides, length, "hydra.run.dir=unbroken")
    assert Path("r/residuals.csv").read_bytes() == Path("unbroken/residuals.csv").read_bytes()


@pytest.mark.parametrize("ranks", [2, 10])
def test_a_method_that_reads_other_agents_rows_is_refused(shell, here, ranks):
    (here / "own.py").write_text(
        "from addopt.methods import AB\n"
        "class ReadsAll(AB):\n"
        "    def step(self, s, a, network, gradient):\n"
        "        s = s._replace(X=(s.X + s.X.mean(0)) / 2)\n"
        "        return super().step(s, a, network, gradient)\n"
    )
    keys = ["engine=mpi", "algo=own.py:ReadsAll", "alpha=0.3", "iterations=10"]
    done = shell("mpiexec", "-n", ranks, "addopt-run", *keys)
    assert (done.code, done.err.count("never reduce over the first axis")) == (1, 1)


@pytest.mark.parametrize(
    "keys",
    [
        [f"algo={ROOT}/examples/pdmm.py:Pdmm", "graph.undirected=true", "network.awake=0.6"],
        [f"algo={ROOT}/examples/my_method.py:MultiMix", "clock.latency=1"],
        ["problem.nonconvex=0.5", "dataset.partition=random", "tuning.seed=3"],
        ["tuning.metric=objective"],
    ],
)
def test_ranks_tune_and_judge_as_one_process_does(shell, cli, keys):
    keys = [*keys, "iterations=30", "plot=false"]
    done = shell("mpiexec", "-n", 3, "addopt-run", "engine=mpi", *keys, "hydra.run.dir=ranks")
    assert done.code == 0, done.err
    cli(*keys, "hydra.run.dir=local")
    np.testing.assert_allclose(residuals_of("ranks"), residuals_of("local"), rtol=0, atol=1e-10)
    for key in ("alpha", "status", "consensus_unit"):
        assert summary_of("ranks")[key] == summary_of("local")[key]


MEANS = """
from addopt.methods import PushPull

class Means(PushPull):
    def step(self, state, a, network, gradient):
        new, edges = super().step(state, a, network, gradient), network.out_edges
        heard = network.send(new.X[edges.rows] * edges.up[:, None, None], bits=edges.neighbours)
        extra = network.mean(new.X) + network.gather(heard) + gradient.value(new.X)
        return new._replace(X=new.X + 1e-3 * extra / network.iteration)
"""


@pytest.mark.parametrize(
    "words",
    [
        f"network={ROOT}/examples/bounded_losses.py:BoundedLosses network.awake=0.8 algo=push_pull",
        f"network={ROOT}/examples/random_graphs.py:RandomGraphs network.faulty=4 algo=ab",
        # The first rank holds no agent that counts.
        "network.faulty=0,1,2,3,8 metrics=objective_gap,gradient_norm,train_accuracy alpha=auto",
        "algo=means.py:Means network.noise=0.01 network.max_delay=1 network.uptime=0.8",
        f"problem={ROOT}/examples/moving_target.py:MovingTarget network.noise=0.01",
    ],
    ids=range(5),
)
def test_own_events_and_faulty_agents_match_the_local_engine(shell, cli, words):
    Path("means.py").write_text(MEANS)
    keys = ["alpha=0.1"] * ("alpha" not in words) + [*words.split(), "iterations=40", "plot=false"]
    done = shell("mpiexec", "-n", 3, "addopt-run", "engine=mpi", *keys, "hydra.run.dir=ranks")
    assert done.code == 0, done.err
    cli(*keys, "hydra.run.dir=local")
    np.testing.assert_allclose(residuals_of("ranks"), residuals_of("local"), rtol=1e-9, atol=1e-12)


def test_a_carry_of_ones_own_is_refused(shell):
    attack = f"network={ROOT}/examples/byzantine.py:SignFlipping"
    assert "no MPI rank has" in shell("mpiexec", "-n", 2, "addopt-run", "engine=mpi", attack).err
