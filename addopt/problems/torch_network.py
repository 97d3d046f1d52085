"""A PyTorch module as a function of flat arrays. Importing this imports torch."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.problems.models import Torch
from addopt.problems.torch_probes import behaviour_of, copy_of, seeded

Seeds = Sequence[tuple[int, ...]]


class Forward(NamedTuple):
    scores: Array  # (agents, samples, outputs)
    backward: Callable[[Array], Array]  # from slopes by the scores to the agents' gradients
    buffers: Array  # as the pass has left them


class TorchNetwork:
    """A copy of a module. z holds the parameters that require a gradient, in the module's order.

    Several agents go through it in one call of `torch.func.vmap`, or else one after another.
    """

    def __init__(self, model: Torch, features: int, outputs: int) -> None:
        if not isinstance(model.module, torch.nn.Module):
            raise InputError(f"Torch needs a torch.nn.Module object; got {model.module!r}.")
        self.name, self.dtype = type(model.module).__name__, getattr(torch, model.dtype)
        if any(getattr(p, "_backward_hooks", None) for p in model.module.parameters()):
            raise InputError(
                f"{self.name} has a hook on a parameter's gradient, which a copy would lose. "
                "Change the gradient in a method of your own."
            )
        self.module = copy_of(model.module).cpu().to(self.dtype).eval()
        self._shape = features, outputs
        self._spare: list[Any] = []  # copies that no thread is using
        if not any(parameter.requires_grad for parameter in self.module.parameters()):
            raise InputError(f"{self.name} has no parameters to train.")
        # The check gives lazy layers their weights. Any other module must start as it was given.
        self.checked = self.module if _is_lazy(self.module) else copy_of(self.module)
        with seeded(0):
            self.work = self._checked_work()
        self.in_evaluation = behaviour_of(self.module, False, features, self.dtype)
        self.in_gradients = self.in_evaluation
        if model.train:
            self.in_gradients = behaviour_of(self.module, True, features, self.dtype)
        self._parameters = {k: p for k, p in self.module.named_parameters() if p.requires_grad}
        has_own_buffers = model.train or self.in_evaluation.changes_buffers
        self._buffers = dict(self.module.named_buffers()) if has_own_buffers else {}
        self.start, self.buffers = _flat(self._parameters), _flat(self._buffers)
        self._loops, self._draws = {False: False, True: False}, True
        self._loops[False] = not self._can_vmap(None)
        if model.train:
            self._loops[True] = not self._can_vmap([(0,), (1,)])
        self.trains = model.train and self._differs_in_training()

    def scores(self, z: Array, buffers: Array, rows: Array) -> Array:
        """Score some rows at one point, in evaluation mode."""
        with self._own_copy(training=False) as module, torch.no_grad():
            own = self._buffers_of(buffers)
            scores, _ = self._call(module, self._tensor(z), own, self._tensor(rows))
            return scores.numpy().astype(float)

    def forward(self, Z: Array, buffers: Array, C: Array, seeds: Seeds | None) -> Forward:
        """Score each agent's rows at its own point. With `seeds`, it is in training mode."""
        points, rows = self._tensor(Z).requires_grad_(), self._tensor(C)
        own, training = self._buffers_of(buffers), seeds is not None
        with self._own_copy(training) as module, torch.enable_grad():

            def of_one_agent(z: Any, buffers: Any, rows: Any, i: Any, seeds: Seeds | None) -> Any:
                with _SeededDropout(seeds or (), i):
                    return self._call(module, z, buffers, rows)

            if self._loops[training]:
                parts = []
                for i, z in enumerate(points):
                    seed = seeds and seeds[i : i + 1]
                    with seeded(*seed[0]) if seed and self._draws else nullcontext():
                        mine = {name: buffer[i].clone() for name, buffer in own.items()}
                        part, mine = of_one_agent(z, mine, rows[i], 0, seed)
                    parts.append(part)
                    for name, buffer in own.items():
                        buffer[i] = mine[name]
                scores = torch.stack(parts)
            else:
                agents = torch.arange(len(Z))
                scores, own = torch.func.vmap(of_one_agent)(points, own, rows, agents, seeds=seeds)

        def backward(slopes: Array) -> Array:
            # Passing the slopes as grad_outputs would import SymPy, which takes over a second.
            with torch.enable_grad():
                return torch.autograd.grad((scores * self._tensor(slopes)).sum(), points)[0].numpy()

        return Forward(scores.detach().numpy().astype(float), backward, _flat(own, len(Z)))

    def _call(self, module: Any, z: Any, buffers: dict[str, Any], rows: Any) -> tuple[Any, Any]:
        """Return the scores and the buffers. PyTorch puts one that is assigned into `tensors`."""
        tensors = self._named(z) | buffers
        scores = torch.func.functional_call(module, tensors, (rows,)).reshape(len(rows), -1)
        return scores, {name: tensors[name].detach() for name in buffers}

    def _tensor(self, values: Array) -> Any:
        return torch.tensor(values, dtype=self.dtype)

    def _named(self, z: Any) -> dict[str, Any]:
        parts = z.split([parameter.numel() for parameter in self._parameters.values()])
        named = zip(self._parameters.items(), parts, strict=True)
        return {name: part.reshape(parameter.shape) for (name, parameter), part in named}

    def _buffers_of(self, flat: Array) -> dict[str, Any]:
        ends = np.cumsum([buffer.numel() for buffer in self._buffers.values()], dtype=int)
        return {
            name: torch.tensor(part, dtype=like.dtype).reshape(flat.shape[:-1] + like.shape)
            for (name, like), part in zip(
                self._buffers.items(), np.split(flat, ends, -1), strict=False
            )
        }

    @contextmanager
    def _own_copy(self, training: bool) -> Iterator[Any]:
        """Lend a thread a module of its own, since a call swaps the module's parameters."""
        try:
            module = self._spare.pop()
        except IndexError:
            module = copy_of(self.module)
        yield module.train(training)
        self._spare.append(module)

    def _checked_work(self) -> int:
        """Check the scores of two rows, and estimate the multiply-adds for one."""
        (features, outputs), counts = self._shape, []

        def count(layer: Any, given: Any, result: Any) -> None:
            weight = getattr(layer, "weight", None)
            if isinstance(weight, torch.Tensor) and weight.ndim > 1:
                counts.append(result.numel() * weight[0].numel() // 2)

        hooks = [layer.register_forward_hook(count) for layer in self.checked.modules()]
        try:
            shape = tuple(self.checked(torch.zeros((2, features), dtype=self.dtype)).shape)
        except Exception as error:
            raise InputError(
                f"{self.name}.forward fails on rows of {features} features: {error}"
            ) from error
        for hook in hooks:
            hook.remove()
        if shape != (2, outputs) and (shape, outputs) != ((2,), 1):
            raise InputError(
                f"{self.name}.forward must give {outputs} scores per row, before any softmax; for "
                f"2 rows it gives shape {shape}. Two classes take one score."
            )
        return max(sum(counts), sum(parameter.numel() for parameter in self.module.parameters()))

    def _probe(self, seeds: Seeds | None) -> Forward:
        Z, buffers = np.tile(self.start, (2, 1)), np.tile(self.buffers, (2, 1))
        rows = np.linspace(0, 1, 8 * self._shape[0]).reshape(2, 4, -1)
        return self.forward(Z, buffers, rows, seeds)

    def _can_vmap(self, seeds: Seeds | None) -> bool:
        """Try it. It refuses recurrent layers, and any random numbers but those of dropout."""
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "There is a performance drop")
            try:
                forward = self._probe(seeds)
                forward.backward(forward.scores)
            except Exception:  # if the module itself is at fault, the loop will say so
                return False
        return True

    def _differs_in_training(self) -> bool:
        """Try training mode, and see on the way whether it draws from PyTorch's generator."""
        self._draws = False
        with seeded(0):
            before = torch.get_rng_state()
            training, evaluation = self._probe([(0,), (1,)]), self._probe(None)
            self._draws = not torch.equal(before, torch.get_rng_state())
        changed = not np.array_equal(training.scores, evaluation.scores)
        return changed or self._draws or any(map(_has_modes, self.module.modules()))


class _SeededDropout(torch.overrides.TorchFunctionMode):
    """A mode that gives dropout the masks of agent number `i`'s seed, whichever thread it runs on.

    Any such mode also keeps attention layers off their fast path, which has no gradient.
    """

    def __init__(self, seeds: Seeds, i: Any) -> None:
        super().__init__()
        self._seeds, self._i = seeds, i

    @cached_property
    def _generators(self) -> list[np.random.Generator]:
        return [np.random.default_rng(seed) for seed in self._seeds]

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        by_channel = func is functional.dropout2d and args[0].ndim == 4
        if (func is functional.dropout or by_channel) and self._seeds and kwargs["training"]:
            values, p = args[0], kwargs["p"]
            shape = (*values.shape[:2], 1, 1) if by_channel else values.shape
            kept = np.stack([rng.random(shape, np.float32) >= p for rng in self._generators])
            dropped = values * torch.from_numpy(kept)[self._i] * (1 / (1 - p) if p < 1 else 0)
            # A caller that works in place need not look at what is returned.
            return values.copy_(dropped) if kwargs["inplace"] else dropped
        return func(*args, **kwargs)


def seeded_module(kind: Any, features: int, outputs: int, seed: int) -> Any:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        try:
            module = kind(features, outputs)
        except TypeError as error:
            raise InputError(
                f"{kind.__name__} is made as {kind.__name__}(features, outputs), but: {error}"
            ) from error
        if _is_lazy(module):
            with suppress(Exception):  # `TorchNetwork` says what is wrong
                module.eval()(torch.zeros((2, features)))
        return module


def _is_lazy(module: Any) -> bool:
    return any(map(torch.nn.parameter.is_lazy, [*module.parameters(), *module.buffers()]))


def _flat(tensors: dict[str, Any], *leading: int) -> Array:
    parts = [tensor.detach().double().numpy().reshape(*leading, -1) for tensor in tensors.values()]
    return np.concatenate([np.empty((*leading, 0)), *parts], axis=-1)


def _has_modes(layer: Any) -> bool:
    name, rate = type(layer).__name__, getattr(layer, "dropout", 0)
    drops = ("Dropout" in name and getattr(layer, "p", 1) > 0) or (
        isinstance(rate, float) and rate > 0
    )
    return drops or getattr(layer, "track_running_stats", False)
