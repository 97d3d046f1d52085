from pathlib import Path

import numpy as np
import pytest
import torch
from conftest import ROOT, summary_of
from torch import nn

import addopt
from addopt import datasets, graphs

GRAPH = graphs.random(5)


@pytest.mark.parametrize("estimator", ["full", addopt.Minibatch(4), addopt.Svrg(4)], ids=str)
@pytest.mark.parametrize(
    ("loss", "outputs"), [("softmax", 3), ("logistic", 1), ("least_squares", 1)]
)
@pytest.mark.parametrize(("name", "layer"), [("tanh", nn.Tanh), ("relu", nn.ReLU)])
def test_a_module_equals_the_built_in_network_at_the_same_weights(
    name, layer, loss, outputs, estimator
):
    data = datasets.synthetic(5, 12, 4, loss=loss).with_test_fraction(0.2)
    torch.manual_seed(0)
    module = nn.Sequential(nn.Linear(4, 6), layer(), nn.Dropout(0.5), nn.Linear(6, outputs))
    z = nn.utils.parameters_to_vector(module.parameters()).detach().numpy().copy()

    def run(model, start):
        problem = data.problem(
            GRAPH, model=model, partition="dirichlet", reduction="mean", beta=0.01
        )
        options = {"iterations": 12, "estimator": estimator, "metrics": "objective,test_loss"}
        options["monitor"] = "gradient_norm"
        return addopt.solve(GRAPH, problem, "ab", 0.1, start=start, **options)

    evaluated = addopt.Torch(module, "float64", train=False)
    theirs, ours = run(evaluated, "zeros"), run(addopt.Mlp(6, name), z)
    np.testing.assert_allclose(theirs.estimates, ours.estimates, rtol=0, atol=1e-13)
    np.testing.assert_allclose(theirs.residuals, ours.residuals, rtol=1e-11)
    np.testing.assert_array_equal(nn.utils.parameters_to_vector(module.parameters()).detach(), z)


def test_all_agents_go_through_one_call():
    calls = []

    class Counted(nn.Linear):
        def forward(self, rows):
            calls.append(rows.shape)
            return super().forward(rows)

    objectives = datasets.synthetic(5, 12, 4).problem(GRAPH, model=Counted(4, 1))._objectives
    Z = np.zeros((5, objectives.dimension, 1))
    calls.clear()
    objectives.gradient(1)(Z)
    assert calls == [(12, 4)]


def test_the_command_trains_resumes_and_replays_a_module(cli):
    words = [f"problem={ROOT}/examples/torch_net.py:Net", "dataset=digits", "algo=push_pull"]
    words += ["estimator=minibatch", "estimator.batch_size=16", "alpha=0.01", "plot=false"]
    done = cli(*words, "epochs=3", "metrics=train_accuracy", "hydra.run.dir=r")
    assert "Net with 2,410 unknowns" in done.out, done.err
    assert "Resuming" in cli("resume=r", "epochs=8").out
    assert summary_of("r")["train_accuracy"] > 0.9
    cli("replay=r", "hydra.run.dir=again")
    assert Path("again/residuals.csv").read_bytes() == Path("r/residuals.csv").read_bytes()


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (nn.Linear(4, 2), "must give 1 scores per row"),
        (nn.Linear(9, 1), "fails on rows of 4"),
        (nn.Tanh(), "no parameters"),
    ],
)
def test_a_module_that_does_not_fit_is_named(module, message):
    with pytest.raises(addopt.InputError, match=message):
        datasets.synthetic(5, 12, 4).problem(GRAPH, model=module)
