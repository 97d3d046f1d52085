"""The code that a config names: built in, or FILE.py:name, whose file is then run."""

import dataclasses
import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from addopt.configs.schema import typed
from addopt.errors import InputError, require_choice

Kind = TypeVar("Kind")


def instantiate(
    group: str, values: dict[str, Any], built_in: dict[str, type[Kind]], base: type[Kind]
) -> Kind:
    parameters = dict(values)
    name, target = parameters.pop("name", None), parameters.pop("target", None)
    if target is None:
        require_choice(group, name, built_in)
    chosen = built_in[name] if target is None else load_class(group, target, base)
    return typed(chosen, parameters, f"{group}.")


def load_class(group: str, target: str, base: type[Kind]) -> type[Kind]:
    place, _, name = target.rpartition(":")
    if not place:
        raise InputError(f"{group}.target must look like FILE.py:Class; got {target!r}.")
    found = load_object(group, target)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(
            f"{group}: {place} has no subclass of addopt.{base.__name__} named {name}."
        )
    return found


def load_object(key: str, target: str) -> Any:
    """None if the file or module has nothing of that name."""
    place, _, name = target.rpartition(":")
    file = source_file(target)
    try:
        module = _run_file(file.absolute()) if file else importlib.import_module(place)
    except (FileNotFoundError, ModuleNotFoundError, SyntaxError) as error:
        raise InputError(f"{key}={target}: {error}.") from None
    return getattr(module, name, None)


def source_file(target: str) -> Path | None:
    place = target.rpartition(":")[0]
    return Path(place).expanduser() if place.endswith(".py") else None


def absolute_target(target: str, base: Path) -> str:
    file = source_file(target)
    return f"{base / file}:{target.rpartition(':')[2]}" if file else target


def parameters_of(thing: Any) -> dict[str, Any]:
    """The fields of a dataclass, or of an instance, that a config can hold."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    values = {spec.name: getattr(thing, spec.name, None) for spec in fields if spec.init}
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    return {k: v for k, v in plain.items() if isinstance(v, int | float | str | None)}


def _run_file(file: Path) -> ModuleType:
    name = f"_addopt_user_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec and spec.loader
        sys.path.append(str(file.parent))  # so that it can import the files beside it
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
