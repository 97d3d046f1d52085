"""The identity of a run, which alone answers whether two runs are the same one.

It is made of the keys that change the rows, and of the content of every input. It holds no path,
so it survives a move. The length stands apart, since a longer run only goes on from a shorter one.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import PureWindowsPath
from typing import Any, Self

from addopt.inputs.changes import LENGTH_KEYS, flattened
from addopt.keys.catalogue import all_keys, canonical, completed, key_named, without_data
from addopt.keys.declarations import Effect, Key
from addopt.storage.records import Digest, Origin

_ARRAY = re.compile(r"array ([0-9a-f]{8})")  # how a config from Python names an array
_OWNERS = {"method": "algo", "objective": "problem", "loss": "problem", "compressor": "network"}


@dataclass(frozen=True)
class Identity:
    """An identity holds what a run's rows depend on.

    Attributes
    ----------
    keys : dict
        The values of the dotted keys, each in one spelling.
    contents : dict
        The digest of each input, by its title in a summary. Before a run has read its inputs, only
        those of files are known.
    """

    keys: dict[str, Any]
    contents: dict[str, Digest]

    @classmethod
    def of(cls, config: dict[str, Any], digests: Mapping[str, Digest] | None = None) -> Self:
        keys, contents = {}, dict(digests or {})
        for name, value in flattened(_with_used_data(completed(config))).items():
            key = key_named(name)
            if key.effect not in (Effect.RESULT, Effect.COLUMNS):
                continue
            array = _ARRAY.fullmatch(value) if isinstance(value, str) else None
            if array:
                keys[name], contents[name] = "array", Digest(None, array[1])
            else:
                keys[name] = canonical(name, _without_place(key, value))
        if not has_auto_keys(keys):
            keys = {name: value for name, value in keys.items() if not name.startswith("tuning.")}
        return cls(keys, contents)

    @classmethod
    def of_origin(cls, origin: Origin) -> Self:
        return cls.of(origin.config, origin.inputs)

    @cached_property
    def keys_text(self) -> str:
        """The keys as one text, by which runs are looked up."""
        return json.dumps(self.keys, sort_keys=True, default=str)

    @cached_property
    def digest(self) -> str:
        """A digest of the keys and of the files, which follow from a config before it is run."""
        files = sorted((title, d.sha256) for title, d in self.contents.items() if d.path)
        return hashlib.sha256(f"{self.keys_text}{files}".encode()).hexdigest()

    def other_keys(self, other: Self) -> list[str]:
        """Name the keys whose values differ."""
        return [key for key in self.keys | other.keys if self.keys.get(key) != other.keys.get(key)]

    def other_contents(self, other: Self) -> list[str]:
        """Name the inputs whose contents differ. An earlier version may have digested fewer."""
        return [
            title
            for title, digest in self.contents.items()
            if title in other.contents and digest.sha256 != other.contents[title].sha256
        ]

    def differences(self, now: Self) -> list[str]:
        """Say in sentences how a run that is asked for `now` differs from this one."""
        keys = [
            f"It has {key}={self.keys.get(key)}, not {now.keys.get(key)}"
            for key in self.other_keys(now)
        ]
        contents = [
            f"{now.contents[title].path or f'The {title}'} has changed since that run"
            for title in self.other_contents(now)
        ]
        return keys + contents


def has_auto_keys(keys: Mapping[str, Any]) -> bool:
    """Say whether trial runs are to find the value of one of these dotted keys."""
    tunable = [key for key in keys if key in ("alpha", "network.gamma") or key.startswith("algo.")]
    return any(keys[key] == "auto" for key in tunable)


def length_of(config: dict[str, Any]) -> dict[str, Any]:
    flat = flattened(config)
    return {key: canonical(key, flat.get(key)) for key in LENGTH_KEYS}


def owner_of(title: str) -> str | None:
    """Name the group or the key that an input belongs to. That of a metric has none."""
    if "metric" in title.partition(":")[0].split():
        return None
    if "'s " in title:  # as in "method's code or data"
        name = title.partition("'")[0]
        return _OWNERS.get(name, name)
    title = re.split(r": | \d+$", title)[0]  # a file that is imported, or is one of a list
    return _owners_of_files().get(title, title).partition(".")[0]


@cache
def _owners_of_files() -> dict[str, str]:
    return {key.file: name for name, key in all_keys().items() if key.file}


def _with_used_data(config: dict[str, Any]) -> dict[str, Any]:
    """Drop the default data set of a user's problem, since an objective is stored without it."""
    problem, data = config.get("problem"), config.get("dataset")
    if not (isinstance(problem, dict) and "target" in problem and isinstance(data, dict)):
        return config
    is_default = data | {"seed": None} == completed({"dataset": {"name": "paper"}})["dataset"]
    return without_data(config) if is_default else config


def _without_place(key: Key, value: Any) -> Any:
    """Keep what is taken from a file, and its ending, which chooses its reader."""
    if key.is_list and isinstance(value, list | tuple):
        return [_without_place(key, item) for item in value]
    if key.code and isinstance(value, str) and ":" in value:
        return f"*:{value.rpartition(':')[2]}"
    if key.names_file(value):
        file, colon, variable = PureWindowsPath(value).name.partition(":")  # it knows both slashes
        return f"*{PureWindowsPath(file).suffix.lower()}{colon}{variable}"
    return value
