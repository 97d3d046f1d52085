"""Plain PyTorch passes that find out how a module behaves. Importing this imports torch.

An agent is its parameters and its buffers, and nothing else. So a module that remembers anything
elsewhere cannot be run as PyTorch would run it, and is refused.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import torch

from addopt.errors import InputError, some_of

_GLOBAL_GENERATOR = threading.RLock()  # PyTorch's, which all threads share
_ROWS = 4  # of half a probed batch: batch statistics need at least two
_ROUNDINGS = 1000  # by which a row's scores may differ between batches of two sizes


class Behaviour(NamedTuple):
    """What a module does in one mode, training or evaluation."""

    couples_rows: bool  # a row's scores depend on the rest of its batch
    changes_buffers: bool
    warnings: list[str]


class _Pass(NamedTuple):
    scores: Any
    module: Any  # as the pass has left it
    draws: bool  # from PyTorch's generator


def behaviour_of(module: Any, training: bool, features: int, dtype: Any) -> Behaviour:
    """Try a module in one mode, and refuse it if agents could not each have their own state."""
    name = type(module).__name__
    with seeded(0):
        module = _perturbed(module).train(training)
        a, b, c = torch.rand((3, _ROWS, features), dtype=dtype)
    for rows in (a, b, c):
        rows[::2].round_()  # some modules take their features as indices
    batch = torch.cat([a, b])
    first = _pass(module, batch)
    changes_buffers = not _are_equal(_buffers(module), _buffers(first.module))
    if not _are_equal(first.scores, _pass(module, batch).scores):
        warning = (
            f"{name} draws random numbers that are not PyTorch's, so the run's seed does not fix "
            "them, and the run cannot be repeated"
        )
        return Behaviour(True, changes_buffers, [warning])

    used = _pass(module, torch.cat([c, c.flip(1)])).module
    for key, buffer in module.named_buffers():
        used.get_buffer(key).data = buffer.clone()
    later = _pass(used, batch)
    if not _are_equal(first.scores, later.scores):
        raise InputError(
            f"{name}.forward remembers earlier batches outside its buffers, so the agents would "
            "share that memory. Keep it in a tensor that __init__ gives to register_buffer."
        )
    warnings = []
    counters = _changed_attributes(first.module, later.module)
    if counters:
        warnings.append(
            f"{name}.forward changes {some_of(counters)}, which the agents share and a checkpoint "
            "does not hold; if the scores come to depend on that, use register_buffer"
        )
    return Behaviour(_couples_rows(module, first, a, b, c), changes_buffers, warnings)


def _couples_rows(module: Any, whole: _Pass, a: Any, b: Any, c: Any) -> bool:
    """See whether the halves a and b of a batch score as they do beside c, and on their own."""
    beside_c = [
        _pass(module, torch.cat([a, c])).scores[:_ROWS],
        _pass(module, torch.cat([c, b])).scores[_ROWS:],
    ]
    others = [torch.cat(beside_c)]
    if not whole.draws:  # a smaller batch would get other random numbers
        others.append(torch.cat([_pass(module, a).scores, _pass(module, b).scores]))
    rounding = _ROUNDINGS * torch.finfo(a.dtype).eps * whole.scores.abs().max()
    return not all((scores - whole.scores).abs().max() <= rounding for scores in others)


def _perturbed(module: Any) -> Any:
    """Copy a module and move its parameters, since a layer that starts at 0 would hide the rest."""
    module = copy_of(module)
    with torch.no_grad():
        for parameter in module.parameters():
            if parameter.requires_grad:
                inputs = parameter[0].numel() if parameter.ndim > 1 else 1
                parameter += torch.randn_like(parameter) / inputs**0.5
    return module


def _pass(module: Any, rows: Any) -> _Pass:
    """Pass rows through a copy of the module, always with the same random numbers."""
    own = copy_of(module)
    places = {key: parameter.data_ptr() for key, parameter in own.named_parameters()}
    with seeded(0), torch.enable_grad():
        before = torch.get_rng_state()
        scores = own(rows.clone()).detach()
        draws = not torch.equal(before, torch.get_rng_state())
    name = type(module).__name__
    for key, parameter in own.named_parameters():
        is_replaced = parameter.data_ptr() != places.get(key)
        if is_replaced or not _are_equal(parameter, module.get_parameter(key)):
            raise InputError(
                f"{name}.forward changes its parameter {key}, but only the method may move the "
                "parameters. Compute the changed value as a new tensor, and use that."
            )
    shapes = {key: buffer.shape for key, buffer in module.named_buffers()}
    for key, buffer in own.named_buffers():
        if buffer.shape != shapes.get(key):
            raise InputError(
                f"{name}.forward changes the shape of its buffer {key}. Register it in __init__ "
                "with the shape that it keeps."
            )
    return _Pass(scores, own, draws)


def _buffers(module: Any) -> Any:
    return torch.cat([torch.empty(0), *(buffer.flatten().double() for buffer in module.buffers())])


def _are_equal(one: Any, other: Any) -> bool:
    return one.shape == other.shape and torch.allclose(one, other, 0, 0, equal_nan=True)


def _changed_attributes(one: Any, other: Any) -> list[str]:
    """Name the plain numbers and tensors in which two copies of a module differ."""
    changed = []
    for layer, twin in zip(one.modules(), other.modules(), strict=True):
        for key, value in vars(layer).items():
            if isinstance(value, int | float | torch.Tensor):
                values = torch.as_tensor(value), torch.as_tensor(vars(twin).get(key, value))
                if not _are_equal(values[0].double(), values[1].double()):
                    changed.append(f"{type(layer).__name__}.{key}")
    return changed


class _Detaching(torch.overrides.TorchFunctionMode):
    """Results that a layer keeps, as `spectral_norm` does, can be copied only once detached."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.Tensor.__deepcopy__ and not args[0].is_leaf:
            return args[0].detach().clone()
        return func(*args, **(kwargs or {}))


def copy_of(module: Any) -> Any:
    try:
        with _Detaching():
            return deepcopy(module)
    except (TypeError, RuntimeError) as error:
        raise InputError(
            f"{type(module).__name__} cannot be copied: {error}. Keep files, locks and the like "
            "outside the module."
        ) from error


@contextmanager
def seeded(*seed: int) -> Iterator[None]:
    with _GLOBAL_GENERATOR, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(np.random.default_rng(seed).integers(2**63)))
        yield
