"""A config and digests for objects that were handed over in Python.

The config labels the run in a report, and tells it from another when it is resumed. It cannot
rebuild the graph or the data.
"""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from addopt.inputs.metrics import MetricSpecs, listed
from addopt.inputs.object_digest import code_of, object_digest
from addopt.inputs.problems import PROBLEMS
from addopt.inputs.run_inputs import array_digest, graph_digest
from addopt.inputs.user_code import parameters_of
from addopt.keys.catalogue import FROM_PYTHON, NO_DATA
from addopt.methods import METHODS, Method
from addopt.methods.parameters import as_method
from addopt.networks.links import GAMMA, LINKS, keys_of
from addopt.problems.estimators import ESTIMATORS
from addopt.problems.problem import Problem, objectives_of, terms_of
from addopt.running.initial_values import Start
from addopt.running.setting import Setting
from addopt.storage.records import Digest

FINGERPRINTS = ("graph.fingerprint", "dataset.fingerprint")  # short digests, which label reports
_SAMPLED_ROWS = 64


def choices_of(
    setting: Setting, problem: Problem, method: str | Method, start: Start
) -> dict[str, Any]:
    """Describe the objects as a config's groups.

    `method` and `start` are as they were asked for.
    """
    graph, objectives = setting.graph, setting.objectives
    data: dict[str, Any]
    if objectives.feature_count:
        data = {
            "name": FROM_PYTHON,
            "rows": objectives.rows,
            "features": objectives.feature_count,
        }
        # A digest of all the data would cost as much as many iterations.
        sample = array_digest(objectives.contents(every=1 + objectives.rows // _SAMPLED_ROWS))
    else:
        data, sample = {"name": NO_DATA}, object_digest(objectives_of(problem).definition)
    named_start = isinstance(start, str) and start in ("zeros", "random")
    return {
        "algo": _choice(as_method(method), METHODS),
        "graph": {
            "name": FROM_PYTHON,
            "n": graph.n,
            "edges": graph.edges,
            "fingerprint": _short(graph_digest(graph)),
        },
        "dataset": data | {"fingerprint": _short(sample)},
        "problem": _problem_keys(problem),
        "network": _choice(setting.links, LINKS, keys_of)
        | ({"gamma": "auto"} if GAMMA in setting.to_tune else {}),
        "estimator": _choice(setting.estimator, ESTIMATORS),
        "start": start if named_start else f"array {_short(array_digest([setting.start]))}",
        "seed": setting.seed,
        "engine": "local",
    }


def alpha_of(setting: Setting, alpha: Any) -> Any:
    steps = setting.agent_steps
    return alpha if steps is None else f"array {_short(array_digest([steps]))}"


def digests_of(setting: Setting, problem: Problem, metrics: MetricSpecs) -> dict[str, Digest]:
    objectives = objectives_of(problem)
    digests = {
        "graph": graph_digest(setting.graph),
        "dataset": array_digest(objectives.contents()),
    }
    if held_out := setting.held_out:
        digests["held-out data"] = array_digest([held_out.features, held_out.targets])
    if type(setting.method) not in METHODS.values():
        digests["algo"] = _code_digest(setting.method)
    if type(own := objectives_of(problem).definition) not in PROBLEMS.values():
        digests["problem"] = _code_digest(own)
    objects = {"method": setting.method, "objective": own, "loss": problem.loss}
    objects["schedule"] = setting.schedule.function
    if not isinstance(setting.links.compress, str):
        objects["compressor"] = setting.links.compress

    for name, thing in objects.items():
        if thing is not None and not type(thing).__module__.startswith("addopt."):
            digests[f"{name}'s code or data"] = object_digest(thing)
    # A metric often keeps a log or a count, so only its code must stay the same.
    for k, spec in enumerate(listed(metrics), 1):
        if inspect.isfunction(spec):
            digests[f"code of metric {k}"] = object_digest(list(code_of(spec)))
    return digests


def _problem_keys(problem: Problem) -> dict[str, Any]:
    terms = terms_of(problem)
    keys = _choice(objectives_of(problem).definition, PROBLEMS)
    if objectives_of(problem).model_name:
        keys |= {"loss": type(problem.loss).__name__} | objectives_of(problem).model_keys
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
