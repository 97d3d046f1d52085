"""Models that are not linear: the built-in neural network, and what it shares with others."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from addopt.arrays import EXP_LIMIT, Array
from addopt.declarations import key, require_valid
from addopt.randomness import Stream, generator


class Model(ABC):
    """Scores as a function of the features and of a flat vector of parameters.

    Several agents go at once: Z is (agents, parameters), and C is (agents, samples, features).
    """

    splits: ClassVar[bool] = True  # whether threads may each take some of the agents

    @abstractmethod
    def size(self, features: int, outputs: int) -> int: ...

    @abstractmethod
    def start(self, features: int, outputs: int, seed: int) -> Array: ...

    @abstractmethod
    def forward(
        self, Z: Array, C: Array, outputs: int
    ) -> tuple[Array, Callable[[Array, Array], None]]:
        """Return the scores, and a function that takes slopes by them and writes the gradient."""


@dataclass(frozen=True)
class Mlp(Model):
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
