"""One key=value. Typed text is read by Hydra's parser wherever its grammar allows.

That grammar has no spaces or accents outside quotes, which names of files and columns do have.
"""

import os
import re
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType
from typing import Any, Self

from addopt.configs import hydra_bridge
from addopt.declarations import kinds_of
from addopt.errors import InputError
from addopt.keys.catalogue import all_keys, key_named
from addopt.keys.conversion import YES_OR_NO
from addopt.limits import RUNS
from addopt.readers.paths import is_file
from addopt.spec.commands import spelled

FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
CLASS_GROUPS = ("algo", "problem", "network")  # those that take a user's class as their choice


@dataclass(frozen=True)
class Assignment:
    """An assignment gives a key one value, or several if it is swept."""

    key: str
    values: tuple[Any, ...]  # none for an interval, or for a range beyond the limit
    swept: bool = False
    prefix: str = ""  # Hydra's +, ++ or ~
    typed: str | None = None  # in Hydra's grammar, since a sweeper tells a range from a list

    def __str__(self) -> str:
        text = self.typed or ",".join(map(spelled, self.values))
        return f"{self.prefix}{self.key}={text}" if text else f"{self.prefix}{self.key}"

    def to(self, values: list[Any]) -> Self:
        return replace(self, values=tuple(values), swept=len(values) != 1, typed=None)

    def listed(self) -> tuple[Any, ...]:
        """Return the values of a sweep that has no sweeper to choose among them."""
        if self.swept and not self.values:
            raise InputError(
                f"{self} must list from 1 to {RUNS.most:,} values, the most runs of one command. "
                "An interval needs hydra/sweeper=optuna."
            )
        return self.values


def assignment_of(key: str, values: list[Any]) -> Assignment:
    """Take values as they are, from a file. Only where the key takes names, 2.5 is a name."""
    declared = key_named(key)
    if declared.is_list:
        values = [_stated_list(key, value) for value in values]
    elif _is_text(key) or declared.text:
        values = [value if _fits_name(key, value) else spelled(value) for value in values]
    return Assignment(key, ()).to(values)


def meaning_in_file(place: str, text: str, value: Any) -> Any:
    """Read a YAML value as its key takes it. A column may be named 1.10, and a switch be off."""
    key = next((key for key in _endings(place) if key in all_keys()), "")
    declared = key_named(key)
    if bool in kinds_of(declared.hint):
        return YES_OR_NO.get(text.lower(), value)
    lists_names = declared.is_list and declared.hint != list[float]
    takes_names = _is_text(key) or declared.text or lists_names
    is_position = type(value) is int and str(value) == text
    return text if takes_names and not is_position else value


def _endings(place: str) -> list[str]:
    """List the keys that a place could stand for, since a curve's label may come first."""
    parts = place.split(".")
    return [".".join(parts[-2:]), *(parts[-1:] if len(parts) == 1 or parts[0] == "curves" else [])]


def _stated_list(key: str, value: Any) -> list[Any] | None:
    if value is None:
        return None
    items = value if isinstance(value, list) else [value]
    return [_stated_item(key, item) for item in items]


@cache  # a study reads the same words for each of its curves
def read_assignment(word: str, sweeping: bool, choices: tuple[str, ...] = ()) -> Assignment:
    """Parse a typed key=value. `choices` are those of its config group, for a glob."""
    left, equals, text = word.partition("=")
    key = left.lstrip("+~")
    given = Assignment(key, (), prefix=left.removesuffix(key))
    declared = key_named(key)
    if equals and text != "null" and not text.startswith(("'", '"')):
        if _is_text(key) and (not sweeping or key in FOLDER_KEYS or os.path.lexists(text)):
            return given.to([text])
        if declared.is_list:
            return given.to(_lists(key, text))
        one_per_agent = declared.file and declared.takes_list
        if one_per_agent and "," in text and not (sweeping or text.startswith("[")):
            text = f"[{text}]"
    if re.match(r"(\w+\(\s*)*sort\(.*range\(", text):  # Hydra reverses 4, 7, 10 to 8, 5, 2
        raise InputError(
            f"Hydra may sort a range wrongly, so {word} is refused. Count down with a negative "
            "step, as in range(10,3,-3)."
        )
    parsed = hydra_bridge.parsed(left + equals + text, choices, RUNS.most)
    if equals and _takes_name(key, text, parsed is not None):
        # Hydra would read the file 007 as the number 7.
        if parsed is None or not all(_fits_name(key, value) for value in parsed[0]):
            return given.to(_names(key, text, sweeping))
        return given.to(parsed[0])
    if parsed is None:
        raise InputError(
            f"Cannot read {word!r}. Write key=value; quote odd values as key=\"'a b'\"."
        )
    typed = None if text.startswith("glob(") else text
    return replace(given, values=tuple(parsed[0]), swept=parsed[1], typed=typed)


def _is_text(key: str) -> bool:
    """Say whether the key takes nothing but text."""
    declared = key_named(key)
    is_name = declared.text or (declared.file and not declared.is_list)
    return key in (*FOLDER_KEYS, "label") or bool(is_name and not declared.is_number)


def _takes_name(key: str, text: str, is_parsed: bool) -> bool:
    declared = key_named(key)
    is_code = (key in CLASS_GROUPS or declared.code) and ":" in text
    is_odd_file = bool(declared.file) and not is_parsed and is_file(text)
    return _is_text(key) or declared.text or is_code or is_odd_file


def _fits_name(key: str, value: Any) -> bool:
    return type(value) in ((str, NoneType) if _is_text(key) else (str, int, NoneType))


def _names(key: str, text: str, sweeping: bool) -> list[Any]:
    names = [text]
    if sweeping:
        inner = text[7:-1] if text.startswith("choice(") and text.endswith(")") else text
        names = [name.strip() for name in inner.split(",")]
    return names if _is_text(key) else [_item(key, name) for name in names]


def _lists(key: str, text: str) -> list[list[Any]]:
    """Parse lists: a,b and [a,b] are one list, and [a],[b] are two."""
    item = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,]+))""")
    lists = []
    for inside in re.findall(r"\[(.*?)\]", text) or [text]:
        items = []
        for in_single_quotes, in_double_quotes, bare in item.findall(inside.strip()):
            items.append(in_single_quotes or in_double_quotes or _item(key, bare.strip()))
        lists.append(items)
    return lists


def _item(key: str, text: str) -> Any:
    """Read a number where the key takes one, and else a name. The key's own check judges it."""
    if key_named(key).hint != list[float]:
        return int(text) if re.fullmatch(r"0|-?[1-9]\d*", text) else text
    try:
        return float(text)
    except ValueError:
        return text


def _stated_item(key: str, value: Any) -> Any:
    return value if isinstance(value, str) else _item(key, spelled(value))
