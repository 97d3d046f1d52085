"""One key=value of a command line, read by Hydra's parser wherever its grammar allows.

That grammar has no spaces or accents outside quotes, which names of files and columns do have.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException

from addopt.inputs.commands import spelled
from addopt.keys.catalogue import key_named
from addopt.readers.paths import is_file

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")

_CODE = ("algo", "problem")


@dataclass(frozen=True)
class Assignment:
    """This is one key=value. A sweep has several `values`, or none if they cannot be listed."""

    prefix: str  # Hydra's +, ++ or ~
    key: str
    text: str | None  # the value, in Hydra's grammar
    values: tuple[Any, ...]
    swept: bool

    def __str__(self) -> str:
        return self.prefix + self.key + ("" if self.text is None else f"={self.text}")

    def to(self, values: list[Any]) -> "Assignment":
        text = ",".join(map(spelled, values))
        return Assignment(self.prefix, self.key, text, tuple(values), len(values) > 1)


def read_assignment(argument: str, sweeping: bool, choices: dict[str, list[str]]) -> Assignment:
    """Parse one key=value. `choices` has those of each config group, for a glob."""
    left, equals, text = argument.partition("=")
    key = left.lstrip("+~")
    given = Assignment(left.removesuffix(key), key, text if equals else None, (), False)
    declared = key_named(key)
    is_name = declared.text or (declared.file and not declared.is_list)
    is_text = key in _FOLDERS or bool(is_name and not declared.is_number)
    if equals and text != "null" and not text.startswith(("'", '"')):
        if is_text and (not sweeping or key in _FOLDERS or os.path.lexists(text)):
            return given.to([os.path.expanduser(text)])
        if declared.is_list:
            return given.to(
                _lists(text, float if declared.hint == list[float] else _number_or_name)
            )
        one_per_agent = declared.file and declared.takes_list
        if one_per_agent and "," in text and not (sweeping or text.startswith("[")):
            argument = f"{left}=[{text}]"
            given = Assignment(given.prefix, key, f"[{text}]", (), False)
    parsed = _parsed(argument)
    values = None if parsed is None else _values(parsed, choices.get(key, []))
    named = is_text or declared.text or ((key in _CODE or declared.code) and ":" in text)
    named |= bool(declared.file) and values is None and is_file(text)
    # Hydra would read the file 007 as the number 7.
    kinds = (str, NoneType) if is_text else (str, int, NoneType)
    mistaken = any(type(value) not in kinds for value in values or ())
    if named and equals and (values is None or mistaken):
        inner = text[7:-1] if text.startswith("choice(") and text.endswith(")") else text
        parts = [part.strip() for part in inner.split(",")] if sweeping else [text]
        values = parts if is_text else list(map(_number_or_name, parts))
    if values and (named or (parsed and isinstance(parsed.value(), Glob))):
        return given.to([os.path.expanduser(v) if is_text and v else v for v in values])
    swept = bool(parsed and parsed.is_sweep_override())
    return Assignment(given.prefix, key, given.text, tuple(values or ()), swept)


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _parsed(argument: str) -> Override | None:
    try:
        return _parser().parse_overrides([argument])[0]
    except HydraException:
        return None


def _values(override: Override, choices: list[str]) -> list[Any]:
    value = override.value()
    if isinstance(value, Glob):
        return value.filter(choices)
    if override.is_interval_sweep():
        return []
    if not override.is_sweep_override():
        return [value]
    return [getattr(each, "text", each) for each in override.sweep_iterator()]


def _lists(text: str, parse: Callable[[str], Any]) -> list[list[Any]]:
    """Parse lists: a,b and [a,b] are one list, and [a],[b] are two."""
    item = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,]+))""")
    return [
        [
            m[1] or m[2] or _parsed_item(parse, (m[3] or "").strip())
            for m in item.finditer(each.strip())
        ]
        for each in re.findall(r"\[(.*?)\]", text) or [text]
    ]


def _parsed_item(parse: Callable[[str], Any], text: str) -> Any:
    try:
        return parse(text)
    except ValueError:  # the key's own check will name it
        return text


def _number_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text
