"""The code that a config names: built in, or FILE.py:name, whose file is then run."""

import dataclasses
import importlib
import importlib.util
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from addopt.errors import InputError, require_choice
from addopt.inputs.user_modules import module_of
from addopt.keys.conversion import field_types, typed
from addopt.methods import METHODS, Method
from addopt.methods.parameters import first_guess, set_to_auto
from addopt.networks.compressors import Compressor
from addopt.networks.links import LINKS, Links, compressor_of

Kind = TypeVar("Kind")
RESERVED = ("name", "target")


def instantiate(
    group: str, values: dict[str, Any], built_in: dict[str, type[Kind]], base: type[Kind]
) -> Kind:
    return typed(_class_of(group, values, built_in, base), as_fields(values), f"{group}.")


def links_of(values: dict[str, Any]) -> Links:
    links = instantiate("network", values, LINKS, Links)
    target = str(links.compress)
    if ":" not in target:
        return links
    kind = load_class("network.compress", target, Compressor)  # type: ignore[type-abstract]
    try:
        return dataclasses.replace(links, compress=compressor_of(links, kind))
    except TypeError as error:
        raise InputError(f"network.compress: {error}.") from None


def method_of(values: dict[str, Any]) -> Method:
    kind = _class_of("algo", values, METHODS, Method)  # type: ignore[type-abstract]
    keys = as_fields(values)
    asked = [name for name, value in keys.items() if value == "auto"]
    for name in asked:
        is_number = field_types(kind).get(name) in (int, float, int | None, float | None)
        if is_number and name not in kind.tunable:
            raise InputError(
                f"algo.{name}=auto needs a range to search, and {kind.__name__} declares none. "
                f'Give a value, or add tunable = {{"{name}": (LOW, HIGH)}} to a class of your own.'
            )
    guesses = {name: first_guess(kind, name) for name in asked if name in kind.tunable}
    return set_to_auto(typed(kind, keys | guesses, "algo."), guesses)


def _class_of(
    group: str, values: dict[str, Any], built_in: dict[str, type[Kind]], base: type[Kind]
) -> type[Kind]:
    target = values.get("target")
    if target is not None:
        return load_class(group, target, base)
    require_choice(group, values.get("name"), built_in)
    return built_in[values["name"]]


def as_fields(values: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that are fields of the chosen class, under the names of those fields."""
    fields = {f"{key}_": key for key in RESERVED}
    return {fields.get(key, key): value for key, value in values.items() if key not in RESERVED}


def as_keys(fields: dict[str, Any]) -> dict[str, Any]:
    """Rename a class's own `name` and `target`, since those keys say which class is meant."""
    return {f"{key}_" if key in RESERVED else key: value for key, value in fields.items()}


def load_class(group: str, target: str, base: type[Kind], bases: str = "") -> type[Kind]:
    place, _, name = target.rpartition(":")
    if not place:
        raise InputError(f"{group}.target must look like FILE.py:Class; got {target!r}.")
    found = load_object(group, target)
    if not (isinstance(found, type) and issubclass(found, base)):
        bases = bases or f"addopt.{base.__name__}"
        raise InputError(f"{group}: {place} has no subclass of {bases} named {name}.")
    return found


def load_object(key: str, target: str) -> Any:
    """Load FILE.py:name or module:name, or return None if it has nothing of that name."""
    place, _, name = target.rpartition(":")
    file = source_file(target)
    try:
        module = module_of(file.absolute()) if file else importlib.import_module(place)
    except (FileNotFoundError, ModuleNotFoundError, SyntaxError) as error:
        raise InputError(f"{key}={target}: {error}.") from None
    return getattr(module, name, None)


def schedule_spec(spec: Any) -> Any:
    """Load a schedule that is given as FILE.py:name. Any other is returned as it is."""
    if not (isinstance(spec, str) and spec.rpartition(":")[0]):
        return spec
    function = load_object("schedule", spec)
    if not callable(function):
        raise InputError(f"schedule: {spec} is no function.")
    return function


def source_file(target: str) -> Path | None:
    place = target.rpartition(":")[0]
    return Path(place).expanduser() if place.endswith(".py") else None


def module_file(target: str) -> Path | None:
    """Find the file of a target that is given as module:name."""
    try:
        place = target.rpartition(":")[0]
        spec = importlib.util.find_spec(place) if place else None
    except (ImportError, ValueError):
        return None
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None


def absolute_target(target: str, base: Path) -> str:
    file = source_file(target)
    return f"{base / file}:{target.rpartition(':')[2]}" if file else target


def parameters_of(thing: Any) -> dict[str, Any]:
    """Return the fields of a dataclass, or of an instance, that a config can hold."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    values = {spec.name: getattr(thing, spec.name, None) for spec in fields if spec.init}
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    return {k: v for k, v in plain.items() if isinstance(v, int | float | str | None)}
