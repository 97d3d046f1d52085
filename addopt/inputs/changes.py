"""Changing a config's values, before they are checked."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from addopt.errors import InputError
from addopt.inputs.metrics import listed
from addopt.keys.catalogue import keys_with
from addopt.keys.conversion import field_types
from addopt.keys.declarations import Effect
from addopt.keys.paths import with_paths
from addopt.networks.links import Links
from addopt.running.setting import key_of
from addopt.running.step_size import Rule
from addopt.storage.records import Origin

LENGTH_KEYS = keys_with(Effect.LENGTH)


def with_absolute_paths(values: dict[str, Any], base: Path) -> dict[str, Any]:
    """Make every path absolute, so that a config works from any folder."""
    if isinstance(values.get("metrics"), str | list):
        values = values | {"metrics": list(map(str, listed(values["metrics"])))}
    return with_paths(values, lambda path: str(base / Path(path).expanduser()))


def with_choices(values: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """Put in the values that a run's search has found, so that it needs no other."""
    values = dict(values)
    if origin.alpha and values.get("alpha") in list(Rule):
        values["alpha"] = origin.alpha
    for parameter, value in origin.tuned.items():
        group, _, name = key_of(parameter).partition(".")
        values[group] = values[group] | {name: value}
    return values


def with_length(values: dict[str, Any], length: dict[str, Any]) -> dict[str, Any]:
    """Set some of the dotted keys that say where a run ends."""
    values = dict(values)
    for key, value in length.items():
        group, _, name = key.rpartition(".")
        values |= {group: values.get(group, {}) | {name: value}} if group else {name: value}
    return values


def lifts_iterations(values: dict[str, Any]) -> bool:
    """Say whether another limit takes the place of the default one on the iterations."""
    flat = flattened(values)
    return any(flat.get(key) for key in LENGTH_KEYS if key != "iterations")


def changed(values: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Set some dotted keys of a stored config anew. A new length replaces the whole old one."""
    values = deepcopy(values)
    if any(key in changes for key in LENGTH_KEYS):
        values = with_length(values, dict.fromkeys(LENGTH_KEYS))
    for key, value in changes.items():
        group, _, name = key.rpartition(".")
        holder = values.get(group) if group else values
        known: Any = None if group == "network" and name in field_types(Links) else {}
        if not isinstance(holder, dict) or isinstance(holder.get(name, known), dict):
            raise InputError(
                f"{key} is not a value of the stored config.yaml, so it cannot change."
            )
        holder[name] = value
    return with_absolute_paths(values, Path.cwd())


def flattened(values: dict[str, Any]) -> dict[str, Any]:
    """Flatten a config to dotted keys, with a group's choice under the group's name."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= {key if k == "name" else f"{key}.{k}": v for k, v in flattened(value).items()}
        else:
            flat[key] = value
    return flat
