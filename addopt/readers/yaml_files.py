"""YAML as configs use it, by version 1.2: 1e-6 is a number, and no and 12:30 are text."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from addopt.errors import InputError
from addopt.limits import ALIASES, require_within

Meaning = Callable[[str, str, Any], Any]  # of a value, from its dotted place, its text and its type

_MOST_LEVELS = 50  # a study has five
_LABELS = {"title", "xlabel", "ylabel", "curves"}  # the keys that hold them
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d[\d_]*",
    "float": r"[-+]?((\d[\d_]*\.?[\d_]*|\.\d+)([eE][-+]?\d+)?|\.(inf|Inf|INF))|\.(nan|NaN|NAN)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012  PyYAML's are those of 1.1


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


for _kind in (_Loader, _Dumper):  # the dumper quotes text that either version would misread
    for _name, _pattern in _SCALARS.items():
        _kind.add_implicit_resolver(_TAG + _name, re.compile(rf"({_pattern})\Z", re.ASCII), None)
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value))  # 010 is no octal number


def as_yaml(content: dict[str, Any]) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def read_yaml(path: Path, meaning: Meaning | None = None) -> dict[str, Any]:
    """Read a user's file of keys and values, in whichever encoding an editor gave it."""
    from addopt.readers.source import Source

    return parse_yaml(Source(path, "config").text, path, meaning)


def parse_yaml(text: str, path: Path, meaning: Meaning | None = None) -> dict[str, Any]:
    try:
        content = _Document(text, meaning).content()
    except RecursionError:
        raise InputError(
            f"Cannot read {path}: it refers to itself, or has more than {_MOST_LEVELS} levels."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"Cannot read {path}: {reason.rstrip('.')}.") from None
    if not (content and isinstance(content, dict)):
        raise InputError(f"{path} must hold keys and values, such as alpha: 0.3.")
    return content


class _Document:
    """A document turns its nodes into plain values, with a copy of its own for each alias."""

    def __init__(self, text: str, meaning: Meaning | None) -> None:
        self._loader, self._meaning = _Loader(text), meaning
        self._repeated = -len(text)  # without aliases, a value takes a character

    def content(self) -> Any:
        root = self._loader.get_single_node()
        return root and self._value(root, ())

    def _value(self, node: yaml.Node, keys: tuple[str, ...], level: int = 0) -> Any:
        self._repeated += 1
        require_within(ALIASES, self._repeated, "its aliases", "Use fewer")
        if level > _MOST_LEVELS:
            raise RecursionError
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys, level)
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, keys, level + 1) for item in node.value]
        value = self._loader.construct_object(node)
        if value is None:
            return None
        if keys == ("label",) or set(keys[-1:]) & _LABELS or keys[-2:-1] == ("headers",):
            return node.value
        return self._meaning(".".join(keys), node.value, value) if self._meaning else value

    def _mapping(self, node: yaml.MappingNode, keys: tuple[str, ...], level: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            name, line = key.value, key.start_mark.line + 1
            if not isinstance(name, str):
                raise ValueError(f"the key in line {line} is no plain text; put it in quotes")
            if name in own:
                raise ValueError(f"line {line} gives {name} a second time")
            is_merged = key.tag == f"{_TAG}merge"
            value = self._value(item, keys if is_merged else (*keys, name), level + 1)
            if not is_merged:
                own[name] = value
                continue
            parts = value if isinstance(value, list) else [value]
            for part in reversed(parts):  # the first one wins
                if not isinstance(part, dict):
                    raise ValueError(f"<< in line {line} needs keys and values to merge")
                merged |= part
        return merged | own
