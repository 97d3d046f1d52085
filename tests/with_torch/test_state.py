"""For any module that is accepted, an agent's iterates are plain PyTorch's on its rows."""

import threading
from typing import NamedTuple

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector, parametrizations

import addopt
from addopt import InputError, graphs
from addopt.problems import torch_objectives
from addopt.problems.problem import held_out_of, objectives_of

FEATURES, CLASSES = 6, 3
COUNTS = (14, 9, 9, 30)
RNG = np.random.default_rng(0)
OWNERS = np.repeat(range(4), COUNTS)
ROWS = RNG.normal(1, 2, (len(OWNERS), FEATURES))
LABELS = np.arange(len(OWNERS)) % CLASSES


class Reassigned(nn.Module):
    def __init__(self, always=False):
        super().__init__()
        self.always = always
        self.register_buffer("centre", torch.zeros(6))

    def forward(self, x):
        if self.training or self.always:
            self.centre = 0.5 * self.centre + 0.5 * x.mean(0).detach()
        return x - self.centre


class WarmUp(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("steps", torch.tensor(0))

    def forward(self, x):
        if self.training:
            self.steps += 1
        return x * min(1, (int(self.steps) + 1) / 4)


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function, self.memory, self.calls = function, 0.0, 0
        self.gain = nn.Parameter(torch.zeros(6))
        self.register_buffer("seen", torch.zeros(1))

    def forward(self, x):
        return self.function(self, x) + self.gain


class RowsAttend(nn.MultiheadAttention):
    def forward(self, x):
        return super().forward(x, x, x)[0]


def channels(layer):
    return nn.Sequential(nn.Unflatten(1, (2, 3)), layer, nn.Flatten())


LAYERS = {
    "reassigned": Reassigned,
    "reassigned_in_any_mode": lambda: Reassigned(always=True),
    "warm_up": WarmUp,
    "batch_norm": lambda: nn.BatchNorm1d(6),
    "cumulative_batch_norm": lambda: nn.BatchNorm1d(6, momentum=None),
    "batch_statistics": lambda: nn.BatchNorm1d(6, track_running_stats=False),
    "instance_norm": lambda: channels(nn.InstanceNorm1d(2, track_running_stats=True)),
    "group_norm": lambda: channels(nn.GroupNorm(1, 2)),
    "layer_norm": lambda: nn.LayerNorm(6),
    "spectral_norm": lambda: nn.utils.spectral_norm(nn.Linear(6, 6)),
    "parametrized_spectral_norm": lambda: parametrizations.spectral_norm(nn.Linear(6, 6)),
    "weight_norm": lambda: parametrizations.weight_norm(nn.Linear(6, 6)),
    "attention_across_rows": lambda: RowsAttend(6, 2),
    "gated_by_zero": lambda: Function(lambda self, x: x + self.gain * x.mean(0)),
    "divided_by_batch_size": lambda: Function(lambda self, x: x / len(x)),
    "cumulative": lambda: Function(lambda self, x: x.cumsum(0) / 30),
}


def network(layer):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(FEATURES, 6), layer(), nn.Tanh(), nn.Linear(6, CLASSES)).double()


def problem_of(module, train=True):
    model = addopt.Torch(module, "float64", train)
    return addopt.Problem(
        ROWS,
        LABELS,
        OWNERS,
        loss="softmax",
        model=model,
        beta=0,
        reduction="mean",
        test=(ROWS, LABELS),
    )


def loss_of(module, agent):
    scores = module(torch.tensor(ROWS[agent == OWNERS]))
    return nn.functional.cross_entropy(scores, torch.tensor(LABELS[agent == OWNERS]))


class State(NamedTuple):
    Z: np.ndarray


class Alone(addopt.Method):
    def start(self, X, network, gradient):
        return State(X)

    def step(self, state, a, network, gradient):
        return State(state.Z - a * gradient(state.Z))


@pytest.fixture(autouse=True)
def pieces_of_a_few_rows(monkeypatch):
    monkeypatch.setattr(torch_objectives, "_PIECE_WORK", 500)


@pytest.mark.parametrize("train", [True, False])
@pytest.mark.parametrize("name", LAYERS)
def test_agents_that_do_not_mix_have_the_iterates_of_pytorchs_sgd(name, train):
    problem = problem_of(network(LAYERS[name]), train)
    run = addopt.solve(graphs.ring(4), problem, Alone(), 0.1, iterations=5, monitor="batch_loss")
    for agent in range(4):
        own = network(LAYERS[name]).train(train)
        optimizer = torch.optim.SGD(own.parameters(), 0.1)
        for _ in range(5):
            optimizer.zero_grad()
            loss_of(own, agent).backward()
            optimizer.step()
        expected = parameters_to_vector(own.parameters()).detach()
        # An untrained spectral norm divides by a small number, which magnifies rounding errors.
        np.testing.assert_allclose(run.estimates[agent], expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", LAYERS)
def test_the_objective_is_pytorchs_on_each_agents_rows(name):
    objectives = objectives_of(problem_of(network(LAYERS[name])))
    expected = np.mean([loss_of(network(LAYERS[name]).eval(), i).item() for i in range(4)])
    assert objectives.value(objectives.default_start(0)) == pytest.approx(expected, rel=1e-13)


def test_held_out_rows_are_one_batch():
    module = network(LAYERS["batch_statistics"])
    held_out = held_out_of(problem_of(module))
    expected = nn.functional.cross_entropy(module(torch.tensor(ROWS)), torch.tensor(LABELS))
    assert held_out.value(held_out.default_start(0)) == pytest.approx(expected.item(), rel=1e-13)


def test_a_module_that_has_been_used_is_copied():
    module = network(LAYERS["spectral_norm"])
    loss_of(module, 0)
    objectives = objectives_of(problem_of(module))
    expected = np.mean([loss_of(module.eval(), i).item() for i in range(4)])
    assert objectives.value(objectives.default_start(0)) == pytest.approx(expected, rel=1e-13)


def test_an_agent_without_rows_leaves_the_statistics_alone():
    rows = 50 + ROWS + 8 * np.eye(FEATURES)[LABELS]
    torch.manual_seed(0)
    model = addopt.Torch(nn.Sequential(nn.BatchNorm1d(6), nn.Linear(6, CLASSES)))
    keys = {"n": 5, "model": model, "beta": 0, "reduction": "mean", "test": (rows, LABELS)}
    problem = addopt.Problem(rows, LABELS, OWNERS, loss="softmax", **keys)
    metrics = "test_accuracy,worst_test_accuracy"
    run = addopt.solve(graphs.ring(5), problem, "ab", 0.1, iterations=150, metrics=metrics)
    assert run.residuals.test_accuracy.iloc[-1] > 0.95
    assert run.residuals.worst_test_accuracy.iloc[-1] > 0.9


def remembers(self, x):
    self.memory = 0.5 * self.memory + x.mean(0).detach()
    return x - self.memory


def clips(self, x):
    self.gain.data = self.gain.data.clamp(-1000, 1000)
    return x


def clips_in_place(self, x):
    self.gain.data.clamp_(min=0)
    return x


def collects(self, x):
    self.seen = torch.cat([self.seen, x[:, 0].detach()])
    return x


def counts(self, x):
    self.calls += 1
    return x


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (remembers, "outside its buffers.*register_buffer"),
        (clips, "changes its parameter 1.gain"),
        (clips_in_place, "changes its parameter 1.gain"),
        (collects, "shape of its buffer 1.seen"),
    ],
)
def test_state_that_an_agent_cannot_hold_is_refused(function, words):
    with pytest.raises(InputError, match=words):
        problem_of(network(lambda: Function(function)))


def test_what_a_copy_would_lose_is_refused():
    hooked, locked = network(nn.Tanh), network(nn.Tanh)
    hooked[0].weight.register_hook(torch.sign)
    locked.lock = threading.Lock()
    with pytest.raises(InputError, match="hook on a parameter's gradient"):
        problem_of(hooked)
    with pytest.raises(InputError, match="cannot be copied"):
        problem_of(locked)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (counts, "changes Function.calls"),
        (lambda self, x: x * np.random.default_rng().random(), "random numbers that are not"),
    ],
)
def test_doubtful_modules_get_a_warning(function, words):
    (note,) = problem_of(network(lambda: Function(function))).notes
    assert words in note


@pytest.mark.parametrize("name", LAYERS)
def test_sound_modules_get_none(name):
    assert not problem_of(network(LAYERS[name])).notes
