"""The parameters of a method that are left to be tuned."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, get_type_hints

from addopt.declarations import kinds_of
from addopt.errors import InputError, require_choice
from addopt.methods.base import BUILT_IN, Method


def set_to_auto(method: Method, names: Iterable[str]) -> Method:
    """Set these parameters to auto, which a user's own checks would not let through."""
    method = copy.copy(method)
    for name in names:
        object.__setattr__(method, name, "auto")
    return method


def auto_parameters(method: Method) -> tuple[str, ...]:
    values = ((name, getattr(method, name, None)) for name in method.tunable)
    return tuple(name for name, value in values if isinstance(value, str) and value == "auto")


def search_range(kind: type[Method], name: str) -> tuple[float, float]:
    ends = kind.tunable[name]
    if not (
        isinstance(ends, tuple | list)
        and len(ends) == 2
        and all(isinstance(end, Real) for end in ends)
        and -1e300 < ends[0] < ends[1] < 1e300
    ):
        raise InputError(
            f"{kind.__name__}.tunable must give {name} a range (LOW, HIGH); got {ends!r}."
        )
    return ends[0], ends[1]


def is_whole(kind: type[Method], name: str) -> bool:
    """Say whether the field is declared as an int, and so is to be given only whole numbers."""
    hint: Any = _field(kind, name).type
    if isinstance(hint, str):  # its module postpones annotations
        hint = get_type_hints(kind)[name]
    return int in kinds_of(hint) and float not in kinds_of(hint)


def first_guess(kind: type[Method], name: str) -> Any:
    """Return the parameter's default, or else the low end of its range."""
    default, low = _field(kind, name).default, search_range(kind, name)[0]
    return default if isinstance(default, Real | None) else low


def neutral_values(kind: type[Method], names: Iterable[str]) -> dict[str, float]:
    """Return 0, which switches a term such as momentum off, for each range that starts there."""
    lows = {name: search_range(kind, name)[0] for name in names}
    return {name: low for name, low in lows.items() if low == 0}


def with_parameters(method: Any, values: Mapping[str, Any]) -> Method:
    return dataclasses.replace(method, **values) if values else method


def _field(kind: Any, name: str) -> dataclasses.Field[Any]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for spec in fields:
        if spec.name == name:
            return spec
    raise InputError(f"{kind.__name__}.tunable names {name}, which is not one of its fields.")


def as_method(method: str | Method) -> Method:
    """Return the method itself, or the built-in one of that name with its defaults."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(
            f"{method.__name__} is a class. Give an instance, as in {method.__name__}()."
        )
    require_choice("algo", method, sorted(BUILT_IN))
    return BUILT_IN[method]()
