"""The models that are not linear: the built-in neural network, and a PyTorch module."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from addopt.arrays import EXP_LIMIT, Array
from addopt.declarations import key, require_valid
from addopt.randomness import Stream, generator


@dataclass(frozen=True)
class Mlp:
    """A neural network with one hidden layer.

        scores = W2 activation(W1 c + b1) + b2

    z holds W1, b1, W2 and b2 in turn, each row by row, as PyTorch's Linear layers do. The ridge
    term covers the biases too.

    Parameters
    ----------
    hidden : int, default 32
        The units in the hidden layer.
    activation : str, default "tanh"
        "tanh", "sigmoid", or "relu", which is not smooth.

    Examples
    --------
    >>> addopt.datasets.paper().problem(addopt.graphs.ring(10), model=addopt.Mlp(4)).dimension
    21
    """

    hidden: int = key(32, "units in the hidden layer", within="[1, inf)")
    activation: str = key("tanh", "tanh, relu or sigmoid", among=("tanh", "relu", "sigmoid"))

    def __post_init__(self) -> None:
        require_valid(self, "problem.")

    def size(self, features: int, outputs: int) -> int:
        """Count the parameters, for so many features and outputs."""
        return self.hidden * (features + 1) + outputs * (self.hidden + 1)

    def start(self, features: int, outputs: int, seed: int) -> Array:
        """Draw Glorot's uniform weights, with zero biases."""
        z, rng = np.zeros((1, self.size(features, outputs))), generator(seed, Stream.START)
        for W in self._layers(z, features, outputs)[::2]:
            W[:] = rng.uniform(-1, 1, W.shape) * math.sqrt(6 / sum(W.shape[1:]))
        return z[0]

    def forward(
        self, Z: Array, C: Array, outputs: int
    ) -> tuple[Array, Callable[[Array, Array], None]]:
        """Score the rows C, (agents, samples, features), at the points Z, (agents, parameters).

        The function that is returned with the scores takes slopes by them, and writes the gradient.
        """
        W1, b1, W2, b2 = self._layers(Z, C.shape[2], outputs)
        H = C @ W1.mT
        H += b1
        self._activate(H)

        def backward(slopes: Array, out: Array) -> None:
            dW1, db1, dW2, db2 = self._layers(out, C.shape[2], outputs)
            inner = slopes @ W2
            inner *= self._derivative(H)
            np.matmul(inner.mT, C, out=dW1)
            np.matmul(slopes.mT, H, out=dW2)
            db1[:], db2[:] = inner.sum(axis=1, keepdims=True), slopes.sum(axis=1, keepdims=True)

        return H @ W2.mT + b2, backward

    def _layers(self, Z: Array, features: int, outputs: int) -> list[Array]:
        """Return views of W1, b1, W2 and b2."""
        shapes = [(self.hidden, features), (1, self.hidden), (outputs, self.hidden), (1, outputs)]
        views, at = [], 0
        for rows, columns in shapes:
            views.append(Z[:, at : at + rows * columns].reshape(len(Z), rows, columns))
            at += rows * columns
        return views

    def _activate(self, H: Array) -> None:
        if self.activation == "relu":
            np.maximum(H, 0, out=H)
            return
        # sigmoid(x) = 1 / (1 + exp(-x)) and tanh(x) = 2 sigmoid(2 x) - 1: np.tanh is far slower.
        scale = 2.0 if self.activation == "tanh" else 1.0
        np.exp(np.minimum(np.multiply(H, -scale, out=H), EXP_LIMIT, out=H), out=H)
        np.divide(scale, np.add(H, 1, out=H), out=H)
        H -= scale - 1

    def _derivative(self, H: Array) -> Array:
        """Return the activation's derivative, from its value."""
        if self.activation == "relu":
            return H > 0
        return 1 - H * H if self.activation == "tanh" else H * (1 - H)


@dataclass(frozen=True)
class Torch:
    """A PyTorch module as people train it: in single precision and in training mode.

    Dropout is seeded by the run, and each agent has its own BatchNorm statistics. The module is
    copied, and its parameters are the start. It needs the `torch` extra.

    Parameters
    ----------
    module : torch.nn.Module
        It maps flat rows to scores, before any softmax. Two classes take one score.
    dtype : str, default "float32"
        "float32" or "float64", for the module. The methods always work in double precision.
    train : bool, default True
        Whether gradients are taken in training mode. Metrics never are.

    Examples
    --------
    >>> from torch import nn  # doctest: +SKIP
    >>> net = nn.Sequential(nn.Linear(3, 8), nn.Dropout(), nn.Linear(8, 1))  # doctest: +SKIP
    >>> graph = addopt.graphs.ring(10)
    >>> addopt.datasets.paper().problem(graph, model=addopt.Torch(net)).dimension  # doctest: +SKIP
    41
    """

    module: Any = key(
        None,
        "a torch.nn.Module as FILE.py:Class, made as Class(features, outputs)",
        code=True,
        text=True,
    )
    dtype: str = key("float32", "float32 or float64", among=("float32", "float64"))
    train: bool = key(True, "false switches dropout off, and keeps BatchNorm's statistics fixed")

    def __post_init__(self) -> None:
        require_valid(self, "problem.")
