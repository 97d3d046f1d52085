"""The problem.* keys: a loss, a model or an objective, and the terms that any of them may have."""

import sys
from collections.abc import Callable
from copy import copy
from dataclasses import asdict, replace
from typing import Any

from addopt.errors import InputError, require_choice
from addopt.keys.conversion import field_types, typed
from addopt.keys.schema import Part, ProblemKeys
from addopt.problems.losses import LOSSES, Loss
from addopt.problems.models import Mlp, Torch
from addopt.problems.objective import Objective
from addopt.spec.user_code import as_fields, load_class, load_object, parameters_of, with_fields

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
    kind = chosen.module
    if kind is None or (isinstance(kind, str) and ":" not in kind):
        raise InputError("problem=torch needs problem.module=FILE.py:Class.")
    if isinstance(kind, str):
        kind = load_object("problem.module", kind)
    elif not isinstance(kind, type):  # Python has made the module already
        return chosen
    if not is_module(kind):
        raise InputError(f"problem.module={chosen.module} is no subclass of torch.nn.Module.")
    from addopt.problems.torch_network import seeded_module

    return replace(chosen, module=seeded_module(kind, features, outputs(), seed))


def default_keys(kind: Any) -> dict[str, Any]:
    """List the keys of a user's class. An objective is complete, so it gets no ridge term."""
    beta = 0.0 if issubclass(kind, Objective) else 1.0
    own = {"dtype": Torch.dtype, "train": Torch.train} if is_module(kind) else parameters_of(kind)
    return asdict(ProblemKeys(beta=beta)) | own


def chosen_problem(part: Part, given: Any = None) -> tuple[Any, ProblemKeys]:
    """Return the loss (or "auto"), `Mlp`, `Torch` or `Objective`, and the common keys."""
    keys, built_in = as_fields(part), {"auto": None, **PROBLEMS}
    if given is None and part.target is None:
        require_choice("problem", part.name, built_in)
    chosen = given
    if given is None:
        chosen = built_in[part.name] if part.target is None else problem_class(part.target)
    if is_module(chosen) or is_module(type(chosen)):
        chosen, keys = Torch, keys | {"module": part.target if given is None else given}
    kind = chosen if isinstance(chosen, type | None) else type(chosen)
    # A user's class keeps any field of its own, but a loss's beta is the ridge term's.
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
    # An objective may change itself as it is fitted, and other runs are given the same object.
    return copy(with_fields(chosen, keys, "problem")), common
