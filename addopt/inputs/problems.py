"""The problem.* keys: a loss, a model or an objective, and the terms that any of them may have."""

import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from addopt.errors import InputError, require_choice
from addopt.inputs.user_code import as_fields, load_class, load_object, parameters_of
from addopt.keys.conversion import field_types, typed
from addopt.keys.schema import ProblemKeys
from addopt.problems.losses import LOSSES, Loss
from addopt.problems.models import Mlp, Torch
from addopt.problems.objective import Objective

PROBLEMS: dict[str, type] = {**LOSSES, "mlp": Mlp, "torch": Torch}
_BASES = "addopt.Loss, addopt.Objective or torch.nn.Module"


def problem_class(target: str) -> Any:
    """Load a subclass of Loss, of Objective, or of PyTorch's Module."""
    found = load_object("problem", target) if ":" in target else None
    if isinstance(found, type) and (issubclass(found, Objective) or is_module(found)):
        return found
    return load_class("problem", target, Loss, _BASES)


def is_module(kind: Any) -> bool:
    torch = sys.modules.get("torch")  # a file that defines one has imported it
    return torch is not None and isinstance(kind, type) and issubclass(kind, torch.nn.Module)


def model_of(chosen: Any, features: int, outputs: Callable[[], int], seed: int) -> Any:
    """Make the PyTorch module that was chosen by its class. Any other choice stays as it is."""
    if not isinstance(chosen, Torch):
        return chosen
    if not (isinstance(chosen.module, str) and ":" in chosen.module):
        raise InputError("problem=torch needs problem.module=FILE.py:Class.")
    kind = load_object("problem.module", chosen.module)
    if not is_module(kind):
        raise InputError(f"problem.module={chosen.module} is no subclass of torch.nn.Module.")
    from addopt.problems.torch_network import seeded_module

    return replace(chosen, module=seeded_module(kind, features, outputs(), seed))


def default_keys(kind: Any) -> dict[str, Any]:
    """List the keys of a user's class. An objective is complete, so it gets no ridge term."""
    beta = 0.0 if issubclass(kind, Objective) else 1.0
    own = {"dtype": Torch.dtype, "train": Torch.train} if is_module(kind) else parameters_of(kind)
    return asdict(ProblemKeys(beta=beta)) | own


def chosen_problem(values: dict[str, Any]) -> tuple[Any, ProblemKeys]:
    """Return the loss (or "auto"), `Mlp`, `Torch` or `Objective`, and the common keys."""
    name, target, keys = values.get("name"), values.get("target"), as_fields(values)
    built_in = {"auto": None, **PROBLEMS}
    if target is None:
        require_choice("problem", name, built_in)
    kind = built_in[str(name)] if target is None else problem_class(target)
    if is_module(kind):
        kind, keys = Torch, keys | {"module": target}
    # A user's class keeps any field of its own, but a loss's beta has always been the ridge term's.
    own = set(field_types(kind)) if kind else set()
    if kind and issubclass(kind, Loss):
        own.discard("beta")
    shared = {
        key: keys.pop(key) for key in field_types(ProblemKeys) if key in keys and key not in own
    }
    if kind and issubclass(kind, Objective):
        shared.setdefault("beta", 0.0)
    common = typed(ProblemKeys, shared, "problem.")
    if kind is None:
        typed(object, keys, "problem.")  # it has no keys of its own
        return "auto", common
    return typed(kind, keys, "problem."), common
