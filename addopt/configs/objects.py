"""A config and digests for objects that were handed over in Python.

The config labels the run in a report, and tells it from another when it is resumed. It cannot
rebuild the graph or the data.
"""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from addopt.configs.inputs import array_digest, graph_digest, model_of
from addopt.configs.metrics import Wishes, listed
from addopt.configs.object_digest import code_of, object_digest
from addopt.configs.problems import PROBLEMS
from addopt.configs.user_code import parameters_of
from addopt.methods import METHODS, Method
from addopt.networks.links import LINKS, keys_of
from addopt.problems.estimators import ESTIMATORS
from addopt.problems.local import Sampled
from addopt.problems.model_shares import ModelShares
from addopt.problems.objective import OwnShares
from addopt.problems.problem import Problem, shares_of, terms_of
from addopt.running.given import Start
from addopt.running.setting import Setting
from addopt.storage.records import Digest

FROM_PYTHON = "python"  # stands for the name of a graph or a data set
NO_DATA = "none"  # the data set of a user's own objective
_SAMPLED_ROWS = 64


def choices_of(
    setting: Setting, problem: Problem, method: str | Method, start: Start
) -> dict[str, Any]:
    """`method` and `start` are as they were asked for."""
    graph, shares = setting.graph, setting.shares
    data: dict[str, Any]
    if isinstance(shares, Sampled):
        data = {"name": FROM_PYTHON, "rows": shares.rows, "features": shares.features.shape[1]}
        # A digest of all the data would cost as much as many iterations.
        sample = array_digest(shares.contents(every=1 + shares.rows // _SAMPLED_ROWS))
    else:
        data, sample = {"name": NO_DATA}, object_digest(_defining(problem))
    named_start = isinstance(start, str) and start in ("zeros", "random")
    return {
        "algo": _choice(method if isinstance(method, Method) else METHODS[method](), METHODS),
        "graph": {
            "name": FROM_PYTHON,
            "n": graph.n,
            "edges": graph.edges,
            "fingerprint": _short(graph_digest(graph)),
        },
        "dataset": data | {"fingerprint": _short(sample)},
        "problem": _problem_keys(problem),
        "network": _choice(setting.links, LINKS, keys_of),
        "estimator": _choice(setting.estimator, ESTIMATORS),
        "start": start if named_start else f"array {_short(array_digest([setting.start]))}",
        "seed": setting.seed,
        "engine": "local",
    }


def alpha_of(setting: Setting, alpha: Any) -> Any:
    steps = setting.agent_steps
    return alpha if steps is None else f"array {_short(array_digest([steps]))}"


def digests_of(setting: Setting, problem: Problem, metrics: Wishes) -> dict[str, Digest]:
    shares = shares_of(problem)
    digests = {
        "graph": graph_digest(setting.graph),
        "dataset": array_digest(shares.contents()),
    }
    if held_out := setting.held_out:
        digests["held-out data"] = array_digest([held_out.features, held_out.targets])
    if type(setting.method) not in METHODS.values():
        digests["algo"] = _code_digest(setting.method)
    if type(own := _defining(problem)) not in PROBLEMS.values():
        digests["problem"] = _code_digest(own)
    objects = {"method": setting.method, "objective": own, "loss": problem.loss}

    for name, thing in objects.items():
        if thing is not None and not type(thing).__module__.startswith("addopt."):
            digests[f"{name}'s code or data"] = object_digest(thing)
    # A metric often keeps a log or a count, so only its code must stay the same.
    for k, wish in enumerate(listed(metrics), 1):
        if inspect.isfunction(wish):
            digests[f"code of metric {k}"] = object_digest(list(code_of(wish)))
    return digests


def _defining(problem: Problem) -> object:
    """What the command would name as the problem."""
    shares = shares_of(problem)
    if isinstance(shares, OwnShares):
        return shares.objective
    return model_of(shares) if isinstance(shares, ModelShares) else problem.loss


def _problem_keys(problem: Problem) -> dict[str, Any]:
    terms = terms_of(problem)
    keys = _choice(_defining(problem), PROBLEMS)
    if isinstance(shares_of(problem), ModelShares):
        keys["loss"] = type(problem.loss).__name__
    keys |= {"beta": problem.beta, "reduction": problem.reduction}
    keys |= {"nonconvex": terms.nonconvex, "l1": terms.l1, "lower": None, "upper": None}
    for name, bound in zip(("lower", "upper"), terms.bounds or (), strict=False):
        alike = np.all(bound == bound[0])
        keys[name] = bound[0] if alike else f"array {_short(array_digest([bound]))}"
    return keys


def _choice(
    thing: object,
    built_in: Mapping[str, type],
    keys: Callable[[Any], dict[str, Any]] = parameters_of,
) -> dict[str, Any]:
    kind = type(thing)
    name = next((name for name, known in built_in.items() if known is kind), None)
    if name is None:
        head = {"name": kind.__name__, "target": f"{kind.__module__}:{kind.__qualname__}"}
        return head | keys(thing)
    return {"name": name} | keys(thing)


def _code_digest(thing: object) -> Digest:
    """Digest a class's source and its plain arrays, which is all that version 0.2.0 stored."""
    parts = []
    with suppress(OSError, TypeError):
        parts.append(np.frombuffer(inspect.getsource(type(thing)).encode(), np.uint8))
    if hasattr(thing, "named_parameters"):  # a PyTorch module prints its layers
        parts.append(np.frombuffer(repr(thing).encode(), np.uint8))
    for value in getattr(thing, "__dict__", {}).values():
        with suppress(TypeError, ValueError, RuntimeError):
            parts.append(np.asarray(value, dtype=float))
    return array_digest(parts)


def _short(digest: Digest) -> str:
    return digest.sha256[:8]
