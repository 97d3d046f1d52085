"""A PyTorch module as the model. Importing this imports torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np
import torch

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.problems.models import Model


class TorchModel(Model):
    """A copy of the module, in double precision and in evaluation mode: no dropout, fixed buffers.

    z holds the parameters that require a gradient, in the module's order. All agents go through
    it in one call of `torch.func.vmap`.
    """

    splits = False

    def __init__(self, module: Any) -> None:
        self.module = deepcopy(module).cpu().double().eval()
        self._parameters = {k: p for k, p in self.module.named_parameters() if p.requires_grad}
        if not self._parameters:
            raise InputError(f"{type(module).__name__} has no parameters to train.")

    def size(self, features: int, outputs: int) -> int:
        name = type(self.module).__name__
        try:
            shape = tuple(self.module(torch.zeros((2, features), dtype=torch.float64)).shape)
        except Exception as error:
            raise InputError(
                f"{name}.forward fails on rows of {features} features: {error}"
            ) from error
        if shape != (2, outputs) and (shape, outputs) != ((2,), 1):
            raise InputError(
                f"{name}.forward must give {outputs} scores per row, before any softmax; for 2 "
                f"rows it gives shape {shape}. Two classes take one score."
            )
        return sum(parameter.numel() for parameter in self._parameters.values())

    def start(self, features: int, outputs: int, seed: int) -> Array:
        return np.concatenate([p.detach().numpy().ravel() for p in self._parameters.values()])

    def forward(
        self, Z: Array, C: Array, outputs: int
    ) -> tuple[Array, Callable[[Array, Array], None]]:
        def of_one_agent(z: Any, rows: Any) -> Any:
            parts = z.split([parameter.numel() for parameter in self._parameters.values()])
            named = zip(self._parameters.items(), parts, strict=True)
            own = {name: part.reshape(parameter.shape) for (name, parameter), part in named}
            return torch.func.functional_call(self.module, own, (rows,)).reshape(len(rows), outputs)

        points = torch.tensor(Z, requires_grad=True)
        with _one_thread(), torch.enable_grad():
            rows = torch.from_numpy(C if C.flags.writeable else C.copy())
            scores = torch.func.vmap(of_one_agent)(points, rows)

        def backward(slopes: Array, out: Array) -> None:
            with _one_thread():
                out[:] = torch.autograd.grad(scores, points, torch.from_numpy(slopes))[0].numpy()

        return scores.detach().numpy(), backward


def seeded_module(kind: Any, features: int, outputs: int, seed: int) -> Any:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        try:
            return kind(features, outputs)
        except TypeError as error:
            raise InputError(
                f"{kind.__name__} is made as {kind.__name__}(features, outputs), but: {error}"
            ) from error


@contextmanager
def _one_thread() -> Iterator[None]:
    """Use one thread. As with BLAS, the rounding would depend on their number."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
