"""The code that a config names: built in, or FILE.py:name, whose file is then run."""

import dataclasses
import re
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from addopt.errors import USER_PACKAGE, InputError, require_choice
from addopt.keys.conversion import convert, field_types, plain, typed
from addopt.keys.schema import Part
from addopt.methods import METHODS, Method
from addopt.methods.parameters import first_guess, set_to_auto
from addopt.networks.compressors import Compressor
from addopt.networks.links import LINKS, Links, compressor_of, keys_of
from addopt.spec.user_modules import module_named, module_of, own_folder_of

Kind = TypeVar("Kind")
RESERVED = ("name", "target")


def instantiate(
    group: str, part: Part, built_in: dict[str, type[Kind]], base: type[Kind], given: Any = None
) -> Kind:
    """Make a group's choice. Python may have `given` a class or an object for it."""
    return with_fields(given or _class_of(group, part, built_in, base), as_fields(part), group)


def with_fields(given: Any, fields: dict[str, Any], group: str) -> Any:
    """Make an instance of a class, or copy an object if these fields differ from its own."""
    if isinstance(given, type):
        return typed(given, fields, f"{group}.")
    kind: type = type(given)
    own, hints = parameters_of(given), field_types(kind)
    changes = {
        name: convert(f"{group}.{name}", value, hints[name])
        for name, value in fields.items()
        if name in own and value != own[name]
    }
    return dataclasses.replace(given, **changes) if changes else given


def links_of(part: Part, given: Any = None) -> Links:
    if isinstance(given, Links):  # a key only describes a list or a compressor, and any key applies
        described = plain(parameters_of(given) | keys_of(given))
        keys = {k: v for k, v in as_fields(part).items() if k not in described or v != described[k]}
        known = {spec.name for spec in dataclasses.fields(given)}
        typed(Links, {k: v for k, v in keys.items() if k not in known}, "network.")
        return dataclasses.replace(given, **keys) if keys else given
    links = instantiate("network", part, LINKS, Links, given)
    target = str(links.compress)
    if ":" not in target:
        return links
    kind = load_class("network.compress", target, Compressor)  # type: ignore[type-abstract]
    try:
        return dataclasses.replace(links, compress=compressor_of(links, kind))
    except TypeError as error:
        raise InputError(f"network.compress: {error}.") from None


def method_of(part: Part, given: Any = None) -> Method:
    chosen = given or _class_of("algo", part, METHODS, Method)  # type: ignore[type-abstract]
    kind: Any = chosen if isinstance(chosen, type) else type(chosen)
    keys = as_fields(part)
    asked = [name for name, value in keys.items() if value == "auto"]
    for name in asked:
        is_number = field_types(kind).get(name) in (int, float, int | None, float | None)
        if is_number and name not in kind.tunable:
            raise InputError(
                f"algo.{name}=auto needs a range to search, and {kind.__name__} declares none. "
                f'Give a value, or add tunable = {{"{name}": (LOW, HIGH)}} to a class of your own.'
            )
    guesses = {name: first_guess(kind, name) for name in asked if name in kind.tunable}
    return set_to_auto(with_fields(chosen, keys | guesses, "algo"), guesses)


def _class_of(
    group: str, part: Part, built_in: dict[str, type[Kind]], base: type[Kind]
) -> type[Kind]:
    if part.target is not None:
        return load_class(group, part.target, base)
    require_choice(group, part.name, built_in)
    return built_in[part.name]


def as_fields(part: Part) -> dict[str, Any]:
    """Return the keys that are fields of the chosen class, under the names of those fields."""
    fields = {f"{key}_": key for key in RESERVED}
    return {fields.get(key, key): value for key, value in part.keys.items() if key != "target"}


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
    return getattr(load_module(key, target), target.rpartition(":")[2], None)


def load_module(key: str, target: str) -> ModuleType:
    place = target.rpartition(":")[0]
    try:
        if place.endswith(".py"):
            return module_of(Path(place).expanduser().absolute())
        return module_named(place)
    except (FileNotFoundError, ModuleNotFoundError, SyntaxError) as error:
        cause = re.sub(rf"{USER_PACKAGE}\d+\.", "", str(error))
        raise InputError(f"{key}={target}: {cause}.") from None


def load_function(key: str, target: str) -> Any:
    function = load_object(key, target)
    if not callable(function):
        place, _, name = target.rpartition(":")
        raise InputError(f"{key}: {place} has no function named {name}.")
    return function


def source_file(target: str) -> Path | None:
    """Find the file of a user's own code without running it. An installed module has none."""
    place = target.rpartition(":")[0]
    if place.endswith(".py"):
        return Path(place).expanduser()
    folder = own_folder_of(place.partition(".")[0]) if place else None
    if folder is None:
        return None
    stem = folder.joinpath(*place.split("."))
    return stem / "__init__.py" if (stem / "__init__.py").is_file() else stem.with_suffix(".py")


def absolute_target(target: str, base: Path) -> str:
    place, _, name = target.rpartition(":")
    return f"{base / Path(place).expanduser()}:{name}" if place.endswith(".py") else target


def parameters_of(thing: Any) -> dict[str, Any]:
    """Return the fields of a dataclass, or of an instance, that a config can hold."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    values = {spec.name: getattr(thing, spec.name, None) for spec in fields if spec.init}
    values = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    return {k: v for k, v in values.items() if isinstance(v, int | float | str | None)}
