"""From a config's plain values to dataclasses, refusing unknown keys and wrong types."""

import dataclasses
import difflib
from collections.abc import Mapping
from functools import lru_cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from addopt.declarations import kinds_of
from addopt.errors import InputError

Schema = TypeVar("Schema")
YES_OR_NO = {"yes": True, "on": True, "no": False, "off": False}  # for a key that takes no text
_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "a name",
    list: "a list such as [a,b]",
    NoneType: "null",
}


def typed(schema: type[Schema], values: dict[str, Any], prefix: str = "") -> Schema:
    """Build a dataclass from config values, refusing unknown keys and wrong types."""
    hints = field_types(cast(type, schema))
    for key in values:
        if key not in hints:
            raise unknown_key(f"{prefix}{key}", [prefix + name for name in hints])
    fields = dataclasses.fields(schema) if hints else ()  # type: ignore[arg-type]
    for spec in fields:
        required = spec.default is spec.default_factory is dataclasses.MISSING
        if spec.init and required and spec.name not in values:
            raise InputError(f"{prefix}{spec.name} is not set.")
    return schema(
        **{key: convert(prefix + key, value, hints[key]) for key, value in values.items()}
    )


@lru_cache(256)
def field_types(schema: type) -> dict[str, Any]:
    if not dataclasses.is_dataclass(schema):
        return {}
    hints = get_type_hints(schema)
    return {spec.name: hints[spec.name] for spec in dataclasses.fields(schema) if spec.init}


def convert(key: str, value: Any, hint: Any) -> Any:
    if type(value) in kinds_of(hint):
        return value
    if isinstance(hint, type) and dataclasses.is_dataclass(hint) and isinstance(value, dict):
        return typed(hint, value, f"{key}.")
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    words = [word for o in options if get_origin(o) is Literal for word in get_args(o)]
    kinds = [get_origin(o) or o for o in options if get_origin(o) is not Literal]
    if value in words:
        return value
    if bool in kinds and isinstance(value, str) and value.lower() in YES_OR_NO:
        return YES_OR_NO[value.lower()]
    if type(value) is int and float in kinds:
        return float(value)
    if type(value) is float and int in kinds and value.is_integer():  # as in iterations=1e5
        return int(value)
    if not all(kind in _WORDS for kind in kinds):  # a user's own type
        return value
    allowed = " or ".join([*(_WORDS[kind] for kind in kinds), *map(str, words)])
    raise InputError(f"{key} must be {allowed}; got {value!r}.")


def unknown_key(key: str, known: list[str]) -> InputError:
    close = difflib.get_close_matches(key, known, n=1, cutoff=0.75)
    advice = (
        f"Did you mean {close[0]}?" if close else f"The keys are: {', '.join(known) or 'none'}."
    )
    return InputError(f"There is no key {key}. {advice}")


def plain(value: Any) -> Any:
    """Convert NumPy's arrays and numbers, and tuples, to what a config holds."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value
