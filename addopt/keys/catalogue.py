"""Every declared key by its dotted name, and the questions that are answered from those."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import Any

from addopt.declarations import Effect, Key, declared_keys
from addopt.keys.schema import SECTIONS, DatasetConfig, GraphConfig, ProblemKeys, RunKeys
from addopt.methods import METHODS
from addopt.networks.links import Links
from addopt.problems.estimators import ESTIMATORS
from addopt.problems.models import Mlp, Torch

GROUPS = ("algo", "graph", "dataset", "problem", "network", "estimator")
FROM_PYTHON = "python"  # stands for the name of a graph or a data set that Python handed over
NO_DATA = "none"  # the data set of a user's own objective

_TARGET = Key("a user's class, as FILE.py:Class", code=True, text=True)


@cache
def all_keys() -> dict[str, Key]:
    keys = dict(declared_keys(RunKeys))
    of_choices: dict[str, dict[str, Any]] = {
        "algo": METHODS,
        "problem": {"mlp": Mlp, "torch": Torch},
        "estimator": ESTIMATORS,
    }
    for group, classes in of_choices.items():
        for choice, kind in classes.items():
            for name, key in declared_keys(kind).items():
                known = keys.get(f"{group}.{name}", key)
                keys[f"{group}.{name}"] = replace(known, only=(*known.only, choice))
    common = {
        "graph": GraphConfig,
        "dataset": DatasetConfig,
        "problem": ProblemKeys,
        "network": Links,
        **SECTIONS,
    }
    for group, kind in common.items():
        keys |= {f"{group}.{name}": key for name, key in declared_keys(kind).items()}
    return keys


@cache
def key_named(name: str) -> Key:
    """Look a key up. A field of a user's class is a path if it is named like one of ours."""
    key = all_keys().get(name)
    if key:
        return key
    group, _, field = name.rpartition(".")
    if group in GROUPS and field == "target":
        return _TARGET
    paths = {
        k.rpartition(".")[2] for k, key in all_keys().items() if key.is_path and not key.is_list
    }
    return Key(file=name, hint=str) if group in GROUPS and field in paths else Key(hint=Any)


def require_key(name: str, value: Any) -> None:
    all_keys()[name].require(name, value)


def keys_with(*effects: Effect) -> list[str]:
    return [name for name, key in all_keys().items() if key.effect in effects]


@cache
def keys_of_choice(group: str, choice: str) -> dict[str, Key]:
    """List the keys that a choice has, without the group's name. The group "" is the top level."""
    if group == "algo" and choice in METHODS:  # their defaults may differ from method to method
        kind = METHODS[choice]
        # A parameter that a subclass no longer tunes is a fixed part of that method.
        keys = declared_keys(kind).items()
        return {k: key for k, key in keys if "auto" not in key.among or k in kind.tunable}
    found = {}
    for name, key in all_keys().items():
        own_group, _, field = name.rpartition(".")
        if own_group == group and key.applies_to(choice):
            found[field] = key
    return found


def canonical(name: str, value: Any) -> Any:
    """Give equal values one form, so that 2 and 2.0 are spelled alike."""
    if isinstance(value, dict):
        return {key: canonical(f"{name}.{key}", item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(name, item) for item in value]
    if not (isinstance(value, float) and value.is_integer()):
        return value
    # Such a key takes a count or a fraction, so 1 is one entry and 1.0 is all of them.
    return "1.0" if value == 1 and key_named(name).hint == int | float else int(value)


def completed(config: dict[str, Any]) -> dict[str, Any]:
    """Fill in the keys that were added since the config was written, at their defaults."""
    config = _filled(config, keys_of_choice("", ""))
    config.setdefault("estimator", {"name": "full"})
    config |= {section: {} for section in SECTIONS if section not in config}
    for group in (*GROUPS, *SECTIONS):
        values = config.get(group)
        if isinstance(values, dict) and values.get("name") not in (FROM_PYTHON, NO_DATA):
            config[group] = _filled(values, keys_of_choice(group, str(values.get("name"))))
    return config


def flattened(config: dict[str, Any]) -> dict[str, Any]:
    """Flatten a config to dotted keys, with a group's choice under the group's name."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= {key if k == "name" else f"{key}.{k}": v for k, v in flattened(value).items()}
        else:
            flat[key] = value
    return flat


def _filled(values: dict[str, Any], keys: dict[str, Key]) -> dict[str, Any]:
    return values | {
        name: deepcopy(key.default) for name, key in keys.items() if name not in values
    }
