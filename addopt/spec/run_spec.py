"""The one description of a run, whether a command, a study or a call from Python asks for it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from addopt.declarations import Effect, Key, require_valid
from addopt.errors import InputError
from addopt.keys.catalogue import (
    GROUPS,
    NO_DATA,
    canonical,
    completed,
    flattened,
    key_named,
    keys_with,
)
from addopt.keys.conversion import convert, field_types, typed, unknown_key
from addopt.keys.paths import with_paths
from addopt.keys.schema import SECTIONS, Part, RunKeys
from addopt.limits import CHARACTERS, require_within
from addopt.running.step_size import require_alpha

LENGTH_KEYS = keys_with(Effect.LENGTH)


@dataclass(frozen=True, kw_only=True)
class RunSpec(RunKeys):
    """A spec holds the value of every key, and says where the run is to be stored.

    Python may give a key an object, such as a graph. The key's value then only describes it, and
    `objects` holds it. A stored spec still knows those keys, but has None for their objects.
    """

    objects: Mapping[str, Any] = field(default_factory=dict)  # by their keys
    folder: Path | None = None  # a study leaves it to the store
    home: Path | None = None  # the folder of its sweep, if it is one of many
    overrides: tuple[str, ...] = ()  # the keys that were given, in Hydra's grammar
    swept: Mapping[str, Any] = field(default_factory=dict)  # those that tell it from the others

    @classmethod
    def of(cls, config: dict[str, Any], **more: Any) -> Self:
        """Take a nested config. Its values are left to `checked`, so that a failed run has one."""
        values = completed(config)
        _require_known(RunKeys, values, "")
        for name in (*GROUPS, *SECTIONS):
            given = values.get(name, {})
            if not isinstance(given, dict):
                raise InputError(f"{name} must be a choice, as in {name}=NAME; got {given!r}.")
            if name in SECTIONS:
                _require_known(SECTIONS[name], given, f"{name}.")
                values[name] = SECTIONS[name](**given)
            else:
                values[name] = Part.of(given)
        return cls(**values, **more)

    @cached_property
    def config(self) -> dict[str, Any]:
        """The keys as config.yaml nests them."""
        config = {spec.name: getattr(self, spec.name) for spec in fields(RunKeys)}
        for name in GROUPS:
            config[name] = config[name].config
        for name in SECTIONS:
            config[name] = dict(vars(config[name]))
        return config

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The value of each dotted key. A group's choice stands under the group's name."""
        return flattened(self.config)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """The keys that change the rows, each in one spelling.

        It holds no path, so it survives a move. The length stands apart, since a longer run only
        goes on from a shorter one.
        """
        # An objective takes no data, which shows only once its class has been loaded.
        may_be_objective = self.problem.target and self.has_default_data
        identity = {}
        for name, value in (self.without_data() if may_be_objective else self).keys.items():
            key = key_named(name)
            if key.effect in (Effect.RESULT, Effect.COLUMNS):
                identity[name] = canonical(name, _placeless(key, value))
        if not self.is_tuned:
            return {k: value for k, value in identity.items() if not k.startswith("tuning.")}
        return identity

    @cached_property
    def identity_text(self) -> str:
        return json.dumps(self.identity, sort_keys=True, default=str)

    @cached_property
    def length(self) -> dict[str, Any]:
        """The keys that say where the run ends."""
        return {key: canonical(key, self.keys[key]) for key in LENGTH_KEYS}

    @property
    def cadence(self) -> int | str:
        """The value of `record_every`, with its default filled in."""
        return self.record_every or (1 if self.epochs is None else "epoch")

    @property
    def has_other_limit(self) -> bool:
        """Whether epochs or the clock take the place of the default limit on the iterations."""
        return bool(self.epochs or self.clock.limit)

    @property
    def is_tuned(self) -> bool:
        """Whether trial runs are to find the value of one of its keys."""
        return "auto" in (self.alpha, self.network.keys.get("gamma"), *self.algo.keys.values())

    @property
    def has_default_data(self) -> bool:
        default = completed({"dataset": {"name": "paper"}})["dataset"]
        return self.dataset.config | {"seed": None} == default

    def checked(self) -> Self:
        """Refuse a value of the wrong type or range. A part is checked as it is built."""
        hints, values = field_types(RunKeys), dict[str, Any]()
        for name, value in self.config.items():
            if name in SECTIONS:
                values[name] = typed(SECTIONS[name], value, f"{name}.")
            elif name not in GROUPS:
                values[name] = convert(name, value, hints[name])
        spec = replace(self, **values)
        require_alpha(spec.given("alpha"))
        require_valid(spec, "")
        require_within(CHARACTERS, len(spec.label or ""), "The label", "Shorten it.")
        require_valid(spec.tuning, "tuning.")
        return spec

    def given(self, key: str) -> Any:
        """Return the object that Python gave for a key, or else the key's value."""
        return self.objects[key] if key in self.objects else self.keys[key]

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        """Set some dotted keys."""
        changes: dict[str, Any] = {}
        for key, value in keys.items():
            group, dot, name = key.partition(".")
            if dot and group in GROUPS:
                part = changes.get(group, getattr(self, group))
                changes[group] = Part(part.name, _with_value(part.keys, name, value))
            elif dot:
                changes[group] = replace(changes.get(group, getattr(self, group)), **{name: value})
            else:
                changes[key] = value
        return replace(self, **changes)

    def with_paths(self, change: Callable[[str], str]) -> Self:
        """Change the path of each file that a key names, of data or of code."""
        changed = RunSpec.of(with_paths(self.config, change))
        return replace(self, **{spec.name: getattr(changed, spec.name) for spec in fields(RunKeys)})

    def without_objects(self) -> Self:
        """Let go of the objects, as a stored spec has."""
        return replace(self, objects=dict.fromkeys(self.objects))

    def without_data(self) -> Self:
        """Drop the default data set, which a user's objective does not use. It may use its seed."""
        seed = self.dataset.keys.get("seed")
        return replace(self, dataset=Part(NO_DATA, {} if seed is None else {"seed": seed}))


def _require_known(kind: type, values: Mapping[str, Any], prefix: str) -> None:
    for name in values.keys() - field_types(kind).keys():
        raise unknown_key(f"{prefix}{name}", [prefix + known for known in field_types(kind)])


def _with_value(keys: dict[str, Any], name: str, value: Any) -> dict[str, Any]:
    first, dot, rest = name.partition(".")  # graph.args has keys of its own
    return keys | {first: _with_value(keys.get(first) or {}, rest, value) if dot else value}


def _placeless(key: Key, value: Any) -> Any:
    """Keep what is taken from a file, and its ending, which chooses its reader."""
    if key.is_list and isinstance(value, list | tuple):
        return [_placeless(key, item) for item in value]
    if key.code and isinstance(value, str) and ":" in value:
        return f"*:{value.rpartition(':')[2]}"
    if key.names_file(value):
        file, colon, variable = PureWindowsPath(value).name.partition(":")  # it knows both slashes
        return f"*{PureWindowsPath(file).suffix.lower()}{colon}{variable}"
    return value
