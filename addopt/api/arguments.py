"""The arguments that several functions of the API take."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from addopt.errors import InputError
from addopt.graphs.layered import as_graph
from addopt.keys.conversion import plain
from addopt.keys.schema import Hardware
from addopt.methods.parameters import as_method
from addopt.networks.links import as_links
from addopt.problems.estimators import as_estimator
from addopt.problems.problem import as_problem
from addopt.running.clock import hardware_of
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.running.step_size import require_alpha, step_file
from addopt.runs.run import WARNING, is_warning
from addopt.runs.summaries import require_free_names
from addopt.spec.objects import with_object
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_code import load_function

FilePath: TypeAlias = str | PathLike[str]
Metric: TypeAlias = str | Callable[..., Any]
MetricSpecs: TypeAlias = Metric | Iterable[Metric]
Keys: TypeAlias = Mapping[str, Any]  # those of a group, such as clock, without its name


def folder_at(place: FilePath) -> Path:
    if not isinstance(place, str | PathLike):
        raise InputError(f"Expected the path of a folder; got {type(place).__name__}.")
    return Path(place).expanduser().absolute()


def warn_of(notes: Iterable[str]) -> None:
    """Give the caller of the API each warning among some runs' notes, once."""
    for note in dict.fromkeys(notes):
        if is_warning(note):
            warnings.warn(note.replace(WARNING, "", 1), stacklevel=3)


def spec_of(
    graph: Any, problem: Any, method: Any, network: Any, estimator: Any, **keys: Any
) -> RunSpec:
    """Make the spec of a call. The `keys` are its other arguments, by their names in a config."""
    graph = as_graph(graph)
    objects = {
        "algo": as_method(method),
        "graph": graph,
        "problem": as_problem(problem, graph, keys["seed"]),
        "network": as_links(network).fitted_to(graph),
        "estimator": as_estimator(estimator),
        "metrics": [_loaded("metrics", metric) for metric in _listed(keys.pop("metrics", ()))],
    }
    alpha, start = keys.get("alpha", "auto"), keys.get("start", "zeros")
    require_alpha(alpha)
    if step_file(alpha) or np.ndim(alpha):
        objects["alpha"] = keys.pop("alpha")
    if not (isinstance(start, str) and start in ("zeros", "random")):
        objects["start"] = keys.pop("start")
    schedule = _loaded("schedule", keys["schedule"])
    if callable(schedule):
        objects["schedule"], keys["schedule"] = schedule, None
    clock = dict(keys.get("clock") or {})
    keys["clock"] = asdict(hardware_of(clock, graph) or Hardware()) | {"limit": clock.get("limit")}
    keys["decay"] = keys["decay"] or {}
    keys |= {
        name: str(keys[name]) for name in ("measure_at", "label") if keys.get(name) is not None
    }
    spec = RunSpec.of(plain(keys))
    if spec.iterations is None and not spec.has_other_limit:
        spec = replace(spec, iterations=DEFAULT_ITERATIONS)
    for key, thing in objects.items():
        spec = with_object(spec, key, thing)
    require_free_names(spec)
    if spec.tuning.seed is not None and problem is not objects["problem"]:
        # An objective may draw its data from the seed, so the search needs it as it was given.
        spec = replace(spec, objects={**spec.objects, "tuning.problem": problem})
    return spec


def _listed(metrics: Any) -> list[Any]:
    if isinstance(metrics, str):
        return [name.strip() for name in metrics.split(",") if name.strip()]
    return [metrics] if callable(metrics) else list(metrics or ())


def _loaded(key: str, given: Any) -> Any:
    """Load a function that is named as FILE.py:name. Anything else stays as it is."""
    return load_function(key, given) if isinstance(given, str) and ":" in given else given
