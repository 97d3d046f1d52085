"""The objects that Python gives for keys: how a spec describes them, and their digests.

The description labels the run in a report, and is part of its identity. It cannot rebuild a graph
or a data set.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from addopt.datasets import Dataset
from addopt.declarations import ARRAY
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.layered import as_graph
from addopt.keys.catalogue import FROM_PYTHON, GROUPS, NO_DATA
from addopt.keys.conversion import field_types, plain
from addopt.keys.schema import Part
from addopt.methods import METHODS, Method
from addopt.networks.compressors import Compressor
from addopt.networks.links import LINKS, Links, keys_of
from addopt.problems.estimators import ESTIMATORS, Estimator
from addopt.problems.losses import Loss
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem, held_out_of, objectives_of, terms_of
from addopt.readers.paths import split_variable
from addopt.spec.digests import Input, array_digest, file_digest, graph_digest
from addopt.spec.object_digest import code_of, object_digest
from addopt.spec.plans import same_name
from addopt.spec.problems import PROBLEMS, default_keys, is_module
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_code import as_keys, parameters_of

_KINDS: dict[str, tuple[type, ...]] = {
    "algo": (Method,),
    "dataset": (Dataset,),
    "problem": (Problem, Objective, Loss),
    "network": (Links,),
    "estimator": (Estimator,),
    "start": (np.ndarray,),
}
_BUILT_IN: dict[str, Mapping[str, type]] = {
    "algo": METHODS,
    "problem": PROBLEMS,
    "network": LINKS,
    "estimator": ESTIMATORS,
}


def checked_object(key: str, thing: Any) -> Any:
    """Refuse an object that a key cannot take. A graph is converted."""
    kind = thing if isinstance(thing, type) else type(thing)
    if key == "graph":
        return as_graph(thing)
    is_function = key in ("schedule", "metrics") and callable(thing)
    is_model = key == "problem" and is_module(kind)
    if not (is_function or is_model or issubclass(kind, _KINDS.get(key, ()))):
        raise InputError(f"{key} cannot be an object of the class {kind.__name__}.")
    return thing


def with_object(spec: RunSpec, key: str, thing: Any) -> RunSpec:
    """Give a key an object, and the value that describes it. The metrics take a list."""
    keys: dict[str, Any] = {key: ARRAY}
    if key in GROUPS:
        part = part_of(key, thing)
        keys[key] = Part(part.name, plain(part.keys))
    elif key == "schedule":
        keys[key] = _name_of(thing)
    elif key == "metrics":
        keys[key], thing = _named_metrics(thing)
    if isinstance(thing, Problem):
        keys["dataset"] = _data_of(thing)
    objects = {key: thing} if key != "metrics" or thing else {}
    return replace(spec.with_keys(keys), objects={**spec.objects, **objects})


def _named_metrics(metrics: Iterable[Any]) -> tuple[list[str], dict[str, Any]]:
    """Return the names of all, and the functions among them by their names."""
    names, functions = [], dict[str, Any]()
    for metric in dict.fromkeys(metrics):
        names.append(metric_name(metric) if callable(metric) else metric)
        if callable(metric) and functions.setdefault(names[-1], metric) is not metric:
            raise same_name(names[-1])
    return names, functions


def part_of(group: str, thing: Any) -> Part:
    """Describe the object, or the class, that is a group's choice."""
    if isinstance(thing, Graph):
        return Part(FROM_PYTHON, {"n": thing.n, "edges": thing.edges})
    if isinstance(thing, Dataset):
        rows, features = thing.features.shape
        return Part(FROM_PYTHON, {"rows": rows, "features": features})
    if isinstance(thing, Problem):
        return _part_of_problem(thing)
    kind = thing if isinstance(thing, type) else type(thing)
    keys = as_keys(parameters_of(thing))
    if isinstance(thing, Links):
        keys = {k: v for k, v in keys.items() if k not in field_types(Links)} | keys_of(thing)
    if group == "problem":
        keys = as_keys(default_keys(kind)) | keys
    return _named(group, kind, keys)


def _data_of(problem: Problem) -> Part:
    """Describe the data that a problem holds."""
    objectives = objectives_of(problem)
    if not objectives.traits.features:
        return Part(NO_DATA)
    return Part(FROM_PYTHON, {"rows": objectives.rows, "features": objectives.traits.features})


def _name_of(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def metric_name(function: Callable[..., Any]) -> str:
    name = _name_of(getattr(function, "func", function))  # through functools.partial
    return re.sub(r"\W", "", name)  # a lambda's has brackets


def _named(group: str, kind: type, keys: dict[str, Any]) -> Part:
    for name, known in _BUILT_IN[group].items():
        if known is kind:
            return Part(name, keys)
    return Part(kind.__name__, {"target": f"{kind.__module__}:{kind.__qualname__}"} | keys)


def _part_of_problem(problem: Problem) -> Part:
    objectives, terms = objectives_of(problem), terms_of(problem)
    keys = as_keys(parameters_of(objectives.definition))
    if objectives.traits.model_name:
        keys |= {"loss": type(problem.loss).__name__} | objectives.traits.model_keys
    keys |= {"beta": problem.beta, "reduction": problem.reduction}
    keys |= {"nonconvex": terms.nonconvex, "l1": terms.l1, "lower": None, "upper": None}
    for name, bound in zip(("lower", "upper"), terms.bounds or (), strict=False):
        keys[name] = bound[0] if np.all(bound == bound[0]) else ARRAY
    return _named("problem", type(objectives.definition), keys)


def object_inputs(spec: RunSpec, libraries: set[str] | None = None) -> dict[str, Input]:
    """Digest a spec's objects. `libraries` gains the modules that their code names."""
    inputs = {}
    for key, thing in spec.objects.items():
        for title, owner, digest in _digests(key, thing, libraries):
            inputs[title] = Input(digest, owner)
    for name, function in spec.objects.get("metrics", {}).items():
        # A metric often keeps a log or a count. A study can make its run anew if that has changed,
        # but `solve` would have to refuse, so there only the code counts.
        code = list(code_of(function)) if inspect.isfunction(function) else type(function)
        whole = function if spec.home else code
        inputs[f"metric {name}"] = Input(object_digest(whole, libraries), "metrics")
    return inputs


def _digests(key: str, thing: Any, libraries: set[str] | None) -> Iterator[tuple[str, str, str]]:
    """Yield the title, the owner and the digest of all that the keys do not say of an object."""
    code: dict[str, Any] = {}
    if isinstance(thing, Graph):
        yield "graph", key, graph_digest(thing)
    elif isinstance(thing, Dataset):
        yield "dataset", key, object_digest(thing)
    elif key in ("start", "alpha") and isinstance(thing, str | PathLike):
        yield key, key, file_digest(split_variable(thing)[0])
    elif key in ("start", "alpha"):
        yield key, key, array_digest([np.asarray(thing, float)])
    elif isinstance(thing, Problem) and key == "problem":
        yield from _data_digests(thing)
        code = {"objective": objectives_of(thing).definition, "loss": thing.loss}
    elif key == "network":
        compressor = getattr(thing, "compress", None)
        code = {"compressor": compressor if isinstance(compressor, Compressor) else None}
        code["network"] = thing
    elif key in ("algo", "problem", "schedule"):
        code = {{"algo": "method", "problem": "objective"}.get(key, key): thing}
    for name, each in code.items():
        kind = each if isinstance(each, type) else type(each)
        if each is not None and not kind.__module__.startswith("addopt."):
            yield f"{name}'s code or data", key, object_digest(each, libraries)


def _data_digests(problem: Problem) -> Iterator[tuple[str, str, str]]:
    yield "dataset", "dataset", array_digest(objectives_of(problem).contents())
    held_out = held_out_of(problem)
    if held_out:
        yield "held-out data", "dataset", array_digest([held_out.features, held_out.targets])
    for name, bound in zip(("lower", "upper"), terms_of(problem).bounds or (), strict=False):
        if np.any(bound != bound[0]):
            yield f"problem.{name}", "problem", array_digest([bound])
