"""YAML as configs use it: 1e-6 is a number, a date is text, and a name is the text as typed."""

import re
from pathlib import Path
from typing import Any

import yaml

from addopt.errors import InputError

_MOST_LEVELS = 50  # a study has five
_MOST_REPEATED = 100_000  # values that aliases may add; a few lines can otherwise make billions
_TEXTS = ("title", "xlabel", "ylabel", "curves", "headers")  # those that hold labels
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    pass


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


for _kind in (_Loader, _Dumper):  # to PyYAML, a number needs a point and a signed exponent
    _kind.add_implicit_resolver(
        f"{_TAG}float", re.compile(r"[-+]?\d[\d_]*(\.[\d_]*)?[eE][-+]?\d+$"), list("-+0123456789")
    )
_Loader.add_constructor(f"{_TAG}timestamp", _Loader.construct_yaml_str)


def as_yaml(content: dict[str, Any]) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a user's file of keys and values, in whichever encoding an editor gave it."""
    from addopt.readers.source import Source

    is_blank = path.is_file() and not path.read_bytes().strip()
    return parse_yaml("" if is_blank else Source(path, "config").text, path)


def parse_yaml(text: str, path: Path) -> dict[str, Any]:
    try:
        content = _Document(text).content()
    except RecursionError:
        raise InputError(
            f"Cannot read {path}: it refers to itself, or has more than {_MOST_LEVELS} levels."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"Cannot read {path}: {reason.rstrip('.')}.") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must hold keys and values, such as alpha: 0.3.")
    return content or {}


class _Document:
    """A document turns its nodes into plain values, with a copy of its own for each alias."""

    def __init__(self, text: str) -> None:
        self._loader = _Loader(text)
        self._allowed = len(text) + _MOST_REPEATED  # without aliases, a value takes a character

    def content(self) -> Any:
        root = self._loader.get_single_node()
        return root and self._value(root, 0, False)

    def _value(self, node: yaml.Node, level: int, is_text: bool, parent: str = "") -> Any:
        self._allowed -= 1
        if self._allowed < 0:
            raise ValueError(f"its aliases repeat more than {_MOST_REPEATED:,} values")
        if level > _MOST_LEVELS:
            raise RecursionError
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, level, parent == "headers")
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, level + 1, is_text) for item in node.value]
        if is_text and node.tag != f"{_TAG}null":
            return node.value
        return self._loader.construct_object(node)

    def _mapping(self, node: yaml.MappingNode, level: int, holds_text: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            name, line = key.value, key.start_mark.line + 1
            if not isinstance(name, str):
                raise ValueError(f"the key in line {line} is no plain text; put it in quotes")
            if name in own:
                raise ValueError(f"line {line} gives {name} a second time")
            is_text = holds_text or name in _TEXTS or (name, level) == ("label", 0)
            value = self._value(item, level + 1, is_text, name)
            if key.tag != f"{_TAG}merge":
                own[name] = value
                continue
            parts = value if isinstance(value, list) else [value]
            for part in reversed(parts):  # the first one wins
                if not isinstance(part, dict):
                    raise ValueError(f"<< in line {line} needs keys and values to merge")
                merged |= part
        return merged | own
