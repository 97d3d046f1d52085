"""Networks in training mode, against PyTorch's own autograd."""

import shutil
import signal
import subprocess
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import BIN, ROOT, residuals_of, summary_of
from torch import nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import addopt
from addopt import graphs
from addopt.problems import torch_objectives
from addopt.problems.problem import objectives_of

GRAPH = graphs.random(4)
FEATURES, CLASSES = 36, 3
LAYERS = """
from torch import nn

class Noisy(nn.Sequential):
    def __init__(self, features, outputs):
        super().__init__(nn.LazyLinear(16), nn.BatchNorm1d(16), nn.ReLU(), nn.Dropout(0.3),
                         nn.AlphaDropout(0.1), nn.Linear(16, outputs))
"""
NOISY = [
    "problem=torch", "problem.module=layers.py:Noisy", "problem.reduction=mean", "problem.beta=0",
    "dataset=digits", "dataset.test_fraction=0.2", "dataset.partition=dirichlet", "algo=sgp",
    "algo.momentum=0.5", "algo.batch_size=8", "alpha=0.1", "record_every=7", "plot=false",
    "metrics=test_accuracy,test_loss,worst_test_accuracy",
]  # fmt: skip


class Sequences(nn.Module):
    def __init__(self, layer):
        super().__init__()
        self.layer, self.head = layer, nn.Linear(6, CLASSES)

    def forward(self, rows):
        states = self.layer(rows.reshape(len(rows), 6, 6))
        return self.head((states[0] if isinstance(states, tuple) else states).mean(dim=1))


def convolutional(*middle):
    first = nn.Unflatten(1, (1, 6, 6)), nn.Conv2d(1, 4, 3)
    last = nn.MaxPool2d(2), nn.ReLU(), nn.Flatten(), nn.Linear(16, CLASSES)
    return nn.Sequential(*first, *middle, *last)


MODULES = {
    "convolution": convolutional,
    "batch_norm": lambda: convolutional(nn.BatchNorm2d(4)),
    "lstm": lambda: Sequences(nn.LSTM(6, 6, batch_first=True)),
    "gru": lambda: Sequences(nn.GRU(6, 6, batch_first=True)),
    "transformer": lambda: Sequences(nn.TransformerEncoderLayer(6, 2, 8, 0.0, batch_first=True)),
}


@pytest.fixture(autouse=True)
def layers(here):
    torch.manual_seed(0)
    (here / "layers.py").write_text(LAYERS)


def local_data(counts=(5, 9, 9, 14)):
    rng = np.random.default_rng(0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return rng.standard_normal((len(owners), FEATURES)), np.arange(len(owners)) % CLASSES, owners


def problem_of(model, counts=(5, 9, 9, 14)):
    keys = {"model": model, "loss": "softmax", "beta": 0, "reduction": "mean"}
    return addopt.Problem(*local_data(counts), **keys)


def by_autograd(module, z, agent):
    """Return an agent's gradient and loss, and the module as that pass has left it."""
    features, labels, owners = local_data()
    vector_to_parameters(torch.tensor(z), (own := deepcopy(module).double()).parameters())
    scores = own(torch.tensor(features[owners == agent]))
    loss = nn.functional.cross_entropy(scores, torch.tensor(labels[owners == agent]))
    return parameters_to_vector(torch.autograd.grad(loss, own.parameters())), loss.item(), own


@pytest.mark.parametrize("mode", ["float64", "float32", "evaluation"])
@pytest.mark.parametrize("name", MODULES)
def test_gradients_on_unequal_local_data_equal_autograds(name, mode):
    module = MODULES[name]().train(mode != "evaluation")
    dtype = "float32" if mode == "float32" else "float64"
    problem = problem_of(addopt.Torch(module, dtype, train=module.training))
    Z = np.random.default_rng(1).normal(0, 0.3, (4, problem.dimension))
    objectives, _ = objectives_of(problem).for_run(0, Z, 1, False, np.ones(len(Z), bool))
    expected = [by_autograd(module, z, i)[0] for i, z in enumerate(Z)]
    ours = objectives.gradient(1)(Z[:, :, None])[:, :, 0]
    np.testing.assert_allclose(ours, expected, rtol=0, atol=2e-5 if mode == "float32" else 1e-13)


def test_the_mean_model_has_the_mean_of_the_agents_own_statistics():
    module = MODULES["batch_norm"]()
    problem = problem_of(addopt.Torch(module, "float64"))
    options = {"iterations": 1, "metrics": "objective,batch_loss"}
    run = addopt.solve(GRAPH, problem, "gradient_push", 0.1, **options)
    z = parameters_to_vector(module.parameters()).detach().double().numpy()
    _, losses, trained = zip(*(by_autograd(module, z, i) for i in range(4)), strict=True)
    mean = deepcopy(module).double().eval()
    for name in ("running_mean", "running_var"):
        setattr(mean[2], name, sum(getattr(own[2], name) for own in trained) / 4)
    objective = np.mean([by_autograd(mean, run.solution, i)[1] for i in range(4)])
    assert run.residuals.objective.iloc[-1] == pytest.approx(objective, rel=1e-12)
    expected = np.average(losses, weights=(5, 9, 9, 14))
    assert run.residuals.batch_loss.iloc[-1] == pytest.approx(expected, rel=1e-12)


def test_dropout_is_unbiased_and_differs_between_agents_and_calls():
    module = nn.Sequential(nn.Dropout(0.25), nn.Linear(FEATURES, 1, bias=False))
    problem = addopt.Problem(
        np.ones((400, FEATURES)), np.ones(400), np.arange(400), loss="least_squares",
        model=addopt.Torch(module), beta=0,
    )  # fmt: skip
    Z = np.zeros((400, FEATURES, 1))
    gradient = (
        objectives_of(problem)
        .for_run(0, Z[:, :, 0], 1, False, np.ones(len(Z), bool))[0]
        .gradient(1)
    )
    first, second = gradient(Z), gradient(Z)
    np.testing.assert_allclose(np.unique(first), [-4 / 3, 0], rtol=1e-6)
    assert (first == 0).mean() == pytest.approx(0.25, abs=0.015)
    assert (first == second).mean() == pytest.approx(0.25**2 + 0.75**2, abs=0.015)
    assert len(np.unique(first, axis=0)) > 390


@pytest.mark.parametrize("dropout", [nn.Dropout2d, nn.AlphaDropout])
def test_results_depend_neither_on_the_cores_nor_on_other_step_sizes(dropout, monkeypatch):
    monkeypatch.setattr(torch_objectives, "_GROUP_WORK", 5000)
    problem = problem_of(addopt.Torch(convolutional(nn.BatchNorm2d(4), dropout(0.2))), [9] * 4)
    options = {"iterations": 5, "estimator": addopt.Minibatch(4)}
    ends = [addopt.solve_many(GRAPH, problem, "ab", [0.3, 0.1], **options)[1].estimates]
    for cores in (1, 3):
        monkeypatch.setattr(torch_objectives, "cores", lambda cores=cores: cores)
        torch_objectives._threads.cache_clear()
        ends.append(addopt.solve(GRAPH, problem, "ab", 0.1, **options).estimates)
    np.testing.assert_array_equal(ends[1], ends[2])
    np.testing.assert_allclose(ends[0], ends[1], atol=1e-6)


def test_only_a_metric_that_is_asked_for_passes_over_the_training_data():
    lengths = []

    class Counted(nn.Linear):
        def forward(self, rows):
            lengths.append(len(rows))
            return super().forward(rows)

    problem = problem_of(addopt.Torch(Counted(FEATURES, CLASSES)), [500] * 4)
    run = addopt.solve(GRAPH, problem, addopt.methods.SGP(batch_size=4), 0.1, iterations=5)
    assert "gradient_norm" not in run.residuals
    assert max(lengths) <= 64
    addopt.solve(GRAPH, problem, "sgp", 0.1, iterations=5, monitor="gradient_norm")
    assert max(lengths) == 500


def test_a_bare_module_means_torch_of_it(cli):
    cli(*NOISY, "iterations=7", "hydra.run.dir=named")
    cli("problem=layers.py:Noisy", *NOISY[2:], "iterations=7", "hydra.run.dir=bare")
    assert residuals_of("bare").equals(residuals_of("named"))
    module = convolutional(nn.Dropout())
    bare, wrapped = (
        addopt.solve(GRAPH, problem_of(model), "sgp", 0.1, iterations=3).estimates
        for model in (module, addopt.Torch(module))
    )
    np.testing.assert_array_equal(bare, wrapped)


def test_a_stored_run_of_a_bare_module_keeps_its_mode(cli):
    stored = ROOT / "tests/stored/folders_4/bare_module"
    shutil.copytree(stored, "r")
    assert cli("verify=r", "trust=true").code == 0
    cli("replay=r", "iterations=45", "hydra.run.dir=replayed")
    cli("--config-name", "r/config.yaml", "iterations=45", "hydra.run.dir=as_file")
    cli("resume=r", "iterations=30")
    assert "Resuming from iteration 30" in cli("resume=r", "iterations=45").out
    expected = pd.read_csv(stored / "unbroken.csv")
    for folder in ("r", "replayed", "as_file"):
        pd.testing.assert_frame_equal(residuals_of(folder), expected, rtol=1e-11, atol=0)


def test_dropout_in_place_is_applied_though_its_result_is_not_used():
    class Drops(nn.Module):
        def __init__(self, in_place):
            super().__init__()
            self.in_place = in_place

        def forward(self, h):
            dropped = nn.functional.dropout(h, 0.5, self.training, inplace=self.in_place)
            return h if self.in_place else dropped

    estimates = []
    for layer in (Drops(True), Drops(False), nn.Identity()):
        torch.manual_seed(0)
        problem = problem_of(addopt.Torch(convolutional(layer), "float64"))
        estimates.append(addopt.solve(GRAPH, problem, "ab", 0.1, iterations=3).estimates)
    np.testing.assert_allclose(estimates[0], estimates[1], rtol=0, atol=1e-14)
    assert abs(estimates[0] - estimates[2]).max() > 1e-3


def test_the_saved_estimates_and_buffers_give_the_reported_objective(cli):
    module = MODULES["batch_norm"]()
    problem = problem_of(addopt.Torch(module, "float64"))
    addopt.solve(GRAPH, problem, "ab", 0.1, iterations=5, metrics="objective", folder="r")
    run, mean = addopt.load("r"), deepcopy(module).double().eval()
    np.testing.assert_array_equal(np.load("r/buffers.npy"), run.buffers)
    sizes = [buffer.numel() for buffer in mean.buffers()]
    parts = torch.tensor(run.buffers.mean(axis=0)).split(sizes)
    for buffer, part in zip(mean.buffers(), parts, strict=True):
        buffer.copy_(part.reshape(buffer.shape))
    objective = np.mean([by_autograd(mean, run.solution, i)[1] for i in range(4)])
    assert run.metrics["objective"] == pytest.approx(objective, rel=1e-12)


def test_lazy_layers_and_dropout_resume_and_replay_with_the_same_bytes(cli):
    assert cli(*NOISY, "iterations=60", "hydra.run.dir=whole").code == 0
    assert summary_of("whole")["test_accuracy"] > 0.6
    cli(*NOISY, "iterations=25", "hydra.run.dir=parts")
    assert "Resuming" in cli("resume=parts", "iterations=60").out
    cli("replay=whole", "hydra.run.dir=again")
    for name in ("residuals.csv", "estimates.npy"):
        assert len({Path(run, name).read_bytes() for run in ("whole", "parts", "again")}) == 1


def stopped(words, marker, stop):
    """Send the command a signal once a file exists, and return its exit code."""
    with subprocess.Popen([BIN / "addopt-run", *words], stdout=subprocess.DEVNULL) as process:
        while not Path(marker).exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(stop)
        return process.wait(timeout=100)


def test_a_run_resumes_after_kill_9(cli):
    words = [*NOISY, "iterations=150", "checkpoint_seconds=0"]
    assert stopped([*words, "hydra.run.dir=r"], "r/checkpoint.json", signal.SIGKILL) == -9
    assert "Resuming" in cli("resume=r").out
    cli(*words, "hydra.run.dir=whole")
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()


def test_the_shipped_study_draws_its_figure(cli, here):
    np.savez("images.npz", X=np.random.default_rng(0).random((64, 64)), y=np.arange(64) % 4)
    np.savez("test.npz", X=np.random.default_rng(1).random((16, 64)), y=np.arange(16) % 4)
    data = ["dataset.path=images.npz", "dataset.test_path=test.npz", "graph.n=4"]
    data.append("dataset.task=classification")
    done = cli("+experiment=cnn", *data, "alpha=0.01", "epochs=2", "hydra.sweep.dir=s")
    assert done.code == 0, done.err
    assert "quasi-global" in Path("s/figures/cnn.csv").read_text()


def test_two_ranks_give_what_one_process_gives(cli, shell):
    words = [*NOISY, "iterations=20", "problem.dtype=float64", "network.awake=0.8"]
    done = shell("mpiexec", "-n", 2, "addopt-run", "engine=mpi", *words, "hydra.run.dir=two")
    assert done.code == 0, done.err
    cli(*words, "hydra.run.dir=one")
    np.testing.assert_allclose(residuals_of("two"), residuals_of("one"), rtol=1e-10)


def test_the_example_trains_with_a_tuned_step_size(cli):
    words = ["problem=torch", "problem.module=addopt.problems.cnn:Cnn", "dataset=digits"]
    words += ["algo=sgp", "algo.batch_size=8", "iterations=40", "problem.reduction=mean"]
    done = cli(*words, "problem.beta=0", "graph.n=4", "graph=ring", "hydra.run.dir=r")
    assert done.code == 0, done.err
    assert summary_of("r")["error"] < 0.9


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("problem.module=null", "needs problem.module=FILE.py:Class"),
        ("problem.module=layers.py:nn", "no subclass of torch.nn.Module"),
        ("problem.dtype=half", "problem.dtype must be one of"),
        ("algo.batch_size=1", "need a batch_size of 2 or more"),
        ("monitor=loss", "monitor must be one of"),
    ],
)
def test_bad_input_names_its_cause(cli, keys, words):
    given = [word for word in NOISY if word.split("=")[0] != keys.split("=")[0]]
    assert words in cli(*given, keys).err


def test_svrg_is_refused_with_random_layers():
    problem = problem_of(addopt.Torch(convolutional(nn.Dropout())))
    with pytest.raises(addopt.InputError, match="same gradients at two points"):
        addopt.solve(GRAPH, problem, "ab", 0.1, estimator="svrg")


def test_an_asynchronous_run_skips_the_agents_that_do_not_wake_and_resumes(cli, monkeypatch):
    words = [*NOISY, "clock.gradient=1", "clock.straggler=3", "clock.asynchronous=true"]
    cli(*words, "clock.limit=170", "hydra.run.dir=whole")
    cli(*words, "clock.limit=75", "hydra.run.dir=r")
    cli("resume=r", "clock.limit=170")
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()
    monkeypatch.setattr("addopt.problems.model_state.ModelState.wanted", None)
    cli(*words, "clock.limit=170", "hydra.run.dir=all")
    np.testing.assert_allclose(residuals_of("all"), residuals_of("whole"), rtol=1e-4)


def test_a_network_under_attack_is_judged_by_the_others_and_resumes(cli):
    Path("layers.py").write_text(LAYERS)
    attack = [f"network={ROOT}/examples/byzantine.py:LittleIsEnough", "network.faulty=0,1"]
    keys = [*NOISY, *attack, "graph=complete", "dataset.partition=random"]
    assert cli(*keys, "iterations=70", "hydra.run.dir=whole").code == 0
    cli(*keys, "iterations=35", "hydra.run.dir=r")
    cli("resume=r", "iterations=70")
    assert Path("r/residuals.csv").read_bytes() == Path("whole/residuals.csv").read_bytes()
    # Nothing of the faulty agents' own reaches the others, so it must not show in any metric.
    start = np.load("whole/estimates.npy")
    for name, factor in (("near", 1), ("far", 1e3)):
        np.save("start.npy", np.r_[factor * start[:2], start[2:]])
        cli(*keys, "start=start.npy", "iterations=14", f"hydra.run.dir={name}")
    judged = ["batch_loss", "test_loss", "test_accuracy", "worst_test_accuracy"]
    pd.testing.assert_frame_equal(residuals_of("near")[judged], residuals_of("far")[judged])
