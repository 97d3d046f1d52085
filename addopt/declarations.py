"""How a config key is declared: once, as a dataclass field, with all that follows from it."""

import dataclasses
from collections.abc import Sequence
from copy import copy
from enum import Enum, auto
from functools import cache
from inspect import Parameter
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from addopt.errors import MOST_WHOLE, InputError, require_choice, require_number, require_whole

ARRAY = "array"  # the value of a key for which Python has given the numbers


class Effect(Enum):
    """What changes in a run when a key changes."""

    RESULT = auto()  # the iterates or their cost, so that it is another run
    COLUMNS = auto()  # only what is recorded
    LENGTH = auto()  # only where the run ends
    ROUNDING = auto()  # at most the last digits
    NOTHING = auto()


@dataclasses.dataclass(frozen=True)
class Key:
    """All that is known of a config key. `key` declares one."""

    meaning: str = ""
    within: str | None = None  # the interval of its numbers, such as "(0, 1]"
    among: tuple[str, ...] = ()  # the words that it takes
    file: str | None = None  # if it can name a file, what a run's summary calls that file
    code: bool = False  # whether it can name a user's code, as FILE.py:name
    text: bool = False  # whether it is a free name, which may hold spaces
    only: tuple[str, ...] = ()  # the choices of its group that have it; by default, all
    is_seed: bool = False  # whether runs that differ only in it belong to one curve
    effect: Effect = Effect.RESULT
    default: Any = None
    hint: Any = str

    @property
    def is_list(self) -> bool:
        return list in kinds_of(self.hint) and not self.is_number

    @property
    def is_number(self) -> bool:
        return float in kinds_of(self.hint) or int in kinds_of(self.hint)

    @property
    def takes_list(self) -> bool:
        """Whether a list is one value of this key, and so is no sweep."""
        return bool({list, Sequence} & set(kinds_of(self.hint)))

    @property
    def is_path(self) -> bool:
        """Whether it holds nothing but paths, so that digests can vouch for a change of it."""
        return self.file is not None and not (self.among or self.is_number)

    def names_file(self, value: Any) -> bool:
        is_name = isinstance(value, str) and value != ARRAY and value not in self.among
        return self.file is not None and is_name

    def applies_to(self, choice: str) -> bool:
        return not self.only or choice in self.only

    def require(self, name: str, value: Any) -> None:
        """Refuse a value that is outside the key's interval and its words."""
        if (value is None and NoneType in kinds_of(self.hint)) or (
            isinstance(value, str) and value in self.among
        ):
            return
        if self.hint is bool and value not in (True, False):
            raise InputError(f"{name} must be true or false; got {value!r}.")
        if self.within and float in kinds_of(self.hint):
            require_number(name, value, self.within)
        elif self.within:
            low, high = map(float, self.within[1:-1].split(","))
            most = high if self.is_seed else min(high, MOST_WHOLE)
            require_whole(name, value, int(low), self.among, most)
        elif self.among and not (self.file or self.code):
            require_choice(name, value, self.among)


def key(default: Any, meaning: str, *, kw_only: Any = dataclasses.MISSING, **facts: Any) -> Any:
    """Declare a dataclass field as a config key. `facts` are the other fields of `Key`.

    A new key's default must keep the results as they were, since stored configs lack the key.
    """
    metadata = {"key": Key(meaning, default=default, **facts)}
    if isinstance(default, list | dict):
        return dataclasses.field(default_factory=lambda: copy(default), metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata, kw_only=kw_only)


@cache
def declared_keys(kind: type) -> dict[str, Key]:
    """List the keys of a class and of its bases. A subclass may have changed a default."""
    keys: dict[str, Key] = {}
    for base in reversed(kind.__mro__):
        for name, spec in vars(base).get("__dataclass_fields__", {}).items():
            if "key" in spec.metadata:
                keys[name] = dataclasses.replace(spec.metadata["key"], hint=spec.type)
            elif name in keys:
                keys[name] = dataclasses.replace(keys[name], default=spec.default)
    return keys


def require_valid(thing: object, prefix: str) -> None:
    """Check each declared key of an object. Files and lists are checked where they are read."""
    for name, declared in declared_keys(type(thing)).items():  # type: ignore[arg-type]
        value = getattr(thing, name)
        if not (declared.file and isinstance(value, str | tuple)):
            declared.require(prefix + name, value)


@cache
def kinds_of(hint: Any) -> list[Any]:
    """List the plain types that an annotation allows, such as int and list."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return [get_origin(option) or option for option in options]


def is_required(parameter: Parameter) -> bool:
    """Say whether a call must give this parameter, and may do so by its position."""
    is_positional = parameter.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    return is_positional and parameter.default is Parameter.empty
