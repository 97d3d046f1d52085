"""A config and digests for objects that were handed over in Python.

The config labels the run in a report, and tells it from another when it is resumed. It cannot
rebuild the graph or the data.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from addopt.arrays import Array
from addopt.inputs.metrics import MetricSpecs, listed
from addopt.inputs.object_digest import code_of, object_digest
from addopt.inputs.problems import PROBLEMS
from addopt.inputs.run_inputs import array_digest, gradient_digests, graph_digest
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


def choices_of(
    setting: Setting, problem: Problem, method: str | Method, start: Start
) -> dict[str, Any]:
    """Describe the objects as a config's groups.

    `method` and `start` are as they were asked for.
    """
    graph, objectives = setting.graph, setting.objectives
    data: dict[str, Any] = {"name": NO_DATA}
    if objectives.traits.features:
        data = {
            "name": FROM_PYTHON,
            "rows": objectives.rows,
            "features": objectives.traits.features,
        }
    named_start = isinstance(start, str) and start in ("zeros", "random")
    return {
        "algo": _choice(as_method(method), METHODS),
        "graph": {"name": FROM_PYTHON, "n": graph.n, "edges": graph.edges},
        "dataset": data,
        "problem": _problem_keys(problem),
        "network": _choice(setting.links, LINKS, keys_of)
        | ({"gamma": "auto"} if GAMMA in setting.to_tune else {}),
        "estimator": _choice(setting.estimator, ESTIMATORS),
        "start": start if named_start else _named(setting.start),
        "seed": setting.seed,
        "engine": "local",
    }


def alpha_of(setting: Setting, alpha: Any) -> Any:
    steps = setting.agent_steps
    return alpha if steps is None else _named(steps)


def digests_of(
    setting: Setting, problem: Problem, metrics: MetricSpecs, by_line: bool = False
) -> dict[str, Digest]:
    """Digest every input. Version 0.3 took a lambda `by_line`, with all that stood beside it."""
    objectives = objectives_of(problem)
    digests = {
        "graph": graph_digest(setting.graph),
        "dataset": array_digest(objectives.contents()),
    }
    held_out = setting.held_out
    if held_out:
        digests["held-out data"] = array_digest([held_out.features, held_out.targets])
    objects = {"method": setting.method, "objective": objectives.definition, "loss": problem.loss}
    objects["schedule"] = setting.schedule.function
    if not isinstance(setting.links.compress, str):
        objects["compressor"] = setting.links.compress

    for name, thing in objects.items():
        if thing is not None and not type(thing).__module__.startswith("addopt."):
            digests[f"{name}'s code or data"] = object_digest(thing, by_line)
    # A metric often keeps a log or a count, so only its code must stay the same.
    for k, spec in enumerate(listed(metrics), 1):
        if inspect.isfunction(spec):
            digests[f"code of metric {k}"] = object_digest(list(code_of(spec, by_line)))
    return digests | gradient_digests(setting)


def _problem_keys(problem: Problem) -> dict[str, Any]:
    terms = terms_of(problem)
    keys = _choice(objectives_of(problem).definition, PROBLEMS)
    if objectives_of(problem).traits.model_name:
        keys |= {"loss": type(problem.loss).__name__} | objectives_of(problem).traits.model_keys
    keys |= {"beta": problem.beta, "reduction": problem.reduction}
    keys |= {"nonconvex": terms.nonconvex, "l1": terms.l1, "lower": None, "upper": None}
    for name, bound in zip(("lower", "upper"), terms.bounds or (), strict=False):
        alike = np.all(bound == bound[0])
        keys[name] = bound[0] if alike else _named(bound)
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


def _named(array: Array) -> str:
    return f"array {array_digest([array]).sha256[:8]}"
